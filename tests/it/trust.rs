//! The diagnosis, `profile`, `bootstrap` and `predict`.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number, shared};

/// Student's quantile for 3 degrees of freedom.
const T: f64 = 3.182_446;
const POINTS: &str = "x,y\n-2,1.1\n-1,2.9\n0,5.2\n1,6.8\n2,9.0\n";
const LINE: &str = "
model:
  inputs: [x]
  parameters: {a: {signed: true}, b: {signed: true}}
  outputs: {y: a + b * x}
experiments:
  table: {data: points.csv}
";

const GROWTH: &str = "
model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
experiments:
  first: {initial: {X: 0.1, S: 10}}
noise: {X: 0.05, S: 0.1}
stages:
  - simulate:
      parameters: {kS: 2, mu_max: 0.5, Ks: 2}
      times: {from: 0, to: 12, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
";

fn line(stages: &str) -> Project {
    Project::new(&format!("{LINE}stages: {stages}")).with("points.csv", POINTS)
}

/// The line's model on y = f(x) for x = 0 … 29, with errors that alternate.
fn table(f: impl Fn(f64) -> f64) -> Project {
    let row = |x: i32| format!("{x},{}\n", f(x.into()) + 0.1 * (f64::from(x) * 2.4).sin());
    line("[refine]").with("points.csv", format!("x,y\n{}", (0..30).map(row).collect::<String>()))
}

fn warns(result: &Json, text: &str) -> bool {
    result["warnings"].as_array().unwrap().iter().any(|warning| warning.as_str().unwrap().contains(text))
}

fn residual_variance() -> f64 {
    let misses = [1.1 - 1.06, 2.9 - 3.03, 5.2 - 5.0, 6.8 - 6.97, 9.0 - 8.94];
    misses.iter().map(|miss| miss * miss).sum::<f64>() / 3.0
}

#[test]
fn the_profile_of_a_line_is_students_interval() {
    let result = line("[refine, profile]").fit(&[]);
    let reach = T * (residual_variance() / 10.0).sqrt();
    assert_close(number(&result, "/stages/profile/parameters/b/ci95/0"), 1.97 - reach, 1e-4);
    assert_close(number(&result, "/parameters/b/ci95/1"), 1.97 + reach, 1e-4);
}

#[test]
#[ignore = "reads ../shared"]
fn puromycin_has_its_published_profile_interval() {
    let project = Project::empty();
    let pipeline = shared("real/puromycin/pipeline.yaml");
    project.fermfit(&["run", &pipeline, "--set", "stages=[kinetics, refine, profile]"]).exits(0);
    let result = project.json("out/result.json");
    assert_close(number(&result, "/parameters/K/ci95/0"), 0.04692, 5e-6);
    assert_close(number(&result, "/parameters/K/ci95/1"), 0.08616, 5e-6);
}

/// y = x/(K + x) is 1 ± 0.1 at x = 1, three times. χ² = 300·(K/(1 + K))² reaches 3.8415 at K = 0.12760.
#[test]
fn a_constant_that_has_run_off_gets_its_one_limit_and_one_warning() {
    let model = ["--set", "model={inputs: [x], parameters: {K: unknown}, outputs: {y: x / (K + x)}}"];
    let project = line("[refine, profile]\nnoise: {y: 0.1}").with("points.csv", "x,y\n1,0.9\n1,1\n1,1.1\n");
    let result = project.fit(&model);
    assert!(result["parameters"]["K"]["ci95"][0].is_null());
    assert_close(number(&result, "/parameters/K/ci95/1"), 0.12760, 1e-4);
    assert_eq!(result["warnings"].as_array().unwrap().len(), 1, "{}", result["warnings"]);
    assert!(warns(&result, "only an upper limit") && warns(&result, " 0.128 fits"));
}

#[test]
fn a_product_stays_unidentifiable_and_leaves_the_rest_their_intervals() {
    let result = line("[refine, profile]").fit(&[
        "--set",
        "model.parameters={a: unknown, b: unknown, c: unknown}",
        "--set",
        "model.outputs.y=a + b * c * x",
    ]);
    assert_eq!(result["parameters"]["b"]["status"], "unidentifiable");
    assert_eq!(result["parameters"]["b"]["ci95"], serde_json::json!([null, null]));
    assert_close(number(&result, "/parameters/a/ci95/1"), 5.0, 1.0);
}

/// The cubic has a local maximum of −1 at k = −1, where it misses y = 0 by little, and its root at 2.1038.
#[test]
fn a_profile_takes_the_better_optimum_that_it_finds() {
    // Among more than 400 runs, `refine` checks none of their own unknowns.
    let fit = |others: usize| {
        let own = "first: {data: y.csv, parameters: {k: {signed: true, start: -1.1}}}";
        let runs: String = (0..others).map(|run| format!(", r{run}: {{data: y.csv}}")).collect();
        let pipeline = format!(
            "model: {{inputs: [x], parameters: {{k: 2.1}}, outputs: {{y: x * (k^3 - 3*k - 3)}}}}\n\
             experiments: {{{own}{runs}}}\nnoise: {{y: 5}}\nstages: [refine: {{restarts: 0}}, profile]"
        );
        Project::new(&pipeline).with("y.csv", "x,y\n1,0\n1,0\n1,0\n").fit(&[])
    };
    assert_close(number(&fit(0), "/stages/refine/parameters/first.k/estimate"), 2.1038, 1e-3);
    let result = fit(400);
    assert_close(number(&result, "/stages/refine/parameters/first.k/estimate"), -1.0, 0.05);
    assert_close(number(&result, "/parameters/first.k/estimate"), 2.1038, 1e-3);
    assert!(warns(&result, "better optimum"));
}

#[test]
fn the_diagnosis_finds_a_curve_and_a_slip_and_spares_a_good_fit() {
    assert_eq!(table(|x| 1.0 + x).fit(&[])["warnings"], serde_json::json!([]));
    assert!(warns(&table(|x| 1.0 + x + 0.003 * x * x).fit(&[]), "show a trend along `x`"));
    let slipped = table(|x| 1.0 + x + f64::from(x == 7.0 || x == 20.0)).fit(&[]);
    assert_eq!(slipped["stages"]["refine"]["diagnosis"]["suspects"].as_array().unwrap().len(), 2);
    assert!(warns(&slipped, "at x = 7 is a suspect point") && warns(&slipped, "the other readings alone"));
}

/// For a line it is −Σx/√(n·Σx²).
#[test]
fn the_diagnosis_gives_correlations() {
    let project = line("[refine]").with("points.csv", "x,y\n10,12\n11,11\n12,15\n13,13\n");
    project.run(&[]).exits(0).says("`a` and `b` are strongly correlated");
    let found = number(&project.json("out/result.json"), "/stages/refine/diagnosis/correlation/a/b");
    assert_close(found, -46.0 / (4.0 * 534.0f64).sqrt(), 1e-6);
}

#[test]
fn few_fits_of_the_right_model_raise_an_alarm() {
    let project = line(
        "[{simulate: {parameters: {a: 1, b: 2}, inputs: {x: {to: 19, step: 1}}}}, {measure: {noise: {y: 1}}}, refine]",
    );
    project.fit(&["--set", "repeat=400"]);
    let alarms =
        project.rows("out/summary.csv").into_iter().filter(|job| !job["warnings"].is_empty()).count();
    assert!(alarms <= 10, "{alarms} of 400, where 4 are expected");
}

#[test]
fn the_bootstrap_of_a_line_has_its_standard_error_on_any_number_of_threads() {
    let project = line("[refine, {bootstrap: {samples: 1000}}]");
    let expected = (residual_variance() / 10.0).sqrt();
    for method in ["stages.bootstrap.method=parametric", "stages.bootstrap.method=residuals"] {
        let [one, two] = ["1", "2"].map(|jobs| project.fit(&["--set", method, "--jobs", jobs]));
        assert_eq!(one["stages"], two["stages"]);
        assert_eq!(one["stages"]["bootstrap"]["failed"], 0);
        assert_close(number(&one, "/stages/bootstrap/parameters/b/std_error") / expected, 1.0, 0.07);
    }
}

#[test]
fn the_bands_of_a_line_are_the_textbooks_also_from_a_saved_result() {
    let project = line("[refine, {predict: {inputs: {x: [4]}}}]");
    let saved = "stages=[{predict: {from: out/result.json, inputs: {x: [4]}}}]";
    project.fit(&[]);
    project.run(&["--set", saved, "--set", "experiments={new: {}}", "--out", "later"]).exits(0);
    for file in ["out/predictions.csv", "later/predictions.csv"] {
        let end = |share: f64| 12.88 + T * (residual_variance() * share).sqrt();
        assert_close(project.column(file, "confidence_high")[0], end(0.2 + 1.6), 1e-4);
        assert_close(project.column(file, "prediction_high")[0], end(1.2 + 1.6), 1e-4);
    }
}

/// The intercept comes from the run's own two points at x = 9 and 11, so at x = 10 only their mean counts.
#[test]
fn what_a_held_out_run_tells_of_itself_narrows_its_band() {
    let project = line("[refine, {predict: {inputs: {x: [10, 20]}}}]\nnoise: {y: 1}")
        .with("own.csv", "x,y\n9,30\n11,34\n");
    let result = project
        .fit(&["--set", "experiments.own={data: own.csv, hold_out: true, parameters: {a: {signed: true}}}"]);
    assert_eq!(result["fit"]["points"], 5);
    assert_close(number(&result, "/stages/predict/experiments/own/score/fitted/own.a"), 32.0 - 19.7, 1e-5);
    let high = project.column("out/predictions.csv", "confidence_high");
    assert_close(high[0], 32.0 + 1.959_964 * 0.5f64.sqrt(), 1e-4);
    assert_close(high[1], 51.7 + 1.959_964 * (0.5f64 + 100.0 / 10.0).sqrt(), 1e-4);
}

#[test]
fn a_held_out_run_passes_unless_it_grew_otherwise() {
    let project = Project::new(&format!("{GROWTH}  - predict"));
    let second = ["--set", "experiments.second={hold_out: true, initial: {X: 0.2, S: 6}}"];
    let result = project.fit(&second);
    assert!(number(&result, "/stages/predict/experiments/second/score/inside") > 0.85);
    assert!(!warns(&result, "does not predict"));
    let slower = ["--set", "stages.simulate.parameters.\"second.mu_max\"=0.4"];
    assert!(warns(&project.fit(&[second, slower].concat()), "does not predict `X` in `second`"));
}

#[test]
fn says_what_is_missing() {
    line("[profile]").run(&[]).exits(2).says("put `refine` before");
    line("[refine, {profile: {parameters: [B]}}]").run(&[]).exits(2).says("not an unknown");
    line("[refine, {bootstrap: {samples: 5}}]").run(&[]).exits(2).says("from 39");
    line("[{predict: {from: points.csv}}]").run(&[]).exits(2).says("is not JSON");
    line("[refine, predict]")
        .run(&["--set", "experiments.new={}"])
        .exits(2)
        .says("no data to take its samples");
}

/// y = x/(K + x) is 1 ± 0.1 at x = 1, so any K up to 0.1276 fits.
fn saturated(stages: &str) -> Project {
    let model = "model: {inputs: [x], parameters: {K: unknown}, outputs: {y: x / (K + x)}}";
    let pipeline =
        format!("{model}\nexperiments: {{table: {{data: y.csv}}}}\nnoise: {{y: 0.1}}\nstages: {stages}");
    Project::new(&pipeline).with("y.csv", "x,y\n1,0.9\n1,1\n1,1.1\n")
}

/// A line through the origin is V·x/(K + x) with any large K, but not far beyond its data.
#[test]
fn a_band_holds_the_curves_at_the_ends_of_an_open_interval() {
    let project = line("[refine, profile, {predict: {inputs: {x: [1000]}}}]\nnoise: {y: 0.1}")
        .with("points.csv", "x,y\n1,0.5\n2,1\n4,2\n6,3\n8,4.05\n");
    let model = "model={inputs: [x], parameters: {V: unknown, K: unknown}, outputs: {y: V * x / (K + x)}}";
    let least = number(&project.fit(&["--set", model]), "/parameters/V/ci95/0");
    let saved = "stages=[{predict: {from: out/result.json, inputs: {x: [1000]}}}]";
    project.run(&["--set", model, "--set", saved, "--out", "later"]).exits(0);
    for file in ["out/predictions.csv", "later/predictions.csv"] {
        let [low, high] = ["confidence_low", "confidence_high"].map(|end| project.column(file, end)[0]);
        assert!(low < least && high > 500.0, "{low} to {high}, where V may be {least}");
    }
}

#[test]
fn a_saved_fit_with_an_open_interval_gives_a_band_only_with_the_ends_of_its_profile() {
    let project = saturated("[refine]");
    project.fit(&[]);
    let saved = "stages=[{predict: {from: out/result.json, inputs: {x: [0.1]}}}]";
    project.run(&["--set", saved, "--out", "later"]).exits(0);
    assert!(project.column("later/predictions.csv", "confidence_low")[0] < 0.5);
    let mut without = project.json("out/result.json");
    without["stages"]["refine"]["uncertainty"]["lacks_extremes"] = true.into();
    let project = project.with("out/result.json", without.to_string());
    project.run(&["--set", saved, "--out", "later"]).exits(0).says("bands need `profile`");
    assert_eq!(project.rows("later/predictions.csv")[0]["confidence_low"], "");
}

#[test]
fn a_design_starts_from_the_errors_of_the_fit() {
    let result = saturated("[refine, {design: {samples: 2, inputs: {x: 1}}}]").fit(&[]);
    let error = number(&result, "/parameters/K/std_error");
    assert_close(number(&result, "/stages/design/std_errors/K/before"), error, 1e-9);
}

#[test]
fn a_profile_between_close_bounds_leaves_the_status_at_bound() {
    let result = saturated("[refine, profile]").fit(&["--set", "model.parameters.K={min: 0.01, max: 0.02}"]);
    assert_eq!(result["parameters"]["K"]["status"], "at_bound");
    assert_eq!(result["parameters"]["K"]["ci95"], serde_json::json!([0.01, 0.02]));
}

#[test]
fn a_saved_fit_warns_of_constants_that_it_had_otherwise() {
    let project = line("[refine]");
    project.fit(&["--set", "model.parameters.a=5"]);
    let predict = |parameters: &str| {
        let (model, saved) =
            (format!("model.parameters={parameters}"), "stages=[{predict: {from: out/result.json}}]");
        project.run(&["--set", &model, "--set", saved, "--out", "later"]).exits(0);
        project.json("later/result.json")
    };
    assert!(!warns(&predict("{a: 5, b: {signed: true}}"), "here, but"));
    assert!(warns(
        &predict("{a: 6, b: {signed: true}}"),
        "`a` is 6 here, but `out/result.json` was fitted with 5"
    ));
    assert!(warns(&predict("{a: 5, b: 3}"), "estimated it as 1.97"));
}

#[test]
fn a_run_that_would_replace_its_saved_fit_removes_nothing() {
    let mut project = line("[refine, predict]");
    project.fit(&[]);
    let files = ["out/result.json", "out/parameters.csv", "out/predictions.csv"];
    let before = files.map(|file| project.read(file));
    for unclosed in ["", "noise: {"] {
        let pipeline = format!("{LINE}stages: [{{predict: {{from: out/result.json}}}}]\n{unclosed}");
        project = project.with("pipeline.yaml", pipeline);
        project.run(&[]).exits(2);
        assert_eq!(files.map(|file| project.read(file)), before);
    }
}

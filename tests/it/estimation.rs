//! Fits to awkward data, and to data that cannot say what is asked of them.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number, repository};

const BASE: &str = "
model:
  species: [X, S]
  parameters: {k: unknown, mu: unknown, Ks: unknown}
  reactions:
    growth: {scheme: k S -> X, rate: 'mu * monod(S, Ks) * X'}
experiments: {run: {}}
noise: {X: 0.03, S: 0.05}
stages:
  - simulate: {parameters: {k: 2, mu: 0.5, Ks: 1, X(0): 0.1, S(0): 10}, times: {to: 12, step: 1}}
  - measure
  - yields
  - kinetics
  - refine
";

/// The result of the base case with these `--set` changes.
fn fit(changes: &[&str]) -> Json {
    Project::new(BASE).fit(&changes.iter().flat_map(|change| ["--set", change]).collect::<Vec<_>>())
}

fn fit_table(table: &str, changes: &[&str]) -> Json {
    let own = ["experiments.run.data=d.csv", "stages=[yields, kinetics, refine]"];
    let flags: Vec<&str> = own.iter().chain(changes).flat_map(|change| ["--set", change]).collect();
    Project::new(BASE).with("d.csv", table).fit(&flags)
}

/// Within three standard errors, which are themselves below a quarter of the value.
#[track_caller]
fn assert_found(result: &Json, name: &str, truth: f64) {
    let [estimate, error] =
        ["estimate", "std_error"].map(|field| number(result, &format!("/{name}/{field}")));
    assert!(error < 0.25 * truth, "{name} has the error {error}");
    assert_close(estimate, truth, 3.0 * error);
}

#[track_caller]
fn assert_warns(result: &Json, text: &str) {
    assert!(result["warnings"].to_string().contains(text), "`{text}` is not in {:#}", result["warnings"]);
}

fn status<'a>(result: &'a Json, name: &str) -> &'a str {
    result["parameters"][name]["status"].as_str().unwrap()
}

#[test]
fn every_example_runs_and_meets_its_own_validation() {
    let budgets = [
        ("growth", 15.0),
        ("ethanol-fedbatch", 15.0),
        ("lipase", 15.0),
        ("bakers-yeast", 500.0),
        ("chemostat", 15.0),
    ];
    for (name, budget) in budgets {
        let project = Project::empty();
        project.fermfit(&["run", &repository(&format!("pipelines/{name}.yaml"))]).exits(0);
        let result = project.json("out/result.json");
        assert_eq!(result["stages"]["validate"]["passed"], true);
        assert!(number(&result, "/stages/refine/evaluations") <= budget, "{name} has become slow");
    }
}

#[test]
fn the_yield_comes_out_when_all_substrate_is_fed() {
    let run = "experiments.run={initial: {S: 0}, feeds: [{flow: 0.02, composition: {S: 100}}]}";
    let result = fit(&[run, "stages.simulate.parameters.X(0)=1"]);
    assert_found(&result["stages"]["yields"]["parameters"], "k", 2.0);
    assert_found(&result["parameters"], "k", 2.0);
}

#[test]
fn measured_gas_rates_enter_the_c_matrix_step() {
    let result = fit(&[
        "model.species=[X, S, O]",
        "model.inputs=[OTR]",
        "model.parameters.kO=unknown",
        "model.reactions.growth.scheme=k S + kO O -> X",
        "model.exchange={O: OTR}",
        "experiments.run={initial: {O: 1}, inputs: {OTR: 0.4}}",
        "noise.O=0.02",
        "stages.simulate.parameters.kO=0.8",
    ]);
    assert_found(&result["stages"]["yields"]["parameters"], "kO", 0.8);
}

#[test]
fn zeros_negative_readings_replicates_and_order_do_no_harm() {
    let rows = [
        "0,0.11,10.02",
        "0,0.09,9.95",
        "2,0.24,9.7",
        "4,0.62,9.0",
        "6,1.5,7.2",
        "7,2.3,5.6",
        "8,3.5,3.2",
        "9,4.8,0.6",
        "10,5.1,0",
        "11,5.08,0",
        "12,5.12,-0.02",
    ];
    let sorted = fit_table(&format!("time,X,S\n{}\n", rows.join("\n")), &[]);
    let reversed =
        fit_table(&format!("time,X,S\n{}\n", rows.into_iter().rev().collect::<Vec<_>>().join("\n")), &[]);
    assert_eq!(sorted["parameters"], reversed["parameters"]);
    assert_eq!(
        (&sorted["fit"]["points"], &sorted["stages"]["refine"]["route"]),
        (&22.into(), &"warm-start".into())
    );
    assert_found(&sorted["parameters"], "mu", 0.5);
}

#[test]
fn every_stage_copes_with_a_species_that_is_read_seldom() {
    let result = fit(&["stages.measure.every={S: 3}"]);
    assert_found(&result["stages"]["yields"]["parameters"], "k", 2.0);
    assert_close(number(&result, "/stages/kinetics/parameters/mu/estimate"), 0.5, 0.15);
    assert_found(&result["parameters"], "mu", 0.5);
}

#[test]
fn unmeasured_biomass_is_rebuilt_through_the_yields() {
    let result = fit(&["experiments.run.initial.X=0.1", "stages.measure.variables=[S]", "noise.S=0.01"]);
    [("k", 2.0), ("mu", 0.5), ("Ks", 1.0)]
        .into_iter()
        .for_each(|(name, truth)| assert_found(&result["parameters"], name, truth));
}

#[test]
fn a_product_of_unknowns_and_an_idle_parameter_are_named() {
    let plain = fit(&[]);
    let result = fit(&[
        "model.parameters={k: unknown, mu: unknown, b: unknown, idle: unknown, Ks: unknown}",
        "model.reactions.growth.rate=b * mu * monod(S, Ks) * X",
        "stages.simulate.parameters.b=1",
        "stages.simulate.parameters.idle=1",
    ]);
    assert_eq!(
        ["mu", "b", "idle", "Ks"].map(|name| status(&result, name) == "unidentifiable"),
        [true, true, true, false]
    );
    assert_warns(&result, "only the product mu·b");
    assert_warns(&result, "`idle` is unidentifiable: it has no effect");
    let error = |result: &Json| number(result, "/parameters/Ks/std_error");
    assert_close(error(&result) / error(&plain), 1.0, 1e-2);
}

#[test]
fn a_decay_rate_whose_best_value_is_zero_has_an_upper_limit() {
    let model =
        "model={species: [X], parameters: {kd: unknown}, reactions: {death: {scheme: X ->, rate: kd * X}}}";
    let result = fit_table("time,X\n0,0.99\n1,1\n2,1.02\n3,1\n4,1.03\n", &[model, "noise={X: 0.03}"]);
    assert_eq!((status(&result, "kd"), &result["parameters"]["kd"]["ci95"][0]), ("at_bound", &Json::Null));
    // A straight line rises by 0.008 ± 0.03/√10, and the limit is where χ² lies 1.96² above that at zero.
    let limit = 0.008f64.hypot(1.96 * 0.03 / 10f64.sqrt()) - 0.008;
    assert_close(number(&result, "/parameters/kd/ci95/1"), limit, 1e-3);
}

#[test]
fn a_constant_far_from_its_concentration_has_only_one_limit() {
    let plenty = fit(&["stages.simulate.parameters.Ks=0.01", "stages.simulate.times={to: 7, step: 0.5}"]);
    assert_warns(&plenty, "`Ks` has only an upper limit");
    let scarce = fit(&["stages.simulate.parameters={k: 2, mu: 500, Ks: 1e4, X(0): 0.1, S(0): 10}"]);
    assert_warns(&scarce, "`Ks` has only a lower limit");
}

#[test]
fn no_growth_and_too_few_points_give_no_confident_numbers() {
    let still = fit(&["stages.simulate.parameters.mu=0"]);
    let few = fit_table("time,X,S\n0,0.1,10\n6,1.5,7.2\n", &[]);
    for (result, warning) in [(still, "no growth"), (few, "too few data")] {
        assert_warns(&result, warning);
        assert!(["k", "mu", "Ks"].iter().all(|name| status(&result, name) != "ok"), "{result:#}");
    }
}

#[test]
fn noise_that_would_vanish_gets_a_floor_and_a_note() {
    let relative = fit(&["noise.S={relative: 0.02}", "stages.simulate.times.to=16"]);
    assert_warns(&relative, "the noise of `S` would vanish");
    assert_found(&relative["parameters"], "Ks", 1.0);
    let table =
        "time,X,S,sd\n0,0.1,10,0\n3,0.4,9.4,0.1\n6,1.5,7.2,0.1\n8,3.5,3.2,0.05\n9,4.8,0.6,0\n12,5.1,0,0.1\n";
    let column = fit_table(table, &["noise.S={column: sd}"]);
    assert_warns(&column, "floor of 0.05");
    assert!(number(&column, "/fit/neg_log_likelihood").is_finite());
}

#[test]
fn a_bound_holds_and_each_run_can_have_its_own_yield() {
    let bounded = fit(&["model.parameters.mu={max: 0.4}"]);
    assert_eq!((number(&bounded, "/parameters/mu/estimate"), status(&bounded, "mu")), (0.4, "at_bound"));
    assert_warns(&bounded, "too poor for the stated noise");
    let own = fit(&[
        "model.parameters.k={per_experiment: true}",
        "experiments.other={}",
        "stages.simulate.parameters.\"other.k\"=3",
    ]);
    for stage in [&own["stages"]["yields"], &own] {
        assert_found(&stage["parameters"], "run.k", 2.0);
        assert_found(&stage["parameters"], "other.k", 3.0);
    }
}

#[test]
fn a_fast_dissolved_gas_with_unknown_transfer_and_noise_does_not_spoil_the_start() {
    for seed in 0..4 {
        let result = fit(&[
            "model.species=[X, S, O]",
            "model.parameters.kLa=unknown",
            "model.reactions.growth={scheme: k S + O -> X, rate: 'mu * monod(S, Ks) * monod(O, 1e-4) * X'}",
            "model.exchange={O: kLa * (0.007 - O)}",
            "noise={}",
            "stages.simulate.parameters={k: 2, mu: 0.5, Ks: 1, kLa: 300, X(0): 0.1, S(0): 10, O(0): 0.007}",
            "stages.simulate.times.step=0.5",
            "stages.measure.noise={X: 0.05, S: 0.1, O: 1e-4}",
            "stages.refine.restarts=0",
            &format!("seed={seed}"),
        ]);
        assert_close(number(&result, "/parameters/kLa/estimate"), 300.0, 30.0);
    }
}

#[test]
fn a_misfit_cannot_hide_in_an_estimated_sigma() {
    let rows: String = (0..16).map(|t| format!("{t},{}\n", 2.0 + (0.4 * f64::from(t)).sin())).collect();
    let model =
        "model={species: [X], parameters: {kd: unknown}, reactions: {death: {scheme: X ->, rate: kd * X}}}";
    assert_warns(&fit_table(&format!("time,X\n{rows}"), &[model, "noise={}"]), "times the scatter");
}

#[test]
fn two_time_constants_that_can_swap_are_reported() {
    let result = fit(&[
        "model={species: [C, DO], parameters: {a: unknown, b: unknown}, exchange: {C: a * (1 - C), DO: b * (C - DO)}}",
        "experiments.run.initial={C: 0, DO: 0}",
        "noise={}",
        "stages.simulate.parameters={a: 0.3, b: 1.5}",
        "stages.measure.noise={DO: 0.002}",
    ]);
    assert_warns(&result, "a second optimum");
}

#[test]
fn a_kill_curve_is_followed_through_ten_decades() {
    let model = "model={species: [N], parameters: {k: unknown}, reactions: {death: {scheme: N ->, rate: k * N}}, \
                 outputs: {logN: log(N)}}";
    let plain = model.replace(", outputs: {logN: log(N)}", "");
    for (model, noise) in [(model, "noise={logN: 0.1}"), (&plain, "noise={N: {relative: 0.1}}")] {
        let truth = ["experiments.run.initial={N: unknown}", "stages.simulate.parameters={k: 2, N(0): 1e10}"];
        let result = fit(&[model, noise, truth[0], truth[1]]);
        assert_found(&result["parameters"], "k", 2.0);
        // That of a straight line through 13 logarithms.
        assert_close(number(&result, "/parameters/k/std_error"), 0.1 / 182f64.sqrt(), 2e-4);
    }
}

#[test]
fn a_stated_rank_holds_in_every_stage() {
    let result = fit(&[
        "model.parameters={k: unknown, k2: unknown, mu: unknown, Ks: 1}",
        "model.reactions.second={scheme: k2 S -> X, rate: 0.01 * S}",
        "model.rank=1",
        "stages.simulate.parameters.k2=2",
    ]);
    assert_found(&result["parameters"], "k2", 2.0);
    assert_close(number(&result, "/parameters/k2/estimate"), number(&result, "/parameters/k/estimate"), 1e-3);
}

#[test]
fn the_ends_of_a_temperature_range_are_found_in_kelvin() {
    let result = fit(&[
        "model={inputs: [T], parameters: {b: unknown, c: unknown, Tmin: unknown, Tmax: unknown}, \
         outputs: {mu: (b * (T - Tmin) * (1 - exp(c * (T - Tmax))))^2}}",
        "noise={mu: 0.02}",
        "stages.simulate={parameters: {b: 0.04, c: 0.3, Tmin: 278, Tmax: 320}, inputs: {T: {from: 281, to: 319, step: 2}}}",
    ]);
    assert_found(&result["parameters"], "Tmax", 320.0);
}

#[test]
fn a_fed_batch_with_a_tiny_known_half_saturation_is_fitted() {
    let run = "experiments.run={feeds: [{flow: 0.02, start: 5, composition: {S: 100}}]}";
    for ks in ["1e-4", "1e-6", "1e-9"] {
        let known = [format!("model.parameters.Ks={ks}"), format!("stages.simulate.parameters.Ks={ks}")];
        let result = fit(&[run, &known[0], &known[1], "stages.simulate.times.to=24"]);
        assert_eq!(result["fit"]["converged"], true);
        assert_found(&result["parameters"], "mu", 0.5);
    }
}

/// S takes no part in the balance of P against X, so the error of that yield must not change with its last digit.
#[test]
fn the_error_of_a_yield_does_not_depend_on_rounding() {
    let errors = ["noise.X=0.12", "noise.X=0.1200000001"].map(|noise| {
        let project = Project::empty();
        project.fermfit(&["run", &repository("pipelines/chemostat.yaml"), "--set", noise]).exits(0);
        number(&project.json("out/result.json"), "/stages/yields/parameters/kP/std_error")
    });
    assert_close(errors[0] / errors[1], 1.0, 1e-6);
}

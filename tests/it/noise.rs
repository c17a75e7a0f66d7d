//! The kinds of noise, priors and variation between runs, against closed forms.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use serde_json::Value as Json;

use crate::support::{Project, assert_close, number};

/// `a` is declared as `parameter`, and the outputs depend on it and perhaps on a signed `b`.
fn project(parameter: &str, outputs: &str, table: &str, noise: &str) -> Project {
    let b = if outputs.contains('b') { "{signed: true}" } else { "0" };
    let inputs = if table.starts_with('x') { "x" } else { "" };
    let pipeline = format!(
        "model: {{inputs: [{inputs}], parameters: {{a: {parameter}, b: {b}}}, outputs: {outputs}}}\n\
         experiments: {{run: {{data: d.csv}}}}\nnoise: {noise}\nstages: [refine, report]\n"
    );
    Project::new(&pipeline).with("d.csv", table)
}

fn interval(result: &Json, name: &str) -> [f64; 2] {
    [0, 1].map(|end| number(result, &format!("/parameters/{name}/ci95/{end}")))
}

fn codes(result: &Json) -> Vec<&str> {
    result["warning_codes"].as_array().unwrap().iter().map(|code| code.as_str().unwrap()).collect()
}

const SIGNED: &str = "{signed: true}";
const READINGS: [f64; 5] = [1.0, 2.0, 4.0, 5.0, 13.0];
const TABLE: &str = "time,y\n0,1\n0.5,2\n2,4\n2.2,5\n6,13\n";

#[test]
fn log_normal_noise_gives_the_geometric_mean_and_the_likelihood_of_the_readings() {
    let logs = READINGS.map(f64::ln);
    let mean = logs.iter().sum::<f64>() / 5.0;
    let squares: f64 = logs.iter().map(|log| (log - mean).powi(2)).sum();
    let result = project("unknown", "{y: a}", TABLE, "{y: {log_normal: unknown}}").fit(&[]);
    assert_close(number(&result, "/parameters/a/estimate"), mean.exp(), 1e-5);
    assert_close(number(&result, "/noise/y/log_normal"), (squares / 4.0).sqrt(), 1e-6);
    assert_close(interval(&result, "a")[1].ln(), mean + 2.776_445 * (squares / 20.0).sqrt(), 1e-3);
    let most_likely = 2.5 * (1.0 + (TAU * squares / 5.0).ln()) + 5.0 * mean;
    assert_close(number(&result, "/fit/neg_log_likelihood"), most_likely, 1e-6);
}

#[test]
fn a_drift_is_generalised_least_squares_with_its_covariance() {
    let times = [0.0f64, 0.5, 2.0, 2.2, 6.0];
    let covariance =
        DMatrix::from_fn(5, 5, |i, j| 9.0 * (-(times[i] - times[j]).abs() / 1.5).exp() + f64::from(i == j));
    let (inverse, y) = (covariance.clone().try_inverse().unwrap(), DVector::from_row_slice(&READINGS));
    let mean = (&inverse * &y).sum() / inverse.sum();
    let chi_squared = y.add_scalar(-mean).dot(&(&inverse * y.add_scalar(-mean)));
    // The order of a static law's rows is not that of their times.
    for table in [TABLE, "time,y\n6,13\n0,1\n2.2,5\n0.5,2\n2,4\n"] {
        let result = project(SIGNED, "{y: a}", table, "{y: {sd: 1, drift: {sd: 3, time: 1.5}}}").fit(&[]);
        assert_close(number(&result, "/parameters/a/estimate"), mean, 1e-5);
        assert_close(number(&result, "/parameters/a/std_error"), inverse.sum().powf(-0.5), 1e-8);
        assert_close(number(&result, "/fit/chi_squared"), chi_squared, 1e-6);
        let deviance = chi_squared + covariance.determinant().ln() + 5.0 * TAU.ln();
        assert_close(number(&result, "/fit/neg_log_likelihood"), 0.5 * deviance, 1e-6);
    }
}

/// With four degrees of freedom the density is (3/8)·(1 + z²/4)^−2.5, and a reading holds the information 5/7.
#[test]
fn students_t_resists_an_outlier() {
    let cost = |a: f64| {
        READINGS.iter().map(|y| 2.5 * (1.0 + (y - a).powi(2) / 16.0).ln() - (3.0f64 / 16.0).ln()).sum::<f64>()
    };
    let best = (0..60_000).map(|k| f64::from(k) * 1e-4).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap();
    let result = project(SIGNED, "{y: a}", TABLE, "{y: {sd: 2, student: 4}}").fit(&[]);
    assert_close(number(&result, "/parameters/a/estimate"), best, 2e-4);
    assert_close(number(&result, "/fit/neg_log_likelihood"), cost(best), 1e-6);
    assert_close(number(&result, "/parameters/a/std_error"), 2.0 * (7.0f64 / 25.0).sqrt(), 1e-8);
}

/// A reading of −1 and one above 0, with σ = 1: the estimate solves 1 + a = φ(a)/Φ(a).
#[test]
fn a_reading_above_its_limit_counts_as_such() {
    let result = project(SIGNED, "{y: a}", "time,y\n1,-1\n2,> 0\n", "{y: 1}").fit(&[]);
    assert_close(number(&result, "/parameters/a/estimate"), -0.122_52, 1e-5);
}

#[test]
fn a_formula_for_sigma_has_unknowns_like_any_other() {
    let result = project(SIGNED, "{y: a, z: b}", TABLE, "{y: {sd: 2 * abs(b)}}").fit(&[]);
    assert_close(number(&result, "/parameters/a/estimate"), 5.0, 1e-5);
    assert_close(number(&result, "/parameters/b/estimate").abs(), 0.5 * 18f64.sqrt(), 1e-5);
    assert_close(interval(&result, "a")[1], 5.0 + 2.776_445 * 4.5f64.sqrt(), 0.02);
}

/// Each mean has Student's t with its own degrees of freedom, 4 and 3, and not with the 7 of both.
#[test]
fn each_estimated_sigma_has_its_own_degrees_of_freedom() {
    let table = "time,y,z\n0,1,102\n1,2,105\n2,4,104\n3,5,109\n4,13,\n";
    let result = project(SIGNED, "{y: a, z: b}", table, "{}").fit(&[]);
    assert_close(number(&result, "/noise/y/sd") / 22.5f64.sqrt(), 1.0, 0.01);
    assert_close((interval(&result, "a")[1] - 5.0) / (2.776 * 4.5f64.sqrt()), 1.0, 0.03);
    assert_close((interval(&result, "b")[1] - 105.0) / (3.182 * (26.0f64 / 12.0).sqrt()), 1.0, 0.03);
    let most_likely = 2.5 * (1.0 + (TAU * 18.0).ln()) + 2.0 * (1.0 + (TAU * 6.5).ln());
    assert_close(number(&result, "/fit/neg_log_likelihood"), most_likely, 1e-6);
}

/// The mean of the readings is 5 ± 2, so a³ lies between 5 ∓ 3.92.
#[test]
fn a_curved_likelihood_gets_the_ends_of_its_profile() {
    let result = project("unknown", "{y: a^3}", TABLE, &format!("{{y: {}}}", 20f64.sqrt())).fit(&[]);
    assert_close(interval(&result, "a")[0], 1.080_072f64.cbrt(), 1e-3);
    assert_close(interval(&result, "a")[1], 8.919_928f64.cbrt(), 1e-3);
}

#[test]
fn a_normal_prior_is_one_more_reading_and_stays_out_of_the_likelihood() {
    let result = project("{prior: {normal: [8, 1]}}", "{y: a}", TABLE, "{y: 5}").fit(&[]);
    let a = (8.0 + 5.0 / 5.0) / 1.2;
    assert_close(number(&result, "/parameters/a/estimate"), a, 1e-5);
    assert_close(number(&result, "/parameters/a/std_error"), 1.2f64.powf(-0.5), 1e-6);
    assert_close(number(&result, "/fit/chi_squared"), (90.0 + 5.0 * (a - 5.0).powi(2)) / 25.0, 1e-5);
    assert_close(number(&result, "/fit/neg_log_prior"), 0.5 * ((a - 8.0).powi(2) + TAU.ln()), 1e-5);
    assert_eq!(codes(&result), ["mostly_prior"]);
    let bounded = project("{prior: {log_uniform: [6, 60]}}", "{y: a}", TABLE, "{y: 5}").fit(&[]);
    assert_eq!(number(&bounded, "/parameters/a/estimate"), 6.0);
    assert_close(number(&bounded, "/fit/neg_log_prior"), 10f64.ln().ln(), 1e-12);
}

/// Deming's line, for errors of the same size in x and y.
#[test]
fn a_noisy_input_gives_the_orthogonal_regression() {
    let table = "x,y\n1,1\n2,2\n3,4\n4,5\n5,13\n";
    let result = project(SIGNED, "{y: a * x + b}", table, "{y: 1, x: 1}").fit(&[]);
    let (xx, xy, yy) = (10.0f64, 27.0, 90.0);
    let slope = (yy - xx + ((yy - xx).powi(2) + 4.0 * xy * xy).sqrt()) / (2.0 * xy);
    assert_close(number(&result, "/parameters/a/estimate"), slope, 1e-4);
    assert_close(
        number(&result, "/fit/chi_squared"),
        (yy - 2.0 * slope * xy + slope * slope * xx) / (1.0 + slope * slope),
        1e-6,
    );
}

/// Five runs of two readings each: the one-way model with random effects. Their means scatter by 90/5 in all.
#[test]
fn runs_that_vary_give_the_analysis_of_variance() {
    let rows: String = READINGS
        .iter()
        .zip(1..)
        .map(|(y, run)| format!("{run},0,{}\n{run},1,{}\n", y + 99.0, y + 101.0))
        .collect();
    let runs: String =
        (1..=5).map(|run| format!("  r{run}: {{data: {{file: d.csv, where: {{run: {run}}}}}}}\n")).collect();
    let pipeline = format!(
        "model: {{parameters: {{a: {{varies: normal}}}}, outputs: {{y: a}}}}\nexperiments:\n{runs}  new: {{}}\n\
         stages: [refine, predict: {{times: [0]}}, profile, bootstrap: {{samples: 60}}, report]\n"
    );
    let project = Project::new(&pipeline).with("d.csv", format!("run,time,y\n{rows}"));
    let result = project.fit(&[]);
    let found = |field: &str| number(&result, &format!("/stages/refine/parameters/{field}"));
    assert_close(found("a/estimate"), 105.0, 1e-3);
    assert_close(found("a.spread/estimate"), 17f64.sqrt(), 0.005);
    assert_close(found("r5.a/estimate"), 105.0 + 8.0 * 17.0 / 18.0, 0.005);
    assert_close((found("a/ci95/1") - found("a/ci95/0")) / (2.0 * 2.776 * 4.5f64.sqrt()), 1.0, 0.04);
    let most_likely = 5.0 * (1.0 + TAU.ln()) + 2.5 * (2f64.ln() + 36f64.ln());
    assert_close(number(&result, "/fit/neg_log_likelihood"), most_likely, 1e-3);
    // A new run scatters about the centre as the others did.
    assert!(project.column("out/predictions.csv", "confidence_high")[0] > 105.0 + 2.5 * 17f64.sqrt());
}

fn logistic(fitted: &str, truth: &str, step: f64, stages: &str) -> Project {
    Project::new(&format!(
        "model:\n  species: [X]\n  parameters: {{mu: unknown, K: unknown, c: 0.02}}\n  \
         reactions: {{growth: {{scheme: -> X, rate: mu * X * (1 - X / K)}}}}\n\
         experiments: {{run: {{initial: {{X: 0.5}}}}}}\nnoise: {fitted}\nstages:\n\
         - simulate: {{parameters: {{mu: 0.4, K: 12}}, times: {{from: 0, to: 20, step: {step}}}}}\n\
         - measure: {{noise: {{X: {truth}}}}}\n- kinetics\n- refine\n{stages}"
    ))
}

#[test]
fn a_dense_variable_gets_a_drift_only_where_its_noise_is_left_out_and_wanders() {
    let wandering = "{sd: 0.05, drift: {sd: 0.3, time: 0.5}}";
    let result = logistic("{}", wandering, 0.02, "").fit(&[]);
    assert_eq!(codes(&result), ["drift_found"]);
    assert_close(number(&result, "/noise/X/sd"), 0.05, 0.02);
    assert_close(number(&result, "/noise/X/drift/sd"), 0.3, 0.1);
    for (fitted, truth) in [("pooled", wandering), ("{X: unknown}", wandering), ("{}", "0.3")] {
        assert!(logistic(fitted, truth, 0.02, "").fit(&[])["noise"]["X"]["drift"].is_null(), "{fitted}");
    }
}

#[test]
fn every_noise_works_in_every_stage() {
    let stages = "- profile\n- bootstrap: {samples: 60}\n- predict\n- compare: {laws: {plain: mu * X}}\n\
                  - design: {samples: 4, duration: 20, initial: {X: 0.5}, robust: false}\n- validate\n- report\n";
    for (fitted, truth) in [
        ("{log_normal: unknown}", "{log_normal: 0.05}"),
        ("{sd: unknown, student: unknown}", "{sd: 0.1, student: 3}"),
        ("{sd: 0.05 + c * X}", "{sd: 0.05 + c * X}"),
        ("{absolute: unknown, relative: unknown}", "{absolute: 0.05, relative: 0.03}"),
        ("{sd: unknown, drift: {time: 1}}", "{sd: 0.05, drift: {sd: 0.1, time: 1}}"),
    ] {
        let project = logistic(&format!("{{X: {fitted}}}"), truth, 0.25, stages);
        let result = project.fit(&[]);
        assert_eq!(result["stages"]["compare"]["best"], "stated", "{fitted}");
        let [linear, resampled] = ["refine", "bootstrap"]
            .map(|stage| number(&result, &format!("/stages/{stage}/parameters/mu/std_error")));
        assert_close((resampled / linear).ln(), 0.0, 0.4);
        let bands = ["prediction_low", "confidence_low", "value"]
            .map(|column| project.column("out/predictions.csv", column)[50]);
        assert!(bands.is_sorted_by(|a, b| a < b), "{fitted}");
        project.fermfit(&["run", "out/design.yaml", "--out", "designed"]).exits(0);
    }
}

/// The prior and the first reading are two readings of σ = 1 and 5.
#[test]
fn track_starts_from_a_prior() {
    let project = project("{prior: {normal: [8, 1]}}", "{y: a}", TABLE, "{y: 5}");
    let result = project.fit(&["--set", "stages=[track]"]);
    assert_close(project.column("out/track.csv", "a")[0], (8.0 + 1.0 / 25.0) / 1.04, 1e-3);
    assert_close(number(&result, "/parameters/a/estimate"), 7.5, 1e-4);
    assert_close(number(&result, "/parameters/a/std_error"), 1.2f64.powf(-0.5), 1e-4);
}

#[test]
fn a_prior_that_the_data_contradict_is_named_first() {
    let result = project("{prior: {normal: [50, 1]}}", "{y: a}", TABLE, "{y: 5}").fit(&[]);
    assert_eq!(codes(&result)[..2], ["prior_conflict", "poor_fit"]);
    // The readings' mean is 5 ± √5.
    assert!(result["warnings"][0].as_str().unwrap().contains(&format!("{:.1} σ", 45.0 / 6f64.sqrt())));
}

/// Each run is a line with an offset of its own, whose slope is then known to ±1/√2. The slopes scatter by
/// √18 about their mean, so the spread is √(18 − 1/2).
#[test]
fn a_runs_own_unknowns_do_not_absorb_the_spread() {
    let rows = |(slope, run): (&f64, i32)| {
        (0..3).map(|x| format!("{run},{x},{}\n", slope * f64::from(x))).collect::<String>()
    };
    let table: String = READINGS.iter().zip(1..).map(rows).collect();
    let runs: String =
        (1..=5).map(|run| format!("  r{run}: {{data: {{file: d.csv, where: {{run: {run}}}}}}}\n")).collect();
    let pipeline = format!(
        "model:\n  inputs: [x]\n  parameters: {{a: {{varies: normal, signed: true}}, b: {{per_experiment: true, signed: true}}}}\n  \
         outputs: {{y: a * x + b}}\nexperiments:\n{runs}noise: {{y: 1}}\nstages: [refine, report]\n"
    );
    let project = Project::new(&pipeline).with("d.csv", format!("run,x,y\n{table}"));
    assert_close(number(&project.fit(&[]), "/parameters/a.spread/estimate"), 17.5f64.sqrt(), 0.005);
    assert!(!project.read("out/report.html").contains("NaN"));
}

/// A logistic curve is fitted to a quick step that slow growth follows. With a drift it takes the step alone.
#[test]
fn an_estimate_that_rests_on_the_drift_is_warned_of() {
    let reading = |i: u32| {
        let t = f64::from(i) / 4.0;
        let rise = |rate: f64, middle: f64| 1.0 / (1.0 + (rate * (middle - t)).exp());
        format!("{t},{}\n", 0.4 * rise(3.0, 1.5) + 0.6 * rise(0.3, 12.0) + 0.002 * f64::from(i * i).sin())
    };
    let project = Project::new(
        "model: {species: [X], parameters: {mu: unknown, K: unknown}, reactions: {r: {scheme: -> X, rate: mu * X * (1 - X / K)}}}
experiments: {well: {data: d.csv}}",
    );
    let result =
        project.with("d.csv", format!("time,X\n{}", (0..160).map(reading).collect::<String>())).fit(&[]);
    assert!(codes(&result).contains(&"moved_by_drift"), "{}", result["warnings"]);
    assert!(number(&result, "/parameters/mu/estimate") > 2.0);
}

/// With Laplace errors the most likely level is the median, and the most likely scale the mean distance from it.
#[test]
fn laplace_errors_give_the_median() {
    let pipeline = "model: {parameters: {level: unknown}, outputs: {y: level}}\nexperiments: {run: {data: y.csv}}\n\
                    noise: {y: {laplace: unknown}}\nstages: [refine]";
    let result = Project::new(pipeline).with("y.csv", "time,y\n1,1\n2,2\n3,2.5\n4,4\n5,30\n").fit(&[]);
    assert_close(number(&result, "/parameters/level/estimate"), 2.5, 1e-4);
    assert_close(number(&result, "/fit/neg_log_likelihood"), 5.0 * (1.0 + (2.0 * 31.0 / 5.0f64).ln()), 1e-4);
}

/// One reading of 5 ± 2 and a prior: the peak solves (θ − 5)/4 + d(−ln prior)/dθ = 0.
#[test]
fn each_prior_moves_the_estimate_to_the_peak_of_the_posterior() {
    let peaks = [
        ("{laplace: [1, 2]}", 3.0),
        ("{laplace: [4, 2]}", 4.0),
        ("{cauchy: [1, 2]}", 3.0),
        ("{gamma: [3, 0.8]}", 8f64.sqrt()),
        ("{rayleigh: 2}", 0.25 * (5.0 + 57f64.sqrt())),
        ("{log_uniform: [2, 9], density_of: value}", 4.0),
    ];
    for (prior, peak) in peaks {
        let pipeline = format!(
            "model: {{parameters: {{level: {{prior: {prior}}}}}, outputs: {{y: level}}}}\n\
             experiments: {{run: {{data: y.csv}}}}\nnoise: {{y: 2}}\nstages: [refine]"
        );
        let result = Project::new(&pipeline).with("y.csv", "time,y\n1,5\n").fit(&[]);
        assert_close(number(&result, "/parameters/level/estimate"), peak, 5e-3);
    }
}

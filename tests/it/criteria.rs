//! The noise criteria of `refine`, on models whose estimates have closed forms.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number};

/// Two outputs that are each one unknown constant, and a line.
fn fit(outputs: &str, table: &str, noise: &str, criterion: &str) -> Json {
    let unknowns = ["a", "b"]
        .map(|name| format!("{name}: {}", if outputs.contains(name) { "{signed: true}" } else { "0" }));
    let pipeline = format!(
        "model: {{inputs: [x], parameters: {{{}}}, outputs: {outputs}}}\nexperiments: {{run: {{data: d.csv}}}}\n\
         noise: {noise}\nstages: [refine: {{criterion: {criterion}}}]\n",
        unknowns.join(", ")
    );
    Project::new(&pipeline).with("d.csv", table).fit(&[])
}

fn estimate(result: &Json, name: &str) -> [f64; 2] {
    ["estimate", "std_error"].map(|field| result["parameters"][name][field].as_f64().unwrap_or(f64::NAN))
}

const ONE: &str = "x,y\n1,1\n2,2\n3,4\n4,5\n5,13\n";
const TWO: &str = "x,y,z\n1,1,2\n2,2,5\n3,4,4\n4,5,9\n";

#[test]
fn a_constant_is_the_mean_the_median_or_the_midrange() {
    let mean = fit("{y: a}", ONE, "{}", "gaussian");
    assert_close(estimate(&mean, "a")[0], 5.0, 1e-6);
    assert_close(number(&mean, "/noise/y/sd"), 22.5f64.sqrt(), 1e-6);
    assert_close(number(&mean, "/parameters/a/ci95/1"), 5.0 + 2.776_445 * 4.5f64.sqrt(), 1e-4);
    for noise in ["{}", "{y: 2}"] {
        assert_close(estimate(&fit("{y: a}", ONE, noise, "laplace"), "a")[0], 4.0, 1e-5);
        let [midrange, error] = estimate(&fit("{y: a}", ONE, noise, "minimax"), "a");
        assert_close(midrange, 7.0, 1e-5);
        assert!(error.is_nan());
    }
    assert_close(estimate(&fit("{y: a}", ONE, "{y: 2}", "laplace"), "a")[1], 2.0 / 10f64.sqrt(), 1e-9);
}

/// Chebyshev's line through x² on [0, 1] is x − 1/8, and the least absolute one meets it at ¼ and ¾.
#[test]
fn lines_through_a_parabola_are_the_known_ones() {
    let table: String = (0..=40).map(|i| f64::from(i) / 40.0).map(|x| format!("{x},{}\n", x * x)).collect();
    for (criterion, intercept) in [("minimax", -0.125), ("laplace", -0.1875)] {
        let result = fit("{y: a + b * x}", &format!("x,y\n{table}"), "{}", criterion);
        assert_close(estimate(&result, "a")[0], intercept, 1e-5);
        assert_close(estimate(&result, "b")[0], 1.0, 1e-5);
    }
}

#[test]
fn pooled_noise_is_plain_least_squares() {
    let result = fit("{y: a, z: b}", TWO, "pooled", "gaussian");
    assert_close(number(&result, "/fit/sum_of_squares"), 36.0, 1e-9);
    ["y", "z"]
        .iter()
        .for_each(|name| assert_close(number(&result, &format!("/noise/{name}/sd")), 6f64.sqrt(), 1e-9));
}

/// One constant under both columns: generalised least squares weighs them by Σ⁻¹·1.
#[test]
fn a_known_and_an_estimated_covariance_weigh_the_columns() {
    let known = fit(
        "{y: a, z: a}",
        TWO,
        "{covariance: {variables: [y, z], matrix: [[1, 0.5], [0.5, 4]]}}",
        "gaussian",
    );
    assert_close(estimate(&known, "a")[0], (3.5 * 3.0 + 0.5 * 5.0) / 4.0, 1e-6);
    assert_close(estimate(&known, "a")[1], (3.75f64 / 16.0).sqrt(), 1e-9);
    // Σ eᵀ·Σ⁻¹·e, with Σ⁻¹ = [[4, −0.5], [−0.5, 1]]/3.75.
    let square = |(y, z): (f64, f64)| (4.0 * y * y - y * z + z * z) / 3.75;
    let residuals = [(1.0, 2.0), (2.0, 5.0), (4.0, 4.0), (5.0, 9.0)].map(|(y, z)| (y - 3.25, z - 3.25));
    assert_close(number(&known, "/fit/chi_squared"), residuals.map(square).iter().sum(), 1e-6);
    // About their own means the columns have the moments 10, 13 and 26.
    let estimated = fit("{y: a, z: a}", TWO, "{}", "determinant");
    assert_close(estimate(&estimated, "a")[0], (13.0 * 3.0 - 3.0 * 5.0) / 10.0, 1e-5);
    let free = fit("{y: a, z: b}", TWO, "{}", "determinant");
    assert_close(number(&free, "/stages/refine/noise_covariance/y/z"), 13.0 / 4.0 * 8.0 / 6.0, 1e-5);
}

/// With z missing in a row, its mean is that of the full rows, moved along its regression on y.
#[test]
fn the_determinant_criterion_uses_rows_with_gaps() {
    let result = fit("{y: a, z: b}", &format!("{TWO}5,8,\n"), "{}", "determinant");
    assert_close(estimate(&result, "b")[0], 5.0 + 1.3 * (4.0 - 3.0), 1e-4);
}

/// A reading of 1 and one below 0, with σ = 1: the estimate solves 1 − a = φ(a)/Φ(−a).
#[test]
fn a_reading_below_its_limit_counts_as_such() {
    assert_close(estimate(&fit("{y: a}", "x,y\n1,1\n2,<0\n", "{y: 1}", "gaussian"), "a")[0], 0.122_52, 1e-5);
}

/// With σ = r·a the estimate solves r²a² + ȳ·a − mean(y²) = 0, and F = M·(1/r² + 2)/a².
#[test]
fn relative_noise_follows_the_model() {
    let [a, error] = estimate(&fit("{y: a}", ONE, "{y: {relative: 0.5}}", "gaussian"), "a");
    assert_close(a, (-5.0 + 68f64.sqrt()) / 0.5, 1e-5);
    assert_close(error, a / 30f64.sqrt(), 1e-6);
}

#[test]
fn power_noise_is_recovered() {
    let pipeline = "
model: {inputs: [x], parameters: {k: unknown}, outputs: {y: k * x}}
experiments: {run: {}}
noise: {y: power}
stages:
  - simulate: {parameters: {k: 3}, inputs: {x: {log_uniform: [0.1, 100]}}, points: 4000}
  - measure: {noise: {y: {a: 0.01, b: 1.4}}}
  - refine
  - validate
";
    let result = Project::new(pipeline).fit(&[]);
    assert_close(number(&result, "/noise/y/b"), 1.4, 0.04);
    assert_close(number(&result, "/noise/y/a"), 0.01, 0.0012);
}

#[test]
fn ls_rat_is_not_pulled_down_by_relative_noise() {
    let pipeline = "
model: {inputs: [S], parameters: {V: unknown, K: unknown}, outputs: {v: 'V * monod(S, K)'}}
experiments: {run: {}}
noise: {v: {relative: 0.1}}
stages:
  - simulate: {parameters: {V: 10, K: 3}, inputs: {S: {uniform: [1, 30]}}, points: 8000}
  - measure
  - kinetics
  - validate
";
    assert_close(number(&Project::new(pipeline).fit(&[]), "/parameters/V/estimate"), 10.0, 0.1);
}

/// For S + k·X = constant the error of k goes with that sum's σ, √(1 + k² + 2kρ).
#[test]
fn the_yields_step_uses_a_stated_covariance() {
    let error = |correlation: f64| {
        let pipeline = format!(
            "model: {{species: [X, S], parameters: {{k: unknown}}, reactions: {{r: {{scheme: k S -> X, rate: 100}}}}}}\n\
             experiments: {{run: {{initial: {{X: 0, S: 2000}}}}}}\n\
             noise: {{covariance: {{variables: [X, S], matrix: [[1, {correlation}], [{correlation}, 1]]}}}}\n\
             stages: [simulate: {{parameters: {{k: 2}}, times: [3, 4]}}, measure, yields]\n"
        );
        number(&Project::new(&pipeline).fit(&[]), "/parameters/k/std_error")
    };
    [0.8, -0.8].into_iter().for_each(|rho| assert_close(error(rho) * 500.0, (5.0 + 4.0 * rho).sqrt(), 0.05));
}

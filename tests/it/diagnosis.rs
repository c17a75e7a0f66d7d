//! One diagnosis of a misfit, with the likeliest cause first.

use serde_json::Value as Json;

use crate::support::{Project, number};

/// A line through 40 readings of `curve`, each 0.1 off in a fixed pattern.
fn line_through(curve: impl Fn(f64) -> f64, noise: &str, stage: &str) -> Json {
    let row = |i: i32| (f64::from(i), 0.14 * f64::from(i * i).sin());
    let rows: String = (1..=40).map(row).map(|(x, error)| format!("{x},{}\n", curve(x) + error)).collect();
    let pipeline = format!(
        "model: {{inputs: [x], parameters: {{a: unknown}}, outputs: {{y: a * x}}}}\n\
         experiments: {{run: {{data: d.csv}}}}\nnoise: {noise}\nstages: [{stage}]\n"
    );
    Project::new(&pipeline).with("d.csv", format!("x,y\n{rows}")).fit(&[])
}

fn first_warning(result: &Json) -> &str {
    result["warnings"][0].as_str().unwrap()
}

#[test]
fn a_model_that_misses_throughout_is_blamed_and_no_reading_is() {
    let result = line_through(|x| x + 30.0 * (x - 40.0).exp().sqrt(), "{y: 0.1}", "refine");
    assert_eq!(result["warning_codes"], serde_json::json!(["poor_fit"]));
    assert!(first_warning(&result).contains("trend"));
}

#[test]
fn an_outlier_that_explains_a_poor_fit_comes_first() {
    let result = line_through(|x| if x == 12.0 { 17.0 } else { x }, "{y: 0.1}", "refine");
    assert_eq!(result["warning_codes"], serde_json::json!(["suspect_reading", "poor_fit"]));
}

#[test]
fn a_run_without_feeds_is_not_told_to_check_them() {
    let far = line_through(|x| 0.05 * x * x, "{}", "refine");
    assert_eq!(far["warning_codes"], serde_json::json!(["inflated_noise"]));
    assert!(!first_warning(&far).contains("feed"));
    let near = line_through(|x| x + 0.002 * x * x, "{}", "refine");
    assert_eq!(near["warning_codes"], serde_json::json!(["residual_trend"]));
}

#[test]
fn tracked_estimates_that_lag_say_so_and_have_errors_to_match() {
    let stepped = |x: f64| if x > 34.0 { 2.0 * x } else { x };
    let result = line_through(stepped, "{y: 0.1}", "track: {forgetting: 0.8}");
    assert_eq!(result["warning_codes"], serde_json::json!(["track_lags"]));
    let [a, error] =
        ["estimate", "std_error"].map(|field| number(&result, &format!("/parameters/a/{field}")));
    assert!((a - 2.0).abs() > 0.1 && (a - 2.0).abs() < 2.0 * error, "{a} ± {error}");
    assert_eq!(
        line_through(|x| x, "{y: 0.1}", "track: {forgetting: 0.8}")["warnings"],
        serde_json::json!([])
    );
}

#[test]
fn an_initial_value_that_is_truly_zero_leaves_the_verdict_sound() {
    let pipeline = "
model: {species: [P], parameters: {k: unknown}, reactions: {made: {scheme: -> P, rate: k}}}
experiments: {run: {data: d.csv}}
noise: {P: 0.1}
stages: [refine, report]
";
    for first in [-0.1, 0.05, 0.2] {
        let table = format!("time,P\n0,{first}\n1,1.05\n2,1.9\n3,3.1\n4,3.95\n5,5.02\n");
        let project = Project::new(pipeline).with("d.csv", table);
        project.fit(&[]);
        assert!(project.read("out/report.html").contains("the data determine both unknowns"), "{first}");
    }
}

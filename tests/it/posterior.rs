//! `sample`, against posteriors that have closed forms.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number};

const TABLE: &str = "x,y\n1,1\n2,2\n3,4\n4,5\n5,13\n";

fn project(parameters: &str, output: &str, noise: &str, stages: &str) -> Project {
    let pipeline = format!(
        "model: {{inputs: [x], parameters: {parameters}, outputs: {{y: '{output}'}}}}\n\
         experiments: {{run: {{data: d.csv}}}}\nnoise: {noise}\nstages: [refine, {stages}]\n"
    );
    Project::new(&pipeline).with("d.csv", TABLE)
}

/// The lower end, the median and the upper end.
fn quantiles(result: &Json, name: &str) -> [f64; 3] {
    ["ci95/0", "estimate", "ci95/1"]
        .map(|field| number(result, &format!("/stages/sample/parameters/{name}/{field}")))
}

#[track_caller]
fn assert_quantiles(got: [f64; 3], expected: [f64; 3], tolerance: f64) {
    got.into_iter().zip(expected).for_each(|(got, expected)| assert_close(got, expected, tolerance));
}

/// The mean is 5 with s²/n = 4.5 and four degrees of freedom, and a new reading has s²·(1 + 1/n) = 27.
#[test]
fn an_unknown_sigma_gives_students_t_for_the_mean_and_for_a_new_reading() {
    let project = project("{a: {signed: true}}", "a", "{}", "sample: {draws: 60000}, predict, report");
    let result = project.fit(&[]);
    let reach = 2.776 * 4.5f64.sqrt();
    assert_quantiles(quantiles(&result, "a"), [5.0 - reach, 5.0, 5.0 + reach], 0.08 * reach);
    assert_eq!(result["stages"]["predict"]["experiments"]["run"]["from_draws"], true);
    let high = project.column("out/predictions.csv", "prediction_high");
    assert_close(high.iter().sum::<f64>() / high.len() as f64, 5.0 + 2.776 * 27f64.sqrt(), 1.5);
    assert_eq!(project.rows("out/posterior.csv").len(), 60_000);
    assert!(project.read("out/report.html").contains("Posterior of a"));
}

/// The data cannot see `b`, so its posterior is its prior.
#[test]
fn each_kind_of_prior_is_drawn_as_it_is_stated() {
    let logs = |ends: [f64; 3]| ends.map(f64::ln);
    let plain = |ends: [f64; 3]| ends;
    type Scale<'a> = &'a dyn Fn([f64; 3]) -> [f64; 3];
    let cases: [(&str, Scale, [f64; 3], f64); 4] = [
        ("normal: [10, 1]", &plain, [8.04, 10.0, 11.96], 0.1),
        ("log_normal: [1, 1]", &logs, [-1.96, 0.0, 1.96], 0.1),
        ("uniform: [0, 4]", &plain, [0.1, 2.0, 3.9], 0.08),
        ("log_uniform: [1, 54.598]", &logs, [0.1, 2.0, 3.9], 0.08),
    ];
    for (prior, scale, expected, tolerance) in cases {
        let parameters = format!("{{a: {{signed: true}}, b: {{prior: {{{prior}}}}}}}");
        let result = project(&parameters, "a + 0 * b", "{y: 5}", "sample: {draws: 40000}").fit(&[]);
        assert_quantiles(scale(quantiles(&result, "b")), expected, tolerance);
        assert_close(number(&result, "/stages/sample/parameters/b/r_hat"), 1.0, 0.01);
    }
}

#[test]
fn the_draws_do_not_depend_on_the_threads() {
    let project = project("{a: unknown, b: {signed: true}}", "a * x + b", "{y: 1}", "sample: {draws: 402}");
    let draws = ["1", "3"].map(|jobs| {
        project.fit(&["--jobs", jobs]);
        project.read("out/posterior.csv")
    });
    assert_eq!(draws[0], draws[1]);
    assert!(draws[0].starts_with("chain,draw,a,b\n1,1,") && draws[0].lines().count() == 403);
}

/// The readings do not bend down, so any large K fits with a V to match.
#[test]
fn a_parameter_that_nothing_holds_gets_no_interval() {
    let with = |options: &str| {
        let parameters = format!("{{V: unknown, K: {options}}}");
        project(&parameters, "V * monod(x, K)", "{y: 3}", "sample, predict").run(&[]).exits(0)
    };
    with("unknown").says("no prior holds them").says("state a `prior`");
    let held = with("{prior: {log_normal: [10, 1]}}");
    assert!(!held.stderr.contains("no prior holds"), "{}", held.stderr);
    let result = project("{V: unknown, K: unknown}", "V * monod(x, K)", "{y: 3}", "sample").fit(&[]);
    for name in ["V", "K"] {
        assert_eq!(result["stages"]["sample"]["parameters"][name]["ci95"], serde_json::json!([null, null]));
    }
}

#[test]
fn a_short_run_says_that_it_is_too_short() {
    let result = project("{a: unknown}", "a", "{y: 1}", "sample: {draws: 80}").fit(&[]);
    let codes = result["warning_codes"].to_string();
    assert!(codes.contains("few_effective_draws") || codes.contains("chains_disagree"), "{codes}");
}

//! The `optimise` stage, against optima that are known in closed form.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number};

const SERIES: &str = "
model:
  species: [A, B]
  parameters: {k1: 2, k2: 0.5}
  reactions:
    first: {scheme: A -> B, rate: k1 * A}
    second: {scheme: B ->, rate: k2 * B}
  initial: {A: 1, B: 0}
stages:
  - optimise: {maximise: B, duration: {min: 0.1, max: 10}}
";

/// The amount of S that is fed at time s gives 1 − exp(−k·(4 − s)) of P, so early is best.
const CONVERSION: &str = "
model:
  species: [S, P]
  parameters: {k: 0.5}
  reactions: {only: {scheme: S -> P, rate: k * S}}
stages:
  - optimise:
      maximise: P * volume
      duration: 4
      initial: {S: 0, P: 0}
      max_volume: 2.5
      feed: {composition: {S: 10}, max_flow: 1, steps: 4}
  - report
";

/// The P that these flows give in `CONVERSION`.
fn converted(flows: [f64; 4], k: f64) -> f64 {
    let left = |time: f64| (-k * (4.0 - time)).exp() / k;
    flows
        .iter()
        .zip([0.0, 1.0, 2.0, 3.0])
        .map(|(flow, from)| 10.0 * flow * (1.0 - left(from + 1.0) + left(from)))
        .sum()
}

fn planned(project: &Project, settings: &[&str]) -> Json {
    let flags = Vec::from_iter(settings.iter().map(|setting| format!("--set=stages.optimise.{setting}")));
    project.fit(&Vec::from_iter(flags.iter().map(String::as_str)))["stages"]["optimise"].clone()
}

fn codes(project: &Project) -> String {
    project.json("out/result.json")["warning_codes"].to_string()
}

/// Runs `plan.yaml`, checks that it ends at the plan's objective, and gives a column.
fn replayed(project: &Project, plan: &Json, column: &str) -> Vec<f64> {
    project.fermfit(&["run", "out/plan.yaml", "--out", "trial"]).exits(0);
    let (course, objective) =
        (project.column("trial/trajectories.csv", "objective"), number(plan, "/objective"));
    assert_close(course[course.len() - 1], objective, 1e-6 * objective.abs());
    project.column("trial/trajectories.csv", column)
}

#[test]
fn a_free_duration_ends_at_the_peak_of_an_intermediate() {
    let project = Project::new(SERIES);
    let plan = planned(&project, &[]);
    assert_close(number(&plan, "/duration"), 4f64.ln() / 1.5, 1e-3);
    assert_close(number(&plan, "/objective"), 0.25f64.powf(1.0 / 3.0), 1e-7);
    replayed(&project, &plan, "B");
}

#[test]
fn a_productivity_ends_the_run_where_the_rate_has_fallen_to_it() {
    let project = Project::new(
        &SERIES.replace("[A, B]", "[A, B, C]").replace("B ->,", "B -> C,").replace("B: 0}", "B: 0, C: 0}"),
    );
    let plan = planned(&project, &["maximise=C / t"]);
    assert_close(0.5 * replayed(&project, &plan, "B").pop().unwrap(), number(&plan, "/objective"), 1e-4);
}

#[test]
fn a_limit_at_the_end_and_a_chosen_parameter_are_kept() {
    let limits = "limits={A: {max: 0.01, at_end: true}}";
    let plan = planned(&Project::new(SERIES), &[limits, "parameters={k1: {min: 1, max: 3}}"]);
    assert_eq!(number(&plan, "/chosen/k1"), 3.0);
    assert_close(number(&plan, "/duration"), 100f64.ln() / 3.0, 1e-4);
    assert_eq!(plan["limits"][0]["active"], true);
}

#[test]
fn the_pump_runs_flat_out_until_the_vessel_is_full() {
    let project = Project::new(CONVERSION);
    let plan = planned(&project, &[]);
    for (found, expected) in project.column("out/plan.csv", "flow").into_iter().zip([1.0, 0.5, 0.0, 0.0]) {
        assert_close(found, expected, 1e-5);
    }
    assert_eq!(plan["flows"].as_array().unwrap().len(), 4);
    assert_close(number(&plan, "/objective"), converted([1.0, 0.5, 0.0, 0.0], 0.5), 1e-4);
    assert_close(number(&plan, "/constant/objective"), converted([0.375; 4], 0.5), 1e-4);
    assert!(replayed(&project, &plan, "volume").iter().all(|&volume| volume <= 2.5 + 1e-8));
    assert!(project.read("out/report.html").contains("The best plan"));
    assert_eq!(codes(&project), "[]");
}

#[test]
fn a_limit_holds_between_the_steps() {
    let project = Project::new(&CONVERSION.replace("{S: 0, P: 0}", "{S: 0, P: 0}\n      limits: {S: 3}"));
    let plan = planned(&project, &["feed.steps=1", "feed.max_flow=5", "max_volume=30"]);
    // S = 20·F·(1 − exp(−t/2))/(1 + F·t) peaks inside the one step.
    let flow = number(&plan, "/flows/0");
    let level = |t: f64| 20.0 * flow * (1.0 - (-0.5 * t).exp()) / (1.0 + flow * t);
    assert_close((0..4000).map(|k| level(f64::from(k) / 1e3)).fold(0.0, f64::max), 3.0, 1e-4);
    assert!(level(4.0) < 2.99);
}

/// The least ∫(x² + u²) dt over 1 with x' = u and x(0) = 1 is tanh 1. Steps of width h add h²/12·∫u'² dt.
#[test]
fn a_stepwise_input_nears_the_linear_quadratic_optimum() {
    let project = Project::new(
        "model: {species: {x: {signed: true}, cost: {}}, inputs: [u], exchange: {x: u, cost: x^2 + u^2}}\n\
         stages: [optimise: {maximise: -cost, duration: 1, initial: {x: 1, cost: 0}, \
         inputs: {u: {min: -50, max: 50, steps: 30}}}]",
    );
    let plan = planned(&project, &[]);
    let steps = (0.5 + 2f64.sinh() / 4.0) / (1f64.cosh() * 30.0).powi(2) / 12.0;
    assert_close(number(&plan, "/objective"), -1f64.tanh() - steps, 1e-6);
    assert_close(number(&plan, "/inputs/u/0"), -(59f64 / 60.0).sinh() / 1f64.cosh(), 2e-3);
    replayed(&project, &plan, "x");
}

#[test]
fn the_higher_of_two_peaks_is_found_and_an_event_keeps_its_time() {
    let project = Project::new(
        "model:\n  species: [A]\n  parameters: {r: 1}\n  exchange: {A: r * cos(t)}\n  initial: {A: 2}\n  \
         events: {faster: {when: t > 2 * 3.14159265359, set: {r: 1.5}}}\n\
         stages: [optimise: {maximise: A, duration: {min: 0.1, max: 9}}]",
    );
    let plan = planned(&project, &[]);
    assert_close(number(&plan, "/duration"), 2.5 * std::f64::consts::PI, 2e-3);
    assert_close(number(&plan, "/objective"), 3.5, 1e-6);
    replayed(&project, &plan, "A");
}

#[test]
fn limits_that_cannot_be_met_are_named() {
    let limits = "--set=stages.optimise.limits={S: 9, P * volume: {min: 20, at_end: true}}";
    let run = Project::new(CONVERSION).run(&[limits]).exits(1).says("`P * volume` ≥ 20 at the end");
    assert!(!run.stderr.contains("`S` ≤"));
}

#[test]
fn the_errors_of_a_fit_reach_the_gain_whether_it_is_saved_or_not() {
    let model = CONVERSION.replace("k: 0.5", "k: unknown");
    let fitted = model.replace(
        "stages:",
        "experiments: {run: {data: run.csv, initial: {S: 1, P: 0}}}\nnoise: {S: 0.02}\nstages:\n  - refine",
    );
    let project = Project::new(&fitted).with("run.csv", "time,S\n1,0.62\n2,0.36\n3,0.23\n4,0.13\n");
    let (plan, result) = (planned(&project, &[]), project.json("out/result.json"));
    let [k, error] = ["estimate", "std_error"].map(|key| number(&result, &format!("/parameters/k/{key}")));
    let best = |k: f64| converted([1.0, 0.5, 0.0, 0.0], k);
    let gain = |k: f64| best(k) - converted([0.375; 4], k);
    assert_close(number(&plan, "/std_error"), (best(k + 1e-6) - best(k)) / 1e-6 * error, 1e-4);
    assert_close(number(&plan, "/gain/std_error"), ((gain(k + 1e-6) - gain(k)) / 1e-6 * error).abs(), 1e-4);
    let low = best(k * (-1.96 * error / k).exp());
    assert_close(number(&plan, "/ci95/0"), low, 0.2 * (best(k) - low));
    assert_eq!(number(&plan, "/gain/chance"), 1.0);
    assert!(codes(&project).contains("plan_beyond_data"));

    let saved = Project::new(&model).with("fit.json", project.read("out/result.json"));
    assert_close(
        number(&planned(&saved, &["from=fit.json"]), "/std_error"),
        number(&plan, "/std_error"),
        1e-9,
    );
    assert!(codes(&saved).contains("plan_beyond_data"));
    assert!(planned(&saved, &["from=fit.json", "parameters={k: 0.4}"])["std_error"].is_null());
}

#[test]
fn a_design_starts_as_the_model_says_and_writes_its_events() {
    let project = Project::new(
        "model:\n  species: {A: {}, B: {signed: true}}\n  parameters: {k: unknown}\n  \
         reactions: {decay: {scheme: A -> B, rate: k * A}}\n  initial: {B: -A}\n  \
         events: {refill: {when: t > 2, once: true, bolus: {volume: 1, composition: {A: 8}}}}\n\
         noise: {A: 0.1}\n\
         stages: [design: {parameters: {k: 1}, samples: 1, duration: 4, interval: 1, robust: false, \
         initial: {A: {min: 1, max: 2}}}]",
    );
    // A·t is greatest one time constant after the refill, and with the most A at the start.
    assert_eq!(number(&project.fit(&[]), "/stages/design/design/times/0"), 3.0);
    project.fermfit(&["run", "out/design.yaml", "--out", "trial"]).exits(0);
    let [a, b] = ["A", "B"].map(|name| project.column("trial/trajectories.csv", name)[0]);
    assert_close(a, ((-2f64).exp() + 4.0) / 1f64.exp(), 1e-6);
    assert_close(a + b, 4.0, 1e-6);
}

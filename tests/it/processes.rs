//! Events, unknown operations, retention, steady states and joined vessels, through the stages.

use serde_json::{Value as Json, json};

use crate::support::{Project, assert_close, number};

const TRUTH: &str = "kS: 2, mu_max: 0.45, Ks: 0.7";
const TIMES: &str = "times: {to: 24, step: 1}";
const RATES: &str = "inputs: {D: {from: 0.05, to: 0.4, step: 0.05}, S_in: [10, 20]}";
const CHEMOSTAT: &str = "{steady: true, initial: {X: 1, S: 20}, volume: 2, outflow: balanced, \
                         feeds: [{flow: D * volume, composition: {S: S_in}}]}";

/// Monod growth with further `parameters`, each after a comma.
fn culture(parameters: &str, experiments: &str, stages: &str) -> Project {
    let inputs = if experiments.contains("S_in") { "D, S_in" } else { "" };
    Project::new(&format!(
        "model:
  species: [X, S]
  inputs: [{inputs}]
  parameters: {{kS: unknown, mu_max: unknown, Ks: unknown{parameters}}}
  reactions: {{growth: {{scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}}}}
experiments: {{{experiments}}}
noise: {{X: 0.1, S: 0.05}}
stages: [{stages}]
"
    ))
}

/// A = e^(−t) falls to a half every ln 2, and is then filled up again.
fn sawtooth(rate: &str, when: &str, stages: &str) -> Project {
    let pipeline = format!(
        "model: {{species: [A], parameters: {{k: {rate}}}, reactions: {{decay: {{scheme: A ->, rate: k * A}}}}}}
experiments:
  run:
    data: run.csv
    initial: {{A: 1}}
    volume: 1
    events: {{refill: {{when: {when}, bolus: {{volume: 0.25}}, set: {{A: 1}}}}}}
noise: {{A: 0.001}}
stages: [{stages}]
"
    );
    Project::new(&pipeline).with("run.csv", "time,A\n0.3,0.74082\n0.6,0.54881\n1,0.73576\n1.5,0.89252\n")
}

#[track_caller]
fn assert_finds(entry: &Json, name: &str, truth: f64, largest_error: f64) {
    let [found, error] =
        ["estimate", "std_error"].map(|key| number(entry, &format!("/parameters/{name}/{key}")));
    assert!((found - truth).abs() < 3.0 * error && error < largest_error, "{name} = {found} ± {error}");
}

#[test]
fn the_firings_are_in_the_result_the_remarks_and_one_table() {
    let project = sawtooth("unknown", "A < 0.5", "simulate: {parameters: {k: 2}}, kinetics, refine");
    project.run(&[]).exits(0).says("in `run`, `refill` comes 2 times, at t = 0.6931, 1.386");
    let result = project.json("out/result.json");
    assert_close(number(&result, "/stages/simulate/experiments/run/events/refill/3"), 2.0 * 2f64.ln(), 1e-7);
    assert_close(number(&result, "/stages/refine/events/run/refill/1"), 2.0 * 2f64.ln(), 1e-4);
    assert_eq!(project.column("out/events.csv", "time").len(), 2);
    assert_eq!(result["files"].as_array().unwrap().iter().filter(|name| *name == "events.csv").count(), 1);
    project.fit(&["--set", "experiments.run.events="]);
    assert!(!project.path("out/events.csv").exists());
}

#[test]
fn check_simulates_an_operation_where_it_has_the_values() {
    let check = |project: Project| project.fermfit(&["check", "pipeline.yaml"]);
    let fired = "`refill` comes 2 times, at t = 0.6931, 1.386";
    check(sawtooth("1", "A < 0.5", "refine")).exits(0).says(fired).says("the volume is 1.5 at t = 1.5");
    check(sawtooth("unknown", "A < 0.5", "simulate: {parameters: {k: 1}}")).exits(0).says(fired);
    check(sawtooth("unknown", "A < 0.5", "refine")).exits(0).says("`refine` writes that to `events.csv`");
    check(sawtooth("1", "A > 2", "refine")).exits(0).says("`refill` never comes about");
    check(Project::new(include_str!("../broken/failing-flow-chatters.yaml"))).exits(1).says("chatters");
}

#[test]
fn an_event_that_never_fires_and_a_row_that_washes_out_are_named() {
    let silent = sawtooth("1", "A > 2", "simulate").fit(&[]);
    assert_eq!(silent["warning_codes"], json!(["event_never_fired"]));
    let stages = format!("simulate: {{parameters: {{{TRUTH}}}, inputs: {{D: [0.2, 0.5], S_in: [20]}}}}");
    let project = culture("", &format!("run: {CHEMOSTAT}"), &stages);
    project.run(&[]).exits(0).says("`X` washes out at the steady state of D = 0.5, S_in = 20:");
    assert_eq!(project.json("out/result.json")["warning_codes"], json!(["washout"]));
}

/// The true values must not reach the estimators inside the operation's formulas.
#[test]
fn the_start_and_the_strength_of_a_feed_are_estimated_from_synthetic_data() {
    let run =
        "run: {initial: {X: 0.2, S: 10}, volume: 1, feeds: [{flow: 0.05, start: t0, composition: {S: Sf}}]}";
    let stages = format!(
        "simulate: {{parameters: {{{TRUTH}, t0: 11.3, Sf: 40}}, {TIMES}}}, measure, kinetics, refine"
    );
    let result = culture(", t0: unknown, Sf: unknown", run, &stages).fit(&[]);
    assert_finds(&result, "t0", 11.3, 0.3);
    assert_finds(&result, "Sf", 40.0, 2.0);
}

#[test]
fn the_balances_give_the_yield_of_a_perfusion() {
    let run = "run: {initial: {X: 0.2, S: 10}, volume: 2, feeds: [{flow: 1, start: 5, composition: {S: 10}}], \
               outflows: [{flow: 0.2, start: 15}, {flow: balanced, retains: {X: 0.95}}]}";
    let stages =
        format!("simulate: {{parameters: {{{TRUTH}}}, times: {{to: 24, step: 0.5}}}}, measure, yields");
    let project = culture("", run, &stages);
    assert_finds(&project.fit(&[]), "kS", 2.0, 0.05);
    project.fermfit(&["check", "pipeline.yaml"]).exits(0).says("(X_feed - X) + R(X)*F_out/V*X");
}

#[test]
fn steady_states_give_their_yield_and_are_predicted_at_other_inputs() {
    let stages = format!(
        "simulate: {{parameters: {{{TRUTH}}}, {RATES}}}, measure, yields, kinetics, refine, \
         predict: {{inputs: {{D: [0.33], S_in: [15]}}}}"
    );
    let project = culture("", &format!("run: {CHEMOSTAT}"), &stages);
    let result = project.fit(&[]);
    assert_finds(&result["stages"]["yields"], "kS", 2.0, 0.02);
    let [yield_, mu_max, ks] =
        ["kS", "mu_max", "Ks"].map(|it| number(&result, &format!("/parameters/{it}/estimate")));
    let (left, predicted) = (ks * 0.33 / (mu_max - 0.33), project.column("out/predictions.csv", "value"));
    assert_close(predicted[0], (15.0 - left) / yield_, 1e-5);
    assert_close(predicted[1], left, 1e-5);
}

#[test]
fn steady_states_and_a_time_course_share_a_fit_and_the_table_of_a_batch() {
    let runs =
        format!("table: {CHEMOSTAT}, flask: {{initial: {{X: 0.2, S: 10}}, inputs: {{D: 0, S_in: 0}}}}");
    let stages = format!("simulate: {{parameters: {{{TRUTH}}}, {RATES}, {TIMES}}}, measure");
    let project = culture("", &runs, &format!("{stages}, kinetics, refine, validate"));
    assert_eq!(project.fit(&[])["warning_codes"], json!([]));
    let batch = culture("", &runs, &stages);
    batch.fit(&["--set", "repeat=2"]);
    let rows = batch.rows("out/measurements.csv");
    let first = |run: &str| rows.iter().find(|row| row["experiment"] == run).unwrap();
    assert_eq!([&first("table")["D"], &first("flask")["D"]], ["0.05", ""]);
    assert_close(first("table")["X"].parse().unwrap(), 4.96, 0.4);
}

#[test]
fn an_operation_that_rests_on_the_fit_leaves_the_balances_no_yield() {
    let run = "run: {initial: {X: 0.2, S: 10}, volume: 1, feeds: [{flow: 0.05, start: S < 1, composition: {S: 40}}]}";
    let run = culture("", run, "identifiability").run(&[]).exits(0);
    run.says("the balances determine no yield").says("the balances cannot use X, S");
}

fn two_stages(held_out: &str, stages: &str) -> Project {
    let vessel = |name: &str, feeds: &str| {
        let held = name == held_out;
        format!(
            "{name}: {{hold_out: {held}, initial: {{S: 20}}, volume: 1, feeds: [{feeds}], outflow: balanced}}"
        )
    };
    let first = vessel("a", "{flow: 0.2, start: 4, composition: {S: 20}}");
    let second = vessel("b", "{flow: 0.2, start: 4, from: a}, {flow: 0.1, start: 8, composition: {S: 40}}");
    let data = format!("simulate: {{parameters: {{{TRUTH}, a.X(0): 0.5, b.X(0): 0.2}}, {TIMES}}}, measure");
    culture("", &format!("{first}, {second}"), &format!("{data}, kinetics, refine, {stages}"))
}

#[test]
fn either_of_two_joined_vessels_is_predicted_from_the_other() {
    for held_out in ["a", "b"] {
        let result = two_stages(held_out, "predict").fit(&[]);
        let score = &result["stages"]["predict"]["experiments"][held_out]["score"];
        assert_close(number(score, "/fitted/a.X(0)"), 0.5, 0.05);
        assert!(number(score, "/inside") > 0.85, "{score:#}");
    }
}

#[test]
fn a_candidate_keeps_the_parameters_that_only_an_operation_uses() {
    let fed = |strength: &str| {
        format!(
            "initial: {{X: 0.2, S: 10}}, volume: 1, feeds: [{{flow: 0.05, start: 9, composition: {{S: {strength}}}}}]"
        )
    };
    let runs = format!("a: {{{}}}, b: {{hold_out: true, {}}}", fed("Sf"), fed("other"));
    let twin = "{species: [X, S], parameters: {Y: unknown, mu: unknown, K: unknown}, \
                reactions: {growth: {scheme: (1/Y) S -> X, rate: 'mu * monod(S, K) * X'}}}";
    let stages = format!(
        "simulate: {{parameters: {{{TRUTH}, Sf: 40}}, {TIMES}}}, measure, compare: {{models: {{twin: {twin}}}}}"
    );
    let result = culture(", Sf: unknown, other: 70", &runs, &stages).fit(&[]);
    let best = &result["stages"]["compare"]["ranking"][0];
    assert_eq!(best["name"], "twin");
    assert_finds(best, "Sf", 40.0, 2.0);
    assert!(number(best, "/held_out_error") < 2.0, "{best:#}");
}

/// Exponential growth under an operation with one more unknown, simulated, measured and fitted.
fn growth_with(operation: &str, truth: &str, times: &str) -> Json {
    let pipeline = format!(
        "model: {{species: [X], parameters: {{mu: unknown, at: unknown}}, reactions: {{growth: {{scheme: -> X, rate: mu * X}}}}}}
experiments: {{run: {{initial: {{X: 0.1}}, volume: 1, {operation}}}}}
noise: {{X: 0.01}}
stages: [{{simulate: {{parameters: {{{truth}}}, times: {times}}}}}, measure, refine]
"
    );
    Project::new(&pipeline).fit(&[])
}

#[test]
fn a_bolus_at_an_unknown_time_is_placed_between_two_samples() {
    let result = growth_with("boluses: {time: at, volume: 1}", "mu: 0.3, at: 6.4", "{to: 10, step: 1}");
    assert_eq!(result["parameters"]["at"]["ci95"], json!([6.0, 7.0]));
    assert_eq!(result["parameters"]["at"]["status"], "weak");
    assert_eq!(result["warning_codes"], json!(["between_samples"]));
}

#[test]
fn the_threshold_of_a_turbidostat_is_found_although_it_has_no_slope() {
    let event = "events: {dilute: {when: X > at, withdraw: 0.3, bolus: {volume: 0.3}}}";
    let result = growth_with(event, "mu: 0.5, at: 1.3", "{to: 15, step: 0.25}");
    let [low, high] = [0, 1].map(|end| number(&result, &format!("/parameters/at/ci95/{end}")));
    assert!((1.25..=1.3).contains(&low) && (1.3..1.35).contains(&high), "{low} to {high}");
    assert_close(number(&result, "/parameters/mu/estimate"), 0.5, 1e-3);
}

//! Feeds, boluses and depletion, as `simulate` shows them.

use crate::support::{Project, assert_close};

const GROWTH: &str = "{species: [X, S], parameters: {Ks: 0.1}, reactions: {growth: {scheme: 2 S -> X, rate: '0.5 * monod(S, Ks) * X'}}}";
const TRACER: &str = "{species: [T]}";

fn pipeline(model: &str, run: &str, options: &str) -> Project {
    Project::new(&format!("model: {model}\nexperiments: {{run: {run}}}\nstages: [simulate: {options}]\n"))
}

fn simulated(model: &str, run: &str, options: &str) -> Project {
    let project = pipeline(model, run, options);
    project.fit(&[]);
    project
}

#[track_caller]
fn assert_course(project: &Project, name: &str, expected: &[f64]) {
    let course = project.column("out/trajectories.csv", name);
    assert_eq!(course.len(), expected.len());
    course.iter().zip(expected).for_each(|(&got, &expected)| assert_close(got, expected, 1e-7));
}

#[test]
fn a_sample_is_read_then_withdrawn_and_then_a_bolus_goes_in() {
    let boluses =
        [0.0, 0.05, 0.3].map(|time| format!("{{time: {time}, volume: 1, composition: {{T: 6}}}}")).join(", ");
    let run = format!("{{initial: {{T: 0}}, volume: 1.5, sample_volume: 0.5, boluses: [{boluses}]}}");
    let project = simulated(TRACER, &run, "{times: {to: 0.4, step: 0.1}}");
    assert_course(&project, "volume", &[1.5, 3.0, 2.5, 2.0, 2.5]);
    assert_course(&project, "T", &[0.0, 4.0, 4.0, 4.0, 4.8]);
}

#[test]
fn a_short_feed_in_a_quiet_run_is_not_missed() {
    let run = "{initial: {T: 0}, feeds: [{flow: 25, start: 61.3, end: 61.31, composition: {T: 10}}]}";
    let project = simulated(TRACER, run, "{times: [0, 100]}");
    assert_course(&project, "volume", &[1.0, 1.25]);
    assert_course(&project, "T", &[0.0, 2.0]);
}

#[test]
fn water_dilutes_a_tracer_and_a_balanced_outflow_washes_it_out() {
    let fed = simulated(TRACER, "{initial: {T: 6}, feeds: [{flow: 0.1 * t}]}", "{times: [0, 2, 10]}");
    assert_course(&fed, "volume", &[1.0, 1.2, 6.0]);
    assert_course(&fed, "T", &[6.0, 5.0, 1.0]);
    let washed =
        simulated(TRACER, "{initial: {T: 1}, feeds: [{flow: 0.5}], outflow: balanced}", "{times: [2]}");
    assert_course(&washed, "T", &[(-1.0f64).exp()]);
}

#[test]
fn growth_stops_when_the_substrate_is_gone() {
    let project =
        simulated(GROWTH, "{initial: {X: 0.1, S: 10}}", "{parameters: {Ks: 1e-6}, times: [9, 100]}");
    assert_course(&project, "X", &[5.1, 5.1]);
    assert!(project.column("out/trajectories.csv", "S").iter().all(|&s| s >= 0.0));
}

#[test]
fn uptake_that_goes_on_below_zero_is_named() {
    let model = "{species: [S], reactions: {upkeep: {scheme: S ->, rate: 2}}}";
    let run = pipeline(model, "{initial: {S: 10}}", "{times: [12]}").run(&[]);
    run.exits(0).says("reaction `upkeep` goes on using `S` after it runs out near t = 5.000");
}

#[test]
fn laws_stay_finite_where_their_species_are_absent() {
    let power =
        "{species: [P], parameters: {n: unknown}, reactions: {made: {scheme: -> P, rate: 1 / (1 + P^n)}}}";
    let contois = GROWTH.replace("monod(S, Ks)", "contois(S, X, Ks)");
    for (model, run, truth) in
        [(power, "{initial: {P: 0}}", "n: 0.5"), (&contois, "{initial: {X: 0, S: 0}}", "Ks: 1")]
    {
        let project = simulated(
            model,
            run,
            &format!("{{parameters: {{{truth}}}, times: [0, 1], sensitivities: true}}"),
        );
        assert!(project.column("out/sensitivities.csv", "value").iter().all(|slope| slope.is_finite()));
    }
    let broken = "{species: [P], reactions: {made: {scheme: -> P, rate: log(P)}}}";
    pipeline(broken, "{initial: {P: 0}}", "{times: [1]}").run(&[]).exits(1).says("the rate of `made`");
}

#[test]
fn a_drained_vessel_and_a_runaway_are_errors_with_their_time() {
    pipeline(TRACER, "{initial: {T: 1}, outflow: 0.25}", "{times: [9]}")
        .run(&[])
        .exits(2)
        .says("`run` is empty at t = 4");
    let runaway = "{species: [X], reactions: {growth: {scheme: -> X, rate: X^2}}}";
    pipeline(runaway, "{initial: {X: 0.5}}", "{times: [9]}").run(&[]).exits(1).says("beyond t = 2.0000");
}

#[test]
fn sensitivities_are_written_in_the_users_units() {
    let model = "{species: [A], parameters: {k: unknown}, reactions: {decay: {scheme: A ->, rate: k * A}}}";
    let project =
        simulated(model, "{}", "{parameters: {k: 0.25, run.A(0): 8}, times: [4], sensitivities: true}");
    let rows = project.rows("out/sensitivities.csv");
    assert_eq!([&rows[0]["parameter"], &rows[1]["parameter"]], ["k", "run.A(0)"]);
    let slopes = project.column("out/sensitivities.csv", "value");
    assert_close(slopes[0], -32.0 * (-1.0f64).exp(), 1e-7);
    assert_close(slopes[1], (-1.0f64).exp(), 1e-8);
}

//! Operation from logged tables.

use super::*;
use crate::experiment::{Flow, Signal};
use crate::testing::assert_close;

#[track_caller]
fn flow(lab: &Lab, keys: &str) -> Signal {
    let run = lab.run(&format!("feeds: {{flow: {{file: d.csv, {keys}}}}}"));
    let Flow::Logged(signal) = &run.feeds[0].stream.flow else { panic!("not a log") };
    signal.clone()
}

/// The integral from 0 to `end`, which the midpoint rule gives exactly between knots.
fn fed(signal: &Signal, end: f64) -> f64 {
    let inner = signal.knots().iter().copied().filter(|&t| 0.0 < t && t < end);
    let cuts: Vec<f64> = [0.0].into_iter().chain(inner).chain([end]).collect();
    cuts.windows(2).map(|cut| (cut[1] - cut[0]) * signal.at((cut[0] + cut[1]) / 2.0)).sum()
}

#[test]
fn rates_and_totals_give_the_right_volume() {
    let lab = lab("time,rate,sum\n1,2,100\n2,,\n3,4,104\n4,0,108\n");
    assert_eq!(fed(&flow(&lab, ""), 9.0), 8.0);
    assert_eq!(fed(&flow(&lab, "interpolate: true"), 9.0), 8.0);
    assert_eq!(fed(&flow(&lab, "interpolate: true"), 3.0), 6.0);
    assert_eq!([0.5, 3.0, 9.0].map(|end| fed(&flow(&lab, "total: sum"), end)), [0.0, 4.0, 8.0]);
    lab.refuses("feeds: {flow: {file: d.csv, total: rate}}", &["d.csv:5:3", "total falls"]);
}

#[test]
fn a_long_log_of_a_steady_pump_has_few_knots() {
    let rows: String = (0..10_000).map(|row| format!("{row},{},0.15\n", f64::from(row) * 0.15)).collect();
    let lab = Lab::new("species: [X, S], time_unit: h, volume_unit: L")
        .with("d.csv", format!("time [min],total [mL],F [mL/min]\n{rows}"));
    for keys in ["", "rate: F", "rate: F, interpolate: true"] {
        let signal = flow(&lab, keys);
        assert_close(fed(&signal, 9999.0 / 60.0), 9999.0 * 0.15e-3, 1e-9);
        assert!(signal.knots().len() <= 3, "{}", signal.knots().len());
    }
}

#[test]
fn a_log_in_other_units_needs_the_models() {
    lab("time,total [mL]\n0,0\n1,5\n").refuses("feeds: {flow: {file: d.csv}}", &["volume_unit"]);
    lab("time,rate [L/min]\n0,1\n").refuses("feeds: {flow: {file: d.csv}}", &["time_unit"]);
    let balance = lab("time,W [g]\n0,1000\n1,900\n2,900.5\n2,850\n3,800\n");
    balance.refuses("feeds: {flow: {file: d.csv, total: W}}", &["scale"]);
    assert_close(fed(&flow(&balance, "total: W, scale: -0.001"), 5.0), 0.2, 1e-12);
}

#[test]
fn boluses_and_withdrawals() {
    let lab = lab("time,volume,glc,taken\n0,,,0\n2,0.1,500,0.25\n1,0.2,400,0\n3,0,,1\n");
    let run = lab.run(
        "boluses: [{file: d.csv, composition: {S: glc, X: 1}}, {time: 0, volume: 1}], \
     withdrawals: {file: d.csv, total: taken}",
    );
    let boluses = Vec::from_iter(run.boluses.into_iter().map(|it| {
        (number(&it.time), number(&it.dose.volume), Vec::from_iter(it.dose.composition.iter().map(number)))
    }));
    assert_eq!(
        boluses,
        [(0.0, 1.0, vec![0.0, 0.0]), (1.0, 0.2, vec![1.0, 400.0]), (2.0, 0.1, vec![1.0, 500.0])]
    );
    assert_eq!(
        Vec::from_iter(run.withdrawals.iter().map(|it| (number(&it.time), number(&it.volume)))),
        [(2.0, 0.25), (3.0, 0.75)]
    );
    assert_eq!(lab.run("withdrawals: d.csv").withdrawals.len(), 2);
}

#[test]
fn inputs_come_from_a_log_or_from_the_data() {
    let lab = Lab::new("species: [X, S], inputs: {T: {unit: K}}")
        .with("d.csv", "time,X,T [°C]\n0,1,29\n0,1,31\n1,2,\n2,3,40\n");
    let at = |run: &str| lab.run(run).inputs[0].at(1.0) - 273.15;
    assert_close(at("data: d.csv"), 35.0, 1e-12);
    assert_close(at("inputs: {T: d.csv}"), 35.5, 1e-12);
    assert_close(at("inputs: {T: {file: d.csv, column: 3, interpolate: false}}"), 31.0, 1e-12);
    assert_close(at("data: d.csv, inputs: {T: 273.15}"), 0.0, 0.0);
    lab.refuses("data: {file: d.csv, ignore: T}", &["no values of the input `T`"]);
}

#[test]
fn jitter_below_zero_is_clipped_with_a_warning() {
    let idle = lab("time,rate\n0,-0.09\n1,30\n");
    assert_eq!(fed(&flow(&idle, ""), 2.0), 30.0);
    assert!(
        idle.load("volume: 1, feeds: {flow: {file: d.csv}}").unwrap().1.warnings[0]
            .contains("line 2: a rate")
    );
    lab("time,rate\n0,-9\n1,30\n").refuses("feeds: {flow: {file: d.csv}}", &["negative", "skip: [2]"]);
}

#[test]
fn operation_that_does_not_suit_the_samples_is_remarked_on() {
    let lab = Lab::new("species: [X, S], parameters: {k: 1}")
        .with("d.csv", CLEAN)
        .with("long.csv", "time,rate\n0,1\n180,2\n")
        .with("short.csv", "time,rate\n0,1\n0.01,2\n0.02,1\n0.03,2\n0.05,1\n")
        .with("late.csv", "time,rate\n0,0\n4,1\n")
        .with("shots.csv", "time,volume\n1,1\n4,1\n");
    let record = |keys: &str| lab.load(&format!("data: d.csv, volume: 1, {keys}")).unwrap().1;
    for (keys, warning) in [
        ("feeds: {flow: 1, start: 4}", "a feed at t = 4"),
        ("feeds: {flow: {file: late.csv}}", "a feed at t = 4"),
        ("boluses: [{time: 4, volume: 1}, {time: 5, volume: 1}]", "a bolus at t = 4 and 1 more"),
        ("changes: {time: 4, parameters: {k: 2}}", "a change at t = 4"),
        ("feeds: {flow: {file: long.csv}}", "from t = 0 to 180"),
        ("feeds: {flow: {file: short.csv}}", "from t = 0 to 0.05"),
        ("feeds: {flow: 50}", "from 1 to 151"),
    ] {
        let warnings = record(keys).warnings;
        assert!(warnings.len() == 1 && warnings[0].contains(warning), "{keys}: {warnings:?}");
    }
    for keys in ["feeds: {flow: 50}, outflow: 50", "boluses: [shots.csv, {time: 3, volume: 1}]"] {
        assert_eq!(record(keys).warnings, [""; 0], "{keys}");
    }
    assert_eq!(
        record("feeds: [{flow: 1, composition: {S: 1}}, {flow: 1}]").notes,
        ["feed 2 has no `composition`, so it only dilutes"]
    );
}

fn number(amount: &crate::model::Amount) -> f64 {
    amount.known().unwrap()
}

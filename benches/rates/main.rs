//! The error of `rates` over that of central differences, how often its 95 % bands hold the truth, and its speed.
//!
//! `cargo bench --bench rates -- [SEEDS]`.

mod study;

use std::time::Instant;

use fermfit::{DataTable, Pipeline};
use rayon::prelude::*;
use study::{KINDS, Tally, study};

/// The seconds that a whole pipeline with `rates` takes on three species, each read this many times.
fn seconds(rows: usize) -> f64 {
    let yaml = "
model: {species: [X, S, P]}
experiments:
  run: {data: log.csv, feeds: {flow: 0.01, start: 12, composition: {S: 100}}}
stages: [rates: {per: X}]";
    let times: Vec<f64> = (0..rows).map(|row| 24.0 * row as f64 / (rows - 1) as f64).collect();
    let column = |start: f64, share: f64| -> Vec<f64> {
        let level = |time: f64| start + share * 10.0 / (1.0 + 40.0 * (-0.3 * time).exp());
        times.iter().map(|&time| level(time) * (1.0 + 0.03 * (1e7 * time * time + start).sin())).collect()
    };
    let table = DataTable::new()
        .with("X", column(0.0, 1.0))
        .with("S", column(25.0, -2.0))
        .with("P", column(0.1, 0.5));
    let pipeline = Pipeline::parse(yaml, ".").unwrap().data("log.csv", table.with("time", times));
    let once = |_| {
        let start = Instant::now();
        assert!(pipeline.run_in_memory(1).unwrap().failure.is_none());
        start.elapsed().as_secs_f64()
    };
    (0..3).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let seeds = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(20);
    let variants =
        [("per X", true, true), ("per X, noise not stated", true, false), ("per volume", false, true)];
    let cases: Vec<_> = KINDS.iter().flat_map(|kind| variants.map(|variant| (kind, variant))).collect();
    let found: Vec<[Tally; 4]> = cases
        .par_iter()
        .map(|((_, changes), (_, specific, stated))| study(changes, *specific, *stated, seeds))
        .collect();
    println!(
        "| run | rates | error of X, S, P | coverage of X, S, P (%) | of the yield (%) |\n|---|---|---|---|---|"
    );
    for (((kind, _), (variant, ..)), [species @ .., yields]) in cases.iter().zip(found) {
        let errors = species.map(|tally| format!("{:.2}", tally.error_ratio())).join(", ");
        let percent = |tally: Tally| format!("{:.0}", 100.0 * tally.coverage());
        println!(
            "| {kind} | {variant} | {errors} | {} | {} |",
            species.map(percent).join(", "),
            percent(yields)
        );
    }
    println!("\n| rows | ms |\n|---|---|");
    for rows in [25, 1000, 10_000, 100_000] {
        println!("| {rows} | {:.0} |", 1e3 * seconds(rows));
    }
}

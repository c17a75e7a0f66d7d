//! How often a fit with no starting values reaches the optimum, on problems drawn from `benches/fresh/`.
//!
//! `cargo bench --bench fresh -- [SEEDS] [FAMILY]... [--ablate]`. Each seed draws true values and
//! noise, once as the file has it and once sparse: with half the readings and three times the noise.
//! The optimum is the best of all fits to those data, among them four that start at and around the truth.

use std::path::Path;

use fermfit::{NoiseResult, Pipeline, Result, RunResult};
use rayon::prelude::*;

/// The whole method first, then parts of it without further starts.
const VARIANTS: [(&str, &[&str]); 5] = [
    ("default", &[]),
    ("no restarts", &[ONCE]),
    ("integral matching alone", &[ONCE, "stages.kinetics.regression=false"]),
    ("LS-RAT alone", &[ONCE, "stages.kinetics.integral_matching=false"]),
    ("neither", &[ONCE, "stages.kinetics.regression=false", "stages.kinetics.integral_matching=false"]),
];
/// A fit succeeds if its −2 ln L lies less than this above the best.
const REACHED: f64 = 0.5;
const ONCE: &str = "stages.refine.restarts=0";

struct Trial {
    /// For each variant, by how much its −2 ln L lies above the best.
    excess: Vec<f64>,
    /// For each variant, the evaluations of its search.
    evaluations: Vec<u64>,
    /// The kind of start from which the default fit reached its best value.
    route: String,
    /// For each interval of the default fit, whether it holds the truth.
    covered: Vec<bool>,
}

fn with(pipeline: &Pipeline, changes: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Pipeline> {
    changes.into_iter().try_fold(pipeline.clone(), |pipeline, change| pipeline.set(change.as_ref()))
}

fn sparse(pipeline: &Pipeline) -> Result<Pipeline> {
    let tripled = |(name, noise): (&String, &NoiseResult)| match *noise {
        NoiseResult::Constant { sd: Some(sd) } => Some(format!("noise.{name}={}", 3.0 * sd)),
        NoiseResult::Mixed { absolute, relative } => {
            Some(format!("noise.{name}={{absolute: {}, relative: {}}}", 3.0 * absolute, 3.0 * relative))
        }
        _ => None,
    };
    with(pipeline, pipeline.run()?.noise.iter().filter_map(tripled).chain(["stages.measure.gaps=0.5".into()]))
}

/// Starts at the truth, with the parameters in turn up and down by `factor`.
fn from_truth(pipeline: &Pipeline, truth: &[(String, f64)], factor: f64) -> Result<Pipeline> {
    let start = |(index, (name, value)): (usize, &(String, f64))| match name.split_once('.') {
        Some((run, initial)) => {
            format!("experiments.{run}.initial.{}={{start: {value}}}", initial.trim_end_matches("(0)"))
        }
        None => format!(
            "model.parameters.{name}={{start: {}}}",
            value * factor.powi(if index % 2 == 0 { 1 } else { -1 })
        ),
    };
    with(pipeline, truth.iter().enumerate().map(start).chain(["stages.refine.warm_start=false".into()]))
}

fn trial(pipeline: &Pipeline, variants: usize) -> Result<Trial> {
    let cost = |result: Result<RunResult>| {
        result.ok().and_then(|r| r.fit.neg_log_likelihood).map_or(f64::INFINITY, |l| 2.0 * l)
    };
    let simulated = with(pipeline, [ONCE])?.run()?;
    let truth = simulated.stages["simulate"]["truth"].as_object().into_iter().flatten();
    let truth: Vec<(String, f64)> =
        truth.filter_map(|(name, value)| Some((name.clone(), value.as_f64()?))).collect();
    let default = pipeline.run();
    let holds = |(name, value): &(String, f64)| match default.as_ref().ok()?.parameters[name].ci95 {
        [None, None] => None,
        [low, high] => Some(low.is_none_or(|low| low <= *value) && high.is_none_or(|high| *value <= high)),
    };
    let covered = truth.iter().filter_map(holds).collect();
    let others =
        VARIANTS[1..variants].iter().map(|(_, changes)| with(pipeline, *changes).and_then(|p| p.run()));
    let results = Vec::from_iter([default].into_iter().chain(others));
    let of_refine =
        |result: &Result<RunResult>, key: &str| Some(result.as_ref().ok()?.stages["refine"][key].clone());
    let route =
        of_refine(&results[0], "route").and_then(|it| Some(it.as_str()?.to_string())).unwrap_or_default();
    let evaluations =
        results.iter().map(|it| of_refine(it, "search_evaluations").and_then(|it| it.as_u64()).unwrap_or(0));
    let (evaluations, costs) = (evaluations.collect(), Vec::from_iter(results.into_iter().map(cost)));
    let references =
        [1.0, 2.0, 0.5, 5.0].map(|factor| cost(from_truth(pipeline, &truth, factor).and_then(|p| p.run())));
    let best = costs.iter().chain(&references).fold(f64::INFINITY, |best, &cost| best.min(cost));
    Ok(Trial { excess: costs.iter().map(|cost| cost - best).collect(), evaluations, route, covered })
}

fn share(count: usize, of: usize) -> String {
    format!("{:.1} %", 100.0 * count as f64 / of as f64)
}

fn median(counts: impl Iterator<Item = u64>) -> u64 {
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable();
    counts.get(counts.len() / 2).copied().unwrap_or(0)
}

/// Each variant's successes, with the median evaluations of its search.
fn row(name: &str, trials: &[Trial]) {
    let reached = |variant: usize| {
        let successes = trials.iter().filter(|trial| trial.excess[variant] < REACHED).count();
        let evaluations = median(trials.iter().map(|trial| trial.evaluations[variant]));
        format!("{} ({evaluations})", share(successes, trials.len()))
    };
    let covered = || trials.iter().flat_map(|trial| &trial.covered);
    let cells: Vec<String> = (0..trials[0].excess.len()).map(reached).collect();
    let coverage = share(covered().filter(|&&covered| covered).count(), covered().count());
    println!("| {name} | {} | {} | {coverage} |", trials.len(), cells.join(" | "));
}

/// What each kind of start adds: the problems that it was the first to solve.
fn routes(trials: &[Trial]) {
    println!("\n| first reached from | share | median evaluations of the search |\n|---|---|---|");
    for route in ["warm-start", "scales", "shooting", "horizon", "restart"] {
        let own = || trials.iter().filter(|trial| trial.route == route && trial.excess[0] < REACHED);
        let evaluations = median(own().map(|trial| trial.evaluations[0]));
        println!("| {route} | {} | {evaluations} |", share(own().count(), trials.len()));
    }
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let seeds = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(50u64);
    let variants = if arguments.iter().any(|argument| argument == "--ablate") { VARIANTS.len() } else { 1 };
    let family = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let mut paths = std::fs::read_dir("benches/fresh")?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    if paths.iter().any(|path| arguments.contains(&family(path))) {
        paths.retain(|path| arguments.contains(&family(path)));
    }
    let names: Vec<&str> = VARIANTS[..variants].iter().map(|variant| variant.0).collect();
    println!("| family | problems | {} | coverage |\n{}|", names.join(" | "), "|---".repeat(variants + 3));
    let mut all = Vec::new();
    for path in &paths {
        let (dense, first) = (Pipeline::load(path)?, all.len());
        for (kind, pipeline) in [("sparse", &sparse(&dense)?), ("dense", &dense)] {
            let run = |seed: u64| trial(&with(pipeline, [format!("seed={seed}")])?, variants);
            for (seed, trial) in
                (0..seeds).into_par_iter().map(run).collect::<Result<Vec<_>>>()?.into_iter().enumerate()
            {
                if trial.excess[0] >= REACHED {
                    eprintln!("missed by {:.1}: {} {kind}, seed {seed}", trial.excess[0], family(path));
                }
                all.push(trial);
            }
        }
        row(&family(path), &all[first..]);
    }
    row("all", &all);
    routes(&all);
    Ok(())
}

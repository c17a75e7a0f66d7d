//! How the time of a fit grows with the number of experiments and with the size of the network.

use std::fmt::Write;
use std::time::Instant;

use fermfit::{Pipeline, Result};

const SYNTHESIS: &str = "simulate: {parameters: {TRUTH}, times: {to: 30, step: 1.5}}, measure";

/// Fed-batch runs that each bring two unknown initial values.
fn fed_batches(count: u32) -> (String, String) {
    let mut yaml = "model: configs/ethanol.yaml\nnoise: {X: 0.1, S: 0.4, P: 0.4}\nexperiments:\n".to_owned();
    let mut truth = "kS: 9.5, kP: 4.3, mu_max: 0.36, Ks: 2.5, Kp: 22".to_owned();
    for run in 0..count {
        let (flow, sugar, cells) =
            (0.01 + 0.002 * f64::from(run % 10), 15 + 2 * (run % 20), 0.2 + 0.05 * f64::from(run % 5));
        let feed = format!("{{flow: {flow}, start: 12, composition: {{S: 300}}}}");
        writeln!(yaml, "  run{run}: {{initial: {{P: 0}}, feeds: [{feed}]}}").unwrap();
        write!(truth, ", run{run}.S(0): {sugar}, run{run}.X(0): {cells}").unwrap();
    }
    (yaml, truth)
}

/// A food web of 10 populations on 20 substrates. Each reaction has two yields and two constants.
fn network() -> (String, String) {
    let (mut parameters, mut reactions, mut truth) = (Vec::new(), String::new(), Vec::new());
    for j in 0..20u32 {
        let (cells, product, spread) = (j % 10, (j + 3) % 20, |k: u32| 1.0 + 0.1 * f64::from(j * k % 7));
        let rate = format!("mu{j} * monod(S{j}, K{j}) * X{cells}");
        writeln!(reactions, "    r{j}: {{scheme: a{j} S{j} -> X{cells} + b{j} S{product}, rate: '{rate}'}}")
            .unwrap();
        for (name, value) in
            [("a", 2.0 * spread(2)), ("b", 0.4 * spread(3)), ("mu", 0.1 * spread(4)), ("K", spread(5))]
        {
            parameters.push(format!("{name}{j}: unknown"));
            truth.push(format!("{name}{j}: {value}"));
        }
    }
    let names: Vec<String> =
        (0..20).map(|i| format!("S{i}")).chain((0..10).map(|i| format!("X{i}"))).collect();
    let each = |value: &dyn Fn(usize) -> f64| {
        names
            .iter()
            .enumerate()
            .map(|(i, name)| format!("{name}: {}", value(i)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let mut yaml =
        format!("model:\n  species: [{}]\n  parameters: {{{}}}\n", names.join(", "), parameters.join(", "));
    write!(yaml, "  reactions:\n{reactions}noise: {{{}}}\nexperiments:\n", each(&|_| 0.1)).unwrap();
    for run in 0..3 {
        let initial = each(&|i| if i < 20 { (2 + (i * (run + 2) + 5 * run) % 11) as f64 } else { 0.2 });
        writeln!(yaml, "  run{run}: {{initial: {{{initial}}}}}").unwrap();
    }
    (yaml, truth.join(", "))
}

/// The least of five times of the three fitting stages: that of the whole less that of making the data.
fn time(name: &str, (yaml, truth): (String, String)) -> Result<f64> {
    let synthesis = SYNTHESIS.replace("TRUTH", &truth);
    let seconds = |stages: &str| -> Result<f64> {
        let pipeline = Pipeline::parse(&format!("{yaml}stages: [{synthesis}{stages}]"), ".")?;
        let once = |_| (Instant::now(), pipeline.run()).0.elapsed().as_secs_f64();
        pipeline.run().map(|_| (0..5).map(once).fold(f64::INFINITY, f64::min))
    };
    let fitting = seconds(", yields, kinetics, refine, validate")? - seconds("")?;
    println!("{name}: {:.1} ms", 1e3 * fitting);
    Ok(fitting)
}

fn main() -> Result<()> {
    let (few, many) =
        (time("20 fed-batch runs", fed_batches(20))?, time("200 fed-batch runs", fed_batches(200))?);
    println!("ratio: {:.1}", many / few);
    time("30 species, 20 reactions, 80 unknowns", network()).map(drop)
}

//! Certified values, and the true yields of the synthetic cases.

use std::fs;

use serde_json::Value as Json;

use crate::support::{Project, number, shared};

/// The NIST problems: their laws, and whether those are rational.
const NIST: [(&str, &str, bool); 14] = [
    ("BoxBOD", "b1 * (1 - exp(-b2 * x))", false),
    ("Chwirut2", "exp(-b1 * x) / (b2 + b3 * x)", false),
    ("Eckerle4", "b1 / b2 * exp(-0.5 * ((x - b3) / b2)^2)", false),
    ("Gauss1", "b1 * exp(-b2 * x) + b3 * exp(-(x - b4)^2 / b5^2) + b6 * exp(-(x - b7)^2 / b8^2)", false),
    ("Kirby2", "(b1 + b2 * x + b3 * x^2) / (1 + b4 * x + b5 * x^2)", true),
    ("Lanczos3", "b1 * exp(-b2 * x) + b3 * exp(-b4 * x) + b5 * exp(-b6 * x)", false),
    ("MGH09", "b1 * (x^2 + x * b2) / (x^2 + x * b3 + b4)", true),
    ("MGH10", "b1 * exp(b2 / (x + b3))", false),
    ("MGH17", "b1 + b2 * exp(-x * b4) + b3 * exp(-x * b5)", false),
    ("Misra1a", "b1 * (1 - exp(-b2 * x))", false),
    ("Misra1d", "b1 * b2 * x / (1 + b2 * x)", true),
    ("Nelson", "b1 - b2 * x * exp(-b3 * w)", false),
    ("Rat42", "b1 / (1 + exp(b2 - b3 * x))", false),
    ("Thurber", "(b1 + b2 * x + b3 * x^2 + b4 * x^3) / (1 + b5 * x + b6 * x^2 + b7 * x^3)", true),
];

struct Certified {
    /// For each parameter the two starts, the value and its standard error.
    parameters: Vec<Vec<f64>>,
    table: String,
}

fn certified(name: &str) -> Certified {
    let text = fs::read_to_string(shared(&format!("nist/{name}.dat"))).unwrap();
    let numbers =
        |line: &str| line.split_whitespace().filter_map(|word| word.parse().ok()).collect::<Vec<f64>>();
    let (head, data) = text.rsplit_once("Data:").unwrap();
    let parameters = head.lines().filter(|line| line.trim_start().starts_with('b')).map(numbers);
    let row = |row: Vec<f64>| match row[..] {
        [y, x, w] => Some(format!("{},{x},{w}\n", y.ln())),
        [y, x] => Some(format!("{y},{x},0\n")),
        _ => None,
    };
    Certified {
        parameters: parameters.filter(|row| row.len() == 4).collect(),
        table: format!("y,x,w\n{}", data.lines().map(numbers).filter_map(row).collect::<String>()),
    }
}

/// What misses four digits in a fit from one of the official starts, or from none.
fn misses(law: &str, certified: &Certified, start: Option<usize>, all_signed: bool) -> Vec<String> {
    let declare = |(i, row): (usize, &Vec<f64>)| {
        let start = start.map(|start| format!(", start: {}", row[start])).unwrap_or_default();
        format!("b{}: {{signed: {}{start}}}", i + 1, all_signed || row[..3].iter().any(|&value| value < 0.0))
    };
    let parameters: Vec<String> = certified.parameters.iter().enumerate().map(declare).collect();
    let pipeline = format!(
        "model: {{inputs: [x, w], parameters: {{{}}}, outputs: {{y: {law}}}}}\n\
         experiments: {{run: {{data: d.csv}}}}\nstages: {}\n",
        parameters.join(", "),
        if start.is_some() { "[refine: {restarts: 0}]" } else { "[kinetics, refine]" },
    );
    let result = Project::new(&pipeline).with("d.csv", &certified.table).fit(&[]);
    let cells = certified
        .parameters
        .iter()
        .enumerate()
        .flat_map(|(i, row)| [(i, "estimate", row[2]), (i, "std_error", row[3])]);
    let miss = |(i, field, expected): (usize, &str, f64)| {
        let got = result["parameters"][format!("b{}", i + 1)][field].as_f64().unwrap_or(f64::INFINITY);
        ((got / expected - 1.0).abs() > 5e-5).then(|| format!("b{} {field} {got}, not {expected}", i + 1))
    };
    cells.filter_map(miss).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn nist_problems_reach_four_digits() {
    let mut faults = Vec::new();
    for (name, law, rational) in NIST {
        let certified = certified(name);
        for start in [Some(0), Some(1)].into_iter().chain(rational.then_some(None)) {
            for all_signed in [false, true] {
                let first = misses(law, &certified, start, all_signed).into_iter().next();
                faults.extend(
                    first.map(|miss| format!("{name}, start {start:?}, all signed {all_signed}: {miss}")),
                );
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
#[ignore = "reads ../shared"]
fn yields_alone_lie_within_three_standard_errors() {
    let mut within = Vec::new();
    for case in fs::read_dir(shared("cases/dense")).unwrap().map(|entry| entry.unwrap().path()) {
        let project = Project::empty();
        project
            .fermfit(&["run", case.join("pipeline.yaml").to_str().unwrap(), "--set", "stages=[yields]"])
            .exits(0);
        let reference: Json =
            serde_json::from_slice(&fs::read(case.join("reference.json")).unwrap()).unwrap();
        for (name, found) in project.json("out/result.json")["parameters"].as_object().unwrap() {
            let miss = (number(found, "/estimate") - reference["truth"][name].as_f64().unwrap()).abs();
            within.push(found["std_error"].as_f64().is_some_and(|error| miss <= 3.0 * error));
        }
    }
    let count = within.iter().filter(|&&within| within).count();
    println!("{count} of {} yields", within.len());
    assert!(within.len() >= 80 && count * 100 >= 95 * within.len());
}

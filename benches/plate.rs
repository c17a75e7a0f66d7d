//! The time to read a plate reader's export, fit each well of its first table and write the report.

use std::time::Instant;

use fermfit::{Pipeline, Result};

const EXPORT: &str = "../shared/exports/instruments/gen5-two-channels.txt";
const THREADS: usize = 2;

const LOGISTIC: &str = "model:
  species: [X]
  parameters: {mu_max: {unit: 1/h}, X_max: unknown}
  reactions: {growth: {scheme: -> X, rate: mu_max * (1 - X / X_max) * X}}
";
const STARTER: &str = include_str!("../src/cli/templates/plate/pipeline.yaml");

/// The least of three times. An argument names another export.
fn main() -> Result<()> {
    let export =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or(EXPORT.into());
    let data = format!("{{file: {export:?}, table: 1, columns: {{X: value}}}}");
    let starter = STARTER.split_once("experiments:").expect("the starter has experiments").0;
    for (name, model) in [("logistic curve", LOGISTIC), ("model of `init plate`", starter)] {
        let mut least = f64::INFINITY;
        for _ in 0..3 {
            let (folder, start) = (tempfile::tempdir().expect("a folder for the results"), Instant::now());
            let pipeline = Pipeline::parse(
                &format!("{model}experiments: {{plate: {{data: {data}}}}}\neach: well"),
                ".",
            )?;
            pipeline.run_into(folder.path(), THREADS)?;
            least = least.min(start.elapsed().as_secs_f64());
        }
        println!("{name}: {least:.2} s");
    }
    Ok(())
}

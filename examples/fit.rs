//! Loads a pipeline, changes one value, runs it and reads the result: `cargo run --release --example fit`.

use fermfit::{Pipeline, Status};

fn main() -> fermfit::Result<()> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/pipelines/own-data.yaml");
    let result = Pipeline::load(path)?.set("noise.P=0.5")?.run()?;

    for warning in &result.warnings {
        eprintln!("warning: {warning}");
    }
    for (name, found) in &result.parameters {
        match (found.status, found.ci95) {
            (Status::Ok, [Some(low), Some(high)]) => {
                println!("{name} = {:.3} (95 %: {low:.3} to {high:.3})", found.estimate);
            }
            (status, _) => println!("{name} is not well determined: {status:?}"),
        }
    }
    Ok(())
}

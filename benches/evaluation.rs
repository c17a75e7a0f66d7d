//! For each folder named, the microseconds of one evaluation of its residuals with all sensitivities.

use std::time::Instant;

use fermfit::bench::Case;

fn main() -> fermfit::Result<()> {
    for folder in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        let case = Case::load(format!("{folder}/pipeline.yaml"))?;
        let mut evaluate = case.evaluation(1e-6)?;
        let mut times: Vec<_> = (0..501).map(|_| (Instant::now(), evaluate()).0.elapsed()).collect();
        times.sort_unstable();
        println!("{folder} {:.2}", times[250].as_secs_f64() * 1e6);
    }
    Ok(())
}

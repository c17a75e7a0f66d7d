//! The microseconds of one evaluation of the residuals with all sensitivities: for each folder named at the optimum
//! of its pipeline, and for each PEtab problem at its nominal values.

use std::time::Instant;

use fermfit::bench::Case;

fn main() -> fermfit::Result<()> {
    for folder in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        let case = match folder.ends_with(".yaml") {
            true => Case::nominal(&folder)?,
            false => Case::load(format!("{folder}/pipeline.yaml"))?,
        };
        let mut evaluate = case.evaluation(1e-6)?;
        let mut times: Vec<_> = (0..501).map(|_| (Instant::now(), evaluate()).0.elapsed()).collect();
        times.sort_unstable();
        println!("{folder} {:.2}", times[250].as_secs_f64() * 1e6);
    }
    Ok(())
}

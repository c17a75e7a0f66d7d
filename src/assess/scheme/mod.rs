//! Checks of a reaction scheme that need no kinetics.

mod elements;
mod rank;

pub(crate) use elements::{Composition, Content, GasLog, Recovery, recovery_in_run};
pub(crate) use rank::{RankTest, Support, support};

use crate::error::Result;
use crate::identify::{Curves, DataSummary};

/// The chosen species at one sample, less what was fed or exchanged.
#[derive(Debug, Clone)]
struct Net {
    time: f64,
    /// ln a, the total dilution so far.
    log_dilution: f64,
    /// ξ − u.
    values: Vec<f64>,
    sd: Vec<f64>,
}

/// Of the samples that hold all of `species` or, with `interpolate`, that lie among the readings of each.
fn net_samples(
    curves: &Curves,
    summary: &DataSummary,
    run: usize,
    species: &[usize],
    interpolate: bool,
) -> Result<Vec<Net>> {
    let times = &curves.experiment.data.times;
    let drift = curves.exchange_sd(|i| summary.usual_sd(run, i).unwrap_or(0.0));
    let mut samples = Vec::new();
    for (sample, (&time, transport)) in times.iter().zip(curves.transport(times)?).enumerate() {
        let cell = |&i: &usize| {
            let series = &summary.series[run][i];
            let (value, sd) = match series.binary_search_by_key(&sample, |point| point.sample) {
                Ok(at) if series[at].censored => (series[at].value, series[at].sd.hypot(series[at].value)),
                Ok(at) => (series[at].value, series[at].sd),
                Err(_) if interpolate && curves.covers(i, time) => {
                    (curves.at(i, time)?, summary.usual_sd(run, i)?)
                }
                Err(_) => return None,
            };
            Some((value - transport.fed[i], sd.hypot(drift[i])))
        };
        if let Some((values, sd)) = species.iter().map(cell).collect() {
            samples.push(Net { time, log_dilution: transport.log_dilution, values, sd });
        }
    }
    Ok(samples)
}

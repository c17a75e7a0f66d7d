//! Curves with 95 % bands from draws: the quantiles of the simulated values, and of readings of them.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::Draw;
use crate::assess::bands::{ACCURACY, Band, Bands};
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;
use crate::numeric::percentile;
use crate::simulate::{Simulator, Trajectory};

/// New readings for each draw. They cost little beside a simulation, and steady the ends of the band.
const READINGS: usize = 4;
/// The most values that are held at once. A long curve gets fewer draws.
const MOST_VALUES: usize = 50_000_000;

/// For `run`, from draws of the unknowns of `sampled`. A run that was not sampled draws its own value
/// of each parameter that varies. `None` if it has unknowns that only its own readings can tell.
pub(crate) fn posterior_bands(
    sampled: &Problem,
    draws: &[Draw],
    run: &Experiment,
    samples: Data,
    rng: &mut impl Rng,
) -> Result<Option<Bands>> {
    let problem = sampled.with_experiments(vec![run.clone()]);
    let sources: Vec<Option<usize>> =
        problem.unknowns.iter().map(|it| sampled.find_unknown(&it.name)).collect();
    let can_be_drawn = |j: usize| problem.unknowns[j].population.is_some() && run.data.readings.is_empty();
    if (0..sources.len()).any(|j| sources[j].is_none() && !can_be_drawn(j)) {
        return Ok(None);
    }
    let mut experiment = Experiment { data: samples, ..run.clone() };
    if run.data.times.is_empty() {
        experiment.sampling_times = experiment.data.times.clone();
    }
    let (times, variables) = (&experiment.data.times, problem.model.variable_count());
    let simulator = Simulator::new(&problem.kernels, &experiment, &problem.bindings[0], times)?;
    let mut simulate = |draw: &Draw| {
        let mut values: Vec<f64> =
            sources.iter().map(|source| source.map_or(0.0, |j| draw.values[j])).collect();
        for (j, unknown) in problem.unknowns.iter().enumerate().filter(|(j, _)| sources[*j].is_none()) {
            let Some((variation, centre)) = unknown.population else { continue };
            let offset = values[centre + 1] * rng.sample::<f64, _>(StandardNormal);
            values[j] = unknown.axis(1.0).clamp(variation.shifted(values[centre], offset));
        }
        simulator.run(&values, None, ACCURACY).map_err(|error| {
            Error::computation(format!("a draw from the posterior cannot be simulated: {}", error.cause()))
        })
    };
    let kept = draws.iter().step_by((draws.len() * times.len() * variables).div_ceil(MOST_VALUES).max(1));
    let curves: Vec<(Trajectory, &Draw)> =
        kept.map(|draw| Ok((simulate(draw)?, draw))).collect::<Result<_>>()?;
    let mut band = |variable: usize| {
        let mut band = Band::default();
        for sample in 0..times.len() {
            let [low, median, high] =
                quantiles(curves.iter().map(|it| it.0.value(sample, variable)).collect());
            let reading = |(curve, draw): &(Trajectory, &Draw)| {
                let law = draw.noise.variables[variable].at_sample(curve, sample);
                law.new_reading(curve.value(sample, variable), rng)
            };
            let readings: Option<Vec<f64>> =
                curves.iter().cycle().take(READINGS * curves.len()).map(reading).collect();
            let finite = |ends: &[f64; 2]| ends.iter().all(|end| end.is_finite());
            band.values.push(median);
            band.confidence.push(Some([low, high]).filter(finite));
            band.prediction.push(readings.map(quantiles).map(|[low, _, high]| [low, high]).filter(finite));
        }
        band
    };
    let variables = (0..variables).map(&mut band).collect();
    Ok(Some(Bands { samples: experiment.data.clone(), variables }))
}

fn quantiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_unstable_by(f64::total_cmp);
    [0.025, 0.5, 0.975].map(|share| percentile(&values, share))
}

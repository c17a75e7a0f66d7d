//! A model's curves with 95 % bands, by the delta method.
//!
//! With s the sensitivities of a value y and C the covariance of the unknowns, the confidence band
//! is y ± q·√(sᵀCs). The prediction band, which holds a new reading, is y ± q·√(sᵀCs + σ²).
//! Both are widened to hold the curves at the [`Extremes`].

use super::Extremes;
use crate::error::Result;
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;
use crate::identify::refine::Fit;
use crate::model::Model;
use crate::numeric::quantile_95;
use crate::observe::Noise;
use crate::simulate::{Accuracy, Simulator, Trajectory};

pub(super) const ACCURACY: Accuracy = Accuracy::Fitting(1e-7);

/// The curves of one experiment.
#[derive(Debug, Clone)]
pub(crate) struct Bands {
    /// The times and, for a static law, the inputs. It has no readings.
    pub samples: Data,
    /// One for each species, then for each output.
    pub variables: Vec<Band>,
}

/// One variable at each sample. A band is `None` where the data cannot say.
#[derive(Debug, Clone, Default)]
pub(crate) struct Band {
    pub values: Vec<f64>,
    /// Where the true curve lies.
    pub confidence: Vec<Option<[f64; 2]>>,
    /// Where a new reading falls. Also `None` for a variable whose noise is not known.
    pub prediction: Vec<Option<[f64; 2]>>,
}

/// The fitted curves of experiment `run`, at these samples.
pub(crate) fn bands_at(
    problem: &Problem,
    fit: &Fit,
    extremes: &Extremes,
    run: usize,
    samples: Data,
) -> Result<Bands> {
    let experiment = Experiment { data: samples, ..problem.experiments[run].clone() };
    let simulator =
        Simulator::new(&problem.kernels, &experiment, &problem.bindings[run], &experiment.data.times)?;
    let units = fit.units();
    let trajectory = simulator.run(&fit.values, Some(&units), ACCURACY)?;
    let others = extremes.curves(&simulator, ACCURACY);
    let (columns, trusted) = (simulator.columns, !fit.withheld && others.is_some());
    let error = |sensitivities: &[f64]| {
        let sensitivities: Vec<f64> =
            sensitivities.iter().zip(&columns).map(|(sensitivity, &j)| sensitivity / units[j]).collect();
        fit.covariance.error_along(&columns, &sensitivities).filter(|_| trusted)
    };
    let noise = (&fit.noise, fit.degrees_of_freedom);
    Ok(Bands::new(&problem.model, experiment.data, &trajectory, &others.unwrap_or_default(), noise, error))
}

impl Bands {
    /// `error` gives the standard error of a value from its sensitivities. `others` fit the data too.
    pub fn new(
        model: &Model,
        samples: Data,
        trajectory: &Trajectory,
        others: &[Trajectory],
        (noise, degrees_of_freedom): (&Noise, Option<f64>),
        error: impl Fn(&[f64]) -> Option<f64>,
    ) -> Self {
        let quantile = quantile_95(degrees_of_freedom);
        let band = |variable: usize| {
            let mut band = Band::default();
            for sample in 0..trajectory.samples() {
                let y = trajectory.value(sample, variable);
                let shifts = || others.iter().map(|other| other.value(sample, variable) - y);
                let error = error(trajectory.sensitivities(sample, variable))
                    .filter(|_| shifts().all(f64::is_finite));
                let reach = error.filter(|error| (quantile * error + y).is_finite()).map(|error| {
                    [-1.0, 1.0]
                        .map(|side| shifts().map(|shift| side * shift).fold(quantile * error, f64::max))
                });
                // A concentration is not negative, though a reading of it may be.
                let least = if variable < model.slots.species { y.min(0.0) } else { f64::NEG_INFINITY };
                band.values.push(y);
                band.confidence.push(reach.map(|[down, up]| [(y - down).max(least), y + up]));
                band.prediction.push(reach.and_then(|reach| {
                    noise.variables[variable]
                        .at_sample(trajectory, sample)
                        .prediction_interval(y, reach, quantile)
                }));
            }
            band
        };
        Self { samples, variables: (0..model.variable_count()).map(band).collect() }
    }
}

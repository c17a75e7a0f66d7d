//! From predictions to residuals and a cost, −2 ln L up to a constant. The numbers of the noise that
//! are not stated are set to their best values each time.

use std::f64::consts::TAU;

use super::distribution::Distribution;
use super::law::{Law, Scale};
use super::levels::Levels;
use super::limit::censored_term;
use super::noise::Noise;
use super::residuals::{Residual, Residuals};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Reading};
use crate::numeric::median;
use crate::simulate::Trajectory;

/// What a fit assumes of the errors.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Criterion {
    #[default]
    Gaussian,
    /// Gaussian, with an unknown covariance among the variables of a sample.
    Determinant,
    Laplace,
    /// Uniform.
    Minimax,
}

/// What residuals are wanted for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    /// The first steps of a fit: least squares with weights from the readings alone.
    Approach,
    /// The criterion itself, with its corners, if it has any, rounded over this many σ.
    Descent { rounding: f64 },
    /// The Fisher matrix, with estimated variances enlarged by this factor.
    Information { correction: f64 },
}

/// The noise together with the readings.
#[derive(Debug, Clone)]
pub(crate) struct Likelihood<'a> {
    pub(super) experiments: &'a [Experiment],
    /// As stated, with floors.
    pub noise: Noise,
    pub levels: Levels,
    pub criterion: Criterion,
    /// Those of all experiments, one after the other.
    pub readings: Vec<Reading>,
    pub(super) groups: Vec<Group>,
    /// The least σ that is estimated, as a share of the readings' size.
    pub(super) resolution: f64,
}

/// The readings that share an estimated law, with their variables.
#[derive(Debug, Clone)]
pub(super) struct Group {
    pub variables: Vec<usize>,
    pub readings: Vec<usize>,
    /// Whether they are so few that the model could pass through them all at the others' cost.
    pub is_thin: bool,
}

impl Criterion {
    pub(super) fn distribution(self) -> Distribution {
        match self {
            Self::Gaussian | Self::Determinant => Distribution::Gaussian,
            Self::Laplace => Distribution::Laplace,
            Self::Minimax => Distribution::Uniform,
        }
    }

    /// Whether its cost has corners.
    pub fn is_robust(self) -> bool {
        self.distribution() != Distribution::Gaussian
    }
}

impl<'a> Likelihood<'a> {
    /// The model can pass through `flexibility` readings of a variable, and its predictions are
    /// exact to the share `resolution`. Refuses a criterion that does not suit the noise or the data.
    pub fn new(
        experiments: &'a [Experiment],
        noise: &Noise,
        criterion: Criterion,
        flexibility: usize,
        resolution: f64,
    ) -> Result<Self> {
        let readings: Vec<Reading> = experiments.iter().flat_map(|run| &run.data.readings).copied().collect();
        let open = (0..noise.variables.len()).filter(|&v| !noise.variables[v].is_stated());
        let sets: Vec<Vec<usize>> =
            if noise.pooled { vec![open.collect()] } else { open.map(|v| vec![v]).collect() };
        let group = |variables: Vec<usize>| {
            let own: Vec<usize> =
                (0..readings.len()).filter(|&i| variables.contains(&readings[i].variable)).collect();
            let is_thin = own.len() < readings.len() && own.len() <= flexibility;
            (!own.is_empty()).then_some(Group { variables, readings: own, is_thin })
        };
        let (groups, levels) =
            (sets.into_iter().filter_map(group).collect(), Levels::new(experiments, noise));
        let noise = Noise { variables: levels.laws.clone(), ..noise.clone() };
        let likelihood = Self { experiments, noise, levels, criterion, readings, groups, resolution };
        likelihood.check()?;
        Ok(likelihood)
    }

    fn check(&self) -> Result<()> {
        let correlated = self.criterion == Criterion::Determinant || !self.noise.correlations.is_empty();
        let mut laws = self.readings.iter().map(|reading| self.noise.variables[reading.variable]);
        let mut samples = self.experiments.iter().flat_map(|run| run.data.by_sample());
        let (cause, remedy) = match self.criterion {
            Criterion::Gaussian if !correlated => return Ok(()),
            _ if self.readings.iter().any(|reading| reading.below_limit) => (
                "readings below a detection limit need the `gaussian` criterion with independent errors",
                "use that, or exclude those readings",
            ),
            _ if laws.any(|law| !law.is_stated() && law.follows_value()) => (
                "`power` noise needs the `gaussian` criterion with independent errors",
                "use that, or state the noise in another way",
            ),
            Criterion::Laplace | Criterion::Minimax if correlated => (
                "a noise `covariance` needs the `gaussian` criterion",
                "use that, or state only each variable's σ",
            ),
            _ if correlated
                && samples.any(|s| s.windows(2).any(|pair| pair[0].variable == pair[1].variable)) =>
            {
                (
                    "with replicates at one time it is not known which readings have correlated errors",
                    "enter each replicate as an experiment of its own, or treat the errors as independent",
                )
            }
            _ => return Ok(()),
        };
        Err(Error::input(cause).remedy(remedy))
    }

    /// The variables that have readings.
    pub fn measured(&self) -> Vec<usize> {
        let is_read = |variable: &usize| self.readings.iter().any(|reading| reading.variable == *variable);
        (0..self.noise.variables.len()).filter(is_read).collect()
    }

    /// How many numbers of the noise are estimated.
    pub fn unknowns(&self) -> usize {
        match self.criterion {
            Criterion::Determinant => (1..=self.measured().len()).sum(),
            _ => self.groups.iter().map(|group| self.noise.variables[group.variables[0]].unknowns()).sum(),
        }
    }

    pub fn estimates_noise(&self) -> bool {
        !self.groups.is_empty() || self.criterion == Criterion::Determinant
    }

    /// A variable whose σ is estimated from too few readings, and their number.
    pub fn too_thin(&self) -> Option<(usize, usize)> {
        let group = self.groups.iter().find(|group| group.is_thin)?;
        Some((self.readings[group.readings[0]].variable, group.readings.len()))
    }

    /// The model's value for each reading.
    pub fn predictions(&self, trajectories: &[Trajectory]) -> Vec<f64> {
        let runs = self.experiments.iter().zip(trajectories);
        runs.flat_map(|(run, model)| run.data.readings.iter().map(|r| model.value(r.sample, r.variable)))
            .collect()
    }

    pub fn residuals(&self, predicted: &[f64], purpose: Purpose) -> Residuals {
        let correction = match purpose {
            Purpose::Approach => return self.approach(predicted),
            Purpose::Descent { rounding } if self.criterion.is_robust() => {
                return self.robust(predicted, rounding);
            }
            Purpose::Information { correction } if self.criterion.is_robust() => {
                return self.robust_information(predicted, correction);
            }
            Purpose::Descent { .. } => 1.0,
            Purpose::Information { correction } => correction,
        };
        let noise = match self.criterion {
            Criterion::Determinant => self.with_best_covariance(predicted, correction),
            _ => self.with_best_laws(predicted, correction),
        };
        self.correlated(self.independent(predicted, noise))
    }

    /// Σ (e/σ)² + 2 ln σ, with the rows of Fisher scoring.
    fn independent(&self, predicted: &[f64], noise: Noise) -> Residuals {
        let (mut cost, mut constant) = (0.0, 0.0);
        // Most readings have the σ of the last one of their variable, which saves a logarithm.
        let mut logs = vec![(f64::NAN, 0.0); noise.variables.len()];
        let residual = |(reading, &predicted): (&Reading, &f64)| {
            let law = noise.variables[reading.variable];
            let (sd, growth) = law.at(predicted).unwrap_or_else(|| (self.levels.sd(reading), 0.0));
            let (z, value) = ((reading.value - predicted) / sd, reading.residual(predicted));
            let (weight, target) = if reading.below_limit {
                let (own, weight, target) = censored_term(z);
                cost += own;
                ((1.0 / sd + z * growth) * weight, target)
            } else {
                let log = &mut logs[reading.variable];
                *log = if log.0 == sd { *log } else { (sd, sd.ln()) };
                (cost, constant) = (cost + (z * z + 2.0 * log.1), constant + TAU.ln());
                let weight = (sd.powi(-2) + 2.0 * growth * growth).sqrt();
                (weight, (z / sd + (z * z - 1.0) * growth) / weight)
            };
            Residual { predicted, value, sd, whitened: value / sd, weight, target }
        };
        let each = self.readings.iter().zip(predicted).map(residual).collect();
        Residuals { each, noise, cost, constant, whitening: Vec::new() }
    }

    fn approach(&self, predicted: &[f64]) -> Residuals {
        let residual = |(reading, &predicted): (&Reading, &f64)| {
            let (sd, value) = (self.levels.rough_sd(reading), reading.residual(predicted));
            let weight = if reading.below_limit && predicted < reading.value { 0.0 } else { 1.0 / sd };
            Residual { predicted, value, sd, whitened: weight * value, weight, target: weight * value }
        };
        let each = self.readings.iter().zip(predicted).map(residual).collect();
        let mut residuals = Residuals { each, ..Residuals::default() };
        let factor;
        (residuals.cost, factor) = tempered(residuals.chi_squared(), predicted.len());
        for residual in &mut residuals.each {
            (residual.weight, residual.target) = (residual.weight * factor, residual.target * factor);
        }
        residuals
    }

    /// The noise of further readings. Where each reading had its own σ, a new one gets their median.
    pub fn noise_of_new_readings(&self, residuals: &Residuals) -> Noise {
        let mut noise = residuals.noise.clone();
        for (variable, law) in noise.variables.iter_mut().enumerate().filter(|it| it.1.scale == Scale::Column)
        {
            let own = self.readings.iter().zip(&residuals.each).filter(|it| it.0.variable == variable);
            *law = Law { scale: Scale::constant(median(own.map(|(_, residual)| residual.sd))), ..*law };
        }
        noise
    }
}

/// The cost for a χ² whose σ may all be too small by one factor, and one over that factor. Far from
/// the optimum this keeps the misfit from drowning out the priors.
pub(crate) fn tempered(chi_squared: f64, points: usize) -> (f64, f64) {
    let excess = chi_squared / points.max(1) as f64;
    if excess <= 1.0 {
        (chi_squared, 1.0)
    } else {
        (points as f64 * (1.0 + excess.ln()), excess.sqrt().recip())
    }
}

//! The noise together with the readings: from predictions to residuals and a cost, −2 ln L up to a constant.

use std::sync::OnceLock;

use super::distribution::Distribution;
use super::law::{Law, Scale};
use super::levels::{Levels, USUAL_SD};
use super::noise::Noise;
use super::residuals::{Prediction, Predictions, Residual, Residuals};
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
    /// The criterion itself, with its corners, if it has any, rounded over this many σ.
    Descent { rounding: f64 },
    /// The Fisher matrix, and what users are shown.
    Information,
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
    /// The first reading of each experiment, and the number of all.
    pub(super) firsts: Vec<usize>,
    /// Each variable's readings, run by run and in the order of time.
    pub(super) by_variable: Vec<Vec<usize>>,
    /// Where there is a drift: the time since the last reading of the same variable and run.
    pub(super) gaps: Vec<f64>,
    /// Whether the true values of noisy inputs are estimated.
    pub has_latent_inputs: bool,
    pub(super) groups: Vec<Group>,
    /// The least σ that is estimated, as a share of the readings' size.
    pub(super) resolution: f64,
    /// The σ of each reading in the first steps of a fit.
    rough_sds: OnceLock<Vec<f64>>,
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
        let sizes = experiments.iter().map(|run| run.data.readings.len());
        let firsts =
            sizes.chain([0]).scan(0, |sum, size| Some(std::mem::replace(sum, *sum + size))).collect();
        let (by_variable, gaps) = in_order_of_time(experiments, noise);
        let open = (0..noise.variables.len()).filter(|&v| noise.variables[v].unknowns() > 0);
        let sets: Vec<Vec<usize>> =
            if noise.pooled { vec![open.collect()] } else { open.map(|v| vec![v]).collect() };
        let group = |variables: Vec<usize>| {
            let own: Vec<usize> = variables.iter().flat_map(|&v| &by_variable[v]).copied().collect();
            let is_thin = own.len() < readings.len() && own.len() <= flexibility;
            (!own.is_empty()).then_some(Group { variables, readings: own, is_thin })
        };
        let (groups, levels) =
            (sets.into_iter().filter_map(group).collect(), Levels::new(experiments, noise));
        let has_latent_inputs = noise.has_noisy_inputs()
            && criterion == Criterion::Gaussian
            && !experiments.iter().any(Experiment::is_time_course)
            && readings
                .iter()
                .all(|reading| reading.limit.is_none() && noise.variables[reading.variable].is_plain());
        let noise = Noise { variables: levels.laws.clone(), ..noise.clone() };
        let likelihood = Self {
            experiments,
            noise,
            levels,
            criterion,
            readings,
            firsts,
            by_variable,
            gaps,
            has_latent_inputs,
            groups,
            resolution,
            rough_sds: OnceLock::new(),
        };
        likelihood.check()?;
        Ok(likelihood)
    }

    fn check(&self) -> Result<()> {
        let correlated = self.criterion == Criterion::Determinant || !self.noise.correlations.is_empty();
        let any = |test: fn(&Reading, &Law) -> bool| {
            self.readings.iter().any(|reading| test(reading, &self.noise.variables[reading.variable]))
        };
        let mut samples = self.experiments.iter().flat_map(|run| run.data.by_sample());
        let (cause, remedy) = match self.criterion {
            _ if any(|reading, law| law.log && reading.value <= 0.0) => (
                "a reading of zero or less cannot have `log_normal` noise",
                "state a detection limit for it, or use `absolute` and `relative`",
            ),
            _ if any(|reading, law| law.drift.is_some() && reading.limit.is_some()) => (
                "a variable with `drift` has readings beyond a limit, which do not tell where the drift stands",
                "exclude those readings, or remove the `drift`",
            ),
            _ if self.criterion != Criterion::Gaussian && any(|_, law| !law.is_plain()) => (
                "`log_normal`, `student`, `laplace`, `drift` and a formula for σ need the `gaussian` criterion",
                "remove `criterion`; `student` noise resists outliers too",
            ),
            Criterion::Gaussian if !correlated => return Ok(()),
            _ if any(|reading, _| reading.limit.is_some()) => (
                "readings beyond a limit need the `gaussian` criterion with independent errors",
                "use that, or exclude those readings",
            ),
            _ if self.criterion != Criterion::Gaussian
                && any(|_, law| !law.is_stated() && law.follows_value()) =>
            {
                (
                    "an estimated `power` or `relative` noise needs the `gaussian` criterion",
                    "use that, or state the noise in another way",
                )
            }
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

    /// Whether the cost has corners, which a descent rounds less and less.
    pub fn has_corners(&self) -> bool {
        self.criterion.is_robust() || self.noise.variables.iter().any(|law| law.laplace)
    }

    /// The variables that have readings.
    pub fn measured(&self) -> Vec<usize> {
        (0..self.by_variable.len()).filter(|&variable| !self.by_variable[variable].is_empty()).collect()
    }

    /// How many numbers of the noise are estimated.
    pub fn unknowns(&self) -> usize {
        match self.criterion {
            Criterion::Determinant => (1..=self.measured().len()).sum(),
            _ => self.groups.iter().map(|group| self.noise.variables[group.variables[0]].unknowns()).sum(),
        }
    }

    /// Whether the size of any reading's error comes from the fit.
    pub fn estimates_noise(&self) -> bool {
        self.measured().iter().any(|&v| !self.noise.variables[v].is_stated())
            || self.criterion == Criterion::Determinant
    }

    /// A variable whose σ is estimated from too few readings, and their number.
    pub fn too_thin(&self) -> Option<(usize, usize)> {
        let group = self.groups.iter().find(|group| group.is_thin)?;
        Some((self.readings[group.readings[0]].variable, group.readings.len()))
    }

    #[inline]
    pub(super) fn prediction(&self, reading: &Reading, model: &Trajectory) -> Prediction {
        let sd = match self.noise.variables[reading.variable].scale {
            Scale::Formula { variable, .. } => {
                Some(model.value(reading.sample, variable)).filter(|&sd| sd > 0.0)
            }
            Scale::Column => Some(self.levels.own_sd(reading)),
            _ => None,
        };
        Prediction { value: model.value(reading.sample, reading.variable), sd: sd.unwrap_or(f64::NAN) }
    }

    /// From each experiment's trajectory, with the inputs as they were read.
    pub fn predictions(&self, trajectories: &[Trajectory]) -> Predictions {
        let mut each = Vec::with_capacity(self.readings.len());
        for (run, model) in self.experiments.iter().zip(trajectories) {
            each.extend(run.data.readings.iter().map(|reading| self.prediction(reading, model)));
        }
        Predictions { each, input_effects: Vec::new() }
    }

    /// Under a noise with nothing left open. Only the descent of a robust criterion needs no σ.
    pub fn residuals(&self, predictions: &Predictions, noise: Noise, purpose: Purpose) -> Residuals {
        match (purpose, self.criterion.is_robust()) {
            (Purpose::Descent { rounding }, true) => self.robust(predictions, noise, rounding),
            (Purpose::Information, true) => self.robust_information(predictions, noise),
            _ => self.correlated(self.uncorrelated(predictions, noise, purpose), predictions),
        }
    }

    /// For the first steps of a fit: least squares with weights from the readings alone.
    pub fn rough_residuals(&self, predictions: &Predictions) -> Residuals {
        let residual =
            |((reading, &sd), &Prediction { value: predicted, .. }): ((&Reading, &f64), &Prediction)| {
                let law = &self.noise.variables[reading.variable];
                // Near zero a logarithm would pull without bound, or not at all.
                let (mean, pace) =
                    law.transformed(if law.log { predicted.max(1e-3 * law.floor) } else { predicted });
                let target = reading.counted(law.transformed(reading.value).0 - mean) / sd;
                let weight = if reading.limit.is_some() && target == 0.0 { 0.0 } else { pace / sd };
                Residual { predicted, whitened: target, weight, target, ..Residual::default() }
            };
        let sds = self.rough_sds.get_or_init(|| self.rough_sds());
        let each = self.readings.iter().zip(sds).zip(&predictions.each).map(residual).collect();
        let mut residuals = Residuals { each, ..Residuals::default() };
        let factor;
        (residuals.cost, factor) = tempered(residuals.chi_squared(), self.readings.len());
        residuals.each.iter_mut().for_each(|residual| residual.reweigh(factor));
        residuals
    }

    /// The scatter between neighbours says nothing of a drift, so a variable that may get one counts as no
    /// more precise than is usual. Else a good fit to smooth readings would pass for a grossly poor one.
    fn rough_sds(&self) -> Vec<f64> {
        let least = |v: usize| if self.may_drift(v) { USUAL_SD * self.levels.size[v] } else { 0.0 };
        let least: Vec<f64> = (0..self.by_variable.len()).map(least).collect();
        let sd = |reading: &Reading| match self.noise.variables[reading.variable].log {
            true => self.levels.sd(reading) / reading.value,
            false => self.levels.rough_sd(reading).max(least[reading.variable]),
        };
        self.readings.iter().map(sd).collect()
    }

    /// The noise of further readings. Where each reading had its own σ, a new one gets their median.
    pub fn noise_of_new_readings(&self, mut noise: Noise) -> Noise {
        for (law, readings) in noise.variables.iter_mut().zip(&self.by_variable) {
            if law.scale == Scale::Column {
                law.scale =
                    Scale::constant(median(readings.iter().map(|&i| self.levels.own_sd(&self.readings[i]))));
            }
        }
        noise
    }

    /// The stated noise, with the readings' own scatter in place of what is open.
    pub fn guessed_noise(&self) -> Noise {
        let mut noise = self.noise.clone();
        for (open, group) in self.open_laws().iter().zip(&self.groups) {
            let variable = self.readings[group.readings[0]].variable;
            open.set(&mut noise, &open.for_scatter(self.levels.scatter[variable]));
        }
        noise
    }
}

/// Each variable's readings, and the gaps before them if any variable drifts.
fn in_order_of_time(experiments: &[Experiment], noise: &Noise) -> (Vec<Vec<usize>>, Vec<f64>) {
    let (mut by_variable, mut places) = (vec![Vec::new(); noise.variables.len()], Vec::new());
    for (run, Experiment { data, .. }) in experiments.iter().enumerate() {
        for reading in &data.readings {
            by_variable[reading.variable].push(places.len());
            places.push((run, data.times[reading.sample]));
        }
    }
    let mut gaps = Vec::new();
    for (readings, _) in by_variable.iter_mut().zip(&noise.variables).filter(|(_, law)| law.drift.is_some()) {
        readings.sort_by(|&a, &b| places[a].0.cmp(&places[b].0).then(places[a].1.total_cmp(&places[b].1)));
        gaps.resize(places.len(), f64::INFINITY);
        for pair in readings.windows(2).filter(|pair| places[pair[0]].0 == places[pair[1]].0) {
            gaps[pair[1]] = places[pair[1]].1 - places[pair[0]].1;
        }
    }
    (by_variable, gaps)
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

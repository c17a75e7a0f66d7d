//! From a model's predictions to a cost, −2 ln L up to a constant, and to the weights of its
//! Gauss-Newton model. Noise parameters that are not known are set to their best values each time.

mod correlated;
mod gaussian;
mod robust;

use nalgebra::DMatrix;

pub(crate) use self::gaussian::Spread;
use super::problem::Problem;
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::experiment::Reading;
use crate::model::NoiseLaw;

/// The distribution of the errors.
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

/// The criterion at one set of predictions.
#[derive(Debug, Clone, Default)]
pub(crate) struct Weighed {
    pub cost: f64,
    /// For each reading, the weight w of its slopes and its residual e in ‖w·J·δ − e‖².
    pub rows: Vec<(f64, f64)>,
    /// Where errors are correlated: the first reading of each sample, and the matrix by which its
    /// rows are multiplied.
    pub mixing: Vec<(usize, DMatrix<f64>)>,
    /// Each reading's σ.
    pub sd: Vec<f64>,
    /// Each variable's law, with estimates in place of what was unknown.
    pub spreads: Vec<Spread>,
    /// The estimated covariance of all variables, for `Determinant`.
    pub covariance: Option<DMatrix<f64>>,
    /// What the cost lacks to be −2 ln L.
    pub constant: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Likelihood<'a> {
    problem: &'a Problem,
    pub survey: Survey,
    pub criterion: Criterion,
    /// Those of all experiments, one after the other.
    pub readings: Vec<Reading>,
    /// The readings that share an estimated noise law, with their variables.
    groups: Vec<Group>,
    /// The least σ that is estimated, as a share of the readings' size.
    resolution: f64,
}

#[derive(Debug, Clone)]
struct Group {
    variables: Vec<usize>,
    readings: Vec<usize>,
}

impl<'a> Likelihood<'a> {
    /// Refuses a criterion that does not suit the noise or the data.
    pub fn new(problem: &'a Problem, criterion: Criterion) -> Result<Self> {
        let readings: Vec<Reading> = problem.readings().copied().collect();
        let laws = &problem.noise.variables;
        let open = (0..laws.len()).filter(|&v| matches!(laws[v], NoiseLaw::Estimated | NoiseLaw::Power));
        let sets: Vec<Vec<usize>> =
            if problem.noise.pooled { vec![open.collect()] } else { open.map(|v| vec![v]).collect() };
        let group = |variables: Vec<usize>| {
            let readings: Vec<usize> =
                (0..readings.len()).filter(|&i| variables.contains(&readings[i].variable)).collect();
            (!readings.is_empty()).then_some(Group { variables, readings })
        };
        let groups = sets.into_iter().filter_map(group).collect();
        let resolution = if problem.model.is_static() { 1e-15 } else { 1e-8 };
        let likelihood =
            Self { problem, survey: Survey::new(problem), criterion, readings, groups, resolution };
        likelihood.check()?;
        Ok(likelihood)
    }

    fn check(&self) -> Result<()> {
        let noise = &self.problem.noise;
        let correlated = self.criterion == Criterion::Determinant || !noise.correlations.is_empty();
        let has_law =
            |test: fn(NoiseLaw) -> bool| self.readings.iter().any(|r| test(noise.variables[r.variable]));
        let mut samples = self.problem.experiments.iter().flat_map(|run| run.data.by_sample());
        let (cause, remedy) = match self.criterion {
            Criterion::Gaussian if !correlated => return Ok(()),
            _ if self.readings.iter().any(|reading| reading.below_limit) => (
                "readings below a detection limit need the `gaussian` criterion with independent errors",
                "use that, or exclude those readings",
            ),
            _ if has_law(|law| law == NoiseLaw::Power) => (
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

    /// Whether any noise parameter is estimated.
    pub fn estimates_noise(&self) -> bool {
        !self.groups.is_empty() || self.criterion == Criterion::Determinant
    }

    /// A variable whose σ is estimated from so few readings that the model could pass through them
    /// all while it misses the others, and their number.
    pub fn too_thin(&self) -> Option<(usize, usize)> {
        let group = self.groups.iter().find(|group| self.is_thin(group))?;
        Some((self.readings[group.readings[0]].variable, group.readings.len()))
    }

    fn is_thin(&self, group: &Group) -> bool {
        let (count, unknowns) = (group.readings.len(), self.problem.unknowns.len());
        count < self.readings.len() && count <= unknowns.min(self.problem.shared() + 2).min(8)
    }

    /// The criterion, with its corners rounded over `rounding` σ where it has any.
    pub fn weigh(&self, predicted: &[f64], rounding: f64) -> Weighed {
        match self.criterion {
            Criterion::Laplace | Criterion::Minimax => self.robust(predicted, rounding),
            _ => self.normal(predicted, 1.0),
        }
    }

    /// The weights of the Fisher matrix, with estimated variances enlarged by `correction`.
    pub fn information(&self, predicted: &[f64], correction: f64) -> Weighed {
        match self.criterion {
            Criterion::Laplace | Criterion::Minimax => self.robust_information(predicted, correction),
            _ => self.normal(predicted, correction),
        }
    }

    fn normal(&self, predicted: &[f64], correction: f64) -> Weighed {
        if self.criterion == Criterion::Determinant {
            return self.determinant(predicted, correction);
        }
        let independent = self.gaussian(predicted, correction);
        if self.problem.noise.correlations.is_empty() {
            independent
        } else {
            self.correlate(independent, predicted)
        }
    }

    /// Least squares with weights from the data alone, for the first steps of a fit.
    pub fn rough(&self, predicted: &[f64]) -> Weighed {
        let row = |(reading, &model): (&Reading, &f64)| {
            let (weight, miss) = (1.0 / self.survey.rough_sd(reading), reading.value - model);
            if reading.below_limit && miss > 0.0 { (0.0, 0.0) } else { (weight, weight * miss) }
        };
        let mut rows: Vec<(f64, f64)> = self.readings.iter().zip(predicted).map(row).collect();
        let (cost, factor) = tempered(rows.iter().map(|row| row.1 * row.1).sum(), rows.len());
        rows.iter_mut().for_each(|row| *row = (row.0 * factor, row.1 * factor));
        Weighed { cost, rows, ..Weighed::default() }
    }

    fn least_sd(&self, group: &Group) -> f64 {
        let variable = self.readings[group.readings[0]].variable;
        if self.is_thin(group) {
            0.1 * self.survey.scatter[variable]
        } else {
            self.resolution * self.survey.size[variable]
        }
    }
}

/// The cost for a χ² whose σ may all be too small by one factor, and one over that factor. Far from
/// the optimum this keeps the misfit from drowning out the priors.
pub(super) fn tempered(chi_squared: f64, points: usize) -> (f64, f64) {
    let excess = chi_squared / points.max(1) as f64;
    if excess <= 1.0 {
        (chi_squared, 1.0)
    } else {
        (points as f64 * (1.0 + excess.ln()), excess.sqrt().recip())
    }
}

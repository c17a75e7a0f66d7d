//! Yields without kinetics: the C-matrix transformation (Chen and Bastin, 1996).
//!
//! With the rows of K split into K_a, of full rank, and K_b, the matrix C = −K_b·K_a⁺ takes the rates
//! out of the balances: [C I]·(ξ − u − ξ(0)/a) = 0 at all times, with u and a from `Transport`.

mod partition;
mod projection;
mod reacted;
mod samples;

use nalgebra::DMatrix;
pub(crate) use partition::Partition;
use projection::Projection;
pub(crate) use reacted::Reacted;
use samples::{Pattern, Samples};

use super::curves::Curves;
use super::estimate::Estimate;
use super::identifiability::determined;
use super::problem::{Problem, Role};
use super::summary::DataSummary;
use super::typical::typical_values;
use crate::error::{Error, Result};
use crate::numeric::{Axis, Covariance, Minimum, Stopping, chi_squared_tail, minimise, quantile_95};
use crate::simulate::Binding;

/// A yield has no error if more than this share of the information on it is noise in the extents.
const MOSTLY_NOISE: f64 = 0.6;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    /// Maximum likelihood, with noise on every species.
    #[default]
    Ml,
    /// A regression of the b rows on the a rows, which is biased where those are noisy.
    Ols,
}

#[derive(Debug, Clone)]
pub(crate) struct YieldFit {
    /// For each unknown, its estimate if it is a yield that these data determine.
    pub estimates: Vec<Option<Estimate>>,
    /// For each unknown that is a yield, determined or not, a value that agrees with C.
    pub values: Vec<Option<f64>>,
    /// All unknowns, with the yields and the measured initial values as they were fitted here.
    pub fitted: Vec<f64>,
    pub partition: Partition,
    /// One row for each b species, one column for each a species; that of the first experiment.
    pub c_matrix: DMatrix<f64>,
    pub chi_squared: f64,
    pub degrees_of_freedom: f64,
    /// Whether every σ behind `chi_squared` was stated.
    pub noise_known: bool,
    /// Whether species were interpolated to common times.
    pub interpolated: bool,
}

/// `None` where no more species are measured than there are independent reactions.
pub(crate) fn fit(problem: &Problem, method: Method) -> Result<Option<YieldFit>> {
    let summary = DataSummary::new(problem);
    let curves: Vec<Curves> = (0..problem.experiments.len())
        .map(|run| Curves::new(problem, &summary, run))
        .collect::<Result<_>>()?;
    let measured: Vec<bool> =
        (0..problem.model.slots.species).map(|i| curves.iter().any(|run| run.is_balanced(i))).collect();
    let yields = problem.yields();
    let start =
        nudged(problem, &yields, &typical_values(problem, &summary, &vec![None; problem.unknowns.len()]), 0);
    let partition = Partition::choose(problem, &summary, &measured, &start)?;
    if partition.b.is_empty() {
        return Ok(None);
    }
    let wanted = determined_yields(problem, &yields, &measured);
    let setting = Setting { problem, summary: &summary, method, partition, yields, wanted, start };
    let attempt = |interpolate| {
        let exact = if method == Method::Ols { setting.partition.a.as_slice() } else { &[] };
        let samples = Samples { problem, summary: &summary, exact, interpolate, values: &setting.start };
        setting.fit(&samples.gather(&curves)?, interpolate)
    };
    let plain = attempt(false)?;
    let lacks = |fit: &YieldFit| setting.wanted.iter().filter(|&&j| fit.estimates[j].is_none()).count();
    if lacks(&plain) == 0 && plain.degrees_of_freedom > 0.0 {
        return Ok(Some(plain));
    }
    let filled = attempt(true)?;
    let better = filled.degrees_of_freedom > 0.0
        && (lacks(&filled) < lacks(&plain) || plain.degrees_of_freedom <= 0.0);
    Ok(Some(if better { filled } else { plain }).filter(|fit| fit.degrees_of_freedom >= 0.0))
}

/// Those of `yields` that the scheme lets these species determine.
fn determined_yields(problem: &Problem, yields: &[usize], measured: &[bool]) -> Vec<usize> {
    let parameter = |j: usize| if let Role::Parameter(p) = problem.unknowns[j].role { p } else { 0 };
    let mut known: Vec<Option<f64>> = problem.bindings[0]
        .parameter_values(&vec![f64::NAN; problem.unknowns.len()])
        .into_iter()
        .map(Some)
        .collect();
    yields.iter().for_each(|&j| known[parameter(j)] = None);
    known.iter_mut().for_each(|value| *value = value.filter(|value| value.is_finite()));
    let determined = determined(&problem.model, &known, measured);
    yields.iter().copied().filter(|&j| determined[parameter(j)]).collect()
}

/// `values` with the yields scattered by a fixed sequence, more widely in each `round`. Even in
/// round 0 no two columns of K are then parallel by chance.
fn nudged(problem: &Problem, yields: &[usize], values: &[f64], round: usize) -> Vec<f64> {
    let (mut values, width) = (values.to_vec(), if round == 0 { 0.2 } else { 3.0 });
    for (index, &j) in yields.iter().enumerate() {
        let share = (((index + 1) * (index + 2 + 7 * round)) as f64 * 0.618_033_988_749_895).fract();
        values[j] = problem.unknowns[j].axis(1.0).clamp(values[j] * (width * (share - 0.5)).exp());
    }
    values
}

struct Setting<'a> {
    problem: &'a Problem,
    summary: &'a DataSummary,
    method: Method,
    partition: Partition,
    yields: Vec<usize>,
    /// The yields that the scheme lets these species determine.
    wanted: Vec<usize>,
    start: Vec<f64>,
}

impl Setting<'_> {
    fn fit(&self, patterns: &[Pattern], interpolated: bool) -> Result<YieldFit> {
        let (problem, count) = (self.problem, self.start.len());
        let projection = Projection::new(problem, patterns, &self.yields);
        let axes = self.axes();
        let failed = || Error::computation("the yield matrix is not finite at any values that were tried");
        let minimum = self.search(&projection, &axes).ok_or_else(failed)?;
        let covariance = Covariance::new(&minimum.linearised, &axes, &minimum.values);
        let degrees_of_freedom = projection.constraints() as f64 - fitted_directions(&covariance, &axes);
        let noise_known = problem.noise_is_stated();
        let estimated = (!noise_known || self.method == Method::Ols).then_some(degrees_of_freedom);
        let noise = estimated.map_or(1.0, |freedom| minimum.cost / freedom.max(0.0));
        let mut estimates = vec![None; count];
        for &j in &self.wanted {
            let Some(error) = covariance.std_error(j) else { continue };
            // The noise in the fitted extents passes for information, and must be taken out again.
            let spurious = match self.method {
                Method::Ml => {
                    noise
                        * error
                        * error
                        * projection.noise_information(&minimum.values, &covariance.valley(j))
                }
                Method::Ols => 0.0,
            };
            let error =
                if spurious < MOSTLY_NOISE { error * noise.sqrt() / (1.0 - spurious) } else { f64::NAN };
            estimates[j] =
                Some(Estimate::normal(minimum.values[j], error, quantile_95(estimated), axes[j].is_log()));
        }
        let (matrix, _) =
            problem.kernels.yield_matrix(&problem.bindings[0].parameter_values(&minimum.values));
        Ok(YieldFit {
            estimates,
            values: (0..count).map(|j| self.yields.contains(&j).then_some(minimum.values[j])).collect(),
            c_matrix: self.partition.c_matrix(&matrix).ok_or_else(failed)?,
            partition: self.partition.clone(),
            chi_squared: minimum.cost,
            degrees_of_freedom,
            noise_known: noise_known && self.method == Method::Ml && !interpolated,
            interpolated,
            fitted: minimum.values,
        })
    }

    /// The yields are free, and so are the measured initial values, in either direction.
    fn axes(&self) -> Vec<Axis> {
        let mut in_formulas = Vec::new();
        let initial = self.problem.bindings.iter().flat_map(|run| &run.initial);
        initial
            .filter(|it| matches!(it, Binding::Derived(_)))
            .for_each(|it| it.list_unknowns(&mut in_formulas));
        let axis = |j: usize| {
            let unknown = &self.problem.unknowns[j];
            let sd = match (unknown.role, unknown.experiment) {
                (Role::Initial(species), Some(run)) => self.summary.usual_sd(run, species),
                _ => None,
            };
            match sd {
                Some(sd) => Axis::linear(10.0 * sd),
                None if self.yields.contains(&j) || in_formulas.contains(&j) => unknown.axis(self.start[j]),
                None => unknown.axis(1.0).fixed_at(self.start[j]),
            }
        };
        (0..self.start.len()).map(axis).collect()
    }

    /// Tries further starts while the fit is too poor for the noise, until one minimum keeps coming back.
    fn search(&self, projection: &Projection, axes: &[Axis]) -> Option<Minimum> {
        let (mut best, mut hits): (Option<Minimum>, usize) = (None, 0);
        for round in 0..if self.yields.is_empty() { 1 } else { 12 } {
            let start = if round == 0 {
                self.start.clone()
            } else {
                nudged(self.problem, &self.yields, &self.start, round)
            };
            let hold = |(axis, &centre): (&Axis, &f64)| {
                if axis.is_log() { axis.held_near(centre, 2.0) } else { *axis }
            };
            let held: Vec<Axis> = axes.iter().zip(&start).map(hold).collect();
            let near = minimise(
                &projection.tempered(),
                &held,
                &start,
                Stopping { decrease: 0.3, step: 1e-4, iterations: 50 },
            );
            let stopping = Stopping { decrease: 1e-6, step: 1e-10, iterations: 100 };
            let Some(minimum) = near.and_then(|near| minimise(projection, axes, &near.values, stopping))
            else {
                continue;
            };
            let gain = best
                .as_ref()
                .map_or(f64::INFINITY, |best| (best.cost - minimum.cost) / (1.0 + 0.01 * minimum.cost));
            if gain > 0.05 {
                (best, hits) = (Some(minimum), 0);
            }
            hits += usize::from(gain > -0.05);
            let cost = best.as_ref()?.cost;
            if hits >= 2 || chi_squared_tail(cost, projection.constraints() as f64) > 0.01 {
                break;
            }
        }
        best
    }
}

/// The number of directions that the fit has used up: the trace of its hat matrix.
fn fitted_directions(covariance: &Covariance, axes: &[Axis]) -> f64 {
    (0..axes.len()).filter(|&j| !axes[j].is_fixed()).map(|j| covariance.resolved(j)).sum::<f64>().round()
}

//! An optimum with its uncertainty, as far as a model that is linear about it can tell.

use super::Bracket;
use super::cost::Held;
use super::doubts::Doubt;
use super::fitter::{Evaluation, Fitter};
use super::marginal::Optimum;
use super::variances::{State, Variances};
use crate::error::{Error, Result};
use crate::identify::estimate::{Estimate, Status};
use crate::identify::problem::{Problem, Role};
use crate::numeric::{Axis, Covariance, quantile_95, units};
use crate::observe::{Criterion, Noise, Predictions, Residuals, Scale, TestOfFit};
use crate::simulate::Firing;

/// An unknown with a relative error above this has run off towards zero or infinity.
const RUN_OFF: f64 = 30.0;

/// The model and the likelihood at the best values of the unknowns.
#[derive(Debug, Clone)]
pub(crate) struct Fit {
    pub criterion: Criterion,
    pub converged: bool,
    pub values: Vec<f64>,
    pub axes: Vec<Axis>,
    /// The most likely noise. With it held, the values are a minimum.
    pub held: Held,
    /// Its greatest value, without the priors.
    pub neg_log_likelihood: f64,
    pub predictions: Predictions,
    /// Under the corrected noise, which allows for what the fit has taken from them.
    pub residuals: Residuals,
    /// That of further readings.
    pub noise: Noise,
    /// The values with corrected spreads.
    pub corrected: Vec<f64>,
    /// The inverse of the Fisher matrix.
    pub covariance: Covariance,
    /// How many readings' worth the unknowns take. One that a prior or a population holds takes less than one.
    pub effective_unknowns: f64,
    /// Where variances are estimated: the fewest that any unknown's error has.
    pub degrees_of_freedom: Option<f64>,
    /// For each unknown, the rise of the held cost at the ends of its 95 % interval.
    pub thresholds: Vec<f64>,
    pub estimates: Vec<Estimate>,
    /// Whether errors are withheld, because the fit or the data do not support them.
    pub withheld: bool,
    /// For parameters whose profile was followed: all values at one of its ends.
    pub extremes: Vec<(usize, Vec<f64>)>,
    /// The unknowns whose profile could not be followed beyond a value. That end is unknown, not open.
    pub lost: Vec<(usize, f64)>,
    /// The unknowns whose interval was due for a check when the budget of work had run out.
    pub unchecked: Vec<usize>,
    /// The places of switches that the data leave open between samples.
    pub brackets: Vec<Bracket>,
    pub test: Option<TestOfFit>,
    /// What is odd about the runs as they are simulated.
    pub oddities: Vec<Doubt>,
    /// For each run, when its events fired.
    pub firings: Vec<Vec<Firing>>,
}

/// The variances that errors are worked out with.
struct Correction {
    state: State,
    /// For each unknown, half the width of its interval along its axis and its degrees of freedom.
    /// Without them it is `quantile` standard errors.
    reaches: Option<Vec<(f64, f64)>>,
    spreads: Vec<(usize, Estimate)>,
}

impl Fit {
    /// From a minimum of the cost that `polish` lowers.
    pub fn at(fitter: &Fitter, axes: &[Axis], values: &[f64], converged: bool) -> Result<Self> {
        let (problem, likelihood) = (fitter.problem, &fitter.likelihood);
        let unfit = || Error::computation("the model cannot be evaluated at its best values");
        let optimum = fitter.conclude(axes, values, converged).ok_or_else(unfit)?;
        let Optimum { values, axes, held, converged, at } = &optimum;
        let units = units(axes, values);
        let (likeliest, linearised) = fitter.information(at, &held.noise, [values, &units])?;
        let plain = Covariance::new(&linearised, axes, values);
        let held_by_penalties: f64 = problem.penalties.iter().map(|it| it.leverage(values, &plain)).sum();
        let effective_unknowns = axes.iter().filter(|axis| !axis.is_fixed()).count() as f64
            - held_by_penalties
            - of_noise_alone(fitter, at, &plain) as f64;
        let freedom = problem.points() as f64 - effective_unknowns;
        let factor = problem.points() as f64 / freedom.max(1.0);
        let latent = fitter.latent_deviance(held, axes, values).ok_or_else(unfit)?;
        let neg_log_likelihood = 0.5 * (likeliest.deviance() + latent);

        let Correction { state, reaches, spreads } = correct(fitter, &optimum, at, freedom, factor);
        let is_estimated = likelihood.estimates_noise() || problem.has_variation();
        let (residuals, covariance) = if is_estimated {
            let (residuals, linearised) = fitter.information(at, &state.noise, [&state.values, &units])?;
            (residuals, Covariance::new(&linearised, axes, values))
        } else {
            (likeliest, plain.clone())
        };
        let seen = |j: &usize| covariance.std_error(*j).is_some() && !axes[*j].is_fixed();
        let fewest =
            |reaches: &Vec<(f64, f64)>| (0..axes.len()).filter(seen).map(|j| reaches[j].1).reduce(f64::min);
        let degrees_of_freedom = is_estimated.then(|| reaches.as_ref().and_then(fewest).unwrap_or(freedom));
        // The unknowns of a formula for σ are at their most likely, so the correction goes into the quantile.
        let quantile = quantile_95(degrees_of_freedom)
            * if is_estimated && likelihood.unknowns() == 0 { factor.sqrt() } else { 1.0 };
        let reach = |j: usize| match &reaches {
            Some(reaches) => reaches[j].0 * units[j],
            None => quantile * covariance.between(j, j).sqrt(),
        };
        let threshold = |j: usize| {
            Some(reach(j).powi(2) / plain.between(j, j))
                .filter(|it| it.is_normal() && seen(&j))
                .unwrap_or(quantile * quantile)
        };
        // Where σ grows with the misfit along a profile, a rise T becomes M·ln(1 + T/M).
        let laws = || likelihood.measured().into_iter().map(|v| likelihood.noise.variables[v]);
        let has_open_formula = laws().any(|law| matches!(law.scale, Scale::Formula { known: false, .. }));
        let is_renewed =
            !fitter.has_latent_values() && laws().any(|law| !law.is_normal() && law.unknowns() > 0);
        let grown = |rise: f64| problem.points() as f64 * (rise / problem.points() as f64).ln_1p();
        let threshold = |j: usize| match () {
            _ if is_renewed => {
                let left = (freedom + 1.0 - likelihood.unknowns() as f64).max(1.0);
                grown(quantile_95(Some(left)).powi(2) * problem.points() as f64 / left)
            }
            _ if has_open_formula => grown(threshold(j)),
            _ => threshold(j),
        };
        let estimate = |j: usize| linear_estimate(problem, &optimum, j, covariance.std_error(j), reach(j));
        let mut estimates: Vec<Estimate> = (0..values.len()).map(estimate).collect();
        spreads.into_iter().for_each(|(j, estimate)| estimates[j] = estimate);
        let runs = problem.experiments.iter().zip(&at.trajectories);
        let mut fit = Self {
            criterion: likelihood.criterion,
            converged: *converged,
            oddities: runs.flat_map(|(run, course)| Doubt::of_run(&problem.model, run, course)).collect(),
            firings: at.trajectories.iter().map(|course| course.firings.clone()).collect(),
            thresholds: (0..values.len()).map(threshold).collect(),
            test: likelihood.test_of_fit(&residuals, effective_unknowns),
            noise: likelihood.noise_of_new_readings(state.noise),
            corrected: state.values,
            withheld: false,
            extremes: Vec::new(),
            lost: Vec::new(),
            brackets: Vec::new(),
            unchecked: Vec::new(),
            values: optimum.values,
            axes: optimum.axes,
            held: Held { is_renewed, ..optimum.held },
            predictions: optimum.at.predictions,
            neg_log_likelihood,
            residuals,
            covariance,
            effective_unknowns,
            degrees_of_freedom,
            estimates,
        };
        if !fit.converged {
            fit.estimates = fit.values.iter().copied().map(Estimate::rough).collect();
        }
        if !fit.converged || !fit.has_enough_data() || fit.criterion == Criterion::Minimax {
            fit.withheld = true;
            let has_error = |estimate: &&mut Estimate| estimate.std_error.is_some();
            for estimate in fit.estimates.iter_mut().filter(has_error) {
                let status = if estimate.status == Status::AtBound { Status::AtBound } else { Status::Weak };
                *estimate = Estimate { status, ..Estimate::rough(estimate.estimate) };
            }
        }
        Ok(fit)
    }

    /// Whether the readings are more than the unknowns use up.
    pub fn has_enough_data(&self) -> bool {
        self.residuals.each.len() as f64 > self.effective_unknowns
    }

    /// The size of a step along each unknown's axis: what sensitivities are multiplied by.
    pub fn units(&self) -> Vec<f64> {
        units(&self.axes, &self.values)
    }

    /// Gives these unknowns the range in which they fit about as well, in place of what their slope suggests.
    pub fn bracket(&mut self, brackets: &[Bracket]) {
        for &Bracket { unknown, ends } in brackets {
            let (value, [low, high]) = (self.values[unknown], ends);
            let ci95 = [low.map(|low| low.min(value)), high.map(|high| high.max(value))];
            self.estimates[unknown] = Estimate { ci95, ..Estimate::rough(value) };
            self.lost.retain(|(j, _)| *j != unknown);
        }
        self.brackets = brackets.to_vec();
    }

    pub fn is_bracketed(&self, j: usize) -> bool {
        self.brackets.iter().any(|bracket| bracket.unknown == j)
    }

    /// Takes the errors from those of the chosen unknowns that look well determined.
    pub fn distrust(&mut self, chosen: impl Fn(usize) -> bool) {
        for (_, estimate) in
            self.estimates.iter_mut().enumerate().filter(|(j, e)| chosen(*j) && e.status == Status::Ok)
        {
            (*estimate, self.withheld) = (Estimate::rough(estimate.estimate), true);
        }
    }
}

/// The number of unknowns that only a formula for σ holds. They take nothing from the residuals.
fn of_noise_alone(fitter: &Fitter, at: &Evaluation, covariance: &Covariance) -> usize {
    let problem = fitter.problem;
    let in_formulas = problem.unknowns_for(&problem.model.parameters_of(&problem.model.noise_formulas));
    let moves_a_mean = |j: usize| {
        let mut runs = problem.experiments.iter().zip(&fitter.simulators).zip(&at.trajectories);
        runs.any(|((run, simulator), model)| {
            let Ok(column) = simulator.columns.binary_search(&j) else { return false };
            run.data.readings.iter().any(|it| model.sensitivities(it.sample, it.variable)[column] != 0.0)
        })
    };
    let is_free = |&j: &usize| covariance.has_effect(j) && problem.penalties.iter().all(|it| it.unknown != j);
    in_formulas.into_iter().filter(is_free).filter(|&j| !moves_a_mean(j)).count()
}

/// Variances grow by `factor`, M/(M − P), where that is exact or all that a criterion allows.
/// Otherwise they come from the restricted likelihood.
fn correct(fitter: &Fitter, optimum: &Optimum, at: &Evaluation, freedom: f64, factor: f64) -> Correction {
    let (likelihood, Optimum { values, axes, held, .. }) = (&fitter.likelihood, optimum);
    let state = State { noise: likelihood.corrected(held.noise.clone(), factor), values: values.clone() };
    let is_exact =
        likelihood.has_one_open_sd() && !fitter.has_latent_values() && fitter.problem.penalties.is_empty();
    let has_variances = likelihood.unknowns() > 0 || fitter.problem.has_variation();
    if has_variances && !is_exact && likelihood.criterion == Criterion::Gaussian && freedom > 0.0 {
        let variances = Variances::new(fitter, at, held, axes, values);
        let likeliest = State { noise: held.noise.clone(), values: values.clone() };
        if let Some(restricted) = variances.restricted(state.clone(), &likeliest) {
            let spreads = variances.spreads(&restricted.state, &likeliest);
            return Correction { state: restricted.state, reaches: Some(restricted.reaches), spreads };
        }
    }
    let is_spread = |j: &usize| matches!(fitter.problem.unknowns[*j].role, Role::Spread(_));
    let spreads = (0..values.len()).filter(is_spread).map(|j| (j, Estimate::rough(values[j]))).collect();
    Correction { state, reaches: None, spreads }
}

/// With an interval that reaches this far to each side, unless a positive parameter could then as
/// well be zero: only its profile can tell that one's interval.
fn linear_estimate(
    problem: &Problem,
    optimum: &Optimum,
    j: usize,
    error: Option<f64>,
    reach: f64,
) -> Estimate {
    let (value, axis, unknown) = (optimum.values[j], optimum.axes[j], &problem.unknowns[j]);
    let Some(error) = error else {
        return Estimate { status: Status::Unidentifiable, ..Estimate::rough(value) };
    };
    let mut estimate = if !reach.is_finite() {
        Estimate::rough(value)
    } else if !axis.is_log() || reach < value || unknown.population.is_some() && error < RUN_OFF * value {
        Estimate::normal(value, error, reach / error, axis.is_log())
    } else if matches!(unknown.role, Role::Initial(_)) || value == 0.0 {
        let status = if Estimate::is_zero(value, value + reach) { Status::AtBound } else { Status::Weak };
        Estimate { estimate: value, std_error: Some(error), ci95: [None, Some(value + reach)], status }
    } else {
        Estimate { std_error: (error < RUN_OFF * value).then_some(error), ..Estimate::rough(value) }
    };
    if estimate.ci95 != [None, None] {
        let ([low, high], stated) = (estimate.ci95, unknown.freedom);
        let min = stated.min.filter(|&min| min != 0.0 || stated.signed);
        estimate.ci95 =
            [low.map(|low| axis.clamp(low)).or(min), high.map(|high| axis.clamp(high)).or(stated.max)];
    }
    if value <= axis.lower || value >= axis.upper {
        Estimate { status: Status::AtBound, ..estimate }
    } else {
        estimate
    }
}

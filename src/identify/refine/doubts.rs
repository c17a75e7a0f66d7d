//! What a user must know before trusting a fit.

use super::Fit;
use super::fitter::Fitter;
use crate::identify::estimate::{Estimate, Status};
use crate::identify::problem::{Problem, Role};
use crate::numeric::chi_squared_tail;
use crate::observe::{Criterion, Law, Scale, TestOfFit};
use crate::simulate::{Overdrawn, Trajectory};

/// The data show a change if constant series would scatter so much less often than this.
const CHANGE_LEVEL: f64 = 0.01;
/// An estimated σ is inflated beyond this many times the scatter between neighbours. That scatter is
/// good to a factor of two or so, from `NEIGHBOURS` readings on.
const INFLATED: f64 = 4.0;
const NEIGHBOURS: usize = 10;
/// A σ below this share of that scatter means that the fit passes through the readings.
const FOLLOWED: f64 = 0.3;
/// The mean of |e| is 0.71 of the root mean square for Laplace errors, and 0.80 for normal ones.
const LIGHT_TAILS: f64 = 0.75;

/// A reason to doubt a fit. Unknowns and variables go by their names.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Doubt {
    TooFewData {
        points: usize,
        unknowns: usize,
    },
    /// The readings could all be constant.
    NoChange,
    /// With the variable that adds most to χ².
    PoorFit {
        test: TestOfFit,
        variable: String,
    },
    /// The estimated σ is `excess` times the scatter between neighbouring readings.
    InflatedNoise {
        variable: String,
        excess: f64,
    },
    /// Under `laplace`, the residuals look normal.
    LightTails,
    NoEffect {
        name: String,
    },
    Confounded {
        names: Vec<String>,
        seen: Combination,
    },
    AtBound {
        name: String,
        bound: f64,
    },
    OnlyUpperLimit {
        name: String,
        limit: f64,
    },
    OnlyLowerLimit {
        name: String,
        limit: f64,
    },
    NoLimit {
        name: String,
    },
    /// Some σ in a column are zero or missing, and got this one.
    MissingSd {
        variable: String,
        sd: f64,
    },
    /// σ would vanish with the value, and stops at this.
    NoiseFloor {
        variable: String,
        sd: f64,
    },
    FewReadings {
        variable: String,
        count: usize,
    },
    NoisyInputs,
    Minimax,
    Overdrawn(Overdrawn),
}

/// What the data see of unknowns that offset each other.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Combination {
    Product,
    Ratio,
    /// Nothing changes when the first grows by 1 % and the second by this many per cent.
    Powers(f64),
    Other,
}

/// Adds the doubts, and takes the confidence from estimates that do not deserve it.
pub(super) fn add(fitter: &Fitter, fit: &mut Fit, trajectories: &[Trajectory]) {
    let (problem, mut doubts) = (fitter.problem, Vec::new());
    if problem.points() <= fit.values.len() {
        doubts.push(Doubt::TooFewData { points: problem.points(), unknowns: fit.values.len() });
        fit.distrust(|_| true);
    } else if is_flat(fitter) {
        doubts.push(Doubt::NoChange);
        fit.distrust(|j| matches!(problem.unknowns[j].role, Role::Parameter(_)));
    }
    doubts.extend(poor_fit(fitter, fit));
    doubts.extend(inflated_noise(fitter, fit));
    doubts.extend(has_light_tails(fit).then_some(Doubt::LightTails));
    doubts.extend(unseen(problem, fit));
    doubts.extend((0..fit.values.len()).filter_map(|j| limits(problem, fit, j)));
    doubts.extend(fitter.likelihood.measured().into_iter().filter_map(|v| noise_floor(fitter, fit, v)));
    if let Some((variable, count)) = fitter.likelihood.too_thin() {
        let law = Law { floor: 1.0, ..fit.noise.variables[variable] };
        if law.sd(0.0) < Some(FOLLOWED * fitter.likelihood.levels.scatter[variable]) {
            fit.distrust(|_| true);
        }
        doubts.push(Doubt::FewReadings { variable: name_of(problem, variable), count });
    }
    doubts.extend(problem.noise.has_noisy_inputs().then_some(Doubt::NoisyInputs));
    doubts.extend((fit.criterion == Criterion::Minimax).then_some(Doubt::Minimax));
    for (run, trajectory) in problem.experiments.iter().zip(trajectories) {
        doubts.extend(trajectory.overdrawn(&problem.model, &run.name).into_iter().map(Doubt::Overdrawn));
    }
    fit.doubts = doubts;
}

fn name_of(problem: &Problem, variable: usize) -> String {
    problem.model.variable(variable).name.to_string()
}

/// Whether every series of closed vessels could be constant. With a feed, constancy says a lot.
fn is_flat(fitter: &Fitter) -> bool {
    let runs = &fitter.problem.experiments;
    if runs.iter().any(|run| !run.is_time_course() || run.feeds.len() + run.boluses.len() > 0) {
        return false;
    }
    let (mut chi_squared, mut freedom) = (0.0, 0.0);
    for (run, all) in runs.iter().zip(&fitter.summary.series) {
        for (variable, series) in all.iter().enumerate().filter(|(v, _)| run.data.measures(*v)) {
            let sum =
                |term: &dyn Fn(f64) -> f64| series.iter().map(|p| term(p.value) / (p.sd * p.sd)).sum::<f64>();
            let start = run.initial.get(variable).and_then(|value| value.as_ref()?.known());
            let level = start.unwrap_or(sum(&|y| y) / sum(&|_| 1.0));
            chi_squared += sum(&|y| (y - level).powi(2));
            freedom += series.len() as f64 - f64::from(start.is_none());
        }
    }
    freedom > 0.0 && chi_squared_tail(chi_squared, freedom) > CHANGE_LEVEL
}

fn poor_fit(fitter: &Fitter, fit: &Fit) -> Option<Doubt> {
    let test = fit.test.filter(|test| test.is_poor())?;
    let surplus = |(_, own): &(usize, TestOfFit)| own.chi_squared - own.degrees_of_freedom;
    let tests = fitter.likelihood.tests_by_variable(&fit.residuals, fit.values.len());
    let (worst, _) = tests.into_iter().max_by(|a, b| surplus(a).total_cmp(&surplus(b)))?;
    Some(Doubt::PoorFit { test, variable: name_of(fitter.problem, worst) })
}

/// An estimated σ soaks up any misfit, but then it exceeds the scatter that needs no model.
fn inflated_noise(fitter: &Fitter, fit: &Fit) -> Option<Doubt> {
    let (problem, levels) = (fitter.problem, &fitter.likelihood.levels);
    let is_judged = |&variable: &usize| {
        problem.noise.variables[variable] == Law::ESTIMATED
            && levels.has_neighbours
            && !problem.noise.pooled
            && problem.readings().filter(|reading| reading.variable == variable).count() >= NEIGHBOURS
    };
    let excess = |v: usize| Some((v, fit.noise.variables[v].sd(0.0)? / levels.scatter[v]));
    let judged = (0..levels.size.len()).filter(is_judged).filter_map(excess);
    let (variable, excess) = judged.max_by(|a, b| a.1.total_cmp(&b.1))?;
    (excess > INFLATED).then(|| Doubt::InflatedNoise { variable: name_of(problem, variable), excess })
}

fn has_light_tails(fit: &Fit) -> bool {
    let sizes: f64 = fit.residuals.each.iter().map(|residual| residual.whitened.abs()).sum();
    let freedom = fit.residuals.each.len().saturating_sub(fit.values.len()) as f64;
    fit.criterion == Criterion::Laplace
        && sizes > LIGHT_TAILS * (freedom * fit.residuals.chi_squared()).sqrt()
}

/// Explains a singular Fisher matrix.
fn unseen(problem: &Problem, fit: &Fit) -> Vec<Doubt> {
    let name = |j: usize| problem.unknowns[j].name.clone();
    let idle = (0..fit.values.len()).filter(|&j| !fit.covariance.has_effect(j));
    let confounded = |group: Vec<usize>| {
        let seen = match group[..] {
            [a, b] => match fit.covariance.valley(a)[b] * fit.values[a] / fit.values[b] {
                power if (power + 1.0).abs() < 1e-3 => Combination::Product,
                power if (power - 1.0).abs() < 1e-3 => Combination::Ratio,
                power => Combination::Powers(power),
            },
            _ => Combination::Other,
        };
        Doubt::Confounded { names: group.into_iter().map(name).collect(), seen }
    };
    let groups = fit.covariance.unseen_groups().into_iter().map(confounded);
    idle.map(|j| Doubt::NoEffect { name: name(j) }).chain(groups).collect()
}

/// Says where the data give only one limit, or none.
pub(super) fn limits(problem: &Problem, fit: &Fit, j: usize) -> Option<Doubt> {
    let (unknown, Estimate { estimate, ci95, status, .. }) = (&problem.unknowns[j], fit.estimates[j]);
    let (name, stated) = (unknown.name.clone(), [unknown.freedom.min, unknown.freedom.max]);
    Some(match ci95 {
        _ if estimate != 0.0 && stated.contains(&Some(estimate)) => Doubt::AtBound { name, bound: estimate },
        // A product that starts within its noise of zero is nothing to warn of.
        [None, Some(_)] if matches!(unknown.role, Role::Initial(_)) => return None,
        [None, Some(limit)] => Doubt::OnlyUpperLimit { name, limit },
        [Some(limit), None] => Doubt::OnlyLowerLimit { name, limit },
        [None, None] if status == Status::Unidentifiable && fit.covariance.std_error(j).is_some() => {
            Doubt::NoLimit { name }
        }
        _ => return None,
    })
}

fn noise_floor(fitter: &Fitter, fit: &Fit, index: usize) -> Option<Doubt> {
    let (law, variable) = (fit.residuals.noise.variables[index], name_of(fitter.problem, index));
    let readings = fitter.likelihood.readings.iter().zip(&fit.residuals.each);
    let mut own = readings.filter(|(reading, _)| reading.variable == index);
    if law.scale == Scale::Column {
        let sd = fitter.likelihood.levels.scatter[index];
        let is_missing = own.any(|(reading, _)| reading.sd.is_none_or(|sd| sd <= 0.0));
        return is_missing.then_some(Doubt::MissingSd { variable, sd });
    }
    let is_floored = law.needs_floor() && own.any(|(_, residual)| residual.predicted.abs() < law.floor);
    is_floored.then_some(Doubt::NoiseFloor { variable, sd: law.sd(0.0)? })
}

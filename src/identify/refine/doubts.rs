//! What a user must know before trusting a fit.

use super::fit::Fit;
use super::fitter::Fitter;
use crate::experiment::Experiment;
use crate::identify::estimate::{Estimate, Status};
use crate::identify::penalties::{About, Penalty};
use crate::identify::problem::{Problem, Role};
use crate::identify::summary::Point;
use crate::model::Model;
use crate::numeric::{Axis, chi_squared_tail};
use crate::observe::{Criterion, Drift, Law, Scale, TestOfFit};
use crate::simulate::{Overdrawn, Trajectory};

/// The data show a change if constant series would scatter so much less often than this.
const CHANGE_LEVEL: f64 = 0.01;
/// An estimated σ is inflated beyond this many times the scatter between neighbours. That scatter is
/// good to a factor of two or so, from `NEIGHBOURS` readings on.
const INFLATED: f64 = 4.0;
const NEIGHBOURS: usize = 10;
/// A model that keeps within this share of the largest reading is near its data, however precise those are.
const NEAR: f64 = 0.04;
/// A σ below this share of that scatter means that the fit passes through the readings.
const FOLLOWED: f64 = 0.3;
/// The mean of |e| is 0.71 of the root mean square for Laplace errors, and 0.80 for normal ones.
const LIGHT_TAILS: f64 = 0.75;
/// From this share of the information on, an estimate comes mostly from its prior.
const MOSTLY: f64 = 0.5;
/// A right prior lies this many σ from the data once in a thousand fits.
const CONFLICT: f64 = 3.3;
/// An estimate is held at zero if a step of one upper limit below zero gains this share of what the step
/// up loses. For a quadratic cost its best value then lies more than two standard errors below zero.
const BELOW_ZERO: f64 = 0.65;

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
        cause: Misfit,
    },
    /// The estimated σ is `excess` times the scatter between neighbouring readings.
    InflatedNoise {
        variable: String,
        excess: f64,
        /// Whether any run has a feed or a bolus, which may be misstated.
        is_fed: bool,
    },
    /// The fit fails, and this reading is many times as large as all others of its variable.
    StrayReading {
        experiment: String,
        variable: String,
        place: String,
        value: f64,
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
    /// It lies at zero, and the data would take it below.
    HeldAtZero {
        name: String,
        limit: f64,
    },
    /// So many parameters are vague that these have no interval.
    NotProfiled {
        names: Vec<String>,
    },
    /// The budget ran out before the intervals of these were checked.
    Unchecked {
        names: Vec<String>,
    },
    /// It places a switch, and fits about as well anywhere in its interval.
    BetweenSamples {
        name: String,
    },
    /// Its profile could not be followed beyond this value.
    ProfileLost {
        name: String,
        beyond: f64,
    },
    /// The data alone would put it this many σ from its prior.
    PriorConflict {
        name: String,
        deviation: f64,
    },
    /// The prior holds this share of what is known of it.
    MostlyPrior {
        name: String,
        share: f64,
    },
    /// Its noise was left out, and its residuals call for a drift.
    DriftFound {
        variable: String,
        sd: f64,
        time: f64,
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
    NeverFired {
        experiment: String,
        event: String,
    },
    /// At the steady states of these samples.
    WashedOut {
        experiment: String,
        species: String,
        places: Vec<String>,
    },
}

/// The likeliest cause of a poor fit, as far as the residuals show one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Misfit {
    /// They look random, only too large.
    Scatter,
    Trend,
    /// A prior pulls the fit away from the data.
    Prior,
    /// Without the suspect readings the fit would pass.
    Suspects,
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

impl Doubt {
    /// What is odd about one run as it is simulated.
    pub fn of_run(model: &Model, run: &Experiment, course: &Trajectory) -> Vec<Self> {
        let silent = course
            .silent
            .iter()
            .map(|event| Self::NeverFired { experiment: run.name.to_string(), event: event.to_string() });
        let washed_out = model.species().iter().enumerate().filter_map(|(i, species)| {
            let places = Vec::from_iter(
                course.washed_out.iter().filter(|it| it.1 == i).map(|it| run.place_of(model, it.0)),
            );
            (!places.is_empty()).then(|| Self::WashedOut {
                experiment: run.name.to_string(),
                species: species.name.to_string(),
                places,
            })
        });
        course
            .overdrawn(model, &run.name)
            .into_iter()
            .map(Self::Overdrawn)
            .chain(silent)
            .chain(washed_out)
            .collect()
    }

    fn stray_reading(Fitter { problem, summary, .. }: &Fitter) -> Option<Self> {
        let (run, variable, Point { sample, value, .. }) = summary.stray()?;
        let (run, variable) = (&problem.experiments[run], name_of(problem, variable));
        Some(Self::StrayReading {
            experiment: run.name.to_string(),
            variable,
            place: run.place_of(&problem.model, sample),
            value,
        })
    }

    /// All doubts about a fit. It also takes the confidence from estimates that do not deserve it.
    /// A fit that did not converge says nothing of what the data can see.
    pub fn about(fitter: &Fitter, fit: &mut Fit) -> Vec<Self> {
        let (problem, mut doubts) = (fitter.problem, Vec::new());
        if !fit.has_enough_data() {
            doubts.push(Self::TooFewData { points: problem.points(), unknowns: fit.values.len() });
        } else if is_flat(fitter) {
            doubts.push(Self::NoChange);
            fit.distrust(|j| !matches!(problem.unknowns[j].role, Role::Initial(_)));
        }
        if !fit.converged || fit.test.is_some_and(|test| test.is_poor()) {
            doubts.extend(Self::stray_reading(fitter));
        }
        if fit.converged {
            doubts.extend(prior_conflicts(problem, fit));
            doubts.extend(poor_fit(fitter, fit));
            doubts.extend(inflated_noise(fitter, fit));
            doubts.extend(drifts(problem, fit));
            doubts.extend(has_light_tails(fit).then_some(Self::LightTails));
            doubts.extend(unseen(problem, fit));
            doubts.extend((0..fit.values.len()).filter_map(|j| limits(fitter, fit, j)));
            let lost = |&(j, beyond): &(usize, f64)| Self::ProfileLost {
                name: problem.unknowns[j].name.clone(),
                beyond,
            };
            doubts.extend(fit.lost.iter().map(lost));
            doubts.extend(not_profiled(problem, fit));
            let unchecked = fit.unchecked.iter().filter(|&&j| fit.estimates[j].status == Status::Ok);
            let names = Vec::from_iter(unchecked.map(|&j| problem.unknowns[j].name.clone()));
            doubts.extend((!names.is_empty()).then_some(Self::Unchecked { names }));
            doubts.extend(mostly_prior(problem, fit));
            doubts
                .extend(fitter.likelihood.measured().into_iter().filter_map(|v| noise_floor(fitter, fit, v)));
        }
        if let Some((variable, count)) = fitter.likelihood.too_thin() {
            let (law, levels) = (fit.noise.variables[variable], &fitter.likelihood.levels);
            if law.sd(levels.size[variable]) < Some(FOLLOWED * levels.scatter[variable]) {
                fit.distrust(|_| true);
            }
            doubts.push(Self::FewReadings { variable: name_of(problem, variable), count });
        }
        let ignores_input_noise = problem.noise.has_noisy_inputs() && !fitter.likelihood.has_latent_inputs;
        doubts.extend(ignores_input_noise.then_some(Self::NoisyInputs));
        doubts.extend((fit.criterion == Criterion::Minimax).then_some(Self::Minimax));
        doubts.extend(fit.oddities.iter().cloned());
        doubts
    }
}

fn drifts(problem: &Problem, fit: &Fit) -> Vec<Doubt> {
    let found = |(variable, law): (usize, &Law)| {
        let Drift { sd, time } = law.drift.filter(|_| law.left_out)?;
        Some(Doubt::DriftFound { variable: name_of(problem, variable), sd: sd?, time: time? })
    };
    fit.noise.variables.iter().enumerate().filter_map(found).collect()
}

fn not_profiled(problem: &Problem, fit: &Fit) -> Option<Doubt> {
    let is_open = |estimate: &Estimate| estimate.status == Status::Weak && estimate.ci95 == [None, None];
    let open =
        (0..fit.values.len()).filter(|&j| is_open(&fit.estimates[j]) && !fit.withheld && !is_lost(fit, j));
    let names: Vec<String> = open.map(|j| problem.unknowns[j].name.clone()).collect();
    (!names.is_empty()).then_some(Doubt::NotProfiled { names })
}

fn is_lost(fit: &Fit, j: usize) -> bool {
    fit.lost.iter().any(|lost| lost.0 == j)
}

/// A prior is one more reading, and this is its studentised residual.
fn prior_conflicts(problem: &Problem, fit: &Fit) -> Vec<Doubt> {
    let conflict = |prior: &Penalty| {
        let left = (1.0 - prior.leverage(&fit.values, &fit.covariance)).max(1e-4);
        let deviation = prior.residual(&fit.values).abs() / left.sqrt();
        let name = problem.unknowns[prior.unknown].name.clone();
        (deviation > CONFLICT).then_some(Doubt::PriorConflict { name, deviation })
    };
    problem
        .penalties
        .iter()
        .filter(|it| matches!(it.about, About::Prior { .. }) && it.shape.is_none())
        .filter_map(conflict)
        .collect()
}

fn mostly_prior(problem: &Problem, fit: &Fit) -> Vec<Doubt> {
    let priors = problem.penalties.iter().filter(|penalty| matches!(penalty.about, About::Prior { .. }));
    let shares = priors.map(|prior| (prior.unknown, prior.leverage(&fit.values, &fit.covariance)));
    let doubt =
        |(j, share): (usize, f64)| Doubt::MostlyPrior { name: problem.unknowns[j].name.clone(), share };
    shares.filter(|(_, share)| *share > MOSTLY).map(doubt).collect()
}

/// Whether the cost still falls steeply towards negative values of an unknown that lies at zero.
fn is_pulled_below_zero(fitter: &Fitter, fit: &Fit, j: usize, limit: f64) -> bool {
    let rise = |value: f64| {
        let mut axes = fit.axes.clone();
        axes[j] = Axis::linear(limit).fixed_at(value);
        Some(fitter.polish_held(&fit.held, &axes, &fit.values, 0.01, 20)?.cost)
    };
    let gain = rise(fit.values[j]).zip(rise(-limit)).map_or(0.0, |(here, below)| here - below);
    gain > BELOW_ZERO * fit.thresholds[j]
}

fn name_of(problem: &Problem, variable: usize) -> String {
    problem.model.variable(variable).name.to_string()
}

/// Whether every series of closed vessels could be constant. With a feed, constancy says a lot.
fn is_flat(fitter: &Fitter) -> bool {
    let runs = &fitter.problem.experiments;
    let is_open =
        |run: &Experiment| run.feeds.len() + run.boluses.len() > 0 || run.has_triggers(&fitter.problem.model);
    if runs.iter().any(|run| !run.is_time_course() || run.settles() || is_open(run)) {
        return false;
    }
    let (mut chi_squared, mut freedom) = (0.0, 0.0);
    for (run, all) in runs.iter().zip(&fitter.summary.series) {
        for (variable, series) in all.iter().enumerate().filter(|(v, _)| run.data.measures(*v)) {
            let is_log = fitter.problem.noise.variables[variable].log;
            let scaled = |y: f64| if is_log { y.ln() } else { y };
            let sum = |term: &dyn Fn(f64) -> f64| {
                let weighted =
                    |p: &Point| term(scaled(p.value)) / (p.sd / if is_log { p.value } else { 1.0 }).powi(2);
                series.iter().map(weighted).sum::<f64>()
            };
            let start = run.initial.get(variable).and_then(|value| value.as_ref()?.known()).map(scaled);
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
    let tests = fitter.likelihood.tests_by_variable(&fit.residuals, fit.effective_unknowns);
    let (worst, _) = tests.into_iter().max_by(|a, b| surplus(a).total_cmp(&surplus(b)))?;
    Some(Doubt::PoorFit { test, variable: name_of(fitter.problem, worst), cause: Misfit::Scatter })
}

/// An estimated σ soaks up any misfit, but then it exceeds the scatter that needs no model.
fn inflated_noise(fitter: &Fitter, fit: &Fit) -> Option<Doubt> {
    let (problem, levels) = (fitter.problem, &fitter.likelihood.levels);
    let is_judged = |&variable: &usize| {
        Law::LEFT_OUT == Law { left_out: true, floor: 0.0, ..problem.noise.variables[variable] }
            && levels.has_neighbours
            && !problem.noise.pooled
            && problem.readings().filter(|reading| reading.variable == variable).count() >= NEIGHBOURS
    };
    let excess = |v: usize| Some((v, fit.noise.variables[v].sd(0.0)? / levels.scatter[v]));
    let is_far =
        |&(v, excess): &(usize, f64)| excess > INFLATED && excess * levels.scatter[v] > NEAR * levels.size[v];
    let judged = (0..levels.size.len()).filter(is_judged).filter_map(excess).filter(is_far);
    let (variable, excess) = judged.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let is_fed = problem.experiments.iter().any(|run| run.feeds.len() + run.boluses.len() > 0);
    Some(Doubt::InflatedNoise { variable: name_of(problem, variable), excess, is_fed })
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
    let idle = (0..fit.values.len()).filter(|&j| !fit.covariance.has_effect(j) && !fit.is_bracketed(j));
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
fn limits(fitter: &Fitter, fit: &Fit, j: usize) -> Option<Doubt> {
    let (unknown, Estimate { estimate, ci95, status, .. }) = (&fitter.problem.unknowns[j], fit.estimates[j]);
    let (name, stated) = (unknown.name.clone(), [unknown.freedom.min, unknown.freedom.max]);
    Some(match ci95 {
        _ if estimate != 0.0 && stated.contains(&Some(estimate)) => Doubt::AtBound { name, bound: estimate },
        _ if fit.is_bracketed(j) => Doubt::BetweenSamples { name },
        _ if is_lost(fit, j) => return None,
        // A product that starts within its noise of zero is nothing to warn of.
        [None, Some(_)] if matches!(unknown.role, Role::Initial(_)) => return None,
        [None, Some(limit)]
            if status == Status::AtBound
                && unknown.role.is_simulated()
                && is_pulled_below_zero(fitter, fit, j, limit) =>
        {
            Doubt::HeldAtZero { name, limit }
        }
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

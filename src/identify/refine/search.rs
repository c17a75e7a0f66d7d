//! Finds the best minimum: from the warm start, and from further ones while there is reason to doubt it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Serialize;

use super::fitter::Fitter;
use crate::error::{Error, Result};
use crate::identify::locations::{Location, in_switches, locations};
use crate::identify::problem::{Problem, Role};
use crate::identify::typical::typical_values;
use crate::model::Symbol;
use crate::numeric::{Axis, Covariance, Minimum, chi_squared_tail};
use crate::observe::Scale;
use crate::observe::tempered;

/// The most further starts, unless the user says otherwise.
const RESTARTS: usize = 40;
/// Further starts end after about this many evaluations of the right-hand side, a second's worth.
const WORK: usize = 5_000_000;
/// Of many sampling intervals, about this many are tried for the time of a switch.
const SWEPT: usize = 50;
/// Minima whose costs are closer than this count as one.
const SAME: f64 = 0.02;
/// The data cannot choose between minima whose costs are closer than this.
const TIED: f64 = 3.84;
/// A fit is grossly poor if its mean squared residual is this many times the noise.
const GROSS: f64 = 5.0;
/// A start whose rough cost ends this far above another's is not polished.
const HOPELESS: f64 = 5.0;
/// Two approaches end in one place if the cost between them rises by less than this, and no axis is further apart.
const TOGETHER: f64 = 1.0;
/// A parameter with a relative error above this is free within a factor of two or more.
const LOOSE: f64 = 0.7;
/// Below this chance of so large a χ², another minimum is worth looking for.
const SUSPICIOUS: f64 = 0.01;
/// A second optimum counts if it lies this many standard errors from the best, in an unknown whose
/// relative error is below `PRECISE`. Nearer ones lie on the same curved valley.
const APART: f64 = 6.0;
const PRECISE: f64 = 0.3;

/// Where the best minimum was reached from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Route {
    /// The values of the earlier stages.
    WarmStart,
    StatedStart,
    /// The sizes that the data suggest.
    Scales,
    /// A further start, drawn around those sizes or around the best minimum so far.
    Restart,
}

#[derive(Debug, Clone)]
pub(crate) struct Found {
    pub minimum: Minimum,
    pub axes: Vec<Axis>,
    pub route: Route,
    pub starts: usize,
    pub second: Option<SecondOptimum>,
}

/// A second minimum, by the unknown in which it differs most.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SecondOptimum {
    pub unknown: usize,
    pub value: f64,
    /// In −2 ln L.
    pub worse_by: f64,
}

struct Search<'f, 'a> {
    fitter: &'f Fitter<'a>,
    typical: Vec<f64>,
    locations: Vec<Location>,
    /// The unknowns that move a switch.
    switching: Vec<usize>,
    best: Option<Found>,
    /// The cost and the values of every minimum reached.
    minima: Vec<(f64, Vec<f64>)>,
    /// Where the approaches ended that led to the best minimum.
    paths: Vec<Vec<f64>>,
    /// The lowest rough cost so far, without priors.
    nearest: f64,
    /// How many starts have ended in the best minimum.
    hits: usize,
    starts: usize,
}

/// `warm` holds the values of earlier stages. A stated `start` is tried first, so it wins a tie.
pub(crate) fn search(
    fitter: &Fitter,
    warm: &[Option<f64>],
    restarts: Option<usize>,
    progress: &dyn Fn(usize, usize),
) -> Result<Found> {
    let (problem, summary) = (fitter.problem, &fitter.summary);
    let first = typical_values(problem, summary, warm);
    let typical = typical_values(problem, summary, &vec![None; warm.len()]);
    let mut search = Search {
        fitter,
        typical,
        locations: locations(problem),
        switching: problem.unknowns_behind(&in_switches(problem)),
        best: None,
        minima: Vec::new(),
        paths: Vec::new(),
        nearest: f64::INFINITY,
        hits: 0,
        starts: 0,
    };
    let stated = || problem.unknowns.iter().map(|unknown| unknown.freedom.start);
    if stated().any(|start| start.is_some()) {
        let start: Vec<f64> = stated().zip(&first).map(|(stated, &first)| stated.unwrap_or(first)).collect();
        // A good start needs no approach, and a far one may be lost without.
        search.descend(&start, Route::StatedStart, false);
        search.descend(&start, Route::StatedStart, true);
    }
    if warm.iter().any(Option::is_some) {
        search.descend(&first, Route::WarmStart, true);
    } else if search.starts == 0 {
        search.descend(&first, Route::Scales, true);
    }
    let (most, budget) = (restarts.unwrap_or(RESTARTS), fitter.work() + WORK);
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut swept = f64::INFINITY;
    if most > 0 {
        swept = search.sweep_switches(budget);
    }
    for restart in 0..most {
        if search.is_settled(restart, restarts.is_some())
            || (restarts.is_none() && restart >= 2 && fitter.work() > budget)
        {
            break;
        }
        progress(restart, most);
        let start = search.draw(restart, &first, &mut rng);
        search.descend(&start, Route::Restart, true);
    }
    if most > 0 && search.cost() < swept - SAME {
        search.sweep_switches(budget + WORK);
    }
    let second = search.second();
    match search.best {
        Some(found) => Ok(Found { starts: search.starts, second, ..found }),
        None => Err(no_start(fitter, &first)),
    }
}

impl Search<'_, '_> {
    /// Goes down from `start`, all the way unless the rough approach ends clearly worse than another.
    fn descend(&mut self, start: &[f64], route: Route, approach: bool) {
        self.starts += 1;
        let (problem, mut values) = (self.fitter.problem, start.to_vec());
        problem.recentre(&mut values);
        // All descents hold the same spreads, so that their costs compare.
        let spreads = (0..values.len()).filter(|&j| matches!(problem.unknowns[j].role, Role::Spread(_)));
        spreads.for_each(|j| values[j] = self.typical[j]);
        if approach {
            let axes = self.fitter.axes(&values, &self.typical);
            let Some(near) = self.fitter.approach(&axes, &values) else { return };
            self.nearest = self.nearest.min(near.linearised.cost);
            if self.best.is_some() && near.linearised.cost > self.nearest + HOPELESS {
                return;
            }
            let is_joined = |other: &Vec<f64>| {
                let way = Vec::from_iter((0..axes.len()).map(|j| axes[j].distance(near.values[j], other[j])));
                way.iter().all(|step| step.abs() < TOGETHER)
                    && near.linearised.decrease(&way).abs() < TOGETHER
            };
            // From here an earlier start has already gone down to the best minimum.
            if self.paths.iter().any(is_joined) {
                self.hits += 1;
                return;
            }
            values = near.values;
        }
        let axes = self.fitter.axes(&values, &self.typical);
        let Some(minimum) = self.fitter.polish(&axes, &values) else { return };
        self.minima.extend(minimum.converged.then(|| (minimum.cost, minimum.values.clone())));
        let (gain, unfinished) = (self.best.as_ref()).map_or((f64::INFINITY, true), |best| {
            (best.minimum.cost - minimum.cost, !best.minimum.converged)
        });
        if gain.abs() <= SAME {
            self.hits += 1;
        } else if gain > 0.0 {
            self.hits = 1;
            self.paths.clear();
        }
        self.paths.extend((approach && minimum.converged && gain >= -SAME).then_some(values));
        if gain > SAME || (unfinished && gain > -SAME && minimum.converged) {
            self.best = Some(Found { minimum, axes, route, starts: 0, second: None });
        }
    }

    fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.minimum.cost)
    }

    /// The cost has a kink or a jump wherever the time of a switch passes a sample, and may have a minimum
    /// between any two. So each such time is tried in every sampling interval, and descents follow from
    /// the best of those and from both neighbours, for as long as that gains. Returns the cost at the end.
    fn sweep_switches(&mut self, budget: usize) -> f64 {
        let problem = self.fitter.problem;
        let times = self.locations.iter().filter(|it| it.along == Symbol::Time).map(|it| it.parameter);
        for j in problem
            .unknowns_for(&Vec::from_iter(times))
            .into_iter()
            .filter(|j| self.switching.contains(j))
            .collect::<Vec<_>>()
        {
            let (middles, mut before) = (interval_middles(problem, j), f64::INFINITY);
            while let Some(best) =
                self.best.as_ref().filter(|_| self.cost() < before - SAME && self.fitter.work() < budget)
            {
                let (best, is_first) = (best.minimum.values.clone(), before.is_infinite());
                let moved = |k: usize| [&best[..j], &[middles[k].1], &best[j + 1..]].concat();
                let own = middles.partition_point(|&(start, _)| start <= best[j]).saturating_sub(1);
                let far = (0..middles.len()).filter(|k| is_first && k.abs_diff(own) > 1);
                let far = far.step_by(middles.len().div_ceil(SWEPT).max(1));
                let costs = far.filter_map(|k| Some((k, self.fitter.rough_cost(&moved(k))?)));
                let lowest = costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| k);
                before = self.cost();
                for k in own
                    .checked_sub(1)
                    .into_iter()
                    .chain([own + 1])
                    .chain(lowest)
                    .filter(|&k| k < middles.len())
                {
                    self.descend(&moved(k), Route::Restart, true);
                }
            }
        }
        self.cost()
    }

    /// The parameters that the data leave free within a factor of two or more at the best minimum.
    fn loose(&self) -> Vec<usize> {
        let Some(Found { minimum, axes, .. }) = &self.best else { return Vec::new() };
        let covariance = Covariance::new(&minimum.linearised, axes, &minimum.values);
        let loose =
            |&j: &usize| covariance.std_error(j).is_none_or(|error| error > LOOSE * minimum.values[j].abs());
        (0..axes.len()).filter(|&j| self.varies(j) && axes[j].is_log()).filter(loose).collect()
    }

    /// Whether further starts vary an unknown. A measured initial value is known well enough.
    fn varies(&self, j: usize) -> bool {
        let unknown = &self.fitter.problem.unknowns[j];
        match (unknown.role, unknown.experiment) {
            (Role::Initial(i), Some(run)) => self.fitter.summary.series[run][i].is_empty(),
            (role, _) => !matches!(role, Role::Spread(_)),
        }
    }

    /// A fit that agrees with the stated noise and pins everything down needs no second opinion.
    /// Any other must be found again, the more often the worse it is. `insist` asks for all starts
    /// while the fit is poor.
    fn is_settled(&self, restarts: usize, insist: bool) -> bool {
        let Some(best) = self.best.as_ref().filter(|best| best.minimum.converged) else { return false };
        let (problem, estimated) = (self.fitter.problem, self.fitter.likelihood.estimates_noise());
        let freedom = problem.points().saturating_sub(best.axes.len()) as f64;
        // Where σ is estimated, the rough cost goes by the scatter between neighbouring readings.
        let judged = !estimated || self.fitter.likelihood.levels.has_neighbours;
        let gross = judged && self.nearest > tempered(GROSS * problem.points() as f64, problem.points()).0;
        match () {
            _ if !(0..best.axes.len()).any(|j| self.varies(j)) => true,
            // Where a feature may lie anywhere along the data, a good fit proves little.
            _ if !self.locations.is_empty() && restarts < 20 => false,
            // Each side of a switch between regimes may hold a minimum that fits.
            _ if restarts < 10 && !self.switching.is_empty() => false,
            _ if gross => !insist && self.hits >= 15,
            _ if estimated => self.hits >= 3 && restarts >= 4,
            _ if chi_squared_tail(self.nearest, freedom) < SUSPICIOUS => {
                !insist && self.hits >= 4 && restarts >= 8
            }
            _ => restarts >= 3 * self.loose().len().min(2),
        }
    }

    /// Another minimum that fits about as well, and yet lies far outside the errors of the best.
    fn second(&self) -> Option<SecondOptimum> {
        let Found { minimum: best, axes, .. } = self.best.as_ref()?;
        let others =
            || self.minima.iter().filter(|(cost, values)| *cost < best.cost + TIED && *values != best.values);
        others().next()?;
        let covariance = Covariance::new(&best.linearised, axes, &best.values);
        let apart = |(cost, values): &(f64, Vec<f64>)| {
            let off = |j: usize| {
                let error =
                    covariance.std_error(j).filter(|&error| error < PRECISE * best.values[j].abs())?;
                let distance = axes[j].distance(best.values[j], values[j]).abs();
                (distance > 0.01).then(|| (j, distance * axes[j].unit(best.values[j]) / error))
            };
            let (unknown, off) = (0..axes.len()).filter_map(off).max_by(|a, b| a.1.total_cmp(&b.1))?;
            (off > APART).then_some(SecondOptimum {
                unknown,
                value: values[unknown],
                worse_by: (cost - best.cost).max(0.0),
            })
        };
        others().find_map(apart)
    }

    /// In turn: the best minimum with its loose parameters put back near their typical sizes, and
    /// a start around the first one or the typical sizes, further out as the search goes on.
    fn draw(&self, restart: usize, first: &[f64], rng: &mut ChaCha8Rng) -> Vec<f64> {
        let loose = self.loose();
        let width = (1.0 + 0.1 * restart as f64).min(2.5);
        // With a switch or a location, a loose parameter is more often a sign of the wrong minimum.
        let near_first = restart < 6 && self.locations.is_empty() && self.switching.is_empty();
        let best = self.best.as_ref().filter(|_| !loose.is_empty() && (near_first || restart % 4 == 3));
        let value = |j: usize| {
            let unknown = &self.fitter.problem.unknowns[j];
            let factor = (width * rng.sample::<f64, _>(StandardNormal)).exp();
            let flip = if unknown.freedom.signed && rng.random_bool(0.4) { -1.0 } else { 1.0 };
            let location =
                self.locations.iter().find(|location| unknown.role == Role::Parameter(location.parameter));
            let value = match best {
                _ if let Some(Location { span: [low, high], .. }) = location => {
                    let drawn = low + (high - low) * rng.random_range(-0.25..1.25);
                    if unknown.freedom.signed { drawn } else { drawn.abs() }
                }
                Some(_) if loose.contains(&j) => self.typical[j] * factor * [0.3, 0.03, 2.0][restart % 3],
                Some(best) if self.varies(j) => best.minimum.values[j],
                _ if !self.varies(j) => first[j],
                _ if restart == 0 => self.typical[j],
                _ => flip * factor * [first[j], self.typical[j]][restart % 2],
            };
            unknown.axis(1.0).clamp(value)
        };
        let mut values: Vec<f64> = (0..first.len()).map(value).collect();
        for (j, unknown) in self.fitter.problem.unknowns.iter().enumerate().filter(|_| best.is_none()) {
            // Runs that vary about one centre start together.
            values[j] = unknown.population.map_or(values[j], |(_, centre)| values[centre]);
        }
        values
    }
}

/// The start and the middle of each sampling interval in the runs that an unknown time belongs to, within its bounds.
fn interval_middles(problem: &Problem, j: usize) -> Vec<(f64, f64)> {
    let unknown = &problem.unknowns[j];
    let runs = problem
        .experiments
        .iter()
        .enumerate()
        .filter(|(run, _)| unknown.experiment.is_none_or(|own| own == *run));
    let mut times: Vec<f64> = runs.flat_map(|(_, run)| &run.data.times).copied().chain([0.0]).collect();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    let middles = times.windows(2).map(|pair| (pair[0], 0.5 * (pair[0] + pair[1])));
    middles.filter(|&(_, middle)| unknown.axis(1.0).clamp(middle) == middle).collect()
}

fn no_start(fitter: &Fitter, first: &[f64]) -> Error {
    let error = match fitter.simulate(first, Some(first), fitter.tolerance) {
        Err(error) => error,
        Ok(trajectories) => {
            let predicted = fitter.likelihood.predictions(&trajectories);
            let problem = fitter.problem;
            let readings =
                problem.experiments.iter().flat_map(|run| run.data.readings.iter().map(move |it| (run, it)));
            let cause = readings.zip(&predicted.each).find_map(|((run, reading), prediction)| {
                let place = || run.place_of(&problem.model, reading.sample);
                let name = &problem.model.variable(reading.variable).name;
                let is_formula =
                    matches!(problem.noise.variables[reading.variable].scale, Scale::Formula { .. });
                match prediction.value.is_finite() {
                    false => Some(format!("`{name}` is not finite at {} in `{}`", place(), run.name)),
                    true => (is_formula && prediction.sd.is_nan()).then(|| {
                        format!("the σ of `{name}` is not above zero at {} in `{}`", place(), run.name)
                    }),
                }
            });
            Error::computation(cause.unwrap_or("the likelihood or its gradient is not finite".into()))
        }
    };
    error.context("no start could be evaluated").remedy("check that formula, or give its unknowns a `start`")
}

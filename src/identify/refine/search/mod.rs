//! Finds the best minimum: from the starts that the data give, and from further ones while there is reason to doubt it.

mod descent;
mod draw;
mod failure;
mod found;
mod sweep;
mod wide;

use descent::{Depth, Descent, Sieve};
pub(crate) use found::{Ending, Found, Route, TIED};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
pub(crate) use sweep::Bracket;

use super::fitter::Fitter;
use super::{horizon, shooting};
use crate::error::Result;
use crate::identify::locations::{Location, in_switches, locations};
use crate::identify::problem::Role;
use crate::identify::typical::typical_values;
use crate::numeric::chi_squared_tail;
use crate::observe::tempered;

/// The most further starts near the data's scales, unless the user says otherwise.
const RESTARTS: usize = 40;
/// They end after this much work, about a second's worth.
const WORK: usize = 1_000_000_000;
/// Minima whose costs are closer than this count as one.
const SAME: f64 = 0.02;
/// A fit is grossly poor if its mean squared residual is this many times the noise.
const GROSS: f64 = 5.0;
/// A start whose rough cost ends this far above another's is not polished.
const HOPELESS: f64 = 5.0;
/// Below this chance of so large a χ², another minimum is worth looking for.
const SUSPICIOUS: f64 = 0.01;

/// How a search is conducted.
#[derive(Clone, Copy)]
pub(crate) struct Conduct<'a> {
    /// The most further starts.
    pub restarts: Option<usize>,
    pub seed: u64,
    /// Values of earlier stages beside the warm start. They are kept apart, as a later step may have spoilt an earlier one's.
    pub candidates: &'a [Vec<Option<f64>>],
    /// With one, a hard problem gets a long search.
    pub host: Option<&'a dyn Host>,
}

/// Whoever waits for a search, and lends it threads.
pub(crate) trait Host: Sync {
    /// `best` is the least −2 ln L so far.
    fn report(&self, starts: usize, most: usize, best: f64);

    fn should_stop(&self) -> bool;

    /// Runs `task(0)` to `task(count − 1)`, in any order.
    fn run_all(&self, count: usize, task: &(dyn Fn(usize) + Sync));
}

impl Conduct<'_> {
    /// A search that is part of something larger.
    pub fn brief(restarts: Option<usize>) -> Self {
        Self { restarts, seed: 0, candidates: &[], host: None }
    }
}

/// How well the best minimum fits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    /// It agrees with the stated noise.
    Good,
    /// The noise is estimated, and nothing speaks against it.
    Untested,
    Suspicious,
    Gross,
    /// No descent has converged.
    None,
}

struct Search<'f, 'a> {
    fitter: &'f Fitter<'a>,
    typical: Vec<f64>,
    /// The values of earlier stages, completed.
    first: Vec<f64>,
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
    /// The cost at the end of each start; infinite where it failed.
    costs: Vec<f64>,
    rng: ChaCha8Rng,
}

/// `warm` holds the values of earlier stages.
pub(crate) fn search(fitter: &Fitter, warm: &[Option<f64>], conduct: Conduct) -> Result<Found> {
    let (problem, summary) = (fitter.problem, &fitter.summary);
    let mut search = Search {
        fitter,
        typical: typical_values(problem, summary, &vec![None; warm.len()]),
        first: typical_values(problem, summary, warm),
        locations: locations(problem),
        switching: problem.unknowns_behind(&in_switches(problem)),
        best: None,
        minima: Vec::new(),
        paths: Vec::new(),
        nearest: f64::INFINITY,
        hits: 0,
        costs: Vec::new(),
        rng: ChaCha8Rng::seed_from_u64(conduct.seed),
    };
    search.start_from_the_data(warm, conduct.candidates);
    let mut ending = if conduct.restarts == Some(0) { Ending::Settled } else { search.restart(conduct) };
    if let Some(host) = conduct.host.filter(|_| search.is_hard()) {
        ending = search.widen(host, conduct.restarts).unwrap_or(ending);
    }
    let second = search.second();
    let brackets = if conduct.host.is_some() { search.brackets(fitter.work() + WORK) } else { Vec::new() };
    let Some(found) = search.best else { return Err(failure::no_start(fitter, &search.first)) };
    Ok(Found { costs: search.costs, hits: search.hits, brackets, second, ending, ..found })
}

impl Search<'_, '_> {
    /// A stated `start` is tried first, so it wins a tie. The others follow, the most promising first, while the fit is poor.
    fn start_from_the_data(&mut self, warm: &[Option<f64>], candidates: &[Vec<Option<f64>>]) {
        let (fitter, problem) = (self.fitter, self.fitter.problem);
        let stated = || problem.unknowns.iter().map(|unknown| unknown.freedom.start);
        if stated().any(|start| start.is_some()) {
            let start: Vec<f64> =
                stated().zip(&self.first).map(|(stated, &first)| stated.unwrap_or(first)).collect();
            // A good start needs no approach, and a far one may be lost without.
            self.descend(&start, Route::StatedStart, Depth::Polish);
            self.descend(&start, Route::StatedStart, Depth::Both);
        }
        let mut starts =
            Vec::from_iter(candidates.iter().map(|it| typical_values(problem, &fitter.summary, it)));
        starts.retain(|start| *start != self.first);
        if warm.iter().any(Option::is_some) {
            starts.insert(0, self.first.clone());
        }
        if starts.len() > 1 {
            let cost = |start: &Vec<f64>| fitter.rough_cost(start, false).map_or(u64::MAX, f64::to_bits);
            starts.sort_by_cached_key(cost);
        }
        let scales = (!starts.contains(&self.typical)).then(|| (self.typical.clone(), Route::Scales));
        let mut starts = starts.into_iter().map(|start| (start, Route::WarmStart)).chain(scales);
        let Some((first, route)) = starts.next() else { return };
        if route == Route::WarmStart || self.costs.is_empty() {
            self.descend(&first, route, Depth::Both);
        }
        // The approach may have failed only for its small budget of steps.
        if self.best.is_none() {
            self.descend(&first, route, Depth::Polish);
        }
        // The scatter between neighbours says little across jumps, so a poor fit may pass unnoticed there.
        let is_untested = problem.has_jumps() && self.verdict() != Verdict::Good;
        let has_triggers = problem.experiments.iter().any(|run| run.has_triggers(&problem.model));
        let by =
            if has_triggers { [Route::Horizon, Route::Shooting] } else { [Route::Shooting, Route::Horizon] };
        let from_scales =
            by.map(|route| (self.typical.clone(), route)).into_iter().filter(|it| it.0 != first);
        let others = [(first.clone(), by[0])]
            .into_iter()
            .chain(starts)
            .chain(from_scales)
            .chain([(first.clone(), by[1])]);
        for (start, route) in others {
            // A poor fit that several starts agree on is more likely the model's fault.
            let is_needless = self.verdict() < Verdict::Suspicious || self.hits >= 3 || fitter.work() > WORK;
            if !is_needless || is_untested && route == Route::Horizon {
                self.prepare_and_descend(&start, route);
            }
        }
    }

    fn prepare_and_descend(&mut self, start: &[f64], route: Route) {
        let (start, depth) = match route {
            Route::Shooting => (shooting::shoot(self.fitter, start, &self.typical), Depth::Both),
            Route::Horizon => (horizon::extend(self.fitter, start, &self.typical), Depth::Polish),
            _ => (Some(start.to_vec()), Depth::Both),
        };
        start.into_iter().for_each(|start| self.descend(&start, route, depth));
    }

    fn restart(&mut self, Conduct { restarts, host, .. }: Conduct) -> Ending {
        // A large problem that fits well has had its share with its first descent.
        let (spent, fewest) = if self.verdict() == Verdict::Good { (0, 0) } else { (self.fitter.work(), 2) };
        let (most, budget) = (restarts.unwrap_or(RESTARTS), spent + WORK);
        let near = if host.is_some() && self.has_hidden_species() { most.min(RESTARTS) } else { most };
        let swept = self.sweep_switches(budget);
        let ending = (0..=near).find_map(|restart| {
            if self.is_settled(restart, restarts.is_some()) {
                return Some(Ending::Settled);
            } else if restart == near
                || (restarts.is_none() && restart >= fewest && self.fitter.work() > budget)
            {
                return Some(Ending::OutOfBudget);
            }
            host.inspect(|host| host.report(restart, most, self.cost()));
            let start = self.draw(restart);
            let is_stepwise =
                restart % 2 == 1 && self.fitter.problem.has_jumps() && self.verdict() >= Verdict::Suspicious;
            self.prepare_and_descend(&start, if is_stepwise { Route::Horizon } else { Route::Restart });
            None
        });
        if self.cost() < swept - SAME {
            self.sweep_switches(budget + WORK);
        }
        ending.unwrap_or(Ending::OutOfBudget)
    }

    /// Goes down from `start`, all the way unless the rough approach ends clearly worse than another.
    fn descend(&mut self, start: &[f64], route: Route, depth: Depth) {
        let descent = self.sieve().descend(start, depth);
        self.enter(descent, route);
    }

    fn sieve(&self) -> Sieve<'_, '_> {
        let hopeless = if self.best.is_some() { self.nearest + HOPELESS } else { f64::INFINITY };
        Sieve { fitter: self.fitter, typical: &self.typical, paths: &self.paths, hopeless, best: self.cost() }
    }

    fn enter(&mut self, Descent { rough, path, cost, end }: Descent, route: Route) {
        self.nearest = self.nearest.min(rough);
        self.costs.push(cost);
        let (gain, unfinished) =
            (self.cost() - cost, self.best.as_ref().is_none_or(|it| !it.minimum.converged));
        if gain.abs() <= SAME {
            self.hits += 1;
        }
        let Some((minimum, axes)) = end else { return };
        if gain > SAME {
            self.hits = 1;
            self.paths.clear();
        }
        self.minima.extend(minimum.converged.then(|| (minimum.cost, minimum.values.clone())));
        self.paths.extend(path.filter(|_| minimum.converged && gain >= -SAME));
        if gain > SAME || (unfinished && gain > -SAME && minimum.converged) {
            let mut found = Found::new(minimum, axes, route, self.nearest);
            // On precise data the loose tolerance of the approach may be all that is wrong.
            if self.judge(found.rough_cost) >= Verdict::Suspicious {
                let closer = self.fitter.rough_cost(&found.minimum.values, true);
                found.rough_cost = found.rough_cost.min(closer.unwrap_or(f64::INFINITY));
            }
            self.nearest = if rough.is_finite() { self.nearest } else { self.nearest.min(found.rough_cost) };
            self.best = Some(found);
        }
    }

    fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.minimum.cost)
    }

    fn verdict(&self) -> Verdict {
        let best = self.best.as_ref().filter(|best| best.minimum.converged);
        best.map_or(Verdict::None, |best| self.judge(best.rough_cost.min(self.nearest)))
    }

    fn judge(&self, rough_cost: f64) -> Verdict {
        let (points, likelihood) = (self.fitter.problem.points(), &self.fitter.likelihood);
        let freedom = points.saturating_sub(self.typical.len()) as f64;
        // Where σ is estimated, the rough cost goes by the scatter between neighbouring readings.
        let is_judged = !likelihood.estimates_noise() || likelihood.levels.has_neighbours;
        match () {
            _ if is_judged && rough_cost > tempered(GROSS * points as f64, points).0 => Verdict::Gross,
            _ if likelihood.estimates_noise() => Verdict::Untested,
            _ if chi_squared_tail(rough_cost, freedom) < SUSPICIOUS => Verdict::Suspicious,
            _ => Verdict::Good,
        }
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
        match self.verdict() {
            Verdict::None => false,
            _ if !(0..self.typical.len()).any(|j| self.varies(j)) => true,
            // Where a feature may lie anywhere along the data, a good fit proves little.
            _ if !self.locations.is_empty() && restarts < 20 => false,
            // Each side of a switch between regimes may hold a minimum that fits.
            _ if restarts < 10 && !self.switching.is_empty() => false,
            Verdict::Gross => !insist && self.hits >= 15,
            Verdict::Suspicious => !insist && self.hits >= 4 && restarts >= 8,
            Verdict::Untested => self.hits >= 3 && restarts >= 4,
            Verdict::Good => restarts >= 3 * self.loose().len().min(2),
        }
    }
}

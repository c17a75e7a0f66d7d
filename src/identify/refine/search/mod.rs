//! Finds the best minimum: from the starts that the data give, and from further ones while there is reason to doubt it.

mod descent;
mod draw;
mod failure;
mod found;
mod frequency;
mod sweep;
mod verdict;
mod wide;

use descent::{Depth, Descent, Sieve};
pub(crate) use found::{Ending, Found, Route, TIED};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
pub(crate) use sweep::Bracket;
use verdict::Verdict;

use super::fitter::Fitter;
use super::{horizon, shooting};
use crate::error::Result;
use crate::identify::locations::{Location, in_switches, locations};
use crate::identify::problem::Role;
use crate::identify::typical::typical_values;

/// The most further starts near the data's scales, unless the user says otherwise.
const RESTARTS: usize = 40;
/// They end after this much work, about a second's worth.
const WORK: usize = 1_000_000_000;
/// Minima whose costs are closer than this count as one.
const SAME: f64 = 0.02;
/// A start whose rough cost ends this far above another's is not polished.
const HOPELESS: f64 = 5.0;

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
    /// Whether it also finds how far the readings leave the place of each switch open.
    pub brackets: bool,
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
        Self { restarts, seed: 0, candidates: &[], host: None, brackets: false }
    }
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
    is_long: bool,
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
        is_long: false,
        rng: ChaCha8Rng::seed_from_u64(conduct.seed),
    };
    search.start_from_the_data(warm, conduct.candidates);
    let mut ending = if conduct.restarts == Some(0) { Ending::Settled } else { search.restart(conduct) };
    if let Some(host) = conduct.host.filter(|_| search.is_hard()) {
        ending = search.widen(host, conduct.restarts).unwrap_or(ending);
    }
    let second = search.second();
    let (is_long, evaluations) = (search.is_long, fitter.evaluations());
    let brackets = if conduct.brackets { search.brackets(fitter.work() + WORK) } else { Vec::new() };
    let Some(found) = search.best else { return Err(failure::no_start(fitter, &search.first)) };
    Ok(Found {
        costs: search.costs,
        hits: search.hits,
        brackets,
        second,
        ending,
        is_long,
        evaluations,
        ..found
    })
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
        let mut starts = self.starts_from_the_data(warm, candidates).into_iter();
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

    /// The values of earlier stages, the most promising first, and then the scales of the data.
    fn starts_from_the_data(
        &self,
        warm: &[Option<f64>],
        candidates: &[Vec<Option<f64>>],
    ) -> Vec<(Vec<f64>, Route)> {
        let Fitter { problem, summary, .. } = self.fitter;
        let others =
            candidates.iter().map(|it| typical_values(problem, summary, it)).filter(|it| *it != self.first);
        let own = warm.iter().any(Option::is_some).then(|| self.first.clone());
        let mut starts = Vec::from_iter(own.into_iter().chain(others));
        if starts.len() > 1 {
            starts.sort_by_cached_key(|start| self.fitter.rank(start, false));
        }
        let scales = (!starts.contains(&self.typical)).then(|| (self.typical.clone(), Route::Scales));
        starts.into_iter().map(|start| (start, Route::WarmStart)).chain(scales).collect()
    }

    /// Returns whether that way down could be taken.
    fn prepare_and_descend(&mut self, start: &[f64], route: Route) -> bool {
        let (start, depth) = match route {
            Route::Shooting => (shooting::shoot(self.fitter, start, &self.typical), Depth::Both),
            Route::Horizon => (horizon::extend(self.fitter, start, &self.typical), Depth::Polish),
            _ => (Some(start.to_vec()), Depth::Both),
        };
        start.inspect(|start| self.descend(start, route, depth)).is_some()
    }

    fn restart(&mut self, Conduct { restarts, host, .. }: Conduct) -> Ending {
        // A large problem that fits well has had its share with its first descent.
        let (spent, fewest) = if self.verdict() == Verdict::Good { (0, 0) } else { (self.fitter.work(), 2) };
        let (most, budget) = (restarts.unwrap_or(RESTARTS), spent + WORK);
        let near = if host.is_some() && self.has_hidden_species() { most.min(RESTARTS) } else { most };
        // Only a user can ask for starts beyond the budget.
        let is_budgeted = restarts.is_none() || host.is_none();
        self.sweep_frequencies(budget);
        let swept = self.sweep_switches(budget);
        let ending = (0..=near).find_map(|restart| {
            if self.is_settled(restart, restarts.is_some()) {
                return Some(Ending::Settled);
            } else if host.is_some_and(|host| host.should_stop()) {
                return Some(Ending::Interrupted);
            } else if restart == near
                || (is_budgeted && restart >= fewest && self.fitter.work() + self.work_of_a_start() > budget)
            {
                return Some(Ending::OutOfBudget);
            }
            host.inspect(|host| host.report(restart, most, self.cost()));
            let start = self.draw(restart);
            if !self.prepare_and_descend(&start, self.route_of(restart)) {
                self.descend(&start, Route::Restart, Depth::Both);
            }
            None
        });
        if self.cost() < swept - SAME {
            self.sweep_switches(budget + WORK);
        }
        ending.unwrap_or(Ending::OutOfBudget)
    }

    /// From most starts, whole runs that have drifted out of step fall into the same poor minimum, such as a flat
    /// line through an oscillation. So while the fit is poor, some starts take the other ways down.
    fn route_of(&self, restart: usize) -> Route {
        let has_jumps = self.fitter.problem.has_jumps();
        match self.verdict() {
            Verdict::Suspicious | Verdict::Gross | Verdict::None if has_jumps => {
                [Route::Restart, Route::Horizon][restart % 2]
            }
            Verdict::Gross | Verdict::None if self.best.is_some() => {
                [Route::Restart, Route::Horizon, Route::Shooting][restart % 3]
            }
            _ => Route::Restart,
        }
    }

    fn work_of_a_start(&self) -> usize {
        self.fitter.work() / self.costs.len().max(1)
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

    /// Whether further starts vary an unknown. A measured initial value is known well enough.
    fn varies(&self, j: usize) -> bool {
        let unknown = &self.fitter.problem.unknowns[j];
        match (unknown.role, unknown.experiment) {
            (Role::Initial(i), Some(run)) => self.fitter.summary.series[run][i].is_empty(),
            (role, _) => !matches!(role, Role::Spread(_)),
        }
    }
}

//! Recursive least squares with a forgetting factor α: estimates that follow a run row by row.
//!
//! After each row the estimate minimises Σ α^age·(residual/σ)² over all rows so far. Old rows live on
//! only in a triangle of fixed size, linearised where the estimate stood when they entered it. For a
//! law that is linear in its unknowns that is exact. For any other, a first linearisation at a poor guess
//! would never be undone, so rows wait in a window of bounded length until the estimates are sharp.
//! A run that cannot be taken up again midway keeps all its rows there.

mod balances;
mod memory;
mod noise;
mod roles;
mod saved;
mod start;
mod state;
mod step;
mod window;

use std::collections::{HashMap, VecDeque};

use balances::Yields;
use memory::Memory;
use noise::Weights;
use roles::{Part, can_resume, check_operation, parts, with_forgettable_start};
pub(crate) use saved::{Earlier, Saved};
pub(crate) use state::Level;
use step::VAGUE;
use window::Window;

use super::{Estimate, Problem, Role, Status, Unknown};
use crate::error::{Error, Result};
use crate::experiment::{Reading, Row};
use crate::numeric::{Covariance, quantile_95};
use crate::observe::TestOfFit;

/// The rows in the window: at least so many once it has filled, and at most so many.
const WINDOW: [usize; 2] = [32, 400];
/// An estimate is sharp if its error is below this share of it. Linearising there errs by its square.
const SHARP: f64 = 0.02;

/// What is tracked.
enum Target {
    /// The yields, from the balances alone.
    Yields(Yields),
    /// All unknowns, from the model's predictions.
    All,
}

impl Target {
    fn notes(&self, problem: &Problem, options: &Options) -> Vec<String> {
        let Self::Yields(yields) = self else { return Vec::new() };
        let left_out = (0..options.measured.len())
            .filter(|&v| options.measured[v] && yields.usable.get(v) != Some(&true));
        let note = |v| {
            format!(
                "`{}` is left out of the balances: it is an output, or its exchange is not known beforehand",
                problem.model.variable(v).name
            )
        };
        left_out.map(note).collect()
    }
}

pub(crate) struct Options {
    /// α.
    pub forgetting: f64,
    pub yields_only: bool,
    /// Whether the rows come from outside the problem's data, and so bring sampling times and inputs.
    pub live: bool,
    /// For each variable, whether the rows may hold it.
    pub measured: Vec<bool>,
    /// For each unknown, the value that an earlier stage found.
    pub earlier: Vec<Option<f64>>,
    /// Empty unless it starts from a saved fit.
    pub saved: Saved,
}

pub(crate) struct Tracker {
    /// The problem as tracked. Its unknowns are not the caller's where α < 1.
    pub problem: Problem,
    /// The unknowns that are reported.
    pub followed: Vec<usize>,
    pub notes: Vec<String>,
    /// The test of the remembered rows against their stated noise, if they fail it.
    pub misfit: Option<TestOfFit>,
    /// Likewise that of the estimates against the saved fit.
    pub conflict: Option<TestOfFit>,
    parts: Vec<Part>,
    /// The unknown that each of the saved fit's is.
    saved_places: Vec<usize>,
    /// Whether every run can be taken up again midway, so that old rows may leave the window.
    resumes: bool,
    options: Options,
    target: Target,
    /// The known initial values of each experiment that count as first readings.
    first_rows: Vec<Vec<Reading>>,
    windows: VecDeque<Window>,
    /// One for each group of `weights`.
    memories: Vec<Memory>,
    weights: Weights,
    earlier: HashMap<String, f64>,
    start: Vec<f64>,
    /// Empty until there is a first estimate.
    values: Vec<f64>,
    errors: Vec<Option<f64>>,
    /// The covariance of the values, and the factor on its errors, once the noise has settled.
    spread: Option<(Covariance, f64)>,
    /// Whether rows that were linearised at one point have ever determined the unknown. The triangles
    /// mix many points, and so seem to tell a from b even in a·b.
    seen: Vec<bool>,
    /// The rows in all, and their number at which a fresh start is next tried.
    rows: usize,
    next_start: usize,
    /// Each followed unknown with its value and error when rows first left the window.
    first_release: Option<Vec<(usize, f64, f64)>>,
    finished: bool,
}

impl Tracker {
    pub fn new(problem: &Problem, options: Options) -> Result<Self> {
        let named = problem.unknowns.iter().zip(&options.earlier);
        let saved = options.saved.unknowns.iter().map(|it| (it.name.clone(), it.value));
        let earlier = named
            .filter_map(|(unknown, value)| Some((unknown.name.clone(), (*value)?)))
            .chain(saved)
            .collect();
        check_operation(problem, &options)?;
        let unpooled = problem.has_variation().then(|| problem.without_variation(true));
        let varies = unpooled
            .as_ref()
            .map(|_| "a parameter that `varies` is followed in each run on its own".to_owned());
        let (mut problem, first_rows) =
            with_forgettable_start(unpooled.as_ref().unwrap_or(problem), &options);
        let saved_places =
            Vec::from_iter(options.saved.unknowns.iter().filter_map(|it| problem.find_unknown(&it.name)));
        // The saved fit holds its priors already.
        problem.penalties.retain(|prior| !saved_places.contains(&prior.unknown));
        let target = if options.yields_only { Target::Yields(Yields::new(&problem)) } else { Target::All };
        let weights = Weights::new(&problem, &options);
        let unknowns = problem.unknowns.len();
        let parts = parts(&problem, &target, &options)?;
        Ok(Self {
            followed: (0..unknowns).filter(|&i| parts[i] == Part::Followed).collect(),
            seen: vec![false; unknowns],
            parts,
            notes: [weights.notes.clone(), target.notes(&problem, &options), Vec::from_iter(varies)].concat(),
            earlier,
            memories: vec![Memory::new(unknowns); weights.groups()],
            errors: vec![None; unknowns],
            windows: VecDeque::new(),
            start: Vec::new(),
            values: Vec::new(),
            rows: 0,
            next_start: if problem.penalties.is_empty() && saved_places.is_empty() { 2 } else { 1 },
            misfit: None,
            conflict: None,
            spread: None,
            resumes: problem.experiments.iter().all(|run| can_resume(run, &problem.model)),
            saved_places,
            first_release: None,
            finished: false,
            problem,
            options,
            target,
            first_rows,
            weights,
        })
    }

    /// Takes the next row. The times of one experiment must not fall.
    pub fn push(&mut self, experiment: usize, mut row: Row) -> Result<()> {
        if self.windows.back().is_none_or(|window| window.experiment != experiment) {
            self.windows.push_back(Window::new(&self.problem, experiment));
            let readings = std::mem::take(&mut self.first_rows[experiment]);
            self.carry_over(experiment, &[&readings[..], &row.readings].concat());
            if !readings.is_empty() {
                self.take(Row { time: 0.0, inputs: row.inputs.clone(), readings });
            }
        }
        if row.readings.iter().any(|reading| reading.limit.is_some()) {
            self.note("readings beyond a limit are left out");
        }
        row.readings.retain(|reading| reading.limit.is_none());
        self.take(row);
        if self.rows >= self.next_start && self.rows == self.held() {
            self.start_afresh();
        }
        self.update()?;
        self.release_old_rows()
    }

    /// Ends the run. With no forgetting the last estimate is that of the data alone, as a batch fit's is.
    pub fn finish(&mut self) -> Result<()> {
        if self.rows == self.held() {
            self.start_afresh();
        }
        self.update()?;
        if self.options.forgetting < 1.0 {
            let measured = &self.options.measured[..self.problem.model.slots.species];
            if self.has_state() && measured.contains(&false) {
                self.note(
                    "the state of a species that is not measured takes the latest estimates to have held since \
                     the start, so it is off, beyond its error, if they have drifted",
                );
            }
            return Ok(());
        }
        self.finished = true;
        self.update()?;
        let strayed = |&(i, value, error): &(usize, f64, f64)| {
            let far = if self.problem.unknowns[i].freedom.signed { f64::INFINITY } else { VAGUE * value };
            (self.values[i] - value).abs() > (5.0 * error).min(far).max(1e-4 * value.abs())
        };
        if self.first_release.iter().flatten().any(strayed) {
            self.note(
                "the estimates have moved far from those of the first rows, so they may differ from a fit \
                 of all rows at once; use `refine` for that, or `forgetting` if the parameters drift",
            );
        }
        Ok(())
    }

    /// The present estimate of an unknown, once there is one.
    pub fn estimate(&self, unknown: usize) -> Option<Estimate> {
        let (value, freedom) = (*self.values.get(unknown)?, self.problem.unknowns[unknown].freedom);
        let Some(error) = self.errors[unknown] else {
            let status = if self.weights.is_settled() { Status::Unidentifiable } else { Status::Weak };
            return Some(Estimate { status, ..Estimate::rough(value) });
        };
        let axis = self.axis(unknown);
        if value <= axis.lower || value >= axis.upper {
            return Some(Estimate { status: Status::AtBound, ..Estimate::rough(value) });
        }
        Some(Estimate::normal(value, error, quantile_95(self.weights.freedom()), !freedom.signed))
    }

    /// Starts a later experiment's own unknowns at its first readings, or where the last one's ended.
    fn carry_over(&mut self, experiment: usize, readings: &[Reading]) {
        let unknowns = &self.problem.unknowns;
        for own in (0..self.values.len()).filter(|&i| unknowns[i].experiment == Some(experiment)) {
            let Unknown { role, freedom, .. } = unknowns[own];
            let read =
                readings.iter().find(|reading| role == Role::Initial(reading.variable)).map(|it| it.value);
            let before = unknowns[..own].iter().rposition(|other| other.role == role).map(|i| self.values[i]);
            if let Some(start) = read.into_iter().chain(before).find(|&x| x > 0.0 || freedom.signed) {
                (self.start[own], self.values[own]) = (start, start);
            }
        }
    }

    fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|other| other == note) {
            self.notes.push(note.to_owned());
        }
    }

    fn held(&self) -> usize {
        self.windows.iter().map(|window| window.rows.len()).sum()
    }

    fn take(&mut self, mut row: Row) {
        if let Target::Yields(yields) = &self.target {
            row.readings.retain(|reading| yields.usable.get(reading.variable) == Some(&true));
        }
        row.readings.iter_mut().for_each(|reading| self.weights.admit(reading));
        self.memories.iter_mut().for_each(|memory| memory.forget(self.options.forgetting));
        self.rows += 1;
        if let Some(window) = self.windows.back_mut() {
            window.push(row, self.options.live);
        }
    }

    /// Asks for a start from the rows so far, and goes on from it if it leads to the better fit.
    fn start_afresh(&mut self) {
        self.next_start = self.rows + self.rows.div_ceil(2);
        let runs = self.windows.iter().map(Window::as_experiment);
        let early = self.problem.with_experiments(runs.collect());
        let found = start::values(&early, &self.earlier, self.options.yields_only);
        let value = |unknown: &Unknown| {
            let found = early.find_unknown(&unknown.name).map(|at| found[at]);
            found.or(unknown.freedom.start).filter(|&x| x > 0.0 || unknown.freedom.signed).unwrap_or(1.0)
        };
        self.start = self.problem.unknowns.iter().map(value).collect();
        let fits = [&self.start, &self.values].map(|from| self.solve(from));
        if let Some(best) = fits.into_iter().flatten().min_by(|a, b| a.cost.total_cmp(&b.cost)) {
            self.values = best.values;
        }
    }

    /// Moves rows into the triangles: half of the shortest window at a time, as soon as may be.
    fn release_old_rows(&mut self) -> Result<()> {
        let [shortest, longest] = WINDOW;
        let sharp = |&i: &usize| self.errors[i].is_some_and(|error| error <= SHARP * self.values[i].abs());
        let remembered = (3.0 / (1.0 - self.options.forgetting)) as usize;
        let wanted =
            if self.followed.iter().all(sharp) { shortest } else { remembered.clamp(shortest, longest) };
        while self.resumes && self.held() >= wanted + shortest / 2 {
            let (held, last) = (self.held(), self.windows.len() == 1);
            if self.values.is_empty() {
                self.visit(&self.start, |_, _, _, _| ())?;
                return Err(Error::computation("no start was found at which the model has a finite value"));
            }
            let state = |&i: &usize| Some((i, self.values[i], self.errors[i]?));
            self.first_release.get_or_insert_with(|| self.followed.iter().filter_map(state).collect());
            let count = self.windows[0].rows.len().min(shortest / 2);
            let (rows, equations) =
                self.windows[0].release(&self.problem, &self.target, &self.values, count)?;
            for equation in equations {
                let (group, weight) = self.standing(&rows, &equation, held);
                self.memories[group].add(weight, &equation, &self.values);
            }
            if self.windows[0].rows.is_empty() && !last {
                self.windows.pop_front();
            }
        }
        Ok(())
    }
}

//! The `track` stage: recursive estimates over time, from the data or from standard input.

use std::sync::atomic::{AtomicBool, Ordering};

use super::basis::uncertainty;
use crate::config::{FilePath, LiveRows, Named, Placed, Positive, section, words};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Row};
use crate::identify::track::{Options, Saved, Tracker};
use crate::identify::{Estimate, Problem, Status};
use crate::observe::Scale;
use crate::outcome::track::{Subject, TrackStep, Tracked};
use crate::outcome::{Outcome, Warning};
use crate::pipeline::{Job, Stage};
use crate::source::Text;
use crate::table::Frame;

/// Of standard input, the history keeps at most this many rows, evenly thinned.
const MAX_KEPT: usize = 10_000;

section! {
    /// Recursive least squares: the estimates, the state and their errors after each row of the data.
    pub(crate) struct Track {
        /// What to follow; by default `all`, or `yields` if a reaction has no rate.
        of: Option<Subject>,
        /// A saved `result.json` to start from: its estimates, their errors and its noise.
        from: Option<FilePath>,
        /// The factor α ≤ 1 on the weight of all earlier rows at each new one. By default 1.
        forgetting: Option<Placed<Positive>>,
        /// Read the rows from standard input as they come, and print the estimates after each.
        stdin: bool = false,
        /// With `stdin`, the header of each column that is not named as in the model.
        columns: Named<Text>,
    }
}

words!(impl Subject {
    /// Every unknown, by the model's predictions.
    All = "all",
    /// The yields that the balances determine; no rate law is used.
    Yields = "yields",
});

/// The course of the estimates.
#[derive(Debug, Default)]
struct History {
    names: Vec<String>,
    /// The variables of the state.
    variables: Vec<String>,
    steps: Vec<TrackStep>,
    rows: usize,
    /// Every 2ⁿ-th row is kept.
    halvings: u32,
}

impl Stage for Track {
    fn needs_data(&self) -> bool {
        !self.stdin
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        let model = &problem.model;
        if let Some(forgetting) = self.forgetting.as_ref().filter(|forgetting| forgetting.0 > 1.0) {
            let error = forgetting.error("`forgetting` is at most 1");
            return Err(
                error.remedy("1 forgets nothing; to remember about N rows, write the value of 1 − 1/N")
            );
        }
        let known = || model.variables().chain(model.inputs()).map(|it| it.name.as_str()).chain(["time"]);
        for (name, _) in self.columns.iter() {
            if !self.stdin {
                return Err(name
                    .error("the stage's `columns` are those of standard input")
                    .remedy("add `stdin: true`"));
            } else if known().all(|other| other != name.as_str()) {
                return Err(name.error(format!("`{name}` is not in the model")).suggest(name, known()));
            }
        }
        if self.stdin && problem.experiments.len() > 1 {
            return Err(Error::input("standard input is one run, but the pipeline has several experiments"));
        }
        if self.stdin && problem.noise.variables.iter().any(|law| law.scale == Scale::Column) {
            return Err(Error::input("a σ cannot come from a column of standard input")
                .remedy("state it as a number"));
        }
        if let Some(file) = self.from.as_ref().filter(|_| self.of == Some(Subject::Yields)) {
            return Err(file
                .written
                .error("a saved fit is one of the whole model")
                .remedy("remove `of: yields`"));
        }
        if self.of == Some(Subject::All) || self.from.is_some() { model.rates().map(drop) } else { Ok(()) }
    }

    fn check_in_batch(&self) -> Result<()> {
        if !self.stdin {
            return Ok(());
        }
        Err(Error::input("`track` cannot read standard input for many runs")
            .remedy("remove `stdin: true` and give the rows as an experiment's `data`, or make a single run"))
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        static INPUT_TAKEN: AtomicBool = AtomicBool::new(false);
        if self.stdin && INPUT_TAKEN.swap(true, Ordering::Relaxed) {
            return Err(Error::input("standard input can feed only one stage"));
        }
        if job.problem.experiments.is_empty() {
            let mut run = Experiment::batch("run", job.problem.model.species().len());
            run.complete_start(&job.problem.model)?;
            run.settle_as_stated(&job.problem.model);
            job.set_problem(job.problem.with_experiments(vec![run]));
        }
        let (problem, saved) = self.start(job)?;
        let options = Options {
            forgetting: self.forgetting.as_ref().map_or(1.0, |forgetting| forgetting.0),
            yields_only: self.of.map_or(problem.model.rates().is_err(), |of| of == Subject::Yields),
            live: self.stdin,
            measured: (0..job.noise.len())
                .map(|v| problem.experiments.iter().any(|run| run.data.measures(v)))
                .collect(),
            earlier: job.best.clone(),
            saved,
        };
        let (of, forgetting) =
            (if options.yields_only { Subject::Yields } else { Subject::All }, options.forgetting);
        let (tracker, mut history) = if self.stdin {
            self.follow_input(job, &problem, options)?
        } else {
            follow_data(job, &problem, options)?
        };
        conclude(job, &tracker, &mut history)?;
        if let Some(test) = tracker.misfit {
            job.warn(Warning::TrackLags {
                test,
                forgets: forgetting < 1.0,
                from_saved_fit: self.from.is_some(),
            });
        }
        if let Some(test) = tracker.conflict {
            job.warn(Warning::TrackLeavesSavedFit(test));
        }
        job.take_noise_as_normal();
        let History { names, variables, steps, rows, .. } = history;
        let state =
            variables.into_iter().zip(steps.last().into_iter().flat_map(|it| it.state.clone())).collect();
        Ok(Tracked { of, forgetting, rows, state, names, steps }.into())
    }
}

impl Track {
    /// The problem with the noise of the saved fit where it states none, and what that fit knows.
    fn start(&self, job: &mut Job) -> Result<(Problem, Saved)> {
        let mut problem = Problem::clone(&job.problem);
        let Some(file) = &self.from else { return Ok((problem, Saved::default())) };
        let known = uncertainty(job, Some(file))?.unwrap_or_default();
        let (saved, fitted) = (known.before_tracking(&problem), known.noise(&problem).variables);
        if saved.unknowns.is_empty() {
            let error = file.written.error(format!("`{}` has none of this model's unknowns", file.written));
            return Err(error.remedy("leave the parameters `unknown`, as they were in that fit"));
        }
        let laws = problem.noise.variables.iter_mut().zip(fitted);
        laws.filter(|(_, fitted)| fitted.scale != Scale::Column).for_each(|(law, fitted)| *law = fitted);
        Ok((problem, saved))
    }

    fn follow_input(&self, job: &Job, problem: &Problem, options: Options) -> Result<(Tracker, History)> {
        let mut rows =
            LiveRows::open(std::io::stdin().lock(), "standard input", &job.problem.model, &self.columns)?;
        let options = Options { measured: rows.measured(), ..options };
        let initial = &job.problem.experiments[0].initial;
        if let Some(species) =
            (0..initial.len()).find(|&i| initial[i].is_none() && !options.measured[i] && !options.yields_only)
        {
            let name = &job.problem.model.species()[species].name;
            let error = Error::input(format!("`{name}` has neither a column nor an initial value"));
            return Err(error.remedy(format!("give the experiment `initial: {{{name}: VALUE}}`")));
        }
        let mut tracker = Tracker::new(problem, options)?;
        let mut history = History::new(&tracker);
        let header: String = history.columns().map(|name| format!(",{name},{name}_std_error")).collect();
        job.context.progress.line(&format!("row,time{header}"));
        let (mut has_readings, mut has_warned) = (false, false);
        while let Some(row) = rows.next_row()? {
            let time = row.time;
            has_readings |= !row.readings.is_empty();
            tracker.push(0, row)?;
            job.context.progress.line(&line(history.add(&tracker, 0, time)?));
            if let Some(test) = tracker.conflict.filter(|_| !has_warned) {
                job.context.progress.warn(&format!(
                    "row {}: {}",
                    history.rows,
                    Warning::TrackLeavesSavedFit(test)
                ));
                has_warned = true;
            }
            history.thin();
        }
        if !has_readings {
            return Err(Error::input("standard input has a header, but no rows with a reading"));
        }
        tracker.finish()?;
        Ok((tracker, history))
    }
}

fn follow_data(job: &Job, problem: &Problem, options: Options) -> Result<(Tracker, History)> {
    let mut tracker = Tracker::new(problem, options)?;
    let mut history = History::new(&tracker);
    let total = job.problem.experiments.iter().map(|run| run.data.times.len()).sum();
    for (experiment, run) in job.problem.experiments.iter().enumerate() {
        for readings in run.data.by_sample() {
            crate::stop::check();
            let (time, inputs) = (run.data.times[readings[0].sample], run.data.inputs_at(readings[0].sample));
            tracker.push(experiment, Row { time, inputs: inputs.to_vec(), readings: readings.to_vec() })?;
            history.add(&tracker, experiment, time)?;
            job.context.progress.advance(history.rows, total);
        }
    }
    tracker.finish()?;
    Ok((tracker, history))
}

/// Records the last estimates, and writes the history.
fn conclude(job: &mut Job, tracker: &Tracker, history: &mut History) -> Result<()> {
    let last: Vec<Option<Estimate>> = tracker.followed.iter().map(|&i| tracker.estimate(i)).collect();
    if last.iter().all(Option::is_none) {
        return Err(Error::computation("no start was found at which the model has a finite value")
            .remedy("give the unknowns a `start`"));
    }
    for (name, estimate) in history.names.iter().zip(&last) {
        job.problem
            .find_unknown(name)
            .zip(*estimate)
            .into_iter()
            .for_each(|(i, estimate)| job.record(i, estimate));
    }
    if let Some(step) = history.steps.last_mut() {
        (step.estimates, step.state) = (last.clone(), tracker.state()?);
    }
    let is_guess = |estimate: &Estimate| estimate.status == Status::Weak && estimate.std_error.is_none();
    if last.iter().flatten().any(is_guess) {
        job.warn(Warning::TrackTooFewRows);
    }
    tracker.notes.iter().for_each(|note| job.warn(Warning::TrackNote(note.to_string())));
    let problem = job.problem.clone();
    job.write_table("track.csv", || history.frame(&problem));
    Ok(())
}

impl History {
    fn new(tracker: &Tracker) -> Self {
        let names = tracker.followed.iter().map(|&i| tracker.problem.unknowns[i].name.clone()).collect();
        let variables = tracker.problem.model.variables().filter(|_| tracker.has_state());
        Self { names, variables: variables.map(|it| it.name.to_string()).collect(), ..Self::default() }
    }

    /// Each has a column for its estimate and one for its error.
    fn columns(&self) -> impl Iterator<Item = &String> {
        self.names.iter().chain(&self.variables)
    }

    fn add(&mut self, tracker: &Tracker, experiment: usize, time: f64) -> Result<&TrackStep> {
        self.steps.pop_if(|last| last.row % (1 << self.halvings) != 0);
        self.rows += 1;
        let estimates = tracker.followed.iter().map(|&i| tracker.estimate(i)).collect();
        Ok(self.steps.push_mut(TrackStep {
            experiment,
            row: self.rows,
            time,
            estimates,
            state: tracker.state()?,
        }))
    }

    fn thin(&mut self) {
        if self.steps.len() > MAX_KEPT {
            self.halvings += 1;
            self.steps.retain(|step| step.row % (1 << self.halvings) == 0 || step.row == self.rows);
        }
    }

    fn frame(&self, problem: &Problem) -> Frame {
        let mut frame = Frame::default()
            .column(
                "experiment",
                self.steps.iter().map(|step| problem.experiments[step.experiment].name.as_str()),
            )
            .column("row", self.steps.iter().map(|step| step.row))
            .column("time", self.steps.iter().map(|step| step.time));
        for (at, name) in self.columns().enumerate() {
            let cells = |part: usize| self.steps.iter().map(move |step| step.cells(at)[part]);
            frame = frame.column(name, cells(0)).column(&format!("{name}_std_error"), cells(1));
        }
        frame
    }
}

/// A step as a line of CSV.
fn line(step: &TrackStep) -> String {
    let cells = (0..step.estimates.len() + step.state.len()).flat_map(|at| step.cells(at));
    // Adding zero turns −0 into 0.
    let cells: String =
        cells.map(|cell| cell.map_or(",".to_owned(), |value| format!(",{:?}", value + 0.0))).collect();
    format!("{},{:?}{cells}", step.row, step.time)
}

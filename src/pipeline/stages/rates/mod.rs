//! The `rates` stage: rates over time and the figures of a run, with no scheme and no rate law.

mod find;

pub(super) use find::find;

use super::off_gas::{gases, warn_of_low_co2};
use crate::config::{Named, OneOrMany, Placed, section};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::Problem;
use crate::identify::rates::{Subject, WHOLE_RUN, value_at};
use crate::outcome::{self, Outcome, Skip, Warning};
use crate::pipeline::{Job, Stage};
use crate::report::rates::listed;
use crate::source::Text;
use crate::table::Frame;

section! {
    /// Gives each species' net rate of production over time in `rates.csv`, and the figures of each phase in `phases.csv`.
    pub(crate) struct Rates {
        /// The biomass, to get specific rates. By default rates are per volume.
        per: Option<Text>,
        /// Stretches of time that get figures of their own, as in `{batch: {to: 14}, fed: {from: 14}}`.
        phases: Named<OneOrMany<Placed<PhaseSection>>>,
    }
}

section! {
    pub(crate) struct PhaseSection {
        /// By default the start of the data.
        from: Option<f64>,
        /// By default their end.
        to: Option<f64>,
        /// The one run that these times are for; by default all. List a phase once for each run.
        experiment: Option<Text>,
    }
}

impl PhaseSection {
    fn ends(&self) -> [f64; 2] {
        [self.from.unwrap_or(f64::NEG_INFINITY), self.to.unwrap_or(f64::INFINITY)]
    }
}

impl Stage for Rates {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        self.per.iter().try_for_each(|per| problem.model.find_species(per).map(drop))?;
        let runs = || problem.experiments.iter().map(|run| run.name.as_str());
        for (name, spans) in self.phases.iter() {
            if name.as_str() == WHOLE_RUN {
                return Err(name
                    .error(format!("`{name}` is the name of the whole run"))
                    .remedy("choose another"));
            }
            for (at, span) in spans.0.iter().enumerate() {
                if span.ends()[0] >= span.ends()[1] {
                    return Err(span.error(format!("the phase `{name}` does not end after it begins")));
                }
                if let Some(run) = span.experiment.as_ref().filter(|run| runs().all(|it| it != run.as_str()))
                {
                    return Err(run.error(format!("there is no experiment `{run}`")).suggest(run, runs()));
                }
                if spans.0[..at].iter().any(|other| other.experiment == span.experiment) {
                    let error = span.error(format!("the phase `{name}` has two spans in one run"));
                    return Err(error.remedy("give each its own `experiment`, or its own name"));
                }
            }
        }
        gases(&problem.model).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        if !problem.experiments.iter().any(Experiment::is_time_course) {
            return Ok(Skip::NoTimeCourse.into());
        }
        let per = self.per.as_ref().map(|per| problem.model.find_species(per)).transpose()?;
        let found = find(job, per, problem.experiments.len(), &|run| self.phases_of(run))?;
        if problem.noise.variables.iter().any(|law| law.log || law.student.is_some()) {
            job.take_noise_as_normal();
        }
        found.left_out.iter().for_each(|left_out| job.warn(Warning::RatesLeftOut(left_out.clone())));
        if found.experiments.is_empty() {
            let error = match found.left_out.is_empty() {
                true => Error::input("no species is measured").remedy(
                    "`rates` needs readings of a species, or of an output that is a known multiple of one",
                ),
                false => {
                    Error::input("no run has what its rates need").remedy("the warnings say what is missing")
                }
            };
            return job.fail(found, error);
        }
        for (name, _) in self.phases.iter() {
            if found.experiments.values().all(|run| !run.phases.contains_key(name.as_str())) {
                job.warn(Warning::PhaseWithoutData { phase: name.to_string() });
            }
        }
        warn_of_missing_figures(job, &found);
        warn_of_low_co2(job, &gases(&problem.model)?);
        job.write_table("rates.csv", || rate_table(&problem, &found));
        job.write_table("phases.csv", || phase_table(&found));
        Ok(found.into())
    }
}

impl Rates {
    fn phases_of(&self, run: &Text) -> Vec<(String, [f64; 2])> {
        let own = |(name, spans): &(Text, OneOrMany<Placed<PhaseSection>>)| {
            let of = |run: Option<&Text>| spans.0.iter().find(|span| span.experiment.as_ref() == run);
            Some((name.to_string(), of(Some(run)).or(of(None))?.ends()))
        };
        self.phases.iter().filter_map(own).collect()
    }
}

/// A species or a gas has figures only in the phases that its readings span.
fn warn_of_missing_figures(job: &mut Job, found: &outcome::rates::Rates) {
    for (experiment, run) in &found.experiments {
        let read = || run.courses.iter().filter(|course| !matches!(course.subject, Subject::Reaction(_)));
        for (phase, figures) in &run.phases {
            let names =
                read().map(|course| &course.name).filter(|name| !figures.species.contains_key(name.as_str()));
            let names: Vec<String> = names.cloned().collect();
            if !names.is_empty() {
                job.warn(Warning::FiguresLeftOut {
                    experiment: experiment.clone(),
                    phase: phase.clone(),
                    names,
                });
            }
        }
    }
}

/// A row for each species, gas and reaction at each sampling time.
fn rate_table(problem: &Problem, found: &outcome::rates::Rates) -> Frame {
    let mut rows = Vec::new();
    for experiment in &problem.experiments {
        let Some(run) = found.experiments.get(experiment.name.as_str()) else { continue };
        for &time in &experiment.data.times {
            rows.extend(run.courses.iter().map(|course| {
                (
                    experiment.name.as_str(),
                    time,
                    course.name.as_str(),
                    value_at(&run.times, &course.rates, time),
                )
            }));
        }
    }
    Frame::default()
        .column("experiment", rows.iter().map(|row| row.0))
        .column("time", rows.iter().map(|row| row.1))
        .column("name", rows.iter().map(|row| row.2))
        .column("rate", rows.iter().map(|row| row.3.map(|rate| rate.value)))
        .column("std_error", rows.iter().map(|row| row.3.map(|rate| rate.std_error)))
}

/// A row for each figure.
fn phase_table(found: &outcome::rates::Rates) -> Frame {
    let mut rows = Vec::new();
    for (run, name, phase) in
        found.experiments.iter().flat_map(|(run, own)| own.phases.iter().map(move |it| (run, it.0, it.1)))
    {
        for (species, figures) in &phase.species {
            rows.extend(
                listed(found, species, figures)
                    .into_iter()
                    .map(|figure| ([run, name, species], phase, figure)),
            );
        }
    }
    Frame::default()
        .column("experiment", rows.iter().map(|row| row.0[0].as_str()))
        .column("phase", rows.iter().map(|row| row.0[1].as_str()))
        .column("from", rows.iter().map(|row| row.1.from))
        .column("to", rows.iter().map(|row| row.1.to))
        .column("name", rows.iter().map(|row| row.0[2].as_str()))
        .column("figure", rows.iter().map(|row| row.2.key))
        .column("per", rows.iter().map(|row| row.2.per))
        .column("value", rows.iter().map(|row| row.2.value.value))
        .column("std_error", rows.iter().map(|row| row.2.value.std_error))
        .column("unit", rows.iter().map(|row| row.2.unit.as_deref()))
}

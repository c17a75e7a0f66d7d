//! The `rates` stage: rates over time and the figures of a run, with no scheme and no rate law.

use std::borrow::Cow;
use std::sync::Arc;

use super::off_gas::gases;
use crate::assess::replay::{Replay, setting_species};
use crate::config::{Named, OneOrMany, Placed, section, time_unit};
use crate::error::{Error, Result};
use crate::identify::rates::gas::Gas;
use crate::identify::rates::{
    self, Question, RateCourse, Subject, WHOLE_RUN, Witness, reaction_rates, value_at,
};
use crate::identify::{Curves, DataSummary, Problem};
use crate::outcome::rates::{ExperimentRates, LeftOut, Obstacle, Units};
use crate::outcome::{self, Outcome, Skip, Warning, current_fit};
use crate::pipeline::{Job, Stage};
use crate::report::rates::listed;
use crate::simulate::Binding;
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
        if !problem.experiments.iter().any(|run| run.is_time_course()) {
            return Ok(Skip::NoTimeCourse.into());
        }
        let per = self.per.as_ref().map(|per| problem.model.find_species(per)).transpose()?;
        let found = find(job, per, problem.experiments.len(), &|run| self.phases_of(run))?;
        if problem.noise.variables.iter().any(|law| law.log || law.student.is_some()) {
            job.take_noise_as_normal();
        }
        found.left_out.iter().for_each(|left_out| job.warn(Warning::RatesLeftOut(left_out.clone())));
        if found.experiments.is_empty() {
            let error =
                Error::input("no run has what its rates need").remedy("the warnings say what is missing");
            return job.fail(found, error);
        }
        for (name, _) in self.phases.iter() {
            if found.experiments.values().all(|run| !run.phases.contains_key(name.as_str())) {
                job.warn(Warning::PhaseWithoutData { phase: name.to_string() });
            }
        }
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

/// The phases of the run of this name.
type Phases<'a> = &'a (dyn Fn(&Text) -> Vec<(String, [f64; 2])> + Sync);

/// The rates of the first `most_runs` experiments.
pub(super) fn find(
    job: &Job,
    per: Option<usize>,
    most_runs: usize,
    phases: Phases,
) -> Result<outcome::rates::Rates> {
    let (problem, model, estimates) = (&*job.problem, &job.problem.model, &job.estimates);
    let (summary, gases) = (DataSummary::new(problem), gases(model)?);
    let runs: Vec<usize> = (0..problem.experiments.len())
        .filter(|&run| problem.experiments[run].is_time_course())
        .take(most_runs)
        .collect();
    let name = |i: &usize| model.species()[*i].name.to_string();
    let (operated, from_fit) = as_fitted(job, &runs);
    let of_run = |run: usize| -> Result<(Option<ExperimentRates>, Vec<LeftOut>)> {
        let (experiment, curves) = (&problem.experiments[run], Curves::new(&operated, &summary, run)?);
        let measured = (0..model.slots.species).filter(|&i| !summary.series[run][i].is_empty());
        let (known, open): (Vec<usize>, Vec<usize>) = measured.partition(|&i| curves.has_transport(i));
        let question = Question { per, species: &known, gases: &gases, phases: &phases(&experiment.name) };
        let found = rates::of_run(&operated, &summary, &curves, run, &question)?;
        let has_rates =
            |i: usize| found.iter().flat_map(|it| &it.courses).any(|it| it.subject == Subject::Species(i));
        let (with, without): (Vec<usize>, Vec<usize>) = known.iter().partition(|&&i| has_rates(i));
        let causes = [
            (
                without,
                if found.is_none() && per.is_some() { Obstacle::NoBiomass } else { Obstacle::TooFewReadings },
            ),
            (
                open,
                if from_fit.contains(&run) { Obstacle::SimulatedSupply } else { Obstacle::UnknownOperation },
            ),
        ];
        let left_out =
            causes.into_iter().filter(|(species, _)| !species.is_empty()).map(|(species, cause)| LeftOut {
                experiment: experiment.name.to_string(),
                species: species.iter().map(name).collect(),
                cause,
            });
        let found = found.map(|rates::RunRates { times, mut courses, phases }| {
            let reactions = reaction_rates(problem, run, estimates, &witnesses(&courses, &curves, &gases));
            let names = reactions.iter().map(|course| course.name.clone()).collect();
            courses.extend(reactions);
            let with_exchange = with.iter().filter(|&&i| !curves.is_balanced(i)).map(name).collect();
            ExperimentRates {
                phases,
                reactions: names,
                with_exchange,
                operation_from_fit: from_fit.contains(&run),
                times,
                courses,
            }
        });
        Ok((found, left_out.collect()))
    };
    let species =
        model.species().iter().filter_map(|it| Some((it.name.to_string(), it.unit.as_ref()?.to_string())));
    let mut all = outcome::rates::Rates {
        per: per.as_ref().map(name),
        units: Units {
            time: time_unit(model),
            volume: model.definition.volume_unit.as_ref().map(ToString::to_string),
            concentrations: species.chain(gases.iter().map(|gas| (gas.name(), "mmol/L".into()))).collect(),
        },
        experiments: Default::default(),
        left_out: Vec::new(),
    };
    for (&run, found) in runs.iter().zip(job.context.map(runs.len(), |at| of_run(runs[at]))) {
        let (found, left_out) = found?;
        all.experiments.extend(found.map(|found| (problem.experiments[run].name.to_string(), found)));
        all.left_out.extend(left_out);
    }
    Ok(all)
}

/// The problem in which the job's fit fills in what is not known of the operation and the exchange of some `runs`,
/// and those runs.
fn as_fitted<'a>(job: &'a Job, runs: &[usize]) -> (Cow<'a, Problem>, Vec<usize>) {
    let (problem, model) = (&*job.problem, &job.problem.model);
    let exchanged = model.parameters_of(&model.exchange);
    let is_open = |&run: &usize| {
        !(0..model.slots.species).all(|i| problem.experiments[run].has_known_transport(model, i))
            || exchanged.iter().any(|&p| problem.bindings[run].parameters[p].known().is_none())
    };
    let Some(fit) = current_fit(&job.history).filter(|fit| fit.converged && runs.iter().any(is_open)) else {
        return (Cow::Borrowed(problem), Vec::new());
    };
    let (mut operated, mut replayed) = (problem.clone(), Vec::new());
    for run in runs.iter().copied().filter(is_open) {
        // The model's events are about to go, so each run needs its timetable.
        let Some(replay) = Replay::of(problem, &fit.values, run) else {
            return (Cow::Borrowed(problem), Vec::new());
        };
        operated.experiments[run] = replay.timetable;
        operated.bindings[run].parameters =
            problem.bindings[run].parameter_values(&fit.values).into_iter().map(Binding::Known).collect();
        replayed.push(run);
    }
    if model.events.iter().any(|event| event.withdraw.is_some() || event.bolus.is_some()) {
        Arc::make_mut(&mut operated.model).events = setting_species(model.events.iter());
    }
    (Cow::Owned(operated), replayed)
}

/// The courses that tell what the reactions alone do to a species.
fn witnesses<'a>(courses: &'a [RateCourse], curves: &Curves, gases: &[Gas]) -> Vec<Witness<'a>> {
    let witness = |course: &'a RateCourse| match course.subject {
        Subject::Species(i) => curves.is_balanced(i).then_some((i, 1.0, course)),
        Subject::Gas(gas) => {
            let (i, millimoles) = gases[gas].species.filter(|&(i, _)| !curves.is_balanced(i))?;
            Some((i, millimoles.recip(), course))
        }
        Subject::Reaction(_) => None,
    };
    courses.iter().filter_map(witness).collect()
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

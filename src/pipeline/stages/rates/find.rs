//! Gives the numerics of `rates` what a job knows of each run, and names what they find.

use std::borrow::Cow;
use std::sync::Arc;

use crate::assess::replay::{Replay, setting_species};
use crate::config::time_unit;
use crate::error::Result;
use crate::experiment::Experiment;
use crate::identify::rates::gas::Gas;
use crate::identify::rates::{self, Import, Question, RateCourse, Subject, Witness, reaction_rates};
use crate::identify::{Curves, DataSummary, Problem};
use crate::outcome::current_fit;
use crate::outcome::rates::{ExperimentRates, LeftOut, Obstacle, Rates, Units};
use crate::pipeline::Job;
use crate::pipeline::stages::off_gas::gases;
use crate::simulate::Binding;
use crate::source::Text;

/// The phases of the run of this name.
type Phases<'a> = &'a (dyn Fn(&Text) -> Vec<(String, [f64; 2])> + Sync);

/// The rates of the first `most_runs` experiments.
pub(crate) fn find(job: &Job, per: Option<usize>, most_runs: usize, phases: Phases) -> Result<Rates> {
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
        let sources =
            || experiment.feeds.iter().enumerate().filter_map(|(at, feed)| Some((at, feed.from.as_ref()?)));
        let import = |(feed, name): (usize, &Text)| {
            let from = problem.experiments.iter().position(|other| other.name == *name)?;
            let source = Curves::new(&operated, &summary, from).ok()?;
            Some(Import { stream: &operated.experiments[run].feeds[feed].stream, source, run: from })
        };
        let imports: Vec<Import> = sources().filter_map(import).collect();
        let is_imported = |i: usize| {
            let ends = [summary.series[run][i].first(), summary.series[run][i].last()];
            let spans = |import: &&Import| ends.iter().flatten().all(|end| import.source.covers(i, end.time));
            imports.iter().filter(spans).count() == sources().count()
        };
        let measured = (0..model.slots.species).filter(|&i| !summary.series[run][i].is_empty());
        let (known, open): (Vec<usize>, Vec<usize>) =
            measured.partition(|&i| curves.has_transport(i) && is_imported(i));
        let question = Question {
            per,
            species: &known,
            gases: &gases,
            imports: &imports,
            phases: &phases(&experiment.name),
        };
        let found = rates::of_run(&operated, &summary, &curves, run, &question)?;
        let has_rates =
            |i: usize| found.iter().flat_map(|it| &it.courses).any(|it| it.subject == Subject::Species(i));
        let (with, without): (Vec<usize>, Vec<usize>) = known.iter().partition(|&&i| has_rates(i));
        let (open, unread): (Vec<usize>, Vec<usize>) = open.into_iter().partition(|&i| is_imported(i));
        let causes = [
            (
                without,
                if found.is_none() && per.is_some() { Obstacle::NoBiomass } else { Obstacle::TooFewReadings },
            ),
            (
                open,
                if from_fit.contains(&run) { Obstacle::SimulatedSupply } else { Obstacle::UnknownOperation },
            ),
            (unread, Obstacle::UnreadUpstream),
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
    let mut all = Rates {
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
/// and those runs. A feed from another vessel brings nothing in it, since that is an `Import`.
fn as_fitted<'a>(job: &'a Job, runs: &[usize]) -> (Cow<'a, Problem>, Vec<usize>) {
    let (problem, model) = (&*job.problem, &job.problem.model);
    let mut operated = Cow::Borrowed(problem);
    let unjoin = |run: &mut Experiment| run.feeds.iter_mut().for_each(|feed| feed.from = None);
    if problem.experiments.iter().any(|run| !run.upstream.is_empty()) {
        operated.to_mut().experiments.iter_mut().for_each(unjoin);
    }
    let exchanged = model.parameters_of(&model.exchange);
    let is_open = |&run: &usize| {
        !(0..model.slots.species).all(|i| operated.experiments[run].has_known_transport(model, i))
            || exchanged.iter().any(|&p| problem.bindings[run].parameters[p].known().is_none())
    };
    let open: Vec<usize> = runs.iter().copied().filter(is_open).collect();
    let fit = current_fit(&job.history).filter(|fit| fit.converged && !open.is_empty());
    // The model's events are about to go, so each of these runs needs its timetable.
    let replays = fit.and_then(|fit| {
        open.iter().map(|&run| Replay::of(problem, &fit.values, run)).collect::<Option<Vec<_>>>()
    });
    let Some((fit, replays)) = fit.zip(replays) else { return (operated, Vec::new()) };
    let Problem { model, experiments, bindings, .. } = operated.to_mut();
    for Replay { run, mut timetable, .. } in replays {
        unjoin(&mut timetable);
        experiments[run] = timetable;
        bindings[run].parameters =
            bindings[run].parameter_values(&fit.values).into_iter().map(Binding::Known).collect();
    }
    if model.events.iter().any(|event| event.withdraw.is_some() || event.bolus.is_some()) {
        Arc::make_mut(model).events = setting_species(problem.model.events.iter());
    }
    (operated, open)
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

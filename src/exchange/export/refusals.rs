//! What SBML or PEtab cannot hold. None of it is passed over in silence.

use super::{Format, Source, parameters};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::{Problem, Role, Unknown};
use crate::model::{Amount, Model, Symbol, Turn};
use crate::observe::Criterion;
use crate::source::Place;

const ONLY_THE_MODEL: &str = "`--to sbml` exports the model with its estimates";

/// All that can be told before a fit.
pub(crate) fn check(problem: &Problem, format: Format) -> Result<()> {
    problem.model.rates()?;
    if problem.experiments.is_empty() {
        let error = Error::input("there is no experiment to take the initial values from");
        return Err(error.remedy("add one, as in `experiments: {run: {initial: {X: 1}}}`"));
    }
    problem.experiments.iter().try_for_each(|run| check_run(&problem.model, run, format))?;
    if format == Format::Petab {
        check_unknowns(problem)?;
        check_noise(problem)?;
    }
    Ok(())
}

/// Whether a start or an end is a time that nothing in the run moves.
pub(super) fn is_fixed(model: &Model, run: &Experiment, time: &Amount) -> bool {
    let stays = |symbol: &Symbol| matches!(symbol, Symbol::Parameter(p) if !run.varies(model, *p));
    time.formula().is_none_or(|formula| !formula.is_condition() && formula.symbols().iter().all(stays))
}

fn check_run(model: &Model, run: &Experiment, format: Format) -> Result<()> {
    if run.steady_after.is_some() {
        let error =
            run.name.error(format!("`{}` has `steady: {{after: …}}`, which cannot be exported", run.name));
        return Err(error.remedy("use `steady: true`, or a time course with a late sample"));
    }
    if let Some(event) = run.all_events(model).find(|event| event.turn == Turn::First) {
        let error = event.name.error(format!("`{}` has `turn: first`, which cannot be exported", event.name));
        return Err(error.remedy("leave it out, if no other event fires at the same time"));
    }
    let key = if run.steady { "steady" } else { "equilibrate" };
    let moments = run.streams().flat_map(|stream| [&stream.start, &stream.end]);
    let mut awaited = moments.filter(|time| !is_fixed(model, run, time)).filter_map(Amount::formula);
    if let Some(formula) = awaited.next().filter(|_| run.steady || run.settles() && format == Format::Petab) {
        let cause = format!("a stream that waits for a condition cannot be exported together with `{key}`");
        return Err(formula
            .text
            .error(cause)
            .remedy("state a time, or let an event set a parameter of its flow"));
    }
    for (p, _) in run.equilibrate.iter().flatten() {
        if let Some(event) = model.events.iter().find(|event| event.sets(Symbol::Parameter(*p))) {
            let name = &model.parameters()[*p].name;
            let cause =
                format!("this event cannot be exported while `equilibrate` gives `{name}` another value");
            return Err(event.name.error(cause).remedy("move the event from the model to the experiment"));
        }
    }
    Ok(())
}

fn place_of(problem: &Problem, unknown: &Unknown) -> Option<Place> {
    match unknown.role {
        Role::Initial(i) => {
            unknown.experiment.map_or(&problem.model.species()[i].name, |run| &problem.experiments[run].name)
        }
        Role::Parameter(p) | Role::Centre(p) | Role::Spread(p) => &problem.model.parameters()[p].name,
    }
    .place
    .clone()
}

fn check_unknowns(problem: &Problem) -> Result<()> {
    for unknown in &problem.unknowns {
        let (cause, remedy) = if !unknown.role.is_simulated() {
            (format!("PEtab has no `varies`, which `{}` has", unknown.name), "use `per_experiment: true`")
        } else if unknown.freedom.prior.is_some_and(|it| parameters::prior(it).is_none()) {
            let cause = format!("version 1 of PEtab has no prior like that of `{}`", unknown.name);
            (cause, "use a normal, Laplace or uniform one, of the value or of its logarithm")
        } else {
            continue;
        };
        return Err(Error::input(cause)
            .at(place_of(problem, unknown))
            .remedy(format!("{remedy}; {ONLY_THE_MODEL}")));
    }
    Ok(())
}

fn check_noise(problem: &Problem) -> Result<()> {
    let (model, noise) = (&problem.model, &problem.noise);
    let refuse = |cause: String, place: Option<Place>, remedy: &str| {
        Err(Error::input(cause).at(place).remedy(format!("{remedy}; {ONLY_THE_MODEL}")))
    };
    if !noise.correlations.is_empty() {
        return refuse("PEtab has no correlated errors".into(), None, "state a σ for each variable alone");
    }
    if let Some((input, _)) = model.inputs().iter().zip(&noise.inputs).find(|(_, sd)| **sd > 0.0) {
        let cause = format!("PEtab has no noise on an input, which `{}` has", input.name);
        return refuse(cause, input.name.place.clone(), "take the input out of `noise`");
    }
    let fitted = problem.experiments.iter().filter(|run| !run.held_out);
    for (run, reading) in fitted.flat_map(|run| run.data.readings.iter().map(move |reading| (run, reading))) {
        let (law, name) = (&noise.variables[reading.variable], &model.variable(reading.variable).name);
        let (what, remedy) = if law.student.is_some() {
            ("`student` noise".into(), "use `laplace` for data with outliers".into())
        } else if law.drift.is_some() {
            (
                "`drift`".into(),
                format!("state independent errors, as in `noise: {{{name}: {{sd: unknown}}}}`"),
            )
        } else if reading.limit.is_some() {
            let place = run.place_of(model, reading.sample);
            (
                format!("readings beyond a limit, as at {place} in `{}`", run.name),
                String::from("exclude those readings"),
            )
        } else {
            continue;
        };
        return refuse(
            format!("`{name}` has {what}, which PEtab cannot express"),
            name.place.clone(),
            &remedy,
        );
    }
    Ok(())
}

/// What PEtab needs of the stages.
pub(super) fn check_fit(Source { problem, fit, .. }: &Source) -> Result<()> {
    if problem.points() == 0 {
        let error = Error::input("a PEtab problem needs measurements, and there are none");
        return Err(
            error.remedy(format!("give an experiment `data`, or add the stage `measure`; {ONLY_THE_MODEL}"))
        );
    }
    problem.check_initial_values()?;
    let criterion = match fit.map(|fit| fit.criterion) {
        None | Some(Criterion::Gaussian) => return Ok(()),
        Some(Criterion::Determinant) => "determinant",
        Some(Criterion::Laplace) => "laplace",
        Some(Criterion::Minimax) => "minimax",
    };
    let error = Error::input(format!("PEtab has no `criterion: {criterion}`"));
    Err(error.remedy(format!("leave it out, and state `laplace` under `noise` if need be; {ONLY_THE_MODEL}")))
}

/// An SBML model needs a value for each unknown.
pub(super) fn check_values(Source { problem, values, .. }: &Source) -> Result<()> {
    let mut unknowns = problem.unknowns.iter().zip(*values);
    if let Some((unknown, _)) =
        unknowns.find(|(unknown, value)| unknown.role.is_simulated() && value.is_none())
    {
        let error = Error::input(format!("`{}` has no value to be exported", unknown.name));
        return Err(error
            .at(place_of(problem, unknown))
            .remedy("add the stage `refine`, or give it a `start`"));
    }
    let lacks_inputs = |run: &&Experiment| run.first_inputs().len() < problem.model.slots.inputs;
    problem.experiments.iter().find(lacks_inputs).map_or(Ok(()), |run| {
        let error = run.name.error(format!("`{}` has no values for the model's inputs", run.name));
        Err(error.remedy("give it `data`, or list `inputs` under `simulate`"))
    })
}

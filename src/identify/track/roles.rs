//! Which unknowns are followed, and what becomes of the others.

use super::{Options, Target};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Reading};
use crate::identify::{Problem, Role, identifiability};
use crate::model::{Freedom, Model, Symbol, Value};
use crate::numeric::independent_columns;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Followed,
    /// Estimated with any sign, and not reported: it only makes up for those that are fixed or forgotten.
    Slack,
    /// Left at its start, since any value fits as well. Were it free, it would wander between linearisations.
    Fixed,
}

/// With α < 1 the start of a run must fade like any other row, or the states could never leave the
/// course that constant parameters give them. So the initial value of each measured species becomes
/// a free offset, and a stated one becomes its first reading.
pub(super) fn with_forgettable_start(problem: &Problem, options: &Options) -> (Problem, Vec<Vec<Reading>>) {
    let mut experiments = problem.experiments.clone();
    let mut first_rows = vec![Vec::new(); experiments.len()];
    for (run, first_row) in experiments.iter_mut().zip(&mut first_rows).filter(|_| options.forgetting < 1.0) {
        for (species, initial) in run.initial.iter_mut().enumerate().filter(|(i, _)| options.measured[*i]) {
            let start = initial.and_then(Value::known);
            first_row.extend(start.map(|value| Reading::new(species, value)));
            *initial = Some(Value::Unknown(Freedom { start, signed: true, ..Freedom::default() }));
            run.formulas.retain(|(symbol, _)| *symbol != Symbol::Species(species));
        }
    }
    (problem.with_experiments(experiments), first_rows)
}

/// Whether a run's future follows from its species and its volume at one time, so that its past can be let go.
pub(super) fn can_resume(run: &Experiment, model: &Model) -> bool {
    let is_constant = |symbol: &Symbol| matches!(symbol, Symbol::Parameter(p) if !run.varies(model, *p));
    let mut changes = run.changes.iter().filter_map(|change| change.to.formula());
    !run.settles()
        && !run.has_triggers(model)
        && run.has_known_flows(model)
        && changes.all(|to| to.symbols().iter().all(is_constant))
}

/// Refuses an operation that cannot be followed in the way that is asked for.
pub(super) fn check_operation(problem: &Problem, options: &Options) -> Result<()> {
    for (index, run) in problem.experiments.iter().enumerate() {
        let refuse = |cause: String, remedy: &str| Err(run.name.error(cause).remedy(remedy));
        let name = &run.name;
        if run.steady || !run.upstream.is_empty() {
            let feature =
                if run.steady { "is a table of steady states" } else { "has a feed from another vessel" };
            return refuse(
                format!("`track` follows one vessel through time, but `{name}` {feature}"),
                "use `refine`",
            );
        }
        if let Some(feature) = problem.beyond_a_timetable(index).filter(|_| options.yields_only) {
            let cause = format!("yields alone are tracked on a known timetable, but `{name}` has {feature}");
            return refuse(cause, "use `of: all`, or give the operation as it was logged");
        }
        if options.forgetting < 1.0 && !can_resume(run, &problem.model) {
            let cause =
                format!("`track` cannot forget the past of `{name}`, since its operation depends on it");
            return refuse(cause, "leave out `forgetting`, or give the operation as it was logged");
        }
    }
    Ok(())
}

/// The part of each unknown.
pub(super) fn parts(problem: &Problem, target: &Target, options: &Options) -> Result<Vec<Part>> {
    let of_all = |role: Role| match role {
        Role::Initial(species) if options.forgetting < 1.0 && options.measured[species] => Part::Slack,
        _ => Part::Followed,
    };
    let (parts, lacking) = match target {
        Target::All => (
            problem.unknowns.iter().map(|unknown| of_all(unknown.role)).collect(),
            Error::input("there is no unknown to track"),
        ),
        Target::Yields(yields) => {
            let usable: Vec<bool> =
                yields.usable.iter().zip(&options.measured).map(|(a, b)| *a && *b).collect();
            let lacking = Error::input("the balances of the measured species determine no unknown yield");
            (parts_in_balances(problem, &usable)?, lacking.remedy("the stage `identifiability` says why"))
        }
    };
    if parts.contains(&Part::Followed) { Ok(parts) } else { Err(lacking) }
}

fn parts_in_balances(problem: &Problem, usable: &[bool]) -> Result<Vec<Part>> {
    let model = &problem.model;
    if model.definition.rank.is_some() || problem.experiments.iter().any(|run| !run.changes.is_empty()) {
        let error = Error::input("yields alone cannot be tracked under a stated `rank` or with `changes`");
        return Err(error.remedy("use `of: all`, or the stage `yields`"));
    }
    let known = identifiability::known_values(problem);
    let determined = identifiability::determined(model, &known, usable);
    let (arbitrary, in_matrix) =
        (identifiability::arbitrary(model, &known, usable), model.yield_parameters());
    let generic: Vec<f64> =
        known.iter().zip(1..).map(|(value, i)| value.unwrap_or(0.5 + 0.3 * f64::from(i * i).sin())).collect();
    let matrix = model.yield_matrix(&generic);
    // A run that had reacted a little before t = 0 would fit as well. Holding the initial values of
    // as many species as K has rank rules that out; those that are known come first.
    let is_anchor = |species: usize, experiment: usize| {
        let mut order: Vec<usize> = (0..usable.len()).filter(|&i| usable[i]).collect();
        order.sort_by_key(|&i| problem.bindings[experiment].initial[i].unknown().is_some());
        independent_columns(matrix.select_rows(&order).transpose()).0.iter().any(|&at| order[at] == species)
    };
    let part = |role: Role, experiment: Option<usize>| match role {
        Role::Parameter(i) if determined[i] => Part::Followed,
        Role::Parameter(i) if in_matrix.contains(&i) && !arbitrary.contains(&i) => Part::Slack,
        Role::Initial(i) if usable[i] && experiment.is_some_and(|run| !is_anchor(i, run)) => Part::Slack,
        _ => Part::Fixed,
    };
    Ok(problem.unknowns.iter().map(|unknown| part(unknown.role, unknown.experiment)).collect())
}

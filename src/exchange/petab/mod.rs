//! A PEtab problem, of version 1 or 2, as a pipeline.

mod conditions;
mod experiments;
mod formula;
mod ids;
mod measurements;
mod observables;
mod parameters;
mod priors;
mod problem;
mod runs;
mod tsv;

use std::path::PathBuf;

pub(super) use problem::is_problem;

use super::formula::{Formula, Math};
use super::sbml::{Quantity, Sbml};
use super::system::{Translation, Uses};
use super::tree::{map, options};
use crate::config::Node;
use crate::error::Result;
use crate::table::DataTable;
use experiments::Experiments;
use ids::Ids;
use measurements::Measurements;
use problem::Problem;

pub(super) struct Pipeline {
    pub root: Node,
    /// The measurements of each run, by the name of the file that the pipeline asks for.
    pub tables: Vec<(String, DataTable)>,
    /// The files that it was made from, beside the problem's own.
    pub files: Vec<PathBuf>,
}

pub(super) fn translate(root: &Node) -> Result<Pipeline> {
    let problem = Problem::load(root)?;
    let mut ids = Ids::new(Sbml::read(&problem.model, problem.declared_names())?, &problem.mappings)?;
    let unknowns = parameters::apply(&problem, &mut ids)?;
    let conditions = conditions::read(&problem, &mut ids)?;
    let observables = observables::read(&problem, &ids)?;
    let mut experiments = Experiments::new(&problem, conditions)?;
    let mut measurements = Measurements::read(&problem, &observables, &mut experiments, &mut ids)?;
    experiments.check_targets(&ids, &observables)?;
    let mut sbml = ids.sbml;
    shift_clock(&mut sbml, &mut measurements, &mut experiments);

    let mut uses = Uses::default();
    let mut named = Vec::from_iter(measurements.maths().map(|math| &*math));
    for (index, period) in experiments.used.values().flat_map(|it| it.periods.iter().enumerate()) {
        uses.set.extend(period.changes.keys().cloned());
        uses.changed.extend(period.changes.keys().filter(|_| index > 0).cloned());
        named.extend(period.changes.values());
    }
    uses.named.extend(named.iter().flat_map(|math| math.formula.names().map(String::from)));
    let mut translation = Translation::new(sbml, &uses)?;
    let system = &mut translation.system;
    unknowns.into_iter().for_each(|(name, value)| system.parameters[&name].value = value);
    // Only what has readings is worked out at each sample.
    system.outputs = measurements.series.iter().map(|series| series.name.clone()).collect();
    system
        .definitions
        .extend(measurements.series.iter().map(|series| (series.name.clone(), series.output.clone())));

    let runs = runs::Runs::new(&translation, &experiments, &measurements)?;
    let mut system = translation.system;
    system.find_signs(&Vec::from_iter(runs.changes.iter().flatten()));
    let noise = measurements.series.iter().map(|series| Ok((&series.name, series.noise(&system)?)));
    let sections = [
        ("model", Some(system.tree()?)),
        ("experiments", Some(map(runs.entries, &root.place))),
        ("noise", Some(map(noise.collect::<Result<Vec<_>>>()?, &root.place))),
    ];
    Ok(Pipeline { root: options(sections, &root.place), tables: runs.tables, files: problem.files })
}

/// Our runs start at t = 0. Where an experiment starts at another time, formulas add that to `t`.
fn shift_clock(sbml: &mut Sbml, measurements: &mut Measurements, experiments: &mut Experiments) {
    let is_timed = sbml.maths().chain(measurements.maths()).any(|math| math.formula.has_time());
    if !is_timed || experiments.used.values().all(|experiment| experiment.start() == 0.0) {
        return;
    }
    let (name, place) = (sbml.names.fresh("start_time"), sbml.place.clone());
    let time = Formula::time() + Formula::name(&name);
    sbml.maths()
        .chain(measurements.maths())
        .for_each(|math: &mut Math| math.formula = math.formula.with_time(&time));
    sbml.quantities
        .insert(name.clone(), Quantity::parameter(place.clone(), Some(Formula::number(0.0).at(&place))));
    let firsts =
        experiments.used.values_mut().filter_map(|it| it.periods.iter_mut().find(|it| it.start.is_finite()));
    for period in firsts.filter(|period| period.start != 0.0) {
        period.changes.insert(name.clone(), Formula::number(period.start).at(&period.place));
    }
}

#[cfg(test)]
mod tests;

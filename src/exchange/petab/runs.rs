//! PEtab's experiments as our runs. The first period gives the initial values, and each later one is an event.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::experiments::{Experiment, Experiments};
use super::measurements::{Measurements, Reading, SD_COLUMN};
use crate::config::Node;
use crate::error::{Error, Result};
use crate::exchange::formula::{Formula, Math, Operator};
use crate::exchange::names::Names;
use crate::exchange::sbml::{Changes, Event};
use crate::exchange::system::{Kept, System, Translation, Value};
use crate::exchange::tree::{map, options, scalar, switch};
use crate::model::Turn;
use crate::source::Place;
use crate::table::DataTable;

#[derive(Default)]
pub(super) struct Runs {
    pub entries: Vec<(String, Node)>,
    pub tables: Vec<(String, DataTable)>,
    /// All values that they give to species and parameters.
    pub changes: Vec<Changes>,
    names: Names,
    /// In small letters, since some file systems tell no others apart.
    files: HashSet<String>,
}

impl Runs {
    /// The measurements of a steady state make a run of their own.
    pub fn new(
        translation: &Translation,
        experiments: &Experiments,
        measurements: &Measurements,
    ) -> Result<Self> {
        let (mut runs, system) = (Self::default(), &translation.system);
        let is_static = system.species.is_empty();
        for ((name, experiment), readings) in
            experiments.names().zip(experiments.used.values()).zip(&measurements.readings)
        {
            let (periods, place) = (periods(translation, experiment, &name)?, &experiment.periods[0].place);
            let (timed, steady): (Vec<_>, Vec<_>) =
                readings.iter().partition(|reading| reading.time.is_finite());
            if experiment.equilibrates() {
                check_timeless(system.timed_formula(&periods[..1], &[]), &name)?;
            }
            if !steady.is_empty() {
                let observed = Vec::from_iter(steady.iter().map(|it| &measurements.series[it.series].output));
                check_timeless(system.timed_formula(&periods, &observed), &name)?;
            }
            let events = events(system, experiment, &periods);
            let (initial, parameters): (Vec<_>, Vec<_>) =
                periods[0].iter().partition(|it| system.species.contains_key(it.0));
            let steady_name = if timed.is_empty() { name.clone() } else { format!("{name}_steady") };
            for (name, readings, is_steady) in [(name, timed, false), (steady_name, steady, true)] {
                if readings.is_empty() {
                    continue;
                }
                let name = runs.names.fresh(&name);
                let file = runs.add_table(&name, table(measurements, &readings, !is_steady || is_static));
                let equilibrates = experiment.equilibrates() && !(is_steady && events.is_empty());
                let keys = [
                    ("data", Some(data(system, &file, place))),
                    ("steady", (is_steady && !is_static).then(|| steady_key(experiment, &events))),
                    ("initial", Some(system.formulas(initial.iter().copied())?)),
                    ("parameters", Some(system.formulas(parameters.iter().copied())?)),
                    ("equilibrate", switch(equilibrates && !is_static, place)),
                    ("events", Some(system.event_list(events.iter())?)),
                ];
                runs.entries.push((name, options(keys, place)));
            }
            runs.changes.extend(periods);
        }
        Ok(runs)
    }

    fn add_table(&mut self, run: &str, table: DataTable) -> String {
        let mut stem = run.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        while !self.files.insert(stem.to_lowercase()) {
            stem.push('_');
        }
        self.tables.push((format!("data/{stem}.csv"), table));
        format!("data/{stem}.csv")
    }
}

/// The changes of each period, by our names. After the first, everything has a value.
fn periods(translation: &Translation, experiment: &Experiment, name: &str) -> Result<Vec<Changes>> {
    let (system, mut first) =
        (&translation.system, translation.initial_values(&experiment.periods[0].changes));
    let mut open = Vec::from_iter(
        system.species.iter().filter(|it| it.1.initial.is_none()).map(|it| (it.0, &it.1.place)),
    );
    for (id, parameter) in &system.parameters {
        match &parameter.value {
            Value::OfRun(math) => drop(first.entry(id.clone()).or_insert_with(|| math.clone())),
            Value::Missing => open.push((id, &parameter.place)),
            _ => {}
        }
    }
    if let Some((id, place)) = open.into_iter().find(|(id, _)| !first.contains_key(*id)) {
        let error = Error::input(format!("`{id}` has no value in the experiment `{name}`")).at(place.clone());
        return Err(error.remedy("give it one in the model, in the parameter table or in a condition"));
    }
    let later = experiment.periods[1..]
        .iter()
        .map(|period| translation.changes(&period.changes, Kept::Concentrations));
    [Ok(first)].into_iter().chain(later).collect()
}

fn check_timeless(timed: Option<&Math>, experiment: &str) -> Result<()> {
    let Some(math) = timed else { return Ok(()) };
    let cause = format!(
        "`{experiment}` needs a steady state, which is not supported where this formula changes with time"
    );
    Err(math.error(cause).remedy("switch its timed part off by a parameter that the condition sets to 0"))
}

fn events(system: &System, experiment: &Experiment, periods: &[Changes]) -> IndexMap<String, Event> {
    let mut names = Names::default();
    for name in system.events.keys() {
        names.take(name);
    }
    // The model's events see the changes of a period that starts at their instant.
    let turn = if system.events.is_empty() { Turn::Together } else { Turn::First };
    let later = experiment.periods.iter().zip(periods).skip(1).filter(|(_, changes)| !changes.is_empty());
    let event = |(period, changes): (&super::experiments::Period, &Changes)| {
        let time = period.start - experiment.start();
        let trigger = Formula::binary(Operator::Compare(">="), Formula::time(), Formula::number(time))
            .at(&period.place);
        let name =
            if period.conditions.is_empty() { "start".into() } else { period.conditions.join("_and_") };
        (names.fresh(&name), Event { trigger, at_start: time == 0.0, turn, assignments: changes.clone() })
    };
    later.map(event).collect()
}

/// The steady state is that of the last period.
fn steady_key(experiment: &Experiment, events: &IndexMap<String, Event>) -> Node {
    let last = &experiment.periods[experiment.periods.len() - 1];
    let after = scalar(Formula::number(last.start - experiment.start()), &last.place);
    if events.is_empty() { scalar(true, &last.place) } else { map([("after", after)], &last.place) }
}

/// A table is taken as a long one by its headers, unless the model has variables of those names.
fn data(system: &System, file: &str, place: &Place) -> Node {
    let mut variables = system.species.keys().chain(&system.outputs).map(|name| crate::table::loose(name));
    if !variables.any(|name| name == "variable" || name == "value") {
        return scalar(file, place);
    }
    map(
        [("file", file), ("variable", "variable"), ("value", "value")]
            .map(|(key, it)| (key, scalar(it, place))),
        place,
    )
}

fn table(measurements: &Measurements, readings: &[&Reading], has_times: bool) -> DataTable {
    let numbers = |of: &dyn Fn(&Reading) -> Option<f64>| Vec::from_iter(readings.iter().map(|it| of(it)));
    let series = |reading: &Reading| &measurements.series[reading.series];
    let mut table = DataTable::new();
    if has_times {
        // A law with no states and no time is the same at t = 0 as in the long run.
        table = table.with("time", numbers(&|it| Some(if it.time.is_finite() { it.time } else { 0.0 })));
    }
    table = table
        .with("variable", Vec::from_iter(readings.iter().map(|it| series(it).name.as_str())))
        .with("value", numbers(&|it| Some(it.value)));
    let scales = numbers(&|it| it.scale.filter(|_| series(it).has_column));
    if scales.iter().any(Option::is_some) { table.with(SD_COLUMN, scales) } else { table }
}

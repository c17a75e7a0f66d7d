//! Experiments as periods, each of which starts with some changes. Version 1 has at most two.

use indexmap::IndexMap;

use super::conditions::Conditions;
use super::ids::Ids;
use super::observables::Observables;
use super::problem::{Problem, Version};
use super::tsv::{Row, number, rows};
use crate::error::Result;
use crate::exchange::formula::Formula;
use crate::exchange::sbml::Changes;
use crate::source::{Place, Text};

#[derive(Clone)]
pub(super) struct Period {
    /// −∞ for an equilibration.
    pub start: f64,
    /// The ids of its conditions.
    pub conditions: Vec<String>,
    pub changes: Changes,
    pub place: Place,
}

#[derive(Clone)]
pub(super) struct Experiment {
    /// In order, and at least one with a finite start.
    pub periods: Vec<Period>,
}

/// Version 1 names the condition of the equilibration, if any, and that of the run. Version 2 has only the second.
type Key = (Option<String>, String);

pub(super) struct Experiments {
    version: Version,
    conditions: Conditions,
    /// Those of version 2's table.
    listed: IndexMap<String, Vec<Period>>,
    /// Those that have measurements.
    pub used: IndexMap<Key, Experiment>,
}

impl Experiment {
    pub fn equilibrates(&self) -> bool {
        self.periods[0].start.is_infinite()
    }

    /// The problem's time at which our run has t = 0.
    pub fn start(&self) -> f64 {
        self.periods[usize::from(self.equilibrates())].start
    }
}

impl Period {
    fn new(start: f64, place: Place) -> Self {
        Self { start, conditions: Vec::new(), changes: Changes::new(), place }
    }

    fn add(&mut self, id: &Text, conditions: &Conditions) -> Result<()> {
        let changes = conditions.each.get(id.as_str()).ok_or_else(|| {
            id.error(format!("there is no condition `{id}`"))
                .suggest(id, conditions.each.keys().map(String::as_str))
        })?;
        let time = Formula::number(if self.start.is_finite() { self.start } else { 0.0 });
        for (target, value) in changes {
            if self.changes.insert(target.clone(), value.map(|it| it.with_time(&time))).is_some() {
                return Err(id.error(format!("two conditions set `{target}` at the same time")));
            }
        }
        self.conditions.push(id.to_string());
        Ok(())
    }
}

impl Experiments {
    pub fn new(problem: &Problem, conditions: Conditions) -> Result<Self> {
        let mut listed = IndexMap::<String, Vec<Period>>::new();
        for row in rows(&problem.experiments) {
            let (periods, time) =
                (listed.entry(row.id("experimentId")?.text).or_default(), row.required("time")?);
            let start = number(&time)?;
            if start == f64::INFINITY {
                return Err(time.error("a period starts at a finite time, or at `-inf`"));
            }
            let at = periods.partition_point(|period| period.start < start);
            if periods.get(at).is_none_or(|period| period.start != start) {
                periods.insert(at, Period::new(start, row.place()));
            }
            row.get("conditionId").map(|id| periods[at].add(&id, &conditions)).transpose()?;
        }
        Ok(Self { version: problem.version, conditions, listed, used: IndexMap::new() })
    }

    /// The position among `used` of the experiment that a measurement belongs to.
    pub fn of(&mut self, row: Row) -> Result<usize> {
        let (before, id) = match self.version {
            Version::One => {
                (row.get("preequilibrationConditionId"), Some(row.required("simulationConditionId")?))
            }
            Version::Two => (None, row.get("experimentId")),
        };
        let key =
            (before.as_ref().map(Text::to_string), id.as_ref().map(Text::to_string).unwrap_or_default());
        if let Some(index) = self.used.get_index_of(&key) {
            return Ok(index);
        }
        let mut periods = match (self.version, id) {
            (_, None) => Vec::new(),
            (Version::One, Some(id)) => self.pair(before, &id, row)?,
            (Version::Two, Some(id)) => self.listed.get(id.as_str()).cloned().ok_or_else(|| {
                id.error(format!("there is no experiment `{id}`"))
                    .suggest(&id, self.listed.keys().map(String::as_str))
            })?,
        };
        if periods.iter().all(|period| period.start.is_infinite()) {
            periods.push(Period::new(0.0, row.place()));
        }
        Ok(self.used.insert_full(key, Experiment { periods }).0)
    }

    fn pair(&self, before: Option<Text>, id: &Text, row: Row) -> Result<Vec<Period>> {
        let [mut first, mut second] = [f64::NEG_INFINITY, 0.0].map(|start| Period::new(start, row.place()));
        second.add(id, &self.conditions)?;
        let Some(before) = before else { return Ok(vec![second]) };
        first.add(&before, &self.conditions)?;
        for (target, value) in &self.conditions.defaults {
            match (first.changes.get(target), second.changes.get(target)) {
                (Some(_), None) => drop(second.changes.insert(target.clone(), value.clone())),
                (Some(old), Some(new)) if old.formula == new.formula => {
                    drop(second.changes.shift_remove(target))
                }
                _ => {}
            }
        }
        Ok(vec![first, second])
    }

    /// What people would call each of `used`.
    pub fn names(&self) -> impl Iterator<Item = String> {
        self.used.keys().map(|(before, id)| match before {
            Some(before) if self.used.keys().filter(|other| other.1 == *id).count() > 1 => {
                format!("{id}_after_{before}")
            }
            _ if id.is_empty() => "run".into(),
            _ => id.clone(),
        })
    }

    /// Refuses a target that nothing knows of, and a first period that builds on values which are not there yet.
    pub fn check_targets(&mut self, ids: &Ids, observables: &Observables) -> Result<()> {
        let of_conditions = self.conditions.each.values().flat_map(|changes| changes.values());
        let maths = observables.values().flat_map(|it| [&it.output, &it.scale]).chain(of_conditions);
        let named = std::collections::HashSet::<&str>::from_iter(maths.flat_map(|math| math.formula.names()));
        if let Some(stray) = ids.added.iter().find(|name| !named.contains(name.as_str())) {
            let id = Text { text: stray.clone(), place: Some(ids.sbml.quantities[stray].place.clone()) };
            let known = ids.sbml.quantities.keys().filter(|name| !ids.added.contains(*name));
            let error = id.error(format!(
                "a condition sets `{id}`, which is neither in the model nor in an observable"
            ));
            return Err(error.suggest(&id, known.map(String::as_str)));
        }
        for experiment in self.used.values_mut() {
            let values = experiment.periods[0].changes.values().filter(|_| self.version == Version::Two);
            for value in values {
                if let Some(name) = value.formula.names().find(|name| !ids.listed.contains(*name)) {
                    let cause = format!(
                        "the first period of an experiment can use only the parameter table, and not `{name}`"
                    );
                    return Err(value.error(cause));
                }
            }
            // Nothing is observed during an equilibration, so what only observables use may come after it.
            if experiment.equilibrates() {
                let later = experiment.periods[1].changes.clone();
                for (target, value) in later.into_iter().filter(|(target, _)| ids.added.contains(target)) {
                    experiment.periods[0]
                        .changes
                        .entry(target)
                        .or_insert(value.map(|_| Formula::number(0.0)));
                }
            }
        }
        Ok(())
    }
}

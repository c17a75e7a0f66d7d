//! The measurement table. The rows that fill an observable's placeholders alike make one of our outputs.

use std::collections::HashMap;

use super::experiments::Experiments;
use super::ids::Ids;
use super::observables::{Observable, Observables, PLACEHOLDERS};
use super::problem::Problem;
use super::tsv::{Row, finite, number, rows};
use crate::config::{Node, size_key};
use crate::error::{Error, Result};
use crate::exchange::formula::{Formula, Math};
use crate::exchange::system::System;
use crate::exchange::tree::{map, scalar};

/// The header of the column that holds each reading's σ.
pub(super) const SD_COLUMN: &str = "sd";

pub(super) struct Series {
    pub name: String,
    pub output: Math,
    scale: Math,
    /// Whether the scale is a number that differs from row to row.
    pub has_column: bool,
    is_log: bool,
    is_laplace: bool,
}

pub(super) struct Reading {
    pub series: usize,
    /// Since the start of the run; ∞ for the steady state.
    pub time: f64,
    pub value: f64,
    /// Where it is a number.
    pub scale: Option<f64>,
}

#[derive(Default)]
pub(super) struct Measurements {
    pub series: Vec<Series>,
    /// For each experiment that is used.
    pub readings: Vec<Vec<Reading>>,
}

impl Measurements {
    pub fn read(
        problem: &Problem,
        observables: &Observables,
        experiments: &mut Experiments,
        ids: &mut Ids,
    ) -> Result<Self> {
        let (mut found, mut known) = (Self::default(), HashMap::new());
        for row in rows(&problem.measurements) {
            if let Some(model) =
                row.get("modelId").filter(|it| problem.model_id.as_ref().is_some_and(|id| *id != it.text))
            {
                return Err(model.error(format!("the problem has no model `{model}`")));
            }
            let id = row.required("observableId")?;
            let observable = observables.get(id.as_str()).ok_or_else(|| {
                id.error(format!("there is no observable `{id}`"))
                    .suggest(&id, observables.keys().map(String::as_str))
            })?;
            let experiment = experiments.of(row)?;
            let [output, scale] = filled(observable, row, ids)?;
            let reading = reading(row, observable, experiments.used[experiment].start(), &scale)?;
            let key = (
                id.to_string(),
                output.formula.to_string(),
                reading.scale.is_none().then(|| scale.formula.to_string()),
            );
            let series = *known.entry(key).or_insert(found.series.len());
            if let Some(series) = found.series.get_mut(series) {
                series.has_column |= series.scale.formula != scale.formula;
            } else {
                let Observable { is_log, is_laplace, .. } = *observable;
                found.series.push(Series {
                    name: id.text,
                    output,
                    scale,
                    has_column: false,
                    is_log,
                    is_laplace,
                });
            }
            found.readings.resize_with(experiments.used.len(), Vec::new);
            found.readings[experiment].push(Reading { series, ..reading });
        }
        if found.series.is_empty() {
            return Err(Error::input("this problem has no measurements").at(problem.place.clone()));
        }
        found.name_series(ids);
        Ok(found)
    }

    /// The first series of each observable keeps its id, unless the model or our `noise` section has a use for that.
    fn name_series(&mut self, ids: &mut Ids) {
        let names = &mut ids.sbml.names;
        names.take("covariance");
        let is_first = Vec::from_iter(self.series.iter().map(|series| names.take(&series.name)));
        for (series, _) in self.series.iter_mut().zip(is_first).filter(|(_, is_first)| !is_first) {
            series.name = names.fresh(&series.name);
        }
    }

    pub fn maths(&mut self) -> impl Iterator<Item = &mut Math> {
        self.series.iter_mut().flat_map(|series| [&mut series.output, &mut series.scale])
    }
}

/// The observable's formula and its scale, with the row's values in place of the placeholders.
fn filled(observable: &Observable, row: Row, ids: &Ids) -> Result<[Math; 2]> {
    let mut values = HashMap::new();
    for ([_, _, header], names) in PLACEHOLDERS.into_iter().zip(&observable.placeholders) {
        let given = row.list(header);
        if given.len() != names.len() {
            let cause = format!(
                "the observable takes {} `{header}`, but this row gives {}",
                names.len(),
                given.len()
            );
            return Err(row.get(header).map_or(row.error(&cause), |cell| cell.error(&cause)));
        }
        for (name, value) in names.iter().zip(given) {
            values.insert(name.as_str(), ids.math(&value, &|_| None)?.formula);
        }
    }
    let fill = |math: &Math| {
        let formula = math.formula.replaced(&|part| values.get(part.as_name()?).cloned());
        Result::<_>::Ok(formula.checked().map_err(|error| error.at(row.place()))?.at(&math.place))
    };
    Ok([fill(&observable.output)?, fill(&observable.scale)?])
}

fn reading(row: Row, observable: &Observable, start: f64, scale: &Math) -> Result<Reading> {
    let [time, value] = [row.required("time")?, row.required("measurement")?];
    let reading = Reading {
        series: 0,
        time: number(&time)? - start,
        value: finite(&value)?,
        scale: scale.formula.value(),
    };
    if reading.time < 0.0 {
        Err(time.error(format!("this measurement is from before its experiment starts, at {start}")))
    } else if observable.is_log && reading.value <= 0.0 {
        Err(value.error("this measurement has no logarithm, which its observable asks for"))
    } else if let Some(scale) = reading.scale.filter(|&scale| !(scale > 0.0 && scale.is_finite())) {
        Err(row.error(format!("the noise of this measurement is {scale}, but it must be above zero")))
    } else {
        Ok(reading)
    }
}

impl Series {
    /// Its entry under `noise`.
    pub fn noise(&self, system: &System) -> Result<Node> {
        let place = &self.scale.place;
        let key = size_key(self.is_log, self.is_laplace);
        let is_long = self.output.formula.as_name().is_none() && self.output.formula.value().is_none();
        let by_name =
            |part: &Formula| (is_long && *part == self.output.formula).then(|| Formula::name(&self.name));
        let size = match self.scale.formula.value() {
            Some(_) if self.has_column => map([("column", scalar(SD_COLUMN, place))], place),
            Some(value) => scalar(Formula::number(value), place),
            None => {
                return Ok(map([(key, system.formula(&self.scale.map(|it| it.replaced(&by_name)))?)], place));
            }
        };
        Ok(if key == "sd" { size } else { map([(key, size)], place) })
    }
}

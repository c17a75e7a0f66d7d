//! The observable table: what is measured, and how its readings scatter.

use indexmap::IndexMap;

use super::ids::Ids;
use super::problem::Problem;
use super::tsv::{Row, rows};
use crate::error::Result;
use crate::exchange::formula::{Formula, Math, in_order};
use crate::expr::names_in;

/// The kinds of placeholders: how their names start in version 1, and the headers that list and fill them.
pub(super) const PLACEHOLDERS: [[&str; 3]; 2] = [
    ["observableParameter", "observablePlaceholders", "observableParameters"],
    ["noiseParameter", "noisePlaceholders", "noiseParameters"],
];
const MOST_PLACEHOLDERS: usize = 1000;

pub(super) type Observables = IndexMap<String, Observable>;

pub(super) struct Observable {
    pub output: Math,
    /// The σ of normal errors or the scale of Laplace's, of y or of ln y.
    pub scale: Math,
    pub is_log: bool,
    pub is_laplace: bool,
    /// The names of each kind, in the order in which a measurement fills them.
    pub placeholders: [Vec<String>; 2],
}

/// An observable that a formula names is written out in it.
pub(super) fn read(problem: &Problem, ids: &Ids) -> Result<Observables> {
    let mut listed = IndexMap::new();
    for row in rows(&problem.observables) {
        let id = row.id("observableId")?;
        if listed.insert(id.to_string(), row).is_some() {
            return Err(id.error(format!("the observable `{id}` is listed twice")));
        }
    }
    let is_observable = |name: &str| listed.contains_key(name) && ids.find(name).is_none();
    let read = |(id, &row): (&String, &Row)| Ok((id.clone(), observable(id, row, ids, &is_observable)?));
    let mut observables: Observables = listed.iter().map(read).collect::<Result<_>>()?;
    let nameable = observables.iter().filter(|(id, _)| is_observable(id));
    let mut outputs = in_order(&nameable.map(|(id, it)| (id.clone(), it.output.clone())).collect())?;
    let write_out = |math: &Math, outputs: &IndexMap<String, Math>| {
        let formula = math.formula.replaced(&|part| Some(outputs.get(part.as_name()?)?.formula.clone()));
        Result::<_>::Ok(formula.checked().map_err(|error| error.at(math.place.clone()))?.at(&math.place))
    };
    for index in 0..outputs.len() {
        outputs[index] = write_out(&outputs[index], &outputs)?;
    }
    for observable in observables.values_mut() {
        for math in [&mut observable.output, &mut observable.scale] {
            *math = write_out(math, &outputs)?;
            let is_open = |name: &&str| {
                ids.find(name).is_none() && !observable.placeholders.concat().iter().any(|it| it == name)
            };
            if let Some(name) = math.formula.names().find(is_open) {
                return Err(math.error(format!(
                    "this formula uses another observable, whose placeholder `{name}` has no value here"
                )));
            }
        }
    }
    Ok(observables)
}

fn observable(id: &str, row: Row, ids: &Ids, is_observable: &dyn Fn(&str) -> bool) -> Result<Observable> {
    let [output, scale] = [row.required("observableFormula")?, row.required("noiseFormula")?];
    let placeholders = PLACEHOLDERS.map(|[start, header, _]| {
        if row.table.has(header) {
            return row.list(header).into_iter().map(|name| name.text).collect();
        }
        let number = |name: &str| name.strip_prefix(start)?.strip_suffix(id)?.strip_suffix('_')?.parse().ok();
        let count = names_in(&output).chain(names_in(&scale)).filter_map(number).max().unwrap_or(0usize);
        Vec::from_iter((1..=count.min(MOST_PLACEHOLDERS)).map(|number| format!("{start}{number}_{id}")))
    });
    let own = |name: &str| {
        (is_observable(name) || placeholders.iter().flatten().any(|it| it == name))
            .then(|| Formula::name(name))
    };
    let (output, scale) = (ids.math(&output, &own)?, ids.math(&scale, &own)?);
    let transformation = row.choice("observableTransformation", &["lin", "log", "log10"])?;
    let distribution =
        row.choice("noiseDistribution", &["normal", "laplace", "log-normal", "log-laplace"])?;
    // An error of log10 y is one of ln y that is ln 10 times as large.
    let factor = if transformation == "log10" {
        Formula::call("log", [Formula::number(10.0)])
    } else {
        Formula::number(1.0)
    };
    Ok(Observable {
        output,
        scale: scale.map(|scale| scale * factor),
        is_log: transformation != "lin" || distribution.starts_with("log"),
        is_laplace: distribution.ends_with("laplace"),
        placeholders,
    })
}

//! A PEtab problem in version 1, which more tools read than version 2.

use super::cases::{Case, Placement};
use super::draft::{Draft, plain};
use super::merge::{Document, Form};
use super::observables::Observables;
use super::parameters::Parameters;
use super::{Exported, MODEL, Source, number, refusals};
use crate::error::Result;
use crate::exchange::names::Names;
use crate::expr::Id;

const PROBLEM: &str = "\
format_version: 1
parameter_file: parameters.tsv
problems:
  - sbml_files: [model.xml]
    condition_files: [conditions.tsv]
    observable_files: [observables.tsv]
    measurement_files: [measurements.tsv]
";

/// Its rows, of which the first holds the headers.
pub(super) struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new<'a>(headers: impl IntoIterator<Item = &'a str>) -> Self {
        Self(vec![headers.into_iter().map(String::from).collect()])
    }

    pub fn add(&mut self, cells: impl IntoIterator<Item = String>) {
        let harmless = |cell: String| cell.replace(|c: char| c.is_control() || c == '"', " ");
        self.0.push(cells.into_iter().map(harmless).collect());
    }

    /// The last `optional` columns are left out if they are empty.
    pub fn text(&self, optional: usize) -> String {
        let count = self.0[0].len();
        let is_needed = |&i: &usize| i + optional < count || self.0[1..].iter().any(|row| !row[i].is_empty());
        let columns = Vec::from_iter((0..count).filter(is_needed));
        let line =
            |row: &Vec<String>| Vec::from_iter(columns.iter().map(|&i| row[i].as_str())).join("\t") + "\n";
        self.0.iter().map(line).collect()
    }
}

impl Source<'_> {
    pub(super) fn petab(&self) -> Result<Exported> {
        refusals::check_fit(self)?;
        let (cases, placements) = Case::all(self);
        let (mut document, mut names) = (Draft::of(self, &cases)?.merge(), Names::default());
        let ids = Vec::from_iter(cases.iter().map(|case| names.fresh(&plain(&case.name))));
        let mut parameters = Parameters::of(self, &mut document)?;
        let observables = Observables::of(self, &mut document.ids, &mut parameters);
        let files = [
            (MODEL, document.sbml("")),
            ("conditions.tsv", conditions(&document, &cases, &ids)),
            ("observables.tsv", observables.table.text(0)),
            ("measurements.tsv", self.measurements(&observables, &placements, &ids)),
            ("parameters.tsv", parameters.table.text(2)),
            ("problem.yaml", PROBLEM.into()),
        ];
        let files = files.into_iter().map(|(name, text)| (name.into(), text)).collect();
        Ok(Exported { files, warnings: Vec::new() })
    }

    fn measurements(&self, observables: &Observables, placements: &[Placement], ids: &[String]) -> String {
        let headers =
            "observableId simulationConditionId time measurement preequilibrationConditionId noiseParameters";
        let mut table = Table::new(headers.split(' '));
        for (run, placement) in self.problem.experiments.iter().zip(placements) {
            for reading in &run.data.readings {
                table.add([
                    observables.ids[reading.variable].clone(),
                    ids[placement.of_samples[reading.sample]].clone(),
                    if run.steady { "inf".into() } else { number(run.data.times[reading.sample]) },
                    number(reading.value),
                    placement.equilibration.map(|case| ids[case].clone()).unwrap_or_default(),
                    observables.own_sd(reading).map(number).unwrap_or_default(),
                ]);
            }
        }
        table.text(2)
    }
}

fn conditions(document: &Document, cases: &[Case], ids: &[String]) -> String {
    let columns = Vec::from_iter(document.variables.iter().filter_map(|variable| match &variable.form {
        Form::Column(cells) => Some((variable.id.as_str(), cells)),
        _ => None,
    }));
    let cell = |value: Id| match document.variable(value) {
        Some(unknown) => unknown.id.clone(),
        None => document.graph.as_number(value).map(number).unwrap_or_default(),
    };
    let mut table =
        Table::new(["conditionId", "conditionName"].into_iter().chain(columns.iter().map(|it| it.0)));
    for (index, (case, id)) in cases.iter().zip(ids).enumerate() {
        table.add(
            [id.clone(), case.name.clone()].into_iter().chain(columns.iter().map(|it| cell(it.1[index]))),
        );
    }
    table.text(0)
}

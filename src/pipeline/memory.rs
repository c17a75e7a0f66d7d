//! Runs that write nothing, and hand their files back as values.

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::load::Pipeline;
use super::output::{Content, File, Results};
use super::progress::{Settings, Unwatched};
use super::single::Single;
use crate::error::{Error, Result};
use crate::report::RunResult;
use crate::table::DataTable;

/// All that `fermfit run` would have written.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Output {
    /// What a single run found. A batch has none, and has the table `summary`.
    pub result: Option<RunResult>,
    /// The content of `result.json`.
    pub json: Json,
    /// Each table by the name of its file without the ending, as `parameters` or `summary`.
    pub tables: IndexMap<String, DataTable>,
    /// Every other file by its name, as `report.html` or `design.yaml`.
    pub texts: IndexMap<String, String>,
    /// The result in words, as the command prints it.
    pub text: String,
    /// Reasons to doubt the result, in plain words.
    pub warnings: Vec<String>,
    /// Why a stage, a validation or every job of a batch failed. What was found up to then is kept.
    pub failure: Option<Error>,
}

impl Output {
    /// The page of the `report` stage, as HTML.
    pub fn report(&self) -> Option<&str> {
        self.texts
            .iter()
            .rfind(|(name, _)| name.ends_with("report.html") && !name.contains('/'))
            .map(|(_, page)| &**page)
    }

    pub(super) fn of(mut results: Results) -> (Self, Option<Single>) {
        results.complete();
        let Results { json, text, warnings, failure, files, mut single } = results;
        let result = single.as_mut().map(|run| std::mem::take(&mut run.result));
        let (mut tables, mut texts) = (IndexMap::new(), IndexMap::new());
        for File { name, content } in files {
            match content {
                Content::Table(table) | Content::Written(Some(table)) => {
                    let stem = name.rsplit_once('.').map_or(name.as_str(), |(stem, _)| stem);
                    tables.insert(stem.into(), DataTable::of(&table));
                }
                Content::Text(text) => drop(texts.insert(name, text)),
                Content::Written(None) => {}
            }
        }
        (Self { result, json, tables, texts, text, warnings, failure }, single)
    }
}

impl Pipeline {
    /// Does what `fermfit run` does on this many threads, for one run or a batch, and writes nothing.
    ///
    /// An `Err` means that no stage could start. A later failure stands in [`Output::failure`], beside
    /// what the earlier stages found.
    ///
    /// ```
    /// use fermfit::{DataTable, Pipeline};
    ///
    /// let yaml = "
    /// model:
    ///   inputs: [S]
    ///   parameters: {v_max: unknown, Km: unknown}
    ///   outputs: {v: 'v_max * monod(S, Km)'}
    /// experiments: {assay: {data: rates.csv}}
    /// noise: {v: 0.05}
    /// ";
    /// let rates = DataTable::new()
    ///     .with("S", vec![0.5, 1.0, 2.0, 3.0, 6.0, 8.0])
    ///     .with("v", vec![Some(0.8), None, Some(2.0), Some(2.4), Some(3.0), Some(3.2)]);
    /// let output = Pipeline::parse(yaml, ".")?.data("rates.csv", rates).run_in_memory(1)?;
    /// assert!(output.failure.is_none());
    ///
    /// let estimates = output.tables["parameters"].column("estimate").unwrap().numbers().unwrap();
    /// assert!((estimates[0].unwrap() - 4.0).abs() < 1e-4);
    /// assert!(output.report().unwrap().contains("v_max"));
    /// # Ok::<(), fermfit::Error>(())
    /// ```
    pub fn run_in_memory(&self, threads: usize) -> Result<Output> {
        Ok(Output::of(self.results(None, &Settings::new(threads, &Unwatched))?).0)
    }
}

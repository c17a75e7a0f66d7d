//! `fermfit._native`: the library for the Python files beside it, which do all that Python can do itself.
//! `fermfit/_native.pyi` states the types.

mod table;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use fermfit::{Pipeline, binding};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use table::{Cells, array, columns_of, table_of};
use work::{at_once, exception, watched};

/// A pipeline as `fermfit._source.Source` holds it.
#[derive(FromPyObject)]
struct Source {
    path: Option<PathBuf>,
    text: String,
    changes: Vec<String>,
    tables: Vec<(String, Vec<(String, Cells)>)>,
}

impl Source {
    fn pipeline(self) -> fermfit::Result<Pipeline> {
        let read = self.path.map_or_else(|| Pipeline::parse(&self.text, ""), Pipeline::load)?;
        let changed = self.changes.iter().try_fold(read, |pipeline, change| pipeline.set(change))?;
        Ok(self
            .tables
            .into_iter()
            .fold(changed, |pipeline, (name, table)| pipeline.data(name, table_of(table))))
    }
}

#[pyfunction]
fn run<'py>(
    source: Source,
    out: Option<PathBuf>,
    threads: Option<usize>,
    show: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    const MAX_THREADS: usize = 1024;
    let threads = threads.or_else(|| std::thread::available_parallelism().ok().map(usize::from));
    let (output, fitted) = watched(show, move |watch| {
        watch.run(&source.pipeline()?, out.as_deref(), threads.unwrap_or(1).min(MAX_THREADS))
    })?;
    let py = show.py();
    let (found, tables) = (PyDict::new(py), PyDict::new(py));
    output.tables.iter().try_for_each(|(name, table)| tables.set_item(name, columns_of(py, table)?))?;
    found.set_item("json", output.json.to_string())?;
    found.set_item("text", &output.text)?;
    found.set_item("tables", tables)?;
    found.set_item("report", output.report())?;
    found.set_item("texts", Vec::from_iter(output.texts))?;
    found.set_item("failure", output.failure.map(|error| exception(&error).into_value(py)))?;
    found.set_item("fitted", fitted.map(|fitted| Fitted(Arc::new(fitted))))?;
    Ok(found)
}

#[pyclass(frozen, module = "fermfit._native")]
struct Fitted(Arc<binding::Fitted>);

#[pymethods]
impl Fitted {
    fn predict<'py>(
        &self,
        options: String,
        experiments: Option<String>,
        show: &Bound<'py, PyAny>,
    ) -> PyResult<(Bound<'py, PyDict>, Vec<String>)> {
        let fitted = self.0.clone();
        let (table, warnings) = watched(show, move |_| fitted.predict(&options, experiments.as_deref()))?;
        Ok((columns_of(show.py(), &table)?, warnings))
    }
}

#[pyfunction]
fn load(source: Source, show: &Bound<'_, PyAny>) -> PyResult<Model> {
    watched(show, |_| binding::Model::load(source.pipeline()?)).map(Model)
}

#[pyclass(frozen, module = "fermfit._native")]
struct Model(binding::Model);

#[pymethods]
impl Model {
    fn experiments(&self) -> Vec<String> {
        self.0.experiments()
    }

    fn variables(&self) -> Vec<String> {
        self.0.variables()
    }

    fn unknowns(&self, py: Python<'_>, experiment: Option<&str>) -> PyResult<Vec<String>> {
        at_once(py, || self.0.unknowns(experiment))
    }

    fn needed(&self, py: Python<'_>, experiment: &str) -> PyResult<Vec<String>> {
        at_once(py, || self.0.needed(experiment))
    }

    fn stated(&self, py: Python<'_>, experiment: &str) -> PyResult<Vec<String>> {
        at_once(py, || self.0.stated(experiment))
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        experiment: &str,
        options: &str,
        times: Option<Vec<f64>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let binding::Simulation { columns, values, parameters, sensitivities, warnings } =
            at_once(py, || self.0.simulate(experiment, options, times))?;
        let found = (columns, array(py, values), parameters, array(py, sensitivities), warnings);
        Ok(found.into_pyobject(py)?.into_any())
    }
}

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>, program: Vec<OsString>) -> PyResult<u8> {
    at_once(py, || Ok(fermfit::command(arguments, Some(program))))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Fitted, Model, command, load, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

//! The YAML file of a problem, and the files that it names.

use std::path::PathBuf;

use super::tsv::{Tsv, rows};
use crate::config::{FilePath, Node, OneOrMany};
use crate::error::Result;
use crate::exchange::names::Names;
use crate::exchange::text_file::TextFile;
use crate::source::Place;

const KEYS: [&str; 14] = [
    "format_version",
    "id",
    "extensions",
    "problems",
    "parameter_file",
    "parameter_files",
    "sbml_files",
    "model_files",
    "condition_files",
    "experiment_files",
    "mapping_files",
    "measurement_files",
    "observable_files",
    "visualization_files",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    One,
    Two,
}

pub(super) struct Problem {
    pub version: Version,
    pub model: TextFile,
    /// What the measurements of version 2 may call the model.
    pub model_id: Option<String>,
    pub parameters: Vec<Tsv>,
    pub conditions: Vec<Tsv>,
    pub experiments: Vec<Tsv>,
    pub mappings: Vec<Tsv>,
    pub measurements: Vec<Tsv>,
    pub observables: Vec<Tsv>,
    pub files: Vec<PathBuf>,
    pub place: Place,
}

pub(in crate::exchange) fn is_problem(root: &Node) -> bool {
    root.get("format_version").is_some()
}

impl Problem {
    pub fn load(root: &Node) -> Result<Self> {
        let stated: Node = root.field("format_version", || None)?;
        let version = match stated.scalar().and_then(|version| version.split('.').next()) {
            Some("1") => Version::One,
            Some("2") => Version::Two,
            _ => return Err(stated.expected("version 1 or 2 of PEtab")),
        };
        check_extensions(root)?;
        let own = match root.get("problems").map(Node::items).transpose()? {
            None | Some([]) => root,
            Some([one]) => one,
            Some([_, second, ..]) => {
                return Err(second.error("a PEtab file with several `problems` is not supported"));
            }
        };
        [root, own].into_iter().try_for_each(|node| node.check_keys(&KEYS))?;
        let (model_id, model) = model(own)?;
        let mut files = Vec::new();
        let mut load = |FilePath { path, written }| {
            files.push(path);
            TextFile::load(&files[files.len() - 1]).map_err(|error| error.at(written.place))
        };
        let model = load(model)?;
        let mut tables = |keys: &[&str], is_needed: bool, columns: &[&str]| -> Result<Vec<Tsv>> {
            let listed =
                keys.iter().find_map(|key| own.get(key).or(root.get(key))).filter(|it| !it.is_empty());
            let paths =
                listed.map(Node::read::<OneOrMany<FilePath>>).transpose()?.map_or(Vec::new(), |it| it.0);
            if is_needed && paths.is_empty() {
                return Err(own.error(format!("this problem has no `{}`", keys[0])));
            }
            paths.into_iter().map(|path| Tsv::new(load(path)?, columns)).collect()
        };
        let is_one = version == Version::One;
        let parameter_keys = if is_one {
            ["parameter_file", "parameter_files"]
        } else {
            ["parameter_files", "parameter_file"]
        };
        let of_conditions = &["conditionId", "targetId", "targetValue"][..if is_one { 1 } else { 3 }];
        let of_measurements =
            &["observableId", "time", "measurement", "simulationConditionId"][..3 + usize::from(is_one)];
        Ok(Self {
            parameters: tables(&parameter_keys, is_one, &["parameterId", "estimate"])?,
            conditions: tables(&["condition_files"], is_one, of_conditions)?,
            experiments: tables(&["experiment_files"], false, &["experimentId", "time", "conditionId"])?,
            mappings: tables(&["mapping_files"], false, &["petabEntityId", "modelEntityId"])?,
            measurements: tables(&["measurement_files"], true, of_measurements)?,
            observables: tables(
                &["observable_files"],
                true,
                &["observableId", "observableFormula", "noiseFormula"],
            )?,
            place: own.place.clone(),
            version,
            model,
            model_id,
            files,
        })
    }

    /// The ids that the tables may add to those of the model.
    pub fn declared_names(&self) -> Names {
        let parameters = rows(&self.parameters).filter_map(|row| row.get("parameterId"));
        let targets = rows(&self.conditions).filter_map(|row| row.get("targetId"));
        let headers = self.conditions.iter().flat_map(|table| table.headers.iter().cloned());
        let mut names = Names::default();
        for name in parameters.chain(targets).chain(headers) {
            names.take(&name);
        }
        names
    }
}

/// An extension changes what the problem means, unless it says that it is not required.
fn check_extensions(root: &Node) -> Result<()> {
    let Some(extensions) = root.get("extensions").filter(|it| !it.items().is_ok_and(<[_]>::is_empty)) else {
        return Ok(());
    };
    for (name, options) in extensions.entries()? {
        if options.field("required", || Some(true))? {
            return Err(name.error(format!("the PEtab extension `{name}` is not supported")));
        }
    }
    Ok(())
}

/// The id and the file of the one model.
fn model(problem: &Node) -> Result<(Option<String>, FilePath)> {
    const SEVERAL: &str = "a PEtab problem with several models is not supported";
    let Some(models) = problem.get("model_files") else {
        let mut files = problem.field::<OneOrMany<FilePath>>("sbml_files", || None)?.0.into_iter();
        let first = files.next().ok_or_else(|| problem.error("this problem has no model"))?;
        return files.next().map_or(Ok((None, first)), |second| Err(second.written.error(SEVERAL)));
    };
    match models.entries()? {
        [] => Err(models.error("this problem has no model")),
        [_, (second, _), ..] => Err(second.error(SEVERAL)),
        [(id, model)] => match model.get("language") {
            Some(language) if language.scalar() != Some("sbml") => Err(language
                .error(format!("a model in `{}` is not supported", language.read::<String>()?))
                .remedy("convert it to SBML")),
            _ => Ok((Some(id.to_string()), model.field("location", || None)?)),
        },
    }
}

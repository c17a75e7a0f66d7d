//! `fermfit import`: SBML or PEtab as a pipeline that people can read and edit.

use std::fs;
use std::path::{Path, PathBuf};

use super::system::Uses;
use super::text_file::TextFile;
use super::{is_sbml, model, petab, tree, yaml};
use crate::config::{Node, read_model};
use crate::error::{Error, Result};
use crate::table::{DataTable, write_atomically};

const PIPELINE: &str = "pipeline.yaml";
/// SBML says nothing of what is to be done with a model.
const FIRST_STEPS: &str = "
experiments:
  run: {}

stages:
  - simulate: {times: {from: 0, to: 10, step: 0.1}}
  - report
";

/// Writes the pipeline and its tables into `folder`, over no file that differs. Returns their paths.
pub(crate) fn import(path: &Path, folder: &Path) -> Result<Vec<PathBuf>> {
    let (root, rest, tables) = if is_sbml(path) {
        let file = TextFile::load(path)?;
        (tree::map([("model", model(&file, &Uses::default())?)], &file.whole()), FIRST_STEPS, Vec::new())
    } else {
        let problem = Node::load(path)?;
        if !petab::is_problem(&problem) {
            let error = problem.error("this is no PEtab problem: it has no `format_version`");
            return Err(
                error.remedy("name the YAML file of a PEtab problem, or an SBML file that ends in `.xml`")
            );
        }
        let petab::Pipeline { root, tables, .. } = petab::translate(&problem)?;
        (root, "", tables)
    };
    root.get("model").map(read_model).transpose()?;
    let origin = path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ");
    let pipeline = format!("# Imported from {origin}.\n\n{}{rest}", yaml::write(&root));
    let tables = tables.iter().map(|(name, table)| (folder.join(name), csv(table)));
    let files: Vec<(PathBuf, String)> =
        [(folder.join(PIPELINE), pipeline)].into_iter().chain(tables).collect();
    let differs = |(path, text): &&(PathBuf, String)| fs::read(path).is_ok_and(|old| old != text.as_bytes());
    if let Some((path, _)) = files.iter().find(differs) {
        let error = Error::input(format!("`{}` is already there, and would be overwritten", path.display()));
        return Err(error.remedy("name another folder with `--out`, or move that file away"));
    }
    for (path, text) in &files {
        let parent = path.parent().unwrap_or(folder);
        fs::create_dir_all(parent)
            .map_err(|cause| Error::computation(format!("cannot create `{}`: {cause}", parent.display())))?;
        write_atomically(path, text)?;
    }
    Ok(files.into_iter().map(|(path, _)| path).collect())
}

/// Its cells are ids and numbers, which need no quotes.
fn csv(table: &DataTable) -> String {
    table.lines().map(|cells| cells.join(",") + "\n").collect()
}

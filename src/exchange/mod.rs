//! SBML and PEtab, the field's formats.
//!
//! A file is translated into the tree that a pipeline file would give, with places that point into
//! the XML or the table. So running it and importing it are one path, and no stage knows of either format.

pub(crate) mod export;
mod formula;
mod import;
mod names;
mod petab;
mod sbml;
mod system;
mod text_file;
mod tree;
mod yaml;

use std::path::Path;

pub(crate) use import::import;

use crate::config::{Document, Node};
use crate::error::{Error, Result};
use crate::source::Place;
use names::Names;
use sbml::Sbml;
use system::{Translation, Uses};
use text_file::TextFile;

/// Reads a pipeline file, or a PEtab problem in its place.
pub(crate) fn load_pipeline(path: &Path) -> Result<Document> {
    if is_sbml(path) {
        let error = Error::input("an SBML file is a model, and not a whole pipeline");
        let remedy = "name it under `model` in a pipeline, or let `fermfit import` write one";
        return Err(error.at(Place::whole_file(path.display().to_string())).remedy(remedy));
    }
    let root = Node::load(path)?;
    if !petab::is_problem(&root) {
        return Document::new(root, path, load_section);
    }
    let petab::Pipeline { root, tables, files } = petab::translate(&root)?;
    Ok(Document::new(root, path, load_section)?.translated(tables, files))
}

/// Reads the file that a pipeline names for a section: YAML, or a model in SBML.
pub(crate) fn load_section(path: &Path) -> Result<Node> {
    if !is_sbml(path) {
        return Node::load(path);
    }
    // The pipeline's formulas may name any reaction for its rate.
    model(&TextFile::load(path)?, &Uses { all_rates: true, ..Uses::default() })
}

fn is_sbml(path: &Path) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("xml") || it.eq_ignore_ascii_case("sbml"))
}

/// The `model` section of an SBML file on its own.
fn model(file: &TextFile, uses: &Uses) -> Result<Node> {
    let mut system = Translation::new(Sbml::read(file, Names::default())?, uses)?.system;
    system.find_signs(&[]);
    system.tree()
}

#[cfg(test)]
mod tests;

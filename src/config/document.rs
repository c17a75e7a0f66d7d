//! A pipeline file with the files that it includes and the changes that the user has set.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::{FilePath, Node, Override, Read, Schema, Shape, schema, section};
use crate::error::{Error, Result};
use crate::expr::names_in;
use crate::source::{Place, Text};
use crate::table::{DataTable, GivenTables};

/// The keys whose value may be the path of another file.
const INCLUDES: [&str; 2] = ["model", "experiments"];

/// The keys under which species and parameters get values.
const VALUES: [&str; 3] = ["initial", "parameters", "set"];

section! {
    /// A model in another file, with the units that the file does not state.
    pub(crate) struct ModelFile {
        /// The path of the file, in YAML or in SBML.
        file: FilePath,
        /// The unit of all its times and rates, such as `h`. Tables that state another are converted.
        time_unit: Option<Text>,
        /// The unit of its volume, such as `L`. Logs that state another are converted.
        volume_unit: Option<Text>,
    }
}

/// The tree of one pipeline. Clones share the files that have been read.
#[derive(Debug, Clone)]
pub(crate) struct Document {
    pub root: Node,
    pub path: PathBuf,
    pub tables: GivenTables,
    /// Reads an included file, in whatever format.
    load: fn(&Path) -> Result<Node>,
    /// If it was translated from another format: the files that it was made from, and its own among `tables`.
    sources: Vec<PathBuf>,
    own_tables: Vec<String>,
    included: Arc<Mutex<HashMap<PathBuf, Node>>>,
    /// The parameters that changes have added. A slip of the pen would add one that has no effect.
    added: Vec<Text>,
    /// Whether the model is an SBML file of the user's own pipeline, and whether a change may have brought a negative value.
    is_sbml: bool,
    has_negative_change: bool,
}

impl Document {
    /// `root` is the content of the file at `path`, before its includes are read.
    pub fn new(root: Node, path: &Path, load: fn(&Path) -> Result<Node>) -> Result<Self> {
        if !root.is_map() {
            let error = root.expected("a pipeline, with keys such as `model` and `experiments`");
            return Err(error.remedy("`fermfit init` writes one to start from"));
        }
        Ok(Self {
            root,
            path: path.into(),
            tables: GivenTables::new(),
            load,
            sources: Vec::new(),
            own_tables: Vec::new(),
            included: Arc::default(),
            added: Vec::new(),
            is_sbml: false,
            has_negative_change: false,
        })
    }

    /// With the tables that a translation has made, and the files that it has read.
    pub fn translated(self, tables: Vec<(String, DataTable)>, sources: Vec<PathBuf>) -> Self {
        let tables: GivenTables = tables.into_iter().map(|(name, table)| (name, table.into())).collect();
        Self { own_tables: tables.keys().cloned().collect(), tables, sources, ..self }
    }

    /// Puts the content of included files in place of their paths, once the changes are made.
    pub fn resolve(&mut self) -> Result<()> {
        INCLUDES.into_iter().try_for_each(|key| self.include(key))?;
        self.allow_negative_species()?;
        let Some(stray) = self.added.iter().find(|name| !mentions(&self.root, name)) else { return Ok(()) };
        let error = stray.error(format!("the model has no parameter `{stray}`, and no formula uses one"));
        let declared =
            self.parameters().iter().map(|(name, _)| name).filter(|name| !self.added.contains(name));
        Err(error.suggest(stray, declared.map(Text::as_str)))
    }

    /// A translation leaves those species unsigned that the file's own values keep positive. Other values may not.
    fn allow_negative_species(&mut self) -> Result<()> {
        let of_runs = ["experiments", "stages"].into_iter().filter_map(|key| self.root.get(key));
        let is_stated = self.is_sbml && of_runs.into_iter().any(|node| may_be_negative(node, false));
        if !is_stated && !(self.has_negative_change && (self.is_sbml || !self.sources.is_empty())) {
            return Ok(());
        }
        let Some(species) =
            self.root.get("model").and_then(|model| model.get("species")).filter(|it| it.is_list())
        else {
            return Ok(());
        };
        let map = |key: Text, value: Node| species.with(Shape::Map(Arc::new(vec![(key, value)])));
        let signed = |item: &Node| match item.read::<Text>() {
            Ok(name) => map(name, map("signed".into(), item.with(Shape::Scalar("true".into())))),
            Err(_) => item.clone(),
        };
        let all = species.with(Shape::List(Arc::new(species.items()?.iter().map(signed).collect())));
        *self.root.child(&"model".into())?.child(&"species".into())? = all;
        Ok(())
    }

    fn parameters(&self) -> &[(Text, Node)] {
        let parameters = self.root.get("model").and_then(|model| model.get("parameters"));
        parameters.and_then(|parameters| parameters.entries().ok()).unwrap_or_default()
    }

    fn include(&mut self, key: &str) -> Result<()> {
        let is_file = |node: &&Node| node.scalar().is_some() || key == "model" && node.get("file").is_some();
        let Some(node) = self.root.get(key).filter(is_file).cloned() else { return Ok(()) };
        let ModelFile { file: FilePath { path, written }, time_unit, volume_unit } = match node.scalar() {
            Some(_) => ModelFile { file: node.read()?, time_unit: None, volume_unit: None },
            None => node.read()?,
        };
        let mut included = self.included.lock().unwrap_or_else(PoisonError::into_inner);
        let mut content = match included.get(&path) {
            Some(content) => content.clone(),
            None => (self.load)(&path).map_err(|error| error.at(written.place))?,
        };
        if !content.is_map() {
            return Err(content.expected(&format!("the keys of `{key}`")));
        }
        self.is_sbml |= path
            .extension()
            .is_some_and(|it| ["xml", "sbml"].iter().any(|kind| it.eq_ignore_ascii_case(kind)));
        included.insert(path, content.clone());
        for (name, unit) in [("time_unit", time_unit), ("volume_unit", volume_unit)] {
            if let Some(stated) = unit.and(node.get(name)) {
                *content.child(&name.into())? = stated.clone();
            }
        }
        *self.root.child(&key.into())? = content;
        Ok(())
    }

    /// Applies a change, also inside an included file.
    pub fn set(&mut self, change: &Override) -> Result<()> {
        if let [first, second, ..] = &change.steps[..]
            && INCLUDES.contains(&first.as_str())
            && [first.as_str(), second] != ["model", "file"]
        {
            self.include(first)?;
        }
        if let [model, parameters, name, ..] = &change.steps[..]
            && [model.as_str(), parameters] == ["model", "parameters"]
            && self.parameters().iter().all(|(declared, _)| declared != name)
        {
            self.added.push(name.clone());
        }
        change.apply(&mut self.root)?;
        let changed = change.steps.iter().try_fold(&self.root, |node, step| node.get(step));
        let is_value = change.steps.iter().any(|step| VALUES.contains(&step.as_str()));
        self.has_negative_change |= changed.map_or(is_value, |node| may_be_negative(node, is_value))
            || change.steps.iter().any(|step| step.as_str() == "signed");
        Ok(())
    }

    /// Gives a key that is left out this list, so that changes can reach into it.
    pub fn default(&mut self, key: &str, names: &[&str]) -> Result<()> {
        if self.root.get(key).is_none() {
            let mut list = self.root.with(Shape::Empty);
            list.place = Place::whole_file(list.place.file);
            let items = names.iter().map(|&name| list.with(Shape::Scalar(name.into()))).collect();
            *self.root.child(&Text::from(key))? = list.with(Shape::List(Arc::new(items)));
        }
        Ok(())
    }

    /// Every existing file that the pipeline may read: itself, and whatever it or its includes name.
    /// This needs no understanding of the keys, so it also holds for a pipeline with mistakes.
    pub fn files(&self) -> Vec<PathBuf> {
        let named =
            self.named_files().into_iter().filter(|file| !self.tables.contains_key(file.written.as_str()));
        let mut files: Vec<PathBuf> = [self.path.clone()]
            .into_iter()
            .chain(self.sources.clone())
            .chain(named.map(|file| file.path))
            .collect();
        let mut seen = std::collections::HashSet::new();
        files.retain(|path| seen.insert(path.clone()) && path.is_file());
        files
    }

    /// Refuses a given table that stands for no file: with a slip in its name, the file would be read.
    pub fn check_tables(&self) -> Result<()> {
        let named = if self.tables.is_empty() { Vec::new() } else { self.named_files() };
        let names = || named.iter().map(|file| file.written.as_str()).filter(|name| !name.is_empty());
        let mut given = self.tables.keys().filter(|table| !self.own_tables.contains(table));
        let Some(stray) = given.find(|table| names().all(|name| name != *table)) else {
            return Ok(());
        };
        let error =
            Error::input(format!("a table is given for `{stray}`, but the pipeline names no such file"));
        Err(error.at(Place::whole_file(self.root.place.file.clone())).suggest(stray, names()))
    }

    /// The order is part of a batch's fingerprint, and must stay.
    fn named_files(&self) -> Vec<FilePath> {
        let mut files = Vec::new();
        named_files(&self.root, false, &mut files);
        let included = self.included.lock().unwrap_or_else(PoisonError::into_inner);
        let mut included: Vec<_> = included.iter().collect();
        included.sort_by_key(|(path, _)| *path);
        for (path, content) in included {
            files.push(FilePath { path: path.clone(), written: Text::default() });
            named_files(content, false, &mut files);
        }
        files
    }
}

/// Whether anything under a key of `VALUES` has a minus sign, or is `signed`.
fn may_be_negative(node: &Node, is_value: bool) -> bool {
    match &node.shape {
        Shape::Empty => false,
        Shape::Scalar(text) => {
            is_value && text.parse().map_or(text.contains('-'), |number: f64| number < 0.0)
        }
        Shape::List(items) => items.iter().any(|item| may_be_negative(item, is_value)),
        Shape::Map(entries) => entries.iter().any(|(key, value)| {
            is_value && key.as_str() == "signed"
                || may_be_negative(value, is_value || VALUES.contains(&key.as_str()))
        }),
    }
}

fn mentions(node: &Node, name: &str) -> bool {
    match &node.shape {
        Shape::Empty => false,
        Shape::Scalar(text) => names_in(text).any(|other| other == name),
        Shape::List(items) => items.iter().any(|item| mentions(item, name)),
        Shape::Map(entries) => entries.iter().any(|(_, value)| mentions(value, name)),
    }
}

fn named_files(node: &Node, is_path: bool, files: &mut Vec<FilePath>) {
    match &node.shape {
        Shape::Scalar(text) if is_path || (text.contains(['.', '/']) && text.parse::<f64>().is_err()) => {
            files.extend(node.read::<FilePath>().ok());
        }
        Shape::List(items) => items.iter().for_each(|item| named_files(item, is_path, files)),
        Shape::Map(entries) => {
            for (key, value) in entries.iter() {
                let last = key.rsplit('.').next().unwrap_or_default();
                named_files(
                    value,
                    ["data", "file", "join"].contains(&last) || INCLUDES.contains(&last),
                    files,
                );
            }
        }
        _ => {}
    }
}

/// A section of type `T` that may be the path of a file, kept as a tree until it is needed.
/// `F` is how that file is named.
#[derive(Debug, Clone)]
pub(crate) struct Included<T, F = FilePath>(pub Node, PhantomData<(T, F)>);

impl<T: Read, F: Read> Read for Included<T, F> {
    fn read(node: &Node) -> Result<Self> {
        Ok(Self(node.clone(), PhantomData))
    }

    fn schema() -> Schema {
        schema::any_of([F::schema(), T::schema()])
    }
}

//! The output folder: whole files or none, no input overwritten, and nothing stale left.

use std::fs;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use serde_json::{Value as Json, json};

use crate::error::{Error, Result};
use crate::table::{Frame, write_atomically};

pub(super) const RESULT: &str = "result.json";

/// A file that a stage has made, by its path inside the output folder.
#[derive(Debug, Clone)]
pub(super) struct File {
    pub name: String,
    content: Content,
}

#[derive(Debug, Clone)]
enum Content {
    Table(Frame),
    Text(String),
}

impl File {
    pub fn table(name: impl Into<String>, table: Frame) -> Self {
        Self { name: name.into(), content: Content::Table(table) }
    }

    pub fn text(name: impl Into<String>, text: String) -> Self {
        Self { name: name.into(), content: Content::Text(text) }
    }
}

/// A folder for results, and the inputs that it must not touch.
#[derive(Debug)]
pub(super) struct Folder {
    pub path: PathBuf,
    inputs: Vec<PathBuf>,
    written: Vec<String>,
}

impl Folder {
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Self {
        let inputs = inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
        Self { path: path.into(), inputs, written: Vec::new() }
    }

    /// A folder inside this one.
    pub fn inner(&self, name: &str) -> Self {
        Self { path: self.path.join(name), inputs: self.inputs.clone(), written: Vec::new() }
    }

    pub fn create(&self) -> Result<()> {
        fs::create_dir_all(&self.path).map_err(|cause| {
            let error = Error::input(format!("cannot make the folder `{}`: {cause}", self.path.display()));
            error.remedy("name another with `--out`")
        })
    }

    fn is_input(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.inputs.contains(&path))
    }

    /// Refuses a run that reads a result which it would replace: this folder's, or one under `jobs`.
    pub fn check_saved_results(&self, jobs: &str) -> Result<()> {
        self.path_for(RESULT)?;
        let Ok(jobs) = self.path.join(jobs).canonicalize() else { return Ok(()) };
        let replaced = self.inputs.iter().find(|input| input.starts_with(&jobs) && input.ends_with(RESULT));
        replaced.map_or(Ok(()), |input| Err(overwritten(input)))
    }

    /// Removes the files that the last run's `result.json` lists, and then that file itself.
    /// Returns whether there was such a run.
    pub fn clear(&self, except: &[&str]) -> Result<bool> {
        let result = fs::read(self.path.join(RESULT)).ok();
        let result: Option<Json> = result.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let Some(files) =
            result.as_ref().and_then(|result| result.get("format").and(result["files"].as_array()))
        else {
            return Ok(false);
        };
        for name in
            files.iter().filter_map(Json::as_str).filter(|name| !except.contains(name)).chain([RESULT])
        {
            self.remove(name)?;
        }
        Ok(true)
    }

    /// A name that ends in `/` stands for the results in each folder inside that folder.
    pub fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        let is_plain = |part| matches!(part, Component::Normal(_));
        let inside =
            |folder: &Path| Some(folder.canonicalize().ok()?.starts_with(self.path.canonicalize().ok()?));
        let parent = path.parent().unwrap_or(&path);
        if !Path::new(name).components().all(is_plain) || inside(parent) != Some(true) || self.is_input(&path)
        {
            return Ok(());
        }
        if name.ends_with('/') {
            let entries = fs::read_dir(&path).into_iter().flatten().flatten();
            for entry in entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())) {
                self.inner(&format!("{name}{}", entry.file_name().display())).clear(&[])?;
                // These succeed only on an empty folder; one with the user's files in it stays.
                let _ = fs::remove_dir(entry.path());
            }
            let _ = fs::remove_dir(path);
            return Ok(());
        }
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => {
                Err(Error::computation(format!("cannot remove the old {}: {cause}", path.display())))
            }
            _ if name.contains('/') => {
                let _ = fs::remove_dir(parent);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The path for a file of this run, unless an input is there.
    pub fn path_for(&self, name: &str) -> Result<PathBuf> {
        let path = self.path.join(name);
        if self.is_input(&path) {
            return Err(overwritten(&path));
        }
        Ok(path)
    }

    /// Lists a file, written by other means, as this run's.
    pub fn add(&mut self, name: &str) {
        self.written.push(name.into());
    }

    pub fn write(&mut self, file: &File) -> Result<()> {
        let path = self.path_for(&file.name)?;
        match &file.content {
            Content::Table(table) => table.write(&path)?,
            Content::Text(text) => write_atomically(&path, text)?,
        }
        self.add(&file.name);
        Ok(())
    }

    /// Completes `result` with the failure, if any, and the list of files, and writes it. It comes
    /// last, so a folder with a `result.json` holds a finished run.
    pub fn finish(&self, result: &mut Json, failure: Option<&Error>) -> Result<()> {
        result["error"] = json!(failure.map(Error::cause));
        result["files"] = json!(self.written);
        write_atomically(&self.path_for(RESULT)?, format!("{result:#}\n"))
    }
}

fn overwritten(input: &Path) -> Error {
    Error::input(format!("`{}` is an input, and would be overwritten", input.display()))
        .remedy("write the results to another folder with `--out`")
}

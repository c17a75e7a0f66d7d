//! What a run hands over, and the output folder: whole files or none, no input overwritten, and
//! nothing stale left.

use std::fs::{self, TryLockError};
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use serde_json::{Value as Json, json};

use super::single::Single;
use crate::error::{Error, Result};
use crate::report::FORMAT;
use crate::table::{DRAFT_PREFIX, Frame, write_atomically};

pub(super) const RESULT: &str = "result.json";
/// The folder, inside the output folder, for each job's own files.
pub(super) const JOB_FOLDER: &str = "jobs/";
/// The folder, inside the output folder, for the finished jobs of an unfinished batch.
pub(super) const SHARD_FOLDER: &str = "shards";
/// The file, among the shards, that a running batch keeps locked.
pub(super) const LOCK: &str = "lock";

/// Of a run that got as far as having a `result.json`.
pub(crate) struct Results {
    pub json: Json,
    /// The result for people.
    pub text: String,
    pub warnings: Vec<String>,
    pub failure: Option<Error>,
    pub(super) files: Vec<File>,
    /// The run itself, unless it is a batch or a job of one.
    pub(super) single: Option<Single>,
}

impl Results {
    /// Of a run in which no stage could start.
    pub(super) fn failed(error: Error) -> Self {
        let json = json!({"format": FORMAT});
        Self {
            json,
            text: String::new(),
            warnings: Vec::new(),
            failure: Some(error),
            files: Vec::new(),
            single: None,
        }
    }

    /// Adds the failure, if any, and the list of files to `json`, and returns the text of that.
    pub(super) fn complete(&mut self) -> String {
        self.json["error"] = json!(self.failure.as_ref().map(Error::cause));
        self.json["files"] = self.files.iter().map(|file| file.name.as_str()).collect();
        format!("{:#}\n", self.json)
    }
}

/// A file that a run has made, by its path inside the output folder.
#[derive(Debug, Clone)]
pub(super) struct File {
    pub name: String,
    pub content: Content,
}

#[derive(Debug, Clone)]
pub(super) enum Content {
    Table(Frame),
    Text(String),
    /// It is in the output folder already. A table may be too large to hold as well.
    Written(Option<Frame>),
}

impl File {
    pub fn table(name: impl Into<String>, table: Frame) -> Self {
        Self { name: name.into(), content: Content::Table(table) }
    }

    pub fn text(name: impl Into<String>, text: String) -> Self {
        Self { name: name.into(), content: Content::Text(text) }
    }

    pub fn written(name: impl Into<String>, table: Option<Frame>) -> Self {
        Self { name: name.into(), content: Content::Written(table) }
    }
}

/// A folder for results, and the inputs that it must not touch.
#[derive(Debug)]
pub(super) struct Folder {
    pub path: PathBuf,
    inputs: Vec<PathBuf>,
}

impl Folder {
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Self {
        let inputs = inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
        Self { path: path.into(), inputs }
    }

    /// A folder inside this one.
    pub fn inner(&self, name: impl AsRef<Path>) -> Self {
        Self { path: self.path.join(name), inputs: self.inputs.clone() }
    }

    pub fn create(&self) -> Result<()> {
        fs::create_dir_all(&self.path).map_err(|cause| {
            let error = Error::input(format!("cannot make the folder `{}`: {cause}", self.path.display()));
            error.remedy("name another with `--out`")
        })
    }

    /// Keeps other runs out while the file is open, where the file system has locks.
    pub fn lock(&self) -> Result<fs::File> {
        let shards = self.inner(SHARD_FOLDER);
        shards.create()?;
        let path = shards.path.join(LOCK);
        // Windows locks no file that is open only for appending.
        let file = fs::File::options().read(true).append(true).create(true).open(&path);
        let file = file.map_err(|cause| cannot("write", &path, cause))?;
        self.refuse_if_held(file.try_lock()).map(|()| file)
    }

    /// Refuses a folder in which a batch is running.
    pub fn check_unlocked(&self) -> Result<()> {
        let lock = fs::File::open(self.path.join(SHARD_FOLDER).join(LOCK));
        lock.map_or(Ok(()), |lock| self.refuse_if_held(lock.try_lock_shared()))
    }

    fn refuse_if_held(&self, attempt: Result<(), TryLockError>) -> Result<()> {
        let Err(TryLockError::WouldBlock) = attempt else { return Ok(()) };
        let error = Error::input(format!("another command is running its jobs in `{}`", self.path.display()));
        Err(error.remedy("wait for it, or name another folder with `--out`"))
    }

    fn is_input(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.inputs.contains(&path))
    }

    /// Refuses a run that reads a result which it would replace: this folder's, or that of a job in it.
    pub fn check_saved_results(&self) -> Result<()> {
        self.path_for(RESULT)?;
        let Ok(jobs) = self.path.join(JOB_FOLDER).canonicalize() else { return Ok(()) };
        let replaced = self.inputs.iter().find(|input| input.starts_with(&jobs) && input.ends_with(RESULT));
        replaced.map_or(Ok(()), |input| Err(overwritten(input)))
    }

    /// The `result.json` that the last run has left here, if any.
    pub fn last_result(&self) -> Option<Json> {
        let result: Json = serde_json::from_slice(&fs::read(self.path.join(RESULT)).ok()?).ok()?;
        (result.get("format").is_some() && result["files"].is_array()).then_some(result)
    }

    /// The files that the last run's `result.json` lists, and then that file itself.
    fn last_files(&self) -> Vec<String> {
        let Some(result) = self.last_result() else { return Vec::new() };
        let listed = result["files"].as_array().into_iter().flatten().filter_map(Json::as_str);
        let is_plain =
            |name: &&str| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        listed.filter(is_plain).chain([RESULT]).map(String::from).collect()
    }

    /// Removes the files of the last run. Returns whether there was such a run.
    pub fn clear(&self, except: &[&str]) -> Result<bool> {
        let names = self.last_files();
        names
            .iter()
            .filter(|name| !except.contains(&name.as_str()))
            .try_for_each(|name| self.remove(name))?;
        Ok(!names.is_empty())
    }

    /// Moves the files of the last run. They are copied first, so that a kill leaves one whole set.
    pub fn move_results(&self, target: &Self) -> Result<()> {
        target.clear(&[])?;
        for name in self.last_files() {
            if let Ok(bytes) = fs::read(self.path.join(&name)) {
                write_atomically(&target.path_for(&name)?, bytes)?;
            }
        }
        self.clear(&[])?;
        self.remove_if_empty();
        Ok(())
    }

    pub fn remove_if_empty(&self) {
        // This fails on a folder with files in it.
        let _ = fs::remove_dir(&self.path);
    }

    /// Removes the half-written files that a killed run has left. One that stays does no harm.
    pub fn remove_drafts(&self) {
        let is_draft = |entry: &fs::DirEntry| entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX);
        let drafts = self.entries().filter(is_draft).map(|entry| entry.path());
        drafts.filter(|path| !self.is_input(path)).for_each(|path| drop(fs::remove_file(path)));
    }

    /// What the folder holds; nothing if it cannot be read.
    pub fn entries(&self) -> impl Iterator<Item = fs::DirEntry> + use<> {
        fs::read_dir(&self.path).into_iter().flatten().flatten()
    }

    /// A name that ends in `/` stands for the results in each folder inside that folder.
    fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        let inside =
            |folder: &Path| Some(folder.canonicalize().ok()?.starts_with(self.path.canonicalize().ok()?));
        let parent = path.parent().unwrap_or(&path);
        if inside(parent) != Some(true) || self.is_input(&path) {
            return Ok(());
        }
        if name.ends_with('/') {
            let outer = self.inner(name);
            for entry in outer.entries().filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())) {
                let inner = outer.inner(entry.file_name());
                inner.clear(&[])?;
                inner.remove_if_empty();
            }
            outer.remove_if_empty();
            return Ok(());
        }
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cannot("remove the old", &path, cause)),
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

    /// Writes all files of a run.
    pub fn write(&self, results: &mut Results) -> Result<()> {
        self.write_files(&mut results.files)?;
        self.write_result(results)
    }

    /// If a file cannot be written, it and those after it are taken off the list.
    pub fn write_files(&self, files: &mut Vec<File>) -> Result<()> {
        let write = |file: &File| match &file.content {
            Content::Table(table) => table.write(&self.path_for(&file.name)?),
            Content::Text(text) => write_atomically(&self.path_for(&file.name)?, text),
            Content::Written(_) => Ok(()),
        };
        let failed = files.iter().enumerate().find_map(|(at, file)| Some((at, write(file).err()?)));
        let Some((at, error)) = failed else { return Ok(()) };
        files.truncate(at);
        Err(error)
    }

    /// `result.json` comes last, so a folder that has one holds a finished run.
    pub fn write_result(&self, results: &mut Results) -> Result<()> {
        write_atomically(&self.path_for(RESULT)?, results.complete())
    }
}

pub(super) fn cannot(verb: &str, path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::computation(format!("cannot {verb} {}: {cause}", path.display()))
}

fn overwritten(input: &Path) -> Error {
    Error::input(format!("`{}` is an input, and would be overwritten", input.display()))
        .remedy("write the results to another folder with `--out`")
}

//! Runs the binary in a folder of its own.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value as Json;
use tempfile::TempDir;

/// A path in the repository.
pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A path in `../shared`. A test that uses it is `#[ignore = "reads ../shared"]`.
pub fn shared(path: &str) -> String {
    repository(&format!("../shared/{path}"))
}

#[track_caller]
pub fn assert_close(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance, "got {got}, expected {expected} ± {tolerance}");
}

/// The number at a JSON pointer, as `/parameters/Ks/estimate`.
#[track_caller]
pub fn number(json: &Json, pointer: &str) -> f64 {
    json.pointer(pointer)
        .and_then(Json::as_f64)
        .unwrap_or_else(|| panic!("no number at {pointer} in {json:#}"))
}

/// A temporary folder, which is the command's current folder.
pub struct Project(TempDir);

/// What one call of the command did.
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A row of a CSV file, by header.
pub type Row = HashMap<String, String>;

impl Project {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder with this `pipeline.yaml`.
    pub fn new(pipeline: &str) -> Self {
        Self::empty().with("pipeline.yaml", pipeline)
    }

    /// Adds or replaces a file.
    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fermfit"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    /// `fermfit ARGUMENTS`.
    pub fn fermfit(&self, arguments: &[&str]) -> Run {
        let output = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// `fermfit run pipeline.yaml FLAGS`.
    pub fn run(&self, flags: &[&str]) -> Run {
        self.fermfit(&[&["run", "pipeline.yaml"], flags].concat())
    }

    /// The `result.json` of a run that must succeed.
    #[track_caller]
    pub fn fit(&self, flags: &[&str]) -> Json {
        self.run(flags).exits(0);
        self.json("out/result.json")
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    #[track_caller]
    pub fn json(&self, name: &str) -> Json {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    #[track_caller]
    pub fn rows(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_reader(self.read(name).as_bytes()).deserialize().map(Result::unwrap).collect()
    }

    /// A column of numbers from a CSV file.
    #[track_caller]
    pub fn column(&self, name: &str, header: &str) -> Vec<f64> {
        self.rows(name).iter().map(|row| row[header].parse().unwrap()).collect()
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard output or standard error holds the text.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let said = format!("{}{}", self.stdout, self.stderr);
        assert!(said.contains(text), "`{text}` is not in:\n{said}");
        self
    }
}

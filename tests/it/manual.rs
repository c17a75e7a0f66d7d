//! Runs the examples of README.md and docs/. Each page is followed from the top in a folder of its
//! own, which starts with the repository's pipelines.
//!
//! | block | what happens |
//! |---|---|
//! | `yaml` with a `model` | it becomes `pipeline.yaml`, and is run |
//! | other `yaml` | its keys replace those of `pipeline.yaml`, which is run |
//! | `yaml beside=FOLDER` | the same, with the files of that folder of the repository at hand |
//! | any kind, then `file=NAME` | it is saved under that name, for the blocks that follow |
//! | `sh` | bash runs it, and every command must succeed |
//! | `sh slow` | the same, but only with `--ignored`; `../shared` is there then |
//! | indented, and starting with `fermfit` | as `sh slow` |
//! | `sh skip` | nothing: for what needs a cluster or other programs, or has a step of its own in `.ci/run` |
//!
//! `cargo run` stands for the binary under test. Other `cargo` commands are steps of `.ci/run`.
#![cfg(unix)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Project, repository, shared};

const PRELUDE: &str = r#"
set -euo pipefail
cargo() {
    [[ $1 == run && $* != *--example* ]] || return 0
    while [[ $1 != -- ]]; do shift; done
    fermfit "${@:2}"
}
"#;

struct Block {
    line: usize,
    /// The words after the opening fence.
    words: Vec<String>,
    text: String,
}

fn blocks(page: &str) -> Vec<Block> {
    let (mut blocks, mut lines) = (Vec::new(), page.lines().zip(1..));
    let opens = |text: &str| text.trim_start().starts_with("```") || text.starts_with("    fermfit ");
    while let Some((first, line)) = lines.find(|(text, _)| opens(text)) {
        let rest = lines.by_ref().map(|(text, _)| text);
        let (indent, words, inside): (_, _, Vec<&str>) = match first.split_once("```") {
            Some((indent, words)) => (indent, words, rest.take_while(|text| text.trim() != "```").collect()),
            None => {
                ("", "sh slow", [first].into_iter().chain(rest.take_while(|text| !text.is_empty())).collect())
            }
        };
        let text =
            inside.iter().map(|text| text.strip_prefix(indent).unwrap_or(text).to_owned() + "\n").collect();
        blocks.push(Block { line, words: words.split_whitespace().map(String::from).collect(), text });
    }
    blocks
}

/// The pipeline with each top-level key of the fragment in place of its own.
fn merged(pipeline: &str, fragment: &str) -> String {
    let key = |line: &str| {
        line.starts_with(char::is_alphabetic).then(|| line.split(':').next().unwrap().to_owned())
    };
    let replaced: Vec<String> = fragment.lines().filter_map(key).collect();
    let mut kept = true;
    let is_kept = |line: &&str| {
        kept = key(line).map_or(kept, |key| !replaced.contains(&key));
        kept
    };
    pipeline.split_inclusive('\n').filter(is_kept).chain([fragment]).collect()
}

fn copy(from: &Path, to: &Path) {
    if !from.is_dir() {
        fs::copy(from, to).unwrap();
        return;
    }
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}

/// A folder like a fresh clone in which the binary has been built.
fn fresh_clone(slow: bool) -> (Project, PathBuf) {
    let project = Project::empty();
    let folder = project.path("clone");
    fs::create_dir_all(folder.join("target/release")).unwrap();
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_fermfit"), folder.join("target/release/fermfit")).unwrap();
    if slow {
        std::os::unix::fs::symlink(shared(""), project.path("shared")).unwrap();
    }
    for part in ["benches", "configs", "data", "pipelines", "tests"] {
        copy(repository(part).as_ref(), &folder.join(part));
    }
    (project, folder)
}

/// Says which block fails first, and how.
fn follow(page: &Path, slow: bool) -> Result<(), String> {
    let (_project, folder) = fresh_clone(slow);
    let path = format!("{}:{}", folder.join("target/release").display(), std::env::var("PATH").unwrap());
    let save = |name: &str, text: &str| fs::write(folder.join(name), text).unwrap();
    for Block { line, words, text } in blocks(&fs::read_to_string(page).unwrap()) {
        let script = match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [_, file] if file.starts_with("file=") => {
                save(&file["file=".len()..], &text);
                continue;
            }
            ["yaml", ref rest @ ..] if rest.iter().all(|word| word.starts_with("beside=")) => {
                rest.iter().for_each(|word| copy(repository(&word["beside=".len()..]).as_ref(), &folder));
                let is_whole = text.lines().any(|line| line.starts_with("model:"));
                let before = fs::read_to_string(folder.join("pipeline.yaml")).ok().filter(|_| !is_whole);
                save("pipeline.yaml", &merged(&before.unwrap_or_default(), &text));
                "fermfit run pipeline.yaml"
            }
            ["sh"] => &text,
            ["sh", "slow"] if slow => &text,
            ["sh", "slow" | "skip"] => continue,
            ["sh" | "bash" | "shell" | "console" | "yaml" | "yml", ..] => {
                "echo 'no such kind of block' >&2; false"
            }
            _ => continue,
        };
        let mut bash = Command::new("bash");
        let output =
            bash.args(["-c", &format!("{PRELUDE}{script}")]).current_dir(&folder).env("PATH", &path).output();
        let output = output.unwrap();
        if !output.status.success() {
            return Err(format!("{}:{line}\n{}", page.display(), String::from_utf8_lossy(&output.stderr)));
        }
    }
    Ok(())
}

fn follow_all(slow: bool) {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages =
        docs.filter(|path| path.extension() == Some("md".as_ref())).chain([repository("README.md").into()]);
    let is_slow = |block: &Block| block.words == ["sh", "slow"];
    let pages = pages.filter(|page| !slow || blocks(&fs::read_to_string(page).unwrap()).iter().any(is_slow));
    let failures: Vec<String> = pages.filter_map(|page| follow(&page, slow).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn every_example_runs() {
    follow_all(false);
}

#[test]
#[ignore = "is slow, and reads ../shared"]
fn every_slow_example_runs() {
    follow_all(true);
}

#[test]
fn a_broken_example_is_found() {
    let model =
        "```yaml\nmodel: {species: [X], reactions: {r: {scheme: -> X}}}\nstages: [identifiability]\n```\n";
    for broken in ["```yaml\nstages: [identifiabilty]\n```", "```sh\nfermfit frobnicate\ntrue\n```"] {
        let project = Project::empty().with("page.md", format!("{model}{broken}"));
        assert!(follow(&project.path("page.md"), false).unwrap_err().contains("page.md:5"));
    }
}

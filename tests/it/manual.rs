//! Runs the examples of README.md and docs/. Each page is followed from the top in a folder of its
//! own, which starts with the repository's pipelines.
//!
//! | block | what happens |
//! |---|---|
//! | `yaml` with a `model` | it becomes `pipeline.yaml`, and is run |
//! | other `yaml` | its keys replace those of `pipeline.yaml`, which is run |
//! | `yaml shows=FILE` | it must be that file of the repository, less its lines of comment |
//! | `text output` | its lines must be among those that the last command printed, in that order |
//! | any kind, then `file=NAME` | it is saved under that name, for the blocks that follow |
//! | `sh` | bash runs it, and every command must succeed |
//! | `sh slow` | the same, but only with `--ignored`; `../shared` is there then |
//! | indented, and starting with `fermfit` | as `sh slow` |
//! | `sh skip` | nothing: for what needs a cluster or other programs, or has a step of its own in `.ci/run` |
//!
//! A number in the prose that is followed by `<!--/POINTER-->` must be the one at that JSON pointer of
//! `out/result.json`, or of another file with `<!--FILE#/POINTER-->`.
//!
//! A printed number holds if it is within 2 % of the product's, or within one unit of its last digit. That leaves
//! room for another path to the same optimum. So pages must not quote counts of starts, or times.
//!
//! `cargo run` stands for the binary under test. Other `cargo` commands are steps of `.ci/run`.
#![cfg(unix)]

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value as Json;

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

/// The lines outside fenced blocks, with their numbers.
fn prose(page: &str) -> impl Iterator<Item = (&str, usize)> {
    let mut is_fenced = false;
    page.lines().zip(1..).filter(move |(text, _)| {
        let is_fence = text.trim_start().starts_with("```");
        is_fenced ^= is_fence;
        !is_fenced && !is_fence
    })
}

/// Each number of the prose that names its place in a result, as a block with the words `figure` and that place.
fn figures(page: &str) -> Vec<Block> {
    let figure = |part: &str, line| {
        let (before, place) =
            part.split_once("<!--").filter(|(_, it)| it.starts_with('/') || it.contains("#/"))?;
        Some(Block {
            line,
            words: vec!["figure".into(), place.into()],
            text: before.rsplit(' ').next()?.into(),
        })
    };
    prose(page)
        .flat_map(|(text, line)| text.split("-->").filter_map(move |part| figure(part, line)))
        .collect()
}

/// Whether a word of a page is that of the product, or a number within the tolerance.
fn agrees(printed: &str, actual: &str) -> bool {
    let (Ok(number), Ok(truth)) = (printed.parse::<f64>(), actual.parse::<f64>()) else {
        return printed == actual;
    };
    let last_digit = printed.split_once('.').map_or(0.0, |(_, decimals)| 0.1f64.powi(decimals.len() as i32));
    (number - truth).abs() <= (0.02 * truth.abs()).max(1.001 * last_digit)
}

fn is_among(printed: &str, output: &str) -> Result<(), String> {
    fn words(line: &str) -> Vec<&str> {
        line.split([' ', ',']).filter(|word| !word.is_empty()).collect()
    }
    let mut rest = output.lines().map(words);
    for line in printed.lines() {
        let expected = words(line);
        if !rest.any(|it| it.len() == expected.len() && expected.iter().zip(it).all(|(a, b)| agrees(a, b))) {
            return Err(format!("`{line}` is not in:\n{output}"));
        }
    }
    Ok(())
}

fn is_in_result(printed: &str, folder: &Path, place: &str) -> Result<(), String> {
    let (file, pointer) = place.split_once('#').unwrap_or(("out/result.json", place));
    let text = fs::read_to_string(folder.join(file)).map_err(|error| format!("{file}: {error}"))?;
    let actual =
        serde_json::from_str::<Json>(&text).unwrap().pointer(pointer).unwrap_or(&Json::Null).to_string();
    if agrees(printed, &actual) { Ok(()) } else { Err(format!("{place} is {actual}, not {printed}")) }
}

fn is_file(shown: &str, name: &str) -> Result<(), String> {
    let text = fs::read_to_string(repository(name)).map_err(|error| format!("{name}: {error}"))?;
    let is_same = text.lines().filter(|line| !line.starts_with('#')).eq(shown.lines());
    if is_same { Ok(()) } else { Err(format!("{name} differs")) }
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

/// What a script prints, or its errors.
fn bash(script: &str, folder: &Path) -> Result<String, String> {
    let path = format!("{}:{}", folder.join("target/release").display(), std::env::var("PATH").unwrap());
    let mut bash = Command::new("bash");
    bash.args(["-c", &format!("{PRELUDE}{script}")]).current_dir(folder).env("PATH", path);
    let output = bash.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

/// Says which block or figure fails first, and how.
fn follow(page: &Path, slow: bool) -> Result<(), String> {
    let (_project, folder) = fresh_clone(slow);
    let save = |name: &str, text: &str| fs::write(folder.join(name), text).map_err(|error| error.to_string());
    let source = fs::read_to_string(page).unwrap();
    let mut steps: Vec<Block> = blocks(&source).into_iter().chain(figures(&source)).collect();
    steps.sort_by_key(|step| step.line);
    let mut output = String::new();
    for Block { line, words, text } in steps {
        let mut run = |script: &str| bash(script, &folder).map(|printed| output = printed);
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [_, file] if file.starts_with("file=") => save(&file["file=".len()..], &text),
            ["yaml", file] if file.starts_with("shows=") => is_file(&text, &file["shows=".len()..]),
            ["yaml"] => {
                let is_whole = text.lines().any(|line| line.starts_with("model:"));
                let before = fs::read_to_string(folder.join("pipeline.yaml")).ok().filter(|_| !is_whole);
                save("pipeline.yaml", &merged(&before.unwrap_or_default(), &text))
                    .and_then(|()| run("fermfit run pipeline.yaml"))
            }
            ["sh"] => run(&text),
            ["sh", "slow"] if slow => run(&text),
            ["sh", "slow" | "skip"] => Ok(()),
            ["text", "output"] => is_among(&text, &output),
            ["figure", place] => is_in_result(&text, &folder, place),
            ["sh" | "bash" | "shell" | "console" | "yaml" | "yml", ..] => Err("no such kind of block".into()),
            _ => Ok(()),
        }
        .map_err(|why| format!("{}:{line}\n{why}", page.display()))?;
    }
    Ok(())
}

/// The Markdown files in a folder of the repository.
fn pages_in(folder: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let files = fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| path.extension() == Some("md".as_ref()))
}

fn follow_all(slow: bool) {
    let pages = pages_in("docs").chain([repository("README.md").into()]);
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
fn a_broken_example_or_a_wrong_figure_is_found() {
    let start = "```yaml\nmodel: {species: [X], exchange: {X: -X}}\nseed: 100\n\
                 experiments: {run: {initial: {X: 1}}}\nstages: [simulate: {times: [1]}]\n```\n\
                 ```sh\necho X 0.3679; echo Y 2\n```\n";
    let follow =
        |end| follow(&Project::empty().with("page.md", format!("{start}{end}")).path("page.md"), false);
    assert_eq!(follow("It is 101<!--/provenance/seed-->.\n```text output\nX   0.37\nY 2\n```"), Ok(()));
    for broken in [
        "```yaml\nstages: [identifiabilty]\n```",
        "```sh\nfermfit frobnicate\ntrue\n```",
        "```yaml shows=configs/growth.yaml\nspecies: [X]\n```",
        "```text output\nX 0.380\n```",
        "```text output\nY 2\nX 0.37\n```",
        "It is 103<!--/provenance/seed-->.",
        "It is 100<!--/nowhere-->.",
    ] {
        assert!(follow(broken).unwrap_err().contains("page.md:10"), "{broken}");
    }
}

/// Whether the target of a link exists, with its anchor as GitHub makes it from a heading.
fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.parent().unwrap().join(file) };
    let is_heading = |(text, _): (&str, usize)| {
        let title = text.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        text.starts_with('#')
            && title.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "") == anchor
    };
    target.exists() && (anchor.is_empty() || prose(&fs::read_to_string(target).unwrap()).any(is_heading))
}

#[test]
fn every_link_leads_somewhere() {
    let mut broken = Vec::new();
    for page in pages_in("docs").chain(pages_in("")) {
        for (text, line) in prose(&fs::read_to_string(&page).unwrap()) {
            let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
            let dead = links.filter(|link| !link.contains("://") && !leads_somewhere(&page, link));
            broken.extend(dead.map(|link| format!("{}:{line}: {link}", page.display())));
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
    let readme = PathBuf::from(repository("README.md"));
    assert!(!leads_somewhere(&readme, "docs/nowhere.md") && !leads_somewhere(&readme, "#nowhere"));
}

fn keys_of(schema: &Json) -> Vec<String> {
    let own =
        schema.get("properties").and_then(Json::as_object).into_iter().flat_map(|it| it.keys().cloned());
    let parts = schema.as_object().into_iter().flat_map(|it| it.values());
    own.chain(parts.chain(schema.as_array().into_iter().flatten()).flat_map(keys_of)).collect()
}

#[test]
fn the_reference_names_every_key_command_and_flag() {
    fn words(text: &str) -> impl Iterator<Item = &str> {
        text.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c))
    }
    let printed = |arguments: &[&str]| Project::empty().fermfit(arguments).exits(0).stdout;
    let mut names = BTreeSet::from_iter(keys_of(&serde_json::from_str(&printed(&["schema"])).unwrap()));
    let help = printed(&["--help"]);
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    for command in commands.map_while(|line| line.split_whitespace().next()).filter(|it| *it != "help") {
        names.extend(
            words(&printed(&[command, "--help"])).filter(|it| it.starts_with("--")).map(String::from),
        );
        names.insert(command.into());
    }
    assert!(names.contains("retains") && names.contains("--shard"));

    for page in ["configuration", "processes", "data", "stages", "results", "many-runs", "exchange"] {
        for (text, _) in prose(&fs::read_to_string(repository(&format!("docs/{page}.md"))).unwrap()) {
            for word in text.split('`').skip(1).step_by(2).flat_map(words) {
                names.remove(word);
            }
        }
    }
    assert!(names.is_empty(), "the reference lacks {names:?}");
}

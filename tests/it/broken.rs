//! Each pipeline in `tests/broken/` is refused, with the message in the snapshot beside it.
//!
//! A new case is one new file; `INSTA_UPDATE=always cargo test --release broken` writes its snapshot.
//! Those whose names start with `failing-` are read without fault, but cannot be computed.

use std::fs;

use crate::support::{Project, repository};

#[test]
fn each_broken_pipeline_gets_its_message() {
    let (folder, project) = (repository("tests/broken"), Project::empty());
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(&folder);
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let files: Vec<String> = files.filter(|file| file.ends_with(".yaml")).collect();
    assert!(files.len() > 50);
    for file in files {
        let mut command = project.command(&["run", &file, "--out"]);
        let output = command.arg(project.path("out")).current_dir(&folder).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        let status = if file.starts_with("failing-") { 1 } else { 2 };
        assert_eq!(output.status.code(), Some(status), "{file}: {message}");
        settings.bind(|| insta::assert_snapshot!(file.trim_end_matches(".yaml"), message));
    }
}

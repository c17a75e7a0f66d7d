//! `fermfit run`: its flags, exit statuses and files.

use crate::support::Project;

#[test]
fn a_missing_pipeline_is_bad_input_and_leaves_no_folder() {
    let project = Project::empty();
    project.run(&[]).exits(2).says("cannot read `pipeline.yaml`");
    assert!(!project.path("out").exists());
}

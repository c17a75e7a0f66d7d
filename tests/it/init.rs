//! The first five minutes: starter projects, the schema, help and completions.

use crate::support::{Project, number};

/// A folder after `fermfit init TEMPLATE`.
pub fn started(template: &str) -> Project {
    let project = Project::empty();
    project.fermfit(&["init", template]).exits(0).says("fermfit run pipeline.yaml");
    project
}

/// The values are those from which the templates' tables were simulated.
#[test]
fn each_template_runs_without_a_warning_and_finds_its_truth() {
    let templates: [(&str, &[(&str, f64)]); 6] = [
        ("batch", &[("kS", 2.1), ("mu_max", 0.5), ("Ks", 1.6)]),
        ("fed-batch", &[("kS", 9.5), ("kP", 4.3), ("mu_max", 0.36), ("Ks", 2.5), ("Kp", 22.0)]),
        ("chemostat", &[("kS", 2.0), ("mu_max", 0.42), ("Ks", 1.1), ("m", 0.04)]),
        ("steady-states", &[("kS", 2.0), ("mu_max", 0.45), ("Ks", 0.8), ("kd", 0.012)]),
        ("perfusion", &[("kG", 14.0), ("kL", 11.0), ("mu_max", 0.75), ("Kg", 2.5), ("Ki", 45.0)]),
        ("rate-law", &[("Vmax", 1.8), ("Km", 0.6), ("Ki", 14.0)]),
    ];
    for (template, truth) in templates {
        let project = started(template);
        project.fermfit(&["check", "pipeline.yaml"]).exits(0);
        let result = project.fit(&[]);
        assert_eq!(result["warnings"], serde_json::json!([]), "{template}");
        assert!(project.read("out/report.html").contains("the data determine all"), "{template}");
        for (name, value) in truth {
            let [found, error] =
                ["estimate", "std_error"].map(|key| number(&result, &format!("/parameters/{name}/{key}")));
            assert!((found - value).abs() < 3.0 * error, "{template}: {name} = {found} ± {error}");
        }
    }
}

#[test]
fn the_plate_template_is_drawn_by_check_and_finds_the_truth_of_each_well() {
    let project = started("plate");
    project
        .fermfit(&["check", "pipeline.yaml"])
        .exits(0)
        .says("20 jobs")
        .says("B  o  o  o  o  b  o")
        .says("m4     medium");
    assert_eq!(project.fit(&[])["jobs"]["ok"], 20);
    let wells = project.rows("out/summary.csv");
    let mutants: Vec<_> = wells.iter().filter(|row| row["strain"] == "m1").collect();
    assert_eq!(Vec::from_iter(mutants.iter().map(|row| row["well"].as_str())), ["A2", "B1", "C6", "D5"]);
    for (name, truth) in [("mu_max", 0.7), ("lag", 3.5), ("X_max", 1.1)] {
        for row in &mutants {
            let found: f64 = row[name].parse().unwrap();
            assert!((found / truth - 1.0).abs() < 0.1, "{name} = {found}");
        }
    }
}

#[test]
fn the_study_template_runs() {
    assert_eq!(started("study").fit(&[])["jobs"]["ok"], 200);
}

#[test]
fn init_overwrites_nothing() {
    for name in ["pipeline.yaml", "batch.csv"] {
        let project = Project::empty().with(name, "mine");
        project.fermfit(&["init"]).exits(2).says(name);
        assert_eq!(project.read(name), "mine");
        assert_eq!(project.path("").read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_new_project_points_editors_to_the_schema() {
    let project = started("batch");
    assert!(
        project.read("pipeline.yaml").starts_with("# yaml-language-server: $schema=fermfit.schema.json\n")
    );
    assert_eq!(project.read("fermfit.schema.json"), project.fermfit(&["schema"]).exits(0).stdout);
    assert!(project.json("fermfit.schema.json")["properties"]["stages"].to_string().contains("\"report\""));
}

#[test]
fn each_command_has_an_example_and_is_completed() {
    let project = Project::empty();
    let completions = project.fermfit(&["completions", "bash"]).exits(0).stdout;
    for command in ["run", "merge", "check", "init", "schema", "completions"] {
        project.fermfit(&[command, "--help"]).exits(0).says("Example").says(&format!("  fermfit {command} "));
        assert!(completions.contains(&format!("fermfit,{command})")), "{command}");
    }
}

//! `fermfit run`, `fermfit check` and the library: flags, exit statuses and files.

use std::fs;

use serde_json::{Value as Json, json};

use crate::support::{Project, assert_close, number};

const LINE: &str = "
model:
  inputs: [x]
  parameters: {slope: {unit: g/L}}
  outputs: {y: slope * x}
experiments: {run: {data: line.csv}}
noise: {y: 0.1}
stages: [yields, kinetics, refine]
";

/// Σxy = 59.7 and Σx² = 30, so the slope is 1.99 with a standard error of 0.1/√30.
fn line() -> Project {
    Project::new(LINE).with("line.csv", "x,y\n1,2.1\n2,3.9\n3,6.2\n4,7.8\n")
}

const SYNTHETIC: &str = "
model:
  species: [X]
  parameters: {mu: unknown}
  reactions: {growth: {scheme: -> X, rate: mu * X}}
experiments: {run: {initial: {X: 1}}}
noise: {X: 0.05}
stages:
  - simulate: {parameters: {mu: 0.3}, times: {from: 1, to: 8, step: 1}}
  - measure
  - kinetics
  - refine
  - validate
";

#[test]
fn the_table_and_the_files_hold_the_closed_form() {
    let project = line();
    project.run(&[]).exits(0).says("1.990").says("0.018").says("g/L");
    let result = project.json("out/result.json");
    assert_close(number(&result, "/parameters/slope/estimate"), 1.99, 1e-6);
    assert_close(number(&result, "/parameters/slope/std_error"), 0.1 / 30_f64.sqrt(), 1e-6);
    assert_close(number(&result, "/fit/chi_squared"), 9.7, 1e-6);
    assert_eq!((&result["format"], &result["noise"]), (&json!(1), &json!({"y": {"sd": 0.1}})));
    assert_eq!(
        project.column("out/parameters.csv", "estimate"),
        [number(&result, "/parameters/slope/estimate")]
    );
}

/// A fit that is too poor for its σ and has a run held out, and then as many new readings of the same runs.
const REMEASURED: &str = "
model:
  species: [X, S]
  parameters: {mu: unknown, kS: unknown}
  reactions: {growth: {scheme: kS S -> X, rate: mu * X}}
experiments: {a: {initial: {X: 1, S: 40}}, b: {initial: {X: 0.5, S: 40}, hold_out: true}}
noise: {X: 0.05}
stages:
  - simulate: {parameters: {mu: 0.3, kS: 2}, times: {from: 1, to: 8, step: 1}}
  - measure: {noise: {X: 1, S: 0.5}}
  - yields
  - kinetics
  - refine
  - predict
  - measure: {noise: {S: 0.1}}
";

#[test]
fn new_data_drop_all_that_was_derived_from_the_old() {
    let (before, _) = REMEASURED.rsplit_once("  - measure").unwrap();
    let old = Project::new(before).fit(&[]);
    assert!(old["noise"]["S"]["sd"].is_number() && old["warnings"] != json!([]), "{old:#}");
    let project = Project::new(&format!("{REMEASURED}  - report"));
    let new = project.fit(&[]);
    assert_eq!((&new["parameters"], &new["warnings"]), (&json!({}), &json!([])));
    assert!(new["fit"]["converged"].is_null() && new["fit"]["chi_squared"].is_null());
    assert!(new["noise"]["S"]["sd"].is_null());
    assert_eq!(new["stages"]["refine"], old["stages"]["refine"]);
    assert!(!project.path("out/parameters.csv").exists());
    let page = project.read("out/report.html");
    for section in ["Parameters", "Data and fit", "Data and model", "Residuals", "Yields", "Predictions"] {
        assert!(!page.contains(&format!("<h2>{section}</h2>")), "{section}");
    }
}

#[test]
fn no_stage_builds_on_a_fit_to_replaced_data() {
    for stage in ["profile", "bootstrap", "predict"] {
        Project::new(&format!("{REMEASURED}  - {stage}")).run(&[]).exits(2).says("there is no fit");
    }
    Project::new(&format!("{REMEASURED}  - validate"))
        .run(&[])
        .exits(2)
        .says("no unknown has both an estimate");
    let project = Project::new(&format!("{REMEASURED}  - refine\n  - predict"));
    let result = project.fit(&[]);
    assert_eq!(result["stages"]["refine-2"]["route"], "warm-start");
    assert!(number(&result, "/stages/predict-2/experiments/b/score/variables/X/rms_error") < 0.2);
    assert_eq!(
        project.rows("out/predict-2-predictions.csv").len(),
        project.rows("out/predictions.csv").len()
    );
}

#[test]
fn each_warning_has_its_code_in_the_file_and_in_the_library() {
    let project = line().with("line.csv", "x,y\n1,-2.1\n2,-3.9\n3,-6.2\n4,-7.8\n");
    let result = project.fit(&["--set", "stages=[{kinetics: {method: ols}}]"]);
    assert_eq!(result["warnings"], json!(["`ols` gives a negative `slope`, which is not physical"]));
    assert_eq!(result["warning_codes"], json!(["negative_estimate"]));
    let pipeline = fermfit::Pipeline::load(project.path("pipeline.yaml")).unwrap();
    let result = pipeline.set("stages=[{kinetics: {method: ols}}]").unwrap().run().unwrap();
    assert_eq!(result.warning_codes, ["negative_estimate"]);
}

#[test]
fn json_and_quiet_keep_standard_output_clean() {
    let project = line();
    assert_eq!(project.run(&["--json", "--out", "a/b"]).exits(0).stdout, project.read("a/b/result.json"));
    assert_eq!(project.run(&["--quiet"]).exits(0).stdout, "");
}

#[test]
fn without_refine_the_fit_is_null() {
    let fit = &line().fit(&["--set", "stages=[kinetics]"])["fit"];
    assert_eq!((&fit["converged"], &fit["points"]), (&Json::Null, &json!(4)));
}

#[test]
fn paths_start_at_the_file_that_names_them_and_changes_reach_into_it() {
    let project = line()
        .with(
            "pipelines/p.yaml",
            "model: ../configs/m.yaml\nexperiments: ../configs/runs/e.yaml\nnoise: {y: 1}",
        )
        .with(
            "configs/m.yaml",
            "inputs: [x]\nparameters: {slope: unknown, k: 1}\noutputs: {y: k * slope * x}",
        )
        .with("configs/runs/e.yaml", "run: {data: ../../line.csv}");
    project.fermfit(&["run", "pipelines/p.yaml", "--set", "model.parameters.k=2"]).exits(0);
    let result = project.json("out/result.json");
    assert_close(number(&result, "/parameters/slope/estimate"), 0.995, 1e-6);
    assert_eq!(result["provenance"]["configuration"]["model"]["parameters"]["k"], 2);
    let inputs = result["provenance"]["inputs"].as_array().unwrap();
    assert_eq!(inputs.len(), 4);
    assert!(
        inputs.iter().any(
            |input| input["sha256"] == "b990ac9807b7eafeff09b51840a79eb93d994d7f644a9eb20a4c2097aed74da4"
        )
    );
}

#[test]
fn a_change_with_no_effect_is_refused() {
    line().run(&["--set", "model.parameters.slop=2"]).exits(2).says("did you mean `slope`?");
    line().run(&["--set", "stages.refin.criterion=laplace"]).exits(2).says("did you mean `refine`?");
    line().run(&["--set", "noise"]).exits(2).says("KEY=VALUE");
}

#[test]
fn the_seed_alone_decides_the_noise() {
    let project = Project::new(SYNTHETIC);
    let data = |flags: &[&str]| {
        project.fit(flags);
        project.read("out/measurements.csv")
    };
    assert_eq!(data(&["--seed", "7", "--jobs", "1"]), data(&["--set", "seed=7", "--jobs", "2"]));
    assert_ne!(data(&["--seed", "7"]), data(&["--seed", "8"]));
}

#[test]
fn a_stage_may_run_twice() {
    let result = line().fit(&["--set", "stages=[kinetics, refine, refine, {refine: {label: last}}]"]);
    let labels: Vec<&String> = result["stages"].as_object().unwrap().keys().collect();
    assert_eq!(labels, ["kinetics", "refine", "refine-2", "last"]);
}

#[test]
fn a_failed_validation_keeps_what_was_found() {
    let project = Project::new(SYNTHETIC);
    assert_eq!(project.fit(&[])["stages"]["validate"]["passed"], true);
    project.run(&["--set", "stages.validate.values.mu=0.31"]).exits(1).says("standard errors");
    let result = project.json("out/result.json");
    assert_close(number(&result, "/parameters/mu/estimate"), 0.3, 0.003);
    assert_eq!(result["stages"]["validate"]["passed"], false);
    assert!(result["error"].as_str().unwrap().starts_with("validate: mu"));
    assert_eq!(project.rows("out/parameters.csv").len(), 1);
}

#[test]
fn validate_notices_error_bars_that_are_far_too_small() {
    Project::new(SYNTHETIC)
        .run(&["--set", "stages.measure.noise.X=1", "--set", "noise.X=1e-4"])
        .exits(1)
        .says("FAILED");
}

#[test]
fn a_failed_run_leaves_no_stale_result_and_spares_other_files() {
    let project = Project::new(SYNTHETIC).with("out/notes.txt", "mine");
    project.fit(&[]);
    project.run(&["--set", "noise.X=-1"]).exits(2);
    let mut left: Vec<_> =
        fs::read_dir(project.path("out")).unwrap().map(|e| e.unwrap().file_name()).collect();
    left.sort();
    assert_eq!(left, ["notes.txt", "result.json"]);
    let result = project.json("out/result.json");
    assert!(result["error"].is_string() && result["parameters"].is_null());
}

#[test]
fn an_input_is_neither_overwritten_nor_cleared_away() {
    let project = Project::new(SYNTHETIC);
    project.fit(&[]);
    let data = project.read("out/measurements.csv");
    let refit = ["--set", "experiments.run.data=out/measurements.csv", "--seed", "5"];
    project.run(&refit).exits(2).says("is an input");
    project.run(&[&refit[..], &["--set", "stages=[kinetics, refine]"]].concat()).exits(0);
    assert_eq!(project.read("out/measurements.csv"), data);
}

#[test]
fn an_old_result_cannot_name_files_outside_its_folder() {
    let project =
        line().with("keep.txt", "").with("out/result.json", r#"{"format": 1, "files": ["../keep.txt"]}"#);
    project.fit(&[]);
    assert!(project.path("keep.txt").exists());
}

#[test]
fn a_missing_pipeline_is_bad_input_and_leaves_no_folder() {
    let project = Project::empty();
    project.run(&[]).exits(2).says("cannot read `pipeline.yaml`");
    assert!(!project.path("out").exists());
}

#[test]
fn check_shows_how_everything_was_understood_and_writes_nothing() {
    let project = Project::new(
        "
model:
  species: [X, S, P]
  parameters: {Y: unknown, kP: unknown, mu: {unit: 1/h, max: 2}, kla: 0.1}
  reactions: {growth: {scheme: (1/Y) S -> X + kP P, rate: mu * X}}
  exchange: {P: -kla * P}
experiments:
  fed:
    data: fed.csv
    initial: {P: 0}
    volume: 2
    feeds: {flow: 0.01 * exp(0.1 * t), start: 1, composition: {S: 300}}
    boluses: {time: 2, volume: 0.1}
noise: {X: {absolute: 0.1, relative: 0.03}}
stages: [yields]
",
    )
    .with("fed.csv", "time,X,S,pH\n0,1,9,7\n1,2,,7\n2,4,<0.5,7\n");
    insta::assert_snapshot!(project.fermfit(&["check", "pipeline.yaml"]).exits(0).stdout);
    assert!(!project.path("out").exists());
    let unstated = ["check", "pipeline.yaml", "--set", "experiments.fed.initial={}"];
    project.fermfit(&unstated).exits(2).says("ignored columns: `pH`").says("has no initial value");
}

#[test]
fn the_schema_knows_the_stages_and_their_options() {
    let schema: Json = serde_json::from_str(&Project::empty().fermfit(&["schema"]).exits(0).stdout).unwrap();
    let stages = schema["properties"]["stages"]["items"]["anyOf"].as_array().unwrap();
    assert!(stages.iter().any(|form| form.pointer("/properties/validate/properties/std_errors").is_some()));
    assert_eq!(schema["required"], json!(["model"]));
}

#[test]
fn the_library_gives_what_the_command_gives() {
    let project = line();
    let pipeline = fermfit::Pipeline::parse(LINE, project.path("")).unwrap();
    let slope = pipeline.run().unwrap().parameters["slope"].estimate;
    assert_eq!(slope, number(&project.fit(&[]), "/parameters/slope/estimate"));
    let sweep = pipeline.set(r#"sweep."noise.y"=[0.1, 0.2]"#).unwrap();
    assert_eq!(sweep.run().unwrap_err().kind(), fermfit::ErrorKind::Input);
    sweep.run_into(project.path("sweep"), 2).unwrap();
    assert_eq!(project.rows("sweep/summary.csv").len(), 2);
}

//! Many runs: `each`, `sweep`, `repeat`, studies, shards and resuming.

use std::fs;

use serde_json::{Value as Json, json};

use crate::support::{Project, Row, assert_close, number, repository, shared};

/// A line through 0 with known noise: the estimate is unbiased, with variance σ²/Σx² = 0.01/30.
const STUDY: &str = "
model: {inputs: [x], parameters: {slope: unknown}, outputs: {y: slope * x}}
experiments: {run: {data: design.csv}}
noise: {y: 0.1}
repeat: 400
stages: [{simulate: {parameters: {slope: 2}}}, measure, kinetics, refine]
";
const VARIANCE: f64 = 0.01 / 30.0;

fn study() -> Project {
    Project::new(STUDY).with("design.csv", "x,y\n1,0\n2,0\n3,0\n4,0\n")
}

fn strains() -> Project {
    let pipeline = "
model: {inputs: [x], parameters: {slope: unknown, k: 1}, outputs: {y: k * slope * x}}
experiments: {run: {data: strains.csv}}
noise: {y: 0.1}
each: strain
";
    Project::new(pipeline).with("strains.csv", "strain,x,y\nWT,1,2\n=A1,1,3\nWT,2,4\n=A1,2,6\nlost,1,\n")
}

fn study_row<'a>(result: &'a Json, stage: &str) -> &'a Json {
    result["study"].as_array().unwrap().iter().find(|row| row["stage"] == stage).unwrap()
}

#[test]
fn each_and_sweep_combine_and_a_failed_job_is_a_row() {
    let project = strains();
    project.run(&["--set", "sweep={model.parameters.k: [1, 2]}"]).exits(0).says("strain = lost");
    let rows = project.rows("out/summary.csv");
    let column = |header: &str| rows.iter().map(|row| row[header].as_str()).collect::<Vec<_>>();
    assert_eq!(column("strain"), ["WT", "'=A1", "lost", "WT", "'=A1", "lost"]);
    assert_eq!(column("model.parameters.k"), ["1", "1", "1", "2", "2", "2"]);
    assert!(rows[2]["status"] != "ok" && rows[2]["slope"].is_empty());
    for (job, slope) in [(0, 2.0), (1, 3.0), (3, 1.0), (4, 1.5)] {
        assert_eq!(rows[job]["status"], "ok");
        assert_close(rows[job]["slope"].parse().unwrap(), slope, 1e-6);
    }
    assert_eq!(
        project.json("out/result.json")["jobs"],
        json!({"total": 6, "ok": 4, "failed": 2, "resumed": 0})
    );
    assert!(!project.path("out/jobs").exists() && !project.path("out/shards").exists());
}

/// By pyarrow, in row groups of 3: `strain` (p, p, q, q) and `y` (2, 4, 3, 6) as dictionaries of text,
/// `x` (1, 2, 1, 2), and a `list` and a `struct`.
#[test]
fn categorical_parquet_columns_are_read_and_nested_ones_are_refused_if_used() {
    let project =
        strains().with("strains.csv", fs::read(repository("tests/pipelines/types.parquet")).unwrap());
    project.fit(&[]);
    let rows = project.rows("out/summary.csv");
    for (row, (strain, slope)) in [("p", 2.0), ("q", 3.0)].into_iter().enumerate() {
        assert_eq!(rows[row]["strain"], strain);
        assert_close(rows[row]["slope"].parse().unwrap(), slope, 1e-6);
    }
    for column in ["list", "struct"] {
        project.run(&["--set", &format!("each={column}")]).exits(2).says("Parquet type cannot be read");
        let data = format!("experiments.run.data={{file: strains.csv, columns: {{y: {column}}}}}");
        project.run(&["--set", &data]).exits(2).says("unreadable Parquet type");
    }
}

#[test]
fn a_batch_fails_if_every_job_does() {
    strains().run(&["--set", "model.outputs.y=k * slope * log(-x)"]).exits(1).says("every job failed");
}

#[test]
fn several_pipelines_share_one_summary() {
    let project = strains();
    let other = project.read("pipeline.yaml").replace("slope", "status");
    let project = project.with("other.yaml", other);
    project.fermfit(&["run", "pipeline.yaml", "other.yaml"]).exits(0);
    let rows = project.rows("out/summary.csv");
    assert_eq!(
        (rows.len(), rows[3]["pipeline"].as_str(), rows[3]["status"].as_str()),
        (6, "other.yaml", "ok")
    );
    assert_eq!((&rows[3]["status_"], rows[3]["slope"].as_str()), (&rows[0]["slope"], ""));
}

#[test]
fn job_files_and_parquet_come_on_request_and_go_with_the_next_run() {
    let project = strains();
    project.fit(&["--set", "batch={job_files: true, format: parquet}"]);
    assert_close(number(&project.json("out/jobs/2/result.json"), "/parameters/slope/estimate"), 3.0, 1e-6);
    assert!(fs::read(project.path("out/summary.parquet")).unwrap().starts_with(b"PAR1"));
    project.fit(&[]);
    assert!(!project.path("out/jobs").exists() && !project.path("out/summary.parquet").exists());
}

/// The tolerances are 4 standard errors of each statistic over 400 draws.
#[test]
fn a_study_finds_the_closed_form() {
    let result = study().fit(&[]);
    let row = study_row(&result, "refine");
    assert_close(number(row, "/cramer_rao_bound"), VARIANCE, 1e-9);
    assert_close(number(row, "/bias"), 0.0, 4.0 * (VARIANCE / 400.0).sqrt());
    assert_close(number(row, "/variance") / VARIANCE, 1.0, 4.0 * (2.0_f64 / 399.0).sqrt());
    assert_close(number(row, "/coverage"), 0.95, 4.0 * (0.95_f64 * 0.05 / 400.0).sqrt());
    assert_eq!(row["failure_rate"], 0.0);
    assert_eq!(study_row(&result, "kinetics")["estimates"], 400);
}

#[test]
fn a_sweep_sets_methods_on_the_same_draws() {
    let project = study();
    project.fit(&["--set", "repeat=5", "--set", "sweep={stages.kinetics.method: [ls-rat, ols]}"]);
    let slopes = project.column("out/summary.csv", "slope");
    (0..5).for_each(|draw| assert_close(slopes[draw], slopes[5 + draw], 1e-5));
    assert!((slopes[0] - slopes[1]).abs() > 1e-4);
    assert_eq!(project.rows("out/study.csv")[2]["stages.kinetics.method"], "ols");
}

#[test]
fn a_job_can_be_run_alone_from_its_seed() {
    let project = study();
    project.fit(&["--set", "repeat=3"]);
    let row = &project.rows("out/summary.csv")[2];
    let alone = project.fit(&["--set", "repeat=", "--seed", &row["seed"]]);
    assert_eq!(number(&alone, "/parameters/slope/estimate"), row["slope"].parse::<f64>().unwrap());
}

#[test]
fn validate_sets_limits_on_a_study() {
    let run = |options: &str, true_sd: f64| {
        let measure = format!("{{measure: {{noise: {{y: {true_sd}}}}}}}");
        let stages = format!(
            "[{{simulate: {{parameters: {{slope: 2}}}}}}, {measure}, kinetics, refine, {{validate: {options}}}]"
        );
        study().run(&["--set", &format!("stages={stages}")])
    };
    let limits = "{study: {min_coverage: 0.9, max_bias: 0.01, max_bound_ratio: 1.15}}";
    run(limits, 0.1).exits(0);
    run(limits, 0.3).exits(1).says("min_coverage");
    run("{study: {max_rmse: 0.005}}", 0.1).exits(1).says("max_rmse");
    run("{}", 0.1).exits(0);
    run("{}", 0.3).exits(1).says("more than 5 %");
    run("{relative: 0.02}", 0.1).exits(1).says("missed their expected values");
}

#[test]
fn a_sweep_point_that_cannot_run_passes_neither_validate_nor_check() {
    let stages = "[{simulate: {parameters: {slope: 2}}}, measure, kinetics, refine, validate]";
    let project = study();
    for sweep in ["stages.kinetics.method: [ls-rat, osl]", "experiments.run.data: [design.csv, osl.csv]"] {
        for repeat in ["repeat=3", "repeat="] {
            let (stages, sweep) = (format!("stages={stages}"), format!("sweep={{{sweep}}}"));
            let flags = ["--set", &stages, "--set", &sweep, "--set", repeat];
            project.run(&flags).exits(1).says("error: validate:");
            project.run(&flags[2..]).exits(0);
            project.fermfit(&[&["check", "pipeline.yaml"], &flags[..]].concat()).exits(2).says("osl");
        }
    }
    strains().fermfit(&["check", "pipeline.yaml", "--set", "sweep={model.parameters.k: [1, 2]}"]).exits(0);
}

#[test]
fn a_stage_that_never_finishes_has_failed_in_every_job() {
    let project = study();
    let stages = "stages=[{simulate: {parameters: {slope: 2}}}, {measure: {noise: {y: 0.1}}}, kinetics, \
                  {refine: {criterion: laplace}}, {refine: {label: later}}, report]";
    project.run(&["--set", "repeat=3", "--set", "noise.y=power", "--set", stages]).exits(1);
    let result = project.json("out/result.json");
    for (stage, rate) in [("kinetics", 0.0), ("refine", 1.0), ("later", 1.0)] {
        assert_eq!(study_row(&result, stage)["failure_rate"], rate);
    }
}

/// Where the shift is large, the cost falls all the way to the edge of a sawtooth, and no step beyond it helps.
#[test]
fn a_fit_that_does_not_converge_is_a_failure_of_its_stage() {
    let project = Project::new(
        "
model:
  inputs: [x]
  parameters: {a: unknown, shift: 0}
  outputs: {v: 'x * (a - floor(a) + shift)'}
experiments: {rates: {}}
repeat: 20
stages:
  - simulate:
      parameters: {a: 0.5, shift: {uniform: [0, 1]}}
      inputs: {x: {uniform: [1, 2]}}
      points: 30
  - measure: {noise: {v: 0.01}}
  - refine: {restarts: 0}
",
    );
    project.run(&[]).exits(0).says("did not converge");
    let result = project.json("out/result.json");
    assert!(number(study_row(&result, "refine"), "/estimates") <= number(&result, "/jobs/ok"));
}

#[test]
fn the_bound_follows_the_distribution() {
    let bound = |measure: &str| {
        let stages =
            format!("stages=[{{simulate: {{parameters: {{slope: 2}}}}}}, {{measure: {measure}}}, refine]");
        study_row(&study().fit(&["--set", "repeat=2", "--set", &stages]), "refine")["cramer_rao_bound"]
            .as_f64()
    };
    assert_close(bound("{distribution: laplace}").unwrap(), VARIANCE / 2.0, 1e-9);
    assert_eq!(bound("{distribution: laplace, noise: {y: {relative: 0.05}}}"), None);
    assert_eq!(bound("{distribution: uniform}"), None);
}

#[test]
fn a_batch_refuses_standard_input() {
    let project = strains();
    let swept = ["--set", "stages=[track]", "--set", "sweep={stages.track.stdin: [false, true]}"];
    for flags in [&["--set", "stages=[{track: {stdin: true}}]"][..], &swept] {
        for command in ["run", "check"] {
            let run = project.fermfit(&[&[command, "pipeline.yaml"], flags].concat());
            run.exits(2).says("standard input for many runs");
        }
    }
    assert!(!project.path("out/summary.csv").exists());
}

#[test]
fn synthetic_data_come_as_one_table_that_each_reads_back() {
    let project = study();
    let stages =
        "stages=[{simulate: {parameters: {slope: {uniform: [1, 3]}}}}, {measure: {noise: {y: 1e-6}}}]";
    project.fit(&["--set", "repeat=3", "--set", stages]);
    assert_eq!(project.rows("out/measurements.csv").len(), 12);
    let truths = project.column("out/summary.csv", "slope_true");
    assert!(truths[0] != truths[1] && truths.iter().all(|truth| (1.0..3.0).contains(truth)));
    assert_eq!(project.column("out/measurements.csv", "slope_true")[4], truths[1]);
    let data = "experiments.run.data=out/measurements.csv";
    project.fit(&[
        "--set",
        "repeat=",
        "--set",
        "each=repeat",
        "--set",
        data,
        "--set",
        "stages=[kinetics, refine]",
    ]);
    for (slope, truth) in project.column("out/summary.csv", "slope").into_iter().zip(truths) {
        assert_close(slope, truth, 1e-4);
    }
}

/// The summary and the study of a run in one piece on one thread.
fn tables(project: &Project) -> [String; 2] {
    ["out/summary.csv", "out/study.csv"].map(|name| project.read(name))
}

fn undisturbed(flags: &[&str]) -> [String; 2] {
    let project = study();
    project.fit(&[flags, &["--jobs", "1"]].concat());
    tables(&project)
}

#[test]
fn threads_and_shards_change_nothing() {
    let (project, expected) = (study(), undisturbed(&[]));
    project.fit(&["--jobs", "3"]);
    assert_eq!(tables(&project), expected);
    let merge = ["merge", "pipeline.yaml"];
    project.run(&["--shard", "3/3"]).exits(0);
    project.run(&["--shard", "1/3"]).exits(0);
    project.fermfit(&merge).exits(2).says("lack 133 of 400 jobs");
    project.run(&["--shard", "2/3", "--out", "elsewhere"]).exits(0);
    let files =
        ["--shards", "out/shards/1-of-3.shard", "elsewhere/shards/2-of-3.shard", "out/shards/3-of-3.shard"];
    project.fermfit(&[&merge[..], &["--seed", "9"], &files].concat()).exits(2).says("other inputs");
    project.fermfit(&[&merge[..], &files].concat()).exits(0);
    assert_eq!(tables(&project), expected);
}

#[test]
fn a_torn_shard_is_resumed_unless_the_inputs_have_changed() {
    let torn = || {
        let project = study();
        project.run(&["--shard", "1/1", "--jobs", "1"]).exits(0);
        let lines: Vec<String> = project.read("out/shards/1-of-1.shard").lines().map(String::from).collect();
        project
            .with("out/shards/1-of-1.shard", format!("{}\n{}", lines[..=100].join("\n"), &lines[101][..40]))
    };
    let project = torn();
    assert_eq!(project.fit(&[])["jobs"]["resumed"], 100);
    assert_eq!(tables(&project), undisturbed(&[]));
    let project = torn().with("design.csv", "x,y\n1,0\n2,0\n3,0\n5,0\n");
    project.run(&["--quiet"]).exits(0).says("warning: the inputs have changed");
    assert_eq!(project.json("out/result.json")["jobs"]["resumed"], 0);
}

#[cfg(unix)]
mod interrupted {
    use std::process::{Child, Command, Stdio};
    use std::thread::sleep;
    use std::time::Duration;

    use super::*;

    /// Starts a batch, and returns once the shard file holds some jobs.
    fn under_way(project: &Project, flags: &[&str], shard: &str) -> Child {
        let mut command = project.command(&[&["run", "pipeline.yaml"], flags].concat());
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        while fs::metadata(project.path("out/shards").join(shard)).map_or(0, |file| file.len()) < 5000 {
            assert!(child.try_wait().unwrap().is_none(), "{:?}", child.wait_with_output());
            sleep(Duration::from_millis(1));
        }
        child
    }

    #[test]
    fn a_batch_goes_on_after_ctrl_c_and_after_a_kill() {
        let flags = ["--set", "repeat=4000"];
        let expected = undisturbed(&flags);
        for signal in ["INT", "KILL"] {
            let project = study();
            let mut child = under_way(&project, &flags, "1-of-1.shard");
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
            assert!(!child.wait().unwrap().success() && !project.path("out/result.json").exists());
            assert!(number(&project.fit(&flags), "/jobs/resumed") > 0.0);
            assert!(tables(&project) == expected);
        }
    }

    #[test]
    fn a_batch_goes_on_after_a_full_disk() {
        let project = study();
        let limited = r#"trap '' XFSZ; ulimit -f 40; exec "$0" run pipeline.yaml"#;
        let mut command = Command::new("sh");
        let output = command
            .args(["-c", limited, env!("CARGO_BIN_EXE_fermfit")])
            .current_dir(project.path(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8(output.stderr).unwrap().contains("finished jobs are kept"));
        assert!(number(&project.fit(&[]), "/jobs/resumed") > 0.0);
        assert_eq!(tables(&project), undisturbed(&[]));
    }
}

/// The summary of a measured batch, and the authors' own table.
fn against_published(case: &str, separator: u8) -> (Vec<Row>, Vec<Row>) {
    let project = Project::empty();
    project.fermfit(&["run", &shared(&format!("real/{case}/pipeline.yaml"))]).exits(0);
    let published = csv::ReaderBuilder::new()
        .delimiter(separator)
        .from_path(shared(&format!("real/{case}/published.csv")));
    (project.rows("out/summary.csv"), published.unwrap().deserialize().map(Result::unwrap).collect())
}

fn cell(rows: &[Row], key: &str, value: &str, header: &str) -> f64 {
    let row = rows.iter().find(|row| row[key] == value && row["status"] == "ok");
    row.and_then(|row| row[header].parse().ok()).unwrap_or(f64::NAN)
}

#[test]
#[ignore = "reads ../shared"]
fn growth_rates_of_many_strains_match_the_published_ones() {
    let (ours, mut theirs) = against_published("ecoli-many", b';');
    theirs.retain(|row| row["parameter name"] == "growth_rate");
    let ratio = |row: &Row| {
        cell(&ours, "experiments", &row["experiments"], "mu") / row["optimal"].parse::<f64>().unwrap()
    };
    let matched = theirs.iter().filter(|row| (ratio(row) - 1.0).abs() <= 0.01).count();
    println!("{matched} of {} growth rates match", theirs.len());
    assert!(matched >= 195);
}

#[test]
#[ignore = "reads ../shared"]
fn half_saturations_of_many_enzymes_match_the_published_ones() {
    let (ours, mut theirs) = against_published("enzymes-many", b',');
    theirs.retain(|row| row["Enzyme"] == "BG");
    assert_eq!(theirs.len(), 120);
    for row in theirs {
        let [km, std_error] = ["Km", "Km_se"].map(|header| row[header].parse::<f64>().unwrap());
        assert_close(cell(&ours, "Sample_ID", &row["sample"], "Km"), km, 0.1 * std_error);
    }
}

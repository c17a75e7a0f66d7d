//! Stored work keeps opening, and finished jobs are never lost. `tests/stored/` holds the fixtures.

use std::fs;
use std::path::Path;

use fermfit::{Error, ErrorKind, Estimate, FitSummary, NoiseResult, Pipeline, RunResult, Status};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use crate::support::{Project, assert_close, number, repository};

const SHARD: &str = "out/shards/1-of-1.shard";
const HALF: &str = "out/shards/1-of-2.shard";

impl Project {
    /// Adds the content of a folder of `tests/stored/` under `target`.
    fn with_stored(mut self, source: &str, target: &str) -> Self {
        for entry in fs::read_dir(repository(&format!("tests/stored/{source}"))).unwrap().map(Result::unwrap)
        {
            let name = entry.file_name().into_string().unwrap();
            let (source, target) = (format!("{source}/{name}"), format!("{target}/{name}"));
            self = match entry.path().is_dir() {
                true => self.with_stored(&source, &target),
                false => self.with(&target, fs::read(entry.path()).unwrap()),
            };
        }
        self
    }

    fn resumed(&self, flags: &[&str]) -> Json {
        self.fit(flags)["jobs"]["resumed"].take()
    }

    /// Changes the lines of a file, each with its end.
    fn with_lines(self, name: &str, change: impl FnOnce(&mut Vec<String>)) -> Self {
        let mut lines = self.read(name).split_inclusive('\n').map(String::from).collect();
        change(&mut lines);
        self.with(name, lines.concat())
    }
}

fn stored(folder: &str) -> Project {
    Project::empty().with_stored(folder, ".")
}

fn half_batch() -> Project {
    stored("0.1.0/half-batch")
}

/// The study with jobs 1, 3 and 5 of 6 finished.
fn half_study() -> Project {
    stored("study").with_stored("study/format-3/pipeline", "out")
}

/// The same headers and texts, and numbers within a relative tolerance.
#[track_caller]
fn assert_same_table(got: &str, expected: &str, tolerance: f64) {
    let cells = |table: &str| table.split_inclusive([',', '\n']).count();
    assert_eq!(cells(got), cells(expected), "{got}\n{expected}");
    for (got, expected) in got.split([',', '\n']).zip(expected.split([',', '\n'])) {
        match (got.parse::<f64>(), expected.parse::<f64>()) {
            (Ok(got), Ok(expected)) => assert_close(got, expected, tolerance * expected.abs().max(1.0)),
            _ => assert_eq!(got, expected),
        }
    }
}

/// A refinement ends within this share of a standard error of the optimum, by whatever way it came.
const POLISHED: f64 = 0.01;

/// The jobs of a half-finished batch that were run anew are exactly those of a run from the start, and they
/// reach the optima that the first release did. Their intervals may now come from profiles.
fn assert_finished_alike(project: &Project, anew: usize) {
    let whole = half_batch();
    std::fs::remove_dir_all(whole.path("out")).unwrap();
    whole.run(&[]).exits(0);
    let (now, then, whole) = (
        project.read("out/summary.csv"),
        project.read("expected-summary.csv"),
        whole.read("out/summary.csv"),
    );
    assert_eq!((now.lines().next(), now.lines().count()), (then.lines().next(), then.lines().count()));
    let header: Vec<&str> = then.lines().next().unwrap().split(',').collect();
    let rows = now.lines().zip(then.lines()).zip(whole.lines()).filter(|((now, then), _)| now != then);
    assert!(rows.clone().count() <= anew);
    for ((now, then), whole) in rows {
        assert_eq!(now, whole);
        let [now, then] = [now, then].map(|row| Vec::from_iter(row.split(',')));
        for (at, name) in header.iter().enumerate().filter(|(_, name)| !name.contains("_ci95_")) {
            let error = header.iter().position(|other| *other == format!("{name}_std_error"));
            match (now[at].parse::<f64>(), then[at].parse::<f64>()) {
                (Ok(got), Ok(expected)) if *name == "chi_squared" => assert_close(got, expected, POLISHED),
                (Ok(got), Ok(expected)) if at > 0 && *name != "points" => {
                    assert_close(got, expected, POLISHED * then[error.unwrap_or(at)].parse::<f64>().unwrap());
                }
                _ => assert_eq!(now[at], then[at]),
            }
        }
    }
}

/// Of a fit or an integration that is done anew, whose own tolerances may change between releases.
const RECOMPUTED: f64 = 1e-6;

#[test]
fn saved_fits_still_predict_what_they_did() {
    for case in ["0.1.0/own-data", "0.1.0/rate-law"] {
        let project = stored(case);
        project.fermfit(&["run", "predict.yaml", "--out", "now"]).exits(0);
        let [now, then] = ["now", "predicted"].map(|out| project.read(&format!("{out}/predictions.csv")));
        assert_same_table(&now, &then, RECOMPUTED);
    }
}

#[test]
fn every_field_of_a_released_result_is_still_written() {
    fn assert_fields(now: &Json, then: &Json, path: &str) {
        assert_eq!(std::mem::discriminant(now), std::mem::discriminant(then), "{path}");
        for (key, value) in then.as_object().into_iter().flatten() {
            let path = format!("{path}/{key}");
            assert_fields(now.get(key).unwrap_or_else(|| panic!("{path} is gone")), value, &path);
        }
    }
    for case in ["0.1.0/own-data", "0.1.0/rate-law"] {
        let project = stored(case);
        let then = project.json("out/result.json");
        assert_fields(&project.fit(&[]), &then, case);
    }
}

#[test]
fn the_half_finished_batch_of_the_first_release_goes_on() {
    for flags in [&[][..], &["--seed", "0"], &["--set", "slurm.tasks=3"]] {
        let project = half_batch();
        project.run(flags).exits(0).says("resuming: 7 of").says("by fermfit 0.1.0");
        let result = project.json("out/result.json");
        assert_eq!(result["jobs"]["resumed"], 7);
        assert_eq!(result["versions"]["0.1.0"], 7);
        let [now, then] = ["out/summary.csv", "expected-summary.csv"].map(|name| project.read(name));
        assert!(now.lines().take(8).eq(then.lines().take(8)));
        assert_finished_alike(&project, then.lines().count() - 8);
        assert!(!project.path("out/shards").exists());
    }
}

#[test]
fn shards_of_every_format_are_resumed_and_merged() {
    let whole = stored("study");
    whole.fit(&[]);
    for shards in ["format-2/pipeline", "format-2/seed-0", "format-3/pipeline"] {
        let begun = || stored("study").with_stored(&format!("study/{shards}"), "out");
        let (resumed, merged) = (begun(), begun());
        assert_eq!(resumed.resumed(&[]), 3, "{shards}");
        merged.run(&["--shard", "2/2"]).exits(0);
        merged.fermfit(&["merge", "pipeline.yaml"]).exits(0);
        for name in ["out/summary.csv", "out/study.csv", "out/measurements.csv"] {
            assert_same_table(&resumed.read(name), &whole.read(name), RECOMPUTED);
            assert_eq!(merged.read(name), resumed.read(name));
        }
    }
    for shards in ["study/format-2/usual", "study/format-3/usual"] {
        let project = stored("study").with_stored(shards, "out");
        let first = project.read("out/jobs/1/result.json");
        project.fermfit(&["run", "usual.yaml"]).exits(0).says("resuming: 2 of 3");
        assert!(project.read("out/jobs/1/result.json") == first && project.path("out/jobs/2").exists());
    }
}

/// A line as another release would write it: with its version, and a field that this one does not know.
fn by_version(line: &str, version: &str, fingerprint: &str) -> String {
    let [job, _, record, _] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
    let covered = format!("{job}\t{version}\t{{\"new\":1,{}", &record[1..]);
    let hash = Sha256::digest(format!("{fingerprint}{covered}"));
    format!("{covered}\t{:016x}\n", u64::from_be_bytes(hash[..8].try_into().unwrap()))
}

#[test]
fn jobs_of_another_version_are_resumed_and_said_to_be() {
    let project = half_study().with_lines(HALF, |lines| {
        let fingerprint = lines[0].split_whitespace().last().unwrap().to_owned();
        lines[1..].iter_mut().for_each(|line| *line = by_version(line, "0.0.7", &fingerprint));
    });
    project.run(&["--quiet"]).exits(0).says("warning: 3 of 6 jobs were run by fermfit 0.0.7");
    let result = project.json("out/result.json");
    assert_eq!(result["versions"], json!({"0.0.7": 3, env!("CARGO_PKG_VERSION"): 3}));
    assert_eq!(result["warning_codes"], json!(["other_version"]));
}

#[test]
fn only_what_decides_the_results_tells_batches_apart() {
    let moved = half_study().with_lines("pipeline.yaml", |lines| lines.reverse());
    assert_eq!(moved.resumed(&["--seed", "0", "--set", "slurm.tasks=3", "--set", "each="]), 3);
    assert_eq!(half_study().resumed(&["--seed", "1"]), 0);
    assert_eq!(half_study().resumed(&["--set", "model.parameters.slope.max=9"]), 0);
    assert_eq!(half_study().with("design.csv", "x,y\n1,0\n2,0\n3,0\n5,0\n").resumed(&[]), 0);
}

#[test]
fn finished_jobs_outlast_any_wrong_command() {
    let project = half_batch();
    project.run(&["--quiet", "--seed", "1"]).exits(0).says("warning: the inputs have changed");
    project.run(&["--set", "noise.X=-1"]).exits(2);
    project.run(&["--set", "each=", "--set", "stages=[identifiability]"]).exits(0);
    project.run(&["--shard", "1/1", "--seed", "2"]).exits(0);
    project.run(&["--shard", "1/1", "--seed", "3"]).exits(0);
    project.fermfit(&["merge", "pipeline.yaml"]).exits(2);
    assert_eq!(project.resumed(&[]), 7);
    for seed in ["2", "3"] {
        let jobs = &project.fit(&["--seed", seed])["jobs"];
        assert_eq!(jobs["resumed"], jobs["total"]);
    }
    assert!(!project.path("out/shards").exists());
}

#[test]
fn a_shard_takes_over_its_jobs_from_other_files() {
    let project = half_batch();
    project.run(&["--shard", "1/1"]).exits(0);
    fs::rename(project.path(SHARD), project.path("mine.shard")).unwrap();
    project.fermfit(&["merge", "pipeline.yaml", "--out", "elsewhere", "--shards", "mine.shard"]).exits(0);
    let [now, then] = ["elsewhere/summary.csv", "expected-summary.csv"].map(|name| project.read(name));
    assert!(now.lines().take(8).eq(then.lines().take(8)));
}

#[test]
fn the_files_of_finished_jobs_are_set_aside_with_them() {
    for shards in ["study/format-2/usual", "study/format-3/usual"] {
        let project = stored("study").with_stored(shards, "out");
        let third = project.read("out/jobs/3/parameters.csv");
        project.fermfit(&["run", "usual.yaml", "--set", "model.outputs.y=2 * slope * x"]).exits(0);
        assert_ne!(project.read("out/jobs/3/parameters.csv"), third);
        project.fermfit(&["run", "usual.yaml"]).exits(0).says("resuming: 2 of 3");
        assert_eq!(project.read("out/jobs/3/parameters.csv"), third);
        assert!(!project.path("out/shards").exists());
    }
}

#[test]
fn a_job_whose_files_are_gone_runs_again() {
    let project = stored("study").with_stored("study/format-3/usual", "out");
    fs::remove_dir_all(project.path("out/jobs/3")).unwrap();
    project.fermfit(&["run", "usual.yaml"]).exits(0).says("resuming: 1 of 3");
    assert!(project.path("out/jobs/3/parameters.csv").exists());
}

#[test]
fn a_damaged_line_costs_only_its_own_job() {
    let damages: [fn(&str) -> String; 4] = [
        |line| format!("{}\n", &line[..50]),
        |line| line.replace("\"fit\"", "\0\0\0\0\0"),
        |line| line.replace("\"estimate\":", "\"estimate\";"),
        |line| format!("99{line}"),
    ];
    for damage in damages {
        let project = half_batch().with_lines(SHARD, |lines| lines[3] = damage(&lines[3]));
        project.run(&[]).exits(0).says("resuming: 6 of").says("1-of-1.shard:4");
        assert_finished_alike(&project, project.read("expected-summary.csv").lines().count() - 7);
    }
    // The current format also shows a wrong digit, and does without its header.
    let wrong_digit = || half_study().with_lines(HALF, |lines| lines[2] = lines[2].replacen("0.", "9.", 1));
    assert_eq!(wrong_digit().resumed(&[]), 2);
    assert_eq!(half_study().with_lines(HALF, |lines| lines[0].replace_range(..30, "?")).resumed(&[]), 3);
    let project = wrong_digit();
    project.run(&["--shard", "2/2"]).exits(0);
    project
        .fermfit(&["merge", "pipeline.yaml"])
        .exits(2)
        .says("lack 1 of 6")
        .says("1-of-2.shard:3 is damaged");
    project.run(&["--shard", "1/2"]).exits(0);
    project.fermfit(&["merge", "pipeline.yaml"]).exits(0);
}

#[test]
fn no_run_touches_the_folder_of_a_running_batch() {
    let project = half_batch();
    let lock = fs::File::open(project.path("out/shards/lock")).unwrap();
    lock.lock().unwrap();
    project.run(&["--set", "each="]).exits(2).says("another command is running");
    project.run(&["--seed", "1"]).exits(2).says("another command is running");
    project.run(&["--seed", "1", "--shard", "1/1"]).exits(2).says("another command is running");
    project.fermfit(&["merge", "pipeline.yaml"]).exits(2).says("another command is running");
    assert_eq!(fs::read_dir(project.path("out")).unwrap().count(), 1);
    lock.unlock().unwrap();
    assert_eq!(project.resumed(&[]), 7);
}

#[test]
fn no_draft_outlives_a_resume() {
    let drafts = ["out/.draft-a1B2c3", "out/jobs/2/.draft-d4E5f6"];
    let project = stored("study").with_stored("study/format-3/usual", "out");
    let project = drafts.iter().fold(project, |project, draft| project.with(draft, "job,sta"));
    project.fermfit(&["run", "usual.yaml"]).exits(0);
    assert!(drafts.iter().all(|draft| !project.path(draft).exists()));
}

/// Names every item, signature, field and trait of version 0.1.0, so that losing one fails to compile.
#[test]
fn a_program_for_the_first_release_still_compiles_and_runs() -> fermfit::Result<()> {
    fn shared<T: Clone + std::fmt::Debug + Send + Sync + Unpin + 'static>() {}
    fn value<T: Copy + PartialEq + std::fmt::Debug + Send + Sync>() {}
    fn written<T: serde::Serialize>() {}
    fn read<T: serde::de::DeserializeOwned>() {}
    let _ = (
        shared::<Pipeline>,
        shared::<RunResult>,
        shared::<Error>,
        fermfit::main as fn() -> std::process::ExitCode,
    );
    let _ =
        (value::<Estimate>, value::<Status>, value::<FitSummary>, value::<NoiseResult>, value::<ErrorKind>);
    let _ = (written::<Estimate>, written::<Status>, written::<FitSummary>, written::<NoiseResult>);
    let _ =
        (read::<Estimate>, read::<Status>, read::<FitSummary>, RunResult::default(), FitSummary::default());

    let project = stored("0.1.0/own-data");
    let then = project.json("out/result.json");
    let pipeline: Pipeline =
        Pipeline::load(project.path("pipeline.yaml"))?.set("stages=[yields, kinetics, refine]")?;
    let RunResult { parameters, fit, noise, stages, warnings, .. } = pipeline.run()?;
    let _: &indexmap::IndexMap<String, Estimate> = &parameters;
    let (stages, warnings): (indexmap::IndexMap<String, Json>, Vec<String>) = (stages, warnings);
    assert!(stages.keys().eq(["yields", "kinetics", "refine"]) && warnings.is_empty());

    let Estimate { estimate, std_error, ci95, status, .. } = parameters["kS"];
    let (std_error, [low, high]): (Option<f64>, [Option<f64>; 2]) = (std_error, ci95);
    assert_close(estimate, number(&then, "/parameters/kS/estimate"), 1e-3 * std_error.unwrap());
    assert!(low < Some(estimate) && Some(estimate) < high && status == Status::Ok);
    let words = json!([Status::Ok, Status::Weak, Status::AtBound, Status::Unidentifiable]);
    assert_eq!(words, json!(["ok", "weak", "at_bound", "unidentifiable"]));

    let FitSummary { converged, points, sum_of_squares, chi_squared, neg_log_likelihood, .. } = fit;
    let saved: FitSummary = serde_json::from_value(then["fit"].clone()).unwrap();
    assert_eq!((converged, points), (Some(true), saved.points));
    let measures: [Option<f64>; 3] = [sum_of_squares, chi_squared, neg_log_likelihood];
    for (now, then) in
        measures.into_iter().zip([saved.sum_of_squares, saved.chi_squared, saved.neg_log_likelihood])
    {
        assert_close(now.unwrap() / then.unwrap(), 1.0, 1e-4);
    }
    assert_eq!(noise["X"], NoiseResult::Constant { sd: Some(0.1) });
    assert_eq!(noise["S"], NoiseResult::Mixed { absolute: 0.2, relative: 0.02 });
    assert_eq!(json!(NoiseResult::Power { a: Some(1.0), b: None }), json!({"a": 1.0, "b": null}));

    let () =
        Pipeline::parse(&project.read("predict.yaml"), project.path(""))?.run_into(project.path("now"), 1)?;
    assert!(project.path("now/predictions.csv").exists());
    let error: Error = Pipeline::load(Path::new("no such file")).unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.kind() != ErrorKind::Computation);
    let cause: String = error.cause().to_owned();
    assert!(Box::<dyn std::error::Error>::from(error).to_string().starts_with(&cause));
    Ok(())
}

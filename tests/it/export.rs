//! `fermfit export`, read back by our own import. `.ci/export` holds the same pipelines against other tools.

use std::fs;

use serde_json::Value as Json;

use crate::support::{Project, Run, assert_close, number, repository};

const DECAY: &str = "
model:
  species: [A]
  parameters: {k: unknown}
  reactions: {decay: {scheme: A ->, rate: k * A}}
experiments:
  run: {data: run.csv, initial: {A: 10}}
noise: {A: 0.1}
stages: [refine]
";
const READINGS: &str = "time,A,sd\n1,6.1,0.1\n2,3.6,0.2\n3,2.3,0.3\n4,1.3,0\n6,0.5,0.1\n";

fn decay() -> Project {
    Project::new(DECAY).with("run.csv", READINGS)
}

fn example(name: &str) -> Project {
    let text = |file: &str| fs::read_to_string(repository(&format!("tests/export/{file}"))).unwrap();
    let project = Project::new(&text(&format!("{name}.yaml")));
    ["growth.yml", "log.csv"].into_iter().fold(project, |project, file| project.with(file, text(file)))
}

fn with_changes<'a>(command: &[&'a str], changes: &[&'a str]) -> Vec<&'a str> {
    command.iter().copied().chain(changes.iter().flat_map(|change| ["--set", change])).collect()
}

fn export(project: &Project, format: &str, changes: &[&str]) -> Run {
    project.fermfit(&with_changes(&["export", "pipeline.yaml", "--to", format], changes))
}

fn read_back(project: &Project, changes: &[&str]) -> Json {
    project.fermfit(&with_changes(&["run", "export/problem.yaml", "--out", "back"], changes)).exits(0);
    project.json("back/result.json")
}

/// The cells of the parameter table, by rows.
fn parameters(project: &Project) -> Vec<Vec<String>> {
    let table = project.read("export/parameters.tsv");
    table.lines().map(|line| line.split('\t').map(String::from).collect()).collect()
}

#[track_caller]
fn assert_same_likelihood(project: &Project, changes: &[&str]) -> [Json; 2] {
    let ours = project.fit(&with_changes(&[], changes));
    export(project, "petab", changes).exits(0);
    let theirs = read_back(project, &["stages=[evaluate]"]);
    assert_eq!(theirs["fit"]["points"], ours["fit"]["points"]);
    assert_close(number(&theirs, "/fit/neg_log_likelihood"), number(&ours, "/fit/neg_log_likelihood"), 1e-3);
    [ours, theirs]
}

#[test]
fn a_fed_batch_with_boluses_and_sampling_fits_to_the_same_optimum_when_read_back() {
    let project = Project::empty();
    project.fermfit(&["init", "fed-batch"]).exits(0);
    let ours = project.fit(&[]);
    export(&project, "petab", &[]).exits(0);
    let mut rows = parameters(&project);
    for (row, factor) in rows[1..].iter_mut().zip([1.3, 0.7].into_iter().cycle()) {
        let estimate = ours["parameters"][&row[1]]["estimate"].as_f64().unwrap();
        assert_eq!(row[5].parse(), Ok(estimate));
        row[5] = (factor * estimate).to_string();
    }
    let table: String = rows.iter().map(|row| row.join("\t") + "\n").collect();
    let project = project.with("export/parameters.tsv", table);
    let theirs = read_back(&project, &["stages=[refine]"]);
    assert_close(number(&theirs, "/fit/chi_squared"), number(&ours, "/fit/chi_squared"), 0.01);
    for row in &rows[1..] {
        let [ours, theirs] = [&ours["parameters"][&row[1]], &theirs["parameters"][&row[0]]];
        assert_close(
            number(theirs, "/estimate"),
            number(ours, "/estimate"),
            0.02 * number(ours, "/std_error"),
        );
    }
}

#[test]
fn timetables_and_runs_that_differ_keep_their_likelihood() {
    assert_same_likelihood(&example("fed-batch"), &[]);
}

#[test]
fn events_keep_their_likelihood_and_priors_their_density() {
    let [ours, theirs] = assert_same_likelihood(&example("events"), &[]);
    assert_close(number(&theirs, "/fit/neg_log_prior"), number(&ours, "/fit/neg_log_prior"), 1e-9);
}

#[test]
fn logs_filters_and_joined_vessels_keep_their_likelihood() {
    assert_same_likelihood(&example("perfusion"), &[]);
}

#[test]
fn steady_states_and_static_laws_keep_their_likelihood() {
    ["chemostat", "steady", "law"]
        .into_iter()
        .for_each(|name| _ = assert_same_likelihood(&example(name), &[]));
}

#[test]
fn each_noise_keeps_its_likelihood() {
    let laws =
        ["{column: sd}", "{relative: unknown}", "{log_laplace: 0.1}", "{a: unknown, b: 1}", "{sd: k * A}"];
    for law in laws {
        assert_same_likelihood(&decay(), &[&format!("noise.A={law}")]);
    }
}

#[test]
fn the_sample_comes_before_its_withdrawal_and_that_before_the_bolus() {
    let changes = [
        "model.parameters.k=0",
        "experiments.run={initial: {A: 10}, volume: 2, sample_volume: 0.5, boluses: [{time: 1, volume: 1}]}",
        "stages=[{simulate: {times: [1, 2]}}]",
    ];
    let project = decay();
    export(&project, "sbml", &changes).exits(0);
    let reader = "model: export/model.xml\nexperiments: {run: {}}\nstages: [{simulate: {times: [1, 2, 3]}}]";
    let project = project.with("pipeline.yaml", reader);
    project.fit(&[]);
    let found = project.column("out/trajectories.csv", "A");
    found.into_iter().zip([10.0, 6.0, 6.0]).for_each(|(found, expected)| assert_close(found, expected, 1e-9));
}

#[test]
fn each_experiment_has_its_own_sbml_file() {
    let project = decay();
    let others = [
        "experiments.Rich run={initial: {A: 20}}",
        "stages=[{simulate: {parameters: {k: 0.25}, times: [1]}}]",
    ];
    export(&project, "sbml", &others).exits(0);
    for (file, start) in [("model.xml", 10), ("model-rich_run.xml", 20)] {
        let model = project.read(&format!("export/{file}"));
        assert!(
            model.contains(&format!("initialConcentration=\"{start}\"")) && model.contains("value=\"0.25\"")
        );
    }
}

#[test]
fn petab_needs_no_values_and_leaves_out_what_is_not_fitted() {
    let project = decay();
    let changes = ["stages=[identifiability]", "experiments.test={data: run.csv, hold_out: true}"];
    export(&project, "petab", &changes).exits(0).says("`test` is not exported");
    assert_eq!(parameters(&project)[1][5], "");
    let [ours, theirs] =
        [project.fit(&[]), read_back(&project, &[])].map(|it| number(&it, "/fit/chi_squared"));
    assert_close(theirs, ours, 1e-3);
}

#[test]
fn what_the_formats_lack_is_refused_by_name() {
    let events = "experiments.run.events={a: {when: t >= 2, withdraw: 0.1}, b: {when: t >= 1 + 1 and A > 0, withdraw: 0.2}}";
    let waits = "experiments.run.feeds=[{flow: 0.1, start: A < 1}]";
    let refusals: [(&str, &[&str], &str); 12] = [
        ("petab", &["noise.A={sd: 0.1, student: 4}"], "`A` has `student` noise"),
        ("petab", &["noise.A={sd: 0.1, drift: {sd: 0.1, time: 2}}"], "`A` has `drift`"),
        ("petab", &["experiments.run.data=limits.csv"], "beyond a limit, as at t = 6 in `run`"),
        (
            "petab",
            &["model.parameters.k={varies: log_normal}", "experiments.b={data: run.csv}"],
            "no `varies`",
        ),
        ("petab", &["model.parameters.k={prior: {gamma: [2, 1]}}"], "no prior like that of `k`"),
        ("petab", &["stages=[{refine: {criterion: minimax}}]"], "no `criterion: minimax`"),
        ("petab", &["experiments.run={initial: {A: 1}}", "stages=[identifiability]"], "needs measurements"),
        ("petab", &[waits, "experiments.run.equilibrate=true"], "together with `equilibrate`"),
        ("sbml", &["stages=[identifiability]"], "`k` has no value"),
        ("sbml", &[events], "`a` and `b` fire together at t = 2.0000"),
        (
            "sbml",
            &["experiments.run.events={a: {when: t >= 2, withdraw: 0.1, turn: first}}"],
            "`turn: first`",
        ),
        ("sbml", &["repeat=3"], "only one can be exported"),
    ];
    let project = decay().with("limits.csv", READINGS.replace("0.5", "<0.6"));
    for (format, changes, cause) in refusals {
        export(&project, format, changes).exits(2).says(cause);
        assert!(!project.path("export").exists());
    }
}

#[test]
fn no_input_is_overwritten() {
    let project = decay();
    export(&project, "petab", &[]).exits(0);
    let again = ["export", "export/problem.yaml", "--to", "petab", "--out", "export"];
    project.fermfit(&again).exits(2).says("is an input");
}

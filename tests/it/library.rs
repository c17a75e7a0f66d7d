//! The library without files: columns in, and tables and the report out.

use std::fs;

use fermfit::{Column, DataTable, ErrorKind, Output, Pipeline};
use serde_json::Value as Json;

use crate::support::{Project, assert_close, repository};

const LINE: &str = "
model: {inputs: [x], parameters: {slope: unknown}, outputs: {y: {formula: slope * x, unit: g/L}}}
experiments: {run: {data: line.csv}}
noise: {y: 0.1}
";

/// Σxy = 59.7 and Σx² = 30, so the slope is 1.99.
fn line() -> DataTable {
    DataTable::new().with("x", vec![1_i64, 2, 3, 4]).with("y", vec![2.1, 3.9, 6.2, 7.8])
}

fn pipeline(project: &Project, changes: &[&str]) -> Pipeline {
    let pipeline = Pipeline::parse(LINE, project.path("")).unwrap();
    changes.iter().fold(pipeline, |pipeline, change| pipeline.set(change).unwrap())
}

fn slope(output: &Output) -> f64 {
    output.result.as_ref().unwrap().parameters["slope"].estimate
}

/// The cells of a CSV file as columns: of numbers where all are, and else of texts.
fn columns(csv: &str) -> DataTable {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let rows: Vec<csv::StringRecord> = reader.records().map(Result::unwrap).collect();
    reader.headers().unwrap().iter().enumerate().fold(DataTable::new(), |table, (at, name)| {
        let cells = || rows.iter().map(|row| Some(&row[at]).filter(|cell| !cell.is_empty()));
        match cells().map(|cell| cell.map(str::parse).transpose()).collect::<Result<Vec<Option<f64>>, _>>() {
            Ok(numbers) => table.with(name, numbers),
            Err(_) => table.with(name, cells().collect::<Vec<_>>()),
        }
    })
}

/// Every file that the command has written is in the output, with the same content.
#[track_caller]
fn assert_same_as_files(output: &Output, project: &Project) {
    let written = project.json("out/result.json");
    let names = written["files"].as_array().unwrap().iter().filter_map(Json::as_str);
    for name in names.filter(|name| !name.ends_with('/')) {
        let Some(stem) = name.strip_suffix(".csv") else {
            assert!(output.texts.contains_key(name), "{name}");
            continue;
        };
        let as_read = |table: DataTable, (name, column): (&str, &Column)| {
            table.with(name, column.numbers().map_or(column.clone(), Column::from))
        };
        let table = output.tables[stem].columns().fold(DataTable::new(), as_read);
        assert_eq!(table, columns(&project.read(&format!("out/{name}"))), "{name}");
    }
    let fields = written.as_object().unwrap().iter();
    for (key, value) in fields.filter(|(key, _)| !["provenance", "files"].contains(&key.as_str())) {
        assert_eq!(&output.json[key], value, "{key}");
    }
}

#[test]
fn columns_give_all_that_files_give_and_nothing_is_written() {
    let read =
        |name: &str| fs::read_to_string(repository(&format!("tests/stored/0.1.0/own-data/{name}"))).unwrap();
    let yaml = read("pipeline.yaml").replace("profile]", "profile, predict, report]");
    let [bare, full] = [(); 2].map(|()| Project::new(&yaml).with("model.yaml", read("model.yaml")));
    let (mut pipeline, mut full) = (Pipeline::load(bare.path("pipeline.yaml")).unwrap(), full);
    for name in ["ethanol-batch.csv", "ethanol-fed.csv"] {
        (pipeline, full) = (pipeline.data(name, columns(&read(name))), full.with(name, read(name)));
    }
    let output = pipeline.run_in_memory(2).unwrap();
    full.fit(&[]);
    assert_same_as_files(&output, &full);
    assert!(["parameters", "profiles", "predictions"].iter().all(|name| output.tables.contains_key(*name)));
    assert!(output.report().unwrap().contains("ethanol-fed.csv") && output.failure.is_none());
    assert_eq!(fs::read_dir(bare.path("")).unwrap().count(), 2);
}

#[test]
fn a_batch_hands_back_its_tables() {
    let changes = [
        "repeat=4",
        "sweep={noise.y: [0.1, 0.2]}",
        "batch={measurements: true, job_files: true}",
        "stages=[{simulate: {parameters: {slope: 2}}}, {measure: {detection_limits: {y: 3}}}, kinetics, refine, report]",
    ];
    let (bare, full) = (Project::empty(), Project::new(LINE).with("line.csv", "x,y\n1,0\n2,0\n3,0\n4,0\n"));
    let output = pipeline(&bare, &changes).data("line.csv", line()).run_in_memory(2).unwrap();
    full.fit(&changes.map(|change| ["--set", change]).concat());
    assert_same_as_files(&output, &full);
    assert_eq!(output.tables["summary"].column("job"), Some(&Column::from(Vec::from_iter(1..=8_i64))));
    assert_eq!((output.tables["study"].height(), output.tables["measurements"].height()), (4, 32));
    assert_eq!(output.tables["jobs/8/parameters"].height(), 1);
    assert_eq!(output.report(), Some(output.texts["report.html"].as_str()));
    assert!(output.result.is_none() && fs::read_dir(bare.path("")).unwrap().next().is_none());
}

#[test]
fn each_splits_a_given_table() {
    let table = line().with("strain", vec!["WT", "=A1", "WT", "=A1"]);
    let output =
        pipeline(&Project::empty(), &["each=strain"]).data("line.csv", table).run_in_memory(1).unwrap();
    let summary = &output.tables["summary"];
    assert_eq!(summary.column("strain"), Some(&vec!["WT", "=A1"].into()));
    assert_close(summary.column("slope").unwrap().numbers().unwrap()[0].unwrap(), 2.07, 1e-6);
}

#[test]
fn a_given_table_is_read_like_a_file() {
    let table = DataTable::new()
        .with("x", vec![1.0, 2.0, 3.0, 4.0, 5.0, 0.125])
        .with("y [mg/L]", vec![Some("2100"), Some("3900"), Some("6200"), Some("7800"), None, Some("<5000")]);
    let output = pipeline(&Project::empty(), &[]).data("line.csv", table).run_in_memory(1).unwrap();
    assert_close(slope(&output), 1.99, 1e-6);
    assert_eq!(output.json["fit"]["points"], 5);
    let gap = DataTable::new().with("x", vec![1.0, 2.0, 3.0]).with("y", vec![1.125, f64::NAN, 3.375]);
    let result = pipeline(&Project::empty(), &[]).data("line.csv", gap).run().unwrap();
    assert_close(result.parameters["slope"].estimate, 1.125, 1e-6);
    assert_eq!(result.fit.points, 2);
}

#[test]
fn a_given_table_may_stand_for_a_log() {
    let yaml = "
model: {species: [S], reactions: {use: {scheme: S ->, rate: 0 * S}}}
experiments: {run: {initial: {S: 0}, volume: 1, feeds: {flow: {file: pump, rate: F}, composition: {S: 10}}}}
stages: [{simulate: {times: [2]}}]
";
    let pump = DataTable::new().with("time", vec![0.0, 1.0, 2.0]).with("F", vec![0.25, 0.75, 0.75]);
    let output = Pipeline::parse(yaml, "").unwrap().data("pump", pump).run_in_memory(1).unwrap();
    assert_close(
        output.tables["trajectories"].column("S").unwrap().numbers().unwrap()[0].unwrap(),
        5.0,
        1e-6,
    );
}

#[test]
fn mistakes_in_a_given_table_are_named_with_their_place() {
    let x = || DataTable::new().with("x", vec![1.0, 2.0]);
    for (table, expected) in [
        (x().with("y", vec!["2", "oops"]), "`oops` is not a number\n  --> line.csv:3:5"),
        (x().with("y", vec![2.0, f64::INFINITY]), "`inf` is not a number\n  --> line.csv:3:5"),
        (x().with("y", vec![2.0]), "column `y` has 1 cells, but `x` has 2\n  --> line.csv"),
        (x().with("y", vec![2.0, 4.0]).with("y", vec![2.0, 4.0]), "2 columns are called `y`"),
        (x().with("y [s]", vec![2.0, 4.0]), "line.csv:1:5"),
        (DataTable::new().with("x", Vec::<f64>::new()), "no rows of data"),
        (DataTable::new(), "`line.csv` is empty"),
    ] {
        let error = pipeline(&Project::empty(), &[]).data("line.csv", table).run_in_memory(1).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_given_table_hides_the_file_and_a_wrong_name_is_refused() {
    let project = Project::empty().with("line.csv", "x,y\n1,5\n2,10\n");
    let run = |name: &str, table| pipeline(&project, &[]).data(name, table).run_in_memory(1);
    let [first, second] =
        [line(), line().with("note", vec![""; 4])].map(|table| run("line.csv", table).unwrap());
    assert_close(slope(&first), 1.99, 1e-6);
    let [first, second] = [first, second].map(|mut output| output.json["provenance"]["inputs"].take());
    assert!(first.as_array().unwrap().len() == 1 && first[0]["path"] == "line.csv" && first != second);
    assert!(run("lines.csv", line()).unwrap_err().to_string().contains("did you mean `line.csv`?"));
}

#[test]
fn a_failed_stage_leaves_what_was_found() {
    let stages = "stages=[kinetics, refine, {validate: {values: {slope: 3}}}]";
    let output = pipeline(&Project::empty(), &[stages]).data("line.csv", line()).run_in_memory(1).unwrap();
    assert_close(slope(&output), 1.99, 1e-6);
    assert_eq!(output.json["error"], output.failure.unwrap().cause());
}

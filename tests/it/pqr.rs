//! The `pqr` stage, against the paper's table and against exact Euler steps.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number, repository};

fn methionine(second: f64, pipeline: &str) -> Project {
    let copy = |project: Project, name: &str| {
        let text = std::fs::read_to_string(repository(name)).unwrap();
        project.with(name, text.replace("0.25,45,", &format!("0.25,{second},")))
    };
    ["configs/methionine.yaml", "data/methionine.csv", pipeline].into_iter().fold(Project::empty(), copy)
}

fn solutions(result: &Json) -> &Vec<Json> {
    result["stages"]["pqr"]["solutions"].as_array().unwrap()
}

#[test]
fn the_methionine_table_is_matched_to_four_decimals() {
    let table = [
        ("pipelines/methionine.yaml", 45.0, [436.5227, -2.4251, 1.6489], false),
        ("pipelines/methionine-fine.yaml", 45.0, [270.5102, -1.5028, 1.7470], false),
        ("pipelines/methionine.yaml", 5.0, [1340.1935, -3.0097, 2.0124], true),
        ("pipelines/methionine.yaml", 25.0, [912.5439, -2.7254, 1.8675], false),
        ("pipelines/methionine.yaml", 75.0, [-188.9868, -2.5700, 1.2246], true),
    ];
    for (pipeline, second, theta, real) in table {
        let project = methionine(second, pipeline);
        let run = project.fermfit(&["run", pipeline]).exits(0).says("a1*b - a2*b");
        let result = project.json("out/result.json");
        for (k, expected) in theta.into_iter().enumerate() {
            assert_close(number(&result, &format!("/stages/pqr/combinations/{k}/value")), expected, 5.1e-5);
        }
        assert_eq!(solutions(&result).len(), 2);
        assert!(solutions(&result).iter().all(|solution| solution["real"] == real));
        assert_eq!(result["parameters"].get("a1").is_some(), real);
        assert_eq!(run.stderr.contains("not physical"), !real);
        if (pipeline, second) == (table[0].0, 45.0) {
            assert_close(number(&solutions(&result)[0], "/values/a1/re"), -1.2126, 5.1e-5);
            assert_close(number(&solutions(&result)[0], "/values/a1/im").abs(), 0.4226, 5.1e-5);
        }
    }
}

/// A central compartment c with two side ones, filled by an infusion u; y = c/V. Euler steps of 0.1.
fn mammillary() -> String {
    let (mut x, mut text) = ([0.0; 3], "time,u,y,p\n".to_owned());
    for k in 0..60 {
        let u = f64::from(k % 17 < 4);
        text += &format!("{},{u},{},{}\n", f64::from(k) / 10.0, x[0] / 4.0, x[1]);
        let flows = [0.9 * x[0] - 2.0 * x[1], 0.4 * x[0] - 0.25 * x[2]];
        x = [
            x[0] + 0.1 * (u - 0.6 * x[0] - flows[0] - flows[1]),
            x[1] + 0.1 * flows[0],
            x[2] + 0.1 * flows[1],
        ];
    }
    text
}

const MAMMILLARY: &str = "
model:
  species: [c, p, q]
  inputs: [u]
  parameters: {ke: unknown, kp: unknown, pk: unknown, kq: unknown, qk: unknown, V: unknown}
  reactions:
    out: {scheme: c ->, rate: ke * c}
    first: {scheme: c -> p, rate: kp * c - pk * p}
    second: {scheme: c -> q, rate: kq * c - qk * q}
  exchange: {c: u}
  outputs: {y: c / V}
experiments:
  run: {data: run.csv, initial: {c: 0, p: 0, q: 0}}
stages: [pqr]
";

#[test]
fn both_solutions_of_a_symmetric_model_are_listed() {
    let project = Project::new(MAMMILLARY).with("run.csv", mammillary().replace(",p\n", ",other\n"));
    project.run(&[]).exits(0).says("2 physical solutions");
    let result = project.json("out/result.json");
    let mut returns: Vec<f64> = solutions(&result).iter().map(|it| number(it, "/values/pk/re")).collect();
    returns.sort_by(f64::total_cmp);
    assert_close(returns[0], 0.25, 1e-6);
    assert_close(returns[1], 2.0, 1e-6);
    assert_close(number(&result, "/parameters/V/estimate"), 4.0, 1e-6);
}

#[test]
fn a_second_measurement_leaves_one_solution() {
    let result = Project::new(MAMMILLARY).with("run.csv", mammillary()).fit(&[]);
    assert_eq!(solutions(&result).len(), 1);
    for (name, truth) in [("ke", 0.6), ("kp", 0.9), ("pk", 2.0), ("kq", 0.4), ("qk", 0.25), ("V", 4.0)] {
        assert_close(number(&result, &format!("/parameters/{name}/estimate")), truth, 1e-5);
    }
}

#[test]
fn what_the_combinations_cannot_separate_gets_no_estimate() {
    let pipeline = MAMMILLARY.replace("c / V", "c / V * F").replace("V: unknown", "V: unknown, F: unknown");
    let project = Project::new(&pipeline).with("run.csv", mammillary());
    project.run(&[]).exits(0).says("do not determine V, F");
    let result = project.json("out/result.json");
    assert!(result["parameters"].get("V").is_none());
    assert_close(number(&result, "/parameters/ke/estimate"), 0.6, 1e-5);
}

/// A bolus halves what is there and adds 5; the start is unknown.
#[test]
fn boluses_and_unknown_initial_values_take_part() {
    let pipeline = "
model:
  species: [c]
  parameters: {k: unknown}
  reactions: {out: {scheme: c ->, rate: k * c}}
experiments:
  run: {data: run.csv, boluses: [{time: 4.5, volume: 1, composition: {c: 10}}]}
stages: [pqr]
";
    let course = (0..10)
        .scan(8.0, |c, k| Some((k, std::mem::replace(c, if k == 4 { 0.4 * *c + 5.0 } else { 0.8 * *c }))));
    let rows: String = course.map(|(k, c)| format!("{k},{c}\n")).collect();
    let result = Project::new(pipeline).with("run.csv", format!("time,c\n{rows}")).fit(&[]);
    assert_close(number(&result, "/parameters/k/estimate"), 0.2, 1e-9);
    assert_close(number(&result, "/parameters/run.c(0)/estimate"), 8.0, 1e-9);
}

#[test]
fn a_model_that_is_not_linear_is_refused() {
    for (rate, why) in [("ke * c * p", "is not a constant times"), ("ke * c / (1 + c)", "divides by a sum")] {
        Project::new(&MAMMILLARY.replace("ke * c", rate))
            .with("run.csv", mammillary())
            .run(&[])
            .exits(2)
            .says(why);
    }
}

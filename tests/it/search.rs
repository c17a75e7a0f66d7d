//! Fits whose first start fails, long searches, and the bounds on their effort.

use serde_json::Value as Json;

use crate::support::{Project, assert_close, number, repository, shared};

/// An autocatalytic burst, seen only through a probe with an unknown gain.
const HIDDEN: &str = "
model:
  species: [A, B, C, D]
  parameters:
    k1: {min: 1e-4, max: 1e3}
    k2: {min: 1e-4, max: 1e3}
    k3: {min: 1e-4, max: 1e3}
    k4: {min: 1e-4, max: 1e3}
    gain: {min: 1e-2, max: 1e4}
    offset: {min: 1e-2, max: 1e4}
  reactions:
    r1: {scheme: A -> B, rate: k1 * A}
    r2: {scheme: B -> C, rate: k2 * B}
    r3: {scheme: B + C -> 2 C, rate: k3 * B * C}
    r4: {scheme: C -> D, rate: k4 * C}
  outputs: {signal: offset + gain * C}
experiments: {r: {initial: {A: 1, B: 0, C: 0, D: 0}}}
stages:
  - simulate:
      parameters: {k1: 0.1, k2: 0.002, k3: 4, k4: 0.8, gain: 200, offset: 5}
      times: {to: 30, step: 0.5}
  - measure: {noise: {signal: 0.5}}
  - refine
";

fn family(name: &str) -> Project {
    Project::new(&std::fs::read_to_string(repository(&format!("benches/fresh/{name}.yaml"))).unwrap())
}

/// Whether χ² is within four standard deviations of what the noise alone gives.
fn fits_the_noise(result: &Json) -> bool {
    let points = number(result, "/fit/points");
    number(result, "/fit/chi_squared") < points + 4.0 * (2.0 * points).sqrt()
}

/// Without the earlier stages the first descent often ends on a flat line through the oscillation.
#[test]
fn multiple_shooting_finds_oscillations_with_no_further_start() {
    let (project, mut routes) = (family("predator-prey"), Vec::new());
    for seed in 0..12 {
        let alone = ["--set", "stages.refine={warm_start: false, restarts: 0}"];
        let result = project.fit(&[&alone[..], &["--seed", &seed.to_string()]].concat());
        routes.extend(fits_the_noise(&result).then(|| result["stages"]["refine"]["route"].clone()));
    }
    assert!(routes.len() >= 10 && routes.contains(&"shooting".into()), "{routes:?}");
}

#[test]
fn a_long_search_finds_the_truth_and_is_the_same_on_any_number_of_threads() {
    let project = Project::new(HIDDEN);
    let [one, two] = ["1", "2"].map(|threads| project.fit(&["--jobs", threads]));
    assert_eq!(one["parameters"], two["parameters"]);
    assert_eq!(one["stages"]["refine"], two["stages"]["refine"]);
    for (name, truth) in one["stages"]["simulate"]["truth"].as_object().unwrap() {
        let field = |field: &str| number(&one, &format!("/parameters/{name}/{field}"));
        assert_close(field("estimate"), truth.as_f64().unwrap(), 4.0 * field("std_error"));
    }
    let refine = &one["stages"]["refine"];
    let at_best =
        refine["above_best"].as_array().unwrap().iter().filter(|rise| rise.as_f64().unwrap() < 0.05);
    assert!(number(refine, "/hits") > 1.0 && number(refine, "/hits") <= at_best.count() as f64, "{refine:#}");
    assert_eq!(refine["ending"], "settled");
}

/// The search would not end by itself, so the test waits for it to listen and not for a time.
#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_keeps_the_best_fit_so_far() {
    let project = Project::new(HIDDEN);
    let mut command =
        project.command(&["run", "pipeline.yaml", "--set", "stages.refine.restarts=1000000000"]);
    let mut child =
        command.stdout(std::process::Stdio::null()).stderr(std::process::Stdio::null()).spawn().unwrap();
    // The second bit of the mask of caught signals is SIGINT's.
    let is_listening = |id: u32| {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0
    };
    while !is_listening(child.id()) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    child.wait().unwrap();
    let result = project.json("out/result.json");
    assert_eq!(result["stages"]["refine"]["ending"], "interrupted");
    assert!(result["warning_codes"].as_array().unwrap().contains(&"search_interrupted".into()));
    assert!(number(&result, "/parameters/k1/estimate") > 0.0);
}

#[test]
#[ignore = "reads ../shared"]
fn slow_inputs_end_within_a_budget_of_evaluations() {
    let fit = |case: &str, most: f64| {
        let project = Project::empty();
        project.fermfit(&["run", &shared(&format!("slow/{case}/pipeline.yaml"))]).exits(0);
        let result = project.json("out/result.json");
        assert!(
            number(&result, "/stages/refine/evaluations") <= most,
            "{case}: {:#}",
            result["stages"]["refine"]
        );
        result
    };
    assert!(
        fit("stray-cell", 1200.0)["warnings"].to_string().contains("`Glc` = 9999 at t = 15840 is a suspect")
    );
    assert!(fits_the_noise(&fit("chain-50", 120.0)));
    assert_close(number(&fit("linear-95", 30.0), "/fit/chi_squared"), 333.0, 0.5);
}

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

/// The result for a pipeline's first lines, with data that it simulates at these values and `times`.
fn simulated(head: &str, truth: &str, times: &str, rest: &str, seed: usize) -> Json {
    let stages =
        format!("stages:\n  - simulate: {{parameters: {truth}, times: {times}}}\n  - measure\n{rest}");
    Project::new(&format!("{head}\n{stages}")).fit(&["--seed", &seed.to_string()])
}

#[test]
fn an_unknown_frequency_or_period_is_found() {
    for (seed, (angle, truth)) in
        [("w * t", 2.3), ("w * t", 0.6), ("6.283 * t / w + 1", 3.7)].into_iter().enumerate()
    {
        let head = format!(
            "model:
  species: [X]
  parameters: {{a: unknown, b: unknown, w: unknown, k: unknown}}
  exchange: {{X: a + b * sin({angle}) - k * X}}
experiments: {{run: {{initial: {{X: 1}}}}}}
noise: {{X: 0.1}}"
        );
        let values = format!("{{a: 1, b: 0.5, w: {truth}, k: 0.3}}");
        let result = simulated(&head, &values, "{to: 40, step: 0.5}", "  - kinetics\n  - refine", seed);
        assert_close(number(&result, "/parameters/w/estimate"), truth, 0.03 * truth);
    }
}

/// Only (k2 + k3)/k1 matters, so k1 has no upper limit, even where k2 has ended far too small to have an effect.
#[test]
fn a_profile_lifts_an_unknown_that_has_sunk_to_zero() {
    let head = "model:
  species: [S, E, C, P]
  parameters: {k1: unknown, k2: unknown, k3: unknown, kd: unknown}
  exchange:
    S: k2 * C - k1 * E * S
    E: (k2 + k3) * C - k1 * E * S - kd * E
    C: k1 * E * S - (k2 + k3) * C
    P: k3 * C
experiments: {run: {initial: {S: 1e-3, E: 3e-8, C: 0, P: 0}}}
noise: {P: 5e-6}";
    for seed in 0..4 {
        let result = simulated(
            head,
            "{k1: 1e6, k2: 200, k3: 50, kd: 0.002}",
            "{to: 3000, step: 100}",
            "  - kinetics\n  - refine",
            seed,
        );
        assert!(result["parameters"]["k1"]["ci95"][1].is_null(), "{:#}", result["parameters"]);
    }
}

/// Noisy readings of a spent substrate lie below zero, where Monod's law has a pole.
#[test]
fn a_saturating_exchange_leaves_no_rate_to_explain() {
    let head = "model:
  species: [X, S]
  exchange: {X: '0.6 * monod(S, 0.1) * X', S: '-1.2 * monod(S, 0.1) * X'}
experiments: {run: {initial: {X: 0.05, S: 5}}}
noise: {X: 0.05, S: 0.1}
stages: [{simulate: {times: {to: 14, step: 0.5}}}, measure, rates]";
    let project = Project::new(head);
    project.fit(&[]);
    let rows = project.rows("out/rates.csv");
    let late = rows.iter().filter(|row| row["name"] == "X" && row["time"].parse::<f64>().unwrap() > 9.0);
    let rates = Vec::from_iter(late.map(|row| row["rate"].parse::<f64>().unwrap().abs()));
    assert!(rates.len() == 10 && rates.iter().all(|&rate| rate < 1.5), "{rates:?}");
}

#[test]
fn a_stray_reading_is_named_whatever_becomes_of_the_fit() {
    let pipeline = "model:
  species: [X, S]
  parameters: {k: unknown, mu: unknown, Ks: unknown}
  reactions: {growth: {scheme: k S -> X, rate: 'mu * monod(S, Ks) * X'}}
experiments: {run: {data: d.csv}}
noise: {X: 0.05, S: 0.1}";
    let table = "time,X,S\n0,0.11,10\n2,0.23,9.8\n4,0.6,9\n6,1.52,7.2\n7,2.31,5.6\n8,3.52,3.2\n9,4.8,0.6\n10,5.11,0\n";
    for (cell, said) in
        [("7.2", "`S` = 9999 at t = 6 is far larger"), ("0.11", "`X` = 9999 at t = 0 is far larger")]
    {
        Project::new(pipeline).with("d.csv", table.replace(cell, "9999")).run(&[]).says(said);
    }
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

#[test]
#[ignore = "reads ../shared"]
fn ls_rat_alone_comes_near_the_truth_on_dense_data() {
    for case in 1..=4 {
        let (project, folder) =
            (Project::empty(), shared(&format!("oscillating/fine/predator_prey-0{case}")));
        let stages = "stages=[yields, {kinetics: {integral_matching: false}}]";
        project.fermfit(&["run", &format!("{folder}/pipeline.yaml"), "--set", stages]).exits(0);
        let (result, truth) =
            (project.json("out/result.json"), project.json(&format!("{folder}/truth.json")));
        for name in ["mu_b", "Ks", "mu_p", "Kb"] {
            let estimate = number(&result, &format!("/parameters/{name}/estimate"));
            assert_close((estimate / number(&truth, &format!("/truth/{name}"))).ln(), 0.0, 1.15f64.ln());
        }
    }
}

//! The `design` stage.

use serde_json::{Value as Json, json};

use crate::support::{Project, assert_close, number};

const ENZYME: &str = "
model:
  inputs: [S]
  parameters: {V: unknown, K: unknown}
  outputs: {v: V * S / (K + S)}
noise: {v: 1}
stages:
  - design: {parameters: {V: 100, K: 2}, samples: 4, inputs: {S: {min: 0, max: 20}}, robust: false}
";

const FED_BATCH: &str = "
model:
  species: [X, S]
  parameters: {mu_max: unknown, Ks: unknown}
  reactions:
    growth: {scheme: 2 S -> X, rate: 'mu_max * monod(S, Ks) * X'}
noise: {X: 0.05, S: 0.1}
stages:
  - design:
      parameters: {mu_max: 0.5, Ks: 1}
      focus: [Ks]
      robust: false
      samples: 6
      duration: 10
      interval: 0.5
      initial: {X: 0.2, S: 10}
      max_volume: 1.2
      feed: {composition: {S: 100}, steps: 3}
      limits: {S: 12}
";

fn numbers(list: &Json) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// Half the samples at the largest S, and half at K·S/(2K + S).
#[test]
fn michaelis_menten_gets_its_known_d_optimal_design() {
    let project = Project::new(ENZYME);
    let chosen = numbers(&project.fit(&[])["stages"]["design"]["design"]["inputs"]["S"]);
    chosen
        .iter()
        .zip([40.0 / 24.0, 40.0 / 24.0, 20.0, 20.0])
        .for_each(|(&s, best)| assert_close(s, best, 0.05));
    project.fermfit(&["run", "out/design.yaml", "--out", "next"]).exits(0);
    assert_eq!(project.column("next/measurements.csv", "S"), chosen);
}

/// Information on exp(−k·t) goes with t²·exp(−2k·t), which peaks at t = 1/k.
#[test]
fn a_decay_is_best_sampled_after_its_lifetime() {
    let pipeline = "
model: {species: [A], parameters: {k: unknown}, reactions: {decay: {scheme: A ->, rate: k * A}}}
noise: {A: 0.1}
stages: [{design: {parameters: {k: 0.25}, samples: 1, duration: 12, initial: {A: {min: 1, max: 5}}, robust: false}}]";
    let result = Project::new(pipeline).fit(&[]);
    assert_eq!(result["stages"]["design"]["design"]["times"], json!([4.0]));
    assert_close(number(&result, "/stages/design/std_errors/k/after"), 0.1 * 1f64.exp() / 20.0, 1e-5);
}

/// For y = a·x + b·z with a = b = 1, a run that has only seen x leaves z to the next.
#[test]
fn every_criterion_makes_up_for_what_the_runs_so_far_lack() {
    let pipeline = "
model: {inputs: [x, z], parameters: {a: unknown, b: unknown}, outputs: {y: a * x + b * z}}
experiments: {first: {data: first.csv}}
noise: {y: 0.1}
stages: [refine, {design: {samples: 2, parameters: {b: 1}, inputs: {x: 0, z: {min: 0, max: 1}}}}]";
    let project = Project::new(pipeline).with("first.csv", "x,z,y\n1,0,1\n1,0,1.1\n1,0,0.9\n1,0,1\n");
    for criterion in ["D", "A", "E", "modified-E"] {
        let result = project.fit(&["--set", &format!("stages.design.criterion={criterion}")]);
        let errors = &result["stages"]["design"]["std_errors"];
        assert!(errors["b"]["before"].is_null());
        assert_close(number(errors, "/a/before"), 0.05, 1e-6);
        assert_close(number(errors, "/b/after"), 0.1 / 2f64.sqrt(), 1e-6);
    }
}

#[test]
fn a_fed_batch_keeps_its_limits_and_gives_the_errors_that_it_promised() {
    let project = Project::new(FED_BATCH);
    let errors = project.fit(&[])["stages"]["design"]["std_errors"]["Ks"].clone();
    assert!(number(&errors, "/after") < 0.5 * number(&errors, "/plain"), "{errors}");
    let next = |flags: &[&str]| {
        project.fermfit(&[&["run", "out/design.yaml", "--out", "next"], flags].concat()).exits(0)
    };
    next(&["--set", "stages.simulate.times={to: 10, step: 0.5}"]);
    assert!(project.column("next/trajectories.csv", "volume").iter().all(|&volume| volume <= 1.2 + 1e-9));
    assert!(project.column("next/trajectories.csv", "S").iter().all(|&s| s <= 12.001));
    let project = Project::new(&(project.read("out/design.yaml") + "- kinetics\n- refine\nrepeat: 100\n"));
    project.fit(&[]);
    let variance =
        project.column("out/summary.csv", "Ks").iter().map(|ks| (ks - 1.0).powi(2)).sum::<f64>() / 100.0;
    assert_close(variance.sqrt() / number(&errors, "/after"), 1.0, 0.22);
}

#[test]
fn says_what_is_missing_or_cannot_be_met() {
    let refused = |change: &str, status: i32, cause: &str| {
        Project::new(FED_BATCH).run(&["--set", &format!("stages.design.{change}")]).exits(status).says(cause);
    };
    refused("parameters={Ks: 1}", 2, "no value for `mu_max`");
    refused("initial={X: 1}", 2, "no value for `S` under `initial`");
    refused("max_volume=1", 2, "no room");
    refused("samples=30", 2, "only 21 samples fit");
    refused("limits={S: 5}", 1, "keeps the `limits`");
    refused("limits={X: 1}", 1, "shorten the `duration`");
    let own = [
        "--set",
        "model.parameters.mu_max={per_experiment: true}",
        "--set",
        "stages.design.parameters={Ks: 1}",
    ];
    Project::new(FED_BATCH).run(&own).exits(2).says("each experiment has its own");
}

#[test]
fn limits_hold_between_samples_too() {
    let project = Project::new(FED_BATCH);
    let changes = ["samples=2", "interval=5", "initial.S=2", "limits.S=4", "max_volume=2"];
    let changes = changes.map(|change| format!("stages.design.{change}"));
    project.fit(&changes.iter().flat_map(|change| ["--set", change.as_str()]).collect::<Vec<_>>());
    let fine = "stages.simulate.times={to: 10, step: 0.003}";
    project.fermfit(&["run", "out/design.yaml", "--out", "next", "--set", fine]).exits(0);
    let peak = project.column("next/trajectories.csv", "S").into_iter().fold(0.0, f64::max);
    assert!(peak <= 4.002, "{peak}");
}

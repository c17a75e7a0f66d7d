//! `compare` and `scheme`.

use serde_json::{Value as Json, json};

use crate::support::{Project, assert_close, number, repository};

const LINES: &str = "
model:
  inputs: [x]
  parameters: {a: unknown}
  outputs: {y: a * x}
experiments:
  one: {data: one.csv}
  two: {data: two.csv}
noise: {y: 1}
stages:
  - compare:
      laws: {level: c, proportional: b * x}
";

/// Glucose to ethanol and carbon dioxide in exact proportions.
const FERMENTATION: &str = "
model:
  species:
    G: {unit: g/L, formula: C6H12O6}
    E: {unit: mmol/L, formula: C2H5OH}
    C: {unit: mol/L, formula: CO2}
  parameters: {kE: unknown, k1: 0.4}
  reactions:
    fermentation: {scheme: 0.180156 G -> kE E + 0.002 C, rate: k1 * G}
experiments:
  batch: {initial: {G: 20, E: 0, C: 0}}
noise: {G: 0.05, E: 0.5, C: 0.0005}
stages:
  - simulate: {parameters: {kE: 2}, times: {to: 30, step: 2}}
  - measure
  - scheme
";

fn lines() -> Project {
    Project::new(LINES).with("one.csv", "x,y\n1,2\n2,4\n").with("two.csv", "x,y\n1,3\n2,6\n")
}

fn row<'a>(result: &'a Json, name: &str) -> &'a Json {
    result["stages"]["compare"]["ranking"].as_array().unwrap().iter().find(|row| row["name"] == name).unwrap()
}

/// The slope is 2.5 with χ² = 2.5, and the level 3.75 with χ² = 8.75. Each run's slope misses the other's by 1.
#[test]
fn the_criteria_are_those_worked_out_by_hand() {
    let result = lines().fit(&[]);
    let (best, constant) = (row(&result, "proportional"), 4.0 * std::f64::consts::TAU.ln());
    assert_close(number(best, "/aicc"), constant + 2.5 + 2.0 + 2.0, 1e-6);
    assert_close(number(best, "/bic"), constant + 2.5 + 4f64.ln(), 1e-6);
    assert_close(number(best, "/leave_one_out_error"), 2.5f64.sqrt(), 1e-5);
    assert_close(number(row(&result, "level"), "/delta_aicc"), 6.25, 1e-6);
    assert_eq!(
        result["stages"]["compare"]["ranking"].as_array().unwrap().len(),
        2,
        "the stated law is a twin"
    );
    assert_eq!(result["stages"]["compare"]["tied"], json!([]));
}

#[test]
fn noisier_data_make_it_a_tie() {
    lines().run(&["--set", "noise.y=2"]).exits(0).says("cannot tell `proportional` from `level`");
}

#[test]
fn a_whole_model_gets_the_data_by_name() {
    let other = "inputs: [x]\nparameters: {k: unknown}\noutputs: {z: 2 * y, y: k * x^2}";
    let result =
        lines().with("square.yaml", other).fit(&["--set", "stages.compare={models: {square: square.yaml}}"]);
    assert_close(number(row(&result, "square"), "/parameters/k/estimate"), 45.0 / 34.0, 1e-6);
    assert_eq!(result["stages"]["compare"]["best"], "stated");
}

#[test]
fn the_quintic_fits_its_own_data_best_and_loses_on_fresh_data() {
    let (project, pipeline) = (Project::empty(), repository("pipelines/papers/monod-tessier-quintic.yaml"));
    project.fermfit(&["run", &pipeline, "--set", "repeat=40", "--set", "batch.job_files=true"]).exits(0);
    let jobs = std::fs::read_dir(project.path("out/jobs")).unwrap();
    let results: Vec<Json> =
        jobs.map(|job| project.json(&format!("{}/result.json", job.unwrap().path().display()))).collect();
    let total =
        |name: &str, key: &str| results.iter().map(|result| number(row(result, name), key)).sum::<f64>();
    assert!(total("quintic", "/sum_of_squares") < total("monod", "/sum_of_squares"));
    assert!(total("quintic", "/held_out_error") > total("monod", "/held_out_error"));
    assert!(results.iter().all(|result| result["stages"]["compare"]["best"] != "quintic"));
}

#[test]
fn the_proposed_laws_hold_the_true_one() {
    let pipeline = "
model:
  species: [X, S]
  parameters: {mu: unknown, K: unknown, Ki: unknown}
  reactions:
    growth: {scheme: 2 S -> X, rate: 'mu * haldane(S, K, Ki) * X'}
experiments:
  low: {initial: {X: 0.1, S: 4}}
  high: {initial: {X: 0.1, S: 15}}
noise: {X: 0.05, S: 0.1}
stages:
  - simulate: {parameters: {mu: 0.7, K: 2, Ki: 12}, times: {to: 14, step: 1}}
  - measure
  - compare: {species: [S], cross_validation: false}
";
    Project::new(pipeline)
        .run(&[])
        .exits(0)
        .says("`haldane(S)` is clearly best: r_max * haldane(S, K_S, Ki_S) * X");
}

#[test]
fn refuses_candidates_that_would_be_misread() {
    let refused = |options: &str, cause: &str| {
        lines().run(&["--set", &format!("stages.compare={options}")]).exits(2).says(cause);
    };
    refused("{}", "no candidates");
    refused("{laws: {slip: b * X}}", "looks like `x`");
    refused("{laws: {line: b * x}, parameters: {c: 1}}", "no candidate law uses `c`");
    refused("{models: {other: {inputs: [x], outputs: {z: x}}}}", "must explain all the readings");
}

#[test]
fn a_right_scheme_passes_and_its_elements_close_across_units() {
    let result = Project::new(FERMENTATION).fit(&[]);
    let scheme = &result["stages"]["scheme"];
    assert_eq!(scheme["reactions"]["supported"], 1);
    assert_eq!(scheme["balances"]["consistent"], true);
    for place in ["experiments/batch/carbon", "experiments/batch/reduction", "reactions/fermentation/carbon"]
    {
        assert_close(number(scheme, &format!("/elements/{place}/recovery")), 1.0, 0.02);
    }
    assert_eq!(result["warnings"], json!([]));
}

#[test]
fn a_gas_without_a_formula_leaves_a_third_of_the_carbon_missing() {
    let project = Project::new(&FERMENTATION.replace(", formula: CO2", ""));
    project.run(&[]).exits(0).says("the carbon balance of `batch` does not close");
    let found =
        number(&project.json("out/result.json"), "/stages/scheme/elements/experiments/batch/carbon/recovery");
    assert_close(found, 2.0 / 3.0, 0.02);
}

#[test]
fn a_reaction_that_the_scheme_lacks_is_counted() {
    let project = Project::new(FERMENTATION);
    let second = "model.reactions.oxidation={scheme: E -> 0.002 C, rate: 0.02 * E}";
    project.run(&["--set", second, "--out", "made"]).exits(0).says("show 2 independent reactions");
    let data = ["--set", "experiments.batch.data=made/measurements.csv", "--set", "stages=[scheme]"];
    project.run(&data).exits(0).says("a reaction is missing").says("the data contradict the scheme");
}

/// About its mean, y has χ² = 10/0.5² on 4 of the 8 readings, which bear one of the two unknowns. The
/// estimated noise of z can test nothing.
#[test]
fn the_warning_the_report_and_compare_share_one_test_of_fit() {
    let pipeline = "
model: {inputs: [x], parameters: {a: unknown, b: unknown}, outputs: {y: a, z: b}}
experiments: {run: {data: d.csv}}
noise: {y: 0.5}
stages: [refine, compare: {output: z, laws: {line: c * x}}, report]
";
    let project = Project::new(pipeline).with("d.csv", "x,y,z\n1,1,2\n2,5,5\n3,4,9\n4,2,4\n");
    let (result, figures) = (project.fit(&[]), "40.0 where about 3 is expected");
    let warnings = result["warnings"].as_array().unwrap();
    for start in ["the fit is too poor", "even `"] {
        let mut texts = warnings.iter().filter_map(Json::as_str);
        assert!(texts.any(|text| text.starts_with(start) && text.contains(figures)), "{warnings:?}");
    }
    assert!(project.read("out/report.html").matches(figures).count() >= 3, "the header has them too");
}

//! The `track` stage, against batch least squares and against known drifts.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::support::{Project, assert_close, number};

const LINE: &str = "
model: {inputs: [x], parameters: {a: {signed: true}, b: unknown}, outputs: {y: a + b * x}}
experiments: {run: {data: run.csv}}
stages: [track]
";

const GROWTH: &str = "
model:
  species: [X, S]
  parameters: {k: unknown, mu: {start: 0.1}}
  reactions: {growth: {scheme: k S -> X, rate: mu * X}}
experiments: {run: {data: run.csv, initial: {X: 1, S: 100}}}
noise: {X: 0.02, S: 0.05}
stages: [track]
";

/// A table whose rows `row` makes from their number and a source of standard normal noise.
fn table(header: &str, rows: usize, mut row: impl FnMut(f64, &mut dyn FnMut() -> f64) -> Vec<f64>) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let line = |k: usize| {
        let cells = row(k as f64, &mut || random.sample(StandardNormal));
        cells.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n"
    };
    format!("{header}\n{}", (0..rows).map(line).collect::<String>())
}

fn line_data(rows: usize) -> String {
    table("x,y", rows, |k, noise| vec![k % 13.0, -4.0 + 0.7 * (k % 13.0) + 0.3 * noise()])
}

/// Exponential growth, whose rate and yield change from 0.2 and 2 to `later` at t = 6.
fn growth_data(later: [f64; 2]) -> String {
    table("time,X,S", 241, |k, noise| {
        let (t, at_change) = (k / 20.0, (0.2 * (k / 20.0).min(6.0)).exp());
        let biomass = at_change * (later[0] * (t - 6.0).max(0.0)).exp();
        let substrate = 100.0 - 2.0 * (at_change - 1.0) - later[1] * (biomass - at_change);
        vec![t, biomass + 0.02 * noise(), substrate + 0.05 * noise()]
    })
}

/// Asserts that the result is the least-squares fit of `model`, which gives a row's value and slopes.
fn assert_batch(project: &Project, forgetting: f64, model: fn(f64, [f64; 2]) -> [f64; 3], tolerance: f64) {
    let result = project.fit(&["--set", &format!("stages.track.forgetting={forgetting}")]);
    let found = ["a", "b"].map(|name| number(&result, &format!("/parameters/{name}/estimate")));
    let (x, y) = (project.column("run.csv", "x"), project.column("run.csv", "y"));
    let weight = |i: usize| forgetting.powi((x.len() - 1 - i) as i32).sqrt();
    let slopes = DMatrix::from_fn(x.len(), 2, |i, j| weight(i) * model(x[i], found)[1 + j]);
    let residuals = DVector::from_fn(x.len(), |i, _| weight(i) * (y[i] - model(x[i], found)[0]));
    let inverse = slopes.tr_mul(&slopes).try_inverse().unwrap();
    let variance = residuals.norm_squared() / ((0..x.len()).map(|i| weight(i).powi(2)).sum::<f64>() - 2.0);
    let step = &inverse * slopes.tr_mul(&residuals);
    for (j, name) in ["a", "b"].into_iter().enumerate() {
        let error = (variance * inverse[(j, j)]).sqrt();
        assert_close(step[j] / error, 0.0, tolerance);
        assert_close(number(&result, &format!("/parameters/{name}/std_error")) / error, 1.0, tolerance);
    }
}

#[test]
fn a_linear_law_ends_at_the_weighted_batch_estimate() {
    for forgetting in [1.0, 0.95] {
        let project = Project::new(LINE).with("run.csv", line_data(1000));
        assert_batch(&project, forgetting, |x, [a, b]| [a + b * x, 1.0, x], 1e-4);
    }
}

/// The first rows lie far below the half-saturation constant, where they say nothing about it.
#[test]
fn a_nonlinear_law_ends_at_the_batch_estimate() {
    let data = table("x,y", 600, |k, noise| vec![k / 2.0, 120.0 * k / (80.0 + k) + 5.0 * noise()]);
    let pipeline = LINE.replace("{signed: true}", "unknown").replace("a + b * x", "a * x / (b + x)");
    let monod = |x: f64, [a, b]: [f64; 2]| [a * x / (b + x), x / (b + x), -a * x / (b + x).powi(2)];
    assert_batch(&Project::new(&pipeline).with("run.csv", data), 1.0, monod, 0.05);
}

#[test]
fn forgetting_follows_a_change_of_the_rate_and_of_the_yield() {
    let project = Project::new(GROWTH).with("run.csv", growth_data([0.3, 3.0]));
    for (subject, expected) in
        [("all", &[("k", 2.0, 3.0), ("mu", 0.2, 0.3)][..]), ("yields", &[("k", 2.0, 3.0)])]
    {
        project.fit(&["--set", &format!("stages.track={{of: {subject}, forgetting: 0.9}}")]);
        let rows = project.rows("out/track.csv");
        for &(name, before, after) in expected {
            for (row, truth) in [(&rows[119], before), (&rows[240], after)] {
                let [value, error] =
                    [name, &format!("{name}_std_error")].map(|key| row[key].parse().unwrap());
                assert_close(value, truth, 3.0 * error);
                assert!(error < 0.05 * truth, "{subject}: {name} ± {error}");
            }
        }
    }
}

#[test]
fn standard_input_is_answered_row_by_row_and_ends_as_the_file_does() {
    let data = growth_data([0.2, 2.0]);
    let from_file = Project::new(GROWTH).with("run.csv", &data).fit(&[]);
    let project =
        Project::new(&GROWTH.replace("data: run.csv, ", "").replace("[track]", "[{track: {stdin: true}}]"));
    let mut command = project.command(&["run", "pipeline.yaml", "--quiet"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let exchange = |line: &str| {
        writeln!(input, "{line}").unwrap();
        output.next().unwrap().unwrap()
    };
    let answers: Vec<String> = data.lines().map(exchange).collect();
    drop(input);
    assert!(child.wait().unwrap().success());
    assert_eq!(answers[0], "row,time,k,k_std_error,mu,mu_std_error,X,X_std_error,S,S_std_error");
    let expected = number(&from_file, "/parameters/mu/estimate");
    assert_close(answers[241].split(',').nth(4).unwrap().parse().unwrap(), expected, 1e-9);
    assert_close(number(&project.json("out/result.json"), "/parameters/mu/estimate"), expected, 1e-9);
}

fn piped(pipeline: &str, input: &str) -> (Project, std::process::Output) {
    let project = Project::new(pipeline).with("input", input);
    let mut command =
        project.command(&["run", "pipeline.yaml", "--json", "--set", "stages.track.stdin=true"]);
    let output = command.stdin(std::fs::File::open(project.path("input")).unwrap()).output().unwrap();
    (project, output)
}

#[test]
fn a_long_stream_keeps_a_bounded_history() {
    let (project, output) =
        piped(&LINE.replace("experiments: {run: {data: run.csv}}", ""), &line_data(10_501));
    let result = serde_json::from_slice(&output.stdout).unwrap();
    assert_close(number(&result, "/parameters/b/estimate"), 0.7, 0.003);
    let rows = project.column("out/track.csv", "row");
    assert_eq!((rows.len(), rows.last()), (5251, Some(&10_501.0)));
}

#[test]
fn a_bad_stream_is_refused_with_its_line() {
    let faults = [
        ("", "has no header"),
        ("Run 7\ntime;X\n0;1,5\n#DIV/0!;2\n", "standard input:4"),
        ("time,X\n", "no rows"),
        ("X,S\n1,2\n", "no column `time`"),
        ("time,X,X\n", "2 columns `X`"),
        ("time,X\n0,1\n1,high\n", "standard input:3"),
        ("time,X\n2,1\n1,1\n", "the time falls"),
        ("time,X\n0,1,5\n", "3 cells"),
    ];
    for (input, message) in faults {
        let (_, output) = piped(&GROWTH.replace("data: run.csv, ", ""), input);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && said.contains(message), "{input}: {said}");
    }
}

#[test]
fn a_product_of_unknowns_stays_unidentifiable() {
    let pipeline = LINE.replace("b * x", "b * c * x").replace("b: unknown", "b: unknown, c: {start: 5}");
    let result = Project::new(&pipeline).with("run.csv", line_data(1500)).fit(&[]);
    assert_eq!(result["parameters"]["b"]["status"], "unidentifiable");
    assert_close(number(&result, "/parameters/a/estimate"), -4.0, 0.05);
}

/// Once nothing reacts, the extents are noise, and what they seem to say of a yield must not count.
#[test]
fn a_yield_is_not_reported_from_rows_without_reaction() {
    let project = Project::new(GROWTH).with("run.csv", growth_data([0.0, 0.0]));
    let result = project.fit(&["--set", "stages.track={of: yields, forgetting: 0.9}"]);
    assert_ne!(result["parameters"]["k"]["status"], "ok");
}

#[test]
fn without_forgetting_a_fed_batch_ends_where_the_batch_stages_do() {
    let pipeline = "
model:
  species: [X, S]
  parameters: {k: unknown, mu_max: unknown, Ks: unknown}
  reactions: {growth: {scheme: k S -> X, rate: 'mu_max * monod(S, Ks) * X'}}
experiments:
  fed:
    volume: 1
    initial: {X: 0.2}
    feeds: [{flow: 0.01 * exp(0.05 * t), start: 12, composition: {S: 80}}]
    boluses: [{time: 20, volume: 0.1, composition: {S: 60}}]
    sample_volume: 0.0005
  batch: {initial: {X: 0.5}}
noise: {X: 0.05, S: 0.05}
stages:
  - simulate: {parameters: {k: 2, mu_max: 0.3, Ks: 1.5, S(0): 10}, times: {from: 0, to: 30, step: 0.1}}
  - measure
  - track: {label: balances, of: yields}
  - track
  - yields
  - kinetics
  - refine
";
    let result = Project::new(pipeline).fit(&[]);
    for (recursive, batch, name) in [
        ("balances", "yields", "k"),
        ("track", "refine", "k"),
        ("track", "refine", "Ks"),
        ("track", "refine", "mu_max"),
    ] {
        let of =
            |stage: &str, field: &str| number(&result, &format!("/stages/{stage}/parameters/{name}/{field}"));
        assert_close(of(recursive, "estimate"), of(batch, "estimate"), 0.2 * of(batch, "std_error"));
        assert_close(of(recursive, "std_error") / of(batch, "std_error"), 1.0, 0.03);
    }
}

/// Only the off-gas is measured, so it cannot tell the yield k from the biomass.
const OFF_GAS: &str = "
model:
  species: [X]
  parameters: {k: unknown, mu: unknown}
  reactions: {growth: {scheme: -> X, rate: mu * X}}
  outputs: {CER: k * mu * X}
experiments: {run: {initial: {X: unknown}}}
stages: [track]
";

#[test]
fn off_gas_and_a_saved_fit_give_the_biomass_with_its_error() {
    let first = table("time,X,CER", 11, |t, noise| {
        vec![t, (0.2 * t).exp() + 0.1 * noise(), 0.6 * (0.2 * t).exp() + 0.01 * noise()]
    });
    let fit =
        Project::new(&OFF_GAS.replace("{initial", "{data: run.csv, initial").replace("[track]", "[refine]"));
    let fit = fit.with("run.csv", first);
    let fitted = fit.fit(&[]);
    let share = number(&fitted, "/parameters/k/std_error") / number(&fitted, "/parameters/k/estimate");
    let saved = OFF_GAS.replace("[track]", &format!("[track: {{from: {:?}}}]", fit.path("out/result.json")));
    let off_gas = |mu: f64| {
        table("time,CER", 81, |k, noise| {
            vec![k / 10.0, 3.0 * mu * 2.5 * (mu * k / 10.0).exp() + 0.01 * noise()]
        })
    };
    let (project, output) = piped(&saved, &off_gas(0.2));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let [times, biomass, errors] =
        ["time", "X", "X_std_error"].map(|name| project.column("out/track.csv", name));
    for ((time, biomass), error) in times.iter().zip(&biomass).zip(&errors) {
        assert_close(*biomass, 2.5 * (0.2 * time).exp(), 3.0 * error);
    }
    // Once the rate is sharp, the biomass is as sure as the yield.
    assert_close(errors[80] / biomass[80], share, 0.2 * share);
    let result = project.json("out/result.json");
    assert_eq!(number(&result, "/stages/track/state/X/estimate"), biomass[80]);
    assert_eq!(result["warning_codes"].to_string(), "[]");
    assert!(!String::from_utf8_lossy(&output.stderr).contains("contradict"));

    let (faster, output) = piped(&saved, &off_gas(0.3));
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("warning: row ").count(), 1);
    let faster = faster.json("out/result.json");
    assert!(!faster["warnings"].to_string().contains("forgetting"));
    // X = X(0)·exp(8·mu), so its error is at most what theirs add up to.
    let tracked = |name: &str| number(&faster, &format!("/parameters/{name}/std_error"));
    let start = faster["parameters"].as_object().unwrap().keys().find(|name| name.contains("X(0)")).unwrap();
    let most =
        tracked(start) / number(&faster, &format!("/parameters/{start}/estimate")) + 8.0 * tracked("mu");
    let [last, error] =
        ["estimate", "std_error"].map(|key| number(&faster, &format!("/stages/track/state/X/{key}")));
    assert!(error / last <= most, "{last} ± {error}, {most}");
    assert!(faster["warning_codes"].to_string().contains("track_leaves_saved_fit"));
    let alone = piped(OFF_GAS, &off_gas(0.2)).0.json("out/result.json");
    assert!(alone["stages"]["track"]["state"]["X"].is_null());
    assert_close(number(&alone, "/stages/track/state/CER/estimate"), 1.5 * 1.6f64.exp(), 0.01);
}

#[test]
fn a_filter_and_an_event_are_followed_to_the_batch_estimate() {
    let perfusion = "feeds: [{flow: 0.1}], outflows: [{flow: balanced, retains: {X: 0.9}}]";
    let harvest = "events: {thin: {when: X > 2, withdraw: 0.5, bolus: {volume: 0.5}}}";
    for (operation, rate, period) in [(perfusion, 0.19, f64::INFINITY), (harvest, 0.2, 2f64.ln() / 0.2)] {
        let data = table("time,X", 70, |k, noise| {
            vec![k / 10.0, (rate * (k / 10.0 % period)).exp() + 0.01 * noise()]
        });
        let pipeline =
            GROWTH.replace("k: unknown", "k: 2").replace("S: 100}", &format!("S: 100}}, {operation}"));
        let project = Project::new(&pipeline).with("run.csv", data);
        let [tracked, refined] =
            [&[][..], &["--set", "stages=[track, refine]"]].map(|flags| project.fit(flags));
        let [estimate, error] = ["estimate", "std_error"].map(|key| format!("/parameters/mu/{key}"));
        assert_close(
            number(&tracked, &estimate),
            number(&refined, &estimate),
            0.1 * number(&refined, &error),
        );
        assert_close(number(&tracked, &error), number(&refined, &error), 0.05 * number(&refined, &error));
        assert_close(number(&tracked, &estimate), 0.2, 3.0 * number(&tracked, &error));
    }
}

//! Fits from files as labs write them.

use std::fmt::Write;

use crate::support::{Project, assert_close, number, repository, shared};

fn fit(pipeline: &str) -> serde_json::Value {
    let project = Project::empty();
    project.fermfit(&["run", &repository(pipeline)]).exits(0);
    project.json("out/result.json")
}

#[test]
fn three_files_of_a_lab_give_back_their_truth() {
    let result = fit("tests/pipelines/lab/pipeline.yaml");
    assert_eq!(result["fit"]["points"], 2 * 12 + 13);
    for (name, truth) in [("kS", 2.0), ("mu_max", 0.4)] {
        let error = number(&result, &format!("/parameters/{name}/std_error"));
        assert!(error < 0.02 * truth);
        assert_close(number(&result, &format!("/parameters/{name}/estimate")), truth, 3.0 * error);
    }
}

/// A pump that pulses, logged every 3.6 s, feeds S, which decays at the rate k·S. The amount n = S·V
/// follows dn/dt = 100·F − k·n, which has a closed form over each row.
#[test]
fn a_pump_log_of_ten_thousand_rows_gives_the_right_volume_and_rate() {
    let (step, k): (f64, f64) = (1e-3, 0.3);
    let (mut log, mut data) = ("time,F,fed\n".to_owned(), "time,S\n".to_owned());
    let (mut amount, mut fed) = (5.0, 0.0);
    for row in 0..=10_000 {
        let (time, flow) =
            (f64::from(row) / 1e3, if row % 100 < 50 { 0.1 + f64::from(row % 7) / 100.0 } else { 0.0 });
        writeln!(log, "{time},{flow},{fed}").unwrap();
        if row % 500 == 0 {
            writeln!(data, "{time},{}", amount / (1.0 + fed)).unwrap();
        }
        amount += (100.0 * flow / k - amount) * (1.0 - (-k * step).exp());
        fed += flow * step;
    }
    for column in ["rate: F", "total: fed"] {
        let pipeline = format!(
            "model: {{species: [S], parameters: {{k: unknown}}, reactions: {{decay: {{scheme: S ->, rate: k * S}}}}}}
experiments:
  run: {{data: d.csv, volume: 1, feeds: {{flow: {{file: log.csv, {column}}}, composition: {{S: 100}}}}}}
noise: {{S: 0.01}}"
        );
        let project = Project::new(&pipeline).with("log.csv", &log).with("d.csv", &data);
        assert_close(number(&project.fit(&[]), "/parameters/k/estimate"), k, 1e-5 * k);
        project.fit(&["--set", "stages=[{simulate: {parameters: {k: 0.3, run.S(0): 5}}}]"]);
        let volume = *project.column("out/trajectories.csv", "volume").last().unwrap();
        let total: f64 = log.rsplit(',').next().unwrap().trim().parse().unwrap();
        assert_close(volume, 1.0 + total, 1e-9);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn run_f7_is_fitted_from_its_three_raw_files() {
    let path = "tests/pipelines/f7.yaml";
    let result = fit(path);
    assert_eq!(result["fit"]["converged"], true);
    // 24 samples of three species, and the off-gas once a minute for 21.5 h.
    assert_eq!(result["fit"]["points"], 72 + 1290);
    // A tenth of the range of the off-gas.
    assert!(number(&result, "/noise/CO2/sd") < 0.4);

    // Each file also counts the time since its own first row, which must give the same fit.
    let by_own_clocks = (std::fs::read_to_string(repository(path)).unwrap())
        .replace("../../../shared/", &shared(""))
        .replace("time: ts", "time: t")
        .replace("time: Date", "time: Time, time_offset: 0.04")
        .replace("time: PDatTime", "time: Age, time_offset: 0.038333");
    let other = Project::new(&by_own_clocks).fit(&[]);
    for name in result["parameters"].as_object().unwrap().keys() {
        let field = |result, field| number(result, &format!("/parameters/{name}/{field}"));
        assert_close(
            field(&other, "estimate"),
            field(&result, "estimate"),
            0.5 * field(&result, "std_error"),
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_agave_triplicates_are_read_as_they_are() {
    let pipeline = format!(
        "model:
  species: [E, G, F]
  parameters: {{y: unknown, kG: unknown, kF: unknown, E0: unknown}}
  reactions:
    glucose: {{scheme: G -> y E, rate: kG * G * (E + E0)}}
    fructose: {{scheme: F -> y E, rate: kF * F * (E + E0)}}
experiments:
  agave:
    data: {{file: '{}', time: 1, columns: {{E: [2, 3, 4], G: [5, 6, 7], F: [8, 9, 10]}}}}",
        shared("exports/agave-triplicates.csv")
    );
    let result = Project::new(&pipeline).fit(&[]);
    assert_eq!(result["fit"]["points"], 10 * 9);
    // Gay-Lussac's equation allows 0.51 g of ethanol from a gram of sugar, and yeast comes near it.
    assert_close(number(&result, "/parameters/y/estimate"), 0.47, 0.04);
}

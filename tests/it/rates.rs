//! The `rates` stage, and off-gas there and in `scheme`.

#[path = "../../benches/rates/study.rs"]
mod study;

use serde_json::{Value as Json, json};

use crate::support::{Project, assert_close, number};

/// Growth at 0.2 1/h on a feed, with samples, a bolus and precise readings. Every specific rate is constant.
const FED: &str = "
model:
  time_unit: h
  volume_unit: L
  species: {X: {unit: g/L}, S: {unit: g/L}, P: {unit: mmol/L}}
  reactions:
    growth: {scheme: 2 S -> X + 5 P, rate: 0.2 * X}
experiments:
  fed:
    initial: {X: 1, S: 20, P: 0}
    volume: 2
    sample_volume: 0.02
    feeds: {flow: 0.01 * t, start: 2.5, composition: {S: 100}}
    boluses: {time: 6, volume: 0.5, composition: {S: 50, P: 10}}
noise: {X: 0.0005, S: 0.001, P: 0.002}
stages:
  - simulate: {times: {to: 10, step: 1}}
  - measure
  - rates: {per: X, phases: {early: {to: 4.2}, late: {from: 4.2, to: 99}}}
  - report
";

/// The time, the rate and its error in each row of `rates.csv` that has this name and a rate.
fn rates(project: &Project, name: &str) -> Vec<[f64; 3]> {
    let rows = project
        .rows("out/rates.csv")
        .into_iter()
        .filter(|row| row["name"] == name && !row["rate"].is_empty());
    rows.map(|row| ["time", "rate", "std_error"].map(|column| row[column].parse().unwrap())).collect()
}

#[track_caller]
fn assert_constant(project: &Project, name: &str, expected: f64, share: f64) {
    let found = rates(project, name);
    assert!(found.len() > 10, "{name}");
    for [_, rate, _] in &found[1..found.len() - 1] {
        assert_close(*rate, expected, share * expected.abs());
    }
}

fn figure(result: &Json, phase: &str, path: &str) -> f64 {
    number(result, &format!("/stages/rates/experiments/fed/phases/{phase}/species/{path}/value"))
}

#[test]
fn constant_specific_rates_come_through_feeds_samples_and_a_bolus() {
    let project = Project::new(FED);
    let result = project.fit(&[]);
    assert!(project.read("out/rates.csv").starts_with("experiment,time,name,rate,std_error\n"));
    for (name, expected) in [("X", 0.2), ("S", -0.4), ("P", 1.0), ("growth", 0.2)] {
        assert_constant(&project, name, expected, 0.01);
    }
    for phase in ["run", "early", "late"] {
        for (path, expected) in
            [("X/specific_rate", 0.2), ("S/specific_rate", -0.4), ("X/yields/S", 0.5), ("P/yields/S", 2.5)]
        {
            assert_close(figure(&result, phase, path), expected, 0.003 * expected.abs());
        }
    }
    // What was made is in the vessel or has left with a sample, but for what the start and the bolus brought.
    let [p, volume] = ["P", "volume"].map(|column| project.column("out/trajectories.csv", column));
    let made = p[10] * volume[10] + 0.02 * p[..10].iter().sum::<f64>() - 5.0;
    assert_close(figure(&result, "run", "P/made"), made, 5e-4 * made);
    assert_close(figure(&result, "early", "P/made") + figure(&result, "late", "P/made"), made, 5e-4 * made);
    assert_close(figure(&result, "run", "P/titre"), p[10], 0.01);
    assert_close(figure(&result, "run", "P/space_time_yield"), made / volume[10] / 10.0, 0.001);
    let rows = project.rows("out/phases.csv");
    let row = rows
        .iter()
        .find(|row| ["late", "P", "yield"] == [&row["phase"], &row["name"], &row["figure"]])
        .unwrap();
    assert_eq!([&row["to"], &row["per"], &row["unit"]], ["10.0", "S", "mmol/g"]);
    assert!(project.read("out/report.html").contains("<h4>late, from 4.2 to 10 h</h4>"));
}

#[test]
fn the_bands_cover_and_the_error_is_half_that_of_central_differences() {
    for is_stated in [true, false] {
        let [species @ .., _] = study::study(study::KINDS[0].1, true, is_stated, 8);
        let mean = |of: fn(&study::Tally) -> f64| species.iter().map(of).sum::<f64>() / 3.0;
        assert!(mean(study::Tally::error_ratio) < 0.5, "{species:?}");
        assert!((0.88..=0.99).contains(&mean(study::Tally::coverage)), "{species:?}");
    }
}

/// X grows at 0.4 1/h until the sugar is gone, and then stops.
fn batch(rows: u32) -> Project {
    let row = |row: u32| {
        let t = 12.0 * f64::from(row) / f64::from(rows - 1);
        let x = (0.2 * (0.4 * t).exp()).min(4.2);
        let noise = |phase: f64| 0.01 * (2.4 * f64::from(row) + phase).sin();
        format!("{t},{},{}\n", x * (1.0 + noise(0.0)), 8.4 - 2.0 * x + noise(1.0))
    };
    let pipeline =
        "model: {species: [X, S]}\nexperiments: {fed: {data: d.csv}}\nstages: [rates: {per: X}, report]";
    Project::new(pipeline).with("d.csv", format!("time,X,S\n{}", (0..rows).map(row).collect::<String>()))
}

#[test]
fn a_kink_stays_a_kink_with_no_scheme_and_no_noise_stated() {
    for (rows, near) in [(25, 0.35), (3001, 0.1)] {
        let project = batch(rows);
        assert_eq!(project.fit(&[])["warnings"], json!([]));
        let (found, end) = (rates(&project, "X"), 21f64.ln() / 0.4);
        assert_eq!(found.len(), rows as usize);
        for [time, rate, _] in found.into_iter().filter(|row| (row[0] - end).abs() > near) {
            assert_close(rate, if time < end { 0.4 } else { 0.0 }, 0.03);
        }
    }
}

#[test]
fn a_known_exchange_is_taken_off_and_an_unknown_one_is_named() {
    let pipeline = "
model:
  species: [X, O]
  parameters: {kLa: 200}
  reactions: {growth: {scheme: 30 O -> X, rate: 0.2 * X}}
  exchange: {O: kLa * (0.25 - O)}
experiments: {fed: {initial: {X: 0.5, O: 0.235}}}
noise: {X: 0.002, O: 0.0001}
stages: [simulate: {parameters: {kLa: 200}, times: {to: 10, step: 0.5}}, measure, rates: {per: X}]";
    let project = Project::new(pipeline);
    project.fit(&[]);
    assert_constant(&project, "O", -6.0, 0.02);
    project.run(&["--set", "model.parameters.kLa=unknown"]).exits(0).says("the exchange of `O` is not known");
}

#[test]
fn what_cannot_be_done_is_said() {
    let project = batch(25).with("d.csv", "time,X,S\n0,1,9\n1,2,\n2,4,\n3,8,1\n");
    let run = project.run(&["--set", "stages.rates.phases={late: {from: 20}}"]).exits(0);
    run.says("no rates of `S` in `fed`: a rate takes readings at three")
        .says("the phase `late` lies outside the data");
    project.run(&["--set", "stages.rates.per=S"]).exits(2).says("the species under `per` has no rate there");
    project
        .with("d.csv", "time,X,S\n0,0,5\n1,0,5\n2,0,5\n")
        .run(&["--set", "stages=[rates, report]"])
        .exits(0);
}

/// One C-mole of sugar gives half a C-mole of biomass and of CO₂, and takes 0.475 mol of oxygen. The vessel holds 2 L,
/// and 60 L/h of air pass through it.
fn respiring(model: &str) -> Project {
    let row = |row: u32| {
        let t = 0.1 * f64::from(row);
        let x = 20.0 * (0.3 * t).exp();
        let (cer, our, air) = (0.3 * x, 0.285 * x, 60_000.0 / 22.414);
        let leaving = air + 2.0 * (cer - our);
        let [co2, o2] =
            [0.0004 * air + 2.0 * cer, 0.2095 * air - 2.0 * our].map(|flow| 100.0 * flow / leaving);
        let sample = if row.is_multiple_of(5) { format!("{x},{}", 500.0 - 2.0 * x) } else { ",".into() };
        format!("{t},{sample},{cer},{our},{co2},{o2},{}\n", 2.0 * 0.044_009 * cer)
    };
    let pipeline = format!(
        "
model:
  time_unit: h
  volume_unit: L
  {model}
experiments: {{fed: {{data: d.csv, volume: 2}}}}
noise: {{X: 0.2, S: 0.4}}
stages: [scheme, rates: {{per: X}}, report]"
    );
    Project::new(&pipeline).with(
        "d.csv",
        format!("time,X,S,CER,OUR,y_CO2,y_O2,grams\n{}", (0..=70).map(row).collect::<String>()),
    )
}

#[test]
fn off_gas_closes_the_balances_in_each_form() {
    let species = "species: {X: {unit: mmol/L, formula: CH1.8O0.5N0.2}, S: {unit: mmol/L, formula: CH2O}}";
    let shares = "inputs: {y_CO2: {unit: '%'}, y_O2: {unit: '%'}}\n  off_gas: {co2: y_CO2, o2: y_O2, air:";
    let forms = [
        "inputs: {CER: {unit: mmol/L/h}, OUR: {unit: mmol/L/h}}".to_owned(),
        "outputs: {grams: {formula: X * S, unit: g/h}, OUR: {formula: X * S, unit: mmol/L/h}}\n  off_gas: {co2: grams}".to_owned(),
        format!("{shares} 1 L/min}}"),
        format!("{shares} 0.5 vvm}}"),
    ];
    for form in forms {
        let project = respiring(&format!("{species}\n  {form}"));
        let result = project.fit(&[]);
        assert_eq!(result["warnings"], json!([]));
        for balance in ["carbon", "reduction"] {
            let pointer = format!("/stages/scheme/elements/experiments/fed/{balance}/recovery");
            assert_close(number(&result, &pointer), 1.0, 0.001);
        }
        assert_constant(&project, "CO2 (gas)", 0.3, 0.01);
        assert_constant(&project, "O2 (gas)", -0.285, 0.01);
        assert_close(figure(&result, "run", "CO2 (gas)/yields/O2 (gas)"), 1.0 / 0.95, 0.001);
    }
    respiring(species).run(&[]).exits(0).says("50.0 ±").says("`model.off_gas` names the readings");
}

#[test]
fn doubts_about_the_off_gas_name_their_cause() {
    let species = "species: {X: {unit: mmol/L, formula: CH1.8O0.5N0.2}, S: {unit: mmol/L, formula: CH2O}}";
    let only_co2 = |unit: &str| {
        respiring(&format!(
            "{species}\n  inputs: {{y_CO2: {{unit: '{unit}'}}}}\n  off_gas: {{co2: y_CO2, air: 1 L/min}}"
        ))
    };
    let result = only_co2("%").fit(&[]);
    assert_eq!(result["warning_codes"], json!(["element_balance_open"]));
    assert!(result["warnings"].to_string().contains("oxygen is the likely gap"));
    for stages in ["stages=[rates]", "stages=[scheme]"] {
        assert!(
            only_co2("ppm").fit(&["--set", stages])["warning_codes"].to_string().contains("co2_below_inlet")
        );
    }
}

#[test]
fn a_shrinking_run_has_its_largest_volume_and_tells_of_readings_that_end_early() {
    let row = |t: u32| format!("{t},{},{}\n", 1 + t, if t < 4 { (2 * t).to_string() } else { String::new() });
    let pipeline = "
model: {species: [X, P]}
experiments: {fed: {data: d.csv, volume: 1, sample_volume: 0.1}}
noise: {X: 0.001, P: 0.001}
stages: [rates: {phases: {early: {from: 1, to: 3}}}]";
    let project =
        Project::new(pipeline).with("d.csv", format!("time,X,P\n{}", (0..=8).map(row).collect::<String>()));
    let result = project.fit(&[]);
    // One unit per volume and hour is made in 0.9, 0.8, … 0.2 L.
    assert_close(figure(&result, "run", "X/space_time_yield"), 4.4 / 0.9 / 8.0, 0.002);
    assert_close(figure(&result, "early", "P/space_time_yield"), 3.0 / 0.8 / 2.0, 0.005);
    assert_eq!(result["warning_codes"], json!(["figures_left_out"]));
    assert!(result["warnings"].to_string().contains("the phase `run` of `fed` has no figures of `P`"));
}

#[test]
fn a_gas_that_leaves_by_a_known_exchange_needs_no_readings() {
    let project = respiring(
        "species: {X: {unit: mmol/L, formula: CH1.8O0.5N0.2}, S: {unit: mmol/L, formula: CH2O}, C: {unit: mol/L, formula: CO2}}
  inputs: [CER]
  exchange: {C: -CER / 1000}",
    );
    let elements = &project.fit(&["--set", "experiments.fed.initial.C=0"])["stages"]["scheme"]["elements"];
    assert_close(number(elements, "/experiments/fed/carbon/recovery"), 1.0, 0.001);
    assert_eq!([&elements["off_gas"], &elements["not_counted"]], [&json!(["CO2"]), &json!([])]);
}

/// Every way to run a vessel, with the same constant specific rates.
fn operated(operation: &str) -> Project {
    Project::new(&format!(
        "
model:
  species: [X, S, P]
  parameters: {{mu: unknown, strength: 100, k: 5}}
  reactions:
    growth: {{scheme: 2 S -> X + k P, rate: mu * X}}
experiments:
  fed: {{initial: {{X: 1, S: 20, P: 0}}, {operation}}}
noise: {{X: 0.0005, S: 0.001, P: 0.002}}
stages: [simulate: {{parameters: {{mu: 0.2, strength: 100}}, times: {{to: 12, step: 0.5}}}}, measure, kinetics, refine, rates: {{per: X}}, report]"
    ))
}

#[test]
fn a_filter_and_evaporation_are_taken_off() {
    let project = operated(
        "feeds: {flow: 0.5, start: 2, composition: {S: 30}},
        outflows: [{flow: 0.05, start: 6}, {flow: 0.01, retains: all, start: 2}, {flow: balanced, retains: {X: 0.98, P: 0.3}}]",
    );
    let result = project.fit(&["--set", "stages.refine.restarts=0"]);
    assert_eq!(result["stages"]["rates"]["experiments"]["fed"]["operation_from_fit"], false);
    for (name, expected) in [("X", 0.2), ("S", -0.4), ("P", 1.0)] {
        assert_constant(&project, name, expected, 0.02);
    }
    assert_close(figure(&result, "run", "P/yields/S"), 2.5, 0.005);
    assert!(project.read("out/report.html").contains("outflow 3</"));
}

#[test]
fn a_feed_from_another_vessel_follows_the_readings_there() {
    let project = operated("feeds: {flow: 0.1, from: first}, outflow: balanced");
    let first = "experiments.first={initial: {X: 2, S: 60, P: 3}, feeds: {flow: 0.1, composition: {S: 40}}, outflow: balanced}";
    project.fit(&["--set", first]);
    let rows = project.rows("out/rates.csv");
    for (name, expected) in [("X", 0.2), ("S", -0.4), ("P", 1.0)] {
        let own = Vec::from_iter(rows.iter().filter(|row| row["experiment"] == "fed" && row["name"] == name));
        own[1..24].iter().for_each(|row| assert_close(row["rate"].parse().unwrap(), expected, 0.01));
    }
}

#[test]
fn an_operation_that_follows_the_state_is_taken_from_the_fit() {
    let operations = [
        "feeds: {flow: 0.002 * X + 0.001 * elapsed, start: S < 17, end: X > 7, composition: {S: strength}}",
        "events: {refill: {when: X > 2.1, withdraw: 0.5 * volume, bolus: {volume: 0.6, composition: {S: 20}}}}",
        "events: {shot: {when: t >= 5, bolus: {volume: 0.2, composition: {S: strength}}}}",
        "boluses: {time: S < 15, volume: 0.2, composition: {S: strength}}, withdrawals: {time: X > 3, volume: 0.1}",
    ];
    for operation in operations {
        let project = operated(operation);
        project.run(&["--set", "model.parameters.mu={start: 0.2}"]).exits(0).says("is taken from the fit");
        for (name, expected) in [("X", 0.2), ("S", -0.4), ("P", 1.0)] {
            assert_constant(&project, name, expected, 0.02);
        }
        let (page, events) = (project.read("out/report.html"), project.rows("out/events.csv"));
        assert!(page.contains("<title>Volume</title>"));
        let (_, row) = page.split_once(&format!(">{}</td>", events[0]["event"])).unwrap();
        let listed = row.split_once("at the times\">").unwrap().1.split([',', '<']).next().unwrap();
        assert_close(listed.parse().unwrap(), events[0]["time"].parse().unwrap(), 0.001);
    }
    let unfitted = "stages=[simulate: {parameters: {mu: 0.2}, times: {to: 12, step: 1}}, measure, rates]";
    operated(operations[0]).run(&["--set", unfitted]).exits(2).says("put `refine` before `rates`");
}

//! SBML and PEtab, against closed forms.

use std::f64::consts::{LN_10, TAU};

use crate::support::{Project, assert_close, number, repository};

fn file(name: &str) -> String {
    repository(&format!("tests/exchange/{name}"))
}

/// A folder with all the examples, in which one text stands in place of another.
fn examples(changes: &[(&str, &str)]) -> Project {
    std::fs::read_dir(file("")).unwrap().map(Result::unwrap).fold(Project::empty(), |project, entry| {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        let text = changes.iter().fold(text, |text, (old, new)| text.replace(old, new));
        project.with(entry.file_name().to_str().unwrap(), text)
    })
}

/// The `fit` of a pipeline at its stated values.
fn evaluated(project: &Project, pipeline: &str) -> serde_json::Value {
    project.fermfit(&["run", pipeline, "--set", "stages=[evaluate]"]).exits(0);
    project.json("out/result.json")["fit"].clone()
}

/// A and B of A ⇌ B after some time.
fn relaxed([a, b]: [f64; 2], [k, back]: [f64; 2], time: f64) -> [f64; 2] {
    let last = (a + b) * back / (k + back);
    let now = last + (a - last) * (-(k + back) * time).exp();
    [now, a + b - now]
}

fn normal(error: f64, sd: f64) -> f64 {
    0.5 * (error / sd).powi(2) + 0.5 * TAU.ln() + sd.ln()
}

fn laplace(error: f64, scale: f64) -> f64 {
    error.abs() / scale + (2.0 * scale).ln()
}

#[test]
fn an_id_means_what_it_means_in_sbml_also_after_an_import() {
    let stages = "stages=[{simulate: {times: [0, 1, 2, 3], columns: [A, B, R, cell, first, pace, t * n]}}]";
    let project = Project::new(&format!("model: {}\nexperiments: {{run: {{}}}}", file("growing.xml")));
    project.fermfit(&["import", &file("growing.xml"), "--out", "mine"]).exits(0);
    for pipeline in ["pipeline.yaml", "mine/pipeline.yaml"] {
        project.fermfit(&["run", pipeline, "--set", stages]).exits(0);
        for (row, t) in project.rows("out/trajectories.csv").iter().zip([0.0f64, 1.0, 2.0, 3.0]) {
            // The division at t = 2 halves the cell, and so doubles its concentrations.
            let (amount, cell) = (3.0 * (-0.5 * t).exp(), if t < 2.0 { 1.0 + t } else { t - 0.5 });
            let expected = [
                ("A", amount / cell),
                ("B", (2.0 + 20.0 * (3.0 - amount)) / 4.0),
                ("R", if t < 2.0 { 1.0 - t } else { -t }),
                ("cell", cell),
                ("first", 3.0),
                ("pace", -amount / cell * (0.5 + 1.0 / cell)),
                ("t * n", 20.0),
            ];
            expected
                .into_iter()
                .for_each(|(name, value)| assert_close(row[name].parse().unwrap(), value, 1e-7));
        }
    }
}

#[test]
fn version_1_has_its_likelihood_also_after_an_import() {
    let (slow, fast) = ([1.0, 0.5], [2.0, 0.5]);
    let signal =
        |measured: f64, model: f64| normal((measured / model).log10(), 0.1) + (measured * LN_10).ln();
    let of_fast = [(0.2, 24.0), (0.5, 13.0), (1.0, 11.0), (f64::INFINITY, 7.0)];
    let after_fast = [(1.0, 1.1), (f64::INFINITY, 1.4)];
    let expected =
        of_fast.map(|(t, y)| signal(y, 10.0 * relaxed([3.0, 1.0], fast, t)[0])).iter().sum::<f64>()
            + after_fast.map(|(t, y)| signal(y, relaxed([0.8, 3.2], slow, t)[0])).iter().sum::<f64>()
            + laplace(1.0 - relaxed([3.0, 0.0], slow, 0.5)[1], 0.1)
            + laplace(2.0 - relaxed([3.0, 0.0], slow, 2.0)[1], 0.2);
    let project = examples(&[]);
    project.fermfit(&["import", "problem1.yaml", "--out", "mine"]).exits(0);
    let fit = evaluated(&project, "problem1.yaml");
    assert_close(number(&fit, "/neg_log_likelihood"), expected, 1e-6);
    assert_close(number(&fit, "/neg_log_prior"), normal(2f64.log10(), 1.0), 1e-12);
    assert_eq!(evaluated(&project, "mine/pipeline.yaml"), fit);
    insta::assert_snapshot!(project.read("mine/pipeline.yaml"));
}

#[test]
fn version_2_has_its_likelihood_also_after_an_import() {
    let rates = [1.0, 0.25];
    let [a, b] = relaxed([2.0, 0.0], rates, 1.0);
    let amounts =
        [(2.5, 2.0 * relaxed([2.0, 0.0], rates, 0.5)[0]), (11.0, 4.0 * (a + 2.0)), (3.0, 4.0 * 0.8)];
    let expected = amounts.map(|(y, model)| normal(y - model, 0.1 * model)).iter().sum::<f64>()
        + laplace((20.0 / (9.0 * relaxed([a + 2.0, b], rates, 1.0)[1])).ln(), 0.3)
        + 20f64.ln();
    let project = examples(&[]);
    project.fermfit(&["import", "problem2.yaml", "--out", "mine"]).exits(0);
    let fit = evaluated(&project, "problem2.yaml");
    assert_close(number(&fit, "/neg_log_likelihood"), expected, 1e-6);
    let gamma = -(4.0 * (-4f64).exp() / (2.0 * 0.125)).ln();
    assert_close(
        number(&fit, "/neg_log_prior"),
        normal(0.25f64.ln() + 1.0, 0.5) + 0.25f64.ln() + gamma,
        1e-12,
    );
    assert_eq!(evaluated(&project, "mine/pipeline.yaml"), fit);
}

/// Each parameter of the optimum is moved both ways, and `evaluate` finds the posterior lower there.
#[test]
fn a_fit_needs_no_nominal_values_and_ends_at_the_peak_of_the_posterior() {
    let without = [
        ("\t2\t1\t", "\t\t1\t"),
        ("\t10\t1\t", "\t\t1\t"),
        ("\t0.1\t1\t", "\t\t1\t"),
        ("0.25\ttrue", "\ttrue"),
        ("2\ttrue", "\ttrue"),
    ];
    let project = examples(&without);
    for problem in ["problem1.yaml", "problem2.yaml"] {
        project
            .fermfit(&["run", problem, "--set", "stages=[evaluate]"])
            .exits(2)
            .says("has no value to be evaluated at");
        project.fermfit(&["run", problem]).exits(0);
        assert!(project.read("out/report.html").contains("<svg"));
        let result = project.json("out/result.json");
        let cost = |result: &serde_json::Value| {
            number(result, "/fit/neg_log_likelihood") + number(result, "/fit/neg_log_prior")
        };
        let estimates = result["parameters"].as_object().unwrap();
        for (moved, factor) in estimates.keys().flat_map(|name| [(name, 0.98), (name, 1.02)]) {
            let set = estimates.iter().map(|(name, found)| {
                let value = number(found, "/estimate") * if name == moved { factor } else { 1.0 };
                format!("--set=model.parameters.{name}.nominal={value}")
            });
            project.command(&["run", problem, "--set", "stages=[evaluate]"]).args(set).output().unwrap();
            assert!(
                cost(&project.json("out/result.json")) > cost(&result),
                "{problem}: {moved} times {factor}"
            );
        }
    }
}

#[test]
fn yields_finds_a_stoichiometry() {
    let reference = [
        ("level=\"2\" version=\"4\"", "level=\"3\" version=\"2\""),
        ("species=\"A\"/>", "species=\"A\" stoichiometry=\"1\"/>"),
        ("species=\"B\"/></listOfProducts>", "species=\"B\" id=\"n\"/></listOfProducts>"),
        ("species=\"B\"/>", "species=\"B\" stoichiometry=\"1\"/>"),
    ];
    let without_revert = [
        ("<reaction id=\"revert\"", "<!--"),
        ("</reaction>\n    </listOfReactions>", "--></listOfReactions>"),
    ];
    let pipeline = "model: conversion.xml\nexperiments: {run: {data: run.csv}}\nstages: [yields]";
    let project = examples(&[&reference[..], &without_revert].concat())
        .with("pipeline.yaml", pipeline)
        .with("run.csv", "time,A,B\n0,3,0\n1,2,0.601\n2,1.5,0.899\n3,1,1.2\n");
    assert_close(number(&project.fit(&[]), "/parameters/n/estimate"), 0.6, 2e-3);
}

#[test]
fn an_import_overwrites_nothing_that_was_edited() {
    let project = examples(&[]).with("mine/pipeline.yaml", "# edited");
    project.fermfit(&["import", "conversion.xml", "--out", "mine"]).exits(2).says("would be overwritten");
    assert_eq!(project.read("mine/pipeline.yaml"), "# edited");
}

#[test]
fn the_tables_of_a_problem_are_among_the_inputs_of_its_result() {
    let project = examples(&[]);
    evaluated(&project, "problem2.yaml");
    let inputs = project.json("out/result.json")["provenance"]["inputs"].to_string();
    assert!(inputs.contains("conversion.xml") && inputs.contains("mapping2.tsv"), "{inputs}");
}

#[test]
fn a_mistake_gets_its_file_its_line_and_its_cause() {
    let model = "<model id=\"conversion\">";
    let inside = |part: &str| format!("{model}{part}");
    let math = "<math><cn>1</cn></math>";
    let event =
        |part: &str| inside(&format!("<listOfEvents><event><{part}>{math}</{part}></event></listOfEvents>"));
    let symbol = |name: &str| format!("<csymbol definitionURL=\"http://www.sbml.org/sbml/symbols/{name}\"/>");
    let cases = [
        (1, model, event("delay")),
        (1, model, event("priority")),
        (1, model, inside(&format!("<listOfRules><algebraicRule>{math}</algebraicRule></listOfRules>"))),
        (1, model, inside("<listOfRule/>")),
        (1, "<ci>k</ci>", format!("<apply>{}<ci>k</ci><cn>1</cn></apply>", symbol("delay"))),
        (1, "<ci>k</ci>", symbol("time")),
        (1, "<ci>back</ci>", "<ci>bak</ci>".into()),
        (1, "id=\"convert\"", "id=\"convert\" fast=\"true\"".into()),
        (1, "level=\"2\"", "xmlns:c=\"http://www.sbml.org/sbml/level3/version1/comp/version1\" c:required=\"true\" level=\"3\"".into()),
        (1, "<sbml ", "<!DOCTYPE sbml [<!ENTITY e SYSTEM \"conditions1.tsv\">]><sbml ".into()),
        (1, "</listOfSpecies>", "</listOfSpeces>".into()),
        (1, "species=\"B\"", "species=\"C\"".into()),
        (1, "[observables1.tsv]", "[observable.tsv]".into()),
        (1, "\tnoiseFormula", "\tnoiseformula".into()),
        (1, "signal * A", "signal * AA".into()),
        (1, "conditionId\tk\t", "conditionId\tkk\t".into()),
        (1, "0.5\t13\tgain", "0.5\t-13\tgain".into()),
        (1, "0.5\t13\tgain", "0.5\t13\tgain;2".into()),
        (1, "\tslow\t2", "\tslw\t2".into()),
        (2, "course\t-4.5", "course\t-5.5".into()),
        (2, "start\tA\tdose", "start\tA\tB".into()),
        (2, "language: sbml", "language: pysb".into()),
        (2, "gamma\t3;0.5", "gamma\t3".into()),
    ];
    let message = |(version, old, new): (i32, &str, String)| {
        examples(&[(old, &new)]).fermfit(&["check", &format!("problem{version}.yaml")]).exits(2).stderr
    };
    insta::assert_snapshot!(cases.map(message).join("\n"));
}

#[test]
fn an_observable_on_a_logarithmic_scale_is_exact_over_many_decades() {
    let rows = "observableId\tsimulationConditionId\ttime\tmeasurement\tobservableParameters\n\
                signal\tslow\t1\t1\t1\nsignal\tslow\t40\t1e-17\t1\n";
    let project = examples(&[("value=\"0.5\"", "value=\"0\"")]).with("measurements1.tsv", rows);
    evaluated(&project, "problem1.yaml");
    assert_close(project.column("out/evaluation.csv", "predicted")[1] / (3.0 * (-40f64).exp()), 1.0, 1e-6);
}

#[test]
fn a_negative_value_in_place_of_the_file_s_own_is_not_clamped() {
    let decay = r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
      <listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
      <listOfSpecies><species id="A" compartment="c" initialConcentration="1" hasOnlySubstanceUnits="false"
        boundaryCondition="false" constant="false"/></listOfSpecies>
      <listOfReactions><reaction id="r" reversible="false">
        <listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>A</ci></math></kineticLaw>
      </reaction></listOfReactions></model></sbml>"#;
    for (run, change) in [("{initial: {A: -1}}", "seed=0"), ("{}", "model.initial.A=-1")] {
        let pipeline =
            format!("model: decay.xml\nexperiments: {{run: {run}}}\nstages: [{{simulate: {{times: [1]}}}}]");
        let project = Project::new(&pipeline).with("decay.xml", decay);
        project.run(&["--set", change]).exits(0);
        assert_close(project.rows("out/trajectories.csv")[0]["A"].parse().unwrap(), -(-1f64).exp(), 1e-7);
    }
}

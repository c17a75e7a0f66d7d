//! The pipelines that repeat published comparisons.

use crate::support::{Project, Row, assert_close, number, repository};

/// A folder in which a file of `pipelines/` has run with these values set.
fn ran(name: &str, settings: &[&str]) -> Project {
    let (project, pipeline) = (Project::empty(), repository(&format!("pipelines/{name}.yaml")));
    let flags = settings.iter().flat_map(|setting| ["--set", setting]);
    project.fermfit(&["run", &pipeline].into_iter().chain(flags).collect::<Vec<_>>()).exits(0);
    project
}

/// The rows of a pipeline's study for one stage, as bias and variance.
fn study(name: &str, repeat: usize) -> impl Fn(&str) -> Vec<[f64; 2]> {
    let rows = ran(&format!("papers/{name}"), &[&format!("repeat={repeat}")]).rows("out/study.csv");
    move |stage| {
        let of_stage = rows.iter().filter(|row| row["stage"] == stage);
        of_stage.map(|row| ["bias", "variance"].map(|key| row[key].parse().unwrap())).collect()
    }
}

#[test]
fn the_compensated_methods_are_unbiased_where_the_plain_regression_is_not() {
    const REPEAT: usize = 60;
    let comparisons = [
        ("ctls-michaelis-menten", "ctls"),
        ("ctls-substrate-inhibition", "ctls"),
        ("ctls-respirometry", "ctls"),
        ("lsrat-hexanol", "ls-rat"),
        ("yields-noisy-biomass", "ml"),
    ];
    for (name, method) in comparisons {
        let study = study(name, REPEAT);
        let in_errors = |[bias, variance]: &[f64; 2]| bias.abs() / (variance / REPEAT as f64).sqrt();
        assert!(study(method).len() >= 2 && study("ols").len() >= 2, "{name}");
        assert!(study(method).iter().all(|row| in_errors(row) < 4.0), "{name}: {:?}", study(method));
        assert!(study("ols").iter().all(|row| in_errors(row) > 8.0), "{name}: {:?}", study("ols"));
    }
}

/// The worst root-mean-square error of a stage in a study, over the least that an unbiased estimator can have.
fn worst_error(project: &Project, stage: &str) -> f64 {
    let cell = |row: &Row, key: &str| row[key].parse::<f64>().unwrap();
    let ratio = |row: Row| (cell(&row, "mean_squared_error") / cell(&row, "cramer_rao_bound")).sqrt();
    let rows = project.rows("out/study.csv").into_iter().filter(|row| row["stage"] == stage);
    rows.map(ratio).reduce(f64::max).unwrap()
}

#[test]
fn the_other_pipelines_run() {
    // Each study shows that one stage comes near the bound, and that another does not.
    let studies = [
        ("lsrat-noise", &["repeat=6"][..], "ls-rat", "ls-rat-classic"),
        ("lsrat-samples", &["repeat=6"], "ls-rat", "bcls"),
        ("lsrat-false-minimum", &["repeat=6", "stages.simulate.points=100"], "ls-rat", "least-squares"),
        ("monod-batch", &["repeat=20"], "refine", "kinetics"),
    ];
    for (name, settings, good, poor) in studies {
        let project = ran(&format!("papers/{name}"), settings);
        let (good, poor) = (worst_error(&project, good), worst_error(&project, poor));
        assert!(good < 2.5 && poor > 2.5, "{name}: {good} and {poor}");
    }

    // With no forgetting, the recursion ends at the estimate from all rows.
    let result = ran("papers/yields-recursive", &[]).json("out/result.json");
    for name in ["k1", "k2"] {
        let of = |stage| number(&result, &format!("/stages/{stage}/parameters/{name}/estimate"));
        assert_close(of("track"), of("yields"), 1e-4);
    }

    // Khairudin and Keesman have real rate constants for a second reading of 5 or 75, and none for 25.
    let sweep = ran("methionine-sweep", &[]).rows("out/summary.csv");
    let complex: Vec<_> = sweep.iter().filter(|row| row["a1"].is_empty()).map(|row| &row["second"]).collect();
    assert_eq!(complex, ["25", "30", "35", "40", "45", "50", "55", "60"]);
    for (second, published_sum) in [("5", -3.0097), ("75", -2.5700)] {
        let row = sweep.iter().find(|row| row["second"] == second).unwrap();
        assert_close(
            ["a1", "a2"].map(|key| row[key].parse::<f64>().unwrap()).iter().sum(),
            published_sum,
            1e-4,
        );
    }
}

#[test]
fn the_published_ls_rat_mostly_gives_negative_constants_at_a_known_sigma_of_two() {
    let settings = ["repeat=100", "sweep={stages.measure.noise.v: [2]}", "noise={v: 2}"];
    let jobs = ran("papers/lsrat-noise", &settings).rows("out/summary.csv");
    let negative = jobs.iter().filter(|job| job["warnings"].contains("`ls-rat-classic` gives a negative"));
    assert_close(negative.count() as f64, 90.0, 9.0);
}

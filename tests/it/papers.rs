//! The pipelines that repeat published comparisons.

use crate::support::{Project, repository};

/// The rows of a pipeline's study for one stage, as bias and variance.
fn study(name: &str, repeat: usize) -> impl Fn(&str) -> Vec<[f64; 2]> {
    let (project, pipeline) = (Project::empty(), repository(&format!("pipelines/papers/{name}.yaml")));
    project.fermfit(&["run", &pipeline, "--set", &format!("repeat={repeat}")]).exits(0);
    let rows = project.rows("out/study.csv");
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

#[test]
fn the_other_pipelines_run() {
    let short = ["--set", "repeat=3"];
    let few_points = ["--set", "repeat=3", "--set", "stages.simulate.points=100"];
    let pipelines = [
        ("papers/lsrat-noise", &short[..]),
        ("papers/lsrat-samples", &short),
        ("papers/lsrat-false-minimum", &few_points),
        ("papers/monod-batch", &short),
        ("papers/yields-recursive", &[]),
        ("methionine-sweep", &[]),
    ];
    for (name, flags) in pipelines {
        let pipeline = repository(&format!("pipelines/{name}.yaml"));
        Project::empty().fermfit(&[&["run", &pipeline], flags].concat()).exits(0);
    }
}

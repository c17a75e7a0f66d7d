//! The `identifiability` stage, which needs no data.

use serde_json::json;

use crate::support::{Project, repository};

const AEROBIC: &str = "
model:
  species: [X, S, O]
  parameters: {kS: unknown, kO: unknown, kLa: unknown}
  reactions: {growth: {scheme: kS S + kO O -> X}}
  exchange: {O: kLa * (8 - O)}
stages: [identifiability]
";

#[test]
fn the_published_networks_get_their_verdicts() {
    let networks = [
        ("lipase", "k1 k2 k3 k4 k5 k6 k7 k8 k9"),
        ("partial", "k1 k4 k5 k6"),
        ("rank", "k4 k5 k6"),
        ("extra-facts", "k5 k6"),
        ("yeast", ""),
    ];
    for (name, expected) in networks {
        let project = Project::empty();
        project.fermfit(&["run", &repository(&format!("pipelines/papers/networks-{name}.yaml"))]).exits(0);
        let result = project.json("out/result.json");
        let yields = result["stages"]["identifiability"]["yields"].as_object().unwrap();
        let determined: Vec<&str> =
            yields.iter().filter(|(_, it)| **it == true).map(|(k, _)| k.as_str()).collect();
        assert_eq!(determined.join(" "), expected, "{name}");
    }
}

#[test]
fn a_species_with_an_unknown_exchange_is_left_out() {
    let project = Project::new(AEROBIC);
    project.run(&[]).exits(0).says("O is left out");
    assert_eq!(
        project.json("out/result.json")["stages"]["identifiability"]["yields"],
        json!({"kS": true, "kO": false})
    );
}

#[test]
fn the_measured_species_can_be_stated() {
    let project = Project::new(AEROBIC);
    project
        .run(&["--set", "stages.identifiability.measured=[S]"])
        .exits(0)
        .says("measuring X would settle kS");
    project.run(&["--set", "stages.identifiability.measured=[Z]"]).exits(2).says("`Z` is not a species");
}

use proptest::prelude::*;

use super::explain::assess;
use super::*;
use crate::model::{Definition, Freedom, Parameter, ReactionDefinition, Value, Variable};

const LIPASE: &str = "-k1 0 0; 1 -k3 0; k2 0 -k6; 0 0 k7; 0 1 1; 0 -k4 -k8; 0 k5 k9";
const FOURTH: &str = "1 0 0; 0 1 0; k1 k2 1; 0 k5 0; k3 k7 k6";

/// The model of a yield matrix given row by row, with species s0, s1, … and every name in it unknown.
fn model(matrix: &str, rank: Option<usize>) -> Model {
    let rows: Vec<Vec<&str>> = matrix.split(';').map(|row| row.split_whitespace().collect()).collect();
    let names: std::collections::BTreeSet<&str> = crate::expr::names_in(matrix).collect();
    let value = Value::Unknown(Freedom::default());
    let reaction = |j: usize| {
        let terms: Vec<String> =
            rows.iter().enumerate().map(|(i, row)| format!("({}) s{i}", row[j])).collect();
        ReactionDefinition {
            name: format!("r{j}").into(),
            scheme: format!("-> {}", terms.join(" + ")).into(),
            rate: None,
        }
    };
    Model::new(Definition {
        species: (0..rows.len()).map(|i| Variable { name: format!("s{i}").into(), unit: None }).collect(),
        parameters: names
            .iter()
            .map(|&name| Parameter {
                varies: None,
                name: name.into(),
                unit: None,
                value,
                per_experiment: false,
            })
            .collect(),
        reactions: (0..rows[0].len()).map(reaction).collect(),
        rank,
        ..Definition::default()
    })
    .unwrap()
}

fn assessed(matrix: &str, rank: Option<usize>, unmeasured: &[usize]) -> Assessment {
    let model = model(matrix, rank);
    let measured: Vec<bool> = (0..model.species().len()).map(|i| !unmeasured.contains(&i)).collect();
    let known = vec![None; model.parameters().len()];
    let assessment = assess(&model, &known, &measured).unwrap();
    assert!(assessment.verdicts.iter().map(|v| v.determined).eq(determined(&model, &known, &measured)));
    assessment
}

fn found(matrix: &str, rank: Option<usize>) -> String {
    let verdicts = assessed(matrix, rank, &[]).verdicts;
    verdicts.into_iter().filter(|v| v.determined).map(|v| v.name).collect::<Vec<_>>().join(" ")
}

#[test]
fn reproduces_chen_and_bastin() {
    assert_eq!(found(LIPASE, None), "k1 k2 k3 k4 k5 k6 k7 k8 k9");
    assert_eq!(found("1 0 0; 0 1 k2; k1 0 1; 0 0 k6; k4 k5 k7", None), "k1 k4 k5 k6");
    assert_eq!(found("1 0 k2; 0 1 k3; k4 k5 1; 0 k6 k7", Some(2)), "k4 k5 k6");
    assert_eq!(found(FOURTH, None), "k5 k6");
    assert_eq!(found("k1 k2 k3; -1 -1 0; 0 k4 -1; -k5 0 -k6; k7 k8 k9", None), "");
}

#[test]
fn advice_names_the_facts_that_help() {
    let advice: Vec<String> = assessed(FOURTH, None, &[]).advice.iter().map(ToString::to_string).collect();
    assert_eq!(advice[0], "knowing k1 would settle k3");
    assert_eq!(advice.last().unwrap(), "knowing k1, k2 would settle all the rest: k3, k7");
    assert!(advice.iter().all(|line| !line.contains("k5")));
    let without_biomass = assessed("1; -a; b", None, &[0]);
    assert_eq!(without_biomass.advice[0].to_string(), "measuring s0 would settle all the rest: a, b");
    assert!(without_biomass.verdicts[0].reason.contains("to set its scale"));
    assert!(assessed("1; -a; b", None, &[2]).verdicts[1].reason.contains("only on s2"));
    assert_eq!(assessed("1; -a", None, &[0, 1]).advice[0].measure, ["s0", "s1"]);
}

#[test]
fn yields_may_be_shared_or_stand_in_expressions() {
    assert_eq!(found("1 1; -a -b; 0 c", None), "a");
    assert_eq!(found("1 1; -a -a; 0 c", None), "a");
    assert_eq!(found("1 0; -1/a -a; 1-a c; 0 1", None), "a c");
    assert_eq!(found("1; -a*b; sqrt(c-1)", None), "c");
    assert!(assessed("1; -a*b", None, &[]).verdicts[0].reason.contains("only the whole factor"));
}

#[test]
fn units_do_not_decide() {
    assert_eq!(
        found("-k1 0 0; 1e9 -k3 0; k2 0 -k6; 0 0 k7; 0 1e-6 1e7; 0 -k4 -k8; 0 k5 k9", None),
        found(LIPASE, None)
    );
    assert_eq!(found("1e-9 0 0; 0 1e9 0; k1 k2 1e12; 0 k5 0; k3 k7 k6", None), "k5 k6");
}

#[test]
fn a_rank_that_the_scheme_cannot_have_is_refused() {
    let error = assess(&model("1 0; 0 1; a b", Some(1)), &[None; 2], &[true; 3]).unwrap_err();
    assert!(error.cause().contains("rank: 1"));
}

/// Patterns of six species and three reactions, with each unknown in one place, and an order of the rows.
fn patterns() -> impl Strategy<Value = (Vec<Vec<String>>, Vec<usize>)> {
    let entries = prop::collection::vec(prop::sample::select(vec!["0", "0", "1", "-2", "k", "k"]), 18);
    let rows = entries.prop_map(|entries| {
        let named: Vec<String> =
            entries.iter().enumerate().map(|(at, x)| x.replace('k', &format!("k{at:02}"))).collect();
        named.chunks(3).map(<[String]>::to_vec).collect()
    });
    (rows, Just((0..6).collect::<Vec<_>>()).prop_shuffle())
}

fn written(rows: &[Vec<String>], order: impl IntoIterator<Item = usize>) -> String {
    order.into_iter().map(|i| rows[i].join(" ")).collect::<Vec<_>>().join("; ")
}

proptest! {
    #![proptest_config(crate::testing::seeded(200))]

    #[test]
    fn the_order_of_species_does_not_matter((rows, order) in patterns()) {
        prop_assert_eq!(found(&written(&rows, 0..6), None), found(&written(&rows, order), None));
    }

    /// The paper's own route: choose K_a, form C = −K_b·K_a⁺, and see which unknowns of a column
    /// C·K_a + K_b = 0 fixes.
    #[test]
    fn every_partition_gives_the_same_verdict((rows, order) in patterns()) {
        let model = model(&written(&rows, order.iter().copied()), None);
        let values: Vec<f64> = (0..model.parameters().len()).map(|i| 1.5 + ((i * i + 2) as f64).sin()).collect();
        let verdicts = determined(&model, &vec![None; values.len()], &[true; 6]);
        let matrix = model.yield_matrix(&values);
        let rank = |m: &DMatrix<f64>| if m.is_empty() { 0 } else { m.rank(1e-9) };
        let p = rank(&matrix);
        for mask in (1..64_u32).filter(|mask| mask.count_ones() as usize == p) {
            let (a, b): (Vec<usize>, Vec<usize>) = (0..6).partition(|i| mask >> i & 1 == 1);
            if rank(&matrix.select_rows(&a)) < p {
                continue;
            }
            let c = -matrix.select_rows(&b) * matrix.select_rows(&a).pseudo_inverse(1e-9).unwrap();
            let identity = DMatrix::<f64>::identity(6, 6);
            let balances = c * identity.select_rows(&a) + identity.select_rows(&b);
            for column in (0..3).map(|j| order.iter().map(|&i| rows[i][j].as_str()).collect::<Vec<_>>()) {
                let open: Vec<usize> = (0..6).filter(|&i| column[i].starts_with('k')).collect();
                for (at, &i) in open.iter().enumerate() {
                    let all = balances.select_columns(&open);
                    let fixed = rank(&all) > rank(&all.clone().remove_column(at));
                    let parameter = model.find_parameter(&column[i].into()).unwrap();
                    prop_assert_eq!(verdicts[parameter], fixed);
                }
            }
        }
    }
}

use proptest::prelude::*;

use super::jit::Compiled;
use super::*;
use crate::error::Result;
use crate::testing::{assert_close, seeded};

/// The formula of x, y and z, followed by its three derivatives.
fn with_gradient(formula: &str) -> Result<Tape> {
    let mut graph = Graph::default();
    let scope = (0..3).map(|slot| (["x", "y", "z"][slot].to_owned(), graph.slot(slot))).collect();
    let root = parse(&mut graph, &scope, &formula.into())?;
    let mut roots = [graph.without_overflow(&[root])[0], Id::ZERO, Id::ZERO, Id::ZERO];
    for (slot, derivative) in graph.gradient(roots[0]) {
        roots[1 + slot] = derivative;
    }
    Ok(Tape::new(&graph, &roots))
}

fn evaluate(formula: &str, at: [f64; 3]) -> Vec<f64> {
    with_gradient(formula).unwrap().values(&at)
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [("-x^2", -4.0), ("x^y^x", 512.0), ("x^-1", 0.5), ("z - y - x", -1.0), ("z / x / x", 1.0)];
    for (formula, value) in cases.into_iter().chain([("x + y * z", 14.0), ("1e-1 * max(x, z, y)", 0.4)]) {
        assert_close(evaluate(formula, [2.0, 3.0, 4.0])[0], value, 1e-15);
    }
}

#[test]
fn conditions_are_one_or_zero_and_bind_more_loosely_than_sums() {
    let truths = ["x + 2 > y", "x <= 2", "not x > y", "x > y or y < z and z == 4", "x != y", "not not x"];
    let lies = ["x < 2", "x >= y", "x == y", "(x < y or y < z) and z != 4", "not x"];
    for (formulas, value) in [(&truths[..], 1.0), (&lies[..], 0.0)] {
        formulas
            .iter()
            .for_each(|it| assert_eq!(evaluate(it, [2.0, 3.0, 4.0]), [value, 0.0, 0.0, 0.0], "{it}"));
    }
    assert_eq!(evaluate("floor(x) + ceil(y) + log10(z)", [-2.5, 3.1, 1000.0])[0], 4.0);
}

#[test]
fn a_branch_that_is_not_taken_does_no_harm() {
    for formula in ["if(x > y, z * log(x - y)^1.5, 0) + z", "z * (x > y) * z * sqrt(x - y) + z"] {
        assert_eq!(evaluate(formula, [2.0, 3.0, 4.0]), [4.0, 0.0, 0.0, 1.0], "{formula}");
    }
}

#[test]
fn steep_sigmoids_are_flat_on_both_sides() {
    let rising = "exp(1000 * (x - y))";
    let forms = [
        "z / (1 + exp(-1000 * (x - y)))",
        "z * E / (1 + E)",
        "z - z / (E + 1)",
        "z * x^900.5 / (y^900.5 + x^900.5)",
    ];
    for formula in forms.map(|form| form.replace('E', rising)) {
        for (x, level) in [(0.0, 0.0), (1.0, 0.0), (50.0, 1.0)] {
            assert_eq!(evaluate(&formula, [x, 5.0, 4.0]), [4.0 * level, 0.0, 0.0, level], "{formula} at {x}");
        }
        assert_close(evaluate(&formula, [5.0, 5.0, 4.0])[0], 2.0, 1e-12);
    }
}

#[test]
fn a_landmark_lies_within_each_narrow_feature_and_a_wide_one_has_none() {
    let landmarks = |formula: &str| {
        let (mut graph, mut found) = (Graph::default(), vec![0.0]);
        let scope = [("t".to_owned(), graph.slot(0))].into();
        let root = parse(&mut graph, &scope, &formula.into()).unwrap();
        let tape = Tape::new(&graph, &[root]);
        while let Some(time) = tape.next_landmark(&[0.0], [found[found.len() - 1], 240.0], 4.8) {
            found.push(time);
        }
        found[1..].iter().map(|&t| tape.values(&[t])[0]).collect::<Vec<f64>>()
    };
    let pulses = ["exp(-((t - 97) / 0.001)^2)", "1 / (1 + (1e3 * (t - 97))^2)", "abs(t - 97) < 0.001"];
    for pulse in pulses.into_iter().chain(["tanh(1e4 * (t - 97)) - tanh(1e4 * (t - 97.01))"]) {
        assert!(landmarks(pulse).iter().any(|&value| value > 0.3), "{pulse}");
    }
    assert!(landmarks("0.01 * exp(0.02 * t) + sin(t / 20)").is_empty());
}

#[test]
fn laws_have_their_textbook_values() {
    let laws = [
        ("monod(x, y)", 0.4),
        ("inhibition(x, y)", 0.6),
        ("haldane(x, y, z)", 1.0 / 3.0),
        ("contois(x, y, z)", 1.0 / 7.0),
        ("tessier(x, z)", 1.0 - (-0.5f64).exp()),
    ];
    for (formula, value) in laws {
        assert_close(evaluate(formula, [2.0, 3.0, 4.0])[0], value, 1e-15);
    }
}

#[test]
fn laws_stay_finite_in_an_empty_vessel() {
    for formula in ["x^z", "contois(x, y, z)", "sqrt(x) * z", "x^z / (0.5^z + x^z)"] {
        for z in [0.5, 1.0, 2.5] {
            let values = evaluate(formula, [0.0, 0.0, z]);
            assert!(
                values[0] == 0.0 && values.iter().all(|value| value.is_finite()),
                "{formula}: {values:?}"
            );
        }
    }
}

#[test]
fn nesting_past_the_limit_is_refused_and_long_sums_are_not() {
    for opening in ["(", "-", "x^", "exp("] {
        assert!(with_gradient(&opening.repeat(4000)).unwrap_err().cause().contains("nested deeper"));
    }
    assert_eq!(evaluate(&vec!["x"; 9000].join("+"), [2.0, 0.0, 0.0])[..2], [18000.0, 9000.0]);
}

/// Formulas that are defined for all arguments.
fn formulas() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(vec!["x", "y", "z", "0.7", "2"]).prop_map(str::to_owned);
    let forms = [
        "(A + B)",
        "(A - B)",
        "A * B",
        "A / (1 + (B)^2)",
        "(1 + (A)^2)^sin(B)",
        "exp(cos(A))",
        "-(A)",
        "log(2 + atan(A))",
        "sqrt(1 + abs(A - 0.123))",
        "min(A, B + 0.123)",
        "max(A, B + 0.123)",
        "if(A < B + 0.123, A, B)",
        "tan(tanh(A)) * log10(1 + (B)^2)",
        "exp(sin(A)) / (2 + exp(sin(A)))",
        "(A >= 0.987) * floor(B + 0.123) * ceil(A + 0.123)",
    ];
    leaf.prop_recursive(3, 12, 2, move |inner| {
        (prop::sample::select(forms.to_vec()), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn derivatives_match_finite_differences(formula in formulas(), at in [0.3..2.0f64, 0.3..2.0, 0.3..2.0]) {
        let exact = evaluate(&formula, at);
        for slot in 0..3 {
            let moved = |by: f64| evaluate(&formula, std::array::from_fn(|i| at[i] + by * f64::from(i == slot)))[0];
            let difference = (moved(1e-6) - moved(-1e-6)) / 2e-6;
            prop_assert!((exact[1 + slot] - difference).abs() < 1e-6 * (1.0 + difference.abs() + exact[0].abs()));
        }
    }

    #[test]
    fn machine_code_gives_the_interpreter_s_bits(formula in formulas(), at in [-2.0..2.0f64, 0.0..1e-300, 0.3..2.0]) {
        let tape = with_gradient(&format!("{formula} + contois(0 * y + max(x, 0), max(x, 0), z)")).unwrap();
        let mut compiled = vec![f64::NAN; 4];
        Compiled::new(&tape).unwrap().call(&at, &mut compiled);
        prop_assert_eq!(compiled, tape.values(&at));
    }

    #[test]
    fn any_text_parses_or_is_refused_with_a_cause(text in r"([xyz0-9e.,()+*/^ -]|monod\(|exp|\PC){0,25}") {
        match with_gradient(&text) {
            Ok(_) => prop_assert!(names_in(&text).all(|name| ["x", "y", "z"].contains(&name))),
            Err(error) => prop_assert!(!error.cause().is_empty()),
        }
    }
}

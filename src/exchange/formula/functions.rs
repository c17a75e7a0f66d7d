//! The operators and functions of MathML, whose names PEtab shares, in terms of our own.

use std::f64::consts::FRAC_PI_2;

use super::{Formula, Operator, Term};
use crate::error::{Error, Result};

/// Those of one argument that we have too, by MathML's name and by ours.
const SAME: [(&str, &str); 20] = [
    ("exp", "exp"),
    ("ln", "log"),
    ("log10", "log10"),
    ("sqrt", "sqrt"),
    ("abs", "abs"),
    ("floor", "floor"),
    ("ceiling", "ceil"),
    ("factorial", "factorial"),
    ("sin", "sin"),
    ("cos", "cos"),
    ("tan", "tan"),
    ("sinh", "sinh"),
    ("cosh", "cosh"),
    ("tanh", "tanh"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
];

/// Each is one over the second. So the inverse of the first at x is that of the second at 1/x.
const RECIPROCALS: [(&str, &str); 6] =
    [("sec", "cos"), ("csc", "sin"), ("cot", "tan"), ("sech", "cosh"), ("csch", "sinh"), ("coth", "tanh")];

const COMPARISONS: [(&str, &str); 6] =
    [("eq", "=="), ("neq", "!="), ("lt", "<"), ("leq", "<="), ("gt", ">"), ("geq", ">=")];

/// The function of this name at these operands. `log` and `root` take their base and their degree
/// last, and `piecewise` takes each value before its condition.
pub(in crate::exchange) fn apply(name: &str, operands: &[Formula]) -> Result<Formula> {
    let find =
        |table: &[(&str, &'static str)], name: &str| table.iter().find(|it| it.0 == name).map(|it| it.1);
    let number = Formula::number;
    let truths = || operands.iter().cloned().map(Formula::truth);
    let formula = match (name, operands) {
        ("plus", _) => Formula::joined(Operator::Add, operands),
        ("times", _) => Formula::joined(Operator::Multiply, operands),
        ("minus", [x]) => -x.clone(),
        ("minus", [a, b]) => a.clone() - b.clone(),
        ("divide", [a, b]) => a.clone() / b.clone(),
        ("power", [a, b]) if *a == Formula::call("exp", [number(1.0)]) => Formula::call("exp", [b.clone()]),
        ("power", [a, b]) => Formula::binary(Operator::Power, a.clone(), b.clone()),
        ("root", [x, degree]) if *degree == number(2.0) => Formula::call("sqrt", [x.clone()]),
        ("root", [x, degree]) => Formula::binary(Operator::Power, x.clone(), number(1.0) / degree.clone()),
        ("log", [x, base]) if *base == number(10.0) => Formula::call("log10", [x.clone()]),
        ("log", [x, base]) => Formula::call("log", [x.clone()]) / Formula::call("log", [base.clone()]),
        ("min" | "max", [x]) => x.clone(),
        ("min", [_, _, ..]) => Formula::call("min", operands),
        ("max", [_, _, ..]) => Formula::call("max", operands),
        ("quotient", [a, b]) => truncated(a.clone() / b.clone()),
        ("rem", [a, b]) => a.clone() - b.clone() * truncated(a.clone() / b.clone()),
        ("sign", [x]) => compare(">", x, &number(0.0)) - compare("<", x, &number(0.0)),
        ("and", _) => Formula::joined(Operator::And, &Vec::from_iter(truths())),
        ("or", _) => Formula::joined(Operator::Or, &Vec::from_iter(truths())),
        ("xor", []) => number(0.0),
        ("xor", [first, rest @ ..]) => (rest.iter().cloned())
            .try_fold(first.clone().truth(), |odd, next| compare("!=", &odd, &next.truth()).checked())?,
        ("not", [x]) => not(x),
        ("implies", [a, b]) => Formula::binary(Operator::Or, not(a), b.clone().truth()),
        ("piecewise", _) => piecewise(operands)?,
        (_, [_, _, ..]) if let Some(symbol) = find(&COMPARISONS, name) => {
            let pairs = operands.windows(2).map(|pair| compare(symbol, &pair[0], &pair[1]));
            Formula::joined(Operator::And, &Vec::from_iter(pairs))
        }
        ("arccot", [x]) if *x.term() == Term::Number(0.0) => number(FRAC_PI_2),
        (_, [x]) if let Some(own) = find(&SAME, name) => Formula::call(own, [x.clone()]),
        (_, [_]) if let Some(other) = find(&RECIPROCALS, name) => number(1.0) / apply(other, operands)?,
        (_, [x]) if let Some(other) = name.strip_prefix("arc").and_then(|name| find(&RECIPROCALS, name)) => {
            apply(&format!("arc{other}"), &[number(1.0) / x.clone()])?
        }
        _ => {
            let count = operands.len();
            let plural = if count == 1 { "" } else { "s" };
            return Err(Error::input(format!("there is no function `{name}` of {count} argument{plural}")));
        }
    };
    formula.checked()
}

fn compare(symbol: &'static str, a: &Formula, b: &Formula) -> Formula {
    Formula::binary(Operator::Compare(symbol), a.clone(), b.clone())
}

fn not(x: &Formula) -> Formula {
    compare("==", x, &Formula::number(0.0))
}

/// Rounded towards zero.
fn truncated(x: Formula) -> Formula {
    let [up, down] = ["ceil", "floor"].map(|function| Formula::call(function, [x.clone()]));
    Formula::call("if", [compare("<", &x, &Formula::number(0.0)), up, down])
}

/// Where no condition holds and no last value is given, it is undefined.
fn piecewise(operands: &[Formula]) -> Result<Formula> {
    let (pieces, last) = operands.as_chunks();
    let otherwise = last.first().cloned().unwrap_or(Formula::number(f64::NAN));
    pieces.iter().try_rfold(otherwise, |rest, [value, condition]| {
        Formula::call("if", [condition.clone().truth(), value.clone(), rest]).checked()
    })
}

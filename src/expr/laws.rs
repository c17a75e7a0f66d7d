//! The functions and named rate laws that expressions may call.

use super::graph::{Binary, Unary};

pub(super) enum Function {
    Unary(Unary),
    /// Two or more arguments, folded from the left.
    Fold(Binary),
    If,
    /// It takes no arguments. Once one occurs in a formula, its terms need not be finite.
    Special(f64),
    /// A law is its formula, so it behaves exactly as if it were spelt out.
    Law {
        arguments: &'static [&'static str],
        formula: &'static str,
    },
}

const fn law(arguments: &'static [&'static str], formula: &'static str) -> Function {
    Function::Law { arguments, formula }
}

pub(super) const FUNCTIONS: &[(&str, Function)] = &[
    ("monod", law(&["S", "K"], "S / (K + S)")),
    ("inhibition", law(&["P", "K"], "K / (K + P)")),
    ("haldane", law(&["S", "K", "Ki"], "S / (K + S + S^2 / Ki)")),
    ("contois", law(&["S", "X", "K"], "S / (K * X + S)")),
    ("tessier", law(&["S", "K"], "1 - exp(-S / K)")),
    ("exp", Function::Unary(Unary::Exp)),
    ("log", Function::Unary(Unary::Log)),
    ("log10", Function::Unary(Unary::Log10)),
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("abs", Function::Unary(Unary::Abs)),
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("floor", Function::Unary(Unary::Floor)),
    ("ceil", Function::Unary(Unary::Ceil)),
    ("if", Function::If),
    ("atan", Function::Unary(Unary::Atan)),
    ("min", Function::Fold(Binary::Min)),
    ("max", Function::Fold(Binary::Max)),
    ("asin", law(&["x"], "2 * atan(x / (1 + sqrt(1 - x^2)))")),
    ("acos", law(&["x"], "2 * atan(1) - asin(x)")),
    ("sinh", law(&["x"], "tanh(x) * cosh(x)")),
    ("cosh", law(&["x"], "(exp(x) + exp(-x)) / 2")),
    ("asinh", law(&["x"], "(2 * (x >= 0) - 1) * log((2 * (x >= 0) - 1) * x + sqrt(x^2 + 1))")),
    ("acosh", law(&["x"], "log(x + sqrt(x^2 - 1))")),
    ("atanh", law(&["x"], "(log(1 + x) - log(1 - x)) / 2")),
    ("factorial", Function::Unary(Unary::Factorial)),
    ("infinity", Function::Special(f64::INFINITY)),
    ("undefined", Function::Special(f64::NAN)),
];

pub(super) fn find(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|(known, _)| *known == name).map(|(_, function)| function)
}

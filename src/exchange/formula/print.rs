//! A formula in our own notation, with no more brackets than it needs.

use std::fmt::{self, Display, Formatter};

use super::{Formula, Operator, Term};

/// How tightly a formula holds together.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

impl Operator {
    /// Its symbol, its own binding, and the least that its left and its right operand must have.
    fn notation(self) -> (&'static str, [Binding; 3]) {
        use Binding::{And, Atom, Comparison, Or, Power, Product, Sum};
        match self {
            Self::Or => ("or", [Or, Or, Or]),
            Self::And => ("and", [And, And, And]),
            Self::Compare(symbol) => (symbol, [Comparison, Sum, Sum]),
            Self::Add => ("+", [Sum, Sum, Sum]),
            Self::Subtract => ("-", [Sum, Sum, Product]),
            Self::Multiply => ("*", [Product, Product, Product]),
            Self::Divide => ("/", [Product, Product, Power]),
            Self::Power => ("^", [Power, Atom, Atom]),
        }
    }
}

impl Formula {
    fn binding(&self) -> Binding {
        match self.term() {
            Term::Binary(operator, _) => operator.notation().1[0],
            Term::Negative(_) => Binding::Product,
            _ => Binding::Atom,
        }
    }

    fn write(&self, least: Binding, text: &mut String) {
        if self.binding() < least {
            text.push('(');
            self.write(Binding::Or, text);
            return text.push(')');
        }
        match self.term() {
            Term::Number(value) => *text += &number(*value),
            Term::Name(name) => *text += name,
            Term::Time => text.push('t'),
            Term::Negative(operand) => {
                if text.ends_with("+ ") {
                    text.replace_range(text.len() - 2.., "- ");
                } else {
                    text.push('-');
                }
                operand.write(Binding::Product, text);
            }
            Term::Binary(operator, [a, b]) => {
                let (symbol, [_, left, right]) = operator.notation();
                let gap = if *operator == Operator::Power { "" } else { " " };
                a.write(left, text);
                text.extend([gap, symbol, gap]);
                b.write(right, text);
            }
            Term::Call(function, arguments) => {
                text.extend([function, "("]);
                for (index, argument) in arguments.iter().enumerate() {
                    *text += if index == 0 { "" } else { ", " };
                    argument.write(Binding::Or, text);
                }
                text.push(')');
            }
        }
    }
}

/// The shortest text that reads back as this number, which is not negative.
fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "infinity()".into(),
        _ if value.is_nan() => "undefined()".into(),
        0.0 | 1e-4..1e6 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // On their own these names would read as a keyword or as a number.
        if let Some(name) = self.as_name().filter(|name| *name == "unknown" || name.parse::<f64>().is_ok()) {
            return write!(f, "({name})");
        }
        let mut text = String::new();
        self.write(Binding::Or, &mut text);
        f.write_str(&text)
    }
}

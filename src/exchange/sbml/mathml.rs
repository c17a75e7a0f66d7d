//! The MathML of SBML, with the model's functions written out.

use std::f64::consts::PI;

use indexmap::{IndexMap, IndexSet};

use super::refusals::unsupported;
use super::xml::Element;
use crate::error::Result;
use crate::exchange::formula::{Formula, MAX_DEPTH, Math, apply, too_deep};
use crate::exchange::names::Names;
use crate::source::Text;

/// The value that SBML Level 3 fixes.
const AVOGADRO: f64 = 6.022_141_79e23;
/// The most elements that are read in a file, with each call of a function counted anew.
const MAX_VISITS: usize = 2_000_000;

/// What names stand for inside a function or a kinetic law.
pub(super) type Locals = IndexMap<String, Formula>;

#[derive(Default)]
pub(super) struct Reader<'a> {
    /// The ids that have a value.
    pub ids: IndexSet<String>,
    pub functions: IndexMap<String, Element<'a>>,
    pub names: Names,
    /// For each id whose `rateOf` is taken, the name that stands for that and where it is first asked for.
    pub derivatives: IndexMap<String, Math>,
    /// The functions that are being written out.
    calls: Vec<String>,
    depth: usize,
    visits: usize,
}

impl<'a> Reader<'a> {
    /// The formula that an element holds, if any.
    pub fn math(&mut self, holder: Element<'a>, locals: &Locals) -> Result<Option<Math>> {
        holder.math().map(|root| Ok(self.formula(root, locals)?.at(&holder.place()))).transpose()
    }

    fn formula(&mut self, element: Element<'a>, locals: &Locals) -> Result<Formula> {
        (self.depth, self.visits) = (self.depth + 1, self.visits + 1);
        let formula = match element.name() {
            _ if self.depth > MAX_DEPTH => Err(too_deep()),
            _ if self.visits > MAX_VISITS => {
                Err(element.error(format!("written out, the formulas pass the limit of {MAX_VISITS} terms")))
            }
            "apply" => self.application(element, locals),
            "piecewise" => self.piecewise(element, locals),
            "semantics" => self.only_child(element, locals),
            "ci" => self.name(element, locals),
            _ => constant(element),
        };
        self.depth -= 1;
        formula.map_err(|error| error.at(element.place()))
    }

    fn all(&mut self, elements: impl Iterator<Item = Element<'a>>, locals: &Locals) -> Result<Vec<Formula>> {
        elements.map(|element| self.formula(element, locals)).collect()
    }

    fn only_child(&mut self, element: Element<'a>, locals: &Locals) -> Result<Formula> {
        match Vec::from_iter(element.children())[..] {
            [child] => self.formula(child, locals),
            _ => Err(element.error(format!("a `{}` holds one formula", element.name()))),
        }
    }

    fn name(&self, element: Element, locals: &Locals) -> Result<Formula> {
        let id = element.texts().concat();
        // A function sees only its arguments.
        let ids = self.ids.iter().filter(|_| self.calls.is_empty());
        let global = || (self.calls.is_empty() && self.ids.contains(&id)).then(|| Formula::name(&id));
        locals.get(&id).cloned().or_else(global).ok_or_else(|| {
            let error = element.error(format!("the id `{id}` is not known here"));
            error.suggest(&id, locals.keys().chain(ids).map(String::as_str))
        })
    }

    fn application(&mut self, element: Element<'a>, locals: &Locals) -> Result<Formula> {
        let mut children = element.children().peekable();
        let head = children.next().ok_or_else(|| element.error("this `apply` is empty"))?;
        let (qualifier, default) = match head.name() {
            "log" => ("logbase", Some(10.0)),
            "root" => ("degree", Some(2.0)),
            _ => ("", None),
        };
        let stated = children.next_if(|child| child.name() == qualifier);
        let last = stated.map(|it| self.only_child(it, locals)).transpose()?.or(default.map(Formula::number));
        let mut operands = self.all(children, locals)?;
        match head.name() {
            "ci" => self.call(head, operands),
            "csymbol" => match (symbol(head)?.as_str(), &operands[..]) {
                ("delay", _) => {
                    Err(unsupported(head, "the function `delay`", "a chain of reactions can stand for it"))
                }
                ("rateOf", [operand]) if let Some(id) = operand.as_name() => Ok(self.derivative(id, head)),
                ("rateOf", _) => Err(head.error("`rateOf` takes one id")),
                (other, _) => Err(head.error(format!("the symbol `{other}` is not a function of SBML"))),
            },
            name => {
                operands.extend(last);
                apply(name, &operands).map_err(|error| error.at(head.place()))
            }
        }
    }

    fn derivative(&mut self, id: &str, at: Element) -> Formula {
        let name = || Formula::name(&self.names.fresh(&format!("rate_of_{id}"))).at(&at.place());
        self.derivatives.entry(id.into()).or_insert_with(name).formula.clone()
    }

    fn call(&mut self, head: Element<'a>, arguments: Vec<Formula>) -> Result<Formula> {
        let id = head.texts().concat();
        let definition = *self.functions.get(&id).ok_or_else(|| {
            let error = head.error(format!("the model defines no function `{id}`"));
            error.suggest(&id, self.functions.keys().map(String::as_str))
        })?;
        if self.calls.contains(&id) {
            return Err(head.error(format!("the function `{id}` calls itself")));
        }
        let unwrapped =
            |it: Element<'a>| if it.name() == "semantics" { it.children().next() } else { Some(it) };
        let lambda = definition.math().and_then(unwrapped).filter(|it| it.name() == "lambda");
        let (variables, body): (Vec<_>, Vec<_>) =
            lambda.into_iter().flat_map(Element::children).partition(|child| child.name() == "bvar");
        let [body] = body[..] else {
            return Err(definition.error(format!("the function `{id}` needs a `lambda` with one formula")));
        };
        if variables.len() != arguments.len() {
            return Err(head.error(format!(
                "`{id}` takes {} arguments, not {}",
                variables.len(),
                arguments.len()
            )));
        }
        let name =
            |variable: &Element| variable.child("ci").map(|it| it.texts().concat()).unwrap_or_default();
        self.calls.push(id);
        let formula = self.formula(body, &variables.iter().map(name).zip(arguments).collect());
        self.calls.pop();
        formula
    }

    fn piecewise(&mut self, element: Element<'a>, locals: &Locals) -> Result<Formula> {
        let (mut operands, mut otherwise) = (Vec::new(), None);
        for part in element.children() {
            match (part.name(), part.children().count()) {
                ("piece", 2) => operands.extend(self.all(part.children(), locals)?),
                ("otherwise", 1) if otherwise.is_none() => otherwise = Some(self.only_child(part, locals)?),
                _ => {
                    return Err(
                        part.error("expected a `piece` with a value and a condition, or one `otherwise`")
                    );
                }
            }
        }
        operands.extend(otherwise);
        apply("piecewise", &operands)
    }
}

/// The name of a `csymbol`, which is the end of its URL. Its text means nothing.
fn symbol(element: Element) -> Result<String> {
    let Text { text, .. } = element.required("definitionURL")?;
    Ok(text.strip_prefix("http://www.sbml.org/sbml/symbols/").unwrap_or(&text).into())
}

fn constant(element: Element) -> Result<Formula> {
    Ok(Formula::number(match element.name() {
        "cn" => return number(element),
        "true" => 1.0,
        "false" => 0.0,
        "pi" => PI,
        "exponentiale" => return Ok(Formula::call("exp", [Formula::number(1.0)])),
        "infinity" => f64::INFINITY,
        "notanumber" => f64::NAN,
        "csymbol" => match symbol(element)?.as_str() {
            "time" => return Ok(Formula::time()),
            "avogadro" => AVOGADRO,
            other => return Err(element.error(format!("the symbol `{other}` is not a value of SBML"))),
        },
        other => return Err(element.error(format!("`{other}` is not a value in SBML's MathML"))),
    }))
}

fn number(element: Element) -> Result<Formula> {
    let (kind, texts) = (element.attribute("type").unwrap_or("real".into()), element.texts());
    let read = |text: &str| text.parse().ok().map(Formula::number);
    if let Some(base) = element.attribute("base").filter(|base| base.as_str() != "10") {
        return Err(base.error("SBML's numbers have the base 10"));
    }
    let number = match (kind.as_str(), &texts[..]) {
        ("real" | "integer" | "double", [text]) => read(text),
        ("e-notation", [mantissa, exponent]) => read(&format!("{mantissa}e{exponent}"))
            .or_else(|| Some(read(mantissa)? * read(&format!("1e{exponent}"))?)),
        ("rational", [above, below]) => read(above).zip(read(below)).map(|(above, below)| above / below),
        _ => None,
    };
    number.ok_or_else(|| element.error(format!("`{}` is not a number of the type `{kind}`", texts.join(" "))))
}

//! A document as SBML, Level 3 Version 2.

use super::draft::{Event, Reaction};
use super::mathml::{Writer, apply, name};
use super::merge::{Document, Form, Variable};
use super::number;
use crate::expr::{Id, Node, Unary};

const ABOUT: &str = "Written by fermfit. The species are concentrations in one unit of the broth. \
                     The volume of the vessel is a parameter, and the flows act through reactions.";

/// The lists of a model, in SBML's order, each as its elements.
#[derive(Default)]
struct Lists {
    species: Vec<String>,
    parameters: Vec<String>,
    initial: Vec<String>,
    rules: Vec<String>,
    reactions: Vec<String>,
    events: Vec<String>,
}

fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Each child stands on lines of its own.
fn element(tag: &str, attributes: &[(&str, &str)], children: &[String]) -> String {
    let attributes = attributes.iter().filter(|(_, value)| !value.is_empty());
    let attributes: String =
        attributes.map(|(key, value)| format!(r#" {key}="{}""#, escaped(value))).collect();
    let lines: String = children.iter().flat_map(|it| it.lines()).map(|line| format!("  {line}\n")).collect();
    if lines.is_empty() {
        format!("<{tag}{attributes}/>")
    } else {
        format!("<{tag}{attributes}>\n{lines}</{tag}>")
    }
}

fn list(of: &str, children: &[String]) -> String {
    if children.is_empty() { String::new() } else { element(&format!("listOf{of}"), &[], children) }
}

fn with_math(tag: &str, attributes: &[(&str, &str)], formula: &str) -> String {
    element(
        tag,
        attributes,
        &[format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>"#)],
    )
}

fn notes(text: &str) -> String {
    format!(r#"<notes><p xmlns="http://www.w3.org/1999/xhtml">{}</p></notes>"#, escaped(text))
}

fn switch(on: bool) -> &'static str {
    if on { "true" } else { "false" }
}

struct Model<'a> {
    document: &'a Document,
    math: Writer<'a>,
    compartment: &'a str,
    lists: Lists,
}

impl Document {
    pub fn sbml(&mut self, title: &str) -> String {
        let (named, mut ids) = (self.name_parts(), std::mem::take(&mut self.ids));
        let compartment = ids.fresh("broth");
        let math = Writer::new(self, &named);
        let mut model = Model { document: self, math, compartment: &compartment, lists: Lists::default() };
        self.variables.iter().enumerate().for_each(|(slot, variable)| model.add_variable(slot, variable));
        for (reaction, rate) in &self.reactions {
            model.add_reaction(reaction, *rate, &mut |words| ids.fresh(words));
        }
        self.events.iter().for_each(|event| model.add_event(event, &ids.fresh(&event.key.words())));
        let Lists { species, parameters, initial, rules, reactions, events } = model.lists;
        let size = [("id", &*compartment), ("spatialDimensions", "3"), ("size", "1"), ("constant", "true")];
        let lists = [
            notes(ABOUT),
            list("Compartments", &[element("compartment", &size, &[])]),
            list("Species", &species),
            list("Parameters", &parameters),
            list("InitialAssignments", &initial),
            list("Rules", &rules),
            list("Reactions", &reactions),
            list("Events", &events),
        ];
        let model = element("model", &[("id", &ids.fresh("model")), ("name", title)], &lists);
        let level =
            [("xmlns", "http://www.sbml.org/sbml/level3/version2/core"), ("level", "3"), ("version", "2")];
        self.ids = ids;
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", element("sbml", &level, &[model]))
    }

    /// A number, or the value of an unknown.
    fn nominal(&self, value: Id) -> Option<f64> {
        match self.variable(value).map(|variable| &variable.form) {
            Some(Form::Unknown(value)) => *value,
            _ => self.graph.as_number(value),
        }
    }
}

impl Model<'_> {
    /// The text of a value's attribute. A formula becomes an initial assignment.
    fn initial(&mut self, id: &str, value: Id) -> String {
        if self.document.graph.as_number(value).is_none() {
            self.lists.initial.push(with_math(
                "initialAssignment",
                &[("symbol", id)],
                &self.math.value(value),
            ));
        }
        self.document.nominal(value).map(number).unwrap_or_default()
    }

    fn add_variable(&mut self, slot: usize, Variable { key, id, unit, form }: &Variable) {
        let (words, unit) =
            (key.words(), Vec::from_iter(unit.iter().map(|unit| notes(&format!("In {unit}.")))));
        let (value, is_constant) = match *form {
            Form::Time => return,
            Form::Species(initial) => {
                let value = self.initial(id, initial);
                let mut attributes = vec![("id", &**id), ("name", &words), ("compartment", self.compartment)];
                attributes.push(("initialConcentration", &value));
                attributes.extend(
                    ["hasOnlySubstanceUnits", "boundaryCondition", "constant"].map(|it| (it, "false")),
                );
                return self.lists.species.push(element("species", &attributes, &unit));
            }
            Form::Constant(value) => (self.initial(id, value), true),
            Form::Unknown(value) => (value.map(number).unwrap_or_default(), true),
            Form::Column(ref cells) => (number(self.document.nominal(cells[0]).unwrap_or(0.0)), true),
            Form::Changing { initial, rate } => {
                let rule = (rate != Id::ZERO)
                    .then(|| with_math("rateRule", &[("variable", id)], &self.math.value(rate)));
                self.lists.rules.extend(rule);
                (self.initial(id, initial), false)
            }
            Form::Rule(value) => {
                self.lists.rules.push(with_math(
                    "assignmentRule",
                    &[("variable", id)],
                    &self.math.rule(slot, value),
                ));
                (String::new(), false)
            }
        };
        let attributes =
            [("id", &**id), ("name", &words), ("value", &value), ("constant", switch(is_constant))];
        self.lists.parameters.push(element("parameter", &attributes, &unit));
    }

    fn add_reaction(&mut self, reaction: &Reaction, rate: Id, fresh: &mut dyn FnMut(&str) -> String) {
        let (document, words) = (self.document, reaction.key.words());
        let (id, mut sides) = (fresh(&words), [Vec::new(), Vec::new()]);
        for &(species, factor) in &reaction.participants {
            let species = document.variable(species).map_or("", |variable| &variable.id);
            let (is_product, reference, size) = match document.graph.node(factor) {
                Node::Number(value) => (value > 0.0, String::new(), number(value.abs())),
                node => {
                    let reference = fresh(&format!("{species} in {id}"));
                    let size = if let Node::Unary(Unary::Neg, size) = node { size } else { factor };
                    let value = self.initial(&reference, size);
                    (size == factor, reference, value)
                }
            };
            let attributes =
                [("id", &*reference), ("species", species), ("stoichiometry", &size), ("constant", "true")];
            sides[usize::from(is_product)].push(element("speciesReference", &attributes, &[]));
        }
        let read = document.graph.slots_of(&[rate]).into_iter().map(|slot| &document.variables[slot]);
        let takes_part = |id: &str| {
            reaction.participants.iter().any(|it| document.variable(it.0).is_some_and(|other| other.id == id))
        };
        let modifiers = read.filter(|it| matches!(it.form, Form::Species(_)) && !takes_part(&it.id));
        let modifiers = modifiers.map(|it| element("modifierSpeciesReference", &[("species", &it.id)], &[]));
        let children = [
            list("Reactants", &sides[0]),
            list("Products", &sides[1]),
            list("Modifiers", &Vec::from_iter(modifiers)),
            with_math("kineticLaw", &[], &apply("times", &[name(self.compartment), self.math.value(rate)])),
        ];
        let attributes = [("id", &*id), ("name", &words), ("reversible", switch(reaction.is_reversible))];
        self.lists.reactions.push(element("reaction", &attributes, &children));
    }

    fn add_event(&mut self, event: &Event, id: &str) {
        let assignment = |&(target, value): &(Id, Id)| {
            let target = self.document.variable(target).map_or("", |variable| &variable.id);
            with_math("eventAssignment", &[("variable", target)], &self.math.value(value))
        };
        let trigger = [("initialValue", switch(!event.at_start)), ("persistent", "true")];
        let children = [
            with_math("trigger", &trigger, &self.math.truth(event.trigger)),
            list("EventAssignments", &Vec::from_iter(event.assignments.iter().map(assignment))),
        ];
        let attributes = [("id", id), ("name", &event.key.words()), ("useValuesFromTriggerTime", "true")];
        self.lists.events.push(element("event", &attributes, &children));
    }
}

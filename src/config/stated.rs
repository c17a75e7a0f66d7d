//! Numbers that may be formulas, and the events that are written with them.

use std::marker::PhantomData;

use serde_json::json;

use super::{Named, Node, NonNegative, Read, Schema, schema, section, words};
use crate::error::Result;
use crate::model::{Amount, EventDefinition, Model, Turn};
use crate::source::Text;

/// A number of the kind `T`, or a formula.
#[derive(Debug, Clone)]
pub(crate) struct Stated<T>(pub Text, PhantomData<T>);

/// Whether a text is a number, or is meant as one: `0,5` and `5 g/L` get the errors of a number.
pub(super) fn is_meant_as_number(text: &str) -> bool {
    let is_number = |text: &str| text.trim().replace(',', ".").parse::<f64>().is_ok();
    let is_unit = |rest: &str| rest.trim_start().starts_with(|c: char| c.is_alphabetic() || c == '%');
    let is_slip = |text: &str| is_number(text) && !text.starts_with(char::is_alphabetic);
    is_slip(text) || text.split_once(' ').is_some_and(|(first, rest)| is_slip(first) && is_unit(rest))
}

impl<T: Read> Read for Stated<T> {
    fn read(node: &Node) -> Result<Self> {
        if node.scalar().is_none_or(is_meant_as_number) {
            node.read::<T>()?;
        }
        Ok(Self(node.read()?, PhantomData))
    }

    fn schema() -> Schema {
        schema::any_of([T::schema(), json!({"type": "string"})])
    }
}

impl<T> Stated<T> {
    pub fn amount(&self, model: &Model) -> Result<Amount> {
        model.amount(&self.0)
    }

    /// The same within a stream, where it may use `elapsed`.
    pub fn in_stream(&self, model: &Model) -> Result<Amount> {
        if is_meant_as_number(&self.0) {
            self.amount(model)
        } else {
            model.formula(&self.0, true).map(Amount::from)
        }
    }
}

/// Each name with the text of its number.
pub(super) fn texts<T>(named: &Named<Stated<T>>) -> Vec<(Text, Text)> {
    named.iter().map(|(name, stated)| (name.clone(), stated.0.clone())).collect()
}

words!(impl Turn {
    /// Before the others, whose conditions and formulas see what it has done.
    First = "first",
    /// With the others, from the state before them all.
    Together = "together",
    /// After the others, with formulas that see what they have done.
    Last = "last",
});

section! {
    /// It withdraws, then adds its bolus, then sets. All its formulas see the state from just before.
    pub(crate) struct EventSection {
        /// A condition, such as `S < 0.5`. The event fires each time it turns from false to true.
        when: Text,
        /// Whether it fires only the first time.
        once: bool = false,
        /// Whether it also fires at t = 0, if its condition holds there.
        at_start: bool = false,
        /// When it fires among the events of one instant.
        turn: Turn = Turn::Together,
        /// The volume that is taken out.
        withdraw: Option<Stated<NonNegative>>,
        bolus: Option<DoseSection>,
        /// New values of species and parameters.
        set: Named<Stated<f64>>,
    }
}

section! {
    /// A volume that mixes in at once.
    pub(crate) struct DoseSection {
        volume: Stated<NonNegative>,
        /// The concentration of each species in it; 0 where left out.
        composition: Named<Stated<NonNegative>>,
    }
}

pub(super) fn events(sections: &Named<EventSection>) -> Vec<EventDefinition> {
    let event = |(name, section): &(Text, EventSection)| EventDefinition {
        name: name.clone(),
        when: section.when.clone(),
        once: section.once,
        at_start: section.at_start,
        turn: section.turn,
        withdraw: section.withdraw.as_ref().map(|volume| volume.0.clone()),
        bolus: section.bolus.as_ref().map(|dose| (dose.volume.0.clone(), texts(&dose.composition))),
        set: texts(&section.set),
    };
    sections.iter().map(event).collect()
}

//! An experiment's feeds and outflows.

use serde_json::json;

use super::data::{FlowLog, Reader};
use super::stated::Stated;
use super::{Named, Node, NonNegative, Placed, Read, Schema, ShortOr, schema, section};
use crate::error::Result;
use crate::experiment::{Feed, Flow, Outflow, Stream};
use crate::model::{Amount, Model};
use crate::source::Text;

section! {
    /// A stream into the vessel, active for start ≤ t < end.
    pub(crate) struct FeedSection {
        /// Volume per time: a number, a formula or a logged table. `elapsed` is the time since `start`.
        flow: FlowSection,
        /// A time, or a condition: the first moment at which it holds. By default 0.
        start: Option<Stated<NonNegative>>,
        /// Likewise. By default it never stops.
        end: Option<Stated<f64>>,
        /// The concentration of each species in it; 0 where left out.
        composition: Named<Stated<NonNegative>>,
        /// The experiment whose broth it carries, in place of `composition`.
        from: Option<Text>,
    }
}

section! {
    /// A stream out of the vessel, active for start ≤ t < end.
    pub(crate) struct OutflowSection {
        /// As that of a feed, or `balanced`: what the feeds bring and the other outflows leave.
        flow: FlowSection,
        /// A time, or a condition: the first moment at which it holds. By default 0.
        start: Option<Stated<NonNegative>>,
        /// Likewise. By default it never stops.
        end: Option<Stated<f64>>,
        /// For a species, the share that stays behind, as at a filter; or `all`, as in evaporation.
        retains: Option<ShortOr<Text, Named<Stated<f64>>>>,
    }
}

#[derive(Debug, Clone)]
pub(crate) enum FlowSection {
    Stated(Stated<NonNegative>),
    Logged(Box<FlowLog>),
}

impl Read for FlowSection {
    fn read(node: &Node) -> Result<Self> {
        if node.is_map() {
            node.read().map(|log| Self::Logged(Box::new(log)))
        } else {
            node.read().map(Self::Stated)
        }
    }

    fn schema() -> Schema {
        schema::any_of([NonNegative::schema(), json!({"type": "string"}), FlowLog::schema()])
    }
}

impl FlowSection {
    fn flow(&self, model: &Model, reader: &mut Reader) -> Result<Flow> {
        match self {
            Self::Stated(flow) => flow.in_stream(model).map(Flow::Stated),
            Self::Logged(log) => reader.flow(log).map(Flow::Logged),
        }
    }

    fn outflow(&self, model: &Model, reader: &mut Reader) -> Result<Flow> {
        match self {
            Self::Stated(word) if word.0.as_str() == "balanced" => Ok(Flow::Balanced),
            other => other.flow(model, reader),
        }
    }

    /// The short form, `outflow`.
    pub(super) fn lasting_outflow(&self, model: &Model, reader: &mut Reader) -> Result<Outflow> {
        let stream = Stream::new(self.outflow(model, reader)?, 0.0, f64::INFINITY);
        Ok(Outflow { stream, retains: vec![Amount::ZERO; model.slots.species] })
    }
}

/// `None` if it does not end after it starts.
fn stream(
    flow: Flow,
    start: &Option<Stated<NonNegative>>,
    end: &Option<Stated<f64>>,
    model: &Model,
) -> Result<Option<Stream>> {
    let start = start.as_ref().map_or(Ok(Amount::ZERO), |start| start.amount(model))?;
    let end = end.as_ref().map_or(Ok(Amount::NEVER), |end| end.in_stream(model))?;
    let is_empty = start.known().zip(end.known()).is_some_and(|(start, end)| end <= start);
    Ok((!is_empty).then_some(Stream { flow, start, end }))
}

const NOT_A_DURATION: &str = "`end` is a time of the run, not a duration; for that, write `end: elapsed > 2`";

fn by_species<T>(stated: &Named<Stated<T>>, model: &Model) -> Result<Vec<Amount>> {
    let mut amounts = vec![Amount::ZERO; model.slots.species];
    for (species, amount) in stated.iter() {
        amounts[model.find_species(species)?] = amount.in_stream(model)?;
    }
    Ok(amounts)
}

pub(super) fn feed(section: &Placed<FeedSection>, model: &Model, reader: &mut Reader) -> Result<Feed> {
    if let (Some(from), Some(_)) = (&section.from, section.composition.first()) {
        let error = from.error("this feed has both `from` and `composition`");
        return Err(error.remedy("write two feeds: one with the broth, and one with the fresh medium"));
    }
    let stream = stream(section.flow.flow(model, reader)?, &section.start, &section.end, model)?;
    let stream = stream
        .ok_or_else(|| section.error("this feed does not end after it starts").remedy(NOT_A_DURATION))?;
    Ok(Feed { stream, composition: by_species(&section.composition, model)?, from: section.from.clone() })
}

pub(super) fn outflow(
    section: &Placed<OutflowSection>,
    model: &Model,
    reader: &mut Reader,
) -> Result<Outflow> {
    let stream = stream(section.flow.outflow(model, reader)?, &section.start, &section.end, model)?;
    let stream = stream
        .ok_or_else(|| section.error("this outflow does not end after it starts").remedy(NOT_A_DURATION))?;
    let retains = match &section.retains {
        None => vec![Amount::ZERO; model.slots.species],
        Some(ShortOr::Short(word)) if word.as_str() == "all" => vec![1.0.into(); model.slots.species],
        Some(ShortOr::Short(word)) => {
            let error =
                word.error(format!("expected `all`, or species with their shares, but found `{word}`"));
            return Err(
                error.remedy("write `retains: {X: 0.98}` for a filter, or `retains: all` for evaporation")
            );
        }
        Some(ShortOr::Full(shares)) => {
            let is_outside =
                |text: &&Text| text.parse().is_ok_and(|share: f64| !(0.0..=1.0).contains(&share));
            if let Some(share) = shares.iter().map(|(_, share)| &share.0).find(is_outside) {
                let error = share.error(format!("a share lies between 0 and 1, but this one is {share}"));
                return Err(error.remedy("write 98 % as 0.98"));
            }
            by_species(shares, model)?
        }
    };
    Ok(Outflow { stream, retains })
}

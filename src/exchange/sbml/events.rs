//! Events without delays and priorities. SBML lets those of one instant fire in any order.

use indexmap::IndexMap;

use super::Event;
use super::mathml::Locals;
use super::read::{Builder, check_count};
use crate::error::Result;
use crate::exchange::formula::{Formula, Math};
use crate::exchange::names::Names;
use crate::model::Turn;

impl Builder<'_> {
    /// Those that can fire, and then do something.
    pub fn events(&mut self) -> Result<IndexMap<String, Event>> {
        let (mut events, mut names, mut fleeting) = (IndexMap::new(), Names::default(), Vec::new());
        for (element, count) in self.model.list("listOfEvents").zip(1..) {
            check_count(self.quantities.len() + count, element)?;
            let assignments = self.assignments(element.list("listOfEventAssignments"), "variable")?;
            let Some(trigger) = element.child("trigger").filter(|_| !assignments.is_empty()) else {
                continue;
            };
            let Some(condition) = self.reader.math(trigger, &Locals::new())? else { continue };
            let at_start = !trigger.switch("initialValue", true)?;
            let turn =
                if element.switch("useValuesFromTriggerTime", true)? { Turn::Together } else { Turn::Last };
            let event = Event { trigger: condition.map(Formula::truth), at_start, turn, assignments };
            if !trigger.switch("persistent", true)? {
                self.check_rivals(&event, &fleeting)?;
                fleeting.push(event.clone());
            }
            events.insert(names.fresh(&element.attribute("id").unwrap_or("event".into())), event);
        }
        // A turn says nothing where no other event changes what this one reads.
        for index in 0..events.len() {
            let is_seen =
                |other: usize| events[index].assignments.values().any(|it| self.sees(it, &events[other]));
            if events[index].turn == Turn::Last
                && !(0..events.len()).any(|other| other != index && is_seen(other))
            {
                events[index].turn = Turn::Together;
            }
        }
        Ok(events)
    }

    /// Whether an event may change the value of a formula.
    fn sees(&self, math: &Math, event: &Event) -> bool {
        let is_formula = |id: &str| self.quantities.get(id).is_none_or(|it| it.assignment().is_some());
        math.formula.names().any(|id| event.assignments.contains_key(id) || is_formula(id))
    }

    /// An event that is not persistent is called off if another makes its trigger false. It can always
    /// go first instead, unless that other one is like it: then chance decides which of them fires.
    fn check_rivals(&self, event: &Event, others: &[Event]) -> Result<()> {
        let is_rival = |other: &Event| {
            other.trigger.formula == event.trigger.formula
                && self.sees(&event.trigger, other)
                && self.sees(&event.trigger, event)
        };
        if !others.iter().any(is_rival) {
            return Ok(());
        }
        let error = event.trigger.error("two events that can call each other off are not supported");
        Err(error.remedy("join them into one event, or make them persistent"))
    }
}

//! Samples, withdrawals, boluses, changes and events, as SBML's events.
//!
//! At one instant our sample is read first. Simulators differ in what they report at the very time of
//! an event, so whatever comes after the sample is put off by a billionth of the run or less.

use indexmap::IndexMap;

use super::coincidences::{Written, check_coincidences};
use super::draft::{Event, Key, Kind};
use super::vessel::{Sight, Vessel};
use crate::error::Result;
use crate::experiment::Acts;
use crate::expr::{Binary, Id, Node};
use crate::model::{Amount, Symbol, Turn};

/// That delay, as a power of ten of the run's length.
const DELAY: i32 = -9;

/// SBML carries out simultaneous events in any order. So all that waits for one moment is one event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Moment {
    when: Id,
    once: bool,
    at_start: bool,
    /// Whether it is watched on the way to a steady state too.
    while_settling: bool,
    /// One with `turn: last` stays on its own, under its number.
    last: Option<usize>,
}

/// What is done at each moment, under the names that a simulation reports.
type Agenda<'a> = IndexMap<Moment, (Vec<String>, Acts<'a>)>;

impl<'a> Vessel<'a> {
    pub fn add_events(&mut self) -> Result<()> {
        let (run, clock) = (self.run, self.symbol(Symbol::Time));
        let instants = if run.steady { Vec::new() } else { run.instants(2.0 * self.common.horizon) };
        for instant in instants {
            let assignments = self.assignments(&instant.acts);
            if !assignments.is_empty() {
                let time = self.graph().number(instant.time);
                let time = self.delayed(time, 1.0);
                let (key, trigger) =
                    (self.key("", &format!("at {}", instant.time)), self.graph().less(time, clock));
                self.draft.add_event(Event { key, trigger, at_start: false, assignments });
            }
        }
        let mut written = Vec::new();
        for (moment, (names, acts)) in self.agenda() {
            let key = self.key(&names.join(" and "), "");
            let assignments = self.assignments(&acts);
            let targets = assignments.iter().map(|(target, _)| *target).collect();
            written.push(Written { names, targets, is_last: moment.last.is_some() });
            let mut event =
                Event { key: key.clone(), trigger: moment.when, at_start: moment.at_start, assignments };
            if moment.once {
                event = self.once(event, key.with_role(&format!("has fired {}", written.len()))).0;
            }
            if !moment.while_settling && run.equilibrate.is_some() && self.case.rest.is_none() {
                self.put_to_sleep(&mut event);
            }
            self.draft.add_event(event);
        }
        if self.is_measured() && !self.case.settles {
            check_coincidences(self.common.source, self.case, &written)?;
        }
        Ok(())
    }

    fn delayed(&mut self, time: Id, delays: f64) -> Id {
        let power = self.common.horizon.log10().floor() as i32 + DELAY;
        let delay = self.graph().number(format!("1e{power}").parse().unwrap_or(0.0));
        let delay = self.draft.define(Key::new("", "after the sample"), Kind::Kept, delay);
        let factor = self.graph().number(delays);
        let delay = self.graph().mul(factor, delay);
        self.graph().add(time, delay)
    }

    fn agenda(&mut self) -> Agenda<'a> {
        let (model, run, mut agenda) = (self.common.model, self.run, Agenda::new());
        let mut untimed: Vec<(&Amount, String, Acts)> = Vec::new();
        for (it, number) in run.withdrawals.iter().zip(1..) {
            let acts = Acts { withdrawn: vec![&it.volume], ..Acts::default() };
            untimed.push((&it.time, format!("withdrawal {number}"), acts));
        }
        for (it, number) in run.boluses.iter().zip(1..) {
            untimed.push((
                &it.time,
                format!("bolus {number}"),
                Acts { doses: vec![&it.dose], ..Acts::default() },
            ));
        }
        for it in &run.changes {
            let target = Symbol::Parameter(it.parameter);
            let acts = Acts { set: vec![(target, &it.to)], ..Acts::default() };
            untimed.push((&it.time, format!("change of {}", model.name_of(target)), acts));
        }
        let mut add = |moment: Moment, name: String, more: Acts<'a>| {
            if moment.while_settling || !run.steady {
                let (names, acts): &mut (Vec<_>, Acts) = agenda.entry(moment).or_default();
                names.push(name);
                acts.withdrawn.extend(more.withdrawn);
                acts.doses.extend(more.doses);
                acts.set.extend(more.set);
            }
        };
        for (time, name, acts) in untimed.into_iter().filter(|(time, ..)| time.known().is_none()) {
            let (mut when, clock) = (self.amount(time, Sight::Raw), self.symbol(Symbol::Time));
            if !time.formula().is_some_and(|formula| formula.is_condition()) {
                when = self.graph().less(when, clock);
            }
            let when = self.after_the_timetable(when);
            add(Moment { when, once: true, at_start: true, while_settling: false, last: None }, name, acts);
        }
        for (index, event) in run.all_events(model).enumerate() {
            let when = self.amount(&event.when, Sight::Raw);
            let when = self.graph().truth(when);
            let (when, while_settling) =
                (self.after_the_timetable(when), index < model.events.len() && run.settles());
            let set = event.set.iter().map(|(target, to)| (*target, to)).collect();
            let acts =
                Acts { withdrawn: Vec::from_iter(&event.withdraw), doses: Vec::from_iter(&event.bolus), set };
            let last = (event.turn == Turn::Last).then_some(index);
            let moment = Moment { when, once: event.once, at_start: event.at_start, while_settling, last };
            add(moment, event.name.to_string(), acts);
        }
        agenda
    }

    /// `t > 5` turns true after the sample at 5, and after the bolus at 5 too.
    fn after_the_timetable(&mut self, when: Id) -> Id {
        let clock = self.symbol(Symbol::Time);
        let bound = |node| match node {
            Node::Binary(Binary::Less, time, now) if now == clock && now != Id::ZERO => Some(time),
            _ => None,
        };
        let graph = &self.draft.graph;
        if graph.reachable(&[when]).into_iter().all(|id| bound(graph.node(id)).is_none()) {
            return when;
        }
        let delay = self.delayed(Id::ZERO, 2.0);
        self.graph().rewrite(&[when], |graph, node| {
            let time = graph.add(bound(node)?, delay);
            Some(graph.less(time, clock))
        })[0]
    }

    /// All withdrawals, then all boluses, then all settings: ξ ← (V·ξ + Σ v·ξ_b)/(V + Σ v), with the V that is left.
    fn assignments(&mut self, acts: &Acts) -> Vec<(Id, Id)> {
        let (volume, mut new) = (self.symbol(Symbol::Volume), IndexMap::new());
        let mut left = volume;
        for withdrawn in &acts.withdrawn {
            let withdrawn = self.amount(withdrawn, Sight::Raw);
            left = self.graph().sub(left, withdrawn);
        }
        let added = Vec::from_iter(acts.doses.iter().map(|dose| self.amount(&dose.volume, Sight::Raw)));
        let total = added.iter().fold(left, |total, &added| self.graph().add(total, added));
        new.insert(volume, total);
        for i in (0..self.common.model.slots.species).filter(|_| total != left) {
            let level = self.symbol(Symbol::Species(i));
            let mut amount = self.graph().mul(left, level);
            for (dose, &added) in acts.doses.iter().zip(&added) {
                let concentration = self.amount(&dose.composition[i], Sight::Raw);
                let brought = self.graph().mul(added, concentration);
                amount = self.graph().add(amount, brought);
            }
            new.insert(level, self.graph().div(amount, total));
        }
        for &(target, to) in &acts.set {
            let target =
                if let Symbol::Parameter(p) = target { self.settable[p] } else { self.symbol(target) };
            new.insert(target, self.amount(to, Sight::Raw));
        }
        new.into_iter().filter(|(target, value)| target != value).collect()
    }

    /// Lets an event fire only once, by a flag. Also returns the condition that it has fired.
    pub fn once(&mut self, mut event: Event, flag: Key) -> (Event, Id) {
        let flag = self.draft.define(flag, Kind::Kept, Id::ZERO);
        let has_fired = self.draft.is_set(flag);
        let waits = self.graph().not(has_fired);
        event.trigger = self.graph().and(event.trigger, waits);
        event.assignments.push((flag, Id::ONE));
        (event, has_fired)
    }

    /// Keeps an event from acting during an equilibration. One that does not fire at the start must follow
    /// its condition all along, or the end of the equilibration would set it off.
    fn put_to_sleep(&mut self, event: &mut Event) {
        if event.at_start {
            let is_running = self.draft.is_set(self.running);
            event.trigger = self.graph().and(is_running, event.trigger);
            return;
        }
        let clock = self.symbol(Symbol::Time);
        let has_begun = self.graph().less(Id::ZERO, clock);
        for (target, value) in &mut event.assignments {
            *value = self.graph().select(has_begun, *value, *target);
        }
    }
}

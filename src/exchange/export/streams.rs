//! Feeds and outflows as rules and reactions.
//!
//! ```text
//! dξ/dt gains (Σ F·ξ_f − ξ·Σ F + ξ·Σ share·F_out)/V        dV/dt = Σ F − Σ F_out
//! ```

use super::draft::{Event, Kind};
use super::vessel::{Sight, Vessel};
use crate::experiment::{Flow, Signal, Stream};
use crate::expr::{Binary, Id};
use crate::model::{Amount, Symbol};

struct Window {
    /// The condition that the stream runs.
    is_open: Id,
    elapsed: Id,
}

impl Vessel<'_> {
    pub fn add_streams(&mut self) {
        let (run, species) = (self.run, self.common.model.species());
        let (mut fed, mut retained) = (vec![Id::ZERO; species.len()], vec![Id::ZERO; species.len()]);
        let mut inflow = Id::ZERO;
        for (feed, number) in run.feeds.iter().zip(1..) {
            let name = format!("feed {number}");
            let window = self.window(&feed.stream, &name);
            let flow = self.flow(&feed.stream, &window, &name, Id::ZERO);
            inflow = self.graph().add(inflow, flow);
            for (i, it) in species.iter().enumerate() {
                let level = match &feed.from {
                    Some(source) => self.draft.symbol(self.key_in(source, &it.name, ""), Kind::Species),
                    None => self.content(&feed.composition[i], &window, &it.name, &format!("in {name}")),
                };
                let supply = self.graph().mul(flow, level);
                fed[i] = self.graph().add(fed[i], supply);
            }
        }
        let (mut growth, mut outflows) = (inflow, Vec::from_iter(run.outflows.iter().zip(1..)));
        outflows.sort_by_key(|(outflow, _)| matches!(outflow.stream.flow, Flow::Balanced));
        for (outflow, number) in outflows {
            // A balanced one follows from the others, and one of those may have its number in another run.
            let is_balanced = matches!(outflow.stream.flow, Flow::Balanced);
            let name = format!("{}outflow {number}", if is_balanced { "balanced " } else { "" });
            let window = self.window(&outflow.stream, &name);
            let flow = self.flow(&outflow.stream, &window, &name, growth);
            // A volume that is held has no rate at all, which keeps the Jacobian of a steady state regular.
            let is_held = is_balanced && window.is_open == Id::ONE;
            growth = if is_held { Id::ZERO } else { self.graph().sub(growth, flow) };
            for (i, it) in species.iter().enumerate() {
                let share =
                    self.content(&outflow.retains[i], &window, &it.name, &format!("kept from {name}"));
                let stays = self.graph().mul(flow, share);
                retained[i] = self.graph().add(retained[i], stays);
            }
        }
        let volume = self.symbol(Symbol::Volume);
        self.draft.set_rate(volume, growth);
        for (i, it) in species.iter().enumerate() {
            let level = self.symbol(Symbol::Species(i));
            let terms = [("fed", 1.0, fed[i], Id::ONE), ("diluted", -1.0, inflow, level)];
            for (role, sign, flow, level) in terms.into_iter().chain([("retained", 1.0, retained[i], level)])
            {
                let share = self.graph().div(flow, volume);
                let rate = self.graph().mul(share, level);
                self.add_term(self.key(&it.name, role), (i, sign), rate, self.common.model.is_signed(i));
            }
        }
    }

    /// A concentration or a share. Its formula need have no value while the stream stands still.
    fn content(&mut self, amount: &Amount, window: &Window, species: &str, role: &str) -> Id {
        let mut value = self.stream_amount(amount, Sight::Clamped, window.elapsed);
        if value == Id::ZERO {
            return value;
        }
        let symbols = amount.formula().map_or(&[][..], |formula| formula.symbols());
        if symbols.iter().any(|symbol| !matches!(symbol, Symbol::Parameter(_))) {
            value = self.graph().gate(window.is_open, value);
        }
        self.draft.define(self.key(species, role), Kind::Formula, value)
    }

    /// `left` is what a balanced outflow takes.
    fn flow(&mut self, stream: &Stream, window: &Window, name: &str, left: Id) -> Id {
        let mut flow = match &stream.flow {
            Flow::Stated(amount) => self.stream_amount(amount, Sight::Clamped, window.elapsed),
            Flow::Logged(signal) => self.logged(signal),
            Flow::Balanced => left,
        };
        if window.is_open != Id::ONE && self.graph().as_number(flow).is_some() {
            flow = self.draft.define(self.key("", &format!("{name} flow")), Kind::Formula, flow);
        }
        let flow = self.graph().gate(window.is_open, flow);
        self.draft.define(self.key("", name), Kind::Formula, flow)
    }

    /// A time that is fixed is compared with the clock. Any other start or end is an event that is remembered.
    fn window(&mut self, stream: &Stream, name: &str) -> Window {
        let (clock, mut is_open, mut since) = (self.symbol(Symbol::Time), Id::ONE, Id::ZERO);
        if !matches!(stream.start, Amount::Number(0.0)) {
            let (start, role) = (self.amount(&stream.start, Sight::Raw), format!("{name} start"));
            if self.is_fixed(&stream.start) {
                since = self.draft.define(self.key("", &role), Kind::Formula, start);
                is_open = self.has_come(since);
            } else {
                since = self.draft.define(self.key("", &format!("{name} since")), Kind::Kept, Id::ZERO);
                let when = self.has_come(start);
                is_open = self.remember(&format!("{name} has begun"), when, Some((since, clock)));
            }
        }
        let elapsed = self.graph().sub(clock, since);
        if !matches!(stream.end, Amount::Number(f64::INFINITY)) {
            let end = self.stream_amount(&stream.end, Sight::Raw, elapsed);
            let has_ended = if self.is_fixed(&stream.end) {
                let end = self.draft.define(self.key("", &format!("{name} end")), Kind::Formula, end);
                self.has_come(end)
            } else {
                let waits =
                    if stream.end.formula().is_some_and(|it| it.is_condition()) { is_open } else { Id::ONE };
                let when = self.has_come(end);
                let when = self.graph().and(waits, when);
                self.remember(&format!("{name} has ended"), when, None)
            };
            let goes_on = self.graph().not(has_ended);
            is_open = self.graph().and(is_open, goes_on);
        }
        Window { is_open, elapsed }
    }

    fn is_fixed(&self, time: &Amount) -> bool {
        super::refusals::is_fixed(self.common.model, self.run, time)
    }

    /// A condition as it is, or a time as the condition that it has come.
    fn has_come(&mut self, time: Id) -> Id {
        let clock = self.symbol(Symbol::Time);
        let graph = self.graph();
        if graph.is_condition(time) && graph.as_number(time).is_none() {
            return time;
        }
        graph.binary(Binary::LessOrEqual, time, clock)
    }

    /// The condition that `when` has held at some moment, at which `also` was assigned.
    fn remember(&mut self, name: &str, when: Id, also: Option<(Id, Id)>) -> Id {
        let key = self.key("", name);
        let event = Event {
            key: key.with_role("now"),
            trigger: when,
            at_start: true,
            assignments: Vec::from_iter(also),
        };
        let (event, has_fired) = self.once(event, key);
        self.draft.add_event(event);
        has_fired
    }

    /// A log as a formula of the time. A sample at one of its jumps sees the value from before.
    pub fn logged(&mut self, signal: &Signal) -> Id {
        let mut starts = vec![0.0];
        starts.extend(signal.knots().iter().filter(|&&knot| knot > 0.0));
        starts.dedup();
        self.pieces(signal, &starts)
    }

    /// Halves the pieces at each step, so that a long log is no deep formula.
    fn pieces(&mut self, signal: &Signal, starts: &[f64]) -> Id {
        let clock = self.symbol(Symbol::Time);
        if let [start] = starts {
            let (line, graph) = (signal.line_from(*start), self.graph());
            let [time, value, slope] = [line.time, line.value, line.slope].map(|it| graph.number(it));
            let since = graph.sub(clock, time);
            let rise = graph.mul(slope, since);
            return graph.add(value, rise);
        }
        let (early, late) = starts.split_at(starts.len() / 2);
        let (before, after, graph) = (self.pieces(signal, early), self.pieces(signal, late), self.graph());
        let knot = graph.number(late[0]);
        let is_early = graph.binary(Binary::LessOrEqual, clock, knot);
        if before == after { before } else { graph.select(is_early, before, after) }
    }
}

//! An operation as part of the system: its flows as terms, and all that waits for a condition as triggers.
//!
//! ```text
//! dξ/dt gains (Σ F·ξ_f − ξ·Σ F + ξ·Σ share·F_out)/V        dV/dt = Σ F − Σ F_out
//! ```
//!
//! A run whose flows are a known timetable needs none of this, and shares the model's own system.

use std::sync::Arc;

use super::equations::{Equations, Vessels};
use super::kernels::Kernels;
use super::system::System;
use crate::error::Result;
use crate::experiment::{Acts, Experiment, Flow, Instant, Signal, Stream};
use crate::expr::{Binary, Id};
use crate::model::{Amount, Model, Slots, Symbol, Turn};
use crate::source::Text;

/// A vessel is empty at this share of its first volume.
const EMPTY: f64 = 1e-6;
/// What a stream remembers: whether it has begun, when, and whether it has ended.
const MEMORY: usize = 3;

/// A run, with the vessels upstream of it.
#[derive(Debug, Clone)]
pub(super) struct Process<'a> {
    pub model: &'a Model,
    pub system: Arc<System>,
    pub vessels: Vec<&'a Experiment>,
    /// The instants of all vessels in order, each with its vessel.
    pub schedule: Vec<(usize, Instant<'a>)>,
    /// The inputs that follow the vessels' own: logged flows, and whether a timed stream runs.
    pub signals: Vec<Signal>,
    pub triggers: Vec<Trigger<'a>>,
}

/// Something that happens when its condition turns true.
#[derive(Debug, Clone)]
pub(super) struct Trigger<'a> {
    pub vessel: usize,
    /// As users know it. A guard has none.
    pub name: Option<Arc<str>>,
    pub once: bool,
    pub at_start: bool,
    pub turn: Turn,
    /// Whether it is watched on the way to a steady state too.
    pub while_settling: bool,
    pub effect: Effect<'a>,
}

#[derive(Debug, Clone)]
pub(super) enum Effect<'a> {
    Acts(Acts<'a>),
    /// Sets this parameter of the system to 1, and the next to the time.
    Begins(usize),
    /// Sets this one to 1.
    Ends(usize),
    Fails(Fault<'a>),
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Fault<'a> {
    Empty,
    NegativeFlow(&'a Text),
    NegativeBalance,
    Share(&'a Text),
}

impl<'a> Process<'a> {
    pub fn new(kernels: &'a Kernels, run: &'a Experiment, end: f64) -> Result<Self> {
        let (model, vessels) = (&*kernels.model, Vec::from_iter(run.vessels()));
        let mut schedule = Vec::new();
        for (index, vessel) in vessels.iter().enumerate().filter(|_| run.is_time_course()) {
            schedule.extend(vessel.schedule(model, end)?.into_iter().map(|instant| (index, instant)));
        }
        if vessels.len() > 1 {
            schedule.sort_by(|a, b| a.1.time.total_cmp(&b.1.time));
            (1..schedule.len()).for_each(|next| schedule[next - 1].1.until = schedule[next].1.time);
        }
        let mut process = Self {
            model,
            system: kernels.plain.clone(),
            vessels,
            schedule,
            signals: Vec::new(),
            triggers: Vec::new(),
        };
        if !is_timetable(model, run) {
            process.system = kernels.system(Lowering::of(&mut process));
        }
        Ok(process)
    }

    /// The parameter of the system that holds a vessel's first volume.
    pub fn first_volume(&self, vessel: usize) -> usize {
        self.vessels.len() * self.model.slots.parameters + vessel
    }
}

/// Whether the flows can be applied as numbers, with a volume that depends on nothing unknown.
fn is_timetable(model: &Model, run: &Experiment) -> bool {
    let is_smooth = |flow: &Amount| flow.formula().is_none_or(|it| it.is_timetable() && !it.switches());
    let is_number = |amount: &Amount| amount.known().is_some();
    run.has_known_flows(model)
        && !run.has_triggers(model)
        && run.streams().filter_map(Stream::stated).all(is_smooth)
        && run.feeds.iter().all(|feed| feed.from.is_none() && feed.composition.iter().all(is_number))
        && !(0..model.slots.species).any(|species| run.filters(species))
        // Only a timetable has its flows checked beforehand.
        && (!run.steady || run.outflows.len() <= 1)
}

struct Lowering<'p, 'a> {
    process: &'p mut Process<'a>,
    equations: Equations,
    /// The next free parameter of the system.
    memory: usize,
    vessel: usize,
}

/// A stream within the system.
struct Lowered {
    /// 1 while it runs.
    runs: Id,
    elapsed: Id,
}

impl<'a> Lowering<'_, 'a> {
    fn of(process: &mut Process<'a>) -> Equations {
        let (model, count) = (process.model, process.vessels.len());
        let streams = process.vessels.iter().flat_map(|vessel| vessel.streams()).count();
        let system = Slots {
            species: count * (model.slots.species + 1),
            inputs: count * model.slots.inputs + 2 * streams,
            parameters: process.first_volume(count) + MEMORY * streams,
        };
        let equations = Equations::new(model, Vessels { model: model.slots, system, is_open: true }, count);
        let mut this = Lowering { memory: process.first_volume(count), process, equations, vessel: 0 };
        for vessel in 0..count {
            this.vessel = vessel;
            this.add_flows();
            this.add_events();
        }
        this.equations
    }

    fn add_flows(&mut self) {
        let (model, vessels, run) =
            (self.process.model, self.equations.vessels, self.process.vessels[self.vessel]);
        let (n, vessel) = (model.slots.species, self.vessel);
        // What comes in or stays behind of each species, and the flow in.
        let (mut gains, mut inflow) = (vec![Id::ZERO; n], Id::ZERO);
        for (index, feed) in run.feeds.iter().enumerate() {
            let name = format!("feed {}", index + 1);
            let stream = self.stream(&feed.stream, &name);
            let flow = self.flow(&feed.stream, &stream, &name, [Id::ZERO; 2]);
            let source =
                self.process.vessels.iter().position(|other| Some(&other.name) == feed.from.as_ref());
            for (i, gain) in gains.iter_mut().enumerate() {
                let fed = match source {
                    Some(source) => self.equations.symbol(Symbol::Species(vessels.row(source, i))),
                    None => self.value(&feed.composition[i], stream.elapsed, &name),
                };
                let supply = self.equations.graph.gate(flow, fed);
                *gain = self.equations.graph.add(*gain, supply);
            }
            inflow = self.equations.graph.add(inflow, flow);
        }
        let (mut growth, mut outflows) = (inflow, Vec::from_iter(run.outflows.iter().enumerate()));
        outflows.sort_by_key(|(_, outflow)| matches!(outflow.stream.flow, Flow::Balanced));
        for (index, outflow) in outflows {
            let name = format!("outflow {}", index + 1);
            let stream = self.stream(&outflow.stream, &name);
            let flow = self.flow(&outflow.stream, &stream, &name, [inflow, growth]);
            for (i, gain) in gains.iter_mut().enumerate() {
                let share = self.share(&outflow.retains[i], &stream, &name);
                let level = self.equations.symbol(Symbol::Species(vessels.row(vessel, i)));
                let graph = &mut self.equations.graph;
                let retained = graph.mul(share, level);
                let retained = graph.gate(flow, retained);
                *gain = graph.add(*gain, retained);
            }
            growth = self.equations.graph.sub(growth, flow);
        }
        let volume = self.equations.symbol(vessels.symbol(vessel, Symbol::Volume));
        for (i, gain) in gains.into_iter().enumerate() {
            let level = self.equations.symbol(Symbol::Species(vessels.row(vessel, i)));
            let graph = &mut self.equations.graph;
            let diluted = graph.mul(inflow, level);
            let net = graph.sub(gain, diluted);
            let (term, words) =
                (graph.div(net, volume), format!("the flow of `{}`", model.species()[i].name));
            self.equations.add_term(term, words, [(vessels.row(vessel, i), Id::ONE)]);
        }
        self.equations.add_term(
            growth,
            "the sum of the flows".into(),
            [(vessels.volume_row(vessel), Id::ONE)],
        );
        if !run.outflows.is_empty() {
            let first = self.equations.symbol(Symbol::Parameter(self.process.first_volume(vessel)));
            let least = self.scaled(EMPTY, first);
            self.guard([volume, least], Id::ONE, Fault::Empty);
        }
    }

    /// A start or an end that is known belongs to the timetable. Any other is a trigger.
    fn stream(&mut self, stream: &Stream, name: &str) -> Lowered {
        let ([start, end], memory) = (stream.window(), self.memory);
        self.memory += MEMORY;
        let [begun, moment, ended] = [0, 1, 2].map(|k| self.equations.symbol(Symbol::Parameter(memory + k)));
        let (mut runs, mut since) = (Id::ONE, self.equations.graph.number(start));
        if start > 0.0 || end.is_finite() {
            let steps = [(start.min(end) - 1.0, 0.0), (start.min(end), 1.0), (end, 0.0)];
            runs = self.signal(Signal::held(steps.into_iter().filter(|step| step.0.is_finite())));
        }
        if stream.start.known().is_none() {
            let when = self.moment(&stream.start, Binary::LessOrEqual, Id::ZERO);
            // After its end it can no longer start.
            let when = self.equations.graph.mul(runs, when);
            self.once(when, format!("{name} starts"), Effect::Begins(memory));
            (runs, since) = (self.equations.graph.mul(runs, begun), moment);
        }
        let time = self.equations.symbol(Symbol::Time);
        let elapsed = self.equations.graph.sub(time, since);
        if let Some(formula) = stream.end.formula().filter(|_| stream.end.known().is_none()) {
            let when = self.moment(&stream.end, Binary::LessOrEqual, elapsed);
            let when = if formula.is_condition() { self.equations.graph.mul(runs, when) } else { when };
            self.once(when, format!("{name} ends"), Effect::Ends(memory + 2));
            let goes_on = self.equations.graph.sub(Id::ONE, ended);
            runs = self.equations.graph.mul(runs, goes_on);
        }
        Lowered { runs, elapsed }
    }

    /// `left` is what the feeds bring and the outflows so far have left.
    fn flow(&mut self, stream: &'a Stream, lowered: &Lowered, name: &str, [inflow, left]: [Id; 2]) -> Id {
        let flow = match &stream.flow {
            Flow::Logged(signal) => self.signal(signal.clone()),
            Flow::Stated(amount) => self.value(amount, lowered.elapsed, name),
            Flow::Balanced => left,
        };
        let gated = self.equations.graph.gate(lowered.runs, flow);
        if let Some(formula) = stream.stated().and_then(Amount::formula) {
            let least = self.equations.graph.number(-1e-12);
            self.guard([gated, least], Id::ONE, Fault::NegativeFlow(&formula.text));
        } else if matches!(stream.flow, Flow::Balanced) && left != inflow {
            let least = self.scaled(-1e-9, inflow);
            self.guard([gated, least], Id::ONE, Fault::NegativeBalance);
        }
        gated
    }

    fn share(&mut self, share: &'a Amount, stream: &Lowered, name: &str) -> Id {
        let id = self.value(share, stream.elapsed, name);
        if let Some(formula) = share.formula() {
            for sides in [[id, Id::ZERO], [Id::ONE, id]] {
                self.guard(sides, stream.runs, Fault::Share(&formula.text));
            }
        }
        id
    }

    fn add_events(&mut self) {
        let (model, run) = (self.process.model, self.process.vessels[self.vessel]);
        let withdrawals = run.withdrawals.iter().zip(1..).map(|(out, number)| {
            (&out.time, ("withdrawal", number), Acts { withdrawn: vec![&out.volume], ..Acts::default() })
        });
        let boluses = run.boluses.iter().zip(1..).map(|(bolus, number)| {
            (&bolus.time, ("bolus", number), Acts { doses: vec![&bolus.dose], ..Acts::default() })
        });
        let untimed = withdrawals.chain(boluses).filter(|(time, ..)| time.known().is_none());
        let untimed = untimed.map(|(time, (kind, number), acts)| (time, format!("{kind} {number}"), acts));
        let changes = run.changes.iter().filter(|change| change.time.known().is_none()).map(|change| {
            let set = vec![(Symbol::Parameter(change.parameter), &change.to)];
            let name = format!("change of {}", model.parameters()[change.parameter].name);
            (&change.time, name, Acts { set, ..Acts::default() })
        });
        for (time, name, acts) in untimed.chain(changes) {
            // Just after that time, as its sample comes first.
            let when = self.moment(time, Binary::Less, Id::ZERO);
            self.once(when, name, Effect::Acts(acts));
        }
        for (index, event) in run.all_events(model).enumerate() {
            let acts = Acts {
                withdrawn: event.withdraw.iter().collect(),
                doses: event.bolus.iter().collect(),
                set: event.set.iter().map(|(target, to)| (*target, to)).collect(),
            };
            let when = self.equations.amount(self.vessel, &event.when, Id::ZERO);
            let trigger = self.once(when, event.name.to_string(), Effect::Acts(acts));
            (trigger.once, trigger.at_start, trigger.turn) = (event.once, event.at_start, event.turn);
            trigger.while_settling = index < model.events.len();
        }
    }

    /// A condition as it is, or a time as the condition that it has come.
    fn moment(&mut self, time: &Amount, comparison: Binary, elapsed: Id) -> Id {
        let (id, now) =
            (self.equations.amount(self.vessel, time, elapsed), self.equations.symbol(Symbol::Time));
        if self.equations.graph.is_condition(id) {
            id
        } else {
            self.equations.graph.binary(comparison, id, now)
        }
    }

    fn value(&mut self, amount: &Amount, elapsed: Id, name: &str) -> Id {
        let id = self.equations.amount(self.vessel, amount, elapsed);
        let id = self.equations.frozen(id, name);
        self.equations.clamped(id)
    }

    fn signal(&mut self, signal: Signal) -> Id {
        let Process { model, vessels, signals, .. } = &mut self.process;
        signals.push(signal);
        self.equations.symbol(Symbol::Input(vessels.len() * model.slots.inputs + signals.len() - 1))
    }

    fn scaled(&mut self, factor: f64, id: Id) -> Id {
        let factor = self.equations.graph.number(factor);
        self.equations.graph.mul(factor, id)
    }

    /// Adds a trigger for the first moment at which a condition holds.
    fn once(&mut self, when: Id, name: String, effect: Effect<'a>) -> &mut Trigger<'a> {
        let when = self.equations.frozen(when, &format!("`{name}`"));
        self.trigger(when, Some(name.into()), effect)
    }

    /// Ends the run once a < b while `active`.
    fn guard(&mut self, [a, b]: [Id; 2], active: Id, fault: Fault<'a>) {
        let broken = self.equations.guard(a, b);
        let when = self.equations.graph.gate(active, broken);
        self.trigger(when, None, Effect::Fails(fault)).while_settling = true;
    }

    fn trigger(&mut self, when: Id, name: Option<Arc<str>>, effect: Effect<'a>) -> &mut Trigger<'a> {
        self.equations.triggers.push(when);
        let trigger = Trigger {
            vessel: self.vessel,
            name,
            once: true,
            at_start: true,
            turn: Turn::Together,
            while_settling: false,
            effect,
        };
        self.process.triggers.push_mut(trigger)
    }
}

//! What of an operation can be told beforehand, from known parameters alone.
//!
//! A simulation needs none of this. The balances behind `yields` and `kinetics` do, and a
//! simulation is quicker for it.

use super::{Experiment, Flow, Stream};
use crate::error::Result;
use crate::model::{Amount, Event, Formula, Freedom, Model, Symbol, Value};

impl Experiment {
    /// Those of the model, then its own.
    pub fn all_events<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a Event> + Clone {
        model.events.iter().chain(&self.events)
    }

    /// Whether a parameter has more than one value in the run.
    pub fn varies(&self, model: &Model, parameter: usize) -> bool {
        self.changes.iter().any(|change| change.parameter == parameter)
            || self.equilibrate.iter().flatten().any(|(other, _)| *other == parameter)
            || self.all_events(model).any(|event| event.sets(Symbol::Parameter(parameter)))
    }

    /// Until when these parameters surely keep the values that they began with.
    pub fn constant_until(&self, model: &Model, parameters: &[usize]) -> f64 {
        let is_set = |&p: &usize| {
            self.equilibrate.iter().flatten().any(|(other, _)| *other == p)
                || self.all_events(model).any(|event| event.sets(Symbol::Parameter(p)))
        };
        let changes = self.changes.iter().filter(|change| parameters.contains(&change.parameter));
        let first = if parameters.iter().any(is_set) { -1.0 } else { f64::INFINITY };
        changes.map(|change| change.time.known().unwrap_or(0.0)).fold(first, f64::min)
    }

    /// Every number of the operation that may be a formula, but for `formulas`.
    pub fn amounts(&self) -> impl Iterator<Item = &Amount> {
        (self.streams().flat_map(|stream| [&stream.start, &stream.end].into_iter().chain(stream.stated())))
            .chain(self.feeds.iter().flat_map(|feed| &feed.composition))
            .chain(self.outflows.iter().flat_map(|outflow| &outflow.retains))
            .chain(
                self.boluses.iter().flat_map(|bolus| [&bolus.time].into_iter().chain(bolus.dose.amounts())),
            )
            .chain(self.withdrawals.iter().flat_map(|out| [&out.time, &out.volume]))
            .chain(self.changes.iter().flat_map(|change| [&change.time, &change.to]))
            .chain(self.events.iter().flat_map(Event::amounts))
            .chain(self.equilibrate.iter().flatten().map(|(_, to)| to))
            .chain([&self.sample_volume])
    }

    /// Every formula that the run states.
    pub fn own_formulas(&self) -> impl Iterator<Item = &Formula> {
        self.amounts().filter_map(Amount::formula).chain(self.formulas.iter().map(|(_, formula)| formula))
    }

    /// With those of the model's events.
    pub fn all_formulas<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a Formula> {
        self.own_formulas().chain(model.events.iter().flat_map(Event::amounts).filter_map(Amount::formula))
    }

    /// Those of `own_formulas` that give a parameter a value, each with that parameter.
    pub fn settings(&self) -> impl Iterator<Item = (usize, &Formula)> {
        let later = (self.changes.iter().map(|change| (Symbol::Parameter(change.parameter), &change.to)))
            .chain(self.equilibrate.iter().flatten().map(|(p, to)| (Symbol::Parameter(*p), to)))
            .chain(self.events.iter().flat_map(|event| &event.set).map(|(target, to)| (*target, to)));
        (later.filter_map(|(target, to)| Some((target, to.formula()?))))
            .chain(self.formulas.iter().map(|(target, formula)| (*target, formula)))
            .filter_map(|(target, to)| if let Symbol::Parameter(p) = target { Some((p, to)) } else { None })
    }

    /// Visits each formula of `amounts`; one that may use `elapsed` with the start of its stream, if that is known.
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Formula, Option<f64>) -> Result<()>) -> Result<()> {
        let mut visit =
            |amount: &mut Amount, start| amount.formula_mut().map_or(Ok(()), |it| visit(it, start));
        let feeds = self.feeds.iter_mut().map(|feed| (&mut feed.stream, &mut feed.composition));
        let outflows = self.outflows.iter_mut().map(|outflow| (&mut outflow.stream, &mut outflow.retains));
        for (Stream { flow, start, end }, contents) in feeds.chain(outflows) {
            visit(start, None)?;
            let flow = if let Flow::Stated(flow) = flow { Some(flow) } else { None };
            contents
                .iter_mut()
                .chain(flow)
                .chain([end])
                .try_for_each(|amount| visit(amount, start.known()))?;
        }
        (self
            .boluses
            .iter_mut()
            .flat_map(|bolus| [&mut bolus.time].into_iter().chain(bolus.dose.amounts_mut())))
        .chain(self.withdrawals.iter_mut().flat_map(|out| [&mut out.time, &mut out.volume]))
        .chain(self.changes.iter_mut().flat_map(|change| [&mut change.time, &mut change.to]))
        .chain(self.events.iter_mut().flat_map(Event::amounts_mut))
        .chain(self.equilibrate.iter_mut().flatten().map(|(_, to)| to))
        .chain([&mut self.sample_volume])
        .try_for_each(|amount| visit(amount, None))
    }

    /// Gives the model's initial values to the species that the run leaves out.
    pub fn take_initial_values(&mut self, model: &Model) {
        for (species, value) in &model.initial {
            match value {
                _ if self.initial[*species].is_some()
                    || self.formula_for(Symbol::Species(*species)).is_some() => {}
                Amount::Number(value) => self.initial[*species] = Some(Value::Known(*value)),
                Amount::Formula(formula) => {
                    self.formulas.push((Symbol::Species(*species), Formula::clone(formula)))
                }
            }
        }
    }

    /// Gives the model's initial values to the species that the run leaves out, and puts each formula after those that it uses.
    pub fn complete_start(&mut self, model: &Model) -> Result<()> {
        self.take_initial_values(model);
        let mut waiting = std::mem::take(&mut self.formulas);
        while let Some((_, first)) = waiting.first() {
            let needs =
                |formula: &Formula| waiting.iter().position(|(other, _)| formula.symbols().contains(other));
            let Some(ready) = waiting.iter().position(|(_, formula)| needs(formula).is_none()) else {
                // Going on from each to one that it needs ends within the circle.
                let next = |formula| needs(formula).map(|at| &waiting[at]);
                let (symbol, formula) =
                    (0..waiting.len()).fold(next(first), |at, _| next(&at?.1)).unwrap_or(&waiting[0]);
                let error = formula
                    .text
                    .error(format!("the value of `{}` at t = 0 depends on itself", model.name_of(*symbol)));
                return Err(error.remedy("declare a further parameter, and write the formula with that"));
            };
            self.formulas.push(waiting.remove(ready));
        }
        Ok(())
    }

    /// Reads every formula anew, for another model. The run must then be settled again.
    pub fn reread(&mut self, model: &Model) -> Result<()> {
        let mut read =
            |formula: &mut Formula, _| model.formula(&formula.text, true).map(|new| *formula = new);
        self.formulas.iter_mut().try_for_each(|(_, formula)| read(formula, None))?;
        self.visit(&mut read)
    }

    /// Works out the formulas that the parameters' stated values settle.
    pub fn settle_as_stated(&mut self, model: &Model) {
        let mut values: Vec<Option<f64>> = model.parameters().iter().map(|it| it.value.known()).collect();
        self.parameters.iter().for_each(|(parameter, value)| values[*parameter] = value.known());
        self.settle(model, values);
    }

    /// Works out the formulas that these values of the parameters settle.
    pub fn settle(&mut self, model: &Model, mut values: Vec<Option<f64>>) {
        if self.all_formulas(model).next().is_none() {
            return;
        }
        let mut set = |values: &mut [Option<f64>], symbol, known: Option<f64>| {
            let value = known.map_or(Value::Unknown(Freedom::default()), Value::Known);
            match symbol {
                Symbol::Species(i) => self.initial[i] = Some(value),
                Symbol::Parameter(p) => {
                    self.parameters.retain(|(other, _)| *other != p);
                    self.parameters.push((p, value));
                    values[p] = known;
                }
                _ => self.volume = known.unwrap_or(1.0),
            }
        };
        self.formulas.iter().for_each(|(symbol, _)| set(&mut values, *symbol, None));
        // Each comes after those that it uses.
        for (symbol, formula) in &mut self.formulas {
            formula.settle(model.slots, &|p| values[p], None);
            set(&mut values, *symbol, formula.constant());
        }
        (0..values.len()).filter(|&p| self.varies(model, p)).for_each(|p| values[p] = None);
        _ = self.visit(&mut |formula, start| {
            formula.settle(model.slots, &|p| values[p], start);
            Ok(())
        });
    }

    /// Each start, end and time of the operation.
    pub fn moments(&self) -> impl Iterator<Item = &Amount> {
        (self.streams().flat_map(|stream| [&stream.start, &stream.end]))
            .chain(self.boluses.iter().map(|bolus| &bolus.time))
            .chain(self.withdrawals.iter().map(|out| &out.time))
            .chain(self.changes.iter().map(|change| &change.time))
    }

    /// Refuses a formula that is known to give what a number in its place could not be.
    pub fn check_amounts(&self, model: &Model) -> Result<()> {
        for time in self.moments().filter_map(Amount::formula).filter(|it| !it.is_condition()) {
            if let Some(&symbol) = time.symbols().iter().find(|it| !matches!(it, Symbol::Parameter(_))) {
                let name = model.name_of(symbol);
                let error =
                    time.text.error(format!("this is no condition, and a time cannot depend on `{name}`"));
                return Err(error.remedy(format!("compare it with something, as in `{name} > 1`")));
            }
        }
        let volumes = (self.boluses.iter().map(|bolus| &bolus.dose.volume))
            .chain(self.withdrawals.iter().map(|out| &out.volume))
            .chain([&self.sample_volume]);
        let contents = self.feeds.iter().flat_map(|feed| &feed.composition);
        let sizes =
            self.moments().chain(self.streams().filter_map(Stream::stated)).chain(volumes).chain(contents);
        let shares = self.outflows.iter().flat_map(|outflow| &outflow.retains).filter_map(Amount::formula);
        let all = (sizes.filter_map(Amount::formula).map(|it| (it, 0.0..=f64::MAX, "it cannot be negative")))
            .chain(shares.map(|it| (it, 0.0..=1.0, "a share lies between 0 and 1")))
            .chain(
                self.formula_for(Symbol::Volume)
                    .map(|it| (it, f64::MIN_POSITIVE..=f64::MAX, "a volume is above 0")),
            );
        for (formula, range, rule) in all {
            if let Some(value) = formula.constant().filter(|value| !range.contains(value)) {
                return Err(formula.text.error(format!("this is {value} in `{}`, but {rule}", self.name)));
            }
        }
        Ok(())
    }

    pub fn formula_for(&self, symbol: Symbol) -> Option<&Formula> {
        self.formulas.iter().find(|(other, _)| *other == symbol).map(|(_, formula)| formula)
    }

    /// Whether the volume and the dilution over time follow from what is known.
    pub fn has_known_flows(&self, model: &Model) -> bool {
        let is_timed = |time: &Amount, volume: &Amount| time.known().is_some() && volume.is_known();
        self.formula_for(Symbol::Volume).is_none_or(|formula| formula.constant().is_some())
            && self.streams().all(|stream| {
                stream.start.known().and(stream.end.known()).is_some()
                    && stream.stated().is_none_or(Amount::is_known)
            })
            && self.boluses.iter().all(|bolus| is_timed(&bolus.time, &bolus.dose.volume))
            && self.withdrawals.iter().all(|out| is_timed(&out.time, &out.volume))
            && self.sample_volume.is_known()
            && self.all_events(model).all(|event| event.withdraw.is_none() && event.bolus.is_none())
    }

    /// Whether all that flows, boluses and events do to a species is known. What a filter
    /// retains of it also takes its concentration.
    pub fn has_known_transport(&self, model: &Model, species: usize) -> bool {
        let is_known = |amounts: &[Amount]| amounts[species].known().is_some();
        // At a steady state a formula of the inputs is a number too.
        let is_fed = |amounts: &[Amount]| is_known(amounts) || self.steady && amounts[species].is_known();
        self.has_known_flows(model)
            && self.feeds.iter().all(|feed| feed.from.is_none() && is_fed(&feed.composition))
            && self.outflows.iter().all(|outflow| is_known(&outflow.retains))
            && self.boluses.iter().all(|bolus| bolus.dose.composition[species].is_known())
            && !self.all_events(model).any(|event| event.sets(Symbol::Species(species)))
    }

    /// Whether it takes a simulation to tell how the run goes, or that it can be carried out at all.
    pub fn is_reactive(&self, model: &Model) -> bool {
        let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
        let terms = Vec::from_iter(rates.chain(model.exchange.iter().copied()));
        let is_switch = |id| model.graph.node(id).is_switch();
        self.settles()
            || self.has_triggers(model)
            || !self.has_known_flows(model)
            || self.outflows.iter().flat_map(|outflow| &outflow.retains).any(|share| share.known().is_none())
            || model.graph.reachable(&terms).into_iter().any(is_switch)
    }

    /// Whether anything happens at a time that only a simulation can tell.
    pub fn has_triggers(&self, model: &Model) -> bool {
        self.all_events(model).next().is_some() || self.moments().any(|time| time.known().is_none())
    }
}

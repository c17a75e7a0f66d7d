//! Whether a system depends on the time itself.
//!
//! While a run of ours seeks its steady state, the time stands at 0. In PEtab it runs on.

use super::{System, Value};
use crate::exchange::formula::{Formula, Math};
use crate::exchange::sbml::Changes;
use crate::expr::{Graph, Id, Scope};

/// Later than any switch in a model.
const LONG_AFTER: f64 = 1e15;

impl System {
    /// A rate, a trigger or one of `observed` that is not the same at t = 0 and in the long run, once
    /// these `periods` have set their values. A dose of zero, say, takes its schedule out of a formula.
    pub fn timed_formula<'a>(&'a self, periods: &[Changes], observed: &[&'a Math]) -> Option<&'a Math> {
        let rates = self.reactions.values().filter_map(|reaction| reaction.rate.as_ref());
        let exchange = self.species.values().filter_map(|species| species.exchange.as_ref());
        let triggers = self.events.values().map(|event| &event.trigger);
        let maths: Vec<&Math> =
            rates.chain(exchange).chain(triggers).chain(observed.iter().copied()).collect();
        if !maths.iter().copied().chain(self.definitions.values()).any(|math| math.formula.has_time()) {
            return None;
        }
        let mut symbols = Symbols::default();
        let mut scope: Scope = self.species.keys().map(|name| (name.clone(), symbols.open())).collect();
        for (name, parameter) in &self.parameters {
            let id = if let Value::Number(value) = parameter.value {
                symbols.graph.number(value)
            } else {
                symbols.open()
            };
            scope.insert(name.clone(), id);
        }
        for changes in periods {
            let of_parameters = changes.iter().filter(|(name, _)| self.parameters.contains_key(*name));
            let values = Vec::from_iter(
                of_parameters.map(|(name, it)| (name.clone(), symbols.of(&it.formula, &scope))),
            );
            scope.extend(values);
        }
        let [early, late] = [0.0, LONG_AFTER].map(|time| {
            let mut value = |math: &Math, scope: &Scope| {
                symbols.of(&math.formula.with_time(&Formula::number(time)), scope)
            };
            for (name, math) in &self.definitions {
                let id = value(math, &scope);
                scope.insert(name.clone(), id);
            }
            Vec::from_iter(maths.iter().map(|math| value(math, &scope)))
        });
        (0..maths.len()).find(|&i| early[i] != late[i]).map(|i| maths[i])
    }
}

#[derive(Default)]
struct Symbols {
    graph: Graph,
    slots: usize,
}

impl Symbols {
    /// A value that is like no other.
    fn open(&mut self) -> Id {
        self.slots += 1;
        self.graph.slot(self.slots)
    }

    fn of(&mut self, formula: &Formula, scope: &Scope) -> Id {
        formula.parsed(&mut self.graph, scope).unwrap_or_else(|| self.open())
    }
}

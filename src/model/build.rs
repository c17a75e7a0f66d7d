//! Checks a definition and turns its formulas into a [`Model`].

use std::collections::{HashMap, HashSet};

use super::{Definition, Model, Reaction, ReactionDefinition, Slots, Symbol, scheme};
use crate::error::{Error, Result};
use crate::expr::{self, Graph, Id, Scope};
use crate::source::Text;

const MAX_SPECIES: usize = 500;
const MAX_REACTIONS: usize = 1000;
/// The most parameters, inputs, outputs and named expressions, each.
const MAX_NAMES: usize = 2000;

impl Model {
    pub fn new(definition: Definition) -> Result<Self> {
        Self::with_clock(definition, None)
    }

    /// With a `pace`, a formula of parameters, the model runs on a clock τ for which t = pace·τ.
    pub fn with_clock(definition: Definition, pace: Option<&Text>) -> Result<Self> {
        check_sizes(&definition)?;
        check_names(&definition)?;
        let slots = Slots {
            species: definition.species.len(),
            inputs: definition.inputs.len(),
            parameters: definition.parameters.len(),
        };
        let mut model = Self {
            definition: definition.clone(),
            graph: Graph::default(),
            slots,
            reactions: Vec::new(),
            exchange: vec![Id::ZERO; slots.species],
            outputs: Vec::new(),
            noise_formulas: Vec::new(),
            events: Vec::new(),
            initial: Vec::new(),
            scope: Scope::new(),
        };
        // In slot order, so that a user's own `volume` takes the place of the vessel's.
        for slot in 0..slots.count() {
            let name = model.name_of(slots.symbol(slot)).to_owned();
            model.scope.insert(name, model.graph.slot(slot));
        }
        let pace = pace.map(|pace| model.parse(pace)).transpose()?;
        let paced = |graph: &mut Graph, id: Id| pace.map_or(id, |pace| graph.mul(pace, id));
        let clock = model.graph.slot(slots.of(Symbol::Time));
        model
            .scope
            .values_mut()
            .filter(|id| **id == clock)
            .for_each(|time| *time = paced(&mut model.graph, clock));
        model.define_names(&definition)?;
        model.outputs =
            definition.outputs.iter().map(|(output, _)| model.scope[output.name.as_str()]).collect();
        for reaction in &definition.reactions {
            let mut reaction = model.reaction(reaction)?;
            reaction.rate = reaction.rate.map(|rate| paced(&mut model.graph, rate));
            model.reactions.push(reaction);
        }
        for (species, term) in &definition.exchange {
            let (species, term) = (model.find_species(species)?, model.parse(term)?);
            model.exchange[species] = paced(&mut model.graph, term);
        }
        model.noise_formulas =
            definition.noise_formulas.iter().map(|sd| model.parse(sd)).collect::<Result<_>>()?;
        model.events = definition.events.iter().map(|event| model.event(event)).collect::<Result<_>>()?;
        let initial =
            |(species, value): &(Text, Text)| Ok((model.find_species(species)?, model.amount(value)?));
        model.initial = definition.initial.iter().map(initial).collect::<Result<_>>()?;
        Ok(model)
    }

    fn parse(&mut self, text: &Text) -> Result<Id> {
        expr::parse(&mut self.graph, &self.scope, text)
    }

    /// Adds named expressions and outputs to the scope, each after those that it uses.
    fn define_names(&mut self, definition: &Definition) -> Result<()> {
        let lets = definition.lets.iter().map(|(name, formula)| (name, formula));
        let outputs = definition.outputs.iter().map(|(output, formula)| (&output.name, formula));
        let named: Vec<(&Text, &Text)> = lets.chain(outputs).collect();
        let index: HashMap<&str, usize> = named.iter().map(|(name, _)| name.as_str()).zip(0..).collect();
        let uses = |formula| expr::names_in(formula).filter_map(|name| index.get(name).copied()).collect();
        let uses: Vec<Vec<usize>> = named.iter().map(|(_, formula)| uses(formula)).collect();
        let mut done = vec![false; named.len()];
        for first in 0..named.len() {
            let mut path = vec![first];
            while let Some(&current) = path.last() {
                match uses[current].iter().find(|&&used| !done[used]) {
                    Some(used) if path.contains(used) => {
                        let circle = path.iter().skip_while(|step| *step != used).chain([used]);
                        let circle: Vec<&str> = circle.map(|&step| named[step].0.as_str()).collect();
                        let cause =
                            format!("this definition goes round in a circle: {}", circle.join(" uses "));
                        return Err(named[current].1.error(cause));
                    }
                    Some(&used) => path.push(used),
                    None => {
                        let (name, formula) = named[current];
                        let id = self.parse(formula)?;
                        self.scope.insert(name.text.clone(), id);
                        done[current] = true;
                        path.pop();
                    }
                }
            }
        }
        Ok(())
    }

    fn reaction(&mut self, written: &ReactionDefinition) -> Result<Reaction> {
        let mut yields = vec![Id::ZERO; self.slots.species];
        for term in scheme::parse(&written.scheme)? {
            let species = self.find_species(&term.species)?;
            let factor = term.factor.as_ref().map_or(Ok(Id::ONE), |factor| self.yield_factor(factor))?;
            let signed = if term.consumed { self.graph.neg(factor) } else { factor };
            yields[species] = self.graph.add(yields[species], signed);
        }
        let rate = written.rate.as_ref().map(|rate| self.parse(rate)).transpose()?;
        Ok(Reaction { yields, rate })
    }

    fn yield_factor(&mut self, factor: &Text) -> Result<Id> {
        let id = self.parse(factor)?;
        let Some(symbol) = self.symbols_of(&[id]).into_iter().find(|s| !matches!(s, Symbol::Parameter(_)))
        else {
            return Ok(id);
        };
        let error = factor
            .error(format!("a yield is a constant, but this one depends on `{}`", self.name_of(symbol)));
        Err(error.remedy("join species with `+`; give a part that varies its own reaction"))
    }
}

fn check_sizes(definition: &Definition) -> Result<()> {
    let past_limit = [
        ("species", MAX_SPECIES, definition.species.get(MAX_SPECIES).map(|first| &first.name)),
        ("reactions", MAX_REACTIONS, definition.reactions.get(MAX_REACTIONS).map(|first| &first.name)),
        ("parameters", MAX_NAMES, definition.parameters.get(MAX_NAMES).map(|first| &first.name)),
        ("inputs", MAX_NAMES, definition.inputs.get(MAX_NAMES).map(|first| &first.name)),
        ("outputs", MAX_NAMES, definition.outputs.get(MAX_NAMES).map(|first| &first.0.name)),
        ("named expressions", MAX_NAMES, definition.lets.get(MAX_NAMES).map(|first| &first.0)),
    ];
    for (what, limit, first) in past_limit {
        if let Some(name) = first {
            return Err(name.error(format!("the model has more than the limit of {limit} {what}")));
        }
    }
    if definition.species.is_empty() && definition.outputs.is_empty() {
        let error = Error::input("the model has neither `species` nor `outputs`");
        return Err(error.remedy("list the species of a reactor, or the outputs of a static law"));
    }
    match definition.rank {
        Some(rank) if rank == 0 || rank > definition.species.len().min(definition.reactions.len()) => {
            let error = Error::input(format!("the yield matrix cannot have rank {rank}"));
            Err(error.remedy("the rank is at least 1, and at most the number of species and of reactions"))
        }
        _ => Ok(()),
    }
}

fn check_names(definition: &Definition) -> Result<()> {
    let names = (definition.species.iter().map(|species| &species.name))
        .chain(definition.inputs.iter().map(|input| &input.name))
        .chain(definition.parameters.iter().map(|parameter| &parameter.name))
        .chain(definition.lets.iter().map(|(name, _)| name))
        .chain(definition.outputs.iter().map(|(output, _)| &output.name))
        .chain(&definition.time_name);
    let mut seen = HashSet::new();
    for name in names {
        if !expr::is_name(name) {
            let error = name.error(format!("`{name}` cannot be used as a name in formulas"));
            return Err(error.remedy(
                "use letters, digits and `_`, and start with a letter; `columns` maps it to any header",
            ));
        }
        if name.as_str() == "t" && definition.time_name.is_none() {
            return Err(name.error("`t` is the time").remedy("choose another name"));
        }
        if !seen.insert(name.as_str()) {
            let error = name.error(format!("`{name}` is declared twice"));
            return Err(error.remedy("species, inputs, parameters, `let` and outputs share one set of names"));
        }
    }
    Ok(())
}

//! Reads the components of a model, and checks that their ids fit together.

use indexmap::IndexMap;

use super::mathml::{Locals, Reader};
use super::xml::{self, Element};
use super::{Changes, Kind, Participant, Quantity, Reaction, Rule, Sbml, Species, refusals};
use crate::error::Result;
use crate::exchange::formula::{Formula, Math};
use crate::exchange::names::{self, Names};
use crate::exchange::text_file::TextFile;
use crate::source::Text;

/// The most compartments, species, parameters, reactions and events, all together.
const MAX_COMPONENTS: usize = 8000;
const SIDES: [(&str, bool); 2] = [("listOfReactants", true), ("listOfProducts", false)];

pub(super) struct Builder<'a> {
    pub model: Element<'a>,
    level: u8,
    pub reader: Reader<'a>,
    pub quantities: IndexMap<String, Quantity>,
    locals: IndexMap<String, String>,
}

impl Sbml {
    /// What it has to name itself gets none of the `reserved` names.
    pub fn read(file: &TextFile, reserved: Names) -> Result<Self> {
        let document = xml::parse(file)?;
        let root = Element { node: document.root_element(), file };
        let level = refusals::check(root)?;
        let model = root.child("model").ok_or_else(|| root.error("this file holds no `model`"))?;
        let mut builder = Builder {
            model,
            level,
            reader: Reader::default(),
            quantities: IndexMap::new(),
            locals: IndexMap::new(),
        };
        builder.reader.names = reserved;
        builder.declare()?;
        builder.rules()?;
        let reactions =
            model.list("listOfReactions").map(|it| builder.reaction(it)).collect::<Result<_>>()?;
        let events = builder.events()?;
        let Builder { reader: Reader { names, derivatives, .. }, quantities, locals, .. } = builder;
        let mut sbml = Self { quantities, reactions, events, locals, names, place: model.place() };
        derivatives.iter().try_for_each(|(id, name)| sbml.define_derivative(id, name))?;
        Ok(sbml)
    }
}

impl<'a> Builder<'a> {
    fn declare(&mut self) -> Result<()> {
        let model = self.model;
        for function in model.list("listOfFunctionDefinitions") {
            let id = function.required("id")?;
            if self.reader.functions.insert(id.to_string(), function).is_some() {
                return Err(id.error(format!("the id `{id}` is declared twice")));
            }
        }
        for element in model.list("listOfCompartments") {
            // One with no size serves species that are counted as amounts.
            let size = Formula::number(element.number("size")?.unwrap_or(1.0));
            self.add(element, Kind::Compartment, Some(size))?;
        }
        for element in model.list("listOfParameters") {
            self.add(element, Kind::Parameter, element.number("value")?.map(Formula::number))?;
        }
        model.list("listOfSpecies").try_for_each(|element| self.species(element))?;
        for reaction in model.list("listOfReactions") {
            self.take_id(reaction)?;
            let references = SIDES.into_iter().flat_map(|(side, _)| reaction.list(side));
            // In Level 2 the id of a reference has no value.
            for reference in references.filter(|it| it.attribute("id").is_some()) {
                if self.level == 3 {
                    self.add(
                        reference,
                        Kind::Parameter,
                        reference.number("stoichiometry")?.map(Formula::number),
                    )?;
                }
            }
        }
        Ok(())
    }

    fn take_id(&mut self, element: Element) -> Result<String> {
        let id = names::checked(element.required("id")?)?;
        if !self.reader.ids.insert(id.to_string()) {
            return Err(id.error(format!("the id `{id}` is declared twice")));
        }
        self.reader.names.take(&id);
        check_count(self.reader.ids.len(), element)?;
        Ok(id.text)
    }

    fn add(&mut self, element: Element, kind: Kind, initial: Option<Formula>) -> Result<()> {
        let (id, place) = (self.take_id(element)?, element.place());
        self.quantities
            .insert(id, Quantity { initial: initial.map(|it| it.at(&place)), place, kind, rule: None });
        Ok(())
    }

    fn find(&mut self, id: &Text, what: &str, suits: fn(&Kind) -> bool) -> Result<&mut Quantity> {
        if let Some(index) =
            self.quantities.get_index_of(id.as_str()).filter(|&i| suits(&self.quantities[i].kind))
        {
            return Ok(&mut self.quantities[index]);
        }
        let known = self.quantities.iter().filter(|(_, it)| suits(&it.kind)).map(|(id, _)| id.as_str());
        Err(id.error(format!("the model has no {what} `{id}`")).suggest(id, known))
    }

    fn target(&mut self, id: &Text) -> Result<&mut Quantity> {
        self.find(id, "compartment, species or parameter", |_| true)
    }

    fn species(&mut self, element: Element) -> Result<()> {
        let compartment = element.required("compartment")?;
        self.find(&compartment, "compartment", |kind| matches!(kind, Kind::Compartment))?;
        let conversion = element.attribute("conversionFactor").or(self.model.attribute("conversionFactor"));
        if let Some(factor) = &conversion {
            self.find(factor, "parameter", |kind| matches!(kind, Kind::Parameter))?;
        }
        let (is_amount, size) =
            (element.switch("hasOnlySubstanceUnits", false)?, Formula::name(&compartment));
        let initial = match (element.number("initialAmount")?, element.number("initialConcentration")?) {
            (Some(_), Some(_)) => return Err(element.error("this species has two initial values")),
            (Some(amount), _) if !is_amount => Some(Formula::number(amount) / size),
            (_, Some(concentration)) if is_amount => Some(Formula::number(concentration) * size),
            (amount, concentration) => amount.or(concentration).map(Formula::number),
        };
        let species = Species {
            per: (!is_amount).then_some(compartment.text),
            is_boundary: element.switch("boundaryCondition", false)? || element.switch("constant", false)?,
            conversion: conversion.map(|factor| factor.text),
        };
        self.add(element, Kind::Species(species), initial)
    }

    fn rules(&mut self) -> Result<()> {
        let assignments = self.assignments(self.model.list("listOfInitialAssignments"), "symbol")?;
        assignments.into_iter().for_each(|(id, math)| self.quantities[&id].initial = Some(math));
        for element in self.model.list("listOfRules") {
            let Some(math) = self.reader.math(element, &Locals::new())? else { continue };
            let id = element.required("variable")?;
            let rule = if element.name() == "rateRule" { Rule::Rate(math) } else { Rule::Assignment(math) };
            if self.target(&id)?.rule.replace(rule).is_some() {
                return Err(id.error(format!("`{id}` has a second rule")));
            }
        }
        Ok(())
    }

    /// Each element gives a formula to what its attribute `key` names.
    pub fn assignments(&mut self, elements: impl Iterator<Item = Element<'a>>, key: &str) -> Result<Changes> {
        let mut changes = Changes::new();
        for element in elements {
            let Some(math) = self.reader.math(element, &Locals::new())? else { continue };
            let id = element.required(key)?;
            if self.target(&id)?.assignment().is_some() {
                return Err(id.error(format!("`{id}` cannot be set, since an assignment rule gives it")));
            }
            if changes.insert(id.to_string(), math).is_some() {
                return Err(id.error(format!("`{id}` is assigned twice")));
            }
        }
        Ok(changes)
    }

    fn reaction(&mut self, element: Element<'a>) -> Result<(String, Reaction)> {
        let (id, mut participants) = (element.required("id")?.text, Vec::new());
        for (side, is_consumed) in SIDES {
            for reference in element.list(side) {
                participants.extend(self.participant(reference, is_consumed)?);
            }
        }
        let law = element.child("kineticLaw").map(|law| self.law(&id, law)).transpose()?.flatten();
        Ok((id, Reaction { place: element.place(), participants, law }))
    }

    fn participant(&mut self, reference: Element<'a>, is_consumed: bool) -> Result<Option<Participant>> {
        let id = reference.required("species")?;
        let quantity = self.find(&id, "species", |kind| matches!(kind, Kind::Species(_)))?;
        let Some(species) = quantity.species().filter(|it| !it.is_boundary).cloned() else { return Ok(None) };
        if quantity.rule.is_some() {
            let error = id.error(format!("both a rule and this reaction change `{id}`"));
            return Err(error.remedy("make it a boundary species, if the rule is to hold"));
        }
        let stated = reference.child("stoichiometryMath").map(|it| self.reader.math(it, &Locals::new()));
        let factor = match (stated.transpose()?.flatten(), reference.attribute("id")) {
            (Some(math), _) => math.formula,
            (_, Some(name)) if self.level == 3 => Formula::name(&name),
            _ => Formula::number(
                (reference.number("stoichiometry")?.or((self.level == 2).then_some(1.0)))
                    .ok_or_else(|| reference.error(format!("`{id}` has no `stoichiometry` here")))?,
            ),
        };
        let factor = species.conversion.iter().fold(factor, |factor, it| factor * Formula::name(it));
        Ok(Some(Participant { species: id.text, factor: factor.at(&reference.place()), is_consumed }))
    }

    /// Its local parameters become parameters of the model, with the reaction's id in front.
    fn law(&mut self, reaction: &str, law: Element<'a>) -> Result<Option<Math>> {
        let mut locals = Locals::new();
        for element in law.list("listOfLocalParameters").chain(law.list("listOfParameters")) {
            let (id, place) = (names::checked(element.required("id")?)?, element.place());
            let name = self.reader.names.fresh(&format!("{reaction}_{id}"));
            if locals.insert(id.to_string(), Formula::name(&name)).is_some() {
                return Err(id.error(format!("the id `{id}` is declared twice")));
            }
            let value = element.number("value")?.map(|value| Formula::number(value).at(&place));
            self.quantities.insert(name.clone(), Quantity::parameter(place, value));
            self.locals.insert(format!("{reaction}.{id}"), name);
            check_count(self.reader.ids.len() + self.locals.len(), element)?;
        }
        self.reader.math(law, &locals)
    }
}

pub(super) fn check_count(count: usize, element: Element) -> Result<()> {
    if count <= MAX_COMPONENTS {
        return Ok(());
    }
    Err(element.error(format!("the model has more than the limit of {MAX_COMPONENTS} components")))
}

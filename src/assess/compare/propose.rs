//! The usual rate laws for the species that may act on a rate.

use super::candidate::{Law, Target, declares};
use crate::error::Result;
use crate::expr::Id;
use crate::model::{Model, Symbol};
use crate::source::Text;

const MOST_LAWS: usize = 250;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Term {
    Absent,
    Monod,
    Haldane,
    Contois,
    Tessier,
    Inhibition,
    Exponential,
}

/// A constant times the biomass times one term for each of `acting`, in every combination that
/// suits what the reaction does with each: a substrate limits, a product inhibits, any other may do either.
pub(crate) fn propose(
    model: &Model,
    target: Target,
    acting: &[Text],
    biomass: Option<&Text>,
) -> Result<Vec<Law>> {
    use Term::*;
    let biomass = match (biomass, target) {
        (Some(name), _) => Some(slot(model, name).map(|_| name.as_str())?),
        (None, Target::Rate(reaction)) => Some(guess_biomass(model, reaction, acting)?),
        (None, Target::Output(_)) => None,
    };
    let mut factors: Vec<(&Text, f64)> = Vec::new();
    for name in acting.iter().filter(|name| Some(name.as_str()) != biomass) {
        if factors.iter().any(|(other, _)| *other == name) {
            return Err(name.error(format!("`{name}` is listed twice")));
        }
        let entry = match (slot(model, name)?, target) {
            (Symbol::Species(i), Target::Rate(reaction)) => generic_yield(model, i, reaction),
            (_, Target::Rate(_)) => 0.0,
            (_, Target::Output(_)) => -1.0,
        };
        factors.push((name, entry));
    }
    let substrates = factors.iter().filter(|(_, entry)| *entry < 0.0).count();
    let mut combinations: Vec<Vec<Term>> = vec![Vec::new()];
    for &(name, entry) in &factors {
        let mut terms = match entry {
            0.0 => vec![Absent, Monod, Inhibition],
            0.0.. => vec![Absent, Inhibition, Exponential],
            _ if substrates == 1 => vec![Monod, Haldane, Contois, Tessier],
            _ if matches!(target, Target::Output(_)) => {
                vec![Monod, Haldane, Contois, Tessier, Inhibition, Absent]
            }
            _ => vec![Monod, Haldane, Contois, Tessier, Absent],
        };
        terms.retain(|term| *term != Contois || biomass.is_some());
        combinations = combinations
            .iter()
            .flat_map(|head| terms.iter().map(move |term| [head, &[*term][..]].concat()))
            .collect();
        if combinations.len() > MOST_LAWS {
            let error =
                name.error(format!("with `{name}` there are more than the limit of {MOST_LAWS} candidates"));
            return Err(error.remedy("list fewer species, or write the candidates under `laws`"));
        }
    }
    Ok(combinations.iter().map(|terms| law(model, &factors, terms, biomass)).collect())
}

fn law(model: &Model, factors: &[(&Text, f64)], terms: &[Term], biomass: Option<&str>) -> Law {
    let fresh = |mut name: String| {
        while declares(&model.definition, &name) {
            name.push('_');
        }
        name
    };
    let (mut names, mut formula) = (Vec::new(), vec![fresh("r_max".into())]);
    for (&(s, _), term) in factors.iter().zip(terms) {
        let (k, ki) = (fresh(format!("K_{s}")), fresh(format!("Ki_{s}")));
        let (name, factor) = match term {
            Term::Absent => continue,
            Term::Monod => ("monod", format!("monod({s}, {k})")),
            Term::Haldane => ("haldane", format!("haldane({s}, {k}, {ki})")),
            Term::Contois => ("contois", format!("contois({s}, {}, {k})", biomass.unwrap_or("1"))),
            Term::Tessier => ("tessier", format!("tessier({s}, {k})")),
            Term::Inhibition => ("inhibition", format!("inhibition({s}, {ki})")),
            Term::Exponential => ("exponential", format!("exp(-{s} / {ki})")),
        };
        names.push(format!("{name}({s})"));
        formula.push(factor);
    }
    formula.extend(biomass.map(String::from));
    let name = if names.is_empty() { "constant".into() } else { names.join(" ") };
    Law { name: name.into(), formula: formula.join(" * ").into() }
}

fn slot(model: &Model, name: &Text) -> Result<Symbol> {
    match model.find_input(name) {
        Err(_) if !model.species().is_empty() => model.find_species(name).map(Symbol::Species),
        found => found.map(Symbol::Input),
    }
}

/// The entry of K with every unknown near 1. Only its sign is used.
fn generic_yield(model: &Model, species: usize, reaction: usize) -> f64 {
    let values: Vec<f64> = model.parameters().iter().map(|p| p.value.known().unwrap_or(0.9)).collect();
    model.yield_matrix(&values)[(species, reaction)]
}

/// The one species of the stated rate that is not listed, or else the one that growth makes one unit of.
fn guess_biomass<'a>(model: &'a Model, reaction: usize, acting: &[Text]) -> Result<&'a str> {
    let (species, own) = (0..model.slots.species, &model.reactions[reaction]);
    let name = |i: usize| &model.species()[i].name;
    let in_rate = model.symbols_of(own.rate.as_slice());
    let unlisted =
        species.clone().filter(|&i| in_rate.contains(&Symbol::Species(i)) && !acting.contains(name(i)));
    let unlisted = unlisted.filter(|&i| generic_yield(model, i, reaction) >= 0.0);
    let made = species.filter(|&i| {
        own.yields[i] == Id::ONE && (own.rate.is_none() || in_rate.contains(&Symbol::Species(i)))
    });
    match (&unlisted.collect::<Vec<_>>()[..], &made.collect::<Vec<_>>()[..]) {
        (_, &[one]) | (&[one], []) => Ok(name(one)),
        _ => {
            let written = &model.definition.reactions[reaction].name;
            let error = written.error(format!(
                "`compare` cannot tell which species the rate of `{written}` is proportional to"
            ));
            Err(error.remedy("name it in that stage, as in `biomass: X`"))
        }
    }
}

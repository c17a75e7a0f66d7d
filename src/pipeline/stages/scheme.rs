//! The `scheme` stage: tests the reaction scheme against the data, before any kinetics.

use indexmap::IndexMap;

use super::off_gas::{gases, moles_in, warn_of_low_co2};
use crate::assess::scheme::{Composition, Content, GasLog, Recovery, Support, recovery_in_run, support};
use crate::config::section;
use crate::error::Result;
use crate::identify::yields::{self, Method, YieldFit};
use crate::identify::{Curves, DataSummary, Problem, Status};
use crate::model::Model;
use crate::numeric::chi_squared_tail;
use crate::outcome::scheme::{BALANCES, BalanceTest, Elements, ReactionCount, Recoveries, SchemeTests};
use crate::outcome::{Outcome, Skip, Warning};
use crate::pipeline::{Job, Stage};
use crate::source::Text;

/// The chance of refusing a right scheme.
const LEVEL: f64 = 0.005;
/// A balance is open only if its gap exceeds this share, which the usual formula of biomass can be wrong by.
const GAP: f64 = 0.05;
/// It must also exceed this many standard errors, which noise alone does once in 370 times.
const GAP_IN_STD_ERRORS: f64 = 3.0;

section! {
    /// Counts the independent reactions in the data, tests the scheme's balances, and closes those of the elements.
    pub(crate) struct Scheme {}
}

impl Stage for Scheme {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        contents(&problem.model).and(gases(&problem.model)).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        if problem.model.is_static() {
            return Ok(Skip::StaticLawHasNoScheme.into());
        }
        job.take_noise_as_normal();
        let summary = DataSummary::new(&problem);
        let curves = (0..problem.experiments.len()).map(|run| Curves::new(&problem, &summary, run));
        let curves: Vec<Curves> = curves.collect::<Result<_>>()?;
        // With no scheme there are only the elements to balance.
        if problem.model.reactions.is_empty() {
            let elements = elements(job, &summary, &curves, None)?;
            return Ok(SchemeTests { reactions: None, balances: None, elements }.into());
        }
        let fit = yields::fit(&problem, Method::Ml)?;
        let reactions =
            support(&problem, &summary, &curves)?.map(|support| reactions(job, support, fit.as_ref()));
        let balances = fit.as_ref().and_then(|fit| balances(job, fit));
        let elements = elements(job, &summary, &curves, fit.as_ref())?;
        Ok(SchemeTests { reactions, balances, elements }.into())
    }
}

fn names(model: &Model, species: impl Iterator<Item = usize>) -> Vec<String> {
    species.map(|i| model.species()[i].name.to_string()).collect()
}

fn reactions(job: &mut Job, support: Support, fit: Option<&YieldFit>) -> ReactionCount {
    let Support { species, tests, reactions: supported, rough } = support;
    let count = ReactionCount {
        supported,
        // A guessed σ tends to be too large, and hides the weaker reactions.
        at_least: supported == tests.len() || rough,
        in_scheme: fit.map_or(species.len(), |fit| fit.partition.a.len()).min(species.len()),
        species: names(&job.problem.model, species.into_iter()),
        rough,
        tests,
    };
    if count.supported > count.in_scheme {
        job.warn(Warning::MissingReaction(count.clone()));
    }
    count
}

fn balances(job: &mut Job, fit: &YieldFit) -> Option<BalanceTest> {
    if fit.degrees_of_freedom <= 0.0 || !fit.noise_known {
        return None;
    }
    let (chi_squared, degrees_of_freedom) = (fit.chi_squared, fit.degrees_of_freedom as usize);
    let p_value = chi_squared_tail(chi_squared, fit.degrees_of_freedom);
    let test = BalanceTest { chi_squared, degrees_of_freedom, p_value, consistent: p_value >= LEVEL };
    if !test.consistent {
        job.warn(Warning::SchemeContradicted(test));
    }
    Some(test)
}

/// The species that have a formula, each with what one unit of its concentration holds per litre.
fn contents(model: &Model) -> Result<Vec<(usize, Content)>> {
    let content = |(name, formula): &(Text, Text)| {
        let (species, compound) = (model.find_species(name)?, Composition::parse(formula)?);
        let unit = model.species()[species].unit.as_ref();
        let moles = unit.and_then(|unit| moles_in(unit, "/L", compound)).ok_or_else(|| {
            let error = unit
                .unwrap_or(formula)
                .error(format!("to count its elements, `{name}` needs a unit of mass or moles per volume"));
            error.remedy("state one, as in `unit: g/L`, `unit: mmol/L` or `unit: Cmol/L`")
        })?;
        Ok((species, compound.content.map(|part| part * moles)))
    };
    model.definition.formulas.iter().map(content).collect()
}

fn elements(
    job: &mut Job,
    summary: &DataSummary,
    curves: &[Curves],
    fit: Option<&YieldFit>,
) -> Result<Option<Elements>> {
    let problem = job.problem.clone();
    let contents = contents(&problem.model)?;
    if contents.is_empty() {
        return Ok(None);
    }
    let named = |found: [Option<Recovery>; 3]| -> Recoveries { BALANCES.into_iter().zip(found).collect() };
    let (mut experiments, gases) = (IndexMap::new(), gases(&problem.model)?);
    warn_of_low_co2(job, &gases);
    let mut is_logged = vec![false; gases.len()];
    for (run, curves) in curves.iter().enumerate() {
        let mut logs: Vec<GasLog> = Vec::new();
        let balanced = gases.iter().filter(|gas| gas.species.is_some_and(|(i, _)| curves.is_balanced(i)));
        let mut counted: Vec<&str> = balanced.map(|gas| gas.formula).collect();
        // The balance of a measured species holds its gas already.
        for (at, gas) in gases
            .iter()
            .enumerate()
            .filter(|(_, gas)| gas.species.is_none_or(|(i, _)| !curves.is_balanced(i)))
        {
            let (rates, per_mole) =
                (gas.rates(&problem, curves, run)?, Composition::parse(&gas.formula.into())?.content);
            if rates.len() > 1 {
                logs.push((per_mole.map(|part| 1e-3 * part), rates));
                is_logged[at] = true;
                counted.push(gas.formula);
            }
        }
        let (name, found) =
            (&curves.experiment.name, named(recovery_in_run(curves, summary, run, &contents, &logs)?));
        for (&balance, recovery) in &found {
            let Some(recovery) = recovery.filter(is_open) else { continue };
            let lacks_oxygen = balance == "reduction" && counted == ["CO2"];
            job.warn(Warning::ElementBalanceOpen {
                experiment: name.to_string(),
                balance,
                recovery,
                lacks_oxygen,
            });
        }
        experiments.insert(name.to_string(), found);
    }
    let reactions = problem.model.definition.reactions.iter().enumerate().map(|(reaction, written)| {
        (written.name.to_string(), named(recovery_in_reaction(&problem, fit, reaction, &contents)))
    });
    let logged = || gases.iter().zip(&is_logged).filter(|(_, is_logged)| **is_logged).map(|(gas, _)| gas);
    let is_counted = |&i: &usize| {
        contents.iter().any(|c| c.0 == i) && curves.iter().any(|run| run.is_balanced(i))
            || logged().any(|gas| gas.species.is_some_and(|(species, _)| species == i))
    };
    let off_gas = logged().map(|gas| gas.formula).collect();
    let not_counted = names(&problem.model, (0..problem.model.slots.species).filter(|i| !is_counted(i)));
    Ok(Some(Elements { experiments, reactions: reactions.collect(), off_gas, not_counted }))
}

fn is_open(found: &Recovery) -> bool {
    (found.recovery - 1.0).abs() > GAP.max(GAP_IN_STD_ERRORS * found.std_error.unwrap_or(0.0))
}

/// From the yields alone, where all are known or well determined and every species has a formula.
fn recovery_in_reaction(
    problem: &Problem,
    fit: Option<&YieldFit>,
    reaction: usize,
    contents: &[(usize, Content)],
) -> [Option<Recovery>; 3] {
    let value = |j: usize| Some(fit?.estimates[j].filter(|found| found.status == Status::Ok)?.estimate);
    let values: Vec<f64> = (0..problem.unknowns.len()).map(|j| value(j).unwrap_or(f64::NAN)).collect();
    let matrix = problem.model.yield_matrix(&problem.bindings[0].parameter_values(&values));
    let column = matrix.column(reaction);
    let is_counted =
        |i: usize| column[i] == 0.0 || (column[i].is_finite() && contents.iter().any(|c| c.0 == i));
    let complete = (0..column.len()).all(is_counted);
    [0, 1, 2].map(|element| {
        Recovery::of(contents.iter().map(|&(i, content)| (column[i] * content[element], 0.0)))
            .filter(|_| complete)
    })
}

//! The `scheme` stage: tests the reaction scheme against the data, before any kinetics.

use serde_json::{Value as Json, json};

use crate::assess::scheme::{Composition, Content, Recovery, Support, recovery_in_run, support};
use crate::config::section;
use crate::error::Result;
use crate::identify::yields::{self, Method, YieldFit};
use crate::identify::{Curves, Problem, Status, Survey};
use crate::model::Model;
use crate::numeric::chi_squared_tail;
use crate::pipeline::{Job, Stage};
use crate::report::terminal::Table;
use crate::source::Text;
use crate::table::Conversion;

const BALANCES: [&str; 3] = ["carbon", "nitrogen", "reduction"];
/// The chance of refusing a right scheme.
const LEVEL: f64 = 0.005;
/// A balance is open if it misses by this share, and by three standard errors.
const GAP: f64 = 0.05;

section! {
    /// Counts the independent reactions in the data, tests the scheme's balances, and closes those of the elements.
    pub(crate) struct Scheme {}
}

impl Stage for Scheme {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        contents(&problem.model).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Json> {
        let problem = job.problem.clone();
        if problem.model.is_static() {
            return job.skip("a static law has no scheme");
        }
        let survey = Survey::new(&problem);
        let curves = (0..problem.experiments.len()).map(|run| Curves::new(&problem, &survey, run));
        let curves: Vec<Curves> = curves.collect::<Result<_>>()?;
        let fit = yields::fit(&problem, Method::Ml)?;
        let reactions =
            support(&problem, &survey, &curves)?.map(|support| reactions(job, &support, fit.as_ref()));
        let balances = balances(job, fit.as_ref());
        let elements = elements(job, &survey, &curves, fit.as_ref())?;
        Ok(json!({"reactions": reactions, "balances": balances, "elements": elements}))
    }
}

fn names<'a>(model: &'a Model, species: &[usize]) -> Vec<&'a str> {
    species.iter().map(|&i| model.species()[i].name.as_str()).collect()
}

fn reactions(job: &mut Job, support: &Support, fit: Option<&YieldFit>) -> Json {
    let problem = job.problem.clone();
    let (species, found) = (names(&problem.model, &support.species), support.reactions);
    let stated = fit.map_or(species.len(), |fit| fit.partition.a.len()).min(species.len());
    // A guessed σ tends to be too large, and hides the weaker reactions.
    let at_least = found == support.tests.len() || support.rough;
    let finding = format!(
        "the data on {} show {}{found} independent reaction{}, and the scheme has {stated} among them{}",
        species.join(", "),
        if at_least { "at least " } else { "" },
        if found == 1 { "" } else { "s" },
        if support.rough {
            " (a rough count: some σ were guessed or some readings interpolated)"
        } else {
            ""
        },
    );
    if found > stated {
        job.warn(format!("{finding}: a reaction is missing, or a feed or the noise is misstated"));
    } else if found < stated && !at_least {
        job.say(format!("{finding}; the others are lost in the noise, or run in step with these"));
    } else {
        job.say(finding);
    }
    json!({
        "species": species,
        "supported": found,
        "at_least": at_least,
        "in_scheme": stated,
        "rough": support.rough,
        "tests": support.tests,
    })
}

/// The χ² test of the residuals of the C matrix.
fn balances(job: &mut Job, fit: Option<&YieldFit>) -> Json {
    let Some(fit) = fit.filter(|fit| fit.degrees_of_freedom > 0.0 && fit.noise_known) else {
        job.say("its balances cannot be tested: that takes stated noise, and samples with more species than reactions");
        return Json::Null;
    };
    let p_value = chi_squared_tail(fit.chi_squared, fit.degrees_of_freedom);
    let figures = format!("χ² = {:.1} where about {} is expected", fit.chi_squared, fit.degrees_of_freedom);
    if p_value < LEVEL {
        job.warn(format!(
            "the data contradict the scheme whatever its rates are ({figures} of the C-matrix residuals)"
        ));
    } else {
        job.say(format!("its balances close within the noise ({figures})"));
    }
    json!({
        "chi_squared": fit.chi_squared,
        "degrees_of_freedom": fit.degrees_of_freedom as usize,
        "p_value": p_value,
        "consistent": p_value >= LEVEL,
    })
}

/// The species that have a formula, each with what one unit of its concentration holds per litre.
fn contents(model: &Model) -> Result<Vec<(usize, Content)>> {
    let content = |(name, formula): &(Text, Text)| {
        let (species, compound) = (model.find_species(name)?, Composition::parse(formula)?);
        let unit = model.species()[species].unit.as_ref();
        let kinds = [("g/L", compound.mass), ("mol/L", 1.0), ("Cmol/L", compound.content[0])];
        let in_moles =
            |(kind, per_mole): (&str, f64)| Some(Conversion::between(unit?, kind)?.factor / per_mole);
        let moles =
            kinds.into_iter().find_map(in_moles).filter(|moles| moles.is_finite()).ok_or_else(|| {
                let error = unit.unwrap_or(formula).error(format!(
                    "to count its elements, `{name}` needs a unit of mass or moles per volume"
                ));
                error.remedy("state one, as in `unit: g/L`, `unit: mmol/L` or `unit: Cmol/L`")
            })?;
        Ok((species, compound.content.map(|part| part * moles)))
    };
    model.definition.formulas.iter().map(content).collect()
}

fn elements(job: &mut Job, survey: &Survey, curves: &[Curves], fit: Option<&YieldFit>) -> Result<Json> {
    let problem = job.problem.clone();
    let contents = contents(&problem.model)?;
    if contents.is_empty() {
        return Ok(Json::Null);
    }
    let mut table = Table::new(["recovered in", BALANCES[0], BALANCES[1], BALANCES[2]]);
    let mut entry = json!({"experiments": {}, "reactions": {}});
    let mut add = |kind: &str, name: &Text, found: [Option<Recovery>; 3]| {
        let cells = found.map(|one| one.map(in_words).unwrap_or_default());
        table.row([format!("{} {name}", kind.trim_end_matches('s'))].into_iter().chain(cells));
        entry[kind][name.as_str()] = BALANCES.into_iter().zip(found.map(|one| json!(one))).collect();
    };
    for (run, curves) in curves.iter().enumerate() {
        let found = recovery_in_run(curves, survey, run, &contents)?;
        warn_of_gaps(job, &curves.experiment.name, found);
        add("experiments", &curves.experiment.name, found);
    }
    for (reaction, written) in problem.model.definition.reactions.iter().enumerate() {
        add("reactions", &written.name, recovery_in_reaction(&problem, fit, reaction, &contents));
    }
    job.say(table);
    let is_counted =
        |&i: &usize| contents.iter().any(|c| c.0 == i) && curves.iter().any(|run| run.is_balanced(i));
    let left: Vec<usize> = (0..problem.model.slots.species).filter(|i| !is_counted(i)).collect();
    let left = names(&problem.model, &left);
    if !left.is_empty() {
        job.say(format!(
            "not counted in the experiments, for lack of a formula or of readings: {}",
            left.join(", ")
        ));
    }
    entry["not_counted"] = json!(left);
    Ok(entry)
}

fn in_words(Recovery { recovery, std_error }: Recovery) -> String {
    let error = std_error.map(|error| format!(" ± {:.1}", 100.0 * error)).unwrap_or_default();
    format!("{:.1}{error} %", 100.0 * recovery)
}

fn warn_of_gaps(job: &mut Job, run: &Text, found: [Option<Recovery>; 3]) {
    for (balance, found) in BALANCES.into_iter().zip(found) {
        let is_open =
            |one: &Recovery| (one.recovery - 1.0).abs() > GAP.max(3.0 * one.std_error.unwrap_or(0.0));
        let Some(open) = found.filter(is_open) else { continue };
        let cause = match open.recovery < 1.0 {
            true => "a product or a gas is not counted",
            false => "a source is not counted, or a unit or a formula is wrong",
        };
        job.warn(format!(
            "the {balance} balance of `{run}` does not close: {} is recovered, so {cause}",
            in_words(open)
        ));
    }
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

//! A problem in words and tables, so that a user sees how the files were understood.

use std::fmt::{self, Write};

use super::operation::operation;
use super::terminal::{Table, paragraph, plain};
use crate::experiment::Experiment;
use crate::expr::{Binary, Id, Node, Unary};
use crate::identify::Problem;
use crate::model::{Family, Model, Prior, Variation};
use crate::observe::{Law, Scale};

/// Shows the yield matrix, the balances, each experiment, the unknowns and the noise.
pub(crate) struct Description<'a> {
    pub problem: &'a Problem,
    /// For each experiment, how its tables were read.
    pub tables: Vec<String>,
}

impl fmt::Display for Description<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Problem { model, experiments, .. } = self.problem;
        if !model.reactions.is_empty() {
            paragraph(f, "yield matrix", &yield_matrix(model).to_string())?;
        }
        paragraph(f, if model.is_static() { "static law" } else { "balances" }, &self.equations()?)?;
        for (index, run) in experiments.iter().enumerate() {
            let operation = if model.is_static() { String::new() } else { operation(self.problem, index)? };
            let text = format!("{operation}{}{}", self.tables[index], points(run, model));
            paragraph(f, &format!("experiment {}", run.name), &text)?;
        }
        paragraph(f, "parameters", &self.parameters()?)?;
        if self.problem.points() > 0 {
            paragraph(f, "noise", &self.noise()?)?;
        }
        Ok(())
    }
}

impl Description<'_> {
    fn equations(&self) -> Result<String, fmt::Error> {
        let Problem { model, experiments, .. } = self.problem;
        let definition = &model.definition;
        let fed = experiments.iter().any(|run| !run.feeds.is_empty());
        let outflows = || experiments.iter().flat_map(|run| &run.outflows);
        let retained = |i: usize| outflows().any(|outflow| !outflow.retains[i].is_zero());
        let mut text = String::new();
        for (i, species) in model.species().iter().map(|species| &species.name).enumerate() {
            let reactions = model.reactions.iter().zip(&definition.reactions);
            let terms = reactions.filter(|(reaction, _)| reaction.yields[i] != Id::ZERO).map(
                |(reaction, written)| match formula(model, reaction.yields[i], PRODUCT, 0).as_str() {
                    "1" => format!("r({})", written.name),
                    "-1" => format!("-r({})", written.name),
                    factor => format!("{factor}*r({})", written.name),
                },
            );
            let exchange = definition.exchange.iter().filter(|(name, _)| name == species);
            let terms: Vec<String> = (terms.chain(exchange.map(|(_, term)| format!("({term})"))))
                .chain(fed.then(|| format!("F/V*({species}_feed - {species})")))
                .chain(retained(i).then(|| format!("R({species})*F_out/V*{species}")))
                .collect();
            let sum = if terms.is_empty() { "0".into() } else { terms.join(" + ").replace(" + -", " - ") };
            writeln!(text, "d{species}/dt = {sum}")?;
        }
        if fed {
            writeln!(text, "F is the flow of the running feeds, and V the volume")?;
        }
        if (0..model.slots.species).any(retained) {
            writeln!(
                text,
                "F_out is the flow of each running outflow, and R the share that it leaves behind"
            )?;
        }
        for reaction in &definition.reactions {
            writeln!(text, "r({}) = {}", reaction.name, reaction.rate.as_deref().unwrap_or("not given"))?;
        }
        let outputs = definition.outputs.iter().map(|(output, formula)| (&output.name, formula));
        for (name, formula) in definition.lets.iter().map(|(name, formula)| (name, formula)).chain(outputs) {
            writeln!(text, "{name} = {formula}")?;
        }
        Ok(text)
    }

    fn parameters(&self) -> Result<String, fmt::Error> {
        let Problem { model, experiments, unknowns, .. } = self.problem;
        let mut table = Table::new(["unknown", "unit", "range", "start", "distribution"]);
        for unknown in unknowns {
            let freedom = unknown.freedom;
            let range = match (freedom.min.or((!freedom.signed).then_some(0.0)), freedom.max) {
                (Some(min), Some(max)) => format!("{} to {}", plain(min), plain(max)),
                (Some(min), None) => format!("above {}", plain(min)),
                (None, Some(max)) => format!("below {}", plain(max)),
                (None, None) => "any".into(),
            };
            let start = freedom.start.map(plain).unwrap_or_default();
            let distribution = match (unknown.population, freedom.prior) {
                (Some((Variation::LogNormal, centre)), _) => {
                    format!("log-normal about {}", unknowns[centre].name)
                }
                (Some((Variation::Normal, centre)), _) => format!("normal about {}", unknowns[centre].name),
                (_, Some(prior)) => format!("prior: {}", prior_in_words(prior)),
                (None, None) => String::new(),
            };
            table.row([
                unknown.name.clone(),
                unknown.unit.clone().unwrap_or_default(),
                range,
                start,
                distribution,
            ]);
        }
        let mut text = if unknowns.is_empty() { "nothing is unknown\n".into() } else { table.to_string() };
        let shared = model.parameters().iter().map(|parameter| (parameter.name.to_string(), parameter.value));
        let own = experiments.iter().flat_map(|run| {
            run.parameters
                .iter()
                .map(|(i, value)| (format!("{}.{}", run.name, model.parameters()[*i].name), *value))
        });
        let known =
            shared.chain(own).filter_map(|(name, value)| Some(format!("{name} = {}", plain(value.known()?))));
        let known: Vec<String> = known.collect();
        if !known.is_empty() {
            writeln!(text, "known: {}", known.join(", "))?;
        }
        Ok(text)
    }

    fn noise(&self) -> Result<String, fmt::Error> {
        let Problem { model, experiments, noise, .. } = self.problem;
        let mut text = String::new();
        for (index, (variable, law)) in model.variables().zip(&noise.variables).enumerate() {
            let law = match *law {
                _ if !experiments.iter().any(|run| run.data.measures(index)) => continue,
                _ if noise.pooled => "the one σ that is estimated for all".into(),
                _ => law_in_words(law, model),
            };
            writeln!(text, "{}: {law}", variable.name)?;
        }
        Ok(text)
    }
}

fn prior_in_words(prior: Prior) -> String {
    let pair = |name: &str, [a, b]: [f64; 2]| format!("{name}({}, {})", plain(a), plain(b));
    match prior.family {
        Family::LogNormal([median, sd]) => format!("ln {} ± {}", plain(median), plain(sd)),
        Family::Normal([mean, sd]) => format!("{} ± {}", plain(mean), plain(sd)),
        Family::Uniform(_) => "uniform".into(),
        Family::LogUniform(_) => "uniform in the logarithm".into(),
        Family::Laplace(numbers) => pair("Laplace", numbers),
        Family::LogLaplace(numbers) => pair("log-Laplace", numbers),
        Family::Cauchy(numbers) => pair("Cauchy", numbers),
        Family::Gamma(numbers) => pair("gamma", numbers),
        Family::Rayleigh(mode) => format!("Rayleigh({})", plain(mode)),
    }
}

fn law_in_words(law: &Law, model: &Model) -> String {
    let number = |number: Option<f64>| number.map_or("unknown".into(), plain);
    let scale = match law.scale {
        Scale::Mixed { absolute: None, relative: Some(0.0) } => "σ is estimated".into(),
        Scale::Mixed { absolute, relative: Some(0.0) } => format!("σ = {}", number(absolute)),
        Scale::Mixed { absolute, relative } => {
            format!("σ² = {}² + ({}·y)²", number(absolute), number(relative))
        }
        Scale::Power { a: None, b: None } => "σ² = a·|y|^b, with a and b estimated".into(),
        Scale::Power { a, b } => format!("σ² = {}·|y|^{}", number(a), number(b)),
        Scale::Column => "each reading's σ from its column".into(),
        Scale::Formula { variable, .. } => {
            format!("σ = {}", model.definition.noise_formulas[variable - model.variable_count()])
        }
    };
    let student =
        law.student.map(|freedom| format!("; Student's t with {} degrees of freedom", number(freedom)));
    let drift =
        law.drift.map(|it| format!("; a drift with sd {} and time {}", number(it.sd), number(it.time)));
    format!(
        "{}{scale}{}",
        match (law.log, law.laplace) {
            (false, false) => "",
            (true, false) => "log-normal, and of ln y ",
            (false, true) => "Laplace, with the scale ",
            (true, true) => "log-Laplace, and of ln y the scale ",
        },
        student.or(drift).unwrap_or_default()
    )
}

fn yield_matrix(model: &Model) -> Table {
    let reactions = model.definition.reactions.iter().map(|reaction| reaction.name.as_str());
    let mut table = Table::new([""].into_iter().chain(reactions));
    for (i, species) in model.species().iter().enumerate() {
        let entries = model.reactions.iter().map(|reaction| formula(model, reaction.yields[i], 0, 0));
        table.row([species.name.to_string()].into_iter().chain(entries));
    }
    table
}

fn points(run: &Experiment, model: &Model) -> String {
    if run.data.readings.is_empty() {
        return "no data".into();
    }
    let mut table =
        Table::new(["variable", "points", "beyond a limit", "first t", "last t", "lowest", "highest"]);
    for (index, variable) in model.variables().enumerate() {
        let readings = run.data.of(index);
        let times =
            readings.clone().map(|reading| run.data.times[reading.sample]).filter(|_| run.is_time_course());
        let values = readings.clone().map(|reading| reading.value);
        let ends = [
            times.clone().reduce(f64::min),
            times.reduce(f64::max),
            values.clone().reduce(f64::min),
            values.reduce(f64::max),
        ];
        let beyond = readings.clone().filter(|reading| reading.limit.is_some()).count();
        let beyond = if beyond > 0 { beyond.to_string() } else { String::new() };
        let counts = [variable.name.to_string(), readings.count().to_string(), beyond];
        table.row(counts.into_iter().chain(ends.map(|end| end.map(plain).unwrap_or_default())));
    }
    table.to_string()
}

/// How tightly operators bind.
const SUM: u8 = 1;
const PRODUCT: u8 = 2;
const POWER: u8 = 3;

/// A yield as a formula, in brackets if it binds less tightly than `least`. Written out, shared
/// parts could grow without end, so what lies very deep is left out.
fn formula(model: &Model, id: Id, least: u8, depth: usize) -> String {
    const DEEPEST: usize = 8;
    let part = |id, least| formula(model, id, least, depth + 1);
    let (text, binding) = match model.graph.node(id) {
        Node::Number(value) => (plain(value), if value < 0.0 { PRODUCT } else { u8::MAX }),
        Node::Slot(slot) => return model.name_of(model.slots.symbol(slot)).into(),
        _ if depth > DEEPEST => return "…".into(),
        Node::Unary(Unary::Neg, x) => (format!("-{}", part(x, PRODUCT)), PRODUCT),
        Node::Unary(function, x) => {
            return format!("{}({})", format!("{function:?}").to_lowercase(), part(x, 0));
        }
        Node::Binary(operator, a, b) => match operator {
            Binary::Add => (format!("{} + {}", part(a, SUM), part(b, SUM)), SUM),
            Binary::Sub => (format!("{} - {}", part(a, SUM), part(b, PRODUCT)), SUM),
            Binary::Less => (format!("{} < {}", part(a, SUM), part(b, SUM)), 0),
            Binary::LessOrEqual => (format!("{} <= {}", part(a, SUM), part(b, SUM)), 0),
            Binary::Mul | Binary::Gate => (format!("{}*{}", part(a, PRODUCT), part(b, PRODUCT)), PRODUCT),
            Binary::Div => (format!("{}/{}", part(a, PRODUCT), part(b, POWER)), PRODUCT),
            Binary::Pow => (format!("{}^{}", part(a, POWER + 1), part(b, POWER)), POWER),
            Binary::Min => return format!("min({}, {})", part(a, 0), part(b, 0)),
            Binary::Max => return format!("max({}, {})", part(a, 0), part(b, 0)),
        },
    };
    if binding < least { format!("({text})") } else { text }
}

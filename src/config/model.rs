//! The `model` section.

use serde_json::json;

use super::off_gas::{OffGasSection, off_gas};
use super::stated::{self, EventSection, Stated, texts};
use super::{Named, Node, Placed, Read, Schema, ShortOr, schema, section};
use crate::error::Result;
use crate::model::{
    Definition, Freedom, Model, Parameter, Prior, ReactionDefinition, Value, Variable, Variation,
};
use crate::source::Text;

section! {
    /// A reaction scheme with its rate laws or, with no species, a static law.
    pub(crate) struct ModelSection {
        /// The concentrations that have a mass balance.
        species: Variables,
        /// A number is known; `unknown` is estimated.
        parameters: Named<ShortOr<Value, Placed<ParameterSection>>>,
        /// Measured signals that formulas may use, such as the temperature.
        inputs: Variables,
        /// Named formulas, in any order.
        r#let: Named<Text>,
        /// Each with its scheme and its rate.
        reactions: Named<ReactionSection>,
        /// For a species, a term that is added to its balance: gas transfer, stripping.
        exchange: Named<Text>,
        /// Quantities that can be measured beside the species.
        outputs: Named<ShortOr<Text, OutputSection>>,
        /// For a species, its value at t = 0 in the runs that state none: a number or a formula.
        initial: Named<Stated<f64>>,
        /// What happens in every run, each time a condition turns true.
        events: Named<EventSection>,
        /// Where the readings of the off-gas are, unless they are rates named `CER` and `OUR`.
        off_gas: Option<Placed<OffGasSection>>,
        /// The rank of the yield matrix, where it is lower than its pattern suggests.
        rank: Option<Placed<usize>>,
        /// What formulas call the time in place of `t`, which is then free to be declared.
        time_name: Option<Text>,
        /// The unit of all times and rates, such as `h`. Tables that state another are converted.
        time_unit: Option<Text>,
        /// The unit of `volume`, such as `L`. Logs that state another are converted.
        volume_unit: Option<Text>,
    }
}

section! {
    pub(crate) struct VariableSection {
        /// Shown with results. Data in another stated unit are converted to it.
        unit: Option<Text>,
        /// For a species, its elements, as in `C6H12O6` or `CH1.8O0.5N0.2`. The `scheme` stage balances them.
        formula: Option<Text>,
        /// For a species, whether it may be negative, as a temperature or a logarithm may.
        signed: bool = false,
    }
}

section! {
    pub(crate) struct ParameterSection {
        /// Makes it known.
        value: Option<f64>,
        /// Shown with results.
        unit: Option<Text>,
        /// A starting value. None is needed.
        start: Option<f64>,
        /// The value that `evaluate` takes in place of `start`. It need not lie within the bounds.
        nominal: Option<f64>,
        /// The lower bound. A negative one implies `signed`.
        min: Option<f64>,
        /// The upper bound.
        max: Option<f64>,
        /// Whether it may be negative.
        signed: bool = false,
        /// Whether each experiment gets its own estimate.
        per_experiment: bool = false,
        /// What is known of it from elsewhere, as in `{log_normal: [5, 0.7]}`.
        prior: Option<Prior>,
        /// Each run draws its own value about one centre, with a spread that is estimated too.
        varies: Option<Variation>,
    }
}

section! {
    pub(crate) struct ReactionSection {
        /// As in `kS S -> X + kP P`. A factor is a number, a name or (a formula); a side may be empty.
        scheme: Text,
        /// The rate per volume. `identifiability` and `yields` need none.
        rate: Option<Text>,
    }
}

section! {
    pub(crate) struct OutputSection {
        /// The output as a formula of species, inputs and parameters.
        formula: Text,
        /// Shown with results. Data in another stated unit are converted to it.
        unit: Option<Text>,
    }
}

/// A list of names, or a map from each name to its options.
#[derive(Debug, Clone)]
pub(crate) struct Variables(Vec<(Variable, Option<Text>, bool)>);

impl Read for Variables {
    fn read(node: &Node) -> Result<Self> {
        let declared = |node: &Node| -> Result<Vec<(Variable, Option<Text>, bool)>> {
            Ok(match node.read::<ShortOr<Text, Named<VariableSection>>>()? {
                ShortOr::Short(name) => vec![(Variable { name, unit: None }, None, false)],
                ShortOr::Full(named) => named
                    .0
                    .into_iter()
                    .map(|(name, options)| {
                        (Variable { name, unit: options.unit }, options.formula, options.signed)
                    })
                    .collect(),
            })
        };
        let groups = if node.is_map() { std::slice::from_ref(node) } else { node.items()? };
        Ok(Self(groups.iter().map(declared).collect::<Result<Vec<_>>>()?.concat()))
    }

    fn schema() -> Schema {
        ShortOr::<Vec<Text>, Named<VariableSection>>::schema()
    }

    fn absent() -> Option<Self> {
        Some(Self(Vec::new()))
    }
}

/// A number, `unknown`, or the options of an unknown.
impl Read for Value {
    fn read(node: &Node) -> Result<Self> {
        if node.is_map() {
            let options: Placed<ParameterSection> = node.read()?;
            if let Some(misplaced) = node.get("unit").or(node.get("per_experiment")).or(node.get("varies")) {
                let error = misplaced.error("this option has no meaning inside an experiment");
                return Err(error.remedy("state it in the model"));
            }
            return value_of(&options);
        }
        match node.scalar() {
            Some("unknown") => Ok(Self::Unknown(Freedom::default())),
            Some(text) if text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
                node.read().map(Self::Known)
            }
            other => {
                let error = node.expected("a number or `unknown`");
                Err(match crate::error::nearest(other.unwrap_or_default(), ["unknown"]) {
                    Some(word) => error.remedy(format!("did you mean `{word}`?")),
                    None => {
                        error.remedy("a number is known, `unknown` is estimated; formulas go under `let`")
                    }
                })
            }
        }
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), json!({"const": "unknown"}), ParameterSection::schema()])
    }
}

fn value_of(options: &Placed<ParameterSection>) -> Result<Value> {
    let ParameterSection { value, start, nominal, min, max, signed, per_experiment, prior, varies, .. } =
        **options;
    let range = prior.and_then(Prior::range);
    let min = min.into_iter().chain(range.map(|range| range[0])).reduce(f64::max);
    let max = max.into_iter().chain(range.map(|range| range[1])).reduce(f64::min);
    let freedom =
        Freedom { start, nominal, min, max, signed: signed || min.is_some_and(|min| min < 0.0), prior };
    let is_log = prior.is_some_and(Prior::is_positive) || varies == Some(Variation::LogNormal);
    let refuse = |cause: &str, remedy: &str| Err(options.error(cause).remedy(remedy));
    if let Some(value) = value {
        if freedom == Freedom::default() && !per_experiment && varies.is_none() {
            return Ok(Value::Known(value));
        }
        return refuse(
            "`value` makes this known, but its other options are those of an unknown",
            "write `start` in place of `value` to estimate it, or remove the other options",
        );
    }
    let (low, high) = (min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY));
    if per_experiment && varies.is_some() {
        refuse("`varies` already gives each experiment its own value", "remove `per_experiment`")
    } else if is_log && freedom.signed {
        refuse(
            "a log-normal or log-uniform value is positive, but this one is `signed`",
            "use `normal` or `uniform`",
        )
    } else if !freedom.signed && prior.and_then(Prior::like_normal).is_some_and(|(_, centre, _)| centre < 0.0)
    {
        refuse("an unknown is positive, but the mean of this prior is not", "add `signed: true`")
    } else if low >= high && range.is_some() {
        refuse(
            "`min` and `max` leave nothing of the prior's range",
            "remove them; a uniform prior is a bound too",
        )
    } else if low >= high {
        refuse("`min` is not below `max`", "a plain number fixes the value")
    } else if start.is_some_and(|start| start < low || start > high) {
        refuse("`start` lies outside `min` and `max`", "move it between them, or leave it out")
    } else if !freedom.signed && (high <= 0.0 || start.is_some_and(|start| start <= 0.0)) {
        refuse("an unknown is positive, but this `start` or `max` is not", "add `signed: true`")
    } else {
        Ok(Value::Unknown(freedom))
    }
}

fn parameter((name, written): (Text, ShortOr<Value, Placed<ParameterSection>>)) -> Result<Parameter> {
    Ok(match written {
        ShortOr::Short(value) => Parameter { name, unit: None, value, per_experiment: false, varies: None },
        ShortOr::Full(options) => Parameter {
            name,
            value: value_of(&options)?,
            per_experiment: options.per_experiment,
            varies: options.varies,
            unit: options.value.unit,
        },
    })
}

/// Reads and checks a model.
pub(crate) fn read_model(node: &Node) -> Result<Model> {
    let section: ModelSection = node.read()?;
    let reaction = |(name, ReactionSection { scheme, rate })| ReactionDefinition { name, scheme, rate };
    let output = |(name, written)| match written {
        ShortOr::Short(formula) => (Variable { name, unit: None }, formula),
        ShortOr::Full(OutputSection { formula, unit }) => (Variable { name, unit }, formula),
    };
    if let Some(formula) = section.inputs.0.iter().find_map(|(_, formula, _)| formula.as_ref()) {
        return Err(formula.error("only a species has an elemental `formula`").remedy("remove it"));
    }
    let formula = |(species, formula, _): &(Variable, Option<Text>, bool)| {
        Some((species.name.clone(), formula.clone()?))
    };
    let definition = Definition {
        formulas: section.species.0.iter().filter_map(formula).collect(),
        signed: section
            .species
            .0
            .iter()
            .filter(|it| it.2)
            .map(|(species, ..)| species.name.clone())
            .collect(),
        initial: texts(&section.initial),
        events: stated::events(&section.events),
        noise_formulas: Vec::new(),
        time_name: section.time_name,
        off_gas: section.off_gas.map(off_gas).transpose()?,
        time_unit: section.time_unit,
        volume_unit: section.volume_unit,
        species: section.species.0.into_iter().map(|(species, ..)| species).collect(),
        parameters: section.parameters.0.into_iter().map(parameter).collect::<Result<_>>()?,
        inputs: section.inputs.0.into_iter().map(|(input, ..)| input).collect(),
        lets: section.r#let.0,
        reactions: section.reactions.0.into_iter().map(reaction).collect(),
        exchange: section.exchange.0,
        outputs: section.outputs.0.into_iter().map(output).collect(),
        rank: section.rank.as_ref().map(|rank| rank.value),
    };
    // Of the errors that have no name to point at, one is about the rank.
    Model::new(definition).map_err(|error| match section.rank {
        Some(rank) if error.cause().contains("rank") => error.at(rank.place),
        _ => error.at(node.place.clone()),
    })
}

//! Brings the units that files state to those of the model.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::model::{Model, Variable};
use crate::table::{Conversion, Unit, in_yaml};

/// A unit is converted where both the file and the model state one. Where only files do, they must agree.
pub(super) struct Units {
    time: Option<String>,
    volume: Option<String>,
    /// For each quantity that the model gives no unit, the first one met.
    met: RefCell<HashMap<String, String>>,
}

/// A conversion, and the words for it.
#[derive(Debug, Clone)]
pub(super) struct Converter {
    pub conversion: Conversion,
    pub words: String,
}

impl Converter {
    pub fn none() -> Self {
        Self { conversion: Conversion::NONE, words: String::new() }
    }

    pub fn apply(&self, value: f64) -> f64 {
        self.conversion.apply(value)
    }
}

/// The unit of the model's times, if it states or implies one.
pub(crate) fn time_unit(model: &Model) -> Option<String> {
    Units::of(model).time
}

impl Units {
    /// With no `time_unit`, a parameter in `1/h` says that time is in hours, unless another disagrees.
    pub fn of(model: &Model) -> Self {
        let units = model.parameters().iter().filter_map(|parameter| parameter.unit.as_ref());
        let times: Vec<String> = units.flat_map(|unit| Unit::times_in(unit)).collect();
        let implied =
            times.first().filter(|first| times.iter().all(|it| Unit::seconds(it) == Unit::seconds(first)));
        Self {
            time: model.definition.time_unit.as_ref().map(ToString::to_string).or(implied.cloned()),
            volume: model.definition.volume_unit.as_ref().map(ToString::to_string),
            met: RefCell::default(),
        }
    }

    pub fn variable(&self, variable: &Variable, stated: Option<&str>) -> Result<Converter> {
        let name = variable.name.as_str();
        self.convert(name, stated, variable.unit.as_deref(), &format!("{name}: {{unit: …}}"))
    }

    pub fn time(&self, stated: Option<&str>) -> Result<Converter> {
        self.convert("time", stated, self.time.as_deref(), "time_unit: h")
    }

    /// The model's unit of time; hours if nothing says otherwise.
    pub fn time_name(&self) -> String {
        let met = || self.met.borrow().get("time").cloned();
        self.time.clone().or_else(met).unwrap_or_else(|| "h".into())
    }

    /// For a volume or a flow. A log in litres and hours is taken to suit a model that states neither;
    /// any other needs the model's units, because the vessel's `volume` may be in the log's or not.
    pub fn volume(&self, stated: Option<&str>, per_time: bool) -> Result<Converter> {
        let Some(stated) = stated else { return Ok(Converter::none()) };
        let volume = self.volume.as_deref().unwrap_or("L");
        let wanted = if per_time { format!("{volume}/{}", self.time_name()) } else { volume.to_owned() };
        let converter = converter(stated, &wanted).ok_or_else(|| {
            let error = Error::input(format!("the unit `{stated}` does not convert to {wanted}"));
            error.remedy(format!(
                "beside `file`, give the {wanted} that one `{stated}` stands for, as in `scale: 0.001`"
            ))
        })?;
        let knows_time = self.time.is_some() || self.met.borrow().contains_key("time");
        let in_litres = stated
            .split('/')
            .next()
            .is_some_and(|top| Conversion::between(top, "L") == Some(Conversion::NONE));
        let unsure = [
            (self.volume.is_none() && !in_litres, "`volume_unit: L`"),
            (per_time && !knows_time, "`time_unit: h`"),
        ];
        let keys: Vec<&str> = unsure.into_iter().filter_map(|(unsure, key)| unsure.then_some(key)).collect();
        if keys.is_empty() || converter.conversion == Conversion::NONE {
            return Ok(converter);
        }
        let error =
            Error::input(format!("this column is in {stated}, and the model does not state its own unit"));
        Err(error.remedy(format!("state it in the model, as in {}", keys.join(" and "))))
    }

    fn convert(
        &self,
        name: &str,
        stated: Option<&str>,
        wanted: Option<&str>,
        key: &str,
    ) -> Result<Converter> {
        let Some(stated) = stated else { return Ok(Converter::none()) };
        if let Some(wanted) = wanted {
            return converter(stated, wanted).ok_or_else(|| {
                let error = Error::input(format!(
                    "`{name}` is in {stated} here, which does not convert to the \
                 model's {wanted}"
                ));
                let factor = match by_molar_mass(stated, wanted) {
                    Some(unit) => format!("the molar mass of `{name}` in g/mol, as in `units: {{{name}: {unit}}}`"),
                    None => format!("the {wanted} that a 1 in this column stands for, as in `units: {{{name}: {}}}`", in_yaml(&format!("FACTOR {wanted}"))),
                };
                error.remedy(format!(
                    "beside `file`, give {factor}; or `units: {{{name}: {}}}` if the numbers are in {wanted} already",
                    in_yaml(wanted)
                ))
            });
        }
        let mut met = self.met.borrow_mut();
        let first = met.entry(name.to_owned()).or_insert_with(|| stated.to_owned());
        converter(stated, first).filter(|it| it.conversion == Conversion::NONE).ok_or_else(|| {
            let error = Error::input(format!("`{name}` is in {stated} here, but in {first} elsewhere"));
            error.remedy(format!("state the model's unit, as in `{key}`, and both will be converted to it"))
        })
    }
}

/// What one `from` stands for, if one unit is a molar concentration and the other one of mass.
fn by_molar_mass(from: &str, to: &str) -> Option<String> {
    const PREFIXES: [&str; 5] = ["", "m", "µ", "n", "p"];
    let prefix = |base: &str| {
        let is_equal =
            |it: &&str| Conversion::between(from, &format!("{it}{base}")) == Some(Conversion::NONE);
        PREFIXES.into_iter().find(is_equal)
    };
    let as_mass = Conversion::between(to, "g/L").and(prefix("M")).map(|it| format!("MOLAR_MASS {it}g/L"));
    as_mass.or(Conversion::between(to, "M").and(prefix("g/L")).map(|it| format!("{it}mol/L / MOLAR_MASS")))
}

fn converter(from: &str, to: &str) -> Option<Converter> {
    let conversion = Conversion::between(from, to)?;
    let words = if conversion == Conversion::NONE {
        format!("in {from}")
    } else {
        format!("converted from {from} to {to}")
    };
    Some(Converter { conversion, words })
}

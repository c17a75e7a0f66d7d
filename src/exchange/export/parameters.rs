//! PEtab's parameter table: the unknowns with their bounds and priors, and the known parameters.

use super::draft::Key;
use super::merge::{Document, Form};
use super::petab::Table;
use super::{Source, number};
use crate::error::Result;
use crate::identify::{DataSummary, typical_values};
use crate::model::{Family, Freedom, Measure, Prior};

/// PEtab asks for bounds. One that is not stated lies this many powers of ten beyond both the value and
/// the size that the data suggest.
const ROOM: f64 = 3.0;

pub(super) struct Parameters {
    pub table: Table,
}

/// A prior's type, its two numbers, and the scale that the parameter must have for it.
pub(super) fn prior(prior: Prior) -> Option<(&'static str, [f64; 2], Option<&'static str>)> {
    let (scale, unit) = if prior.density_of == Measure::Log10 { ("log10", 10f64.ln()) } else { ("log", 1.0) };
    let logarithmic = |of_value, on_scale, [median, width]: [f64; 2]| match prior.density_of {
        Measure::Value => (of_value, [median.ln(), width], None),
        _ => (on_scale, [median.ln() / unit, width / unit], Some(scale)),
    };
    Some(match prior.family {
        Family::Normal(numbers) => ("normal", numbers, None),
        Family::Laplace(numbers) => ("laplace", numbers, None),
        Family::Uniform(range) => ("uniform", range, None),
        Family::LogNormal(numbers) => logarithmic("logNormal", "parameterScaleNormal", numbers),
        Family::LogLaplace(numbers) => logarithmic("logLaplace", "parameterScaleLaplace", numbers),
        Family::LogUniform(range) if prior.density_of != Measure::Value => {
            ("parameterScaleUniform", range.map(|end| end.ln() / unit), Some(scale))
        }
        Family::LogUniform(_) | Family::Cauchy(_) | Family::Gamma(_) | Family::Rayleigh(_) => return None,
    })
}

impl Parameters {
    pub fn of(source: &Source, document: &mut Document) -> Result<Self> {
        let headers = "parameterId parameterName parameterScale lowerBound upperBound nominalValue estimate \
                       objectivePriorType objectivePriorParameters";
        let (problem, mut this) = (source.problem, Self { table: Table::new(headers.split(' ')) });
        let sizes = typical_values(problem, &DataSummary::new(problem), &vec![None; source.values.len()]);
        for ((unknown, value), size) in problem.unknowns.iter().zip(source.values).zip(sizes) {
            let key = Key::new(&unknown.name, "");
            this.add_unknown([document.ids.of(&key), key.words()], unknown.freedom, *value, size);
        }
        for variable in &document.variables {
            let Form::Constant(value) = variable.form else { continue };
            let is_own = problem.model.parameters().iter().any(|it| Key::new(&it.name, "") == variable.key);
            if let Some(value) = document.graph.as_number(value).filter(|value| is_own && value.is_finite()) {
                let cells = [&variable.id, &variable.key.subject, "lin", "", "", &number(value), "0", "", ""];
                this.table.add(cells.map(String::from));
            }
        }
        Ok(this)
    }

    pub fn add_unknown(&mut self, [id, name]: [String; 2], freedom: Freedom, value: Option<f64>, size: f64) {
        let sizes = || [size].into_iter().chain(value).filter(|it| it.is_normal()).map(|it| it.abs().log10());
        let power = |power: f64| format!("1e{}", power.clamp(-300.0, 300.0)).parse().unwrap_or(1.0);
        let least = power(sizes().reduce(f64::min).unwrap_or(0.0).floor() - ROOM);
        let most: f64 = power(sizes().reduce(f64::max).unwrap_or(0.0).ceil() + ROOM);
        let prior = freedom.prior.and_then(prior);
        let is_linear = freedom.signed || value == Some(0.0);
        let scale = prior.and_then(|it| it.2).unwrap_or(if is_linear { "lin" } else { "log10" });
        let low = match scale {
            "lin" => freedom.min.unwrap_or(if freedom.signed { -most } else { 0.0 }),
            _ => freedom.min.filter(|&min| min > 0.0).unwrap_or(least),
        };
        self.table.add([
            id,
            name,
            scale.into(),
            number(low),
            number(freedom.max.unwrap_or(most)),
            value.map(number).unwrap_or_default(),
            "1".into(),
            prior.map_or("", |it| it.0).into(),
            prior.map(|it| it.1.map(number).join(";")).unwrap_or_default(),
        ]);
    }
}

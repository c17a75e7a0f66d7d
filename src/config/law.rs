//! One variable's entry under `noise`.

use serde_json::{Value as Json, json};

use super::{Node, NonNegative, Positive, Read, Schema, schema, section};
use crate::error::Result;
use crate::model::Model;
use crate::observe::{Drift, Law, Scale};
use crate::source::Text;

/// A law as it was written.
#[derive(Debug, Clone)]
pub(super) struct Written {
    pub law: Law,
    pub column: Option<Text>,
    pub formula: Option<Text>,
}

/// A value, or `unknown`.
#[derive(Debug, Clone, Copy)]
struct Open<T>(Option<T>);

/// A standard deviation: a number, `unknown`, a formula or a column.
#[derive(Debug, Clone)]
enum Size {
    Number(Option<f64>),
    Formula(Text),
    Column(Text),
}

section! {
    struct ColumnSection {
        /// The header of a data column that holds it for each reading.
        column: Text,
    }
}

section! {
    struct LawSection {
        /// σ: a number, `unknown`, or a formula of parameters, species and outputs.
        sd: Option<Size>,
        /// The σ of ln y about ln ŷ, for counts and other readings that span decades.
        log_normal: Option<Size>,
        /// The scale b of errors e with the density exp(−|e|/b)/2b, whose fit outliers move little.
        laplace: Option<Size>,
        /// That scale for the errors of ln y.
        log_laplace: Option<Size>,
        /// The a of σ² = a² + (r·y)².
        absolute: Option<Open<NonNegative>>,
        /// The r of σ² = a² + (r·y)², with y from the model. 3 % is 0.03.
        relative: Option<Open<NonNegative>>,
        /// The header of a data column that holds each reading's σ.
        column: Option<Text>,
        /// The a of σ² = a·|y|^b.
        a: Option<Open<Positive>>,
        /// The b of σ² = a·|y|^b.
        b: Option<Open<NonNegative>>,
        /// The degrees of freedom of Student's t, for data with outliers. σ is then its scale.
        student: Option<Open<Positive>>,
        /// A wander of the instrument within a run, on top of the independent errors.
        drift: Option<Open<DriftSection>>,
    }
}

section! {
    /// Errors with the covariance sd²·exp(−|Δt|/time).
    struct DriftSection {
        /// How far the instrument wanders.
        sd: Option<Open<Positive>>,
        /// How long it takes to forget where it was, in the model's unit of time.
        time: Option<Open<Positive>>,
    }
}

impl<T: Read> Read for Open<T> {
    fn read(node: &Node) -> Result<Self> {
        if node.scalar() == Some("unknown") { Ok(Self(None)) } else { node.read().map(Some).map(Self) }
    }

    fn schema() -> Schema {
        schema::any_of([T::schema(), json!({"const": "unknown"})])
    }
}

impl Read for Size {
    fn read(node: &Node) -> Result<Self> {
        let is_formula = |text: &str| {
            text != "unknown" && text.parse::<f64>().is_err() && crate::expr::names_in(text).next().is_some()
        };
        if node.is_map() {
            return node.read().map(|ColumnSection { column }| Self::Column(column));
        }
        if node.scalar().is_some_and(is_formula) {
            return node.read().map(Self::Formula);
        }
        Ok(Self::Number(node.read::<Open<NonNegative>>()?.0.map(|sd| sd.0)))
    }

    fn schema() -> Schema {
        schema::any_of([NonNegative::schema(), Text::schema(), ColumnSection::schema()])
    }
}

impl Read for Written {
    fn read(node: &Node) -> Result<Self> {
        let scale = match node.scalar() {
            Some("power") => Scale::Power { a: None, b: None },
            _ if node.is_map() => return Self::of(node.read()?, node),
            _ => match node.read::<Open<NonNegative>>() {
                Ok(Open(sd)) => Scale::constant(sd.map(|sd| sd.0)),
                Err(_) => {
                    return Err(node.expected("a standard deviation").remedy(
                        "write a number, `unknown`, `{absolute: 0.1, relative: 0.03}`, `{log_normal: 0.2}`, \
                         `{sd: FORMULA}`, `{column: HEADER}` or `power`",
                    ));
                }
            },
        };
        Ok(Self { law: Law::new(scale), column: None, formula: None })
    }

    fn schema() -> Schema {
        schema::any_of([NonNegative::schema(), json!({"enum": ["power", "unknown"]}), LawSection::schema()])
    }
}

impl Written {
    fn of(section: LawSection, node: &Node) -> Result<Self> {
        let LawSection {
            sd,
            log_normal,
            laplace,
            log_laplace,
            absolute,
            relative,
            mut column,
            a,
            b,
            student,
            drift,
        } = section;
        let forms = [
            sd.is_some(),
            log_normal.is_some(),
            laplace.is_some(),
            log_laplace.is_some(),
            absolute.or(relative).is_some(),
            column.is_some(),
            a.is_some(),
        ];
        let count = forms.into_iter().filter(|&given| given).count();
        if count > 1 || a.is_some() != b.is_some() || (count == 0 && student.is_none() && drift.is_none()) {
            return Err(node.error(
                "give one of `sd`, `log_normal`, `column`, `absolute` and `relative`, or `a` and `b`",
            ));
        }
        let is_laplace = laplace.is_some() || log_laplace.is_some();
        if is_laplace && (student.is_some() || drift.is_some()) {
            return Err(node.error("Laplace errors cannot be combined with `student` or `drift`"));
        }
        if student.is_some() && drift.is_some() {
            let error = node.error("`student` and `drift` cannot be combined");
            return Err(error.remedy("keep `drift`, and `exclude` the outliers that the fit names"));
        }
        let part = |part: Option<Open<NonNegative>>| part.map_or(Some(0.0), |Open(part)| part.map(|it| it.0));
        let positive = |part: Option<Open<Positive>>| Some(part?.0?.0);
        let (log, mut formula) = (log_normal.is_some() || log_laplace.is_some(), None);
        let scale = match sd.or(log_normal).or(laplace).or(log_laplace) {
            Some(Size::Number(sd)) => Scale::constant(sd),
            Some(Size::Formula(text)) => {
                formula = Some(text);
                Scale::Formula { variable: 0, known: false }
            }
            Some(Size::Column(header)) => {
                column = Some(header);
                Scale::Column
            }
            None if column.is_some() => Scale::Column,
            None if a.is_some() => Scale::Power { a: positive(a), b: part(b) },
            None if count == 0 => Scale::constant(None),
            None => Scale::Mixed { absolute: part(absolute), relative: part(relative) },
        };
        let drift = drift.map(|Open(drift)| {
            drift.map_or(Drift::default(), |it| Drift { sd: positive(it.sd), time: positive(it.time) })
        });
        let student = student.map(|freedom| positive(Some(freedom)));
        Ok(Self { law: Law { log, student, laplace: is_laplace, drift, ..Law::new(scale) }, column, formula })
    }

    /// With its formula's place among those of the model.
    pub fn for_model(&self, model: &Model) -> Law {
        let formulas = &model.definition.noise_formulas;
        let Some(at) = formulas.iter().position(|other| Some(other) == self.formula.as_ref()) else {
            return self.law;
        };
        let parameters = model.parameters_of(&model.noise_formulas[at..=at]);
        let known = parameters.into_iter().all(|p| model.parameters()[p].value.known().is_some());
        Law { scale: Scale::Formula { variable: model.variable_count() + at, known }, ..self.law }
    }
}

/// The key that states the size of errors which add to ln y or to y, and are Laplace's or normal.
pub(crate) fn size_key(is_log: bool, is_laplace: bool) -> &'static str {
    match (is_log, is_laplace) {
        (false, false) => "sd",
        (true, false) => "log_normal",
        (false, true) => "laplace",
        (true, true) => "log_laplace",
    }
}

/// The entry under `noise` that reads back as this complete law.
pub(crate) fn law_keys(law: &Law, model: &Model) -> Json {
    let size = size_key(law.log, law.laplace);
    let mut keys = match law.scale {
        Scale::Mixed { absolute, relative: Some(0.0) } if law.is_plain() => return json!(absolute),
        Scale::Mixed { absolute, relative: Some(0.0) } => json!({size: absolute}),
        Scale::Mixed { absolute, relative } => json!({"absolute": absolute, "relative": relative}),
        Scale::Power { a, b } => json!({"a": a, "b": b}),
        Scale::Formula { variable, .. } => {
            json!({size: model.definition.noise_formulas[variable - model.variable_count()].as_str()})
        }
        Scale::Column => return Json::Null,
    };
    law.student.into_iter().for_each(|freedom| keys["student"] = json!(freedom));
    law.drift.into_iter().for_each(|drift| keys["drift"] = json!(drift));
    keys
}

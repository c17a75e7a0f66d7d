//! The `noise` section.

use std::sync::Arc;

use nalgebra::DMatrix;
use serde_json::json;

use super::{Named, Node, NonNegative, Placed, Positive, Read, Schema, Shape, schema, section};
use crate::error::Result;
use crate::model::Model;
use crate::observe::{Law, Noise, Scale};
use crate::source::Text;

/// The noise as written: `pooled`, or a law for each named variable.
#[derive(Debug, Clone, Default)]
pub(crate) struct NoiseSection {
    pooled: bool,
    laws: Named<Placed<Written>>,
    covariance: Option<Placed<Covariance>>,
}

section! {
    /// The known covariance of the errors within one sample.
    struct Covariance {
        /// The names of its rows and columns.
        variables: Vec<Text>,
        /// Row by row, with the variances on the diagonal.
        matrix: Vec<Vec<f64>>,
    }
}

#[derive(Debug, Clone)]
struct Written {
    law: Law,
    column: Option<Text>,
}

section! {
    struct LawSection {
        /// The a of σ² = a² + (r·y)².
        absolute: Option<NonNegative>,
        /// The r of σ² = a² + (r·y)², with y from the model. 3 % is 0.03.
        relative: Option<NonNegative>,
        /// The header of a data column that holds each reading's σ.
        column: Option<Text>,
        /// The a of σ² = a·|y|^b, where that law is known.
        a: Option<Positive>,
        /// The b of σ² = a·|y|^b.
        b: Option<NonNegative>,
    }
}

impl Read for Written {
    fn read(node: &Node) -> Result<Self> {
        let size = |part: Option<NonNegative>| Some(part.map_or(0.0, |part| part.0));
        let scale = match node.scalar() {
            Some("power") => Scale::Power { a: None, b: None },
            Some("unknown") => Scale::constant(None),
            _ if node.is_map() => match node.read()? {
                LawSection { absolute: None, relative: None, column: column @ Some(_), a: None, b: None } => {
                    return Ok(Self { law: Law::new(Scale::Column), column });
                }
                LawSection { absolute: None, relative: None, column: None, a: Some(a), b: Some(b) } => {
                    Scale::Power { a: Some(a.0), b: Some(b.0) }
                }
                LawSection { absolute, relative, column: None, a: None, b: None }
                    if absolute.or(relative).is_some() =>
                {
                    Scale::Mixed { absolute: size(absolute), relative: size(relative) }
                }
                _ => {
                    return Err(
                        node.error("give either `column`, or `absolute` and `relative`, or `a` and `b`")
                    );
                }
            },
            _ => match node.read() {
                Ok(NonNegative(absolute)) => Scale::constant(Some(absolute)),
                Err(_) => {
                    return Err(node.expected("a standard deviation").remedy(
                        "write a number, `{absolute: 0.1, relative: 0.03}`, `{column: HEADER}`, `power` \
                         or `unknown`",
                    ));
                }
            },
        };
        Ok(Self { law: Law::new(scale), column: None })
    }

    fn schema() -> Schema {
        schema::any_of([NonNegative::schema(), json!({"enum": ["power", "unknown"]}), LawSection::schema()])
    }
}

impl Read for NoiseSection {
    fn read(node: &Node) -> Result<Self> {
        match node.scalar() {
            Some("pooled") => Ok(Self { pooled: true, ..Self::default() }),
            Some(_) => Err(node
                .expected("`pooled` or the noise of each variable")
                .remedy("write it as in `{X: 0.1, S: {relative: 0.03}}`")),
            None => {
                let laws = node.entries()?.iter().filter(|(name, _)| name.as_str() != "covariance").cloned();
                let laws = node.with(Shape::Map(Arc::new(laws.collect()))).read()?;
                Ok(Self {
                    pooled: false,
                    laws,
                    covariance: node.get("covariance").map(Node::read).transpose()?,
                })
            }
        }
    }

    fn schema() -> Schema {
        let mut each = Named::<Written>::schema();
        each["properties"] = json!({"covariance": Covariance::schema()});
        schema::any_of([json!({"const": "pooled"}), each])
    }

    fn absent() -> Option<Self> {
        Some(Self::default())
    }
}

impl NoiseSection {
    /// The noise for a fit. A variable that is left out gets one estimated σ.
    pub fn for_fitting(&self, model: &Model) -> Result<Noise> {
        let exact = Law::constant(0.0);
        let is_input = |name| model.find_input(name).is_ok();
        if let Some((name, law)) = self.laws.iter().find(|(name, law)| law.law == exact && !is_input(name)) {
            let error = law.error(format!("a σ of 0 would give `{name}` infinite weight in the fit"));
            return Err(
                error.remedy("give the instrument's resolution, or leave it out to have it estimated")
            );
        }
        let estimated = Noise {
            variables: vec![Law::ESTIMATED; model.variable_count()],
            inputs: vec![0.0; model.inputs().len()],
            pooled: self.pooled,
            correlations: Vec::new(),
        };
        self.laid_over(estimated, model)
    }

    /// `noise` with the laws that are stated here in place of its own. A σ may be 0.
    pub fn laid_over(&self, mut noise: Noise, model: &Model) -> Result<Noise> {
        for (name, law) in self.laws.iter() {
            match (model.find_input(name), law.law.scale) {
                (Ok(input), Scale::Mixed { absolute: Some(sd), relative: Some(0.0) }) => {
                    noise.inputs[input] = sd
                }
                (Ok(_), _) => return Err(law.error("the noise of an input is one standard deviation")),
                (Err(_), _) => noise.variables[model.find_variable(name)?] = law.law,
            }
        }
        if let Some(covariance) = &self.covariance {
            self.lay_covariance(covariance, &mut noise, model)?;
        }
        Ok(noise)
    }

    fn lay_covariance(&self, stated: &Placed<Covariance>, noise: &mut Noise, model: &Model) -> Result<()> {
        let (names, count) = (&stated.variables, stated.variables.len());
        if stated.matrix.len() != count || stated.matrix.iter().any(|row| row.len() != count) {
            return Err(
                stated.error(format!("for {count} `variables` the `matrix` needs {count} rows of {count}"))
            );
        }
        let matrix = DMatrix::from_fn(count, count, |i, j| stated.matrix[i][j]);
        if matrix != matrix.transpose() || matrix.clone().cholesky().is_none() {
            let error =
                stated.error("a covariance matrix is symmetric and positive definite, and this is not");
            return Err(
                error.remedy("put variances, not σ, on the diagonal, and keep each correlation within ±1")
            );
        }
        let (sd, mut indices) = (matrix.diagonal().map(f64::sqrt), Vec::new());
        noise.correlations.clear();
        for (i, name) in names.iter().enumerate() {
            if names[..i].contains(name) || self.laws.iter().any(|(other, _)| other == name) {
                return Err(name.error(format!("the noise of `{name}` is stated twice")));
            }
            if let Ok(input) = model.find_input(name) {
                noise.inputs[input] = sd[i];
                indices.push(model.variable_count() + input);
            } else {
                indices.push(model.find_variable(name)?);
                noise.variables[indices[i]] = Law::constant(sd[i]);
            }
            noise
                .correlations
                .extend((0..i).map(|j| (indices[j], indices[i], matrix[(i, j)] / (sd[i] * sd[j]))));
        }
        Ok(())
    }

    /// For each variable, the header of the column that holds its σ.
    pub fn sd_columns(&self, model: &Model) -> Vec<Option<Text>> {
        let column = |name| self.laws.iter().find(|(other, _)| other == name)?.1.column.clone();
        model.variables().map(|variable| column(&variable.name)).collect()
    }
}

//! The `noise` section.

use std::sync::Arc;

use nalgebra::DMatrix;
use serde_json::json;

use super::law::Written;
use super::{Named, Node, Placed, Read, Schema, Shape, schema, section};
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
        let is_exact = |(name, written): &&(Text, Placed<Written>)| {
            written.law.scale == Scale::constant(Some(0.0))
                && written.formula.is_none()
                && model.find_input(name).is_err()
        };
        if let Some((name, law)) = self.laws.iter().find(is_exact) {
            let error = law.error(format!("a σ of 0 would give `{name}` infinite weight in the fit"));
            return Err(
                error.remedy("give the instrument's resolution, or leave it out to have it estimated")
            );
        }
        let estimated = Noise {
            variables: vec![Law::LEFT_OUT; model.variable_count()],
            inputs: vec![0.0; model.inputs().len()],
            pooled: self.pooled,
            correlations: Vec::new(),
        };
        self.laid_over(estimated, model)
    }

    /// `noise` with the laws that are stated here in place of its own. A σ may be 0.
    pub fn laid_over(&self, mut noise: Noise, model: &Model) -> Result<Noise> {
        for (name, law) in self.laws.iter() {
            match (model.find_input(name), law.law.sd(0.0)) {
                (Ok(input), Some(sd)) if law.law == Law::constant(sd) => noise.inputs[input] = sd,
                (Ok(_), _) => return Err(law.error("the noise of an input is one standard deviation")),
                (Err(_), _) => noise.variables[model.find_variable(name)?] = law.for_model(model),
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

    /// The formulas for σ, which the model must work out.
    pub fn formulas(&self) -> impl Iterator<Item = &Text> {
        self.laws.iter().filter_map(|(_, law)| law.formula.as_ref())
    }

    /// What the noise asks of each variable's cells.
    pub fn cells(&self, model: &Model) -> Vec<CellRule> {
        let rule = |name| {
            let (_, written) = self.laws.iter().find(|(other, _)| other == name)?;
            Some(CellRule {
                sd_column: written.column.clone(),
                positive: written.law.log,
                timed: written.law.drift.is_some(),
            })
        };
        model.variables().map(|variable| rule(&variable.name).unwrap_or_default()).collect()
    }
}

/// What the noise asks of one variable's cells in a table.
#[derive(Debug, Clone, Default)]
pub(crate) struct CellRule {
    /// The header of the column that holds its σ.
    pub sd_column: Option<Text>,
    /// Whether its logarithm is taken.
    pub positive: bool,
    /// Whether the times of its readings matter, even if the model has no use for them.
    pub timed: bool,
}

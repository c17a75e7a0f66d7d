//! A problem's priors, and its parameters that vary between runs, whose prior is their population.

use std::sync::Arc;

use super::penalties::{About, Penalty};
use super::problem::{Problem, Role};
use crate::error::Result;
use crate::model::Model;

impl Problem {
    /// Those of all unknowns, in their order.
    pub(super) fn list_penalties(&self) -> Vec<Penalty> {
        let penalty = |unknown: usize| {
            if let Some((scale, centre)) = self.unknowns[unknown].population {
                let about = About::Population { centre, spread: centre + 1 };
                return Some(Penalty { unknown, scale, about, shape: None });
            }
            let prior = self.unknowns[unknown].freedom.prior?;
            let (scale, centre, sd) = prior.like_normal()?;
            let shape = (!prior.is_normal()).then_some((prior, centre));
            Some(Penalty { unknown, scale, about: About::Prior { centre, sd }, shape })
        };
        (0..self.unknowns.len()).filter_map(penalty).collect()
    }

    /// Whether a parameter varies between the runs about a centre.
    pub fn has_variation(&self) -> bool {
        self.unknowns.iter().any(|unknown| unknown.population.is_some())
    }

    /// Refuses variation among joined vessels: a run's own values are integrated out against its readings alone.
    pub fn check_runs_vary_apart(&self) -> Result<()> {
        let joined = self.experiments.iter().find(|run| !run.upstream.is_empty());
        let varying = self.unknowns.iter().find_map(|unknown| match unknown.role {
            Role::Centre(parameter) => Some(&self.model.parameters()[parameter].name),
            _ => None,
        });
        let Some((run, name)) = joined.zip(varying) else { return Ok(()) };
        let error = name.error(format!(
            "`{name}` varies between runs that are independent, but `{}` is fed from `{}`",
            run.name, run.upstream[0].name
        ));
        Err(error.remedy("write `per_experiment: true` in place of `varies`"))
    }

    /// Refuses a parameter that varies between too few runs to tell its spread.
    pub fn check_variation(&self) -> Result<()> {
        const FEWEST: usize = 3;
        self.check_runs_vary_apart()?;
        for (centre, unknown) in self.unknowns.iter().enumerate() {
            let Role::Centre(parameter) = unknown.role else { continue };
            let runs =
                self.unknowns.iter().filter(|own| own.population.is_some_and(|it| it.1 == centre)).count();
            if runs < FEWEST {
                let name = &self.model.parameters()[parameter].name;
                let error = name.error(format!(
                    "the spread of `{name}` takes at least {FEWEST} runs with data, not {runs}"
                ));
                return Err(error.remedy("write `per_experiment: true` in place of `varies`"));
            }
        }
        Ok(())
    }

    /// The same problem with each parameter that varies as one that all runs share, or that each has on its own.
    pub fn without_variation(&self, per_experiment: bool) -> Self {
        let mut model = Model::clone(&self.model);
        for parameter in model.definition.parameters.iter_mut().filter(|parameter| parameter.varies.is_some())
        {
            (parameter.varies, parameter.per_experiment) = (None, per_experiment);
        }
        Self::new(Arc::new(self.kernels.with_model(model)), self.experiments.clone(), self.noise.clone())
    }

    /// What the runs' values add to −2 ln L beside their z²: 2 ln sd for each.
    pub fn normalisation(&self, values: &[f64]) -> f64 {
        let spreads = self.unknowns.iter().filter_map(|unknown| Some(values[unknown.population?.1 + 1]));
        spreads.map(|sd| 2.0 * sd.ln()).sum()
    }

    /// −ln of the normalised density of all stated priors, each on its own scale. `None` if there are none.
    pub fn neg_log_prior(&self, values: &[f64]) -> Option<f64> {
        let own =
            |(unknown, &value): (&super::Unknown, &f64)| Some(unknown.freedom.prior?.neg_log_density(value));
        self.unknowns.iter().zip(values).filter_map(own).reduce(|a, b| a + b)
    }

    /// Puts each centre in the middle of its runs' values.
    pub fn recentre(&self, values: &mut [f64]) {
        for (centre, unknown) in
            self.unknowns.iter().enumerate().filter(|(_, it)| matches!(it.role, Role::Centre(_)))
        {
            let own =
                (0..values.len()).filter(|&j| self.unknowns[j].population.is_some_and(|it| it.1 == centre));
            let middle = crate::numeric::median(own.map(|j| values[j]));
            values[centre] = unknown.axis(1.0).clamp(middle.unwrap_or(values[centre]));
        }
    }
}

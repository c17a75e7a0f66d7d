//! The result of a simulation.

use super::lanes::{LANES, Lanes};
use crate::model::Model;

/// The volume, the species and the outputs at each sample, with their sensitivities.
#[derive(Debug, Clone, Default)]
pub(crate) struct Trajectory {
    pub volumes: Vec<f64>,
    pub(super) variables: usize,
    pub(super) columns: usize,
    pub(super) values: Vec<f64>,
    pub(super) slopes: Vec<Lanes>,
    /// Reactions that went on using a species after it ran out.
    pub overdrafts: Vec<Overdraft>,
    pub effort: Effort,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Overdraft {
    pub species: usize,
    pub reaction: usize,
    pub time: f64,
}

/// The work that a simulation took.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Effort {
    pub explicit_steps: usize,
    pub bdf_steps: usize,
    /// Of the right-hand side.
    pub evaluations: usize,
}

impl Trajectory {
    pub fn samples(&self) -> usize {
        self.volumes.len()
    }

    pub fn value(&self, sample: usize, variable: usize) -> f64 {
        self.values[sample * self.variables + variable]
    }

    /// One for each of the simulator's columns.
    pub fn slopes(&self, sample: usize, variable: usize) -> &[f64] {
        let groups = self.columns.div_ceil(LANES);
        &self.slopes[(sample * self.variables + variable) * groups..][..groups].as_flattened()[..self.columns]
    }

    /// A warning for each species that a reaction drove well below zero.
    pub fn warnings(&self, model: &Model, experiment: &str) -> Vec<String> {
        let warning = |overdraft: &Overdraft| {
            let course = (0..self.samples()).map(|sample| self.value(sample, overdraft.species));
            let (least, most) = course.fold((0.0, 0.0), |(least, most), y| (y.min(least), y.max(most)));
            let species = &model.species()[overdraft.species].name;
            let reaction = &model.definition.reactions[overdraft.reaction].name;
            (least < -1e-4 * most).then(|| {
                format!(
                    "in `{experiment}`, reaction `{reaction}` goes on using `{species}` after it runs out near \
                     t = {:.3}, so `{species}` turns negative; a factor such as monod({species}, K) would stop it",
                    overdraft.time
                )
            })
        };
        self.overdrafts.iter().filter_map(warning).collect()
    }
}

//! The result of a simulation.

use std::sync::Arc;

use super::lanes::{LANES, Lanes};
use crate::model::Model;

/// The integrator alone may take a species below zero by this share of its peak.
const UNDERSHOOT: f64 = 1e-4;

/// The volume, the species and the outputs at each sample, with their sensitivities.
#[derive(Debug, Clone, Default)]
pub(crate) struct Trajectory {
    pub volumes: Vec<f64>,
    pub(super) variables: usize,
    pub(super) columns: usize,
    pub(super) values: Vec<f64>,
    pub(super) sensitivities: Vec<Lanes>,
    /// Reactions that went on using a species after it ran out.
    pub(super) overdrafts: Vec<Overdraft>,
    /// The events, and whatever else waited for a condition or an unknown time, in order.
    pub firings: Vec<Firing>,
    /// Those that never came.
    pub silent: Vec<Arc<str>>,
    /// The samples at whose steady state a species that grows from itself is gone, each with that species.
    pub washed_out: Vec<(usize, usize)>,
    pub effort: Effort,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Firing {
    pub event: Arc<str>,
    pub time: f64,
    /// The same for events that fire together, and another for those that they set off.
    pub round: usize,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Overdraft {
    pub species: usize,
    pub reaction: usize,
    pub time: f64,
}

/// A reaction went on using a species after it ran out at this time.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Overdrawn {
    pub experiment: String,
    pub species: String,
    pub reaction: String,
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

    /// The number of unknowns that it has sensitivities for.
    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn value(&self, sample: usize, variable: usize) -> f64 {
        self.values[sample * self.variables + variable]
    }

    /// One for each of the simulator's columns.
    pub fn sensitivities(&self, sample: usize, variable: usize) -> &[f64] {
        let groups = self.columns.div_ceil(LANES);
        &self.sensitivities[(sample * self.variables + variable) * groups..][..groups].as_flattened()
            [..self.columns]
    }

    pub(super) fn move_last_to(&mut self, other: &mut Self) {
        other.volumes.extend(self.volumes.pop());
        let kept = self.samples() * self.variables;
        other.values.extend(self.values.drain(kept..));
        other.sensitivities.extend(self.sensitivities.drain(kept * self.columns.div_ceil(LANES)..));
    }

    /// With further columns, which are zero.
    pub(super) fn widened(self, columns: usize) -> Self {
        let [old, new] = [self.columns, columns].map(|columns| columns.div_ceil(LANES));
        let lanes = |at: usize| {
            if at % new < old { self.sensitivities[at / new * old + at % new] } else { [0.0; LANES] }
        };
        Self { sensitivities: (0..self.values.len() * new).map(lanes).collect(), columns, ..self }
    }

    /// Each species that a reaction drove well below zero.
    pub fn overdrawn(&self, model: &Model, experiment: &str) -> Vec<Overdrawn> {
        let named = |overdraft: &Overdraft| {
            let course = (0..self.samples()).map(|sample| self.value(sample, overdraft.species));
            let (least, most) = course.fold((0.0, 0.0), |(least, most), y| (y.min(least), y.max(most)));
            (least < -UNDERSHOOT * most).then(|| Overdrawn {
                experiment: experiment.to_owned(),
                species: model.species()[overdraft.species].name.to_string(),
                reaction: model.definition.reactions[overdraft.reaction].name.to_string(),
                time: overdraft.time,
            })
        };
        self.overdrafts.iter().filter_map(named).collect()
    }
}

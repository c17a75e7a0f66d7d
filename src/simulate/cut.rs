//! Starts a run afresh from a state of the caller's, as multiple shooting does.

use super::control::Run;
use super::trajectory::Trajectory;
use crate::error::Result;

#[derive(Debug, Clone)]
pub(crate) struct Cut {
    pub sample: usize,
    /// The species there. A run replaces each NaN by the value that it arrives with.
    pub state: Vec<f64>,
    /// What the sensitivities to that state are multiplied by. A run sets them.
    pub units: Vec<f64>,
}

impl Run<'_> {
    /// Moves the sample that was just recorded to `ends`, and records it again from the cut's state.
    pub fn cut(&mut self, cut: &mut Cut, ends: &mut Trajectory) -> Result<()> {
        self.trajectory.move_last_to(ends);
        let (layout, first) = (self.balance.layout, self.balance.layout.columns - cut.state.len());
        self.y[layout.head()..].fill(0.0);
        cut.units.clear();
        for (i, level) in cut.state.iter_mut().enumerate() {
            *level = if level.is_nan() { self.y[i] } else { *level };
            cut.units.push(level.abs() + self.floors[i]);
            (self.y[i], self.y[layout.sensitivity(i, first + i)]) = (*level, cut.units[i]);
        }
        self.react(&[])?;
        self.record_due();
        Ok(())
    }
}

//! How well the best minimum fits, and whether that is reason to search on.

use super::Search;
use crate::numeric::chi_squared_tail;
use crate::observe::tempered;

/// A fit is grossly poor if its mean squared residual is this many times the noise.
const GROSS: f64 = 5.0;
/// Below this chance of so large a χ², another minimum is worth looking for.
const SUSPICIOUS: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    /// It agrees with the stated noise.
    Good,
    /// The noise is estimated, and nothing speaks against it.
    Untested,
    Suspicious,
    Gross,
    /// No descent has converged.
    None,
}

impl Search<'_, '_> {
    pub(super) fn verdict(&self) -> Verdict {
        let best = self.best.as_ref().filter(|best| best.minimum.converged);
        best.map_or(Verdict::None, |best| self.judge(best.rough_cost.min(self.nearest)))
    }

    pub(super) fn judge(&self, rough_cost: f64) -> Verdict {
        let (points, likelihood) = (self.fitter.problem.points(), &self.fitter.likelihood);
        let freedom = points.saturating_sub(self.typical.len()) as f64;
        // Where σ is estimated, the rough cost goes by the scatter between neighbouring readings.
        let is_judged = !likelihood.estimates_noise() || likelihood.levels.has_neighbours;
        match () {
            _ if is_judged && rough_cost > tempered(GROSS * points as f64, points).0 => Verdict::Gross,
            _ if likelihood.estimates_noise() => Verdict::Untested,
            _ if chi_squared_tail(rough_cost, freedom) < SUSPICIOUS => Verdict::Suspicious,
            _ => Verdict::Good,
        }
    }

    /// A fit that agrees with the stated noise and pins everything down needs no second opinion.
    /// Any other must be found again, the more often the worse it is. `insist` asks for all starts
    /// while the fit is poor.
    pub(super) fn is_settled(&self, restarts: usize, insist: bool) -> bool {
        match self.verdict() {
            // No other minimum can be expected to mend the misfit of a stray reading.
            Verdict::Gross | Verdict::None
                if self.best.is_some() && !insist && self.fitter.summary.stray().is_some() =>
            {
                restarts >= 3
            }
            Verdict::None => false,
            _ if !(0..self.typical.len()).any(|j| self.varies(j)) => true,
            // Where a feature may lie anywhere along the data, a good fit proves little.
            _ if !self.locations.is_empty() && restarts < 20 => false,
            // Each side of a switch between regimes may hold a minimum that fits.
            _ if restarts < 10 && !self.switching.is_empty() => false,
            Verdict::Gross => !insist && self.hits >= 15,
            Verdict::Suspicious => !insist && self.hits >= 4 && restarts >= 8,
            Verdict::Untested => self.hits >= 3 && restarts >= 4,
            Verdict::Good => restarts >= 3 * self.loose().len().min(2),
        }
    }
}

//! Profile-likelihood intervals (Venzon and Moolgavkar, 1988).
//!
//! One unknown is walked away from its estimate while all others are fitted again. Its interval ends
//! where −2 ln L, with the noise held, has risen by that unknown's threshold. The walk and the search for that end work on ζ = √rise,
//! which is a straight line for a linear model.

mod point;
mod walk;

pub(crate) use walk::Profiler;

use crate::identify::refine::Fit;
use crate::identify::{Estimate, Problem, Role, Status};
use crate::numeric::quantile_95;

/// A fall of −2 ln L by more than this is another optimum, and not the solver's tolerance.
const BETTER: f64 = 0.03;

/// What a walk is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    /// A curve to look at, with exact ends.
    Even,
    /// The ends alone. It starts with the symmetric interval's end, and stops there if that holds.
    ToTheEnds,
}

/// The profile of one unknown.
#[derive(Debug, Clone)]
pub(crate) struct Profile {
    pub unknown: usize,
    /// Rising values of the unknown, each with its rise of −2 ln L.
    pub points: Vec<[f64; 2]>,
    pub ends: [End; 2],
    /// The values of all unknowns at each end.
    farthest: [Vec<f64>; 2],
}

/// Why a walk stopped.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum End {
    /// The profile reaches the threshold at this value.
    Crossed(f64),
    /// It is still below the threshold at a bound, or at zero.
    Bound(f64),
    /// It levels off below the threshold.
    Open,
    /// The model cannot be fitted beyond this value.
    Lost(f64),
}

/// One side of a profile.
#[derive(Debug)]
pub(crate) enum Walk {
    Ended {
        points: Vec<[f64; 2]>,
        end: End,
        /// The values of all unknowns at the farthest point that still fits.
        farthest: Vec<f64>,
    },
    /// It came upon values that fit better than the estimates.
    Improved(Vec<f64>),
}

impl Walk {
    pub fn better(&self) -> Option<&[f64]> {
        if let Self::Improved(values) = self { Some(values) } else { None }
    }

    /// The values of all unknowns where it stopped.
    pub fn into_values(self) -> Vec<f64> {
        let (Self::Ended { farthest: values, .. } | Self::Improved(values)) = self;
        values
    }
}

impl Profile {
    /// Joins the walks down and up. `None` if either found a better optimum.
    pub fn new(unknown: usize, walks: &[Walk]) -> Option<Self> {
        let [
            Walk::Ended { points: down, end: low, farthest: first },
            Walk::Ended { points: up, end: high, farthest: last },
        ] = walks
        else {
            return None;
        };
        let mut points = [&down[1..], up].concat();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        Some(Self { unknown, points, ends: [*low, *high], farthest: [first.clone(), last.clone()] })
    }

    /// Whether its ends are those of the estimate's own interval.
    pub fn confirms(&self, estimate: &Estimate) -> bool {
        let end =
            |end: End| if let End::Crossed(value) | End::Bound(value) = end { Some(value) } else { None };
        let at_zero = self.ends[0] == End::Bound(0.0) && estimate.ci95[0].is_none();
        (at_zero || end(self.ends[0]).is_some_and(|low| Some(low) == estimate.ci95[0]))
            && end(self.ends[1]).is_some_and(|high| Some(high) == estimate.ci95[1])
    }

    /// The rise of −2 ln L at the ends of an interval, as it is shown. With the noise known that is
    /// χ²(1). With it estimated from M readings it is M·ln(1 + F(1, ν)/ν), the F test of a sum of squares.
    pub fn shown_threshold(fit: &Fit) -> f64 {
        Self::shown(fit, 1.0)
    }

    /// Its points, with each rise on the scale of that threshold.
    pub fn shown_points(&self, fit: &Fit) -> Vec<[f64; 2]> {
        self.points
            .iter()
            .map(|&[value, rise]| [value, Self::shown(fit, rise / fit.thresholds[self.unknown])])
            .collect()
    }

    fn shown(fit: &Fit, share: f64) -> f64 {
        let (square, points) =
            (share * quantile_95(fit.degrees_of_freedom).powi(2), fit.residuals.each.len() as f64);
        fit.degrees_of_freedom.map_or(square, |freedom| points.max(freedom) * (square / freedom).ln_1p())
    }

    /// Gives the fit this interval, and for a parameter the values at its ends.
    pub fn revise(&self, problem: &Problem, fit: &mut Fit) {
        // A profile stops at the first jump of the cost, and a bracket has looked beyond that.
        if fit.is_bracketed(self.unknown) {
            return;
        }
        fit.estimates[self.unknown] = self.estimate(fit);
        fit.lost.retain(|(j, _)| *j != self.unknown);
        for end in self.ends {
            let End::Lost(beyond) = end else { continue };
            fit.lost.push((self.unknown, beyond));
        }
        fit.extremes.retain(|(j, _)| *j != self.unknown);
        let is_parameter = !matches!(problem.unknowns[self.unknown].role, Role::Initial(_));
        if is_parameter && (fit.estimates[self.unknown].status != Status::Ok) {
            fit.extremes.extend(self.farthest.iter().map(|values| (self.unknown, values.clone())));
        }
    }

    /// The fit's estimate with this interval, and the status that follows from it.
    fn estimate(&self, fit: &Fit) -> Estimate {
        let (before, axis) = (fit.estimates[self.unknown], fit.axes[self.unknown]);
        let ci95 = self.ends.map(|end| match end {
            End::Crossed(value) => Some(value),
            End::Bound(value) => Some(value).filter(|&value| value != 0.0 || !axis.is_log()),
            End::Open | End::Lost(_) => None,
        });
        let on_bound = before.estimate <= axis.lower || before.estimate >= axis.upper;
        let status = match self.ends {
            [End::Crossed(low), End::Crossed(high)] => {
                let wide = if axis.is_log() { !Estimate::is_narrow(low, high) } else { low * high <= 0.0 };
                if wide || before.std_error.is_none() { Status::Weak } else { Status::Ok }
            }
            [End::Crossed(_), _] | [_, End::Crossed(_)] => match fit.covariance.std_error(self.unknown) {
                None => Status::Unidentifiable,
                Some(_)
                    if on_bound
                        || axis.is_log()
                            && ci95[0].is_none()
                            && ci95[1].is_some_and(|high| Estimate::is_zero(before.estimate, high)) =>
                {
                    Status::AtBound
                }
                Some(_) => Status::Weak,
            },
            // Stated bounds may be closer together than the limits that the data would set.
            _ if before.status == Status::AtBound && on_bound && before.estimate != 0.0 => Status::AtBound,
            _ if !ci95.contains(&None) && before.std_error.is_some() => Status::Weak,
            [End::Lost(_), _] | [_, End::Lost(_)] if before.status != Status::Unidentifiable => Status::Weak,
            _ => Status::Unidentifiable,
        };
        let std_error = match status {
            Status::Unidentifiable => None,
            Status::AtBound => fit.covariance.std_error(self.unknown),
            _ => before.std_error,
        };
        Estimate { estimate: before.estimate, std_error, ci95, status }
    }
}

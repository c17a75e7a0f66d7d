//! One point of a profile: the best fit of the other unknowns, and where to start it from.

use std::rc::Rc;

use super::{BETTER, Pace, Profiler};
use crate::identify::refine::Fit;
use crate::numeric::{Axis, Covariance, Minimum, moved};

/// A quick walk's descent ends when a step promises less than this.
const ENOUGH: f64 = 0.05;
/// Above a rise of 1 it takes its last step on trust, if that promises less than this and moves no logarithm further than this.
const ON_TRUST: f64 = 0.5;
const SHORT: f64 = 0.15;
/// An unknown without effect is woken by at most this many e-folds.
const DEEPEST: f64 = 40.0;
/// Below this many times its typical size, it has no effect for being too small, and not too large.
const SUNK: f64 = 1e3;

#[derive(Debug, Clone)]
pub(super) struct Point {
    pub values: Vec<f64>,
    pub rise: f64,
    /// d(rise)/d(the unknown), where it is used.
    pub slope: Option<f64>,
    /// Where its descent has converged: the axes and the minimum.
    pub settled: Option<Rc<(Vec<Axis>, Minimum)>>,
}

impl Point {
    pub fn root(&self) -> f64 {
        self.rise.max(0.0).sqrt()
    }
}

impl Profiler<'_, '_> {
    /// A point that fits better than the estimates, or the bottom of a dip that the steps may have straddled.
    pub(super) fn better_optimum(&self, path: &[Point]) -> Option<Point> {
        let dips = path
            .windows(3)
            .filter(|three| three[1].rise < three[0].rise - BETTER && three[1].rise < three[2].rise);
        let bottom = |three: &[Point]| self.descend(&self.axes_at(&three[1].values), &three[1].values);
        let bottoms = dips.filter_map(bottom).map(|minimum| self.point(minimum));
        lowest(path.iter().cloned().chain(bottoms)).filter(|point| point.rise < -BETTER)
    }

    /// The fit's axes, with those of initial values scaled to suit these.
    fn axes_at(&self, values: &[f64]) -> Vec<Axis> {
        let axes = self.fitter.axes(values, &self.typical).into_iter().zip(&self.fit.axes);
        axes.map(|(here, fitted)| if fitted.is_log() && !fitted.is_fixed() { here } else { *fitted })
            .collect()
    }

    fn pinned(&self, j: usize, value: f64, near: &[f64]) -> Vec<Axis> {
        let mut axes = self.axes_at(near);
        axes[j] = axes[j].fixed_at(value);
        axes
    }

    /// Less closely than a fit, since only the cost matters, and that to a small share of the threshold.
    fn descend(&self, axes: &[Axis], start: &[f64]) -> Option<Minimum> {
        let decrease = if self.pace == Pace::Even { 3e-3 } else { ENOUGH };
        self.fitter.polish_held(&self.fit.held, axes, start, decrease, 50)
    }

    fn point(&self, minimum: Minimum) -> Point {
        Point { rise: minimum.cost - self.lowest, values: minimum.values, slope: None, settled: None }
    }

    pub(super) fn fit_at(&self, j: usize, value: f64, start: &[f64]) -> Option<Point> {
        let axes = self.pinned(j, value, start);
        let minimum = self.descend_at_pace(&axes, start)?;
        let Minimum { values, linearised, cost, ahead, converged, .. } = &minimum;
        let mut point =
            Point { values: values.clone(), rise: cost - self.lowest, slope: None, settled: None };
        if let Some(ahead) = ahead.as_ref().filter(|_| self.is_quick()) {
            point.slope = Some(linearised.slope(j, ahead) / axes[j].unit(value));
            if self.is_trusted(&axes, &minimum) {
                (point.values, point.rise) =
                    (moved(&axes, values, ahead), point.rise - linearised.decrease(ahead));
            }
        }
        Some(Point { settled: converged.then(|| Rc::new((axes, minimum))), ..point })
    }

    /// Whether evaluations are dear, and only the ends are wanted.
    fn is_quick(&self) -> bool {
        self.pace == Pace::ToTheEnds && !self.fitter.problem.kernels.is_exact()
    }

    /// A quick walk leaves out the last step where that can be taken on trust.
    fn descend_at_pace(&self, axes: &[Axis], start: &[f64]) -> Option<Minimum> {
        if !self.is_quick() {
            return self.descend(axes, start);
        }
        let near = self.fitter.polish_held(&self.fit.held, axes, start, ON_TRUST, 20)?;
        let onward = match &near.ahead {
            Some(ahead) if self.is_trusted(axes, &near) || near.linearised.decrease(ahead) < ENOUGH => {
                return Some(near);
            }
            Some(ahead) if is_short(axes, ahead) => moved(axes, &near.values, ahead),
            _ => near.values.clone(),
        };
        let closer = self.descend(axes, &onward).filter(|closer| closer.cost <= near.cost);
        closer.or_else(|| self.descend(axes, &near.values))
    }

    fn is_trusted(&self, axes: &[Axis], near: &Minimum) -> bool {
        near.cost > self.lowest + 1.0 && near.ahead.as_ref().is_some_and(|ahead| is_short(axes, ahead))
    }

    /// Where the valley should be at `value`: in line with the last two points, or as the Fisher matrix says.
    pub(super) fn extrapolate(&self, j: usize, path: &[Point], value: f64) -> Vec<f64> {
        if let [.., before, last] = path {
            return self.in_line(j, last, before, value);
        }
        let Fit { axes, values, covariance, .. } = self.fit;
        let (valley, step) = (covariance.valley(j), axes[j].distance(values[j], value));
        let moved = |i: usize| {
            let along = valley[i] * step * axes[j].unit(values[j]) / axes[i].unit(values[i]);
            axes[i].moved(values[i], if along.abs() < 1.0 { along } else { 0.0 })
        };
        (0..values.len()).map(moved).collect()
    }

    /// The point at `value` on the line through two others, in logarithms where that can be.
    pub(super) fn in_line(&self, j: usize, from: &Point, to: &Point, value: f64) -> Vec<f64> {
        let axis = |i: usize| {
            let (fitted, least) = (self.fit.axes[i], from.values[i].min(to.values[i]));
            let is_positive = fitted.is_log() && least > 0.0 && (i != j || value > 0.0);
            if is_positive { Axis::log(0.0).within(Some(fitted.lower), Some(fitted.upper)) } else { fitted }
        };
        let step = axis(j).distance(from.values[j], value);
        let share = step / axis(j).distance(from.values[j], to.values[j]);
        let moved = |i: usize| {
            let along = share * axis(i).distance(from.values[i], to.values[i]);
            let most = if axis(i).is_log() { 1.0 + 2.0 * step.abs() } else { f64::INFINITY };
            axis(i).moved(from.values[i], if along.is_finite() { along.clamp(-most, most) } else { 0.0 })
        };
        (0..from.values.len()).map(moved).collect()
    }

    /// A better fit at the same value, if there is one. An unknown that has run off towards zero or
    /// infinity has no gradient to bring it back when it is needed, and the interval would end too early.
    pub(super) fn second_opinion(&self, j: usize, point: &Point) -> Option<Point> {
        let again = || {
            let axes = self.pinned(j, point.values[j], &point.values);
            self.descend(&axes, &point.values).map(|minimum| Rc::new((axes, minimum)))
        };
        let settled = point.settled.clone().or_else(again)?;
        let (axes, Minimum { values, linearised, converged, .. }) = &*settled;
        let (covariance, effects) = (Covariance::new(linearised, axes, values), linearised.column_norms());
        let is_loose = |i: usize| {
            let wide = covariance.std_error(i).is_none_or(|error| error > 3.0 * axes[i].unit(values[i]));
            i != j && axes[i].is_log() && values[i] > 0.0 && wide
        };
        if *converged && !(0..axes.len()).any(is_loose) {
            return None;
        }
        let towards_typical = |reach: &dyn Fn(usize) -> f64| -> Vec<f64> {
            let moved = |i: usize| {
                let way = if is_loose(i) { axes[i].distance(values[i], self.typical[i]) } else { 0.0 };
                axes[i].moved(values[i], way.signum() * way.abs().min(reach(i)))
            };
            (0..axes.len()).map(moved).collect()
        };
        // First only so far back that each has an effect of about one σ, and then all the way.
        let asleep = |i: usize| (-effects[i].ln()).clamp(0.0, DEEPEST);
        let woken = towards_typical(&asleep);
        let reset = self.fitter.approach(axes, &towards_typical(&|_| f64::INFINITY)).map(|near| near.values);
        // One that the cost pulls up may have no effect even at its typical size.
        let descent = linearised.descent();
        let lift = |i: usize| {
            let up = axes[i].moved(values[i], asleep(i));
            let is_sunk = is_loose(i) && descent[i] > 0.0 && values[i] < SUNK * self.typical[i];
            if is_sunk && up > 10.0 * woken[i] { up } else { woken[i] }
        };
        let lifted = Some(Vec::from_iter((0..axes.len()).map(lift))).filter(|lifted| *lifted != woken);
        let fits =
            [Some(woken), reset, lifted].into_iter().filter_map(|start| self.descend_at_pace(axes, &start?));
        lowest(fits.map(|minimum| self.point(minimum))).filter(|other| other.rise < point.rise - BETTER)
    }
}

pub(super) fn lowest(points: impl Iterator<Item = Point>) -> Option<Point> {
    points.min_by(|a, b| a.rise.total_cmp(&b.rise))
}

fn is_short(axes: &[Axis], step: &[f64]) -> bool {
    axes.iter().zip(step).all(|(axis, step)| !axis.is_log() || step.abs() < SHORT)
}

//! Walks one side of a profile to its end.

use super::point::{Point, lowest};
use super::{BETTER, End, Pace, Walk};
use crate::identify::refine::{Evaluation, Fit, Fitter};
use crate::identify::typical_values;
use crate::numeric::{Axis, Bottom};

/// The steps that a walk aims to take to the threshold.
const PACES: f64 = 2.8;
/// A point whose ζ is within this share of the threshold's counts as a crossing.
const NEAR: f64 = 0.06;
const MOST_STEPS: usize = 60;
const MOST_RETREATS: usize = 8;
/// The longest step in a logarithm.
const STRIDE: f64 = 2.3;
/// A symmetric end holds if ζ there is within this share of the threshold's. Its tail then has 1.5 to
/// 3.9 % in place of 2.5, and the other side's mostly makes up for that.
const STRAIGHT: f64 = 0.1;
/// A chord step is believed while it gains less than this many thresholds, and moves no logarithm further than this.
const BENT: f64 = 0.25;
const SHORT: f64 = 0.1;
/// A point's slope tells the crossing if its ζ lies within these shares of the threshold's, and if the
/// bend of the profile moves that crossing by less than `SURE` of its distance from the estimate.
const WITHIN_SIGHT: std::ops::Range<f64> = 0.87..1.25;
const SURE: f64 = 0.015;

pub(crate) struct Profiler<'f, 'a> {
    pub(super) fitter: &'f Fitter<'a>,
    pub(super) fit: &'f Fit,
    pub(super) typical: Vec<f64>,
    pub(super) lowest: f64,
    /// The model at the estimates with its sensitivities, where those are dear enough to be used again.
    centre: Option<Evaluation>,
    pub(super) pace: Pace,
    /// Whether a walk stops at a better optimum.
    watchful: bool,
}

impl<'f, 'a> Profiler<'f, 'a> {
    /// `None` if the fit cannot be evaluated.
    pub fn new(fitter: &'f Fitter<'a>, fit: &'f Fit, pace: Pace, watchful: bool) -> Option<Self> {
        let pinned: Vec<Axis> = fit.axes.iter().zip(&fit.values).map(|(axis, &v)| axis.fixed_at(v)).collect();
        let (units, is_dear) = (fit.units(), pace == Pace::ToTheEnds && !fitter.problem.kernels.is_exact());
        let centre = is_dear
            .then(|| fitter.evaluate(&fit.values, Some(&units), fitter.tolerance, None).ok())
            .flatten();
        let lowest =
            match centre.as_ref().and_then(|centre| fitter.chord(&fit.held, centre, &units, &fit.values)) {
                Some(linearised) => linearised.cost,
                None => fitter.polish_held(&fit.held, &pinned, &fit.values, 1.0, 1)?.cost,
            };
        let typical = typical_values(fitter.problem, &fitter.summary, &vec![None; pinned.len()]);
        Some(Self { fitter, fit, typical, lowest, centre, pace, watchful })
    }

    /// Walks unknown `j` down (`side` = −1) or up (+1).
    pub fn walk(&self, j: usize, side: f64) -> Walk {
        let mut path = vec![self.origin()];
        let end = self.follow(j, side, &mut path);
        path.sort_by(|a, b| (side * a.values[j]).total_cmp(&(side * b.values[j])));
        match self.watchful.then(|| self.better_optimum(&path)).flatten() {
            Some(point) => Walk::Improved(point.values),
            None => {
                let fits = |point: &&Point| {
                    point.root() < self.fit.thresholds[j].sqrt() * (1.0 + NEAR.max(STRAIGHT))
                };
                let farthest =
                    path.iter().rfind(fits).map_or(&self.fit.values, |point| &point.values).clone();
                let points = path.iter().map(|point| [point.values[j], point.rise]).collect();
                Walk::Ended { points, end, farthest }
            }
        }
    }

    /// Adds points to `path` until the profile ends on this side.
    fn follow(&self, j: usize, side: f64, path: &mut Vec<Point>) -> End {
        let (mut axis, target) = (self.fit.axes[j], self.fit.thresholds[j].sqrt());
        let (estimate, is_quick) = (self.fit.estimates[j], self.pace == Pace::ToTheEnds);
        let symmetric =
            estimate.ci95[usize::from(side > 0.0)].filter(|&end| is_quick && end != estimate.estimate);
        let error = self.fit.covariance.std_error(j).map(|error| error / axis.unit(self.fit.values[j]));
        let mut step = match symmetric {
            Some(end) => axis.distance(estimate.estimate, end).abs(),
            None if is_quick => error.map_or(0.5, |error| (error * target).min(1.5)),
            None => error.map_or(0.5, |error| (error * target / PACES).min(0.5)),
        };
        let mut retreats = 0;
        for _ in 0..MOST_STEPS {
            let last = &path[path.len() - 1];
            let value = axis.moved(last.values[j], side * step);
            if value == last.values[j] && (value <= axis.lower || value >= axis.upper) {
                return End::Bound(value);
            }
            step = axis.distance(last.values[j], value).abs();
            // A leap may have left the valley, so it is believed only once shorter steps leap too.
            let is_near = |point: &Point| {
                point.root() < last.root() + if is_quick { 2.5 } else { 0.8 } * target
                    || retreats >= MOST_RETREATS
            };
            let Some(mut point) = self.fit_at(j, value, &self.extrapolate(j, path, value)).filter(is_near)
            else {
                (step, retreats) = (0.3 * step, retreats + 1);
                if value == 0.0 && axis.is_log() {
                    // Nothing grows from no inoculum, however little it takes.
                    (axis, step) = (Axis::log(0.0), 0.5);
                }
                if retreats > MOST_RETREATS + 3 {
                    break;
                }
                continue;
            };
            if let Some(end) = symmetric
                .filter(|_| path.len() == 1 && retreats == 0 && value != axis.lower && value != axis.upper)
                && (point.root() / target - 1.0).abs() < STRAIGHT
            {
                path.push(point);
                return End::Crossed(end);
            }
            if point.rise > self.fit.thresholds[j] {
                let other = self.second_opinion(j, &point);
                let switched = other.is_some();
                point = other.unwrap_or(point);
                if point.rise > self.fit.thresholds[j] {
                    let (known, beyond) = (path.len(), point.values[j]);
                    let end = self.close_in(j, axis, path, point, switched);
                    // The point beyond a jump may lie in a worse valley than the one that leads up to it.
                    let End::Lost(edge) = end else { return end };
                    let inside = path.iter().find(|it| it.values[j] == edge).map(|it| it.values.clone());
                    let again = inside.and_then(|inside| self.fit_at(j, beyond, &inside));
                    let Some(again) = again.filter(|it| it.rise < self.fit.thresholds[j]) else { return end };
                    path.truncate(known);
                    path.push(again);
                    continue;
                }
            }
            if let Some(end) = self.sure_crossing(j, &point, last) {
                // No point beyond the end has shown that the valley was the lowest.
                let Some(lower) = self.second_opinion(j, &point) else {
                    let value = end.values[j];
                    path.extend([point, end]);
                    return End::Crossed(value);
                };
                point = lower;
            }
            let sighted = self.sight(j, &point);
            let aim = if is_quick { 1.1 * target - point.root() } else { target / PACES };
            let growth = match sighted {
                Some((end, _)) => 1.05 * axis.distance(value, end).abs() / step,
                None => aim / (point.root() - last.root()).abs().max(1e-9),
            };
            step = (step * growth.clamp(if is_quick { 0.1 } else { 0.5 }, 3.0)).min(if axis.is_log() {
                STRIDE
            } else {
                f64::INFINITY
            });
            let improves = point.rise < -BETTER && self.watchful;
            path.push(point);
            if improves || self.has_levelled_off(j, axis, side, path) {
                return End::Open;
            }
        }
        End::Lost(path[path.len() - 1].values[j])
    }

    /// Where a point's slope puts the crossing, and by what share of its distance the profile's bend has moved it.
    /// ζ is taken as a parabola through the estimate, in the unknown or its logarithm: whichever bends less.
    fn sight(&self, j: usize, point: &Point) -> Option<(f64, f64)> {
        let (fitted, value, slope) = (self.fit.axes[j], point.values[j], point.slope?);
        let along = |axis: Axis| {
            let way = axis.distance(self.fit.values[j], value);
            // In shares of the way so far.
            let slope = slope * axis.unit(value) * way / (2.0 * point.root());
            let (bend, straight) =
                (slope - point.root(), (self.fit.thresholds[j].sqrt() - point.root()) / slope);
            let shift = (-bend * straight * straight / slope)
                .clamp(-0.5 * straight.abs().min(1e9), 0.5 * straight.abs().min(1e9));
            let end = axis.moved(value, way * (straight + shift));
            (slope > 0.2 * point.root() && shift.is_finite()).then_some((end, shift.abs()))
        };
        let plain = Axis::linear(1.0).within(Some(fitted.lower), Some(fitted.upper));
        [fitted, plain].into_iter().filter_map(along).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The crossing, if it is so near this point that it need not be tried. `other` is another point of the same valley.
    fn sure_crossing(&self, j: usize, point: &Point, other: &Point) -> Option<Point> {
        let ((end, shift), axis, rise) = (self.sight(j, point)?, self.fit.axes[j], self.fit.thresholds[j]);
        let is_sure = WITHIN_SIGHT.contains(&(point.root() / rise.sqrt()))
            && shift < SURE
            && axis.lower < end
            && end < axis.upper;
        is_sure.then(|| {
            let mut values = self.in_line(j, point, other, end);
            values[j] = end;
            Point { values, rise, slope: None, settled: None }
        })
    }

    fn origin(&self) -> Point {
        Point { values: self.fit.values.clone(), rise: 0.0, slope: None, settled: None }
    }

    /// Whether one chord step shows that this `end` of the symmetric interval holds. It costs less than
    /// a walk, but cannot see a reading that has lost its say, as after a depletion.
    pub fn is_straight_to(&self, j: usize, end: f64) -> Option<bool> {
        let (Fit { axes, held, thresholds, .. }, mut values) =
            (self.fit, self.extrapolate(j, &[self.origin()], end));
        values[j] = end;
        let linearised = self.fitter.chord(held, self.centre.as_ref()?, &self.fit.units(), &values)?;
        let Bottom { decrease, step, .. } = linearised.bottom(|i| i != j && !axes[i].is_fixed());
        let is_short = |i: usize| {
            let moved = axes[i].moved(values[i], step[i]);
            (!axes[i].is_log() || step[i].abs() < SHORT)
                && (step[i] == 0.0 || axes[i].lower < moved && moved < axes[i].upper)
        };
        let root = ((linearised.cost - decrease - self.lowest) / thresholds[j]).sqrt();
        let is_inside = axes[j].lower < end && end < axes[j].upper && (0..axes.len()).all(is_short);
        Some(is_inside && decrease < BENT * thresholds[j] && (root - 1.0).abs() < STRAIGHT)
    }

    /// The crossing between the end of `path` and `outside`, by safeguarded false position. With
    /// `switched` these two lie in different valleys, and both are followed.
    fn close_in(
        &self,
        j: usize,
        axis: Axis,
        path: &mut Vec<Point>,
        mut outside: Point,
        switched: bool,
    ) -> End {
        let target = self.fit.thresholds[j].sqrt();
        let gap = |inside: &Point, outside: &Point| (target - inside.root()).min(outside.root() - target);
        let tolerance = match self.pace {
            _ if self.fitter.problem.kernels.is_exact() => 5e-4,
            Pace::Even => 0.01,
            Pace::ToTheEnds => 0.045,
        } * target;
        let mut inside = path[path.len() - 1].clone();
        let at = |inside: &Point, outside: &Point, margin: f64| {
            let share = (target - inside.root()) / (outside.root() - inside.root());
            let way = axis.distance(inside.values[j], outside.values[j]);
            axis.moved(inside.values[j], way * share.clamp(margin, 1.0 - margin))
        };
        path.push(outside.clone());
        let mut newest = outside.clone();
        for round in 0..12 {
            let is_between =
                |end: &Point| (end.values[j] - inside.values[j]) * (outside.values[j] - end.values[j]) > 0.0;
            let other = if newest.values[j] == inside.values[j] { &outside } else { &inside };
            if let Some(end) =
                self.sure_crossing(j, &newest, other).filter(|end| !switched && is_between(end))
            {
                let value = end.values[j];
                path.push(end);
                return End::Crossed(value);
            }
            if gap(&inside, &outside) < tolerance {
                break;
            }
            let value = at(&inside, &outside, if round < 3 { 0.0 } else { 0.25 });
            let starts = match switched {
                true => vec![inside.values.clone(), outside.values.clone()],
                false => vec![self.in_line(j, &inside, &outside, value)],
            };
            let Some(point) = lowest(starts.iter().filter_map(|start| self.fit_at(j, value, start))) else {
                break;
            };
            path.push(point.clone());
            newest = point.clone();
            if point.rise > self.fit.thresholds[j] { outside = point } else { inside = point }
        }
        // A profile that jumps over the threshold shows where the solver fails, not where the data end.
        if gap(&inside, &outside) < NEAR * target {
            End::Crossed(at(&inside, &outside, 0.0))
        } else {
            End::Lost(inside.values[j])
        }
    }

    /// Whether the walk is far beyond the unknown's typical size and has stopped rising.
    fn has_levelled_off(&self, j: usize, axis: Axis, side: f64, path: &[Point]) -> bool {
        let [.., first, second, third] = path else { return false };
        let beyond = |origin: f64| {
            let way = side * axis.distance(origin, third.values[j]);
            if axis.is_log() { way } else { way.max(1e-9).ln() }
        };
        let decades = beyond(self.typical[j]).min(beyond(path[0].values[j]) + 4.0) / std::f64::consts::LN_10;
        let (earlier, later) = (second.rise - first.rise, third.rise - second.rise);
        let converges = decades > 2.0
            && earlier > 0.01
            && later < 0.3 * earlier
            && later < 0.1 * (self.fit.thresholds[j] - third.rise);
        let is_level = converges || (decades > 3.0 && later < 3e-3);
        (is_level && beyond(second.values[j]) > 1.0) || (decades > 6.0 && later < 2.0 * earlier.max(3e-3))
    }
}

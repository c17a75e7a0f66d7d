//! Profile-likelihood intervals (Venzon and Moolgavkar, 1988).
//!
//! One unknown is walked away from its estimate while all others are fitted again. Its interval ends
//! where −2 ln L, with the noise held, has risen by that unknown's threshold. The walk and the search for that end work on ζ = √rise,
//! which is a straight line for a linear model.

use std::rc::Rc;

use crate::identify::refine::{Evaluation, Fit, Fitter};
use crate::identify::{Estimate, Problem, Role, Status, typical_values};
use crate::numeric::{Axis, Bottom, Covariance, Minimum, quantile_95};

/// A fall of −2 ln L by more than this is another optimum, and not the solver's tolerance.
const BETTER: f64 = 0.03;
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

#[derive(Debug, Clone)]
struct Point {
    values: Vec<f64>,
    rise: f64,
    /// Where its descent has converged: the axes and the minimum.
    settled: Option<Rc<(Vec<Axis>, Minimum)>>,
}

impl Point {
    fn root(&self) -> f64 {
        self.rise.max(0.0).sqrt()
    }
}

pub(crate) struct Profiler<'f, 'a> {
    fitter: &'f Fitter<'a>,
    fit: &'f Fit,
    typical: Vec<f64>,
    lowest: f64,
    /// The model at the estimates with its sensitivities, where those are dear enough to be used again.
    centre: Option<Evaluation>,
    pace: Pace,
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
            let aim = if is_quick { 1.1 * target - point.root() } else { target / PACES };
            let growth = aim / (point.root() - last.root()).abs().max(1e-9);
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

    fn origin(&self) -> Point {
        Point { values: self.fit.values.clone(), rise: 0.0, settled: None }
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

    /// A point that fits better than the estimates, or the bottom of a dip that the steps may have straddled.
    fn better_optimum(&self, path: &[Point]) -> Option<Point> {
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
        let decrease = if self.pace == Pace::Even { 3e-3 } else { 0.05 };
        self.fitter.polish_held(&self.fit.held, axes, start, decrease, 50)
    }

    fn point(&self, minimum: Minimum) -> Point {
        Point { rise: minimum.cost - self.lowest, values: minimum.values, settled: None }
    }

    fn fit_at(&self, j: usize, value: f64, start: &[f64]) -> Option<Point> {
        let axes = self.pinned(j, value, start);
        let minimum = self.descend(&axes, start)?;
        let (values, rise) = (minimum.values.clone(), minimum.cost - self.lowest);
        Some(Point { values, rise, settled: minimum.converged.then(|| Rc::new((axes, minimum))) })
    }

    /// Where the valley should be at `value`: in line with the last two points, or as the Fisher matrix says.
    fn extrapolate(&self, j: usize, path: &[Point], value: f64) -> Vec<f64> {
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
    fn in_line(&self, j: usize, from: &Point, to: &Point, value: f64) -> Vec<f64> {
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
    fn second_opinion(&self, j: usize, point: &Point) -> Option<Point> {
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
        // First only so far back that each has an effect of about one σ, then all the way.
        let woken = towards_typical(&|i| (-effects[i].ln()).max(0.0));
        let reset = self.fitter.approach(axes, &towards_typical(&|_| f64::INFINITY)).map(|near| near.values);
        let fits = [Some(woken), reset].into_iter().filter_map(|start| self.descend(axes, &start?));
        lowest(fits.map(|minimum| self.point(minimum))).filter(|other| other.rise < point.rise - BETTER)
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
        for round in 0..12 {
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

fn lowest(points: impl Iterator<Item = Point>) -> Option<Point> {
    points.min_by(|a, b| a.rise.total_cmp(&b.rise))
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

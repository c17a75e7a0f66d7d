//! The search for the best of the local optima.
//!
//! It climbs roughly from several starts, on few steps and with the limits watched at few times. The best
//! plans are then refined on all steps, and the limits are watched wherever a fine grid shows them passed.

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::Rng;

use super::climb::{Care, Climb, Found, Watch};
use super::controls::{Constraint, Controls, values};
use super::starts::Shape;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::plan::Span;
use crate::simulate::Trajectory;

const ROUGH: Care = Care { tolerance: 1e-6, slack: 1e-4, gain: 1e-4, rounds: 12 };
const FINE: Care = Care { tolerance: 1e-9, slack: 1e-7, gain: 1e-6, rounds: 12 };
/// The most steps on which the rough climbs work.
const ROUGH_STEPS: usize = 24;
/// The parts of the run after which the limits are watched at first, and those of the fine grid.
const WATCHED: usize = 48;
const CHECKED: usize = 2000;
/// The share by which the final plan may pass a limit on the fine grid.
const SLACK: f64 = 1e-5;
/// The most times that further watches are added.
const EXCHANGES: usize = 15;
/// The random plans of each shape, of which the best is climbed from.
const DRAWS: usize = 16;
/// While the climbs end at different heights, there are up to so many further waves of so many.
const WAVES: usize = 3;
const WAVE: usize = 6;
/// Optima within this share of each other count as one.
const SAME: f64 = 1e-3;
/// The digits of a plan's numbers: the first that leave it as good as it was.
const DIGITS: [i32; 2] = [6, 8];

/// Works out independent tasks, perhaps side by side.
pub(crate) trait Runner {
    fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T>;
}

/// The best plan, or the one that comes nearest to limits that cannot be kept.
#[derive(Debug)]
pub(crate) struct Best {
    pub plan: Vec<f64>,
    pub objective: f64,
    /// For each constraint, its worst value on the fine grid.
    pub worst: Vec<f64>,
    /// The constraints that it does not keep.
    pub broken: Vec<usize>,
    /// Whether the last climb ended because it gained no more.
    pub converged: bool,
    /// The number of rough climbs, and of those that reached about the best height.
    pub starts: usize,
    pub agreeing: usize,
    pub simulations: usize,
}

struct Search<'a> {
    controls: &'a Controls,
    simulations: &'a AtomicUsize,
}

/// `known` is a plan that the result must not fall short of.
pub(crate) fn search(
    model: &Model,
    controls: &Controls,
    known: Option<&[f64]>,
    rng: &mut impl Rng,
    runner: &impl Runner,
) -> Result<Best> {
    let is_long = controls.task.most_steps() > ROUGH_STEPS;
    let coarser = is_long.then(|| Controls::new(model, controls.task.coarser(ROUGH_STEPS))).transpose()?;
    let simulations = &AtomicUsize::new(0);
    let [rough, fine] =
        [coarser.as_ref().unwrap_or(controls), controls].map(|controls| Search { controls, simulations });
    let peaks = rough.explore(known.map(|plan| rough.controls.adopt(controls, plan)), rng, runner);
    let Some(highest) = peaks.first() else { return Err(fine.failure()) };
    let agreeing = peaks.iter().filter(|peak| !highest.beats(peak, SAME)).count();
    // The next optimum may overtake the first once the limits are watched closely.
    let next =
        peaks.iter().find(|peak| highest.beats(peak, ROUGH.gain)).filter(|peak| !highest.beats(peak, 0.02));
    let starts =
        Vec::from_iter([highest].into_iter().chain(next).map(|it| controls.adopt(rough.controls, &it.plan)));
    let refined = runner.map(starts.len(), |start| fine.refine(&starts[start]));
    let known = known.and_then(|plan| Some((fine.check(plan)?.0, true)));
    let best = refined.into_iter().flatten().chain(known).min_by(|a, b| a.0.order(&b.0));
    let (found, converged) = best.ok_or_else(|| fine.failure())?;
    let is_as_good = |(it, _): &(Found, Trajectory)| {
        it.excess <= found.excess.max(5.0 * SLACK)
            && it.objective >= found.objective - 1e-4 * found.objective.abs()
    };
    let rounded = DIGITS
        .iter()
        .find_map(|&digits| fine.check(&rounded(controls, &found.plan, digits)).filter(is_as_good));
    let (found, course) = rounded.or_else(|| fine.check(&found.plan)).ok_or_else(|| fine.failure())?;
    let worst = controls.worst(&course);
    let is_broken = |&at: &usize| controls.constraints[at].excess(worst[at]) > 10.0 * SLACK;
    Ok(Best {
        broken: (0..worst.len()).filter(is_broken).collect(),
        plan: found.plan,
        objective: found.objective,
        worst,
        converged,
        starts: peaks.len(),
        agreeing,
        simulations: simulations.load(Ordering::Relaxed),
    })
}

impl Search<'_> {
    /// The ends of the rough climbs, the best first.
    fn explore(&self, known: Option<Vec<f64>>, rng: &mut impl Rng, runner: &impl Runner) -> Vec<Found> {
        let (controls, times) = (self.controls, self.controls.grid(WATCHED));
        let watches = self.first_watches(&times, &times);
        let best_of = |plans: &[Vec<f64>]| {
            self.climbing(&times, &watches, ROUGH, |climb| {
                let start = plans.iter().filter_map(|plan| climb.judge(plan)).min_by(Found::order)?;
                Some(climb.ascend(&start.plan)?.0)
            })
        };
        let mut groups = vec![vec![known.unwrap_or_else(|| controls.ordinary())]];
        groups.extend(Shape::ALL.map(|shape| Vec::from_iter((0..DRAWS).map(|_| controls.draw(shape, rng)))));
        let mut peaks: Vec<Found> = Vec::new();
        for wave in 0..=WAVES {
            let before = peaks.first().cloned();
            peaks.extend(runner.map(groups.len(), |group| best_of(&groups[group])).into_iter().flatten());
            peaks.sort_by(Found::order);
            let Some((highest, lowest)) = peaks.first().zip(peaks.last()) else { break };
            let has_risen = before.is_none_or(|before| highest.beats(&before, ROUGH.gain));
            let agreeing = peaks.iter().filter(|peak| !highest.beats(peak, ROUGH.gain)).count();
            if highest.excess == 0.0 && (!highest.beats(lowest, SAME) || !has_risen && agreeing > 2) {
                break;
            }
            let start = |k: usize| match k % 2 {
                0 => vec![controls.shake(&highest.plan, rng)],
                _ => vec![controls.draw(Shape::ALL[(wave * WAVE + k) % Shape::ALL.len()], rng)],
            };
            groups = (0..WAVE).map(start).collect();
        }
        peaks
    }

    /// Climbs closely, and watches each peak that passes a limit between the watches, until none does.
    fn refine(&self, start: &[f64]) -> Option<(Found, bool)> {
        let (grid, mut times) = (self.controls.grid(CHECKED), self.controls.grid(WATCHED));
        let (even, mut added, mut plan) = (times.clone(), Vec::new(), start.to_vec());
        let mut last = None;
        for _ in 0..EXCHANGES {
            let mut watches = self.first_watches(&times, &even);
            watches.extend(
                added.iter().map(|&(constraint, time)| Watch { constraint, sample: find(&times, time) }),
            );
            let (found, converged) = self.climbing(&times, &watches, FINE, |climb| climb.ascend(&plan))?;
            let (checked, course) = self.check(&found.plan)?;
            let is_done = checked.excess == 0.0 || found.excess > SLACK;
            (plan, last) = (found.plan, Some((checked, converged)));
            if is_done {
                break;
            }
            for (at, constraint) in
                self.controls.constraints.iter().enumerate().filter(|it| !it.1.bound.at_end)
            {
                added.extend(passed(constraint, &course).into_iter().map(|sample| (at, grid[sample])));
            }
            times.extend(added.iter().map(|(_, time)| time));
            times.sort_unstable_by(f64::total_cmp);
            times.dedup();
        }
        last
    }

    /// Each limit at the `even` ones among the `times`, or at the end.
    fn first_watches(&self, times: &[f64], even: &[f64]) -> Vec<Watch> {
        let watches = self.controls.constraints.iter().enumerate().flat_map(|(constraint, it)| {
            let watched = &even[if it.bound.at_end { even.len() - 1 } else { 0 }..];
            watched.iter().map(move |&time| Watch { constraint, sample: find(times, time) })
        });
        watches.collect()
    }

    fn climbing<T>(
        &self,
        times: &[f64],
        watches: &[Watch],
        care: Care,
        work: impl FnOnce(&Climb) -> Option<T>,
    ) -> Option<T> {
        let controls = self.controls;
        let bindings = controls.bindings(&controls.ordinary(), &controls.free);
        let climb = Climb::new(controls, controls.simulator(&bindings, times).ok()?, watches, care);
        let result = work(&climb);
        self.simulations.fetch_add(climb.simulations.get(), Ordering::Relaxed);
        result
    }

    /// A plan as the fine grid shows it.
    fn check(&self, plan: &[f64]) -> Option<(Found, Trajectory)> {
        let controls = self.controls;
        let course = controls.course(plan, &controls.grid(CHECKED), FINE.tolerance).ok()?;
        let excesses =
            controls.constraints.iter().zip(controls.worst(&course)).map(|(it, worst)| it.excess(worst));
        let excess = excesses.filter(|&excess| excess > SLACK).fold(0.0, f64::max);
        let objective = values(&course, controls.objective).next_back().filter(|it| it.is_finite())?;
        Some((Found { plan: plan.to_vec(), objective, excess }, course))
    }

    /// Why no plan has a value.
    fn failure(&self) -> Error {
        let controls = self.controls;
        let course = match controls.course(&controls.ordinary(), &controls.grid(1), ROUGH.tolerance) {
            Ok(course) => course,
            Err(error) => return error.context("no plan could be simulated"),
        };
        let limits = controls.constraints.iter().map(|it| (it.variable, &it.bound.of));
        let open =
            limits.rev().find(|(variable, _)| values(&course, *variable).skip(1).any(|y| !y.is_finite()));
        let formula = open.map_or(&controls.task.maximise, |(_, formula)| formula);
        formula.error(format!("`{formula}` has no finite value in any plan that was tried"))
    }
}

fn find(times: &[f64], time: f64) -> usize {
    times.partition_point(|&other| other < time)
}

/// For each stretch of a course that passes a limit, the sample at which it does so most, and those halfway from
/// there to its ends. The peak moves once it is held down, and they catch it.
fn passed(constraint: &Constraint, course: &Trajectory) -> Vec<usize> {
    let excesses =
        Vec::from_iter(values(course, constraint.variable).map(|y| constraint.excess(y)).enumerate());
    let stretches = excesses.split(|(_, excess)| *excess <= FINE.slack || excess.is_nan());
    let samples = |stretch: &[(usize, f64)]| {
        let (peak, _) = stretch.iter().filter(|it| it.1 > 0.5 * SLACK).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some([stretch[0].0.midpoint(*peak), *peak, peak.midpoint(stretch[stretch.len() - 1].0)])
    };
    let mut samples: Vec<usize> = stretches.filter_map(samples).flatten().collect();
    samples.dedup();
    samples
}

/// With numbers that can be typed. What fills the vessel is rounded down, so that it still fits.
fn rounded(controls: &Controls, plan: &[f64], digits: i32) -> Vec<f64> {
    let mut plan = plan.to_vec();
    for &p in &controls.free {
        let ([low, high], duration) = (controls.spans[p].0, controls.duration());
        let fills =
            [duration, duration + 1].contains(&p) || controls.flows().iter().any(|it| it.contains(&p));
        let grain = 10f64.powi(plan[p].abs().max(f64::MIN_POSITIVE).log10().floor() as i32 + 1 - digits);
        plan[p] = match [low, high].into_iter().find(|end| (plan[p] - end).abs() < 1e-9 * (high - low)) {
            Some(end) => end,
            None => Span::tidy((plan[p] / grain + if fills { 1e-3 } else { 0.5 }).floor() * grain),
        };
    }
    controls.clamp(&mut plan);
    plan
}

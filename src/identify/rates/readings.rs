//! The readings of a species or a gas, with what is known of their noise.

use super::balance::Balance;
use super::series::{Carry, Node, Sample, Scatter, Series};
use crate::experiment::{Limit, Reading};
use crate::identify::{DataSummary, Problem};
use crate::numeric::median;
use crate::observe::{Drift, Scale};

/// Two readings show a mean rate, but nothing of how it changes.
const FEWEST: usize = 3;
/// A series with this many readings is an instrument's log, which may drift.
const LOGGED: usize = 200;

#[derive(Debug, Clone)]
pub(super) struct Readings {
    /// `None` for a gas, whose readings are rates.
    pub species: Option<usize>,
    /// The time, the value, and the part of σ that `scatter` does not hold.
    points: Vec<[f64; 3]>,
    /// The time and the value of a stated start.
    start: Option<[f64; 2]>,
    scatter: Scatter,
}

impl Scatter {
    fn new(absolute: Option<f64>, relative: Option<f64>, drift: Option<Drift>) -> Self {
        let Drift { sd, time } = drift.unwrap_or(Drift { sd: Some(0.0), time: Some(1.0) });
        Self { absolute, relative, drift_sd: sd, drift_time: time, drift_is_relative: false }
    }

    fn unknown(readings: usize) -> Self {
        Self::new(None, None, (readings >= LOGGED).then(Drift::default))
    }
}

impl Readings {
    /// `None` if there are too few.
    pub fn of_species(problem: &Problem, summary: &DataSummary, run: usize, species: usize) -> Option<Self> {
        let (experiment, law) = (&problem.experiments[run], problem.noise.variables[species]);
        let (data, means) = (&experiment.data, &summary.series[run][species]);
        let is_calibrated = data.of(species).count() < means.len();
        // Student's t has this much more spread than its scale says.
        let widening =
            law.student.flatten().map_or(1.0, |freedom| (freedom / (freedom - 2.0).max(1.0)).sqrt().max(1.0));
        let wide = |sd: Option<f64>| sd.map(|sd| widening * sd);
        let own = Scatter::new(Some(0.0), Some(0.0), None);
        let (scatter, has_own_sd) = match law.scale {
            _ if is_calibrated && problem.noise_is_stated() => (own, true),
            _ if is_calibrated || law.left_out => (Scatter::unknown(means.len()), false),
            Scale::Mixed { absolute, .. } if law.log => (
                Scatter { drift_is_relative: true, ..Scatter::new(Some(0.0), wide(absolute), law.drift) },
                false,
            ),
            Scale::Mixed { absolute, relative } => {
                (Scatter::new(wide(absolute), wide(relative), law.drift), false)
            }
            Scale::Column | Scale::Power { .. } if law.is_stated() => (own, true),
            _ => (Scatter::new(None, None, law.drift), false),
        };
        // Relative noise does not vanish with the level.
        let floor = if law.log || law.needs_floor() {
            summary.levels.laws[species].sd(0.0).unwrap_or(0.0)
        } else {
            0.0
        };
        let point = |reading: &Reading| {
            let value = reading.stand_in();
            let sd = if has_own_sd { widening * summary.levels.sd(reading) } else { floor };
            [data.times[reading.sample], value, if reading.limit.is_some() { sd.hypot(value) } else { sd }]
        };
        let points = if is_calibrated {
            let read = means.iter().filter(|mean| !mean.censored);
            read.map(|mean| [mean.time, mean.value, if has_own_sd { mean.sd } else { 0.0 }]).collect()
        } else {
            data.of(species).filter(|reading| reading.limit != Some(Limit::Above)).map(point).collect()
        };
        let start = problem.bindings[run].initial[species]
            .known()
            .filter(|_| !experiment.settles())
            .map(|value| [experiment.start, value]);
        Self { species: Some(species), points, start, scatter }.if_enough()
    }

    /// From the times and the rates.
    pub fn of_gas(rates: &[[f64; 2]]) -> Option<Self> {
        let points = rates.iter().map(|&[time, rate]| [time, rate, 0.0]).collect();
        Self { species: None, points, start: None, scatter: Scatter::unknown(rates.len()) }.if_enough()
    }

    fn if_enough(self) -> Option<Self> {
        (self.times().len() >= FEWEST).then_some(self)
    }

    /// The distinct times, that of a stated start included.
    pub fn times(&self) -> Vec<f64> {
        let mut times: Vec<f64> =
            self.start.iter().map(|start| start[0]).chain(self.points.iter().map(|it| it[0])).collect();
        times.dedup();
        times
    }

    /// Whether it is well above zero from the start on, as biomass is and a product is not.
    pub fn is_always_present(&self, sd: f64) -> bool {
        self.start.map_or(self.points[0][1] > 3.0 * sd, |start| start[1] > 0.0)
            && self.points.iter().all(|point| point[1] > 0.0)
    }

    pub fn has_a_positive_reading(&self) -> bool {
        self.points.iter().any(|point| point[1] > 0.0)
    }

    pub fn on(&self, nodes: &[Node], balance: &Balance) -> Series {
        let way_to =
            |time: f64| self.species.map_or(Carry::default(), |species| balance.way_to(species, time));
        let sample = |&[time, value, sd]: &[f64; 3]| {
            let node = nodes.partition_point(|node| node.time <= time) - 1;
            Sample { time, value, sd, node, carry: way_to(time) }
        };
        Series {
            samples: self.points.iter().map(sample).collect(),
            reads_rate: self.species.is_none(),
            start: self.start.map(|start| start[1]),
            carries: nodes[1..].iter().map(|node| way_to(node.time)).collect(),
            scatter: self.scatter,
        }
    }
}

/// The times about which readings say something: not far beyond them, and not deep in a long gap.
pub(super) struct Reach<'a> {
    times: &'a [f64],
    beyond: f64,
    within: f64,
}

impl<'a> Reach<'a> {
    pub fn new(times: &'a [f64]) -> Self {
        let span = times[times.len() - 1] - times[0];
        let usual = median(times.windows(2).map(|pair| pair[1] - pair[0])).unwrap_or(span);
        Self { times, beyond: (2.0 * usual).max(0.02 * span), within: (5.0 * usual).max(0.1 * span) }
    }

    pub fn holds(&self, time: f64) -> bool {
        let next = self.times.partition_point(|&other| other < time);
        match (self.times.get(next.wrapping_sub(1)), self.times.get(next)) {
            (Some(before), Some(after)) => (time - before).min(after - time) <= self.within,
            (one, other) => one.or(other).is_some_and(|nearest| (time - nearest).abs() <= self.beyond),
        }
    }
}

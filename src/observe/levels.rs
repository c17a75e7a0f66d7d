//! The size and the scatter of each variable's readings, before any model is fitted.

use super::law::{FLOOR, Law, Scale};
use super::noise::Noise;
use crate::experiment::{Experiment, Reading};
use crate::numeric::median;

/// In the first steps of a fit, no reading counts as smaller than this share of the largest.
const ROUGH_FLOOR: f64 = 0.03;
/// The σ that is assumed where the readings give no hint, and the range of any guess, as such shares.
pub(super) const USUAL_SD: f64 = 0.03;
const PLAUSIBLE_SD: [f64; 2] = [1e-3, 0.2];

#[derive(Debug, Clone)]
pub(crate) struct Levels {
    /// The largest reading of each variable, by size; 1 where all are zero or there are none.
    pub size: Vec<f64>,
    /// For each variable, a σ that needs no model: the least from its column, or a guess from the scatter.
    pub scatter: Vec<f64>,
    /// The stated laws, with their floors.
    pub laws: Vec<Law>,
    /// Whether the samples lie along one axis, the time or a single input, so that their scatter tells their noise.
    pub has_neighbours: bool,
}

impl Levels {
    pub fn new(experiments: &[Experiment], noise: &Noise) -> Self {
        let count = noise.variables.len();
        let (mut size, mut least) = (vec![0.0f64; count], vec![f64::INFINITY; count]);
        for reading in experiments.iter().flat_map(|run| &run.data.readings) {
            size[reading.variable] = size[reading.variable].max(reading.value.abs());
            least[reading.variable] = least[reading.variable].min(reading.value);
        }
        size.iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = 1.0);
        let floor = |v: usize| match least[v] {
            f64::INFINITY => 0.0,
            // Data that stay above zero may span decades, and each of them counts.
            least if least > if noise.variables[v].log { 0.0 } else { 1e-12 * size[v] } => {
                (0.1 * least).min(FLOOR * size[v])
            }
            _ => FLOOR * size[v],
        };
        let mut levels = Self {
            laws: (0..count).map(|v| Law { floor: floor(v), ..noise.variables[v] }).collect(),
            has_neighbours: experiments.iter().all(|run| run.data.input_count() <= 1),
            scatter: Vec::new(),
            size,
        };
        levels.scatter = (0..count).map(|variable| levels.guess_sd(experiments, variable)).collect();
        if noise.pooled {
            let measured = (0..count).filter(|&v| least[v].is_finite()).map(|v| levels.scatter[v]);
            levels.scatter = vec![median(measured).unwrap_or(1.0); count];
        }
        levels
    }

    /// A reading's σ, with its own value in place of the model's.
    pub fn sd(&self, reading: &Reading) -> f64 {
        self.sd_above(reading, 0.0)
    }

    /// A σ for the first steps of a fit, which lets no small reading outweigh the others.
    pub fn rough_sd(&self, reading: &Reading) -> f64 {
        self.sd_above(reading, ROUGH_FLOOR * self.size[reading.variable])
    }

    /// The σ in a reading's column. One that is zero or missing gives way to the least of the others.
    pub fn own_sd(&self, reading: &Reading) -> f64 {
        let variable = reading.variable;
        let least =
            || self.scatter[variable] / if self.laws[variable].log { self.size[variable] } else { 1.0 };
        reading.sd.filter(|&sd| sd > 0.0).unwrap_or_else(least)
    }

    fn sd_above(&self, reading: &Reading, least: f64) -> f64 {
        let (law, variable) = (&self.laws[reading.variable], reading.variable);
        let level = reading.value.abs().max(least).max(law.floor);
        let sd = match law.scale {
            Scale::Column => law.with_drift(self.own_sd(reading)),
            _ => law.sd(level),
        };
        sd.unwrap_or(self.scatter[variable] * if law.log { level / self.size[variable] } else { 1.0 })
    }

    /// The share of its peak down to which a variable's σ keeps shrinking, so that predictions must
    /// be exact down to there. `None` where each reading has its own σ.
    pub fn resolved_share(&self, variable: usize) -> Option<f64> {
        let (law, size) = (self.laws[variable], self.size[variable]);
        let floor = if law.floor > 0.0 { law.floor } else { FLOOR * size };
        match law.scale {
            Scale::Column => None,
            _ if !law.follows_value() => Some(1.0),
            _ => Some(law.sd(floor).zip(law.sd(size)).map_or(floor / size, |(low, high)| low / high)),
        }
    }

    fn guess_sd(&self, experiments: &[Experiment], variable: usize) -> f64 {
        let (law, size) = (self.laws[variable], self.size[variable]);
        let [least, most] = PLAUSIBLE_SD.map(|share| share * size);
        let readings = experiments.iter().flat_map(|run| run.data.of(variable));
        let guess = match law.scale {
            Scale::Column => readings.filter_map(|r| r.sd).filter(|&sd| sd > 0.0).reduce(f64::min),
            _ if let Some(sd) = law.sd(size) => Some(sd),
            _ if law.log => local_scatter(experiments, variable, f64::ln).map(|sd| (sd * size).max(least)),
            _ if !self.has_neighbours => Some(least),
            _ => local_scatter(experiments, variable, |y| y).map(|sd| sd.clamp(least, most)),
        };
        guess.unwrap_or(USUAL_SD * size)
    }
}

/// σ from replicates, and from how far each four readings in a row are from a parabola. The median
/// of a |normal| is 0.6745 σ, and it overlooks the few places where the course itself bends sharply.
fn local_scatter(experiments: &[Experiment], variable: usize, scale: fn(f64) -> f64) -> Option<f64> {
    let mut deviations = Vec::new();
    for data in experiments.iter().map(|run| &run.data) {
        let readings = data.of(variable).filter(|reading| reading.limit.is_none());
        let position = |sample: usize| data.inputs_at(sample).first().copied().unwrap_or(data.times[sample]);
        let mut points: Vec<(f64, f64)> =
            readings.map(|reading| (position(reading.sample), scale(reading.value))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut means = Vec::new();
        for replicates in points.chunk_by(|a, b| a.0 == b.0) {
            let count = replicates.len() as f64;
            let mean = replicates.iter().map(|point| point.1).sum::<f64>() / count;
            let spread =
                replicates.iter().map(|point| (point.1 - mean).abs() * (count / (count - 1.0)).sqrt());
            deviations.extend(spread.filter(|_| count > 1.0));
            means.push((replicates[0].0, mean, count));
        }
        for four in means.windows(4) {
            let weight =
                |i: usize| (0..4).filter(|&j| j != i).map(|j| 1.0 / (four[i].0 - four[j].0)).product::<f64>();
            let difference: f64 = (0..4).map(|i| weight(i) * four[i].1).sum();
            deviations
                .push(difference.abs() / (0..4).map(|i| weight(i).powi(2) / four[i].2).sum::<f64>().sqrt());
        }
    }
    median(deviations.into_iter().filter(|&deviation| deviation > 0.0)).map(|deviation| deviation / 0.6745)
}

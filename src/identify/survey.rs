//! What the data say before any model is fitted: sizes, noise levels, and one series for each variable.

use super::problem::Problem;
use crate::experiment::{Experiment, Reading, Transport};
use crate::expr::Tape;
use crate::model::{NoiseLaw, Symbol};
use crate::numeric::median;
use crate::simulate::Binding;

#[derive(Debug, Clone)]
pub(crate) struct Survey {
    /// The largest reading of each variable, by size; 1 where all are zero or there are none.
    pub size: Vec<f64>,
    /// For each variable, the |y| below which a σ that depends on y stops shrinking.
    pub floor: Vec<f64>,
    /// For each variable, a σ that needs no model: the least from its column, or a guess from the scatter.
    pub scatter: Vec<f64>,
    /// For each experiment and variable. A species without readings has those of an output that is
    /// a known linear function of it alone, such as an optical density.
    pub series: Vec<Vec<Vec<Point>>>,
    /// For each experiment, the transport by its last sample, unless its operation is unsound.
    pub carried: Vec<Option<Transport>>,
    laws: Vec<NoiseLaw>,
}

/// The mean of a sample's replicates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Point {
    pub sample: usize,
    pub time: f64,
    pub value: f64,
    pub sd: f64,
    /// Some were below a detection limit, and count as half of it.
    pub censored: bool,
}

impl Survey {
    pub fn new(problem: &Problem) -> Self {
        let count = problem.model.variable_count();
        let (mut size, mut least) = (vec![0.0f64; count], vec![f64::INFINITY; count]);
        for reading in problem.readings() {
            size[reading.variable] = size[reading.variable].max(reading.value.abs());
            least[reading.variable] = least[reading.variable].min(reading.value);
        }
        size.iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = 1.0);
        // Data that stay above zero may span decades, and each of them counts.
        let floor = |v: usize| {
            if least[v] > 1e-12 * size[v] { (0.1 * least[v]).min(1e-3 * size[v]) } else { 1e-3 * size[v] }
        };
        let mut survey = Self {
            floor: (0..count).map(floor).collect(),
            scatter: (0..count).map(|variable| scatter(problem, variable, size[variable])).collect(),
            size,
            series: Vec::new(),
            carried: problem.experiments.iter().map(carried).collect(),
            laws: problem.noise.variables.clone(),
        };
        if problem.noise.pooled {
            let measured = |v: &usize| problem.experiments.iter().any(|run| run.data.measures(*v));
            survey.scatter =
                vec![median((0..count).filter(measured).map(|v| survey.scatter[v])).unwrap_or(1.0); count];
        }
        survey.series = (0..problem.experiments.len()).map(|run| survey.series_of(problem, run)).collect();
        survey
    }

    /// A reading's σ, with its own value in place of the model's but no less than `least`.
    pub fn sd(&self, reading: &Reading, least: f64) -> f64 {
        let variable = reading.variable;
        match self.laws[variable] {
            NoiseLaw::Column => reading.sd.filter(|&sd| sd > 0.0).unwrap_or(self.scatter[variable]),
            law => (law.sd(reading.value.abs().max(least).max(self.floor[variable])))
                .unwrap_or(self.scatter[variable]),
        }
    }

    /// A σ for the first steps of a fit, which lets no small reading outweigh the others.
    pub fn rough_sd(&self, reading: &Reading) -> f64 {
        self.sd(reading, 0.03 * self.size[reading.variable])
    }

    /// The median σ of a variable in one experiment, if it was measured there.
    pub fn usual_sd(&self, experiment: usize, variable: usize) -> Option<f64> {
        median(self.series[experiment][variable].iter().map(|point| point.sd))
    }

    fn series_of(&self, problem: &Problem, experiment: usize) -> Vec<Vec<Point>> {
        let data = &problem.experiments[experiment].data;
        let mut series = vec![Vec::new(); self.size.len()];
        for replicates in data.readings.chunk_by(|a, b| (a.sample, a.variable) == (b.sample, b.variable)) {
            let (Reading { sample, variable, .. }, count) = (replicates[0], replicates.len() as f64);
            let value = |reading: &Reading| reading.value * if reading.below_limit { 0.5 } else { 1.0 };
            series[variable].push(Point {
                sample,
                time: data.times[sample],
                value: replicates.iter().map(value).sum::<f64>() / count,
                sd: replicates.iter().map(|reading| self.sd(reading, 0.0).powi(2)).sum::<f64>().sqrt()
                    / count,
                censored: replicates.iter().any(|reading| reading.below_limit),
            });
        }
        let species = problem.model.slots.species;
        for output in (0..problem.model.outputs.len()).filter(|_| species > 0) {
            let Some((i, offset, slope)) = calibration(problem, experiment, output) else { continue };
            if series[i].len() < series[species + output].len() {
                let convert =
                    |p: &Point| Point { value: (p.value - offset) / slope, sd: p.sd / slope.abs(), ..*p };
                series[i] = series[species + output].iter().map(convert).collect();
            }
        }
        series
    }
}

fn carried(run: &Experiment) -> Option<Transport> {
    let end = run.data.times.last().filter(|_| !run.initial.is_empty())?;
    run.transport(&[*end], None).ok()?.pop()
}

/// (species, offset, slope) of an output that is offset + slope·species with known constants.
fn calibration(problem: &Problem, experiment: usize, output: usize) -> Option<(usize, f64, f64)> {
    let (model, parameters) = (&problem.model, &problem.bindings[experiment].parameters);
    let formula = [model.outputs[output]];
    let known =
        |symbol: &Symbol| matches!(symbol, Symbol::Parameter(p) if parameters[*p].unknown().is_none());
    let free: Vec<Symbol> = model.symbols_of(&formula).into_iter().filter(|symbol| !known(symbol)).collect();
    let [Symbol::Species(species)] = free[..] else { return None };
    let value = |binding: &Binding| if let Binding::Known(value) = binding { *value } else { f64::NAN };
    let mut slots = model.slots.with_parameters(&parameters.iter().map(value).collect::<Vec<_>>());
    let tape = Tape::new(&model.graph, &formula);
    let [offset, at_one, tiny, huge] = [0.0, 1.0, 1e-6, 1e12].map(|level| {
        slots[model.slots.of(Symbol::Species(species))] = level;
        tape.values(&slots)[0]
    });
    let slope = at_one - offset;
    let on_line = |level: f64, y: f64| (y - offset - slope * level).abs() <= 1e-6 * (y.abs() + offset.abs());
    (slope.is_normal() && on_line(1e-6, tiny) && on_line(1e12, huge)).then_some((species, offset, slope))
}

/// Whether the samples lie along one axis, the time or a single input, so that their scatter tells their noise.
pub(super) fn has_neighbours(problem: &Problem) -> bool {
    !problem.model.is_static() || problem.model.slots.inputs <= 1
}

fn scatter(problem: &Problem, variable: usize, size: f64) -> f64 {
    let readings = || problem.readings().filter(|reading| reading.variable == variable);
    let guess = match problem.noise.variables[variable] {
        NoiseLaw::Column => readings().filter_map(|r| r.sd).filter(|&sd| sd > 0.0).reduce(f64::min),
        law if law.is_stated() => law.sd(size),
        _ if !has_neighbours(problem) => Some(1e-3 * size),
        _ => wiggle(problem, variable).map(|sd| sd.clamp(1e-3 * size, 0.2 * size)),
    };
    guess.unwrap_or(0.03 * size)
}

/// σ from replicates, and from how far each four readings in a row are from a parabola. The median
/// of a |normal| is 0.6745 σ, and it overlooks the few places where the course itself bends sharply.
fn wiggle(problem: &Problem, variable: usize) -> Option<f64> {
    let mut deviations = Vec::new();
    for data in problem.experiments.iter().map(|run| &run.data) {
        let readings = data.of(variable).filter(|reading| !reading.below_limit);
        let position = |sample: usize| data.inputs_at(sample).first().copied().unwrap_or(data.times[sample]);
        let mut points: Vec<(f64, f64)> =
            readings.map(|reading| (position(reading.sample), reading.value)).collect();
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

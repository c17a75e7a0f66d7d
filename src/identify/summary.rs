//! What the data say before any model is fitted: sizes, noise levels, and one series for each variable.

use super::problem::Problem;
use crate::experiment::{Experiment, Reading, Transport};
use crate::expr::Tape;
use crate::model::Symbol;
use crate::numeric::median;
use crate::observe::Levels;
use crate::simulate::Binding;

#[derive(Debug, Clone)]
pub(crate) struct DataSummary {
    pub levels: Levels,
    /// For each experiment and variable. A species without readings has those of an output that is
    /// a known linear function of it alone, such as an optical density.
    pub series: Vec<Vec<Vec<Point>>>,
    /// For each experiment, the transport by its last sample as far as it is known, unless its operation is unsound.
    pub carried: Vec<Option<Transport>>,
}

/// The mean of a sample's replicates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Point {
    pub sample: usize,
    pub time: f64,
    pub value: f64,
    pub sd: f64,
    /// Some lay beyond a limit, and a number stands in for them.
    pub censored: bool,
}

impl DataSummary {
    pub fn new(problem: &Problem) -> Self {
        let mut summary = Self {
            levels: Levels::new(&problem.experiments, &problem.noise),
            series: Vec::new(),
            carried: problem.experiments.iter().map(carried).collect(),
        };
        summary.series = (0..problem.experiments.len()).map(|run| summary.series_of(problem, run)).collect();
        summary
    }

    /// The median σ of a variable in one experiment, if it was measured there.
    pub fn usual_sd(&self, experiment: usize, variable: usize) -> Option<f64> {
        median(self.series[experiment][variable].iter().map(|point| point.sd))
    }

    /// The run, the variable and the point of a reading that is many times as large as all others of that variable.
    pub fn stray(&self) -> Option<(usize, usize, Point)> {
        const TIMES: f64 = 20.0;
        const FEWEST: usize = 6;
        (0..self.levels.size.len()).find_map(|variable| {
            let runs = self.series.iter().enumerate();
            let mut all =
                Vec::from_iter(runs.flat_map(|(run, it)| it[variable].iter().map(move |it| (run, *it))));
            all.sort_by(|a, b| b.1.value.abs().total_cmp(&a.1.value.abs()));
            let [(run, largest), (_, next), ..] = all[..] else { return None };
            (all.len() >= FEWEST && largest.value.abs() > TIMES * next.value.abs().max(next.sd))
                .then_some((run, variable, largest))
        })
    }

    fn series_of(&self, problem: &Problem, experiment: usize) -> Vec<Vec<Point>> {
        let data = &problem.experiments[experiment].data;
        let mut series = vec![Vec::new(); self.levels.size.len()];
        for replicates in data.readings.chunk_by(|a, b| (a.sample, a.variable) == (b.sample, b.variable)) {
            let (Reading { sample, variable, .. }, count) = (replicates[0], replicates.len() as f64);
            series[variable].push(Point {
                sample,
                time: data.times[sample],
                value: replicates.iter().map(Reading::stand_in).sum::<f64>() / count,
                sd: replicates.iter().map(|reading| self.levels.sd(reading).powi(2)).sum::<f64>().sqrt()
                    / count,
                censored: replicates.iter().any(|reading| reading.limit.is_some()),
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
    let end = run.data.times.last().filter(|_| run.is_time_course())?;
    let [first, last] = run.transport(&[run.start, *end], None).ok()?.try_into().ok()?;
    Some(Transport { log_dilution: last.log_dilution - first.log_dilution, ..last })
}

/// (species, offset, slope) of an output that is offset + slope·species with known constants.
fn calibration(problem: &Problem, experiment: usize, output: usize) -> Option<(usize, f64, f64)> {
    let (model, parameters) = (&problem.model, &problem.bindings[experiment].parameters);
    let formula = [model.outputs[output]];
    let known = |symbol: &Symbol| matches!(symbol, Symbol::Parameter(p) if parameters[*p].known().is_some());
    let free: Vec<Symbol> = model.symbols_of(&formula).into_iter().filter(|symbol| !known(symbol)).collect();
    let [Symbol::Species(species)] = free[..] else { return None };
    let value = |binding: &Binding| binding.known().unwrap_or(f64::NAN);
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

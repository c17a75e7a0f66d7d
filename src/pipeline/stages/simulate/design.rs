//! Where a simulation takes its samples: at times or, for a static law, at inputs.

use rand::Rng;

use super::options::{Input, Simulate, Times};
use crate::config::{Grid, MAX_SAMPLES};
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;

impl Simulate {
    pub(super) fn check_design(&self, problem: &Problem) -> Result<()> {
        let (model, runs) = (&problem.model, || problem.experiments.iter().map(|run| run.name.as_str()));
        if let Some(times) = &self.times {
            let grids = match &times.value {
                Times::All(grid) => vec![grid],
                Times::Each(each) => {
                    if let Some((name, _)) =
                        each.iter().find(|(name, _)| runs().all(|run| run != name.as_str()))
                    {
                        return Err(name
                            .error(format!("there is no experiment `{name}`"))
                            .suggest(name, runs()));
                    }
                    each.iter().map(|(_, grid)| grid).collect()
                }
            };
            if grids.iter().flat_map(|grid| &grid.0).any(|&time| time < 0.0) {
                return Err(times.error("a run starts at t = 0, so no time can be negative"));
            }
        }
        self.inputs.iter().try_for_each(|(name, _)| model.find_input(name).map(drop))?;
        let Some((first, _)) = self.inputs.first() else { return Ok(()) };
        if problem.experiments.iter().all(Experiment::is_time_course) {
            let error = first.error("`inputs` are listed here only for a static law or for steady states");
            return Err(error.remedy("give a reactor's inputs under the experiment's `inputs`"));
        }
        if let Some(input) =
            model.inputs().iter().find(|input| self.inputs.iter().all(|(name, _)| *name != input.name))
        {
            return Err(first.error(format!("the input `{}` has no values", input.name)));
        }
        match &self.points {
            Some(points) if points.value == 0 => Err(points.error("`points` must be at least 1")),
            None if self.inputs.iter().all(|(_, input)| matches!(input, Input::Drawn(_))) => Err(first
                .error("how many points should be drawn?")
                .remedy("add `points: 100` beside `inputs`")),
            _ => Ok(()),
        }
    }

    /// The experiment with its samples, and without readings.
    pub(super) fn designed(&self, problem: &Problem, index: usize, rng: &mut impl Rng) -> Result<Experiment> {
        let run = &problem.experiments[index];
        let stated = self.times.as_ref().and_then(|times| match &times.value {
            Times::All(grid) => Some(grid),
            Times::Each(each) => each.iter().find(|(name, _)| *name == run.name).map(|(_, grid)| grid),
        });
        let data = match stated {
            _ if !self.inputs.is_empty() && !run.is_time_course() => {
                self.table(problem, stated.filter(|_| !run.steady), rng)?
            }
            _ if run.steady && run.data.times.is_empty() && problem.model.slots.inputs == 0 => {
                Data::crossed(&[&[0.0]])
            }
            _ if run.steady => Data { readings: Vec::new(), ..run.data.clone() },
            Some(_) if problem.model.is_static() && problem.model.slots.inputs > 0 => Data::default(),
            Some(Grid(times)) => {
                let mut times = times.clone();
                times.sort_unstable_by(f64::total_cmp);
                times.dedup();
                Data { times, ..Data::default() }
            }
            None => Data { readings: Vec::new(), ..run.data.clone() },
        };
        if data.times.is_empty() {
            let (what, example) = match !run.is_time_course() {
                true => ("inputs", "inputs: {S: {from: 1, to: 20, step: 1}}"),
                false => ("times", "times: {from: 0, to: 24, step: 1}"),
            };
            let error = run.name.error(format!("`{}` has no data to take its {what} from", run.name));
            return Err(error.remedy(format!("give `simulate` its {what}, as in `{example}`")));
        }
        let sampling_times = if run.data.times.is_empty() { &data.times } else { &run.sampling_times };
        Ok(Experiment { sampling_times: sampling_times.clone(), data, ..run.clone() })
    }

    /// Every combination of the grids, `points` times over, with fresh draws of the other inputs each time.
    fn table(&self, problem: &Problem, times: Option<&Grid>, rng: &mut impl Rng) -> Result<Data> {
        let stated = |name| self.inputs.iter().find(|(other, _)| other == name).map(|(_, input)| input);
        let inputs: Vec<&Input> =
            problem.model.inputs().iter().filter_map(|input| stated(&input.name)).collect();
        let times = times.map_or(&[0.0][..], |grid| &grid.0);
        let lengths = inputs.iter().map(|input| if let Input::Grid(grid) = input { grid.0.len() } else { 1 });
        let points = self.points.as_ref().map_or(1, |points| points.value);
        let lengths = lengths.chain([times.len()]);
        let rows = lengths.clone().max().unwrap_or(1);
        if !self.crossed && lengths.clone().any(|length| length != 1 && length != rows) {
            let error = self.inputs[0].0.error("lists that are not crossed must be equally long");
            return Err(error.remedy("give each the same number of values, or just one"));
        }
        let count = if self.crossed {
            lengths.fold(points, usize::saturating_mul)
        } else {
            rows.saturating_mul(points)
        };
        if count > MAX_SAMPLES {
            return Err(Error::input(format!(
                "these inputs make more than the limit of {MAX_SAMPLES} samples"
            )));
        }
        let mut data = Data::default();
        for sample in 0..count {
            let mut block = count;
            let mut pick = |values: &[f64]| {
                block = if self.crossed { block / values.len() } else { points };
                values[sample / block % values.len()]
            };
            data.times.push(pick(times));
            data.inputs.extend(inputs.iter().map(|input| match input {
                Input::Grid(grid) => pick(&grid.0),
                Input::Drawn(draw) => draw.value(rng),
            }));
        }
        Ok(data)
    }
}

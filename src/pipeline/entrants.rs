//! What a report needs to set jobs or runs side by side.

use std::ops::Range;

use super::Job;
use crate::experiment::{Data, Experiment};
use crate::identify::Role;
use crate::outcome::entrant::{Entrant, MOST_ENTRANTS, Thumbnail};
use crate::outcome::fit::Refined;
use crate::outcome::{current_fit, latest};
use crate::simulate::{Accuracy, Simulator};

const CURVE_POINTS: usize = 41;
const MOST_READINGS: usize = 80;
/// The most variables, and the most runs of one job, that are drawn.
const MOST_VARIABLES: usize = 4;
const MOST_RUNS: usize = 6;
/// Fewer runs are compared at a glance in the table of parameters.
const FEWEST_RUNS: usize = 3;

impl Job<'_> {
    /// Of these runs together, along the time or the one input of a static law. Without a fit there are no curves.
    pub(super) fn thumbnails(&self, runs: Range<usize>) -> Vec<Thumbnail> {
        let (problem, runs) = (&self.problem, runs.take(MOST_RUNS));
        let runs = runs.filter(|&run| problem.experiments[run].data.input_count() <= 1);
        let point = |data: &Data, sample: usize, y: f64| {
            let x = data.inputs_at(sample).first().copied().unwrap_or(data.times[sample]);
            Some([x as f32, y as f32]).filter(|point| point.iter().all(|it| it.is_finite()))
        };
        let simulate = |run: usize| {
            let (fit, stated) = (current_fit(&self.history)?, &problem.experiments[run]);
            let fine = Experiment { data: stated.fine_grid(CURVE_POINTS), ..stated.clone() };
            let simulator =
                Simulator::new(&problem.kernels, &fine, &problem.bindings[run], &fine.data.times).ok()?;
            let trajectory = simulator.run(&fit.values, None, Accuracy::Fitting(1e-4)).ok()?;
            Some((fine.data, trajectory))
        };
        let fitted: Vec<_> = runs.clone().filter_map(simulate).collect();
        let thumbnail = |variable: usize| {
            let of_run = |run: usize| {
                let data = &problem.experiments[run].data;
                data.of(variable).filter_map(move |reading| point(data, reading.sample, reading.value))
            };
            let all: Vec<[f32; 2]> = runs.clone().flat_map(of_run).collect();
            let curves = fitted.iter().map(|(data, model)| {
                (0..model.samples())
                    .filter_map(|sample| point(data, sample, model.value(sample, variable)))
                    .collect()
            });
            (!all.is_empty()).then(|| Thumbnail {
                variable: problem.model.variable(variable).name.to_string(),
                readings: all.iter().copied().step_by(all.len().div_ceil(MOST_READINGS)).collect(),
                curves: curves.collect(),
            })
        };
        (0..problem.model.variable_count()).filter_map(thumbnail).take(MOST_VARIABLES).collect()
    }

    /// The runs of a fit in which each has parameters of its own; none otherwise.
    pub(super) fn entrants(&self) -> Vec<Entrant> {
        let (problem, runs) = (&self.problem, self.problem.experiments.len());
        let own = || problem.unknowns.iter().zip(&self.estimates).filter(|(it, _)| it.experiment.is_some());
        let mut with_parameters: Vec<_> = own()
            .filter(|(it, _)| matches!(it.role, Role::Parameter(_)))
            .map(|(it, _)| it.experiment)
            .collect();
        with_parameters.dedup();
        let is_ranked = with_parameters.len() >= FEWEST_RUNS && runs <= MOST_ENTRANTS;
        let Some(refined) = latest::<Refined>(&self.history).filter(|_| is_ranked) else { return Vec::new() };
        let entrant = |run: usize| {
            let name = problem.experiments[run].name.to_string();
            let estimates = own().filter(|(it, _)| it.experiment == Some(run));
            let estimates =
                estimates.filter_map(|(it, found)| Some((it.name[name.len() + 1..].to_owned(), (*found)?)));
            let has_suspect = refined.diagnosis.suspects.iter().any(|suspect| suspect.experiment == name);
            Entrant {
                labels: vec![(String::new(), name.clone())],
                estimates: estimates.collect(),
                doubt: has_suspect.then(|| "it has a suspect reading".into()),
                thumbnails: self.thumbnails(run..run + 1),
                name,
            }
        };
        (0..runs).map(entrant).collect()
    }
}

//! Rates with their conditions: as measured, or rebuilt from time courses.

use nalgebra::DVector;

use super::course::{Course, Window};
use crate::experiment::{Experiment, Reading};
use crate::identify::lsrat::Part;
use crate::identify::problem::Problem;
use crate::identify::summary::DataSummary;

#[derive(Debug, Clone)]
pub(crate) struct RatePoint {
    pub run: usize,
    /// The values of the slots before the parameters: time, volume, species, inputs.
    pub conditions: Vec<f64>,
    pub rate: f64,
    pub sd: f64,
    /// The moments within a window, where `rate` is a mean over one.
    pub parts: Vec<Part>,
}

/// The readings of a static law's output.
pub(super) fn measured(problem: &Problem, summary: &DataSummary, output: usize) -> Vec<RatePoint> {
    let law = problem.noise.variables[output];
    let of_run = |(run, experiment): (usize, &Experiment)| {
        let data = &experiment.data;
        let point = |reading: &Reading| RatePoint {
            run,
            conditions: [&[data.times[reading.sample], experiment.volume], data.inputs_at(reading.sample)]
                .concat(),
            rate: reading.value,
            parts: Vec::new(),
            sd: if law.is_stated() || law.log { summary.levels.rough_sd(reading) } else { 1.0 },
        };
        data.of(output).filter(|reading| reading.limit.is_none()).map(point).collect::<Vec<_>>()
    };
    problem.experiments.iter().enumerate().flat_map(of_run).collect()
}

/// Each reaction's mean rate over each window, from K·Δx = Δ(a·ξ − U), or why there are none.
pub(super) fn rebuild(
    problem: &Problem,
    courses: &[Course],
    open_yield: Option<usize>,
) -> Result<Vec<Vec<RatePoint>>, String> {
    let model = &problem.model;
    if let Some(open) = open_yield {
        return Err(format!(
            "its rates cannot be rebuilt while the yield `{}` is open",
            problem.unknowns[open].name
        ));
    }
    let mut rates = vec![Vec::new(); model.reactions.len()];
    for (run, course) in
        courses.iter().enumerate().filter(|(_, course)| course.extents.rank() == model.reactions.len())
    {
        let usable = |window: &&Window| course.balanced.iter().all(|(i, _)| window.change[*i].is_some());
        let extents = |window: &Window| {
            let changes = course.balanced.iter().map(|&(i, sd)| window.change[i].unwrap_or(0.0) / sd);
            &course.extents.inverse * DVector::from_iterator(course.balanced.len(), changes)
        };
        let length = |window: &Window| window.nodes.clone().map(|k| course.weight(window, k)).sum::<f64>();
        let of_intervals: Vec<DVector<f64>> =
            course.intervals.iter().map(|it| extents(it) / length(it)).collect();
        for window in course.windows.iter().filter(usable) {
            let (extents, length) = (extents(window), length(window));
            let parts = |j: usize| {
                let nodes = (window.start..window.end)
                    .flat_map(|at| course.intervals[at].nodes.clone().map(move |k| (at, k)));
                let part = |(at, k): (usize, usize)| Part {
                    conditions: course.nodes[k].conditions.clone(),
                    share: course.weight(window, k) / length,
                    rate: of_intervals[at][j],
                };
                nodes.map(part).collect()
            };
            let weights = || window.nodes.clone().map(|k| (&course.nodes[k], course.weight(window, k)));
            let mean = |slot: usize| {
                weights().map(|(node, weight)| weight * node.conditions[slot]).sum::<f64>() / length
            };
            let conditions: Vec<f64> = (0..course.nodes[0].conditions.len()).map(mean).collect();
            for (j, points) in rates.iter_mut().enumerate() {
                let sd = std::f64::consts::SQRT_2 * course.extents.inverse.row(j).norm() / length;
                points.push(RatePoint {
                    run,
                    conditions: conditions.clone(),
                    rate: extents[j] / length,
                    sd,
                    parts: parts(j),
                });
            }
        }
    }
    if rates.iter().all(Vec::is_empty) {
        if problem.experiments.iter().all(|run| !run.has_known_flows(model)) {
            return Err("the flows are not known beforehand, so its rates cannot be rebuilt".into());
        }
        return Err(
            "the measured species do not tell the reactions apart, so its rates cannot be rebuilt".into()
        );
    }
    Ok(rates)
}

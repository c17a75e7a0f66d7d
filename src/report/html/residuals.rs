//! The residuals in units of σ: for each variable, and all together against the normal curve.

use std::f64::consts::TAU;

use super::Report;
use super::parts::Section;
use crate::identify::Criterion;
use crate::identify::refine::Fit;
use crate::report::plot::{Axis, INK, Layer, Plot, Point, spaced};

const LABEL: &str = "(measured − model) / σ";

/// For each run, each reading's variable and its point. A reading below its limit has no residual.
fn residuals(report: &Report, fit: &Fit) -> Vec<Vec<(usize, Point)>> {
    let mut weighed = fit.predicted.iter().zip(&fit.noise.sd);
    let is_static = report.problem.model.is_static();
    let mut runs = Vec::new();
    for data in report.problem.experiments.iter().map(|run| &run.data) {
        let readings = data.readings.iter().zip(&mut weighed).filter(|(reading, _)| !reading.below_limit);
        let points = readings.map(|(reading, (&model, sd))| {
            let x = if is_static { model } else { data.times[reading.sample] };
            (reading.variable, [x, (reading.value - model) / sd])
        });
        runs.push(points.collect());
    }
    runs
}

pub(super) fn section(report: &Report) -> Option<Section> {
    let (fit, model) = (report.fit?, &report.problem.model);
    let runs = residuals(report, fit);
    let measured = |variable: &usize| runs.iter().flatten().any(|(other, _)| other == variable);
    let plot = |variable: usize| {
        let name = &model.variable(variable).name;
        let x = if model.is_static() { Axis::linear(format!("fitted {name}")) } else { report.time_axis() };
        let of_run =
            |run: usize| runs[run].iter().filter(|(v, _)| *v == variable).map(|(_, point)| *point).collect();
        Plot::new(format!("Residuals of {name}"), x, Axis::linear(LABEL))
            .with(Layer::stripe([-2.0, 2.0]).label("± 2 σ"))
            .with(Layer::levels([0.0]))
            .holding([[f64::INFINITY, -2.6], [f64::INFINITY, 2.6]])
            .with_all(report.by_run(of_run, Layer::dots))
    };
    let all: Vec<f64> = runs.iter().flatten().map(|(_, point)| point[1]).collect();
    let together = (all.len() >= 20 && fit.criterion == Criterion::Gaussian).then(|| histogram(&all));
    Section::of_plots(
        "Residuals",
        "A sound model leaves scatter with no pattern, about 19 in 20 of it within ± 2 σ. \
         Arcs or long runs on one side mean that the model misses something, and that the errors above are too small.",
        (0..model.variable_count()).filter(measured).map(plot).chain(together),
    )
}

fn histogram(residuals: &[f64]) -> Plot {
    let (bars, width) = Layer::histogram(residuals);
    let expected = |z: f64| [z, residuals.len() as f64 * width * (-0.5 * z * z).exp() / TAU.sqrt()];
    Plot::new("All residuals", Axis::linear(LABEL), Axis::linear("readings"))
        .with(bars)
        .with(Layer::line(spaced([-3.5, 3.5], 57, false).map(expected)).colour(INK).label("normal noise"))
}

//! The residuals in units of σ: for each variable, and all together against the normal curve.

use std::f64::consts::TAU;

use super::parts::Section;
use super::run::Report;
use crate::experiment::Experiment;
use crate::observe::Criterion;
use crate::outcome::figures::Residual;
use crate::report::plot::{Axis, INK, Layer, Plot, spaced};

const LABEL: &str = "(measured − model) / σ";
/// With fewer residuals a histogram shows no shape.
const FEWEST_FOR_HISTOGRAM: usize = 20;

pub(super) fn section(report: &Report) -> Option<Section> {
    let (fit, model, residuals) = (report.fit()?, &report.problem.model, &report.figures.residuals);
    let measured = |variable: &usize| residuals.iter().any(|residual| residual.variable == *variable);
    let is_table = !report.problem.experiments.iter().all(Experiment::is_time_course);
    let point = |one: &Residual| [if is_table { one.predicted } else { one.time }, one.value];
    let plot = |variable: usize| {
        let name = &model.variable(variable).name;
        let x = if is_table { Axis::linear(format!("fitted {name}")) } else { report.time_axis() };
        let of_run = |run: usize| {
            residuals.iter().filter(|one| (one.run, one.variable) == (run, variable)).map(point).collect()
        };
        Plot::new(format!("Residuals of {name}"), x, Axis::linear(LABEL))
            .with(Layer::stripe([-2.0, 2.0]).label("± 2 σ"))
            .with(Layer::levels([0.0]))
            .holding([[f64::INFINITY, -2.6], [f64::INFINITY, 2.6]])
            .with_all(report.by_run(of_run, Layer::dots))
    };
    let all: Vec<f64> = residuals.iter().map(|residual| residual.value).collect();
    let together =
        (all.len() >= FEWEST_FOR_HISTOGRAM && fit.criterion == Criterion::Gaussian).then(|| histogram(&all));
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

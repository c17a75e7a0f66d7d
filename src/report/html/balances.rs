//! The regressions from which the `yields` stage reads the yields.

use super::parts::{Section, titled};
use super::run::Report;
use crate::identify::yields::{Reacted, YieldFit};
use crate::outcome::yields::Yields;
use crate::report::plot::{Axis, INK, Layer, Plot, Point, extent};
use crate::report::terminal::significant;

pub(super) fn section(report: &Report) -> Option<Section> {
    let Yields { fit, .. } = report.latest()?;
    Section::of_plots(
        "Yields",
        "Δ is what the reactions have made of a species, once feeds and dilution are taken off. Whatever the rates, \
         the scheme puts these on straight lines, whose slopes give the yields. A bend points to a missing reaction or feed.",
        report
            .figures
            .reacted
            .iter()
            .enumerate()
            .filter_map(|(row, samples)| plot(report, fit, row, samples)),
    ).map(Section::folded)
}

/// Against the one species that it follows, or else against the sum that the scheme predicts.
fn plot(report: &Report, fit: &YieldFit, row: usize, samples: &[Reacted]) -> Option<Plot> {
    let species = report.problem.model.species();
    let b = &species[fit.partition.b[row]];
    let slopes = fit.partition.a.iter().zip(0..).map(|(&a, k)| (&species[a], -fit.c_matrix[(row, k)]));
    let terms: Vec<_> = slopes.filter(|(_, slope)| *slope != 0.0).collect();
    let sum: Vec<String> =
        terms.iter().map(|(a, slope)| format!("{} Δ{}", significant(*slope, 3), a.name)).collect();
    let sum = sum.join(" + ").replace("+ -", "− ").replace('-', "−");
    let (slope, x, title) = match terms[..] {
        [] => return None,
        [(a, slope)] => (slope, format!("Δ{}", titled(a)), format!("Δ{} = {sum}", b.name)),
        _ => (1.0, sum, format!("Balance of {}", b.name)),
    };
    let point = |sample: &Reacted| -> Point { [sample.expected / slope, sample.found] };
    let ends = extent(samples.iter().map(|sample| point(sample)[0]))?;
    let of_run = |run: usize| samples.iter().filter(|sample| sample.run == run).map(point).collect();
    Some(
        Plot::new(title, Axis::linear(x), Axis::linear(format!("Δ{}", titled(b))))
            .with(Layer::line(ends.map(|x| [x, slope * x])).colour(INK).label("regression"))
            .with_all(report.by_run(of_run, Layer::dots)),
    )
}

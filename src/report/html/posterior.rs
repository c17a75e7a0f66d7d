//! The section of `sample`: each unknown's draws, and the pairs.

use maud::html;

use super::parts::{Cell, Section, folded, gallery, table};
use super::run::Report;
use crate::outcome::sample::Sampled;
use crate::report::plot::{Axis, BLUE, Layer, Plot, VERMILION, spans_decades};
use crate::report::remarks::{MARGINAL, marginal};

/// Six unknowns make fifteen pairs. `posterior.csv` has all.
const MOST_PLOTTED: usize = 6;
const MOST_DOTS: usize = 400;

pub(super) fn section(report: &Report) -> Option<Section> {
    let Sampled { parameters, kept, open, .. } = report.latest()?;
    let row = |(name, found): (&String, _)| {
        [Cell::text(name)].into_iter().chain(marginal(found).map(Cell::number)).collect()
    };
    let marginals = table(["unknown"].into_iter().chain(MARGINAL), parameters.iter().map(row));
    if !open.is_empty() {
        let reading = "Neither the data nor a prior holds some unknowns, so the draws are not shown.";
        return Some(Section::new("Posterior", reading, marginals));
    }
    let draws = |j: usize| kept.iter().map(move |draw| draw.values[j]);
    let shown: Vec<_> = parameters.iter().enumerate().take(MOST_PLOTTED).collect();
    let mut plots = Vec::new();
    for &(j, (name, found)) in &shown {
        let is_log = spans_decades(draws(j));
        let scaled = |value: f64| if is_log { value.log10() } else { value };
        let label = if is_log { format!("log₁₀ {name}") } else { name.clone() };
        let ends = found.estimate.ci95.into_iter().flatten().map(scaled);
        plots.push(
            Plot::new(format!("Posterior of {name}"), Axis::linear(label), Axis::linear("draws"))
                .with(Layer::histogram(&draws(j).map(scaled).collect::<Vec<_>>()).0)
                .with(Layer::uprights(ends).colour(VERMILION)),
        );
    }
    let mut pairs = Vec::new();
    for (at, &(i, (first, _))) in shown.iter().enumerate() {
        for &(j, (second, _)) in &shown[at + 1..] {
            let axis = |name: &String, j: usize| Axis::new(name.as_str(), spans_decades(draws(j)));
            let dots = draws(i).zip(draws(j)).step_by(kept.len().div_ceil(MOST_DOTS)).map(Into::into);
            pairs.push(
                Plot::new(format!("{second} against {first}"), axis(first, i), axis(second, j))
                    .with(Layer::dots(dots).colour(BLUE)),
            );
        }
    }
    let reading = "The values that the data and the priors allow, with dashed lines at the central 95 %. A slanted \
                   or bent cloud means that the two unknowns make up for each other. R̂ should be below 1.01.";
    Some(Section::new(
        "Posterior",
        reading,
        html! { (marginals) (gallery(plots)) @if !pairs.is_empty() { (folded("The unknowns in pairs", &gallery(pairs))) } },
    ))
}

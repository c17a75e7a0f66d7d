//! Each reaction's rates, as rebuilt from the time courses, against its law.

use super::parts::{Section, titled, with_unit};
use super::run::Report;
use crate::assess::rates::{Rate, RateCheck};
use crate::model::Model;
use crate::report::plot::{Axis, INK, Layer, Marker, Plot};

pub(super) fn section(report: &Report) -> Option<Section> {
    let plots = |check| [Some(over_time(report, check)), over_substrate(report, check)];
    Section::of_plots(
        "Rates",
        "The dots are mean rates over two sampling intervals, rebuilt from the balances with no rate law, each ± σ. The lines \
         are the law at the last estimates. A mean cuts the corners of a line, so compare each dot with its triangle: the \
         law's mean over the same time. Differences of noisy data scatter widely; look for a trend.",
        report.figures.rates.iter().flat_map(plots).flatten(),
    )
}

fn over_time(report: &Report, check: &RateCheck) -> Plot {
    let model = &report.problem.model;
    // A gap ends each curve, for where the runs share one layer.
    let curve =
        |run: usize| check.curves.get(run).into_iter().flatten().copied().chain([[f64::NAN; 2]]).collect();
    let title = format!("Rate of {}", model.definition.reactions[check.reaction].name);
    Plot::new(title, report.time_axis(), rate_axis(model, None))
        .with_all(report.by_run(curve, Layer::line).into_iter().map(Layer::unlabelled))
        .with_all(rebuilt(report, &check.rates))
}

/// The classical plot of a specific rate.
fn over_substrate(report: &Report, check: &RateCheck) -> Option<Plot> {
    let (model, specific) = (&report.problem.model, check.specific.as_ref()?);
    let title = format!("Law of {}", model.definition.reactions[check.reaction].name);
    let x = Axis::linear(titled(&model.species()[specific.substrate]));
    let plot =
        Plot::new(title, x, rate_axis(model, specific.catalyst)).with_all(rebuilt(report, &specific.rates));
    Some(plot.with(Layer::line(specific.curve.iter().copied()).colour(INK)))
}

/// The law's means as triangles, and the rebuilt rates as dots with whiskers.
fn rebuilt(report: &Report, rates: &[Rate]) -> impl Iterator<Item = Layer> {
    let means = Layer::marks(rates.iter().filter_map(|rate| Some([rate.x, rate.law?])), Marker::Triangle);
    let whiskers = rates.iter().map(|&Rate { x, value, sd, .. }| [[x, value - sd], [x, value + sd]]);
    let dots = |run| rates.iter().filter(|rate| rate.run == run).map(|rate| [rate.x, rate.value]).collect();
    let below = [means.colour(INK).label("the law's mean"), Layer::whiskers(whiskers)];
    below.into_iter().chain(report.by_run(dots, Layer::dots))
}

/// A rate, or one per amount of a catalyst. Its unit is known where all species share theirs.
fn rate_axis(model: &Model, catalyst: Option<usize>) -> Axis {
    let species = model.species();
    let shared =
        species[0].unit.as_deref().filter(|&unit| species.iter().all(|y| y.unit.as_deref() == Some(unit)));
    let (name, amount) = match catalyst {
        Some(x) => (format!("rate / {}", species[x].name), shared.and(Some("1"))),
        None => ("rate".into(), shared),
    };
    let unit = amount.zip(crate::config::time_unit(model)).map(|(amount, time)| format!("{amount}/{time}"));
    Axis::linear(with_unit(&name, unit.as_deref()))
}

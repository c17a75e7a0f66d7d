//! The section of `optimise`: the plan beside the best constant one.

use maud::{Markup, html};

use super::parts::{Cell, Section, folded, gallery, prose, table, titled, with_unit};
use super::run::Report;
use crate::outcome::optimise::{Operation, Optimised, Period};
use crate::report::plan;
use crate::report::plot::{Axis, GREY, Layer, Plot, Point, VERMILION};

pub(super) fn section(report: &Report) -> Option<Section> {
    let (found, model): (&Optimised, _) = (report.latest()?, &report.problem.model);
    let best = &found.best;
    let plot = |title: String, name: &str, band: Option<Layer>, course: &dyn Fn(&Operation) -> Vec<Point>| {
        let limits = found.limits.iter().filter(|it| it.bound.of.as_str() == name && !it.bound.at_end);
        let limits = limits.map(|it| Layer::levels([it.bound.limit]).colour(VERMILION).label("limit"));
        let constant =
            found.constant.iter().map(|it| Layer::line(course(it)).colour(GREY).label("best constant plan"));
        Plot::new(title, report.time_axis(), Axis::linear(""))
            .with_all(band.into_iter().chain(limits).chain(constant))
            .with(Layer::line(course(best)).label("plan"))
    };
    let stairs = |title: String, value: &dyn Fn(&Period) -> f64| {
        plot(title, "", None, &|it| {
            it.periods.iter().flat_map(|it| [[it.start, value(it)], [it.end, value(it)]]).collect()
        })
    };
    let over_time = |plan: &Operation, values: &[f64]| {
        plan.curves.times.iter().zip(values).map(|(&t, &y)| [t, y]).collect()
    };
    let flows = best.feed_names().into_iter().enumerate().map(|(at, name)| stairs(name, &|it| it.flows[at]));
    let inputs =
        model.inputs().iter().enumerate().map(|(at, input)| stairs(titled(input), &|it| it.inputs[at]));
    let volume = (best.final_volume != best.volume).then(|| {
        let title = with_unit("volume", model.definition.volume_unit.as_deref());
        plot(title, "volume", None, &|it| over_time(it, &it.curves.volumes))
    });
    let variables = model.variables().enumerate().map(|(v, variable)| {
        let band = best.curves.bands.get(v).map(|band| {
            Layer::band(best.curves.times.iter().zip(band).map(|(&t, &[low, high])| [t, low, high]))
                .label("95 % of the draws")
        });
        plot(titled(variable), &variable.name, band, &|it| over_time(it, &it.curves.values[v]))
    });
    let steps = set_out(plan::timetable(best), 0);
    let body = html! {
        ul { @for sentence in plan::sentences(found) { li { (prose(&sentence)) } } }
        (gallery(flows.chain(inputs).chain(volume).chain(variables)))
        (set_out(plan::limits(found), 1))
        @if !steps.0.is_empty() { (folded("The steps", &steps)) }
    };
    let reading = "The best way to run the process that was found within your limits, if the model holds. \
                   `plan.csv` has the steps for the pump, and `plan.yaml` simulates them.";
    Some(Section::new("The best plan", reading, body))
}

/// The first `words` columns are text, and the others numbers.
fn set_out((header, rows): (Vec<String>, Vec<Vec<String>>), words: usize) -> Markup {
    let cell =
        |(column, text): (usize, String)| if column < words { Cell::text(text) } else { Cell::number(text) };
    table(
        header.iter().map(String::as_str),
        rows.into_iter().map(|row| row.into_iter().enumerate().map(cell).collect()),
    )
}

//! The rates that the readings show: of each species, as the figures of each phase, and against each reaction's law.

use maud::{Markup, html};

use super::operation::Operation;
use super::parts::{Cell, Section, counted, folded, gallery, sentence, table, titled, with_unit};
use super::run::Report;
use crate::assess::rates::{Rate, RateCheck};
use crate::identify::rates::{Figures, RateCourse, Subject, Uncertain};
use crate::model::Model;
use crate::numeric::{median, quantile_95};
use crate::outcome::rates::{ExperimentRates, Rates};
use crate::report::plot::{Axis, GREEN, INK, Layer, Plot};
use crate::report::rates::{Listed, by_figure, caveats, phase_in_words};

/// The runs after these are folded away.
const MOST_OPEN: usize = 2;
/// The most species side by side in a table.
const MOST_COLUMNS: usize = 4;
/// A rate that may be zero, with an error this many times the usual one, does not set the scale of its plot.
const VAGUE: f64 = 8.0;

impl Report<'_> {
    /// Those of the `rates` stage, or else those that were worked out for the page.
    pub(super) fn rates(&self) -> Option<&Rates> {
        self.latest().or(self.figures.rates.as_ref()).filter(|rates| !rates.experiments.is_empty())
    }
}

/// What `part` makes of each run that is drawn.
fn each_run(report: &Report, rates: &Rates, part: impl Fn(&str, &ExperimentRates) -> Markup) -> Markup {
    let drawn = &rates.experiments[..rates.experiments.len().min(report.most_runs)];
    let (open, rest) = drawn.split_at(if drawn.len() > MOST_OPEN + 1 { MOST_OPEN } else { drawn.len() });
    let parts = |runs: &indexmap::map::Slice<String, ExperimentRates>| {
        html! { @for (name, run) in runs { @if report.problem.experiments.len() > 1 { h3 { (name) } } (part(name, run)) } }
    };
    html! { (parts(open)) @if !rest.is_empty() { (folded(&counted(rest.len(), "more run"), &parts(rest))) } }
}

pub(super) fn section(report: &Report) -> Option<Section> {
    let rates = report.rates()?;
    let plots = |name: &str, run: &ExperimentRates| {
        let courses = run.courses.iter().filter(|course| !matches!(course.subject, Subject::Reaction(_)));
        gallery(courses.filter_map(|course| over_time(report, rates, name, course)))
    };
    let reading = format!(
        "What is made per {}, with feeds and dilution taken off; what is used counts as negative. These rates come from \
         the readings alone, with no rate law.",
        rates.per.as_ref().map_or("volume".into(), |per| format!("`{per}`")),
    );
    let body = html! { @for caveat in caveats(rates) { p.note { (sentence(&caveat)) } } (each_run(report, rates, plots)) };
    Some(Section::new("Rates", &reading, body))
}

/// The concentration of a species that goes with its rates.
pub(super) fn smoothed(rates: &Rates, run: &str, species: usize) -> Vec<Layer> {
    let Some(ExperimentRates { times, courses, .. }) = rates.experiments.get(run) else { return Vec::new() };
    let own = courses.iter().filter(|course| course.subject == Subject::Species(species));
    own.flat_map(|course| banded(times, &course.levels)).collect()
}

fn banded(times: &[f64], values: &[Option<Uncertain>]) -> [Layer; 2] {
    let away = |value: &Option<Uncertain>, side: f64| {
        value.map_or(f64::NAN, |it| it.value + side * quantile_95(None) * it.std_error)
    };
    let points = || times.iter().zip(values);
    [
        Layer::band(points().map(|(&t, value)| [t, away(value, -1.0), away(value, 1.0)]))
            .colour(GREEN)
            .label("95 % band"),
        Layer::line(points().map(|(&t, value)| [t, away(value, 0.0)]))
            .colour(INK)
            .passive()
            .label("from the readings"),
    ]
}

fn over_time(report: &Report, rates: &Rates, name: &str, course: &RateCourse) -> Option<Plot> {
    let (model, per) = (&report.problem.model, rates.per.as_deref());
    let run = report.problem.experiments.iter().position(|run| run.name.as_str() == name)?;
    let times = &rates.experiments[name].times;
    let usual = median(course.rates.iter().flatten().map(|rate| rate.std_error))?;
    let firm = |(&t, rate): (&f64, &Option<Uncertain>)| {
        [
            t,
            rate.filter(|it| it.std_error <= VAGUE * usual || it.value.abs() > 2.0 * it.std_error)
                .map_or(0.0, |it| it.value),
        ]
    };
    let biomass = model.species().iter().position(|species| Some(species.name.as_str()) == per);
    let is_comparable = !rates.experiments[name].with_exchange.contains(&course.name);
    let modelled = report.figures.modelled.iter().find(|it| it.replay.run == run && is_comparable);
    let modelled = modelled.map(|it| it.curve(model, course.subject, biomass)).unwrap_or_default();
    let title = match per {
        Some(per) if per == course.name => format!("Growth rate of {per}"),
        Some(per) => format!("{} per {per}", course.name),
        None => format!("Rate of {}", course.name),
    };
    let title = if report.problem.experiments.len() > 1 { format!("{title} in {name}") } else { title };
    let plot = Plot::new(
        with_unit(&title, rates.rate_unit(&course.name, per).as_deref()),
        report.time_axis(),
        Axis::linear(""),
    )
    .with_all(Operation::of_run(report, run, *times.last()?).marks())
    .with(Layer::levels([0.0]))
    .holding(times.iter().zip(&course.rates).map(firm))
    .with_all(banded(times, &course.rates));
    Some(plot.with(Layer::line(modelled).label(if report.fit().is_some() { "fit" } else { "model" })))
}

pub(super) fn figures(report: &Report) -> Option<Section> {
    let rates = report.rates()?;
    let of_species = |species: &[(&String, &Figures)]| {
        let cell = |figure: Listed| {
            Cell(
                "figure",
                html! { (figure.digits().replace('-', "−")) @if let Some(unit) = &figure.unit { " " small { (unit) } } },
            )
        };
        let row = |(heading, cells): (String, Vec<Option<Listed>>)| {
            let cells = cells.into_iter().map(|figure| figure.map(cell).unwrap_or_default());
            [Cell::text(heading)].into_iter().chain(cells).collect()
        };
        table(
            [""].into_iter().chain(species.iter().map(|(name, _)| name.as_str())),
            by_figure(rates, species).into_iter().map(row),
        )
    };
    let tables = |_: &str, run: &ExperimentRates| {
        html! {
            @for (name, phase) in &run.phases {
                h4 { (phase_in_words(rates, name, phase)) }
                @let species = Vec::from_iter(&phase.species);
                @let columns = species.len().div_ceil(species.len().div_ceil(MOST_COLUMNS).max(1)).max(1);
                @for some in species.chunks(columns) { div.wrapped { (of_species(some)) } }
            }
        }
    };
    let reading = "From the readings alone, each ± its standard error. Amounts include what was withdrawn. The space-time yield \
                   is the amount over the largest volume and the duration.";
    Some(Section::new("Figures of the run", reading, each_run(report, rates, tables)))
}

pub(super) fn laws(report: &Report) -> Option<Section> {
    let plots = |check| [Some(reaction_over_time(report, check)), over_substrate(report, check)];
    Section::of_plots(
        "Reactions",
        "The marks are each reaction's rates, from those of the species and the yields, each ± σ. The lines are its law at \
         the last estimates. Neighbouring marks err together, so look for a miss of several σ.",
        report.figures.reactions.iter().flat_map(plots).flatten(),
    )
}

fn reaction_over_time(report: &Report, check: &RateCheck) -> Plot {
    let model = &report.problem.model;
    // A gap ends each curve, for where the runs share one layer.
    let curve = |run: usize| {
        let own = report.figures.modelled.iter().filter(|it| it.replay.run == run);
        own.flat_map(|it| it.curve(model, Subject::Reaction(check.reaction), None))
            .chain([[f64::NAN; 2]])
            .collect()
    };
    let title = format!("Rate of {}", model.definition.reactions[check.reaction].name);
    Plot::new(title, report.time_axis(), rate_axis(model, None))
        .with_all(report.by_run(curve, Layer::line).into_iter().map(Layer::unlabelled))
        .with_all(marks(report, &check.rates))
}

/// The classical plot of a specific rate.
fn over_substrate(report: &Report, check: &RateCheck) -> Option<Plot> {
    let (model, specific) = (&report.problem.model, check.specific.as_ref()?);
    let title = format!("Law of {}", model.definition.reactions[check.reaction].name);
    let x = Axis::linear(titled(&model.species()[specific.substrate]));
    let plot = Plot::new(title, x, rate_axis(model, specific.catalyst));
    Some(
        plot.with(Layer::line(specific.curve.iter().copied()).colour(INK))
            .with_all(marks(report, &specific.rates)),
    )
}

fn marks(report: &Report, rates: &[Rate]) -> impl Iterator<Item = Layer> {
    let whisker =
        |&Rate { x, rate, .. }: &Rate| [-1.0, 1.0].map(|side| [x, rate.value + side * rate.std_error]);
    let dots = |run| rates.iter().filter(|it| it.run == run).map(|it| [it.x, it.rate.value]).collect();
    [Layer::whiskers(rates.iter().map(whisker))].into_iter().chain(report.by_run(dots, Layer::dots))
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

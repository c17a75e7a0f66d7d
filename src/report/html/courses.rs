//! The data of each run, with the model's curves, their bands, and how the vessel was fed.

use maud::{Markup, html};

use super::parts::{Section, counted, gallery, titled, with_unit};
use super::run::Report;
use crate::assess::Bands;
use crate::experiment::{Data, Experiment, Flow, Limit, Reading, Stream};
use crate::model::{Amount, Formula};
use crate::model::{Symbol, Variable};
use crate::outcome::figures::{Course, Origin};
use crate::outcome::predict::Predicted;
use crate::report::plot::{
    AMBER, Axis, CURVE_POINTS, GREY, Layer, Marker, Plot, Point, VERMILION, extent, spaced, spans_decades,
};

const PALE: &str = "#8ccbf0";

pub(super) fn section(report: &Report) -> Option<Section> {
    let count = report.problem.experiments.len();
    let runs = &report.figures.courses;
    let figures = |Course { run, curves }: &Course| {
        let curves = curves.as_ref().map(|(bands, origin)| (bands, *origin));
        Run { report, experiment: &report.problem.experiments[*run], curves }.figures()
    };
    let body = html! {
        @for course in runs { @if count > 1 { h3 { (report.problem.experiments[course.run].name) } } (figures(course)) }
        @if count > report.most_runs {
            p.note {
                (counted(count - report.most_runs, "more run")) " not drawn; "
                code { "--set stages.report.runs=" (count) } " draws all."
            }
        }
    };
    let (title, reading) = match runs.first()?.curves {
        Some(_) if report.problem.model.is_static() && report.problem.model.inputs().len() > 1 => (
            "Data and fit",
            "The law has several inputs, so it is shown by its value at each row of the data.",
        ),
        Some(_) if report.fit().is_some() => (
            "Data and fit",
            "The dark band shows where the true curve lies, and the pale one where a new reading would fall, each with 95 % confidence.",
        ),
        Some((_, Origin::Truth)) => ("Simulation", "Straight lines join the simulated samples."),
        Some(_) => {
            ("Data and model", "The curves are at the last estimates. They get bands once `refine` has run.")
        }
        None => ("Data", ""),
    };
    Some(Section::new(title, reading, body))
}

pub(super) fn predictions(report: &Report) -> Option<Section> {
    let Predicted { experiments } = report.latest()?;
    let body = html! {
        @for (name, run) in experiments.iter().take(report.most_runs) {
            h3 { (name) }
            (Run { report, experiment: &run.experiment, curves: Some((&run.bands, Origin::Prediction)) }.figures())
        }
    };
    let reading = "Runs simulated from the fit, with 95 % bands. Readings that the fit has not seen should fall within the pale band.";
    Some(Section::new("Predictions", reading, body))
}

/// The expected curves of a designed experiment, whose data hold only its samples.
pub(super) fn planned(report: &Report, experiment: &Experiment, curves: &Bands) -> Markup {
    Run { report, experiment, curves: Some((curves, Origin::Design)) }.figures()
}

struct Run<'a> {
    report: &'a Report<'a>,
    experiment: &'a Experiment,
    curves: Option<(&'a Bands, Origin)>,
}

impl<'a> Run<'a> {
    fn figures(&self) -> Markup {
        let model = &self.report.problem.model;
        let is_measured = |variable: &usize| self.experiment.data.measures(*variable);
        let (measured, others): (Vec<usize>, Vec<usize>) = (0..model.variable_count()).partition(is_measured);
        let variables = measured.into_iter().chain(others.into_iter().filter(|_| self.curves.is_some()));
        if model.is_static() && model.inputs().len() > 1 {
            return gallery(variables.flat_map(|variable| self.against_each_input(variable)));
        }
        gallery(variables.map(|variable| self.course(variable)).chain(self.feed_flow()).chain(self.inputs()))
    }

    /// It names the run too, for a figure that is saved.
    fn title(&self, variable: &Variable, remark: &str) -> String {
        let is_alone = self.report.problem.experiments.len() == 1
            && self.report.problem.experiments[0].name == self.experiment.name;
        let is_designed = matches!(self.curves, Some((_, Origin::Design)));
        let run =
            if is_alone || is_designed { String::new() } else { format!(" in {}", self.experiment.name) };
        format!("{}{run}{remark}", titled(variable))
    }

    fn course(&self, variable: usize) -> Plot {
        let (y, data) = (self.report.problem.model.variable(variable), &self.experiment.data);
        let (axis, places) = abscissa(self.report, data);
        let unseen = if data.readings.is_empty() || data.measures(variable) { "" } else { ", not measured" };
        let mut plot = Plot::new(self.title(y, unseen), axis, Axis::linear("")).with_all(self.operation());
        let mut curve = None;
        if let Some((bands, origin)) = self.curves {
            let (band, xs) = (&bands.variables[variable], abscissa(self.report, &bands.samples).1);
            let area = |ends: &[Option<[f64; 2]>]| {
                let item = |(&x, ends): (&f64, &Option<[f64; 2]>)| {
                    ends.map_or([f64::NAN; 3], |[low, high]| [x, low, high])
                };
                xs.iter().zip(ends).map(item).collect::<Vec<_>>()
            };
            let prediction = if data.measures(variable) || data.readings.is_empty() {
                area(&band.prediction)
            } else {
                Vec::new()
            };
            let mut line: Vec<Point> = xs.iter().zip(&band.values).map(|(&x, &y)| [x, y]).collect();
            line.sort_by(|a, b| a[0].total_cmp(&b[0]));
            plot = plot
                .with(Layer::band(prediction).colour(PALE).label("band of a new reading"))
                .with(Layer::band(area(&band.confidence)).label("band of the curve"));
            curve = Some(Layer::line(line).label(label(origin)));
        }
        plot.with_all(self.readings(variable, &places)).with_all(curve)
    }

    /// `places` holds the x of each sample.
    fn readings(&self, variable: usize, places: &[f64]) -> [Layer; 5] {
        let readings =
            |limit: Option<Limit>| self.experiment.data.of(variable).filter(move |r| r.limit == limit);
        let points = |limit| readings(limit).map(|reading| [places[reading.sample], reading.value]);
        let whisker = |(reading, [x, y]): (&Reading, Point)| reading.sd.map(|sd| [[x, y - sd], [x, y + sd]]);
        [
            Layer::uprights(
                places.iter().copied().filter(|_| matches!(self.curves, Some((_, Origin::Design)))),
            )
            .label("sample"),
            Layer::whiskers(readings(None).zip(points(None)).filter_map(whisker)),
            Layer::dots(points(None)).label("measured"),
            Layer::marks(points(Some(Limit::Below)), Marker::Triangle)
                .colour(VERMILION)
                .label("below this limit"),
            Layer::marks(points(Some(Limit::Above)), Marker::Caret)
                .colour(VERMILION)
                .label("above this limit"),
        ]
    }

    /// A law of several inputs is no curve, so its values stand beside the readings.
    fn against_each_input(&self, variable: usize) -> Vec<Plot> {
        let model = &self.report.problem.model;
        let y = model.variable(variable);
        let law = self
            .curves
            .map(|(bands, origin)| (&bands.samples, &bands.variables[variable].values, label(origin)));
        let plot = |input: usize| {
            let places = |data: &Data| {
                (0..data.times.len()).map(|sample| data.inputs_at(sample)[input]).collect::<Vec<_>>()
            };
            let fitted = law.map(|(samples, values, label)| {
                Layer::dots(places(samples).into_iter().zip(values).map(|(x, &y)| [x, y]))
                    .series(1)
                    .label(label)
            });
            let xs = places(&self.experiment.data);
            Plot::new(
                self.title(y, &format!(" against {}", model.inputs()[input].name)),
                Axis::new(titled(&model.inputs()[input]), spans_decades(xs.iter().copied())),
                Axis::linear(""),
            )
            .with_all(self.readings(variable, &xs))
            .with_all(fitted)
        };
        let same_samples = law.filter(|(samples, ..)| {
            samples.inputs == self.experiment.data.inputs && self.experiment.data.measures(variable)
        });
        let parity = same_samples.map(|(_, values, label)| {
            let diagonal = extent(values.iter().copied()).into_iter().flatten().map(|y| [y, y]);
            Plot::new(
                self.title(y, &format!(" against the {label}")),
                Axis::linear(label),
                Axis::linear("measured"),
            )
            .with(Layer::line(diagonal))
            .with_all(self.readings(variable, values))
        });
        let used = model.symbols_of(&model.outputs[variable..=variable]);
        parity
            .into_iter()
            .chain((0..model.inputs().len()).filter(|&input| used.contains(&Symbol::Input(input))).map(plot))
            .collect()
    }

    /// The times that the figures span.
    fn span(&self) -> Option<[f64; 2]> {
        let samples = self.curves.map_or(&self.experiment.data, |(bands, _)| &bands.samples);
        let end = samples.times.last().filter(|_| !self.report.problem.model.is_static())?;
        Some([self.experiment.start, *end])
    }

    /// The feeds, if their flows are known as functions of the time.
    fn timetable(&self) -> impl Iterator<Item = &'a Stream> + Clone {
        let feeds = self.experiment.feeds.iter().map(|feed| &feed.stream);
        let is_known = |it: &Stream| {
            it.start.known().and(it.end.known()).is_some()
                && it.stated().and_then(Amount::formula).is_none_or(Formula::is_timetable)
        };
        let are_known = feeds.clone().all(is_known);
        feeds.filter(move |_| are_known)
    }

    fn operation(&self) -> Vec<Layer> {
        let Some([start, end]) = self.span() else { return Vec::new() };
        let mut periods: Vec<[f64; 2]> =
            self.timetable().filter_map(|feed| active(feed, [start, end])).collect();
        periods.sort_by(|a, b| a[0].total_cmp(&b[0]));
        periods.dedup_by(|next, kept| {
            let overlaps = next[0] < kept[1];
            kept[1] = if overlaps { kept[1].max(next[1]) } else { kept[1] };
            overlaps
        });
        let boluses = self.experiment.bolus_times().filter(|&time| time <= end);
        let changes = self.experiment.change_times().filter(|&time| time <= end);
        vec![
            Layer::periods(periods).label("feed"),
            Layer::uprights(boluses).colour(AMBER).label("bolus"),
            Layer::uprights(changes).colour(GREY).label("a parameter changes"),
        ]
    }

    /// A signal over the whole run, drawn on both sides of each of its knots.
    fn signal(&self, title: String, knots: Vec<f64>, at: impl Fn(f64) -> f64) -> Option<Plot> {
        let [start, end] = self.span()?;
        let sides =
            knots.into_iter().flat_map(|knot| [knot - 1e-9 * end, knot]).filter(|t| (start..end).contains(t));
        let mut times: Vec<f64> =
            spaced([start, end * (1.0 - 1e-9)], CURVE_POINTS, false).chain(sides).collect();
        times.sort_unstable_by(f64::total_cmp);
        let line = Layer::line(times.into_iter().map(|t| [t, at(t)])).colour(GREY);
        Some(Plot::new(title, self.report.time_axis(), Axis::linear("")).with(line))
    }

    /// Left out where the tint behind the curves says it all.
    fn feed_flow(&self) -> Option<Plot> {
        let feeds = self.timetable();
        if feeds.clone().count() <= 1
            && feeds.clone().all(|feed| feed.stated().and_then(Amount::known).is_some())
        {
            return None;
        }
        let logged =
            |feed: &'a Stream| if let Flow::Logged(signal) = &feed.flow { signal.knots() } else { &[] };
        let knots =
            feeds.clone().flat_map(|feed| feed.window().into_iter().chain(logged(feed).iter().copied()));
        let runs = |feed: &Stream, t: f64| (feed.window()[0]..feed.window()[1]).contains(&t);
        let total = |t: f64| feeds.clone().filter(|feed| runs(feed, t)).map(|feed| flow_at(feed, t)).sum();
        let model = &self.report.problem.model;
        let units = model.definition.volume_unit.as_ref().zip(crate::config::time_unit(model));
        let title = with_unit("Feed flow", units.map(|(volume, time)| format!("{volume}/{time}")).as_deref());
        Some(self.signal(title, knots.collect(), total)?.holding([[self.experiment.start, 0.0]]))
    }

    fn inputs(&self) -> impl Iterator<Item = Plot> {
        let inputs = self.report.problem.model.inputs().iter().zip(&self.experiment.inputs);
        inputs.filter_map(|(input, signal)| {
            self.signal(format!("{}, an input", titled(input)), signal.knots().to_vec(), |t| signal.at(t))
        })
    }
}

fn label(origin: Origin) -> &'static str {
    match origin {
        Origin::Fit => "fit",
        Origin::Estimates => "model",
        Origin::Truth => "true course",
        Origin::Prediction => "prediction",
        Origin::Design => "expected",
    }
}

fn flow_at(feed: &Stream, t: f64) -> f64 {
    match &feed.flow {
        Flow::Stated(flow) => flow.at(t, 1.0, |_| 0.0),
        Flow::Balanced => 0.0,
        Flow::Logged(signal) => signal.at(t),
    }
}

/// From when a feed first flows to when it last does, within a span.
fn active(feed: &Stream, [start, end]: [f64; 2]) -> Option<[f64; 2]> {
    let (from, to) = (feed.window()[0].max(start), feed.window()[1].min(end));
    let mut times: Vec<f64> = match &feed.flow {
        Flow::Logged(signal) => signal.knots().iter().copied().filter(|t| (from..to).contains(t)).collect(),
        _ => spaced([from, to], CURVE_POINTS, false).collect(),
    };
    times.extend([from, to]);
    times.sort_unstable_by(f64::total_cmp);
    let flowing = times.windows(2).filter(|pair| flow_at(feed, 0.5 * (pair[0] + pair[1])) > 0.0);
    extent(flowing.flatten().copied()).filter(|_| from < to)
}

/// The x axis of a run's figures and each sample's place on it: the time, or a static law's first input.
pub(super) fn abscissa(report: &Report, data: &Data) -> (Axis, Vec<f64>) {
    let model = &report.problem.model;
    let Some(input) = model.inputs().first().filter(|_| model.is_static()) else {
        return (report.time_axis(), data.times.clone());
    };
    let places: Vec<f64> = (0..data.times.len()).map(|sample| data.inputs_at(sample)[0]).collect();
    (Axis::new(titled(input), spans_decades(places.iter().copied())), places)
}

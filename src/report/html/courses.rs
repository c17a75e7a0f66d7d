//! The data of each run, with the model's curves, their bands, and how the vessel was fed.

use maud::{Markup, html};

use super::operation::Operation;
use super::parts::{Section, counted, gallery, titled};
use super::rates;
use super::run::Report;
use crate::assess::{Band, Bands};
use crate::experiment::{Data, Experiment, Limit, Reading};
use crate::model::{Symbol, Variable};
use crate::outcome::figures::{Course, Origin};
use crate::outcome::predict::Predicted;
use crate::report::plot::{Axis, Layer, Marker, Plot, Point, VERMILION, extent, spans_decades};

const PALE: &str = "#56b4e9";
/// A linear axis shows no detail below this share of its height.
const FLAT: f64 = 0.03;

pub(super) fn section(report: &Report) -> Option<Section> {
    let count = report.problem.experiments.len();
    let runs = &report.figures.courses;
    let figures = |Course { run, curves, .. }: &Course| {
        let curves = curves.as_ref().map(|(bands, origin)| (bands, *origin));
        Run { report, index: Some(*run), experiment: &report.problem.experiments[*run], curves }.figures()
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
        Some(_) if report.problem.experiments.iter().all(|run| run.data.varying_inputs().len() > 1) => (
            "Data and fit",
            "Several inputs vary, so the model is shown by its value at each row of the data.",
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
            (Run { report, index: None, experiment: &run.experiment, curves: Some((&run.bands, Origin::Prediction)) }.figures())
        }
    };
    let reading = "Runs simulated from the fit, with 95 % bands. Readings that the fit has not seen should fall within the pale band.";
    Some(Section::new("Predictions", reading, body))
}

/// The expected curves of a designed experiment, whose data hold only its samples.
pub(super) fn planned(report: &Report, experiment: &Experiment, curves: &Bands) -> Markup {
    Run { report, index: None, experiment, curves: Some((curves, Origin::Design)) }.figures()
}

struct Run<'a> {
    report: &'a Report<'a>,
    /// Where it is one of the problem's runs.
    index: Option<usize>,
    experiment: &'a Experiment,
    curves: Option<(&'a Bands, Origin)>,
}

impl<'a> Run<'a> {
    fn figures(&self) -> Markup {
        let model = &self.report.problem.model;
        let is_measured = |variable: &usize| self.experiment.data.measures(*variable);
        let (measured, others): (Vec<usize>, Vec<usize>) = (0..model.variable_count()).partition(is_measured);
        let variables = measured.into_iter().chain(others.into_iter().filter(|_| self.curves.is_some()));
        if self.samples().varying_inputs().len() > 1 {
            return gallery(variables.flat_map(|variable| self.against_each_input(variable)));
        }
        let operation = self.operation();
        let plots = variables
            .map(|variable| self.course(variable))
            .chain(operation.iter().flat_map(Operation::plots));
        html! { (gallery(plots)) @if let Some(operation) = &operation { (operation.table()) } }
    }

    /// Those of the curves, or else of the data.
    fn samples(&self) -> &'a Data {
        self.curves.map_or(&self.experiment.data, |(bands, _)| &bands.samples)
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
        let along = |data: &Data| abscissa_of(self.report, self.samples(), data);
        let (axis, places) = along(data);
        let axis = if places.is_empty() { along(self.samples()).0 } else { axis };
        let unseen = if data.readings.is_empty() || data.measures(variable) { "" } else { ", not measured" };
        let is_log = self.is_over_decades(variable);
        let marks = self.operation().map(|operation| operation.marks()).unwrap_or_default();
        let mut plot = Plot::new(self.title(y, unseen), axis, Axis::new("", is_log)).with_all(marks);
        let mut curve = None;
        if let Some((bands, origin)) = self.curves {
            let (band, xs) = (&bands.variables[variable], along(&bands.samples).1);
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
            let line = Layer::line(line).label(label(origin));
            // A curve that dies away would take up the whole axis.
            curve = Some(if is_log && data.measures(variable) { line.passive() } else { line });
        }
        let smoothed = self
            .report
            .rates()
            .filter(|_| self.curves.is_none())
            .map(|rates| rates::smoothed(rates, &self.experiment.name, variable));
        plot.with_all(smoothed.into_iter().flatten())
            .with_all(self.readings(variable, &places))
            .with_all(curve)
    }

    /// Whether a linear axis would flatten much of what is known of a variable: readings that stand clear of their noise,
    /// or else a curve that grows.
    fn is_over_decades(&self, variable: usize) -> bool {
        let mut values: Vec<f64> = self.experiment.data.of(variable).map(|reading| reading.value).collect();
        let band = self.curves.map(|(bands, _)| &bands.variables[variable]);
        if let Some(Band { values: curve, .. }) = band.filter(|_| values.is_empty()) {
            values.extend(curve.iter().filter(|_| curve.iter().all(|&value| value > 0.1 * curve[0])));
        }
        let Some([least, most]) = extent(values.iter().copied()) else { return false };
        let flattened = values.iter().filter(|&&value| value < FLAT * most).count();
        let noise = self.report.fit().map_or(&self.report.problem.noise, |fit| &fit.noise).variables
            [variable]
            .sd(least);
        spans_decades([least, most])
            && 5 * flattened >= values.len()
            && noise.is_none_or(|sd| least > 2.0 * sd)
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
        let used = model.is_static().then(|| model.symbols_of(&model.outputs[variable..=variable]));
        let is_used = |&input: &usize| used.as_ref().is_none_or(|used| used.contains(&Symbol::Input(input)));
        parity
            .into_iter()
            .chain(self.samples().varying_inputs().into_iter().filter(is_used).map(plot))
            .collect()
    }

    /// Over the times that the figures span.
    fn operation(&self) -> Option<Operation<'a>> {
        let end = *self.samples().times.last().filter(|_| self.experiment.is_time_course())?;
        Some(match self.index {
            Some(run) => Operation::of_run(self.report, run, end),
            None => Operation::new(self.report, self.experiment, end),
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

/// The x axis of a run's figures and each sample's place on it: the time or, in a table, the first input that varies.
pub(super) fn abscissa(report: &Report, data: &Data) -> (Axis, Vec<f64>) {
    abscissa_of(report, data, data)
}

/// The same for `data`, on the axis that suits `samples`.
fn abscissa_of(report: &Report, samples: &Data, data: &Data) -> (Axis, Vec<f64>) {
    let at = samples.varying_inputs().first().copied().unwrap_or(0);
    let Some(input) = report.problem.model.inputs().get(at).filter(|_| samples.input_count() > 0) else {
        return (report.time_axis(), data.times.clone());
    };
    let places: Vec<f64> = data.inputs.iter().skip(at).step_by(samples.input_count()).copied().collect();
    (Axis::new(titled(input), spans_decades(places.iter().copied())), places)
}

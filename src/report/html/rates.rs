//! Each reaction's rates, as rebuilt from the time courses, against its law.

use super::Report;
use super::courses::modelled;
use super::parts::{Section, titled, with_unit};
use crate::experiment::{Data, Setting};
use crate::expr::Tape;
use crate::identify::Problem;
use crate::identify::kinetics::RatePoint;
use crate::model::Symbol;
use crate::report::plot::{Axis, INK, Layer, Marker, Plot, Point, extent, spaced};
use crate::simulate::Trajectory;

/// The times at which a law is taken for its mean over a span.
const NODES: usize = 16;

pub(super) fn section(report: &Report) -> Option<Section> {
    let (kinetics, model, values) = (report.kinetics?, &report.problem.model, report.all_values()?);
    let formulas = model.rates().ok()?;
    let parameters: Vec<Vec<f64>> =
        report.problem.bindings.iter().map(|run| run.parameter_values(&values)).collect();
    let drawn = if kinetics.rates.is_empty() { 0 } else { parameters.len().min(report.most_runs) };
    let courses: Vec<_> = (0..drawn).map(|run| modelled(report, run)).collect();
    let plots = |(reaction, points): (usize, &Vec<RatePoint>)| {
        let law = Law {
            report,
            name: &model.definition.reactions[reaction].name,
            symbols: model.symbols_of(&formulas[reaction..=reaction]),
            tape: Tape::new(&model.graph, &formulas[reaction..=reaction]),
            parameters: &parameters,
            courses: &courses,
            points,
        };
        let curves: Vec<Vec<Point>> = (0..drawn).map(|run| law.along(run)).collect();
        let means: Vec<Option<f64>> =
            points.iter().map(|point| mean_over(curves.get(point.run)?, point.span)).collect();
        [Some(law.over_time(&curves, &means)), law.over_substrate(&means)]
    };
    Section::of_plots(
        "Rates",
        "The dots are mean rates over two sampling intervals, rebuilt from the balances with no rate law, each ± σ. The lines \
         are the law at the last estimates. A mean cuts the corners of a line, so compare each dot with its triangle: the \
         law's mean over the same time. Differences of noisy data scatter widely; look for a trend.",
        kinetics.rates.iter().enumerate().filter(|(_, points)| !points.is_empty()).flat_map(plots).flatten(),
    )
}

/// The mean of a curve between two times, by the midpoint rule.
fn mean_over(curve: &[Point], [from, to]: [f64; 2]) -> Option<f64> {
    let at = |node: usize| {
        let time = from + (to - from) * (node as f64 + 0.5) / NODES as f64;
        let next = curve.partition_point(|point| point[0] < time).max(1);
        let ([t0, y0], [t1, y1]) = (*curve.get(next - 1)?, *curve.get(next)?);
        Some((y0 + (y1 - y0) * (time - t0) / (t1 - t0)) / NODES as f64)
    };
    (0..NODES).map(at).sum()
}

struct Law<'a> {
    report: &'a Report<'a>,
    name: &'a str,
    symbols: Vec<Symbol>,
    tape: Tape,
    /// Those of each run.
    parameters: &'a [Vec<f64>],
    /// The fitted curves of the runs that are drawn.
    courses: &'a [Option<(Data, Trajectory)>],
    points: &'a [RatePoint],
}

impl Law<'_> {
    /// The rate under a point's conditions, with some of them replaced.
    fn at(&self, point: &RatePoint, replaced: &[(usize, f64)]) -> f64 {
        let mut slots = [&point.conditions[..], &self.parameters[point.run]].concat();
        let changes = self.report.problem.experiments[point.run].changes.iter();
        let first = point.conditions.len();
        for change in changes.filter(|change| change.time <= point.conditions[0]) {
            slots[first + change.parameter] = match change.to {
                Setting::Number(value) => value,
                Setting::Parameter(other) => self.parameters[point.run][other],
            };
        }
        replaced.iter().for_each(|&(slot, value)| slots[slot] = value);
        self.tape.values(&slots)[0]
    }

    fn of_run(&self, run: usize) -> impl Iterator<Item = &RatePoint> {
        self.points.iter().filter(move |point| point.run == run)
    }

    /// The rebuilt rates as dots with whiskers. `place` gives a point's x, its y and its σ.
    fn rebuilt(&self, place: impl Fn(&RatePoint) -> Option<[f64; 3]>) -> Vec<Layer> {
        let whisker = |[x, y, sd]: [f64; 3]| [[x, y - sd], [x, y + sd]];
        let dots = |run| self.of_run(run).filter_map(&place).map(|[x, y, _]| [x, y]).collect();
        let whiskers = Layer::whiskers(self.points.iter().filter_map(&place).map(whisker));
        [whiskers].into_iter().chain(self.report.by_run(dots, Layer::dots)).collect()
    }

    /// The law's means, each placed as its rebuilt rate is.
    fn averaged(&self, means: &[Option<f64>], place: impl Fn(&RatePoint) -> Option<[f64; 3]>) -> Layer {
        let mark = |(point, mean): (&RatePoint, &Option<f64>)| {
            place(&RatePoint { rate: (*mean)?, ..point.clone() }).map(|[x, y, _]| [x, y])
        };
        let marks = self.points.iter().zip(means).filter_map(mark);
        Layer::marks(marks, Marker::Triangle).colour(INK).label("the law's mean")
    }

    /// A rate, or one per amount of a catalyst. Its unit is known where all species share theirs.
    fn rate_axis(&self, catalyst: Option<usize>) -> Axis {
        let model = &self.report.problem.model;
        let species = model.species();
        let shared = species[0]
            .unit
            .as_deref()
            .filter(|&unit| species.iter().all(|y| y.unit.as_deref() == Some(unit)));
        let (name, amount) = match catalyst {
            Some(x) => (format!("rate / {}", species[x].name), shared.and(Some("1"))),
            None => ("rate".into(), shared),
        };
        let unit =
            amount.zip(crate::config::time_unit(model)).map(|(amount, time)| format!("{amount}/{time}"));
        Axis::linear(with_unit(&name, unit.as_deref()))
    }

    /// The law along a run's fitted curves, and then a gap.
    fn along(&self, run: usize) -> Vec<Point> {
        let Some(Some((samples, trajectory))) = self.courses.get(run) else { return Vec::new() };
        let Problem { model, experiments, .. } = self.report.problem;
        let point = |(sample, &time): (usize, &f64)| {
            let species = (0..model.species().len()).map(|i| trajectory.value(sample, i));
            let inputs = experiments[run].inputs.iter().map(|input| input.at(time));
            let conditions =
                [time, trajectory.volumes[sample]].into_iter().chain(species).chain(inputs).collect();
            [time, self.at(&RatePoint { run, conditions, span: [time; 2], rate: 0.0, sd: 0.0 }, &[])]
        };
        samples.times.iter().enumerate().map(point).chain([[f64::NAN; 2]]).collect()
    }

    fn over_time(&self, curves: &[Vec<Point>], means: &[Option<f64>]) -> Plot {
        let laws = self.report.by_run(|run| curves.get(run).cloned().unwrap_or_default(), Layer::line);
        let place = |point: &RatePoint| Some([point.conditions[0], point.rate, point.sd]);
        Plot::new(format!("Rate of {}", self.name), self.report.time_axis(), self.rate_axis(None))
            .with_all(laws.into_iter().map(Layer::unlabelled))
            .with(self.averaged(means, place))
            .with_all(self.rebuilt(place))
    }

    /// The classical plot, for a law of one substrate that is proportional to one other species, or has no other.
    fn over_substrate(&self, means: &[Option<f64>]) -> Option<Plot> {
        let (model, problem) = (&self.report.problem.model, self.report.problem);
        let varies = |&symbol: &Symbol| match symbol {
            Symbol::Parameter(p) => {
                self.parameters.iter().any(|run| run[p] != self.parameters[0][p])
                    || problem
                        .experiments
                        .iter()
                        .flat_map(|run| &run.changes)
                        .any(|change| change.parameter == p)
            }
            _ => true,
        };
        let (substrate, catalyst) = match self.symbols.iter().copied().filter(varies).collect::<Vec<_>>()[..]
        {
            [Symbol::Species(s)] if !self.is_proportional_to(s) => (s, None),
            [Symbol::Species(x), Symbol::Species(s)] if self.is_proportional_to(x) => (s, Some(x)),
            [Symbol::Species(s), Symbol::Species(x)] if self.is_proportional_to(x) => (s, Some(x)),
            _ => return None,
        };
        let slot = |species: usize| model.slots.of(Symbol::Species(species));
        let [_, high] = extent(self.points.iter().map(|point| point.conditions[slot(substrate)]))?;
        let law = |s: f64| {
            let replaced: Vec<_> =
                catalyst.map(|x| (slot(x), 1.0)).into_iter().chain([(slot(substrate), s)]).collect();
            [s, self.at(&self.points[0], &replaced)]
        };
        let curve: Vec<Point> = spaced([0.0, high], 150, false).map(law).collect();
        let largest = extent(curve.iter().map(|point| point[1].abs()))?[1];
        // With little of the catalyst the quotient is all noise.
        let specific = |point: &RatePoint| {
            let amount = catalyst.map_or(1.0, |x| point.conditions[slot(x)]);
            (point.sd < 0.5 * largest * amount)
                .then(|| [point.conditions[slot(substrate)], point.rate / amount, point.sd / amount])
        };
        self.points.iter().filter_map(specific).nth(2)?;
        let species = model.species();
        Some(
            Plot::new(
                format!("Law of {}", self.name),
                Axis::linear(titled(&species[substrate])),
                self.rate_axis(catalyst),
            )
            .with(self.averaged(means, specific))
            .with_all(self.rebuilt(specific))
            .with(Layer::line(curve).colour(INK)),
        )
    }

    fn is_proportional_to(&self, species: usize) -> bool {
        let slot = self.report.problem.model.slots.of(Symbol::Species(species));
        self.points.iter().all(|point| {
            let (once, twice) = (self.at(point, &[(slot, 1.0)]), self.at(point, &[(slot, 2.0)]));
            (twice - 2.0 * once).abs() <= 1e-12 * twice.abs()
        })
    }
}

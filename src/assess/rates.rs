//! Each reaction's rates, as rebuilt from the time courses, beside its law at the last estimates.

use crate::experiment::Data;
use crate::expr::Tape;
use crate::identify::Problem;
use crate::identify::kinetics::RatePoint;
use crate::model::Symbol;
use crate::simulate::Trajectory;

/// The times at which a law is taken for its mean over a span.
const NODES: usize = 16;
/// The points of a law's curve against its substrate.
const CURVE_POINTS: usize = 150;
/// A specific rate is left out if its σ exceeds this share of the law's largest value: with little
/// of the catalyst the quotient is all noise.
const NOISIEST: f64 = 0.5;
/// Fewer specific rates than this show no shape.
const FEWEST_POINTS: usize = 3;

#[derive(Debug)]
pub(crate) struct RateCheck {
    pub reaction: usize,
    /// Against the time.
    pub rates: Vec<Rate>,
    /// For each of the runs' courses, the time and the law's value along it.
    pub curves: Vec<Vec<[f64; 2]>>,
    pub specific: Option<SpecificRates>,
}

/// A rebuilt rate, which is a mean over a span of time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rate {
    pub run: usize,
    pub x: f64,
    pub value: f64,
    pub sd: f64,
    /// The law's mean over the same span.
    pub law: Option<f64>,
}

/// For a law of one substrate that is proportional to one other species, or has no other: the rate
/// per amount of that catalyst, against the substrate.
#[derive(Debug)]
pub(crate) struct SpecificRates {
    pub substrate: usize,
    pub catalyst: Option<usize>,
    pub rates: Vec<Rate>,
    pub curve: Vec<[f64; 2]>,
}

/// `rebuilt` holds the rates of each reaction, and `courses` the first runs as simulated with `values`.
pub(crate) fn check_rates(
    problem: &Problem,
    values: &[f64],
    rebuilt: &[Vec<RatePoint>],
    courses: &[Option<(Data, Trajectory)>],
) -> Vec<RateCheck> {
    let model = &problem.model;
    let Ok(formulas) = model.rates() else { return Vec::new() };
    let parameters: Vec<Vec<f64>> = problem.bindings.iter().map(|run| run.parameter_values(values)).collect();
    let check = |(reaction, points): (usize, &Vec<RatePoint>)| {
        let formula = &formulas[reaction..=reaction];
        let law = Law { problem, tape: Tape::new(&model.graph, formula), parameters: &parameters, points };
        let along = |(run, course): (usize, &Option<(Data, Trajectory)>)| {
            course
                .as_ref()
                .map(|(samples, trajectory)| law.along(run, samples, trajectory))
                .unwrap_or_default()
        };
        let curves: Vec<Vec<[f64; 2]>> = courses.iter().enumerate().map(along).collect();
        let rate = |&RatePoint { run, ref conditions, span, rate, sd }: &RatePoint| {
            let law = curves.get(run).and_then(|curve| mean_over(curve, span));
            Rate { run, x: conditions[0], value: rate, sd, law }
        };
        let rates: Vec<Rate> = points.iter().map(rate).collect();
        RateCheck { reaction, specific: law.specific(&model.symbols_of(formula), &rates), rates, curves }
    };
    rebuilt.iter().enumerate().filter(|(_, points)| !points.is_empty()).map(check).collect()
}

/// The mean of a curve between two times, by the midpoint rule.
fn mean_over(curve: &[[f64; 2]], [from, to]: [f64; 2]) -> Option<f64> {
    let at = |node: usize| {
        let time = from + (to - from) * (node as f64 + 0.5) / NODES as f64;
        let next = curve.partition_point(|point| point[0] < time).max(1);
        let ([t0, y0], [t1, y1]) = (*curve.get(next - 1)?, *curve.get(next)?);
        Some((y0 + (y1 - y0) * (time - t0) / (t1 - t0)) / NODES as f64)
    };
    (0..NODES).map(at).sum()
}

fn largest(values: impl Iterator<Item = f64>) -> Option<f64> {
    values.filter(|value| value.is_finite()).reduce(f64::max)
}

struct Law<'a> {
    problem: &'a Problem,
    tape: Tape,
    /// Those of each run.
    parameters: &'a [Vec<f64>],
    points: &'a [RatePoint],
}

impl Law<'_> {
    /// The rate in a run under a point's conditions, with some species replaced.
    fn at(&self, run: usize, conditions: &[f64], replaced: &[(usize, f64)]) -> f64 {
        let mut slots = [conditions, &self.parameters[run]].concat();
        let changes = &self.problem.experiments[run].changes;
        for instant in changes.chunk_by(|a, b| a.time.known() == b.time.known()) {
            let before = slots.clone();
            for change in
                instant.iter().filter(|change| change.time.known().is_some_and(|time| time <= conditions[0]))
            {
                slots[conditions.len() + change.parameter] = change.to.value(&before);
            }
        }
        replaced.iter().for_each(|&(species, value)| slots[self.slot(species)] = value);
        self.tape.values(&slots)[0]
    }

    fn slot(&self, species: usize) -> usize {
        self.problem.model.slots.of(Symbol::Species(species))
    }

    fn along(&self, run: usize, samples: &Data, trajectory: &Trajectory) -> Vec<[f64; 2]> {
        let point = |(sample, &time): (usize, &f64)| {
            let species = (0..self.problem.model.species().len()).map(|i| trajectory.value(sample, i));
            let inputs = self.problem.experiments[run].inputs.iter().map(|input| input.at(time));
            let conditions: Vec<f64> =
                [time, trajectory.volumes[sample]].into_iter().chain(species).chain(inputs).collect();
            [time, self.at(run, &conditions, &[])]
        };
        samples.times.iter().enumerate().map(point).collect()
    }

    /// `symbols` are those in the law, and `rates` has one for each point.
    fn specific(&self, symbols: &[Symbol], rates: &[Rate]) -> Option<SpecificRates> {
        let varying: Vec<Symbol> = symbols.iter().copied().filter(|&symbol| self.varies(symbol)).collect();
        let (substrate, catalyst) = match varying[..] {
            [Symbol::Species(s)] if !self.is_proportional_to(s) => (s, None),
            [Symbol::Species(x), Symbol::Species(s)] if self.is_proportional_to(x) => (s, Some(x)),
            [Symbol::Species(s), Symbol::Species(x)] if self.is_proportional_to(x) => (s, Some(x)),
            _ => return None,
        };
        let highest = largest(self.points.iter().map(|point| point.conditions[self.slot(substrate)]))?;
        let on_curve = |k: usize| {
            let s = highest * (k as f64 / (CURVE_POINTS - 1) as f64);
            let replaced: Vec<_> = catalyst.map(|x| (x, 1.0)).into_iter().chain([(substrate, s)]).collect();
            [s, self.at(self.points[0].run, &self.points[0].conditions, &replaced)]
        };
        let curve: Vec<[f64; 2]> = (0..CURVE_POINTS).map(on_curve).collect();
        let fastest = largest(curve.iter().map(|point| point[1].abs()))?;
        let per_amount = |(point, rate): (&RatePoint, &Rate)| {
            let amount = catalyst.map_or(1.0, |x| point.conditions[self.slot(x)]);
            (rate.sd < NOISIEST * fastest * amount).then(|| Rate {
                run: rate.run,
                x: point.conditions[self.slot(substrate)],
                value: rate.value / amount,
                sd: rate.sd / amount,
                law: rate.law.map(|law| law / amount),
            })
        };
        let rates: Vec<Rate> = self.points.iter().zip(rates).filter_map(per_amount).collect();
        (rates.len() >= FEWEST_POINTS).then_some(SpecificRates { substrate, catalyst, rates, curve })
    }

    fn varies(&self, symbol: Symbol) -> bool {
        let Symbol::Parameter(p) = symbol else { return true };
        let mut changes = self.problem.experiments.iter().flat_map(|run| &run.changes);
        self.parameters.iter().any(|run| run[p] != self.parameters[0][p])
            || changes.any(|change| change.parameter == p)
    }

    /// To within rounding.
    fn is_proportional_to(&self, species: usize) -> bool {
        self.points.iter().all(|point| {
            let [once, twice] =
                [1.0, 2.0].map(|value| self.at(point.run, &point.conditions, &[(species, value)]));
            (twice - 2.0 * once).abs() <= 1e-12 * twice.abs()
        })
    }
}

//! The model's rates at the last estimates, to set beside those that the readings show.

use super::replay::Replay;
use crate::expr::{Id, Tape};
use crate::identify::Problem;
use crate::identify::rates::{RateCourse, Subject, Uncertain, value_at};
use crate::model::{Model, Symbol};

/// The most dots of one run in a plot of a law.
const MOST_DOTS: usize = 40;
/// The points of a law's curve against its substrate.
const CURVE_POINTS: usize = 150;
/// A specific rate is left out if its σ exceeds this share of the law's largest value: with little
/// of the catalyst the quotient is all noise.
const NOISIEST: f64 = 0.5;
/// Fewer specific rates than this show no shape.
const FEWEST_POINTS: usize = 3;

/// One run as the model has it.
#[derive(Debug)]
pub(crate) struct Modelled {
    pub replay: Replay,
    /// At each of its times, the rate of each reaction and then the net rate of each species.
    rates: Vec<Vec<f64>>,
}

/// A reaction's rates as the readings show them.
#[derive(Debug)]
pub(crate) struct RateCheck {
    pub reaction: usize,
    /// Against the time.
    pub rates: Vec<Rate>,
    pub specific: Option<SpecificRates>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rate {
    pub run: usize,
    pub x: f64,
    pub rate: Uncertain,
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

/// A run, the times of its rates, and their courses.
pub(crate) type Shown<'a> = (usize, &'a [f64], &'a [RateCourse]);

impl Modelled {
    pub fn new(model: &Model, replay: Replay) -> Option<Self> {
        let (species, reactions) = (model.slots.species, model.reactions.len());
        let tape = Tape::new(&model.graph, &[model.rates().ok()?, model.yield_entries()].concat());
        let rates_at = |slots: &Vec<f64>| {
            let values = tape.values(slots);
            let (rates, yields) = values.split_at(reactions);
            let net =
                |i: usize| rates.iter().enumerate().map(|(j, rate)| yields[j * species + i] * rate).sum();
            rates.iter().copied().chain((0..species).map(net)).collect()
        };
        Some(Self { rates: replay.slots.iter().map(rates_at).collect(), replay })
    }

    /// The time and the rate, per volume or `per` a species. A gas has none.
    pub fn curve(&self, model: &Model, subject: Subject, per: Option<usize>) -> Vec<[f64; 2]> {
        let entry = match subject {
            Subject::Reaction(reaction) => reaction,
            Subject::Species(i) if !model.reactions.is_empty() => model.reactions.len() + i,
            _ => return Vec::new(),
        };
        let amount =
            |at: usize| per.map_or(1.0, |x| self.replay.slots[at][model.slots.of(Symbol::Species(x))]);
        let point = |at: usize| [self.replay.times[at], self.rates[at][entry] / amount(at)];
        (0..self.replay.times.len()).map(point).filter(|point| point[1].is_finite()).collect()
    }
}

/// Of the species that reactions make in proportion to themselves, the one that most laws are proportional to.
pub(crate) fn biomass(model: &Model, runs: &[Modelled]) -> Option<usize> {
    let (formulas, first) = (model.rates().ok()?, runs.first()?);
    let yields = model.yield_matrix(&first.replay.slots.first()?[model.slots.of(Symbol::Parameter(0))..]);
    let laws: Vec<Law> = formulas.iter().map(|&formula| Law::new(model, formula, runs)).collect();
    let driven = |x: usize| (0..laws.len()).filter(|&j| laws[j].is_proportional_to(x)).collect::<Vec<_>>();
    let growing = (0..model.slots.species).rev().map(|x| (x, driven(x)));
    let growing = growing.filter(|(x, driven)| driven.iter().any(|&j| yields[(*x, j)] > 0.0));
    growing.max_by_key(|(_, driven)| driven.len()).map(|(x, _)| x)
}

pub(crate) fn check_rates(problem: &Problem, runs: &[Modelled], shown: &[Shown]) -> Vec<RateCheck> {
    let check = |reaction: usize| {
        let of_run = |&(run, ..): &Shown| {
            let times = &problem.experiments[run].data.times;
            times.iter().step_by(times.len().div_ceil(MOST_DOTS).max(1)).filter_map(move |&x| {
                Some(Rate { run, x, rate: read(shown, run, Subject::Reaction(reaction), x)? })
            })
        };
        let rates: Vec<Rate> = shown.iter().flat_map(of_run).collect();
        let law =
            problem.model.reactions[reaction].rate.map(|formula| Law::new(&problem.model, formula, runs));
        let specific = law.and_then(|law| law.specific(&rates, shown));
        (!rates.is_empty()).then_some(RateCheck { reaction, rates, specific })
    };
    (0..problem.model.reactions.len()).filter_map(check).collect()
}

/// The rate of a reaction, or the level of a species.
fn read(shown: &[Shown], run: usize, subject: Subject, time: f64) -> Option<Uncertain> {
    let (_, times, courses) = shown.iter().find(|shown| shown.0 == run)?;
    let course = courses.iter().find(|course| course.subject == subject)?;
    value_at(times, if let Subject::Species(_) = subject { &course.levels } else { &course.volumetric }, time)
}

struct Law<'a> {
    model: &'a Model,
    tape: Tape,
    symbols: Vec<Symbol>,
    /// Some of the conditions that the runs went through.
    conditions: Vec<&'a [f64]>,
}

impl<'a> Law<'a> {
    fn new(model: &'a Model, formula: Id, runs: &'a [Modelled]) -> Self {
        let conditions =
            runs.iter().flat_map(|run| run.replay.slots.iter().step_by(8).chain(run.replay.slots.last()));
        let (tape, symbols) = (Tape::new(&model.graph, &[formula]), model.symbols_of(&[formula]));
        Self { model, tape, symbols, conditions: conditions.map(Vec::as_slice).collect() }
    }

    /// The rate under these conditions, with some species replaced.
    fn at(&self, conditions: &[f64], replaced: &[(usize, f64)]) -> f64 {
        let mut slots = conditions.to_vec();
        replaced
            .iter()
            .for_each(|&(species, value)| slots[self.model.slots.of(Symbol::Species(species))] = value);
        self.tape.values(&slots)[0]
    }

    fn specific(&self, rates: &[Rate], shown: &[Shown]) -> Option<SpecificRates> {
        let first = *self.conditions.first()?;
        let varies = |symbol: &Symbol| {
            let slot = self.model.slots.of(*symbol);
            matches!(symbol, Symbol::Species(_))
                || self.conditions.iter().any(|other| other[slot] != first[slot])
        };
        let (substrate, catalyst) = match self.symbols.iter().copied().filter(varies).collect::<Vec<_>>()[..]
        {
            [Symbol::Species(s)] if !self.is_proportional_to(s) => (s, None),
            [Symbol::Species(x), Symbol::Species(s)] if self.is_proportional_to(x) => (s, Some(x)),
            [Symbol::Species(s), Symbol::Species(x)] if self.is_proportional_to(x) => (s, Some(x)),
            _ => return None,
        };
        let against_substrate = |&Rate { run, x: time, rate }: &Rate| {
            let level = |species: usize| read(shown, run, Subject::Species(species), time);
            let rate =
                catalyst.map_or(Some(rate), |x| Some(rate.over(level(x).filter(|it| it.value > 0.0)?)))?;
            Some(Rate { run, x: level(substrate)?.value, rate })
        };
        let mut rates: Vec<Rate> = rates.iter().filter_map(against_substrate).collect();
        let highest = rates.iter().map(|rate| rate.x).reduce(f64::max)?;
        let on_curve = |k: usize| {
            let s = highest * (k as f64 / (CURVE_POINTS - 1) as f64);
            [
                s,
                self.at(
                    first,
                    &catalyst.map(|x| (x, 1.0)).into_iter().chain([(substrate, s)]).collect::<Vec<_>>(),
                ),
            ]
        };
        let curve: Vec<[f64; 2]> = (0..CURVE_POINTS).map(on_curve).collect();
        let fastest =
            curve.iter().map(|point| point[1].abs()).filter(|rate| rate.is_finite()).reduce(f64::max)?;
        rates.retain(|point| point.rate.std_error < NOISIEST * fastest);
        (rates.len() >= FEWEST_POINTS).then_some(SpecificRates { substrate, catalyst, rates, curve })
    }

    /// To within rounding.
    fn is_proportional_to(&self, species: usize) -> bool {
        self.symbols.contains(&Symbol::Species(species))
            && self.conditions.iter().all(|conditions| {
                let [once, twice] = [1.0, 2.0].map(|value| self.at(conditions, &[(species, value)]));
                (twice - 2.0 * once).abs() <= 1e-12 * twice.abs()
            })
    }
}

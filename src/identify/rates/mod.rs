//! Each species' net rate of production over time, with no scheme and no rate law.
//!
//! A rate is a smooth function of time with a few breaks. It is integrated through the balance of its species and
//! fitted to the readings, so no reading is ever differenced. The work on the nodes does not grow with the number of
//! readings, and each reading is visited a few times.

mod balance;
mod course;
mod filter;
pub(crate) mod gas;
mod nodes;
mod phases;
mod posterior;
mod reactions;
mod readings;
mod series;
mod smoother;

use indexmap::IndexMap;

use balance::Balance;
pub(crate) use balance::Import;
pub(crate) use course::{RateCourse, Subject, Uncertain, Values, value_at};
use gas::Gas;
pub(crate) use phases::{Figures, Phase};
use phases::{Span, Totals};
use posterior::{Posterior, posteriors};
pub(crate) use reactions::{Witness, reaction_rates};
use readings::{Reach, Readings};
use series::{Frame, Node, Series};

use super::{Curves, DataSummary, Problem};
use crate::error::Result;

/// The name of the phase that every run has.
pub(crate) const WHOLE_RUN: &str = "run";

/// What is asked of one run.
pub(crate) struct Question<'a> {
    /// The species to give the rates per.
    pub per: Option<usize>,
    /// The species whose rates are wanted.
    pub species: &'a [usize],
    pub gases: &'a [Gas],
    pub imports: &'a [Import<'a>],
    /// Each with its name. They are cut to the times of the data.
    pub phases: &'a [(String, [f64; 2])],
}

#[derive(Debug, Clone)]
pub(crate) struct RunRates {
    /// Where a rate jumps, two lie close together. The first of them is the time of the jump.
    pub times: Vec<f64>,
    pub courses: Vec<RateCourse>,
    pub phases: IndexMap<String, Phase>,
}

/// `None` where no species has enough readings, or the species `per` has not.
pub(crate) fn of_run(
    problem: &Problem,
    summary: &DataSummary,
    curves: &Curves,
    run: usize,
    question: &Question,
) -> Result<Option<RunRates>> {
    let mut read: Vec<(Subject, String, Readings)> = Vec::new();
    for &i in question.species {
        let name = problem.model.species()[i].name.to_string();
        read.extend(Readings::of_species(problem, summary, run, i).map(|it| (Subject::Species(i), name, it)));
    }
    for (at, gas) in question.gases.iter().enumerate() {
        read.extend(
            Readings::of_gas(&gas.rates(problem, curves, run)?).map(|it| (Subject::Gas(at), gas.name(), it)),
        );
    }
    let per = read.iter().position(|(.., it)| {
        it.species.is_some() && it.species == question.per && it.has_a_positive_reading()
    });
    if read.is_empty() || per.is_some() != question.per.is_some() {
        return Ok(None);
    }
    let sampled: Vec<Vec<f64>> = read.iter().map(|(.., readings)| readings.times()).collect();
    let usual_sd = |run: usize| {
        Vec::from_iter((0..problem.model.slots.species).map(|i| summary.usual_sd(run, i).unwrap_or(0.0)))
    };
    let sd = usual_sd(run);
    let nodes = nodes::nodes(curves.experiment, &sampled);
    let balance = Balance::new((run, curves), question.imports, &nodes, &sampled, usual_sd)?;
    let series: Vec<Series> = read.iter().map(|(.., readings)| readings.on(&nodes, &balance)).collect();
    // Rates are smoothest per biomass, so it carries them even where they are wanted per volume.
    let flat = Frame { nodes: &nodes, weights: vec![1.0; nodes.len()], paces: vec![1.0; nodes.len()] };
    let grows = |&at: &usize| {
        let readings = &read[at].2;
        readings.species.is_some_and(|i| readings.is_always_present(sd[i]))
            && series[at].rough_rate(&flat)[1] > 0.0
    };
    let carrier = per.or_else(|| (0..read.len()).find(grows));
    let ends = |times: &Vec<f64>| [times[0], times[times.len() - 1]];
    let reach: Vec<Reach> = sampled.iter().map(|times| Reach::new(times)).collect();
    let reaches = |at: usize, time: f64| reach[at].holds(time);
    let spans = spans(&nodes, &balance, ends(&sampled[carrier.unwrap_or(0)]), question.phases);
    let sums = |(at, series): (usize, &Series)| {
        spans.values().flat_map(|span| span.sums(&series.carries, per == Some(at))).collect()
    };
    let sums: Vec<Vec<Vec<f64>>> = series.iter().enumerate().map(sums).collect();
    // A gas is read as a rate, and so shows every flicker. That is no reason for the species' rates to break.
    let gases = series.partition_point(|series| !series.reads_rate);
    let (mut found, weights) = posteriors(&nodes, &series[..gases], carrier, &sums[..gases]);
    found.extend(posteriors(&nodes, &series[gases..], None, &sums[gases..]).0);
    let weight = |at: usize, node: usize| if at < gases { weights[node] } else { 1.0 };
    let times: Vec<f64> = nodes.iter().map(|node| node.time).collect();
    let exchange_sd = |at: usize| read[at].2.species.map_or(0.0, |i| balance.exchange_sd[i]);
    let course = |at: usize| {
        let reached = |by: &[usize], value: &dyn Fn(usize) -> Option<Uncertain>| -> Values {
            let within = |node: usize| by.iter().all(|&at| reaches(at, times[node]));
            (0..times.len()).map(|node| value(node).filter(|_| within(node))?.if_finite()).collect()
        };
        let both = |node: usize| rates_at(&found, at, carrier, node, weight(at, node), exchange_sd(at));
        let volumetric = reached(&[at], &|node| Some(both(node).0));
        RateCourse {
            subject: read[at].0,
            name: read[at].1.clone(),
            rates: per.map_or_else(|| volumetric.clone(), |per| reached(&[at, per], &|node| both(node).1)),
            levels: reached(&[at], &|node| read[at].2.species.map(|_| Uncertain::of(found[at].levels[node]))),
            volumetric,
        }
    };
    let courses: Vec<RateCourse> = (0..read.len()).map(course).collect();
    let phase = |(index, (name, span)): (usize, (&String, &Span))| {
        let totals = |at: usize| Totals {
            name: &courses[at].name,
            carries: &series[at].carries,
            sums: found[at].sums.chunks(found[at].sums.len() / spans.len()).nth(index).unwrap_or_default(),
            last_level: value_at(&times, &courses[at].levels, span.ends[1]),
            exchange_sd: exchange_sd(at),
        };
        let covering = (0..read.len()).filter(|&at| span.ends.iter().all(|&end| reaches(at, end)));
        (name.clone(), span.figures(&covering.map(totals).collect::<Vec<_>>()))
    };
    let phases = spans.iter().enumerate().map(phase).collect();
    Ok(Some(RunRates { times, courses, phases }))
}

/// The whole run, and each phase that overlaps it.
fn spans(
    nodes: &[Node],
    balance: &Balance,
    whole @ [first, last]: [f64; 2],
    phases: &[(String, [f64; 2])],
) -> IndexMap<String, Span> {
    let volumes: Vec<[f64; 3]> =
        nodes.windows(2).map(|pair| balance.volumes(pair[0].time, pair[1].time)).collect();
    let cut = phases.iter().map(|(name, [from, to])| (name.clone(), [from.max(first), to.min(last)]));
    let all = [(WHOLE_RUN.to_owned(), whole)].into_iter().chain(cut.filter(|(_, [from, to])| from < to));
    all.map(|(name, ends)| (name, Span::new(nodes, &volumes, ends))).collect()
}

/// The rate of one series at a node: per volume, and per amount of the carrier where that is positive.
fn rates_at(
    found: &[Posterior],
    at: usize,
    carrier: Option<usize>,
    node: usize,
    weight: f64,
    exchange_sd: f64,
) -> (Uncertain, Option<Uncertain>) {
    let rate = Uncertain::of(found[at].rates[node]);
    let amount =
        carrier.map(|carrier| Uncertain::of(found[carrier].levels[node])).filter(|it| it.value > 0.0);
    match amount {
        Some(amount) if carrier == Some(at) => (
            rate.times(amount.value).widened(rate.value * amount.std_error).widened(exchange_sd),
            Some(rate.widened(exchange_sd / amount.value)),
        ),
        _ => {
            let volumetric = rate.times(weight).widened(exchange_sd);
            (volumetric, amount.map(|amount| volumetric.over(amount)))
        }
    }
}

#[cfg(test)]
mod tests;

//! The figures of a phase: what was made, mean rates, yields, titre and space-time yield.
//!
//! Amounts and the integral of the biomass are weighted sums of the levels at the nodes, so the smoother gives their errors.

use indexmap::IndexMap;
use serde::Serialize;

use super::course::Uncertain;
use super::posterior::Moments;
use super::series::{Carry, Node, mean_decay};

/// The figures of one species or gas in one phase. What is used up has negative amounts and rates.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Figures {
    /// The amount, with all that was withdrawn: concentration times volume.
    pub made: Uncertain,
    /// That over ∫ V dt.
    pub rate: Uncertain,
    /// That over ∫ X·V dt.
    pub specific_rate: Option<Uncertain>,
    /// For a product, that over what was used of each substrate.
    pub yields: IndexMap<String, Uncertain>,
    /// For a product, its concentration at the end.
    pub titre: Option<Uncertain>,
    /// For a product, the amount over the largest volume and the duration.
    pub space_time_yield: Option<Uncertain>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Phase {
    pub from: f64,
    pub to: f64,
    pub species: IndexMap<String, Figures>,
}

/// A stretch of a run on its nodes.
pub(super) struct Span {
    pub ends: [f64; 2],
    /// For each cell: the share of it that lies within, times its volume; and its width.
    cells: Vec<[f64; 2]>,
    largest_volume: f64,
}

/// What the smoother has found of one series in a span.
pub(super) struct Totals<'a> {
    pub name: &'a str,
    pub carries: &'a [Carry],
    /// Of the weights that `Span::sums` gave.
    pub sums: &'a [Moments],
    pub last_level: Option<Uncertain>,
    /// The σ of a rate that was taken as known.
    pub exchange_sd: f64,
}

impl Span {
    /// `volumes` holds each cell's first, mean and last volume.
    pub fn new(nodes: &[Node], volumes: &[[f64; 3]], ends @ [from, to]: [f64; 2]) -> Self {
        let cell = |(pair, [_, volume, _]): (&[Node], &[f64; 3])| {
            let width = pair[1].time - pair[0].time;
            [volume * (pair[1].time.min(to) - pair[0].time.max(from)).max(0.0) / width, width]
        };
        let largest = |(pair, &[start, _, end]): (&[Node], &[f64; 3])| {
            let at =
                |time: f64| start + (end - start) * (time - pair[0].time) / (pair[1].time - pair[0].time);
            let (first, last) = (pair[0].time.max(from), pair[1].time.min(to));
            if first < last { at(first).max(at(last)) } else { 0.0 }
        };
        let largest_volume = nodes.windows(2).zip(volumes).map(largest).fold(0.0, f64::max);
        Self { ends, cells: nodes.windows(2).zip(volumes).map(cell).collect(), largest_volume }
    }

    /// The weights of the levels in the amount made. For the biomass also those in ∫ X·V dt and in the sum of both,
    /// whose variance tells their covariance.
    pub fn sums(&self, carries: &[Carry], is_biomass: bool) -> Vec<Vec<f64>> {
        let (mut made, mut integral) = (vec![0.0; carries.len() + 1], vec![0.0; carries.len() + 1]);
        for (k, ([volume, width], Carry { loss, .. })) in self.cells.iter().zip(carries).enumerate() {
            made[k] -= volume * (-loss).exp() / mean_decay(*loss);
            made[k + 1] += volume / mean_decay(*loss);
            integral[k..=k + 1].iter_mut().for_each(|weight| *weight += 0.5 * volume * width);
        }
        if !is_biomass {
            return vec![made];
        }
        let both = made.iter().zip(&integral).map(|(a, b)| a + b).collect();
        vec![made, integral, both]
    }

    pub fn figures(&self, all: &[Totals]) -> Phase {
        let [from, to] = self.ends;
        let volume_time: f64 = self.cells.iter().map(|[volume, width]| volume * width).sum();
        let made = |totals: &Totals| {
            let supplied: f64 =
                self.cells.iter().zip(totals.carries).map(|(cell, carry)| cell[0] * carry.supply).sum();
            Uncertain::of([totals.sums[0][0] - supplied, totals.sums[0][1]])
                .widened(totals.exchange_sd * volume_time)
        };
        let biomass = all.iter().find_map(|totals| totals.sums.get(1)).map(|&sum| Uncertain::of(sum));
        let substrates: Vec<(&str, Uncertain)> =
            (all.iter().map(|totals| (totals.name, made(totals).times(-1.0))))
                .filter(|(_, used)| used.value > 0.0 && used.is_clear())
                .collect();
        let figures = |totals: &Totals| {
            let made = made(totals);
            let specific = |biomass: Uncertain| {
                let Uncertain { value, std_error } = made.over(biomass);
                let [own, integral, both] = *totals.sums else { return Uncertain { value, std_error } };
                let shared = value * (both[1] - own[1] - integral[1]) / biomass.value.powi(2);
                Uncertain::of([value, std_error * std_error - shared])
            };
            let is_product = made.value > 0.0 && made.is_clear();
            let titre = totals.last_level.filter(|_| is_product);
            let yields =
                substrates.iter().filter(|_| is_product).map(|&(name, used)| (name.into(), made.over(used)));
            let figures = Figures {
                made: made.if_finite()?,
                rate: made.times(volume_time.recip()),
                specific_rate: biomass.filter(|it| it.value > 0.0 && it.is_clear()).map(specific),
                yields: yields.collect(),
                titre,
                space_time_yield: titre.map(|_| made.times((self.largest_volume * (to - from)).recip())),
            };
            Some((totals.name.to_owned(), figures))
        };
        Phase { from, to, species: all.iter().filter_map(figures).collect() }
    }
}

//! The timetable of an operation: instants at which something jumps, and smooth stretches between them.

use super::signal::Line;
use super::{Experiment, Flow, Outflow, Stream};
use crate::error::{Error, Result};
use crate::model::{Amount, Dose, Model, Symbol};

/// What is done to a vessel at one moment, in this order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Acts<'a> {
    pub withdrawn: Vec<&'a Amount>,
    pub doses: Vec<&'a Dose>,
    pub set: Vec<(Symbol, &'a Amount)>,
}

/// What happens at one time, after the sample has been read.
#[derive(Debug, Clone, Default)]
pub(crate) struct Instant<'a> {
    pub time: f64,
    pub acts: Acts<'a>,
    /// When the stretch that follows ends.
    pub until: f64,
}

/// The known flows and the inputs between two instants.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stretch<'a> {
    feeds: Vec<Rate<'a>>,
    /// The composition of each of `feeds`, one after the other.
    compositions: Vec<f64>,
    /// Each with the share that it retains of every species. One without a rate is balanced, and comes last.
    outflows: Vec<(Option<Rate<'a>>, f64, &'a Outflow)>,
    pub inputs: Vec<Line>,
}

/// A flow with no jump or kink.
#[derive(Debug, Clone, Copy)]
enum Rate<'a> {
    Line(Line),
    Formula(&'a Amount),
}

/// Whether `time` is no later than `other`, allowing for rounding: 3 × 0.1 is not after 0.3.
#[inline]
pub(crate) fn not_after(time: f64, other: f64) -> bool {
    time <= other * (1.0 + 1e-12)
}

impl<'a> Rate<'a> {
    fn new(flow: &'a Flow, t: f64) -> Option<Self> {
        match flow {
            Flow::Stated(flow) => {
                Some(flow.known().map_or(Self::Formula(flow), |value| Self::Line(Line::flat(value))))
            }
            Flow::Logged(signal) => Some(Self::Line(signal.line_from(t))),
            Flow::Balanced => None,
        }
    }
}

impl Outflow {
    /// The share that stays behind of every species alike, as in evaporation. It only lessens the dilution.
    pub fn common_share(&self) -> f64 {
        self.retains.iter().map(|share| share.known().unwrap_or(0.0)).fold(1.0, f64::min)
    }

    /// Whether it retains more of a species than of another.
    pub fn filters(&self, species: usize) -> bool {
        self.retains[species].known() != Some(self.common_share())
    }
}

impl<'a> Stretch<'a> {
    /// Becomes the stretch that holds the time `t`, or begins there.
    pub fn enter(&mut self, experiment: &'a Experiment, t: f64) {
        self.feeds.clear();
        self.compositions.clear();
        for feed in experiment.feeds.iter().filter(|feed| feed.stream.runs_at(t)) {
            self.feeds.extend(Rate::new(&feed.stream.flow, t));
            self.compositions.extend(feed.composition.iter().map(|fed| fed.known().unwrap_or(0.0)));
        }
        self.outflows.clear();
        let active = experiment.outflows.iter().filter(|outflow| outflow.stream.runs_at(t));
        self.outflows.extend(active.map(|it| (Rate::new(&it.stream.flow, t), it.common_share(), it)));
        self.outflows.sort_by_key(|outflow| outflow.0.is_none());
        self.inputs.clear();
        self.inputs.extend(experiment.inputs.iter().map(|input| input.line_from(t)));
    }

    /// That of a vessel which rests with the flows of t = 0 and these inputs.
    pub(super) fn at_rest(experiment: &'a Experiment, inputs: &[f64]) -> Self {
        let mut stretch = experiment.stretch_at(0.0, inputs);
        let running = experiment.feeds.iter().filter(|feed| feed.stream.runs_at(0.0));
        let fed = running.flat_map(|feed| &feed.composition);
        stretch.compositions = fed.map(|fed| fed.at(0.0, experiment.volume, |i| inputs[i])).collect();
        stretch
    }

    #[inline(always)]
    fn rate(&self, rate: Rate, t: f64, volume: f64) -> f64 {
        match rate {
            Rate::Line(line) => line.at(t),
            Rate::Formula(flow) => flow.at(t, volume, |i| self.inputs[i].at(t)),
        }
    }

    /// Adds Σ (F/V)·ξ_f to `supply`, and returns the dilution rate and dV/dt.
    #[inline(always)]
    pub fn flows(&self, t: f64, volume: f64, supply: &mut [f64]) -> (f64, f64) {
        let (mut growth, mut dilution) = (0.0, 0.0);
        for (feed, &rate) in self.feeds.iter().enumerate() {
            let flow = self.rate(rate, t, volume);
            let (share, composition) = (flow / volume, &self.compositions[feed * supply.len()..]);
            for (supply, fed) in supply.iter_mut().zip(composition) {
                *supply += share * fed;
            }
            (growth, dilution) = (growth + flow, dilution + share);
        }
        for &(rate, retained, _) in &self.outflows {
            let flow = rate.map_or(growth, |rate| self.rate(rate, t, volume));
            growth -= flow;
            if retained != 0.0 {
                dilution -= retained * flow / volume;
            }
        }
        (dilution, growth)
    }

    /// Each outflow with its flow.
    fn outflows(&self, t: f64, volume: f64) -> impl Iterator<Item = (f64, &'a Outflow)> {
        let mut left: f64 = self.feeds.iter().map(|&rate| self.rate(rate, t, volume)).sum();
        self.outflows.iter().map(move |&(rate, _, outflow)| {
            let flow = rate.map_or(left, |rate| self.rate(rate, t, volume));
            left -= flow;
            (flow, outflow)
        })
    }

    /// The share·F/V that filters give back of a species, beyond what the dilution rate allows for.
    pub fn retention(&self, t: f64, volume: f64, species: usize) -> f64 {
        let share =
            |outflow: &Outflow| outflow.retains[species].known().unwrap_or(0.0) - outflow.common_share();
        self.outflows(t, volume).map(|(flow, outflow)| share(outflow) * flow / volume).sum()
    }

    fn rates(&self) -> impl Iterator<Item = Rate<'a>> + Clone {
        self.feeds.iter().copied().chain(self.outflows.iter().filter_map(|outflow| outflow.0))
    }

    /// Whether the flows are straight lines that stay in proportion, so that their means tell what they do.
    pub(super) fn is_proportional(&self) -> bool {
        self.rates()
            .all(|rate| matches!(rate, Rate::Line(line) if line.slope == 0.0 || self.rates().count() == 1))
    }

    pub fn has_formulas(&self) -> bool {
        self.rates().any(|rate| matches!(rate, Rate::Formula(_)))
    }
}

impl Instant<'_> {
    /// A time inside the stretch that follows.
    pub fn within(&self) -> f64 {
        0.5 * (self.time + self.until)
    }
}

impl Experiment {
    /// The instants from the start to `end`, with all that is due at a known time.
    pub fn instants(&self, end: f64) -> Vec<Instant<'_>> {
        let mut times = self.jump_times(end);
        times.retain(|&time| time > self.start && !not_after(end, time));
        times.push(self.start);
        times.sort_unstable_by(f64::total_cmp);
        times.dedup_by(|next, kept| not_after(*next, *kept));
        let ends = times[1..].iter().copied().chain([end]);
        let mut instants: Vec<Instant> = times
            .iter()
            .zip(ends)
            .map(|(&time, until)| Instant { time, until, ..Instant::default() })
            .collect();
        let find = |time: Option<f64>| {
            let index = time.map(|time| times.partition_point(|&other| !not_after(time, other)))?;
            (not_after(self.start, time?) && index < times.len()).then_some(index)
        };
        let samples = self.withdrawing_times().iter().map(|&time| (Some(time), &self.sample_volume));
        for (time, volume) in
            self.withdrawals.iter().map(|out| (out.time.known(), &out.volume)).chain(samples)
        {
            find(time).into_iter().for_each(|index| instants[index].acts.withdrawn.push(volume));
        }
        for bolus in &self.boluses {
            find(bolus.time.known())
                .into_iter()
                .for_each(|index| instants[index].acts.doses.push(&bolus.dose));
        }
        for change in &self.changes {
            let setting = (Symbol::Parameter(change.parameter), &change.to);
            find(change.time.known()).into_iter().for_each(|index| instants[index].acts.set.push(setting));
        }
        instants
    }

    /// The same, but refuses known flows that are negative or empty the vessel by then.
    pub fn schedule(&self, model: &Model, end: f64) -> Result<Vec<Instant<'_>>> {
        let instants = self.instants(end);
        if self.has_known_flows(model) && self.is_time_course() {
            self.check_volume(&instants)?;
        }
        Ok(instants)
    }

    fn withdrawing_times(&self) -> &[f64] {
        if self.sample_volume.is_zero() { &[] } else { &self.sampling_times }
    }

    fn jump_times(&self, end: f64) -> Vec<f64> {
        let mut times: Vec<f64> = self.streams().flat_map(Stream::window).collect();
        for stream in self.streams() {
            match &stream.flow {
                Flow::Logged(signal) => times.extend(signal.knots()),
                Flow::Stated(Amount::Formula(formula)) => times.extend(formula.landmarks(end)),
                _ => {}
            }
        }
        times.extend(self.inputs.iter().flat_map(|input| input.knots()));
        times.extend(self.bolus_times().chain(self.change_times()));
        times.extend(self.withdrawals.iter().filter_map(|withdrawal| withdrawal.time.known()));
        times.extend(self.withdrawing_times());
        times
    }

    /// A known amount at an instant.
    pub(super) fn amount_at(&self, amount: &Amount, t: f64, volume: f64) -> f64 {
        amount.at(t, volume, |i| self.inputs[i].at(t))
    }

    /// Follows the volume by the midpoint rule, which is exact for all flows but formulas.
    pub(super) fn check_volume(&self, instants: &[Instant]) -> Result<()> {
        let (mut volume, mut stretch) = (self.volume, Stretch::default());
        let empty = 1e-9 * self.volume;
        for instant @ Instant { time, acts, until } in instants {
            let before = volume;
            volume -= acts.withdrawn.iter().map(|out| self.amount_at(out, *time, before)).sum::<f64>();
            if volume <= empty {
                return Err(self.drained(*time));
            }
            volume += acts.doses.iter().map(|dose| self.amount_at(&dose.volume, *time, before)).sum::<f64>();
            stretch.enter(self, instant.within());
            let panels = if stretch.has_formulas() { 200 } else { 1 };
            let width = (until - time) / f64::from(panels);
            for start in (0..panels).map(|panel| time + f64::from(panel) * width) {
                let (t, growth) = (start + 0.5 * width, |t, volume| stretch.flows(t, volume, &mut []).1);
                let middle = if panels > 1 { volume + 0.5 * width * growth(t, volume) } else { volume };
                self.check_flows(&stretch, [start, t], middle.max(empty))?;
                let growth = growth(t, middle);
                if volume + growth * width <= empty {
                    return Err(self.drained(start - volume / growth));
                }
                volume += growth * width;
            }
        }
        Ok(())
    }

    fn check_flows(&self, stretch: &Stretch, [start, t]: [f64; 2], volume: f64) -> Result<()> {
        for rate in stretch.rates() {
            let Rate::Formula(Amount::Formula(formula)) = rate else { continue };
            let flow = stretch.rate(rate, t, volume);
            if flow < -1e-12 || !flow.is_finite() {
                let error =
                    formula.text.error(format!("this flow of `{}` is {flow:.3e} at t = {t:.4}", self.name));
                return Err(error.remedy(Self::NEGATIVE_FLOW));
            }
        }
        let mut taken = 0.0;
        for (flow, _) in stretch.outflows(t, volume) {
            if flow < -1e-9 * taken - 1e-12 {
                return Err(self.overdrained(start));
            }
            taken += flow;
        }
        Ok(())
    }

    pub const NEGATIVE_FLOW: &str =
        "a flow is finite and not negative: limit it with `start`, `end` or `max(0, …)`";

    pub fn overdrained(&self, t: f64) -> Error {
        let cause =
            format!("the `balanced` outflow of `{}` is negative from t = {} on", self.name, rounded(t));
        self.name
            .error(cause)
            .remedy("the other outflows take more than the feeds bring; check their `start` and `flow`")
    }

    pub fn drained(&self, t: f64) -> Error {
        let error = self.name.error(format!("the vessel of `{}` is empty at t = {}", self.name, rounded(t)));
        error.remedy("check `volume`, `outflow`, `sample_volume` and `withdrawals`, and their units")
    }
}

fn rounded(t: f64) -> f64 {
    (t * 1e4).round() / 1e4
}

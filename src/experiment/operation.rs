//! An experiment's operation as instants at which something jumps, and smooth stretches between them.

use super::signal::Line;
use super::{Bolus, Change, Experiment, Flow, Outflow};
use crate::error::{Error, Result};
use crate::model::TimeFormula;

/// What happens at one time, after the sample has been read, in this order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Instant<'a> {
    pub time: f64,
    pub withdrawn: f64,
    pub boluses: Vec<&'a Bolus>,
    pub changes: Vec<Change>,
    /// When the stretch that follows ends.
    pub until: f64,
}

/// The flows and inputs between two instants.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stretch<'a> {
    /// Each active feed's flow and composition.
    pub feeds: Vec<(Rate<'a>, &'a [f64])>,
    outflow: Option<Rate<'a>>,
    balanced: bool,
    pub inputs: Vec<Line>,
}

/// A flow with no jump or kink.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Rate<'a> {
    Line(Line),
    Formula(&'a TimeFormula),
}

/// Whether `time` is no later than `other`, allowing for rounding: 3 × 0.1 is not after 0.3.
#[inline]
pub(crate) fn not_after(time: f64, other: f64) -> bool {
    time <= other * (1.0 + 1e-12)
}

impl<'a> Rate<'a> {
    fn new(flow: &'a Flow, t: f64) -> Self {
        match flow {
            Flow::Constant(value) => Self::Line(Line { value: *value, ..Line::default() }),
            Flow::Formula(formula) => Self::Formula(formula),
            Flow::Logged(signal) => Self::Line(signal.line_from(t)),
        }
    }

    #[inline]
    pub fn at(self, t: f64) -> f64 {
        match self {
            Self::Line(line) => line.at(t),
            Self::Formula(formula) => formula.at(t),
        }
    }
}

impl<'a> Stretch<'a> {
    /// Becomes the stretch that follows `instant`.
    pub fn enter(&mut self, experiment: &'a Experiment, instant: &Instant) {
        let t = 0.5 * (instant.time + instant.until);
        let active = experiment.feeds.iter().filter(|feed| feed.start <= t && t < feed.end);
        self.feeds.clear();
        self.feeds.extend(active.map(|feed| (Rate::new(&feed.flow, t), feed.composition.as_slice())));
        self.balanced = matches!(experiment.outflow, Outflow::Balanced);
        self.outflow =
            if let Outflow::Flow(flow) = &experiment.outflow { Some(Rate::new(flow, t)) } else { None };
        self.inputs.clear();
        self.inputs.extend(experiment.inputs.iter().map(|input| input.line_from(t)));
    }

    /// Adds Σ (F/V)·ξ_f to `supply`, and returns the dilution rate Σ F/V and dV/dt.
    #[inline(always)]
    pub fn flows(&self, t: f64, volume: f64, supply: &mut [f64]) -> (f64, f64) {
        let (mut inflow, mut dilution) = (0.0, 0.0);
        for (rate, composition) in &self.feeds {
            let flow = rate.at(t);
            let share = flow / volume;
            for (supply, fed) in supply.iter_mut().zip(*composition) {
                *supply += share * fed;
            }
            (inflow, dilution) = (inflow + flow, dilution + share);
        }
        let outflow = if self.balanced { inflow } else { self.outflow.map_or(0.0, |rate| rate.at(t)) };
        (dilution, inflow - outflow)
    }

    /// Whether the flows are straight lines that stay in proportion, so that their means tell what they do.
    pub(super) fn is_proportional(&self) -> bool {
        let rates = || self.feeds.iter().map(|(rate, _)| *rate).chain(self.outflow);
        rates().all(|rate| matches!(rate, Rate::Line(line) if line.slope == 0.0 || rates().count() == 1))
    }

    pub fn formulas(&self) -> impl Iterator<Item = &'a TimeFormula> {
        let rates = self.feeds.iter().map(|(rate, _)| *rate).chain(self.outflow);
        rates.filter_map(|rate| if let Rate::Formula(formula) = rate { Some(formula) } else { None })
    }
}

impl Experiment {
    /// The instants from the start to `end`. Refuses an operation that empties the vessel by then.
    pub fn schedule(&self, end: f64) -> Result<Vec<Instant<'_>>> {
        let mut times = self.jump_times();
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
        let find = |time: f64| {
            let index = times.partition_point(|&other| !not_after(time, other));
            (not_after(self.start, time) && index < times.len()).then_some(index)
        };
        let samples = self.sampling_times.iter().map(|&time| (time, self.sample_volume));
        for (time, volume) in self.withdrawals.iter().map(|out| (out.time, out.volume)).chain(samples) {
            find(time).into_iter().for_each(|index| instants[index].withdrawn += volume);
        }
        for bolus in &self.boluses {
            find(bolus.time).into_iter().for_each(|index| instants[index].boluses.push(bolus));
        }
        for change in &self.changes {
            find(change.time).into_iter().for_each(|index| instants[index].changes.push(*change));
        }
        self.check_volume(&instants)?;
        Ok(instants)
    }

    fn jump_times(&self) -> Vec<f64> {
        let mut times: Vec<f64> = self.feeds.iter().flat_map(|feed| [feed.start, feed.end]).collect();
        let outflow = if let Outflow::Flow(flow) = &self.outflow { Some(flow) } else { None };
        for flow in self.feeds.iter().map(|feed| &feed.flow).chain(outflow) {
            if let Flow::Logged(signal) = flow {
                times.extend(signal.knots());
            }
        }
        times.extend(self.inputs.iter().flat_map(|input| input.knots()));
        times.extend(self.boluses.iter().map(|bolus| bolus.time));
        times.extend(self.withdrawals.iter().map(|withdrawal| withdrawal.time));
        times.extend(self.changes.iter().map(|change| change.time));
        times.extend(self.sampling_times.iter().filter(|_| self.sample_volume > 0.0));
        times
    }

    /// Follows the volume by the midpoint rule, which is exact for all flows but formulas.
    fn check_volume(&self, instants: &[Instant]) -> Result<()> {
        let (mut volume, mut stretch) = (self.volume, Stretch::default());
        let empty = 1e-9 * self.volume;
        for instant in instants {
            volume -= instant.withdrawn;
            if volume <= empty {
                return Err(self.drained(instant.time));
            }
            volume += instant.boluses.iter().map(|bolus| bolus.volume).sum::<f64>();
            stretch.enter(self, instant);
            let panels = if stretch.formulas().next().is_some() { 200 } else { 1 };
            let width = (instant.until - instant.time) / f64::from(panels);
            for start in (0..panels).map(|panel| instant.time + f64::from(panel) * width) {
                let t = start + 0.5 * width;
                stretch.formulas().try_for_each(|formula| check_flow(formula, t))?;
                let (_, growth) = stretch.flows(t, volume, &mut []);
                if volume + growth * width <= empty {
                    return Err(self.drained(start - volume / growth));
                }
                volume += growth * width;
            }
        }
        Ok(())
    }

    fn drained(&self, t: f64) -> Error {
        let t = (t * 1e4).round() / 1e4;
        let error = self.name.error(format!("the vessel of `{}` is empty at t = {t}", self.name));
        error.remedy("check `volume`, `outflow`, `sample_volume` and `withdrawals`, and their units")
    }
}

fn check_flow(formula: &TimeFormula, t: f64) -> Result<()> {
    let flow = formula.at(t);
    if flow >= -1e-12 && flow.is_finite() {
        return Ok(());
    }
    let error = formula.text.error(format!("this flow is {flow:.3e} at t = {t:.4}"));
    Err(error.remedy("a flow is finite and not negative: limit it with `start`, `end` or `max(0, …)`"))
}

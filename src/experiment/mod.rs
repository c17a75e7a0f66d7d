//! One run of a reactor: how it was started and operated, and what was measured.

mod data;
mod joined;
mod known;
mod operation;
mod signal;
mod transport;

pub(crate) use data::{Data, Limit, Reading, Row};
pub(crate) use operation::{Acts, Instant, Stretch, not_after};
pub(crate) use signal::{Line, Signal};
pub(crate) use transport::Transport;

use crate::model::{Amount, Dose, Event, Formula, Model, Symbol, Value};
use crate::source::Text;

/// A run of a reactor, a table of its steady states or, for a static law, a table of inputs and outputs.
///
/// At one instant the sample is read first, then it is withdrawn, then a bolus goes in.
/// Wherever a time stands, a condition may: the first moment at which it holds.
#[derive(Debug, Clone, Default)]
pub(crate) struct Experiment {
    pub name: Text,
    /// One for each species. `None` is left out: estimated if the species is measured, else an error.
    pub initial: Vec<Option<Value>>,
    /// Parameters, by index, that are known or estimated for this run alone.
    pub parameters: Vec<(usize, Value)>,
    /// The initial values, own parameters and volume that are formulas, taken at t = 0. Their entries
    /// above and below only say whether they are known, and as what.
    pub formulas: Vec<(Symbol, Formula)>,
    /// The time at which `initial` and `volume` hold: 0, unless a run is taken up again midway.
    pub start: f64,
    pub volume: f64,
    pub feeds: Vec<Feed>,
    pub outflows: Vec<Outflow>,
    pub boluses: Vec<Bolus>,
    pub withdrawals: Vec<Withdrawal>,
    /// Withdrawn at each of `sampling_times`.
    pub sample_volume: Amount,
    pub sampling_times: Vec<f64>,
    pub changes: Vec<Change>,
    /// Beside those of the model.
    pub events: Vec<Event>,
    /// Whether each sample is the steady state that `initial` leads to at that sample's inputs.
    pub steady: bool,
    /// If so, how long the run first takes its course, with `equilibrate` and its events.
    pub steady_after: Option<f64>,
    /// If the run begins at its steady state: the parameters that had other values on the way there.
    pub equilibrate: Option<Vec<(usize, Amount)>>,
    /// The other vessels whose broth reaches this one, by whatever way.
    pub upstream: Vec<Experiment>,
    /// The course of each of the model's inputs. Samples that stand on their own have theirs in `data` instead.
    pub inputs: Vec<Signal>,
    pub data: Data,
    /// Whether the run is kept out of every fit, to test predictions on.
    pub held_out: bool,
}

/// A flow that runs for start ≤ t < end.
#[derive(Debug, Clone)]
pub(crate) struct Stream {
    pub flow: Flow,
    pub start: Amount,
    pub end: Amount,
}

/// Volume per time.
#[derive(Debug, Clone)]
pub(crate) enum Flow {
    Stated(Amount),
    Logged(Signal),
    /// Out of the vessel: what the feeds bring and the other outflows leave.
    Balanced,
}

#[derive(Debug, Clone)]
pub(crate) struct Feed {
    pub stream: Stream,
    /// One concentration for each species.
    pub composition: Vec<Amount>,
    /// The experiment whose broth it carries, in place of `composition`.
    pub from: Option<Text>,
}

#[derive(Debug, Clone)]
pub(crate) struct Outflow {
    pub stream: Stream,
    /// For each species, the share that stays behind.
    pub retains: Vec<Amount>,
}

#[derive(Debug, Clone)]
pub(crate) struct Bolus {
    pub time: Amount,
    pub dose: Dose,
}

#[derive(Debug, Clone)]
pub(crate) struct Withdrawal {
    pub time: Amount,
    pub volume: Amount,
}

/// From `time` on a parameter has another value, as after an induction.
#[derive(Debug, Clone)]
pub(crate) struct Change {
    pub time: Amount,
    pub parameter: usize,
    pub to: Amount,
}

impl Stream {
    pub fn new(flow: Flow, start: f64, end: f64) -> Self {
        Self { flow, start: start.into(), end: end.into() }
    }

    /// The start and the end, as far as they are known beforehand.
    pub fn window(&self) -> [f64; 2] {
        [self.start.known().unwrap_or(0.0), self.end.known().unwrap_or(f64::INFINITY)]
    }

    pub fn runs_at(&self, t: f64) -> bool {
        matches!(self.window(), [start, end] if start <= t && t < end)
    }

    /// A known flow at a time and a volume. A balanced stream has none of its own while it runs.
    pub fn flow_at(&self, t: f64, volume: f64, inputs: &[Signal]) -> Option<f64> {
        match &self.flow {
            _ if !self.runs_at(t) => Some(0.0),
            Flow::Stated(flow) => Some(flow.at(t, volume, |i| inputs[i].at(t))),
            Flow::Logged(signal) => Some(signal.at(t)),
            Flow::Balanced => None,
        }
    }

    pub fn stated(&self) -> Option<&Amount> {
        if let Flow::Stated(amount) = &self.flow { Some(amount) } else { None }
    }
}

impl Feed {
    pub fn constant(flow: f64, [start, end]: [f64; 2], composition: &[f64]) -> Self {
        let composition = composition.iter().copied().map(Amount::from).collect();
        Self { stream: Stream::new(Flow::Stated(flow.into()), start, end), composition, from: None }
    }
}

impl Experiment {
    /// A batch of volume 1 with no data and no initial values yet.
    pub fn batch(name: impl Into<Text>, species: usize) -> Self {
        Self { name: name.into(), initial: vec![None; species], volume: 1.0, ..Self::default() }
    }

    /// Whether its samples follow one state through time. Otherwise each stands on its own.
    pub fn is_time_course(&self) -> bool {
        !self.initial.is_empty() && !self.steady
    }

    /// Whether the vessel runs to a steady state, so that `initial` is not what the first sample sees.
    pub fn settles(&self) -> bool {
        self.steady || self.equilibrate.is_some()
    }

    /// The inputs at t = 0, or those of the first row of a table.
    pub fn first_inputs(&self) -> Vec<f64> {
        match self.data.input_count() {
            0 => self.inputs.iter().map(|input| input.at(0.0)).collect(),
            _ => self.data.inputs_at(0).to_vec(),
        }
    }

    /// What tells a sample from the others: its time, or its inputs.
    pub fn place_of(&self, model: &Model, sample: usize) -> String {
        let inputs = model.inputs().iter().zip(self.data.inputs_at(sample));
        let inputs: Vec<String> = inputs.map(|(input, value)| format!("{} = {value}", input.name)).collect();
        match self.steady {
            _ if !inputs.is_empty() => inputs.join(", "),
            true => format!("row {}", sample + 1),
            false => format!("t = {}", self.data.times[sample]),
        }
    }

    /// The feeds, then the outflows.
    pub fn streams(&self) -> impl Iterator<Item = &Stream> + Clone {
        self.feeds.iter().map(|feed| &feed.stream).chain(self.outflows.iter().map(|outflow| &outflow.stream))
    }

    /// The times of the boluses, as far as they are known beforehand.
    pub fn bolus_times(&self) -> impl Iterator<Item = f64> {
        self.boluses.iter().filter_map(|bolus| bolus.time.known())
    }

    /// Likewise those of the changes.
    pub fn change_times(&self) -> impl Iterator<Item = f64> {
        self.changes.iter().filter_map(|change| change.time.known())
    }

    /// The same run with these rows as its data.
    pub fn with_rows(&self, rows: Vec<Row>) -> Self {
        let data = if self.is_time_course() { Data::time_course(rows) } else { Data::static_table(rows) };
        Self { data, ..self.clone() }
    }

    /// Samples for a smooth curve. A time course gets about `points` even times, with both sides of
    /// each bolus. Other samples are spread evenly if they lie along one axis, and else stay as they are.
    pub fn fine_grid(&self, points: usize) -> Data {
        let data = &self.data;
        let even = |values: &[f64], first: f64| {
            let (low, high) = values.iter().fold((first, first), |(low, high), &x| (x.min(low), x.max(high)));
            let steps = points.max(2) - 1;
            (0..=steps).map(|i| low + (high - low) * (i as f64 / steps as f64)).collect::<Vec<f64>>()
        };
        let Some(&first) = data.times.first() else { return Data::default() };
        match data.input_count() {
            0 => {
                let mut times = even(&data.times, if self.is_time_course() { self.start } else { first });
                let end = times[times.len() - 1];
                let boluses = self.bolus_times().filter(|t| (self.start..end).contains(t));
                times.extend(boluses.flat_map(|time| [time, time + 1e-6 * (end - time)]));
                times.sort_unstable_by(f64::total_cmp);
                times.dedup();
                Data { times, ..Data::default() }
            }
            1 if data.times.iter().all(|&time| time == first) => {
                let inputs = even(&data.inputs, data.inputs[0]);
                Data { times: vec![first; inputs.len()], inputs, readings: Vec::new() }
            }
            _ => Data { readings: Vec::new(), ..data.clone() },
        }
    }
}

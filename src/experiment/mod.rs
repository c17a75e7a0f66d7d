//! One run of a reactor: how it was started and operated, and what was measured.

mod data;
mod operation;
mod signal;
mod transport;

pub(crate) use data::{Data, Limit, Reading, Row};
pub(crate) use operation::{Instant, Stretch, not_after};
pub(crate) use signal::Signal;
pub(crate) use transport::Transport;

use crate::model::{TimeFormula, Value};
use crate::source::Text;

/// A run of a reactor or, for a static law, a table of inputs and outputs.
///
/// At one instant the sample is read first, then it is withdrawn, then a bolus goes in.
#[derive(Debug, Clone, Default)]
pub(crate) struct Experiment {
    pub name: Text,
    /// One for each species. `None` is left out: estimated if the species is measured, else an error.
    pub initial: Vec<Option<Value>>,
    /// Parameters, by index, that are known or estimated for this run alone.
    pub parameters: Vec<(usize, Value)>,
    /// The time at which `initial` and `volume` hold: 0, unless a run is taken up again midway.
    pub start: f64,
    pub volume: f64,
    pub feeds: Vec<Feed>,
    pub outflow: Outflow,
    pub boluses: Vec<Bolus>,
    pub withdrawals: Vec<Withdrawal>,
    /// Withdrawn at each of `sampling_times`.
    pub sample_volume: f64,
    pub sampling_times: Vec<f64>,
    pub changes: Vec<Change>,
    /// The course of each of the model's inputs. A static law has its inputs in `data` instead.
    pub inputs: Vec<Signal>,
    pub data: Data,
    /// Whether the run is kept out of every fit, to test predictions on.
    pub held_out: bool,
}

/// A stream into the vessel, active for start ≤ t < end.
#[derive(Debug, Clone)]
pub(crate) struct Feed {
    pub flow: Flow,
    pub start: f64,
    pub end: f64,
    /// One concentration for each species.
    pub composition: Vec<f64>,
}

/// Volume per time.
#[derive(Debug, Clone)]
pub(crate) enum Flow {
    Constant(f64),
    Formula(TimeFormula),
    Logged(Signal),
}

#[derive(Debug, Clone, Default)]
pub(crate) enum Outflow {
    #[default]
    None,
    /// As much as the feeds bring.
    Balanced,
    Flow(Flow),
}

/// A volume that mixes in at once.
#[derive(Debug, Clone)]
pub(crate) struct Bolus {
    pub time: f64,
    pub volume: f64,
    /// One concentration for each species.
    pub composition: Vec<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Withdrawal {
    pub time: f64,
    pub volume: f64,
}

/// From `time` on a parameter has another value, as after an induction.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Change {
    pub time: f64,
    pub parameter: usize,
    pub to: Setting,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Setting {
    Number(f64),
    /// The value of another parameter, which may be unknown.
    Parameter(usize),
}

impl Experiment {
    /// A batch of volume 1 with no data and no initial values yet.
    pub fn batch(name: impl Into<Text>, species: usize) -> Self {
        Self { name: name.into(), initial: vec![None; species], volume: 1.0, ..Self::default() }
    }

    /// Whether its samples follow one state through time. Otherwise each stands on its own.
    pub fn is_time_course(&self) -> bool {
        !self.initial.is_empty()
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
                let boluses =
                    self.boluses.iter().map(|bolus| bolus.time).filter(|t| (self.start..end).contains(t));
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

//! What the experimenter may choose, and one such choice.

use crate::experiment::{Data, Experiment, Feed, Signal};
use crate::model::{Freedom, Value};

/// The least and the greatest value; they are equal where there is no choice.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span(pub [f64; 2]);

/// A feed whose flow is constant within each of several equal steps.
#[derive(Debug, Clone)]
pub(crate) struct Feeding {
    pub composition: Vec<f64>,
    pub steps: usize,
    pub max_flow: f64,
    /// The most that may be fed in all.
    pub room: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Space {
    /// Its name, volume and sample volume are those of every plan.
    pub vessel: Experiment,
    /// For each species, and whether the later fit will estimate it.
    pub initial: Vec<(Span, bool)>,
    /// For each input of a reactor, which is held constant.
    pub inputs: Vec<Span>,
    pub feeding: Option<Feeding>,
    /// The times or, for a static law, the inputs at which a sample may be taken.
    pub candidates: Data,
    pub samples: usize,
    /// Whether a candidate may be taken more than once.
    pub repeats: bool,
    /// Variables, each with a value that it must stay below.
    pub limits: Vec<(usize, f64)>,
}

#[derive(Debug, Clone)]
pub(crate) struct Plan {
    /// From 0 to 1: one for each initial value, each input and each step of the feed.
    pub(super) controls: Vec<f64>,
    /// Indices of candidates.
    pub samples: Vec<usize>,
}

impl Span {
    pub fn is_free(self) -> bool {
        self.0[0] < self.0[1]
    }

    /// From 0 to 1; in equal ratios where the span covers decades. Three digits are what can be set.
    pub fn at(self, share: f64) -> f64 {
        let [low, high] = self.0;
        let value = if low > 0.0 && high > 100.0 * low {
            low * (high / low).powf(share)
        } else {
            low + (high - low) * share
        };
        let grain = 10f64.powf((value.abs().min(high - low).log10() - 2.0).floor());
        if grain.is_normal() && share < 1.0 {
            Span::tidy((value / grain).round() * grain).clamp(low, high)
        } else {
            value.clamp(low, high)
        }
    }

    /// Undoes the rounding of a product: 3 × 0.1 becomes 0.3.
    pub fn tidy(value: f64) -> f64 {
        format!("{value:.11e}").parse().unwrap_or(value)
    }
}

impl Space {
    /// The number of controls before those of the feed.
    pub(super) fn settings(&self) -> usize {
        self.initial.len() + self.inputs.len()
    }

    /// Whether each control changes anything.
    pub(super) fn free(&self) -> Vec<bool> {
        let spans = self.initial.iter().map(|(span, _)| span).chain(&self.inputs);
        let steps = self.feeding.iter().flat_map(|feeding| (0..feeding.steps).map(|_| true));
        spans.map(|span| span.is_free()).chain(steps).collect()
    }

    /// With no feed, the middle of each span, and evenly spaced samples.
    pub fn plain(&self) -> Plan {
        let last = (self.candidates.times.len() - 1) as f64;
        let sample =
            |k: usize| if self.samples == 1 { last } else { last * k as f64 / (self.samples - 1) as f64 };
        Plan {
            controls: (0..self.free().len()).map(|c| if c < self.settings() { 0.5 } else { 0.0 }).collect(),
            samples: (0..self.samples).map(|k| sample(k).round() as usize).collect(),
        }
    }

    pub fn initial_values(&self, plan: &Plan) -> Vec<f64> {
        self.initial.iter().zip(&plan.controls).map(|((span, _), &share)| span.at(share)).collect()
    }

    /// The plan as an experiment whose data hold all the candidates.
    pub fn experiment(&self, plan: &Plan) -> Experiment {
        let initial = self.initial_values(plan).into_iter().zip(&self.initial);
        let value = |(value, &(_, unknown))| {
            if unknown { Value::Unknown(Freedom::default()) } else { Value::Known(value) }
        };
        let inputs = self.inputs.iter().zip(&plan.controls[self.initial.len()..]);
        Experiment {
            initial: initial.map(value).map(Some).collect(),
            inputs: inputs.map(|(span, &share)| Signal::constant(span.at(share))).collect(),
            feeds: self
                .feeding
                .iter()
                .flat_map(|feeding| self.feeds(feeding, &plan.controls[self.settings()..]))
                .collect(),
            sampling_times: plan.samples.iter().map(|&sample| self.candidates.times[sample]).collect(),
            data: self.candidates.clone(),
            ..self.vessel.clone()
        }
    }

    /// The chosen samples alone, in rising order.
    pub fn chosen(&self, plan: &Plan) -> Data {
        let mut samples = plan.samples.clone();
        samples.sort_unstable();
        Data {
            times: samples.iter().map(|&sample| self.candidates.times[sample]).collect(),
            inputs: samples.iter().flat_map(|&sample| self.candidates.inputs_at(sample)).copied().collect(),
            readings: Vec::new(),
        }
    }

    /// Flows go with the square of their control, since small ones matter, and shrink together to fit the vessel.
    fn feeds(&self, feeding: &Feeding, controls: &[f64]) -> Vec<Feed> {
        let duration = self.candidates.times[self.candidates.times.len() - 1];
        let width = duration / feeding.steps as f64;
        let wanted = |control: &f64| feeding.max_flow * control * control;
        let share = (feeding.room / (width * controls.iter().map(wanted).sum::<f64>())).min(1.0);
        let mut feeds: Vec<(f64, [f64; 2])> = Vec::new();
        for (step, flow) in
            controls.iter().map(|control| share * wanted(control)).enumerate().filter(|step| step.1 > 0.0)
        {
            let grain = 10f64.powf((flow.log10() - 2.0).floor());
            let flow = Span::tidy((flow / grain + 1e-9).floor() * grain);
            let [start, end] = [step, step + 1].map(|step| Span::tidy(step as f64 * width));
            match feeds.last_mut() {
                Some((same, [_, last])) if *last == start && *same == flow => *last = end,
                _ => feeds.push((flow, [start, end])),
            }
        }
        feeds.into_iter().map(|(flow, window)| Feed::constant(flow, window, &feeding.composition)).collect()
    }
}

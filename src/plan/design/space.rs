//! What the experimenter may choose, and one such choice.

use crate::experiment::{Data, Experiment, Feed, Signal};
use crate::model::{Freedom, Value};
use crate::plan::{Bound, Feeding, Span};

#[derive(Debug, Clone)]
pub(crate) struct Space {
    /// Its name, volume, sample volume and formulas are those of every plan.
    pub vessel: Experiment,
    /// For each species, unless the model has a formula for it; and whether the later fit will estimate it.
    pub initial: Vec<(Option<Span>, bool)>,
    /// For each input of a reactor, which is held constant.
    pub inputs: Vec<Span>,
    pub feeding: Option<Feeding>,
    /// The times or, for a static law, the inputs at which a sample may be taken.
    pub candidates: Data,
    pub samples: usize,
    /// Whether a candidate may be taken more than once.
    pub repeats: bool,
    /// Each with its variable.
    pub limits: Vec<(usize, Bound)>,
    /// What the vessel holds, where events add to the volume too.
    pub max_volume: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Plan {
    /// From 0 to 1: one for each initial value, each input and each step of the feed.
    pub(super) controls: Vec<f64>,
    /// Indices of candidates.
    pub samples: Vec<usize>,
}

impl Space {
    /// The number of controls before those of the feed.
    pub(super) fn settings(&self) -> usize {
        self.initial.len() + self.inputs.len()
    }

    /// Whether each control changes anything.
    pub(super) fn free(&self) -> Vec<bool> {
        let spans = self.initial.iter().map(|(span, _)| *span).chain(self.inputs.iter().copied().map(Some));
        let steps = self.feeding.iter().flat_map(|feeding| (0..feeding.steps).map(|_| true));
        spans.map(|span| span.is_some_and(Span::is_free)).chain(steps).collect()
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

    pub fn initial_values(&self, plan: &Plan) -> Vec<Option<f64>> {
        self.initial
            .iter()
            .zip(&plan.controls)
            .map(|((span, _), &share)| span.map(|span| span.at(share)))
            .collect()
    }

    /// The plan as an experiment whose data hold all the candidates.
    pub fn experiment(&self, plan: &Plan) -> Experiment {
        let initial = self.initial_values(plan).into_iter().zip(&self.initial);
        let value = |(value, &(_, unknown)): (Option<f64>, _)| {
            if unknown { Some(Value::Unknown(Freedom::default())) } else { value.map(Value::Known) }
        };
        let inputs = self.inputs.iter().zip(&plan.controls[self.initial.len()..]);
        Experiment {
            initial: initial.map(value).collect(),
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

//! The question, and an answer to it, in the engineer's terms.

use crate::plan::{Bound, Feeding, Span};
use crate::source::Text;

/// What is wanted of the run, and what may be chosen for it.
#[derive(Debug, Clone)]
pub(crate) struct Task {
    /// A formula that is taken at the end.
    pub maximise: Text,
    pub duration: Span,
    pub volume: Span,
    pub max_volume: Option<f64>,
    /// For each species, unless the model has a formula for it.
    pub initial: Vec<Option<Span>>,
    /// For each of the model's parameters. Most leave no choice.
    pub parameters: Vec<Span>,
    /// For each input, with its number of steps.
    pub inputs: Vec<(Span, usize)>,
    pub feeds: Vec<Feeding>,
    pub limits: Vec<Bound>,
}

/// One way to run it. The inputs and the feeds have a value for each of their equal steps.
#[derive(Debug, Clone)]
pub(crate) struct Recipe {
    pub duration: f64,
    pub volume: f64,
    pub initial: Vec<Option<f64>>,
    pub parameters: Vec<f64>,
    pub inputs: Vec<Vec<f64>>,
    pub flows: Vec<Vec<f64>>,
}

impl Task {
    /// The same with at most this many steps in each feed and input.
    pub fn coarser(&self, steps: usize) -> Self {
        let mut task = self.clone();
        task.inputs.iter_mut().for_each(|input| input.1 = input.1.min(steps));
        task.feeds.iter_mut().for_each(|feed| feed.steps = feed.steps.min(steps));
        task
    }

    pub fn leaves_a_choice(&self) -> bool {
        let inputs = self.inputs.iter().map(|input| &input.0);
        let spans = self.initial.iter().flatten().chain(&self.parameters).chain(inputs);
        !self.feeds.is_empty() || spans.chain([&self.duration, &self.volume]).any(|span| span.is_free())
    }

    pub fn most_steps(&self) -> usize {
        let feeds = self.feeds.iter().map(|feed| feed.steps);
        self.inputs.iter().map(|input| input.1).chain(feeds).max().unwrap_or(1)
    }
}

//! What may be chosen for the next run, and what it must keep to.

use serde::Serialize;

use crate::error::Result;
use crate::experiment::Experiment;
use crate::model::{Model, Value};
use crate::source::Text;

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

/// One side of a limit.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Bound {
    #[serde(serialize_with = "as_text")]
    pub of: Text,
    pub limit: f64,
    pub is_max: bool,
    /// Whether it holds only at the end of the run.
    pub at_end: bool,
}

fn as_text<S: serde::Serializer>(text: &Text, serializer: S) -> std::result::Result<S::Ok, S::Error> {
    serializer.serialize_str(text)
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

impl Bound {
    /// 1 if greater values come nearer to the limit, and else −1.
    pub fn side(&self) -> f64 {
        if self.is_max { 1.0 } else { -1.0 }
    }

    /// How far a value lies beyond the limit.
    pub fn passed_by(&self, value: f64) -> f64 {
        self.side() * (value - self.limit)
    }

    /// The value of a course that comes nearest to the limit, or passes it furthest.
    pub fn worst(&self, course: impl DoubleEndedIterator<Item = f64>) -> f64 {
        let counted = course.rev().take(if self.at_end { 1 } else { usize::MAX });
        self.side() * counted.map(|value| self.side() * value).fold(f64::NAN, f64::max)
    }
}

/// A batch in which each species that is not `chosen` starts as the model says. The others wait for their values.
pub(crate) fn vessel(name: &str, model: &Model, chosen: &[Option<Span>]) -> Result<Experiment> {
    let initial = chosen.iter().map(|span| span.map(|span| Value::Known(span.0[0]))).collect();
    let mut run = Experiment { initial, ..Experiment::batch(name, chosen.len()) };
    run.complete_start(model)?;
    Ok(run)
}

//! The best way to run a process, by single shooting.
//!
//! All that may be chosen becomes a parameter of a wider model, and the objective and the limits become
//! its outputs, so one simulation gives their exact gradients. Sequential quadratic programming then climbs
//! from several starts of different shapes.

mod climb;
mod controls;
mod risk;
mod search;
mod starts;
mod task;

pub(crate) use controls::Controls;
pub(crate) use risk::{Knowledge, Risk, Spread};
pub(crate) use search::{Best, Runner, search};
pub(crate) use task::{Recipe, Task};

#[cfg(test)]
mod tests;

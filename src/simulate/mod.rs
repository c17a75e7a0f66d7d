//! Integrates the mass balances with their sensitivities, and predicts at the samples.

mod balance;
mod bdf;
mod bindings;
mod chain;
mod control;
mod dopri5;
mod kernels;
mod lanes;
mod lu;
mod reference_bdf;
mod simulator;
mod trajectory;
mod tsit5;

pub(crate) use balance::Balance;
pub(crate) use bindings::{Binding, Bindings};
pub(crate) use control::Accuracy;
pub(crate) use kernels::Kernels;
pub(crate) use simulator::Simulator;
pub(crate) use trajectory::{Effort, Overdrawn, Trajectory};

#[cfg(test)]
mod tests;

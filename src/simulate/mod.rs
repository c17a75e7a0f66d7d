//! Integrates the mass balances with their sensitivities, and makes synthetic measurements.

mod balance;
mod bdf;
mod bindings;
mod chain;
mod control;
mod dopri5;
mod kernels;
mod lanes;
mod lu;
mod measure;
mod reference_bdf;
mod simulator;
mod trajectory;
mod tsit5;

pub(crate) use balance::Balance;
pub(crate) use bindings::{Binding, Bindings};
pub(crate) use control::Accuracy;
pub(crate) use kernels::Kernels;
pub(crate) use measure::{Assay, Distribution, Protocol};
pub(crate) use simulator::Simulator;
pub(crate) use trajectory::{Effort, Trajectory};

#[cfg(test)]
mod tests;

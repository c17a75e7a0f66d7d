//! Integrates the mass balances with their sensitivities, and predicts at the samples.

mod balance;
mod bdf;
mod bindings;
mod budget;
mod chain;
mod control;
mod crossing;
mod cut;
mod dopri5;
mod drive;
mod equations;
mod events;
mod jump;
mod kernels;
mod lanes;
mod lu;
mod process;
mod reference_bdf;
mod settle;
mod simulator;
mod steady;
mod switches;
mod system;
mod trajectory;
mod tsit5;

pub(crate) use balance::Balance;
pub(crate) use bindings::{Binding, Bindings};
pub(crate) use control::Accuracy;
pub(crate) use cut::Cut;
pub(crate) use kernels::Kernels;
pub(crate) use simulator::Simulator;
pub(crate) use trajectory::{Firing, Overdrawn, Trajectory};

#[cfg(test)]
mod tests;

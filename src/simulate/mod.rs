//! Integrates the mass balances with their sensitivities, and makes synthetic measurements.

mod bindings;
mod kernels;

pub(crate) use bindings::{Binding, Bindings};
pub(crate) use kernels::Kernels;

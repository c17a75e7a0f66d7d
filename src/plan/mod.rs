//! The next run: for information (`design`) or for product (`optimise`).

mod choices;
pub(crate) mod design;
pub(crate) mod optimise;

pub(crate) use choices::{Bound, Feeding, Span, vessel};

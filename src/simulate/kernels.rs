//! A model's terms and their exact derivatives, ready to be evaluated many times.

use std::sync::Arc;

use crate::model::Model;

/// Compiled once for a model, and shared by every experiment and job that uses it.
#[derive(Debug)]
pub(crate) struct Kernels {
    pub model: Arc<Model>,
}

impl Kernels {
    pub fn new(model: Model) -> Self {
        Self { model: Arc::new(model) }
    }
}

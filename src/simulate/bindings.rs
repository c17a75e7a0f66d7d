//! Ties an experiment's parameters and initial values to one list of unknowns.

/// Where a value comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Binding {
    Known(f64),
    /// An index into the unknowns.
    Unknown(usize),
}

/// The source of each parameter and of each species' initial value in one experiment.
#[derive(Debug, Clone)]
pub(crate) struct Bindings {
    pub parameters: Vec<Binding>,
    pub initial: Vec<Binding>,
}

impl Binding {
    pub fn value(self, unknowns: &[f64]) -> f64 {
        match self {
            Self::Known(value) => value,
            Self::Unknown(index) => unknowns[index],
        }
    }

    pub fn unknown(self) -> Option<usize> {
        match self {
            Self::Known(_) => None,
            Self::Unknown(index) => Some(index),
        }
    }
}

impl Bindings {
    /// The value of each of the model's parameters.
    pub fn parameter_values(&self, unknowns: &[f64]) -> Vec<f64> {
        self.parameters.iter().map(|binding| binding.value(unknowns)).collect()
    }

    /// The unknowns that this experiment depends on, in rising order.
    pub fn unknowns(&self) -> Vec<usize> {
        let all = self.parameters.iter().chain(&self.initial);
        let mut unknowns: Vec<usize> = all.filter_map(|binding| binding.unknown()).collect();
        unknowns.sort_unstable();
        unknowns
    }
}

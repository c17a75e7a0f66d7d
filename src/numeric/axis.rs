//! The coordinate in which a solver moves one unknown.

/// The coordinate x = ln(θ + shift) or x = θ/scale of an unknown θ, with its bounds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Axis {
    spacing: Spacing,
    pub lower: f64,
    pub upper: f64,
    pub prior: Option<Prior>,
}

#[derive(Debug, Clone, Copy)]
enum Spacing {
    Log { shift: f64 },
    Linear { scale: f64 },
}

/// Adds ((x − x(centre))/sd)² to the cost.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prior {
    pub centre: f64,
    pub sd: f64,
}

impl Axis {
    /// The largest step in a logarithm. A linear model says nothing about changes beyond a factor of a few.
    const REACH: f64 = 1.5;

    /// For a positive unknown. With a `shift` above zero it can reach zero, and leave it again.
    pub fn log(shift: f64) -> Self {
        Self { spacing: Spacing::Log { shift }, lower: 0.0, upper: f64::INFINITY, prior: None }
    }

    /// For an unknown of either sign whose size is about `scale`.
    pub fn linear(scale: f64) -> Self {
        let spacing = Spacing::Linear { scale };
        Self { spacing, lower: f64::NEG_INFINITY, upper: f64::INFINITY, prior: None }
    }

    pub fn within(self, min: Option<f64>, max: Option<f64>) -> Self {
        let lower = self.lower.max(min.unwrap_or(self.lower));
        Self { lower, upper: max.unwrap_or(self.upper).max(lower), ..self }
    }

    pub fn fixed_at(self, value: f64) -> Self {
        Self { lower: value, upper: value, prior: None, ..self }
    }

    pub fn held_near(self, centre: f64, sd: f64) -> Self {
        Self { prior: Some(Prior { centre, sd }), ..self }
    }

    pub fn is_fixed(&self) -> bool {
        self.lower == self.upper
    }

    pub fn is_log(&self) -> bool {
        matches!(self.spacing, Spacing::Log { .. })
    }

    /// dθ/dx.
    pub fn unit(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Log { shift } => value + shift,
            Spacing::Linear { scale } => scale,
        }
    }

    /// x(to) − x(from).
    pub fn distance(&self, from: f64, to: f64) -> f64 {
        match self.spacing {
            _ if from == to => 0.0,
            Spacing::Log { shift } => ((to + shift) / (from + shift)).ln(),
            Spacing::Linear { scale } => (to - from) / scale,
        }
    }

    /// The value after a step in x. A step that reaches a bound ends exactly on it.
    pub fn moved(&self, value: f64, step: f64) -> f64 {
        match self.spacing {
            _ if step <= self.distance(value, self.lower) => self.lower,
            _ if step >= self.distance(value, self.upper) => self.upper,
            Spacing::Log { shift } => self.clamp(value + (value + shift) * step.exp_m1()),
            Spacing::Linear { scale } => self.clamp(value + scale * step),
        }
    }

    pub fn clamp(&self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// The precision 1/sd² of the prior, and the step from `value` to its centre.
    pub(super) fn pull(&self, value: f64) -> (f64, f64) {
        self.prior.map_or((0.0, 0.0), |prior| (prior.sd.powi(-2), self.distance(value, prior.centre)))
    }

    /// The least and the greatest step that a solver may take from `value`.
    pub(super) fn room(&self, value: f64) -> [f64; 2] {
        let reach = if self.is_log() { Self::REACH } else { f64::INFINITY };
        [self.distance(value, self.lower).max(-reach), self.distance(value, self.upper).min(reach)]
    }
}

/// dθ/dx of each unknown at these values.
pub(crate) fn units(axes: &[Axis], values: &[f64]) -> Vec<f64> {
    axes.iter().zip(values).map(|(axis, &value)| axis.unit(value)).collect()
}

/// The values after a step along each axis.
pub(crate) fn moved(axes: &[Axis], values: &[f64], steps: &[f64]) -> Vec<f64> {
    axes.iter().zip(values).zip(steps).map(|((axis, &value), &step)| axis.moved(value, step)).collect()
}

//! What synthetic data are made from: grids of values, and values drawn from distributions.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::{Node, Positive, Read, Schema, schema, section};
use crate::error::Result;

/// The most values of a grid, and the most samples that a simulation makes.
pub(crate) const MAX_SAMPLES: usize = 10_000_000;

/// A list of numbers, or `{from, to, step}`.
#[derive(Debug, Clone)]
pub(crate) struct Grid(pub Vec<f64>);

section! {
    /// Evenly spaced values.
    struct Steps {
        from: f64 = 0.0,
        /// The last value, if a whole number of steps leads there.
        to: f64,
        step: Positive,
    }
}

impl Grid {
    /// Whether a map is meant as a grid.
    pub fn is_meant_by(node: &Node) -> bool {
        !node.is_map() || ["from", "to", "step"].iter().any(|key| node.get(key).is_some())
    }
}

impl Read for Grid {
    fn read(node: &Node) -> Result<Self> {
        if !node.is_map() {
            let values = if node.is_list() { node.read()? } else { vec![node.read()?] };
            return if values.is_empty() {
                Err(node.expected("at least one value"))
            } else {
                Ok(Self(values))
            };
        }
        let Steps { from, to, step: Positive(step) } = node.read()?;
        let steps = ((to - from) / step + 1e-9).floor();
        if steps < 0.0 {
            return Err(node.error("`to` lies before `from`"));
        }
        if steps >= MAX_SAMPLES as f64 {
            return Err(node.error(format!("this makes more than the limit of {MAX_SAMPLES} values")));
        }
        // Fifteen digits undo the rounding of the product: 3 × 0.1 becomes 0.3.
        let tidy = |value: f64| {
            if value.fract() == 0.0 { value } else { format!("{value:.14e}").parse().unwrap_or(value) }
        };
        Ok(Self((0..=steps as usize).map(|i| tidy(from + i as f64 * step)).collect()))
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), Vec::<f64>::schema(), Steps::schema()])
    }
}

/// A number, or a distribution to draw it from.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Draw {
    shape: Shape,
    /// Whether the shape is that of the logarithm.
    log: bool,
}

#[derive(Debug, Clone, Copy)]
enum Shape {
    Fixed(f64),
    Uniform([f64; 2]),
    Normal([f64; 2]),
}

section! {
    /// A distribution, given by exactly one of these keys.
    struct DrawSection {
        /// The least and the greatest value.
        uniform: Option<[f64; 2]>,
        /// The least and the greatest value, with every decade as likely as another.
        log_uniform: Option<[Positive; 2]>,
        /// The mean and the standard deviation.
        normal: Option<[f64; 2]>,
        /// The median, and the standard deviation of the natural logarithm.
        log_normal: Option<[Positive; 2]>,
    }
}

impl Draw {
    pub fn value(self, rng: &mut impl Rng) -> f64 {
        let value = match self.shape {
            Shape::Fixed(value) => value,
            Shape::Uniform([low, high]) => low + (high - low) * rng.random::<f64>(),
            Shape::Normal([mean, sd]) => mean + sd * rng.sample::<f64, _>(StandardNormal),
        };
        if self.log { value.exp() } else { value }
    }
}

impl Read for Draw {
    fn read(node: &Node) -> Result<Self> {
        if !node.is_map() {
            return Ok(Self { shape: Shape::Fixed(node.read()?), log: false });
        }
        let DrawSection { uniform, log_uniform, normal, log_normal } = node.read()?;
        let stated = [
            uniform.map(|ends| (Shape::Uniform(ends), false)),
            log_uniform.map(|ends| (Shape::Uniform(ends.map(|end| end.0.ln())), true)),
            normal.map(|moments| (Shape::Normal(moments), false)),
            log_normal.map(|[median, sd]| (Shape::Normal([median.0.ln(), sd.0]), true)),
        ];
        match stated.into_iter().flatten().collect::<Vec<_>>()[..] {
            [(Shape::Uniform([low, high]), _)] if low > high => {
                Err(node.error("the lower end lies above the upper"))
            }
            [(Shape::Normal([_, sd]), _)] if sd < 0.0 => {
                Err(node.error("a standard deviation is not negative"))
            }
            [(shape, log)] => Ok(Self { shape, log }),
            _ => Err(node.expected("one distribution, as in `{uniform: [1, 5]}`")),
        }
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), DrawSection::schema()])
    }
}

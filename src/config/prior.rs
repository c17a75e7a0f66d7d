//! The options `prior` and `varies` of a parameter.

use serde_json::{Value as Json, json};

use super::{Node, Read, Schema, section, words};
use crate::error::Result;
use crate::model::{Prior, Variation};

words!(impl Variation {
    /// The logarithms of the runs' values are normal.
    LogNormal = "log_normal",
    /// The runs' values are normal.
    Normal = "normal",
});

section! {
    /// What is known of an unknown from elsewhere. Give one of these.
    struct PriorSection {
        /// The median, and the standard deviation of the logarithm: 0.7 is a factor of two.
        log_normal: Option<Vec<f64>>,
        /// The mean and the standard deviation.
        normal: Option<Vec<f64>>,
        /// The least and the greatest value.
        uniform: Option<Vec<f64>>,
        /// The least and the greatest value, with every decade between them as likely.
        log_uniform: Option<Vec<f64>>,
    }
}

impl Read for Prior {
    fn read(node: &Node) -> Result<Self> {
        const FORM: &str =
            "write it as in `prior: {log_normal: [5, 0.7]}`, `{normal: [5, 1]}` or `{uniform: [1, 9]}`";
        if !node.is_map() {
            return Err(node.expected("a distribution").remedy(FORM));
        }
        let PriorSection { log_normal, normal, uniform, log_uniform } = node.read()?;
        let kinds: [fn([f64; 2]) -> Self; 4] =
            [Self::LogNormal, Self::Normal, Self::Uniform, Self::LogUniform];
        let given = kinds.into_iter().zip([log_normal, normal, uniform, log_uniform]);
        let given: Vec<_> = given.filter_map(|(kind, numbers)| Some(numbers?.try_into().map(kind))).collect();
        let [Ok(prior)] = given[..] else {
            return Err(node.error("a prior is one distribution with two numbers").remedy(FORM));
        };
        let cause = match prior {
            Self::LogNormal([_, sd]) | Self::Normal([_, sd]) if sd <= 0.0 => {
                "the standard deviation of a prior is above zero"
            }
            Self::LogNormal([least, _]) | Self::LogUniform([least, _]) if least <= 0.0 => {
                "a prior on the logarithm needs positive values"
            }
            Self::Uniform([low, high]) | Self::LogUniform([low, high]) if low >= high => {
                "the first end of a uniform prior is not below the second"
            }
            _ => return Ok(prior),
        };
        Err(node.error(cause))
    }

    fn schema() -> Schema {
        PriorSection::schema()
    }
}

/// The value of `prior` that reads back as this one.
pub(crate) fn prior_keys(prior: Prior) -> Json {
    match prior {
        Prior::LogNormal(numbers) => json!({"log_normal": numbers}),
        Prior::Normal(numbers) => json!({"normal": numbers}),
        Prior::Uniform(numbers) => json!({"uniform": numbers}),
        Prior::LogUniform(numbers) => json!({"log_uniform": numbers}),
    }
}

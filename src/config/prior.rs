//! The options `prior` and `varies` of a parameter.

use serde_json::{Value as Json, json};

use super::{Node, OneOrMany, Read, Schema, section, words};
use crate::error::Result;
use crate::model::{Family, Measure, Prior, Variation};

words!(impl Variation {
    /// The logarithms of the runs' values are normal.
    LogNormal = "log_normal",
    /// The runs' values are normal.
    Normal = "normal",
});

words!(impl Measure {
    /// The parameter itself, which moves the peak towards smaller values.
    Value = "value",
    /// Its natural logarithm.
    Ln = "ln",
    /// Its decimal logarithm.
    Log10 = "log10",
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
        /// The median, and the b of exp(−|θ − median|/b).
        laplace: Option<Vec<f64>>,
        /// The median, and that b for the logarithm.
        log_laplace: Option<Vec<f64>>,
        /// The median, and half the width at half the height.
        cauchy: Option<Vec<f64>>,
        /// The shape and the scale.
        gamma: Option<Vec<f64>>,
        /// The mode.
        rayleigh: OneOrMany<f64>,
        /// For a distribution of the logarithm, what the density is taken of. By default `ln`.
        density_of: Option<Measure>,
    }
}

impl Read for Prior {
    fn read(node: &Node) -> Result<Self> {
        use Family::{Cauchy, Gamma, Laplace, LogLaplace, LogNormal, LogUniform, Normal, Rayleigh, Uniform};
        const FORM: &str =
            "write it as in `prior: {log_normal: [5, 0.7]}`, `{normal: [5, 1]}` or `{uniform: [1, 9]}`";
        if !node.is_map() {
            return Err(node.expected("a distribution").remedy(FORM));
        }
        let PriorSection {
            log_normal,
            normal,
            uniform,
            log_uniform,
            laplace,
            log_laplace,
            cauchy,
            gamma,
            rayleigh,
            density_of,
        } = node.read()?;
        let kinds: [fn([f64; 2]) -> Family; 8] =
            [LogNormal, Normal, Uniform, LogUniform, Laplace, LogLaplace, Cauchy, Gamma];
        let given = kinds.into_iter().zip([
            log_normal,
            normal,
            uniform,
            log_uniform,
            laplace,
            log_laplace,
            cauchy,
            gamma,
        ]);
        let given = given.filter_map(|(kind, numbers)| Some(numbers?.try_into().map(kind)));
        let given: Vec<_> = given.chain(rayleigh.0.into_iter().map(|mode| Ok(Rayleigh(mode)))).collect();
        let [Ok(family)] = given[..] else {
            return Err(node.error("a prior is one distribution with two numbers").remedy(FORM));
        };
        let cause = match family {
            LogNormal([_, sd]) | Normal([_, sd]) if sd <= 0.0 => {
                "the standard deviation of a prior is above zero"
            }
            Laplace([_, size])
            | LogLaplace([_, size])
            | Cauchy([_, size])
            | Gamma([size, _] | [_, size])
            | Rayleigh(size)
                if size <= 0.0 =>
            {
                "the scale and the shape of a prior are above zero"
            }
            LogNormal([least, _]) | LogUniform([least, _]) | LogLaplace([least, _]) if least <= 0.0 => {
                "a prior on the logarithm needs positive values"
            }
            Uniform([low, high]) | LogUniform([low, high]) if low >= high => {
                "the first end of a uniform prior is not below the second"
            }
            _ if density_of.is_some() && !family.is_log() => {
                "only a prior on the logarithm takes `density_of`"
            }
            _ => return Ok(density_of.map_or(Self::new(family), |density_of| Self { family, density_of })),
        };
        Err(node.error(cause))
    }

    fn schema() -> Schema {
        PriorSection::schema()
    }
}

/// The value of `prior` that reads back as this one.
pub(crate) fn prior_keys(prior: Prior) -> Json {
    let mut keys = match prior.family {
        Family::LogNormal(numbers) => json!({"log_normal": numbers}),
        Family::Normal(numbers) => json!({"normal": numbers}),
        Family::Uniform(numbers) => json!({"uniform": numbers}),
        Family::LogUniform(numbers) => json!({"log_uniform": numbers}),
        Family::Laplace(numbers) => json!({"laplace": numbers}),
        Family::LogLaplace(numbers) => json!({"log_laplace": numbers}),
        Family::Cauchy(numbers) => json!({"cauchy": numbers}),
        Family::Gamma(numbers) => json!({"gamma": numbers}),
        Family::Rayleigh(mode) => json!({"rayleigh": mode}),
    };
    if prior != Prior::new(prior.family) {
        keys["density_of"] = json!(prior.density_of.shown());
    }
    keys
}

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

/// Declares the key of each family with two numbers once, for reading and for writing.
macro_rules! families {
    ($( #[doc = $doc:literal] $key:ident => $family:ident, )*) => {
        section! {
            /// What is known of an unknown from elsewhere. Give one of these.
            struct PriorSection {
                $( #[doc = $doc] $key: Option<Vec<f64>>, )*
                /// The mode.
                rayleigh: OneOrMany<f64>,
                /// For a distribution of the logarithm, what the density is taken of. By default `ln`.
                density_of: Option<Measure>,
            }
        }

        impl PriorSection {
            /// The families that are given; `None` for one with too few or too many numbers.
            fn families(self) -> Vec<Option<Family>> {
                let pairs = [$( self.$key.map(|numbers| numbers.try_into().ok().map(Family::$family)) ),*];
                let modes = self.rayleigh.0.into_iter().map(|mode| Some(Family::Rayleigh(mode)));
                pairs.into_iter().flatten().chain(modes).collect()
            }
        }

        fn family_keys(family: Family) -> Json {
            match family {
                $( Family::$family(numbers) => json!({stringify!($key): numbers}), )*
                Family::Rayleigh(mode) => json!({"rayleigh": mode}),
            }
        }
    };
}

families! {
    /// The median, and the standard deviation of the logarithm: 0.7 is a factor of two.
    log_normal => LogNormal,
    /// The mean and the standard deviation.
    normal => Normal,
    /// The least and the greatest value.
    uniform => Uniform,
    /// The least and the greatest value, with every decade between them as likely.
    log_uniform => LogUniform,
    /// The median, and the b of exp(−|θ − median|/b).
    laplace => Laplace,
    /// The median, and that b for the logarithm.
    log_laplace => LogLaplace,
    /// The median, and half the width at half the height.
    cauchy => Cauchy,
    /// The shape and the scale.
    gamma => Gamma,
}

impl Read for Prior {
    fn read(node: &Node) -> Result<Self> {
        use Family::{Cauchy, Gamma, Laplace, LogLaplace, LogNormal, LogUniform, Normal, Rayleigh, Uniform};
        const FORM: &str =
            "write it as in `prior: {log_normal: [5, 0.7]}`, `{normal: [5, 1]}` or `{uniform: [1, 9]}`";
        if !node.is_map() {
            return Err(node.expected("a distribution").remedy(FORM));
        }
        let section: PriorSection = node.read()?;
        let density_of = section.density_of;
        let [Some(family)] = section.families()[..] else {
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
    let mut keys = family_keys(prior.family);
    if prior != Prior::new(prior.family) {
        keys["density_of"] = json!(prior.density_of.shown());
    }
    keys
}

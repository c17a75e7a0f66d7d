//! Elemental formulas, and how well carbon, nitrogen and the degree of reduction are recovered.

use super::net_samples;
use crate::error::Result;
use crate::identify::{Curves, DataSummary};
use crate::numeric::between;
use crate::source::Text;

/// The symbol, the atomic mass, and the electrons that it gives up on the way to CO₂, H₂O, NH₃,
/// sulphate, phosphate or its ion (Roels, 1983).
const ELEMENTS: [(&str, f64, f64); 11] = [
    ("C", 12.011, 4.0),
    ("H", 1.008, 1.0),
    ("O", 15.999, -2.0),
    ("N", 14.007, -3.0),
    ("S", 32.06, 6.0),
    ("P", 30.974, 5.0),
    ("Na", 22.990, 1.0),
    ("K", 39.098, 1.0),
    ("Mg", 24.305, 2.0),
    ("Ca", 40.078, 2.0),
    ("Cl", 35.45, -1.0),
];

/// The first and the last reading of a gas stand in for this share of its log beyond them.
const GAS_REACH: f64 = 0.02;

/// Moles of carbon, of nitrogen and of available electrons.
pub(crate) type Content = [f64; 3];

/// One mole of a compound.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Composition {
    pub content: Content,
    /// In grams.
    pub mass: f64,
}

/// What appeared of an element over what vanished.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub(crate) struct Recovery {
    pub recovery: f64,
    pub std_error: Option<f64>,
}

/// A gas that the broth gives off: what one unit of it holds, and the time and the rate of each reading.
pub(crate) type GasLog = (Content, Vec<[f64; 2]>);

impl Composition {
    /// Reads `C6H12O6`, `CH1.8O0.5N0.2` or `CH3COOH`.
    pub fn parse(formula: &Text) -> Result<Self> {
        const FORM: &str = "write the neutral compound without brackets, as in `C3H6O3` or `CH1.8O0.5N0.2`";
        let (mut composition, mut rest) = (Self::default(), formula.as_str());
        while let Some(first) = rest.chars().next() {
            let span = |from: usize, goes_on: fn(char) -> bool| {
                rest[from..].find(|c| !goes_on(c)).map_or(rest.len(), |at| from + at)
            };
            let letters = span(first.len_utf8(), |c| c.is_ascii_lowercase());
            let end = span(letters, |c| c.is_ascii_digit() || c == '.');
            let (symbol, count, at) = (&rest[..letters], &rest[letters..end], formula.len() - rest.len());
            let refuse = |cause: String| formula.error_in(at..at + end, cause).remedy(FORM);
            let known = || ELEMENTS.map(|element| element.0).join(", ");
            let element = ELEMENTS.iter().find(|element| element.0 == symbol);
            let &(_, mass, electrons) =
                element.ok_or_else(|| refuse(format!("`{symbol}` is none of {}", known())))?;
            let count = match count.parse::<f64>() {
                _ if count.is_empty() => 1.0,
                // `C02` is a slip for `CO2`.
                Ok(number)
                    if number.is_finite()
                        && (number < 1.0) == count.starts_with(['0', '.'])
                        && number > 0.0 =>
                {
                    number
                }
                _ => return Err(refuse(format!("`{count}` is not a number of atoms"))),
            };
            let parts = [f64::from(symbol == "C"), f64::from(symbol == "N"), electrons];
            composition.content.iter_mut().zip(parts).for_each(|(sum, part)| *sum += count * part);
            composition.mass += count * mass;
            rest = rest[end..].trim_start();
        }
        if composition.mass > 0.0 {
            Ok(composition)
        } else {
            Err(formula.error("this formula is empty").remedy(FORM))
        }
    }
}

impl Recovery {
    /// From the change of each species' share of one element, with its σ. Oxygen has a negative
    /// degree of reduction, so its uptake counts as recovered. `None` if nothing vanished beyond the noise.
    pub fn of(changes: impl Iterator<Item = (f64, f64)> + Clone) -> Option<Self> {
        let side = |sign: f64| {
            let own = changes.clone().filter(|(change, _)| change * sign > 0.0);
            own.fold((0.0, 0.0f64), |(sum, sd), change| (sum + change.0.abs(), sd.hypot(change.1)))
        };
        let ((made, made_sd), (used, used_sd)) = (side(1.0), side(-1.0));
        let error = made_sd.hypot(used_sd * made / used) / used;
        (used > 3.0 * used_sd)
            .then_some(Self { recovery: made / used, std_error: Some(error).filter(|&e| e > 0.0) })
    }
}

/// Between a run's first and last samples, over its measured species and its gases, as far as the logs of
/// those reach. `contents` are per unit of each species' concentration.
pub(crate) fn recovery_in_run(
    curves: &Curves,
    summary: &DataSummary,
    run: usize,
    contents: &[(usize, Content)],
    gases: &[GasLog],
) -> Result<[Option<Recovery>; 3]> {
    let (species, contents): (Vec<usize>, Vec<Content>) =
        contents.iter().copied().filter(|(i, _)| curves.is_balanced(*i)).unzip();
    let mut samples = net_samples(curves, summary, run, &species, true)?;
    for (_, log) in gases {
        let (from, to) = (log[0][0], log[log.len() - 1][0]);
        let slack = (to - from) * GAS_REACH;
        samples.retain(|sample| (from - slack..=to + slack).contains(&sample.time));
    }
    let [first, .., last] = samples.as_slice() else { return Ok([None; 3]) };
    let remaining = (first.log_dilution - last.log_dilution).exp();
    let change = |k: usize, share: f64| {
        (
            share * (last.values[k] - remaining * first.values[k]),
            share.abs() * last.sd[k].hypot(remaining * first.sd[k]),
        )
    };
    let given_off =
        |(content, log): &GasLog| Ok((*content, given_off(curves, log, [first.time, last.time])?));
    let gases: Vec<(Content, [f64; 2])> = gases.iter().map(given_off).collect::<Result<_>>()?;
    Ok([0, 1, 2].map(|element| {
        let gases = gases
            .iter()
            .map(|(content, [amount, sd])| (content[element] * amount, content[element].abs() * sd));
        Recovery::of((0..species.len()).map(|k| change(k, contents[k][element])).chain(gases))
    }))
}

/// What would be in the broth at the end if the gas had stayed and been diluted with it, by the trapezoidal rule.
/// The σ of each reading is taken from its distance to the line through its neighbours, so a sharp bend counts too.
fn given_off(curves: &Curves, log: &[[f64; 2]], [from, to]: [f64; 2]) -> Result<[f64; 2]> {
    let inner = log.iter().copied().filter(|point| from < point[0] && point[0] < to);
    let end = |time: f64| [time, between(log, time)];
    let points: Vec<[f64; 2]> = [end(from)].into_iter().chain(inner).chain([end(to)]).collect();
    let times: Vec<f64> = points.iter().map(|point| point[0]).collect();
    let (transport, last) = (curves.experiment.transport(&times, None)?, times.len() - 1);
    let (mut amount, mut variance) = (0.0, 0.0);
    for (k, &[time, rate]) in points.iter().enumerate() {
        let neighbours = [points[k.saturating_sub(1)], points[last.min(k + 1)]];
        let weight =
            0.5 * (neighbours[1][0] - neighbours[0][0]) * transport[last].remaining_since(&transport[k]);
        amount += weight * rate;
        variance += (weight * (rate - between(&neighbours, time))).powi(2) / 1.5;
    }
    Ok([amount, variance.sqrt()])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    #[test]
    fn agrees_with_the_textbook_degrees_of_reduction() {
        let known = [
            ("C6H12O6", 180.16, 24.0),
            ("C2H5OH", 46.07, 12.0),
            ("CH1.8O0.5N0.2", 24.63, 4.2),
            ("CO2", 44.01, 0.0),
        ];
        for (formula, mass, electrons) in known {
            let composition = Composition::parse(&formula.into()).unwrap();
            assert_close(composition.mass, mass, 0.01);
            assert_close(composition.content[2], electrons, 1e-12);
        }
    }

    #[test]
    fn refuses_what_it_would_have_to_guess() {
        for formula in ["", "C02", "co2", "NH4+", "Ca(OH)2", "CH1,8", "C1.2.3", "C₆H₁₂O₆"] {
            assert!(Composition::parse(&formula.into()).is_err(), "{formula}");
        }
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn whatever_is_read_has_a_mass(formula in r"([CHONa0-9. ]|\PC){0,8}") {
            prop_assert!(Composition::parse(&formula.as_str().into()).ok().is_none_or(|read| read.mass > 0.0));
        }
    }
}

//! Units as they stand in headers, and the conversion between two of them.

use std::collections::BTreeMap;

use super::factor;

/// A product of powers of base units. A word that is not known, such as `COD`, is a base of its own.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Unit {
    scale: f64,
    powers: BTreeMap<String, i32>,
    /// Whether any part of it is a unit that we know.
    pub(super) familiar: bool,
}

/// value ↦ factor·value + offset. Only temperatures have an offset.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Conversion {
    pub factor: f64,
    pub offset: f64,
}

type Powers = &'static [(&'static str, i32)];

const SECOND: Powers = &[("s", 1)];
const VOLUME: Powers = &[("m", 3)];
const DENSITY: Powers = &[("g", 1), ("m", -3)];
const PRESSURE: Powers = &[("Pa", 1)];

/// Symbols that take a prefix, and whose letter case matters.
const SYMBOLS: [(&[&str], f64, Powers); 10] = [
    (&["g"], 1.0, &[("g", 1)]),
    (&["L", "l"], 1e-3, VOLUME),
    (&["mol"], 1.0, &[("mol", 1)]),
    (&["Cmol"], 1.0, &[("Cmol", 1)]),
    (&["M"], 1e3, &[("mol", 1), ("m", -3)]),
    (&["m"], 1.0, &[("m", 1)]),
    (&["s"], 1.0, SECOND),
    (&["U"], 1.0, &[("U", 1)]),
    (&["Pa"], 1.0, PRESSURE),
    (&["bar"], 1e5, PRESSURE),
];

const PREFIXES: [(&str, f64); 10] = [
    ("", 1.0),
    ("k", 1e3),
    ("d", 0.1),
    ("c", 0.01),
    ("m", 1e-3),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("u", 1e-6),
    ("n", 1e-9),
    ("p", 1e-12),
];

/// Words, in any letter case.
const WORDS: [(&[&str], f64, Powers); 15] = [
    (&["sec", "secs", "second", "seconds"], 1.0, SECOND),
    (&["min", "mins", "minute", "minutes"], 60.0, SECOND),
    (&["h", "hr", "hrs", "hour", "hours"], 3600.0, SECOND),
    (&["d", "day", "days"], 86_400.0, SECOND),
    (&["week", "weeks"], 604_800.0, SECOND),
    (&["mg%"], 10.0, DENSITY),
    (&["g%"], 1e4, DENSITY),
    (&["litre", "litres", "liter", "liters"], 1e-3, VOLUME),
    (&["lpm"], 1e-3 / 60.0, &[("m", 3), ("s", -1)]),
    (&["cell", "cells"], 1.0, &[("cell", 1)]),
    (&["%", "percent", "pct", "vol%", "vol.%"], 0.01, &[]),
    (&["ppm"], 1e-6, &[]),
    (&["bar"], 1e5, PRESSURE),
    (&["°c", "ºc", "℃", "degc"], 1.0, &[("°C", 1)]),
    (&["k", "kelvin"], 1.0, &[("K", 1)]),
];

impl Conversion {
    pub const NONE: Self = Self { factor: 1.0, offset: 0.0 };

    /// `None` where the two are not of one kind, or one cannot be read.
    pub fn between(from: &str, to: &str) -> Option<Self> {
        if from.split_whitespace().eq(to.split_whitespace()) {
            return Some(Self::NONE);
        }
        let (from, to) = (Unit::parse(from)?, Unit::parse(to)?);
        let is = |unit: &Unit, base: &str| unit.scale == 1.0 && unit.powers == [(base.to_owned(), 1)].into();
        if from.powers == to.powers || from.counts_like(&to) || to.counts_like(&from) {
            // Fifteen digits, so that mg/mL to g/L is exactly 1.
            let factor = format!("{:.14e}", from.scale / to.scale).parse().ok()?;
            return Some(Self { factor, offset: 0.0 }).filter(|_| f64::is_normal(factor));
        }
        let (_, _, offset) = [("°C", "K", 273.15), ("K", "°C", -273.15)]
            .into_iter()
            .find(|it| is(&from, it.0) && is(&to, it.1))?;
        Some(Self { factor: 1.0, offset })
    }

    pub fn apply(self, value: f64) -> f64 {
        // Dividing by 60 is exact where multiplying by 1/60 is not, and equal times must stay equal.
        let divisor = self.factor.recip().round();
        let whole = divisor > 1.0 && (divisor * self.factor - 1.0).abs() < 1e-13;
        self.offset + if whole { value / divisor } else { value * self.factor }
    }
}

impl Unit {
    /// Reads `g/L/h`, `g L-1 h-1`, `g·L⁻¹`, `mmol/(g h)`, `g/100 mL` or `10^6 cells/mL`. All that
    /// follows a slash divides.
    pub fn parse(text: &str) -> Option<Self> {
        let mut unit = Self { scale: 1.0, powers: BTreeMap::new(), familiar: false };
        for (word, sign) in words(text)? {
            unit.multiply(&word, sign)?;
        }
        unit.powers.retain(|_, power| *power != 0);
        Some(unit)
    }

    /// The length of a unit of time.
    pub fn seconds(text: &str) -> Option<f64> {
        Conversion::between(text, "s").map(|conversion| conversion.factor)
    }

    /// The units of time in a compound unit: `h` in `g/L/h`.
    pub fn times_in(text: &str) -> impl Iterator<Item = String> {
        let bases =
            words(text).into_iter().flatten().filter_map(|(word, _)| Some(split_power(&word)?.0.to_owned()));
        bases.filter(|base| Self::seconds(base).is_some())
    }

    /// The unit that a name spells out, as in `X_mg_L`, `glc_g_per_L_2` or `time_min`. A single word may be
    /// a mere subscript, so it counts only at the end, and only if it is molar or converts to `like`.
    pub(super) fn in_name(name: &str, like: Option<&str>) -> Option<String> {
        let words: Vec<&str> = name.split(['_', ' ', '/']).filter(|it| !["", "per"].contains(it)).collect();
        let suits = |unit: &str| like.is_some_and(|like| Conversion::between(unit, like).is_some());
        if let [word] = words[..] {
            return (word.len() > 2 && Self::seconds(word).is_some() && suits(word)).then(|| word.to_owned());
        }
        let end = 1 + (1..words.len()).rfind(|&at| spelt_out(words[at]).is_some())?;
        let mut start = 1 + (1..end).rfind(|&at| spelt_out(words[at]).is_none()).unwrap_or(0);
        // In `X_d_g_L` the `d` is part of the name.
        start += words[start..end - 1].iter().take_while(|word| Self::seconds(word).is_some()).count();
        let parts: Vec<String> = words[start..end].iter().filter_map(|word| spelt_out(word)).collect();
        let unit = parts.join(if parts.iter().any(|part| part.contains(['-', '⁻'])) { " " } else { "/" });
        let is_compound = unit.contains(['/', ' ']);
        let is_molar = unit.len() > 1 && unit.ends_with('M') && Conversion::between(&unit, "M").is_some();
        let counts = is_compound || (end == words.len() && (is_molar || suits(&unit)));
        counts.then_some(unit)
    }

    /// Whether this is a bare number in a volume, as `10^6/mL` is, and the other says what is counted.
    fn counts_like(&self, other: &Self) -> bool {
        let uncounted = other.powers.iter().filter(|(base, power)| **power != 1 || !factor::is_count(base));
        self.powers == [("m".to_owned(), -3)].into() && uncounted.eq(&self.powers)
    }

    fn multiply(&mut self, word: &str, sign: i32) -> Option<()> {
        if let Ok(number) = word.parse::<f64>() {
            self.scale *= number.powi(sign);
            return Some(());
        }
        if let Some((amount, volume)) = run_together(word).filter(|_| word.len() > 2) {
            return self.multiply(amount, sign).and_then(|()| self.multiply(volume, -sign));
        }
        let (base, power) = split_power(word)?;
        let power = sign * i32::from(power);
        let Some((scale, powers)) = look_up(base) else {
            *self.powers.entry(base.to_owned()).or_default() += power;
            return Some(());
        };
        self.familiar = true;
        self.scale *= scale.powi(power);
        for (base, own) in powers {
            *self.powers.entry((*base).to_owned()).or_default() += own * power;
        }
        Some(())
    }
}

/// A word of a name as a unit, if it is a known one or two of them run together, as in `mgL`.
fn spelt_out(word: &str) -> Option<String> {
    if look_up(split_power(word)?.0).is_some() {
        return Some(word.to_owned());
    }
    run_together(word).map(|(amount, volume)| format!("{amount}/{volume}"))
}

/// The amount and the volume in `mgL`, `mgL-1`, `mgperL` or `gpl`, where nobody means picolitres.
fn run_together(word: &str) -> Option<(&str, &str)> {
    let word = word.strip_suffix("-1").map_or(word, |word| word.trim_end_matches('^'));
    let is = |word: &str, powers: Powers| look_up(word).is_some_and(|found| found.1 == powers);
    word.char_indices().take(8).map(|(at, _)| word.split_at(at)).find_map(|(amount, volume)| {
        let volume = volume.strip_prefix("per").or(volume.strip_prefix(['p', 'P'])).unwrap_or(volume);
        let is_amount = || is(amount, &[("g", 1)]) || is(amount, &[("mol", 1)]) || is(amount, &[("cell", 1)]);
        (volume.ends_with(['l', 'L', 'e', 'r', 's']) && is(volume, VOLUME) && is_amount())
            .then_some((amount, volume))
    })
}

/// The factors of a unit, with −1 for those that divide. `None` if a number in it has two meanings.
fn words(text: &str) -> Option<Vec<(String, i32)>> {
    let plain = factor::as_numbers(&factor::plain(text))?.replace(" per ", "/");
    let part = |(index, part): (usize, &str)| -> Vec<(String, i32)> {
        // A point multiplies in `g.L-1`, but not in `1.5` or `vol.%`.
        let dotted = part.contains('-') && !part.trim_start().starts_with(|c: char| c.is_ascii_digit());
        let multiplies = |c: char| "*·⋅×()[]".contains(c) || (dotted && c == '.');
        let words = part.split(|c: char| c.is_whitespace() || multiplies(c));
        let words: Vec<&str> = words.flat_map(split_number).filter(|word| !word.is_empty()).collect();
        // In `cells/mL x10^6` the factor is that of the whole unit.
        let is_closing = |at: usize| at > 0 && at + 1 == words.len() && words[at].starts_with("1e");
        let sign = |at: usize| if index == 0 || is_closing(at) { 1 } else { -1 };
        words.iter().enumerate().map(|(at, &word)| (word.to_owned(), sign(at))).collect()
    };
    Some(plain.split('/').enumerate().flat_map(part).collect())
}

/// `100mL` is a number and a unit.
fn split_number(word: &str) -> [&str; 2] {
    let unit = word.trim_start_matches(|c: char| c.is_ascii_digit());
    if look_up(unit).is_some() { [&word[..word.len() - unit.len()], unit] } else { [word, ""] }
}

/// `L^-1`, `L-1` and `m3` have a power; `O2` does not.
fn split_power(word: &str) -> Option<(&str, i8)> {
    if let Some((base, power)) = word.split_once('^') {
        return Some((base, power.parse().ok()?));
    }
    let base = word.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
    match word[base.len()..].parse() {
        Ok(power) if power < 0 || look_up(base).is_some() => Some((base, power)),
        _ => Some((word, 1)),
    }
}

fn look_up(word: &str) -> Option<(f64, Powers)> {
    // An abbreviation may end in a point, as `sec.` does.
    let word = word.strip_suffix('.').filter(|word| word.len() > 1).unwrap_or(word);
    let lower = word.to_lowercase();
    // In a header written in capitals, `MG` is a milligram. `MM` could be two things.
    let is_capitals = !word.chars().any(char::is_lowercase) && word.ends_with(['G', 'L']);
    let word = if is_capitals { &lower } else { word };
    let named = WORDS.iter().find(|(words, ..)| words.contains(&lower.as_str()));
    named.map(|&(_, scale, powers)| (scale, powers)).or_else(|| {
        PREFIXES.iter().find_map(|(prefix, factor)| {
            let symbol = word.strip_prefix(prefix)?;
            let (_, scale, powers) = SYMBOLS.iter().find(|(symbols, ..)| symbols.contains(&symbol))?;
            Some((factor * scale, *powers))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn converts_within_a_kind() {
        for (from, to, expected) in [
            ("mg/L", "g/l", 0.003),
            ("µg mL-1", "g·L⁻¹", 0.003),
            ("kg/m3", "g.L-1", 3.0),
            ("mM", "mol/L", 0.003),
            ("MG/ML", "g/L", 3.0),
            ("mg/l/min", "g/(L h)", 0.18),
            ("g/100 mL", "g/L", 30.0),
            ("10^6 cells/mL", "1e9 cells/L", 3.0),
            ("cells/mL x 10⁶", "million cells/mL", 3.0),
            ("10E6 cells/mL", "106 cells/mL", 3.0),
            ("pg/10^6 cells", "pg/cell", 3e-6),
            ("105 mg/L", "g/L", 0.315),
            ("mg/100mL", "g/L", 0.03),
            ("mg COD/L", "g COD/L", 0.003),
            ("mg O2/L", "g O2/m³", 3.0),
            ("Minutes", "h", 0.05),
            ("lpm", "mL/h", 180_000.0),
            ("Vol.%", "%", 3.0),
            ("°C", "K", 276.15),
        ] {
            assert_close(Conversion::between(from, to).unwrap().apply(3.0), expected, 1e-13 * expected);
        }
        assert_eq!(Conversion::between("min", "h").unwrap().apply(420.0), 7.0);
    }

    #[test]
    fn finds_a_unit_in_a_name() {
        for (name, like, unit) in [
            ("time_min", "s", "min"),
            ("Days", "s", "Days"),
            ("X_mg_L", "g/L", "mg/L"),
            ("CDW mg/L", "g/L", "mg/L"),
            ("glc_mean_g_per_l_2", "g/L", "g/l"),
            ("S_mg_L-1", "g/L", "mg L-1"),
            ("S_mgmL", "g/L", "mg/mL"),
            ("S_mM", "g/L", "mM"),
            ("fed_mL", "L", "mL"),
        ] {
            assert_eq!(Unit::in_name(name, Some(like)).as_deref(), Some(unit), "{name}");
        }
        for name in ["X_min", "X_m", "S_d", "OD_600", "X_g_1", "X_M", "hours", "", "_"] {
            assert_eq!(Unit::in_name(name, Some("g/L")), None, "{name}");
        }
    }

    #[test]
    fn refuses_across_kinds() {
        for (from, to) in
            [("mM", "g/L"), ("OD", "g/L"), ("%", "g/L"), ("mg COD/L", "g/L"), ("mm", "mM"), ("0 g", "g")]
        {
            assert_eq!(Conversion::between(from, to), None, "{from}");
        }
    }
}

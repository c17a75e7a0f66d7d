//! Dates and times as people and instruments write them.

use jiff::civil::{DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};

use super::cell::{Cell, Decimal};
use super::unit::Unit;

const DAY: f64 = 86_400.0;

/// The ways to write a date that are tried when none is stated. Any time of day may follow.
pub(super) const DATE_FORMATS: [&str; 18] = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%d.%m.%y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%y/%m/%d",
    "%d-%b-%y",
];

/// A date and a time of day, with the offset from UTC if it was written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Stamp {
    pub local: DateTime,
    pub offset: Option<Offset>,
}

impl Stamp {
    /// Reads `text` by a `strftime` format, which may leave out the time of day that follows.
    pub fn parse(text: &str, format: &str) -> Option<Self> {
        let (parts, used) = BrokenDownTime::parse_prefix(format, text).ok()?;
        let date = parts.to_date().ok().filter(|date| date.year() >= 1900)?;
        let rest = text.get(used..)?;
        if rest.is_empty() {
            return Some(Self { local: parts.to_datetime().ok()?, offset: parts.offset() });
        }
        let rest = rest.strip_prefix([' ', 'T', ',', '_']).filter(|_| parts.hour().is_none())?;
        let (time, offset) = time_of_day(rest.trim_start())?;
        Some(Self { local: DateTime::from_parts(date, time), offset })
    }

    /// Each of the usual formats that can read `text`, with what it makes of it.
    pub fn readings(text: &str) -> impl Iterator<Item = (&'static str, Self)> {
        DATE_FORMATS.into_iter().filter_map(move |format| Some((format, Self::parse(text, format)?)))
    }

    /// Some seconds after 1970 began, rounded to milliseconds.
    pub fn from_unix(seconds: f64, offset: Option<Offset>) -> Option<Self> {
        let instant = jiff::Timestamp::from_millisecond((seconds * 1e3).round() as i64).ok()?;
        Some(Self { local: Offset::UTC.to_datetime(instant), offset })
    }

    /// Gives the stamp the zone's offset, unless it has its own. `None` in the hour that a change of
    /// the clocks skips or repeats.
    pub fn in_zone(self, zone: &TimeZone) -> Option<Self> {
        if self.offset.is_some() {
            return Some(self);
        }
        let instant = zone.to_ambiguous_timestamp(self.local).unambiguous().ok()?;
        Some(Self { offset: Some(zone.to_offset(instant)), ..self })
    }

    /// `None` if only one of the two has an offset from UTC.
    pub fn seconds_since(self, start: Self) -> Option<f64> {
        let shift = match (self.offset, start.offset) {
            (None, None) => 0,
            (Some(own), Some(other)) => own.seconds() - other.seconds(),
            _ => return None,
        };
        Some(self.local.duration_since(start.local).as_secs_f64() - f64::from(shift))
    }
}

/// Reads `9:05`, `09:05:30.5`, `9:05 PM`, and any of these before `Z`, `UTC`, `+01`, `+0100` or `+01:00`.
fn time_of_day(text: &str) -> Option<(Time, Option<Offset>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (clock, rest) = (&text[..end], text[end..].trim_start());
    let (seconds, rest) = match rest.split_at_checked(2).filter(|it| half_of_day(it.0).is_some()) {
        Some((half, rest)) => (clock_seconds(&format!("{clock}{half}"))?, rest.trim_start()),
        None => (clock_seconds(clock)?, rest),
    };
    let time = Time::MIN.checked_add(jiff::SignedDuration::try_from_secs_f64(seconds).ok()?).ok()?;
    let offset = match rest {
        "" => None,
        "Z" | "UTC" | "GMT" => Some(Offset::UTC),
        _ => Some(
            ["%:z", "%z", "%:::z"]
                .iter()
                .find_map(|format| BrokenDownTime::parse(format, rest).ok())?
                .offset()?,
        ),
    };
    Some((time, offset))
}

/// The seconds of the day at which `AM` or `PM` begins.
fn half_of_day(word: &str) -> Option<f64> {
    ["am", "pm"].iter().position(|half| half.eq_ignore_ascii_case(word)).map(|half| half as f64 * DAY / 2.0)
}

/// The seconds in `h:mm` or `h:mm:ss`, with any number of hours and perhaps a sign, or before `AM` or `PM`.
pub(crate) fn clock_seconds(text: &str) -> Option<f64> {
    let (clock, last) = text.split_at_checked(text.len().saturating_sub(2)).unwrap_or((text, ""));
    let Some(begin) = half_of_day(last) else { return elapsed_seconds(text) };
    let seconds = elapsed_seconds(clock.trim_end()).filter(|it| (0.0..13.0 * 3600.0).contains(it))?;
    Some(begin + seconds % (DAY / 2.0))
}

/// The seconds in `15:00.0`. Only seconds have a fraction, so these are minutes and seconds.
pub(crate) fn stopwatch_seconds(text: &str) -> Option<f64> {
    let (minutes, seconds) = text.split_once(':').filter(|it| it.1.find(['.', ',']) == Some(2))?;
    let seconds = seconds.replace(',', ".").parse::<f64>().ok().filter(|it| (0.0..60.0).contains(it))?;
    Some(f64::from(minutes.parse::<u32>().ok()?) * 60.0 + seconds)
}

fn elapsed_seconds(text: &str) -> Option<f64> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    let mut parts = text.strip_prefix(['+', '-']).unwrap_or(text).splitn(3, ':');
    let hours = parts.next()?.parse::<u32>().ok()?;
    let minutes = parts.next()?.parse::<u32>().ok().filter(|&minutes| minutes < 60)?;
    let seconds = parts.next().map_or(Some(0.0), |text| text.replace(',', ".").parse::<f64>().ok())?;
    (0.0..60.0)
        .contains(&seconds)
        .then(|| sign * (f64::from(hours) * 3600.0 + f64::from(minutes) * 60.0 + seconds))
}

/// The seconds in a time since the start, written as a clock or with its units.
pub(crate) fn duration_seconds(text: &str) -> Option<f64> {
    clock_seconds(text)
        .or_else(|| stopwatch_seconds(text))
        .or_else(|| spelt_seconds(text, |number| Cell::read(number, Decimal::UNKNOWN)))
}

/// The seconds in a duration that says what it counts: `1800s`, `1 h 24 min`, `1h30`, `Day 3`, `PT90M`, or days
/// before a clock as in `1.02:00:00` and `1 day, 2:00:00`. `read` knows the decimal mark.
pub(crate) fn spelt_seconds(text: &str, read: impl Fn(&str) -> Cell) -> Option<f64> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    let text = text.strip_prefix(['+', '-']).unwrap_or(text).trim().to_lowercase();
    let number = |text: &str| if let Cell::Number(value) = read(text) { Some(value) } else { None };
    let seconds = if let Some(days) = text.strip_prefix("day") {
        number(days.trim_start())? * DAY
    } else if let Some(iso) = text.strip_prefix('p') {
        // Before the `T`, an `M` is a month.
        let (days, time) = iso.split_once('t').unwrap_or((iso, ""));
        sum_of_parts(&format!("{days}{time}"), number).filter(|_| !days.contains('m'))?
    } else if text.contains(':') {
        days_and_clock(&text)?
    } else {
        sum_of_parts(&text, number)?
    };
    Some(sign * seconds)
}

fn days_and_clock(text: &str) -> Option<f64> {
    let (days, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    let (mark, clock) = rest.split_at(rest.find(|c: char| c.is_ascii_digit())?);
    let is_named = ["d", "day", "days"].contains(&mark.trim_matches([' ', ',', '.', ':']));
    let is_marked = [".", " ", ":", "-"].contains(&mark) && clock.matches(':').count() == 2;
    let seconds = clock_seconds(clock).filter(|&seconds| seconds < DAY && (is_named || is_marked))?;
    Some(f64::from(days.parse::<u16>().ok()?) * DAY + seconds)
}

/// Numbers with ever smaller units of time. In `1h30` the last one is left out.
fn sum_of_parts(text: &str, number: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let (mut rest, mut total, mut larger) = (text, None, f64::INFINITY);
    while !rest.is_empty() {
        let (digits, after) = rest
            .split_at(rest.find(|c: char| !c.is_ascii_digit() && !".,".contains(c)).unwrap_or(rest.len()));
        let after = after.trim_start();
        let (word, after) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        let unit = match word {
            "" if larger == 3600.0 && digits.len() == 2 => 60.0,
            "m" => 60.0,
            _ => Unit::seconds(word).filter(|_| !word.is_empty())?,
        };
        if unit >= larger {
            return None;
        }
        total = Some(total.unwrap_or(0.0) + number(digits)? * unit);
        (rest, larger) = (after.trim_start_matches([' ', ',', '.']), unit);
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;

    fn only(text: &str) -> Stamp {
        let readings: Vec<_> = Stamp::readings(text).collect();
        assert!(
            !readings.is_empty() && readings.iter().all(|it| it.1 == readings[0].1),
            "{text}: {readings:?}"
        );
        readings[0].1
    }

    #[test]
    fn usual_spellings_agree() {
        let start = only("2024-01-31");
        for text in [
            "2024-01-31T21:05",
            "31.01.2024 21:05:00",
            "1/31/2024 9:05 PM",
            "31 Jan 2024, 21:05",
            "31.01.24 21:05",
        ] {
            assert_eq!(only(text).seconds_since(start), Some(21.0 * 3600.0 + 300.0), "{text}");
        }
        assert_eq!(only("1/31/2024 12:00:01.5 am").seconds_since(start), Some(1.5));
        assert_eq!(Stamp::readings("03/04/2024").count(), 2);
        assert_eq!(Stamp::readings("2024-01-31 25:00").count(), 0);
    }

    #[test]
    fn durations_in_any_spelling() {
        for text in [
            "95400s",
            "26,5 h",
            "26 h 30 min",
            "26h30",
            "1d 2h 30m 0s",
            "1590 Minutes",
            "26:30",
            "1.02:30:00",
            "1:02:30:00",
            "1 day, 2:30:00",
            "1 days 02:30:00",
            "1d 02:30",
            "P1DT2H30M",
        ] {
            assert_eq!(duration_seconds(text), Some(95_400.0), "{text}");
        }
        assert_eq!((duration_seconds("Day 2"), duration_seconds("-5 min")), (Some(2.0 * DAY), Some(-300.0)));
        for text in
            ["", "5", "h", "5 g", "1,800 s", "5 min 1 h", "1.5:30", "1.25:00:00", "P1M", "P1", "D3", "1 2"]
        {
            assert_eq!(duration_seconds(text), None, "{text}");
        }
    }

    #[test]
    fn offsets_count_and_do_not_mix_with_local_times() {
        let start = only("2024-01-31T00:00Z");
        for text in ["2024-01-31 06:30+05:30", "2024-01-31T02:00:00+0100", "2024-01-30 20:00 -05"] {
            assert_eq!(only(text).seconds_since(start), Some(3600.0), "{text}");
        }
        assert_eq!(only("2024-01-31 01:00").seconds_since(start), None);
    }
}

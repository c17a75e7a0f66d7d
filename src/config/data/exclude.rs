//! Points and windows of time that the user takes out of a fit.

use super::file_keys::lines;
use crate::config::{OneOrMany, Placed, ShortOr, section};
use crate::error::Result;
use crate::model::Model;
use crate::source::Text;

/// A time alone, or the full form.
pub(crate) type Exclusion = Placed<ShortOr<f64, ExclusionSection>>;

section! {
    /// Readings to leave out: those that meet all of the keys given.
    pub(crate) struct ExclusionSection {
        /// The time of one sample.
        time: Option<f64>,
        /// From this time on, itself included.
        from: Option<f64>,
        /// Up to this time, itself included.
        to: Option<f64>,
        /// Earlier than this time.
        before: Option<f64>,
        /// Later than this time.
        after: Option<f64>,
        /// A line of the file, or a range such as `20-25`.
        line: Option<Text>,
        /// One variable or a list of them; by default all.
        variable: OneOrMany<Text>,
    }
}

/// What an exclusion can tell readings apart by.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub time: f64,
    pub line: usize,
    pub variable: usize,
}

/// Marks the points that are excluded. An exclusion that finds none is a mistake, unless `lenient`:
/// the parts of `each` and `split` share their exclusions but not their times.
pub(super) fn mark(
    exclusions: &[Exclusion],
    model: &Model,
    points: &[Point],
    lenient: bool,
) -> Result<Vec<bool>> {
    let mut excluded = vec![false; points.len()];
    for exclusion in exclusions {
        let (time, section) = match &exclusion.value {
            ShortOr::Short(time) => (Some(*time), None),
            ShortOr::Full(section) => (section.time, Some(section)),
        };
        let mut found = section
            .map_or_else(|| Ok((0..points.len()).collect()), |it| it.find(exclusion, model, points))?;
        let mut remedy = "correct it, or remove it".to_owned();
        let distance = |time: f64, index: &usize| (points[*index].time - time).abs();
        if let Some(time) = time
            && let Some(&nearest) =
                found.iter().min_by(|a, b| distance(time, a).total_cmp(&distance(time, b)))
        {
            // The time may be rounded, to three digits at the least.
            let is_near = distance(time, &nearest) <= 5e-3 * time.abs();
            found.retain(|&index| is_near && points[index].time == points[nearest].time);
            remedy = format!("the nearest is at t = {}", points[nearest].time);
        }
        if found.is_empty() && !lenient {
            return Err(exclusion.error("this excludes no reading").remedy(remedy));
        }
        found.into_iter().for_each(|index| excluded[index] = true);
    }
    Ok(excluded)
}

impl ExclusionSection {
    /// The points that meet every key but `time`.
    fn find(&self, whole: &Exclusion, model: &Model, points: &[Point]) -> Result<Vec<usize>> {
        let variables =
            self.variable.0.iter().map(|name| model.find_variable(name)).collect::<Result<Vec<_>>>()?;
        let lines = self.line.as_ref().map(lines).transpose()?;
        let has_times = [self.time, self.from, self.to, self.before, self.after].iter().any(Option::is_some);
        if !has_times && lines.is_none() && variables.is_empty() {
            return Err(whole
                .error("this does not say what to exclude")
                .remedy("write it as in `{time: 4, variable: X}` or `{from: 2, to: 3}`"));
        }
        let meets = |&index: &usize| {
            let Point { time, line, variable } = points[index];
            self.from.is_none_or(|from| time >= from)
                && self.to.is_none_or(|to| time <= to)
                && self.before.is_none_or(|before| time < before)
                && self.after.is_none_or(|after| time > after)
                && lines.as_ref().is_none_or(|lines| lines.contains(&line))
                && (variables.is_empty() || variables.contains(&variable))
        };
        Ok((0..points.len()).filter(meets).collect())
    }

    pub(super) fn line_of(exclusion: &Exclusion) -> Option<&Text> {
        if let ShortOr::Full(section) = &exclusion.value { section.line.as_ref() } else { None }
    }
}

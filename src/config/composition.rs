//! Refuses a formula that is known to put a negative concentration into a feed or a bolus.

use crate::error::Result;
use crate::experiment::Experiment;
use crate::model::{Amount, Formula, Model};

/// A formula of the time is tried at the middle of this many equal parts of its feed's duration.
const PARTS: u32 = 200;
/// A value that is zero but for rounding is not negative.
const ROUNDING: f64 = 1e-12;

/// Tries the constants of boluses, and the timetables of feeds up to the last sample.
/// [`Experiment::check_amounts`] has the constants of feeds.
pub(crate) fn check_compositions(run: &Experiment, model: &Model) -> Result<()> {
    let refuse = |formula: &Formula, found: String| {
        let cause = format!("this is {found} in `{}`, but it cannot be negative", run.name);
        Err(formula.text.error(cause).remedy("correct it, or limit it with `max(0, …)`"))
    };
    let of_events = run.all_events(model).filter_map(|event| event.bolus.as_ref());
    for dose in run.boluses.iter().map(|bolus| &bolus.dose).chain(of_events) {
        for (_, formula) in unsigned(&dose.composition, model) {
            if let Some(value) = formula.constant().filter(|&value| value < -ROUNDING) {
                return refuse(formula, value.to_string());
            }
        }
    }
    let Some(&last) = run.data.times.last().filter(|_| run.is_time_course()) else { return Ok(()) };
    for feed in &run.feeds {
        let (Some(start), Some(end)) = (feed.stream.start.known(), feed.stream.end.known()) else { continue };
        let width = (end.min(last) - start) / f64::from(PARTS);
        let timetables = unsigned(&feed.composition, model).filter(|(_, it)| it.is_timetable());
        for (amount, formula) in timetables.filter(|_| width > 0.0) {
            for t in (0..PARTS).map(|part| start + (f64::from(part) + 0.5) * width) {
                let value = amount.at(t, run.volume, |_| 0.0);
                if value < -ROUNDING {
                    return refuse(formula, format!("{value:.3e} at t = {t:.4}"));
                }
            }
        }
    }
    Ok(())
}

/// The formulas of those species that cannot be negative.
fn unsigned<'a>(
    composition: &'a [Amount],
    model: &'a Model,
) -> impl Iterator<Item = (&'a Amount, &'a Formula)> {
    let amounts = composition.iter().enumerate().filter(|&(species, _)| !model.is_signed(species));
    amounts.filter_map(|(_, amount)| Some((amount, amount.formula()?)))
}

//! Events that happen to fire together.
//!
//! Ours add up: two boluses both go in. In SBML each would assign its own result, and one would be lost.
//! Those with one condition are written as one event, and only a simulation can find the others.

use super::Source;
use super::cases::Case;
use crate::error::Result;
use crate::expr::Id;

/// An event of SBML.
pub(super) struct Written {
    /// Those of ours that it stands for, as a simulation reports them.
    pub names: Vec<String>,
    pub targets: Vec<Id>,
    /// Whether it is to see what the others have done.
    pub is_last: bool,
}

impl Written {
    fn rivals(&self, other: &Self) -> bool {
        self.is_last || other.is_last || self.targets.iter().any(|target| other.targets.contains(target))
    }
}

pub(super) fn check_coincidences(source: &Source, case: &Case, events: &[Written]) -> Result<()> {
    let pairs =
        events.iter().enumerate().flat_map(|(i, later)| events[..i].iter().map(move |it| [it, later]));
    let (rivals, run) = (Vec::from_iter(pairs.filter(|[a, b]| a.rivals(b))), case.run);
    if rivals.is_empty() || run.data.times.is_empty() {
        return Ok(());
    }
    let firings = case.simulate(source, &run.data.times)?.map(|it| it.firings).unwrap_or_default();
    for together in firings.chunk_by(|a, b| a.round == b.round) {
        let find = |event: &Written, taken: Option<usize>| {
            let is_part = |i: usize| event.names.iter().any(|name| **name == *together[i].event);
            (0..together.len()).find(|&i| Some(i) != taken && is_part(i))
        };
        for [a, b] in &rivals {
            let first = find(a, None);
            let Some((first, second)) = first.zip(find(b, first)) else { continue };
            let error = run.name.error(format!(
                "`{}` and `{}` fire together at t = {:.4} in `{}`, and SBML leaves their order open",
                together[first].event, together[second].event, together[0].time, run.name
            ));
            return Err(error.remedy("join them, or give both the same `when`, `once` and `at_start`"));
        }
    }
    Ok(())
}

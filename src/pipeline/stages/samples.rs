//! The columns that say which sample each row of a table is of.

use crate::model::Model;
use crate::table::Frame;

/// `experiment`, `time` and the inputs of samples that stand on their own, from these three for each row.
pub(super) fn sample_columns<'a>(
    model: &Model,
    rows: impl Iterator<Item = (&'a str, f64, &'a [f64])> + Clone,
) -> Frame {
    let frame = Frame::default()
        .column("experiment", rows.clone().map(|(experiment, ..)| experiment))
        .column("time", rows.clone().map(|(_, time, _)| time));
    let has_inputs = model.is_static() || rows.clone().any(|(.., inputs)| !inputs.is_empty());
    let inputs = model.inputs().iter().filter(|_| has_inputs).enumerate();
    inputs.fold(frame, |frame, (i, input)| {
        frame.column(&input.name, rows.clone().map(|(.., inputs)| inputs.get(i).copied()))
    })
}

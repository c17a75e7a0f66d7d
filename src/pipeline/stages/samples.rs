//! The columns that say which sample each row of a table is of, and the table of curves with bands.

use crate::assess::{Band, Bands};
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

/// The curves of these experiments, with a row for each variable at each sample.
pub(super) fn band_table<'a>(
    model: &Model,
    runs: impl Iterator<Item = (&'a str, &'a Bands)> + Clone,
) -> Frame {
    let samples = runs.flat_map(|run| (0..run.1.samples.times.len()).map(move |sample| (run, sample)));
    let rows = samples.flat_map(|(run, sample)| (0..model.variable_count()).map(move |v| (run, sample, v)));
    let head = rows.clone().map(|((name, bands), sample, _)| {
        (name, bands.samples.times[sample], bands.samples.inputs_at(sample))
    });
    let cells = |cell: fn(&Band, usize) -> Option<f64>| {
        rows.clone().map(move |((_, bands), sample, v)| cell(&bands.variables[v], sample))
    };
    sample_columns(model, head)
        .column("variable", rows.clone().map(|(.., v)| model.variable(v).name.as_str()))
        .column("value", cells(|band, sample| Some(band.values[sample])))
        .column("confidence_low", cells(|band, sample| Some(band.confidence[sample]?[0])))
        .column("confidence_high", cells(|band, sample| Some(band.confidence[sample]?[1])))
        .column("prediction_low", cells(|band, sample| Some(band.prediction[sample]?[0])))
        .column("prediction_high", cells(|band, sample| Some(band.prediction[sample]?[1])))
}

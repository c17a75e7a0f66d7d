//! `trajectories.csv` and `sensitivities.csv`.

use super::SimulatedRun;
use crate::model::Model;
use crate::table::{Entry, Frame};

/// The cells that say which sample a row is of.
fn head<'a>(
    model: &'a Model,
    run: &'a SimulatedRun,
    sample: usize,
) -> impl Iterator<Item = (&'a str, Entry)> {
    let data = &run.experiment.data;
    let inputs = model.inputs().iter().zip(data.inputs_at(sample));
    [("experiment", run.experiment.name.as_str().into()), ("time", data.times[sample].into())]
        .into_iter()
        .chain(inputs.map(|(input, &value)| (input.name.as_str(), value.into())))
}

fn samples(runs: &[SimulatedRun]) -> impl Iterator<Item = (&SimulatedRun, usize)> {
    runs.iter().flat_map(|run| (0..run.trajectory.samples()).map(move |sample| (run, sample)))
}

pub(super) fn trajectories(model: &Model, runs: &[SimulatedRun]) -> Frame {
    let has_own_volume = model.variables().any(|variable| variable.name.as_str() == "volume");
    let mut frame = Frame::default();
    for (run, sample) in samples(runs) {
        let volume = (!model.is_static() && !has_own_volume)
            .then(|| ("volume", run.trajectory.volumes[sample].into()));
        let values = model
            .variables()
            .enumerate()
            .map(|(v, y)| (y.name.as_str(), run.trajectory.value(sample, v).into()));
        frame.push_row(head(model, run, sample).chain(volume).chain(values));
    }
    frame
}

pub(super) fn sensitivities(model: &Model, runs: &[SimulatedRun]) -> Frame {
    let mut frame = Frame::default();
    for (run, sample) in samples(runs) {
        for (index, variable) in model.variables().enumerate() {
            for ((name, unit), slope) in run.columns.iter().zip(run.trajectory.slopes(sample, index)) {
                let cells = [
                    ("variable", variable.name.as_str().into()),
                    ("parameter", name.as_str().into()),
                    ("value", (slope / unit).into()),
                ];
                frame.push_row(head(model, run, sample).chain(cells));
            }
        }
    }
    frame
}

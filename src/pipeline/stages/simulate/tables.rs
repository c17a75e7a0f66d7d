//! `trajectories.csv` and `sensitivities.csv`.

use crate::model::Model;
use crate::outcome::synthetic::{Simulated, SimulatedRun};
use crate::pipeline::stages::samples::sample_columns;
use crate::source::Text;
use crate::table::Frame;

fn samples(simulated: &Simulated) -> impl Iterator<Item = (&SimulatedRun, usize)> + Clone {
    simulated.experiments.values().flat_map(|run| (0..run.samples).map(move |sample| (run, sample)))
}

fn head(SimulatedRun { experiment, .. }: &SimulatedRun, sample: usize) -> (&str, f64, &[f64]) {
    (&experiment.name, experiment.data.times[sample], experiment.data.inputs_at(sample))
}

/// In a trajectory, the values of `columns` follow all that the model itself works out.
pub(super) fn trajectories(model: &Model, simulated: &Simulated, columns: &[Text]) -> Frame {
    let rows = || samples(simulated);
    let mut frame = sample_columns(model, rows().map(|(run, sample)| head(run, sample)));
    let (names, first, has_volume): (Vec<&Text>, _, _) = match columns {
        [] => {
            let has_volume = !model.is_static() && model.variables().all(|it| it.name.as_str() != "volume");
            (model.variables().map(|it| &it.name).collect(), 0, has_volume)
        }
        _ => (
            columns.iter().collect(),
            model.variable_count() + model.noise_formulas.len(),
            !model.is_static() || model.inputs().is_empty(),
        ),
    };
    if has_volume {
        frame = frame.column("volume", rows().map(|(run, sample)| run.trajectory.volumes[sample]));
    }
    (first..).zip(names).fold(frame, |frame, (v, name)| {
        // A formula in brackets is the same formula, under a header of its own.
        let mut header = name.to_string();
        while !columns.is_empty() && frame.names().any(|other| other == header) {
            header = format!("({header})");
        }
        frame.column(&header, rows().map(|(run, sample)| run.trajectory.value(sample, v)))
    })
}

/// A row for each sample, variable and parameter.
pub(super) fn sensitivities(model: &Model, simulated: &Simulated) -> Frame {
    let rows = samples(simulated).flat_map(|(run, sample)| {
        (0..model.variable_count()).flat_map(move |v| {
            let columns = run.columns.iter().zip(run.trajectory.sensitivities(sample, v));
            columns.map(move |((name, unit), scaled)| (head(run, sample), v, name.as_str(), scaled / unit))
        })
    });
    sample_columns(model, rows.clone().map(|(head, ..)| head))
        .column("variable", rows.clone().map(|(_, v, ..)| model.variable(v).name.as_str()))
        .column("parameter", rows.clone().map(|(.., parameter, _)| parameter))
        .column("value", rows.map(|(.., sensitivity)| sensitivity))
}

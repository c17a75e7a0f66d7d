//! Works out what the page shows beyond the stages' outcomes. It is no stage of its own.

use crate::assess::rates::check_rates;
use crate::assess::{Band, Bands, Extremes, bands_at};
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;
use crate::identify::refine::Fit;
use crate::identify::yields::{Reacted, YieldFit};
use crate::numeric::median;
use crate::outcome::figures::{Course, EstimateCourse, Figures, Origin, Residual};
use crate::outcome::kinetics::Kinetics;
use crate::outcome::synthetic::Simulated;
use crate::outcome::track::{TrackStep, Tracked};
use crate::outcome::yields::Yields;
use crate::outcome::{current_fit, latest};
use crate::pipeline::Job;
use crate::report::plot::{CURVE_POINTS, extent, spaced, spans_decades};
use crate::simulate::{Accuracy, Simulator, Trajectory};

/// A tracked estimate has settled once its error is within this many times the median. The first,
/// wild estimates must not set the scale of a figure.
const SETTLED: f64 = 3.0;

/// With the curves of the first `most_runs` experiments.
pub(super) fn of(job: &Job, most_runs: usize) -> Figures {
    let (problem, fit) = (&*job.problem, current_fit(&job.history).map(|fit| &**fit));
    let drawn = 0..problem.experiments.len().min(most_runs);
    let values: Option<Vec<f64>> = job.estimates.iter().map(|found| Some(found.as_ref()?.estimate)).collect();
    let modelled = |run: usize| modelled(problem, values.as_ref()?, run);
    let extremes = fit.map_or(Extremes(None), |fit| Extremes::of(problem, fit));
    let course = |run: usize| {
        let experiment = &problem.experiments[run];
        let fitted =
            || Some((bands_at(problem, fit?, &extremes, run, grid(problem, run)).ok()?, Origin::Fit));
        let estimated = || {
            let (samples, trajectory) = modelled(run)?;
            Some((without_bands(problem, samples, &trajectory), Origin::Estimates))
        };
        let simulated = || {
            let truth = latest::<Simulated>(&job.history)?.experiments.get(experiment.name.as_str())?;
            Some((without_bands(problem, truth.experiment.data.clone(), &truth.trajectory), Origin::Truth))
        };
        let has_data = !experiment.data.readings.is_empty();
        let curves = has_data.then(|| fitted().or_else(estimated)).flatten().or_else(simulated);
        (has_data || curves.is_some()).then_some(Course { run, curves })
    };
    let rebuilt =
        latest::<Kinetics>(&job.history).map(|found| &found.fit.rates).filter(|rates| !rates.is_empty());
    let rates = rebuilt.zip(values.as_ref()).map(|(rebuilt, values)| {
        check_rates(problem, values, rebuilt, &drawn.clone().map(modelled).collect::<Vec<_>>())
    });
    Figures {
        courses: drawn.filter_map(course).collect(),
        residuals: fit.map(|fit| residuals(problem, fit)).unwrap_or_default(),
        reacted: latest::<Yields>(&job.history)
            .and_then(|found| reacted(problem, &found.fit))
            .unwrap_or_default(),
        rates: rates.unwrap_or_default(),
        tracked: latest(&job.history).map(tracked).unwrap_or_default(),
    }
}

/// The samples at which a run's curves are drawn, even along the x axis.
fn grid(problem: &Problem, run: usize) -> Data {
    let experiment = &problem.experiments[run];
    let mut grid = experiment.fine_grid(CURVE_POINTS);
    let is_own =
        [grid.inputs.len(), grid.times.len()] == [CURVE_POINTS; 2] && grid.inputs != experiment.data.inputs;
    if is_own && spans_decades(grid.inputs.iter().copied()) {
        grid.inputs = spaced([grid.inputs[0], grid.inputs[CURVE_POINTS - 1]], CURVE_POINTS, true).collect();
    }
    grid
}

/// A run on its grid at these values of the unknowns.
fn modelled(problem: &Problem, values: &[f64], run: usize) -> Option<(Data, Trajectory)> {
    let sampled = Experiment { data: grid(problem, run), ..problem.experiments[run].clone() };
    let simulator =
        Simulator::new(&problem.kernels, &sampled, &problem.bindings[run], &sampled.data.times).ok()?;
    let trajectory = simulator.run(values, None, Accuracy::Fitting(1e-5)).ok()?;
    Some((sampled.data, trajectory))
}

fn without_bands(problem: &Problem, samples: Data, trajectory: &Trajectory) -> Bands {
    let band = |variable: usize| Band {
        values: (0..trajectory.samples()).map(|sample| trajectory.value(sample, variable)).collect(),
        ..Band::default()
    };
    Bands { samples, variables: (0..problem.model.variable_count()).map(band).collect() }
}

/// A reading beyond a limit has none.
fn residuals(problem: &Problem, fit: &Fit) -> Vec<Residual> {
    let runs = problem.experiments.iter().map(|run| &run.data).enumerate();
    let readings = runs.flat_map(|(run, data)| data.readings.iter().map(move |reading| (run, data, reading)));
    (readings.zip(&fit.residuals.each))
        .filter(|((.., reading), _)| reading.limit.is_none())
        .map(|((run, data, reading), residual)| Residual {
            run,
            variable: reading.variable,
            time: data.times[reading.sample],
            predicted: residual.predicted,
            value: residual.standardised,
        })
        .collect()
}

/// `None` where the data have determined no yield, which must not be shown as if they had.
fn reacted(problem: &Problem, fit: &YieldFit) -> Option<Vec<Vec<Reacted>>> {
    fit.estimates.iter().flatten().find(|found| found.std_error.is_some())?;
    fit.reacted(problem).ok()
}

fn tracked(Tracked { names, state, steps, .. }: &Tracked) -> Vec<EstimateCourse> {
    let by_time =
        steps.windows(2).all(|pair| pair[0].experiment == pair[1].experiment && pair[0].time < pair[1].time);
    let course = |(at, name): (usize, &String)| {
        let point = |step: &TrackStep| {
            let [estimate, error] = step.cells(at).map(|cell| cell.unwrap_or(f64::NAN));
            [if by_time { step.time } else { step.row as f64 }, estimate, error]
        };
        let points = || steps.iter().map(point);
        let usual = SETTLED * median(points().map(|[.., error]| error).filter(|error| error.is_finite()))?;
        let settled =
            points().filter(|&[_, value, error]| error <= usual || at >= names.len() && error < value.abs());
        Some(EstimateCourse {
            name: name.clone(),
            by_time,
            line: points().map(|[x, value, _]| [x, value]).collect(),
            band: points().map(|[x, value, error]| [x, value - 1.96 * error, value + 1.96 * error]).collect(),
            settled: extent(
                settled.flat_map(|[_, value, error]| [value - 2.0 * error, value + 2.0 * error]),
            )?,
        })
    };
    names.iter().chain(state.keys()).enumerate().filter_map(course).collect()
}

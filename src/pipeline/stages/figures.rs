//! Works out what the page shows beyond the stages' outcomes. It is no stage of its own.

use crate::assess::rates::{Modelled, Shown, biomass, check_rates};
use crate::assess::replay::{Replay, around};
use crate::assess::{Band, Bands, Extremes, bands_at};
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;
use crate::identify::refine::Fit;
use crate::identify::yields::{Reacted, YieldFit};
use crate::numeric::median;
use crate::outcome::figures::{Course, EstimateCourse, Figures, Origin, Residual};
use crate::outcome::fit::Refined;
use crate::outcome::rates::Rates;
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
    let written =
        latest::<Refined>(&job.history).filter(|it| fit.is_some_and(|fit| std::ptr::eq(fit, &*it.fit)));
    let curves = match written {
        Some(refined) => refined.curves.iter().take(most_runs).cloned().collect(),
        None => fit.map(|fit| fitted_curves(problem, fit, most_runs)).unwrap_or_default(),
    };
    let course = |run: usize| {
        let experiment = &problem.experiments[run];
        let fitted = || Some((curves.get(run)?.clone()?, Origin::Fit));
        let estimated = || {
            let (samples, trajectory) = modelled(run)?;
            Some((without_bands(problem, samples, &trajectory), Origin::Estimates))
        };
        let truth = latest::<Simulated>(&job.history)
            .and_then(|found| found.experiments.get(experiment.name.as_str()));
        let simulated = || {
            Some((without_bands(problem, truth?.experiment.data.clone(), &truth?.trajectory), Origin::Truth))
        };
        let has_data = !experiment.data.readings.is_empty();
        let curves = has_data.then(|| fitted().or_else(estimated)).flatten().or_else(simulated);
        let (firings, volumes) = truth.filter(|_| matches!(curves, Some((_, Origin::Truth)))).map_or_else(
            Default::default,
            |truth| {
                let samples = truth.experiment.data.times.iter().zip(&truth.trajectory.volumes);
                (truth.trajectory.firings.clone(), samples.map(|(&time, &volume)| [time, volume]).collect())
            },
        );
        (has_data || curves.is_some()).then_some(Course { run, curves, firings, volumes })
    };
    let courses = drawn.clone().filter_map(course).collect();
    // Where a later estimator has moved the values, the curves stay those of the fit.
    let replayed = fit.map(|fit| &fit.values).or(values.as_ref());
    let along = |run: usize| Modelled::new(&problem.model, Replay::of(problem, replayed?, run)?);
    let along: Vec<Modelled> = drawn.filter_map(along).collect();
    let stated = latest::<Rates>(&job.history);
    let rates = (stated.is_none() && problem.points() > 0).then(|| rates(job, &along, most_runs)).flatten();
    let shown = |(run, experiment): (usize, &Experiment)| {
        let found = stated.or(rates.as_ref())?.experiments.get(experiment.name.as_str())?;
        Some((run, &found.times[..], &found.courses[..]))
    };
    let shown: Vec<Shown> =
        problem.experiments.iter().enumerate().take(most_runs).filter_map(shown).collect();
    Figures {
        courses,
        reactions: check_rates(problem, &along, &shown),
        modelled: along,
        residuals: fit.map(|fit| residuals(problem, fit)).unwrap_or_default(),
        reacted: latest::<Yields>(&job.history)
            .and_then(|found| reacted(problem, &found.fit))
            .unwrap_or_default(),
        rates,
        tracked: latest(&job.history).map(tracked).unwrap_or_default(),
    }
}

/// Those of the first `most_runs` experiments.
pub(super) fn fitted_curves(problem: &Problem, fit: &Fit, most_runs: usize) -> Vec<Option<Bands>> {
    let (extremes, runs) = (Extremes::in_passing(problem, fit), 0..problem.experiments.len().min(most_runs));
    let curves = |run: usize| {
        let (experiment, mut grid) = (&problem.experiments[run], grid(problem, run));
        if experiment.is_time_course() {
            grid.times = around(grid.times, fit.firings.get(run).map_or(&[], Vec::as_slice));
        }
        let at = |samples: Data| bands_at(problem, fit, &extremes, run, samples).ok();
        // Between the rows of a table there may be inputs with no steady state.
        at(grid).or_else(|| at(Data { readings: Vec::new(), ..experiment.data.clone() }))
    };
    runs.map(curves).collect()
}

/// For a pipeline with no `rates` stage: per biomass, if the laws tell which species that is and it is measured.
fn rates(job: &Job, along: &[Modelled], most_runs: usize) -> Option<Rates> {
    let find = |per| {
        super::rates::find(job, per, most_runs, &|_| Vec::new()).ok().filter(|it| !it.experiments.is_empty())
    };
    biomass(&job.problem.model, along).and_then(|per| find(Some(per))).or_else(|| find(None))
}

/// The samples at which a run's curves are drawn, even along the x axis.
fn grid(problem: &Problem, run: usize) -> Data {
    let experiment = &problem.experiments[run];
    let data = &experiment.data;
    let [input] = data.varying_inputs()[..] else { return experiment.fine_grid(CURVE_POINTS) };
    let values = || (0..data.times.len()).map(|sample| data.inputs_at(sample)[input]);
    let Some(ends) = extent(values()).filter(|_| data.times.iter().all(|&time| time == data.times[0])) else {
        return experiment.fine_grid(CURVE_POINTS);
    };
    let row = |value: f64| {
        data.inputs_at(0).iter().enumerate().map(move |(i, &fixed)| if i == input { value } else { fixed })
    };
    let inputs = spaced(ends, CURVE_POINTS, spans_decades(ends)).flat_map(row).collect();
    Data { times: vec![data.times[0]; CURVE_POINTS], inputs, readings: Vec::new() }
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

//! The `predict` stage: experiments simulated from a fit, with bands, and scored where they have data.

use indexmap::IndexMap;

use super::basis::uncertainty;
use super::samples::band_table;
use crate::assess::posterior::{Draw, posterior_bands};
use crate::assess::{Bands, Extremes, Forecast, bands_at};
use crate::config::{FilePath, Grid, Named, Placed, section};
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;
use crate::model::Model;
use crate::outcome::predict::{Agreement, Coverage, Predicted, Prediction, Score};
use crate::outcome::{Outcome, Warning, current_draws, current_fit};
use crate::pipeline::{Job, Stage};
use crate::source::Text;

/// The samples of a curve where none are stated.
const POINTS: usize = 101;
const MOST_POINTS: usize = 100_000;
/// A prediction fails its test if a smaller share of the readings lies in its 95 % band. It is well
/// below 0.95, since the readings of one run share the error of the curve.
const LEAST_INSIDE: f64 = 0.75;
/// In a short run this many may lie outside by chance, whatever their share.
const TOLERATED_OUTSIDE: usize = 3;

section! {
    /// Simulates experiments from a fit, with 95 % bands, and writes `predictions.csv`.
    pub(crate) struct Predict {
        /// A saved `result.json` to take the fit from; by default it is this pipeline's.
        from: Option<FilePath>,
        /// By default those that the fit has not seen: held out, or without data. If there are none, all.
        experiments: Vec<Text>,
        /// A list or `{from, to, step}`. By default 101 times over the span of the data.
        times: Option<Placed<Grid>>,
        /// For a static law or steady states, each input's values, which are crossed.
        inputs: Named<Grid>,
    }
}

impl Stage for Predict {
    fn check(&self, problem: &Problem) -> Result<()> {
        problem.model.rates()?;
        let runs = || problem.experiments.iter().map(|run| run.name.as_str());
        if let Some(name) = self.experiments.iter().find(|name| runs().all(|run| run != name.as_str())) {
            return Err(name.error(format!("there is no experiment `{name}`")).suggest(name, runs()));
        }
        if problem.experiments.is_empty() {
            let error = Error::input("there is no experiment to predict");
            return Err(error.remedy("add one under `experiments`, with its `initial` values"));
        }
        self.inputs.iter().try_for_each(|(name, _)| problem.model.find_input(name).map(drop))?;
        if let Some((name, _)) = self.inputs.first()
            && problem.experiments.iter().all(Experiment::is_time_course)
        {
            let error = name.error("`inputs` are listed here only for a static law or for steady states");
            return Err(error.remedy("give a reactor's inputs under the experiment's `inputs`"));
        }
        if let Some(times) = self.times.as_ref().filter(|_| problem.experiments.iter().all(|run| run.steady))
        {
            return Err(times
                .error("steady states have no times")
                .remedy("list their `inputs` in its place"));
        }
        problem.experiments.iter().try_for_each(|run| self.stated_samples(&problem.model, run).map(drop))
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        let mut uncertainty = uncertainty(job, self.from.as_ref())?.ok_or_else(|| {
            Error::input("there is no fit to predict from").remedy(
                "put `refine` before this stage, or name a saved result as in `from: fit/result.json`",
            )
        })?;
        let fit = current_fit(&job.history).cloned().filter(|_| self.from.is_none());
        let extremes = fit.as_deref().map_or(Extremes(None), |fit| Extremes::of(&problem, fit));
        uncertainty = uncertainty.with(&extremes);
        if let Some(file) = self.from.as_ref().filter(|_| uncertainty.lacks_extremes) {
            job.warn(Warning::SavedFitNeedsProfile { file: file.written.to_string() });
        }
        // The draws of an open posterior rest on an arbitrary cut-off.
        let sampled = current_draws(&job.history).filter(|it| self.from.is_none() && it.open.is_empty());
        let (draws, mut experiments) = (sampled.map(|it| it.kept.clone()), IndexMap::new());
        for run in self.chosen(job) {
            let samples = self.samples(&problem.model, &run)?;
            let fitted = problem.experiments.iter().position(|other| other.name == run.name);
            let drawn = bands_from(job, draws.as_deref(), &run, &samples)?;
            let from_draws = drawn.is_some();
            let (bands, score) = match fit.as_deref().zip(fitted) {
                Some((fit, index)) => {
                    (drawn.map_or_else(|| bands_at(&problem, fit, &extremes, index, samples), Ok)?, None)
                }
                None => {
                    let forecast = Forecast::new(&problem, &uncertainty, &run)?;
                    let score = score(job, &forecast, draws.as_deref())?;
                    (drawn.map_or_else(|| forecast.bands(samples), Ok)?, score)
                }
            };
            warn_of_open_bands(job, &run, &bands);
            let (name, samples) = (run.name.to_string(), bands.samples.times.len());
            experiments.insert(name, Prediction { samples, from_draws, score, experiment: run, bands });
        }
        let found = Predicted { experiments };
        job.write_table("predictions.csv", || {
            band_table(
                &problem.model,
                found.experiments.iter().map(|(name, run)| (name.as_str(), &run.bands)),
            )
        });
        Ok(found.into())
    }
}

impl Predict {
    fn chosen(&self, job: &Job) -> Vec<Experiment> {
        let all = job.problem.experiments.iter().chain(&job.unfitted);
        match self.experiments.as_slice() {
            [] if self.from.is_none() && !job.unfitted.is_empty() => job.unfitted.clone(),
            [] => all.cloned().collect(),
            listed => all.filter(|run| listed.contains(&run.name)).cloned().collect(),
        }
    }

    fn samples(&self, model: &Model, run: &Experiment) -> Result<Data> {
        let samples = self.stated_samples(model, run)?.unwrap_or_else(|| run.fine_grid(POINTS));
        if !samples.times.is_empty() {
            return Ok(samples);
        }
        let example = match model.inputs().first().filter(|_| !run.is_time_course()) {
            None if run.steady => return Ok(Data::crossed(&[&[0.0]])),
            Some(input) => format!("inputs: {{{}: {{from: 1, to: 20, step: 1}}}}", input.name),
            None => "times: {from: 0, to: 24, step: 0.5}".into(),
        };
        let error = run.name.error(format!("`{}` has no data to take its samples from", run.name));
        Err(error.remedy(format!("give `predict` some, as in `{example}`")))
    }

    /// Every combination of those stated times and inputs that this kind of run takes.
    fn stated_samples(&self, model: &Model, run: &Experiment) -> Result<Option<Data>> {
        let times = self.times.as_ref().filter(|_| !run.steady);
        let first = match (self.inputs.first().filter(|_| !run.is_time_course()), times) {
            (Some((name, _)), _) => name.place.clone(),
            (None, Some(times)) => Some(times.place.clone()),
            (None, None) => return Ok(None),
        };
        let refuse = |cause: String| Error::input(cause).at(first.clone());
        let mut times = times.map_or(vec![0.0], |times| times.value.0.clone());
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let mut grids = vec![times.as_slice()];
        for input in model.inputs().iter().filter(|_| !run.is_time_course()) {
            let stated = self.inputs.iter().find(|(name, _)| *name == input.name);
            grids.push(
                &stated.ok_or_else(|| refuse(format!("the input `{}` has no values", input.name)))?.1.0,
            );
        }
        if grids.iter().map(|grid| grid.len()).fold(1, usize::saturating_mul) > MOST_POINTS {
            return Err(refuse(format!("this makes more than the limit of {MOST_POINTS} samples")));
        }
        Ok(Some(Data::crossed(&grids)))
    }
}

/// `None` without draws, or where they do not hold all that the run needs.
fn bands_from(
    job: &mut Job,
    draws: Option<&[Draw]>,
    run: &Experiment,
    samples: &Data,
) -> Result<Option<Bands>> {
    draws.map_or(Ok(None), |draws| posterior_bands(&job.problem, draws, run, samples.clone(), &mut job.rng))
}

fn warn_of_open_bands(job: &mut Job, run: &Experiment, bands: &Bands) {
    let problem = job.problem.clone();
    let open =
        problem.model.variables().zip(&bands.variables).filter(|(_, band)| band.confidence.contains(&None));
    let variables: Vec<String> = open.map(|(variable, _)| variable.name.to_string()).collect();
    if !variables.is_empty() {
        job.warn(Warning::PredictionWithoutBand { experiment: run.name.to_string(), variables });
    }
}

/// How well the forecast meets the run's readings, if it has any.
fn score(job: &mut Job, forecast: &Forecast, draws: Option<&[Draw]>) -> Result<Option<Score>> {
    let (problem, run) = (&forecast.problem, &forecast.problem.experiments[0]);
    if run.data.readings.is_empty() {
        return Ok(None);
    }
    let samples = Data { readings: Vec::new(), ..run.data.clone() };
    let bands = bands_from(job, draws, run, &samples)?.map_or_else(|| forecast.bands(samples), Ok)?;
    let agreement = |variable: Option<usize>| {
        let own = run
            .data
            .readings
            .iter()
            .zip(&forecast.residuals.each)
            .filter(|(reading, ..)| variable.is_none_or(|v| v == reading.variable));
        let (mut points, mut squares, mut chi_squared, mut inside) = (0, 0.0, 0.0, Coverage::default());
        for (reading, residual) in own {
            points += 1;
            squares += residual.value.powi(2);
            chi_squared += residual.whitened.powi(2);
            let band = &bands.variables[reading.variable];
            if let Some([low, high]) = band.prediction[reading.sample] {
                inside.banded += 1;
                inside.inside += usize::from((low..=high).contains(&(residual.predicted + residual.value)));
            }
        }
        Agreement { points, rms_error: (squares / points as f64).sqrt(), chi_squared, inside }
    };
    let mut variables = IndexMap::new();
    for (v, variable) in problem.model.variables().enumerate().filter(|(v, _)| run.data.measures(*v)) {
        let (variable, found) = (variable.name.to_string(), agreement(Some(v)));
        let coverage = found.inside;
        variables.insert(variable.clone(), found);
        if f64::from(coverage) < LEAST_INSIDE && coverage.banded - coverage.inside > TOLERATED_OUTSIDE {
            job.warn(Warning::PoorPrediction { experiment: run.name.to_string(), variable, coverage });
        }
    }
    let fitted =
        forecast.own.iter().map(|&j| (problem.unknowns[j].name.clone(), forecast.values[j])).collect();
    let Agreement { points, chi_squared, inside, .. } = agreement(None);
    Ok(Some(Score { points, chi_squared, inside, variables, fitted }))
}

//! The `predict` stage: experiments simulated from a fit, with bands, and scored where they have data.

use serde_json::{Value as Json, json};

use super::basis::{current_fit, knowledge};
use crate::assess::{Bands, Extremes, Forecast, bands_at, fine_grid};
use crate::config::{FilePath, Grid, Named, Placed, section};
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment};
use crate::identify::Problem;
use crate::model::Model;
use crate::pipeline::{Job, Stage};
use crate::report::terminal::{Table, significant};
use crate::source::Text;
use crate::table::Frame;

/// The samples of a curve where none are stated.
const POINTS: usize = 101;
const MOST_POINTS: usize = 100_000;
/// A prediction fails its test if a smaller share of the readings lies in its 95 % band.
const LEAST_INSIDE: f64 = 0.75;

section! {
    /// Simulates experiments from a fit, with 95 % bands, and writes `predictions.csv`.
    pub(crate) struct Predict {
        /// A saved `result.json` to take the fit from; by default it is this pipeline's.
        from: Option<FilePath>,
        /// By default those that the fit has not seen: held out, or without data. If there are none, all.
        experiments: Vec<Text>,
        /// A list or `{from, to, step}`. By default 101 times over the span of the data.
        times: Option<Placed<Grid>>,
        /// For a static law, each input's values, which are crossed.
        inputs: Named<Grid>,
    }
}

/// What `predict` leaves for the report: each experiment, with its readings if any, and its curves.
#[derive(Debug)]
pub(crate) struct Predictions(pub Vec<(Experiment, Bands)>);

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
        self.stated_samples(&problem.model).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Json> {
        let problem = job.problem.clone();
        let mut knowledge = knowledge(job, self.from.as_ref())?.ok_or_else(|| {
            Error::input("there is no fit to predict from").remedy(
                "put `refine` before this stage, or name a saved result as in `from: fit/result.json`",
            )
        })?;
        let fit = current_fit(job).filter(|_| self.from.is_none());
        let extremes = fit.as_deref().map_or(Extremes(None), |fit| Extremes::of(&problem, fit));
        knowledge = knowledge.with(&extremes);
        if let Some(file) = self.from.as_ref().filter(|_| knowledge.lacks_extremes) {
            job.warn(format!(
                "`{}` has a parameter that is not well determined, so bands need `profile` after its `refine`",
                file.written
            ));
        }
        let (mut predictions, mut entry) = (Vec::new(), json!({"experiments": {}}));
        for run in self.chosen(job) {
            let samples = self.samples(&problem.model, &run)?;
            let fitted = problem.experiments.iter().position(|other| other.name == run.name);
            let (bands, score) = match fit.as_deref().zip(fitted) {
                Some((fit, index)) => (bands_at(&problem, fit, &extremes, index, samples)?, None),
                None => {
                    let forecast = Forecast::new(&problem, &knowledge, &run)?;
                    (forecast.bands(samples)?, score(job, &forecast)?)
                }
            };
            warn_of_open_bands(job, &run, &bands);
            entry["experiments"][run.name.as_str()] =
                json!({"samples": bands.samples.times.len(), "score": score});
            predictions.push((run, bands));
        }
        let names: Vec<&str> = predictions.iter().map(|(run, _)| run.name.as_str()).collect();
        job.say(format!("curves with 95 % bands for {}", names.join(", ")));
        job.write_table("predictions.csv", || table(&problem.model, &predictions));
        job.keep(Predictions(predictions));
        Ok(entry)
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
        let samples = self.stated_samples(model)?.unwrap_or_else(|| fine_grid(model, run, POINTS));
        if !samples.times.is_empty() {
            return Ok(samples);
        }
        let example = match model.inputs().first().filter(|_| model.is_static()) {
            Some(input) => format!("inputs: {{{}: {{from: 1, to: 20, step: 1}}}}", input.name),
            None => "times: {from: 0, to: 24, step: 0.5}".into(),
        };
        let error = run.name.error(format!("`{}` has no data to take its samples from", run.name));
        Err(error.remedy(format!("give `predict` some, as in `{example}`")))
    }

    /// Every combination of the stated times and inputs.
    fn stated_samples(&self, model: &Model) -> Result<Option<Data>> {
        self.inputs.iter().try_for_each(|(name, _)| model.find_input(name).map(drop))?;
        let first = match (self.inputs.first(), &self.times) {
            (Some((name, _)), _) if !model.is_static() => {
                let error = name.error("`inputs` are listed here only for a static law");
                return Err(error.remedy("give a reactor's inputs under the experiment's `inputs`"));
            }
            (Some((name, _)), _) => name.place.clone(),
            (None, Some(times)) => Some(times.place.clone()),
            (None, None) => return Ok(None),
        };
        let refuse = |cause: String| Error::input(cause).at(first.clone());
        let mut times = self.times.as_ref().map_or(vec![0.0], |times| times.value.0.clone());
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let mut grids = vec![times.as_slice()];
        for input in model.inputs().iter().filter(|_| model.is_static()) {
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

fn warn_of_open_bands(job: &mut Job, run: &Experiment, bands: &Bands) {
    let problem = job.problem.clone();
    let open =
        problem.model.variables().zip(&bands.variables).filter(|(_, band)| band.confidence.contains(&None));
    let open: Vec<String> = open.map(|(variable, _)| format!("`{}`", variable.name)).collect();
    if !open.is_empty() {
        job.warn(format!(
            "the prediction of {} in `{}` depends on what the fit has not determined: it has no band, and may be far off",
            open.join(", "),
            run.name
        ));
    }
}

/// How well the forecast meets the run's readings, if it has any.
fn score(job: &mut Job, forecast: &Forecast) -> Result<Option<Json>> {
    let (problem, run) = (&forecast.problem, &forecast.problem.experiments[0]);
    if run.data.readings.is_empty() {
        return Ok(None);
    }
    let bands = forecast.bands(Data { readings: Vec::new(), ..run.data.clone() })?;
    let measures = |variable: Option<usize>| {
        let own = forecast.misses().filter(|(reading, ..)| variable.is_none_or(|v| v == reading.variable));
        let (mut points, mut squares, mut chi_squared, mut banded, mut inside) =
            (0usize, 0.0, 0.0, 0usize, 0usize);
        for (reading, miss, sd) in own {
            (points, squares, chi_squared) =
                (points + 1, squares + miss * miss, chi_squared + (miss / sd).powi(2));
            if let Some([low, high]) = bands.variables[reading.variable].prediction[reading.sample] {
                banded += 1;
                let seen = bands.variables[reading.variable].values[reading.sample] + miss;
                inside += usize::from((low..=high).contains(&seen));
            }
        }
        (points, (squares / points as f64).sqrt(), chi_squared, [inside, banded])
    };
    let share = |[inside, banded]: [usize; 2]| inside as f64 / banded as f64;
    let (mut table, mut variables) =
        (Table::new(["variable", "rms error", "in σ", "in the band"]), json!({}));
    for (v, variable) in problem.model.variables().enumerate().filter(|(v, _)| run.data.measures(*v)) {
        let (points, error, chi_squared, counts @ [inside, banded]) = measures(Some(v));
        let name = variable.name.as_str();
        let relative = significant((chi_squared / points as f64).sqrt(), 3);
        table.row([name.to_owned(), significant(error, 3), relative, format!("{inside} of {banded}")]);
        variables[name] = json!({"points": points, "rms_error": error, "chi_squared": chi_squared, "inside": share(counts)});
        if share(counts) < LEAST_INSIDE && banded - inside > 3 {
            job.warn(format!(
                "the fit does not predict `{name}` in `{}`: only {inside} of {banded} readings lie in the 95 % band",
                run.name
            ));
        }
    }
    let own = || problem.unknowns.iter().zip(&forecast.values).skip(problem.shared());
    let names: Vec<&str> = own().map(|(unknown, _)| unknown.name.as_str()).collect();
    let taken =
        if names.is_empty() { String::new() } else { format!(", with {} taken from them", names.join(", ")) };
    job.say(format!("against the readings of {}{taken}:\n{table}", run.name));
    let (points, _, chi_squared, counts) = measures(None);
    let fitted: Json = own().map(|(unknown, value)| (&unknown.name, json!(value))).collect();
    Ok(Some(json!({
        "points": points,
        "chi_squared": chi_squared,
        "inside": share(counts),
        "variables": variables,
        "fitted": fitted,
    })))
}

fn table(model: &Model, predictions: &[(Experiment, Bands)]) -> Frame {
    let mut frame = Frame::default();
    for (run, Bands { samples, variables }) in predictions {
        for (sample, &time) in samples.times.iter().enumerate() {
            for (variable, band) in model.variables().zip(variables) {
                let inputs = model.inputs().iter().zip(samples.inputs_at(sample));
                let end = |band: &[Option<[f64; 2]>], side: usize| band[sample].map(|ends| ends[side]).into();
                let head = [("experiment", run.name.as_str().into()), ("time", time.into())];
                let cells = [
                    ("variable", variable.name.as_str().into()),
                    ("value", band.values[sample].into()),
                    ("confidence_low", end(&band.confidence, 0)),
                    ("confidence_high", end(&band.confidence, 1)),
                    ("prediction_low", end(&band.prediction, 0)),
                    ("prediction_high", end(&band.prediction, 1)),
                ];
                let inputs = inputs.map(|(input, &value)| (input.name.as_str(), value.into()));
                frame.push_row(head.into_iter().chain(inputs).chain(cells));
            }
        }
    }
    frame
}

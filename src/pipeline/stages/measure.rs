//! The `measure` stage: turns the simulation into the data of the later stages.

use super::samples::sample_columns;
use crate::config::{MAX_SAMPLES, Named, NoiseSection, NonNegative, Placed, ShortOr, section, words};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Reading, Row};
use crate::identify::Problem;
use crate::model::Model;
use crate::observe::{Assay, Distribution, Noise, Protocol};
use crate::outcome::synthetic::{Measured, Simulated};
use crate::outcome::{Outcome, latest};
use crate::pipeline::{Job, Stage};
use crate::source::Text;
use crate::table::{Entry, Frame};

words!(impl Distribution { Gaussian = "gaussian", Laplace = "laplace", Uniform = "uniform" });

section! {
    /// Adds seeded noise to the simulation and writes `measurements.csv`, the data of the later stages.
    pub(crate) struct Measure {
        /// The true noise, where it differs from the pipeline's. A σ may be 0.
        noise: NoiseSection,
        /// The shape of the errors, scaled to their σ.
        distribution: Distribution = Distribution::Gaussian,
        /// What is measured; by default each species and output that has a σ.
        variables: Vec<Text>,
        /// Readings of each variable at each sample. By default 1.
        replicates: Option<Placed<usize>>,
        /// The chance that a reading is lost: one for all variables, or one for each.
        gaps: Option<ShortOr<Placed<NonNegative>, Named<Placed<NonNegative>>>>,
        /// Variables that are read only at each n-th sample.
        every: Named<Placed<usize>>,
        /// A reading below its variable's limit is recorded as `<limit`.
        detection_limits: Named<f64>,
        /// A reading above its variable's limit is recorded as `>limit`.
        upper_limits: Named<f64>,
    }
}

impl Stage for Measure {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.protocol(&problem.model, &self.true_noise(problem)?).map(drop)
    }

    fn noise(&self) -> Option<&NoiseSection> {
        Some(&self.noise)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let simulated = latest::<Simulated>(&job.history).ok_or_else(|| {
            Error::input("there is nothing to measure").remedy("put `simulate` before `measure`")
        })?;
        let (problem, noise) = (job.problem.clone(), self.true_noise(&job.problem)?);
        let protocol = self.protocol(&problem.model, &noise)?;
        let samples: usize = simulated.experiments.values().map(|run| run.samples).sum();
        if samples.saturating_mul(protocol.replicates) > MAX_SAMPLES {
            return Err(Error::input(format!(
                "these replicates make more than the limit of {MAX_SAMPLES} rows"
            )));
        }
        let runs = simulated.experiments.values().map(|run| {
            Ok((
                run.experiment.clone(),
                protocol.measure(&run.experiment.data, &run.trajectory, &mut job.rng)?,
            ))
        });
        let runs: Vec<(Experiment, Vec<Row>)> = runs.collect::<Result<_>>()?;
        job.write_table("measurements.csv", || table(&problem.model, &protocol.assays, &runs));
        let measured = runs.into_iter().map(|(run, rows)| run.with_rows(rows));
        job.replace_data(measured.collect());
        job.truth.noise = Some(noise.clone());
        job.truth.distribution = self.distribution;
        let name = |assay: &Assay| problem.model.variable(assay.variable).name.to_string();
        Ok(Measured { variables: protocol.assays.iter().map(name).collect(), points: job.problem.points() }
            .into())
    }
}

impl Measure {
    fn true_noise(&self, problem: &Problem) -> Result<Noise> {
        let noise = self.noise.laid_over(Noise { pooled: false, ..problem.noise.clone() }, &problem.model)?;
        if !problem.model.is_static() && noise.has_noisy_inputs() {
            return Err(Error::input("`measure` adds noise to the inputs of static laws only"));
        }
        Ok(noise)
    }

    fn protocol<'a>(&self, model: &Model, noise: &'a Noise) -> Result<Protocol<'a>> {
        let mut assays = self.assays(model, noise)?;
        let measured: Vec<usize> = assays.iter().map(|assay| assay.variable).collect();
        let find = |name: &Text| {
            let variable = model.find_variable(name)?;
            let error =
                || name.error(format!("`{name}` is not measured")).remedy("give it a σ under `noise`");
            measured.iter().position(|&other| other == variable).ok_or_else(error)
        };
        match &self.gaps {
            Some(ShortOr::Short(all)) => {
                assays.iter_mut().try_for_each(|assay| chance(all).map(|c| assay.gaps = c))?
            }
            Some(ShortOr::Full(each)) => each.iter().try_for_each(|(name, own)| {
                chance(own).and_then(|c| find(name).map(|at| assays[at].gaps = c))
            })?,
            None => {}
        }
        for (name, every) in self.every.iter() {
            assays[find(name)?].every = count(every)?;
        }
        for (side, limits) in [&self.detection_limits, &self.upper_limits].into_iter().enumerate() {
            for (name, limit) in limits.iter() {
                let assay = &mut assays[find(name)?];
                assay.limits[side] = Some(*limit);
                if assay.limits[1].is_some_and(|high| Some(high) <= assay.limits[0]) {
                    return Err(
                        name.error(format!("the upper limit of `{name}` is not above its detection limit"))
                    );
                }
            }
        }
        let replicates = self.replicates.as_ref().map_or(Ok(1), count)?;
        Ok(Protocol { assays, noise, distribution: self.distribution, replicates })
    }

    /// A plain assay for each variable that is measured.
    fn assays(&self, model: &Model, noise: &Noise) -> Result<Vec<Assay>> {
        const REMEDY: &str = "state it in the pipeline's `noise` or in this stage's, as in `noise: {X: 0.1}`";
        let has_sd = |variable: &usize| noise.variables[*variable].is_complete();
        let listed = |name: &Text| {
            let error = || name.error(format!("`{name}` has no true σ")).remedy(REMEDY);
            Some(model.find_variable(name)?).filter(has_sd).ok_or_else(error)
        };
        let listed: Vec<usize> = self.variables.iter().map(listed).collect::<Result<_>>()?;
        let measured =
            (0..model.variable_count()).filter(|v| has_sd(v) && (listed.is_empty() || listed.contains(v)));
        let assays: Vec<Assay> =
            measured.map(|variable| Assay { variable, every: 1, gaps: 0.0, limits: [None; 2] }).collect();
        if assays.is_empty() {
            Err(Error::input("no variable has a true σ to be measured with").remedy(REMEDY))
        } else {
            Ok(assays)
        }
    }
}

fn chance(stated: &Placed<NonNegative>) -> Result<f64> {
    Some(stated.value.0)
        .filter(|&chance| chance < 1.0)
        .ok_or_else(|| stated.error("a chance must be below 1; 10 % is 0.1"))
}

fn count(stated: &Placed<usize>) -> Result<usize> {
    Some(stated.value).filter(|&count| count > 0).ok_or_else(|| stated.error("this must be at least 1"))
}

fn table(model: &Model, assays: &[Assay], runs: &[(Experiment, Vec<Row>)]) -> Frame {
    let rows = runs.iter().flat_map(|(run, rows)| rows.iter().map(move |row| (run, row)));
    let frame =
        sample_columns(model, rows.clone().map(|(run, row)| (run.name.as_str(), row.time, &row.inputs[..])));
    assays.iter().fold(frame, |frame, &Assay { variable, .. }| {
        let cell = |row: &Row| match row.readings.iter().find(|reading| reading.variable == variable) {
            Some(&Reading { limit: Some(side), value, .. }) => Entry::Beyond(side, value),
            reading => reading.map(|reading| reading.value).into(),
        };
        frame.column(&model.variable(variable).name, rows.clone().map(|(_, row)| cell(row)))
    })
}

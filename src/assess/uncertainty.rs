//! What a fit says about any other experiment, in the form that `result.json` keeps.

use std::collections::BTreeMap;
use std::iter::repeat;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::extremes::{Extremes, unexplored};
use crate::identify::refine::Fit;
use crate::identify::track::{Earlier, Saved};
use crate::identify::{Problem, Role, Unknown};
use crate::model::{Model, Parameter, Value, Variation};
use crate::numeric::Covariance;
use crate::observe::{Law, Noise, Scale};

/// The unknowns that all experiments share, their covariance, and the noise; all by name.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Uncertainty {
    unknowns: Vec<Shared>,
    /// Each measured variable's law, and the floor under its |y|.
    noise: BTreeMap<String, (Law, f64)>,
    pub degrees_of_freedom: Option<f64>,
    /// A hash of the model's formulas.
    model: String,
    /// The parameters that the fit took as known.
    #[serde(default)]
    constants: BTreeMap<String, f64>,
    /// The least and the greatest value of each measured variable and of each input.
    #[serde(default)]
    ranges: BTreeMap<String, [f64; 2]>,
    /// Whether bands need [`Extremes`] that have not been worked out.
    #[serde(default)]
    pub lacks_extremes: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Shared {
    name: String,
    estimate: f64,
    /// Its error if all others were known; `None` if the fit says nothing of it.
    alone: Option<f64>,
    /// Its row of L, where L·Lᵀ is the covariance.
    factor: Vec<f64>,
    /// Its value in each of the [`Extremes`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    extremes: Vec<f64>,
}

impl Uncertainty {
    pub fn of(problem: &Problem, fit: &Fit) -> Self {
        let trusted = !fit.withheld;
        let known = |j: usize| {
            let (factor, alone) = fit.covariance.shared_row(j);
            let alone = Some(alone).filter(|alone| alone.is_finite() && trusted);
            Shared {
                name: problem.unknowns[j].name.clone(),
                estimate: fit.values[j],
                alone,
                factor: factor.to_vec(),
                extremes: fit.extremes.iter().map(|(_, values)| values[j]).collect(),
            }
        };
        let laws = problem.model.variables().zip(&fit.noise.variables).enumerate();
        let measured = laws.filter(|(v, _)| problem.experiments.iter().any(|run| run.data.measures(*v)));
        Self {
            unknowns: (0..problem.shared()).map(known).collect(),
            noise: measured
                .map(|(_, (variable, law))| (variable.name.to_string(), (*law, law.floor)))
                .collect(),
            degrees_of_freedom: fit.degrees_of_freedom,
            model: fingerprint(&problem.model),
            constants: constants(&problem.model).map(|(name, value)| (name.to_owned(), value)).collect(),
            ranges: ranges(problem),
            lacks_extremes: unexplored(problem, fit).iter().any(|&j| j < problem.shared()),
        }
    }

    /// With the extremes of the same fit.
    pub fn with(mut self, extremes: &Extremes) -> Self {
        if let Some(sets) = &extremes.0 {
            for (j, known) in self.unknowns.iter_mut().enumerate() {
                known.extremes = sets.iter().map(|values| values[j]).collect();
            }
            self.lacks_extremes = false;
        }
        self
    }

    /// For the unknowns of `problem`, of which all but the `held` ones keep these `values`.
    pub fn extremes(&self, problem: &Problem, values: &[f64], held: &[usize]) -> Extremes {
        let count = self.unknowns.first().map_or(0, |known| known.extremes.len());
        let set = |k: usize| {
            let shared = |j: usize| self.find(&problem.unknowns[j].name).filter(|_| held.contains(&j));
            let value = |j: usize| *shared(j).and_then(|known| known.extremes.get(k)).unwrap_or(&values[j]);
            (0..values.len()).map(value).collect()
        };
        Extremes((!self.lacks_extremes).then(|| (0..count).map(set).collect()))
    }

    /// The model's known parameters that the fit estimated or took otherwise: each with its value
    /// there, and here.
    pub fn changed_constants<'a>(&self, model: &'a Model) -> Vec<(&'a str, f64, f64)> {
        let changed = |(name, here): (&'a str, f64)| {
            let estimated = self.value(name);
            let differs = |&there: &f64| (there - here).abs() > 1e-12 * here.abs();
            Some((name, estimated.or(self.constants.get(name).copied().filter(differs))?, here))
        };
        constants(model).filter_map(changed).collect()
    }

    /// Whether the fit was made with these formulas.
    pub fn is_about(&self, model: &Model) -> bool {
        self.model == fingerprint(model)
    }

    /// True where there has been no fit.
    pub fn is_empty(&self) -> bool {
        self.model.is_empty()
    }

    fn find(&self, name: &str) -> Option<&Shared> {
        self.unknowns.iter().find(|known| known.name == name)
    }

    pub fn value(&self, name: &str) -> Option<f64> {
        self.find(name).map(|known| known.estimate)
    }

    pub fn has_measured(&self, variable: &str) -> bool {
        self.noise.contains_key(variable)
    }

    /// Of the shared unknowns of `problem`.
    pub fn covariance(&self, problem: &Problem) -> Covariance {
        self.covariance_of(&problem.unknowns[..problem.shared()])
    }

    /// One that the fit did not have counts as not seen.
    pub fn covariance_of(&self, unknowns: &[Unknown]) -> Covariance {
        let row = |unknown: &Unknown| match self.find(&unknown.name) {
            Some(Shared { factor, alone: Some(alone), .. }) => (factor.clone(), *alone),
            _ => (Vec::new(), f64::INFINITY),
        };
        Covariance::from_shared_rows(unknowns.iter().map(row))
    }

    /// Rows W for which WᵀW is the inverse of that covariance L·Lᵀ, with each unknown in steps of its unit.
    /// With Lᵀ = QR they are R⁻ᵀ, which spares the huge variances of unseen directions from being squared.
    pub fn information_rows(&self, problem: &Problem, units: &[f64]) -> DMatrix<f64> {
        let covariance = self.covariance(problem);
        let known: Vec<usize> = (0..problem.shared()).filter(|&j| covariance.has_effect(j)).collect();
        let mut rows = DMatrix::zeros(known.len(), units.len());
        let Some(width) = known.iter().map(|&j| covariance.shared_row(j).0.len()).max() else { return rows };
        let entry = |k: usize, j: usize| covariance.shared_row(j).0.get(k).unwrap_or(&0.0) / units[j];
        let triangle =
            DMatrix::from_fn(width.max(known.len()), known.len(), |k, at| entry(k, known[at])).qr().r();
        if let Some(inverse) = triangle.solve_upper_triangular(&DMatrix::identity(known.len(), known.len())) {
            known.iter().zip(inverse.row_iter()).for_each(|(&j, row)| rows.set_column(j, &row.transpose()));
        }
        rows
    }

    /// What it says of the unknowns of `problem` before their first row is tracked. A parameter that varies is each
    /// run's own there, and lies about the centre.
    pub fn before_tracking(&self, problem: &Problem) -> Saved {
        /// A value whose error, with all others known, is a smaller share of it is normal in its logarithm.
        const SHARP: f64 = 0.3;
        let unpooled = problem.without_variation(true);
        let (mut saved, mut units, mut spreads) =
            (Saved::default(), vec![1.0; unpooled.unknowns.len()], Vec::new());
        let mut columns = Vec::new();
        for (j, unknown) in unpooled.unknowns.iter().enumerate() {
            let Role::Parameter(p) = unknown.role else { continue };
            let Parameter { name, varies, .. } = &problem.model.parameters()[p];
            let spread = varies.zip(self.value(&format!("{name}.spread")));
            let Some(known) = self.find(name).filter(|_| j < unpooled.shared() || spread.is_some()) else {
                continue;
            };
            let is_sharp =
                !unknown.freedom.signed && known.alone.is_some_and(|error| error < SHARP * known.estimate);
            let scale =
                spread.map_or(if is_sharp { Variation::LogNormal } else { Variation::Normal }, |it| it.0);
            units[j] = scale.unit(known.estimate);
            if let Some((_, sd)) = spread {
                spreads.push((
                    columns.len(),
                    known.factor.iter().fold(sd, |sd, entry| sd.hypot(entry / units[j])),
                ));
            }
            saved.unknowns.push(Earlier { name: unknown.name.clone(), value: known.estimate, scale });
            columns.push(j);
        }
        let shared = self.information_rows(&unpooled, &units).select_columns(&columns);
        let first = shared.nrows();
        saved.rows = shared.resize_vertically(first + spreads.len(), 0.0);
        spreads
            .into_iter()
            .zip(first..)
            .for_each(|((column, sd), row)| saved.rows[(row, column)] = sd.recip());
        saved
    }

    /// The least and the greatest value that the data have of a variable or an input.
    pub fn range(&self, name: &str) -> Option<[f64; 2]> {
        self.ranges.get(name).copied()
    }

    /// The noise that `problem` states, and otherwise that of the fit.
    pub fn noise(&self, problem: &Problem) -> Noise {
        let mut noise = problem.noise.clone();
        for (law, variable) in noise.variables.iter_mut().zip(problem.model.variables()) {
            let Some(&(fitted, floor)) = self.noise.get(variable.name.as_str()) else { continue };
            // A formula is known only by its place in the model, so it must come from this pipeline.
            let scale = if let Scale::Formula { .. } = fitted.scale { law.scale } else { fitted.scale };
            *law = Law { floor, ..if law.is_complete() { *law } else { Law { scale, ..fitted } } };
        }
        noise
    }
}

fn ranges(problem: &Problem) -> BTreeMap<String, [f64; 2]> {
    let model = &problem.model;
    let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; model.variable_count() + model.slots.inputs];
    let mut add = |at: usize, value: f64| ranges[at] = [ranges[at][0].min(value), ranges[at][1].max(value)];
    for run in &problem.experiments {
        run.data.readings.iter().for_each(|reading| add(reading.variable, reading.value));
        for (species, initial) in run.initial.iter().enumerate().filter(|(i, _)| run.data.measures(*i)) {
            initial.and_then(Value::known).into_iter().for_each(|value| add(species, value));
        }
        let logged = run.inputs.iter().enumerate().flat_map(|(i, it)| repeat(i).zip(it.values()));
        let listed = (0..model.slots.inputs).cycle().zip(&run.data.inputs);
        logged.chain(listed).for_each(|(input, &value)| add(model.variable_count() + input, value));
    }
    let names = model.variables().chain(model.inputs()).map(|variable| variable.name.to_string());
    names.zip(ranges).filter(|(_, [low, high])| (high - low).is_finite()).collect()
}

fn constants(model: &Model) -> impl Iterator<Item = (&str, f64)> {
    model
        .parameters()
        .iter()
        .filter_map(|parameter| Some((parameter.name.as_str(), parameter.value.known()?)))
}

fn fingerprint(model: &Model) -> String {
    let written = &model.definition;
    let reactions = written.reactions.iter().flat_map(|r| [Some(&r.scheme), r.rate.as_ref()]).flatten();
    let terms = written.lets.iter().chain(&written.exchange).flat_map(|(name, formula)| [name, formula]);
    let outputs = written.outputs.iter().map(|(_, formula)| formula).filter(|_| model.species().is_empty());
    let events = written.events.iter().flat_map(|event| {
        let named = event.bolus.iter().flat_map(|(_, contents)| contents).chain(&event.set);
        let volumes = event.withdraw.iter().chain(event.bolus.iter().map(|(volume, _)| volume));
        [&event.when].into_iter().chain(volumes).chain(named.flat_map(|(name, formula)| [name, formula]))
    });
    let formulas: Vec<String> =
        reactions.chain(terms).chain(outputs).chain(events).map(|text| text.replace(' ', "")).collect();
    Sha256::digest(formulas.join("\n"))[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

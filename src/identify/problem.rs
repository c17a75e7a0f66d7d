//! What is to be estimated, and from what.

use std::sync::Arc;

use super::binder::Binder;
use super::penalties::Penalty;
use crate::error::Result;
use crate::experiment::{Experiment, Reading};
use crate::model::{Amount, Event, Formula, Freedom, Model, Symbol, Variation};
use crate::numeric::Axis;
use crate::observe::{Criterion, Likelihood, Noise, Scale};
use crate::simulate::{Binding, Bindings, Kernels, Simulator};

/// A model, experiments and noise, with the list of unknowns that follows from them.
///
/// It holds no true values, so no estimator can see one.
#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub model: Arc<Model>,
    pub kernels: Arc<Kernels>,
    pub experiments: Vec<Experiment>,
    pub noise: Noise,
    /// Those that experiments share come first, then each experiment's own. A vessel that feeds another shares its own.
    pub unknowns: Vec<Unknown>,
    /// For each experiment, where its parameters and initial values come from.
    pub bindings: Vec<Bindings>,
    pub penalties: Vec<Penalty>,
    /// How often a result has moved under closer integration, so that all fits integrate that closely.
    pub tightened: i32,
    /// The number of unknowns that experiments share.
    pub shared: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Unknown {
    /// `Ks`, `fed.kS` or `fed.X(0)`.
    pub name: String,
    pub unit: Option<String>,
    pub role: Role,
    /// The experiment that it belongs to, unless all share it.
    pub experiment: Option<usize>,
    pub freedom: Freedom,
    /// For a run's own value of a parameter that varies: how, and the unknown that is the centre.
    pub population: Option<(Variation, usize)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Parameter(usize),
    /// The initial value of a species.
    Initial(usize),
    /// What the runs' values of a parameter vary about. Its spread is the next unknown.
    Centre(usize),
    Spread(usize),
}

impl Role {
    /// Whether the readings depend on it directly.
    pub fn is_simulated(self) -> bool {
        matches!(self, Self::Parameter(_) | Self::Initial(_))
    }
}

impl Unknown {
    /// Its axis within its bounds: a logarithm, or for a signed unknown steps of `size`.
    pub fn axis(&self, size: f64) -> Axis {
        let size = if size.is_normal() { size.abs() } else { 1.0 };
        let axis = if self.freedom.signed { Axis::linear(size) } else { Axis::log(0.0) };
        axis.within(self.freedom.min, self.freedom.max)
    }
}

impl Problem {
    /// Lists the unknowns. An initial value that is left out is one of them.
    pub fn new(kernels: Arc<Kernels>, mut experiments: Vec<Experiment>, noise: Noise) -> Self {
        let model = kernels.model.clone();
        Experiment::join(&mut experiments);
        let mut sources: Vec<&Experiment> = Vec::new();
        for vessel in experiments.iter().flat_map(|run| &run.upstream) {
            sources.extend(sources.iter().all(|other| other.name != vessel.name).then_some(vessel));
        }
        let mut binder = Binder { model: &model, unknowns: Vec::new(), shared: Vec::new() };
        binder.bind_shared(&Vec::from_iter(experiments.iter().chain(sources.iter().copied())));
        let index_of = |vessel: &Experiment| experiments.iter().position(|run| run.name == vessel.name);
        let of_sources: Vec<Bindings> =
            sources.iter().map(|run| binder.bind_run(run, index_of(run))).collect();
        let of_source = |vessel: &Experiment| {
            sources.iter().position(|it| it.name == vessel.name).map(|at| of_sources[at].clone())
        };
        let shared = binder.unknowns.len();
        let bind = |(index, run): (usize, &Experiment)| Bindings {
            upstream: run.upstream.iter().filter_map(of_source).collect(),
            ..of_source(run).unwrap_or_else(|| binder.bind_run(run, Some(index)))
        };
        let bindings = experiments.iter().enumerate().map(bind).collect();
        let (unknowns, penalties) = (binder.unknowns, Vec::new());
        let mut problem =
            Self { model, kernels, experiments, noise, unknowns, bindings, penalties, tightened: 0, shared };
        problem.penalties = problem.list_penalties();
        problem
    }

    /// The same model and noise with other experiments, or with other data.
    pub fn with_experiments(&self, experiments: Vec<Experiment>) -> Self {
        Self { tightened: self.tightened, ..Self::new(self.kernels.clone(), experiments, self.noise.clone()) }
    }

    /// Refuses an experiment that neither states nor measures the initial value of a species.
    pub fn check_initial_values(&self) -> Result<()> {
        for experiment in self.experiments.iter().flat_map(Experiment::vessels) {
            let silent = |&i: &usize| experiment.initial[i].is_none() && !experiment.data.measures(i);
            if let Some(species) = (0..experiment.initial.len()).find(silent) {
                let (run, species) = (&experiment.name, &self.model.species()[species].name);
                let error =
                    run.error(format!("`{species}` is not measured in `{run}` and has no initial value"));
                return Err(error.remedy(format!(
                    "add `initial: {{{species}: VALUE}}` or `initial: {{{species}: unknown}}`; \
                     if the data have it under another header, name that under `columns`"
                )));
            }
        }
        Ok(())
    }

    pub fn readings(&self) -> impl Iterator<Item = &Reading> + Clone {
        self.experiments.iter().flat_map(|experiment| &experiment.data.readings)
    }

    pub fn points(&self) -> usize {
        self.experiments.iter().map(|experiment| experiment.data.readings.len()).sum()
    }

    /// The number of unknowns that all experiments share.
    pub fn shared(&self) -> usize {
        self.shared
    }

    /// The unknowns that stand for any of these parameters, in rising order.
    pub fn unknowns_for(&self, parameters: &[usize]) -> Vec<usize> {
        let wanted =
            |j: &usize| matches!(self.unknowns[*j].role, Role::Parameter(p) if parameters.contains(&p));
        (0..self.unknowns.len()).filter(wanted).collect()
    }

    /// Whether a species jumps at a time that moves with the unknowns.
    pub fn has_jumps(&self) -> bool {
        let jumps = |event: &Event| {
            event.bolus.is_some() || event.set.iter().any(|it| matches!(it.0, Symbol::Species(_)))
        };
        let mut vessels = self.experiments.iter().flat_map(Experiment::vessels);
        vessels.any(|run| {
            run.all_events(&self.model).any(jumps) || run.bolus_times().count() < run.boluses.len()
        })
    }

    /// The unknowns that occur in formulas for σ, and in nothing that makes a prediction.
    pub fn unknowns_of_noise_alone(&self) -> Vec<usize> {
        let model = &self.model;
        let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
        let roots = Vec::from_iter(
            rates.chain([&model.yield_entries()[..], &model.exchange, &model.outputs].concat()),
        );
        let mut predicting = self.unknowns_behind(&model.parameters_of(&roots));
        for (run, bindings) in self.experiments.iter().zip(&self.bindings) {
            bindings.initial.iter().for_each(|binding| binding.list_unknowns(&mut predicting));
            let events = model.events.iter().flat_map(Event::amounts);
            for symbol in run.amounts().chain(events).filter_map(Amount::formula).flat_map(Formula::symbols) {
                let Symbol::Parameter(p) = *symbol else { continue };
                bindings.parameters[p].list_unknowns(&mut predicting);
            }
        }
        let mut unknowns = self.unknowns_behind(&model.parameters_of(&model.noise_formulas));
        unknowns.retain(|j| !predicting.contains(j));
        unknowns
    }

    /// The unknowns that occur in K, in rising order.
    pub fn yields(&self) -> Vec<usize> {
        self.unknowns_behind(&self.model.yield_parameters())
    }

    /// As `unknowns_for`, with those in the formulas that runs give for these parameters.
    pub fn unknowns_behind(&self, parameters: &[usize]) -> Vec<usize> {
        let mut unknowns = self.unknowns_for(parameters);
        for run in &self.bindings {
            parameters.iter().for_each(|&p| run.parameters[p].list_unknowns(&mut unknowns));
        }
        unknowns.sort_unstable();
        unknowns.dedup();
        unknowns
    }

    /// A simulator for each experiment, at the times of its data.
    pub fn simulators(&self) -> Result<Vec<Simulator<'_>>> {
        let pairs = self.experiments.iter().zip(&self.bindings);
        pairs.map(|(run, bindings)| Simulator::new(&self.kernels, run, bindings, &run.data.times)).collect()
    }

    /// The noise together with the readings.
    pub fn likelihood(&self, criterion: Criterion) -> Result<Likelihood<'_>> {
        /// However many unknowns a model has, it hardly passes through more readings of one variable.
        const MOST_FOLLOWED: usize = 8;
        let flexibility = self.unknowns.len().min(self.shared() + 2).min(MOST_FOLLOWED);
        Likelihood::new(&self.experiments, &self.noise, criterion, flexibility, self.kernels.resolution())
    }

    /// Whether every reading has a σ that is stated, and that is all there is to its error.
    pub fn noise_is_stated(&self) -> bool {
        let mut laws = self.readings().map(|reading| &self.noise.variables[reading.variable]);
        laws.all(|law| {
            law.sd(1.0).is_some() && law.drift.is_none() && law.is_normal()
                || law.scale == Scale::Column && law.is_plain()
        })
    }

    /// What a run has beyond a known timetable and plain unknowns, in words. Stages that need no more refuse it.
    pub fn beyond_a_timetable(&self, experiment: usize) -> Option<&'static str> {
        let (model, run, bindings) = (&self.model, &self.experiments[experiment], &self.bindings[experiment]);
        let species = || 0..model.slots.species;
        let features = [
            (run.settles(), "a steady state"),
            (!run.upstream.is_empty(), "a feed from another vessel"),
            (run.has_triggers(model), "an event, or a time that is not known"),
            (species().any(|i| !run.has_known_transport(model, i)), "flows that are not known beforehand"),
            (species().any(|i| run.filters(i)), "an outflow that retains a species"),
            (
                bindings
                    .parameters
                    .iter()
                    .chain(&bindings.initial)
                    .any(|it| matches!(it, Binding::Derived(_))),
                "a value that is a formula of unknowns",
            ),
        ];
        features.into_iter().find(|feature| feature.0).map(|feature| feature.1)
    }

    pub fn find_unknown(&self, name: &str) -> Option<usize> {
        self.unknowns.iter().position(|unknown| unknown.name == name)
    }
}

//! The `compare` stage: candidate laws or whole models, fitted and ranked.

use indexmap::IndexMap;

use crate::assess::compare::{Candidate, Law, TIE, Target, Trial, propose, weights};
use crate::config::{FilePath, Included, ModelSection, Named, Node, read_model, section};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::expr::names_in;
use crate::identify::Problem;
use crate::model::{Model, Value};
use crate::observe::Criterion;
use crate::outcome::compare::{self, Ranking, Unranked};
use crate::outcome::{Outcome, Warning};
use crate::pipeline::{Job, Stage};
use crate::source::Text;
use crate::table::Frame;

/// The name of the pipeline's own model among the candidates.
const STATED: &str = "stated";
/// Two fits whose −2 ln L differ by less than this have found the same optimum, to the optimiser's accuracy.
const SAME_DEVIANCE: f64 = 0.01;

section! {
    /// Fits candidate laws or models with no starting values, ranks them, and writes `comparison.csv`.
    pub(crate) struct Compare {
        /// The reaction whose rate is in question, where there are several.
        reaction: Option<Text>,
        /// The output whose formula is in question, where a static law has several.
        output: Option<Text>,
        /// Proposal formulas by name. A name in them that the model lacks is a positive unknown.
        laws: Named<Text>,
        /// Options for the parameters of those formulas, as in `{c1: {signed: true}}`.
        parameters: Named<Value>,
        /// The species or inputs that may act on the rate. The usual laws for them become candidates.
        species: Vec<Text>,
        /// The species that the proposed rates are proportional to; by default it is taken from the model.
        biomass: Option<Text>,
        /// Whole models by name, each a path or its keys. Experiments and noise go over to them by name.
        models: Named<Included<ModelSection>>,
        /// Initial values of the species that only those models have.
        initial: Named<Value>,
        criterion: Criterion = Criterion::Gaussian,
        /// Whether each run is also predicted from the others.
        cross_validation: bool = true,
    }
}

struct Proposal {
    name: Text,
    formula: Option<Text>,
    model: Model,
}

/// A candidate that could be fitted.
struct Ranked<'a> {
    proposal: &'a Proposal,
    candidate: Candidate,
    trial: Trial,
}

impl Stage for Compare {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        self.candidates(&problem.model).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (problem, candidates) = (job.problem.clone(), self.candidates(&job.problem.model)?);
        let held_out: Vec<Experiment> =
            job.unfitted.iter().filter(|run| !run.data.readings.is_empty()).cloned().collect();
        let attempt = |index: usize| {
            let proposal = &candidates[index];
            let own = self.initial.iter().filter(|(name, _)| proposal.model.find_species(name).is_ok());
            let mut candidate = Candidate::new(
                &problem,
                &held_out,
                proposal.model.clone(),
                &own.cloned().collect::<Vec<_>>(),
            )?;
            Ok(Trial::new(&mut candidate, self.criterion, self.cross_validation).map(|trial| Ranked {
                proposal,
                candidate,
                trial,
            }))
        };
        let attempts: Vec<Result<Result<Ranked>>> = job.context.map(candidates.len(), attempt);
        let (mut ranking, mut failed) = (Vec::new(), IndexMap::new());
        for (Proposal { name, .. }, attempt) in candidates.iter().zip(attempts) {
            match attempt.map_err(|error| error.context(format!("`{name}`")))? {
                Ok(ranked)
                    if name.as_str() == STATED && ranking.iter().any(|other| ranked.is_twin_of(other)) => {}
                Ok(ranked) => ranking.push(ranked),
                Err(error) => {
                    let (candidate, cause) = (name.to_string(), error.cause().to_owned());
                    failed.insert(candidate.clone(), cause.clone());
                    job.warn(Warning::CandidateFailed { candidate, cause });
                }
            }
        }
        ranking.sort_by(|a, b| a.trial.aicc.total_cmp(&b.trial.aicc));
        if !ranking.first().is_some_and(|best| best.trial.aicc.is_finite()) {
            let error =
                Error::computation("no candidate could be fitted with at least two readings to spare");
            return job.fail(Unranked { failed }, error);
        }
        let Ranked { candidate, trial, .. } = &mut ranking[0];
        trial.check_intervals(candidate)?;
        let (best, rows) = (ranking[0].proposal.name.to_string(), rows(&ranking));
        let tied = rows[1..].iter().filter(|other| other.delta_aicc < TIE).map(|other| other.name.clone());
        let found = Ranking { best: best.clone(), tied: tied.collect(), ranking: rows, failed };
        let others = found.tied_with(false);
        if !others.is_empty() {
            job.warn(Warning::CandidatesTied { best: best.clone(), others });
        }
        if let Some(test) = ranking[0].trial.fit.test.filter(|test| test.is_poor()) {
            job.warn(Warning::NoCandidateFits { best, test });
        }
        job.write_table("comparison.csv", || table(&found.ranking));
        Ok(found.into())
    }
}

impl Compare {
    /// The pipeline's own model comes last, if it has all its rates.
    fn candidates(&self, model: &Model) -> Result<Vec<Proposal>> {
        let (mut candidates, mut stated) = (Vec::new(), None);
        if !self.laws.is_empty() || !self.species.is_empty() {
            let target = self.target(model)?;
            stated = target.formula(&model.definition).cloned();
            for Law { name, formula } in self.all_laws(model, target)? {
                let model = target.with(model, &formula, &self.parameters)?;
                candidates.push(Proposal { name, formula: Some(formula), model });
            }
        }
        for (name, included) in self.models.iter() {
            candidates.push(Proposal { name: name.clone(), formula: None, model: whole_model(&included.0)? });
        }
        if candidates.is_empty() {
            let error = Error::input("`compare` has no candidates");
            return Err(error.remedy("give it `species` to propose laws for, or `laws`, or `models`"));
        }
        self.check_names(&candidates)?;
        candidates.iter().try_for_each(|candidate| candidate.model.rates().map(drop))?;
        if model.rates().is_ok() {
            candidates.push(Proposal { name: STATED.into(), formula: stated, model: model.clone() });
        }
        Ok(candidates)
    }

    fn all_laws(&self, model: &Model, target: Target) -> Result<Vec<Law>> {
        let written =
            self.laws.iter().map(|(name, formula)| Law { name: name.clone(), formula: formula.clone() });
        let proposed =
            (!self.species.is_empty()).then(|| propose(model, target, &self.species, self.biomass.as_ref()));
        Ok(written.chain(proposed.transpose()?.into_iter().flatten()).collect())
    }

    fn check_names(&self, candidates: &[Proposal]) -> Result<()> {
        for (at, Proposal { name, .. }) in candidates.iter().enumerate() {
            if name.as_str() == STATED || candidates[at + 1..].iter().any(|other| other.name == *name) {
                return Err(name
                    .error(format!("another candidate is called `{name}` too"))
                    .remedy("rename this one"));
            }
        }
        let used = || {
            candidates.iter().flat_map(|candidate| &candidate.formula).flat_map(|formula| names_in(formula))
        };
        if let Some((name, _)) =
            self.parameters.iter().find(|(name, _)| used().all(|other| other != name.as_str()))
        {
            return Err(name.error(format!("no candidate law uses `{name}`")).suggest(name, used()));
        }
        let is_stray =
            |name: &Text| candidates.iter().all(|candidate| candidate.model.find_species(name).is_err());
        match self.initial.iter().find(|(name, _)| is_stray(name)) {
            Some((name, _)) => Err(name.error(format!("no candidate has a species `{name}`"))),
            None => Ok(()),
        }
    }

    fn target(&self, model: &Model) -> Result<Target> {
        let outputs = || model.definition.outputs.iter().map(|(output, _)| output.name.as_str());
        match (&self.reaction, &self.output) {
            (Some(_), Some(output)) => Err(output.error("give either `reaction` or `output`")),
            (Some(name), None) => model.find_reaction(name).map(Target::Rate),
            (None, Some(name)) => {
                outputs().position(|other| other == name.as_str()).map(Target::Output).ok_or_else(|| {
                    name.error(format!("`{name}` is not an output of the model")).suggest(name, outputs())
                })
            }
            _ if model.reactions.len() == 1 => Ok(Target::Rate(0)),
            _ if model.is_static() && model.outputs.len() == 1 => Ok(Target::Output(0)),
            _ => {
                let first = self.laws.first().map(|(name, _)| name).or(self.species.first());
                let error = Error::input("which formula are the candidates for?")
                    .at(first.and_then(|text| text.place.clone()));
                Err(error.remedy("name its `reaction` or its `output` in this stage"))
            }
        }
    }
}

fn whole_model(node: &Node) -> Result<Model> {
    if node.is_map() {
        return read_model(node);
    }
    let FilePath { path, written } = node.read()?;
    read_model(&crate::exchange::load_section(&path).map_err(|error| error.at(written.place))?)
}

impl Ranked<'_> {
    /// Whether the two are one law under two names, as far as their fits show.
    fn is_twin_of(&self, other: &Self) -> bool {
        self.trial.unknowns == other.trial.unknowns
            && (self.trial.deviance - other.trial.deviance).abs() < SAME_DEVIANCE
    }
}

fn rows(ranking: &[Ranked]) -> Vec<compare::Candidate> {
    let best = &ranking[0].trial;
    let weights = weights(&ranking.iter().map(|ranked| ranked.trial.aicc).collect::<Vec<_>>());
    let least_bic = ranking.iter().map(|ranked| ranked.trial.bic).fold(f64::INFINITY, f64::min);
    let row = |(Ranked { proposal, candidate, trial }, weight): (&Ranked, f64)| {
        let [leave_one_out_error, held_out_error] = trial.errors(best);
        let parameters = candidate.problem.unknowns.iter().zip(&trial.fit.estimates);
        compare::Candidate {
            name: proposal.name.to_string(),
            formula: proposal.formula.as_ref().map(Text::to_string),
            unknowns: trial.unknowns,
            converged: trial.fit.converged,
            chi_squared: trial.fit.residuals.chi_squared(),
            sum_of_squares: trial.fit.residuals.sum_of_squares(),
            aicc: trial.aicc,
            delta_aicc: trial.aicc - best.aicc,
            weight,
            bic: trial.bic,
            delta_bic: trial.bic - least_bic,
            leave_one_out_error,
            held_out_error,
            parameters: parameters.map(|(unknown, estimate)| (unknown.name.clone(), *estimate)).collect(),
        }
    };
    ranking.iter().zip(weights).map(row).collect()
}

fn table(ranking: &[compare::Candidate]) -> Frame {
    let rows = || ranking.iter();
    Frame::default()
        .column("name", rows().map(|row| row.name.as_str()))
        .column("formula", rows().map(|row| row.formula.as_deref()))
        .column("unknowns", rows().map(|row| row.unknowns))
        .column("converged", rows().map(|row| row.converged.to_string()))
        .column("chi_squared", rows().map(|row| row.chi_squared))
        .column("sum_of_squares", rows().map(|row| row.sum_of_squares))
        .column("aicc", rows().map(|row| row.aicc))
        .column("delta_aicc", rows().map(|row| row.delta_aicc))
        .column("weight", rows().map(|row| row.weight))
        .column("bic", rows().map(|row| row.bic))
        .column("delta_bic", rows().map(|row| row.delta_bic))
        .column("leave_one_out_error", rows().map(|row| row.leave_one_out_error))
        .column("held_out_error", rows().map(|row| row.held_out_error))
}

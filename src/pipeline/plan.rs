//! A pipeline that has been read and checked, with its model compiled.

use std::sync::{Arc, Mutex, PoisonError};

use super::batch::options::{BatchSection, SlurmSection};
use super::step::{Step, number_repeats};
use crate::config::{
    Document, FilePath, Files, Included, ModelFile, ModelSection, Named, Node, NoiseSection, OneOrMany,
    Placed, Read, Record, Runs, Schema, ShortOr, Sources, read_model, section,
};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::identify::Problem;
use crate::model::{Definition, Model};
use crate::observe::Noise;
use crate::simulate::Kernels;
use crate::source::Text;

const MAX_STAGES: usize = 200;

section! {
    /// A fermfit pipeline.
    pub(super) struct PipelineSection {
        /// The model, or the path of a file that holds it, in YAML or in SBML.
        model: Included<ModelSection, ShortOr<FilePath, ModelFile>>,
        /// Each run of the reactor by its name, or the path of a file that holds them.
        experiments: Option<Included<Named<Runs>>>,
        /// The errors of each measured variable. One that is left out gets an estimated σ.
        noise: NoiseSection,
        /// Decides all random numbers.
        seed: u64 = 0,
        /// What to do, in order.
        stages: Option<Placed<Vec<Step>>>,
        /// The header of a data column, or a list of them: one job for each value.
        each: OneOrMany<Text>,
        /// Dotted keys, each with a list of values: one job for each combination.
        sweep: Named<Placed<Vec<Node>>>,
        /// This many jobs, each with its own seed.
        repeat: Option<Placed<usize>>,
        /// What is written for many runs.
        batch: Option<BatchSection>,
        /// How `--executor slurm` submits the jobs.
        slurm: Option<SlurmSection>,
    }
}

/// The JSON Schema of a pipeline file.
pub(crate) fn schema() -> Schema {
    let mut schema = PipelineSection::schema();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "fermfit pipeline".into();
    schema
}

/// What all jobs of one command share, so that a file is read and a model is compiled only once.
pub(super) struct Shared {
    pub files: Files,
    models: Mutex<Vec<(Node, Arc<Kernels>)>>,
}

impl Shared {
    pub fn new(document: &Document) -> Self {
        Self { files: Files::new(document.tables.clone()), models: Mutex::default() }
    }

    fn kernels(&self, model: &Node, noise_formulas: Vec<Text>) -> Result<Arc<Kernels>> {
        /// Bounds the memory of a sweep over many models.
        const KEPT: usize = 64;
        let models = || self.models.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |(other, kernels): &&(Node, Arc<Kernels>)| {
            other == model && kernels.model.definition.noise_formulas == noise_formulas
        };
        if let Some((_, kernels)) = models().iter().rev().find(is_same) {
            return Ok(kernels.clone());
        }
        let mut read = read_model(model)?;
        if !noise_formulas.is_empty() {
            read = Model::new(Definition { noise_formulas, ..read.definition })?;
        }
        let twin =
            models().iter().map(|(_, kernels)| kernels).find(|k| same_formulas(&k.model, &read)).cloned();
        let kernels = Arc::new(match twin {
            Some(twin) => twin.with_model(read),
            None => Kernels::new(read),
        });
        let mut models = models();
        if models.len() == KEPT {
            models.remove(0);
        }
        models.push((model.clone(), kernels.clone()));
        Ok(kernels)
    }
}

/// Whether two models differ at most in what they say about the values of their parameters.
fn same_formulas(a: &Model, b: &Model) -> bool {
    let names = |model: &Model| model.parameters().iter().map(|p| p.name.text.clone()).collect::<Vec<_>>();
    let rest = |model: &Model| Definition { parameters: Vec::new(), ..model.definition.clone() };
    names(a) == names(b) && rest(a) == rest(b)
}

pub(super) struct Plan {
    pub kernels: Arc<Kernels>,
    pub steps: Vec<Step>,
    pub seed: u64,
    experiments: Named<Runs>,
    noise_section: NoiseSection,
    noise: Noise,
    each: Vec<Text>,
}

/// A problem with its data, and how the files were understood.
pub(super) struct Loaded {
    pub problem: Arc<Problem>,
    /// One for each experiment.
    pub records: Vec<Record>,
}

impl Plan {
    /// Reads everything but the tables.
    pub fn new(document: &Document, shared: &Shared) -> Result<Self> {
        let section: PipelineSection = document.root.read()?;
        let of_stages =
            section.stages.iter().flat_map(|stages| &stages.value).filter_map(|step| step.stage.noise());
        let formulas = [&section.noise].into_iter().chain(of_stages).flat_map(NoiseSection::formulas);
        let kernels = shared.kernels(&section.model.0, formulas.cloned().collect())?;
        let mut steps = match section.stages {
            Some(stages) if stages.len() > MAX_STAGES => {
                return Err(stages.error(format!("there are more than the limit of {MAX_STAGES} stages")));
            }
            Some(stages) if !stages.is_empty() => stages.value,
            _ => {
                let error =
                    document.root.get("stages").unwrap_or(&document.root).error("there are no stages");
                return Err(error.remedy("list some, or remove the key to get the usual ones"));
            }
        };
        number_repeats(&mut steps);
        Ok(Self {
            experiments: section.experiments.map(|runs| runs.0.read()).transpose()?.unwrap_or_default(),
            noise: section.noise.for_fitting(&kernels.model)?,
            noise_section: section.noise,
            seed: section.seed,
            each: section.each.0,
            kernels,
            steps,
        })
    }

    /// Whether any stage estimates from measurements.
    pub fn estimates(&self) -> bool {
        self.steps.iter().any(|step| step.stage.needs_data())
    }

    /// Whether any stage judges the results.
    pub fn validates(&self) -> bool {
        self.steps.iter().any(|step| step.name == "validate")
    }

    /// Refuses the stages that cannot run in a batch.
    pub fn check_in_batch(&self) -> Result<()> {
        let check = |step: &Step| step.stage.check_in_batch().map_err(|error| error.at(step.place.clone()));
        self.steps.iter().try_for_each(check)
    }

    /// The values of the columns of `each`, job by job.
    pub fn each_values(&self, shared: &Shared) -> Result<Vec<Arc<[String]>>> {
        self.with_sources(&[], shared, |all| {
            let entries = Vec::from_iter(self.experiments.iter().map(|(_, runs)| (runs.sources(all), runs)));
            let tables =
                entries.iter().flat_map(|(sources, runs)| runs.data().iter().map(move |it| (sources, it)));
            let groups = Sources::groups(&self.each, tables)?;
            Ok(groups.into_iter().map(|labels| labels.into_iter().map(|it| it.written).collect()).collect())
        })
    }

    /// A drawing of each table that has wells, over all jobs.
    pub fn plates(&self, shared: &Shared) -> Result<Vec<String>> {
        self.with_sources(&[], shared, |all| {
            let tables =
                self.experiments.iter().flat_map(|(_, runs)| runs.data().iter().map(move |it| (runs, it)));
            tables.filter_map(|(runs, file)| runs.sources(all).plate(file).transpose()).collect()
        })
    }

    fn with_sources<T>(&self, each: &[String], shared: &Shared, task: impl FnOnce(&Sources) -> T) -> T {
        let model = &self.kernels.model;
        let rules = self.noise_section.cells(model);
        task(&Sources::new(model, &rules, &shared.files).each(&self.each, each))
    }

    /// These experiments for the plan's model, with their tables read.
    pub fn runs(
        &self,
        stated: &Named<Runs>,
        each: &[String],
        shared: &Shared,
    ) -> Result<(Vec<Experiment>, Vec<Record>)> {
        self.with_sources(each, shared, |job| Runs::load(stated, job))
    }

    /// Reads the tables, or their rows for one job of `each`, and lets each stage check its options.
    pub fn load(&self, each: &[String], shared: &Shared) -> Result<Loaded> {
        let (experiments, records) = self.runs(&self.experiments, each, shared)?;
        let problem = Problem::new(self.kernels.clone(), experiments, self.noise.clone());
        self.steps.iter().try_for_each(|step| step.stage.check(&problem))?;
        Ok(Loaded { problem: Arc::new(problem), records })
    }
}

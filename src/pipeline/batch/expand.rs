//! Expands pipelines into a list of jobs.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::identity::Identity;
use super::options::{BatchSection, SlurmSection};
use crate::config::{Document, Override, Shape};
use crate::error::{Error, Result};
use crate::pipeline::load::Pipeline;
use crate::pipeline::plan::{Loaded, PipelineSection, Plan, Shared};
use crate::pipeline::provenance::provenance;
use crate::pipeline::sweep::{Axis, MULTIPLYING, axes, changed};
use crate::source::Text;

const MAX_JOBS: usize = 10_000_000;
/// If this many of a pipeline's groups cannot even be read, the pipeline itself is wrong.
const TRIED: usize = 32;

/// The jobs of one command. They count through the pipelines, then the sweep with its last key
/// changing fastest, then `each`, then `repeat`.
pub(in crate::pipeline) struct Batch {
    pub(super) sources: Vec<Source>,
    pub(super) groups: Vec<Group>,
    pub shared: Shared,
    pub(super) options: BatchSection,
    pub(super) slurm: SlurmSection,
    pub identity: Identity,
    len: usize,
}

/// One pipeline of a batch.
pub(super) struct Source {
    document: Document,
    axes: Vec<Axis>,
    each: Vec<Text>,
    pub repeat: Option<usize>,
    pub provenance: Json,
    options: BatchSection,
    slurm: SlurmSection,
    multiplies: bool,
}

/// The jobs that differ only in their seed.
pub(super) struct Group {
    pub source: usize,
    /// Counts the sweep's grid.
    pub point: usize,
    /// The value of each column of `each`.
    pub each: Arc<[String]>,
    pub first_job: usize,
}

impl Source {
    fn new(pipeline: &Pipeline) -> Result<Self> {
        let document = pipeline.document.clone();
        let axes = axes(&document)?;
        let PipelineSection { each, repeat, sweep, batch, slurm, .. } =
            changed(&document, axes.iter().map(|axis| &axis.changes[0]))?.root.read()?;
        let empty = document.root.with(Shape::Empty);
        if let Some(repeat) = repeat.as_ref().filter(|repeat| repeat.value == 0) {
            return Err(repeat
                .error("`repeat: 0` leaves no job")
                .remedy("give 1 or more, or remove the key"));
        }
        Ok(Self {
            options: batch.map_or_else(|| empty.read(), Ok)?,
            slurm: slurm.map_or_else(|| empty.read(), Ok)?,
            multiplies: !each.0.is_empty() || repeat.is_some() || !sweep.is_empty(),
            axes,
            each: each.0,
            repeat: repeat.map(|repeat| repeat.value),
            provenance: provenance(&document)?,
            document,
        })
    }

    pub fn points(&self) -> usize {
        self.axes.iter().fold(1, |points: usize, axis| points.saturating_mul(axis.changes.len()))
    }

    fn changes(&self, mut point: usize) -> Vec<&Override> {
        let mut changes = Vec::new();
        for axis in self.axes.iter().rev() {
            changes.insert(0, &axis.changes[point % axis.changes.len()]);
            point /= axis.changes.len();
        }
        changes
    }

    /// The points that try each value of the `wanted` top-level keys once, with all others at their first.
    pub fn points_along(&self, wanted: impl Fn(&str) -> bool) -> Vec<usize> {
        let (mut points, mut stride) = (vec![0], 1);
        for axis in self.axes.iter().rev() {
            if wanted(axis.changes[0].steps[0].as_str()) {
                points.extend((1..axis.changes.len()).map(|value| value * stride));
            }
            stride *= axis.changes.len();
        }
        points
    }

    pub fn plan(&self, point: usize, shared: &Shared) -> Result<Plan> {
        Plan::new(&changed(&self.document, self.changes(point))?, shared)
    }

    /// The values of `each` at a point of the sweep; one empty list without `each`.
    fn each_values(&self, point: usize, shared: &Shared) -> Result<Vec<Arc<[String]>>> {
        if self.each.is_empty() {
            Ok(vec![Arc::default()])
        } else {
            self.plan(point, shared)?.each_values(shared)
        }
    }

    fn too_many(&self) -> Error {
        let key = MULTIPLYING.iter().rev().find_map(|key| self.document.root.get(key));
        let error = key.unwrap_or(&self.document.root).error(format!("there are more than {MAX_JOBS} jobs"));
        error.remedy("that is the limit of one command; split the work, and give each part its own `--seed`")
    }
}

impl Batch {
    /// The `batch` and `slurm` sections are those of the first pipeline.
    pub fn new(pipelines: &[Pipeline]) -> Result<Self> {
        let sources = pipelines.iter().map(Source::new).collect::<Result<Vec<_>>>()?;
        let mut options = sources[0].options.clone();
        // A lone job that is sent to a cluster is wanted in full.
        options.job_files |= sources.len() == 1 && !sources[0].multiplies;
        let mut batch = Self {
            identity: Identity::of(sources.iter().map(|source| (&*source.document.path, &source.provenance))),
            groups: Vec::new(),
            shared: Shared::new(&sources[0].document),
            options,
            slurm: sources[0].slurm.clone(),
            len: 0,
            sources,
        };
        for source in 0..pipelines.len() {
            batch.add_groups(source)?;
            batch.example(source)?;
        }
        Ok(batch)
    }

    fn add_groups(&mut self, index: usize) -> Result<()> {
        let source = &self.sources[index];
        let repeat = source.repeat.unwrap_or(1);
        let data_vary = source.axes.iter().any(|axis| axis.changes[0].steps[0].as_str() == "experiments");
        let mut values = source.each_values(0, &self.shared)?;
        if source.points().saturating_mul(repeat).saturating_mul(values.len()) > MAX_JOBS - self.len {
            return Err(source.too_many());
        }
        for point in 0..source.points() {
            if data_vary {
                values = source.each_values(point, &self.shared)?;
            }
            for each in values.iter().cloned() {
                self.groups.push(Group { source: index, point, each, first_job: self.len });
                self.len += repeat;
            }
            if self.len > MAX_JOBS {
                return Err(source.too_many());
            }
        }
        Ok(())
    }

    /// The first job of a pipeline that can be read. A group that cannot only fails its own jobs.
    pub(in crate::pipeline) fn example(&self, source: usize) -> Result<(Plan, Loaded)> {
        let first = self.groups.partition_point(|group| group.source < source);
        let groups = &self.groups[first..self.groups.partition_point(|group| group.source <= source)];
        let load = |group: &Group| {
            let plan = self.sources[source].plan(group.point, &self.shared)?;
            plan.load(&group.each, &self.shared).map(|loaded| (plan, loaded))
        };
        let others = groups[1..].iter().step_by(groups.len().div_ceil(TRIED));
        load(&groups[0]).or_else(|error| others.map(load).find(Result::is_ok).unwrap_or(Err(error)))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub(super) fn group_of(&self, job: usize) -> usize {
        self.groups.partition_point(|group| group.first_job <= job) - 1
    }

    /// What tells a group from the others: its pipeline, its swept values and its value of `each`.
    pub(super) fn keys(&self, group: &Group) -> Vec<(String, Json)> {
        let source = &self.sources[group.source];
        let path = || ("pipeline".into(), json!(source.document.path.display().to_string()));
        let swept = source.axes.iter().zip(source.changes(group.point));
        let each =
            source.each.iter().zip(&*group.each).map(|(header, value)| (header.to_string(), json!(value)));
        ((self.sources.len() > 1).then(path).into_iter())
            .chain(swept.map(|(axis, change)| (axis.key.to_string(), change.value.to_json())))
            .chain(each)
            .collect()
    }

    /// How each pipeline multiplies, in words.
    pub(in crate::pipeline) fn describe(&self, index: usize) -> String {
        let source = &self.sources[index];
        let groups = self.groups.iter().filter(|group| group.source == index);
        let each = groups.clone().filter(|group| group.point == 0).count();
        let headers = Vec::from_iter(source.each.iter().map(Text::as_str)).join("` with `");
        let factors: Vec<String> = (source.axes.iter().map(|axis| (axis.changes.len(), axis.key.as_str())))
            .chain((!headers.is_empty()).then_some((each, headers.as_str())))
            .map(|(count, key)| format!("{count} values of `{key}`"))
            .chain(source.repeat.map(|repeat| format!("{repeat} seeds")))
            .collect();
        format!("{} jobs: {}", groups.count() * source.repeat.unwrap_or(1), factors.join(" × "))
    }
}

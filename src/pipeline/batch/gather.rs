//! From the records of all jobs to the summary, the study and `result.json`.

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::expand::Group;
use super::journal::Journal;
use super::record::Record;
use super::study::{Study, entry};
use super::summary::{Columns, Sink, frame};
use super::{Batch, JOB_FOLDER, interrupted};
use crate::error::{Error, Result};
use crate::identify::Status;
use crate::pipeline::output::{File, Folder};
use crate::pipeline::threads::Threads;
use crate::pipeline::{Outcome, Settings};
use crate::report::{BatchResult, GroupStudy, StudyRow, keys_in_words};
use crate::table::Entry;

/// Records are read in parts of about this many bytes, which bounds the memory.
const PART_BYTES: u64 = 1 << 19;
/// The most estimates of one unknown that are kept to describe their spread.
const KEPT_ESTIMATES: usize = 20_000;
/// The most failures, and the most warnings, that are spelt out. The summary has all.
const LISTED: usize = 5;
/// How the warning of a χ² beyond the stated noise begins.
const POOR_FIT: &str = "the fit is too poor";

/// For each kind of message: its first text, how many jobs gave one, and the first of them.
type Tally = IndexMap<String, (String, usize, usize)>;

/// What the first pass over the records finds.
struct Survey<'a> {
    batch: &'a Batch,
    columns: Columns,
    result: BatchResult,
    study: Study,
    failures: Tally,
    warnings: Tally,
    warned: usize,
    invalid: usize,
    /// The jobs outside a study that were to be validated, and failed for another reason.
    unjudged: usize,
    /// For each pipeline, whether it has a validation.
    validating: Vec<bool>,
    faults: Vec<String>,
}

impl Batch {
    pub(super) fn gather(
        &self,
        journal: &Journal,
        resumed: usize,
        settings: &Settings,
        folder: &mut Folder,
    ) -> Result<Outcome> {
        settings.progress.begin("summary");
        let parts = Parts::new(self, journal, settings);
        let mut survey = Survey::new(self, resumed);
        parts.each(
            |first, records| (first, records),
            |(first, records)| {
                (first..).zip(&records).for_each(|(job, record)| survey.add(job, record));
                Ok(())
            },
        )?;
        let (columns, result, failure) = survey.finish();
        self.write_tables(&parts, &columns, &result, folder)?;
        if self.options.job_files {
            folder.add(JOB_FOLDER);
        }
        for step in self.example(0)?.0.steps {
            if let Some((name, text)) = step.stage.overview(&result) {
                folder.write(&File::text(name, text))?;
            }
        }
        let mut json = result.to_json();
        folder.finish(&mut json, failure.as_ref())?;
        Ok(Outcome { json, text: result.to_string(), warnings: result.warnings, failure })
    }

    fn write_tables(
        &self,
        parts: &Parts,
        columns: &Columns,
        result: &BatchResult,
        folder: &mut Folder,
    ) -> Result<()> {
        let name = |table: &str| format!("{table}.{}", self.options.format);
        let mut names = vec![name("summary")];
        names.extend(columns.has_measurements().then(|| name("measurements")));
        let sinks = names.iter().map(|name| Sink::create(&folder.path_for(name)?));
        let mut sinks = sinks.collect::<Result<Vec<_>>>()?;
        parts.each(
            |first, records| {
                let data = columns.has_measurements().then(|| columns.measurements(self, first, &records));
                [Some(columns.summary(self, first, &records)), data]
            },
            |frames| {
                sinks
                    .iter_mut()
                    .zip(frames.into_iter().flatten())
                    .try_for_each(|(sink, part)| sink.append(part))
            },
        )?;
        for (sink, name) in sinks.into_iter().zip(&names) {
            sink.finish()?;
            folder.add(name);
        }
        if result.study.is_empty() {
            return Ok(());
        }
        let header = columns.keys.iter().cloned().chain(StudyRow::HEADER.map(String::from));
        let rows = result.study.iter().flat_map(|group| {
            let keys: Vec<Entry> = columns.key_entries(&group.keys);
            group.rows.iter().map(move |row| keys.iter().cloned().chain(row.entries()).collect())
        });
        folder.write(&File::table(name("study"), frame(header, rows)))
    }
}

/// The records in the order of the jobs, a few parts at a time.
struct Parts<'a> {
    journal: &'a Journal,
    settings: &'a Settings<'a>,
    threads: Threads,
    jobs: usize,
    size: usize,
}

impl<'a> Parts<'a> {
    fn new(batch: &Batch, journal: &'a Journal, settings: &'a Settings) -> Self {
        let jobs = batch.len();
        let size = jobs.div_ceil(journal.bytes().div_ceil(PART_BYTES).max(1) as usize);
        Self {
            journal,
            settings,
            threads: Threads::new(settings.threads.min(jobs / size).min(8)),
            jobs,
            size,
        }
    }

    /// Parts are read and prepared side by side, and then taken in order.
    fn each<T: Send>(
        &self,
        prepare: impl Fn(usize, Vec<Record>) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let firsts: Vec<usize> = (0..self.jobs).step_by(self.size).collect();
        for round in firsts.chunks(8) {
            if self.settings.progress.should_stop() {
                return Err(interrupted());
            }
            let prepared = self.threads.map(round.len(), |part| {
                let first = round[part];
                Ok(prepare(first, self.journal.records(first..self.jobs.min(first + self.size))?))
            });
            prepared.into_iter().try_for_each(|part: Result<T>| take(part?))?;
        }
        Ok(())
    }
}

impl<'a> Survey<'a> {
    fn new(batch: &'a Batch, resumed: usize) -> Self {
        let provenance = match &batch.sources[..] {
            [only] => only.provenance.clone(),
            several => several.iter().map(|source| source.provenance.clone()).collect::<Json>(),
        };
        // Several pipelines may give one name different units.
        let example = batch.example(0).ok().filter(|_| batch.sources.len() == 1);
        let unknowns = example.iter().flat_map(|(_, loaded)| &loaded.problem.unknowns);
        let units = unknowns.filter_map(|it| Some((it.name.clone(), it.unit.clone()?))).collect();
        Self {
            batch,
            columns: Columns::new(batch),
            result: BatchResult { jobs: batch.len(), resumed, provenance, units, ..BatchResult::default() },
            study: Study::default(),
            failures: IndexMap::new(),
            warnings: IndexMap::new(),
            warned: 0,
            invalid: 0,
            unjudged: 0,
            validating: (0..batch.sources.len())
                .map(|source| batch.example(source).is_ok_and(|(plan, _)| plan.validates()))
                .collect(),
            faults: Vec::new(),
        }
    }

    fn add(&mut self, job: usize, record: &Record) {
        self.columns.add(record);
        self.result.failed += usize::from(record.failure.is_some());
        self.invalid += usize::from(record.invalid);
        self.warned += usize::from(!record.warnings.is_empty());
        record.failure.iter().for_each(|failure| count(&mut self.failures, failure.clone(), failure, job));
        let kinds: IndexMap<_, _> = record.warnings.iter().map(|warning| (kind(warning), warning)).collect();
        kinds.into_iter().for_each(|(kind, warning)| count(&mut self.warnings, kind, warning, job));
        if record.failure.is_none() {
            let is_poor = record.warnings.iter().any(|warning| warning.starts_with(POOR_FIT));
            let is_open = record.estimates.iter().any(|(_, found)| found.status == Status::Unidentifiable);
            self.result.poor += usize::from(is_poor);
            self.result.undetermined += usize::from(is_open && !is_poor);
        }
        if record.failure.is_none() && job.is_multiple_of(self.batch.len().div_ceil(KEPT_ESTIMATES)) {
            for (name, found) in record.estimates.iter().filter(|(_, e)| e.status != Status::Unidentifiable) {
                entry(&mut self.result.estimates, name).push(found.estimate);
            }
        }
        let group = &self.batch.groups[self.batch.group_of(job)];
        if let Some(repeat) = self.batch.sources[group.source].repeat {
            self.study.add(record);
            if job + 1 == group.first_job + repeat {
                self.close_study(group, repeat);
            }
        } else if record.failure.is_some() && !record.invalid {
            let plan = self.batch.sources[group.source].plan(group.point, &self.batch.shared);
            self.unjudged += usize::from(plan.map_or(self.validating[group.source], |plan| plan.validates()));
        }
    }

    /// Lets the group's stages judge its study.
    fn close_study(&mut self, group: &Group, jobs: usize) {
        let sums = std::mem::take(&mut self.study);
        let study = GroupStudy { keys: self.batch.keys(group), jobs, failed: sums.failed, rows: sums.rows() };
        let plan = self.batch.sources[group.source].plan(group.point, &self.batch.shared);
        let place =
            if study.keys.is_empty() { String::new() } else { format!("{}: ", keys_in_words(&study.keys)) };
        if plan.is_err() && self.validating[group.source] {
            self.faults.push(format!("{place}none of the {jobs} jobs could run"));
        }
        for step in plan.iter().flat_map(|plan| &plan.steps) {
            self.faults.extend(step.stage.judge(&study).into_iter().map(|fault| format!("{place}{fault}")));
        }
        if !study.rows.is_empty() {
            self.result.study.push(study);
        }
    }

    fn finish(mut self) -> (Columns, BatchResult, Option<Error>) {
        let (jobs, failed) = (self.result.jobs, self.result.failed);
        let summary = format!("summary.{}", self.batch.options.format);
        let mut warnings = self.listed(&self.failures, failed, "failed", &format!("`status` in {summary}"));
        warnings.extend(self.listed(
            &self.warnings,
            self.warned,
            "warned",
            &format!("`warnings` in {summary}"),
        ));
        self.result.warnings = warnings;
        if self.unjudged > 0 {
            self.faults.insert(0, format!("{} of {jobs} jobs failed, and so cannot pass", self.unjudged));
        }
        if self.invalid > 0 {
            self.faults.insert(0, format!("{} of {jobs} jobs missed their expected values", self.invalid));
        }
        let failure = if !self.faults.is_empty() {
            let more = if self.faults.len() > LISTED { "; and more, listed in result.json" } else { "" };
            Some(format!("validate: {}{more}", self.faults[..self.faults.len().min(LISTED)].join("; ")))
        } else {
            (failed == jobs).then(|| "every job failed".into())
        };
        self.result.faults = self.faults;
        (self.columns, self.result, failure.map(Error::computation))
    }

    fn listed(&self, texts: &Tally, jobs: usize, verb: &str, column: &str) -> Vec<String> {
        let line = |&(ref text, count, first): &(String, usize, usize)| {
            let keys = self.batch.keys(&self.batch.groups[self.batch.group_of(first)]);
            let keys = if keys.is_empty() { String::new() } else { format!(" ({})", keys_in_words(&keys)) };
            let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            format!("job {}{keys}{others} {verb}: {text}", first + 1)
        };
        let rest = (texts.len() > LISTED).then(|| format!("{jobs} jobs {verb} in all; see {column}"));
        texts.values().take(LISTED).map(line).chain(rest).collect()
    }
}

/// A warning without its figures. Names, which stand between backticks, keep their digits.
fn kind(warning: &str) -> String {
    let mut in_name = false;
    let stays = |c: &char| {
        in_name ^= *c == '`';
        in_name || !(c.is_ascii_digit() || ".-−".contains(*c))
    };
    warning.chars().filter(stays).collect()
}

fn count(texts: &mut Tally, kind: String, text: &str, job: usize) {
    if let Some((_, count, _)) = texts.get_mut(&kind) {
        *count += 1;
    } else if texts.len() <= LISTED {
        texts.insert(kind, (text.into(), 1, job));
    }
}

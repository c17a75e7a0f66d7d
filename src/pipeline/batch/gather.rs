//! From the records of all jobs to the summary, the study and `result.json`.

use std::ops::Range;

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::expand::{Batch, Group};
use super::record::Record;
use super::study::{Study, entry};
use super::summary::{Columns, Sink, frame};
use crate::error::{Error, Result};
use crate::identify::Status;
use crate::outcome::entrant::{Entrant, MOST_ENTRANTS};
use crate::pipeline::output::{File, Folder, JOB_FOLDER, Results};
use crate::pipeline::progress::Settings;
use crate::pipeline::provenance::VERSION;
use crate::pipeline::threads::Threads;
use crate::report::{BatchResult, GroupStudy, StudyRow, keys_in_words};
use crate::table::Entry;

/// Records are read in parts of about this many bytes, which bounds the memory.
const PART_BYTES: u64 = 1 << 19;
/// The most estimates of one unknown that are kept to describe their spread.
const KEPT_ESTIMATES: usize = 20_000;
/// The most failures, and the most warnings, that are spelt out. The summary has all.
const LISTED: usize = 5;
/// Warnings that set no well apart: those about the file, and a drift, which most plate curves have and the errors allow for.
const COMMON: [&str; 2] = ["data_file", "drift_found"];

/// For each kind of message: its first text, how many jobs gave one, and the first of them.
type Tally = IndexMap<String, (String, usize, usize)>;

/// The records of all jobs, wherever they are kept.
pub(super) struct Finished<'a> {
    pub records: &'a (dyn Fn(Range<usize>) -> Result<Vec<Record>> + Sync),
    /// The size of those that have to be read from files.
    pub bytes: u64,
    pub resumed: usize,
    /// How many jobs each version has run.
    pub versions: IndexMap<String, usize>,
}

/// What the first pass over the records finds.
struct Totals<'a> {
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
    /// Whether a report would set this group's job beside the others.
    pub(super) fn is_entrant(&self, group: &Group) -> bool {
        !group.each.is_empty() && self.sources[group.source].repeat.is_none() && self.len() <= MOST_ENTRANTS
    }

    /// With a `folder`, the large tables are written there as they grow.
    pub(super) fn gather(
        &self,
        finished: &Finished,
        settings: &Settings,
        folder: Option<&Folder>,
    ) -> Result<Results> {
        settings.progress.begin("summary");
        let parts = Parts::new(self, finished, settings);
        let mut totals = Totals::new(self, finished);
        parts.each(
            |first, records| (first, records),
            |(first, records)| {
                (first..).zip(&records).for_each(|(job, record)| totals.add(job, record));
                Ok(())
            },
        )?;
        let (columns, result, failure) = totals.finish();
        let mut files = self.tables(&parts, &columns, &result, folder)?;
        files.extend(folder.filter(|_| self.options.job_files).map(|_| File::written(JOB_FOLDER, None)));
        let steps = self.example(0)?.0.steps;
        let overviews = steps.iter().filter_map(|step| step.stage.overview(&result));
        files.extend(overviews.map(|(name, text)| File::text(name, text)));
        Ok(Results {
            json: result.to_json(),
            text: result.to_string(),
            warnings: result.warnings,
            failure,
            files,
            single: None,
        })
    }

    fn tables(
        &self,
        parts: &Parts,
        columns: &Columns,
        result: &BatchResult,
        folder: Option<&Folder>,
    ) -> Result<Vec<File>> {
        let name = |table: &str| format!("{table}.{}", self.options.format);
        let mut names = vec![name("summary")];
        names.extend(columns.has_measurements().then(|| name("measurements")));
        let sinks = names.into_iter().map(|name| Sink::new(name, folder, parts.settings.holds_tables));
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
        let mut files = sinks.into_iter().map(Sink::finish).collect::<Result<Vec<_>>>()?;
        if result.study.is_empty() {
            return Ok(files);
        }
        let header = columns.keys.iter().cloned().chain(StudyRow::HEADER.map(String::from));
        let rows = result.study.iter().flat_map(|group| {
            let keys: Vec<Entry> = columns.key_entries(&group.keys);
            group.rows.iter().map(move |row| keys.iter().cloned().chain(row.entries()).collect())
        });
        files.push(File::table(name("study"), frame(header, rows)));
        Ok(files)
    }
}

/// The records in the order of the jobs, a few parts at a time.
struct Parts<'a> {
    finished: &'a Finished<'a>,
    settings: &'a Settings<'a>,
    threads: Threads,
    jobs: usize,
    size: usize,
}

impl<'a> Parts<'a> {
    fn new(batch: &Batch, finished: &'a Finished, settings: &'a Settings) -> Self {
        let jobs = batch.len();
        let size = jobs.div_ceil(finished.bytes.div_ceil(PART_BYTES).max(1) as usize);
        Self {
            finished,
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
            self.settings.check_interrupt()?;
            let prepared = self.threads.map(round.len(), |part| {
                let first = round[part];
                Ok(prepare(first, (self.finished.records)(first..self.jobs.min(first + self.size))?))
            });
            prepared.into_iter().try_for_each(|part: Result<T>| take(part?))?;
        }
        Ok(())
    }
}

impl<'a> Totals<'a> {
    fn new(batch: &'a Batch, finished: &Finished) -> Self {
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
            result: BatchResult {
                jobs: batch.len(),
                resumed: finished.resumed,
                versions: finished.versions.clone(),
                provenance,
                units,
                ..BatchResult::default()
            },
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
            let is_poor = record.is_poor();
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
        if self.batch.is_entrant(group) {
            self.result.entrants.push(entrant(self.batch.keys(group), record));
        }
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
        let failures = self.listed(&self.failures, failed, "failed", &format!("`status` in {summary}"));
        let warnings =
            self.listed(&self.warnings, self.warned, "warned", &format!("`warnings` in {summary}"));
        let by_others = self.result.versions.iter().filter(|(version, _)| *version != VERSION);
        let versions = by_others.map(|(version, count)| {
            format!("{count} of {jobs} jobs were run by fermfit {version}, whose results may differ from this version's")
        });
        for (code, texts) in
            [("job_failed", failures), ("job_warned", warnings), ("other_version", versions.collect())]
        {
            self.result.warning_codes.extend(texts.iter().map(|_| code));
            self.result.warnings.extend(texts);
        }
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

/// A job that failed has no estimates to rank.
fn entrant(keys: Vec<(String, Json)>, record: &Record) -> Entrant {
    let label =
        |(key, value): (String, Json)| (key, value.as_str().map_or_else(|| value.to_string(), String::from));
    let labels: Vec<(String, String)> = keys.into_iter().map(label).collect();
    let is_common =
        |at: usize| record.warning_codes.get(at).is_some_and(|code| COMMON.contains(&code.as_str()));
    let warning = record.warnings.iter().enumerate().find(|(at, _)| !is_common(*at));
    Entrant {
        name: labels.iter().map(|(_, value)| value.as_str()).collect::<Vec<_>>().join(", "),
        labels,
        estimates: record.estimates.iter().filter(|_| record.failure.is_none()).cloned().collect(),
        doubt: record.failure.as_ref().or(warning.map(|(_, words)| words)).cloned(),
        thumbnails: record.thumbnails.clone(),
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

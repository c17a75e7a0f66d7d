//! Runs the shards of a batch as the tasks of a Slurm job array.
//!
//! The array is known by a name that follows from the inputs and the output folder. So a command
//! that is started again finds the tasks that are still queued, and waits for them.

use std::ffi::OsString;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use sha2::{Digest, Sha256};

use super::journal::Journal;
use super::{Batch, Shard, SlurmSection, interrupted};
use crate::error::{Error, Result};
use crate::pipeline::provenance::hexadecimal;
use crate::pipeline::{Request, Settings};

/// A busy controller may not answer now and then.
const MAX_SILENCES: usize = 5;
/// The pause between two looks at the queue grows with the wait, within these bounds.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];

/// Submits tasks, and again those that were lost, until every job has its record.
pub(super) fn run(
    batch: &Batch,
    request: &Request,
    journal: &mut Journal,
    settings: &Settings,
) -> Result<()> {
    let limit = array_limit(&call("scontrol", &["show".into(), "config".into()], "")?);
    if limit == 0 {
        return Err(Error::computation("this cluster allows no job arrays")
            .remedy("submit `fermfit run --shard I/N` for each shard, and then `fermfit merge`"));
    }
    let array = Array::new(batch, batch.slurm.tasks.clamp(1, limit.min(batch.len())), journal);
    let script = array.script(request, settings)?;
    let mut idle_rounds = 0;
    array.wait(journal, settings)?;
    loop {
        let (unfinished, before) = (array.unfinished(journal), journal.finished());
        if unfinished.is_empty() {
            return Ok(());
        }
        if idle_rounds > batch.slurm.retries {
            let log = journal.folder.join(format!("slurm-{}.log", unfinished[0]));
            let error =
                Error::computation(format!("{} Slurm tasks keep ending unfinished", unfinished.len()));
            return Err(
                error.remedy(format!("see {}; finished jobs are kept for the next try", log.display()))
            );
        }
        let id = call("sbatch", &array.arguments(&unfinished, journal), &script)?;
        settings.progress.note(&format!("submitted Slurm job {}; tasks: {}", id.trim(), unfinished.len()));
        array.wait(journal, settings)?;
        idle_rounds = if journal.finished() > before { 0 } else { idle_rounds + 1 };
    }
}

/// Task i runs shard i + 1.
struct Array<'a> {
    options: &'a SlurmSection,
    name: String,
    tasks: usize,
    jobs: usize,
}

impl<'a> Array<'a> {
    fn new(batch: &'a Batch, tasks: usize, journal: &Journal) -> Self {
        let folder = journal.folder.canonicalize().unwrap_or_else(|_| journal.folder.clone());
        let hash = Sha256::digest(format!("{}{}", batch.fingerprint, folder.display()));
        Self {
            options: &batch.slurm,
            name: format!("fermfit-{}", hexadecimal(&hash[..6])),
            tasks,
            jobs: batch.len(),
        }
    }

    fn unfinished(&self, journal: &Journal) -> Vec<usize> {
        let shard = |task: usize| Shard { number: task + 1, count: self.tasks };
        (0..self.tasks).filter(|&task| shard(task).jobs(self.jobs).any(|job| !journal.has(job))).collect()
    }

    fn script(&self, request: &Request, settings: &Settings) -> Result<String> {
        let program = env::current_exe()
            .map_err(|cause| Error::computation(format!("cannot find this program's own path: {cause}")))?;
        let mut words: Vec<OsString> = vec![program.into(), "run".into(), "--quiet".into()];
        words.extend(request.changes.iter().map(|change| format!("--set={change}").into()));
        words.extend(request.seed.map(|seed| format!("--seed={seed}").into()));
        words.push(format!("--jobs={}", self.options.cpus.max(1)).into());
        words.push(format!("--out={}", settings.out.display()).into());
        let quoted = |word: &OsString| format!("'{}'", word.to_string_lossy().replace('\'', r"'\''"));
        let command: Vec<String> = words.iter().map(quoted).collect();
        let paths: Vec<String> = request.paths.iter().map(|path| quoted(&path.into())).collect();
        let shard = format!("--shard=$((SLURM_ARRAY_TASK_ID + 1))/{}", self.tasks);
        Ok(format!("#!/bin/sh\nexec {} {shard} -- {}\n", command.join(" "), paths.join(" ")))
    }

    fn arguments(&self, tasks: &[usize], journal: &Journal) -> Vec<String> {
        let SlurmSection { partition, account, time, memory, cpus, max_running, arguments, .. } =
            self.options;
        let throttle = max_running.map(|most| format!("%{most}")).unwrap_or_default();
        let folder = journal.folder.display().to_string().replace('%', "%%");
        let mut all = vec![format!("--cpus-per-task={}", cpus.max(&1)), "--open-mode=append".into()];
        for (flag, value) in [("partition", partition), ("account", account), ("time", time), ("mem", memory)]
        {
            all.extend(value.as_ref().map(|value| format!("--{flag}={value}")));
        }
        all.extend(arguments.iter().cloned());
        all.extend([
            "--parsable".into(),
            format!("--job-name={}", self.name),
            format!("--array={}{throttle}", ranges(tasks)),
            format!("--output={folder}/slurm-%a.log"),
        ]);
        all
    }

    /// Follows the shard files until no task is left in the queue. Ctrl-C cancels the tasks.
    fn wait(&self, journal: &mut Journal, settings: &Settings) -> Result<()> {
        let ours = ["--me".to_owned(), format!("--name={}", self.name)];
        let listing = [&ours[..], &["--noheader".into(), "--format=%i".into()]].concat();
        let (start, mut silences) = (Instant::now(), 0);
        loop {
            let queued = call("squeue", &listing, "");
            journal.read_folder(|_| true)?;
            settings.progress.advance(journal.finished(), self.jobs);
            silences = if queued.is_ok() { 0 } else { silences + 1 };
            match queued {
                Ok(queued) if queued.trim().is_empty() => return Ok(()),
                Err(error) if silences > MAX_SILENCES => return Err(error),
                _ => {}
            }
            let next = Instant::now() + (start.elapsed() / 10).clamp(PAUSES[0], PAUSES[1]);
            while Instant::now() < next {
                if settings.progress.should_stop() {
                    return call("scancel", &ours, "").and(Err(interrupted()));
                }
                thread::sleep(Duration::from_millis(50));
            }
        }
    }
}

/// Runs a Slurm command, and returns what it printed.
fn call(program: &str, arguments: &[String], input: &str) -> Result<String> {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let output = command.spawn().and_then(|mut child| {
        // A command that refuses its arguments does not read on; its message says why.
        let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    });
    let output = output.map_err(|cause| {
        let error = Error::computation(format!("cannot run `{program}`: {cause}"));
        error.remedy("`--executor slurm` needs Slurm's commands, as on a cluster's login node")
    })?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let message = String::from_utf8_lossy(&output.stderr);
    Err(Error::computation(format!("`{program}` failed: {}", message.trim().replace('\n', "; "))))
}

/// The most tasks of one array, from the output of `scontrol show config`.
fn array_limit(configuration: &str) -> usize {
    let settings = configuration.lines().flat_map(|line| match line.split_once('=') {
        Some((name, list)) if name.trim() == "SchedulerParameters" => list.split(','),
        _ => line.split(','),
    });
    let limit = |setting: &str| {
        let (name, value) = setting.split_once('=')?;
        ["MaxArraySize", "max_array_tasks"].contains(&name.trim()).then(|| value.trim().parse().ok())?
    };
    settings.filter_map(limit).min().unwrap_or(usize::MAX)
}

/// Rising numbers as Slurm lists them: `0-2,5`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_array_limits_holds() {
        let size = "MaxArraySize            = 1001\nMaxJobCount             = 10\n";
        assert_eq!(array_limit(size), 1001);
        assert_eq!(array_limit(&format!("{size}SchedulerParameters     = max_array_tasks=50,defer")), 50);
    }

    #[test]
    fn tasks_are_listed_as_ranges() {
        assert_eq!(ranges(&[0, 1, 2, 5, 7, 8]), "0-2,5,7-8");
    }
}

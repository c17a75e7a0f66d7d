//! What `sbatch` is given: its arguments, and the script of each task.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::pipeline::batch::expand::Batch;
use crate::pipeline::batch::options::SlurmSection;
use crate::pipeline::load::Request;

/// Task i of `tasks` runs shard i + 1, from the folder in which the command was given.
pub(super) fn script(batch: &Batch, request: &Request, out: &Path, tasks: usize) -> Result<Vec<u8>> {
    let lost = |what: &str, cause| Error::computation(format!("cannot find {what}: {cause}"));
    let mut words = match &request.program {
        Some(words) => words.clone(),
        None => vec![env::current_exe().map_err(|cause| lost("this program's own path", cause))?.into()],
    };
    let folder = env::current_dir().map_err(|cause| lost("the current folder", cause))?;
    words.extend(["run".into(), "--quiet".into()]);
    words.extend(request.changes.iter().map(|change| flag("set", change)));
    words.extend(request.seed.map(|seed| flag("seed", seed.to_string())));
    words.push(flag("jobs", batch.slurm.cpus.max(1).to_string()));
    words.extend([flag("out", out), flag("fingerprint", &batch.identity.fingerprint)]);
    let shard = format!(" --shard=$((SLURM_ARRAY_TASK_ID + 1))/{tasks} --");
    let parts: [&[u8]; 7] = [
        b"#!/bin/sh\ncd",
        &quoted(&[folder]),
        b" && exec",
        &quoted(&words),
        shard.as_bytes(),
        &quoted(&request.paths),
        b"\n",
    ];
    Ok(parts.concat())
}

/// `logs` is an absolute path, since Slurm would also look for patterns in the current folder's name.
pub(super) fn arguments(options: &SlurmSection, name: &str, tasks: &[usize], logs: &Path) -> Vec<OsString> {
    let SlurmSection { partition, account, time, memory, cpus, max_running, arguments, .. } = options;
    let throttle = max_running.map(|most| format!("%{most}")).unwrap_or_default();
    let mut all = vec![flag("cpus-per-task", cpus.max(&1).to_string()), flag("open-mode", "append")];
    for (key, value) in [("partition", partition), ("account", account), ("time", time), ("mem", memory)] {
        all.extend(value.as_ref().map(|value| flag(key, value)));
    }
    all.extend(arguments.iter().map(OsString::from));
    all.extend([
        "--parsable".into(),
        flag("job-name", name),
        flag("array", ranges(tasks) + &throttle),
        flag("output", escaped(logs).join(log_name(logs, "%a"))),
    ]);
    all
}

/// A backslash anywhere in the path after `--output` turns all patterns off, the task's number too
/// ("filename pattern" in sbatch(1)). Then the tasks share one log.
pub(super) fn log_name(logs: &Path, task: impl std::fmt::Display) -> String {
    if logs.to_string_lossy().contains('\\') { "slurm-all.log".into() } else { format!("slurm-{task}.log") }
}

fn escaped(path: &Path) -> PathBuf {
    match path.to_str() {
        Some(text) if text.contains('\\') => text.replace('\\', r"\\").into(),
        Some(text) => text.replace('%', "%%").into(),
        None => path.into(),
    }
}

fn flag(name: &str, value: impl AsRef<OsStr>) -> OsString {
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(value);
    flag
}

/// Each word after a space, as the shell reads it back byte for byte.
fn quoted(words: &[impl AsRef<OsStr>]) -> Vec<u8> {
    let quote = |word: &OsStr| {
        let parts: Vec<&[u8]> = word.as_encoded_bytes().split(|&byte| byte == b'\'').collect();
        [&b" '"[..], &parts.join(&br"'\''"[..]), b"'"].concat()
    };
    words.iter().flat_map(|word| quote(word.as_ref())).collect()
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
    fn tasks_are_listed_as_ranges() {
        assert_eq!(ranges(&[0, 1, 2, 5, 7, 8]), "0-2,5,7-8");
    }
}

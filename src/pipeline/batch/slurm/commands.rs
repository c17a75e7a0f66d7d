//! Slurm's commands, and what their replies mean.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::process::{Command, Stdio};
use std::{env, fmt};

use crate::error::Error;

/// Settings in the environment that would hide tasks from us, or make `sbatch` wait for them.
const UNWANTED_VARIABLES: [&str; 3] = ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT="];

/// Parts of the messages of a controller that is busy, restarting or out of reach, in lower case.
const TRANSIENT_MESSAGES: [&str; 12] = [
    "timed out",
    "unable to contact",
    "try again",
    "temporarily",
    "standby mode",
    "zero bytes",
    "communication",
    "connection",
    "not connected",
    "missing socket",
    "unexpected message",
    "protocol authentication",
];

/// The states that a task does not leave by itself, of those under "JOB STATE CODES" in squeue(1).
const FINAL_STATES: [&str; 9] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

/// The reasons for which a task only waits its turn, of those under "JOB REASON CODES" in squeue(1).
const USUAL_REASONS: [&str; 9] = [
    "",
    "None",
    "Priority",
    "Resources",
    "JobArrayTaskLimit",
    "BeginTime",
    "Cleaning",
    "Prolog",
    "WaitingForScheduling",
];

/// The reasons that do not pass with time, by a part of their code, and what they mean.
const LASTING_REASONS: [(&str, &str); 14] = [
    ("PartitionTimeLimit", "`slurm.time` is more than the partition allows"),
    ("PartitionNodeLimit", "the partition cannot give the nodes that it asks for"),
    ("PartitionConfig", "it asks for more than the partition has"),
    ("PartitionDown", "the partition is down"),
    ("PartitionInactive", "the partition is inactive"),
    ("BadConstraints", "no node meets its constraints"),
    ("DependencyNeverSatisfied", "a job that it depends on has not ended as required"),
    ("Invalid", "its account or QOS is not valid"),
    ("NotAllowed", "its account or QOS may not use the partition"),
    ("PerJob", "one task asks for more than its account or QOS allows"),
    ("MaxMemPerLimit", "`slurm.memory` is more than the cluster allows"),
    ("QOSMin", "one task asks for less than its QOS requires"),
    ("Held", "it is held until `scontrol release`"),
    ("held", "it is held until `scontrol release`"),
];

pub(super) type Reply<T> = Result<T, Failure>;

/// A command that has failed.
pub(super) enum Failure {
    /// It is worth another try.
    Transient(Error),
    Lasting(Error),
}

impl Failure {
    pub fn error(self) -> Error {
        let (Self::Transient(error) | Self::Lasting(error)) = self;
        error
    }
}

/// A job array as `sbatch --parsable` names it.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct ArrayId {
    pub number: u64,
    /// Only if it went to another cluster.
    pub cluster: Option<String>,
}

impl ArrayId {
    /// A site's own messages may stand around the line that holds it.
    pub fn find(reply: &str) -> Option<Self> {
        reply.lines().rev().find_map(|line| {
            let mut fields = line.trim().split(';');
            Some(Self { number: fields.next()?.parse().ok()?, cluster: fields.next().map(String::from) })
        })
    }
}

impl fmt::Display for ArrayId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.number)?;
        self.cluster.iter().try_for_each(|cluster| write!(f, ";{cluster}"))
    }
}

/// One task of an array, or all of its tasks that wait.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Task {
    pub array: u64,
    state: String,
    reason: String,
}

impl Task {
    pub fn has_ended(&self) -> bool {
        FINAL_STATES.contains(&self.state.as_str())
    }

    pub fn is_pending(&self) -> bool {
        ["PENDING", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"].contains(&self.state.as_str())
    }

    /// Slurm's code for why it waits, unless it only waits its turn.
    pub fn unusual_reason(&self) -> Option<&str> {
        Some(self.reason.as_str()).filter(|reason| self.is_pending() && !USUAL_REASONS.contains(reason))
    }

    /// Why it will never start unless somebody steps in.
    pub fn obstacle(&self) -> Option<&'static str> {
        let reason = self.unusual_reason()?;
        LASTING_REASONS.iter().find(|(code, _)| reason.contains(code)).map(|(_, meaning)| *meaning)
    }
}

/// The most tasks of one array.
pub(super) fn array_limit() -> Reply<usize> {
    call("scontrol", ["show", "config"], b"").map(|configuration| array_limit_in(&configuration))
}

pub(super) fn submit(arguments: &[OsString], script: &[u8]) -> Reply<Option<ArrayId>> {
    call("sbatch", arguments, script).map(|reply| ArrayId::find(&reply))
}

/// The user's tasks of these names, on any partition and in any state that Slurm still remembers.
///
/// A reply that lacks the array which was submitted `last` does not show that it has ended, so then
/// the controller is asked for that array itself.
pub(super) fn tasks(names: &[String], last: Option<&ArrayId>) -> Reply<Vec<Task>> {
    let flags = ["--me", "--all", "--states=all", "--noheader", "--format=%F|%T|%r"].map(String::from);
    let flags = flags.into_iter().chain([format!("--name={}", names.join(","))]).chain(cluster_flag(last));
    // Nothing that the user has written can make this fail, so whatever does may pass.
    let listing = run("squeue", flags, b"")?.map_err(Failure::Transient)?;
    let mut tasks: Vec<Task> = listing.lines().filter_map(listed_task).collect();
    if let Some(id) = last.filter(|id| tasks.iter().all(|task| task.array != id.number)) {
        tasks.extend(tasks_of(id, names)?);
    }
    Ok(tasks)
}

/// None if the array has ended so long ago that Slurm has forgotten it.
fn tasks_of(id: &ArrayId, names: &[String]) -> Reply<Vec<Task>> {
    let words = ["--all", "--oneliner", "show", "job", &id.number.to_string()].map(String::from);
    match run("scontrol", cluster_flag(Some(id)).into_iter().chain(words), b"")? {
        Ok(reply) if reply.contains("JobState=") => {
            Ok(reply.lines().filter_map(|line| shown_task(line, id.number, names)).collect())
        }
        Ok(_) => Err(Failure::Transient(Error::computation(format!("Slurm says nothing of job {id}")))),
        Err(error) if error.cause().contains("Invalid job id") => Ok(Vec::new()),
        Err(error) => Err(Failure::Transient(error)),
    }
}

pub(super) fn cancel(names: &[String], last: Option<&ArrayId>) -> Reply<()> {
    names.iter().try_for_each(|name| {
        let flags = ["--me".into(), format!("--name={name}")].into_iter().chain(cluster_flag(last));
        call("scancel", flags, b"").map(drop)
    })
}

fn cluster_flag(id: Option<&ArrayId>) -> Option<String> {
    Some(format!("--clusters={}", id?.cluster.as_ref()?))
}

/// What a command has printed. Its message decides whether a failure may pass.
fn call(
    program: &str,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    input: &[u8],
) -> Reply<String> {
    run(program, arguments, input)?.map_err(|error| {
        let message = error.cause().to_lowercase();
        let may_pass = TRANSIENT_MESSAGES.iter().any(|part| message.contains(part));
        if may_pass { Failure::Transient(error) } else { Failure::Lasting(error) }
    })
}

/// Fails if the command cannot be started, and else returns what it has printed or why it has failed.
fn run(
    program: &str,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    input: &[u8],
) -> Reply<Result<String, Error>> {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    for (name, _) in env::vars_os() {
        let setting = format!("{}=", name.display());
        if UNWANTED_VARIABLES.iter().any(|start| setting.starts_with(start)) {
            command.env_remove(name);
        }
    }
    let output = command.spawn().and_then(|mut child| {
        // A command that refuses its arguments does not read on; its message says why.
        let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input));
        child.wait_with_output()
    });
    let output = output.map_err(|cause| {
        let error = Error::computation(format!("cannot run `{program}`: {cause}"));
        Failure::Lasting(
            error.remedy("`--executor slurm` needs Slurm's commands, as on a cluster's login node"),
        )
    })?;
    if output.status.success() {
        return Ok(Ok(String::from_utf8_lossy(&output.stdout).into_owned()));
    }
    let message = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
    let message = if message.is_empty() { output.status.to_string() } else { message };
    Ok(Err(Error::computation(format!("`{program}` failed: {message}"))))
}

/// From a line of `squeue --format=%F|%T|%r`.
fn listed_task(line: &str) -> Option<Task> {
    let mut fields = line.splitn(3, '|').map(str::trim);
    let array = fields.next()?.parse().ok()?;
    Some(Task { array, state: fields.next()?.into(), reason: fields.next()?.into() })
}

/// From a line of `scontrol --oneliner show job`. Job numbers come round again, so the name must fit.
fn shown_task(line: &str, array: u64, names: &[String]) -> Option<Task> {
    let field = |key: &str| line.split(' ').find_map(|pair| pair.strip_prefix(key)).map(String::from);
    field("JobName=").filter(|name| names.contains(name))?;
    Some(Task { array, state: field("JobState=")?, reason: field("Reason=").unwrap_or_default() })
}

/// From the output of `scontrol show config`.
fn array_limit_in(configuration: &str) -> usize {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_array_limits_holds() {
        let size = "MaxArraySize            = 1001\nMaxJobCount             = 10\n";
        assert_eq!(array_limit_in(size), 1001);
        assert_eq!(array_limit_in(&format!("{size}SchedulerParameters     = max_array_tasks=50,defer")), 50);
    }

    #[test]
    fn the_number_of_an_array_is_found_among_other_lines() {
        assert_eq!(ArrayId::find("Billing to lab 7\n412;gpu\n").unwrap().to_string(), "412;gpu");
        assert_eq!(ArrayId::find("412\n"), Some(ArrayId { number: 412, cluster: None }));
        assert_eq!(ArrayId::find(""), None);
    }

    #[test]
    fn only_a_reason_that_cannot_pass_is_an_obstacle() {
        let task = |line| listed_task(line).unwrap();
        assert_eq!(task("7|PENDING|Priority").unusual_reason(), None);
        assert_eq!(task("7|PENDING|QOSMaxJobsPerUserLimit").obstacle(), None);
        assert!(task("7|PENDING|QOSMaxWallDurationPerJobLimit").obstacle().is_some());
        assert_eq!(task("7|CANCELLED|PartitionTimeLimit").obstacle(), None);
        assert!(task("7|TIMEOUT|TimeLimit").has_ended() && !task("7|SUSPENDED|None").has_ended());
        assert_eq!(listed_task("CLUSTER: gpu"), None);
    }
}

//! `--executor slurm` on a real test cluster. Scripts in front of Slurm's commands add the failures.
#![cfg(unix)]

use std::fs;
use std::io::{BufRead, BufReader, Lines};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::support::Project;

const PIPELINE: &str = "
model: {inputs: [x], parameters: {slope: unknown}, outputs: {y: slope * x}}
experiments: {run: {data: design.csv}}
noise: {y: 0.1}
repeat: 30
slurm: {tasks: 3}
stages: [{simulate: {parameters: {slope: 2}}}, measure, kinetics, refine]
";
const TIMED_OUT: &str = "echo 'error: Socket timed out on send/recv operation' >&2; exit 1";
const HELD: &str = "slurm.arguments=[--hold]";

/// A project that has the cluster to itself.
struct Cluster {
    project: Project,
    _alone: MutexGuard<'static, ()>,
}

/// A command that is under way, and what it has said so far.
struct Running {
    child: Child,
    lines: Lines<BufReader<ChildStderr>>,
    said: String,
}

fn call(program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The arrays that wait or run.
fn queued() -> Vec<String> {
    let listed = call("squeue", &["--all", "--noheader", "--states=PD,R", "--format=%F"]);
    let mut arrays: Vec<String> = listed.lines().map(String::from).collect();
    arrays.dedup();
    arrays
}

fn release() {
    call("scontrol", &["release", &queued()[0]]);
}

impl Cluster {
    fn new() -> Self {
        static ALONE: Mutex<()> = Mutex::new(());
        assert!(
            std::env::var_os("SLURM_CONF").is_some(),
            "run this against a test cluster, with SLURM_CONF set"
        );
        let project = Project::new(PIPELINE).with("design.csv", "x,y\n1,0\n2,0\n3,0\n4,0\n");
        let cluster = Self { project, _alone: ALONE.lock().unwrap_or_else(PoisonError::into_inner) };
        cluster.wrap("sbatch", "");
        cluster
    }

    /// Runs `script` before each call of a command. There `$n` counts the calls from 1, and `real`
    /// is the command itself.
    fn wrap(&self, program: &str, script: &str) {
        let (path, calls) =
            (self.project.path("bin").join(program), self.project.path(format!("{program}.calls")));
        let (real, calls) = (format!("PATH=${{PATH#*:}} {program}"), calls.display());
        let text = format!(
            "#!/bin/sh\nreal() {{ {real} \"$@\" && echo >> {calls}.done; }}\n\
             echo >> {calls}; n=$(wc -l < {calls})\n{script}\nreal \"$@\"\n"
        );
        fs::create_dir_all(self.project.path("bin")).unwrap();
        fs::write(&path, text).unwrap();
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }

    fn submissions(&self) -> usize {
        fs::read(self.project.path("sbatch.calls.done")).map_or(0, |lines| lines.len())
    }

    fn start_with(&self, flags: &[&str], variables: &[(&str, &str)]) -> Running {
        let mut command =
            self.project.command(&[&["run", "pipeline.yaml", "--executor", "slurm"], flags].concat());
        let path = format!("{}:{}", self.project.path("bin").display(), std::env::var("PATH").unwrap());
        command
            .env("PATH", path)
            .envs(variables.iter().copied())
            .stdout(Stdio::null())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        Running { lines: BufReader::new(child.stderr.take().unwrap()).lines(), child, said: String::new() }
    }

    fn start(&self, flags: &[&str]) -> Running {
        self.start_with(flags, &[])
    }

    /// One array has made the summary of a local run, and nothing is left behind.
    #[track_caller]
    fn assert_done_once(&self, out: &str) {
        self.project.run(&["--out", "local"]).exits(0);
        assert_eq!(self.project.read(&format!("{out}/summary.csv")), self.project.read("local/summary.csv"));
        assert_eq!((self.submissions(), queued()), (1, Vec::new()));
        assert!(!self.project.path(out).join("shards").exists());
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        queued().iter().for_each(|array| drop(Command::new("scancel").arg(array).status()));
    }
}

impl Running {
    /// Waits until standard error holds the text.
    #[track_caller]
    fn says(mut self, text: &str) -> Self {
        while !self.said.contains(text) {
            let Some(line) = self.lines.next() else { panic!("`{text}` is not in:\n{}", self.said) };
            self.said += &(line.unwrap() + "\n");
        }
        self
    }

    fn signal(self, name: &str) -> Self {
        call("sh", &["-c", &format!("kill -{name} {}", self.child.id())]);
        self
    }

    #[track_caller]
    fn ends(mut self, status: Option<i32>) -> Self {
        self.said.extend(self.lines.by_ref().map(|line| line.unwrap() + "\n"));
        assert_eq!(self.child.wait().unwrap().code(), status, "{}", self.said);
        self
    }
}

/// A partition that exists until it is dropped.
struct Partition(&'static str);

impl Partition {
    fn new(name: &'static str, option: &str) -> Self {
        call("scontrol", &["create", &format!("PartitionName={name}"), "Nodes=ALL", option]);
        Self(name)
    }
}

impl Drop for Partition {
    fn drop(&mut self) {
        drop(Command::new("scontrol").args(["delete", &format!("PartitionName={}", self.0)]).status());
    }
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_makes_up_for_a_cancelled_task() {
    let cluster = Cluster::new();
    cluster.wrap("sbatch", "[ $n = 1 ] && set -- --hold \"$@\"");
    let running =
        cluster.start(&["--set", "slurm={tasks: 3, partition: main, time: '10:00'}"]).says("tasks: 3");
    call("scancel", &[&format!("{}_0", queued()[0])]);
    release();
    running.says("tasks: 1").ends(Some(0));
    cluster.project.run(&["--out", "local"]).exits(0);
    assert_eq!(cluster.project.read("out/summary.csv"), cluster.project.read("local/summary.csv"));
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_tasks_are_seen_whatever_would_hide_them() {
    let (cluster, _hidden) = (Cluster::new(), Partition::new("hidden", "Hidden=YES"));
    let variables =
        [("SQUEUE_PARTITION", "main"), ("SQUEUE_STATES", "F"), ("SQUEUE_ACCOUNT", "x"), ("SBATCH_WAIT", "1")];
    // With no second opinion to fall back on.
    cluster.wrap("scontrol", "case \"$*\" in *job*) exit 1; esac");
    let flags = ["--set", "slurm={tasks: 3, partition: hidden, patience: 0}"];
    cluster.start_with(&flags, &variables).ends(Some(0));
    cluster.assert_done_once("out");
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_tasks_have_not_ended_just_because_squeue_lists_none() {
    let cluster = Cluster::new();
    cluster.wrap("squeue", "exit 0");
    cluster.start(&["--set", HELD]).says("JobHeldUser").signal("KILL").ends(None);
    let running = cluster.start(&[]).says("JobHeldUser");
    release();
    running.ends(Some(0));
    cluster.assert_done_once("out");
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_failures_that_pass_are_waited_out() {
    let cluster = Cluster::new();
    cluster.wrap("scontrol", &format!("[ $n = 1 ] && {{ {TIMED_OUT}; }}"));
    cluster.wrap("sbatch", &format!("[ $n = 1 ] && {{ {TIMED_OUT}; }}"));
    cluster.wrap("squeue", &format!("case $n in 1|6|7) {TIMED_OUT}; esac"));
    cluster.start(&[]).says("trying again").ends(Some(0));
    cluster.assert_done_once("out");
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_gets_no_second_array_if_only_the_reply_was_lost() {
    let cluster = Cluster::new();
    cluster.wrap("sbatch", &format!("real \"$@\" > /dev/null; {TIMED_OUT}"));
    cluster.wrap("squeue", "[ $n = 2 ] && exit 0");
    cluster.start(&[]).says("submitted Slurm job").ends(Some(0));
    cluster.assert_done_once("out");
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_tasks_go_on_after_the_command_gives_up() {
    let cluster = Cluster::new();
    cluster.wrap("squeue", &format!("[ $n = 1 ] || {{ {TIMED_OUT}; }}"));
    cluster.start(&["--set", "slurm.patience=1"]).ends(Some(1)).says("gave up").says("submitted go on");
    cluster.wrap("squeue", "");
    cluster.start(&[]).ends(Some(0));
    cluster.assert_done_once("out");
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_refusals_are_not_retried() {
    let cluster = Cluster::new();
    cluster.start(&["--set", "slurm.partition=none"]).ends(Some(1)).says("invalid partition");
    assert_eq!(cluster.project.read("sbatch.calls"), "\n");
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_says_why_a_task_cannot_start_and_ctrl_c_cancels_it() {
    let (cluster, _short) = (Cluster::new(), Partition::new("short", "MaxTime=1"));
    let flags = ["--quiet", "--set", "slurm={partition: short, time: '10:00'}"];
    let running = cluster.start_with(&flags, &[("SCANCEL_PARTITION", "main")]);
    running
        .says("more than the partition allows (PartitionTimeLimit)")
        .signal("INT")
        .ends(Some(1))
        .says("interrupted");
    assert!(queued().is_empty());
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_tasks_refuse_a_pipeline_that_was_edited_while_they_waited() {
    let cluster = Cluster::new();
    let running = cluster.start(&["--set", HELD]).says("submitted");
    fs::write(cluster.project.path("pipeline.yaml"), PIPELINE.replace("y: 0.1", "y: 0.2")).unwrap();
    let running = running.says("will refuse to run");
    release();
    running.ends(Some(2)).says("changed while the tasks were queued");
    assert_eq!(cluster.submissions(), 1);
    assert!(!cluster.project.path("out/shards/1-of-3.shard").exists());
    assert!(cluster.project.read("out/shards/slurm-0.log").contains("changed since this task was submitted"));
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_takes_any_name_for_the_output_folder() {
    for out in [r"a\b 100%j it's", "100%j"] {
        let cluster = Cluster::new();
        cluster.start(&["--out", out]).ends(Some(0));
        cluster.assert_done_once(out);
    }
}

#[test]
#[ignore = "needs Slurm"]
fn slurm_finishes_what_the_first_release_began() {
    let cluster = Cluster::new();
    fs::create_dir_all(cluster.project.path("out/shards")).unwrap();
    for name in ["pipeline.yaml", "model.yaml", "design.csv", "format-2/pipeline/shards/1-of-2.shard"] {
        let target = cluster.project.path(name.replace("format-2/pipeline", "out"));
        fs::copy(crate::support::repository(&format!("tests/stored/study/{name}")), target).unwrap();
    }
    cluster.start(&["--set", "slurm.tasks=2"]).says("resuming: 3 of 6").says("tasks: 1").ends(Some(0));
    assert_eq!(cluster.project.rows("out/summary.csv").len(), 6);
}

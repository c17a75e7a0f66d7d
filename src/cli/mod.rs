//! The command line: arguments, progress bars and the exit status.

mod arguments;
mod bar;
mod init;

use std::io::{self, Write};
use std::process::ExitCode;

use arguments::{Arguments, Command, Output, Place};
use bar::Bar;
use clap::{CommandFactory, Parser};

use crate::error::{Error, ErrorKind, Result};
use crate::pipeline::{self, Executor, Findings, Outcome, Request, Settings};

/// Runs the `fermfit` command with the arguments of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let Err(error) = execute(Arguments::parse().command) else { return ExitCode::SUCCESS };
    tell(&format!("error: {error}"));
    ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run { input, output, shard: Some(shard), .. } => {
            watched(&output, |settings| Request::from(input).run_shard(shard, settings))
        }
        Command::Run { input, output, executor, shard: None } => {
            let request = Request::from(input);
            let executor = match executor {
                Place::Local => Executor::Local,
                Place::Slurm => Executor::Slurm(&request),
            };
            present(watched(&output, |settings| request.run(settings, &executor))?, &output)
        }
        Command::Merge { input, output, shards } => {
            let merge = |settings: &Settings| Request::from(input).run(settings, &Executor::Merge(&shards));
            present(watched(&output, merge)?, &output)
        }
        Command::Check { input } => check(&input.into()),
        Command::Init { template } => print(&template.write()?),
        Command::Schema => print(&format!("{:#}\n", pipeline::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "fermfit", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

/// Does the work behind a progress bar, which is gone before anything is printed.
fn watched<T>(output: &Output, work: impl FnOnce(&Settings) -> T) -> T {
    work(&Settings {
        out: &output.out,
        threads: output.threads(),
        progress: &Bar::new(output.quiet, output.json),
    })
}

fn check(request: &Request) -> Result<()> {
    let mut findings = Findings::default();
    let verdict = request.check(&mut findings);
    print(&findings.text.replace(is_unprintable, " "))?;
    warn(&findings.warnings);
    verdict
}

fn present(outcome: Outcome, output: &Output) -> Result<()> {
    if output.json {
        print(&format!("{:#}\n", outcome.json))?;
    } else if !output.quiet {
        let files = outcome.json["files"].as_array().into_iter().flatten().filter_map(|file| file.as_str());
        let files: Vec<&str> = ["result.json"].into_iter().chain(files).collect();
        print(&format!(
            "{}files  {}: {}\n",
            outcome.text.replace(is_unprintable, " "),
            output.out.display(),
            files.join(", ")
        ))?;
    }
    warn(&outcome.warnings);
    outcome.failure.map_or(Ok(()), Err)
}

/// Writes to standard output. A reader that has left early, as `head` does, is no error.
fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::computation(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
}

/// A control character from a file must not reach the terminal.
fn is_unprintable(c: char) -> bool {
    c.is_control() && c != '\n'
}

/// Writes a line to standard error.
fn tell(line: &str) {
    let line = line.replace(is_unprintable, " ");
    // If this fails there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{line}");
}

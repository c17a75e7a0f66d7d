//! The command line: arguments, progress bars and the exit status.

mod arguments;
mod bar;

use std::io::{self, Write};
use std::process::ExitCode;

use arguments::{Arguments, Command, Output};
use bar::Bar;
use clap::{CommandFactory, Parser};

use crate::error::{Error, ErrorKind, Result};
use crate::pipeline::{self, Outcome, Request, Settings};

/// Runs the `fermfit` command with the arguments of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let Err(error) = execute(Arguments::parse().command) else { return ExitCode::SUCCESS };
    tell(&format!("error: {error}"));
    ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run { input, output } => run(&input.into(), &output),
        Command::Check { input } => print(&Request::from(input).check()?),
        Command::Schema => print(&format!("{:#}\n", pipeline::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "fermfit", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

fn run(request: &Request, output: &Output) -> Result<()> {
    let bar = Bar::new(!output.quiet);
    let outcome = request.run(&Settings { out: &output.out, threads: output.threads(), progress: &bar });
    drop(bar);
    present(outcome?, output)
}

fn present(outcome: Outcome, output: &Output) -> Result<()> {
    if output.json {
        print(&format!("{:#}\n", outcome.json))?;
    } else if !output.quiet {
        let files = outcome.json["files"].as_array().into_iter().flatten().filter_map(|file| file.as_str());
        let files: Vec<&str> = ["result.json"].into_iter().chain(files).collect();
        print(&format!("{}files  {}: {}\n", outcome.text, output.out.display(), files.join(", ")))?;
    }
    outcome.warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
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

/// Writes a line to standard error, without the control characters that a file may have brought.
fn tell(line: &str) {
    let line = line.replace(|c: char| c.is_control() && c != '\n', " ");
    // If this fails there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{line}");
}

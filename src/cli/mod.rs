//! The command line: arguments, progress bars and the exit status.

mod arguments;
mod bar;
mod console;
mod init;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use arguments::{Arguments, Command, Output, Place, Target};
use bar::Bar;
use clap::{CommandFactory, Parser};
use console::{is_unprintable, print, tell, warn};

use crate::config::Contents;
use crate::error::{ErrorKind, Result};
use crate::exchange::export::Format;
use crate::pipeline::{self, Executor, Findings, Request, Results, Settings};

/// Runs the `fermfit` command with the arguments of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    command(std::env::args_os().collect(), None).into()
}

/// Runs the command and returns its exit status. Inside another executable, such as Python, `program`
/// gives the words with which a Slurm task starts the command.
#[doc(hidden)]
pub fn command(arguments: Vec<OsString>, program: Option<Vec<OsString>>) -> u8 {
    let Err(error) = execute(Arguments::parse_from(arguments).command, program) else { return 0 };
    tell(&format!("error: {error}"));
    if error.kind() == ErrorKind::Input { 2 } else { 1 }
}

fn execute(command: Command, program: Option<Vec<OsString>>) -> Result<()> {
    match command {
        Command::Run { input, output, shard: Some(shard), fingerprint, .. } => watched(&output, |settings| {
            Request::from(input).run_shard(shard, fingerprint.as_deref(), &output.out, settings)
        }),
        Command::Run { input, output, executor, shard: None, .. } => {
            let request = Request { program, ..input.into() };
            let executor = match executor {
                Place::Local => Executor::Local,
                Place::Slurm => Executor::Slurm(&request),
            };
            present(watched(&output, |settings| request.run(&output.out, settings, &executor))?, &output)
        }
        Command::Merge { input, output, shards } => {
            let merge = |settings: &Settings| {
                Request::from(input).run(&output.out, settings, &Executor::Merge(&shards))
            };
            present(watched(&output, merge)?, &output)
        }
        Command::Check { input } => check(&input.into()),
        Command::Table { file, set } => {
            let contents = Contents::of(&file, &set)?;
            warn(&contents.warnings);
            print(&contents.into_csv()?.replace(is_unprintable, " "))
        }
        Command::Import { file, out } => list(&crate::exchange::import(&file, &out)?),
        Command::Export { input, to, out } => {
            let format = if matches!(to, Target::Sbml) { Format::Sbml } else { Format::Petab };
            let threads = std::thread::available_parallelism().map_or(1, usize::from);
            let (written, warnings) = Request::from(input).export(
                format,
                &out,
                &Settings::new(threads, &Bar::new(false, false)),
            )?;
            warn(&warnings);
            list(&written)
        }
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
    work(&Settings::new(output.threads(), &Bar::new(output.quiet, output.json)))
}

fn list(written: &[PathBuf]) -> Result<()> {
    print(&written.iter().map(|path| format!("wrote  {}\n", path.display())).collect::<String>())
}

fn check(request: &Request) -> Result<()> {
    let mut findings = Findings::default();
    let verdict = request.check(&mut findings);
    print(&findings.text.replace(is_unprintable, " "))?;
    warn(&findings.warnings);
    verdict
}

fn present(results: Results, output: &Output) -> Result<()> {
    if output.json {
        print(&format!("{:#}\n", results.json))?;
    } else if !output.quiet {
        let files = results.json["files"].as_array().into_iter().flatten().filter_map(|file| file.as_str());
        let files: Vec<&str> = ["result.json"].into_iter().chain(files).collect();
        print(&format!(
            "{}files  {}: {}\n",
            results.text.replace(is_unprintable, " "),
            output.out.display(),
            files.join(", ")
        ))?;
    }
    warn(&results.warnings);
    results.failure.map_or(Ok(()), Err)
}

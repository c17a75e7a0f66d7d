//! The commands and their flags.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use super::init::Template;
use crate::pipeline::{Request, Shard};

const EXAMPLES: &str = "\
Examples:
  fermfit init fed-batch
  fermfit check pipeline.yaml
  fermfit run pipeline.yaml
  fermfit run pipeline.yaml --set stages.kinetics.method=ols --set 'noise={X: 0.1, S: 0.3}'
  fermfit run pipeline.yaml --set repeat=1000 --out study

Exit status: 0 done, 1 the computation or a validation failed, 2 bad input.";

const SCHEMA_EXAMPLE: &str = "\
Example:
  fermfit schema > fermfit.schema.json

Then start the pipeline with this line:
  # yaml-language-server: $schema=fermfit.schema.json";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  fermfit completions bash > ~/.local/share/bash-completion/completions/fermfit
  fermfit completions zsh > ~/.zfunc/_fermfit
  fermfit completions fish > ~/.config/fish/completions/fermfit.fish";

const MERGE_EXAMPLE: &str = "\
Example:
  fermfit run pipeline.yaml --set repeat=100 --shard 1/2
  fermfit run pipeline.yaml --set repeat=100 --shard 2/2
  fermfit merge pipeline.yaml --set repeat=100";

/// Yields and kinetics from a reaction scheme and measurements, with no starting values.
#[derive(Debug, Parser)]
#[command(name = "fermfit", version, after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Run the stages of a pipeline, print the result and write its files
    #[command(after_help = EXAMPLES)]
    Run {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
        /// Where the jobs of `each`, `sweep` or `repeat` run. The pipeline's `slurm` section has the cluster's options
        #[arg(long, value_name = "WHERE", default_value = "local")]
        executor: Place,
        /// Run only every N-th job, from job I on, into DIR/shards/I-of-N.shard
        #[arg(long, value_name = "I/N", conflicts_with_all = ["executor", "json"])]
        shard: Option<Shard>,
        /// Refuse to run unless the inputs still have this fingerprint; for the tasks of a Slurm array
        #[arg(long, hide = true, requires = "shard")]
        fingerprint: Option<String>,
    },
    /// Gather the shards of many runs into their summary; give the input that the shards were given
    #[command(after_help = MERGE_EXAMPLE)]
    Merge {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
        /// The shard files [default: those in DIR/shards/]
        #[arg(long, value_name = "FILE", num_args = 1..)]
        shards: Vec<PathBuf>,
    },
    /// Read everything and say how it was understood; fit nothing
    #[command(after_help = "Example:\n  fermfit check pipeline.yaml --set experiments.flask.data=mine.xlsx")]
    Check {
        #[command(flatten)]
        input: Input,
    },
    /// Print every series that a data file holds, as CSV with the columns table, name, time, value and unit
    #[command(after_help = "Example:\n  fermfit table plate.xlsx --set table=OD600")]
    Table {
        /// A text file, a workbook or a Parquet file
        file: PathBuf,
        /// A key that a pipeline would have beside `file`, such as `decimal=comma`
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
    },
    /// Write an SBML model or a PEtab problem as a pipeline that people can read and edit
    #[command(
        after_help = "Example:\n  fermfit import problem.yaml --out mine\n  fermfit run mine/pipeline.yaml"
    )]
    Import {
        /// An SBML file, or the YAML file of a PEtab problem
        file: PathBuf,
        /// The folder for pipeline.yaml and its tables
        #[arg(long, value_name = "DIR", default_value = ".")]
        out: PathBuf,
    },
    /// Run the stages of a pipeline, and write its model and estimates as SBML or as a PEtab problem
    #[command(after_help = "Example:\n  fermfit export pipeline.yaml --to petab --out petab")]
    Export {
        #[command(flatten)]
        input: Input,
        /// SBML holds the model and the operation; PEtab also the data, the noise and the unknowns
        #[arg(long, value_name = "FORMAT")]
        to: Target,
        /// The folder for model.xml, and for PEtab's problem.yaml and tables
        #[arg(long, value_name = "DIR", default_value = "export")]
        out: PathBuf,
    },
    /// Write a pipeline.yaml that runs, with its data, into this folder
    #[command(after_help = "Example:\n  fermfit init fed-batch\n  fermfit run pipeline.yaml")]
    Init {
        /// The kind of project
        #[arg(default_value = "batch")]
        template: Template,
    },
    /// Print the JSON Schema of a pipeline file, with which editors complete and check it
    #[command(after_help = SCHEMA_EXAMPLE)]
    Schema,
    /// Print a script that completes this command in a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum Place {
    Local,
    Slurm,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum Target {
    Sbml,
    Petab,
}

#[derive(Debug, Args)]
pub(super) struct Input {
    /// A YAML file with a model, experiments and stages, or that of a PEtab problem
    #[arg(required = true, value_name = "PIPELINE")]
    pipelines: Vec<PathBuf>,
    /// Change one value: a dotted key and a YAML value. A stage goes by its name
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The seed of all random numbers, in place of the pipeline's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

#[derive(Debug, Args)]
pub(super) struct Output {
    /// The folder for the result files
    #[arg(long, value_name = "DIR", default_value = "out")]
    pub out: PathBuf,
    /// The number of threads, which changes no result [default: all cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Print result.json in place of the table
    #[arg(long)]
    pub json: bool,
    /// Show no table and no progress; warnings and errors still go to standard error
    #[arg(long)]
    pub quiet: bool,
}

impl From<Input> for Request {
    fn from(input: Input) -> Self {
        Self { paths: input.pipelines, changes: input.set, seed: input.seed, program: None }
    }
}

impl Output {
    pub fn threads(&self) -> usize {
        const MAX_THREADS: usize = 1024;
        let threads = self.jobs.or_else(|| std::thread::available_parallelism().ok());
        threads.map_or(1, NonZeroUsize::get).min(MAX_THREADS)
    }
}

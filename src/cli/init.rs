//! `fermfit init`: starter projects that run as they are written.

use std::path::Path;

use clap::ValueEnum;

use crate::error::{Error, Result};
use crate::pipeline;
use crate::table::write_atomically;

const PIPELINE: &str = "pipeline.yaml";
const SCHEMA: &str = "fermfit.schema.json";

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum Template {
    /// Monod growth in a flask
    Batch,
    /// A feed, a bolus and withdrawn samples, with a product that slows growth
    FedBatch,
    /// Steps of the dilution rate, with maintenance
    Chemostat,
    /// A table of a chemostat's steady states over the dilution rate
    SteadyStates,
    /// A culture whose cells a filter holds back, with a bleed
    Perfusion,
    /// Measured rates of an enzyme against its substrate
    RateLaw,
    /// Growth curves in a microplate, with a map, blanks, a lag and a plateau
    Plate,
    /// Many simulated experiments, to see how well a design determines the parameters
    Study,
}

impl Template {
    /// Its pipeline, and the name and the text of each of its tables.
    fn files(self) -> (&'static str, &'static [(&'static str, &'static str)]) {
        macro_rules! with_tables {
            ($folder:literal $(, $table:literal)*) => {
                (
                    include_str!(concat!("templates/", $folder, "/pipeline.yaml")),
                    &[$(($table, include_str!(concat!("templates/", $folder, "/", $table)))),*],
                )
            };
        }
        match self {
            Self::Batch => with_tables!("batch", "batch.csv"),
            Self::FedBatch => with_tables!("fed-batch", "fed-batch.csv"),
            Self::Chemostat => with_tables!("chemostat", "chemostat.csv"),
            Self::SteadyStates => with_tables!("steady-states", "steady-states.csv"),
            Self::Perfusion => with_tables!("perfusion", "perfusion.csv"),
            Self::RateLaw => with_tables!("rate-law", "rates.csv"),
            Self::Plate => with_tables!("plate", "plate.csv", "map.csv"),
            Self::Study => with_tables!("study"),
        }
    }

    /// Writes its files into the current folder, over none that is there, and says what to do next.
    pub fn write(self) -> Result<String> {
        let exists = |name: &str| Path::new(name).symlink_metadata().is_ok();
        let (yaml, tables) = self.files();
        let mut files = vec![(PIPELINE, format!("# yaml-language-server: $schema={SCHEMA}\n{yaml}"))];
        files.extend(tables.iter().map(|&(name, text)| (name, text.to_owned())));
        if let Some((name, _)) = files.iter().find(|(name, _)| exists(name)) {
            let error = Error::input(format!("`{name}` is already here, and would be overwritten"));
            return Err(error.remedy("run `fermfit init` in a new folder, or move that file away"));
        }
        files.extend((!exists(SCHEMA)).then(|| (SCHEMA, format!("{:#}\n", pipeline::schema()))));
        files.iter().try_for_each(|(name, text)| write_atomically(Path::new(name), text))?;
        let names: Vec<&str> = files.iter().map(|(name, _)| *name).collect();
        Ok(format!("wrote  {}\nnext   fermfit run {PIPELINE}, and open out/report.html\n", names.join(", ")))
    }
}

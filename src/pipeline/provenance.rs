//! What is needed to repeat a run.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use crate::config::Document;
use crate::error::{Error, Result};
use crate::outcome::provenance::{Input, Provenance};
use crate::table::DataTable;

pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The version, and for the pipeline its seed, its resolved configuration and its inputs' hashes.
pub(super) fn provenance(document: &Document) -> Result<Json> {
    let file = |path: &PathBuf| {
        let sha256 = hash_file(path)
            .map_err(|cause| Error::input(format!("cannot read `{}`: {cause}", path.display())))?;
        Ok(Input { path: path.display().to_string(), sha256 })
    };
    let mut inputs = document.files().iter().map(file).collect::<Result<Vec<_>>>()?;
    let given =
        document.tables.iter().map(|(name, table)| Input { path: name.clone(), sha256: hash_table(table) });
    inputs.extend(given);
    Ok(json!(Provenance {
        version: VERSION.into(),
        seed: document.root.field("seed", || Some(0))?,
        configuration: document.root.to_json(),
        inputs,
    }))
}

/// Of its names and its rows, each as a JSON list of texts.
fn hash_table(table: &DataTable) -> String {
    let hasher =
        table.lines().fold(Sha256::new(), |hasher, line| hasher.chain_update(Json::from(line).to_string()));
    hexadecimal(&hasher.finalize())
}

fn hash_file(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher, mut buffer) = (File::open(path)?, Sha256::new(), [0; 1 << 14]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hexadecimal(&hasher.finalize())),
            count => hasher.update(&buffer[..count]),
        }
    }
}

pub(super) fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

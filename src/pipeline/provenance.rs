//! What is needed to repeat a run.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use crate::config::Document;
use crate::error::{Error, Result};

pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The version, and for the pipeline its seed, its resolved configuration and its inputs' hashes.
pub(super) fn provenance(document: &Document) -> Result<Json> {
    let input = |path: &Path| {
        let hash = hash_file(path)
            .map_err(|cause| Error::input(format!("cannot read `{}`: {cause}", path.display())))?;
        Ok(json!({"path": path.display().to_string(), "sha256": hash}))
    };
    let inputs: Result<Vec<Json>> = document.files().iter().map(|path| input(path)).collect();
    Ok(json!({
        "version": VERSION,
        "seed": document.root.field("seed", || Some(0_u64))?,
        "configuration": document.root.to_json(),
        "inputs": inputs?,
    }))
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

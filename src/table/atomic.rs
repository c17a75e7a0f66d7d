//! Files that are written whole or not at all.

use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// Starts the name of a file that is still being written.
pub(crate) const DRAFT_PREFIX: &str = ".draft-";

/// Replaces `path` by `contents`. A reader sees the old file or the new one, never a part.
pub(crate) fn write_atomically(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let draft = Draft::beside(path)?;
    draft.file().write_all(contents.as_ref()).map_err(|cause| cannot_write(path, cause))?;
    draft.commit()
}

/// A hidden file in the target's folder, which takes the target's name on `commit` and is removed
/// if dropped before.
pub(super) struct Draft {
    file: NamedTempFile,
    pub target: PathBuf,
}

impl Draft {
    pub fn beside(target: &Path) -> Result<Self> {
        let folder =
            target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened by us, so that the file gets the usual permissions and not those of a private one.
        let file = std::fs::create_dir_all(folder)
            .and_then(|()| {
                tempfile::Builder::new().prefix(DRAFT_PREFIX).make_in(folder, |path| File::create_new(path))
            })
            .map_err(|cause| cannot_write(target, cause))?;
        Ok(Self { file, target: target.to_owned() })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    pub fn commit(self) -> Result<()> {
        self.file.persist(&self.target).map(drop).map_err(|cause| cannot_write(&self.target, cause.error))
    }
}

pub(super) fn cannot_write(path: &Path, cause: impl Display) -> Error {
    Error::computation(format!("cannot write {}: {cause}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_draft_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/result.json");
        write_atomically(&path, "first").unwrap();
        write_atomically(&path, "second").unwrap();
        Draft::beside(&path).unwrap().file().write_all(b"half of a th").unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "second");
        assert_eq!(std::fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    }
}

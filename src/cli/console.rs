//! Standard output and standard error.

use std::io::{self, Write};

use crate::error::{Error, Result};

/// Writes to standard output. A reader that has left early, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::computation(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
}

/// A control character from a file must not reach the terminal.
pub(super) fn is_unprintable(c: char) -> bool {
    c.is_control() && c != '\n'
}

/// Writes a line to standard error.
pub(super) fn tell(line: &str) {
    let line = line.replace(is_unprintable, " ");
    // If this fails there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{line}");
}

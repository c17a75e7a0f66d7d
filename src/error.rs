//! Errors that say where, why, and what to do about it.

use std::fmt;
use std::ops::Range;

use crate::source::{Place, Text};

/// The result of anything that can fail in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose fault an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A pipeline, a data file or an argument is wrong. The command exits with status 2.
    Input,
    /// The input is sound, but a computation, a validation or a write failed. Status 1.
    Computation,
}

/// A failure with its cause and, where known, the line that it comes from and a remedy.
#[derive(Debug, Clone)]
pub struct Error(Box<Detail>);

#[derive(Debug, Clone)]
struct Detail {
    kind: ErrorKind,
    cause: String,
    place: Option<Place>,
    remedy: Option<String>,
}

impl Error {
    fn new(kind: ErrorKind, cause: String) -> Self {
        Self(Box::new(Detail { kind, cause, place: None, remedy: None }))
    }

    pub(crate) fn input(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, cause.into())
    }

    pub(crate) fn computation(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Computation, cause.into())
    }

    /// Points at a place, unless the error has one already: the innermost place is the most exact.
    pub(crate) fn at(mut self, place: impl Into<Option<Place>>) -> Self {
        self.0.place = self.0.place.take().or(place.into());
        self
    }

    pub(crate) fn remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(remedy.into());
        self
    }

    /// Sets the remedy for a name that is not among `known`: the nearest one, or else the list.
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LISTED: usize = 16;
        let known: Vec<&str> = known.into_iter().collect();
        match nearest(name, known.iter().copied()) {
            Some(near) => {
                // `KS` is as near to `kS` as to `Ks`.
                let twin = known.iter().find(|other| **other != near && other.eq_ignore_ascii_case(near));
                let or = twin.filter(|_| name.eq_ignore_ascii_case(near)).map(|twin| format!(" or `{twin}`"));
                self.remedy(format!("did you mean `{near}`{}?", or.unwrap_or_default()))
            }
            None if known.is_empty() => self,
            None => {
                let more = if known.len() > LISTED { ", …" } else { "" };
                let list = known[..known.len().min(LISTED)].join(", ");
                self.remedy(format!("choose from: {list}{more}"))
            }
        }
    }

    /// Puts what was being done in front of the cause.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.cause = format!("{context}: {}", self.0.cause);
        self
    }

    /// Whether the input or the computation failed.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, on one line. `Display` adds the place and the remedy.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The file, with the line and the column from 1 unless the file as a whole is meant.
    #[doc(hidden)]
    pub fn place(&self) -> Option<(&str, Option<[usize; 2]>)> {
        let place = self.0.place.as_ref()?;
        Some((&place.file, (place.line > 0).then_some([place.line, place.column + 1])))
    }

    /// The remedy alone.
    #[doc(hidden)]
    pub fn help(&self) -> Option<&str> {
        self.0.remedy.as_deref()
    }
}

impl Text {
    /// An input error that points at the whole text.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.place.clone())
    }

    /// An input error that points at some bytes of the text.
    pub fn error_in(&self, bytes: Range<usize>, cause: impl Into<String>) -> Error {
        self.part(bytes).error(cause)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.cause)?;
        if let Some(place) = &self.0.place {
            write!(f, "\n{}", place.quoted())?;
        }
        if let Some(remedy) = &self.0.remedy {
            write!(f, "\n  help: {remedy}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// The known name that `name` is most likely a slip for, if any is close.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let written: String = name.chars().take(100).collect();
    let name = written.to_lowercase();
    let allowed = name.chars().count().div_ceil(3);
    known
        .into_iter()
        .map(|other| (strsim::osa_distance(&name, &other.to_lowercase()), other))
        .filter(|(distance, other)| *distance <= allowed && *distance < other.chars().count())
        .min_by_key(|(distance, other)| (*distance, strsim::osa_distance(&written, other)))
        .map(|(_, other)| other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_a_near_name_and_lists_the_rest() {
        let known = ["mu_max", "Ks", "X"];
        let help = |name| Error::input("unknown").suggest(name, known).to_string();
        assert!(help("mumax").ends_with("did you mean `mu_max`?"));
        assert!(help("KS").ends_with("did you mean `Ks`?"));
        assert!(help("Q").ends_with("choose from: mu_max, Ks, X"));
        assert_eq!(Error::input("").suggest("KS", ["kS", "Ks"]).help(), Some("did you mean `kS` or `Ks`?"));
    }
}

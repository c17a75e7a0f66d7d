//! A file of text in which any range of bytes has a place.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::source::Place;

const MAX_BYTES: usize = 32 << 20;
/// A longer line is not quoted. Some programs write a whole model on one.
const LONGEST_QUOTED: usize = 4000;

pub(super) struct TextFile {
    name: Arc<str>,
    pub text: String,
    /// The first byte of each line.
    starts: Vec<usize>,
}

impl TextFile {
    /// UTF-8 or, by its mark, UTF-16. Ids are ASCII, so other encodings spoil only what is not read.
    pub fn load(path: &Path) -> Result<Self> {
        let (name, mut bytes) = (path.display().to_string(), Vec::new());
        let read = File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| Error::input(format!("cannot read `{name}`: {error}")))?;
        if bytes.len() > MAX_BYTES {
            return Err(Error::input(format!(
                "`{name}` is larger than the limit of {} MiB",
                MAX_BYTES >> 20
            )));
        }
        Ok(Self::new(&name, &encoding_rs::UTF_8.decode(&bytes).0))
    }

    pub fn new(name: &str, text: &str) -> Self {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Self { name: name.into(), text, starts }
    }

    pub fn whole(&self) -> Place {
        Place::whole_file(self.name.clone())
    }

    /// The bytes of each line, without its end.
    pub fn lines(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.starts.len()).map(|index| self.line(index))
    }

    fn line(&self, index: usize) -> Range<usize> {
        self.starts[index]..self.starts.get(index + 1).map_or(self.text.len(), |next| next - 1)
    }

    /// The place of these bytes, as far as they lie on one line.
    pub fn place(&self, bytes: Range<usize>) -> Place {
        let index = self.starts.partition_point(|&start| start <= bytes.start) - 1;
        let (file, line) = (self.name.clone(), self.line(index));
        if line.len() > LONGEST_QUOTED {
            return Place {
                file,
                line: index + 1,
                column: bytes.start - line.start,
                width: 0,
                excerpt: "".into(),
            };
        }
        let count = |bytes: Range<usize>| self.text.get(bytes).map_or(0, |text| text.chars().count());
        let (column, width) = (count(line.start..bytes.start), count(bytes.start..bytes.end.min(line.end)));
        Place { file, line: index + 1, column, width, excerpt: self.text[line].into() }
    }

    /// The place of one character, by its line and column from 1.
    pub fn place_at(&self, line: usize, column: usize) -> Place {
        let line = self.line(line.clamp(1, self.starts.len()) - 1);
        let within = self.text[line.clone()].char_indices().nth(column.saturating_sub(1));
        let at = within.map_or(line.end, |(at, _)| line.start + at);
        self.place(at..at)
    }
}

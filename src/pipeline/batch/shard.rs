//! A share of a batch's jobs, and the format of its file: a header, then one line for each finished
//! job, in any order.
//!
//! ```text
//! fermfit shard 3 FINGERPRINT
//! JOB <tab> VERSION <tab> RECORD <tab> CHECKSUM
//! ```
//!
//! Jobs count from 1, and a record is JSON. The checksum is the first 16 hexadecimal digits of the
//! SHA-256 of the fingerprint and of the line up to its last tab. So each line shows by itself that
//! it is whole and of this batch. The lines of format 2 have only the job and the record.

use std::io::{self, BufRead, Read};
use std::path::Path;
use std::str::FromStr;

use sha2::{Digest, Sha256};

use super::identity::{FIRST_RELEASE, Identity};
use crate::pipeline::provenance::hexadecimal;

/// A file whose first two lines are longer than this is known by its header alone, and a large file
/// of another kind is not read to its end.
const HEAD_BYTES: u64 = 1 << 26;

/// Every `count`-th job, starting with job `number`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shard {
    /// From 1.
    pub number: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    pub(super) fn jobs(self, total: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        (self.number - 1..total).step_by(self.count)
    }

    pub(super) fn holds(self, job: usize) -> bool {
        job % self.count == self.number - 1
    }

    /// Whether they may have jobs in common. Two shards of the same split have none.
    pub(super) fn overlaps(self, other: Self) -> bool {
        self == other || self.count != other.count
    }

    pub(super) fn file_name(self) -> String {
        format!("{}-of-{}.shard", self.number, self.count)
    }

    pub(super) fn of_file(path: &Path) -> Option<Self> {
        path.file_name()?.to_str()?.strip_suffix(".shard")?.replace("-of-", "/").parse().ok()
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let shard = |(i, n): (&str, &str)| Some(Self { number: i.parse().ok()?, count: n.parse().ok()? });
        (text.split_once('/').and_then(shard))
            .filter(|shard| (1..=shard.count).contains(&shard.number))
            .ok_or("write it as I/N with I from 1 to N, as in 3/10")
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    FirstRelease = 2,
    Current = 3,
}

/// What the start of a shard file shows it to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// It holds no more than a part of this batch's header.
    Begun,
    ThisBatch(Format),
    OtherInputs,
}

impl Format {
    pub fn header(self, fingerprint: &str) -> String {
        format!("fermfit shard {} {fingerprint}\n", self as u8)
    }
}

impl Origin {
    /// Goes by the header or, since that may be damaged, by the checksum of the line below it.
    pub fn of(file: impl BufRead, identity: &Identity) -> io::Result<Self> {
        let (mut file, mut first, mut second) = (Read::take(file, HEAD_BYTES), Vec::new(), Vec::new());
        file.read_until(b'\n', &mut first)?;
        file.read_until(b'\n', &mut second)?;
        let header = Format::Current.header(&identity.fingerprint);
        let is_old_header =
            |fingerprint: &String| first == Format::FirstRelease.header(fingerprint).as_bytes();
        Ok(if first == header.as_bytes() || Line::read(&second, Format::Current, identity).is_some() {
            Self::ThisBatch(Format::Current)
        } else if identity.first_release.iter().any(is_old_header) {
            Self::ThisBatch(Format::FirstRelease)
        } else if header.as_bytes().starts_with(&first) {
            Self::Begun
        } else {
            Self::OtherInputs
        })
    }
}

/// The line of one finished job.
pub(super) struct Line<'a> {
    /// From 0.
    pub job: usize,
    /// Of the program that ran the job.
    pub version: &'a str,
    pub record: &'a str,
}

impl<'a> Line<'a> {
    /// `None` if it is damaged, as far as its format can tell.
    pub fn read(bytes: &'a [u8], format: Format, identity: &Identity) -> Option<Self> {
        let text = str::from_utf8(bytes).ok()?.strip_suffix('\n')?;
        let (number, rest) = text.split_once('\t')?;
        let (version, record) = match format {
            Format::FirstRelease => (FIRST_RELEASE, rest),
            Format::Current => {
                let (covered, stated) = text.rsplit_once('\t')?;
                let covered = Some(covered).filter(|covered| checksum(covered, identity) == stated)?;
                covered.split_once('\t')?.1.split_once('\t')?
            }
        };
        Some(Self { job: number.parse::<usize>().ok()?.checked_sub(1)?, version, record })
    }

    /// In the current format.
    pub fn text(&self, identity: &Identity) -> String {
        let covered = format!("{}\t{}\t{}", self.job + 1, self.version, self.record);
        format!("{covered}\t{}\n", checksum(&covered, identity))
    }
}

fn checksum(covered: &str, identity: &Identity) -> String {
    hexadecimal(&Sha256::new().chain_update(&identity.fingerprint).chain_update(covered).finalize()[..8])
}

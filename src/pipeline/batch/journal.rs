//! Shard files: a header line, then one line for each finished job, in any order.
//!
//! A line is appended with one write, so a kill or a full disk can tear only the last. A reader
//! ignores a torn line, and the next writer cuts it off.

use std::fmt;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use indexmap::IndexMap;

use super::Batch;
use super::record::Record;
use crate::error::{Error, Result};

/// Starts every shard file. The number is the version of the format.
const MAGIC: &str = "fermfit shard ";
const VERSION: u32 = 2;

/// Every `count`-th job, starting with job `number`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shard {
    /// From 1.
    pub number: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    pub(super) fn jobs(self, total: usize) -> impl ExactSizeIterator<Item = usize> {
        (self.number - 1..total).step_by(self.count)
    }

    fn file_name(self) -> String {
        format!("{}-of-{}.shard", self.number, self.count)
    }

    fn of_file(path: &Path) -> Option<Self> {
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Location {
    file: u32,
    offset: u64,
    length: u32,
}

/// Knows where the record of each finished job lies.
pub(super) struct Journal {
    pub folder: PathBuf,
    header: String,
    /// For each file, how many bytes of whole lines have been read.
    files: IndexMap<PathBuf, u64>,
    /// Shard files of other inputs.
    foreign: Vec<PathBuf>,
    locations: Vec<Option<Location>>,
    finished: usize,
}

/// Appends to one shard file, and keeps other processes from doing so.
pub(super) struct Writer {
    file: File,
    path: PathBuf,
    /// Once a write has failed, a further line would be glued to the torn one.
    broken: Option<Error>,
}

impl Journal {
    pub fn new(batch: &Batch, out: &Path) -> Self {
        Self {
            folder: out.join("shards"),
            header: format!("{MAGIC}{VERSION} {}\n", batch.fingerprint),
            files: IndexMap::new(),
            foreign: Vec::new(),
            locations: vec![None; batch.len()],
            finished: 0,
        }
    }

    pub fn has(&self, job: usize) -> bool {
        self.locations[job].is_some()
    }

    pub fn finished(&self) -> usize {
        self.finished
    }

    /// The size of all records.
    pub fn bytes(&self) -> u64 {
        self.files.values().sum()
    }

    pub fn foreign(&self) -> Option<&Path> {
        self.foreign.first().map(PathBuf::as_path)
    }

    fn open(&self, name: &str) -> Result<(File, PathBuf)> {
        let path = self.folder.join(name);
        let open = |()| File::options().append(true).create(true).open(&path);
        let file = fs::create_dir_all(&self.folder).and_then(open);
        Ok((file.map_err(|cause| cannot("write", &path, cause))?, path))
    }

    /// Keeps a second batch out of the folder while the file is open, where the file system can.
    pub fn lock(&self) -> Result<File> {
        let (file, _) = self.open("lock")?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            let error = Error::input(format!("another batch is running in `{}`", self.folder.display()));
            return Err(error.remedy("wait for it, or name another folder with `--out`"));
        }
        Ok(file)
    }

    fn paths(&self) -> Vec<PathBuf> {
        fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
    }

    /// Reads what is new in the folder's shard files.
    pub fn read_folder(&mut self, wanted: impl Fn(Shard) -> bool) -> Result<()> {
        let paths = self.paths().into_iter();
        paths
            .filter(|path| Shard::of_file(path).is_some_and(&wanted))
            .try_for_each(|path| self.read_file(&path))
    }

    pub fn read_file(&mut self, path: &Path) -> Result<()> {
        self.scan(path).map_err(|cause| Error::input(format!("cannot read `{}`: {cause}", path.display())))
    }

    fn scan(&mut self, path: &Path) -> io::Result<()> {
        let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
        let mut line = Vec::new();
        if !self.files.contains_key(path) {
            reader.by_ref().take(2 * self.header.len() as u64).read_until(b'\n', &mut line)?;
            if line != self.header.as_bytes() {
                let only_begun = self.header.as_bytes().starts_with(&line);
                self.foreign.extend((!only_begun).then(|| path.into()));
                return Ok(());
            }
        }
        let entry = self.files.entry(path.into());
        let file = entry.index() as u32;
        let offset = entry.or_insert(line.len() as u64);
        reader.seek(SeekFrom::Start(*offset))?;
        loop {
            line.clear();
            let length = reader.read_until(b'\n', &mut line)? as u32;
            let Some(location) = split(&line).and_then(|(job, _)| self.locations.get_mut(job)) else {
                return Ok(());
            };
            self.finished += usize::from(location.is_none());
            *location = Some(Location { file, offset: *offset, length });
            *offset += u64::from(length);
        }
    }

    /// Removes the shard files of other inputs. Returns whether there were any.
    pub fn discard_foreign(&mut self) -> Result<bool> {
        let foreign = std::mem::take(&mut self.foreign);
        foreign
            .iter()
            .try_for_each(|path| fs::remove_file(path).map_err(|cause| cannot("remove", path, cause)))?;
        Ok(!foreign.is_empty())
    }

    /// Opens a shard's file, once no other process writes it, and reads the jobs that it holds.
    pub fn writer(&mut self, shard: Shard) -> Result<Writer> {
        let (file, path) = self.open(&shard.file_name())?;
        // Some cluster file systems have no locks. There the scheduler alone keeps tasks apart.
        let _ = file.lock();
        self.read_file(&path)?;
        let whole = self.files.get(&path).copied();
        file.set_len(whole.unwrap_or(0)).map_err(|cause| cannot("write", &path, cause))?;
        let mut writer = Writer { file, path, broken: None };
        if whole.is_none() {
            writer.append(self.header.as_bytes())?;
        }
        Ok(writer)
    }

    /// The records of these jobs, which must all be finished.
    pub fn records(&self, jobs: Range<usize>) -> Result<Vec<Record>> {
        let mut wanted: Vec<Location> = self.locations[jobs.clone()].iter().flatten().copied().collect();
        wanted.sort_unstable();
        let mut records = Vec::with_capacity(jobs.len());
        for locations in wanted.chunk_by(|a, b| a.file == b.file) {
            let path = &self.files.keys()[locations[0].file as usize].clone();
            read_records(path, locations, &mut records).map_err(|cause| {
                cannot("read", path, cause).remedy("if it is damaged, remove it, and its jobs will run again")
            })?;
        }
        records.sort_by_key(|(job, _)| *job);
        if !records.iter().map(|(job, _)| *job).eq(jobs) {
            return Err(Error::computation(format!(
                "the files in {} changed meanwhile",
                self.folder.display()
            )));
        }
        Ok(records.into_iter().map(|(_, record)| record).collect())
    }

    /// Removes the files of a batch that has been gathered. One that stays does no harm.
    pub fn remove(&self) {
        let is_ours = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            Shard::of_file(path).is_some()
                || name == "lock"
                || (name.starts_with("slurm-") && name.ends_with(".log"))
        };
        self.paths().into_iter().filter(is_ours).for_each(|path| drop(fs::remove_file(path)));
        let _ = fs::remove_dir(&self.folder);
    }
}

fn read_records(path: &Path, locations: &[Location], records: &mut Vec<(usize, Record)>) -> io::Result<()> {
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    let (mut position, mut line) = (0, Vec::new());
    for location in locations {
        reader.seek_relative((location.offset - position) as i64)?;
        line.resize(location.length as usize, 0);
        reader.read_exact(&mut line)?;
        position = location.offset + u64::from(location.length);
        let (job, json) = split(&line).ok_or(io::ErrorKind::InvalidData)?;
        records.push((job, serde_json::from_str(json)?));
    }
    Ok(())
}

/// The line of a job: its number from 1, a tab, and its record as JSON.
pub(super) fn line(job: usize, record: &Record) -> String {
    format!("{}\t{}\n", job + 1, serde_json::to_string(record).unwrap_or_default())
}

/// The job and the record of a whole line. A power cut can leave zero bytes in the middle of one.
fn split(line: &[u8]) -> Option<(usize, &str)> {
    let whole = line.ends_with(b"}\n") && !line.contains(&0);
    let (number, json) = str::from_utf8(line).ok().filter(|_| whole)?.split_once('\t')?;
    Some((number.parse::<usize>().ok()?.checked_sub(1)?, json))
}

impl Writer {
    pub fn append(&mut self, line: &[u8]) -> Result<()> {
        if self.broken.is_none() {
            self.broken = self.file.write_all(line).err().map(|cause| {
                cannot("write", &self.path, cause)
                    .remedy("finished jobs are kept; make room, and run it again")
            });
        }
        self.broken.clone().map_or(Ok(()), Err)
    }
}

fn cannot(verb: &str, path: &Path, cause: impl fmt::Display) -> Error {
    Error::computation(format!("cannot {verb} {}: {cause}", path.display()))
}

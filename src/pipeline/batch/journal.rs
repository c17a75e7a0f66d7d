//! The shard files of an output folder: which jobs they hold, and where.
//!
//! Files only grow, by one write for each line, so a kill or a full disk can tear only the last. A
//! reader passes over a damaged line. A file that is in the way is moved, and only a batch that has
//! been gathered removes its own.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};

use super::expand::Batch;
use super::job_files::JobFiles;
use super::record::Record;
use super::shard::{Format, Line, Origin, Shard};
use crate::error::{Error, Result};
use crate::pipeline::output::{Folder, LOCK, SHARD_FOLDER, cannot};
use crate::pipeline::provenance::VERSION;

const BUFFER_BYTES: usize = 1 << 16;

/// Knows where the record of each finished job lies.
pub(super) struct Journal<'a> {
    batch: &'a Batch,
    pub out: &'a Folder,
    pub shards: Folder,
    /// Holds what has been moved out of the way. It is read like `shards`.
    aside: Folder,
    found: Found,
}

/// What has been read so far.
#[derive(Default)]
struct Found {
    files: IndexMap<PathBuf, ShardFile>,
    /// Shard files of other inputs.
    foreign: IndexSet<PathBuf>,
    /// The first damaged line, as `FILE:LINE`.
    damaged: Option<String>,
    versions: IndexSet<String>,
    /// For each job.
    locations: Vec<Option<Location>>,
}

/// A file of this batch, and how much of it has been read.
struct ShardFile {
    format: Format,
    bytes: u64,
    lines: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Location {
    file: u32,
    offset: u64,
    version: u32,
}

/// Appends to one shard file, and keeps other processes from doing so.
pub(super) struct Writer {
    file: File,
    path: PathBuf,
    /// Once a write has failed, a further line would be glued to the torn one.
    broken: Option<Error>,
}

impl Found {
    fn nothing(jobs: usize) -> Self {
        Self { locations: vec![None; jobs], ..Self::default() }
    }
}

impl<'a> Journal<'a> {
    pub fn new(batch: &'a Batch, out: &'a Folder) -> Self {
        let shards = out.inner(SHARD_FOLDER);
        Self { batch, out, aside: shards.inner("aside"), shards, found: Found::nothing(batch.len()) }
    }

    pub fn has(&self, job: usize) -> bool {
        self.found.locations[job].is_some()
    }

    pub fn finished(&self) -> usize {
        self.found.locations.iter().flatten().count()
    }

    /// How many of the finished jobs each version has run.
    pub fn versions(&self) -> IndexMap<String, usize> {
        let mut jobs = vec![0; self.found.versions.len()];
        self.found.locations.iter().flatten().for_each(|location| jobs[location.version as usize] += 1);
        let mut versions: IndexMap<_, _> = self.found.versions.iter().cloned().zip(jobs).collect();
        versions.retain(|_, jobs| *jobs > 0);
        versions.sort_keys();
        versions
    }

    /// The size of all records.
    pub fn bytes(&self) -> u64 {
        self.found.files.values().map(|file| file.bytes).sum()
    }

    /// The shard files of other inputs that have not been set aside.
    fn foreign_files(&self) -> impl Iterator<Item = &PathBuf> {
        self.found.foreign.iter().filter(|path| !path.starts_with(&self.aside.path))
    }

    pub fn foreign(&self) -> Option<&PathBuf> {
        self.foreign_files().next()
    }

    pub fn damaged(&self) -> Option<&str> {
        self.found.damaged.as_deref()
    }

    /// Finds which jobs of a shard are finished, whatever was read before: files may have moved.
    pub fn read_anew(&mut self, shard: Shard) -> Result<()> {
        self.found = Found::nothing(self.batch.len());
        self.read_on(|other| shard.overlaps(other))?;
        let job_files = self.job_files();
        if !self.found.foreign.is_empty() {
            job_files.set_others_aside(shard)?;
        }
        if self.batch.options.job_files {
            job_files.bring_back(shard)?;
            let lacks_files = |&job: &usize| self.has(job) && !job_files.has(job);
            let unfinished: Vec<usize> = shard.jobs(self.batch.len()).filter(lacks_files).collect();
            unfinished.into_iter().for_each(|job| self.found.locations[job] = None);
        }
        Ok(())
    }

    fn job_files(&self) -> JobFiles<'a> {
        let is_old = self.found.files.values().any(|file| file.format == Format::FirstRelease);
        JobFiles::new(self.out, &self.aside, &self.batch.identity, is_old)
    }

    /// Reads what is new in the `wanted` shard files, and in all that have been set aside.
    pub fn read_on(&mut self, wanted: impl Fn(Shard) -> bool) -> Result<()> {
        let paths = |folder: &Folder| folder.entries().map(|entry| entry.path());
        let aside = paths(&self.aside).filter(|path| path.extension() == Some("shard".as_ref()));
        let current = paths(&self.shards).filter(|path| Shard::of_file(path).is_some_and(&wanted));
        aside.chain(current).try_for_each(|path| match self.scan(&path) {
            // Another task may have set it aside just now.
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(unreadable(&path, &cause)),
            _ => Ok(()),
        })
    }

    pub fn read_file(&mut self, path: &Path) -> Result<()> {
        self.scan(path).map_err(|cause| unreadable(path, &cause))
    }

    fn scan(&mut self, path: &Path) -> io::Result<()> {
        let (found, identity) = (&mut self.found, &self.batch.identity);
        let mut reader = BufReader::with_capacity(BUFFER_BYTES, File::open(path)?);
        if !found.files.contains_key(path) {
            match Origin::of(&mut reader, identity)? {
                Origin::ThisBatch(format) => {
                    found.files.insert(path.into(), ShardFile { format, bytes: 0, lines: 0 });
                }
                Origin::OtherInputs => drop(found.foreign.insert(path.into())),
                Origin::Begun => {}
            }
        }
        let Some((index, _, file)) = found.files.get_full_mut(path) else { return Ok(()) };
        reader.seek(SeekFrom::Start(file.bytes))?;
        // This release can read what it wrote and what has a sound checksum. Anything else is tried.
        let format = file.format;
        let is_readable = |line: &Line| {
            (format, line.version) == (Format::Current, VERSION)
                || serde_json::from_str::<Record>(line.record).is_ok()
        };
        let mut bytes = Vec::new();
        // A last line without its end may still be growing.
        while reader.read_until(b'\n', &mut bytes)? > 0 && bytes.ends_with(b"\n") {
            file.lines += 1;
            let line = Line::read(&bytes, format, identity).filter(is_readable);
            if let Some(line) = line.filter(|line| line.job < found.locations.len()) {
                let version = found.versions.insert_full(line.version.into()).0 as u32;
                found.locations[line.job] =
                    Some(Location { file: index as u32, offset: file.bytes, version });
            } else if file.lines > 1 {
                found.damaged.get_or_insert_with(|| format!("{}:{}", path.display(), file.lines));
            }
            file.bytes += bytes.len() as u64;
            bytes.clear();
        }
        Ok(())
    }

    /// Moves the shard files of other inputs out of the way. Returns where to, if there were any.
    pub fn set_foreign_aside(&self) -> Result<Option<&Path>> {
        self.foreign_files().try_for_each(|path| self.set_aside(path))?;
        Ok(self.foreign().map(|_| self.aside.path.as_path()))
    }

    /// A process that still writes the file goes on doing so under its new name.
    fn set_aside(&self, path: &Path) -> Result<()> {
        self.aside.create()?;
        let prefix = format!("{}-", path.file_stem().unwrap_or_default().display());
        let free = tempfile::Builder::new().prefix(&prefix).suffix(".shard").tempfile_in(&self.aside.path);
        let moved = free.map(tempfile::NamedTempFile::into_temp_path).and_then(|free| {
            fs::rename(path, &free)?;
            free.keep().map(drop).map_err(|cause| cause.error)
        });
        moved.or_else(|cause| match cause.kind() {
            ErrorKind::NotFound => Ok(()),
            _ => Err(cannot("set aside", path, cause)),
        })
    }

    /// Opens a shard's file, once no other process writes it, and finds which of its jobs are finished.
    pub fn writer(&mut self, shard: Shard) -> Result<Writer> {
        self.shards.create()?;
        let (path, identity) = (self.shards.path.join(shard.file_name()), &self.batch.identity);
        let open = || {
            let mut file = open_as_only_writer(&path)?;
            match Origin::of(BufReader::new(&file), identity)? {
                Origin::Begun => {
                    file.set_len(0)?;
                    file.rewind()?;
                    file.write_all(Format::Current.header(&identity.fingerprint).as_bytes())?;
                }
                Origin::ThisBatch(Format::Current) => end_torn_line(&mut file)?,
                _ => return Ok(None),
            }
            Ok(Some(file))
        };
        let file = loop {
            match open().map_err(|cause: io::Error| cannot("write", &path, cause))? {
                Some(file) => break file,
                None => self.set_aside(&path)?,
            }
        };
        self.read_anew(shard)?;
        Ok(Writer { file, path, broken: None })
    }

    /// The line for a job that this program has run.
    pub fn line(&self, job: usize, record: &Record) -> String {
        let record = &serde_json::to_string(record).unwrap_or_default();
        Line { job, version: VERSION, record }.text(&self.batch.identity)
    }

    /// Completes a shard's file by those of its jobs that were finished in other files.
    pub fn copy_from_other_files(&self, shard: Shard, writer: &mut Writer) -> Result<()> {
        let own = self.found.files.get_index_of(&writer.path);
        let is_elsewhere =
            |&job: &usize| self.found.locations[job].is_some_and(|at| Some(at.file as usize) != own);
        let jobs = shard.jobs(self.batch.len()).filter(is_elsewhere);
        self.each_line(jobs, |line| writer.append(&line.text(&self.batch.identity)))
    }

    /// The records of these jobs, which must all be finished.
    pub fn records(&self, jobs: Range<usize>) -> Result<Vec<Record>> {
        let mut records = vec![None; jobs.len()];
        self.each_line(jobs.clone(), |line| {
            records[line.job - jobs.start] = serde_json::from_str(line.record).ok();
            Ok(())
        })?;
        records.into_iter().collect::<Option<_>>().ok_or_else(|| self.changed_meanwhile())
    }

    /// Visits the lines of those jobs that are finished, in the order in which they lie.
    fn each_line(
        &self,
        jobs: impl Iterator<Item = usize>,
        mut visit: impl FnMut(Line) -> Result<()>,
    ) -> Result<()> {
        let mut wanted: Vec<_> = jobs.filter_map(|job| Some((self.found.locations[job]?, job))).collect();
        wanted.sort_unstable();
        for in_one_file in wanted.chunk_by(|a, b| a.0.file == b.0.file) {
            let index = in_one_file[0].0.file as usize;
            let (path, format) = (&self.found.files.keys()[index].clone(), self.found.files[index].format);
            let failed = |cause| cannot("read", path, cause);
            let mut reader = BufReader::with_capacity(BUFFER_BYTES, File::open(path).map_err(failed)?);
            let (mut position, mut bytes) = (0, Vec::new());
            for &(location, job) in in_one_file {
                bytes.clear();
                reader.seek_relative(location.offset as i64 - position).map_err(failed)?;
                position =
                    location.offset as i64 + reader.read_until(b'\n', &mut bytes).map_err(failed)? as i64;
                let line = Line::read(&bytes, format, &self.batch.identity).filter(|line| line.job == job);
                visit(line.ok_or_else(|| self.changed_meanwhile())?)?;
            }
        }
        Ok(())
    }

    fn changed_meanwhile(&self) -> Error {
        Error::computation(format!("the files in {} changed meanwhile", self.shards.path.display()))
            .remedy("run the same command again")
    }

    /// Removes the files of a batch that has been gathered. One that stays does no harm.
    pub fn remove(&self) {
        let is_still_ours = |path: &&PathBuf| {
            let origin =
                File::open(path).and_then(|file| Origin::of(BufReader::new(file), &self.batch.identity));
            matches!(origin, Ok(Origin::ThisBatch(_)))
        };
        let is_slurm_file = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name.starts_with("slurm-") && (name.ends_with(".log") || name.ends_with(".id"))
        };
        let of_slurm = self.shards.entries().map(|entry| entry.path()).filter(is_slurm_file);
        let ours = self.found.files.keys().filter(is_still_ours).cloned();
        ours.chain(of_slurm)
            .chain([self.shards.path.join(LOCK)])
            .for_each(|path| drop(fs::remove_file(path)));
        self.aside.remove_if_empty();
        self.shards.remove_if_empty();
    }
}

/// Waits until no other process writes the file.
#[cfg(not(windows))]
fn open_as_only_writer(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).append(true).create(true).open(path)?;
    // Some cluster file systems have no locks. There the scheduler alone keeps tasks apart.
    let _ = file.lock();
    Ok(file)
}

/// Fails if another process writes the file. On Windows a lock would also keep out our own readers,
/// and a file that is open for appending cannot be emptied.
#[cfg(windows)]
fn open_as_only_writer(path: &Path) -> io::Result<File> {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_SHARE_READ: u32 = 1;
    const FILE_SHARE_DELETE: u32 = 4;
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false);
    options.share_mode(FILE_SHARE_READ | FILE_SHARE_DELETE).open(path)
}

/// Ends a line that a kill or a full disk has torn, so that the next one stands by itself.
fn end_torn_line(file: &mut File) -> io::Result<()> {
    let mut last = [0];
    file.seek(SeekFrom::End(-1))?;
    file.read_exact(&mut last)?;
    if last == *b"\n" { Ok(()) } else { file.write_all(b"\n") }
}

fn unreadable(path: &Path, cause: &io::Error) -> Error {
    Error::input(format!("cannot read `{}`: {cause}", path.display()))
}

impl Writer {
    pub fn append(&mut self, line: &str) -> Result<()> {
        if self.broken.is_none() {
            self.broken = self.file.write_all(line.as_bytes()).err().map(|cause| {
                cannot("write", &self.path, cause)
                    .remedy("finished jobs are kept; make room, and run it again")
            });
        }
        self.broken.clone().map_or(Ok(()), Err)
    }
}

//! Reads each data file once, however many experiments and jobs use it.

use std::collections::HashMap;
use std::hash::Hash;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use encoding_rs::Encoding;
use indexmap::IndexMap;

use super::columns::{Layout, Table};
use super::grid::{Grid, MAX_BYTES};
use super::header::Header;
use super::memory::DataTable;
use super::{delimited, parquet, workbook};
use crate::error::{Error, Result};
use crate::source::{Place, Text};

/// A table to read. What is `None` is found out from the file.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub path: PathBuf,
    /// The path as the user wrote it.
    pub written: Text,
    pub sheet: Option<Text>,
    pub encoding: Option<&'static Encoding>,
    pub separator: Option<u8>,
    pub layout: Layout,
}

/// Tables that a program has given in place of files, each by the name that the pipeline uses.
pub(crate) type GivenTables = IndexMap<String, Arc<DataTable>>;

/// The data files of one batch. Threads may share it.
#[derive(Default)]
pub(crate) struct Files {
    given: GivenTables,
    sheets: Cache<Decoding, Vec<Sheet>>,
    tables: Cache<(Decoding, Option<String>, Layout), Table>,
}

/// The path, the name of the given table that stands for it, the encoding and the separator.
type Decoding = (PathBuf, Option<String>, Option<&'static Encoding>, Option<u8>);

/// Only a workbook's sheets have names.
type Sheet = (Option<String>, Result<Arc<Grid>>);

impl Files {
    pub fn new(given: GivenTables) -> Self {
        Self { given, ..Self::default() }
    }

    pub fn table(&self, request: &Request) -> Result<Arc<Table>> {
        let given = self.given.get(request.written.as_str());
        let decoding = (
            request.path.clone(),
            given.map(|_| request.written.to_string()),
            request.encoding,
            request.separator,
        );
        let sheet = request.sheet.as_ref().map(Text::to_string);
        self.tables.get((decoding.clone(), sheet, request.layout.clone()), || {
            let sheets = self.sheets.get(decoding, || match given {
                Some(table) => Ok(vec![(None, table.grid(request.written.as_str().into()).map(Arc::new))]),
                None => read_sheets(request, &read_bytes(request)?),
            })?;
            Table::new(choose_sheet(request, &sheets)?, &request.layout)
        })
    }
}

fn read_bytes(request: &Request) -> Result<Vec<u8>> {
    let (path, written) = (&request.path, &request.written);
    let unreadable = |cause: std::io::Error| match cause.kind() {
        std::io::ErrorKind::NotFound => not_found(path, written),
        _ => written.error(format!("cannot read `{written}`: {cause}")),
    };
    let too_large = || {
        let error =
            written.error(format!("`{written}` is larger than {} MiB, which is the limit", MAX_BYTES >> 20));
        error.remedy("thin it out, or split it into several files")
    };
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(written.error(format!("`{written}` is not a file")));
    }
    if metadata.len() > MAX_BYTES as u64 {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let file = std::fs::File::open(path).map_err(unreadable)?;
    file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > MAX_BYTES { Err(too_large()) } else { Ok(bytes) }
}

fn not_found(path: &Path, written: &Text) -> Error {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().take(10_000);
    let mut names: Vec<String> =
        entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.sort();
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    written.error(format!("there is no file `{written}`")).remedy(
        match crate::error::nearest(&name, names.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "a path starts from the folder of the file that names it".into(),
        },
    )
}

/// The content decides the format, since instruments call their text files `.xls`.
fn read_sheets(request: &Request, bytes: &[u8]) -> Result<Vec<Sheet>> {
    let name: Arc<str> = request.path.display().to_string().into();
    if !workbook::is_workbook(bytes) && !parquet::is_parquet(bytes) {
        return Ok(vec![(
            None,
            delimited::read(name, bytes, request.encoding, request.separator).map(Arc::new),
        )]);
    }
    let read = || match parquet::is_parquet(bytes) {
        true => Ok(vec![(None, parquet::read(&name, bytes).map(Arc::new))]),
        false => Ok(workbook::read(&name, bytes)?
            .into_iter()
            .map(|(sheet, grid)| (Some(sheet), grid.map(Arc::new)))
            .collect()),
    };
    // The libraries for these formats trust some of the sizes that a file states.
    std::panic::catch_unwind(read)
        .unwrap_or_else(|_| Err(Error::input("the file is damaged").at(Place::whole_file(name.clone()))))
}

fn choose_sheet(request: &Request, sheets: &[Sheet]) -> Result<Arc<Grid>> {
    let written = &request.written;
    let names = || sheets.iter().filter_map(|(name, _)| name.as_deref());
    if let Some(wanted) = &request.sheet {
        if names().next().is_none() {
            return Err(wanted.error(format!("`{written}` is not a workbook")).remedy("remove `sheet`"));
        }
        let by_name = names().position(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let by_number = || wanted.parse::<usize>().ok()?.checked_sub(1);
        let missing =
            || wanted.error(format!("`{written}` has no sheet `{wanted}`")).suggest(wanted, names());
        return by_name.or_else(by_number).and_then(|index| sheets.get(index)).ok_or_else(missing)?.1.clone();
    }
    let mut candidates: Vec<&Sheet> =
        sheets.iter().filter(|(_, grid)| !grid.as_ref().is_ok_and(|grid| grid.height() == 0)).collect();
    let matches = |grid: &Arc<Grid>| {
        Header::find(grid, &request.layout.header, &request.layout.wanted).map_or(0, |it| it.matches)
    };
    let has_data = |sheet: &&Sheet| sheet.1.as_ref().map_or(true, |grid| matches(grid) > 1);
    if candidates.len() > 1 && candidates.iter().any(has_data) {
        candidates.retain(has_data);
    }
    match candidates[..] {
        [] => Err(written.error(format!("`{written}` is empty"))),
        [(_, grid)] => grid.clone(),
        _ => {
            let names: Vec<&str> = candidates.iter().filter_map(|(name, _)| name.as_deref()).collect();
            let error = written.error(format!("`{written}` has several sheets: {}", names.join(", ")));
            Err(error.remedy(format!("say which one, as in `{{file: {written}, sheet: {}}}`", names[0])))
        }
    }
}

/// Computes each value once. A thread that asks for it meanwhile waits; those that ask for others do not.
struct Cache<K, V>(Mutex<HashMap<K, Slot<V>>>);

type Slot<V> = Arc<OnceLock<Result<Arc<V>>>>;

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V> Cache<K, V> {
    fn get(&self, key: K, compute: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        let slot = self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default().clone();
        slot.get_or_init(|| compute().map(Arc::new)).clone()
    }
}

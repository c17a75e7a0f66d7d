//! Reads each data file once, however many experiments and jobs use it.

use std::any::Any;
use std::collections::HashMap;
use std::fmt::Debug;
use std::hash::Hash;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indexmap::IndexMap;

use super::columns::{Layout, Table};
use super::decode::Encoding;
use super::grid::{Grid, MAX_BYTES};
use super::header::Header;
use super::layouts::{self, Block};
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
    /// One of several tables, by its title or its number.
    pub table: Option<Text>,
    pub encoding: Option<Encoding>,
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
    /// For each sheet, by its place in the file and the lines to skip.
    blocks: Cache<(Decoding, usize, Skipped), Vec<Block>>,
    /// By the keys `sheet` and `table`.
    tables: Cache<(Decoding, [Option<String>; 2], Layout), Table>,
    derived: Cache<String, Arc<dyn Any + Send + Sync>>,
}

/// The path, the name of the given table that stands for it, the encoding and the separator.
type Decoding = (PathBuf, Option<String>, Option<Encoding>, Option<u8>);

type Skipped = Vec<RangeInclusive<usize>>;

/// Only a workbook's sheets have names.
type Sheet = (Option<String>, Result<Arc<Grid>>);

impl Files {
    pub fn new(given: GivenTables) -> Self {
        Self { given, ..Self::default() }
    }

    pub fn table(&self, request: &Request) -> Result<Arc<Table>> {
        let keys = [&request.sheet, &request.table].map(|key| key.as_ref().map(Text::to_string));
        self.tables.get((self.decoding(request), keys, request.layout.clone()), || self.read(request))
    }

    fn read(&self, request: &Request) -> Result<Table> {
        let sheets = self.sheets(request)?;
        let searched = match (&request.table, &request.sheet) {
            (Some(_), None) => self.all_tables(request, &sheets)?,
            _ => Vec::new(),
        };
        // A sheet's name stands in for the title that its table lacks.
        let is_title = |key: &&Text| found(&searched).iter().any(|it| it.1.title.eq_ignore_ascii_case(key));
        let is_sheet = |key: &&Text| sheets.iter().any(|it| it.0.as_deref() == Some(key.as_str()));
        let sheet =
            request.table.as_ref().filter(|key| request.sheet.is_none() && is_sheet(key) && !is_title(key));
        if let Some(sheet) = sheet.filter(|key| key.parse::<usize>().is_err()) {
            return self.read(&Request { sheet: Some(sheet.clone()), table: None, ..request.clone() });
        }
        let searched = if searched.is_empty() { vec![self.one_sheet(request, &sheets)?] } else { searched };
        match layouts::choose(&found(&searched), request)? {
            Some(table) => Ok(table),
            None => Table::new(searched[0].0.clone(), &request.layout),
        }
    }

    /// The title of each table that has a number. A sheet's name stands in where a workbook's table has none.
    pub fn titles(&self, request: &Request) -> Result<Vec<String>> {
        let sheets = self.sheets(request)?;
        let searched = match request.sheet {
            Some(_) => vec![self.one_sheet(request, &sheets)?],
            None => self.all_tables(request, &sheets)?,
        };
        let title = |(grid, block): (&Arc<Grid>, &Block)| {
            let sheet = sheets.iter().find(|it| it.1.as_ref().is_ok_and(|own| Arc::ptr_eq(own, grid)));
            let name =
                sheet.and_then(|it| it.0.clone()).filter(|_| block.title.is_empty() && searched.len() > 1);
            name.unwrap_or_else(|| block.title.clone())
        };
        Ok(layouts::numbered(&found(&searched), |it| it.1.has_times()).into_iter().map(title).collect())
    }

    fn decoding(&self, request: &Request) -> Decoding {
        let given = self.given.contains_key(request.written.as_str()).then(|| request.written.to_string());
        (request.path.clone(), given, request.encoding, request.separator)
    }

    fn sheets(&self, request: &Request) -> Result<Arc<Vec<Sheet>>> {
        self.sheets.get(self.decoding(request), || match self.given.get(request.written.as_str()) {
            Some(table) => Ok(vec![(None, table.grid(request.written.as_str().into()).map(Arc::new))]),
            None => read_sheets(request, &read_bytes(request)?),
        })
    }

    /// The cells of the stated sheet, or else of all.
    pub(super) fn grids(&self, request: &Request) -> Result<Vec<Arc<Grid>>> {
        let sheets = self.sheets(request)?;
        match request.sheet {
            Some(_) => Ok(vec![sheets[choose_sheet(request, &sheets, |_| None)?].1.clone()?]),
            None => sheets.iter().map(|(_, grid)| grid.clone()).collect(),
        }
    }

    /// Works something out once for all jobs. The table must come from here, so that its address is
    /// never another's, and `settings` must show all else that the result depends on.
    pub fn once<T: Any + Send + Sync>(
        &self,
        table: &Arc<Table>,
        settings: impl Debug,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let key = format!("{} {:p} {settings:?}", std::any::type_name::<T>(), Arc::as_ptr(table));
        let value = self.derived.get(key, || Ok(Arc::new(compute()?)))?;
        Ok(Arc::clone(&*value).downcast().expect("the key holds the type"))
    }

    fn search(&self, request: &Request, sheets: &[Sheet], index: usize) -> Result<Searched> {
        let (grid, skip) = (sheets[index].1.clone()?, &request.layout.skip);
        let blocks =
            self.blocks.get((self.decoding(request), index, skip.clone()), || layouts::find(&grid, skip))?;
        Ok((grid, blocks))
    }

    /// The sheets that have any table. One that cannot be read matters only if there is no other.
    fn all_tables(&self, request: &Request, sheets: &[Sheet]) -> Result<Vec<Searched>> {
        let readable = (0..sheets.len()).filter(|&index| sheets[index].1.is_ok());
        let mut all =
            readable.map(|index| self.search(request, sheets, index)).collect::<Result<Vec<_>>>()?;
        all.retain(|(_, blocks)| !blocks.is_empty());
        Ok(all)
    }

    fn one_sheet(&self, request: &Request, sheets: &[Sheet]) -> Result<Searched> {
        let layout = &request.layout;
        let matches = |index: usize| {
            let (grid, blocks) = self.search(request, sheets, index).ok()?;
            let header = Header::find(&grid, &layout.header, &layout.wanted).map_or(0, |it| it.matches);
            Some(header.max(layouts::matches(&blocks, layout)))
        };
        self.search(request, sheets, choose_sheet(request, sheets, matches)?)
    }
}

/// A sheet, and the tables on it.
type Searched = (Arc<Grid>, Arc<Vec<Block>>);

fn found(sheets: &[Searched]) -> Vec<(&Arc<Grid>, &Block)> {
    sheets.iter().flat_map(|(grid, blocks)| blocks.iter().map(move |block| (grid, block))).collect()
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

/// `matches` tells how many of the wanted names a sheet has, if it can be read.
fn choose_sheet(
    request: &Request,
    sheets: &[Sheet],
    matches: impl Fn(usize) -> Option<usize>,
) -> Result<usize> {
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
        return by_name.or_else(by_number).filter(|&index| index < sheets.len()).ok_or_else(missing);
    }
    let is_empty = |index: usize| sheets[index].1.as_ref().is_ok_and(|grid| grid.height() == 0);
    let mut candidates: Vec<usize> = (0..sheets.len()).filter(|&index| !is_empty(index)).collect();
    let has_data = |index: &usize| matches(*index).is_none_or(|count| count > 1);
    if candidates.len() > 1 && candidates.iter().any(has_data) {
        candidates.retain(has_data);
    }
    match candidates[..] {
        [] => Err(written.error(format!("`{written}` is empty"))),
        [only] => Ok(only),
        _ => {
            let names: Vec<&str> =
                candidates.iter().filter_map(|&index| sheets[index].0.as_deref()).collect();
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

//! The sheets of Excel and OpenDocument workbooks.

use std::fmt::Display;
use std::io::Cursor;
use std::sync::Arc;

use calamine::{Data, ExcelDateTime, Reader, SheetType, Sheets};

use super::grid::{Grid, MAX_BYTES, spell_duration, spell_number};
use crate::error::{Error, Result};
use crate::source::Place;

/// A zip archive or, for the old `.xls`, a compound file.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// Each worksheet's name and cells. A sheet that cannot be read matters only if it is asked for.
pub(super) fn read(name: &Arc<str>, bytes: &[u8]) -> Result<Vec<(String, Result<Grid>)>> {
    check_unpacked_size(name, bytes)?;
    let mut book =
        calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|cause| damaged(name, cause))?;
    let worksheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = worksheets.map(|sheet| sheet.name.clone()).collect();
    let read = |sheet: String| {
        let grid = read_sheet(&mut book, name, &sheet);
        (sheet, grid)
    };
    Ok(names.into_iter().map(read).collect())
}

fn check_unpacked_size(name: &Arc<str>, bytes: &[u8]) -> Result<()> {
    let size = zip::ZipArchive::new(Cursor::new(bytes)).ok().and_then(|archive| archive.decompressed_size());
    let size = usize::try_from(size.unwrap_or(0)).unwrap_or(usize::MAX);
    Grid::new(name.clone(), String::new()).check_limit(size, 4 * MAX_BYTES, "bytes when unpacked")
}

fn read_sheet(book: &mut Sheets<Cursor<&[u8]>>, file: &Arc<str>, sheet: &str) -> Result<Grid> {
    let mut grid = Grid::new(format!("{file}[{sheet}]").into(), "a sheet of a workbook".into());
    let mut push = |row: usize, column: usize, data: &Data| match data {
        Data::Empty => Ok(()),
        Data::Float(value) => grid.push_at(row + 1, column, spell_number(*value)),
        Data::DateTime(moment) => grid.push_at(row + 1, column, spell_moment(moment)),
        Data::DurationIso(text) => match text.parse::<jiff::SignedDuration>() {
            Ok(duration) => grid.push_at(row + 1, column, spell_duration(duration.as_secs_f64())),
            Err(_) => grid.push_at(row + 1, column, text),
        },
        other => grid.push_at(row + 1, column, other),
    };
    if let Sheets::Xlsx(book) = book {
        // Cell by cell, so that one stray cell far away does not cost the whole rectangle.
        let mut cells = book.worksheet_cells_reader(sheet).map_err(|cause| damaged(file, cause))?;
        while let Some(cell) = cells.next_cell().map_err(|cause| damaged(file, cause))? {
            let (row, column) = cell.get_position();
            push(row as usize, column as usize, &cell.get_value().clone().into())?;
        }
    } else {
        let range = book.worksheet_range(sheet).map_err(|cause| damaged(file, cause))?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, data) in range.used_cells() {
            push(top as usize + row, left as usize + column, data)?;
        }
    }
    Ok(grid)
}

/// Excel counts days, whether the cell shows a date, a time of day or a duration.
fn spell_moment(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    if !(0.0..3e6).contains(&days) || moment.is_duration() || (1.0..1000.0).contains(&days) {
        return spell_duration(days * 86_400.0);
    }
    if days < 1.0 {
        return spell_duration(days * 86_400.0)[1..].to_owned();
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
    format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}{fraction}")
}

fn damaged(name: &Arc<str>, cause: impl Display) -> Error {
    let error =
        Error::input(format!("cannot read the workbook: {cause}")).at(Place::whole_file(name.clone()));
    error.remedy("save it again as .xlsx with no password, or as CSV")
}

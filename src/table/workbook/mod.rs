//! The sheets of Excel and OpenDocument workbooks.

mod format;
mod ods;
mod sheet;
mod xls;

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{Cursor, Read};
use std::sync::Arc;

use calamine::{Data, Dimensions, ExcelDateTime, Reader, SheetType, Xls, XlsOptions, Xlsb, Xlsx};

use self::sheet::{Book, Content, Sheet};
use super::grid::{Grid, MAX_BYTES, MAX_CELLS, spell_duration};
use super::stored::UNCOMPUTED;
use crate::error::{Error, Result};
use crate::source::Place;

/// Each worksheet's name and cells. A sheet that cannot be read matters only if it is asked for.
type Sheets = Vec<(String, Result<Grid>)>;

const MAX_UNPACKED: usize = 4 * MAX_BYTES;

/// A zip archive or, for the old `.xls`, a compound file.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

pub(super) fn read(name: &Arc<str>, bytes: &[u8]) -> Result<Sheets> {
    let mut book = Book::new(name.clone());
    if !bytes.starts_with(b"PK") {
        return read_xls(&mut book, bytes);
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged(name, cause))?;
    let size = usize::try_from(archive.decompressed_size().unwrap_or(0)).unwrap_or(usize::MAX);
    Grid::new(name.clone(), String::new()).check_limit(size, MAX_UNPACKED, "bytes when unpacked")?;
    if archive.index_for_name("xl/workbook.bin").is_some() {
        return read_xlsb(&mut book, bytes);
    }
    let mut part = |path: &str| {
        let mut text = String::new();
        let read = archive.by_name(path).ok()?.take(MAX_UNPACKED as u64).read_to_string(&mut text);
        Some(read.map(|_| text).map_err(|cause| damaged(name, cause)))
    };
    if let Some(content) = part("content.xml") {
        return ods::read(&mut book, &content?);
    }
    // Programs that cannot compute a formula store 0 for it, and ask for this.
    let asks =
        |xml: String| ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""].iter().any(|it| xml.contains(it));
    read_xlsx(&mut book, bytes, part("xl/workbook.xml").is_some_and(|xml| xml.is_ok_and(asks)))
}

/// `fill` gets each worksheet with its name and its number among all sheets.
fn each_sheet(
    book: &mut Book,
    all: Vec<calamine::Sheet>,
    mut fill: impl FnMut(&mut Sheet, &str, usize) -> Result<()>,
) -> Sheets {
    let read = |(index, about): (usize, calamine::Sheet)| {
        let mut sheet = Sheet::new(book, &about.name);
        let grid = fill(&mut sheet, &about.name, index).and_then(|()| sheet.finish(book));
        (about.name, grid)
    };
    all.into_iter().enumerate().filter(|(_, about)| about.typ == SheetType::WorkSheet).map(read).collect()
}

fn read_xlsx(book: &mut Book, bytes: &[u8], zeros_are_uncomputed: bool) -> Result<Sheets> {
    let file = &book.file.clone();
    let mut reader = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged(file, cause))?;
    book.counts_from_1904 = reader.has_1904_epoch();
    Ok(each_sheet(book, reader.sheets_metadata().to_vec(), |sheet, name, _| {
        merge(sheet, reader.merge_cells_by_sheet_name(name).map_err(|cause| damaged(file, cause))?);
        let mut units = shown_units(&mut reader, name).map_err(|cause| damaged(file, cause))?;
        let mut cells = reader.worksheet_cells_reader(name).map_err(|cause| damaged(file, cause))?;
        while let Some(cell) =
            cells.next_cell_with_formula_metadata().map_err(|cause| damaged(file, cause))?
        {
            let data = match (cell.value.into(), cell.formula) {
                (Data::Empty, Some(_)) => Data::String(UNCOMPUTED.into()),
                (Data::Float(0.0), Some(_)) if zeros_are_uncomputed => Data::String(UNCOMPUTED.into()),
                (data, _) => data,
            };
            push(sheet, cell.pos.0 as usize, cell.pos.1 as usize, &data, units.remove(&cell.pos))?;
        }
        Ok(())
    }))
}

/// By row and column, the unit that a cell's format shows.
type ShownUnits = HashMap<(u32, u32), Arc<str>>;

fn shown_units(reader: &mut Xlsx<Cursor<&[u8]>>, sheet: &str) -> Result<ShownUnits, calamine::XlsxError> {
    let mut cells = reader.worksheet_cells_reader(sheet)?;
    let unit = |style: &calamine::Style| format::unit_in_code(&style.number_format.as_ref()?.format_code);
    let (of_style, mut units) = (Vec::from_iter(cells.styles().iter().map(unit)), HashMap::new());
    if of_style.iter().any(Option::is_some) {
        while let Some((row, column, style)) = cells.next_style_id()? {
            units.extend(of_style.get(style).cloned().flatten().map(|unit| ((row, column), unit)));
        }
    }
    Ok(units)
}

fn read_xlsb(book: &mut Book, bytes: &[u8]) -> Result<Sheets> {
    book.hides_formats = true;
    let file = &book.file.clone();
    let mut reader = Xlsb::new(Cursor::new(bytes)).map_err(|cause| damaged(file, cause))?;
    book.counts_from_1904 = reader.has_1904_epoch();
    Ok(each_sheet(book, reader.sheets_metadata().to_vec(), |sheet, name, _| {
        merge(sheet, reader.merge_cells_by_sheet_name(name).map_err(|cause| damaged(file, cause))?);
        let mut cells = reader.worksheet_cells_reader(name).map_err(|cause| damaged(file, cause))?;
        while let Some(cell) = cells.next_cell().map_err(|cause| damaged(file, cause))? {
            let (row, column) = cell.get_position();
            push(sheet, row as usize, column as usize, &cell.get_value().clone().into(), None)?;
        }
        Ok(())
    }))
}

fn read_xls(book: &mut Book, bytes: &[u8]) -> Result<Sheets> {
    book.hides_formats = true;
    let file = &book.file.clone();
    let broken = || damaged(file, "it is damaged or has a password");
    let (bytes, used) = xls::close_up(bytes).ok_or_else(broken)?;
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS;
    let mut reader =
        Xls::new_with_options(Cursor::new(bytes), options).map_err(|cause| damaged(file, cause))?;
    book.counts_from_1904 = reader.has_1904_epoch();
    Ok(each_sheet(book, reader.sheets_metadata().to_vec(), |sheet, name, index| {
        merge(sheet, reader.merge_cells_by_sheet_name(name).map_err(|cause| damaged(file, cause))?);
        let range = reader.worksheet_range(name).map_err(|cause| damaged(file, cause))?;
        let (top, left) = range.start().unwrap_or_default();
        let address = |row: usize, column: usize| {
            let used = used.get(index)?;
            Some((*used.rows.get(top as usize + row)?, *used.columns.get(left as usize + column)?))
        };
        range.used_cells().try_for_each(|(row, column, data)| {
            let (row, column) = address(row, column).ok_or_else(broken)?;
            push(sheet, row, column, data, None)
        })
    }))
}

fn merge(sheet: &mut Sheet, regions: Vec<Dimensions>) {
    for Dimensions { start, end } in regions {
        sheet.merge(start.0 as usize..=end.0 as usize, start.1 as usize);
    }
}

fn push(sheet: &mut Sheet, row: usize, column: usize, data: &Data, unit: Option<Arc<str>>) -> Result<()> {
    let content = match data {
        Data::Empty => return Ok(()),
        Data::Float(value) => Content::Number(*value, unit),
        Data::Int(value) => Content::Number(*value as f64, unit),
        Data::DateTime(moment) => Content::Text(spell_moment(moment)),
        other => Content::Text(other.to_string()),
    };
    sheet.push(row, column, content)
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

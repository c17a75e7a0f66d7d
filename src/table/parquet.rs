//! Parquet files, read as Arrow arrays: a polars `DataFrame` would need a compile-time feature for
//! each type of column, and a thread pool.

use std::fmt::Display;
use std::io::Cursor;
use std::sync::Arc;

use polars_core::prelude::ArrowField;
use polars_core::utils::arrow::array::{Array, PrimitiveArray, Utf8ViewArray, get_display};
use polars_core::utils::arrow::datatypes::{ArrowDataType, TimeUnit};
use polars_core::utils::arrow::types::NativeType;
use polars_parquet::parquet::page::CompressedPage;
use polars_parquet::read::{self, BasicDecompressor, PageReader, RowGroupMetadata};

use super::grid::{Grid, MAX_BYTES, spell_duration, spell_number};
use crate::error::{Error, Result};
use crate::source::Place;

/// Fills a column of lists, structs or an extension type. It is neither a number nor a gap, so such
/// a column is an error only where it is used.
pub(crate) const UNREADABLE: &str = "(unreadable Parquet type)";

pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1")
}

/// The names are line 1, and the first row is line 2.
pub(super) fn read(name: &Arc<str>, bytes: &[u8]) -> Result<Grid> {
    let metadata = read::read_metadata(&mut Cursor::new(bytes)).map_err(|cause| damaged(name, cause))?;
    let schema = read::infer_schema(&metadata).map_err(|cause| damaged(name, cause))?;
    let mut grid = Grid::new(name.clone(), "Parquet".into());
    let total = |of: fn(&RowGroupMetadata) -> usize| {
        metadata.row_groups.iter().map(of).fold(0, usize::saturating_add)
    };
    grid.check_size(total(RowGroupMetadata::num_rows), schema.len())?;
    grid.check_limit(total(RowGroupMetadata::total_byte_size), 4 * MAX_BYTES, "bytes when unpacked")?;
    for (column, field) in schema.iter_values().enumerate() {
        grid.push_at(1, column, &field.name)?;
    }
    let mut first_line = 2;
    for group in &metadata.row_groups {
        let arrays = schema.iter_values().map(|field| arrays(name, bytes, group, field));
        let arrays = arrays.collect::<Result<Vec<_>>>()?;
        let mut columns: Vec<_> =
            arrays.iter().map(|parts| parts.iter().flat_map(|part| cells(&**part))).collect();
        for line in first_line..first_line + group.num_rows() {
            for (column, cells) in columns.iter_mut().enumerate() {
                grid.push_at(line, column, cells.next().unwrap_or_else(|| UNREADABLE.into()))?;
            }
        }
        first_line += group.num_rows();
    }
    Ok(grid)
}

/// None for a type that cannot be read.
fn arrays(
    name: &Arc<str>,
    bytes: &[u8],
    group: &RowGroupMetadata,
    field: &ArrowField,
) -> Result<Vec<Box<dyn Array>>> {
    let dtype = match &field.dtype {
        ArrowDataType::Dictionary(_, values, _) => (**values).clone(),
        other => other.clone(),
    };
    let chunk = group.columns_under_root_iter(&field.name).and_then(|mut chunks| chunks.next());
    let Some(chunk) = chunk.filter(|_| !dtype.is_nested()) else { return Ok(Vec::new()) };
    let range = chunk.byte_range();
    let pages = bytes
        .get(range.start as usize..range.end as usize)
        .ok_or_else(|| damaged(name, "it is cut short"))?;
    let pages = || PageReader::new(Cursor::new(pages.to_vec().into()), chunk, Vec::new(), MAX_BYTES);
    // The decoder reserves room for as many values as a page claims, and aborts if there is none.
    let count = |page: Result<CompressedPage, _>| match page {
        Ok(CompressedPage::Data(page)) if page.uncompressed_size() <= MAX_BYTES => Some(page.num_values()),
        Ok(CompressedPage::Dict(_)) => Some(0),
        _ => None,
    };
    if pages().try_fold(0_usize, |sum, page| sum.checked_add(count(page)?)) != Some(group.num_rows()) {
        return Err(damaged(name, "its pages do not add up to its rows"));
    }
    let field = ArrowField::new(field.name.clone(), dtype, field.is_nullable);
    let types = vec![&chunk.descriptor().descriptor.primitive_type];
    let read =
        read::column_iter_to_arrays(vec![BasicDecompressor::new(pages(), Vec::new())], types, field, None);
    Ok(read.map_err(|cause| damaged(name, cause))?.0)
}

fn cells(array: &dyn Array) -> impl Iterator<Item = String> + '_ {
    let display = get_display::<String>(array, "");
    (0..array.len()).map(move |row| {
        spell(array, row).unwrap_or_else(|| {
            let mut text = String::new();
            display(&mut text, row).map(|()| text).unwrap_or_default()
        })
    })
}

/// The types whose own display our reader of cells would not understand.
fn spell(array: &dyn Array, row: usize) -> Option<String> {
    fn value<T: NativeType>(array: &dyn Array, row: usize) -> Option<T> {
        Some(array.as_any().downcast_ref::<PrimitiveArray<T>>()?.value(row)).filter(|_| array.is_valid(row))
    }
    let nanoseconds = |unit: &TimeUnit| {
        let factor = match unit {
            TimeUnit::Second => 1_000_000_000,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1_000,
            TimeUnit::Nanosecond => 1,
        };
        Some(i128::from(value::<i64>(array, row)?) * factor)
    };
    Some(match array.dtype() {
        ArrowDataType::Utf8View if array.is_valid(row) => {
            array.as_any().downcast_ref::<Utf8ViewArray>()?.value(row).to_owned()
        }
        ArrowDataType::Float64 => spell_number(value(array, row)?),
        ArrowDataType::Float32 => spell_number(value::<f32>(array, row)?.to_string().parse().ok()?),
        ArrowDataType::Decimal(_, scale) => format!("{}e-{scale}", value::<i128>(array, row)?),
        ArrowDataType::Duration(unit) => spell_duration(nanoseconds(unit)? as f64 / 1e9),
        ArrowDataType::Timestamp(unit, zone) => {
            let utc = jiff::Timestamp::from_nanosecond(nanoseconds(unit)?).ok()?.to_string();
            if zone.is_some() { utc } else { utc.trim_end_matches('Z').to_owned() }
        }
        _ => return None,
    })
}

fn damaged(name: &Arc<str>, cause: impl Display) -> Error {
    Error::input(format!("cannot read the Parquet file: {cause}")).at(Place::whole_file(name.clone()))
}

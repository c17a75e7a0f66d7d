//! Parquet files, read as Arrow arrays: a polars `DataFrame` would need a compile-time feature for
//! each type of column, and a thread pool.

use std::fmt::Display;
use std::io::Cursor;
use std::sync::Arc;

use jiff::tz::TimeZone;
use polars_core::prelude::{ArrowField, ArrowSchema};
use polars_core::utils::arrow::array::{Array, PrimitiveArray, Utf8ViewArray, get_display};
use polars_core::utils::arrow::datatypes::{ArrowDataType, TimeUnit};
use polars_core::utils::arrow::types::NativeType;
use polars_parquet::parquet::page::CompressedPage;
use polars_parquet::read::{self, BasicDecompressor, FileMetadata, PageReader, RowGroupMetadata};

use super::arrow_schema;
use super::grid::{Grid, MAX_BYTES, spell_duration, spell_number};
use super::stored::UNREADABLE;
use crate::error::{Error, Result};
use crate::source::Place;

pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1")
}

/// The names are line 1, and the first row is line 2.
pub(super) fn read(name: &Arc<str>, bytes: &[u8]) -> Result<Grid> {
    let metadata = read::read_metadata(&mut Cursor::new(bytes)).map_err(|cause| damaged(name, cause))?;
    let schema = schema(&metadata);
    if schema.len() != metadata.schema().fields().len() {
        return Err(damaged(name, "two columns have one name").remedy("rename one of them"));
    }
    let mut grid = Grid::new(name.clone(), "Parquet".into());
    grid.stored.has_numbers = true;
    let total = |of: fn(&RowGroupMetadata) -> usize| {
        metadata.row_groups.iter().map(of).fold(0, usize::saturating_add)
    };
    grid.check_size(total(RowGroupMetadata::num_rows), schema.len())?;
    grid.check_limit(total(RowGroupMetadata::total_byte_size), 4 * MAX_BYTES, "bytes when unpacked")?;
    for (column, field) in schema.iter_values().enumerate() {
        grid.push_at(1, column, &field.name)?;
        grid.stored.zones.extend(local_zone(&field.dtype).map(|zone| (column, zone)));
    }
    let mut first_line = 2;
    for group in &metadata.row_groups {
        let arrays = schema.iter_values().map(|field| arrays(name, bytes, group, field));
        let arrays = arrays.collect::<Result<Vec<_>>>()?;
        let mut columns: Vec<_> = arrays
            .iter()
            .zip(schema.iter_values())
            .map(|(parts, field)| parts.iter().flat_map(|part| cells(&**part, &field.dtype)))
            .collect();
        for line in first_line..first_line + group.num_rows() {
            for (column, cells) in columns.iter_mut().enumerate() {
                grid.push_at(line, column, cells.next().unwrap_or_else(|| UNREADABLE.into()))?;
            }
        }
        first_line += group.num_rows();
    }
    Ok(grid)
}

/// The types as Parquet stores them. Only durations and time zones need the Arrow schema that a writer may add.
fn schema(metadata: &FileMetadata) -> ArrowSchema {
    use ArrowDataType::{Duration, Int64, Timestamp, Unknown};
    let mut schema = read::schema::parquet_to_arrow_schema(metadata.schema().fields());
    let mut entries = metadata.key_value_metadata().iter().flatten();
    let Some(added) = entries.find(|entry| entry.key == "ARROW:schema") else { return schema };
    let times = added.value.as_deref().and_then(arrow_schema::times);
    for field in schema.iter_values_mut() {
        let added = times.as_ref().map(|times| times.get(field.name.as_str()));
        field.dtype = match (&field.dtype, added) {
            (Int64, Some(Some(Duration(unit)))) => Duration(*unit),
            // With that schema damaged, it may be a duration in any unit.
            (Int64, None) => Unknown,
            (Timestamp(unit, Some(_)), Some(Some(Timestamp(_, zone @ Some(_))))) => {
                Timestamp(*unit, zone.clone())
            }
            _ => continue,
        };
    }
    schema
}

/// UTC is how instants are stored, and says nothing about the clock on the lab's wall.
fn local_zone(dtype: &ArrowDataType) -> Option<TimeZone> {
    let ArrowDataType::Timestamp(_, Some(name)) = dtype else { return None };
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name.as_str()).ok();
    zone.filter(|_| !["UTC", "Etc/UTC", "+00:00"].contains(&name.as_str()))
}

fn is_readable(dtype: &ArrowDataType) -> bool {
    use ArrowDataType::*;
    let is_time = matches!(dtype, Date32 | Time32(_) | Time64(_) | Duration(_) | Timestamp(..));
    let is_number = matches!(dtype, Float16 | Float32 | Float64 | Decimal(..=38, _))
        || matches!(dtype, Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64);
    is_time || is_number || matches!(dtype, Null | Boolean | Utf8View)
}

/// None for a type that cannot be read.
fn arrays(
    name: &Arc<str>,
    bytes: &[u8],
    group: &RowGroupMetadata,
    field: &ArrowField,
) -> Result<Vec<Box<dyn Array>>> {
    let chunk = group.columns_under_root_iter(&field.name).and_then(|mut chunks| chunks.next());
    let Some(chunk) = chunk.filter(|_| is_readable(&field.dtype)) else { return Ok(Vec::new()) };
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
    // polars has no arrays of times in 32 bits. Parquet has no other unit for them than milliseconds.
    let dtype = if matches!(field.dtype, ArrowDataType::Time32(_)) {
        ArrowDataType::Int32
    } else {
        field.dtype.clone()
    };
    let field = ArrowField::new(field.name.clone(), dtype, field.is_nullable);
    let types = vec![&chunk.descriptor().descriptor.primitive_type];
    let read =
        read::column_iter_to_arrays(vec![BasicDecompressor::new(pages(), Vec::new())], types, field, None);
    Ok(read.map_err(|cause| damaged(name, cause))?.0)
}

fn cells<'a>(array: &'a dyn Array, dtype: &'a ArrowDataType) -> impl Iterator<Item = String> + 'a {
    let zone = local_zone(dtype);
    (0..array.len()).map(move |row| match *dtype == ArrowDataType::Null || array.is_null(row) {
        true => String::new(),
        false => spell(array, dtype, zone.as_ref(), row).unwrap_or_else(|| UNREADABLE.into()),
    })
}

/// `None` for a value that no calendar has.
fn spell(array: &dyn Array, dtype: &ArrowDataType, zone: Option<&TimeZone>, row: usize) -> Option<String> {
    fn value<T: NativeType>(array: &dyn Array, row: usize) -> Option<T> {
        Some(array.as_any().downcast_ref::<PrimitiveArray<T>>()?.value(row))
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
    let time_of_day = |seconds: f64| spell_duration(seconds).trim_start_matches('+').to_owned();
    Some(match dtype {
        ArrowDataType::Utf8View => array.as_any().downcast_ref::<Utf8ViewArray>()?.value(row).to_owned(),
        ArrowDataType::Float64 => spell_number(value(array, row)?),
        ArrowDataType::Float32 => spell_number(value::<f32>(array, row)?.to_string().parse().ok()?),
        ArrowDataType::Decimal(_, scale) => format!("{}e-{scale}", value::<i128>(array, row)?),
        ArrowDataType::Duration(unit) => spell_duration(nanoseconds(unit)? as f64 / 1e9),
        ArrowDataType::Time32(_) => time_of_day(f64::from(value::<i32>(array, row)?) / 1e3),
        ArrowDataType::Time64(unit) => time_of_day(nanoseconds(unit)? as f64 / 1e9),
        ArrowDataType::Date32 => {
            let midnight =
                jiff::Timestamp::from_second(i64::from(value::<i32>(array, row)?) * 86_400).ok()?;
            midnight.strftime("%Y-%m-%d").to_string()
        }
        ArrowDataType::Timestamp(unit, stated) => {
            let since_1970 = nanoseconds(unit)?;
            let (seconds, rest) = (since_1970 / 1_000_000_000, since_1970 % 1_000_000_000);
            let instant = jiff::Timestamp::new(seconds.try_into().ok()?, rest as i32).ok()?;
            match (zone, stated) {
                (Some(zone), _) => instant.display_with_offset(zone.to_offset(instant)).to_string(),
                (None, Some(_)) => instant.to_string(),
                (None, None) => instant.to_string().trim_end_matches('Z').to_owned(),
            }
        }
        _ => {
            let mut text = String::new();
            get_display::<String>(array, "")(&mut text, row).ok()?;
            text
        }
    })
}

fn damaged(name: &Arc<str>, cause: impl Display) -> Error {
    Error::input(format!("cannot read the Parquet file: {cause}")).at(Place::whole_file(name.clone()))
}

//! The Arrow schema that a writer may add to a Parquet file. Polars reads it only as a whole, and panics on
//! the types that it lacks, such as list views.

use std::collections::HashMap;

use polars_core::utils::arrow::datatypes::{ArrowDataType, TimeUnit};
use polars_core::utils::arrow::io::ipc::format::ipc::planus::ReadAsRoot;
use polars_core::utils::arrow::io::ipc::format::ipc::{self, MessageHeaderRef, MessageRef, TypeRef};

/// The types of its durations and timestamps, by column. `None` if it is damaged.
pub(super) fn times(encoded: &str) -> Option<HashMap<String, ArrowDataType>> {
    let bytes = from_base64(encoded)?;
    // Newer writers put a marker and the length before the message.
    let message = if bytes.starts_with(&[0xff; 4]) { bytes.get(8..)? } else { &bytes };
    let MessageHeaderRef::Schema(schema) = MessageRef::read_as_root(message).ok()?.header().ok()?? else {
        return None;
    };
    let mut times = HashMap::new();
    for field in schema.fields().ok()?? {
        let field = field.ok()?;
        let dtype = match field.type_() {
            Ok(Some(TypeRef::Duration(it))) => ArrowDataType::Duration(unit(it.unit().ok()?)),
            Ok(Some(TypeRef::Timestamp(it))) => {
                ArrowDataType::Timestamp(unit(it.unit().ok()?), it.timezone().ok()?.map(Into::into))
            }
            _ => continue,
        };
        times.insert(field.name().ok()?.unwrap_or_default().to_owned(), dtype);
    }
    Some(times)
}

fn unit(unit: ipc::TimeUnit) -> TimeUnit {
    match unit {
        ipc::TimeUnit::Second => TimeUnit::Second,
        ipc::TimeUnit::Millisecond => TimeUnit::Millisecond,
        ipc::TimeUnit::Microsecond => TimeUnit::Microsecond,
        ipc::TimeUnit::Nanosecond => TimeUnit::Nanosecond,
    }
}

fn from_base64(text: &str) -> Option<Vec<u8>> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut bytes, mut bits, mut count) = (Vec::new(), 0, 0);
    for digit in text.trim_end_matches('=').chars() {
        (bits, count) = ((bits & 0xff) << 6 | DIGITS.find(digit)?, count + 6);
        if count >= 8 {
            count -= 8;
            bytes.push((bits >> count) as u8);
        }
    }
    Some(bytes)
}

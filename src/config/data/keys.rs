//! The keys that every table has, be it measurements or a log.

use std::ops::Deref;
use std::sync::{Arc, LazyLock};

use super::file_keys::file_section;
use super::join::Join;
use crate::config::{FilePath, Named, Node, OneOrMany, Read, Schema, Shape, schema};
use crate::error::Result;
use crate::source::Text;
use crate::table::Request;

file_section! {
    struct TableSection {
        /// A text file, a workbook or a Parquet file.
        file: FilePath,
        /// One of several tables in the file, by its title or by its number from 1.
        table: Option<Text>,
        /// The column of times, by header or by number from 1; or two columns, a date and a time of day.
        time: OneOrMany<Text>,
        /// A plate map or a sample sheet, whose columns are added to each row.
        join: OneOrMany<Join>,
        /// Keeps only the rows with this value, or one of these, under each header.
        r#where: Named<OneOrMany<Text>>,
        /// The timestamp of t = 0, or `first`. By default the experiment's `start`.
        start: Option<Text>,
        /// A pattern such as `%d/%m/%Y`; `excel` or `unix` for serial numbers; or `elapsed`.
        time_format: Option<Text>,
        /// Added to each time, in the model's unit: for an instrument that was started late.
        time_offset: f64 = 0.0,
        /// The unit of a column, by its header or its name in the model. It overrides the file's.
        units: Named<Text>,
        /// More texts that mean an empty cell.
        missing: OneOrMany<Text>,
    }
}

impl TableSection {
    /// `wanted` are names that the header is likely to hold, beside those that this section states.
    pub fn request(&self, mut wanted: Vec<String>) -> Result<Request> {
        wanted.extend(
            self.time.0.iter().chain(self.r#where.iter().map(|(header, _)| header)).map(Text::to_string),
        );
        wanted.extend(self.time.0.is_empty().then(|| "time".into()));
        wanted.extend(self.join.0.iter().flat_map(Join::by).map(|(here, _)| here.text));
        wanted.sort();
        wanted.dedup();
        Ok(Request { table: self.table.clone(), ..self.file_request(wanted)? })
    }
}

/// The path of a file, or one map with the keys of every table and those of `T`.
#[derive(Debug, Clone)]
pub(crate) struct WithTable<T> {
    pub(super) table: TableSection,
    own: T,
}

impl<T> Deref for WithTable<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.own
    }
}

impl<T: Read> Read for WithTable<T> {
    fn read(node: &Node) -> Result<Self> {
        static TABLE_KEYS: LazyLock<Vec<String>> = LazyLock::new(keys::<TableSection>);
        let entries =
            if node.is_map() { node.entries()?.to_vec() } else { vec![("file".into(), node.clone())] };
        let (table, own): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|(key, _)| TABLE_KEYS.contains(&key.text));
        let part = |entries| node.with(Shape::Map(Arc::new(entries)));
        let own = part(own).read().or_else(|error| {
            // A misspelt key is compared with the keys of both parts.
            let own_keys = keys::<T>();
            node.check_keys(&TABLE_KEYS.iter().chain(&own_keys).map(String::as_str).collect::<Vec<_>>())?;
            Err(error)
        })?;
        Ok(Self { table: part(table).read()?, own })
    }

    fn schema() -> Schema {
        let mut full = TableSection::schema();
        for (key, value) in T::schema()["properties"].as_object().into_iter().flatten() {
            full["properties"][key] = value.clone();
        }
        schema::any_of([FilePath::schema(), full])
    }
}

fn keys<T: Read>() -> Vec<String> {
    T::schema()["properties"].as_object().into_iter().flat_map(|keys| keys.keys().cloned()).collect()
}

/// Something stated in the pipeline, or a table that logs it: a path, or a map with `file`.
#[derive(Debug, Clone)]
pub(crate) enum OrLog<S, L> {
    Stated(S),
    Logged(Box<L>),
}

impl<S: Read, L: Read> Read for OrLog<S, L> {
    fn read(node: &Node) -> Result<Self> {
        let is_path =
            |text: &str| text.rsplit_once('.').is_some_and(|(_, end)| end.chars().all(char::is_alphabetic));
        let is_log = node.get("file").is_some()
            || node.scalar().is_some_and(|text| is_path(text) && !text.ends_with('.'));
        if is_log {
            node.read().map(|log| Self::Logged(Box::new(log)))
        } else {
            node.read().map(Self::Stated)
        }
    }

    fn schema() -> Schema {
        schema::any_of([S::schema(), L::schema()])
    }
}

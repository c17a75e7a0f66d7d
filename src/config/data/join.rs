//! The key `join`: a plate map or a sample sheet beside a table.

use std::sync::Arc;

use super::file_keys::file_section;
use crate::config::{FilePath, Named, Node, OneOrMany, Read, Schema, Shape, ShortOr, schema};
use crate::error::Result;
use crate::source::Text;
use crate::table::Request;

file_section! {
    struct JoinSection {
        /// A list with a row for each key, or grids like the plate, each named in its corner cell.
        file: FilePath,
        /// The header of the key, a list of them, or `{HERE: THERE}` where they differ. By default `well`.
        by: Option<ShortOr<OneOrMany<Text>, Named<Text>>>,
    }
}

/// The path of a file, or the full form.
#[derive(Debug, Clone)]
pub(super) struct Join(JoinSection);

impl Read for Join {
    fn read(node: &Node) -> Result<Self> {
        let full = || node.with(Shape::Map(Arc::new(vec![("file".into(), node.clone())])));
        if node.is_map() { node.read() } else { full().read() }.map(Self)
    }

    fn schema() -> Schema {
        schema::any_of([FilePath::schema(), JoinSection::schema()])
    }
}

impl Join {
    /// The key's headers in the table, and in the joined file.
    pub fn by(&self) -> Vec<(Text, Text)> {
        let same = |header: &Text| (header.clone(), header.clone());
        match &self.0.by {
            Some(ShortOr::Short(OneOrMany(headers))) if !headers.is_empty() => {
                headers.iter().map(same).collect()
            }
            Some(ShortOr::Full(pairs)) if !pairs.is_empty() => pairs.to_vec(),
            _ => vec![same(&Text { text: "well".into(), ..self.0.file.written.clone() })],
        }
    }

    pub fn request(&self) -> Result<Request> {
        self.0.file_request(self.by().into_iter().map(|(_, there)| there.text).collect())
    }
}

//! The key `join`: a plate map or a sample sheet beside a table.

use std::sync::Arc;

use super::keys::{decimal, encoding, header_lines, lines, separator};
use super::source::Source;
use crate::config::{FilePath, Named, Node, OneOrMany, Read, Schema, Shape, ShortOr, schema, section};
use crate::error::Result;
use crate::source::Text;
use crate::table::{Files, Layout, Request};

section! {
    pub(super) struct JoinSection {
        /// A list with a row for each key, or grids like the plate, each named in its corner cell.
        file: FilePath,
        /// The header of the key, a list of them, or `{HERE: THERE}` where they differ. By default `well`.
        by: Option<ShortOr<OneOrMany<Text>, Named<Text>>>,
        /// A workbook's sheet, by name or by number from 1.
        sheet: Option<Text>,
        /// The line of the header, or a list of lines.
        header: OneOrMany<Text>,
        /// Lines to pass over, as in `[7, 20-25]`.
        skip: OneOrMany<Text>,
        /// One character, `tab` or `space`.
        separator: Option<Text>,
        /// The decimal mark: `point` or `comma`.
        decimal: Option<Text>,
        /// A name such as `shift_jis` or `windows-1251`.
        encoding: Option<Text>,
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

    fn request(&self) -> Result<Request> {
        let section = &self.0;
        let layout = Layout {
            header: header_lines(&section.header.0)?,
            wanted: self.by().into_iter().map(|(_, there)| there.text).collect(),
            decimal: section.decimal.as_ref().map(decimal).transpose()?,
            skip: section.skip.0.iter().map(lines).collect::<Result<_>>()?,
        };
        Ok(Request {
            path: section.file.path.clone(),
            written: section.file.written.clone(),
            sheet: section.sheet.clone(),
            table: None,
            encoding: section.encoding.as_ref().map(encoding).transpose()?,
            separator: section.separator.as_ref().map(separator).transpose()?,
            layout,
        })
    }
}

impl Source<'_> {
    /// Replaces the table by the joined one, which all jobs share.
    pub(super) fn join(&mut self, files: &Files, join: &Join) -> Result<()> {
        let headers = join.by();
        let by = headers.iter().map(|(here, there)| Ok((self.column(here)?, there)));
        let by = by.collect::<Result<Vec<_>>>()?;
        let joined = files.once(&self.table, join, || self.table.join(files, &join.request()?, &by))?;
        self.describing.extend(by.iter().map(|(column, _)| *column));
        self.record.used.extend_from_slice(&joined.notes);
        self.shared_warnings.extend_from_slice(&joined.warnings);
        self.table = joined.table.clone();
        Ok(())
    }
}

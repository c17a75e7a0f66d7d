//! Frames into CSV and Parquet files.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use polars_core::prelude::{DataFrame, PolarsResult};
use polars_io::prelude::{CsvSerializer, ParquetWriter, QuoteStyle, SerializeOptions};

use super::atomic::{Draft, cannot_write};
use super::frame::Frame;
use crate::error::Result;

impl Frame {
    /// Writes the whole file or nothing: Parquet if the name ends in `.parquet`, else CSV.
    pub fn write(&self, path: &Path) -> Result<()> {
        if path.extension().is_some_and(|extension| extension == "parquet") {
            let draft = Draft::beside(path)?;
            let writer = ParquetWriter::new(draft.file()).set_parallel(false);
            writer.finish(&mut self.table.clone()).map_err(|cause| cannot_write(path, cause))?;
            return draft.commit();
        }
        let mut file = CsvFile::create(path)?;
        file.append(self)?;
        file.finish()
    }

    pub fn csv_text(&self) -> Result<String> {
        let bytes = self.csv(true).map_err(|cause| cannot_write(Path::new("CSV"), cause))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    #[cfg(test)]
    pub fn to_csv(&self) -> String {
        self.csv_text().unwrap()
    }

    /// Uses the serialiser itself, for the header too: even for one row polars' `CsvWriter` starts a
    /// thread pool, and its `csv_header` fills 8 MB with zeros. Either takes longer than a fit.
    fn csv(&self, with_header: bool) -> PolarsResult<Vec<u8>> {
        let header =
            with_header.then(|| self.names().fold(Self::default(), |row, name| row.column(name, [name])));
        let mut bytes = Vec::new();
        for frame in header.iter().chain([self]) {
            let table = DataFrame::new(frame.table.height(), frame.defused())?;
            let options = Arc::new(SerializeOptions { quote_style: QuoteStyle::Never, ..Default::default() });
            CsvSerializer::new(table.schema().clone(), options)?.serialize_to_csv(&table, &mut bytes)?;
        }
        Ok(bytes)
    }
}

/// A CSV file that grows by frames with the same columns. It gets its name only on `finish`.
pub(crate) struct CsvFile {
    draft: Draft,
    header: Option<Vec<String>>,
}

impl CsvFile {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self { draft: Draft::beside(path)?, header: None })
    }

    pub fn append(&mut self, frame: &Frame) -> Result<()> {
        let path = &self.draft.target;
        let first = self.header.is_none();
        let header = self.header.get_or_insert_with(|| frame.names().map(String::from).collect());
        if !frame.names().eq(header.iter()) {
            return Err(cannot_write(path, "its rows do not all have the same columns"));
        }
        let bytes = frame.csv(first).map_err(|cause| cannot_write(path, cause))?;
        self.draft.file().write_all(&bytes).map_err(|cause| cannot_write(path, cause))
    }

    pub fn finish(self) -> Result<()> {
        self.draft.commit()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::Entry;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        let frame = Frame::default()
            .column("=name", ["@a", "-1", "b, c"])
            .column(
                "S",
                [Entry::Number(-0.5), Entry::Beyond(crate::experiment::Limit::Below, 0.02), Entry::Null],
            )
            .column("x", [-1.5, f64::NAN, 2.0])
            .column("n", [Some(-3_i64), None]);
        assert_eq!(frame.to_csv(), "'=name,S,x,n\n'@a,-0.5,-1.5,-3\n'-1,<0.02,,\n\"b, c\",,2.0,\n");
    }

    #[test]
    fn text_that_any_spreadsheet_would_split_is_quoted() {
        let frame = Frame::default().column("a;b", ["x;=1+1", "x\ty", "say \"x\"", "", "x"]);
        assert_eq!(frame.to_csv(), "\"a;b\"\n\"x;=1+1\"\n\"x\ty\"\n\"say \"\"x\"\"\"\n\"\"\nx\n");
    }

    #[test]
    fn short_columns_end_in_nulls() {
        let frame = Frame::default().column("a", ["x"]).column("b", [1_i64, 2]).column("c", [0.5]);
        assert_eq!(frame.to_csv(), "a,b,c\nx,1,0.5\n,2,\n");
    }

    #[test]
    fn stacked_parts_take_the_type_that_holds_them_all() {
        let part = |n: Entry, s: Entry| Frame::default().column("n", [n]).column("S", [s]);
        let parts = [
            part(Entry::Null, Entry::Number(-0.5)),
            part(Entry::Integer(2), Entry::Beyond(crate::experiment::Limit::Below, 0.1)),
        ];
        assert_eq!(Frame::stacked(&parts).to_csv(), "n,S\n,-0.5\n2,<0.1\n");
    }

    #[test]
    fn batches_share_one_header_and_appear_at_the_end() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("summary.csv");
        let mut file = CsvFile::create(&path).unwrap();
        for job in [1_usize, 2] {
            file.append(&Frame::default().column("job", [job])).unwrap();
        }
        assert!(file.append(&Frame::default().column("other", [3.0])).is_err());
        assert!(!path.exists());
        file.finish().unwrap();
        assert_eq!(std::fs::read_to_string(path).unwrap(), "job\n1\n2\n");
    }
}

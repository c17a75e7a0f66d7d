//! Workbooks and Parquet files.

use std::io::{Cursor, Write};

use polars_core::utils::arrow::array::{Array, PrimitiveArray};
use polars_core::utils::arrow::datatypes::{ArrowDataType, ArrowSchema, Field, TimeUnit};
use polars_core::utils::arrow::record_batch::RecordBatchT;
use polars_parquet::write as parquet;

use super::*;
use crate::table::Frame;

/// An `.xlsx` file from named sheets of comma-separated cells. `@45292` is a number shown as a date,
/// `~0.5` one shown as a duration, and `'1` is text.
pub(super) fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    workbook_with(sheets, "", "")
}

/// With more XML in the workbook's part and in each sheet's. `=` is a formula with no value, and `=0` has one.
pub(super) fn workbook_with(sheets: &[(&str, &str)], in_book: &str, in_sheet: &str) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, content: String| {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content.as_bytes()).unwrap();
    };
    let link = |id: &str, kind: &str, target: &str| {
        format!(
            r#"<Relationship Id="{id}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/>"#
        )
    };
    let (mut names, mut links) = (String::new(), String::new());
    for (index, (name, content)) in sheets.iter().enumerate() {
        names += &format!(r#"<sheet name="{name}" sheetId="{index}" r:id="s{index}"/>"#);
        links += &link(&format!("s{index}"), "worksheet", &format!("worksheets/s{index}.xml"));
        let rows: String = (1..).zip(content.lines()).map(sheet_row).collect();
        add(
            &format!("xl/worksheets/s{index}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData>{in_sheet}</worksheet>"),
        );
    }
    add(
        "_rels/.rels",
        format!("<Relationships>{}</Relationships>", link("w", "officeDocument", "xl/workbook.xml")),
    );
    add("xl/workbook.xml", format!("<workbook>{in_book}<sheets>{names}</sheets></workbook>"));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    let formats = r#"<xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/><xf numFmtId="9"/><xf numFmtId="164"/><xf numFmtId="165"/>"#;
    let own = r#"<numFmt numFmtId="164" formatCode="0&quot; min&quot;"/><numFmt numFmtId="165" formatCode="0&quot; mg/L&quot;"/>"#;
    add(
        "xl/styles.xml",
        format!("<styleSheet><numFmts>{own}</numFmts><cellXfs>{formats}</cellXfs></styleSheet>"),
    );
    zip.finish().unwrap().into_inner()
}

/// Before a number, these give it the format of a date, a duration, per cent, `min` and `mg/L`.
const STYLES: [char; 5] = ['@', '~', '%', '°', '§'];

fn sheet_row((row, line): (usize, &str)) -> String {
    let cell = |(column, text): (char, &str)| match text.trim_start_matches(STYLES).parse::<f64>() {
        Ok(value) => {
            let style = STYLES.iter().position(|&mark| text.starts_with(mark)).map_or(0, |it| it + 1);
            format!(r#"<c r="{column}{row}" s="{style}"><v>{value}</v></c>"#)
        }
        Err(_) if text.starts_with('=') => {
            format!(r#"<c r="{column}{row}"><f>A1</f><v>{}</v></c>"#, &text[1..])
        }
        Err(_) if text.starts_with('#') => format!(r#"<c r="{column}{row}" t="e"><v>{text}</v></c>"#),
        Err(_) => format!(
            r#"<c r="{column}{row}" t="inlineStr"><is><t>{}</t></is></c>"#,
            text.trim_start_matches('\'')
        ),
    };
    let cells: String = ('A'..).zip(line.split(',')).filter(|(_, text)| !text.is_empty()).map(cell).collect();
    format!(r#"<row r="{row}">{cells}</row>"#)
}

#[test]
fn a_sheet_is_chosen_or_asked_for() {
    assert_eq!(
        lab(workbook(&[("Notes", "Made by,AB"), ("Run", CLEAN), ("Empty", "")])).points("data: d.csv"),
        clean()
    );
    let lab = lab(workbook(&[("F1", "time,X\n0,5"), ("F2", CLEAN)]));
    lab.refuses("data: d.csv", &["F1, F2", "sheet: F1"]);
    lab.refuses("data: {file: d.csv, sheet: F22}", &["did you mean `F2`"]);
    assert_eq!(lab.points("data: {file: d.csv, sheet: F2}"), clean());
    assert_eq!(lab.points("data: {file: d.csv, sheet: 1}"), [(0.0, 0, 5.0)]);
}

#[test]
fn two_row_headers_with_merged_cells() {
    let sheet =
        "\n,Time,Run 1,,Run 2\n,,X,S,X,S\n,min,g/L,g/L,mg/L,g/L\n,30,1,'2,3000,#N/A\n,60,#DIV/0!,2,4000,5";
    let lab = Lab::new(WITH_UNITS).with("d.csv", workbook(&[("A", sheet)]));
    lab.refuses("data: d.csv", &["[Run 1 X, Run 2 X]"]);
    lab.refuses("data: {file: d.csv, columns: {X: Run 1 X, S: Run 1 S}}", &["d.csv[A]:6", "#DIV/0!"]);
    let points = lab.points("data: {file: d.csv, columns: {X: Run 2 X, S: Run 2 S}}");
    assert_eq!(points, [(0.5, 0, 3.0), (1.0, 0, 4.0), (1.0, 1, 5.0)]);
}

#[test]
fn excel_dates_and_durations() {
    let times = |sheet: &str, run: &str| lab(workbook(&[("A", sheet)])).run(run).data.times;
    assert_eq!(times("time,X\n@45292.3333333333,1\n@45293,2", "data: d.csv, start: 2024-01-01"), [8.0, 24.0]);
    assert_eq!(times("date,time,X\n@45293,@0.25,1", "data: d.csv, start: 2024-01-01"), [30.0]);
    assert_eq!(times("time,X\n~0.25,1\n~0.5,2", "data: d.csv"), [6.0, 12.0]);
}

#[test]
fn parquet_that_we_write_reads_back() {
    let lab = Lab::new(SPECIES);
    let frame = Frame::default().column("run", ["=a"; 4]).column("time", [0.0, 1.5, 3.0, 4.0]);
    let frame = frame.column("X", [0.1, 0.25, 1.125]).column("S", [10.0, 9.5, 7.0]).column("n", [1_i64]);
    frame.write(&lab.folder.path().join("d.parquet")).unwrap();
    assert_eq!(lab.points("data: {file: d.parquet, where: {run: =a}}"), clean());
}

pub(super) fn typed_parquet() -> Vec<u8> {
    parquet_file(vec![
        (
            "time",
            whole(
                [1_704_070_800_000, 1_704_074_400_000],
                ArrowDataType::Timestamp(TimeUnit::Millisecond, None),
            ),
        ),
        ("age", whole([1_800_000_000, 5_400_000_000], ArrowDataType::Duration(TimeUnit::Microsecond))),
        ("X", PrimitiveArray::from([Some(0.1_f32), None]).boxed()),
        ("S", PrimitiveArray::from_slice([105_i128, -5]).to(ArrowDataType::Decimal(9, 2)).boxed()),
    ])
}

fn whole(values: [i64; 2], dtype: ArrowDataType) -> Box<dyn Array> {
    PrimitiveArray::from_slice(values).to(dtype).boxed()
}

fn parquet_file(columns: Vec<(&str, Box<dyn Array>)>) -> Vec<u8> {
    let schema: ArrowSchema =
        columns.iter().map(|(name, array)| Field::new((*name).into(), array.dtype().clone(), true)).collect();
    let batch =
        RecordBatchT::new(2, schema.clone().into(), columns.into_iter().map(|(_, array)| array).collect());
    let options = parquet::WriteOptions {
        statistics: parquet::StatisticsOptions::empty(),
        version: parquet::Version::V1,
        compression: parquet::CompressionOptions::Uncompressed,
        data_page_size: None,
    };
    let encodings = vec![vec![parquet::Encoding::Plain]; schema.len()].into();
    let groups =
        parquet::RowGroupIterator::try_new([Ok(batch)].into_iter(), &schema, options, encodings).unwrap();
    let mut writer = parquet::FileWriter::try_new(Vec::new(), schema, options).unwrap();
    groups.for_each(|group| writer.write(2, group.unwrap()).unwrap());
    writer.end(None).unwrap();
    writer.into_inner()
}

#[test]
fn parquet_timestamps_durations_and_decimals() {
    let lab = lab(typed_parquet());
    assert_eq!(
        lab.points("data: d.csv, start: 2024-01-01"),
        [(1.0, 0, 0.1), (1.0, 1, 1.05), (2.0, 1, -0.05)]
    );
    assert_eq!(lab.run("data: {file: d.csv, time: age}").data.times, [0.5, 1.5]);
}

#[test]
fn parquet_keeps_its_time_zone_and_passes_over_odd_columns() {
    let stamps = |zone: &str| ArrowDataType::Timestamp(TimeUnit::Millisecond, Some(zone.into()));
    let file = |zone| {
        lab(parquet_file(vec![
            ("time", whole([1_704_070_800_000, 1_704_074_400_000], stamps(zone))),
            ("X", whole([1, 2], ArrowDataType::Int64)),
            (
                "clock",
                PrimitiveArray::from_slice([0, 1_800_000])
                    .to(ArrowDataType::Time32(TimeUnit::Millisecond))
                    .boxed(),
            ),
            ("never", whole([i64::MAX; 2], stamps(zone))),
        ]))
    };
    let berlin = file("Europe/Berlin");
    assert_eq!(berlin.run("data: d.csv, start: 2024-01-01").data.times, [2.0, 3.0]);
    berlin.refuses("data: d.csv", &["start: 2024-01-01 02:00:00+01"]);
    assert_eq!(berlin.run("data: {file: d.csv, time: clock}").data.times, [0.0, 0.5]);
    berlin.refuses("data: {file: d.csv, time: never}", &["cannot be read"]);
    file("UTC").refuses("data: d.csv, start: 2024-01-01", &["time_zone"]);
}

/// Written by pyarrow: `time` is a duration of 30 and 90 min in seconds, `X` is 1 and 2 in 64 bits, and
/// `peaks` is a list view.
#[test]
fn parquet_with_a_type_that_polars_lacks() {
    let lab = lab(include_bytes!("../../../../tests/pipelines/list-view.parquet"));
    assert_eq!(lab.points("data: d.csv"), [(0.5, 0, 1.0), (1.5, 0, 2.0)]);
}

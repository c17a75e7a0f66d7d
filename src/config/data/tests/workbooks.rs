//! What workbooks hold beside plain cells, and their other formats.

use std::io::{Cursor, Write};

use super::binary::{workbook, workbook_with};
use super::*;

const RUN_A: &str = "data: {file: d.csv, where: {run: A}}";

fn zipped(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn text_among_true_numbers_needs_its_decimal_mark() {
    let sheet = |cells| lab(workbook(&[("A", cells)]));
    let lab = sheet("time,X\n0.5,808.125\n1.125,'1.332");
    assert_eq!(lab.advised("", "decimal: comma"), [(0.5, 0, 808.125), (1.125, 0, 1332.0)]);
    assert_eq!(lab.advised("", "decimal: point"), [(0.5, 0, 808.125), (1.125, 0, 1.332)]);
    assert_eq!(sheet("time,X\n0,0.8\n1,'1.332").points("data: d.csv")[1].2, 1.332);
}

#[test]
fn a_formula_with_no_value_is_no_gap() {
    let sheet = |cells, in_book| lab(workbook_with(&[("A", cells)], in_book, ""));
    sheet("time,X\n0,1\n1,=", "").refuses("data: d.csv", &["d.csv[A]:3", "formula", "recalculate"]);
    sheet("time,X\n0,1\n=,=", "").refuses("data: d.csv", &["d.csv[A]:3", "formula"]);
    assert_eq!(sheet("time,X,other\n0,=0,=", "").points("data: d.csv"), [(0.0, 0, 0.0)]);
    sheet("time,X\n0,=0", r#"<calcPr fullCalcOnLoad="1"/>"#).refuses("data: d.csv", &["formula"]);
}

#[test]
fn a_cell_merged_downwards_holds_for_its_rows_but_is_one_reading() {
    let merges: String =
        ["A1:A2", "A3:A4", "B3:B4", "D3:D4"].map(|it| format!(r#"<mergeCell ref="{it}"/>"#)).concat();
    let cells = "run,time,X,S\n,h,g/L,g/L\nA,1,2,9\n,,3\nB,1,4,8";
    let lab = lab(workbook_with(&[("A", cells)], "", &format!("<mergeCells>{merges}</mergeCells>")));
    assert_eq!(lab.points(RUN_A), [(1.0, 0, 2.0), (1.0, 0, 3.0), (1.0, 1, 9.0)]);
}

#[test]
fn serial_dates_count_from_the_workbooks_own_day_zero() {
    for (cells, in_book) in [
        ("time,X\n45292.5,1", ""),
        ("time,X\n43830.5,1", r#"<workbookPr date1904="1"/>"#),
        ("time,X\n@43830.5,1", r#"<workbookPr date1904="1"/>"#),
    ] {
        let lab = lab(workbook_with(&[("A", cells)], in_book, ""));
        assert_eq!(lab.run("data: {file: d.csv, time_format: excel}, start: 2024-01-01").data.times, [12.0]);
    }
}

#[test]
fn a_number_format_gives_its_unit() {
    let sheet = |model: &str, cells: &str| Lab::new(model).with("d.csv", workbook(&[("A", cells)]));
    let percent = "species: {X: {unit: '%'}, S: {}}";
    for cells in [
        "time,X (%)\n0,%0.5\n1,25",
        "time,X\n0,%0.5\n1,%0.25",
        "time,variable,value,unit\n0,X,%0.5,%\n1,X,%0.25,%",
    ] {
        assert_eq!(sheet(percent, cells).points("data: d.csv"), [(0.0, 0, 50.0), (1.0, 0, 25.0)], "{cells}");
    }
    sheet(percent, "time,X\n0,%0.5\n1,25").refuses("data: d.csv", &["d.csv[A]:3", "`(%)`"]);
    let stated = "data: {file: d.csv, units: {X: 100 %}}";
    assert_eq!(sheet(percent, "time,X (%)\n0,%0.5").points(stated), [(0.0, 0, 50.0)]);
    assert_eq!(sheet(SPECIES, "time,X\n0,%0.5").points("data: d.csv"), [(0.0, 0, 0.5)]);
    assert_eq!(sheet(WITH_UNITS, "time,X\n°30,§200").points("data: d.csv"), [(0.5, 0, 0.2)]);
    for cells in ["time,X (g/L)\n0,§200", "time,X\n0,§200\n1,300"] {
        assert_eq!(sheet(WITH_UNITS, cells).advised("", "units:")[0], (0.0, 0, 0.2), "{cells}");
    }
}

#[test]
fn opendocument() {
    let text = |text: &str| format!("<table:table-cell><text:p>{text}</text:p></table:table-cell>");
    let cell = |attributes: &str| format!("<table:table-cell {attributes}/>");
    let rows = [
        text("run") + &text("time") + &text("X<text:s/><text:span>[mg/L]</text:span>") + &text("S"),
        r#"<table:table-cell table:number-rows-spanned="2"><office:annotation><text:p>B</text:p></office:annotation>
           <text:p>A</text:p></table:table-cell>"#
            .to_owned()
            + &cell(r#"office:time-value="PT00H30M00S""#)
            + &cell(r#"office:value="1.125" table:number-columns-repeated="2""#),
        "<table:covered-table-cell/>".to_owned()
            + &cell(r#"office:time-value="PT26H00M00S""#)
            + &cell(r#"table:formula="of:=1>0" office:value="500""#)
            + &text("&lt;2"),
        text("B") + &cell(r#"office:time-value="PT1H""#) + &cell(r#"table:formula="of:=1""#),
    ];
    let rows = rows.map(|row| format!("<table:table-row>{row}</table:table-row>")).concat();
    let stray = format!(
        r#"<table:table-row table:number-rows-repeated="1000000"/><table:table-row>{}{}</table:table-row>"#,
        cell(r#"table:number-columns-repeated="1000""#),
        text("stray")
    );
    let xml = format!(
        r#"<office:spreadsheet><table:table table:name="R&amp;D">{rows}{stray}</table:table></office:spreadsheet>"#
    );
    let lab = Lab::new(WITH_UNITS).with("d.csv", zipped(&[("content.xml", xml.as_bytes())]));
    assert_eq!(lab.points(RUN_A), [(0.5, 0, 0.001125), (0.5, 1, 1.125), (26.0, 0, 0.5), (26.0, 1, 2.0)]);
    lab.refuses("data: d.csv", &["d.csv[R&D]:4", "formula"]);
}

/// The cells of the two binary formats: run A is merged over two rows, and one cell is far away.
const CELLS: [(u16, u16, &str); 9] = [
    (1, 1, "run"),
    (1, 2, "time"),
    (1, 4, "X"),
    (3, 1, "A"),
    (3, 2, "0"),
    (3, 4, "1.125"),
    (4, 2, "2"),
    (4, 4, "3"),
    (65_535, 255, "stray"),
];

fn check_binary(file: Vec<u8>) {
    let lab = lab(file);
    assert_eq!(lab.points(RUN_A), [(0.0, 0, 1.125), (2.0, 0, 3.0)]);
    lab.refuses("data: {file: d.csv, columns: {S: 2}}", &["d.csv[S]:4", "`A` is not a number"]);
}

fn longs(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn shorts(numbers: impl IntoIterator<Item = u16>) -> Vec<u8> {
    numbers.into_iter().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn xlsb() {
    let record = |kind: u16, data: &[u8]| {
        let kind = if kind < 128 { vec![kind as u8] } else { vec![kind as u8 | 128, (kind >> 7) as u8] };
        [&kind, &[data.len() as u8][..], data].concat()
    };
    let wide = |text: &str| [longs(&[text.len() as u32]), shorts(text.encode_utf16())].concat();
    let mut sheet = [record(0x81, &[]), record(0x94, &[0; 16]), record(0x91, &[])].concat();
    for (row, column, text) in CELLS {
        let (kind, value) = text.parse::<f64>().map_or((6, wide(text)), |it| (5, it.to_le_bytes().to_vec()));
        sheet.extend(record(0, &longs(&[row.into(), 0, 0, 0])));
        sheet.extend(record(kind, &[longs(&[column.into(), 0]), value].concat()));
    }
    sheet.extend([record(0x92, &[]), record(0xB0, &longs(&[3, 4, 1, 1])), record(0x82, &[])].concat());
    let entry = [longs(&[0, 1]), wide("s"), wide("S")].concat();
    let book = [record(0x9C, &entry), record(0x90, &[]), record(0x84, &[])].concat();
    let links = br#"<Relationships><Relationship Id="s" Target="worksheets/s.bin"/></Relationships>"#;
    check_binary(zipped(&[
        ("xl/workbook.bin", &book),
        ("xl/_rels/workbook.bin.rels", links),
        ("xl/worksheets/s.bin", &sheet),
    ]));
}

#[test]
fn xls() {
    const END: u32 = 0xFFFF_FFFE;
    const FREE: u32 = u32::MAX;
    let record = |kind: u16, data: &[u8]| [&shorts([kind, data.len() as u16]), data].concat();
    let begin = |kind| record(0x809, &shorts([0x600, kind, 0, 0, 0, 0, 0, 0]));
    let globals = |at| {
        [begin(5), record(0x85, &[&longs(&[at]), &b"\0\0\x01\0S"[..]].concat()), record(10, &[])].concat()
    };
    let mut stream = [globals(globals(0).len() as u32), begin(16)].concat();
    for (row, column, text) in CELLS {
        let label = (0x204, [&shorts([text.len() as u16]), &[0][..], text.as_bytes()].concat());
        let (kind, value) = text.parse::<f64>().map_or(label, |it| (0x203, it.to_le_bytes().to_vec()));
        stream.extend(record(kind, &[shorts([row, column, 0]), value].concat()));
    }
    stream.extend([record(0xE5, &shorts([1, 3, 4, 1, 1])), record(10, &[])].concat());

    let padded = |mut bytes: Vec<u8>, length: usize, with: u8| {
        bytes.resize(length, with);
        bytes
    };
    let entry = |name: &str, kind: u16, child: u32, first: u32, size: u32| {
        let about = [shorts([2 * name.len() as u16 + 2, kind | 256]), longs(&[FREE, FREE, child])].concat();
        [padded(shorts(name.encode_utf16()), 64, 0), padded(about, 52, 0), longs(&[first, size, 0])].concat()
    };
    // Sectors 0 to 2 hold the two tables and the directory, and sector 3 the small stream in eight blocks.
    let header = [
        padded(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".to_vec(), 24, 0),
        shorts([0x3E, 3, 0xFFFE, 9, 6, 0, 0, 0]),
        longs(&[0, 1, 2, 0, 4096, 1, 1, END, 0, 0]),
    ];
    let unused = [padded(Vec::new(), 68, 0), padded(longs(&[FREE; 3]), 60, 0)].concat();
    check_binary(
        [
            padded(header.concat(), 512, 255),
            padded(longs(&[0xFFFF_FFFD, END, END, END]), 512, 255),
            padded(longs(&[1, 2, 3, 4, 5, 6, 7, END]), 512, 255),
            [entry("Root Entry", 5, 1, 3, 512), entry("Workbook", 2, FREE, 0, 512), unused.clone(), unused]
                .concat(),
            padded(stream, 512, 0),
        ]
        .concat(),
    );
}

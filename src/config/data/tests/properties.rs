//! No file panics the reader, and no dialect changes a number.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::binary::{typed_parquet, workbook};
use super::*;
use crate::testing::seeded;

const PIECES: &[&str] = &[
    "time",
    "X",
    "S",
    "variable",
    "value",
    "total",
    "Date",
    "Total",
    " [mg/L]",
    "(min)",
    "0",
    "1",
    "2.5",
    "1,234",
    "-3",
    "1e308",
    "<",
    "NA",
    "n.d.",
    "#",
    "# ",
    "\"",
    "'",
    "µ",
    "⁻¹",
    "^",
    "/",
    "8:30",
    "2024-01-02",
    "03/04/2024",
    " ",
    "Z",
    "+01",
    ",",
    ",",
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    "\n",
    "\r",
    "\0",
    "\u{feff}",
    "sep=",
];

const RUNS: [&str; 7] = [
    "data: d.csv, start: first",
    "data: {file: d.csv, time: 1, columns: {X: [2, 3]}}, exclude: 1",
    "data: {file: d.csv, header: [1, 2], where: {X: 1}, time: [1, 2]}",
    "data: {file: d.csv, time_format: excel, separator: space}, start: 2024-01-01",
    "feeds: {flow: {file: d.csv, time: 1, total: 2}}, start: first",
    "feeds: {flow: {file: d.csv, rate: X, interpolate: true}}",
    "boluses: {file: d.csv, volume: X, composition: {S: S}}",
];

/// Whatever is read is finite, and whatever is refused has a place and can be printed.
fn survives(content: &[u8]) {
    let lab = Lab::new(WITH_UNITS).with("d.csv", content);
    for run in RUNS {
        match lab.load(run) {
            Ok((run, record)) => {
                assert!(
                    points(&run)
                        .iter()
                        .all(|point| point.0 >= 0.0 && point.0.is_finite() && point.2.is_finite())
                );
                assert!(record.to_string().contains("d.csv"));
            }
            Err(error) => assert!(error.to_string().contains("-->"), "{error}"),
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_text_panics(head in select(&["", "time,X,S\n", CLEAN][..]), pieces in prop::collection::vec(select(PIECES), 0..24)) {
        survives(format!("{head}{}", pieces.concat()).as_bytes());
    }

    #[test]
    fn no_bytes_panic(head in select(vec![&b""[..], b"\xff\xfe", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"]), bytes: Vec<u8>) {
        survives(&[head, &bytes].concat());
    }

    #[test]
    fn no_damaged_file_panics(is_parquet: bool, at: Index, byte: u8) {
        let mut bytes = if is_parquet { typed_parquet() } else { workbook(&[("A", CLEAN)]) };
        *at.get_mut(&mut bytes) = byte;
        survives(&bytes);
    }

    #[test]
    fn a_number_is_read_exactly_or_asked_about(
        values in prop::collection::vec((-99_999..99_999, 0..5), 1..6),
        (separator, mark) in select(&[(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ","), ("|", ".")][..]),
    ) {
        let values: Vec<f64> = values.into_iter().map(|(digits, places)| f64::from(digits) / 10_f64.powi(places)).collect();
        let row = |(time, value): (usize, &f64)| format!("{time}{separator}{}\n", value.to_string().replace('.', mark));
        let content = format!("time{separator}X\n{}", values.iter().enumerate().map(row).collect::<String>());
        match lab(&content).load("data: d.csv") {
            Ok((run, _)) => prop_assert_eq!(Vec::from_iter(points(&run).iter().map(|point| point.2)), values),
            Err(error) => prop_assert!(separator != "," && error.cause().contains("thousands"), "{content}\n{error}"),
        }
    }
}

//! PEtab's formulas and tables, also when they are damaged at random.

use std::fs;
use std::path::Path;

use proptest::prelude::*;

use super::formula;
use super::tsv::{Tsv, rows};
use crate::Pipeline;
use crate::exchange::formula::Formula;
use crate::exchange::text_file::TextFile;
use crate::testing::{assert_close, seeded};

fn parsed(text: &str) -> crate::Result<Formula> {
    formula::parse(&text.into(), &|name| Ok(Formula::name(name)))
}

#[test]
fn operators_bind_as_the_specification_says() {
    let cases = [
        ("-2^2", -4.0),
        ("2^3**2", 512.0),
        ("2^-1 * 4", 2.0),
        ("8 / 4 / 2 - 1 - 1", -1.0),
        ("1 || 1 && 0", 0.0),
        ("!0 + 1", 2.0),
        ("3 > 2 > 1", 0.0),
        ("log(8, 2) + log2(4) + log10(10) + ln(1) + log(exp(1))", 7.0),
        ("piecewise(1, 2 < 1, 2, 3, 4)", 2.0),
        ("sign(-3) * pow(2, 3) + Abs(-1e+1)", 2.0),
    ];
    for (text, expected) in cases {
        assert_close(parsed(text).unwrap().value().unwrap(), expected, 1e-12);
    }
    assert!(parsed(&"(".repeat(100_000)).unwrap_err().cause().contains("nested deeper"));
}

#[test]
fn cells_lose_their_quotes_and_spaces() {
    let table =
        [Tsv::new(TextFile::new("t.tsv", "a\t b \tc\r\n\r\n\"x\ty\"\tNaN\t 1; 2 \t\r\n"), &["b"]).unwrap()];
    let row = rows(&table).next().unwrap();
    assert_eq!((row.get("a"), row.get("b")), (Some("x\ty".into()), None));
    assert_eq!(row.list("c"), ["1".into(), "2".into()]);
    assert_eq!(row.list("c")[1].place.as_ref().unwrap().to_string(), "t.tsv:3:15");
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn no_formula_panics(text in r"([a1.e()+*/^<=!&|, -]|log\(|piecewise\(|\PC){0,20}") {
        prop_assert!(parsed(&text).ok().is_none_or(|formula| !formula.to_string().is_empty()));
    }

    #[test]
    fn no_table_panics(text in r#"a\tb\n(["\t\n\r ;1a]|\PC){0,30}"#) {
        if let Ok(table) = Tsv::new(TextFile::new("t.tsv", &text), &["a"]) {
            for row in rows(&[table]) {
                prop_assert!(row.place().line > 1 && row.list("b").iter().all(|item| text.contains(item.as_str())));
            }
        }
    }

    /// One cell of a sound problem gives way to another, or to something odd.
    #[test]
    fn no_damaged_problem_panics(
        version in 1..3,
        [file, at, from] in [0..100usize, 0..1000, 0..1000],
        odd in prop::option::of("|-?inf|nan|-1|0|time|A|cell|convert|;|\\PC"),
    ) {
        let (folder, source) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/exchange"));
        let mut tables = Vec::new();
        for path in source.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_name().unwrap().to_str().unwrap();
            fs::copy(&path, folder.path().join(name)).unwrap();
            tables.extend(name.ends_with(&format!("{version}.tsv")).then(|| folder.path().join(name)));
        }
        tables.sort();
        let text = fs::read_to_string(&tables[file % tables.len()]).unwrap();
        let cells: Vec<&str> = text.split(['\t', '\n']).collect();
        let (at, new) = (at % cells.len(), odd.as_deref().unwrap_or(cells[from % cells.len()]));
        let start: usize = cells[..at].iter().map(|cell| cell.len() + 1).sum();
        fs::write(&tables[file % tables.len()], [&text[..start], new, &text[start + cells[at].len()..]].concat()).unwrap();
        let result = Pipeline::load(folder.path().join(format!("problem{version}.yaml")))
            .and_then(|pipeline| pipeline.set("stages=[evaluate]")?.run());
        match result {
            Ok(result) => prop_assert!(result.fit.neg_log_likelihood.is_some_and(f64::is_finite)),
            Err(error) => prop_assert!(error.to_string().contains("-->"), "{error}"),
        }
    }
}

use std::path::Path;

use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::error::Result;
use crate::source::Text;

words! {
    enum Method { Ml = "ml", Ols = "ols" }
}

section! {
    /// Some options.
    struct Options {
        /// How.
        method: Method = Method::Ml,
        repeat: Option<usize>,
        r#where: Named<f64>,
        species: Vec<Text>,
        file: FilePath,
    }
}

fn parse(text: &str) -> Result<Node> {
    Node::parse(text, "p.yaml", Path::new("lab"))
}

fn fault(text: &str) -> String {
    parse(text).and_then(|node| node.read::<Options>()).unwrap_err().to_string()
}

#[test]
fn names_stay_names_and_numbers_are_numbers() {
    let text = "{species: [NO, N, Y, on], where: {Ks: 1e-3}, repeat: 1e3, file: a.csv}";
    let options: Options = parse(text).unwrap().read().unwrap();
    assert_eq!(options.species, ["NO", "N", "Y", "on"].map(Text::from));
    assert_eq!((options.r#where[0].1, options.repeat, options.method), (1e-3, Some(1000), Method::Ml));
    assert_eq!(options.file.path, Path::new("lab/a.csv"));
}

#[test]
fn encodings_line_ends_and_no_break_spaces_change_nothing() {
    let read = |bytes: &[u8]| Node::parse_bytes(bytes, Path::new("p.yaml")).unwrap().to_json();
    let utf16: Vec<u8> = "\u{feff}a: µ\r\nb: é".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mixed = b"a: \xc2\xb5\rb: \xe9";
    for bytes in [&utf16[..], "\u{feff}a:\u{a0}µ\nb: é".as_bytes(), b"a: \xb5\nb: \xe9", mixed] {
        assert_eq!(read(bytes), json!({"a": "µ", "b": "é"}));
    }
}

#[test]
fn mistakes_are_explained() {
    assert!(fault("file: a\nmethd: ml").ends_with("methd: ml\n    | ^^^^^\n  help: did you mean `method`?"));
    assert!(fault("{rate: monod(S, Ks) * X}").contains("quote it"));
    assert!(fault("file: a\nfile: b").contains("on line 1"));
    assert!(fault("method: ml").contains("`file` is missing"));
    assert!(fault("where: {Ks: 0,5}").contains("decimal point"));
    assert!(fault("where: {Ks: .nan}").contains("expected a number"));
    assert!(fault("repeat: 1.5").contains("whole number"));
    assert!(fault("file: a\n---\nfile: b").contains("second YAML document"));
    assert!(fault("file: a\0\nmethod: ols").contains("control character"));
}

#[test]
fn aliases_and_merges_work_within_limits() {
    let merged = parse("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}").unwrap().to_json();
    assert_eq!(merged["b"], json!({"y": 3, "x": 1}));
    let level = |i: usize| format!("a{i}: &a{i} [{}]\n", vec![format!("*a{}", i - 1); 9].join(","));
    assert!(fault(&format!("a0: &a0 x\n{}", (1..12).map(level).collect::<String>())).contains("aliases"));
    let chain = |i: usize| format!("a{i}: &a{i} [*a{}]\n", i - 1);
    assert!(fault(&format!("a0: &a0 x\n{}", (1..99).map(chain).collect::<String>())).contains("deeper"));
    assert!(fault(&"- ".repeat(100_000)).contains("deeper"));
    assert!(fault("a: &a [*a]").contains("alias"));
}

#[test]
fn overrides_reach_stages_by_name_label_or_position() {
    let mut node = parse("stages: [yields, {fit: {label: a}}, {fit: {label: b}}]").unwrap();
    for set in ["stages.yields.method=ols", r#"stages.b."run.X(0)"=[1, 2]"#, "stages.1=x", "seed=3"] {
        Override::parse(set).unwrap().apply(&mut node).unwrap();
    }
    let stages = json!([{"yields": {"method": "ols"}}, "x", {"fit": {"label": "b", "run.X(0)": [1, 2]}}]);
    assert_eq!(node.to_json(), json!({"stages": stages, "seed": 3}));
    let error = Override::parse("stages.yeilds.method=ml").unwrap().apply(&mut node).unwrap_err();
    assert!(error.to_string().contains("did you mean `yields`?"));
}

#[test]
fn the_schema_follows_the_type() {
    let schema = Options::schema();
    assert_eq!(schema["required"], json!(["file"]));
    assert_eq!(schema["properties"]["method"]["default"], Method::Ml.word());
    assert_eq!(schema["properties"]["method"]["description"], "How.");
    assert_eq!(schema["properties"]["where"]["additionalProperties"]["type"], "number");
}

proptest! {
    #![proptest_config(crate::testing::seeded(3000))]

    #[test]
    fn no_text_panics(text in r#"([a1µ(.=:,\[\]{}&*!|>'"%?#\t\r\n -]|: |\n  |<<|---|\PC){0,30}"#) {
        let mut document = parse("a: [a, {a: 1}]").unwrap();
        let set = Override::parse(&text).and_then(|set| set.apply(&mut document));
        for error in [parse(&text).and_then(|node| node.read::<Options>()).err(), set.err()] {
            prop_assert!(error.is_none_or(|error| error.to_string().contains("-->")));
        }
    }
}

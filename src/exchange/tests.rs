//! MathML against direct arithmetic, the limits, and files that are damaged at random.

use std::path::Path;

use proptest::prelude::*;

use super::system::Uses;
use super::text_file::TextFile;
use super::{model, yaml};
use crate::config::{Node, read_model};
use crate::error::Result;
use crate::expr::Tape;
use crate::testing::{assert_close, seeded};

/// The values of `a` and `b`.
const VALUES: [f64; 2] = [0.7, -1.3];

fn translated(components: &str) -> Result<Node> {
    let xml = format!(r#"<sbml level="3" version="2"><model>{components}</model></sbml>"#);
    model(&TextFile::new("m.xml", &xml), &Uses::default())
}

/// A model whose one output is this formula.
fn law(functions: &str, math: &str) -> Result<Node> {
    translated(&format!(
        r#"<listOfFunctionDefinitions>{functions}</listOfFunctionDefinitions>
        <listOfParameters><parameter id="a" value="1"/><parameter id="b" value="1"/><parameter id="y"/></listOfParameters>
        <listOfRules><assignmentRule variable="y"><math>{math}</math></assignmentRule></listOfRules>"#
    ))
}

fn value(math: &str) -> Result<f64> {
    let model = read_model(&law("", math)?)?;
    Ok(Tape::new(&model.graph, &model.outputs).values(&model.slots.with_parameters(&VALUES))[0])
}

fn call(function: &str, operands: &[&str]) -> String {
    format!("<apply><{function}/>{}</apply>", operands.concat())
}

fn number(value: f64) -> String {
    format!("<cn>{value}</cn>")
}

/// MathML with its value. A divisor is kept away from zero.
fn arithmetic() -> impl Strategy<Value = (String, f64)> {
    let leaf = prop_oneof![
        (-3..4).prop_map(|n| (number(f64::from(n)), f64::from(n))),
        (0..2usize).prop_map(|i| (format!("<ci>{}</ci>", ["a", "b"][i]), VALUES[i])),
    ];
    leaf.prop_recursive(5, 40, 3, |inner| {
        (0..8, [inner.clone(), inner.clone(), inner]).prop_map(
            |(kind, [(p, x), (q, y), (r, z)])| match kind {
                0 => (call("plus", &[&p, &q, &r]), x + y + z),
                1 => (call("minus", &[&p, &q]), x - y),
                2 => (call("times", &[&p, &q]), x * y),
                3 if y.abs() > 0.1 => (call("divide", &[&p, &q]), x / y),
                4 if x.abs() < 10.0 => (call("power", &[&p, &number(2.0)]), x * x),
                5 if x.abs() < 3.0 => (call("power", &[&number(2.0), &p]), x.exp2()),
                6 if (y - z).abs() > 1e-6 => {
                    let piece = format!("<piece>{p}{}</piece>", call("lt", &[&q, &r]));
                    (
                        format!("<piecewise>{piece}<otherwise>{q}</otherwise></piecewise>"),
                        if y < z { x } else { y },
                    )
                }
                _ => (call("minus", &[&p]), -x),
            },
        )
    })
}

#[test]
fn each_function_has_its_value() {
    let (x, big) = (0.7f64, 1.7f64);
    #[rustfmt::skip]
    let of_a = [
        ("sec", 1.0 / x.cos()), ("csc", 1.0 / x.sin()), ("cot", 1.0 / x.tan()), ("sinh", x.sinh()), ("cosh", x.cosh()),
        ("sech", 1.0 / x.cosh()), ("csch", 1.0 / x.sinh()), ("coth", 1.0 / x.tanh()), ("arcsin", x.asin()),
        ("arccos", x.acos()), ("arccot", x.recip().atan()), ("arcsinh", x.asinh()), ("arctanh", x.atanh()),
        ("arcsech", x.recip().acosh()), ("arccsch", x.recip().asinh()), ("ln", x.ln()), ("log", x.log10()),
        ("root", x.sqrt()), ("ceiling", 1.0), ("not", 0.0),
    ];
    let of_big = [
        ("arcsec", big.recip().acos()),
        ("arccsc", big.recip().asin()),
        ("arccosh", big.acosh()),
        ("arccoth", big.recip().atanh()),
    ];
    let (a, b) = ("<ci>a</ci>", "<ci>b</ci>");
    let others = [
        (call("arcsinh", &[&number(-1e9)]), (-1e9f64).asinh()),
        (call("factorial", &[&number(5.0)]), 120.0),
        (call("log", &["<logbase><cn>2</cn></logbase>", a]), x.log2()),
        (call("root", &["<degree><cn>3</cn></degree>", a]), x.cbrt()),
        (call("quotient", &[b, a]), -1.0),
        (call("rem", &[b, a]), -0.6),
        (call("lt", &[b, a, &number(0.5)]), 0.0),
        (call("xor", &[a, b, "<true/>"]), 1.0),
        (call("implies", &[a, "<false/>"]), 0.0),
        (call("times", &[]), 1.0),
        (r#"<cn type="rational">1<sep/>4</cn>"#.into(), 0.25),
        (r#"<cn type="e-notation">-2.5<sep/>-1</cn>"#.into(), -0.25),
    ];
    let unary = (of_a.iter().map(|it| (call(it.0, &[a]), it.1)))
        .chain(of_big.map(|it| (call(it.0, &[&number(big)]), it.1)));
    for (math, expected) in unary.chain(others) {
        assert_close(value(&math).unwrap(), expected, 1e-13);
    }
    assert_eq!(value(&call("minus", &["<infinity/>"])).unwrap(), f64::NEG_INFINITY);
    assert!(
        value(&format!("<piecewise><piece>{a}{}</piece></piecewise>", call("lt", &[a, b]))).unwrap().is_nan()
    );
}

#[test]
fn a_formula_has_only_the_brackets_that_it_needs() {
    let (a, b) = ("<ci>a</ci>", "<ci>b</ci>");
    let (sum, product) = (call("plus", &[a, b]), call("times", &[&number(-1.0), a, b]));
    let math =
        call("plus", &[&call("divide", &[&product, &sum]), &sum, &product, &call("power", &[&sum, a])]);
    let model = law("", &math).unwrap();
    assert_eq!(model.to_json()["outputs"]["y"], "-a * b / (a + b) + a + b - a * b + (a + b)^a");
}

#[test]
fn a_file_beyond_a_limit_is_refused() {
    let refusal = |result: Result<Node>| result.unwrap_err().cause().to_owned();
    let deep = "<apply><abs/>".repeat(100_000) + "<ci>a</ci>" + &"</apply>".repeat(100_000);
    assert!(refusal(law("", &deep)).contains("nested deeper than the limit"));
    let function = |id: usize, body: &str| {
        format!(
            r#"<functionDefinition id="f{id}"><math><lambda><bvar><ci>x</ci></bvar>{body}</lambda></math></functionDefinition>"#
        )
    };
    let of = |id: usize, argument: &str| format!("<apply><ci>f{id}</ci>{argument}</apply>");
    // Each function calls the one before it twice, which doubles the formula or only the work.
    for (first, said) in
        [(call("plus", &["<ci>x</ci>", "<ci>x</ci>"]), "20000 terms"), ("<ci>x</ci>".into(), "2000000 terms")]
    {
        let others = (1..40).map(|id| function(id, &of(id - 1, &of(id - 1, "<ci>x</ci>"))));
        let functions: String = others.chain([function(0, &first)]).collect();
        assert!(refusal(law(&functions, &of(39, "<ci>a</ci>"))).contains(said));
    }
    assert!(refusal(law(&function(0, &of(0, "<ci>x</ci>")), &of(0, "<ci>a</ci>"))).contains("calls itself"));
}

#[test]
fn only_a_species_that_may_turn_negative_is_signed() {
    let reaction = |from: &str, to: &str, rate: &str| {
        format!(
            r#"<reaction id="r{from}"><listOfReactants><speciesReference species="{from}" stoichiometry="1"/></listOfReactants>
            <listOfProducts><speciesReference species="{to}" stoichiometry="1"/></listOfProducts>
            <kineticLaw><math>{rate}</math></kineticLaw></reaction>"#
        )
    };
    let species =
        ["A", "B", "C", "D"].map(|id| format!(r#"<species id="{id}" compartment="c" initialAmount="1"/>"#));
    // B is drawn off at a constant rate, and once it is negative it drags C down too.
    let reactions = [
        reaction("A", "B", "<ci>A</ci>"),
        reaction("B", "D", "<cn>1</cn>"),
        reaction("C", "C", "<ci>B</ci>"),
    ];
    let model = translated(&format!(
        r#"<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
        <listOfSpecies>{}</listOfSpecies><listOfReactions>{}</listOfReactions>"#,
        species.concat(),
        reactions.concat()
    ));
    let signed = serde_json::json!({"signed": true});
    assert_eq!(
        model.unwrap().to_json()["species"],
        serde_json::json!(["A", {"B": signed}, {"C": signed}, "D"])
    );
}

const EXAMPLE: &str = include_str!("../../tests/exchange/growing.xml");

#[test]
fn written_yaml_reads_back_as_it_was() {
    let model = model(&TextFile::new("m.xml", EXAMPLE), &Uses::default()).unwrap();
    let odd = ["null", "-", "- a", "a: b", "it's", "min(a, b)", "#", "x != 0", "-> A", "", "*"];
    let odd = odd.map(|text| super::tree::scalar(text, &model.place));
    let lists = super::tree::map([("list", super::tree::list(odd.to_vec(), &model.place))], &model.place);
    let each = super::tree::map(odd.map(|it| (it.scalar().unwrap().to_owned(), it)), &model.place);
    let root = super::tree::map([("model", model.clone()), ("lists", lists), ("each", each)], &model.place);
    assert_eq!(Node::parse(&yaml::write(&root), "p", Path::new("")).unwrap(), root);
}

/// An error names the file and a line in it.
fn is_sound(result: Result<Node>) -> bool {
    let error = result.and_then(|node| read_model(&node)).err();
    error.is_none_or(|error| error.to_string().contains("--> m.xml:"))
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_formula_keeps_its_value((math, expected) in arithmetic()) {
        let got = value(&math).unwrap();
        prop_assert!((got - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{got} for {expected}");
    }

    #[test]
    fn no_mathml_panics(math in {
        let tags = "(apply|apply|apply|piecewise|piece|otherwise|logbase|degree|semantics|lambda|bvar|cn|ci)";
        let leaf = r#"<(plus|minus|divide|root|log|xor|lt|rem|arcsec|sep|pi|infinity|notanumber|true)/>|<ci>[aby]?</ci>|<cn>[0-2.e-]{0,3}</cn>|<csymbol definitionURL="(time|rateOf|delay)"/>|\PC"#;
        leaf.prop_recursive(4, 30, 4, move |inner| {
            (tags, prop::collection::vec(inner, 0..4)).prop_map(|(tag, inner)| format!("<{tag}>{}</{tag}>", inner.concat()))
        })
    }) {
        prop_assert!(is_sound(law("", &math)));
    }

    #[test]
    fn no_damaged_file_panics(edits in prop::collection::vec((0..1000usize, 0..1000usize, 0..3), 1..4)) {
        // Cut at quotes and at the ends of lines, so that most edits leave the XML whole.
        let mut pieces: Vec<&str> = EXAMPLE.split_inclusive(['"', '\n']).collect();
        for (at, from, kind) in edits {
            let (at, from) = (at % pieces.len(), from % pieces.len());
            match kind {
                0 => drop(pieces.remove(at)),
                1 => pieces.insert(at, pieces[from]),
                _ => pieces[at] = pieces[from],
            }
        }
        prop_assert!(is_sound(model(&TextFile::new("m.xml", &pieces.concat()), &Uses::default())));
    }
}

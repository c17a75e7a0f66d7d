//! Units and factors anywhere in a header, and the names of encodings.

use super::*;

const MILLIONS: &str = "1e6 cells/mL";
const KEYS: &str = "columns: {X: 2}";

/// A file with a 2 under this header, for an X in `unit`.
fn headed(header: &str, unit: &str) -> Lab {
    Lab::new(&format!("species: {{X: {{unit: {unit}}}, S: {{}}}}, time_unit: h"))
        .with("d.csv", format!("time\t{header}\n0\t2\n"))
}

fn value(header: &str, unit: &str) -> f64 {
    headed(header, unit).points(&format!("data: {{file: d.csv, {KEYS}}}"))[0].2
}

#[test]
fn a_factor_counts_wherever_it_stands() {
    for header in [
        "Viable (x10^6) cells/mL",
        "Viable cells/ml (x10^6)",
        "VCD x10^6 (cells/mL)",
        "VCD ×10⁶ [cells/mL]",
        "VCD (cells/mL) x 10^6",
        "VCD [cells/mL] (10^6)",
        "VCD (cells/mL x10^6)",
        "VCD (X10^6cells/mL)",
        "VCD [10E6 cells/mL]",
        "VCD [1.0E+06 cells/mL]",
        "VCD [E6 cells/mL]",
        "VCD (106 cells/mL)",
        "VCD (x106 cells mL-1)",
        "VCD (10 6 cells/mL)",
        "VCD (10**6 cells/mL)",
        "VCD (million cells/mL)",
        "VCD in millions (cells/mL)",
        "VCD [Mio. cells/mL]",
        "VCD (x1000 cells/µL)",
        "VCD_e6_cells_mL",
        "VCD_10_6_cells_per_mL",
        "VCD_e6 [1e6 cells/mL]",
        "VCD (10^6 cells/mL) mean",
        "10^6 cells/mL",
        "VCD\n\t(x10^6 cells/mL)",
    ] {
        assert_eq!(value(header, MILLIONS), 2.0, "{header}");
    }
    assert_eq!(value("VCD (x10^5) cells/mL", MILLIONS), 0.2);
}

#[test]
fn a_unit_counts_wherever_it_stands() {
    for header in [
        "Glc (mg/L) HPLC",
        "Glc [mg/L] (day 1) b",
        "Glc (30 °C) mg/L",
        "Glc mg/L, HPLC",
        "E6 [mg/L]",
        "GlcMgPerL",
    ] {
        assert_eq!(value(header, "g/L"), 0.002, "{header}");
    }
    assert_eq!(value("Glc mg/100 mL", "g/L"), 0.02);
    assert_eq!(value("Glc µM HPLC", "mM"), 0.002);
    for header in
        ["X10", "X_10_3", "Clone E6", "Run 106", "X (A) mean", "X 5 mM IPTG", "X_min", "X (24 h) raw"]
    {
        assert_eq!(value(header, "g/L"), 2.0, "{header}");
    }
    for header in
        ["Time (min) after induction", "Minutes after induction", "time_min_rel", "TimeMin", "ElapsedMinutes"]
    {
        let lab = Lab::new(WITH_UNITS).with("d.csv", format!("{header},X\n30,1\n"));
        assert_eq!(lab.run("data: {file: d.csv, time: 1}").data.times, [0.5], "{header}");
    }
    let long = Lab::new(WITH_UNITS).with("d.csv", "time,variable,value\n0,Glc (mg/L),2\n");
    assert_eq!(long.points("data: {file: d.csv, columns: {S: Glc (mg/L)}}"), [(0.0, 1, 0.002)]);
}

#[test]
fn what_is_not_understood_is_asked_for_and_the_answer_holds() {
    for header in [
        "VCD x10^-6 (cells/mL)",
        "VCD (10^-6 cells/mL)",
        "VCD x10^5 (1e6 cells/mL)",
        "VCD x10^6",
        "VCD_Mcells_mL",
    ] {
        assert_eq!(headed(header, MILLIONS).advised(KEYS, "units: {X: 1e6"), [(0.0, 0, 2.0)], "{header}");
    }
    for header in [
        "Glc x10 [g/L]",
        "Glc 10x",
        "Glc (103 mg/L)",
        "Glc (g/L x10)",
        "Glc mM HPLC",
        "Glc % w/v",
        "Glc mg/well",
        "Glc (g/L) / 10",
        "Glc (g/L) '000s",
        "ln Glc (g/L)",
        "Glc ppb",
    ] {
        let lab = headed(header, "g/L");
        lab.refuses(&format!("data: {{file: d.csv, {KEYS}}}"), &["d.csv:1:", "units: {X: "]);
        assert_eq!(
            lab.points(&format!("data: {{file: d.csv, {KEYS}, units: {{X: 10 g/L}}}}")),
            [(0.0, 0, 20.0)]
        );
    }
    assert_eq!(headed("Glc [mM]", "g/L").advised(KEYS, "units:"), [(0.0, 0, 0.36032)]);
}

#[test]
fn encodings_have_their_python_names_too() {
    for (name, header) in
        [("cp932", &b"\x8b\xdb"[..]), ("euc_jp", b"\xb6\xdd"), ("utf-8-sig", "菌".as_bytes())]
    {
        let lab = lab([b"time,", header, b"\n0,2\n"].concat());
        assert_eq!(
            lab.points(&format!("data: {{file: d.csv, encoding: {name}, columns: {{X: 菌}}}}")),
            [(0.0, 0, 2.0)]
        );
    }
}

#[test]
fn a_plate_takes_its_unit_from_its_title_or_its_corner() {
    let grids = "Time [h],0\nmg/L,1,2\nA,100,1\nB,1,1\n\nTime [h],1\nmg/L,1,2\nA,200,1\nB,1,1\n";
    for table in ["Glucose (mg/L)\ntime,A1,A2,A3\n0,100,1,1\n1,200,2,2\n", grids] {
        let lab = headed("", "g/L").with("d.csv", table);
        for keys in ["columns: {X: A1}", "columns: {X: value}, where: {well: A1}"] {
            assert_eq!(
                lab.points(&format!("data: {{file: d.csv, {keys}}}")),
                [(0.0, 0, 0.1), (1.0, 0, 0.2)],
                "{table}"
            );
        }
    }
}

#[test]
fn a_column_of_units_that_is_not_used_is_warned_of() {
    let lab = headed("", "g/L").with("d.csv", "time,X,unit\n0,100,mg/L\n1,0.2,g/L\n");
    assert!(lab.load("data: d.csv").unwrap().1.warnings[0].contains("`mg/L` is not converted"));
}

#[test]
fn a_unit_in_the_title_of_another_table_is_warned_of() {
    let lab = headed("", "g/L").with("d.csv", "All concentrations in mg/L\ntime,X\n0,100\n1,200\n");
    assert!(lab.load("data: d.csv").unwrap().1.warnings[0].contains("`mg/L` in the title"));
    let (run, record) = lab.load("data: {file: d.csv, units: {X: mg/L}, skip: [1]}").unwrap();
    assert_eq!((points(&run)[0].2, record.warnings.len()), (0.1, 0));
}

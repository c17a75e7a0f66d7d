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
        "Glc (mg/L) (HPLC 1260)",
        "Glc (HPLC) (mg/L)",
        "Glc [mg/L] (HPLC)",
        "Glc (mg/L) of flask (day 1)",
        "Glc mg/L (mean)",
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
    for header in [
        "Time (min) after induction",
        "Minutes after induction",
        "time_min_rel",
        "TimeMin",
        "Time (min.)",
        "ElapsedMinutes",
    ] {
        let lab = Lab::new(WITH_UNITS).with("d.csv", format!("{header},X\n30,1\n"));
        assert_eq!(lab.run("data: {file: d.csv, time: 1}").data.times, [0.5], "{header}");
    }
    assert_eq!(
        Lab::new(WITH_UNITS).with("d.csv", "Time (sec.),X\n1800,1\n").run("data: d.csv").data.times,
        [0.5]
    );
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
    for header in ["VCD106 (cells/mL)", "VCDe6 [cells/mL]", "VCD1e6_cells_mL"] {
        assert_eq!(headed(header, MILLIONS).advised(KEYS, "units: {X: 1e6"), [(0.0, 0, 2.0)], "{header}");
    }
    for header in ["Glc (g/L) (x10)", "Glc (g/L) (mg/L)", "Glc (g/L) (1:10)", "Glc [g/L] (log10)"] {
        headed(header, "g/L")
            .refuses(&format!("data: {{file: d.csv, {KEYS}}}"), &["d.csv:1:", "units: {X: "]);
    }
    assert_eq!(value("Clone6 (cells/mL)", MILLIONS), 2e-6);
}

#[test]
fn the_advice_between_moles_and_grams_holds_for_any_substance() {
    for (from, to, expected) in [
        ("mM", "g/L", 0.092),
        ("µmol/L", "mg/L", 0.092),
        ("g/L", "mM", 2e3 / 46.0),
        ("mg/L", "M", 2e-3 / 46.0),
    ] {
        let lab = headed(&format!("Ethanol [{from}]"), to);
        let error = lab.load(&format!("data: {{file: d.csv, {KEYS}}}")).unwrap_err().to_string();
        let advice =
            error.split('`').find(|it| it.contains("MOLAR_MASS")).unwrap().replace("MOLAR_MASS", "46");
        let read = lab.points(&format!("data: {{file: d.csv, {KEYS}, {advice}}}"))[0].2;
        crate::testing::assert_close(read, expected, 1e-12 * expected);
    }
}

#[test]
fn advice_about_a_merged_header_names_the_column_of_the_readings() {
    let both = [(0.0, 0, 2.0), (0.0, 0, 3.0)];
    for table in [
        "time,Biomass,\n,sd,mean\n0,0.1,2\n",
        "time,X,\n,sd,mean\n0,0.1,2\n",
        "time,Biomass,\n0,flask a,2\n",
        "time,Sample,,CDW\n0,a,7,2\n",
    ] {
        assert_eq!(lab(table).advised("", "columns:"), both[..1], "{table}");
    }
    for table in ["time,X,\n0,2,3\n", "time,X,,\n,a,b,sd\n0,2,3,0.7\n"] {
        assert_eq!(lab(table).advised("", "columns:"), both, "{table}");
    }
    let dated = lab("Time,,X\n2031-03-03,09:30,2\n");
    assert_eq!(dated.points("data: d.csv, start: 2031-03-03 09:00"), [(0.5, 0, 2.0)]);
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
fn the_code_pages_of_dos() {
    for (name, header, read) in [("cp437", b"\x9b [\xe6g/L]", "¢"), ("IBM850", b"\x9b [\xe6g/L]", "ø")] {
        let lab = headed("", "mg/L").with("d.csv", [b"time,", &header[..], b"\n0,2\n"].concat());
        let run = format!("data: {{file: d.csv, encoding: {name}, columns: {{X: {read}}}}}");
        assert_eq!(lab.points(&run), [(0.0, 0, 0.002)]);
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

fn with_units(table: &str) -> Lab {
    Lab::new(WITH_UNITS).with("d.csv", table)
}

#[test]
fn a_column_of_units_counts_for_the_readings_that_it_belongs_to() {
    let read = |table| with_units(table).points("data: d.csv");
    let one = [(0.0, 0, 0.1), (1.0, 0, 0.2)];
    assert_eq!(read("time,X,unit\n0,100,mg/L\n1,0.2,g/L\n"), one);
    assert_eq!(read("time,unit,X,unit\n0,min,100,mg/L\n60,,200,\n"), one);
    let two = [(0.0, 0, 0.1), (0.0, 1, 5.0)];
    assert_eq!(read("time,X,Unit,S,Unit\n0,100,mg/L,5,g/L\n"), two);
    assert_eq!(read("time,X,S,X_unit\n0,100,5,mg/L\n"), two);
    with_units("time,unit,X,unit,S\n0,mg/L,100,g/L,5\n").refuses("data: d.csv", &["`X unit`"]);
    assert_eq!(read("time,X unit,X,S unit,S\n0,mg/L,100,g/L,5\n"), two);
    assert_eq!(read("time,X,Unit\n0,0.1,R1\n1,0.2,R2\n"), one);
    let unclear = with_units("time,X,S,unit\n0,100,5000,mg/L\n");
    assert_eq!(unclear.advised("", "unit:"), two);
    assert_eq!(unclear.points("data: {file: d.csv, units: {X: mg/L, S: mg/L}}"), two);
    with_units("time,X [g/L],unit\n0,100,mg/L\n").refuses("data: d.csv", &["d.csv:2", "in the header"]);
    with_units("time,X,unit\n0,1,mg/L\n1,1,g/L\n2,1,\n").refuses("data: d.csv", &["d.csv:4", "no unit"]);
}

#[test]
fn a_unit_in_the_title_of_a_table_is_used_or_asked_about() {
    let rows = "time,X\n0,100\n1,200\n";
    let one = [(0.0, 0, 0.1), (1.0, 0, 0.2)];
    let (run, record) =
        with_units(&format!("All concentrations in mg/L\n{rows}")).load("data: d.csv").unwrap();
    assert_eq!((points(&run), record.warnings.len()), (one.to_vec(), 0));
    let unclear = with_units(&format!("Growth on glucose (mg/L)\n{rows}"));
    assert_eq!(unclear.advised("", "units: {X: mg/L"), one);
    assert_eq!(unclear.advised("", "units: {X: g/L")[0].2, 100.0);
    assert_eq!(with_units(&format!("Glucose (g/L)\n{rows}")).points("data: d.csv")[0].2, 100.0);
}

#[test]
fn units_that_are_run_together_or_mangled() {
    for header in ["X mgL-1", "X mgl⁻¹", "X (mgL-1)", "X <mg/L>", "X.mg.L.", "X..mg.L.1.", "X_mgpl"] {
        assert_eq!(value(header, "g/L"), 0.002, "{header}");
    }
    for (header, expected) in [("X mg%", 0.02), ("X_gpl", 2.0), ("X..g.100.mL.", 20.0), ("X.1", 2.0)] {
        assert_eq!(value(header, "g/L"), expected, "{header}");
    }
    for header in ["VCD..10.6.cells.mL.", "VCD (x10^6/mL)", "VCD x10^6/mL", "VCD (10*6/mL)", "VCD (Mio/mL)"] {
        assert_eq!(value(header, "cells/mL"), 2e6, "{header}");
    }
    for header in ["VCD per uL", "VCD_per_uL", "cells/µL"] {
        assert_eq!(value(header, "cells/mL"), 2e3, "{header}");
    }
    for (header, hours) in
        [("Time..min.", 0.5), ("Tage", 720.0), ("Zeit in Minuten", 0.5), ("Zeit (Std.)", 30.0)]
    {
        let lab = with_units(&format!("{header},X\n30,1\n"));
        assert_eq!(lab.run("data: {file: d.csv, time: 1}").data.times, [hours], "{header}");
    }
}

#[test]
fn a_long_table_finds_its_units_and_leaves_no_row_without() {
    let long =
        |header: &str, rows: &str| with_units(&format!("time,variable,value,{header}\n0,X,100,mg/L\n{rows}"));
    for header in ["unit", "UoM", "Result Unit", "value_units"] {
        assert_eq!(
            long(header, "1,X,200,\n").points("data: d.csv"),
            [(0.0, 0, 0.1), (1.0, 0, 0.2)],
            "{header}"
        );
    }
    assert_eq!(long("Dim", "").advised("", "unit:"), [(0.0, 0, 0.1)]);
    long("unit", "1,X,1,g/L\n2,X,3,\n").refuses("data: d.csv", &["d.csv:4", "no unit"]);
    assert_eq!(long("unit", "0,S,3,\n").advised("", "units:"), [(0.0, 0, 0.1), (0.0, 1, 3.0)]);
    for table in [
        "run,time,variable,value,unit\na,0,X,1,mg/L\nb,0,X,200,\n",
        "run,time,X,unit\na,0,1,mg/L\nb,0,200,\n",
    ] {
        assert_eq!(with_units(table).points("data: {file: d.csv, where: {run: b}}"), [(0.0, 0, 0.2)]);
    }
}

#[test]
fn advice_about_a_unit_can_be_followed() {
    assert_eq!(headed("DO [%DO]", "'%'").advised(KEYS, "units: {X: \""), [(0.0, 0, 2.0)]);
    let cells = with_units("time,X\n0,100 mg/L\n1,200\n");
    assert_eq!(cells.advised("", "units:"), [(0.0, 0, 0.1), (1.0, 0, 0.2)]);
    with_units("time;X (g/L)\n0;1\n1;2\n2;100 mg/L\n").refuses("data: d.csv", &["write it in g/L"]);
}

//! What titles, comments and footers say about a table.

use super::*;

const CELLS: &str = "species: {X: {unit: cells/mL}, S: {unit: g/L}}, time_unit: h";

fn table(model: &str, text: impl AsRef<[u8]>) -> Lab {
    Lab::new(model).with("d.csv", text)
}

#[test]
fn a_remark_with_a_comma_is_no_header_and_its_units_count() {
    for remark in [
        "# X in mg/L, time in min",
        "# time in min, X in mg/L\n",
        "X in mg/L, time in min",
        "X in mg/L,time in min",
        "time in min,X in mg/L",
        "Time/min, X / mg/L",
        "# All times are minutes, X/(mg/L)",
        "# X in mg/L, time in min\nVolume,0.5",
        "# Run 3, by AB\n# X (mg/L); Time: minutes",
        "Time in minutes and X in mg/L.",
        "Time unit,min\n\nX, P in mg/L",
    ] {
        for rows in ["time,S,X,P\n30,4,200,1\n", "# time,S,X,P\n30,4,200,1\n"] {
            if remark.starts_with('#') || !rows.starts_with('#') {
                let text = format!("{remark}\n{rows}");
                assert_eq!(
                    table(WITH_UNITS, &text).points("data: d.csv"),
                    [(0.5, 0, 0.2), (0.5, 1, 4.0)],
                    "{text}"
                );
            }
        }
    }
    table(WITH_UNITS, "# X in g/L, time in h\nAge,CDW\n1,2\n")
        .refuses("data: d.csv", &["no column is called `time`"]);
}

#[test]
fn a_unit_above_or_below_a_table_counts() {
    let read =
        |text: &str, keys: &str| table(WITH_UNITS, text).points(&format!("data: {{file: d.csv, {keys}}}"));
    assert_eq!(read("time,X\n1,200\n\nAll concentrations in mg/L\n", ""), [(1.0, 0, 0.2)]);
    assert_eq!(read("# All values in mg/L\n# X in g/L\ntime,X\n1,2\n", ""), [(1.0, 0, 2.0)]);
    assert_eq!(read("# X in mg/L\ntime,variable,value\n1,X,200\n", ""), [(1.0, 0, 0.2)]);
    for plate in ["Time,A1,A2,A3\n0,1,5,5\n30,2,5,5\n", "Well,0,30\nA1,1,2\nA2,5,5\n"] {
        for keys in ["columns: {X: A1}", "columns: {X: value}, where: {well: A1}"] {
            assert_eq!(
                read(&format!("Time unit: min\n\n{plate}"), keys),
                [(0.0, 0, 1.0), (0.5, 0, 2.0)],
                "{plate}"
            );
        }
    }
    let counts = table(CELLS, "Cell counts x10^6\n\ntime,X (cells/mL),S\n0,2,3\n");
    assert_eq!(counts.points("data: d.csv"), [(0.0, 0, 2e6), (0.0, 1, 3.0)]);
}

#[test]
fn a_condition_of_the_run_changes_nothing() {
    for remark in [
        "# 20 mg/L kanamycin, sampled every 30 min",
        "Seeded at 0.3 x10^6 cells/mL",
        "Shaking time (s),5\n",
        "# P in mg/L",
        "# Inoculum: 1e6 cells/mL",
        "Cultivation time in h",
    ] {
        let lab = table(CELLS, format!("{remark}\ntime,X,S,P\n1,2,3,4\n"));
        assert_eq!(lab.points("data: d.csv"), [(1.0, 0, 2.0), (1.0, 1, 3.0)], "{remark}");
    }
}

#[test]
fn an_unclear_remark_is_asked_about() {
    for (model, text, advice, point) in [
        (WITH_UNITS, "# Biomass in mg/L\ntime,X\n1,200\n", "units: {X: mg", (1.0, 0, 0.2)),
        (WITH_UNITS, "# X in mg/L\ntime,X (g/L)\n1,2\n", "units: {X: g", (1.0, 0, 2.0)),
        (WITH_UNITS, "time,X\n1,2\nRetention time in min\n", "units: {time: h", (1.0, 0, 2.0)),
        (CELLS, "Cell counts x10^6\ntime,X\n1,2\n", "units: {X: 1e6", (1.0, 0, 2e6)),
    ] {
        assert_eq!(table(model, text).advised("", advice), [point], "{text}");
    }
}

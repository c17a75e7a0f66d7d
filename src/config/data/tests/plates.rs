//! Joins, blanks, dilutions, `split` and `{column: …}`.

use super::*;
use crate::config::{Named, Runs};
use crate::model::Value;

const PLATE: &str =
    "well,time,X\nA01,0,2\nA01,1,4\nA02,0,3\nA02,1,7\nB01,0,1\nB01,1,1.5\nB02,0,0.5\nB02,1,1\n";
const LIST: &str = "Well,strain,S\nA1,wt,5\nA2,ko,8\nB1,medium,\nB2,medium,\n";
const DRAWN: &str = "strain,1,2\nA,wt,ko\nB,medium,medium\n\nS,1,2\nA,5,8\nB,,\n";
const BLANKED: &str = "file: d.csv, join: m.csv, blank: {where: {strain: medium}}";

fn plate(map: &str) -> Lab {
    lab(PLATE).with("m.csv", map)
}

impl Lab {
    /// The runs that these entries of `experiments` make, and their warnings.
    fn runs(&self, entries: &str) -> Result<(Vec<Experiment>, Vec<String>)> {
        let entries: Named<Runs> = self.node(&format!("{{{entries}}}"))?.read()?;
        let (runs, records) = self.using("", (&[], &[]), |_, sources| Runs::load(&entries, sources))?;
        Ok((runs, records.into_iter().flat_map(|record| record.warnings).collect()))
    }

    fn names(&self, entries: &str) -> Vec<String> {
        self.runs(entries).unwrap().0.iter().map(|run| run.name.to_string()).collect()
    }

    fn values(&self, run: &str) -> Vec<f64> {
        self.points(run).iter().map(|point| point.2).collect()
    }

    fn warnings(&self, run: &str) -> String {
        self.load(run).unwrap().1.warnings.join("\n")
    }
}

#[test]
fn a_list_and_a_drawn_map_give_the_same_runs() {
    for map in [LIST, DRAWN] {
        let entry = format!("p: {{split: strain, initial: {{S: {{column: S}}}}, data: {{{BLANKED}}}}}");
        let (runs, warnings) = plate(map).runs(&entry).unwrap();
        assert_eq!(warnings, [""; 0]);
        assert_eq!([runs[0].name.as_str(), &runs[1].name], ["wt", "ko"]);
        assert_eq!(points(&runs[0]), [(0.0, 0, 1.25), (1.0, 0, 2.75)]);
        assert_eq!(points(&runs[1]), [(0.0, 0, 2.25), (1.0, 0, 5.75)]);
        assert_eq!(runs[1].initial[1], Some(Value::Known(8.0)));
    }
}

#[test]
fn what_a_map_says_about_a_well_is_no_reading() {
    assert_eq!(plate(LIST).values("data: {file: d.csv, join: m.csv, where: {well: A1}}"), [2.0, 4.0]);
}

#[test]
fn a_drawn_map_may_hold_rising_numbers_and_have_a_name_of_one_letter() {
    let lab = plate("dose,1,2\nA,1,2\nB,3,4\n\nT,1,2\nA,30,30\nB,37,37\n");
    assert_eq!(lab.values("data: {file: d.csv, join: m.csv, where: {dose: [2, 3], T: 37}}"), [1.0, 1.5]);
}

#[test]
fn a_sample_sheet_gives_times_and_errors_point_into_it() {
    let lab = |sheet| Lab::new(WITH_UNITS).with("d.csv", "Sample,X\n007,4\n3,2\n").with("s.csv", sheet);
    let run = "data: {file: d.csv, join: {file: s.csv, by: {Sample: ID}}}";
    assert_eq!(lab("ID;time\n;min\n3;30\n7;90,0\n").points(run), [(0.5, 0, 2.0), (1.5, 0, 4.0)]);
    lab("ID,time\n3,1\n7,soon\n").refuses(run, &["s.csv:3", "`soon`"]);
    lab("No,time\n3,1\n").refuses(run, &["no column `ID`", "No}"]);
}

#[test]
fn a_join_speaks_of_keys_that_are_missing_or_doubled() {
    let run = "data: {file: d.csv, join: m.csv}";
    let short = plate("well,strain\nA1,wt\nA2,ko\nB1,ko\n");
    assert!(short.warnings(run).contains("no partner in m.csv are left out: `B02`"));
    assert_eq!(short.values(run).len(), 6);
    let doubled = plate("well,strain\nA1,wt\nA01,ko\n");
    doubled.refuses(run, &["`A01` occurs twice", "line 2", "`skip: [3]`"]);
    assert_eq!(doubled.values("data: {file: d.csv, join: {file: m.csv, skip: [3]}}"), [2.0, 4.0]);
    plate("well,strain\nH1,wt\n").refuses(run, &["has a partner", "`H1`"]);
    plate(",1,2\nA,wt,ko\n").refuses(run, &["corner cell"]);
    plate("well,dose\nA1,0,5\n").refuses(run, &["more cells"]);
    let sparse = plate("strain,1,2\nA,wt,\nB,,\n");
    assert_eq!((sparse.values(run), sparse.warnings(run)), (vec![2.0, 4.0], String::new()));
}

#[test]
fn blanks_at_other_times_are_interpolated_well_by_well() {
    let run = "data: {file: d.csv, blank: {where: {well: [B1, B2]}}}";
    let rows = "well,time,X\nB1,0,1\nB2,0.5,3\nA1,1,10\nB1,2,3\nB2,2.5,3\n";
    assert_eq!((lab(rows).values(run), lab(rows).warnings(run)), (vec![7.5], String::new()));
    assert!(lab(format!("{rows}A1,9,20\n")).warnings(run).contains("line 7: no blank was read near"));
}

#[test]
fn a_clock_starts_again_with_each_well() {
    let run = "data: {file: d.csv, blank: {where: {well: B1}}";
    let short = lab("well,time,X\nA1,0:00:00,2\nA1,1:00:00,5\nB1,0:00:00,1\nB1,1:00:00,2\n");
    assert_eq!(short.points(&format!("{run}}}")), [(0.0, 0, 1.0), (1.0, 0, 3.0)]);
    let long = lab("well,time,X\nB1,0:00,1\nB1,13:00,2\nB1,2:00,3\nA1,0:00,2\nA1,13:00,4\nA1,2:00,6\n");
    assert_eq!(
        long.points(&format!("{run}, time_format: wrapped}}")),
        [(0.0, 0, 1.0), (13.0, 0, 2.0), (26.0, 0, 3.0)]
    );
}

#[test]
fn each_variable_of_a_long_table_has_its_own_blank() {
    let lab = lab("kind,time,variable,value\nb,0,X,1\nb,0,S,2\ns,0,X,10\ns,0,S,20\n");
    assert_eq!(lab.values("data: {file: d.csv, blank: {where: {kind: b}}}"), [9.0, 18.0]);
    assert_eq!(lab.values("data: {file: d.csv, where: {kind: s}, blank: {S: 5}}"), [10.0, 15.0]);
    lab.refuses("data: {file: d.csv, blank: {Z: 5}}", &["`Z`"]);
    lab.refuses("data: {file: d.csv, blank: {kind: b}}", &["blank: {where:"]);
}

#[test]
fn blanks_of_several_channels_are_pointed_out() {
    let lab = lab("kind,channel,time,X\nb,od,0,1\nb,gfp,0,9\ns,od,0,10\n");
    let run =
        |more| format!("data: {{file: d.csv, where: {{channel: od}}, blank: {{where: {{kind: b{more}}}}}}}");
    assert!(lab.warnings(&run("")).contains("`by: [channel]`"));
    assert_eq!(
        (lab.values(&run(", channel: od")), lab.warnings(&run(", channel: od"))),
        (vec![9.0], String::new())
    );
}

#[test]
fn a_blank_with_a_slip_in_its_label_is_pointed_out() {
    let warnings = plate(&LIST.replace("B2,medium", "B2,medium.")).warnings(&format!("data: {{{BLANKED}}}"));
    assert!(warnings.contains("not a blank, since `strain` is `medium.`"), "{warnings}");
}

#[test]
fn each_plate_may_have_its_own_blank() {
    let rows = "plate,well,kind,time,X\n1,A1,b,0,1\n1,A2,s,0,10\n2,A2,b,0,3\n2,A3,b,0,5\n2,A1,s,0,20\n";
    let run = |by: &str| format!("data: {{file: d.csv, blank: {{where: {{kind: b}}, {by}}}}}");
    let warning = lab(rows).warnings(&run(""));
    let by = warning.split('`').find(|it| it.starts_with("by:")).unwrap();
    assert_eq!(lab(rows).values(&run(by)), [9.0, 16.0]);
    let (runs, warnings) = lab(rows).runs(&format!("p: {{split: [plate, well], {}}}", run(by))).unwrap();
    assert_eq!((points(&runs[1]), warnings), (vec![(0.0, 0, 16.0)], vec![]));
    lab(format!("{rows}3,A1,s,0,7\n")).refuses(&run(by), &["d.csv:7", "no blank", "plate `3`"]);
}

#[test]
fn a_map_may_be_a_workbook_with_a_grid_on_each_sheet() {
    let run = |keys: &str| format!("data: {{file: d.csv, join: {{file: m.xlsx, {keys}}}, where: {{S: 8}}}}");
    let book = |sheets: &[(&str, &str)]| lab(PLATE).with("m.xlsx", super::binary::workbook(sheets));
    let (strains, sugar) = DRAWN.split_once("\n\n").unwrap();
    for sheets in [
        &[("Map", DRAWN)][..],
        &[("Strains", strains), ("Sugar", sugar)],
        &[("Notes", "By,AB"), ("List", LIST)],
    ] {
        assert_eq!(book(sheets).values(&run("")), [3.0, 7.0], "{sheets:?}");
    }
    let lists = book(&[("Old", "well,S\nA1,8"), ("New", LIST)]);
    lists.refuses(&run(""), &["several sheets", "`sheet` inside `join`"]);
    assert_eq!(lists.values(&run("sheet: New")), [3.0, 7.0]);
}

#[test]
fn a_key_may_have_two_columns() {
    let lab = lab("plate,well,time,X\n1,A01,0,1\n2,A01,0,2\n1,A02,0,3\n2,A02,0,4\n")
        .with("m.csv", "No,well,plate,strain\n2,A1,2,ko\n1,A1,1,wt\n1,A2,01,ko\n");
    let run =
        |by: &str| format!("data: {{file: d.csv, join: {{file: m.csv, by: {by}}}, where: {{strain: ko}}}}");
    lab.refuses(&run("well"), &["`A1` occurs twice", "a second column under `by`"]);
    for by in ["[plate, well]", "{plate: No, well: well}"] {
        assert_eq!(lab.values(&run(by)), [2.0, 3.0]);
        assert!(lab.warnings(&run(by)).contains("left out: `2` with `A02`"));
    }
}

#[test]
fn wells_join_by_their_numbers() {
    let run = "data: {file: d.csv, columns: {X: value}, join: m.csv, where: {strain: ko}}";
    let bioscreen =
        lab("Time,101,102\n00:00:00,1,2\n00:30:00,3,4\n").with("m.csv", "well,strain\n101,wt\n102,ko\n");
    assert_eq!(bioscreen.values(run), [2.0, 4.0]);
    let biolector = "[01_name] BS\n[009_well] B01\n[010_well] B02\nType;Cycle;Well;Filterset;Time;Amp_1;Cal\n\
                     M;1;009;01;0;1;0\nM;1;010;01;0;2;0\nM;2;009;01;60;3;0\nM;2;010;01;60;4;0\n";
    for map in ["well,strain\n9,wt\n010,ko\n", "well,strain\nB1,wt\nB2,ko\n"] {
        assert_eq!(lab(biolector).with("m.csv", map).values(run), [2.0, 4.0], "{map}");
    }
}

#[test]
fn each_run_may_take_its_start_from_a_column() {
    let lab = lab("run,time,X\na,2031-03-03 10:00,1\nb,2031-03-04 10:00,2\n")
        .with("m.csv", "run,inoculated\na,2031-03-03 08:00\nb,2031-03-04 09:30\n");
    let entry =
        "p: {split: run, start: {column: inoculated}, data: {file: d.csv, join: {file: m.csv, by: run}}}";
    let runs = lab.runs(entry).unwrap().0;
    assert_eq!([points(&runs[0]), points(&runs[1])], [[(2.0, 0, 1.0)], [(0.5, 0, 2.0)]]);
}

#[test]
fn the_dilution_follows_the_blank_and_reaches_limits_and_sd() {
    let mut diluted =
        lab("time,X,S,sd,DF\n0,3,1,1,neat\n1,3,1,1,10\n2,3,1,1,1:20\n3,>3,1,1,5x\n4,3,1,1,2/8\n");
    diluted.noise = "{X: {column: sd}}";
    let run = diluted.run("data: {file: d.csv, blank: {X: 1}, dilution: {X: DF}}");
    let read = Vec::from_iter(run.data.of(0).map(|reading| (reading.value, reading.sd.unwrap())));
    assert_eq!(read, [(2.0, 1.0), (20.0, 10.0), (40.0, 20.0), (10.0, 5.0), (8.0, 4.0)]);
    assert!(run.data.of(1).all(|reading| reading.value == 1.0));
    for cell in ["", "0.1", "10:1", "0", "1:0", "much"] {
        lab(format!("time,X,DF\n0,1,{cell}\n"))
            .refuses("data: {file: d.csv, dilution: DF}", &["d.csv:2", "dilut"]);
    }
}

#[test]
fn an_unused_dilution_is_pointed_out_and_a_dilution_rate_is_not() {
    for (header, cell) in [("Dil. factor", "10"), ("Verdünnung", "10"), ("prep", "1:10")] {
        let lab = lab(format!("time,X,{header}\n0,1,1\n1,2,{cell}\n"));
        assert!(lab.warnings("data: d.csv").contains(&format!("`dilution: {header}`")), "{header}");
        assert_eq!(lab.values(&format!("data: {{file: d.csv, dilution: {header}}}")), [1.0, 20.0]);
        assert_eq!(lab.warnings("data: {file: d.csv, dilution: none}"), "");
    }
    assert_eq!(lab("time,X,dilution rate,DF\n0,1,2,1\n").warnings("data: d.csv"), "");
}

#[test]
fn split_names_its_runs() {
    let (lab, data) = (plate(LIST), format!("data: {{{BLANKED}}}"));
    assert_eq!(lab.names(&format!("p: {{split: well, {data}}}")), ["A1", "A2"]);
    assert_eq!(lab.names(&format!("p: {{split: [strain, S], {data}}}")), ["wt_5", "ko_8"]);
    let two = format!("p: {{split: well, {data}}}, q: {{split: well, {data}}}");
    assert_eq!(lab.names(&two), ["p_A1", "p_A2", "q_A1", "q_A2"]);
}

#[test]
fn rows_without_a_key_are_passed_over_with_one_warning() {
    let lab = lab("run,time,X\na,0,1\n,1,2\nb,0,3\n");
    let (runs, warnings) = lab.runs("p: {split: run, data: d.csv}").unwrap();
    assert_eq!((runs.len(), warnings.len()), (2, 1));
    assert!(warnings[0].contains("line 3: passed over"));
}

#[test]
fn labels_that_differ_only_in_spelling_are_pointed_out() {
    let (runs, warnings) =
        lab("run,time,X\nwt,0,1\nWT,0,2\nko,0,3\n").runs("p: {split: run, data: d.csv}").unwrap();
    assert_eq!((runs.len(), warnings.len()), (3, 1));
    assert!(warnings[0].contains("line 3: `WT` and `wt` under `run` are kept apart"));
}

#[test]
fn a_number_from_a_column_is_converted_and_must_be_one() {
    let lab = Lab::new(&format!("{WITH_UNITS}, volume_unit: L"))
        .with("d.csv", "time,X,S0 [mg/L],V [mL],fed [min]\n0,1,500,250,30\n1,2,,250,30\n");
    let keys = "data: d.csv, volume: {column: V}, feeds: {flow: 0.1, start: {column: fed}}";
    let run = &lab.runs(&format!("p: {{{keys}, initial: {{S: {{column: S0}}}}}}")).unwrap().0[0];
    let numbers = [run.initial[1].unwrap().known().unwrap(), run.volume, run.feeds[0].stream.window()[0]];
    assert!(numbers.iter().zip([0.5, 0.25, 0.5]).all(|(a, b)| (a - b).abs() < 1e-12), "{numbers:?}");
    let error = lab.runs("p: {data: d.csv, initial: {X: {column: X}}}").unwrap_err().to_string();
    assert!(error.contains("both 1 and 2") && error.contains("d.csv:3"), "{error}");
}

#[test]
fn a_column_that_chooses_rows_may_be_an_input() {
    let lab = Lab::new("inputs: [S], outputs: {rate: 2 * S}").with("d.csv", "S,rate\n1,2\n3,6\n9,1\n");
    assert_eq!(lab.run("data: {file: d.csv, where: {S: [1, 3]}}").data.inputs_at(1), [3.0]);
}

#[test]
fn a_dilution_is_read_as_its_header_says() {
    let diluted = |header: &str, cell: &str| lab(format!("time,X,{header}\n0,1,{cell}\n"));
    let run = "data: {file: d.csv, dilution: 3}";
    for (header, cell, factor) in [
        ("Dilution (10^-x)", "2", 100.0),
        ("Dilution (log10)", "-3", 1e3),
        ("log2 dilution", "3", 8.0),
        ("DF (1:x)", "2", 2.0),
    ] {
        assert_eq!(diluted(header, cell).values(run), [factor], "{header}");
    }
    assert_eq!(diluted("Dilution (%)", "10").advised("dilution: 3", "units:"), [(0.0, 0, 10.0)]);
    assert_eq!(diluted("DF", "1:1.000").advised("dilution: 3", "decimal: comma"), [(0.0, 0, 1e3)]);
    assert_eq!(diluted("DilFac", "10").advised("", "dilution: D"), [(0.0, 0, 10.0)]);
    let headed = Lab::new(WITH_UNITS).with("d.csv", "time,X (g/L) diluted 1:10\n0,1\n");
    assert_eq!(headed.advised("columns: {X: 2}", "units:"), [(0.0, 0, 10.0)]);
}

#[test]
fn maps_and_blanks_as_people_write_them() {
    let run = format!("data: {{{BLANKED}}}");
    for map in [
        "row,col,strain\nA,1,wt\nA,2,ko\nB,1,medium\nB,2,medium\n",
        &LIST.replace("B2,medium", "B2,ｍｅｄｉｕｍ"),
    ] {
        assert_eq!(plate(map).values(&run), plate(LIST).values(&run), "{map}");
    }
    plate("strain,A,B\n1,wt,medium\n2,ko,medium\n").refuses(&run, &["numbers on top"]);
    plate("strain,Position\nwt,A1\n").refuses(&run, &["`by: {well: Position}`"]);
    let wide = lab("time,A1,B1,B3\n0,2,3,1\n");
    let blank = "blank: {where: {well: B3}}";
    assert_eq!(wide.advised(&format!("columns: {{X: [A1, B1]}}, {blank}"), "columns: {X: value").len(), 2);
    assert!(lab(PLATE).warnings("data: {file: d.csv, blank: 40}").contains("less than half its blank"));
    assert_eq!(lab(PLATE).warnings("data: {file: d.csv, blank: 1.5}"), "");
}

#[test]
fn a_plate_may_be_drawn_for_each_day() {
    let lab = lab("Day 1\n,1,2\nA,1,2\nB,4,5\n\nDay 2\n,1,2\nA,3,3\nB,5,6\n");
    assert_eq!(lab.points("data: {file: d.csv, columns: {X: A1}}"), [(24.0, 0, 1.0), (48.0, 0, 3.0)]);
}

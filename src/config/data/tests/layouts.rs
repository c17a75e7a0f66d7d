//! Files as instruments lay them out.

use super::*;
use crate::config::Contents;

const WELL: &str = "data: {file: d.csv, columns: {X: B2}}";
const LONG: &str = "data: {file: d.csv, where: {well: B02}, columns: {X: value}}";
/// What well B2 holds in each layout.
const B2: [(f64, usize, f64); 2] = [(0.0, 0, 0.25), (0.5, 0, 0.5)];
const CHANNELS: &str = "Date\t1/15/2031\nTime\t9:00:00 AM\n\nGFP:485\n\nTime\tT° GFP\tB1\tB2\n0:04:00\t30\t700\t800\n\
    0:34:00\t30\t710\t900\n\nOD:600\n\nTime\tT° OD\tB1\tB2\n0:00:00\t30\t0.1\t0.25\n0:30:00\t30\t0.2\t0.5\n\n\
    Results\n\t1\t2\nB\t1.2\t1.4\tMax V\n";

fn timed(content: impl AsRef<[u8]>) -> Lab {
    Lab::new("species: [X, S], time_unit: h").with("d.csv", content)
}

fn printed(content: &str) -> String {
    let lab = lab(content);
    Contents::of(&lab.folder.path().join("d.csv"), &[]).unwrap().into_csv().unwrap()
}

#[test]
fn a_plate_reads_alike_in_every_layout() {
    for content in [
        "time,B01,B02\n0,0.1,0.25\n0.5,0.2,0.5\n",
        "Cycle Nr.,Time [s],Temp. [°C],B1,B2\n1,0,37,0.1,0.25\n2,1800,37,0.2,0.5\n\nEnd Time:,14:02\n",
        "\t\tB1\tB2\n0s\t37.0 °C\t0.1\t0.25\n1800s\t37.0 °C\t0.2\t0.5\n",
        "Mode,Absorbance\n\nCycle Nr.,1,2\nTime [s],0,1800\nTemp. [°C],37,37\nA1,,\nB1,0.1,0.2\nB2,0.25,0.5\n",
        "Well positions\tRaw data\t\t\n\t0s\t1800s\t\nB1\t0,1\t0,2\t\nB2\t0,25\t0,5\t\nDate of measurement: today\n",
        "Well Row,Well Col,Content,Raw,Raw\n\n,,Time,0 h ,0 h 30 min\n\nB,1,Sample X1,0.1,0.2\n\nB,2,Sample X2,0.25,0.5\n",
        "Well,Content,Raw (600) 1 - 0 h,Raw (600) 2 - 0 h 30 min\nB01,Blank B,0.1,0.2\nB02,Sample X1,0.25,0.5\n",
        "Well,,B01,B02\nContent,Time [min],Blank B,Sample X1\nRaw (600),0,0.1,0.25\nRaw (600),30,0.2,0.5\n",
        "\t0s\t1800s\n\t37.0 °C\t37.1 °C\nB1\t0.1\t0.2\nB2\t0.25\t0.5\n",
        "well,strain,0,0.5\nB1,wt,0.1,0.2\nB2,m1,0.25,0.5\n",
        "Cycle Nr.,1\nTime [s],0\n<>,1,2\nA,1,1\nB,0.1,0.25\n\nCycle Nr.,2\nTime [s],1800\n<>,1,2\nA,1,1\nB,0.2,0.5\n",
        "Cycle 1 (0 h )\n,Raw\n,1,2\nB,0.1,0.25\n\nCycle 2 (0 h 30 min)\n,Raw\n,1,2\nB,0.2,0.5\n",
        "600 - Time 1 (0:00:00)\n\t1\t2\nB\t0.1\t0.25\n\n600 - Time 2 (0:30:00)\n\t1\t2\nB\t0.2\t0.5\n\n\
         Results\n\t1\t2\nB\t7\t8\n",
        "Cycles / Well\nB1,1,2\nTime [s],0,1800\nMean,0.1,0.2\n\n\
         Cycles / Well\nB2,1,2\nTime [s],0,1800\nTemp. [°C],37,37\nMean,0.25,0.5\nStDev,0,0\n1;1,0.3,0.6\n",
        "600\n\nTime,A1,A2\n0:00:00,1,1\n0:30:00,2,2\n\n600\n\nTime,B1,B2\n0:00:00,1,0.25\n0:30:00,2,0.5\n",
        "FILTERSET;FILTERNAME;GAIN\n 1;Biomass;20\n\nREADING;WELLNUM;CONTENT;FILTERSET;TIME [h];AMPLITUDE;PHASE\n\
         R;;;1;0;300;0\nC1;B01;X1;1;0;0.1;0\nC1;B02;X2;1;0;0.25;0\nK;;;;0.2;;\nC2;B02;X2;1;0.5;0.5;0\n",
    ] {
        for run in [WELL, LONG] {
            let points = timed(content).load(run).map(|it| points(&it.0));
            assert_eq!(points.map_err(|error| error.to_string()), Ok(B2.to_vec()), "{run}\n{content}");
        }
    }
}

#[test]
fn one_of_several_channels_must_be_named() {
    let lab = timed(CHANNELS);
    lab.refuses(LONG, &["several tables", "\"OD:600\" from line 12", "`table: \"GFP:485\"`"]);
    let with = |table: &str| WELL.replace("file:", &format!("table: {table}, file:"));
    for table in ["\"OD:600\"", "od", "600", "2"] {
        assert_eq!(lab.points(&with(table)), B2, "{table}");
    }
    assert_eq!(lab.points("data: {file: d.csv, table: OD, columns: {X: value}}").len(), 4);
    assert_eq!(lab.points(&with("\"GFP:485\""))[0], (4.0 / 60.0, 0, 800.0));
    lab.refuses(&with("RFP"), &["no table `RFP`", "GFP:485"]);
    let stacked = timed("WELL,CHANNEL,1,2\n,TIME [min] ->,0,30\nB02,pH,7,6\nB02,Biomass,0.25,0.5\n");
    assert_eq!(stacked.points(&with("Biomass")), B2);
    // Without titles too, two channels are not one series.
    timed("time,B1,B2\n0,1,2\n1,1,2\n\ntime,B1,B2\n0,7,8\n1,7,8\n").refuses(WELL, &["table: 1"]);
    let grids = "Time,0,h\n,1,2\nB,1,2\n\nTime,0,h\n,1,2\nB,7,8\n\n";
    timed(format!("{grids}{}", grids.replace(",0,", ",1,"))).refuses(WELL, &["several tables"]);
}

#[test]
fn ordinary_tables_are_told_apart_by_title_or_by_their_columns() {
    let runs = lab(format!("Run A\n{CLEAN}\nRun B\ntime,X\n0,7\n\nPump\ntime,F\n0,1\n"));
    runs.refuses("data: d.csv", &["Run A from line 2, Run B from line 8", "table: Run A"]);
    assert_eq!(runs.points("data: {file: d.csv, table: Run A}"), clean());
    assert_eq!(runs.points("data: {file: d.csv, table: Run B}"), [(0.0, 0, 7.0)]);
    assert_eq!(runs.points("data: {file: d.csv, skip: 7-9}"), clean());
    let (run, record) = lab("time,X\n0,1\n\ntime,X\n1,2\n").load("data: d.csv").unwrap();
    assert_eq!((points(&run).len(), record.warnings.len()), (2, 1));
    lab("time,X\n0,1\n\nfeed on,by hand\n1,2\n").refuses("data: d.csv", &["d.csv:4:1"]);
}

#[test]
fn errors_point_into_the_file_and_overflow_is_a_gap_with_a_warning() {
    let plate = |cell: &str| timed(format!("Time [h],0,0.5,1\nB1,1,1,1\nB2,0.25,0.5,{cell}\n"));
    for run in [WELL, LONG] {
        plate("high").refuses(run, &["d.csv:3:13", "`high`"]);
        plate("0,7").refuses(run, &["d.csv:3:1", "5 cells"]);
        let (read, record) = plate("OVRFLW").load(run).unwrap();
        assert_eq!(points(&read), B2);
        assert!(record.warnings[0].contains("line 3: `OVRFLW` is above"), "{:?}", record.warnings);
    }
    let split = timed("Row,Col,0 h,0\u{a0}h 30\u{a0}min\nB,2,0.25,0.5\nB,n/a,1,1\n");
    split.refuses(LONG, &["d.csv:3:3", "`skip: [3]`"]);
    assert_eq!(split.points(&LONG.replace("file:", "skip: [3], file:")), B2);
    timed("time,B2,B2\n0,1,2\n").refuses(LONG, &["two columns"]);
}

#[test]
fn a_biolector_pro_has_a_table_for_each_filter_set_after_any_preamble() {
    let settings: String = (0..3000).map(|index| format!("[setting_{index}] {index}\n")).collect();
    let lab = timed(format!(
        "[01_name] BS\n[02_name] pH\n[02_filter_type] pH\n[010_well] B02\n{settings}\
         Type;Cycle;Well;Filterset;Time;Amp_1;Cal\nR;1;;01;0;170;\nM;1;010;01;0;0.25;0\nM;1;010;02;0;90;6.5\n\
         M;2;010;01;1800;0.5;0\n"
    ));
    let well = |keys: &str| lab.points(&format!("data: {{file: d.csv, {keys}}}"));
    assert_eq!(well("table: BS, columns: {X: B2}"), B2);
    assert_eq!(well("table: BS, columns: {X: value}, where: {well: 10}"), B2);
    assert_eq!(well("table: pH, columns: {X: value}"), [(0.0, 0, 6.5)]);
    assert_eq!(well("where: {Type: M, Filterset: 1}, units: {Time: s}, columns: {X: Amp_1}"), B2);
}

#[test]
fn a_table_is_found_on_any_sheet_of_a_workbook() {
    let lab = timed(super::binary::workbook(&[
        ("Notes", "Operator,AB"),
        ("Reads", "OD\n\n,Time [h],B1,B2\n,0,0.1,0.25\n,0.5,0.2,0.5\n\nResults\n,,1,2\n,B,7,8"),
        ("Day 2", "Time [h],0,0.5\nB2,3,4"),
    ]));
    let with = |table: &str| LONG.replace("file:", &format!("table: {table}, file:"));
    lab.refuses(LONG, &["several sheets: Reads, Day 2"]);
    assert_eq!(lab.points(&with("OD")), B2);
    for table in ["2", "Day 2"] {
        assert_eq!(lab.points(&with(table)), [(0.0, 0, 3.0), (0.5, 0, 4.0)]);
    }
}

#[test]
fn numbered_wells_and_a_controllers_tracks() {
    let bioscreen = timed("Label,,,\nTime,Blank,1,2\n00:00:00,0,0.1,0.25\n00:30:00,0,0.2,0.5\n");
    assert_eq!(bioscreen.points(&LONG.replace("B02", "2")), B2);
    let dasware = timed(
        "[Info]\nProduct;Timestamp\nx;2031-01-20 08:00:00\n\n[TrackData1]\nTimestamp;Duration;OD []\n\
         2031-01-20 09:00:00;0;.25\n2031-01-20 21:00:00;.5;.5\n\n[Events]\nNo;Timestamp\n1;2031-01-20 09:00:00\n",
    );
    let run = "data: {file: d.csv, table: TrackData1, columns: {X: OD}}";
    assert_eq!(dasware.points(run), [(0.0, 0, 0.25), (12.0, 0, 0.5)]);
    assert_eq!(dasware.points(&format!("{run}, start: 2031-01-20 08:00"))[1].0, 13.0);
}

#[test]
fn analysers_with_a_record_for_each_test() {
    let old = "40\t2031-03-03 TIME\tTEST\t\t\tS1\tKIND\tmg/L\t \tVALUE\t0.1\tR\n";
    let new = "40\t2031-03-03 TIME\tS1\tB7\tKIND\t \tTEST\t \tmg/L\t \tVALUE\t0.1\tR\n";
    for form in [old, new] {
        let record = |time, test, kind, value| {
            form.replace("TIME", time).replace("TEST", test).replace("KIND", kind).replace("VALUE", value)
        };
        let content = [
            "0\t2031-03-09 17:00:00\t#ARC-FILE#\t1.1a\n".into(),
            record("09:00:00", "LAC", "SAM", "250"),
            record("09:10:00", "LAC", "QC", "999"),
            record("09:30:00", "LAC", "SAM", "500"),
            record("09:30:00", "GLC", "SAM", "< 20"),
        ];
        let lab = Lab::new(WITH_UNITS).with("d.csv", content.concat());
        let read = |keys: &str| lab.points(&format!("start: first, data: {{file: d.csv, {keys}}}"));
        assert_eq!(read("table: LAC, columns: {X: value}"), B2);
        assert_eq!(read("columns: {X: LAC, S: GLC}"), [B2[0], B2[1], (0.5, 1, 0.02)]);
        let entry = |test, name| format!("{{file: d.csv, table: {test}, columns: {{{name}: value}}}}");
        let (run, record) =
            lab.load(&format!("data: [{}, {}]", entry("LAC", "X"), entry("GLC", "S"))).unwrap();
        assert_eq!(points(&run), [B2[0], B2[1], (0.5, 1, 0.02)]);
        assert!(record.warnings[0].contains("first analysis, at 2031-03-03 09:00:00"));
        lab.refuses(
            &format!("data: [{}, {}]", entry("GLC", "S"), entry("LAC", "X")),
            &["`start: 2031-03-03 09:00:00`"],
        );
    }
    let bare = lab("0,exported,2031\n7,0,X,1\n7,1,X,2\n");
    assert_eq!(bare.points("data: {file: d.csv, header: none, time: 2, variable: 3, value: 4}").len(), 2);
}

#[test]
fn cell_counters() {
    let read = |content: &str, column: &str| {
        let lab = Lab::new("species: {X: {unit: 10^6 cells/mL}, S: {}}").with("d.csv", content);
        lab.points(&format!("start: 2031-03-21 09:00, data: {{file: d.csv, columns: {{X: {column}}}}}"))
    };
    let blu = "Sample ID,VCD,Analysis date/time\na,0.25,3/21/2031 9:00\nb,0.5,3/21/2031 9:30\n";
    assert_eq!(read(blu, "VCD"), B2);
    let xr = "Vi-CELL XR 2.06\n\nSample ID,Sample date/time,Viability,Viable cells\n,,(%),/ml (x10^6)\n\
              a,21 Mar 2031  9:00:00 AM,98,0.25\nb,21 Mar 2031  9:30:00 AM,97,0.5\n";
    assert_eq!(read(xr, "Viable cells/ml"), B2);
    for (content, column) in [(blu, "VCD"), (xr, "Viable cells/ml")] {
        assert_eq!(lab(content).points(&format!("data: {{file: d.csv, columns: {{X: {column}}}}}")), B2);
    }
    let one = "Vi-CELL XR 2.06\n\nRunDate : 21 Mar 2031  9:30:00 AM\nTotal viable cells / ml (x 10^6) : 0.5\n\
               Settings:\nSizeData : 1,2,3\n";
    assert_eq!(read(one, "Total viable cells/ml"), B2[1..]);
}

#[test]
fn the_contents_of_a_file_are_printed_as_series() {
    let text = printed(CHANNELS);
    assert!(
        text.starts_with("table,name,time,value,unit\n") && text.ends_with("OD:600,B2,0.5,0.5,\n"),
        "{text}"
    );
    assert_eq!(text.lines().count(), 13);
    assert!(printed("Time,0,1\nB1,1,2\nBlank,3,4\nTotal,4,6\n").ends_with(",Blank,1.0,4.0,\n"));
    assert_eq!(
        printed("time [min],note,S [g/L]\n30,ok,2\n60,,<0.1\n"),
        "table,name,time,value,unit\n,S [g/L],0.5,2.0,g/L\n,S [g/L],1.0,<0.1,g/L\n"
    );
}

#[test]
#[ignore = "reads ../shared"]
fn real_exports_give_their_series() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/exports/instruments");
    let all: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.join("series.json")).unwrap()).unwrap();
    assert!(!all.as_object().unwrap().is_empty());
    for (file, entry) in all.as_object().unwrap() {
        let text = Contents::of(&folder.join(file), &[]).unwrap().into_csv().unwrap();
        let rows: Vec<_> =
            csv::Reader::from_reader(text.as_bytes()).into_records().map(Result::unwrap).collect();
        for series in entry["series"].as_array().unwrap() {
            let (table, name) =
                (series["table"].as_str().unwrap_or_default(), series["name"].as_str().unwrap());
            let is_meant =
                |row: &&csv::StringRecord| &row[0] == table && (&row[1] == name || name.starts_with("all "));
            let rows: Vec<_> = rows.iter().filter(is_meant).collect();
            assert_eq!(series["readings"], rows.len(), "{file}: {table}, {name}");
            for (end, row) in [("first", rows[0]), ("last", rows[rows.len() - 1])] {
                for (key, cell) in [(format!("{end}_time_h"), &row[2]), (format!("{end}_value"), &row[3])] {
                    crate::testing::assert_close(cell.parse().unwrap(), series[&key].as_f64().unwrap(), 1e-6);
                }
            }
        }
    }
}

#[test]
fn a_column_of_results_after_the_times_is_no_time() {
    let lab = lab("Well,0 min,30 min,Mean\nA01,1,2,1.5\nA02,1,3,2\n");
    assert_eq!(lab.points("data: {file: d.csv, columns: {X: A2}}"), [(0.0, 0, 1.0), (0.5, 0, 3.0)]);
}

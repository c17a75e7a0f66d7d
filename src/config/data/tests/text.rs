//! Text files: dialects, layouts, cells and units.

use super::*;
use crate::table::{Entry, Frame};

const DATA: &str = "data: d.csv";

#[test]
fn names_that_yaml_could_retype_match_their_columns() {
    let model =
        "species: [NO, N, Y, on], reactions: {r: {scheme: NO -> N + Y + on, rate: 1e-3 * NO}}, outputs: {}";
    let lab = Lab::new(model).with("d.csv", "time,on,Y,N,NO\n1e3,4,3,2,1\n");
    assert_eq!(lab.points(DATA), [(1e3, 0, 1.0), (1e3, 1, 2.0), (1e3, 2, 3.0), (1e3, 3, 4.0)]);
}

#[test]
fn a_formula_split_at_its_comma_gets_the_advice_to_quote_it() {
    Lab::new("species: [X, S], reactions: {r: {scheme: S -> X, rate: monod(S, 1) * X}}, outputs: {}")
        .refuses("", &["quote"]);
}

#[test]
fn dialects_give_the_clean_result() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    let titled = format!("Gärung bei 30 °C\n{}", CLEAN.replace(',', "\t"));
    let utf16 =
        |bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for content in [
        CLEAN.into(),
        german.clone().into_bytes(),
        german.replace(';', "  ").into_bytes(),
        format!("sep=;\n{german}").into_bytes(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace(',', " | ").into_bytes(),
        titled.chars().map(|c| c as u8).collect(),
        utf16(u16::to_le_bytes, &format!("\u{feff}{titled}")),
        utf16(u16::to_be_bytes, &titled),
        "\"time\",\"X\",\"S\"\n0,\"0,1\",10\n\"1,5\",\"0,25\",\"9,5\"\n3,\"1,125\",7".into(),
    ] {
        assert_eq!(lab(&content).points(DATA), clean(), "{}", String::from_utf8_lossy(&content));
    }
}

#[test]
fn another_code_page_can_be_stated() {
    let text = CLEAN.replace('X', "菌体");
    let lab = lab(encoding_rs::SHIFT_JIS.encode(&text).0);
    assert_eq!(lab.points("data: {file: d.csv, encoding: shift_jis, columns: {X: 菌体}}"), clean());
    lab.refuses("data: {file: d.csv, columns: {X: 菌体}}", &["no column `菌体`"]);
}

#[test]
fn what_surrounds_the_table_changes_nothing() {
    let rows = CLEAN.split_once('\n').unwrap().1;
    for content in [
        format!("Batch 7\n\n{CLEAN}"),
        format!("Operator,AB\nTime,10:00\nVolume,0.5\n{CLEAN}"),
        format!("# by hand\n# time,X,S\n{rows}#4,2,2\n"),
        format!("# time X S\n{}", rows.replace(',', " ")),
        format!("time,X,S\nh,g/L,g/L\n{rows}"),
        format!("time,X,S\n,Value,Value\n(h),(g/L),(g/L)\n{rows}"),
        format!("Time (h),x,S [g/L]\n\n,,\n{rows},,\n"),
        "run,time [h],X [g/L],S\na,0 h,0.1 g/L,10\nb,1.5h,0.25 g/L,9.5\nc,3 h,1.125 g/L,7\n".into(),
        format!(",Analytes,\n{CLEAN}"),
        format!("{CLEAN}\nMeasured by HPLC\nExported,2024-01-02\n"),
        format!("{CLEAN}Mean,0.49,8.8\nSD,0.5,1.6\n"),
        "S,note,time,X,\n7,,3,1.125,\n10,\"a, b\",0,0.1,\n9.5,ok,1.5,0.25,\n".into(),
    ] {
        assert_eq!(Lab::new(WITH_UNITS).with("d.csv", &content).points(DATA), clean(), "{content}");
    }
}

#[test]
fn the_record_says_what_was_done() {
    let content =
        "Run 7\ntime [min];X;S [mg/L];pH\n0;0,1;9000;7\n#5;1;1;1\n60;0,2;8000;7\nTotal;0,3;17000;14\n";
    let lab = Lab::new(WITH_UNITS).with("d.csv", content);
    let (_, record) = lab.load("data: d.csv, exclude: {time: 1, variable: S}").unwrap();
    let expected = "d.csv: UTF-8 text, separated by semicolons, with decimal commas; header in line 2; 2 rows
  time: column `time [min]`, converted from min to h
  X: column `X`
  S: column `S [mg/L]`, converted from mg/L to g/L
  ignored columns: `pH`
  line 1: skipped, above the header
  line 5: S is excluded\n";
    assert!(record.to_string().ends_with(expected), "{record}");
    assert!(matches!(&record.warnings[..], [comment, footer]
        if comment.ends_with("line 4: skipped as a comment") && footer.ends_with("line 6: skipped as a footer")));
}

#[test]
fn gaps_are_missing() {
    for gap in ["", "NA", "n/a", "#N/A", "-", "NaN"] {
        let run = lab(format!("X,time,S\n{gap},0,10\n0.2,1,{gap}\n{gap},2,{gap}\n")).run(DATA);
        assert_eq!(points(&run), [(0.0, 1, 10.0), (1.0, 0, 0.2)], "{gap}");
        assert_eq!(run.sampling_times, [0.0, 1.0, 2.0]);
    }
    assert_eq!(
        lab("time,X\n0,-999.0\n1,lost\n2,3").points("data: {file: d.csv, missing: [-999, lost]}"),
        [(2.0, 0, 3.0)]
    );
}

#[test]
fn each_cell_has_its_own_limit_in_the_models_unit() {
    let lab = Lab::new(WITH_UNITS).with("d.csv", "time [min];S [mg/L]\n0;700\n30;< 20.0\n60;<0,5\n90;n.d.\n");
    lab.refuses(DATA, &["d.csv:5:4", "detection_limit: {S"]);
    let run = lab.run("data: {file: d.csv, detection_limit: {S: 10}}");
    assert_eq!(points(&run), [(0.0, 1, 0.7), (0.5, 1, 0.02), (1.0, 1, 0.0005), (1.5, 1, 0.01)]);
    assert_eq!(
        Vec::from_iter(run.data.readings.iter().map(|it| it.limit.is_some())),
        [false, true, true, true]
    );
}

#[test]
fn other_text_is_an_error_at_its_cell() {
    for text in ["about 3", "3 g/L", "#DIV/0!", "inf", ">>5", "1O", "3*"] {
        lab(format!("time,X,S\n0,1,2\n1,{text},2\n2,1,2\n"))
            .refuses(DATA, &["d.csv:3:3", "column `X`", text]);
    }
    lab(format!("{CLEAN}overnight,5,0\n")).refuses(DATA, &["d.csv:5:1", "skip: [5]"]);
    lab(format!("{CLEAN}4h,5 g,0 g\n")).refuses(DATA, &["d.csv:5:1"]);
    lab("vial,time,X\na,0,1\nb,9 h,n.d.\n").refuses(DATA, &["d.csv:3:7"]);
    lab(format!("{CLEAN},5,0\n")).refuses(DATA, &["d.csv:5:1", "no time"]);
    assert_eq!(lab(format!("{CLEAN}overnight,5,0\n")).points("data: {file: d.csv, skip: 5}"), clean());
}

#[test]
fn cells_that_may_have_shifted_are_refused() {
    lab("time,X,S\n0,1,2\n1,1,5,2\n").refuses(DATA, &["d.csv:3:7", "4 cells"]);
    lab("time X S\n0 1 2\n1 2\n").refuses(DATA, &["2 cells", "NA"]);
    lab("time\tX\tS\n1\t0\t1\t2\n2\t1\t1\t2\n").refuses(DATA, &["4 cells"]);
    assert_eq!(lab("time;X;p\n0;1;;7\n1;2;;7\n").points(DATA), [(0.0, 0, 1.0), (1.0, 0, 2.0)]);
}

#[test]
fn a_mark_that_may_part_thousands_is_asked_about() {
    let lab = lab("time\tX\n0\t1,250\n1\t2,500\n");
    lab.refuses(DATA, &["`1,250`", "decimal: comma"]);
    assert_eq!(lab.points("data: {file: d.csv, decimal: comma}")[0].2, 1.25);
    assert_eq!(lab.points("data: {file: d.csv, decimal: point}")[0].2, 1250.0);
}

#[test]
fn units_convert_or_are_refused() {
    let molar = Lab::new(WITH_UNITS).with("d.csv", "time,S\nh,mM\n1,50\n");
    molar.refuses(DATA, &["mM", "g/L", "units: {S"]);
    assert_eq!(molar.points("data: {file: d.csv, units: {S: 0.18 g/L, time: d}}"), [(24.0, 1, 9.0)]);
    molar.refuses("data: {file: d.csv, units: {S: g/L, Z: g}}", &["no column `Z`"]);

    let minutes = "time (min),X\n90,1\n";
    assert_eq!(lab(minutes).points(DATA), [(90.0, 0, 1.0)]);
    let implied = Lab::new("species: [X, S], parameters: {mu: {unit: 1/h}}").with("d.csv", minutes);
    assert_eq!(implied.points(DATA), [(1.5, 0, 1.0)]);
    lab(minutes)
        .with("e.csv", "time (h),S\n1,1\n")
        .refuses("data: [d.csv, e.csv]", &["in h here, but in min", "time_unit"]);
}

#[test]
fn long_tables() {
    let long = "time,variable,value,unit\n0,X,100,mg/L\n0,s,10,g/L\n0,pH,7,\n1.5,X,0.25,g/L\n1.5,s,9.5,g/L\n3,X,1.125,g/L\n3,s,7,\n";
    assert_eq!(Lab::new(WITH_UNITS).with("d.csv", long).points(DATA), clean());
    let bare = "data: {file: d.csv, variable: 1, time: 2, value: 3}";
    assert_eq!(lab("X,0,1\nS,0,2\n").points(bare), [(0.0, 0, 1.0), (0.0, 1, 2.0)]);
    let lab = lab("Analyte;Result;Age\nCDW;0,5;2\nS;4;2\n");
    let keys = "file: d.csv, time: Age, variable: Analyte, value: Result";
    assert_eq!(lab.points(&format!("data: {{{keys}, columns: {{X: CDW}}}}")), [(2.0, 0, 0.5), (2.0, 1, 4.0)]);
    lab.refuses(&format!("data: {{{keys}, columns: {{X: CWD}}}}"), &["did you mean `CDW`"]);
}

#[test]
fn replicates_with_and_without_a_header() {
    let expected = [(2.0, 0, 1.0), (2.0, 0, 1.5), (2.0, 1, 8.0)];
    let bare = lab("\u{feff}2,1.5,1,8\r\n");
    bare.refuses(DATA, &["no header", "time: 1"]);
    assert_eq!(bare.points("data: {file: d.csv, time: 1, columns: {X: [2, 3], S: 4}}"), expected);
    lab("time,X,X,S\n2,1.5,1,8\n").refuses(DATA, &["columns: {X: [2, 3]}"]);
    let warnings = lab("time,X,X.1,S2\n2,1.5,1,8\n").load(DATA).unwrap().1.warnings;
    assert!(matches!(&warnings[..], [only] if only.ends_with("`columns: {X: [X, X.1]}`")));
    let merged = lab("time,X,,S\n,rep 1,rep 2,\n2,1.5,1,8\n");
    merged.refuses(DATA, &["columns: {X: [X rep 1, X rep 2]}"]);
    assert_eq!(merged.points("data: {file: d.csv, columns: {X: [X rep 1, X rep 2]}}"), expected);
}

#[test]
fn letter_case_is_ignored_only_where_that_is_safe() {
    let model = "species: [X, x], reactions: {r: {scheme: x -> X, rate: x}}, outputs: {}";
    assert_eq!(Lab::new(model).with("d.csv", "time,x\n0,1\n").points(DATA), [(0.0, 1, 1.0)]);
    assert_eq!(lab("time,x,X\n0,1,2\n").points(DATA), [(0.0, 0, 2.0)]);
    assert_eq!(lab("time,X,B\n0,1,2\n").points("data: {file: d.csv, columns: {S: X}}"), [(0.0, 1, 1.0)]);
    assert_eq!(lab("time,X,S\n0,1,2\n").points("data: {file: d.csv, ignore: X}"), [(0.0, 1, 2.0)]);
    lab("T,X\n30,1\n").refuses(DATA, &["time:"]);
}

#[test]
fn a_column_of_standard_deviations() {
    let noisy = |content| Lab { noise: "{X: {column: X_sd}}", ..Lab::new(WITH_UNITS).with("d.csv", content) };
    let run = noisy("time,X [mg/L],X_sd,S\n0,100,5,10\n1,,,9\n2,300,0,\n").run(DATA);
    assert_eq!(
        Vec::from_iter(run.data.readings.iter().map(|it| it.sd)),
        [Some(0.005), None, None, Some(0.0)]
    );
    noisy("time,X,X_sd\n0,1,\n").refuses(DATA, &["d.csv:2:5", "standard deviation"]);
}

#[test]
fn our_own_measurements_read_back() {
    let frame = Frame::default()
        .column("experiment", ["=a", "b \"2\"", "=a"])
        .column("time", [0.0, 0.0, 1.125])
        .column(
            "S",
            [Entry::Number(-0.5), Entry::Number(3.0), Entry::Beyond(crate::experiment::Limit::Below, 1e-7)],
        );
    let lab = lab(frame.to_csv());
    assert_eq!(
        lab.points("data: {file: d.csv, where: {experiment: =a}}"),
        [(0.0, 1, -0.5), (1.125, 1, 1e-7)]
    );
    assert_eq!(lab.points("data: {file: d.csv, where: {experiment: 'b \"2\"'}}"), [(0.0, 1, 3.0)]);
}

#[test]
fn where_and_each_choose_rows() {
    let lab = lab("strain,T,time,X\nwt,30,0,1\nko,30,0,2\nwt,37.0,0,3\nwt,30,1,4\nWT,30,2,5\n");
    assert_eq!(lab.points("data: {file: d.csv, where: {strain: [ko, wt], T: 37}}"), [(0.0, 0, 3.0)]);
    assert!(
        lab.load("data: {file: d.csv, where: {strain: wt}}").unwrap().1.warnings[0]
            .contains("line 6: left out")
    );
    lab.refuses("data: {file: d.csv, where: {strain: kk}}", &["did you mean `ko`"]);
    lab.refuses("data: {file: d.csv, where: {strain: ko, T: 37}}", &["no row"]);

    let (run, headers) = ("data: {file: d.csv, where: {T: 30}}", ["strain".into()]);
    let groups = lab
        .using(run, (&headers, &[]), |run, sources| Sources::groups(&headers, [(sources, &run.data.0[0])]));
    assert_eq!(Vec::from_iter(groups.unwrap().into_iter().flatten().map(|it| it.name)), ["wt", "ko", "WT"]);
    // The jobs use what has been read, and not the file.
    std::fs::remove_file(lab.folder.path().join("d.csv")).unwrap();
    let (job, _) = lab
        .using(run, (&headers, &["wt".into()]), |run, sources| run.experiment(&"a".into(), sources))
        .unwrap();
    assert_eq!(points(&job), [(0.0, 0, 1.0), (1.0, 0, 4.0)]);
}

#[test]
fn exclusions() {
    let kept = |run: &str| {
        let points = lab(CLEAN).points(run);
        Vec::from_iter(points.iter().map(|point| clean().iter().position(|it| it == point).unwrap()))
    };
    assert_eq!(kept("data: d.csv, exclude: 1.499"), [0, 1, 4, 5]);
    assert_eq!(kept("data: d.csv, exclude: [{time: 0, variable: S}, {after: 1.5}]"), [0, 2, 3]);
    assert_eq!(kept("data: d.csv, exclude: {from: 1.5, to: 3, variable: X}"), [0, 1, 3, 5]);
    assert_eq!(kept("data: {file: d.csv, exclude: {line: 2-3}}"), [4, 5]);
    assert_eq!(lab(CLEAN).run("data: d.csv, exclude: 3").sampling_times, [0.0, 1.5, 3.0]);
    lab(CLEAN).refuses("data: d.csv, exclude: 2", &["the nearest is at t = 1.5"]);
}

#[test]
fn a_static_law_takes_its_inputs_row_by_row() {
    let lab = |content| Lab::new("inputs: [S, T], outputs: {v: S * T}").with("d.csv", content);
    let run = lab("v,S\n1,5\n,6\n2,4\n").run("data: d.csv, inputs: {T: 30}");
    assert_eq!(
        (points(&run), run.data.inputs),
        (vec![(0.0, 0, 1.0), (0.0, 0, 2.0)], vec![5.0, 30.0, 4.0, 30.0])
    );
    lab("v,S\n1,5\n").refuses(DATA, &["the input `T`"]);
    lab("v,S,T\n1,5,1\n2,,1\n").refuses(DATA, &["d.csv:3:1", "no `S`"]);
}

#[test]
fn limits_and_empty_files() {
    lab("\n".repeat(5_000_001)).refuses(DATA, &["more than 5000000 rows"]);
    lab(format!("{CLEAN}{}", "1,".repeat(20_000))).refuses(DATA, &["more than 16384 columns"]);
    let large = lab("");
    std::fs::File::create(large.folder.path().join("e.csv")).unwrap().set_len(1 << 30).unwrap();
    large.refuses("data: e.csv", &["larger than 256 MiB"]);
    large.refuses(DATA, &["is empty"]);
    lab("time,X,S\n").refuses(DATA, &["no rows"]);
}

#[test]
fn a_point_among_whole_numbers_is_asked_about() {
    let mixed = lab("time;X\n0;969\n1;1.493\n");
    mixed.refuses(DATA, &["`1.493`", "decimal: comma"]);
    assert_eq!(mixed.points("data: {file: d.csv, decimal: comma}")[1].2, 1493.0);
    assert_eq!(mixed.points("data: {file: d.csv, decimal: point}")[1].2, 1.493);
    for clear in ["time,X\n0,969\n1,1.493\n", "time;X\n0.5;969\n1;1.493\n", "time\tX\n0\t1.200\n1\t1.493\n"] {
        let (run, record) = lab(clear).load(DATA).unwrap();
        assert_eq!((points(&run)[1].2, record.warnings.len()), (1.493, 0));
    }
    assert!(lab("time;X\n0;1.200\n1;1.493\n").load(DATA).unwrap().1.warnings[0].contains("`1.200`"));
}

#[test]
fn a_unit_in_a_name_is_converted() {
    let lab = Lab::new(WITH_UNITS).with("d.csv", "time_min,X_mg_L,S_mM\n90,250,3\n");
    let data = |keys: &str| format!("data: {{file: d.csv, time: time_min, {keys}}}");
    assert_eq!(lab.points(&data("columns: {X: X_mg_L}")), [(1.5, 0, 0.25)]);
    assert_eq!(lab.points(&data("columns: {X: X_mg_L}, units: {X: g/L}")), [(1.5, 0, 250.0)]);
    lab.refuses(&data("columns: {S: S_mM}"), &["in mM", "units: {S: g/L}"]);
}

#[test]
fn a_sigma_in_percent_is_relative_unless_the_readings_are_in_percent() {
    let lab = |model: &str, header: &str| Lab {
        noise: "{X: {column: sd}}",
        ..Lab::new(model).with("d.csv", format!("time,{header}\n0,500,2\n"))
    };
    let sd = |lab: Lab| lab.run(DATA).data.readings[0].sd.unwrap();
    crate::testing::assert_close(sd(lab(WITH_UNITS, "X [mg/L],sd [%]")), 0.01, 1e-15);
    assert_eq!(sd(lab(SPECIES, "X [%],sd [%]")), 2.0);
    lab(WITH_UNITS, "X,sd [mM]").refuses(DATA, &["this σ is in mM", "units: {sd: g/L}"]);
}

#[test]
fn a_stream_is_split_as_a_file_is_and_may_have_units() {
    let lab = Lab::new(WITH_UNITS);
    let model = read_model(&lab.node(&lab.model).unwrap()).unwrap();
    let headers = lab.node("{}").unwrap().read().unwrap();
    let last = |text: &str| -> Result<(f64, f64)> {
        let mut rows = crate::config::LiveRows::open(text.as_bytes(), "input", &model, &headers)?;
        let row =
            std::iter::from_fn(|| rows.next_row().transpose()).collect::<Result<Vec<_>>>()?.pop().unwrap();
        Ok((row.time, row.readings[0].value))
    };
    for text in [
        "time,X\nmin,mg/L\n90,250\n",
        "time X\n1.5  0.25\n",
        "time,X,OD 2\n1.5,0.25,1\n",
        "5\" vessel\ntime|x (mg/L)\n1,5|\"250\"\n",
    ] {
        assert_eq!(last(text).unwrap(), (1.5, 0.25), "{text}");
    }
    for text in
        ["time,X\n0,1\nmin,mg/L\n", "time,X\nsoon,high\n", "time;X\n0;969\n1;1.493\n", "time,X\n0,\"1\n"]
    {
        assert!(last(text).is_err(), "{text}");
    }
}

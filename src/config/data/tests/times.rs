//! Timestamps, and several files on one clock.

use super::*;

/// A file with these cells as its times.
fn dated(times: &[&str]) -> Lab {
    lab(format!("time;X\n{}", times.iter().map(|time| format!("{time};1\n")).collect::<String>()))
}

#[test]
fn timestamps_count_from_the_stated_start() {
    for times in [
        ["2024-04-12 23:00", "2024-04-13T01:30:00"],
        ["12.04.2024 23:00", "13.04.2024 01:30"],
        ["12/04/2024 23:00", "13/04/2024 01:30"],
        ["4/12/2024 11:00 PM", "4/13/2024 1:30 AM"],
    ] {
        assert_eq!(dated(&times).run("data: d.csv, start: 2024-04-12 22:00").data.times, [1.0, 3.5]);
        assert_eq!(dated(&times).run("data: d.csv, start: first").data.times, [0.0, 2.5]);
        dated(&times).refuses("data: d.csv", &["start: 2024-04-12 23:00:00"]);
    }
    let in_days =
        Lab::new("species: [X, S], time_unit: d").with("d.csv", "Date,Time,X\n2024-01-02,12:00,1\n");
    assert_eq!(in_days.run("data: d.csv, start: 2024-01-01").data.times, [1.5]);
}

#[test]
fn an_ambiguous_date_asks_for_the_format() {
    let lab = dated(&["03/04/2024", "04/04/2024"]);
    lab.refuses(
        "data: d.csv, start: first",
        &["\"%d/%m/%Y\"` for 3 April 2024", "\"%m/%d/%Y\"` for 4 March 2024"],
    );
    let times =
        |format| lab.run(&format!("data: {{file: d.csv, time_format: '{format}'}}, start: first")).data.times;
    assert_eq!((times("%d/%m/%Y"), times("%m/%d/%Y")), (vec![0.0, 24.0], vec![0.0, 31.0 * 24.0]));
    dated(&["13/04/2024", "2024-04-14"]).refuses("data: d.csv, start: first", &["d.csv:3:1"]);
    dated(&["2024-04-14"]).refuses("data: d.csv, start: 03/04/2024", &["year first"]);
}

#[test]
fn serial_dates_are_not_taken_for_hours() {
    let excel = dated(&["45292,25", "45293"]);
    excel.refuses("data: d.csv", &["time_format: excel"]);
    assert_eq!(
        excel.run("data: {file: d.csv, time_format: excel}, start: 2024-01-01").data.times,
        [6.0, 24.0]
    );
    let unix = dated(&["1704070800"]);
    assert_eq!(
        unix.run("data: {file: d.csv, time_format: unix}, start: 2024-01-01T00:00Z").data.times,
        [1.0]
    );
    unix.refuses("data: {file: d.csv, time_format: unix}, start: 2024-01-01", &["time_zone"]);
}

#[test]
fn a_time_zone_counts_the_hour_that_the_clocks_skip() {
    let lab = dated(&["2024-03-31 01:00", "2024-03-31 04:00"]);
    assert_eq!(lab.run("data: d.csv, start: first, time_zone: Europe/Berlin").data.times, [0.0, 2.0]);
    dated(&["2024-10-27 02:30"])
        .refuses("data: d.csv, start: first, time_zone: Europe/Berlin", &["came twice"]);
}

#[test]
fn hours_and_minutes_may_be_elapsed_or_a_time_of_day() {
    assert_eq!(dated(&["0:00", "1:30", "26:15:00"]).run("data: d.csv").data.times, [0.0, 1.5, 26.25]);
    let lab = dated(&["8:30", "10:00"]);
    lab.refuses("data: d.csv", &["time_format: elapsed"]);
    assert_eq!(lab.run("data: d.csv, start: '8:00'").data.times, [0.5, 2.0]);
    assert_eq!(lab.run("data: {file: d.csv, time_format: elapsed}").data.times, [8.5, 10.0]);
    dated(&["8:30", "22:00", "9:00"])
        .refuses("data: d.csv, start: first", &["d.csv:4:1", "the day is not known"]);
}

#[test]
fn three_files_with_their_own_clocks_are_aligned() {
    let lab = Lab::new("species: [X, S], inputs: [T]")
        .with("samples.csv", "ts;t;X\n09.12.2020 09:30;0;1\n09.12.2020 11:30;2;2\n")
        .with("gas.dat", "Task\nDate;Time [min];S\n2020-12-09 09:00:00;0;9\n2020-12-09 10:00:00;60;8\n")
        .with("log.csv", "Stamp,T\n12/9/2020 9:30 AM,30\n12/13/2020 9:30 AM,126\n");
    let data =
        "data: [{file: samples.csv, time: ts}, {file: gas.dat, time: Date}, {file: log.csv, time: Stamp}]";
    lab.refuses(&format!("{data}, start: first"), &["gas.dat:3:1", "t = -0.5", "exclude: {before: 0}"]);
    let run = lab.run(&format!("{data}, start: first, exclude: {{before: 0}}"));
    assert_eq!(points(&run), [(0.0, 0, 1.0), (0.5, 1, 8.0), (2.0, 0, 2.0)]);
    assert_eq!((run.inputs[0].at(2.0), run.sampling_times), (32.0, vec![0.0, 2.0]));
    lab.refuses(
        "data: [samples.csv, {file: gas.dat, time: Date}], start: first",
        &["first table has no timestamps"],
    );
    assert_eq!(
        lab.run("data: {file: samples.csv, time_offset: 0.25}, inputs: {T: 1}").data.times,
        [0.25, 2.25]
    );
}

fn times_of(points: Points) -> Vec<f64> {
    points.into_iter().map(|point| point.0).collect()
}

#[test]
fn cells_may_say_their_own_unit() {
    for times in [
        ["0s", "5400s", "93600s"],
        ["0", "1 h 30 min", "1 d 2 h"],
        ["0 h", "1,5 h", "26 h"],
        ["0:00:00", "1:30:00", "1.02:00:00"],
        ["0 days 00:00:00", "0 days 01:30:00", "1 days 02:00:00"],
        ["0", "1:30", "26:00"],
    ] {
        assert_eq!(dated(&times).run("data: d.csv").data.times, [0.0, 1.5, 26.0], "{times:?}");
    }
    assert_eq!(times_of(dated(&["30", "1 h"]).advised("", "units:")), [30.0, 60.0]);
    assert_eq!(times_of(dated(&["0 s", "1,800 s"]).advised("", "decimal: point")), [0.0, 0.5]);
    assert_eq!(times_of(dated(&["0", "overnight", "20"]).advised("", "skip:")), [0.0, 20.0]);
}

#[test]
fn a_stopwatch_runs_from_minutes_into_hours() {
    assert_eq!(dated(&["0:00", "30:00", "1:00:00"]).run("data: d.csv").data.times, [0.0, 0.5, 1.0]);
    assert_eq!(dated(&["0:00", "1:30:00", "2:00"]).run("data: d.csv").data.times, [0.0, 1.5, 2.0]);
    let shuffled = dated(&["0:00", "30:00", "1:00:00", "15:00"]);
    assert_eq!(times_of(shuffled.advised("", "units: {time: \"mm")), [0.0, 0.25, 0.5, 1.0]);
    assert_eq!(times_of(shuffled.advised("", "units: {time: \"h")), [0.0, 1.0, 15.0, 30.0]);
}

#[test]
fn a_clock_that_goes_round_does_not_lay_days_over_each_other() {
    let round = dated(&["0:00", "8:00", "16:00", "0:00", "8:00"]);
    round.refuses("data: {file: d.csv, time_format: elapsed}", &["d.csv:5:1", "goes back"]);
    for keys in ["", "time_format: elapsed"] {
        assert_eq!(times_of(round.advised(keys, "time_format: w")), [0.0, 8.0, 16.0, 24.0, 32.0]);
    }
    let minutes = lab("time [mm:ss],X\n00:00,1\n30:00,1\n45:00,1\n15:00,1\n");
    assert_eq!(times_of(minutes.advised("", "time_format: w")), [0.0, 0.5, 0.75, 1.25]);
    let (run, record) =
        dated(&["0:00", "1:00", "0:00", "1:00"]).load("data: {file: d.csv, time_format: elapsed}").unwrap();
    assert_eq!((times_of(points(&run)), record.warnings.len()), (vec![0.0, 0.0, 1.0, 1.0], 0));
}

#[test]
fn unused_rows_at_zero_have_no_time() {
    let lab = lab("time,X\n0:00:00,1\n0:30:00,2\n0:00:00,\n0:00:00\n");
    assert_eq!(lab.points("data: d.csv"), [(0.0, 0, 1.0), (0.5, 0, 2.0)]);
}

#[test]
fn times_far_from_zero_are_warned_of() {
    assert_eq!(times_of(dated(&["1900", "1910"]).advised("", "time_offset:")), [0.0, 10.0]);
    assert_eq!(dated(&["24", "48"]).load("data: d.csv").unwrap().1.warnings, [""; 0]);
}

#[test]
fn a_header_can_say_that_the_clock_begins_with_days() {
    for table in
        ["Time (dd:hh:mm),X\n00:00:00,1\n00:06:00,1\n01:02:00,1\n", "Time (d:h),X\n0:00,1\n0:06,1\n1:02,1\n"]
    {
        assert_eq!(times_of(lab(table).points("data: d.csv")), [0.0, 6.0, 26.0], "{table}");
    }
}

#[test]
fn a_clock_of_minutes_is_not_read_as_hours() {
    let round = dated(&["0:00", "15:00", "30:00", "45:00", "00:00", "15:00"]);
    assert_eq!(times_of(round.advised("", "time_format: w")), [0.0, 0.25, 0.5, 0.75, 1.0, 1.25]);
    dated(&["0:00", "70:00", "1:00"]).refuses("data: {file: d.csv, time_format: wrapped}", &["goes back"]);
    for table in
        ["Time [s];X\n0:00;1\n15:00;1\n", "time;X\n00:00.0;1\n15:00.0;1\n", "Time (h.mm);X\n0.00;1\n0.15;1\n"]
    {
        assert_eq!(times_of(lab(table).points("data: d.csv")), [0.0, 0.25], "{table}");
    }
    dated(&["00:00.0", "00:00.0"]).refuses("data: d.csv", &["hours were cut off"]);
    lab("Time (h.mm);X\n0.75;1\n").refuses("data: d.csv", &["at most 59"]);
}

#[test]
fn a_time_of_day_may_have_am_and_pm() {
    let lab = dated(&["11:00 AM", "12:00 PM", "1:30 pm"]);
    assert_eq!(lab.run("data: d.csv, start: '10:00 AM'").data.times, [1.0, 2.0, 3.5]);
}

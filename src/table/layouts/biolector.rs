//! BioLector I and Pro: one record for each reading, whose filter set is described in the preamble.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::plate::{Plate, PlateWell};
use super::{Block, Page};
use crate::error::Result;
use crate::table::grid::Field;

/// A filter set's title, and the column of its readings.
type Channel = (String, usize);

pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    let columns = |row: usize| {
        let is_pro = page.cell(row, 0) == "Type";
        (is_pro || page.cell(row, 0) == "READING").then_some(())?;
        let names: [&[&str]; 4] =
            [&["Well", "WELLNUM"], &["Filterset"], &["Time", "TIME [h]"], &["Amp_1", "AMPLITUDE"]];
        let [well, filter, time, amplitude] = names.map(|names| page.column_called(row, names));
        Some((row, is_pro, well?, filter?, time?, amplitude?))
    };
    let Some((header, is_pro, well, filter, time, amplitude)) = (0..page.height()).find_map(columns) else {
        return Ok(Vec::new());
    };
    let settings: HashMap<&str, &str> =
        (0..header).filter_map(|row| page.cell(row, 0).strip_prefix('[')?.split_once("] ")).collect();
    let setting = |number: &str, key: &str| {
        // A spreadsheet drops the zeros in front of the records' numbers.
        let width = if ["name", "filter_type"].contains(&key) { 2 } else { 3 };
        settings.get(format!("{number:0>width$}_{key}").as_str()).copied()
    };
    let channel = |number: &str| match is_pro {
        true => {
            let is_optode = setting(number, "filter_type").is_some_and(|kind| kind != "Intensity");
            let calibrated = page.column_called(header, &["Cal"]).filter(|_| is_optode);
            (setting(number, "name").unwrap_or(number).into(), calibrated.unwrap_or(amplitude))
        }
        false => first_model_channel(page, header, number, amplitude),
    };
    let tags =
        Vec::from_iter(["CONTENT", "DESCRIPTION"].iter().filter_map(|it| page.column_called(header, &[it])));
    let mut plates = IndexMap::<&str, (Channel, Plate)>::new();
    // The other records are comments, references and the state of the chamber.
    for row in (header + 1..page.height())
        .filter(|&row| page.cell(row, 0).starts_with(if is_pro { 'M' } else { 'C' }))
    {
        let ((_, value), plate) = plates.entry(page.cell(row, filter)).or_insert_with(|| {
            let name = Field::new(if is_pro { "time [s]" } else { "time [h]" }, (header, time));
            let mut plate = Plate::new(&page.grid, "a BioLector's records", vec![name]);
            plate.tag_names = tags.iter().map(|&column| page.field(header, column)).collect();
            (channel(page.cell(row, filter)), plate)
        });
        let written = page.cell(row, well);
        let position = setting(written, "well");
        let well = PlateWell {
            number: is_pro.then(|| written.into()),
            tags: tags.iter().map(|&column| page.field(row, column)).collect(),
            ..PlateWell::new(position.unwrap_or(written), (row, well))
        };
        let moment = plate.add_moment(vec![page.field(row, time)]);
        plate.add(well, [(moment, (row, *value))]);
    }
    // The records stay an ordinary table too, for their other columns.
    let lines = page.line(header)..=page.line(page.height() - 1);
    Ok(plates
        .into_values()
        .map(|((title, _), plate)| Block::of_plate(&title, lines.clone(), plate))
        .collect())
}

/// The BioLector I lists its filter sets in a table, often one filter at several gains. Its records
/// hold no calibrated pH or oxygen, only the optode's phase.
fn first_model_channel(page: &Page, header: usize, number: &str, amplitude: usize) -> Channel {
    let list = (0..header).find(|&row| page.cell(row, 0) == "FILTERSET").unwrap_or(header);
    let mut rows = list + 1..header;
    let all = rows.clone();
    let Some(row) = rows.find(|&row| page.cell(row, 0) == number) else { return (number.into(), amplitude) };
    let name = page.cell(row, 1);
    let is_optode = ["pH", "pO2", "DO"].iter().any(|kind| name.starts_with(kind));
    let is_shared = all.filter(|&other| page.cell(other, 1) == name).count() > 1;
    match (page.column_called(header, &["PHASE"]), page.column_called(list, &["GAIN"])) {
        (Some(phase), _) if is_optode => (format!("{name} phase"), phase),
        (_, Some(gain)) if is_shared => (format!("{name} {}", page.cell(row, gain)), amplitude),
        _ => (name.into(), amplitude),
    }
}

/// Whether this header is that of the records, which are no series until a filter set is chosen.
pub(super) fn is_header(page: &Page, row: usize) -> bool {
    page.column_called(row, &["Filterset"]).is_some()
        && page.column_called(row, &["Amp_1", "AMPLITUDE"]).is_some()
}

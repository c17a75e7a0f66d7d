//! Picks the table that a pipeline means, by its `table` or by the columns that it asks for.

use std::sync::Arc;

use super::plate::Plate;
use super::words::{heads_well, names_time};
use super::{Block, Content, numbered};
use crate::error::{Error, Result};
use crate::source::Text;
use crate::table::captions::{self, Caption};
use crate::table::columns::{Layout, Table};
use crate::table::files::Request;
use crate::table::grid::Grid;
use crate::table::header::{HeaderLines, loose};
use crate::table::heading_unit::concentration_in;
use crate::table::well::Well;

/// A table, and the sheet that it is on.
pub(in crate::table) type Found<'a> = (&'a Arc<Grid>, &'a Block);

/// How many of the wanted names the best of these tables has.
pub(in crate::table) fn matches(blocks: &[Block], layout: &Layout) -> usize {
    blocks.iter().map(|block| block.rank(layout)).max().unwrap_or(0)
}

/// `None` where the file is to be read as one table, from top to bottom.
pub(in crate::table) fn choose(all: &[Found], request: &Request) -> Result<Option<Table>> {
    let layout = &request.layout;
    let listed = numbered(all, |it| it.1.has_times);
    let meant = match &request.table {
        Some(key) => named(all, &listed, key, request)?,
        // A stated header means the file as it stands, unless it is the header of one of its tables.
        None if layout.header != HeaderLines::Find => {
            let HeaderLines::Stated(lines) = &layout.header else { return Ok(None) };
            let is_meant = |it: &Found| {
                matches!(&it.1.content, Content::Plain(plain) if !plain.wells.is_empty() || listed.len() > 1)
                    && lines.contains(it.1.lines.start())
            };
            all.iter().copied().filter(is_meant).collect()
        }
        None => likeliest(all, layout),
    };
    let mut table = match meant[..] {
        [] => return Ok(None),
        [only] => read(only, layout)?,
        _ => match as_one(&meant, request)? {
            Some(table) => table,
            None => return Err(undecided(&meant, &listed, request)),
        },
    };
    if !table.is_analysed {
        table.captions.extend(captions_around(meant[0], &listed, layout));
    }
    let others = listed
        .iter()
        .filter(|it| Arc::ptr_eq(it.0, meant[0].0) && meant.iter().all(|own| own.1.is_apart_from(it.1)));
    for (_, other) in others {
        match other.title.as_str() {
            // With no title it may be more of the same, under a header with a fault.
            "" => table.remark(
                request.table.is_none() && other.lines.start() > meant[0].1.lines.start(),
                "another table begins, and is not read",
                *other.lines.start(),
            ),
            title => table.remark(
                false,
                &format!("the table `{title}` begins, and is not read"),
                *other.lines.start(),
            ),
        }
    }
    Ok(Some(table))
}

/// Those since the table before. Those below belong to the next table, if there is one.
fn captions_around((sheet, own): Found, listed: &[Found], layout: &Layout) -> Vec<Caption> {
    let others = || listed.iter().filter(|it| Arc::ptr_eq(it.0, sheet)).map(|it| &it.1.lines);
    let (top, bottom) = (*own.lines.start(), *own.lines.end());
    let floor = others().map(|lines| *lines.end()).filter(|&end| end < top).max().unwrap_or(0);
    let is_last = others().all(|lines| *lines.start() <= bottom);
    let is_around = |&row: &usize| {
        let line = sheet.line(row);
        ((floor + 1..top).contains(&line) || (is_last && line > bottom))
            && !layout.skip.iter().any(|lines| lines.contains(&line))
    };
    // An ordinary table has read those within its own lines.
    let is_read =
        |row: usize| matches!(&own.content, Content::Plain(plain) if plain.lines.contains(&sheet.line(row)));
    captions::read(sheet, (0..sheet.height()).filter(is_around).filter(|&row| !is_read(row)), top)
}

impl Block {
    fn has(&self, name: &str) -> bool {
        self.names.contains(&loose(name)) || self.wells().iter().any(|own| Well::are_same(name, own))
    }

    fn wells(&self) -> Vec<&str> {
        match &self.content {
            Content::Plain(plain) => plain.wells.iter().map(String::as_str).collect(),
            Content::Plate(plate) => plate.well_names().collect(),
            Content::Records(_) => Vec::new(),
        }
    }

    fn rank(&self, layout: &Layout) -> usize {
        layout.wanted.iter().filter(|name| self.has(name) || (*name == "time" && self.has_times)).count()
    }

    /// Whether it has more than the time of what is asked for.
    fn is_of_use(&self, layout: &Layout) -> bool {
        layout.wanted.iter().any(|name| !names_time(name) && self.has(name))
    }

    fn is_apart_from(&self, other: &Self) -> bool {
        self.lines.end() < other.lines.start() || other.lines.end() < self.lines.start()
    }

    /// The title as a user would type it: YAML takes `[TrackData1]` for a list.
    fn key(&self) -> &str {
        self.title.trim_start_matches('[').trim_end_matches([']', ':'])
    }
}

/// By the whole title, then by number, then by a part of a title such as `OD600:600`.
fn named<'a>(
    all: &[Found<'a>],
    listed: &[Found<'a>],
    key: &Text,
    request: &Request,
) -> Result<Vec<Found<'a>>> {
    let with = |fits: &dyn Fn(&Block) -> bool| Vec::from_iter(all.iter().copied().filter(|it| fits(it.1)));
    let is_key = |text: &str| !text.is_empty() && loose(text.trim()) == loose(key);
    let number = key.strip_prefix('#').unwrap_or(key).parse::<usize>().ok();
    let choices = [
        with(&|block| block.title == key.as_str() && !key.is_empty()),
        with(&|block| is_key(&block.title) || is_key(block.key())),
        number.and_then(|number| listed.get(number.checked_sub(1)?)).into_iter().copied().collect(),
        with(&|block| block.has_times && block.title.split([':', '(', ')']).any(is_key)),
    ];
    let Some(mut found) = choices.into_iter().find(|found| !found.is_empty()) else {
        if all.is_empty() && number == Some(1) {
            return Ok(Vec::new());
        }
        let error = key.error(format!("`{}` has no table `{key}`", request.written));
        return Err(match listed.len() {
            0 | 1 => error.remedy("it holds one table, so remove `table`"),
            _ => error.remedy(format!("choose from: {}", keys(listed, listed).join(", "))),
        });
    };
    let best = found.iter().map(|it| it.1.rank(&request.layout)).max();
    if found.iter().any(|it| it.1.is_of_use(&request.layout)) {
        found.retain(|it| it.1.is_of_use(&request.layout) || Some(it.1.rank(&request.layout)) == best);
    }
    Ok(found)
}

/// All that could be meant. A table that has only some of the names is a rival, since it may be a second run.
fn likeliest<'a>(all: &[Found<'a>], layout: &Layout) -> Vec<Found<'a>> {
    // A column's number counts in the file as it stands.
    let is_numbered =
        |block: &Block| layout.wanted.iter().any(|name| name.parse::<usize>().is_ok() && !block.has(name));
    let all =
        all.iter().copied().filter(|it| matches!(it.1.content, Content::Plain(_)) || !is_numbered(it.1));
    let useful: Vec<Found> = all.clone().filter(|it| it.1.is_of_use(layout)).collect();
    let Some(best) = useful.iter().map(|it| it.1).max_by_key(|block| (block.rank(layout), block.has_times))
    else {
        return all.filter(|it| it.1.has_times).collect();
    };
    let is_rival = |block: &Block| match best.has_times {
        true => block.has_times,
        false => block.rank(layout) == best.rank(layout),
    };
    useful.iter().copied().filter(|it| is_rival(it.1)).collect()
}

/// Whether the long view is asked for, and no well by its column.
fn wants_long(wells: &[&str], layout: &Layout) -> bool {
    let is_column = |name: &String| {
        name.parse::<usize>().is_ok() || wells.iter().any(|own| own == name || Well::are_same(name, own))
    };
    let asks = |word: &str| layout.wanted.iter().any(|name| loose(name) == word);
    // Where `value` is asked for, a name such as `P1` is one of the model's.
    !wells.is_empty() && (asks("value") || (asks("well") && !layout.wanted.iter().any(is_column)))
}

/// The unit in a plate's title is that of its wells.
fn apply_title(table: &mut Table, block: &Block) {
    let Some(unit) = concentration_in(&block.title).filter(|_| !block.wells().is_empty()) else { return };
    for column in 0..table.width() {
        if heads_well(&table.heading(column).name) {
            table.heading_mut(column).unit.get_or_insert_with(|| unit.clone());
        }
    }
}

fn read((sheet, block): Found, layout: &Layout) -> Result<Table> {
    let is_long = wants_long(&block.wells(), layout);
    match &block.content {
        Content::Plain(plain) => {
            let mut table = plain.table(sheet, layout)?.0;
            apply_title(&mut table, block);
            let is_long_already = ["well", "value"].iter().any(|name| !table.loosely_named(name).is_empty());
            if !is_long || is_long_already {
                return Ok(table);
            }
            let mut long = Plate::of_columns(&table)?.long(layout)?;
            long.captions = table.captions;
            Ok(long)
        }
        Content::Plate(plate) if is_long => plate.long(layout),
        Content::Plate(plate) => plate.wide(layout),
        Content::Records(records) => {
            let mut table = Table::arranged(records.grid.clone(), layout, Default::default())?;
            (table.own_time, table.is_analysed) = (Some(records.time), true);
            if let Some((column, name)) = &records.alias {
                table.heading_mut(*column).subtitles.push(name.clone());
            }
            Ok(table)
        }
    }
}

/// Parts of one table: a plate whose wells go on under the same title, or a header that merely comes again.
fn as_one(parts: &[Found], request: &Request) -> Result<Option<Table>> {
    let (layout, (sheet, first), last) = (&request.layout, parts[0], parts[parts.len() - 1].1);
    let goes_on =
        |it: &Found| Arc::ptr_eq(it.0, sheet) && (it.1.title.is_empty() || it.1.title == first.title);
    if !parts.iter().all(goes_on) {
        return Ok(None);
    }
    if let (Content::Plain(top), Content::Plain(bottom), true) =
        (&first.content, &last.content, first.wells().is_empty())
    {
        let header = |block: &Block| {
            let row = (0..sheet.height()).find(|&row| sheet.line(row) == *block.lines.start());
            row.into_iter().flat_map(|row| sheet.cells(row)).collect::<Vec<_>>()
        };
        let repeats = parts[1..].iter().all(|it| it.1.title.is_empty() && header(it.1) == header(first));
        let mut whole = top.clone();
        whole.lines = *top.lines.start()..=*bottom.lines.end();
        return repeats.then(|| Ok(whole.table(sheet, layout)?.0)).transpose();
    }
    let (mut whole, mut captions) = (None::<Plate>, Vec::new());
    for (_, block) in parts {
        let plate = match &block.content {
            Content::Plate(plate) => Plate::clone(plate),
            Content::Plain(plain) if !plain.wells.is_empty() => {
                let (table, first) = plain.table(sheet, layout)?;
                captions.extend_from_slice(&table.captions);
                Plate::of_columns(&table)?.titled(&block.title).within(sheet, first)
            }
            _ => return Ok(None),
        };
        match &mut whole {
            None => whole = Some(plate),
            Some(whole) => {
                if !whole.extend(plate) {
                    return Ok(None);
                }
            }
        }
    }
    let wells: Vec<&str> = parts.iter().flat_map(|it| it.1.wells()).collect();
    let Some(plate) = whole else { return Ok(None) };
    let mut table = if wants_long(&wells, layout) { plate.long(layout) } else { plate.wide(layout) }?;
    table.captions = captions;
    Ok(Some(table))
}

/// What to write after `table` for each: the title where that is its own, or else the number.
fn keys(some: &[Found], listed: &[Found]) -> Vec<String> {
    let key = |&(_, block): &Found| {
        let is_own =
            listed.iter().filter(|it| it.1.title == block.title).count() <= 1 && !block.title.is_empty();
        let number = listed.iter().position(|it| std::ptr::eq(it.1, block)).map(|index| index + 1);
        match block.key() {
            key if is_own && key.contains([',', ':', '#', '[', ']', '{', '}']) => Some(format!("{key:?}")),
            key if is_own => Some(key.into()),
            _ => number.map(|number| number.to_string()),
        }
    };
    some.iter().filter_map(key).collect()
}

fn undecided(meant: &[Found], listed: &[Found], request: &Request) -> Error {
    const LISTED: usize = 16;
    let written = &request.written;
    let place = |it: &Found| format!("{} from line {}", keys(&[*it], listed).concat(), it.1.lines.start());
    let places: Vec<String> = meant.iter().take(LISTED).map(place).collect();
    let more = if meant.len() > LISTED { ", …" } else { "" };
    let error = written.error(format!("`{written}` has several tables: {}{more}", places.join(", ")));
    match keys(meant, listed).first() {
        Some(key) => error.remedy(format!("say which one: beside `file`, add a key such as `table: {key}`")),
        None => error.remedy("beside `file`, pass over the others with `skip`"),
    }
}

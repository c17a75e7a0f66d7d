//! The table that a join looks its keys up in: a list, or grids that are drawn like the plate.

use std::sync::Arc;

use super::added::Field;
use super::body::Body;
use super::cell::{Decimal, is_missing, is_value, label};
use super::columns::Layout;
use super::grid::Grid;
use super::header::{Header, HeaderLines, Heading, is_comment, is_unit_row, loose, loosely_named};
use super::keys::in_yaml;
use super::well::Well;
use crate::error::{Error, Result};
use crate::source::{Place, Text};

/// Entries, each with a key and a cell in every field.
#[derive(Default)]
pub(super) struct Lookup {
    /// For each column of the key, its text in each entry.
    pub keys: Vec<Vec<String>>,
    /// Where each entry stands.
    pub places: Vec<Place>,
    pub fields: Vec<Arc<Field>>,
    pub is_drawn: bool,
}

impl Lookup {
    /// `by` are the headers of the key. A drawn plate needs none, since its key is the well.
    pub fn read(sheets: &[Arc<Grid>], layout: &Layout, by: &[&Text], file: &Text) -> Result<Self> {
        let lists = sheets.iter().filter_map(|grid| Some((grid, find_header(grid, layout, by)?)));
        match &lists.collect::<Vec<_>>()[..] {
            [(grid, header)] => Self::list(grid, header, layout, by),
            [] => {
                let mut drawn = Self { keys: vec![Vec::new()], is_drawn: true, ..Self::default() };
                for grid in sheets.iter().filter(|_| by.len() == 1) {
                    (0..grid.height()).try_for_each(|row| drawn.add_drawing(grid, row, layout, by[0]))?;
                }
                if !drawn.fields.is_empty() {
                    return Ok(drawn);
                }
                let in_two = Self::by_row_and_column(sheets, layout).filter(|_| is_well(by));
                in_two.unwrap_or_else(|| Err(no_key(sheets, by, file)))
            }
            _ => Err(file
                .error(format!("several sheets of `{file}` have a column `{}`", by[0]))
                .remedy("say which one, with `sheet` inside `join`")),
        }
    }

    fn list(grid: &Arc<Grid>, header: &Header, layout: &Layout, by: &[&Text]) -> Result<Self> {
        let names = header.names.unwrap_or_default();
        let width = grid.cells(names).len();
        let headings = header.headings(grid, width);
        let key = |name: &&Text| match loosely_named(headings.iter(), name)[..] {
            [column] => Ok(column),
            _ => Err(Error::input(format!("no single column is called `{name}`"))
                .at(grid.place(names, None))
                .remedy("give that name to the one column that holds the key")),
        };
        let keys = by.iter().map(key).collect::<Result<Vec<_>>>()?;
        let is_entry = |&row: &usize| {
            let is_remark = grid.cell(row, 0).starts_with("# ");
            let has_key = keys.iter().all(|&key| !grid.cell(row, key).is_empty());
            has_key && !is_remark && !is_skipped(grid, row, layout)
        };
        let rows: Vec<usize> = (header.end..grid.height()).filter(is_entry).collect();
        rows.iter().try_for_each(|&row| check_width(grid, row, width))?;
        let decimals = decimals(grid, &rows, width, layout);
        let field = |(column, heading): (usize, &Heading)| {
            Arc::new(Field {
                heading: heading.clone(),
                decimal: decimals[column],
                header: grid.place(names, Some(column)),
                grid: grid.clone(),
                cells: rows.iter().map(|&row| Some((row, column))).collect(),
            })
        };
        let others =
            headings.iter().enumerate().filter(|(at, it)| !keys.contains(at) && !it.title.is_empty());
        Ok(Self {
            keys: keys
                .iter()
                .map(|&key| rows.iter().map(|&row| label(grid.cell(row, key))).collect())
                .collect(),
            places: rows.iter().map(|&row| grid.place(row, Some(keys[0]))).collect(),
            fields: others.map(field).collect(),
            is_drawn: false,
        })
    }

    /// A list that gives each well in two columns.
    fn by_row_and_column(sheets: &[Arc<Grid>], layout: &Layout) -> Option<Result<Self>> {
        const HEADERS: [[&str; 2]; 5] = [
            ["row", "col"],
            ["row", "column"],
            ["well row", "well col"],
            ["well row", "well column"],
            ["zeile", "spalte"],
        ];
        let list = HEADERS.iter().find_map(|headers| {
            let [row, column] = headers.map(Text::from);
            let by = [&row, &column];
            sheets
                .iter()
                .find_map(|grid| Some(Self::list(grid, &find_header(grid, layout, &by)?, layout, &by)))
        })?;
        let well = |(row, column): (&String, &String)| {
            format!("{}{column}", Well::column_named(row).map_or_else(|| row.clone(), Well::row_name))
        };
        Some(list.map(|list| Self {
            keys: vec![list.keys[0].iter().zip(&list.keys[1]).map(well).collect()],
            ..list
        }))
    }

    /// Adds the grid that begins in this row, if one does: rising numbers, with lettered rows below.
    fn add_drawing(&mut self, grid: &Arc<Grid>, top: usize, layout: &Layout, by: &Text) -> Result<()> {
        let Some((corner, columns)) = column_numbers(grid, top) else { return Ok(()) };
        let below = (top + 1..grid.height()).filter(|&row| !is_skipped(grid, row, layout));
        let lettered: Vec<(usize, u8)> = below
            .take_while(|&row| {
                column_numbers(grid, row).is_none() || grid.line(row) == grid.line(row - 1) + 1
            })
            .map_while(|row| Some((row, Well::row_named(grid.cell(row, corner))?)))
            .collect();
        // In a row such as `A,1,2,3` the numbers are the content of a grid.
        let is_content = self.fields.last().is_some_and(|last| {
            Arc::ptr_eq(&last.grid, grid) && last.cells.iter().flatten().any(|&(row, _)| row == top)
        });
        if lettered.is_empty() || is_content {
            return Ok(());
        }
        let (rows, width) = (Vec::from_iter(lettered.iter().map(|it| it.0)), corner + 1 + columns.len());
        rows.iter()
            .filter(|_| grid.separator.is_some())
            .try_for_each(|&row| check_width(grid, row, width))?;
        let header = grid.place(top, Some(corner));
        let heading = Header { rows: vec![top], names: Some(top), ..Header::default() };
        let heading = heading.headings(grid, corner + 1).swap_remove(corner);
        if !heading.title.contains(char::is_alphabetic) || loose(&heading.title) == loose(by) {
            let error = Error::input("this plate map does not say what its cells hold").at(header);
            return Err(error.remedy("write a name in its corner cell, such as `strain`"));
        }
        let mut cells = Vec::new();
        for (row, letter) in lettered {
            for (column, &number) in (corner + 1..).zip(&columns) {
                let (well, place) =
                    (Well { row: letter, column: number }.to_string(), grid.place(row, Some(column)));
                let entry = self.keys[0].iter().position(|other| *other == well).unwrap_or_else(|| {
                    self.keys[0].push(well.clone());
                    self.places.push(place.clone());
                    self.places.len() - 1
                });
                cells.resize(self.places.len(), None);
                if cells[entry].replace((row, column)).is_some() {
                    let error = Error::input(format!("the well {well} occurs twice in this map")).at(place);
                    return Err(
                        error.remedy("give each row its own letter, and leave an empty line between grids")
                    );
                }
            }
        }
        // The grid is one column of the joined table, so all its cells go by one mark.
        let marks = decimals(grid, &rows, width, layout);
        let mut decimal =
            if marks.contains(&Decimal::Doubtful) { Decimal::Doubtful } else { marks[corner + 1] };
        rows.iter().flat_map(|&row| grid.cells(row)).for_each(|cell| decimal.observe(cell));
        self.fields.push(Arc::new(Field { heading, decimal, header, grid: grid.clone(), cells }));
        Ok(())
    }
}

/// In a row such as `strain,1,2,3`: the corner's position, and the plate's columns.
fn column_numbers(grid: &Grid, row: usize) -> Option<(usize, Vec<u8>)> {
    let first = grid.cells(row).position(|cell| Well::column_named(cell).is_some())?;
    let filled = || grid.cells(row).skip(first).take_while(|cell| !cell.is_empty());
    let columns: Vec<u8> = filled().map(Well::column_named).collect::<Option<_>>()?;
    let is_rising = columns.len() > 1 && columns.windows(2).all(|pair| pair[1] == pair[0] + 1);
    Some((first.checked_sub(1).filter(|_| is_rising)?, columns))
}

/// The first row that names the key. A map may hold nothing but text, so its shape does not tell.
fn find_header(grid: &Grid, layout: &Layout, by: &[&Text]) -> Option<Header> {
    if let HeaderLines::Stated(_) = layout.header {
        return Header::find(grid, &layout.header, &layout.wanted).ok();
    }
    let may_be = |&row: &usize| !is_skipped(grid, row, layout) && column_numbers(grid, row).is_none();
    (0..grid.height()).filter(may_be).find_map(|row| {
        let mut header = Header { rows: vec![row], names: Some(row), end: row + 1, ..Header::default() };
        let headings = header.headings(grid, grid.cells(row).len());
        let keys = by.iter().map(|name| loosely_named(headings.iter(), name).first().copied());
        let (key, next) = (keys.collect::<Option<Vec<_>>>()?[0], row + 1);
        if next < grid.height()
            && is_missing(grid.cell(next, key))
            && !grid.cells(next).any(is_value)
            && is_unit_row(grid, next, row)
        {
            header.rows.push(next);
            header.end += 1;
        }
        (headings.iter().filter(|heading| !heading.title.is_empty()).count() > 1).then_some(header)
    })
}

fn is_well(by: &[&Text]) -> bool {
    matches!(by, [only] if loose(only) == "well")
}

fn no_key(sheets: &[Arc<Grid>], by: &[&Text], file: &Text) -> Error {
    let names: Vec<&str> = by.iter().map(|name| name.as_str()).collect();
    let error = file.error(format!("`{file}` has no column `{}` to join by", names.join("` beside `")));
    let header = sheets.first().and_then(|grid| {
        let row = (0..grid.height()).find(|&row| !is_comment(grid, row) && !grid.cell(row, 1).is_empty())?;
        let holds_key = |&column: &usize| {
            !is_well(by) || (row + 1..grid.height()).any(|it| Well::parse(grid.cell(it, column)).is_some())
        };
        Some(grid.cell(row, (0..grid.cells(row).len()).find(holds_key)?)).filter(|cell| !cell.is_empty())
    });
    error.remedy(match header {
        None if is_well(by) => {
            "give it a column `well` with names like `A1`; or draw it like the plate, with the \
                                numbers on top and the letters on the left"
                .into()
        }
        header => format!(
            "if the two files call the key differently, write both names, as in `by: {{{}: {}}}`",
            by[0],
            in_yaml(header.unwrap_or("HEADER"))
        ),
    })
}

fn is_skipped(grid: &Grid, row: usize, layout: &Layout) -> bool {
    layout.skip.iter().any(|lines| lines.contains(&grid.line(row)))
}

/// A separator too many has shifted the cells after it.
fn check_width(grid: &Grid, row: usize, width: usize) -> Result<()> {
    if grid.separator.is_none() || grid.cells(row).skip(width).all(str::is_empty) {
        return Ok(());
    }
    let error = Error::input("this row has more cells than the header").at(grid.place(row, Some(width)));
    Err(error.remedy("give every column a name, and put quotes around a cell that holds the separator"))
}

fn decimals(grid: &Grid, rows: &[usize], width: usize, layout: &Layout) -> Vec<Decimal> {
    let body = Body { rows: rows.iter().map(|&row| row as u32).collect(), width, ..Body::default() };
    super::decimals::decimals(grid, &body, layout.decimal)
}

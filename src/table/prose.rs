//! Tells a remark that has a comma in it, such as `# X in mg/L, time in min`, from the header below it.

use super::cell::{is_missing, is_value};
use super::grid::Grid;
use super::header::{is_comment, is_quantity, is_unit_row, spellings};

/// How far below a remark the data are looked for.
const MAX_ROWS_TO_DATA: usize = 40;

/// Whether a row between this one and the data is the header, and this one no part of it.
pub(super) fn is_prose(grid: &Grid, row: usize) -> bool {
    let is_datum = |cell: &str| is_value(cell) || is_quantity(cell);
    // Wells may have numbers for names.
    let names_time = |row: usize| spellings(grid.cell(row, 0))[0] == "time";
    let count = |row: usize| grid.cells(row).filter(|cell| is_datum(cell)).count();
    let mut below = (row + 1..grid.height()).take(MAX_ROWS_TO_DATA);
    let Some(data) = below.find(|&it| !is_comment(grid, it) && count(it) > 1 && !names_time(it)) else {
        return false;
    };
    // A comment is less like a header than a row with spaces after its commas, and that less than others.
    let looseness = |row: usize| (is_comment(grid, row), grid.is_spaced(row));
    (row + 1..data).any(|later| {
        let heads = |(column, cell): (usize, &str)| !is_datum(cell) || !is_missing(grid.cell(later, column));
        (count(later) == 0 || names_time(later))
            && grid.cells(data).enumerate().all(heads)
            && looseness(later) <= looseness(row)
            && (moves_a_name(grid, row, later)
                || (looseness(later) < looseness(row) && !is_unit_row(grid, later, row)))
    })
}

/// Whether a name of the upper row stands in the lower one too, but under another cell.
fn moves_a_name(grid: &Grid, upper: usize, lower: usize) -> bool {
    let names = |row: usize| Vec::from_iter(grid.cells(row).map(|cell| spellings(cell)[0].clone()));
    let (upper, lower) = (names(upper), names(lower));
    // A merged cell stands for the empty ones to its right.
    let above = |column: usize| upper.get(..=column)?.iter().rfind(|name| !name.is_empty());
    let is_in_place =
        |name: &String| (0..lower.len()).any(|it| lower[it] == *name && above(it) == Some(name));
    upper.iter().any(|name| !name.is_empty() && lower.contains(name) && !is_in_place(name))
}

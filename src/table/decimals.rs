//! Whether the numbers of a table have decimal points or commas.

use super::body::Body;
use super::cell::{Decimal, could_be_thousands, is_whole};
use super::grid::Grid;

/// The mark of each column, unless the user has `stated` one for all.
pub(super) fn decimals(grid: &Grid, body: &Body, stated: Option<char>) -> Vec<Decimal> {
    match stated {
        Some(mark) if grid.stored.has_numbers => vec![Decimal::StatedForText(mark); body.width],
        Some(mark) => vec![Decimal::Stated(mark); body.width],
        None => grid.stored.with_doubts(decimal_marks(grid, body)),
    }
}

/// Each column goes by its own numbers or, where they do not tell, by those of the whole table.
fn decimal_marks(grid: &Grid, body: &Body) -> Vec<Decimal> {
    let mut marks = vec![Decimal::UNKNOWN; body.width];
    for row in body.iter() {
        marks.iter_mut().zip(grid.cells(row)).for_each(|(mark, cell)| mark.observe(cell));
    }
    let point = marks.iter().any(|mark| matches!(mark, Decimal::Seen { point: true, .. }));
    let comma = marks.iter().any(|mark| matches!(mark, Decimal::Seen { comma: true, .. }));
    if !point && !comma && may_group_by_points(grid, body) {
        return vec![Decimal::Doubtful; body.width];
    }
    marks
        .into_iter()
        .map(|own| if own == Decimal::UNKNOWN { Decimal::Seen { point, comma } } else { own })
        .collect()
}

/// Whether a column has both `969` and `1.493`. Where commas separate the cells, a point is decimal.
fn may_group_by_points(grid: &Grid, body: &Body) -> bool {
    let is_mixed = |column: usize| {
        let mut cells = body.iter().map(|row| grid.cell(row, column));
        cells.clone().any(|cell| could_be_thousands(cell, '.')) && cells.any(is_whole)
    };
    grid.separator.is_some_and(|separator| separator != b',') && (0..body.width).any(is_mixed)
}

/// Semicolons mostly come from places where a point parts thousands.
pub(super) fn warn_of_unproven_points(grid: &Grid, body: &mut Body, decimals: &[Decimal]) {
    if grid.separator != Some(b';') || decimals.iter().any(|mark| *mark != Decimal::UNKNOWN) {
        return;
    }
    let dotted = |row: usize| Some((row, grid.cells(row).find(|cell| could_be_thousands(cell, '.'))?));
    let Some((row, text)) = body.iter().find_map(dotted) else { return };
    let remark = format!(
        "the point in `{text}` is read as a decimal mark; beside `file`, add `decimal: point` if it is, \
         or `decimal: comma` if it parts thousands"
    );
    body.warnings.add(&remark, grid.line(row));
}

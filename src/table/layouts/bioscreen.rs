//! Bioscreen C: numbered wells in columns, below the rows `Label` and `Info`.

use super::Page;

/// Left empty, the row `Info` looks like a title.
pub(super) fn is_annotation(page: &Page, row: usize) -> bool {
    row > 0 && page.cell(row, 0) == "Info" && page.cell(row - 1, 0) == "Label"
}

//! The lower triangle of a correlation matrix, as coloured cells that hold their numbers.

use maud::html;

use super::palette::{BLUE, INK, VERMILION};
use super::svg::{Figure, WIDTH, fitted, text_width};

const CELL: [f64; 2] = [38.0, 24.0];
const TOP: f64 = 26.0;
const LONGEST_NAME: f64 = 120.0;

/// There are at least two names.
pub(crate) fn correlation_matrix(
    title: &str,
    names: &[&str],
    between: impl Fn(usize, usize) -> f64,
) -> Figure {
    let names: Vec<String> = names.iter().map(|name| fitted(name, LONGEST_NAME)).collect();
    let widest = names.iter().map(|name| text_width(name)).fold(0.0, f64::max).ceil();
    let (left, last) = (widest + 8.0, names.len() - 1);
    let corner =
        |row: usize, column: usize| [left + CELL[0] * column as f64, TOP + CELL[1] * (row - 1) as f64];
    let cells = || (1..=last).flat_map(|row| (0..row).map(move |column| (row, column)));
    let [right, bottom] = corner(last + 1, last);
    let body = html! {
        g text-anchor="end" {
            @for (row, name) in names.iter().enumerate().skip(1) {
                text x=(left - 6.0) y=(corner(row, 0)[1] + 16.0) { (name) }
            }
            @for (column, name) in names[..last].iter().enumerate() {
                text transform={ "translate(" (corner(1, column)[0] + 23.0) " " (bottom + 10.0) ")rotate(-45)" } { (name) }
            }
        }
        g text-anchor="middle" fill=(INK) {
            @for (row, column) in cells() {
                @let ([x, y], value) = (corner(row, column), between(row, column));
                rect x=(x) y=(y) width=(CELL[0] - 1.0) height=(CELL[1] - 1.0)
                    fill=(if value < 0.0 { VERMILION } else { BLUE })
                    opacity=(format!("{:.2}", 0.03 + 0.62 * value * value)) {}
                text x=(x + 18.5) y=(y + 15.0) font-weight=[(value.abs() > 0.95).then_some("700")] {
                    (format!("{value:.2}").replace("-0.00", "0.00").replace('-', "−"))
                }
            }
        }
    };
    let size = [WIDTH.max(right + 4.0), (bottom + 0.71 * widest + 18.0).ceil()];
    Figure { title: title.into(), keys: Vec::new(), size, body }
}

//! A plate with one number for each well, and the small pictures of many fits.

use maud::{Markup, html};

use super::palette::{BLUE, GREY, INK, VERMILION};
use super::scale::Point;
use super::svg::{Figure, Key, Path, WIDTH};
use crate::table::Well;

const CORNER: Point = [22.0, 38.0];
const WIDEST_PLATE: f64 = 600.0;
const WIDEST_WELL: f64 = 26.0;
/// The opacity of the lowest value; the highest has 1.
const PALEST: f64 = 0.08;
const THUMBNAIL: Point = [120.0, 70.0];

pub(crate) struct ShadedWell {
    /// The row and the column, from 0.
    pub place: [usize; 2],
    /// Where its value lies on the colour scale, from 0 to 1.
    pub shade: Option<f64>,
    pub is_doubtful: bool,
    /// Shown when the pointer rests on it.
    pub hint: String,
}

/// `ends` are the values of the palest and the darkest shade, in words.
pub(crate) fn plate_map(title: &str, wells: &[ShadedWell], ends: [String; 2]) -> Figure {
    let [rows, columns] = [0, 1].map(|axis| 1 + wells.iter().map(|well| well.place[axis]).max().unwrap_or(0));
    let pitch = (WIDEST_PLATE / columns as f64).min(WIDEST_WELL).floor();
    let corner =
        |[row, column]: [usize; 2]| [CORNER[0] + pitch * column as f64, CORNER[1] + pitch * row as f64];
    let every = if pitch < 16.0 { 2 } else { 1 };
    let mut crosses = Path::default();
    for [x, y] in wells.iter().filter(|well| well.is_doubtful).map(|well| corner(well.place)) {
        let [near, far] = [0.3 * pitch - 1.0, 0.7 * pitch - 1.0];
        crosses
            .through([[x + near, y + near], [x + far, y + far]])
            .through([[x + near, y + far], [x + far, y + near]]);
    }
    let opacity = |shade: f64| format!("{:.2}", PALEST + (1.0 - PALEST) * shade.clamp(0.0, 1.0));
    let cross = |path: &str| {
        html! {
            @for (colour, width) in [("#fff", 3.5), (VERMILION, 1.6)] {
                path d=(path) fill="none" stroke=(colour) stroke-width=(width) stroke-linecap="round" pointer-events="none" {}
            }
        }
    };
    let body = html! {
        g text-anchor="middle" {
            @for column in (0..columns).step_by(every) { text x=(corner([0, column])[0] + 0.5 * pitch - 1.0) y=(CORNER[1] - 5.0) { (column + 1) } }
            @for row in (0..rows).step_by(every) { text x="10" y=(corner([row, 0])[1] + 0.5 * pitch + 2.0) { (Well::row_name(row as u8)) } }
        }
        g fill=(BLUE) {
            @for well in wells {
                @let [x, y] = corner(well.place);
                rect x=(x) y=(y) width=(pitch - 2.0) height=(pitch - 2.0) rx="3"
                    fill=[well.shade.is_none().then_some(GREY)] opacity=(opacity(well.shade.unwrap_or(0.15))) { title { (well.hint) } }
            }
        }
        (cross(&crosses.0))
    };
    let swatch =
        |shade: f64| html! { rect width="18" height="12" rx="3" fill=(BLUE) opacity=(opacity(shade)) {} };
    let mut keys: Vec<Key> =
        ends.into_iter().zip([0.0, 1.0]).map(|(label, shade)| Key { label, swatch: swatch(shade) }).collect();
    keys.extend(
        (!crosses.0.is_empty())
            .then(|| Key { label: "doubtful".into(), swatch: cross("M5 2 13 10M5 10 13 2") }),
    );
    let [right, bottom] = corner([rows, columns]);
    Figure { title: title.into(), keys, size: [WIDTH.max(right + 2.0), bottom + 6.0], body }
}

/// Readings and curves with no axes, in a frame from the corner `low` to the corner `high`.
pub(crate) fn thumbnail(readings: &[[f32; 2]], curves: &[Vec<[f32; 2]>], [low, high]: [Point; 2]) -> Markup {
    let placed = |point: &[f32; 2]| {
        let share = |axis: usize| {
            (f64::from(point[axis]) - low[axis]) / (high[axis] - low[axis]).max(f64::MIN_POSITIVE)
        };
        [3.0 + (THUMBNAIL[0] - 6.0) * share(0), THUMBNAIL[1] - 3.0 - (THUMBNAIL[1] - 6.0) * share(1)]
            .map(|it| it.clamp(1.0, 119.0))
    };
    let (mut dots, mut lines) = (Path::default(), Path::default());
    readings.iter().for_each(|reading| dots.to('M', placed(reading)).then("h0"));
    for curve in curves {
        lines.through(curve.iter().map(placed));
    }
    html! {
        svg viewBox={ "0 0 " (THUMBNAIL[0]) " " (THUMBNAIL[1]) } fill="none" {
            path d=(dots.0) stroke=(INK) stroke-width="2.2" stroke-linecap="round" {}
            path d=(lines.0) stroke=(BLUE) stroke-width="1.2" {}
        }
    }
}

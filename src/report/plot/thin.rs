//! Fewer points for the same picture. All work in the figure's own coordinates.

use std::collections::HashSet;

use super::scale::Point;

/// The most dots, or strokes, that one layer draws.
pub(super) const MOST_MARKS: usize = 700;

/// Of neighbours within one unit of x, the first, the lowest, the highest and the last: no spike is lost.
pub(super) fn line(points: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in points.chunk_by(|a, b| a[0].floor() == b[0].floor()) {
        let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
        let (lowest, highest) = ((0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height));
        let mut chosen: Vec<usize> = [0, column.len() - 1].into_iter().chain(lowest).chain(highest).collect();
        chosen.sort_unstable();
        chosen.dedup();
        kept.extend(chosen.into_iter().map(|at| column[at]));
    }
    straightened(&kept)
}

/// Without the points that lie on the way between their neighbours, to within a tenth of a unit.
fn straightened(points: &[Point]) -> Vec<Point> {
    let on_the_way = |from: Point, via: &Point, to: Point| {
        let (way, step) = ([to[0] - from[0], to[1] - from[1]], [via[0] - from[0], via[1] - from[1]]);
        let (along, aside) = (way[0] * step[0] + way[1] * step[1], way[0] * step[1] - way[1] * step[0]);
        let squared = way[0] * way[0] + way[1] * way[1];
        (0.0..=squared).contains(&along) && aside * aside < 0.01 * squared
    };
    let (mut kept, mut last) = (Vec::new(), 0);
    for (at, &point) in points.iter().enumerate() {
        let skipped = |to: &Point| points[last + 1..=at].iter().all(|via| on_the_way(points[last], via, *to));
        if at == 0 || at > last + 24 || !points.get(at + 1).is_some_and(skipped) {
            kept.push(point);
            last = at;
        }
    }
    kept
}

/// One dot in each cell of a grid that is just coarse enough. A lone outlier has its own cell, so it stays.
pub(super) fn dots(mut points: Vec<Point>) -> Vec<Point> {
    let mut cell = 1.0;
    while points.len() > MOST_MARKS {
        let mut taken = HashSet::new();
        points.retain(|point| taken.insert(point.map(|at| (at / cell).floor() as i32)));
        cell *= 1.4;
    }
    points
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dense_signal_gets_short_and_keeps_its_spike() {
        let mut signal: Vec<Point> = (0..100_000).map(|k| [f64::from(k) * 0.003, f64::from(k % 7)]).collect();
        signal[54_321][1] = 150.0;
        for (thinned, most) in [(line(&signal), 1200), (dots(signal.clone()), MOST_MARKS)] {
            assert!(thinned.len() <= most && thinned.contains(&signal[54_321]));
        }
    }

    #[test]
    fn a_straight_stretch_keeps_only_its_ends() {
        let bent = [[0.0, 0.0], [5.0, 5.0], [10.0, 10.0], [15.0, 10.0], [20.0, 10.0]];
        assert_eq!(line(&bent), [bent[0], bent[2], bent[4]]);
    }
}

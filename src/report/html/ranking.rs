//! Which is best? Strains, wells or runs in order, on their plate, and each with its curve.

use std::collections::HashSet;

use indexmap::IndexSet;
use maud::html;

use super::parts::{Cell, Section, folded, gallery, table, whole};
use crate::identify::Estimate;
use crate::outcome::entrant::Entrant;
use crate::report::plot::{
    Axis, GREY, Layer, Marker, Plot, ShadedWell, VERMILION, extent, plate_map, thumbnail,
};
use crate::report::terminal::{interval, significant};
use crate::table::Well;

/// The plot names so many of the highest and of the lowest.
const NAMED: [usize; 2] = [18, 6];
/// The most unknowns that are ranked, and the most rows and small pictures in all. These keep a page under 5 MB.
const MOST_UNKNOWNS: usize = 8;
const MOST_ROWS: usize = 3072;
const MOST_THUMBNAILS: usize = 1536;

/// `named` gives an unknown's name with its unit.
pub(super) fn sections(entrants: &[Entrant], named: &dyn Fn(&str) -> String) -> Vec<Section> {
    let names: IndexSet<&str> =
        entrants.iter().flat_map(|it| it.estimates.keys()).map(String::as_str).collect();
    let mut unknowns: Vec<&str> = names.into_iter().filter(|name| ranked(entrants, name).len() > 1).collect();
    unknowns.sort_by_key(|name| name.ends_with("(0)"));
    unknowns.truncate((MOST_ROWS / entrants.len().max(1)).min(MOST_UNKNOWNS));
    let all = [ranking(entrants, &unknowns, named), plate(entrants, &unknowns, named), curves(entrants)];
    all.into_iter().flatten().collect()
}

/// Those with an estimate, the highest first.
fn ranked<'a>(entrants: &'a [Entrant], unknown: &str) -> Vec<(&'a Entrant, &'a Estimate)> {
    let mut ranked: Vec<_> = entrants.iter().filter_map(|it| Some((it, it.estimate(unknown)?))).collect();
    ranked.sort_by(|a, b| b.1.estimate.total_cmp(&a.1.estimate));
    ranked
}

/// The values at which intervals are cut off, so that a few wide ones cannot dwarf the differences.
fn frame(estimates: &[&Estimate]) -> [f64; 2] {
    let [low, high] = extent(estimates.iter().map(|it| it.estimate)).unwrap_or_default();
    let arms =
        estimates.iter().flat_map(|it| it.ci95.into_iter().flatten().map(|end| (end - it.estimate).abs()));
    let mut arms = Vec::from_iter(arms.filter(|arm| arm.is_finite()));
    arms.sort_by(f64::total_cmp);
    let usual = arms.get(arms.len().saturating_sub(1) / 2).map_or(0.0, |arm| 2.0 * arm);
    let reach = usual.max(0.2 * (high - low));
    [low - reach, high + reach]
}

fn ranking(entrants: &[Entrant], unknowns: &[&str], named: &dyn Fn(&str) -> String) -> Option<Section> {
    let plot = |&unknown: &&str| {
        let mut shown = ranked(entrants, unknown);
        let left_out = shown.len().saturating_sub(NAMED[0] + NAMED[1]);
        if left_out > 0 {
            shown.drain(NAMED[0]..NAMED[0] + left_out);
        }
        let row = |at: usize| (at + usize::from(left_out > 0 && at >= NAMED[0])) as f64;
        let mut names: Vec<String> = shown.iter().map(|(entrant, _)| entrant.name.clone()).collect();
        if left_out > 0 {
            names.insert(NAMED[0], format!("{left_out} more"));
        }
        let [least, most] = frame(&Vec::from_iter(shown.iter().map(|it| it.1)));
        let with_intervals = shown.iter().enumerate().filter(|(_, it)| it.1.ci95 != [None, None]);
        let ends = with_intervals.map(|(at, (_, Estimate { ci95: [low, high], .. }))| {
            [[low.unwrap_or(f64::NEG_INFINITY), row(at)], [high.unwrap_or(f64::INFINITY), row(at)]]
        });
        let inside = |[x, y]: [f64; 2]| [x.max(least).min(most), y];
        let cut = ends.clone().flatten().filter(|&end| inside(end) != end).map(inside);
        let reached = extent(ends.clone().flatten().map(|end| inside(end)[0]));
        let dots = |is_doubtful: bool| {
            let own =
                shown.iter().enumerate().filter(move |(_, it)| it.0.is_doubtful(unknown) == is_doubtful);
            own.map(|(at, it)| [it.1.estimate, row(at)])
        };
        Plot::new(named(unknown), Axis::linear("estimate and 95 % interval"), Axis::names(names))
            .with(Layer::whiskers(ends.map(|pair| pair.map(inside))))
            .with(Layer::marks(cut, Marker::Caret).colour(GREY).label("interval cut off"))
            .holding(reached.into_iter().flatten().map(|x| [x, 0.0]))
            .with(Layer::dots(dots(false)).series(0).label("sound"))
            .with(Layer::marks(dots(true), Marker::Diamond).colour(VERMILION).label("doubtful"))
    };
    let list = |unknown: &str| {
        let row = |((entrant, found), rank): ((&Entrant, &Estimate), usize)| {
            let status =
                Some(found.status.word()).filter(|_| entrant.is_doubtful(unknown) && entrant.doubt.is_none());
            let numbers =
                [rank.to_string(), significant(found.estimate, 4), interval(found)].map(Cell::number);
            let note = status.or(entrant.doubt.as_ref().map(|_| "warned")).unwrap_or_default();
            [Cell::text(&entrant.name)]
                .into_iter()
                .chain(numbers)
                .chain([Cell::text(note).classed("weak")])
                .collect()
        };
        table(
            ["name", "rank", "estimate", "95 % interval", "doubt"],
            ranked(entrants, unknown).into_iter().zip(1..).map(row),
        )
    };
    let reading = "From the highest to the lowest. Where two intervals overlap by much, the data do not tell which is \
                   ahead. One is doubtful if its fit gave a warning or its status is not `ok`; one with no estimate is left out.";
    let body = html! {
        (gallery(unknowns.iter().map(plot)))
        @for unknown in unknowns { (folded(&format!("All by {}", named(unknown)), &list(unknown))) }
    };
    unknowns.first().map(|_| Section::new("Ranking", reading, body))
}

/// The row and the column of a name like `B7` or `B07`. A name like `c1` is more likely a clone's.
fn place(name: &str) -> Option<[usize; 2]> {
    let well = Well::parse(name).filter(|_| !name.contains(char::is_lowercase))?;
    Some([well.row, well.column].map(usize::from))
}

/// Each entrant's well. Names like `F1` to `F9` may be those of fermenters, so one row needs a header that says so.
fn places(entrants: &[Entrant]) -> Option<Vec<[usize; 2]>> {
    entrants.first()?.labels.iter().enumerate().find_map(|(key, (header, _))| {
        let places: Vec<_> =
            entrants.iter().map(|it| place(&it.labels.get(key)?.1)).collect::<Option<_>>()?;
        let has_rows = places.iter().any(|place| place[0] != places[0][0]);
        let are_distinct = places.iter().collect::<HashSet<_>>().len() == places.len();
        (are_distinct && (has_rows || header.to_lowercase().contains("well"))).then_some(places)
    })
}

/// The wells between those of the entrants, such as blanks.
fn unfitted(places: &[[usize; 2]]) -> impl Iterator<Item = ShadedWell> {
    let [rows, columns] = [0, 1].map(|axis| places.iter().map(|place| place[axis]).max().unwrap_or(0));
    let all = (0..=rows).flat_map(move |row| (0..=columns).map(move |column| [row, column]));
    all.filter(|place| !places.contains(place)).map(|place| {
        let hint = format!("{}: not fitted", Well { row: place[0] as u8, column: place[1] as u8 });
        ShadedWell { place, shade: None, is_doubtful: false, hint }
    })
}

fn plate(entrants: &[Entrant], unknowns: &[&str], named: &dyn Fn(&str) -> String) -> Option<Section> {
    let places = places(entrants)?;
    let map = |unknown: &str| {
        // A doubtful value may be wild, so the sound ones set the scale if there are any.
        let values = |all: bool| {
            let own = entrants.iter().filter(move |it| all || !it.is_doubtful(unknown));
            extent(own.filter_map(|it| Some(it.estimate(unknown)?.estimate))).filter(|[low, high]| low < high)
        };
        let [low, high] = values(false).or_else(|| values(true)).unwrap_or([0.0, 1.0]);
        let well = |(entrant, &place): (&Entrant, &[usize; 2])| {
            let value = entrant.estimate(unknown).map(|found| found.estimate);
            ShadedWell {
                place,
                shade: value.map(|value| (value - low) / (high - low)),
                is_doubtful: entrant.is_doubtful(unknown),
                hint: format!(
                    "{}: {}",
                    entrant.name,
                    value.map_or("no estimate".into(), |it| significant(it, 3))
                ),
            }
        };
        let wells: Vec<ShadedWell> =
            entrants.iter().zip(&places).map(well).chain(unfitted(&places)).collect();
        whole(&plate_map(&named(unknown), &wells, [low, high].map(|end| significant(end, 3))))
    };
    let (first, others) = unknowns.split_first()?;
    let reading = "Each estimate in its well; a grey well has none. A pattern along the edges or the rows points to \
                   evaporation or pipetting, and not to the strains.";
    Some(Section::new(
        "Plate",
        reading,
        html! { (map(first)) @for unknown in others { (folded(&named(unknown), &map(unknown))) } },
    ))
}

fn curves(entrants: &[Entrant]) -> Option<Section> {
    let all = || entrants.iter().flat_map(|entrant| &entrant.thumbnails);
    let variables: IndexSet<&str> = all().map(|it| it.variable.as_str()).collect();
    variables.first()?;
    let of_variable = |variable: &str| {
        let readings = || all().filter(|it| it.variable == variable).flat_map(|it| &it.readings);
        let [x, y] =
            [0, 1].map(|axis| extent(readings().map(|point| point[axis].into())).unwrap_or_default());
        let [x, y] = [x, y].map(|[low, high]| [if low < 0.25 * high { low.min(0.0) } else { low }, high]);
        let span = |ends: [f64; 2]| ends.map(|end| significant(end, 3)).join(" to ");
        html! {
            h3 { (variable) }
            p.note { "Each frame spans " (span(x)) " across and " (span(y)) " upwards." }
            div.thumbnails {
                @for entrant in entrants {
                    div.doubtful[entrant.doubt.is_some()] title=[&entrant.doubt] {
                        span { (entrant.name) }
                        @if let Some(own) = entrant.thumbnails.iter().find(|it| it.variable == variable) {
                            (thumbnail(&own.readings, &own.curves, [[x[0], y[0]], [x[1], y[1]]]))
                        }
                    }
                }
            }
        }
    };
    let reading = "The readings and the fitted curve of each, all on one scale. An amber frame marks a warning or a \
                   failure, which shows when the pointer rests there.";
    let shown = variables.iter().take((MOST_THUMBNAILS / entrants.len()).max(1));
    Some(Section::new("Every curve", reading, html! { @for variable in shown { (of_variable(variable)) } }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_well_with_no_job_is_drawn_grey() {
        let wells = Vec::from_iter(unfitted(&[[0, 0], [0, 1], [1, 0]]).map(|well| (well.hint, well.shade)));
        assert_eq!(wells, [("B2: not fitted".to_owned(), None)]);
    }

    #[test]
    fn only_the_names_of_wells_have_a_place() {
        assert_eq!(["A1", "B07", "AF48"].map(place), [Some([0, 0]), Some([1, 6]), Some([31, 47])]);
        assert_eq!(["A0", "A49", "WT1", "7", "B", "c1", "A1x", "CHO1"].map(place), [None; 8]);
    }
}

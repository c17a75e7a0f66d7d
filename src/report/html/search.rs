//! Where the starts of a search ended.

use super::parts::Section;
use super::run::Report;
use crate::outcome::fit::Refined;
use crate::report::plot::{Axis, Layer, Plot};

/// With fewer starts there is no shape to see.
const FEWEST: usize = 5;

pub(super) fn section(report: &Report) -> Option<Section> {
    let rises = &report.latest::<Refined>()?.above_best;
    rises.last().filter(|&&worst| rises.len() >= FEWEST && worst > 1.0)?;
    let points = rises.iter().enumerate().map(|(rank, rise)| [rank as f64 + 1.0, 1.0 + rise]);
    let (x, y) = (Axis::linear("starts, from the best to the worst"), Axis::new("1 + rise of −2 ln L", true));
    Section::of_plots(
        "The search",
        "Each dot is one start, and each level stretch is one minimum. The longer the lowest stretch, \
         the less likely it is that a better minimum was missed.",
        [Plot::new("Where the starts ended", x, y).with(Layer::dots(points))],
    )
    .map(Section::folded)
}

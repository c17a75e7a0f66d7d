//! What the page shows beyond the stages' outcomes. It is worked out only when a page is wanted.

use super::rates::Rates;
use crate::assess::Bands;
use crate::assess::rates::{Modelled, RateCheck};
use crate::identify::yields::Reacted;
use crate::simulate::Firing;

/// Each part is empty where its stage has not run.
#[derive(Debug)]
pub(crate) struct Figures {
    pub courses: Vec<Course>,
    pub residuals: Vec<Residual>,
    /// For each b species of the yields' regression, its samples.
    pub reacted: Vec<Vec<Reacted>>,
    /// Where the `rates` stage has not run.
    pub rates: Option<Rates>,
    /// The time courses that are drawn, at the last estimates.
    pub modelled: Vec<Modelled>,
    pub reactions: Vec<RateCheck>,
    pub tracked: Vec<EstimateCourse>,
}

/// An experiment that has data or curves to draw.
#[derive(Debug)]
pub(crate) struct Course {
    pub run: usize,
    pub curves: Option<(Bands, Origin)>,
    /// Where the curves are the true ones: their events, and the time and the volume at each sample.
    pub firings: Vec<Firing>,
    pub volumes: Vec<[f64; 2]>,
}

/// The values that curves were simulated with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Fit,
    /// The last estimates, where there is no fit.
    Estimates,
    Truth,
    Prediction,
    Design,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Residual {
    pub run: usize,
    pub variable: usize,
    pub time: f64,
    pub predicted: f64,
    /// (y − ŷ)/σ.
    pub value: f64,
}

/// One unknown under `track`. NaN stands where it has no estimate yet.
#[derive(Debug)]
pub(crate) struct EstimateCourse {
    pub name: String,
    /// Whether x is the time of a single run, and not the number of the row.
    pub by_time: bool,
    /// x and the estimate.
    pub line: Vec<[f64; 2]>,
    /// x and the ends of the 95 % interval.
    pub band: Vec<[f64; 3]>,
    /// The range of the estimates and their errors once they have settled.
    pub settled: [f64; 2],
}

//! Multiple shooting (Bock, 1981): a start for runs that oscillate or switch.
//!
//! A whole run drifts out of phase with its readings at the least error in a rate, which leaves many minima.
//! So each run is cut at its samples, and each piece starts from a state of its own, at first the readings.
//! A gap between two pieces costs (gap/(λσ))², with λ falling. The states are eliminated piece by piece, by QR,
//! so that a step costs in proportion to their number.

use std::cell::RefCell;

use nalgebra::{DMatrix, DVector};

use super::fitter::Fitter;
use crate::numeric::{Axis, Linearised, Objective, Pchip, Stopping, minimise};
use crate::observe::tempered;
use crate::simulate::{Cut, Trajectory};

/// λ in each round.
const SLACKS: [f64; 2] = [1.0, 0.2];
const FEWEST_CUTS: usize = 3;
const MOST_CUTS: usize = 80;
/// The σ of a species that is not measured, as a share of its peak.
const UNMEASURED: f64 = 0.05;
/// The weight that keeps a state's step near the size of that state.
const DAMPING: f64 = 1.0;

/// Values that the pieces agree on, from `start`. `None` where no run can be cut.
pub(super) fn shoot(fitter: &Fitter, start: &[f64], typical: &[f64]) -> Option<Vec<f64>> {
    let cuts: Vec<Vec<Cut>> = (0..fitter.simulators.len()).map(|run| first_cuts(fitter, run)).collect();
    cuts.iter().find(|cuts| !cuts.is_empty())?;
    let runs = cuts.into_iter().map(|cuts| Pieces { cuts, steps: Vec::new() }).collect();
    let axes = Fitter::held_gently(&fitter.axes(start, typical), start);
    let best = RefCell::new(Point { cost: f64::INFINITY, values: start.to_vec(), runs });
    let mut values = start.to_vec();
    for slack in SLACKS {
        best.borrow_mut().cost = f64::INFINITY;
        let stopping = Stopping { decrease: 1.0, step: 1e-2, iterations: 30 };
        values =
            minimise(&Shooting { fitter, axes: &axes, slack, best: &best }, &axes, &values, stopping)?.values;
    }
    Some(values)
}

/// Events and other vessels carry more than the species from one piece to the next, so such runs stay whole.
fn first_cuts(fitter: &Fitter, index: usize) -> Vec<Cut> {
    let (model, run) = (&fitter.problem.model, &fitter.problem.experiments[index]);
    let (times, series) = (&run.data.times, &fitter.summary.series[index][..model.slots.species]);
    let stays_whole = !run.is_time_course() || !run.upstream.is_empty() || run.has_triggers(model);
    if stays_whole || series.iter().all(|points| points.len() < FEWEST_CUTS + 2) {
        return Vec::new();
    }
    let curve = |i: usize| {
        (!series[i].is_empty()).then(|| Pchip::new(series[i].iter().map(|it| (it.time, it.value))))
    };
    let curves: Vec<Option<Pchip>> = (0..series.len()).map(curve).collect();
    let least = |i: usize| {
        if model.is_signed(i) { f64::MIN } else { 0.3 * fitter.summary.usual_sd(index, i).unwrap_or(0.0) }
    };
    let least: Vec<f64> = (0..series.len()).map(least).collect();
    let cut = |sample: usize| {
        let level = |(curve, least): (&Option<Pchip>, &f64)| {
            let covering = curve.as_ref().filter(|it| (it.span()[0]..=it.span()[1]).contains(&times[sample]));
            covering.map_or(f64::NAN, |curve| curve.at(times[sample]).max(*least))
        };
        Cut { sample, state: curves.iter().zip(&least).map(level).collect(), units: Vec::new() }
    };
    (1..times.len() - 1).step_by(times.len().div_ceil(MOST_CUTS)).map(cut).collect()
}

struct Shooting<'s, 'a> {
    fitter: &'s Fitter<'a>,
    axes: &'s [Axis],
    slack: f64,
    best: &'s RefCell<Point>,
}

/// The lowest point so far. The states of the next follow from its linear model.
struct Point {
    cost: f64,
    values: Vec<f64>,
    runs: Vec<Pieces>,
}

struct Pieces {
    cuts: Vec<Cut>,
    /// For each cut, the rows [R S T e] of R·δ(its state) + S·δ(the next state) + T·δθ = e.
    steps: Vec<DMatrix<f64>>,
}

impl Objective for Shooting<'_, '_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let (fitter, mut best) = (self.fitter, self.best.borrow_mut());
        let (mut runs, mut tables) = (Vec::new(), Vec::new());
        for (run, simulator) in fitter.simulators.iter().enumerate() {
            let step = simulator.columns.iter().map(|&j| self.axes[j].distance(best.values[j], values[j]));
            let is_signed = |i: usize| fitter.problem.model.is_signed(i);
            let mut cuts =
                best.runs[run].moved(&DVector::from_iterator(simulator.columns.len(), step), is_signed)?;
            let (course, ends) = fitter.simulate_in_pieces(run, [values, units], &mut cuts)?;
            let (rows, steps) = self.eliminate(run, &cuts, &course, &ends);
            tables.push((simulator.columns.as_slice(), rows));
            runs.push(Pieces { cuts, steps });
        }
        let weigh = |chi_squared| tempered(chi_squared, fitter.problem.points());
        let linearised = Linearised::from_rows(&tables, values.len(), fitter.problem.shared(), weigh)?;
        if linearised.cost < best.cost {
            *best = Point { cost: linearised.cost, values: values.to_vec(), runs };
        }
        Some(linearised)
    }
}

impl Shooting<'_, '_> {
    /// The rows [derivatives, residual] that are left for the unknowns, and those that give the states.
    fn eliminate(
        &self,
        run: usize,
        cuts: &[Cut],
        course: &Trajectory,
        ends: &Trajectory,
    ) -> (Vec<f64>, Vec<DMatrix<f64>>) {
        let (summary, data) = (&self.fitter.summary, &self.fitter.problem.experiments[run].data);
        let (n, c) = (self.fitter.problem.model.slots.species, self.fitter.simulators[run].columns.len());
        let peak = |i: usize| (0..course.samples()).map(|k| course.value(k, i).abs()).fold(1e-100, f64::max);
        let sds = Vec::from_iter((0..n).map(|i| summary.usual_sd(run, i).unwrap_or(UNMEASURED * peak(i))));
        // A row is [this state, the next state, the unknowns, the residual].
        let width = 2 * n + c + 1;
        let row = |derivatives: &[f64], residual: f64, weight: f64| {
            let (by_unknowns, by_state) = derivatives.split_at(c);
            let next = std::iter::repeat_n(&0.0, n);
            Vec::from_iter(
                by_state.iter().chain(next).chain(by_unknowns).chain([&residual]).map(|it| weight * it),
            )
        };
        let (mut left, mut steps, mut rows, mut readings) =
            (Vec::new(), Vec::new(), Vec::new(), data.readings.iter().peekable());
        for piece in 0..=cuts.len() {
            while let Some(reading) =
                readings.next_if(|it| cuts.get(piece).is_none_or(|cut| it.sample < cut.sample))
            {
                let residual = reading.residual(course.value(reading.sample, reading.variable));
                rows.extend(row(
                    course.sensitivities(reading.sample, reading.variable),
                    residual,
                    1.0 / summary.levels.sd(reading),
                ));
            }
            for (i, sd) in sds.iter().enumerate() {
                rows.extend((0..width).map(|column| if column == i { DAMPING } else { 0.0 }));
                let Some(cut) = cuts.get(piece) else { continue };
                let mut gap = row(
                    ends.sensitivities(piece, i),
                    cut.state[i] - ends.value(piece, i),
                    1.0 / (self.slack * sd),
                );
                gap[n + i] = -cut.units[i] / (self.slack * sd);
                rows.extend(gap);
            }
            rows.resize(rows.len().max(2 * n * width), 0.0);
            let triangle = DMatrix::from_row_slice(rows.len() / width, width, &rows).qr().unpack_r();
            steps.extend((piece > 0).then(|| triangle.rows(0, n).into_owned()));
            rows.clear();
            for (index, own) in triangle.row_iter().enumerate().skip(n) {
                if index < 2 * n && piece < cuts.len() {
                    rows.extend(
                        own.iter()
                            .skip(n)
                            .take(n)
                            .chain(std::iter::repeat_n(&0.0, n))
                            .chain(own.iter().skip(2 * n)),
                    );
                } else {
                    left.extend(own.iter().skip(2 * n));
                }
            }
        }
        (left, steps)
    }
}

impl Pieces {
    /// The cuts with the states that suit this step of the unknowns best. A state that is not signed stays positive.
    fn moved(&self, step: &DVector<f64>, is_signed: impl Fn(usize) -> bool) -> Option<Vec<Cut>> {
        let (mut cuts, mut next) = (self.cuts.clone(), None);
        for (cut, rows) in cuts.iter_mut().zip(&self.steps).rev() {
            let n = cut.state.len();
            let mut right = rows.column(rows.ncols() - 1) - rows.columns(2 * n, step.len()) * step;
            next.iter().for_each(|next| right -= rows.columns(n, n) * next);
            let own: DVector<f64> = rows.columns(0, n).solve_upper_triangular(&right)?;
            for (i, level) in cut.state.iter_mut().enumerate() {
                let least = if is_signed(i) { f64::MIN } else { 0.2 * *level };
                *level = (*level + own[i] * cut.units[i]).max(least);
            }
            next = Some(own);
        }
        Some(cuts)
    }
}

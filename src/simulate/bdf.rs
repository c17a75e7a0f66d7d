//! Backward differentiation formulas of order 1 to 5 for fitting stiff stretches, in the form of
//! backward differences with quasi-constant steps (Shampine and Reichelt, 1997):
//!
//! ```text
//! Σⱼ ∇ʲy/j = h·f(y)    or, with y = ŷ + d,    d + ψ = (h/γ)·f(ŷ + d)
//! ```
//!
//! Newton's method solves this for the species. For their sensitivities it is linear, with the same
//! matrix, so one substitution on whole lanes gives all columns.

use multiversion::multiversion;

use super::control::{Halt, Run};
use super::lanes::{Aligned, LANES, add_scaled};
use super::lu::Lu;

const HIGHEST: usize = 5;
/// γ = Σ 1/j up to each order.
const GAMMA: [f64; HIGHEST + 1] = [0.0, 1.0, 1.5, 11.0 / 6.0, 25.0 / 12.0, 137.0 / 60.0];
/// BDF's errors add up faster than those of the explicit method, so it aims this much lower.
const STRICTER: f64 = 0.2;

struct Bdf {
    /// ∇⁰y to ∇^(order + 2) y at the present time.
    differences: [Aligned; HIGHEST + 3],
    order: usize,
    h: f64,
    /// Steps since the length or the order last changed.
    even_steps: usize,
    next: Aligned,
    psi: Aligned,
    correction: Aligned,
    derivative: Aligned,
    newton: Lu,
}

/// Integrates towards `end`, and records the samples on the way.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub(super) fn advance(run: &mut Run, end: f64) -> Halt {
    let mut method = Bdf::new(run, end);
    for _ in 0..run.steps_left() {
        let last = run.t + 1.001 * method.h >= end;
        method.resize(if last { end - run.t } else { method.h.min(run.longest) });
        if !last && method.h <= 1e-15 * run.t.max(1e-9 * end) {
            break;
        }
        run.trajectory.effort.bdf_steps += 1;
        let error = method.try_step(run).unwrap_or(f64::INFINITY);
        if error > 1.0 {
            method.resize(method.h * growth(error, method.order).max(0.25));
            continue;
        }
        let start = run.t;
        run.t = if last { end } else { start + method.h };
        if let Some(switch) = method.accept(run) {
            return Halt::Switched(switch);
        }
        if run.review_step(start, &method.next) {
            return Halt::Depleted;
        }
        if last {
            return Halt::Reached;
        }
        method.choose_order(run, error);
    }
    Halt::Stalled
}

impl Bdf {
    fn new(run: &mut Run, end: f64) -> Self {
        let zeros = || Aligned::zeros(run.y.len());
        let mut differences: [Aligned; HIGHEST + 3] = std::array::from_fn(|_| zeros());
        let [next, psi, correction, derivative] = std::array::from_fn(|_| zeros());
        differences[0].copy_from_slice(&run.y);
        run.balance.derivative(run.t, &run.y, &mut differences[1]);
        let h = (1.0 / run.fastest_decay()).min(1e-3 * (end - run.t));
        differences[1].iter_mut().for_each(|derivative| *derivative *= h);
        Self {
            differences,
            order: 1,
            h,
            even_steps: 0,
            next,
            psi,
            correction,
            derivative,
            newton: Lu::new(run.floors.len()),
        }
    }

    /// Finds the correction d, and returns the step's error over the tolerance.
    #[inline(always)]
    fn try_step(&mut self, run: &mut Run) -> Option<f64> {
        let (order, layout) = (self.order, run.balance.layout);
        let (t, c) = (run.t + self.h, self.h / GAMMA[order]);
        weighted_sum(&[1.0; HIGHEST + 1], &self.differences[..=order], &mut self.next);
        weighted_sum(&GAMMA.map(|gamma| gamma / GAMMA[order]), &self.differences[..=order], &mut self.psi);
        self.correct_species(run, t, c)?;
        if layout.columns > 0 {
            run.balance.derivative(t, &self.next, &mut self.derivative);
            self.newton.factor(|matrix| run.balance.newton_matrix(c, matrix))?;
            let rest = layout.head()..;
            let terms = self.derivative[rest.clone()].iter().zip(&self.psi[rest.clone()]);
            for (d, (f, psi)) in self.correction[rest.clone()].iter_mut().zip(terms) {
                *d = c * f - psi;
            }
            for group in self.correction[rest].as_chunks_mut::<LANES>().0.chunks_mut(layout.species) {
                self.newton.solve(group);
            }
        }
        Some(run.error(&self.correction, &self.next) / (STRICTER * (order + 1) as f64))
    }

    /// Newton's method on the species and the volume, with the exact matrix at each iterate.
    #[inline(always)]
    fn correct_species(&mut self, run: &mut Run, t: f64, c: f64) -> Option<()> {
        let n = run.floors.len();
        self.correction[..=n].fill(0.0);
        for _ in 0..8 {
            run.balance.state_derivative(t, &self.next, &mut self.derivative);
            self.newton.factor(|matrix| run.balance.newton_matrix(c, matrix))?;
            (0..=n)
                .for_each(|i| self.derivative[i] = c * self.derivative[i] - self.psi[i] - self.correction[i]);
            self.newton.solve(self.derivative[..n].as_chunks_mut::<1>().0);
            let mut settled = true;
            for i in 0..=n {
                self.next[i] += self.derivative[i];
                self.correction[i] += self.derivative[i];
                // A limiting substrate lies far below its floor, and yet sets the rates.
                let scale = self.next[i].abs() + run.floors.get(i).map_or(0.0, |floor| 1e-3 * floor);
                settled &= self.derivative[i].abs() <= run.tolerance * scale;
            }
            if settled {
                return Some(());
            }
        }
        None
    }

    /// Moves the differences on to the new time, records the samples passed, and leaves the old state in `next`.
    /// Returns the switch at which the step had to be cut, if there is one.
    #[inline(always)]
    fn accept(&mut self, run: &mut Run) -> Option<usize> {
        let (order, all) = (self.order, &mut self.differences);
        all.swap(order + 1, order + 2);
        for (old, d) in all[order + 2].iter_mut().zip(&*self.correction) {
            *old = d - *old;
        }
        std::mem::swap(&mut all[order + 1], &mut self.correction);
        for j in (0..=order).rev() {
            let (lower, higher) = all.split_at_mut(j + 1);
            for (lower, higher) in lower[j].lanes_mut().iter_mut().zip(higher[0].lanes()) {
                add_scaled(lower, 1.0, higher);
            }
        }
        self.next.copy_from_slice(&all[0]);
        std::mem::swap(&mut run.y, &mut self.next);
        let (end, h, all) = (run.t, self.h, &all[..=order]);
        let switch = match run.has_switches() {
            true => run.cut_at_switch(&mut |_, time, y| weighted_sum(&basis((time - end) / h), all, y)),
            false => None,
        };
        while let Some(time) = run.due(run.t).filter(|&time| time < run.t) {
            weighted_sum(&basis((time - end) / h), all, &mut self.psi);
            run.record(&self.psi);
        }
        self.even_steps += 1;
        switch
    }

    /// After enough even steps, takes the neighbouring order that allows the longest step.
    #[inline(always)]
    fn choose_order(&mut self, run: &Run, error: f64) {
        if self.even_steps <= self.order {
            return;
        }
        let mut best = (self.order, growth(error, self.order));
        for order in
            [self.order - 1, self.order + 1].into_iter().filter(|order| (1..=HIGHEST).contains(order))
        {
            let error = run.error(&self.differences[order + 1], &run.y) / (STRICTER * (order + 1) as f64);
            best = if growth(error, order) > best.1 { (order, growth(error, order)) } else { best };
        }
        (self.order, self.even_steps) = (best.0, 0);
        self.resize(self.h * best.1.min(10.0));
    }

    /// Takes the differences of the same polynomial at another spacing.
    #[inline(always)]
    fn resize(&mut self, h: f64) {
        if h == self.h {
            return;
        }
        let mut weights: [[f64; HIGHEST + 1]; HIGHEST + 1] =
            std::array::from_fn(|j| basis(-(j as f64) * h / self.h));
        for j in 1..=self.order {
            for k in (j..=self.order).rev() {
                weights[k] = std::array::from_fn(|i| weights[k - 1][i] - weights[k][i]);
            }
            weighted_sum(&weights[j][j..], &self.differences[j..=self.order], &mut self.psi);
            std::mem::swap(&mut self.differences[j], &mut self.psi);
        }
        (self.h, self.even_steps) = (h, 0);
    }
}

/// The factor on the step that would bring its error safely below the tolerance.
fn growth(error: f64, order: usize) -> f64 {
    0.8 * error.powf(-1.0 / (order + 1) as f64)
}

/// The weight of each backward difference in y(t + s·h).
#[inline(always)]
fn basis(s: f64) -> [f64; HIGHEST + 1] {
    let mut weights = [1.0; HIGHEST + 1];
    (1..=HIGHEST).for_each(|j| weights[j] = weights[j - 1] * (s + (j - 1) as f64) / j as f64);
    weights
}

#[inline(always)]
fn weighted_sum(weights: &[f64], vectors: &[Aligned], sum: &mut [f64]) {
    for (i, out) in sum.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let mut lanes = [0.0; LANES];
        for (weight, vector) in weights.iter().zip(vectors) {
            add_scaled(&mut lanes, *weight, &vector.lanes()[i]);
        }
        *out = lanes;
    }
}

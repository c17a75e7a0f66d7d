//! The explicit Runge-Kutta pair of order 5(4) of Tsitouras (2011), with its dense output.
//!
//! A step allocates nothing, and works on whole lanes of sensitivities.

use multiversion::multiversion;

use super::control::{Halt, Pace, Run};
use super::lanes::{Aligned, LANES, Lanes, add_scaled};

const C: [f64; 5] = [0.161, 0.327, 0.9, 0.980_025_540_904_509_7, 1.0];
const A2: [f64; 1] = [0.161];
const A3: [f64; 2] = [-0.008_480_655_492_356_989, 0.335_480_655_492_357];
const A4: [f64; 3] = [2.897_153_057_105_493_5, -6.359_448_489_975_075, 4.362_295_432_869_581_5];
const A5: [f64; 4] =
    [5.325_864_828_439_257, -11.748_883_564_062_828, 7.495_539_342_889_836_5, -0.092_495_066_361_755_25];
const A6: [f64; 5] = [
    5.861_455_442_946_42,
    -12.920_969_317_847_11,
    8.159_367_898_576_159,
    -0.071_584_973_281_401,
    -0.028_269_050_394_068_383,
];
const B: [f64; 6] = [
    0.096_460_766_818_065_23,
    0.01,
    0.479_889_650_414_499_6,
    1.379_008_574_103_742,
    -3.290_069_515_436_081,
    2.324_710_524_099_774,
];
/// The weights of order five less those of order four.
const ERROR: [f64; 7] = [
    -0.001_780_011_052_225_777,
    -0.000_816_434_459_656_746_9,
    0.007_880_878_010_261_995,
    -0.144_711_007_173_262_9,
    0.582_357_165_452_555_2,
    -0.458_082_105_929_186_97,
    1.0 / 66.0,
];
/// Each stage's weight at a share θ of the step, as the factors of θ to θ⁴.
const DENSE: [[f64; 4]; 7] = [
    [1.0, -2.763_706_197_274_826, 2.913_255_461_821_912_6, -1.053_088_497_729_021_6],
    [0.0, 0.1317, -0.2234, 0.1017],
    [0.0, 3.930_296_236_894_751_6, -5.941_033_872_131_505, 2.490_627_285_651_253],
    [0.0, -12.411_077_166_933_676, 30.338_188_630_282_32, -16.548_102_889_244_902],
    [0.0, 37.509_313_416_511_04, -88.178_904_894_766_4, 47.379_521_962_819_28],
    [0.0, -27.896_526_289_197_286, 65.091_894_674_793_66, -34.870_657_861_496_61],
    [0.0, 1.5, -4.0, 2.5],
];

/// The stages, and the step length, which carries over from one stretch to the next.
pub(super) struct Tsit5 {
    k: [Aligned; 7],
    /// The other end of the step.
    other: Aligned,
    scratch: Aligned,
    h: Option<f64>,
}

impl Tsit5 {
    pub fn new(length: usize) -> Self {
        let zeros = || Aligned::zeros(length);
        Self { k: std::array::from_fn(|_| zeros()), other: zeros(), scratch: zeros(), h: None }
    }

    /// Integrates towards `end`, and records the samples on the way.
    pub fn advance(&mut self, run: &mut Run, end: f64) -> Halt {
        advance(self, run, end)
    }

    /// Writes the end of a step to `other`, and returns its error over the tolerance.
    #[inline(always)]
    fn try_step(&mut self, run: &mut Run, h: f64) -> f64 {
        for stage in 1..7 {
            let (y, k, out) = (Some(&run.y), &self.k, self.other.lanes_mut());
            match stage {
                1 => combine(y, h, A2, k, out),
                2 => combine(y, h, A3, k, out),
                3 => combine(y, h, A4, k, out),
                4 => combine(y, h, A5, k, out),
                5 => combine(y, h, A6, k, out),
                _ => combine(y, h, B, k, out),
            }
            run.balance.derivative(run.t + C[(stage - 1).min(4)] * h, &self.other, &mut self.k[stage]);
        }
        combine(None, h, ERROR, &self.k, self.scratch.lanes_mut());
        run.error(&self.scratch, &self.other)
    }

    /// Records the samples before the end of the step that began at `start` with the state `other`.
    #[inline(always)]
    fn record_within(&mut self, run: &mut Run, start: f64, h: f64) {
        while let Some(time) = run.due(run.t).filter(|&time| time < run.t) {
            combine(
                Some(&self.other),
                h,
                dense_weights((time - start) / h),
                &self.k,
                self.scratch.lanes_mut(),
            );
            run.record(&self.scratch);
        }
    }

    fn find_switch(&self, run: &mut Run, start: f64, h: f64) -> Option<usize> {
        run.cut_at_switch(&mut |_, time, y| {
            combine(Some(&self.other), h, dense_weights((time - start) / h), &self.k, y.as_chunks_mut().0);
        })
    }

    /// A step in which no species that is present changes by more than a tenth.
    fn first_step(&self, run: &Run, end: f64) -> f64 {
        let present = (0..run.floors.len()).filter(|&i| run.y[i] != 0.0);
        let span = end - run.t;
        present.map(|i| 0.1 * (run.y[i] / self.k[0][i]).abs()).fold(0.1 * span, f64::min).max(1e-6 * span)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn advance(method: &mut Tsit5, run: &mut Run, end: f64) -> Halt {
    run.balance.derivative(run.t, &run.y, &mut method.k[0]);
    let mut wanted = method.h.unwrap_or_else(|| method.first_step(run, end));
    let (mut pace, mut growth) = (Pace::new(run.t), 10.0);
    let halt = loop {
        let left = end - run.t;
        wanted = wanted.min(run.longest);
        let last = 1.05 * wanted >= left;
        let h = if last { left } else { wanted };
        if pace.too_slow(run, end) || (!last && h <= 1e-14 * run.t.max(1e-9 * end)) {
            break Halt::Stalled;
        }
        let error = method.try_step(run, h);
        run.trajectory.effort.explicit_steps += 1;
        // The error grows with h⁵; its fourth root is near enough, and far quicker.
        let factor = (0.5 / error).sqrt().sqrt();
        if error > 1.0 {
            (wanted, growth) = (h * factor.max(0.2), 1.0);
            continue;
        }
        if !last || factor < 1.0 {
            (wanted, growth) = (h * factor.min(growth), 5.0);
        }
        let start = std::mem::replace(&mut run.t, end);
        if !last {
            run.t = start + h;
        }
        std::mem::swap(&mut run.y, &mut method.other);
        let switch = if run.has_switches() { method.find_switch(run, start, h) } else { None };
        method.record_within(run, start, h);
        if let Some(switch) = switch {
            break Halt::Switched(switch);
        }
        method.k.swap(0, 6);
        if run.review_step(start, &method.other) {
            break Halt::Depleted;
        }
        if last {
            // A short stretch tells nothing against the length that was wanted before it.
            wanted = wanted.max(h * factor.min(5.0));
            break Halt::Reached;
        }
    };
    method.h = (halt != Halt::Stalled).then_some(wanted);
    halt
}

#[inline(always)]
fn dense_weights(share: f64) -> [f64; 7] {
    DENSE.map(|[a, b, c, d]| share * (a + share * (b + share * (c + share * d))))
}

/// out = y + h·Σ weight·k.
#[inline(always)]
fn combine<const STAGES: usize>(
    y: Option<&Aligned>,
    h: f64,
    weights: [f64; STAGES],
    k: &[Aligned; 7],
    out: &mut [Lanes],
) {
    let mut stages: [&[Lanes]; STAGES] = [&[]; STAGES];
    for stage in 0..STAGES {
        stages[stage] = &k[stage].lanes()[..out.len()];
    }
    let y = if let Some(y) = y { y.lanes() } else { &[] };
    for i in 0..out.len() {
        let mut sum = if i < y.len() { y[i] } else { [0.0; LANES] };
        for stage in 0..STAGES {
            add_scaled(&mut sum, h * weights[stage], &stages[stage][i]);
        }
        out[i] = sum;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_tableau_integrates_polynomials() {
        let nodes = [&[0.0], &C[..], &[1.0]].concat();
        let moment =
            |weights: &[f64], power| weights.iter().zip(&nodes).map(|(w, c)| w * c.powi(power)).sum();
        for (row, node) in [&A2[..], &A3, &A4, &A5, &A6].into_iter().zip(C) {
            assert_close(moment(row, 0), node, 1e-14);
        }
        (0..5).for_each(|power| assert_close(moment(&B, power), 1.0 / f64::from(power + 1), 1e-14));
        for power in 0..4 {
            assert_close(moment(&ERROR, power), 0.0, 1e-14);
            let expected = |degree| f64::from(degree == power as usize) / f64::from(power + 1);
            (0..4).for_each(|degree| {
                assert_close(moment(&DENSE.map(|f| f[degree]), power), expected(degree), 1e-12)
            });
        }
    }
}

//! Every integrator against closed forms and finite differences.

mod processes;

use proptest::prelude::*;

use super::*;
use crate::identify::Problem;
use crate::pipeline::Pipeline;
use crate::testing::{assert_close, seeded};

const METHODS: [Accuracy; 2] = [Accuracy::REFERENCE, Accuracy::Fitting(1e-7)];

struct Reactor {
    problem: std::sync::Arc<Problem>,
    times: Vec<f64>,
}

impl Reactor {
    fn new(model: &str, run: &str, end: u32) -> Self {
        let yaml = format!("model: {model}\nexperiments: {{run: {run}}}\nstages: [identifiability]");
        let problem =
            Pipeline::parse(&yaml, ".").unwrap().with_finished_job(|job| job.problem.clone()).unwrap();
        Self { problem, times: (0..=end).map(f64::from).collect() }
    }

    fn run(&self, values: &[f64], accuracy: Accuracy) -> Trajectory {
        self.attempt(values, accuracy).unwrap()
    }

    fn attempt(&self, values: &[f64], accuracy: Accuracy) -> crate::error::Result<Trajectory> {
        let Problem { kernels, experiments, bindings, .. } = &*self.problem;
        let simulator = Simulator::new(kernels, &experiments[0], &bindings[0], &self.times)?;
        simulator.run(values, Some(values), accuracy)
    }

    /// θ·∂y/∂θ against central differences, to 1e-5 of the variable's scale or, if larger, the sensitivity's.
    fn check_sensitivities(&self, values: &[f64]) {
        let moved = |j: usize, share: f64| {
            let mut values = values.to_vec();
            values[j] *= 1.0 + share;
            self.run(&values, Accuracy::Fitting(1e-11))
        };
        let sides: Vec<_> = (0..values.len()).map(|j| [moved(j, 2e-5), moved(j, -2e-5)]).collect();
        for exact in METHODS.map(|accuracy| self.run(values, accuracy)) {
            for variable in 0..self.problem.model.variable_count() {
                let samples = || 0..self.times.len();
                let scale = samples().map(|sample| exact.value(sample, variable).abs()).fold(0.0, f64::max);
                for (sample, (j, [up, down])) in
                    samples().flat_map(|s| sides.iter().enumerate().map(move |side| (s, side)))
                {
                    let difference = (up.value(sample, variable) - down.value(sample, variable)) / 4e-5;
                    assert_close(
                        exact.sensitivities(sample, variable)[j],
                        difference,
                        1e-5 * scale.max(difference.abs()),
                    );
                }
            }
        }
    }
}

const MONOD: &str = "{species: [X, S], parameters: {k: unknown, mu: unknown, Ks: unknown}, \
                     reactions: {growth: {scheme: k S -> X, rate: 'mu * monod(S, Ks) * X'}}, \
                     outputs: {uptake: 'k * mu * monod(S, Ks) * X'}}";
const CHAIN: &str = "{species: [A, B], parameters: {a: unknown, b: unknown}, \
                     reactions: {first: {scheme: A -> B, rate: a * A}, second: {scheme: B ->, rate: b * B}}}";

proptest! {
    #![proptest_config(seeded(24))]

    /// B = a·(e^(−at) − e^(−bt))/(b − a), for rate constants up to six decades apart.
    #[test]
    fn a_chain_follows_its_closed_form_however_stiff(a in 0.05..0.5f64, decades in 0.0..6.0f64) {
        let (reactor, b) = (Reactor::new(CHAIN, "{initial: {A: 1, B: 0}}", 12), 10f64.powf(decades));
        for found in METHODS.map(|accuracy| reactor.run(&[a, b], accuracy)) {
            prop_assert!(found.effort.bdf_steps > 0 || decades < 3.0);
            for (sample, &t) in reactor.times.iter().enumerate() {
                let level = a * ((-a * t).exp() - (-b * t).exp()) / (b - a);
                let by_b = b * (a * t * (-b * t).exp() - level) / (b - a);
                assert_close(found.value(sample, 1), level, 1e-5 * a / b);
                assert_close(found.sensitivities(sample, 1)[1], by_b, 1e-5 * a / b);
                assert_close(found.sensitivities(sample, 0)[0], -a * t * (-a * t).exp(), 1e-5);
            }
        }
    }
}

/// μt = (1 + κ) ln(X/X₀) − κ ln(S/S₀), with κ = Ks/(S₀ + k·X₀).
#[test]
fn a_monod_batch_follows_its_implicit_solution() {
    let reactor = Reactor::new(MONOD, "{initial: {X: 0.1, S: 10}}", 9);
    for found in METHODS.map(|accuracy| reactor.run(&[2.0, 0.5, 1.0], accuracy)) {
        for (sample, t) in reactor.times.iter().enumerate() {
            let (x, s, kappa) = (found.value(sample, 0), found.value(sample, 1), 1.0 / 10.2);
            assert_close((1.0 + kappa) * (x / 0.1).ln() - kappa * (s / 10.0).ln(), 0.5 * t, 1e-5);
        }
    }
}

#[test]
fn sensitivities_hold_across_boluses_withdrawals_and_a_varying_feed() {
    let run = "{initial: {X: unknown, S: unknown}, volume: 2, \
               feeds: [{flow: 0.01 * exp(0.2 * t), start: 2.5, end: 14, composition: {S: 100}}], \
               boluses: [{time: 0, volume: 0.1}, {time: 9, volume: 0.3, composition: {S: 50, X: 1}}], \
               withdrawals: [{time: 5.5, volume: 0.4}, {time: 9, volume: 0.2}]}";
    Reactor::new(MONOD, run, 20).check_sensitivities(&[2.0, 0.5, 0.8, 0.1, 5.0]);
}

#[test]
fn sensitivities_hold_across_depletion_at_any_half_saturation() {
    let reactor = Reactor::new(MONOD, "{initial: {X: unknown, S: unknown}}", 14);
    [0.1, 1e-3, 1e-6, 1e-12]
        .into_iter()
        .for_each(|ks| reactor.check_sensitivities(&[2.0, 0.5, ks, 0.1, 10.0]));
}

#[test]
fn sensitivities_hold_in_a_stiff_fed_batch_and_across_a_change() {
    let run = "{initial: {X: 1, S: 1}, feeds: [{flow: 0.01, composition: {S: 100}}]}";
    let reactor = Reactor::new(MONOD, run, 24);
    assert!(METHODS.iter().all(|&method| reactor.run(&[2.0, 0.5, 0.002], method).effort.bdf_steps > 0));
    reactor.check_sensitivities(&[2.0, 0.5, 0.002]);
    let changed = "{initial: {A: 1, B: 0}, changes: {time: 2.5, parameters: {a: b}}}";
    Reactor::new(CHAIN, changed, 8).check_sensitivities(&[0.2, 0.7]);
}

/// Accuracy is asserted above. These counts show a slowdown without a timer.
#[test]
fn effort_stays_within_its_budget() {
    let effort = |run, ks| Reactor::new(MONOD, run, 24).run(&[2.0, 0.5, ks], Accuracy::Fitting(1e-6)).effort;
    let batch = effort("{initial: {X: 0.1, S: 10}}", 0.1);
    assert!(batch.explicit_steps < 100 && batch.bdf_steps == 0, "{batch:?}");
    let fed = effort("{initial: {X: 1, S: 1}, feeds: [{flow: 0.01, composition: {S: 100}}]}", 0.002);
    assert!(fed.explicit_steps < 110 && fed.bdf_steps < 100, "{fed:?}");
}

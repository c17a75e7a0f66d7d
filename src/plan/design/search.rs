//! Improves a plan in turns: samples by exchange (Fedorov, 1972), controls by compass search.

use nalgebra::DMatrix;
use rand::{Rng, RngExt};

use super::information::Designer;
use super::space::Plan;

/// Random controls that are looked at, and how many of the best are improved.
const DRAWS: usize = 200;
const STARTS: usize = 7;
const TURNS: usize = 6;
/// A fall of the loss by less than this, a twentieth of a per cent in the errors, is not pursued.
const GAIN: f64 = 1e-3;
/// The least loss of a plan that passes a limit, so that any other is better.
const PENALTY: f64 = 1e3;

impl Designer<'_> {
    /// The mean loss over the scenarios.
    pub fn value(&self, plan: &Plan) -> f64 {
        let excess = self.excess(plan).unwrap_or(f64::INFINITY);
        if excess > 0.0 {
            return PENALTY * (1.0 + excess);
        }
        let Some(outcomes) = self.simulate(plan) else { return f64::INFINITY };
        let total: f64 = outcomes.iter().map(|outcome| self.loss(self.fisher(outcome, &plan.samples))).sum();
        total / outcomes.len() as f64
    }

    /// What one would do without a design: an evenly sampled batch, from the initial values that suit it best.
    pub fn plain(&self) -> Plan {
        let mut plan = self.space.plain();
        self.adjust_controls(&mut plan, self.space.settings(), 0.5);
        plan
    }

    /// The plain plan, and the best of many with random controls.
    pub fn starts(&self, plain: &Plan, rng: &mut impl Rng) -> Vec<Plan> {
        let mut draw = || {
            let (mut plan, fed) = (plain.clone(), rng.random::<f64>());
            for (at, control) in plan.controls.iter_mut().enumerate() {
                *control =
                    if at < self.space.settings() || rng.random_bool(fed) { rng.random() } else { 0.0 };
            }
            (self.value(&plan), plan)
        };
        let draws = if self.space.free().contains(&true) { DRAWS } else { 0 };
        let mut drawn: Vec<(f64, Plan)> = (0..draws).map(|_| draw()).collect();
        drawn.sort_by(|a, b| a.0.total_cmp(&b.0));
        [plain.clone()].into_iter().chain(drawn.into_iter().take(STARTS).map(|(_, plan)| plan)).collect()
    }

    /// The plan at a local optimum, after its value.
    pub fn improve(&self, start: &Plan) -> (f64, Plan) {
        let (mut best, mut plan) = ((self.value(start), start.clone()), start.clone());
        for turn in 0..TURNS {
            self.exchange_samples(&mut plan);
            let controls = plan.controls.len();
            let value = self.adjust_controls(&mut plan, controls, if turn == 0 { 0.25 } else { 0.0625 });
            let gain = best.0 - value;
            if gain > 0.0 {
                best = (value, plan.clone());
            }
            if gain < GAIN {
                break;
            }
        }
        best
    }

    /// Tries a step up and down in each of the first `count` controls, and halves it when none helps.
    fn adjust_controls(&self, plan: &mut Plan, count: usize, mut step: f64) -> f64 {
        let (mut lowest, free) = (self.value(plan), self.space.free());
        while step > 0.003 {
            let before = lowest;
            for at in (0..count).filter(|&at| free[at]) {
                let kept = plan.controls[at];
                let moves = [kept + step, kept - step].map(|control| control.clamp(0.0, 1.0));
                let better = moves.into_iter().filter(|&control| control != kept).find_map(|control| {
                    plan.controls[at] = control;
                    Some((control, self.value(plan))).filter(|&(_, value)| value < lowest - 1e-6)
                });
                (plan.controls[at], lowest) = better.unwrap_or((kept, lowest));
            }
            if lowest >= before - GAIN {
                step *= 0.5;
            }
        }
        lowest
    }

    /// Moves each sample in turn to the candidate where it helps most, until none moves.
    fn exchange_samples(&self, plan: &mut Plan) {
        let Some(outcomes) = self.simulate(plan) else { return };
        let terms =
            |sample: usize| outcomes.iter().map(|outcome| self.information(outcome, sample)).collect();
        let terms: Vec<Vec<DMatrix<f64>>> = (0..self.space.candidates.times.len()).map(terms).collect();
        for _ in 0..20 {
            let before = plan.samples.clone();
            for (at, &present) in before.iter().enumerate() {
                let others = [&plan.samples[..at], &plan.samples[at + 1..]].concat();
                let rest: Vec<DMatrix<f64>> =
                    outcomes.iter().map(|outcome| self.fisher(outcome, &others)).collect();
                let loss = |sample: usize| {
                    rest.iter().zip(&terms[sample]).map(|(rest, term)| self.loss(rest + term)).sum::<f64>()
                };
                let open = (0..terms.len()).filter(|sample| self.space.repeats || !others.contains(sample));
                let best = open.map(|sample| (loss(sample), sample)).min_by(|a, b| a.0.total_cmp(&b.0));
                if let Some((_, sample)) = best.filter(|best| best.0 < loss(present) - 1e-9) {
                    plan.samples[at] = sample;
                }
            }
            if plan.samples == before {
                break;
            }
        }
    }
}

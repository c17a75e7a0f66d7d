use proptest::prelude::*;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::starts::Shape;
use super::{Controls, Task};
use crate::model::{Definition, Model, Parameter, ReactionDefinition, Value, Variable};
use crate::plan::{Feeding, Span};
use crate::simulate::Accuracy;
use crate::testing::{assert_close, seeded};

/// Growth at a rate that depends on the time and on an input, with every kind of choice.
fn controls(steps: usize) -> Controls {
    let variable = |name: &str| Variable { name: name.into(), unit: None };
    let (value, rate) = (Value::Known(0.3), Some("mu * T * monod(S, 2) * X / (1 + 0.1 * t)".into()));
    let definition = Definition {
        species: vec![variable("X"), variable("S")],
        inputs: vec![variable("T")],
        parameters: vec![Parameter {
            name: "mu".into(),
            unit: None,
            value,
            per_experiment: false,
            varies: None,
        }],
        reactions: vec![ReactionDefinition { name: "growth".into(), scheme: "2 S -> X".into(), rate }],
        initial: vec![("X".into(), "0.02 * S".into())],
        ..Definition::default()
    };
    let task = Task {
        maximise: "X * volume / t".into(),
        duration: Span([4.0, 9.0]),
        volume: Span([1.0, 2.0]),
        max_volume: None,
        initial: vec![None, Some(Span([1.0, 9.0]))],
        parameters: vec![Span([0.2, 0.4])],
        inputs: vec![(Span([0.5, 1.5]), 2)],
        feeds: vec![Feeding { composition: vec![0.0, 50.0], steps, max_flow: 0.2, room: f64::INFINITY }],
        limits: Vec::new(),
    };
    Controls::new(&Model::new(definition).unwrap(), task).unwrap()
}

fn objective(controls: &Controls, plan: &[f64]) -> f64 {
    controls.course(plan, &[9.0], 1e-11).unwrap().value(0, controls.objective)
}

proptest! {
    #![proptest_config(seeded(6))]

    /// A late start has flows of exactly zero, whose gradient must not vanish with them.
    #[test]
    fn the_gradient_by_every_control_is_that_of_finite_differences(seed: u64) {
        let controls = controls(3);
        let plan = controls.draw(Shape::Late, &mut ChaCha8Rng::seed_from_u64(seed));
        let bindings = controls.bindings(&plan, &controls.free);
        let simulator = controls.simulator(&bindings, &[9.0]).unwrap();
        let course = simulator.run(&plan, Some(&vec![1.0; plan.len()]), Accuracy::Fitting(1e-10)).unwrap();
        assert_eq!(course.columns(), 9);
        for (&p, &exact) in controls.free.iter().zip(course.sensitivities(0, controls.objective)) {
            let [here, near, far] = [0.0, 1e-5, 2e-5].map(|step| {
                let mut moved = plan.clone();
                moved[p] += step;
                objective(&controls, &moved)
            });
            assert_close(exact, (4.0 * near - 3.0 * here - far) / 2e-5, 1e-5 * (1.0 + exact.abs()));
        }
    }

    #[test]
    fn a_plan_keeps_its_objective_in_finer_steps(seed: u64) {
        let [coarse, fine] = [3, 6].map(controls);
        let plan = coarse.draw(Shape::Ragged, &mut ChaCha8Rng::seed_from_u64(seed));
        assert_close(objective(&fine, &fine.adopt(&coarse, &plan)), objective(&coarse, &plan), 1e-9);
    }
}

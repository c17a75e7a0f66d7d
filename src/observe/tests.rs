//! The rows of every kind of noise against differences of its cost.

use proptest::prelude::*;

use crate::Pipeline;
use crate::identify::refine::Fitter;
use crate::observe::{Criterion, Purpose};
use crate::testing::seeded;

/// The fitted noise, the true one, and further options of `measure`.
const KINDS: [[&str; 3]; 12] = [
    ["{absolute: 0.1, relative: 0.05}", "0.3", ""],
    ["{absolute: unknown, relative: unknown}", "{absolute: 0.1, relative: 0.05}", ""],
    ["{log_normal: unknown}", "{log_normal: 0.1}", "upper_limits: {y: 8}"],
    ["{sd: unknown, student: 4}", "{sd: 0.2, student: 3}", "detection_limits: {y: 3}, upper_limits: {y: 8}"],
    ["{sd: c + 0.02 * y}", "0.3", "detection_limits: {y: 3}"],
    ["{sd: c * sqrt(y), student: unknown}", "{sd: 0.2, student: 3}", ""],
    ["{drift: unknown}", "{sd: 0.1, drift: {sd: 0.4, time: 2}}", "gaps: 0.3"],
    ["{absolute: 0.05, relative: 0.03, drift: {sd: 0.3, time: 1}}", "0.3", "replicates: 2"],
    ["{log_normal: c, drift: {sd: 0.05, time: 3}}", "{log_normal: 0.1}", ""],
    ["{laplace: unknown}", "{laplace: 0.2}", "detection_limits: {y: 3}"],
    ["{log_laplace: c * y^0.1}", "{log_laplace: 0.1}", ""],
    ["power", "{a: 0.01, b: 1.5}", "detection_limits: {y: 2.5}"],
];

proptest! {
    #![proptest_config(seeded(40))]

    /// Open numbers are at their best for each set of values, so they drop out of the gradient.
    #[test]
    fn the_rows_hold_the_gradient_of_the_cost(kind in 0..KINDS.len(), seed in 0..1000u32, shift in -0.05..0.05) {
        let [fitted, truth, options] = KINDS[kind];
        let pipeline = format!(
            "model: {{parameters: {{a: unknown, b: unknown, c: unknown}}, outputs: {{y: 1 + a * t / (b + t)}}}}\n\
             experiments: {{one: {{}}, two: {{}}}}\nnoise: {{y: {fitted}}}\nseed: {seed}\nstages:\n\
             - simulate: {{parameters: {{a: 10, b: 3, c: 0.2}}, times: {{from: 0, to: 10, step: 0.25}}}}\n\
             - measure: {{noise: {{y: {truth}}}, {options}}}\n"
        );
        let problem = Pipeline::parse(&pipeline, "").unwrap().with_finished_job(|job| job.problem.clone()).unwrap();
        let fitter = Fitter::new(&problem, Criterion::Gaussian).unwrap();
        let linearised = |values: &[f64]| {
            let at = fitter.evaluate(values, Some(&[1.0; 3]), 1e-9, None).unwrap();
            let noise = fitter.likelihood.estimate(&at.predictions, None);
            let residuals = fitter.likelihood.residuals(&at.predictions, noise, Purpose::Descent { rounding: 0.0 });
            fitter.assemble(&at.trajectories, &residuals, &[], [values, &[1.0; 3]]).unwrap()
        };
        let values = [10.0 * (1.0 + shift), 3.0, 0.2];
        let centre = linearised(&values);
        for (j, descent) in centre.descent().into_iter().enumerate() {
            let cost = |step: f64| linearised(&std::array::from_fn::<_, 3, _>(|i| values[i] + if i == j { step } else { 0.0 })).cost;
            let difference = (cost(1e-4) - cost(-1e-4)) / 2e-4;
            let scale = centre.column_norms()[j] + difference.abs();
            prop_assert!((difference + 2.0 * descent).abs() <= 2e-3 * scale, "{j}: {difference} against {}", -2.0 * descent);
        }
    }
}

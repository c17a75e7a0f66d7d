//! The recursions of the filter against what they stand for.

use proptest::prelude::*;

use super::filter::{Cell, Chain, Kick, LEVEL, Linear, Observation, RATE};
use crate::testing::{assert_close, seeded};

const NODES: usize = 7;

fn chains() -> impl Strategy<Value = Chain> {
    let cell = (0.2..1.5, 0.5..1.2, 0.3..2.0, prop::option::weighted(0.7, (-2.0..2.0, 0.01..0.5))).prop_map(
        |(width, kept, weight, reading): (f64, f64, f64, _)| Cell {
            width,
            level: Linear { row: [kept, weight * width, 0.5 * weight * width * width, 0.0], offset: 0.1 },
            drift_left: (-width).exp(),
            reading: reading.map(|(value, variance)| Observation {
                row: [1.0, 0.1, 0.0, 0.2],
                value,
                variance,
            }),
        },
    );
    (prop::collection::vec(cell, NODES), 0.0..2.0).prop_map(|(cells, roughness)| {
        let mut kicks = vec![Kick::default(); NODES];
        kicks[0] = [1.0, 0.5];
        Chain { cells, kicks, start: [0.3, 2.0], roughness }
    })
}

/// The mean and the variance of one entry of the state at each node.
fn smoothed(chain: &Chain, entry: usize) -> [[f64; 2]; NODES] {
    let (forecasts, mut found) = (chain.forecasts(), [[0.0; 2]; NODES]);
    chain.smooth(&forecasts, |node, pull| {
        found[node] = [pull.mean(&forecasts[node])[entry], pull.variance(&forecasts[node], entry)];
    });
    found
}

/// With a further reading of one entry at a node that has none.
fn read(chain: &Chain, node: usize, entry: usize, value: f64) -> Chain {
    let (mut chain, row) = (chain.clone(), std::array::from_fn(|i| f64::from(i == entry)));
    chain.cells[node].reading = Some(Observation { row, value, variance: 1.0 });
    chain
}

#[test]
fn a_constant_rate_is_the_slope_of_a_regression() {
    let values = [0.1, 1.3, 1.9, 3.2, 3.8, 5.1, 6.0];
    let cell = |value: f64| Cell {
        width: 1.0,
        level: Linear { row: [1.0, 1.0, 0.5, 0.0], offset: 0.0 },
        drift_left: 0.0,
        reading: Some(Observation { row: [1.0, 0.0, 0.0, 0.0], value, variance: 0.04 }),
    };
    let mut kicks = vec![Kick::default(); NODES];
    kicks[0] = [1e5, 0.0];
    let chain = Chain { cells: values.map(cell).into(), kicks, start: [0.0, 1e5], roughness: 0.0 };
    let slope = (-3..).zip(values).map(|(t, y)| f64::from(t) * y).sum::<f64>() / 28.0;
    let [mean, variance] = smoothed(&chain, RATE)[4];
    assert_close(mean, slope, 1e-6);
    assert_close(variance, 0.04 / 28.0, 1e-7);
}

proptest! {
    #![proptest_config(seeded(64))]

    /// The density of one more reading is the ratio of two likelihoods.
    #[test]
    fn the_smoother_foretells_a_further_reading(mut chain in chains(), node in 0..NODES, entry in 0..2usize) {
        chain.cells[node].reading = None;
        let [mean, variance] = smoothed(&chain, entry)[node];
        let density = -0.5 * ((variance + 1.0).ln() + (0.7 - mean).powi(2) / (variance + 1.0));
        assert_close(read(&chain, node, entry, 0.7).log_likelihood() - chain.log_likelihood(), density, 1e-8);
    }

    #[test]
    fn the_gain_from_a_kick_is_that_in_the_likelihood(mut chain in chains(), node in 1..NODES, kick in [0.0..3.0, 0.0..3.0]) {
        let (mut gain, before) = ((0.0, 0.0), chain.log_likelihood());
        chain.smooth(&chain.forecasts(), |at, pull| if at == node { gain = pull.gain_from(kick) });
        chain.kicks[node] = kick;
        assert_close(chain.log_likelihood() - before, gain.0 + gain.1.ln(), 1e-8);
    }

    /// A reading of one level moves another in proportion to their covariance.
    #[test]
    fn the_variance_of_a_sum_holds_the_covariance(mut chain in chains(), a in 0..3usize, b in 3..NODES) {
        chain.cells[a].reading = None;
        let levels = smoothed(&chain, LEVEL);
        let moved = smoothed(&read(&chain, a, LEVEL, levels[a][0] + 1.0), LEVEL)[b][0] - levels[b][0];
        let mut weights = [0.0; NODES];
        (weights[a], weights[b]) = (2.0, -1.0);
        let expected = 4.0 * levels[a][1] + levels[b][1] - 4.0 * moved * (levels[a][1] + 1.0);
        assert_close(chain.variance_of_sum(&chain.forecasts(), &weights), expected, 1e-7);
    }
}

//! How many independent reactions the data show (Bernard and Bastin, 2005).
//!
//! The vectors ξ − u − ξ(0)/a lie in the range of K. With N of them for n species, each entry over
//! its σ, r reactions leave the squares of all further singular values to noise: a χ² with
//! (N − r)(n − r) degrees of freedom.

use nalgebra::{DMatrix, DVector};

use super::{Net, net_samples};
use crate::error::Result;
use crate::identify::{Curves, DataSummary, Problem};
use crate::numeric::chi_squared_tail;

/// The chance of asking for a reaction too many.
const LEVEL: f64 = 0.005;
/// A σ that is guessed from the scatter may be too small by this factor.
const GUESS: f64 = 1.6;

#[derive(Debug, Clone)]
pub(crate) struct Support {
    /// Those that were used: the ones that the most informative runs measure.
    pub species: Vec<usize>,
    /// For 0, 1, … reactions.
    pub tests: Vec<RankTest>,
    /// The fewest that leave only noise. If that is beyond the tests, there may be more.
    pub reactions: usize,
    /// Whether some σ was guessed, or some readings were interpolated.
    pub rough: bool,
}

#[derive(Debug, Clone, Copy, serde::Serialize)]
pub(crate) struct RankTest {
    pub reactions: usize,
    pub chi_squared: f64,
    pub degrees_of_freedom: usize,
    pub p_value: f64,
}

/// `None` where no run has two samples of any species.
pub(crate) fn support(
    problem: &Problem,
    summary: &DataSummary,
    curves: &[Curves],
) -> Result<Option<Support>> {
    let balanced = |run: &Curves| (0..problem.model.slots.species).filter(|&i| run.is_balanced(i)).collect();
    let sets: Vec<Vec<usize>> = curves.iter().map(balanced).collect();
    let having = |species: &[usize]| -> Vec<usize> {
        (0..sets.len()).filter(|&run| species.iter().all(|i| sets[run].contains(i))).collect()
    };
    let Some(species) =
        sets.iter().max_by_key(|set| (set.len(), having(set).len())).filter(|set| !set.is_empty())
    else {
        return Ok(None);
    };
    let gather = |interpolate: bool| -> Result<Vec<Vec<Net>>> {
        let runs = having(species)
            .into_iter()
            .map(|run| net_samples(&curves[run], summary, run, species, interpolate));
        runs.filter(|samples| !samples.as_ref().is_ok_and(|samples| samples.len() < 2)).collect()
    };
    let free_rows = |runs: &[Vec<Net>]| runs.iter().map(|samples| samples.len() - 1).sum::<usize>();
    let (complete, filled) = (gather(false)?, gather(true)?);
    let interpolated = free_rows(&complete) < species.len() + 2 && free_rows(&filled) > free_rows(&complete);
    let runs = if interpolated { filled } else { complete };
    let rows = free_rows(&runs);
    let decomposed = (rows > 0).then(|| whitened(&runs).try_svd(false, false, f64::EPSILON, 10_000));
    let Some(singular) = decomposed.flatten().map(|svd| svd.singular_values) else { return Ok(None) };
    let stated = problem.noise_is_stated();
    let test = |reactions: usize| {
        let chi_squared: f64 = singular.iter().skip(reactions).map(|value| value * value).sum();
        let degrees_of_freedom = (rows - reactions) * (species.len() - reactions);
        let allowance = if stated && !interpolated { 1.0 } else { GUESS * GUESS };
        let p_value = chi_squared_tail(chi_squared / allowance, degrees_of_freedom as f64);
        RankTest { reactions, chi_squared, degrees_of_freedom, p_value }
    };
    let tests: Vec<RankTest> = (0..species.len().min(rows)).map(test).collect();
    let reactions = tests.iter().position(|test| test.p_value > LEVEL).unwrap_or(tests.len());
    Ok(Some(Support { species: species.clone(), tests, reactions, rough: interpolated || !stated }))
}

/// One row for each sample, with each run's best multiple of 1/a taken off. Only whole rows and
/// columns can be scaled without changing the rank, so σ is taken as a product of the two.
fn whitened(runs: &[Vec<Net>]) -> DMatrix<f64> {
    let samples: Vec<&Net> = runs.iter().flatten().collect();
    let (rows, columns) = (samples.len(), samples[0].values.len());
    let variances = DMatrix::from_fn(rows, columns, |i, j| samples[i].sd[j].powi(2));
    let (mut of_rows, mut of_columns) = (DVector::repeat(rows, 1.0), DVector::repeat(columns, 1.0));
    for _ in 0..5 {
        of_columns = variances.tr_mul(&of_rows.map(f64::recip)) / rows as f64;
        of_rows = &variances * of_columns.map(f64::recip) / columns as f64;
    }
    let mut matrix =
        DMatrix::from_fn(rows, columns, |i, j| samples[i].values[j] / (of_rows[i] * of_columns[j]).sqrt());
    let mut first = 0;
    for run in runs {
        let remaining =
            |i: usize| (run[0].log_dilution - run[i].log_dilution).exp() / of_rows[first + i].sqrt();
        let start = DVector::from_fn(run.len(), |i, _| remaining(i)).normalize();
        let mut block = matrix.rows_mut(first, run.len());
        block -= &start * start.tr_mul(&block);
        first += run.len();
    }
    matrix
}

//! R̂ and the effective number of draws, on split and rank-normalised chains (Vehtari et al., 2021).

use statrs::distribution::{ContinuousCDF, Normal};

use crate::numeric::median;

/// R̂, which is the greater of those for the centre and for the spread, and the effective draws of the bulk.
pub(super) fn r_hat_and_ess(chains: &[Vec<f64>]) -> [f64; 2] {
    let length = chains.iter().map(|chain| chain.len() / 2).min().unwrap_or(0);
    let draws: Vec<f64> = chains.iter().flat_map(|chain| &chain[..2 * length]).copied().collect();
    let centre = median(draws.iter().copied()).unwrap_or(0.0);
    let folded: Vec<f64> = draws.iter().map(|draw| (draw - centre).abs()).collect();
    let [bulk, spread] = [draws, folded].map(|draws| Halves::new(normal_scores(&draws), length));
    [bulk.r_hat().max(spread.r_hat()), bulk.ess()]
}

/// Equal draws share their mean rank.
fn normal_scores(draws: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..draws.len()).collect();
    order.sort_unstable_by(|&a, &b| draws[a].total_cmp(&draws[b]));
    let (mut scores, mut below) = (vec![0.0; draws.len()], 0.0);
    for equal in order.chunk_by(|&a, &b| draws[a] == draws[b]) {
        let rank = below + 0.5 * (equal.len() + 1) as f64;
        let score = Normal::standard().inverse_cdf((rank - 0.375) / (draws.len() as f64 + 0.25));
        equal.iter().for_each(|&at| scores[at] = score);
        below += equal.len() as f64;
    }
    scores
}

/// The half chains, one after the other and each less its own mean.
struct Halves {
    centred: Vec<f64>,
    length: usize,
    /// The variance within them, and that with the variance between them.
    within: f64,
    total: f64,
}

impl Halves {
    fn new(mut draws: Vec<f64>, length: usize) -> Self {
        let (n, mut means) = (length as f64, Vec::new());
        for half in draws.chunks_mut(length.max(1)) {
            let mean = half.iter().sum::<f64>() / n;
            half.iter_mut().for_each(|draw| *draw -= mean);
            means.push(mean);
        }
        let (count, mean) = (means.len() as f64, means.iter().sum::<f64>() / means.len() as f64);
        let between = means.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let within = draws.iter().map(|draw| draw * draw).sum::<f64>() / (count * (n - 1.0));
        Self { centred: draws, length, within, total: within * (n - 1.0) / n + between }
    }

    fn r_hat(&self) -> f64 {
        (self.total / self.within).sqrt()
    }

    /// The autocorrelations are summed in pairs while those are positive and fall (Geyer, 1992).
    fn ess(&self) -> f64 {
        let count = self.centred.len() as f64;
        let correlation = |lag: usize| {
            let products = |half: &[f64]| half.iter().zip(&half[lag..]).map(|(a, b)| a * b).sum::<f64>();
            let covariance = self.centred.chunks(self.length).map(products).sum::<f64>() / count;
            if lag == 0 { 1.0 } else { 1.0 - (self.within - covariance) / self.total }
        };
        let pairs = (0..self.length / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
        let falling = pairs.take_while(|&pair| pair > 0.0).scan(f64::INFINITY, |least, pair| {
            *least = least.min(pair);
            Some(*least)
        });
        match self.within > 0.0 {
            true => count / (2.0 * falling.sum::<f64>() - 1.0).max(count.log10().recip()),
            false => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::testing::assert_close;

    /// Draws of an autoregression with coefficient ρ are worth (1 − ρ)/(1 + ρ) independent ones each.
    #[test]
    fn an_autoregression_has_its_known_worth_and_a_stray_chain_shows() {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut chain = |_| {
            let steps = (0..20_000).map(|_| rng.sample::<f64, _>(StandardNormal));
            steps.scan(0.0, |last, step| Some(std::mem::replace(last, 0.6 * *last + step))).collect()
        };
        let mut chains: Vec<Vec<f64>> = (0..4).map(&mut chain).collect();
        let [r_hat, ess] = r_hat_and_ess(&chains);
        assert_close(r_hat, 1.0, 2e-3);
        assert_close(ess / 20_000.0, 1.0, 0.08);
        chains[0].iter_mut().for_each(|draw| *draw *= 3.0);
        assert!(r_hat_and_ess(&chains)[0] > 1.05);
    }
}

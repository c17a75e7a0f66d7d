//! The `sample` stage: draws from the posterior, by chains that run side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::basis::required_fit;
use crate::assess::posterior::{Chain, Marginals, Posterior, Settings};
use crate::config::{Placed, section};
use crate::error::Result;
use crate::identify::Problem;
use crate::identify::refine::Fitter;
use crate::outcome::sample::Sampled;
use crate::outcome::{Outcome, Skip, Warning};
use crate::pipeline::threads::Threads;
use crate::pipeline::{Job, Stage};
use crate::table::Frame;

const DRAWS: usize = 4000;
const CHAINS: usize = 4;
/// The fit has already given the posterior's rough shape, so this is short.
const WARMUP: usize = 300;
const TARGET_ACCEPT: f64 = 0.9;
/// The integrator then errs by some thousandths of σ. A search for the optimum would feel that, but draws do not.
const COARSER: f64 = 10.0;
/// The draws that later stages get. Each end of a band then rests on 25.
const KEPT: usize = 1000;
/// The limits that Vehtari et al. (2021) advise for R̂, and for the effective draws.
const MIXED: f64 = 1.01;
const ENOUGH: f64 = 400.0;

section! {
    /// Draws from the posterior with the No-U-Turn sampler, and writes the draws to `posterior.csv`.
    pub(crate) struct Sample {
        /// The draws of all chains together; by default 4000.
        draws: Option<Placed<usize>>,
        /// By default 4.
        chains: Option<Placed<usize>>,
        /// The draws with which each chain tunes itself first; by default 300.
        warmup: Option<Placed<usize>>,
        /// The chance of acceptance that steps are tuned to; by default 0.9. Nearer 1 they diverge less.
        target_accept: Option<Placed<f64>>,
        /// Whether its medians and intervals replace those of the fit in the result's `parameters`.
        replace: bool = false,
    }
}

impl Stage for Sample {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, _: &Problem) -> Result<()> {
        let (chains, settings) = self.settings();
        let ranges = [
            (&self.chains, "chains", 1..=64),
            (&self.draws, "draws", 20 * chains.min(64)..=1_000_000),
            (&self.warmup, "warmup", 50..=100_000),
        ];
        for (stated, key, range) in ranges {
            if let Some(stated) = stated.as_ref().filter(|stated| !range.contains(&stated.value)) {
                return Err(stated.error(format!("`{key}` is from {} to {}", range.start(), range.end())));
            }
        }
        match &self.target_accept {
            Some(stated) if !(0.5..1.0).contains(&settings.target_accept) => {
                Err(stated.error("`target_accept` is at least 0.5, and less than 1"))
            }
            _ => Ok(()),
        }
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (problem, fit, context) = (job.problem.clone(), required_fit(job)?, job.context);
        if problem.unknowns.is_empty() {
            return Ok(Skip::NothingUnknown.into());
        } else if !fit.converged {
            return Ok(Skip::NoUsableFit.into());
        }
        let mut fitter = Fitter::new(&problem, fit.criterion)?;
        fitter.tolerance *= COARSER;
        let posterior = Posterior::new(&fitter, &fit)?;
        let ((count, settings), seed, done) = (self.settings(), job.rng.random(), AtomicUsize::new(0));
        let draws = self.draws.as_ref().map_or(DRAWS, |draws| draws.value);
        let total = draws + count * settings.warmup;
        let chain = |index: usize| {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            rng.set_stream(index as u64);
            let tick = || {
                context.progress.advance(done.fetch_add(1, Ordering::Relaxed) + 1, total);
            };
            posterior.chain(Settings { draws: (draws + index) / count, ..settings }, &mut rng, tick)
        };
        let chains = Threads::new(context.threads.min(count)).map(count, chain);
        let chains: Vec<Chain> = chains.into_iter().collect::<Result<_>>()?;
        let Marginals { each, open, dependent } = posterior.marginals(&fit, &chains);
        let name = |&j: &usize| problem.unknowns[j].name.clone();
        let names = || problem.unknowns.iter().map(|unknown| unknown.name.clone());
        let points = chains.iter().flat_map(|chain| &chain.points);
        let found = Sampled {
            draws,
            chains: count,
            divergences: chains.iter().map(|chain| chain.divergences).sum(),
            evaluations: fitter.evaluations(),
            open: open.iter().map(name).collect(),
            parameters: names().zip(each.iter().copied()).collect(),
            estimates: names().zip(each.iter().map(|marginal| marginal.estimate)).collect(),
            kept: points.step_by(draws.div_ceil(KEPT)).map(|point| posterior.draw(point)).collect(),
        };
        if !open.is_empty() {
            job.warn(Warning::PosteriorOpen {
                open: found.open.clone(),
                dependent: dependent.iter().map(name).collect(),
            });
        } else if let Some(warning) = unsettled(&found) {
            job.warn(warning);
        }
        if found.divergences > 0 {
            job.warn(Warning::Divergences { divergences: found.divergences, draws });
        }
        for (j, marginal) in each.iter().enumerate().filter(|_| self.replace) {
            job.record(j, marginal.estimate);
        }
        job.write_table("posterior.csv", || table(&problem, &chains));
        Ok(found.into())
    }
}

impl Sample {
    /// The number of chains, and the settings of one but for its draws.
    fn settings(&self) -> (usize, Settings) {
        let stated = |option: &Option<Placed<usize>>, usual| option.as_ref().map_or(usual, |it| it.value);
        let target_accept = self.target_accept.as_ref().map_or(TARGET_ACCEPT, |it| it.value);
        (
            stated(&self.chains, CHAINS),
            Settings { warmup: stated(&self.warmup, WARMUP), draws: 0, target_accept },
        )
    }
}

/// Chains that disagree also have few effective draws, so one warning serves.
fn unsettled(Sampled { parameters, .. }: &Sampled) -> Option<Warning> {
    let (unknown, worst) = parameters.iter().max_by(|a, b| a.1.r_hat.abs().total_cmp(&b.1.r_hat.abs()))?;
    if worst.r_hat > MIXED || worst.r_hat.is_nan() {
        return Some(Warning::ChainsDisagree { unknown: unknown.clone(), r_hat: worst.r_hat });
    }
    let (unknown, worst) = parameters.iter().min_by(|a, b| a.1.ess.total_cmp(&b.1.ess))?;
    (worst.ess < ENOUGH).then(|| Warning::FewEffectiveDraws { unknown: unknown.clone(), ess: worst.ess })
}

fn table(problem: &Problem, chains: &[Chain]) -> Frame {
    let places = || {
        chains
            .iter()
            .zip(1usize..)
            .flat_map(|(chain, at)| (1..=chain.values.len()).map(move |draw| (at, draw)))
    };
    let head =
        Frame::default().column("chain", places().map(|it| it.0)).column("draw", places().map(|it| it.1));
    problem.unknowns.iter().enumerate().fold(head, |frame, (j, unknown)| {
        // An unknown must not replace a column of the head.
        let suffix = if ["chain", "draw"].contains(&unknown.name.as_str()) { "_" } else { "" };
        let draws = chains.iter().flat_map(|chain| &chain.values).map(|values| values[j]);
        frame.column(&format!("{}{suffix}", unknown.name), draws)
    })
}

//! The `yields` stage: the C-matrix step, which uses no rate law.

use serde_json::{Value as Json, json};

use crate::config::{Read, section, words};
use crate::error::Result;
use crate::identify::yields::{self, Method, YieldFit};
use crate::numeric::chi_squared_tail;
use crate::pipeline::{Job, Stage};

words!(impl Method {
    /// Maximum likelihood, with noise on every species.
    Ml = "ml",
    /// A plain regression, which is biased where its regressors are noisy.
    Ols = "ols",
});

section! {
    /// Estimates the yields from the balances alone, through the C-matrix transformation.
    pub(crate) struct Yields {
        method: Method = Method::Ml,
    }
}

impl Stage for Yields {
    fn needs_data(&self) -> bool {
        true
    }

    fn run(&self, job: &mut Job) -> Result<Json> {
        let problem = job.problem.clone();
        let model = &problem.model;
        let open = problem.yields();
        if open.is_empty() {
            return job.skip(if model.is_static() {
                "a static law has no yields"
            } else {
                "all yields are known"
            });
        }
        let Some(fit) = yields::fit(&problem, self.method)? else {
            return job.skip("too few species are measured to tell yields without kinetics");
        };
        (fit.estimates.iter().enumerate())
            .for_each(|(j, estimate)| estimate.iter().for_each(|e| job.record(j, *e)));
        let species =
            |list: &[usize]| list.iter().map(|&i| model.species()[i].name.as_str()).collect::<Vec<_>>();
        let (a, b) = (species(&fit.partition.a), species(&fit.partition.b));
        let left = open.iter().filter(|&&j| fit.estimates[j].is_none());
        let left: Vec<&str> = left.map(|&j| problem.unknowns[j].name.as_str()).collect();
        job.say(format!(
            "{} of {} determined, from {} against {}{}",
            open.len() - left.len(),
            open.len(),
            b.join(", "),
            if a.is_empty() { "nothing".into() } else { a.join(", ") },
            if left.is_empty() {
                String::new()
            } else {
                format!("; left to the kinetics: {}", left.join(", "))
            },
        ));
        warn(job, &fit);
        let entry = json!({
            "method": self.method.shown(),
            "partition": {"a": a, "b": b},
            "C": fit.c_matrix.row_iter().map(|row| row.iter().copied().collect()).collect::<Vec<Vec<f64>>>(),
            "undetermined": left,
            "chi_squared": fit.noise_known.then_some(fit.chi_squared),
            "degrees_of_freedom": fit.degrees_of_freedom as usize,
            "interpolated": fit.interpolated,
        });
        job.keep(fit);
        Ok(entry)
    }
}

fn warn(job: &mut Job, fit: &YieldFit) {
    if fit.interpolated {
        job.warn("too few samples hold enough species, so `yields` interpolated them to common times; its errors are rough");
    }
    if fit.noise_known && chi_squared_tail(fit.chi_squared, fit.degrees_of_freedom) < 1e-3 {
        job.warn(format!(
            "no yields close the balances within the stated noise (χ² = {:.1} where about {} is expected): \
             check the scheme, the feeds and the noise",
            fit.chi_squared, fit.degrees_of_freedom
        ));
    }
}

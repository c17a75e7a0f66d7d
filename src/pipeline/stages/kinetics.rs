//! The `kinetics` stage: the constants of the rate laws, with no starting values.

use crate::config::{section, words};
use crate::error::Result;
use crate::identify::kinetics::{self, KineticsFit, Plan};
use crate::identify::lsrat::Method;
use crate::identify::{Problem, Role};
use crate::outcome::kinetics::KineticsStep;
use crate::outcome::yields::Yields;
use crate::outcome::{self, Outcome, Skip, Warning, latest};
use crate::pipeline::{Job, Stage};

words!(impl Method {
    /// Reweighted and compensated for noise, for any rational law. Other laws go to integral matching.
    LsRat = "ls-rat",
    /// LS-RAT as it was published.
    Classic = "ls-rat-classic",
    /// Least squares compensated for noise, without weights.
    Bcls = "bcls",
    /// Plain least squares on the multiplied-out law.
    Ols = "ols",
    /// For noise on the concentrations too.
    Ctls = "ctls",
    /// 1/v on 1/S.
    LineweaverBurk = "lineweaver-burk",
    /// v on v/S.
    EadieHofstee = "eadie-hofstee",
});

section! {
    /// Estimates the constants of the rate laws with no starting values.
    pub(crate) struct Kinetics {
        method: Method = Method::LsRat,
        /// Whether `method` fits each rational law on its own first.
        regression: bool = true,
        /// Whether integral matching follows. By default it fits what is left open, and improves on `ls-rat` alone.
        integral_matching: Option<bool>,
    }
}

impl Stage for Kinetics {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        problem.model.rates().map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        if problem.unknowns.is_empty() {
            return Ok(Skip::NothingUnknown.into());
        }
        let mut plan = Plan::of(self.method);
        plan.regression = plan.regression.filter(|_| self.regression);
        if let Some(wanted) = self.integral_matching {
            (plan.complete, plan.improve) = (wanted, wanted);
        }
        let fit = kinetics::fit(&problem, latest::<Yields>(&job.history).map(|yields| &yields.fit), plan)?;
        for (j, estimate) in fit.estimates.iter().enumerate() {
            let (unknown, Some(estimate)) = (&problem.unknowns[j], *estimate) else { continue };
            if estimate.estimate < 0.0
                && !unknown.freedom.signed
                && matches!(unknown.role, Role::Parameter(_))
            {
                job.warn(Warning::NegativeEstimate { method: self.method, unknown: unknown.name.clone() });
            }
            job.record(j, estimate);
        }
        job.take_noise_as_normal();
        if problem.noise.has_noisy_inputs() && self.method == Method::LsRat {
            job.warn(Warning::NoisyInputs);
        }
        let found = outcome::kinetics::Kinetics {
            methods: fit.laws.iter().map(|law| (law.name.clone(), law.method)).collect(),
            notes: fit.laws.iter().map(|law| (law.name.clone(), law.notes.clone())).collect(),
            steps: steps(&problem, &fit, self.method),
            fit,
        };
        Ok(found.into())
    }
}

/// What each step gave, in order.
fn steps(problem: &Problem, fit: &KineticsFit, method: Method) -> Vec<KineticsStep> {
    let own: Vec<(usize, f64)> = fit.laws.iter().flat_map(|law| law.values.iter().copied()).collect();
    let later = fit.follow_up.iter().map(|(step, values)| {
        (*step, values.iter().enumerate().filter_map(|(j, value)| Some((j, (*value)?))).collect())
    });
    let step = |(method, values): (&'static str, Vec<(usize, f64)>)| KineticsStep {
        method,
        values: values.into_iter().map(|(j, value)| (problem.unknowns[j].name.clone(), value)).collect(),
    };
    [(method.name(), own)]
        .into_iter()
        .chain(later)
        .filter(|(_, values)| !values.is_empty())
        .map(step)
        .collect()
}

//! The `kinetics` stage: the constants of the rate laws, with no starting values.

use serde_json::{Value as Json, json};

use crate::config::{section, words};
use crate::error::Result;
use crate::identify::kinetics::{self, KineticsFit, LawResult, Plan};
use crate::identify::lsrat::Method;
use crate::identify::yields::YieldFit;
use crate::identify::{Problem, Role};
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

    fn run(&self, job: &mut Job) -> Result<Json> {
        let problem = job.problem.clone();
        if problem.unknowns.is_empty() {
            return job.skip("nothing is unknown");
        }
        let mut plan = Plan::of(self.method);
        plan.regression = plan.regression.filter(|_| self.regression);
        if let Some(wanted) = self.integral_matching {
            (plan.complete, plan.improve) = (wanted, wanted);
        }
        let fit = kinetics::fit(&problem, job.kept::<YieldFit>().as_deref(), plan)?;
        for (j, estimate) in fit.estimates.iter().enumerate() {
            let (unknown, Some(estimate)) = (&problem.unknowns[j], *estimate) else { continue };
            if estimate.estimate < 0.0
                && !unknown.freedom.signed
                && matches!(unknown.role, Role::Parameter(_))
            {
                let (method, name) = (self.method.name(), &unknown.name);
                job.warn(format!("`{method}` gives a negative `{name}`, which is not physical"));
            }
            job.record(j, estimate);
        }
        if problem.noise.has_noisy_inputs() && self.method == Method::LsRat {
            job.warn(
                "`ls-rat` takes the inputs as exact, so their noise biases it; `method: ctls` allows for it",
            );
        }
        fit.laws.iter().for_each(|law| job.say(remark(law, &fit)));
        let by_law = |value: fn(&LawResult) -> Json| {
            fit.laws.iter().map(|law| (&law.name, value(law))).collect::<Json>()
        };
        let entry = json!({
            "methods": by_law(|law| json!(law.method)),
            "notes": by_law(|law| json!(law.notes)),
            "steps": steps(&problem, &fit, self.method),
        });
        job.keep(fit);
        Ok(entry)
    }
}

fn remark(law: &LawResult, fit: &KineticsFit) -> String {
    let changed = |values: &[Option<f64>]| law.values.iter().any(|&(j, _)| values[j].is_some());
    let then =
        fit.follow_up.iter().filter(|(_, values)| changed(values)).map(|(step, _)| format!(", then {step}"));
    let notes = law.notes.iter().map(|note| format!("; {note}"));
    format!("{}: {}{}", law.name, law.method.unwrap_or("not fitted"), then.chain(notes).collect::<String>())
}

/// What each step gave, in order.
fn steps(problem: &Problem, fit: &KineticsFit, method: Method) -> Json {
    let own: Vec<(usize, f64)> = fit.laws.iter().flat_map(|law| law.values.iter().copied()).collect();
    let later = fit.follow_up.iter().map(|(step, values)| {
        (*step, values.iter().enumerate().filter_map(|(j, value)| Some((j, (*value)?))).collect())
    });
    let step = |(method, values): (&str, Vec<(usize, f64)>)| {
        let values: Json =
            values.into_iter().map(|(j, value)| (&problem.unknowns[j].name, json!(value))).collect();
        json!({"method": method, "values": values})
    };
    [(method.name(), own)]
        .into_iter()
        .chain(later)
        .filter(|(_, values)| !values.is_empty())
        .map(step)
        .collect()
}

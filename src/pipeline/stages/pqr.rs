//! The `pqr` stage: a linear compartment model by linear regression, with every solution.

use crate::config::{Positive, section};
use crate::error::Result;
use crate::expr::Polynomial;
use crate::identify::pqr::{self, Number, PqrFit};
use crate::identify::{Estimate, Problem};
use crate::outcome::pqr::{Combination, Complex, Solution};
use crate::outcome::{self, Outcome, Skip, Warning};
use crate::pipeline::{Job, Stage};
use crate::report::terminal::plain;
use crate::table::Frame;

section! {
    /// Fits a linear compartment model by linear regression, and lists every solution.
    pub(crate) struct Pqr {
        /// The Euler step Δt; by default the median time between samples.
        step: Option<Positive>,
    }
}

impl Stage for Pqr {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        pqr::check(problem)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        if problem.unknowns.is_empty() {
            return Ok(Skip::NothingUnknown.into());
        }
        let fit = pqr::fit(&problem, self.step.map(|step| step.0))?;
        let name = |unknown: usize| problem.unknowns[unknown].name.clone();
        let unidentifiable: Vec<String> =
            (0..fit.identifiable.len()).filter(|&i| !fit.identifiable[i]).map(name).collect();
        if !unidentifiable.is_empty() {
            job.warn(Warning::PqrUndetermined { unknowns: unidentifiable.clone() });
        }
        if let Some(doubt) = doubt(&fit) {
            job.warn(doubt);
        }
        if let Some(solution) = fit.solutions.first().filter(|solution| solution.physical) {
            solution
                .values
                .iter()
                .for_each(|&(unknown, value)| job.record(unknown, Estimate::rough(value.re)));
        }
        job.write_table("pqr.csv", || {
            let side = |side: usize| fit.equations.iter().map(move |equation| equation[side]);
            Frame::default().column("target", side(0)).column("fitted", side(1))
        });
        let value = |&(i, Number { re, im }): &(usize, Number)| (name(i), Complex { re, im });
        let solution = |found: &pqr::Solution| Solution {
            real: found.real,
            physical: found.physical,
            values: found.values.iter().map(value).collect(),
            kind: found.kind(),
        };
        let combination = |(theta, value): &(Polynomial, f64)| Combination {
            formula: written(theta, &problem),
            value: *value,
        };
        let found = outcome::pqr::Pqr {
            step: fit.step,
            decomposition: fit.decomposition,
            combinations: fit.combinations.iter().map(combination).collect(),
            equations: fit.equations.len(),
            unidentifiable,
            solutions: fit.solutions.iter().map(solution).collect(),
            sides: fit.equations,
        };
        Ok(found.into())
    }
}

/// What keeps the solutions from being one physical answer.
fn doubt(fit: &PqrFit) -> Option<Warning> {
    let physical = fit.solutions.iter().filter(|solution| solution.physical).count();
    Some(match (&fit.unsolved, fit.solutions.first()) {
        (Some(cause), _) => Warning::PqrUnsolved { cause: cause.clone() },
        (None, None) if fit.identifiable.contains(&true) => Warning::PqrNoSolution,
        (None, Some(first)) if !first.real => Warning::PqrComplex,
        (None, Some(_)) if physical == 0 => Warning::PqrUnphysical,
        _ if physical > 1 => Warning::PqrSeveralSolutions(physical),
        _ => return None,
    })
}

/// As in `a1*b - 2*a2`.
fn written(polynomial: &Polynomial, problem: &Problem) -> String {
    let mut text = String::new();
    for (monomial, coefficient) in polynomial.terms() {
        if !text.is_empty() {
            text += if coefficient < 0.0 { " - " } else { " + " };
        }
        let size = plain(coefficient.abs());
        if size != "1" {
            text += &format!("{size}*");
        }
        text += &monomial.written(|unknown| &problem.unknowns[unknown].name);
    }
    text
}

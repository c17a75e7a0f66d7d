//! The `pqr` stage: a linear compartment model by linear regression, with every solution.

use serde_json::{Value as Json, json};

use crate::config::{Positive, section};
use crate::error::Result;
use crate::expr::Polynomial;
use crate::identify::pqr::{self, Number, PqrFit, Solution};
use crate::identify::{Estimate, Problem};
use crate::pipeline::{Job, Stage};
use crate::report::terminal::{Table, complex, plain, significant};
use crate::table::Frame;

/// The most solutions that are printed; the result holds all.
const PRINTED: usize = 12;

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

    fn run(&self, job: &mut Job) -> Result<Json> {
        let problem = job.problem.clone();
        if problem.unknowns.is_empty() {
            return job.skip("nothing is unknown");
        }
        let fit = pqr::fit(&problem, self.step.map(|step| step.0))?;
        let combinations = fit.combinations.iter().map(|(theta, value)| (written(theta, &problem), *value));
        let mut table = Table::new(["combination", "value"]);
        combinations.clone().for_each(|(theta, value)| table.row([theta, significant(value, 7)]));
        job.say(table);
        if !fit.solutions.is_empty() {
            job.say(solution_table(&fit.solutions, &problem));
        }
        let name = |unknown: usize| problem.unknowns[unknown].name.as_str();
        let unseen: Vec<&str> =
            (0..fit.identifiable.len()).filter(|&i| !fit.identifiable[i]).map(name).collect();
        if !unseen.is_empty() {
            job.warn(format!("pqr: the combinations do not determine {}", unseen.join(", ")));
        }
        if let Some(doubt) = doubt(&fit) {
            job.warn(format!("pqr: {doubt}"));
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
        let solution = |solution: &Solution| {
            let value = |&(i, value): &(usize, Number)| (name(i), json!({"re": value.re, "im": value.im}));
            let values: Json = solution.values.iter().map(value).collect();
            json!({"real": solution.real, "physical": solution.physical, "values": values})
        };
        let entry = json!({
            "step": fit.step,
            "decomposition": fit.decomposition,
            "combinations": combinations.map(|(theta, value)| json!({"formula": theta, "value": value})).collect::<Json>(),
            "equations": fit.equations.len(),
            "unidentifiable": unseen,
            "solutions": fit.solutions.iter().map(solution).collect::<Json>(),
        });
        job.keep(fit);
        Ok(entry)
    }
}

/// What keeps the solutions from being one physical answer.
fn doubt(fit: &PqrFit) -> Option<String> {
    let physical = fit.solutions.iter().filter(|solution| solution.physical).count();
    Some(match (&fit.unsolved, fit.solutions.first()) {
        (Some(why), _) => format!("the solutions were not listed: {why}"),
        (None, None) if fit.identifiable.contains(&true) => {
            "no values of the unknowns give these combinations".into()
        }
        (None, Some(first)) if !first.real => "no solution is real, so the fit is not physical and gives no \
                                               estimates; try another `step`, or the stage `kinetics`"
            .into(),
        (None, Some(_)) if physical == 0 => {
            "no real solution has the signs and bounds of the model, so the fit is not physical".into()
        }
        _ if physical > 1 => {
            format!(
                "{physical} physical solutions fit equally well, and the first is used; `min` or `max` can choose"
            )
        }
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

fn solution_table(solutions: &[Solution], problem: &Problem) -> Table {
    let names = solutions[0].values.iter().map(|(unknown, _)| problem.unknowns[*unknown].name.as_str());
    let mut table = Table::new(["solution"].into_iter().chain(names));
    for solution in solutions.iter().take(PRINTED) {
        let cell = |(_, value): &(usize, Number)| complex(*value);
        table.row([solution.kind().to_owned()].into_iter().chain(solution.values.iter().map(cell)));
    }
    table
}

//! Fits one law to its rates with LS-RAT or one of its relatives.

use super::rates::RatePoint;
use crate::error::{Error, Result};
use crate::expr::{Id, Tape};
use crate::identify::lsrat::{LawFit, Method, RateData, RationalLaw};
use crate::identify::problem::Problem;
use crate::model::Symbol;
use crate::simulate::Binding;
use crate::source::Text;

/// A reaction's rate, or an output of a static model.
pub(crate) struct Law<'a> {
    pub problem: &'a Problem,
    pub name: &'a Text,
    pub formula: Id,
}

#[derive(Debug, Clone)]
pub(crate) struct LawResult {
    pub name: String,
    /// The step that gave its constants; `None` while that is open.
    pub method: Option<&'static str>,
    /// The unknowns that the method itself fitted, with their values.
    pub values: Vec<(usize, f64)>,
    /// Why the method was not used, and what it had to say.
    pub notes: Vec<String>,
}

impl Law<'_> {
    /// Fits the unknowns of the law that are not yet `found`, and enters them there. The default
    /// method leaves a law that it does not suit to the next step; one that the user chose fails.
    pub(super) fn fit(
        &self,
        method: Option<Method>,
        points: Result<&[RatePoint], String>,
        sd_known: bool,
        typical: &[f64],
        found: &mut [Option<f64>],
    ) -> Result<LawResult> {
        let problem = self.problem;
        let open = |p: &usize| problem.unknowns_behind(&[*p]).iter().any(|&j| found[j].is_none());
        let parameters: Vec<usize> =
            problem.model.parameters_of(&[self.formula]).into_iter().filter(open).collect();
        let mut result =
            LawResult { name: self.name.to_string(), method: None, values: Vec::new(), notes: Vec::new() };
        if parameters.is_empty() {
            let used = problem.model.parameters_of(&[self.formula]);
            let changes =
                problem.experiments.iter().any(|run| used.iter().any(|&p| run.varies(&problem.model, p)));
            return Ok(LawResult { method: (!changes).then_some("known"), ..result });
        }
        let Some(method) = method else { return Ok(result) };
        match points.and_then(|points| {
            self.regress(method, &parameters, self.rate_data(points, sd_known, found), typical)
        }) {
            Ok(fit) => {
                for (parameter, &value) in parameters.iter().zip(&fit.values) {
                    result.values.extend(problem.unknowns_for(&[*parameter]).into_iter().map(|j| (j, value)));
                }
                // The baselines are shown as they come out; the default respects the user's bounds.
                for (j, value) in result.values.iter_mut().filter(|_| method == Method::LsRat) {
                    *value = problem.unknowns[*j].axis(1.0).clamp(*value);
                }
                result.values.iter().for_each(|&(j, value)| found[j] = Some(value));
                (result.method, result.notes) = (Some(method.name()), fit.notes);
            }
            Err(why) if method == Method::LsRat => result.notes.push(why),
            Err(why) => {
                let cause = format!("`{}` does not suit `{}`: {why}", method.name(), self.name);
                let error = Error::computation(cause).at(self.name.place.clone());
                return Err(error.remedy("the default method, `ls-rat`, has another way for such a law"));
            }
        }
        Ok(result)
    }

    /// Gives each point the σ of the law's own value there, if all its unknowns have been `found`.
    pub(super) fn reweigh(
        &self,
        points: &mut [RatePoint],
        found: &[Option<f64>],
        sd: impl Fn(f64) -> Option<f64>,
    ) {
        let values: Vec<f64> = found.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        let tape = Tape::new(&self.problem.model.graph, &[self.formula]);
        for point in points {
            let parameters = self.problem.bindings[point.run].parameter_values(&values);
            let rate = tape.values(&[point.conditions.as_slice(), &parameters].concat())[0];
            point.sd = Some(rate).filter(|rate| rate.is_finite()).and_then(&sd).unwrap_or(point.sd);
        }
    }

    fn regress(
        &self,
        method: Method,
        parameters: &[usize],
        data: RateData,
        typical: &[f64],
    ) -> Result<LawFit, String> {
        let (problem, model) = (self.problem, &self.problem.model);
        let used = model.parameters_of(&[self.formula]);
        if problem.experiments.iter().any(|run| used.iter().any(|&p| run.varies(model, p))) {
            return Err("one of its parameters changes during a run".into());
        }
        if problem
            .bindings
            .iter()
            .any(|run| used.iter().any(|&p| matches!(run.parameters[p], Binding::Derived(_))))
        {
            return Err("one of its parameters is a formula of unknowns".into());
        }
        let slots: Vec<usize> = parameters.iter().map(|&p| model.slots.of(Symbol::Parameter(p))).collect();
        let unknowns: Vec<usize> = parameters.iter().map(|&p| problem.unknowns_for(&[p])[0]).collect();
        let sizes: Vec<f64> = unknowns.iter().map(|&j| typical[j]).collect();
        let signed: Vec<bool> = unknowns.iter().map(|&j| problem.unknowns[j].freedom.signed).collect();
        RationalLaw::derive(&model.graph, self.formula, &slots)?.fit(method, &data, &sizes, &signed)
    }

    fn rate_data(&self, points: &[RatePoint], sd_known: bool, found: &[Option<f64>]) -> RateData {
        let (problem, slots) = (self.problem, self.problem.model.slots);
        let values: Vec<f64> = found.iter().map(|value| value.unwrap_or(1.0)).collect();
        let parameters: Vec<Vec<f64>> =
            problem.bindings.iter().map(|run| run.parameter_values(&values)).collect();
        let mut slot_sd = vec![0.0; slots.count()];
        problem.noise.inputs.iter().enumerate().for_each(|(i, &sd)| slot_sd[slots.of(Symbol::Input(i))] = sd);
        for (i, law) in problem.noise.variables[..slots.species].iter().enumerate() {
            // A window's mean level has about 3/8 of the variance of one reading.
            slot_sd[slots.of(Symbol::Species(i))] = law.sd(0.0).unwrap_or(0.0) * 0.6;
        }
        RateData {
            slots: points
                .iter()
                .flat_map(|point| point.conditions.iter().chain(&parameters[point.run]))
                .copied()
                .collect(),
            parts: points.iter().map(|point| point.parts.clone()).collect(),
            width: slots.count(),
            rates: points.iter().map(|point| point.rate).collect(),
            sd: points.iter().map(|point| point.sd).collect(),
            sd_known,
            slot_sd,
        }
    }
}

//! The `design` stage: the next experiment, within the user's limits.

mod space;
mod written;

use indexmap::IndexMap;

pub(crate) use self::space::Design;
use self::written::Written;
use super::choices::nominal;
use crate::assess::Uncertainty;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::{Problem, Role};
use crate::outcome::design::{Designed, ExpectedErrors};
use crate::outcome::{Outcome, Warning, current_fit};
use crate::pipeline::stages::basis::uncertainty;
use crate::pipeline::{Job, Stage};
use crate::plan::design::{Designer, Goal, Plan};

/// Beyond this relative error not even the order of magnitude of a value is known, so a design for it is a guess.
const VAGUE: f64 = 3.0;

impl Stage for Design {
    fn check(&self, problem: &Problem) -> Result<()> {
        let model = &problem.model;
        model.rates()?;
        let mut parameters = self.focus.iter().chain(self.parameters.iter().map(|(name, _)| name));
        parameters.try_for_each(|name| {
            let known = model.parameters()[model.find_parameter(name)?].value.known();
            known.map_or(Ok(()), |_| {
                Err(name.error(format!("`{name}` is known")).remedy("make it `unknown` in the model"))
            })
        })?;
        self.variables.iter().try_for_each(|name| model.find_variable(name).map(drop))?;
        self.space(model).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (space, uncertainty) =
            (self.space(&job.problem.model)?, uncertainty(job, self.from.as_ref())?.unwrap_or_default());
        if self.from.is_none() && job.problem.points() > 0 && current_fit(&job.history).is_none() {
            job.warn(Warning::DesignIgnoresRuns);
        }
        let problem =
            job.problem.without_variation(false).with_experiments(vec![space.experiment(&space.plain())]);
        let nominal = nominal("design", &self.parameters, &problem, &uncertainty)?;
        let goal = self.goal(&problem, &uncertainty)?;
        let (model, laws) = (job.problem.model.clone(), uncertainty.noise(&problem).variables);
        let drifting = goal.measured.iter().filter(|&&v| laws[v].drift.is_some());
        drifting.for_each(|&v| {
            job.warn(Warning::DesignIgnoresDrift { variable: model.variable(v).name.to_string() })
        });
        let varying = model.parameters().iter().filter(|parameter| parameter.varies.is_some());
        varying.for_each(|parameter| {
            job.warn(Warning::DesignIgnoresSpread { parameter: parameter.name.to_string() })
        });
        let mut designer = Designer::new(&problem, &space, goal.clone(), &uncertainty, nominal.clone());
        if self.robust {
            designer.add_scenarios(&mut job.rng);
        }
        let plain = designer.plain();
        let plan = self.best_plan(job, &designer, &plain)?;
        let written = Written {
            problem: &problem,
            space: &space,
            goal: &goal,
            uncertainty: &uncertainty,
            nominal: &nominal,
        };
        let known = uncertainty.covariance(&problem);
        let now = (0..nominal.len()).map(|j| if j < problem.shared() { known.std_error(j) } else { None });
        let errors = [now.collect(), designer.errors(&plain), designer.errors(&plan)];
        let std_errors = self.expected_errors(job, &problem, &nominal, &errors);
        let design = written.planned(&plan);
        job.write_text("design.yaml", written.pipeline(&design)?);
        let experiment = Experiment { data: space.chosen(&plan), ..space.experiment(&plan) };
        let expected = designer.curves(&plan).map(|curves| (experiment, curves));
        Ok(Designed {
            criterion: self.criterion,
            design,
            plain: written.planned(&plain),
            std_errors,
            expected,
        }
        .into())
    }
}

impl Design {
    fn goal(&self, problem: &Problem, uncertainty: &Uncertainty) -> Result<Goal> {
        let (model, laws) = (&problem.model, uncertainty.noise(problem).variables);
        let mut measured: Vec<usize> = (0..laws.len()).filter(|&v| laws[v].is_complete()).collect();
        if let Some(name) =
            self.variables.iter().find(|name| model.find_variable(name).is_ok_and(|v| !laws[v].is_complete()))
        {
            return Err(name.error(format!("`{name}` has no σ")).remedy("state it under `noise`"));
        }
        let name = |v: usize| &model.variable(v).name;
        if !self.variables.is_empty() {
            measured.retain(|&v| self.variables.contains(name(v)));
        } else if measured.iter().any(|&v| uncertainty.has_measured(name(v))) {
            measured.retain(|&v| uncertainty.has_measured(name(v)));
        }
        let listed: Vec<usize> =
            self.focus.iter().map(|name| model.find_parameter(name)).collect::<Result<_>>()?;
        let focus =
            if listed.is_empty() { (0..problem.shared()).collect() } else { problem.unknowns_for(&listed) };
        if measured.is_empty() {
            Err(self
                .samples
                .error("no variable has a σ for these samples")
                .remedy("state some under `noise`"))
        } else if focus.is_empty() {
            Err(self.samples.error("no parameter is unknown, so there is nothing to design for"))
        } else {
            Ok(Goal { optimality: self.criterion, focus, measured })
        }
    }

    fn best_plan(&self, job: &mut Job, designer: &Designer, plain: &Plan) -> Result<Plan> {
        let starts = designer.starts(plain, &mut job.rng);
        let improved = job.context.map(starts.len(), |start| designer.improve(&starts[start]));
        match improved.into_iter().filter(|(value, _)| value.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, plan)) if designer.keeps_limits(&plan) => Ok(plan),
            Some(_) => Err(Error::computation("no design was found that keeps the `limits`")
                .remedy("widen them or `initial`, or shorten the `duration`: they must hold until its end")),
            None => Err(Error::computation("no design could be simulated")
                .remedy("check `initial`, `inputs` and `parameters`")),
        }
    }

    /// `errors` are those now, after the plain plan, and after the design.
    fn expected_errors(
        &self,
        job: &mut Job,
        problem: &Problem,
        nominal: &[f64],
        errors: &[Vec<Option<f64>>; 3],
    ) -> IndexMap<String, ExpectedErrors> {
        let mut expected = IndexMap::new();
        for (j, unknown) in
            problem.unknowns.iter().enumerate().filter(|(_, u)| matches!(u.role, Role::Parameter(_)))
        {
            let (name, value, [before, plain, after]) =
                (&unknown.name, nominal[j], errors.each_ref().map(|errors| errors[j]));
            expected.insert(name.clone(), ExpectedErrors { value, before, plain, after });
            let is_guess = self.parameters.iter().any(|(stated, _)| name.rsplit('.').next() == Some(stated));
            if !is_guess && before.is_none_or(|error| error > VAGUE * value.abs()) && !unknown.freedom.signed
            {
                job.warn(Warning::DesignVagueValue { unknown: name.clone(), value });
            }
            if after.is_none() {
                job.warn(Warning::DesignUndetermined { unknown: name.clone() });
            }
        }
        expected
    }
}

//! The `design` stage: the next experiment, within the user's limits.

mod space;
mod written;

use serde_json::{Value as Json, json};

use self::space::{FeedSection, Setting};
use self::written::Written;
use super::basis::{current_fit, knowledge};
use crate::assess::design::{Designer, Goal, Optimality, Plan};
use crate::assess::{Bands, Knowledge};
use crate::config::{FilePath, Named, NonNegative, Placed, Positive, Read, section, words};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::{Problem, Role};
use crate::pipeline::{Job, Stage};
use crate::report::terminal::{Table, significant};
use crate::source::Text;

/// Beyond this relative error, a value is too vague to design for.
const VAGUE: f64 = 3.0;

words!(impl Optimality {
    /// The smallest volume of the confidence region.
    D = "D",
    /// The smallest sum of the squared relative errors.
    A = "A",
    /// The shortest longest axis of the confidence region.
    E = "E",
    /// The roundest confidence region.
    ModifiedE = "modified-E",
});

section! {
    /// Chooses the next experiment, and writes it to `design.yaml` as a pipeline that simulates it.
    pub(crate) struct Design {
        criterion: Optimality = Optimality::D,
        /// The parameters whose errors count; by default all that the experiments share.
        focus: Vec<Text>,
        /// A saved `result.json` with what is known so far; by default this pipeline's fit.
        from: Option<FilePath>,
        /// Values to design for, in place of the fit's or where there is no fit.
        parameters: Named<f64>,
        /// Whether the design must also suit other plausible values of the parameters.
        robust: bool = true,
        /// The number of samples.
        samples: Placed<usize>,
        /// What each sample measures; by default what the fit had, or else all that has a σ.
        variables: Vec<Text>,
        /// The longest that the run may take.
        duration: Option<Placed<Positive>>,
        /// Samples are taken at multiples of this time. By default about 100 fit into the run.
        interval: Option<Placed<Positive>>,
        /// For each species, its initial value or `{min, max}`.
        initial: Named<Setting>,
        /// The species whose initial value will not be known exactly, but estimated with the rest.
        estimated: Vec<Text>,
        /// For each input, its value or `{min, max}`. A reactor's inputs are held constant.
        inputs: Named<Setting>,
        /// At t = 0.
        volume: Positive = Positive(1.0),
        /// What the vessel holds.
        max_volume: Option<Placed<Positive>>,
        /// Withdrawn with each sample.
        sample_volume: NonNegative = NonNegative(0.0),
        /// A feed whose flow is to be chosen.
        feed: Option<Placed<FeedSection>>,
        /// For a species or an output, a value that it must stay below.
        limits: Named<Positive>,
    }
}

/// What `design` leaves for the report.
#[derive(Debug)]
pub(crate) struct Designed {
    /// Its data hold the chosen samples.
    pub experiment: Experiment,
    /// Its expected curves, with no bands.
    pub curves: Bands,
}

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

    fn run(&self, job: &mut Job) -> Result<Json> {
        let (space, knowledge) =
            (self.space(&job.problem.model)?, knowledge(job, self.from.as_ref())?.unwrap_or_default());
        if self.from.is_none() && job.problem.points() > 0 && current_fit(job).is_none() {
            job.warn("`design` does not count the runs already made, since no `refine` comes before it");
        }
        let problem = job.problem.with_experiments(vec![space.experiment(&space.plain())]);
        let (nominal, goal) = (self.nominal(&problem, &knowledge)?, self.goal(&problem, &knowledge)?);
        let mut designer = Designer::new(&problem, &space, goal.clone(), &knowledge, nominal.clone());
        if self.robust {
            designer.add_scenarios(&mut job.rng);
        }
        let plain = designer.plain();
        let plan = self.best_plan(job, &designer, &plain)?;
        let written = Written {
            problem: &problem,
            space: &space,
            goal: &goal,
            knowledge: &knowledge,
            nominal: &nominal,
        };
        job.say(written.in_words(&plan));
        let known = knowledge.covariance(&problem);
        let now = (0..nominal.len()).map(|j| if j < problem.shared() { known.std_error(j) } else { None });
        let errors = [now.collect(), designer.errors(&plain), designer.errors(&plan)];
        let errors = self.report_errors(job, &problem, &nominal, &errors);
        written.write(job, &plan);
        let (experiment, curves) =
            (Experiment { data: space.chosen(&plan), ..space.experiment(&plan) }, designer.curves(&plan));
        curves.into_iter().for_each(|curves| job.keep(Designed { experiment: experiment.clone(), curves }));
        Ok(json!({
            "criterion": self.criterion.shown(),
            "design": written.summary(&plan),
            "plain": written.summary(&plain),
            "std_errors": errors,
        }))
    }
}

impl Design {
    /// A value for each unknown of the new experiment. Those of initial values are never read.
    fn nominal(&self, problem: &Problem, knowledge: &Knowledge) -> Result<Vec<f64>> {
        let value = |j: usize| {
            let Role::Parameter(index) = problem.unknowns[j].role else { return Ok(1.0) };
            let name = &problem.model.parameters()[index].name;
            let stated = self.parameters.iter().find(|(other, _)| other == name);
            if let Some((name, _)) =
                stated.filter(|(_, value)| *value <= 0.0 && !problem.unknowns[j].freedom.signed)
            {
                return Err(name.error(format!("`{name}` is positive, but this value is not")));
            }
            stated.map(|(_, value)| *value).or(knowledge.value(name)).ok_or_else(|| {
                let error = name.error(format!("`design` has no value for `{name}`"));
                error.remedy(if j >= problem.shared() {
                    "each experiment has its own, so give the new one's under the stage's `parameters`"
                } else if knowledge.is_empty() {
                    "put `refine` before it, name a saved result in `from`, or give a guess under its `parameters`"
                } else {
                    "the fit has no value that all runs share, so give a guess under the stage's `parameters`"
                })
            })
        };
        (0..problem.unknowns.len()).map(value).collect()
    }

    fn goal(&self, problem: &Problem, knowledge: &Knowledge) -> Result<Goal> {
        let (model, laws) = (&problem.model, knowledge.scatter(problem).laws);
        let mut measured: Vec<usize> = (0..laws.len()).filter(|&v| laws[v].is_some()).collect();
        if let Some(name) =
            self.variables.iter().find(|name| model.find_variable(name).is_ok_and(|v| laws[v].is_none()))
        {
            return Err(name.error(format!("`{name}` has no σ")).remedy("state it under `noise`"));
        }
        let name = |v: usize| &model.variable(v).name;
        if !self.variables.is_empty() {
            measured.retain(|&v| self.variables.contains(name(v)));
        } else if measured.iter().any(|&v| knowledge.has_measured(name(v))) {
            measured.retain(|&v| knowledge.has_measured(name(v)));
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
    fn report_errors(
        &self,
        job: &mut Job,
        problem: &Problem,
        nominal: &[f64],
        errors: &[Vec<Option<f64>>; 3],
    ) -> Json {
        let plain = if problem.model.is_static() { "with even inputs" } else { "with an even batch" };
        let (mut table, mut entry) =
            (Table::new(["std error of", "at", "now", plain, "with the design"]), json!({}));
        for (j, unknown) in
            problem.unknowns.iter().enumerate().filter(|(_, u)| matches!(u.role, Role::Parameter(_)))
        {
            let (name, found @ [before, plain, after]) =
                (&unknown.name, errors.each_ref().map(|errors| errors[j]));
            let cells = found.map(|error| error.map(|error| significant(error, 2)).unwrap_or_default());
            table.row([name.clone(), significant(nominal[j], 3)].into_iter().chain(cells));
            entry[name] = json!({"value": nominal[j], "before": before, "plain": plain, "after": after});
            let is_guess = self.parameters.iter().any(|(stated, _)| name.rsplit('.').next() == Some(stated));
            if !is_guess
                && before.is_none_or(|error| error > VAGUE * nominal[j].abs())
                && !unknown.freedom.signed
            {
                job.warn(format!(
                    "the design assumes `{name}` = {}, which the fit hardly determines; give a likelier value \
                     under the stage's `parameters` if you have one",
                    significant(nominal[j], 3)
                ));
            }
            if after.is_none() {
                job.warn(format!("even the designed experiment cannot determine `{name}`"));
            }
        }
        job.say(table);
        entry
    }
}

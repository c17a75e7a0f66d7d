//! What may be chosen, as the parameters of a wider model.
//!
//! The wider model runs on a clock τ from 0 to the longest duration, with t = τ·duration/longest, so
//! that the steps and the samples stay where they are while the duration varies.

use std::collections::HashSet;
use std::ops::Range;

use super::task::{Recipe, Task};
use crate::error::Result;
use crate::experiment::{Change, Experiment, Feed, Flow, Stream};
use crate::model::{Amount, Definition, Freedom, Model, Parameter, Symbol, Value, Variable};
use crate::plan::{Bound, Span, vessel};
use crate::simulate::{Accuracy, Binding, Bindings, Kernels, Simulator, Trajectory};
use crate::source::Text;

/// The name of the run in messages and files.
const RUN: &str = "planned";

/// A limit of the wider model.
#[derive(Debug)]
pub(crate) struct Constraint {
    pub bound: Bound,
    pub(super) variable: usize,
    /// What counts as passing it by 1.
    pub scale: f64,
}

/// A plan is a value for each parameter of the wider model: the model's own, the duration, the volume, the
/// initial values, and then the steps of each input and of each feed.
#[derive(Debug)]
pub(crate) struct Controls {
    pub task: Task,
    kernels: Kernels,
    run: Experiment,
    /// For each parameter.
    pub(super) spans: Vec<Span>,
    /// The parameters that leave a choice.
    pub(super) free: Vec<usize>,
    /// The parameters of each input, then of each feed.
    pub(super) profiles: Vec<Range<usize>>,
    /// The variables that follow the model's own.
    pub objective: usize,
    pub volume: usize,
    /// The task's limits, then that of the vessel.
    pub constraints: Vec<Constraint>,
}

/// A definition that gains parameters and outputs, under names that are not taken.
struct Wider {
    definition: Definition,
    taken: HashSet<String>,
    spans: Vec<Span>,
}

impl Wider {
    fn new(model: &Model, task: &Task) -> Self {
        let mut definition = Definition { noise_formulas: Vec::new(), ..model.definition.clone() };
        let names = (model.variables().chain(model.inputs()).map(|variable| &variable.name))
            .chain(model.parameters().iter().map(|parameter| &parameter.name))
            .chain(definition.lets.iter().map(|(name, _)| name));
        let taken = names.map(Text::to_string).collect();
        definition.inputs.clear();
        Self { definition, taken, spans: task.parameters.clone() }
    }

    fn fresh(&mut self, stem: &str) -> Text {
        let mut name = stem.to_owned();
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name.into()
    }

    fn parameter(&mut self, name: Text, span: Span) {
        let value = Value::Unknown(Freedom::default());
        let parameter = Parameter { name, unit: None, value, per_experiment: false, varies: None };
        self.definition.parameters.push(parameter);
        self.spans.push(span);
    }

    fn setting(&mut self, stem: &str, span: Span) -> Text {
        let name = self.fresh(stem);
        self.parameter(name.clone(), span);
        name
    }

    /// The parameter `name` has the value of the first step, and later takes on those of the others.
    fn profile(&mut self, name: Text, span: Span, steps: usize) -> Range<usize> {
        self.parameter(name.clone(), span);
        (2..=steps).for_each(|step| _ = self.setting(&format!("{name}_{step}"), span));
        self.spans.len() - steps..self.spans.len()
    }

    /// Gives its index among the variables.
    fn output(&mut self, stem: &str, formula: Text) -> usize {
        let variable = Variable { name: self.fresh(stem), unit: None };
        self.definition.outputs.push((variable, formula));
        self.definition.species.len() + self.definition.outputs.len() - 1
    }
}

impl Controls {
    pub fn new(model: &Model, task: Task) -> Result<Self> {
        let mut wider = Wider::new(model, &task);
        let longest = task.duration.0[1];
        let pace = Text::from(format!("{} / {longest:e}", wider.setting("duration", task.duration)));
        let mut starts = vec![(Symbol::Volume, wider.setting("first_volume", task.volume))];
        for (species, span) in task.initial.iter().enumerate() {
            let stem = format!("first_{}", model.species()[species].name);
            starts.extend(span.map(|span| (Symbol::Species(species), wider.setting(&stem, span))));
        }
        let mut profiles = Vec::new();
        for (input, &(span, steps)) in model.inputs().iter().zip(&task.inputs) {
            profiles.push(wider.profile(input.name.clone(), span, steps));
        }
        for feed in &task.feeds {
            let name = wider.fresh("flow");
            profiles.push(wider.profile(name, Span([0.0, feed.max_flow]), feed.steps));
        }
        let objective = wider.output("objective", task.maximise.clone());
        let mut limited =
            Vec::from_iter(task.limits.iter().map(|it| (wider.output("limit", it.of.clone()), it.clone())));
        let volume = wider.output("vessel_volume", "0".into());
        // Without events the volume only grows.
        let at_end = model.events.is_empty();
        limited.extend(
            task.max_volume.map(|limit| (volume, Bound { of: "volume".into(), limit, is_max: true, at_end })),
        );
        let mut model = Model::with_clock(wider.definition, Some(&pace))?;
        // No formula can name the vessel's volume if the user has declared another `volume`.
        model.outputs[volume - model.slots.species] = model.graph.slot(model.slots.of(Symbol::Volume));
        let run = operation(&model, &task, &starts, &profiles, &pace)?;
        let constraint =
            |(variable, bound): (usize, Bound)| Constraint { scale: bound.limit.abs(), bound, variable };
        let mut controls = Self {
            free: (0..wider.spans.len()).filter(|&p| wider.spans[p].is_free()).collect(),
            constraints: limited.into_iter().map(constraint).collect(),
            kernels: Kernels::new(model),
            spans: wider.spans,
            task,
            run,
            profiles,
            objective,
            volume,
        };
        controls.scale_limits_at_zero();
        Ok(controls)
    }

    /// A limit of zero has no size of its own, and takes that of an ordinary course.
    fn scale_limits_at_zero(&mut self) {
        if self.constraints.iter().all(|constraint| constraint.scale > 0.0) {
            return;
        }
        let course = self.course(&self.ordinary(), &self.grid(50), 1e-6).unwrap_or_default();
        for constraint in self.constraints.iter_mut().filter(|constraint| constraint.scale == 0.0) {
            let peak = values(&course, constraint.variable)
                .filter(|y| y.is_finite())
                .fold(0.0, |a, y| y.abs().max(a));
            constraint.scale = if peak > 0.0 { peak } else { 1.0 };
        }
    }

    pub fn model(&self) -> &Model {
        &self.kernels.model
    }

    /// The parameter that holds the duration. The first volume is the next.
    pub(super) fn duration(&self) -> usize {
        self.task.parameters.len()
    }

    /// The parameters of each feed's steps.
    pub(super) fn flows(&self) -> &[Range<usize>] {
        &self.profiles[self.task.inputs.len()..]
    }

    /// Rising times on the wider model's clock: about `parts` even ones, and the end of each step.
    pub fn grid(&self, parts: usize) -> Vec<f64> {
        let end = self.task.duration.0[1];
        let counts =
            self.profiles.iter().map(Range::len).chain([parts.next_multiple_of(self.task.most_steps())]);
        let mut times =
            Vec::from_iter(counts.flat_map(|count| (0..=count).map(move |k| moment(end, k, count))));
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        times
    }

    /// The time t of a plan at a time of the wider model's clock.
    pub fn time(&self, plan: &[f64], clock: f64) -> f64 {
        clock * plan[self.duration()] / self.task.duration.0[1]
    }

    /// Leaves the `varied` parameters open, each as the unknown of its own index.
    pub(super) fn bindings(&self, plan: &[f64], varied: &[usize]) -> Bindings {
        let mut bindings = Bindings {
            parameters: plan.iter().copied().map(Binding::Known).collect(),
            initial: vec![Binding::Known(f64::NAN); self.task.initial.len()],
            ..Bindings::default()
        };
        varied.iter().for_each(|&p| bindings.parameters[p] = Binding::Unknown(p));
        bindings.derive(self.model().slots, &self.run, &[]);
        bindings
    }

    pub(super) fn simulator<'a>(&'a self, bindings: &'a Bindings, times: &'a [f64]) -> Result<Simulator<'a>> {
        Simulator::new(&self.kernels, &self.run, bindings, times)
    }

    pub fn course(&self, plan: &[f64], times: &[f64], tolerance: f64) -> Result<Trajectory> {
        self.simulator(&self.bindings(plan, &[]), times)?.run(plan, None, Accuracy::Fitting(tolerance))
    }

    /// For each constraint, the value of a course that is worst.
    pub fn worst(&self, course: &Trajectory) -> Vec<f64> {
        self.constraints.iter().map(|it| it.bound.worst(values(course, it.variable))).collect()
    }

    pub fn recipe(&self, plan: &[f64]) -> Recipe {
        let (at, mut steps) =
            (self.duration(), self.profiles.iter().map(|steps| plan[steps.clone()].to_vec()));
        let mut initial = plan[at + 2..].iter().copied();
        Recipe {
            duration: plan[at],
            volume: plan[at + 1],
            initial: self.task.initial.iter().map(|span| span.and_then(|_| initial.next())).collect(),
            parameters: plan[..at].to_vec(),
            inputs: steps.by_ref().take(self.task.inputs.len()).collect(),
            flows: steps.collect(),
        }
    }

    /// A plan of `other`, whose steps may differ, in these steps: each gets the mean over its time.
    pub fn adopt(&self, other: &Self, plan: &[f64]) -> Vec<f64> {
        let mut own = plan[..self.profiles.first().map_or(plan.len(), |first| first.start)].to_vec();
        for (steps, theirs) in self.profiles.iter().zip(&other.profiles) {
            let (count, theirs) = (steps.len(), &plan[theirs.clone()]);
            let part = |at: usize| theirs[at / count];
            let mean = |k: usize| {
                (k * theirs.len()..).take(theirs.len()).map(part).sum::<f64>() / theirs.len() as f64
            };
            own.extend((0..count).map(mean));
        }
        self.clamp(&mut own);
        own
    }

    pub(super) fn clamp(&self, plan: &mut [f64]) {
        plan.iter_mut().zip(&self.spans).for_each(|(value, span)| *value = value.clamp(span.0[0], span.0[1]));
    }
}

impl Constraint {
    /// The share by which a value passes the limit; negative within it.
    pub fn excess(&self, value: f64) -> f64 {
        self.bound.passed_by(value) / self.scale
    }
}

fn operation(
    model: &Model,
    task: &Task,
    starts: &[(Symbol, Text)],
    profiles: &[Range<usize>],
    pace: &Text,
) -> Result<Experiment> {
    let name = |parameter: usize| &model.parameters()[parameter].name;
    let mut run = vessel(RUN, model, &task.initial)?;
    for (symbol, parameter) in starts {
        run.formulas.insert(0, (*symbol, model.formula(parameter, false)?));
    }
    for steps in profiles {
        for (k, step) in steps.clone().enumerate().skip(1) {
            let time = moment(task.duration.0[1], k, steps.len()).into();
            run.changes.push(Change { time, parameter: steps.start, to: model.amount(name(step))? });
        }
    }
    for (feed, steps) in task.feeds.iter().zip(&profiles[task.inputs.len()..]) {
        let flow = model.amount(&format!("{} * {pace}", name(steps.start)).into())?;
        let composition = feed.composition.iter().copied().map(Amount::from).collect();
        run.feeds.push(Feed {
            stream: Stream::new(Flow::Stated(flow), 0.0, f64::INFINITY),
            composition,
            from: None,
        });
    }
    Ok(run)
}

/// The end of the k-th of `count` equal parts. Equal fractions give the very same time.
fn moment(end: f64, k: usize, count: usize) -> f64 {
    end * (k as f64 / count as f64)
}

pub(super) fn values(course: &Trajectory, variable: usize) -> impl DoubleEndedIterator<Item = f64> + Clone {
    (0..course.samples()).map(move |sample| course.value(sample, variable))
}

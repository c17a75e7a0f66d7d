//! The stage's options, and the task that they set.

use crate::config::{FilePath, Named, Node, OneOrMany, Placed, Positive, Read, Schema, schema, section};
use crate::error::Result;
use crate::model::Model;
use crate::pipeline::stages::planning::choices::{
    Asker, FeedSection, Limit, Setting, bounds, find, room, steps,
};
use crate::plan::optimise::Task;
use crate::plan::{Feeding, Span};
use crate::source::Text;

const MOST_STEPS: usize = 200;
/// The most steps of all feeds and inputs together.
const MOST_IN_ALL: usize = 400;

section! {
    /// Finds the best way to run the process, and writes it to `plan.csv` and `plan.yaml`.
    pub(crate) struct Optimise {
        /// A formula that is taken at the end of the run, such as `P * volume` or `P * volume / t`.
        maximise: Text,
        /// A saved `result.json` to take the fit from; by default it is this pipeline's.
        from: Option<FilePath>,
        /// Values in place of the fit's or the model's. One with `{min, max}` is chosen too.
        parameters: Named<Setting>,
        /// How long the run takes, or `{min, max}`.
        duration: Placed<Setting>,
        /// For each species, its initial value or `{min, max}`; by default the model's.
        initial: Named<Setting>,
        /// For each input, its value or `{min, max, steps}`.
        inputs: Named<Input>,
        /// At t = 0, or `{min, max}`. By default 1.
        volume: Option<Placed<Setting>>,
        /// What the vessel holds.
        max_volume: Option<Placed<Positive>>,
        /// A feed whose flow is to be chosen, or a list of them.
        feed: OneOrMany<Placed<FeedSection>>,
        /// For a species, an output or a formula, a value that it must stay below, or `{min, max, at_end}`.
        limits: Named<Limit>,
    }
}

/// A setting that may change from step to step.
#[derive(Debug, Clone)]
pub(crate) struct Input(Span, Option<Placed<usize>>);

section! {
    /// The stage chooses between `min` and `max`.
    struct Stepped {
        min: f64,
        max: f64,
        /// The input is constant within each of this many equal parts of the run. By default 1.
        steps: Option<Placed<usize>>,
    }
}

impl Read for Input {
    fn read(node: &Node) -> Result<Self> {
        if !node.is_map() {
            return Ok(Self(node.read::<Setting>()?.0, None));
        }
        let Stepped { min, max, steps } = node.read()?;
        Ok(Self(Setting::between(node, min, max)?.0, steps))
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), Stepped::schema()])
    }
}

impl Optimise {
    /// `fitted` gives the value of each parameter that is neither known nor stated.
    pub(super) fn task(&self, model: &Model, fitted: impl Fn(usize) -> f64) -> Result<Task> {
        if model.is_static() {
            let error =
                self.maximise.error("`optimise` plans the run of a reactor, but the model is a static law");
            return Err(error.remedy("`predict` gives the law over a grid of inputs"));
        }
        model.rates()?;
        let formulas = [&self.maximise].into_iter().chain(self.limits.iter().map(|(formula, _)| formula));
        for text in formulas {
            if model.formula(text, false)?.symbols().is_empty() {
                return Err(text.error(format!("`{text}` does not depend on the run")));
            }
        }
        self.parameters.iter().try_for_each(|(name, _)| model.find_parameter(name).map(drop))?;
        let parameter = |p: usize| {
            let parameter = &model.parameters()[p];
            let stated = find(&self.parameters, &parameter.name).map(|setting| setting.0);
            stated.unwrap_or_else(|| Span([parameter.value.known().unwrap_or_else(|| fitted(p)); 2]))
        };
        let input = |Input(span, count): &Input| {
            Ok((
                *span,
                steps(count.as_ref(), "an input", MOST_STEPS)?.filter(|_| span.is_free()).unwrap_or(1),
            ))
        };
        let asker = Asker { stage: "optimise", place: self.maximise.place.clone() };
        let duration = positive(&self.duration, "duration")?;
        let volume = self.volume.as_ref().map_or(Ok(Span([1.0; 2])), |volume| positive(volume, "volume"))?;
        let task = Task {
            maximise: self.maximise.clone(),
            duration,
            volume,
            max_volume: self.max_volume.as_ref().map(|most| most.value.0),
            initial: asker.initial(model, &self.initial)?,
            parameters: (0..model.slots.parameters).map(parameter).collect(),
            inputs: asker.inputs(model, &self.inputs)?.into_iter().map(input).collect::<Result<_>>()?,
            feeds: self
                .feed
                .0
                .iter()
                .map(|feed| self.feeding(feed, model, volume, duration))
                .collect::<Result<_>>()?,
            limits: bounds(&self.limits).collect(),
        };
        let all = task.feeds.iter().map(|feed| feed.steps).chain(task.inputs.iter().map(|input| input.1));
        if all.sum::<usize>() > MOST_IN_ALL {
            return Err(self
                .maximise
                .error(format!("the feeds and inputs have more than {MOST_IN_ALL} steps in all")));
        }
        if !task.leaves_a_choice() {
            let error = self.maximise.error("`optimise` has nothing to choose");
            return Err(
                error.remedy("add a `feed`, or give `{min, max}` for the `duration` or under `initial`")
            );
        }
        Ok(task)
    }

    fn feeding(
        &self,
        feed: &Placed<FeedSection>,
        model: &Model,
        volume: Span,
        duration: Span,
    ) -> Result<Feeding> {
        let room = self.max_volume.as_ref().map(|most| room(most, volume.0[0])).transpose()?;
        // An event that withdraws makes room again.
        let is_drawn = feed.max_flow.is_some() && model.events.iter().any(|event| event.withdraw.is_some());
        if room.is_none() && feed.max_flow.is_none() {
            let error = feed.error("nothing limits this feed");
            return Err(error.remedy("give it the pump's `max_flow`, or add the vessel's `max_volume`"));
        }
        feed.feeding(model, room.filter(|_| !is_drawn).unwrap_or(f64::INFINITY), duration.0[0], MOST_STEPS)
    }
}

fn positive(stated: &Placed<Setting>, key: &str) -> Result<Span> {
    let span = stated.value.0;
    if span.0[0] > 0.0 { Ok(span) } else { Err(stated.error(format!("the `{key}` must be above 0"))) }
}

//! The stage's options, and the choices that they leave to a design.

use crate::assess::design::{Feeding, Optimality, Space, Span};
use crate::config::{
    FilePath, Named, Node, NonNegative, Placed, Positive, Read, Schema, schema, section, words,
};
use crate::error::Result;
use crate::experiment::{Data, Experiment};
use crate::model::{Model, Variable};
use crate::source::Text;

const MOST_SAMPLES: usize = 500;
/// The most times or inputs to choose samples from.
const MOST_CANDIDATES: usize = 2001;
const STEPS: usize = 6;
const MOST_STEPS: usize = 50;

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

/// A number, or `{min, max}`.
#[derive(Debug, Clone)]
pub(crate) struct Setting(Span);

section! {
    /// The design chooses between these.
    struct Range {
        min: f64,
        max: f64,
    }
}

section! {
    pub(crate) struct FeedSection {
        /// The concentration of each species in it; 0 where left out.
        composition: Named<NonNegative>,
        /// The pump's greatest flow; by default what fills the vessel in one step.
        max_flow: Option<Positive>,
        /// The flow is constant within each of this many equal parts of the run. By default 6.
        steps: Option<Placed<usize>>,
    }
}

impl Read for Setting {
    fn read(node: &Node) -> Result<Self> {
        if !node.is_map() {
            return Ok(Self(Span([node.read()?; 2])));
        }
        let Range { min, max } = node.read()?;
        if min <= max { Ok(Self(Span([min, max]))) } else { Err(node.error("`min` lies above `max`")) }
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), Range::schema()])
    }
}

impl Design {
    pub(super) fn space(&self, model: &Model) -> Result<Space> {
        if !(1..=MOST_SAMPLES).contains(&self.samples.value) {
            return Err(self.samples.error(format!("a design has from 1 to {MOST_SAMPLES} samples")));
        }
        let mut species = self.initial.iter().map(|(name, _)| name).chain(&self.estimated);
        species.try_for_each(|name| model.find_species(name).map(drop))?;
        self.inputs.iter().try_for_each(|(name, _)| model.find_input(name).map(drop))?;
        if let Some((name, _)) = self.initial.iter().find(|(_, Setting(span))| span.0[0] < 0.0) {
            return Err(name.error(format!("`{name}` cannot start below zero")));
        }
        let initial = self.spans(&self.initial, model.species(), "initial")?.into_iter().zip(model.species());
        let inputs = self.spans(&self.inputs, model.inputs(), "inputs")?;
        let limit = |(name, limit): &(Text, Positive)| Ok((model.find_variable(name)?, limit.0));
        let vessel = Experiment::batch("designed", model.slots.species);
        Ok(Space {
            vessel: Experiment {
                volume: self.volume.0,
                sample_volume: self.sample_volume.0.into(),
                ..vessel
            },
            initial: initial.map(|(span, species)| (span, self.estimated.contains(&species.name))).collect(),
            candidates: if model.is_static() { self.input_grid(&inputs)? } else { self.time_grid()? },
            inputs: if model.is_static() { Vec::new() } else { inputs },
            feeding: self.feeding(model)?,
            samples: self.samples.value,
            repeats: model.is_static(),
            limits: self.limits.iter().map(limit).collect::<Result<_>>()?,
        })
    }

    fn spans(&self, stated: &Named<Setting>, needed: &[Variable], key: &str) -> Result<Vec<Span>> {
        let span = |Variable { name, .. }: &Variable| {
            let found = stated.iter().find(|(other, _)| other == name).map(|(_, Setting(span))| *span);
            found.ok_or_else(|| {
                let error = self.samples.error(format!("`design` has no value for `{name}` under `{key}`"));
                error.remedy(format!(
                    "give a number, or a range as in `{key}: {{{name}: {{min: 1, max: 20}}}}`"
                ))
            })
        };
        needed.iter().map(span).collect()
    }

    fn times(&self) -> Result<Vec<f64>> {
        let missing = || {
            self.samples.error("`design` needs the run's `duration`").remedy("add it, as in `duration: 24`")
        };
        let duration = self.duration.as_ref().ok_or_else(missing)?.value.0;
        let finest = duration / self.samples.value.saturating_mul(2).max(60) as f64;
        let decade = 10f64.powf(finest.log10().floor());
        let round =
            [5.0, 2.5, 2.0, 1.0].into_iter().map(|digits| digits * decade).find(|&step| step <= finest);
        let interval = self.interval.as_ref().map_or(round.unwrap_or(finest), |interval| interval.value.0);
        let count = (duration / interval + 1e-9).floor() + 1.0;
        if let Some(stated) = self.interval.as_ref().filter(|_| count > MOST_CANDIDATES as f64 || count < 2.0)
        {
            return Err(stated.error(format!("the run must hold from 1 to {} of these", MOST_CANDIDATES - 1)));
        }
        Ok((0..count as usize).map(|k| Span::tidy(k as f64 * interval)).collect())
    }

    fn time_grid(&self) -> Result<Data> {
        let times = self.times()?;
        if self.samples.value > times.len() {
            let error = self.samples.error(format!("only {} samples fit into the run", times.len()));
            return Err(error.remedy("shorten the `interval`"));
        }
        if self.sample_volume.0 * self.samples.value as f64 >= self.volume.0 {
            return Err(self
                .samples
                .error("these samples would empty the vessel")
                .remedy("check `sample_volume` and `volume`"));
        }
        Ok(Data { times, ..Data::default() })
    }

    /// A static law with a `duration` is a function of the time too.
    fn input_grid(&self, inputs: &[Span]) -> Result<Data> {
        if self.feed.is_some() || !self.limits.is_empty() {
            return Err(self
                .samples
                .error("a static law has no `feed` and no `limits`")
                .remedy("limit its `inputs`"));
        }
        let mut grids = vec![if self.duration.is_some() { self.times()? } else { vec![0.0] }];
        let free = inputs.iter().filter(|span| span.is_free()).count();
        let levels =
            ((MOST_CANDIDATES / grids[0].len()) as f64).powf(1.0 / free.max(1) as f64).min(401.0) as usize;
        if free > 0 && levels < 2 {
            return Err(self
                .samples
                .error("too many inputs are free to choose among")
                .remedy("give some a number"));
        }
        let values = |span: &Span| {
            let mut values: Vec<f64> =
                (0..levels.max(1)).map(|k| span.at(k as f64 / (levels.max(2) - 1) as f64)).collect();
            values.dedup();
            values
        };
        grids.extend(inputs.iter().map(values));
        Ok(Data::crossed(&grids.iter().map(Vec::as_slice).collect::<Vec<_>>()))
    }

    fn feeding(&self, model: &Model) -> Result<Option<Feeding>> {
        let (Some(feed), Some(duration)) = (&self.feed, &self.duration) else { return Ok(None) };
        let missing = || feed.error("a feed needs the vessel's `max_volume`").remedy("add it beside `feed`");
        let most = self.max_volume.as_ref().ok_or_else(missing)?;
        let room = most.value.0 - self.volume.0;
        if room <= 0.0 {
            return Err(most.error("this leaves no room above `volume` for the feed"));
        }
        if let Some(steps) = feed.steps.as_ref().filter(|steps| !(1..=MOST_STEPS).contains(&steps.value)) {
            return Err(steps.error(format!("a feed has from 1 to {MOST_STEPS} steps")));
        }
        let mut composition = vec![0.0; model.slots.species];
        for (species, concentration) in feed.composition.iter() {
            composition[model.find_species(species)?] = concentration.0;
        }
        let steps = feed.steps.as_ref().map_or(STEPS, |steps| steps.value);
        let filling = room * steps as f64 / duration.value.0;
        let max_flow = feed.max_flow.map_or(filling, |flow| flow.0.min(filling));
        Ok(Some(Feeding { composition, steps, max_flow, room }))
    }
}

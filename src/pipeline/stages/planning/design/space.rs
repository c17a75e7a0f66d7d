//! The stage's options, and the choices that they leave to a design.

use crate::config::{FilePath, Named, NonNegative, Placed, Positive, section, words};
use crate::error::Result;
use crate::experiment::{Data, Experiment};
use crate::model::Model;
use crate::pipeline::stages::planning::choices::{Asker, FeedSection, Limit, Setting, bounds, room};
use crate::plan::design::{Optimality, Space};
use crate::plan::{Bound, Feeding, Span, vessel};
use crate::source::Text;

const MOST_SAMPLES: usize = 500;
/// The most times or inputs to choose samples from.
const MOST_CANDIDATES: usize = 2001;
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
        /// For each species, its initial value or `{min, max}`; by default the model's.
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
        /// For a species or an output, a value that it must stay below, or `{min, max, at_end}`.
        limits: Named<Limit>,
    }
}

impl Design {
    pub(super) fn space(&self, model: &Model) -> Result<Space> {
        if !(1..=MOST_SAMPLES).contains(&self.samples.value) {
            return Err(self.samples.error(format!("a design has from 1 to {MOST_SAMPLES} samples")));
        }
        let asker = Asker { stage: "design", place: Some(self.samples.place.clone()) };
        self.estimated.iter().try_for_each(|name| model.find_species(name).map(drop))?;
        let initial = asker.initial(model, &self.initial)?;
        let inputs: Vec<Span> = asker.inputs(model, &self.inputs)?.into_iter().map(|it| it.0).collect();
        let is_formula = |name: &&Text| model.find_species(name).is_ok_and(|i| initial[i].is_none());
        if let Some(name) = self.estimated.iter().find(is_formula) {
            let error = name.error(format!("`{name}` starts at the model's formula, so it is not estimated"));
            return Err(error.remedy("give it a value under the stage's `initial`"));
        }
        let limit = |bound: Bound| Ok((model.find_variable(&bound.of)?, bound));
        let is_topped_up = model.events.iter().any(|event| event.bolus.is_some());
        Ok(Space {
            vessel: Experiment {
                volume: self.volume.0,
                sample_volume: self.sample_volume.0.into(),
                ..vessel("designed", model, &initial)?
            },
            initial: (initial.into_iter().zip(model.species()))
                .map(|(span, species)| (span, self.estimated.contains(&species.name)))
                .collect(),
            max_volume: self.max_volume.as_ref().filter(|_| is_topped_up).map(|most| most.value.0),
            candidates: if model.is_static() { self.input_grid(&inputs)? } else { self.time_grid()? },
            inputs: if model.is_static() { Vec::new() } else { inputs },
            feeding: self.feeding(model)?,
            samples: self.samples.value,
            repeats: model.is_static(),
            limits: bounds(&self.limits).map(limit).collect::<Result<_>>()?,
        })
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
        let room = room(self.max_volume.as_ref().ok_or_else(missing)?, self.volume.0)?;
        feed.feeding(model, room, duration.value.0, MOST_STEPS).map(Some)
    }
}

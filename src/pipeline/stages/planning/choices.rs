//! The options that say what may be chosen for the next run, and what it must keep to.

use crate::assess::Uncertainty;
use crate::config::{Named, Node, NonNegative, Placed, Positive, Read, Schema, ShortOr, schema, section};
use crate::error::{Error, Result};
use crate::identify::{Problem, Role};
use crate::model::{Amount, Model, Variable};
use crate::plan::{Bound, Feeding, Span};
use crate::source::{Place, Text};

const STEPS: usize = 6;

/// A number, or `{min, max}`.
#[derive(Debug, Clone)]
pub(crate) struct Setting(pub Span);

section! {
    /// The stage chooses between these.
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

impl Setting {
    pub(super) fn between(node: &Node, min: f64, max: f64) -> Result<Self> {
        if min <= max { Ok(Self(Span([min, max]))) } else { Err(node.error("`min` lies above `max`")) }
    }
}

impl Read for Setting {
    fn read(node: &Node) -> Result<Self> {
        if !node.is_map() {
            return Ok(Self(Span([node.read()?; 2])));
        }
        let Range { min, max } = node.read()?;
        Self::between(node, min, max)
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), Range::schema()])
    }
}

/// A value to stay below, or the long form.
#[derive(Debug, Clone)]
pub(crate) struct Limit(LimitSection);

section! {
    struct LimitSection {
        min: Option<f64>,
        max: Option<f64>,
        /// Whether it must hold only at the end of the run.
        at_end: bool = false,
    }
}

impl Read for Limit {
    fn read(node: &Node) -> Result<Self> {
        match node.read()? {
            ShortOr::Short(Positive(max)) => {
                Ok(Self(LimitSection { min: None, max: Some(max), at_end: false }))
            }
            ShortOr::Full(LimitSection { min: None, max: None, .. }) => {
                Err(node.error("a limit needs a `min` or a `max`"))
            }
            ShortOr::Full(LimitSection { min: Some(min), max: Some(max), .. }) if min >= max => {
                Err(node.error("`min` is not below `max`").remedy("leave some room between them"))
            }
            ShortOr::Full(section) => Ok(Self(section)),
        }
    }

    fn schema() -> Schema {
        ShortOr::<Positive, LimitSection>::schema()
    }
}

pub(super) fn bounds(limits: &Named<Limit>) -> impl Iterator<Item = Bound> {
    limits.iter().flat_map(|(of, Limit(LimitSection { min, max, at_end }))| {
        let bound = |(limit, is_max): (Option<f64>, bool)| {
            Some(Bound { of: of.clone(), limit: limit?, is_max, at_end: *at_end })
        };
        [(*min, false), (*max, true)].into_iter().filter_map(bound)
    })
}

/// What the vessel holds beyond its first `volume`.
pub(super) fn room(max_volume: &Placed<Positive>, volume: f64) -> Result<f64> {
    let room = max_volume.value.0 - volume;
    if room > 0.0 {
        Ok(room)
    } else {
        Err(max_volume.error("this leaves no room above `volume` for the feed"))
    }
}

/// The number of equal parts of the run within which something is constant.
pub(super) fn steps(stated: Option<&Placed<usize>>, what: &str, most: usize) -> Result<Option<usize>> {
    match stated {
        Some(steps) if !(1..=most).contains(&steps.value) => {
            Err(steps.error(format!("{what} has from 1 to {most} steps")))
        }
        _ => Ok(stated.map(|steps| steps.value)),
    }
}

impl FeedSection {
    /// No flow is of use that would fill the `room` sooner than in one step of this `duration`.
    pub(super) fn feeding(
        &self,
        model: &Model,
        room: f64,
        duration: f64,
        most_steps: usize,
    ) -> Result<Feeding> {
        let steps = steps(self.steps.as_ref(), "a feed", most_steps)?.unwrap_or(STEPS);
        let mut composition = vec![0.0; model.slots.species];
        for (species, concentration) in self.composition.iter() {
            composition[model.find_species(species)?] = concentration.0;
        }
        let filling = room * steps as f64 / duration;
        let max_flow = self.max_flow.map_or(filling, |flow| flow.0.min(filling));
        Ok(Feeding { composition, steps, max_flow, room })
    }
}

/// A stage, and the place at which it misses what is left out.
pub(super) struct Asker {
    pub stage: &'static str,
    pub place: Option<Place>,
}

impl Asker {
    fn lacks(&self, name: &Text, key: &str) -> Error {
        Error::input(format!("`{}` has no value for `{name}` under `{key}`", self.stage))
            .at(self.place.clone())
            .remedy(format!("give a number, or a range as in `{key}: {{{name}: {{min: 1, max: 20}}}}`"))
    }

    /// For each species, what is stated or else the model's number. `None` stands for the model's formula.
    pub fn initial(&self, model: &Model, stated: &Named<Setting>) -> Result<Vec<Option<Span>>> {
        for (name, Setting(span)) in stated.iter() {
            if !model.is_signed(model.find_species(name)?) && span.0[0] < 0.0 {
                return Err(name.error(format!("`{name}` cannot start below zero")));
            }
        }
        let span = |(species, Variable { name, .. }): (usize, &Variable)| match (
            find(stated, name),
            model.initial.iter().find(|(other, _)| *other == species),
        ) {
            (Some(Setting(span)), _) => Ok(Some(*span)),
            (None, Some((_, Amount::Number(value)))) => Ok(Some(Span([*value; 2]))),
            (None, Some(_)) => Ok(None),
            (None, None) => Err(self.lacks(name, "initial")),
        };
        model.species().iter().enumerate().map(span).collect()
    }

    /// What is stated for each input.
    pub fn inputs<'a, T>(&self, model: &Model, stated: &'a Named<T>) -> Result<Vec<&'a T>> {
        stated.iter().try_for_each(|(name, _)| model.find_input(name).map(drop))?;
        let input =
            |Variable { name, .. }: &Variable| find(stated, name).ok_or_else(|| self.lacks(name, "inputs"));
        model.inputs().iter().map(input).collect()
    }
}

pub(super) fn find<'a, T>(stated: &'a [(Text, T)], name: &Text) -> Option<&'a T> {
    stated.iter().find(|(other, _)| other == name).map(|(_, value)| value)
}

/// A value for each unknown of the new experiment: as `stated`, or else the fit's. Those of initial values are never read.
pub(super) fn nominal(
    stage: &str,
    stated: &[(Text, f64)],
    problem: &Problem,
    uncertainty: &Uncertainty,
) -> Result<Vec<f64>> {
    let value = |j: usize| {
        let Role::Parameter(index) = problem.unknowns[j].role else { return Ok(1.0) };
        let name = &problem.model.parameters()[index].name;
        let stated = stated.iter().find(|(other, _)| other == name);
        if let Some((name, _)) =
            stated.filter(|(_, value)| *value <= 0.0 && !problem.unknowns[j].freedom.signed)
        {
            return Err(name.error(format!("`{name}` is positive, but this value is not")));
        }
        stated.map(|(_, value)| *value).or(uncertainty.value(name)).ok_or_else(|| {
                let error = name.error(format!("`{stage}` has no value for `{name}`"));
                error.remedy(if j >= problem.shared() {
                    "each experiment has its own, so give the new one's under the stage's `parameters`"
                } else if uncertainty.is_empty() {
                    "put `refine` before it, name a saved result in `from`, or give a guess under its `parameters`"
                } else {
                    "the fit has no value that all runs share, so give a guess under the stage's `parameters`"
                })
            })
    };
    (0..problem.unknowns.len()).map(value).collect()
}

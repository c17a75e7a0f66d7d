//! The reason for each verdict, and the further facts that would settle the rest.

use nalgebra::DVector;

use super::generic::{Pattern, Point, outside_range};
use super::{NEGLIGIBLE, Slack, known_values, verdicts};
use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::identify::summary::DataSummary;
use crate::model::{Model, Symbol};

/// Each unmeasured species costs a whole analysis, so only this many are tried one by one.
const MAX_TRIED: usize = 30;

/// What a scheme lets the measured species say about its unknown yields.
#[derive(Debug, Clone, serde::Serialize)]
pub(crate) struct Assessment {
    pub measured: Vec<String>,
    /// Measured species that are left out, because their exchange term cannot be computed.
    #[serde(skip)]
    pub exchanged: Vec<String>,
    /// And those left out because no run knows beforehand what flows and events do to them.
    #[serde(skip)]
    pub carried: Vec<String>,
    /// The rank of the measured rows of K.
    pub rank: usize,
    #[serde(skip)]
    pub verdicts: Vec<Verdict>,
    pub advice: Vec<Advice>,
}

#[derive(Debug, Clone)]
pub(crate) struct Verdict {
    pub name: String,
    pub determined: bool,
    pub reason: String,
}

/// Species to measure or yields to find elsewhere, and the other yields that would then be determined.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize)]
pub(crate) struct Advice {
    pub measure: Vec<String>,
    pub know: Vec<String>,
    pub settles: Vec<String>,
    /// Whether no yield would be left open.
    pub settles_all: bool,
}

/// The verdicts of [`determined`](super::determined), with reasons and advice.
pub(super) fn assess(model: &Model, known: &[Option<f64>], measured: &[bool]) -> Result<Assessment> {
    let pattern = Pattern::new(model, known);
    let points = pattern.points();
    let Some(point) = points.first() else {
        return Err(match model.definition.rank {
            Some(rank) => {
                Error::input(format!("no nonzero yields were found that give the stated `rank: {rank}`"))
                    .remedy("check the schemes, or leave `rank` out")
            }
            None => {
                Error::input("a factor in a scheme has no finite value").remedy("check its known parameters")
            }
        });
    };
    let none = vec![false; pattern.yields.len()];
    let analysis = Analysis {
        model,
        names: pattern.yields.iter().map(|&i| model.parameters()[i].name.to_string()).collect(),
        measured,
        determined: verdicts(&points, measured, &none),
        slack: Slack::new(point, measured, &none),
        points: &points,
    };
    let verdict = |k: usize| Verdict {
        name: analysis.names[k].clone(),
        determined: analysis.determined[k],
        reason: analysis.reason(k),
    };
    Ok(Assessment {
        measured: analysis.species_names((0..measured.len()).filter(|&i| measured[i])),
        exchanged: Vec::new(),
        carried: Vec::new(),
        rank: analysis.rank(),
        verdicts: (0..none.len()).map(verdict).collect(),
        advice: [analysis.measurements(), analysis.known_values()].concat(),
    })
}

impl Assessment {
    /// For the `stated` species; by default for those in the data or, with no data, for all.
    pub fn of(problem: &Problem, stated: Option<&[usize]>) -> Result<Self> {
        let model = &problem.model;
        let known = known_values(problem);
        let series = DataSummary::new(problem).series;
        let in_data = |i: usize| problem.points() == 0 || series.iter().any(|run| !run[i].is_empty());
        let measured = |i: usize| stated.map_or_else(|| in_data(i), |stated| stated.contains(&i));
        let computable = |i: usize| {
            model.symbols_of(&[model.exchange[i]]).into_iter().all(|symbol| match symbol {
                Symbol::Parameter(parameter) => known[parameter].is_some(),
                Symbol::Species(species) => measured(species),
                _ => true,
            })
        };
        let species = 0..model.species().len();
        let runs = problem.experiments.iter().filter(|run| !run.held_out);
        let runs = Vec::from_iter(runs.filter(|run| problem.points() == 0 || !run.data.readings.is_empty()));
        let is_carried =
            |i: usize| !runs.is_empty() && runs.iter().all(|run| !run.has_known_transport(model, i));
        let usable: Vec<bool> =
            species.clone().map(|i| measured(i) && computable(i) && !is_carried(i)).collect();
        let name = |i: usize| model.species()[i].name.to_string();
        let mut assessment = assess(model, &known, &usable)?;
        assessment.exchanged = species.clone().filter(|&i| measured(i) && !computable(i)).map(name).collect();
        assessment.carried = species.clone().filter(|&i| measured(i) && is_carried(i)).map(name).collect();
        let useless: Vec<String> = species.filter(|&i| is_carried(i)).map(name).collect();
        assessment.advice.retain(|advice| advice.measure.iter().all(|name| !useless.contains(name)));
        Ok(assessment)
    }

    /// What is left out, and what would help, a sentence each.
    pub fn hints(&self) -> impl Iterator<Item = String> {
        let left_out = |name| {
            format!(
                "{name} is left out, because its exchange term holds an unknown or an unmeasured species; measuring it means that term too"
            )
        };
        let carried = (!self.carried.is_empty()).then(|| {
            format!(
                "the balances cannot use {}: what is fed and taken out depends on the fit",
                self.carried.join(", ")
            )
        });
        self.exchanged.iter().map(left_out).chain(carried).chain(self.advice.iter().map(Advice::to_string))
    }

    /// One line that sums up the verdicts.
    pub fn summary(&self) -> String {
        let named = |determined: bool| -> Vec<&str> {
            self.verdicts.iter().filter(|v| v.determined == determined).map(|v| v.name.as_str()).collect()
        };
        match (named(true).join(", "), named(false).join(", ")) {
            _ if self.verdicts.is_empty() => "no yield is unknown".to_owned(),
            (found, open) if open.is_empty() => format!("the balances determine every yield: {found}"),
            (found, open) if found.is_empty() => {
                format!("the balances determine no yield; {open} will rest on the rate laws")
            }
            (found, open) => format!("the balances determine {found}; {open} will rest on the rate laws"),
        }
    }
}

impl std::fmt::Display for Advice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (verb, facts) =
            if self.know.is_empty() { ("measuring", &self.measure) } else { ("knowing", &self.know) };
        match (self.settles.join(", "), self.settles_all) {
            (settles, _) if settles.is_empty() => {
                write!(f, "{verb} {} would leave no yield open", facts.join(", "))
            }
            (settles, true) => write!(f, "{verb} {} would settle all the rest: {settles}", facts.join(", ")),
            (settles, false) => write!(f, "{verb} {} would settle {settles}", facts.join(", ")),
        }
    }
}

struct Analysis<'a> {
    model: &'a Model,
    /// Those of the unknown yields.
    names: Vec<String>,
    measured: &'a [bool],
    determined: Vec<bool>,
    points: &'a [Point],
    /// At the first point.
    slack: Slack,
}

impl Analysis<'_> {
    fn species_names(&self, species: impl IntoIterator<Item = usize>) -> Vec<String> {
        species.into_iter().map(|i| self.model.species()[i].name.to_string()).collect()
    }

    fn rank(&self) -> usize {
        self.measured.iter().filter(|measured| **measured).count() - self.slack.invariants
    }

    fn reason(&self, k: usize) -> String {
        let (point, rank, invariants) = (&self.points[0], self.rank(), self.slack.invariants);
        let Some(place) = point.derivatives[k].iter().find(|derivative| self.measured[derivative.species])
        else {
            let mut species =
                self.species_names(point.derivatives[k].iter().map(|derivative| derivative.species));
            species.dedup();
            return format!("it acts only on {}, which the balances cannot use", species.join(", "));
        };
        let reaction = &self.model.definition.reactions[place.reaction].name;
        let in_column =
            || point.derivatives.iter().flatten().filter(|derivative| derivative.reaction == place.reaction);
        let (open, known): (Vec<usize>, Vec<usize>) = (0..self.measured.len())
            .filter(|&i| self.measured[i])
            .partition(|&i| in_column().any(|derivative| derivative.species == i));
        let conserved = outside_range(&point.matrix.select_rows(&known), None);
        let known_rank = conserved.map_or(0, |projector| known.len() - projector.trace().round() as usize);
        let partners =
            (0..self.names.len()).filter(|&j| j != k && self.slack.projector[(j, k)].abs() > NEGLIGIBLE);
        let partners = partners.map(|j| self.names[j].as_str()).collect::<Vec<_>>().join(", ");
        let known = self.species_names(known).join(", ");
        if self.determined[k] {
            return match known_rank == rank {
                true => format!("`{reaction}` is fixed by its known effect on {known}"),
                false => {
                    format!("no mix of the other reactions can stand in for a change of it in `{reaction}`")
                }
            };
        }
        let cause = if invariants == 0 {
            return format!("the reactions can move the {rank} measured species in any direction");
        } else if self.fixes_entry(place.species, place.reaction) {
            format!(
                "only the whole factor of {} in `{reaction}` is determined",
                self.model.species()[place.species].name
            )
        } else if known_rank == 0 {
            format!("`{reaction}` has no known factor on a measured species to set its scale")
        } else if open.len() > invariants {
            format!(
                "`{reaction}` has {} unknown factors, and the balances fix at most {invariants}",
                open.len()
            )
        } else {
            format!(
                "the known factors of `{reaction}`, on {known}, have rank {known_rank} where {rank} is needed"
            )
        };
        if partners.is_empty() { cause } else { format!("{cause}; it trades off against {partners}") }
    }

    /// Whether an entry of K is determined, whatever its parameters are.
    fn fixes_entry(&self, species: usize, reaction: usize) -> bool {
        let derivative = |k: usize, _| {
            let own =
                self.points[0].derivatives[k].iter().find(|s| (s.species, s.reaction) == (species, reaction));
            own.map_or(0.0, |derivative| derivative.value / self.slack.sizes[k])
        };
        let gradient = DVector::from_fn(self.names.len(), derivative);
        (&self.slack.projector * &gradient).norm() < NEGLIGIBLE * gradient.norm()
    }

    /// What becomes of the open yields under the verdicts `after`, with those in `know` given.
    fn advice(&self, measure: &[usize], know: &[usize], after: &[bool]) -> Advice {
        let gained = (0..after.len()).filter(|k| after[*k] && !self.determined[*k] && !know.contains(k));
        Advice {
            measure: self.species_names(measure.iter().copied()),
            know: know.iter().map(|&k| self.names[k].clone()).collect(),
            settles: gained.map(|k| self.names[k].clone()).collect(),
            settles_all: after.iter().all(|determined| *determined),
        }
    }

    /// Each unmeasured species that would help alone, and all together if they would do more.
    fn measurements(&self) -> Vec<Advice> {
        let unmeasured: Vec<usize> = (0..self.measured.len()).filter(|&i| !self.measured[i]).collect();
        let with = |extra: &[usize]| {
            let measured: Vec<bool> =
                (0..self.measured.len()).map(|i| self.measured[i] || extra.contains(&i)).collect();
            self.advice(extra, &[], &verdicts(self.points, &measured, &vec![false; self.names.len()]))
        };
        let mut advice: Vec<Advice> = unmeasured.chunks(1).take(MAX_TRIED).map(with).collect();
        let together = with(&unmeasured);
        if advice.iter().all(|single| single.settles.len() < together.settles.len()) {
            advice.push(together);
        }
        advice.retain(|advice| !advice.settles.is_empty());
        advice
    }

    /// Each yield whose value would settle others, and a smallest set whose values would settle all.
    fn known_values(&self) -> Vec<Advice> {
        let alone = |k: usize| {
            let slack = self.slack.given(k);
            self.advice(&[], &[k], &(0..self.names.len()).map(|other| slack.fixes(other)).collect::<Vec<_>>())
        };
        let mut advice: Vec<Advice> =
            (0..self.names.len()).filter(|&k| !self.slack.fixes(k)).map(alone).collect();
        let needed = self.slack.pivots();
        advice.retain(|advice| !advice.settles.is_empty());
        if !needed.is_empty() && !advice.iter().any(|advice| advice.settles_all) {
            advice.push(self.advice(&[], &needed, &vec![true; self.names.len()]));
        }
        advice
    }
}

//! Rates and the figures of a run in words, with their units.

use super::lists::quoted;
use super::terminal::{Table, plain, significant, to_error};
use crate::identify::rates::{Figures, Phase, Uncertain, WHOLE_RUN};
use crate::outcome::rates::{LeftOut, Obstacle, Rates};

/// The most phases that are printed; `phases.csv` holds all.
const MOST_PRINTED: usize = 8;

/// One figure of one species.
pub(crate) struct Listed<'a> {
    /// As files name it.
    pub key: &'static str,
    /// The biomass of a specific rate, or the substrate of a yield.
    pub per: Option<&'a str>,
    pub value: Uncertain,
    pub unit: Option<String>,
}

impl Listed<'_> {
    fn heading(&self) -> String {
        match (self.key, self.per) {
            ("yield", Some(substrate)) => format!("yield on {substrate}"),
            (_, Some(biomass)) => format!("mean rate per {biomass}"),
            ("rate", _) => "mean rate".into(),
            ("space_time_yield", _) => "space-time yield".into(),
            (key, _) => key.into(),
        }
    }

    /// As in `0.512 ± 0.013`.
    pub(super) fn digits(&self) -> String {
        let Uncertain { value, std_error } = self.value;
        format!("{} ± {}", to_error(value, Some(std_error)), significant(std_error, 2))
    }
}

impl Rates {
    fn unit(&self, name: &str) -> Option<&str> {
        self.units.concentrations.get(name).map(String::as_str)
    }

    /// Of one concentration over another: `g/mmol` for `g/L` and `mmol/L`.
    fn ratio_unit(&self, name: &str, per: &str) -> Option<String> {
        let [own, other] = [self.unit(name)?, self.unit(per)?];
        Some(match own.split_once('/').zip(other.split_once('/')) {
            Some(((own, volume), (other, same))) if volume == same => format!("{own}/{other}"),
            _ => format!("({own})/({other})"),
        })
    }

    /// Of a rate per volume, or `per` a species.
    pub(super) fn rate_unit(&self, name: &str, per: Option<&str>) -> Option<String> {
        let amount = match per {
            Some(per) if per == name => "1".into(),
            Some(per) => self.ratio_unit(name, per)?,
            None => self.unit(name)?.into(),
        };
        Some(format!("{amount}/{}", self.units.time.as_ref()?))
    }

    fn amount_unit(&self, name: &str) -> Option<String> {
        let (unit, volume) = (self.unit(name)?, self.units.volume.as_ref()?);
        Some(
            unit.strip_suffix(&format!("/{volume}"))
                .map_or_else(|| format!("{unit} × {volume}"), str::to_owned),
        )
    }
}

pub(crate) fn listed<'a>(rates: &'a Rates, name: &str, figures: &'a Figures) -> Vec<Listed<'a>> {
    let one = |key, per, value: Option<Uncertain>, unit| Some(Listed { key, per, value: value?, unit });
    let per = rates.per.as_deref();
    let yields = (figures.yields.iter()).map(|(substrate, &value)| {
        one("yield", Some(substrate), Some(value), rates.ratio_unit(name, substrate))
    });
    let first = [
        one("made", None, Some(figures.made), rates.amount_unit(name)),
        one("rate", None, Some(figures.rate), rates.rate_unit(name, None)),
        one("specific_rate", per, figures.specific_rate, rates.rate_unit(name, per)),
    ];
    let last = [
        one("titre", None, figures.titre, rates.unit(name).map(str::to_owned)),
        one("space_time_yield", None, figures.space_time_yield, rates.rate_unit(name, None)),
    ];
    first.into_iter().chain(yields).chain(last).flatten().collect()
}

/// The heading of each figure that these species have, with a cell for each of them.
pub(super) fn by_figure<'a>(
    rates: &'a Rates,
    species: &[(&String, &'a Figures)],
) -> Vec<(String, Vec<Option<Listed<'a>>>)> {
    const ORDER: [&str; 6] = ["specific_rate", "yield", "titre", "space_time_yield", "rate", "made"];
    let mut rows = indexmap::IndexMap::new();
    for (at, (name, figures)) in species.iter().enumerate() {
        for figure in listed(rates, name, figures) {
            let place = (ORDER.iter().position(|key| *key == figure.key), figure.heading());
            rows.entry(place).or_insert_with(|| Vec::from_iter(species.iter().map(|_| None)))[at] =
                Some(figure);
        }
    }
    rows.sorted_by(|a, _, b, _| a.0.cmp(&b.0)).map(|((_, heading), cells)| (heading, cells)).collect()
}

/// As in `the whole run, from 0 to 36 h`.
pub(super) fn phase_in_words(rates: &Rates, name: &str, phase: &Phase) -> String {
    let [from, to] = [phase.from, phase.to].map(|time| plain(significant(time, 4).parse().unwrap_or(time)));
    let unit = rates.units.time.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
    format!("{}, from {from} to {to}{unit}", if name == WHOLE_RUN { "the whole run" } else { name })
}

pub(super) fn remarks(rates: &Rates) -> Vec<String> {
    let phases =
        || rates.experiments.iter().flat_map(|(run, own)| own.phases.iter().map(move |phase| (run, phase)));
    let table = |(run, (name, phase)): (&String, (&String, &Phase))| {
        let mut table = Table::new([""].into_iter().chain(phase.species.keys().map(String::as_str)));
        let text = |figure: Listed| format!("{} {}", figure.digits(), figure.unit.unwrap_or_default());
        for (heading, cells) in by_figure(rates, &Vec::from_iter(&phase.species)) {
            table.row(
                [heading].into_iter().chain(cells.into_iter().map(|cell| cell.map(text).unwrap_or_default())),
            );
        }
        format!("{run}: {}\n{table}", phase_in_words(rates, name, phase))
    };
    let more = phases().count().saturating_sub(MOST_PRINTED);
    let more = (more > 0).then(|| format!("and {more} more in `phases.csv`"));
    phases().take(MOST_PRINTED).map(table).chain(more).chain(caveats(rates)).collect()
}

/// What a reader must know to take the rates for what they are.
pub(super) fn caveats(rates: &Rates) -> Vec<String> {
    let runs = || rates.experiments.values();
    let open: indexmap::IndexSet<String> = runs().flat_map(|run| run.with_exchange.iter().cloned()).collect();
    let exchange = (!open.is_empty()).then(|| {
        format!(
            "the exchange of {} is not known, so it counts as part of the rate",
            quoted(&Vec::from_iter(open))
        )
    });
    let fitted =
        "what is not known of the operation or the exchange is taken from the fit, and counts as exact";
    exchange.into_iter().chain(runs().any(|run| run.operation_from_fit).then(|| fitted.into())).collect()
}

pub(super) fn left_out(LeftOut { experiment, species, cause }: &LeftOut) -> String {
    let why = match cause {
        Obstacle::TooFewReadings => "a rate takes readings at three times or more",
        Obstacle::NoBiomass => "the species under `per` has no rate there, or no reading above zero",
        Obstacle::SimulatedSupply => {
            "an event sets them, or they come with a feed whose composition follows the state"
        }
        Obstacle::UnreadUpstream => "the vessel that feeds it has no readings of them over the same times",
        Obstacle::UnknownOperation => {
            "what flows in or out depends on unknowns or on the state; put `refine` before `rates`, or log the flows"
        }
    };
    format!("there are no rates of {} in `{experiment}`: {why}", quoted(species))
}

//! `report.html`: one page that needs no other file, no script and no network.

mod assessment;
mod balances;
mod courses;
mod estimates;
mod operation;
mod overview;
mod parts;
mod plan;
mod posterior;
mod ranking;
mod rates;
mod repeat;
mod residuals;
mod run;
mod search;
mod stages;
mod verdict;

pub(crate) use overview::overview;
use parts::Section;
pub(crate) use run::Report;

/// The sections, in their order: what was asked for, the evidence for it, and how the stages got there.
const SECTIONS: &[fn(&Report) -> Option<Section>] = &[
    assessment::ranking,
    assessment::design,
    plan::section,
    courses::section,
    rates::section,
    rates::figures,
    estimates::parameters,
    stages::identifiability,
    stages::scheme,
    courses::predictions,
    assessment::intervals,
    posterior::section,
    stages::tracked,
    stages::sensitivities,
    stages::pqr,
    residuals::section,
    rates::laws,
    estimates::correlations,
    balances::section,
    estimates::moves,
    search::section,
    stages::remarks,
];

pub(crate) fn page(report: &Report) -> String {
    let mut sections: Vec<Section> = SECTIONS.iter().filter_map(|section| section(report)).collect();
    let unit = |name: &str| {
        let own =
            report.entrants.iter().find_map(|run| report.result.units.get(&format!("{}.{name}", run.name)));
        parts::with_unit(name, own.map(String::as_str))
    };
    sections.splice(..0, ranking::sections(report.entrants, &unit));
    sections.push(repeat::section(report.provenance, Some(report.seed)));
    parts::page(&repeat::title(report.title, report.provenance), &verdict::of(report), &sections)
}

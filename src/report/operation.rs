//! How a run is operated, in words.

use std::fmt::{self, Write};

use super::terminal::{plain, significant};
use crate::experiment::{Experiment, Flow, Stream};
use crate::identify::Problem;
use crate::model::{Amount, Dose, Event, Model, Symbol};
use crate::outcome::events::Firings;
use crate::simulate::Trajectory;

/// Of feeds, boluses and the like, this many are listed one by one.
const LISTED: usize = 8;

pub(super) fn operation(problem: &Problem, index: usize) -> Result<String, fmt::Error> {
    let (model, run) = (&*problem.model, &problem.experiments[index]);
    let mut text = start(problem, index);
    let setting =
        |parameter: usize, to: &Amount| format!("{} = {}", model.parameters()[parameter].name, number(to));
    if let Some(before) = &run.equilibrate {
        let others = before.iter().map(|(parameter, to)| format!(", with {}", setting(*parameter, to)));
        writeln!(text, "from there it runs to its steady state before t = 0{}", others.collect::<String>())?;
    }
    if run.steady {
        let after = run.steady_after.map(|time| format!(" after t = {time}")).unwrap_or_default();
        writeln!(text, "each row is the steady state that this leads to{after}")?;
    }
    list(&mut text, "feeds", &run.feeds, |feed| {
        let content = feed
            .from
            .as_ref()
            .map_or_else(|| content(&feed.composition, model), |it| format!("the broth of `{it}`"));
        format!("feed {}: {}, with {content}", window(&feed.stream), flow(&feed.stream.flow))
    })?;
    list(&mut text, "outflows", &run.outflows, |outflow| {
        let is_lasting = outflow.stream.start.is_zero() && outflow.stream.end.known() == Some(f64::INFINITY);
        let window = if is_lasting { String::new() } else { format!(" {}", window(&outflow.stream)) };
        let flow = match &outflow.stream.flow {
            Flow::Balanced if run.outflows.len() > 1 => "what the other outflows leave of the feeds".into(),
            other => flow(other),
        };
        let retained = match () {
            _ if outflow.retains.iter().all(Amount::is_zero) => String::new(),
            _ if outflow.common_share() == 1.0 => "; all species stay behind".into(),
            _ => format!("; these shares stay behind: {}", content(&outflow.retains, model)),
        };
        format!("outflow{window}: {flow}{retained}")
    })?;
    list(&mut text, "boluses", &run.boluses, |bolus| {
        format!("bolus at {}: {}", moment(&bolus.time), dose(&bolus.dose, model))
    })?;
    list(&mut text, "withdrawals", &run.withdrawals, |taken| {
        format!("withdrawal at {}: volume {}", moment(&taken.time), number(&taken.volume))
    })?;
    if !run.sample_volume.is_zero() {
        writeln!(text, "each sample withdraws {}", number(&run.sample_volume))?;
    }
    list(&mut text, "changes", &run.changes, |it| {
        format!("from {} on: {}", moment(&it.time), setting(it.parameter, &it.to))
    })?;
    list(&mut text, "events", &Vec::from_iter(run.all_events(model)), |it| event(it, model))?;
    text.extend(last_volume(run, model));
    Ok(text)
}

fn start(problem: &Problem, index: usize) -> String {
    let (model, run) = (&problem.model, &problem.experiments[index]);
    let written = |symbol| run.formula_for(symbol).map(|formula| formula.text.to_string());
    let initial = problem.bindings[index].initial.iter().enumerate().map(|(i, binding)| {
        let name = &model.species()[i].name;
        let value = written(Symbol::Species(i)).or(binding.known().map(plain));
        value.map_or(format!(", {name} unknown"), |value| format!(", {name} = {value}"))
    });
    let own = run.formulas.iter().filter(|(symbol, _)| matches!(symbol, Symbol::Parameter(_)));
    let own = own.map(|(symbol, formula)| format!(", {} = {}", model.name_of(*symbol), formula.text));
    let (when, volume) = (if run.settles() { "at first" } else { "at t = 0" }, written(Symbol::Volume));
    format!(
        "{when}: volume {}{}\n",
        volume.unwrap_or(plain(run.volume)),
        initial.chain(own).collect::<String>()
    )
}

/// The volume at the last sample, where it changes and is known beforehand.
fn last_volume(run: &Experiment, model: &Model) -> Option<String> {
    let end = *run.data.times.last().filter(|_| run.is_time_course())?;
    if !run.has_known_flows(model) {
        return None;
    }
    let volume = run.transport(&[end], None).ok()?.pop()?.volume;
    ((volume / run.volume - 1.0).abs() > 1e-9)
        .then(|| format!("the volume comes to {} by t = {}\n", plain(volume), plain(end)))
}

/// What only a simulation tells of a run's operation.
pub(crate) fn simulated(run: &Experiment, course: &Trajectory) -> String {
    let last = run.data.times.last().zip(course.volumes.last()).filter(|_| run.is_time_course());
    let end = last.map_or("each row reaches its steady state".into(), |(&end, &volume)| {
        format!("the volume is {} at t = {}", plain(volume), plain(end))
    });
    let firings = Firings::of(&course.firings);
    let lines = firings.0.iter().map(|(event, times)| firing(event, times)).chain([end]);
    lines.map(|line| format!("in `{}`, {line}\n", run.name)).collect()
}

/// The same where the unknowns decide it. Empty if the operation does not wait for them.
pub(crate) fn not_simulated(run: &Experiment, model: &Model) -> String {
    let what = match () {
        _ if !run.is_time_course() => return String::new(),
        _ if run.has_triggers(model) => {
            "the fit decides when things happen; `refine` writes that to `events.csv`"
        }
        _ if !run.has_known_flows(model) => "the fit decides the volume",
        _ => return String::new(),
    };
    format!("in `{}`, {what}\n", run.name)
}

/// A line for each event of each run.
pub(super) fn firings_by_run<'a>(runs: impl IntoIterator<Item = (&'a String, &'a Firings)>) -> Vec<String> {
    let mut lines = runs.into_iter().flat_map(|(run, firings)| {
        firings.0.iter().map(move |(event, times)| format!("in `{run}`, {}", firing(event, times)))
    });
    let mut listed: Vec<String> = lines.by_ref().take(LISTED).collect();
    listed.extend(lines.next().map(|_| "`events.csv` has the other events".into()));
    listed
}

fn firing(event: &str, times: &[f64]) -> String {
    let list = |times: &[f64]| Vec::from_iter(times.iter().map(|&time| significant(time, 4))).join(", ");
    match times {
        [_] => format!("`{event}` comes at t = {}", list(times)),
        [.., last] if times.len() > LISTED => {
            let (first, last) = (list(&times[..LISTED - 2]), list(&[*last]));
            format!("`{event}` comes {} times, at t = {first}, …, {last}", times.len())
        }
        _ => format!("`{event}` comes {} times, at t = {}", times.len(), list(times)),
    }
}

fn list<T>(text: &mut String, plural: &str, items: &[T], words: impl Fn(&T) -> String) -> fmt::Result {
    items.iter().take(LISTED).try_for_each(|item| writeln!(text, "{}", words(item)))?;
    match items.len().saturating_sub(LISTED) {
        0 => Ok(()),
        more => writeln!(text, "and {more} more {plural}"),
    }
}

fn number(amount: &Amount) -> String {
    match amount {
        Amount::Number(value) => plain(*value),
        Amount::Formula(formula) => formula.text.to_string(),
    }
}

fn moment(time: &Amount) -> String {
    match time.formula().filter(|formula| formula.is_condition()) {
        Some(condition) => format!("the first moment with {}", condition.text),
        None => format!("t = {}", number(time)),
    }
}

fn window(Stream { start, end, .. }: &Stream) -> String {
    let end = match end {
        Amount::Number(end) if end.is_infinite() => "on".into(),
        Amount::Formula(condition) if condition.is_condition() => format!("until {}", condition.text),
        time => format!("to {}", number(time)),
    };
    format!("from {} {end}", moment(start))
}

fn flow(flow: &Flow) -> String {
    match flow {
        Flow::Stated(flow) => format!("flow {}", number(flow)),
        Flow::Logged(log) => {
            format!("logged flow of at most {}", plain(log.values().iter().copied().fold(0.0, f64::max)))
        }
        Flow::Balanced => "as much as is fed".into(),
    }
}

fn content(amounts: &[Amount], model: &Model) -> String {
    let present = model.species().iter().zip(amounts).filter(|(_, amount)| !amount.is_zero());
    let present: Vec<String> =
        present.map(|(species, amount)| format!("{} = {}", species.name, number(amount))).collect();
    if present.is_empty() { "none of the species".into() } else { present.join(", ") }
}

fn dose(dose: &Dose, model: &Model) -> String {
    format!("volume {}, with {}", number(&dose.volume), content(&dose.composition, model))
}

fn event(event: &Event, model: &Model) -> String {
    let acts = (event.withdraw.iter().map(|volume| format!("withdraws {}", number(volume))))
        .chain(event.bolus.iter().map(|bolus| format!("adds a bolus of {}", dose(bolus, model))))
        .chain(
            event.set.iter().map(|(target, to)| format!("sets {} = {}", model.name_of(*target), number(to))),
        );
    let acts = Some(Vec::from_iter(acts).join("; ")).filter(|acts| !acts.is_empty());
    let how_often = if event.once { "the first time" } else { "each time" };
    let acts = acts.unwrap_or("does nothing but note the time".into());
    format!("event `{}`, {how_often} that {} turns true: {acts}", event.name, number(&event.when))
}

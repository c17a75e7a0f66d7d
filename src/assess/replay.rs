//! A run as it goes at some values of the unknowns, and its operation written down as a timetable of numbers.

use crate::experiment::{Bolus, Change, Data, Experiment, Flow, Signal, Stream, Withdrawal};
use crate::identify::Problem;
use crate::model::{Amount, Dose, Event, Model, Symbol};
use crate::simulate::{Accuracy, Firing, Simulator};

/// The even times of a run whose flows are known, and of one whose flows follow its state.
const POINTS: [usize; 2] = [160, 1000];
/// Both sides of a jump are sampled, this share of the run away from it.
const SIDE: f64 = 1e-6;

#[derive(Debug)]
pub(crate) struct Replay {
    pub run: usize,
    pub times: Vec<f64>,
    /// At each time, the value of every slot of the model.
    pub slots: Vec<Vec<f64>>,
    pub firings: Vec<Firing>,
    /// The same run with logs, boluses and changes in place of its formulas and events. What has no such form stays:
    /// a feed from another vessel, a composition that moves, and an event that sets a species.
    pub timetable: Experiment,
}

/// These times with both sides of each firing.
pub(crate) fn around(mut times: Vec<f64>, firings: &[Firing]) -> Vec<f64> {
    let [first, last] = [times.first(), times.last()].map(|end| end.copied().unwrap_or(0.0));
    let sides = firings.iter().flat_map(|firing| [-SIDE, 0.0, SIDE].map(|side| firing.time + side * last));
    times.extend(sides.filter(|time| (first..last).contains(time)));
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    times
}

/// The events that set species, without all else that they do.
pub(crate) fn setting_species<'a>(events: impl Iterator<Item = &'a Event>) -> Vec<Event> {
    let rest = |event: &Event| {
        let set: Vec<_> =
            event.set.iter().filter(|(target, _)| matches!(target, Symbol::Species(_))).cloned().collect();
        (!set.is_empty()).then(|| Event { withdraw: None, bolus: None, set, ..event.clone() })
    };
    events.filter_map(rest).collect()
}

impl Replay {
    /// `None` for what is no time course, or cannot be simulated.
    pub fn of(problem: &Problem, values: &[f64], run: usize) -> Option<Self> {
        let (model, experiment, bindings) =
            (&problem.model, &problem.experiments[run], &problem.bindings[run]);
        let mut times = experiment.fine_grid(POINTS[usize::from(!experiment.has_known_flows(model))]).times;
        let end = *times.last().filter(|_| experiment.is_time_course())?;
        let simulate = |times: &[f64]| {
            Simulator::new(&problem.kernels, experiment, bindings, times)
                .ok()?
                .run(values, None, Accuracy::Fitting(1e-7))
                .ok()
        };
        let mut firings = if experiment.has_triggers(model) { simulate(&times)?.firings } else { Vec::new() };
        firings.retain(|firing| experiment.equilibrate.is_none() || firing.time > experiment.start);
        times.extend(
            experiment
                .moments()
                .filter_map(Amount::known)
                .filter(|time| (experiment.start..end).contains(time))
                .chain([end]),
        );
        let times = around(times, &firings);
        let (trajectory, parameters) = (simulate(&times)?, bindings.parameter_values(values));
        let slots_at = |(sample, &time): (usize, &f64)| {
            let level = |i: usize| {
                let value = trajectory.value(sample, i);
                if model.definition.signed.contains(&model.species()[i].name) {
                    value
                } else {
                    value.max(0.0)
                }
            };
            let inputs = experiment.inputs.iter().map(|input| input.at(time));
            let state =
                [time, trajectory.volumes[sample]].into_iter().chain((0..model.slots.species).map(level));
            state.chain(inputs).chain(parameters.iter().copied()).collect()
        };
        let slots = times.iter().enumerate().map(slots_at).collect();
        let mut this = Self { run, times, slots, firings, timetable: Experiment::default() };
        this.timetable = this.written_down(model, experiment);
        this.timetable.volume =
            bindings.volume.as_ref().map_or(experiment.volume, |volume| volume.value(values));
        Some(this)
    }

    /// The last sample that does not see what happens at this time.
    fn before(&self, time: f64) -> &[f64] {
        &self.slots[self.times.partition_point(|&other| other <= time).saturating_sub(1)]
    }

    /// When an act that fired is listed. A sample at that very time comes before what is listed, unless it saw the act.
    fn listed_time(&self, firing: &Firing) -> f64 {
        let at = self.times.partition_point(|&time| time < firing.time);
        let Some([before, now, after]) = self.slots.get(at.wrapping_sub(1)..at + 2) else {
            return firing.time;
        };
        let change = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>();
        if change(before, now) > change(now, after) { self.times[at - 1] } else { firing.time }
    }

    /// A known time, or that of the firing of this name. `earlier` ones of that name are passed over.
    fn moment(&self, time: &Amount, name: &str, earlier: usize) -> Option<f64> {
        let fired = || self.firings.iter().filter(|firing| *firing.event == *name).nth(earlier);
        time.known().or_else(|| fired().map(|firing| self.listed_time(firing)))
    }

    /// Also brings the parameters in `slots` up to date with each change.
    fn written_down(&mut self, model: &Model, run: &Experiment) -> Experiment {
        let fired = |firing: &Firing| {
            Some((self.listed_time(firing), run.all_events(model).find(|it| *it.name == *firing.event)?))
        };
        let events: Vec<(f64, &Event)> = self.firings.iter().filter_map(fired).collect();
        let mut table =
            Experiment { data: Data::default(), changes: self.change(model, run, &events), ..run.clone() };
        table.formulas.retain(|(symbol, _)| *symbol != Symbol::Volume);
        table.events = setting_species(run.events.iter());
        let number = |amount: &Amount, time: f64| Amount::from(amount.value(self.before(time)));
        let stated = run
            .boluses
            .iter()
            .zip(1..)
            .filter_map(|(it, n)| Some((self.moment(&it.time, &format!("bolus {n}"), 0)?, &it.dose)));
        let bolus = |(time, dose): (f64, &Dose)| {
            let composition = dose.composition.iter().map(|level| number(level, time)).collect();
            Bolus { time: time.into(), dose: Dose { volume: number(&dose.volume, time), composition } }
        };
        table.boluses = stated
            .chain(events.iter().filter_map(|(time, event)| Some((*time, event.bolus.as_ref()?))))
            .map(bolus)
            .collect();
        let stated =
            run.withdrawals.iter().zip(1..).filter_map(|(it, n)| {
                Some((self.moment(&it.time, &format!("withdrawal {n}"), 0)?, &it.volume))
            });
        let sampled = run
            .sampling_times
            .iter()
            .filter(|_| !run.sample_volume.is_known())
            .map(|&time| (time, &run.sample_volume));
        let withdrawn = events.iter().filter_map(|(time, event)| Some((*time, event.withdraw.as_ref()?)));
        let withdrawal =
            |(time, volume): (f64, &Amount)| Withdrawal { time: time.into(), volume: number(volume, time) };
        table.withdrawals = stated.chain(sampled).chain(withdrawn).map(withdrawal).collect();
        if !run.sample_volume.is_known() {
            table.sample_volume = Amount::ZERO;
        }
        for (feed, n) in table.feeds.iter_mut().zip(1..) {
            self.log(&mut feed.stream, &mut feed.composition, &format!("feed {n}"));
        }
        for (outflow, n) in table.outflows.iter_mut().zip(1..) {
            self.log(&mut outflow.stream, &mut outflow.retains, &format!("outflow {n}"));
        }
        Experiment { data: run.data.clone(), ..table }
    }

    /// Makes every change of a parameter in `slots`, and lists them.
    fn change(&mut self, model: &Model, run: &Experiment, events: &[(f64, &Event)]) -> Vec<Change> {
        let mut settings: Vec<(f64, usize, &Amount)> = Vec::new();
        for (at, Change { time, parameter, to }) in run.changes.iter().enumerate() {
            let earlier =
                run.changes[..at].iter().filter(|it| it.parameter == *parameter && it.time.known().is_none());
            let name = format!("change of {}", model.parameters()[*parameter].name);
            settings.extend(self.moment(time, &name, earlier.count()).map(|time| (time, *parameter, to)));
        }
        for (time, target, to) in
            events.iter().flat_map(|(time, event)| event.set.iter().map(|(target, to)| (*time, *target, to)))
        {
            if let Symbol::Parameter(parameter) = target {
                settings.push((time, parameter, to));
            }
        }
        settings.sort_by(|a, b| a.0.total_cmp(&b.0));
        let made = |(time, parameter, to): (f64, usize, &Amount)| {
            let (value, next) =
                (to.value(self.before(time)), self.times.partition_point(|&other| other <= time));
            self.slots[next..]
                .iter_mut()
                .for_each(|slots| slots[model.slots.of(Symbol::Parameter(parameter))] = value);
            Change { time: time.into(), parameter, to: value.into() }
        };
        settings.into_iter().map(made).collect()
    }

    fn log(&self, stream: &mut Stream, contents: &mut [Amount], name: &str) {
        let [start, end] = [(&stream.start, "starts"), (&stream.end, "ends")].map(|(time, verb)| {
            let fired = self.firings.iter().find(|firing| *firing.event == format!("{name} {verb}"));
            time.known().or(fired.map(|firing| firing.time)).unwrap_or(f64::INFINITY)
        });
        // The time since the start follows the model's own slots.
        let course = |amount: &Amount| -> Vec<(f64, f64)> {
            let within = self.times.iter().zip(&self.slots).filter(|(time, _)| (start..=end).contains(*time));
            within
                .map(|(&time, slots)| (time, amount.value(&[slots, &[time - start][..]].concat())))
                .collect()
        };
        for amount in contents.iter_mut().filter(|amount| amount.known().is_none()) {
            let values = course(amount);
            if values.windows(2).all(|pair| pair[0].1 == pair[1].1) {
                *amount = values.first().map_or(0.0, |first| first.1).into();
            }
        }
        if let Some(values) = stream.stated().filter(|flow| !flow.is_known()).map(course) {
            stream.flow = if values.is_empty() {
                Flow::Stated(Amount::ZERO)
            } else {
                Flow::Logged(Signal::linear(values))
            };
        }
        (stream.start, stream.end) = (start.into(), end.into());
    }
}

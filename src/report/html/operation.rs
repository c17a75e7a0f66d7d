//! How a vessel was run: marks for the plots of its curves, plots of its flows, volume and inputs, and its events.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::parts::{Cell, table, titled, with_unit};
use super::run::Report;
use crate::experiment::{Experiment, Feed, Flow, Stream};
use crate::model::Amount;
use crate::report::plot::{AMBER, Axis, CURVE_POINTS, GREY, Layer, PALETTE, Plot, Point, extent, spaced};
use crate::report::terminal::significant;
use crate::simulate::Firing;

/// More lines than this across a plot would hide its curves. They then stand only in the plots of the operation.
const MOST_MARKED: usize = 16;
/// The most times that are listed for one event. `events.csv` has all.
const MOST_LISTED: usize = 8;

pub(super) struct Operation<'a> {
    report: &'a Report<'a>,
    /// As it is stated, and with flows that are all known if there is such a form.
    stated: &'a Experiment,
    timetable: Option<&'a Experiment>,
    firings: &'a [Firing],
    /// For a run with no timetable.
    volumes: &'a [Point],
    /// The last time that is drawn.
    end: f64,
}

impl<'a> Operation<'a> {
    /// Of a run as it is stated.
    pub fn new(report: &'a Report<'a>, stated: &'a Experiment, end: f64) -> Self {
        let timetable = Some(stated).filter(|run| run.has_known_flows(&report.problem.model));
        Self { report, stated, timetable, firings: &[], volumes: &[], end }
    }

    /// Of one of the problem's runs, as it was simulated for its curves.
    pub fn of_run(report: &'a Report<'a>, run: usize, end: f64) -> Self {
        let this = Self::new(report, &report.problem.experiments[run], end);
        let replay = report.figures.modelled.iter().map(|it| &it.replay).find(|replay| replay.run == run);
        match (replay, report.figures.courses.iter().find(|course| course.run == run)) {
            (Some(replay), _) => {
                Self { timetable: Some(&replay.timetable), firings: &replay.firings, ..this }
            }
            (None, Some(course)) => Self { firings: &course.firings, volumes: &course.volumes, ..this },
            (None, None) => this,
        }
    }

    /// The times of each event.
    fn events(&self) -> IndexMap<&'a str, Vec<f64>> {
        let mut events: IndexMap<&str, Vec<f64>> = IndexMap::new();
        self.firings.iter().for_each(|firing| events.entry(&firing.event).or_default().push(firing.time));
        events
    }

    pub fn marks(&self) -> Vec<Layer> {
        self.marks_up_to(MOST_MARKED)
    }

    fn marks_up_to(&self, most: usize) -> Vec<Layer> {
        let feeds = self.timetable.iter().flat_map(|run| &run.feeds);
        let mut periods: Vec<[f64; 2]> = feeds.filter_map(|feed| self.active(&feed.stream)).collect();
        periods.sort_by(|a, b| a[0].total_cmp(&b[0]));
        periods.dedup_by(|next, kept| {
            let overlaps = next[0] < kept[1];
            kept[1] = if overlaps { kept[1].max(next[1]) } else { kept[1] };
            overlaps
        });
        let stated = [
            ("bolus", AMBER, self.stated.bolus_times().collect()),
            ("a parameter changes", GREY, self.stated.change_times().collect()),
        ];
        let colours = [3, 1, 2, 6].map(|at| PALETTE[at]).into_iter().cycle();
        let events =
            self.events().into_iter().zip(colours).map(|((name, times), colour)| (name, colour, times));
        let uprights = stated.into_iter().chain(events).filter(|(.., times)| times.len() <= most).map(
            |(name, colour, times)| {
                Layer::uprights(times.into_iter().filter(|&time| time <= self.end)).colour(colour).label(name)
            },
        );
        [Layer::periods(periods).label("feed")].into_iter().chain(uprights).collect()
    }

    pub fn plots(&self) -> Vec<Plot> {
        let (model, times) = (&self.report.problem.model, self.times());
        let plot = |title: String| Plot::new(title, self.report.time_axis(), Axis::linear(""));
        let states = self.timetable.and_then(|run| run.transport(&times, None).ok()).unwrap_or_default();
        let volumes: Vec<Point> =
            times.iter().zip(states).map(|(&time, state)| [time, state.volume]).collect();
        let unit = model.definition.volume_unit.as_deref();
        let flow_unit =
            unit.zip(crate::config::time_unit(model)).map(|(volume, time)| format!("{volume}/{time}"));
        let flows =
            self.timetable.map(|run| flows(run, &volumes)).filter(|flows| !flows.is_empty()).map(|flows| {
                let title = with_unit(
                    if flows.len() > 1 {
                        "Flows"
                    } else if self.stated.feeds.is_empty() {
                        "Outflow"
                    } else {
                        "Feed flow"
                    },
                    flow_unit.as_deref(),
                );
                let is_alone = flows.len() == 1;
                let line = |(n, (name, points)): (usize, (String, Vec<Point>))| match Layer::line(points) {
                    line if is_alone => line.colour(GREY),
                    line => line.series(n + 1).label(name),
                };
                plot(title).holding([[times[0], 0.0]]).with_all(flows.into_iter().enumerate().map(line))
            });
        let volumes = if volumes.is_empty() { self.volumes } else { &volumes };
        let changes = extent(volumes.iter().map(|point| point[1]))
            .is_some_and(|[least, most]| most > least * (1.0 + 1e-6));
        let volume = changes.then(|| {
            let marks = self.marks_up_to(usize::MAX).into_iter().filter(|_| self.firings.len() > MOST_MARKED);
            plot(with_unit("Volume", unit))
                .with_all(marks)
                .with(Layer::line(volumes.iter().copied()).colour(GREY))
        });
        let inputs = model.inputs().iter().zip(&self.stated.inputs).map(|(input, signal)| {
            plot(format!("{}, an input", titled(input)))
                .with(Layer::line(times.iter().map(|&t| [t, signal.at(t)])).colour(GREY))
        });
        flows.into_iter().chain(volume).chain(inputs).collect()
    }

    /// When each event fired.
    pub fn table(&self) -> Markup {
        let row = |(name, times): (&str, Vec<f64>)| {
            let mut listed: Vec<String> = times.iter().map(|&time| significant(time, 4)).collect();
            if listed.len() > MOST_LISTED {
                listed.splice(MOST_LISTED - 1..listed.len() - 1, ["…".into()]);
            }
            vec![Cell::text(name), Cell::number(times.len().to_string()), Cell::text(listed.join(", "))]
        };
        let when = with_unit("at the times", crate::config::time_unit(&self.report.problem.model).as_deref());
        html! { (table(["event", "firings", &when], self.events().into_iter().map(row))) }
    }

    /// Even times, and both sides of each jump.
    fn times(&self) -> Vec<f64> {
        let (start, step) = (self.stated.start, 1e-9 * self.end);
        let instants = self.timetable.unwrap_or(self.stated).instants(self.end);
        let sides = instants.iter().flat_map(|instant| [instant.time - step, instant.time + step]);
        let even = spaced([start, self.end - step], CURVE_POINTS, false);
        let mut times: Vec<f64> = even.chain(sides.filter(|t| (start..self.end).contains(t))).collect();
        times.sort_unstable_by(f64::total_cmp);
        times
    }

    /// From when a stream first flows to when it last does.
    fn active(&self, stream: &Stream) -> Option<[f64; 2]> {
        let (from, to) = (stream.window()[0].max(self.stated.start), stream.window()[1].min(self.end));
        let mut times: Vec<f64> = match &stream.flow {
            _ if from >= to => return None,
            Flow::Logged(signal) => {
                signal.knots().iter().copied().filter(|t| (from..to).contains(t)).collect()
            }
            _ => spaced([from, to], CURVE_POINTS, false).collect(),
        };
        times.extend([from, to]);
        times.sort_unstable_by(f64::total_cmp);
        let flows = |pair: &&[f64]| {
            stream.flow_at(0.5 * (pair[0] + pair[1]), self.stated.volume, &self.stated.inputs) > Some(0.0)
        };
        extent(times.windows(2).filter(flows).flatten().copied())
    }
}

/// Each with its name, at these times and volumes. Feeds of one composition count as one, and an outflow that only
/// matches the feeds is left out.
fn flows(run: &Experiment, volumes: &[Point]) -> Vec<(String, Vec<Point>)> {
    let sum = |streams: &[&Stream], at: Point| {
        streams.iter().filter_map(|stream| stream.flow_at(at[0], at[1], &run.inputs)).sum::<f64>()
    };
    let mut kinds: IndexMap<Vec<Option<u64>>, (usize, Vec<&Stream>)> = IndexMap::new();
    for (Feed { stream, composition, .. }, n) in run.feeds.iter().zip(1..) {
        let kind = composition.iter().map(Amount::known).map(|level| level.map(f64::to_bits)).collect();
        kinds.entry(kind).or_insert((n, Vec::new())).1.push(stream);
    }
    let course = |flow: &dyn Fn(Point) -> f64| volumes.iter().map(|&at| [at[0], flow(at)]).collect();
    let streams: Vec<&Stream> = run.streams().collect();
    let (feeds, outflows) = streams.split_at(run.feeds.len());
    let fed = kinds.values().map(|(n, streams)| (format!("feed {n}"), course(&|at| sum(streams, at))));
    let drawn = outflows
        .iter()
        .zip(1..)
        .filter(|(stream, _)| outflows.len() > 1 || !matches!(stream.flow, Flow::Balanced));
    let left = |at: Point| sum(feeds, at) - sum(outflows, at);
    fed.chain(drawn.map(|(stream, n)| {
        (
            format!("outflow {n}"),
            course(&|at| stream.flow_at(at[0], at[1], &run.inputs).unwrap_or_else(|| left(at))),
        )
    }))
    .collect()
}

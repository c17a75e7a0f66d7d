//! The rates of seeded synthetic runs against their true values, and against central differences.

use fermfit::{Column, DataTable, Pipeline};

const FEED: &str = "experiments.run.feeds={flow: 0.015, start: 10.5, composition: {S: 300, fed: 300}}";
const NOISE: &str = "noise={X: {absolute: 0.01, relative: 0.02}, S: {absolute: 0.05, relative: 0.02}, \
                     P: {absolute: 0.02, relative: 0.02}}";
const SPECIES: [&str; 3] = ["X", "S", "P"];

/// Each with its changes to the pipeline.
pub const KINDS: &[(&str, &[&str])] = &[
    ("fed-batch", &[FEED]),
    ("fed-batch, a third of the readings lost", &[FEED, "stages.measure.gaps=0.33"]),
    (
        "exponential feed after starvation",
        &[
            "experiments.run.feeds={flow: 0.002 * exp(0.12 * t), start: 14, composition: {S: 300, fed: 300}}",
            "model.parameters={mu_max: unknown, Ks: 0.2, Kp: 40}",
        ],
    ),
    (
        "three boluses",
        &["experiments.run.boluses=[{time: 12, volume: 0.05, composition: {S: 400, fed: 400}}, \
           {time: 16, volume: 0.05, composition: {S: 400, fed: 400}}, \
           {time: 20.5, volume: 0.05, composition: {S: 400, fed: 400}}]"],
    ),
    (
        "perfusion with a bleed",
        &[
            "experiments.run.feeds={flow: 0.15, start: 8, composition: {S: 30, fed: 30}}",
            "experiments.run.outflows=[{flow: 0.03, start: 16}, {flow: balanced, retains: {X: 0.98, left_X: 0.98, gain_X: 0.98}}]",
        ],
    ),
    ("batch that runs out slowly", &["stages.simulate.times={to: 18, step: 0.75}", "model.parameters.Ks=2"]),
    (
        "batch that runs out at once",
        &["stages.simulate.times={to: 18, step: 0.75}", "model.parameters.Ks=0.05"],
    ),
    ("batch of 9 samples", &["stages.simulate.times={to: 14, step: 1.75}"]),
    (
        "fed-batch, 1,201 samples",
        &[FEED, "stages.simulate.times={to: 24, step: 0.02}", "experiments.run.sample_volume=0"],
    ),
];

#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    /// The sums of the squared errors of `rates` and of central differences, at all samples but the first and the last.
    squares: [f64; 2],
    /// The 95 % intervals that hold the truth, and all of them.
    intervals: [f64; 2],
}

impl Tally {
    pub fn error_ratio(&self) -> f64 {
        (self.squares[0] / self.squares[1]).sqrt()
    }

    pub fn coverage(&self) -> f64 {
        self.intervals[0] / self.intervals[1]
    }

    fn count(&mut self, error: f64, std_error: f64) {
        self.intervals =
            [self.intervals[0] + f64::from(error.abs() < 1.96 * std_error), self.intervals[1] + 1.0];
    }
}

fn numbers(table: &DataTable, name: &str) -> Vec<Option<f64>> {
    table.column(name).and_then(Column::numbers).unwrap_or_else(|| panic!("no numbers under `{name}`"))
}

/// One tally for each of the `SPECIES`, and one for the yield of X on S.
pub fn study(changes: &[&str], is_specific: bool, is_stated: bool, seeds: u64) -> [Tally; 4] {
    let options = [is_specific.then_some("stages.rates.per=X"), is_stated.then_some(NOISE)];
    let pipeline = Pipeline::parse(include_str!("pipeline.yaml"), ".").unwrap();
    let pipeline = changes
        .iter()
        .copied()
        .chain(options.into_iter().flatten())
        .try_fold(pipeline, Pipeline::set)
        .unwrap();
    let mut tallies = [Tally::default(); 4];
    for seed in 0..seeds {
        let output = pipeline.clone().set(&format!("seed={seed}")).unwrap().run_in_memory(1).unwrap();
        assert!(output.failure.is_none(), "{:?}", output.failure);
        for (at, tally) in tallies[..3].iter_mut().enumerate() {
            compare(
                ["trajectories", "measurements", "rates"].map(|name| &output.tables[name]),
                at,
                is_specific,
                tally,
            );
        }
        let found = &output.json["stages"]["rates"]["experiments"]["run"]["phases"]["run"]["species"]["X"]["yields"]
            ["S"];
        if let Some((value, std_error)) = found["value"].as_f64().zip(found["std_error"].as_f64()) {
            tallies[3].count(value - 0.5, std_error);
        }
    }
    tallies
}

fn compare([truth, measured, rates]: [&DataTable; 3], species: usize, is_specific: bool, tally: &mut Tally) {
    let name = SPECIES[species];
    let exact = |name: &str| -> Vec<f64> { numbers(truth, name).into_iter().flatten().collect() };
    let own = if name == "X" { "_X" } else { "" };
    let [times, biomass, fed, left, gain, specific] =
        ["time", "X", "fed", &format!("left{own}"), &format!("gain{own}"), &format!("q_{name}")].map(exact);
    let sample = |time: Option<f64>| times.partition_point(|&other| Some(other) < time);
    let read = |name: &str| -> Vec<(usize, f64)> {
        let rows = numbers(measured, "time").into_iter().zip(numbers(measured, name));
        rows.filter_map(|(time, value)| Some((sample(time), value?))).collect()
    };
    let (readings, amounts) = (read(name), read("X"));
    // Each time has a row for the three species first, and then for the reactions.
    let [when, rate, std_error] = ["time", "rate", "std_error"].map(|name| numbers(rates, name));
    for three in readings.windows(3) {
        let [(before, first), (now, _), (after, last)] = [three[0], three[1], three[2]];
        let row = when.partition_point(|&time| time < Some(times[now])) + species;
        let amount = amounts.binary_search_by_key(&now, |it| it.0).ok().map(|at| amounts[at].1);
        let (Some(rate), Some(std_error), Some(amount)) = (rate[row], std_error[row], amount) else {
            continue;
        };
        let kept = left[after] / left[before];
        let supplied = if name == "S" { fed[after] - kept * fed[before] } else { 0.0 };
        let difference = (last - kept * first - supplied) / (gain[after] - kept * gain[before]);
        let (exact, difference) = if is_specific {
            (specific[now], difference / amount)
        } else {
            (specific[now] * biomass[now], difference)
        };
        tally.squares =
            [tally.squares[0] + (rate - exact).powi(2), tally.squares[1] + (difference - exact).powi(2)];
        tally.count(rate - exact, std_error);
    }
}

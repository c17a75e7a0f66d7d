//! What the off-gas says of the CO₂ and the oxygen that the broth makes, in mmol per litre and unit of time.
//!
//! Little of either stays in the broth or the head space, so what leaves is taken as what is made.

use crate::error::Result;
use crate::experiment::{Reading, Signal};
use crate::identify::{Curves, Problem};
use crate::model::Symbol;
use crate::numeric::between;

/// Where the numbers of a signal are.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Source {
    /// A species or an output.
    Readings(usize),
    Input(usize),
    Parameter(usize),
    One,
}

/// A signal, and the factor that brings it into the unit that is wanted.
pub(crate) type Scaled = (Source, f64);

/// An amount per time: in mmol for each litre of broth or, if it `is_total`, for each unit of `volume`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Flux {
    pub signal: Scaled,
    pub is_total: bool,
}

/// The share of a gas in the dry air that leaves, and in that which enters.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fraction {
    pub outlet: Scaled,
    pub inlet: f64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Analysis {
    Rate(Flux),
    /// With the `other` gas, the balance of the inert rest gives the flow that leaves. Without, it is that which enters.
    Fractions {
        own: Fraction,
        other: Option<Fraction>,
        air: Flux,
    },
    /// The known exchange of the gas's species, which is not measured.
    Exchange,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Gas {
    pub formula: &'static str,
    pub analysis: Analysis,
    /// The model's species of that formula, and the mmol/L in one unit of it.
    pub species: Option<(usize, f64)>,
}

impl Gas {
    pub fn name(&self) -> String {
        format!("{} (gas)", self.formula)
    }

    /// Whether it is read as a share in a run, and each reading is below the share in the gas that enters.
    pub fn stays_below_inlet(&self, problem: &Problem, run: usize) -> bool {
        let Analysis::Fractions { own, .. } = self.analysis else { return false };
        let Course { points, factor, .. } = Course::new(problem, run, own.outlet);
        points.iter().map(|point| factor * point[1]).reduce(f64::max).is_some_and(|most| most < own.inlet)
    }

    /// The times of its readings in a run, each with the net production. A log is cut to the end of the data.
    pub fn rates(&self, problem: &Problem, curves: &Curves, run: usize) -> Result<Vec<[f64; 2]>> {
        let experiment = curves.experiment;
        let course = |scaled: Scaled| Course::new(problem, run, scaled);
        let mut times = match (self.analysis, self.species) {
            (Analysis::Rate(Flux { signal, .. }), _)
            | (Analysis::Fractions { own: Fraction { outlet: signal, .. }, .. }, _) => course(signal).times(),
            (Analysis::Exchange, Some((i, _))) if curves.at(i, 0.0).is_none() => {
                let used = problem.model.symbols_of(&problem.model.exchange[i..=i]);
                let logs = (0..experiment.inputs.len()).filter(|&input| used.contains(&Symbol::Input(input)));
                logs.map(|input| course((Source::Input(input), 1.0)).times())
                    .max_by_key(Vec::len)
                    .unwrap_or_default()
            }
            (Analysis::Exchange, _) => Vec::new(),
        };
        if !experiment.is_time_course() || !experiment.has_known_flows(&problem.model) {
            return Ok(Vec::new());
        }
        let end = experiment.data.times.last().copied().unwrap_or(0.0);
        times =
            times.into_iter().map(|time| time.clamp(experiment.start, end.max(experiment.start))).collect();
        times.dedup();
        let volumes = experiment.transport(&times, None)?.into_iter().map(|state| state.volume);
        let per_litre = |flux: Flux| {
            let course = course(flux.signal);
            move |t: f64, volume: f64| course.at(t) / if flux.is_total { volume } else { 1.0 }
        };
        let at = |rate: &dyn Fn(f64, f64) -> f64| -> Vec<[f64; 2]> {
            let rates = times.iter().zip(volumes).map(|(&t, volume)| [t, rate(t, volume)]);
            rates.filter(|point| point[1].is_finite()).collect()
        };
        let rates = match self.analysis {
            Analysis::Rate(flux) => at(&per_litre(flux)),
            Analysis::Fractions { own, other, air } => {
                let (outlet, air) = (course(own.outlet), per_litre(air));
                let other = other
                    .map(|other| (course(other.outlet), other.inlet))
                    .filter(|it| !it.0.points.is_empty());
                at(&|t, volume| {
                    let inert = |(out, inlet): &(Course, f64)| {
                        (1.0 - own.inlet - inlet) / (1.0 - outlet.at(t) - out.at(t))
                    };
                    air(t, volume) * (other.as_ref().map_or(1.0, inert) * outlet.at(t) - own.inlet)
                })
            }
            Analysis::Exchange => at(&|t, volume| {
                let inputs: Vec<f64> = experiment.inputs.iter().map(|input| input.at(t)).collect();
                let mut rates = vec![0.0; experiment.initial.len()];
                curves.exchange(t, volume, &inputs, &[], &mut rates);
                self.species.map_or(0.0, |(i, millimoles)| -rates[i] * millimoles)
            }),
        };
        // An exchange that is not known counts as zero.
        Ok(if rates.iter().all(|point| point[1] == 0.0) { Vec::new() } else { rates })
    }
}

/// A signal in one run.
struct Course<'a> {
    /// The times and the values.
    points: Vec<[f64; 2]>,
    input: Option<&'a Signal>,
    factor: f64,
}

impl<'a> Course<'a> {
    fn new(problem: &'a Problem, run: usize, (source, factor): Scaled) -> Self {
        let (experiment, data) = (&problem.experiments[run], &problem.experiments[run].data);
        let everywhere = |value: f64| data.times.iter().map(|&time| [time, value]).collect();
        let input = if let Source::Input(input) = source { experiment.inputs.get(input) } else { None };
        let points = match (source, input) {
            (Source::Readings(variable), _) => {
                let read: Vec<_> = data.of(variable).filter(|reading| reading.limit.is_none()).collect();
                let mean = |all: &[&Reading]| all.iter().map(|it| it.value).sum::<f64>() / all.len() as f64;
                read.chunk_by(|a, b| a.sample == b.sample)
                    .map(|all| [data.times[all[0].sample], mean(all)])
                    .collect()
            }
            (_, Some(log)) if log.knots().len() > 1 => {
                log.knots().iter().map(|&time| [time, log.at(time)]).collect()
            }
            (_, Some(constant)) => everywhere(constant.at(0.0)),
            (Source::Parameter(p), _) => {
                everywhere(problem.bindings[run].parameter_values(&vec![f64::NAN; problem.unknowns.len()])[p])
            }
            _ => everywhere(1.0),
        };
        Self { points, input, factor }
    }

    fn times(&self) -> Vec<f64> {
        self.points.iter().map(|point| point[0]).collect()
    }

    fn at(&self, t: f64) -> f64 {
        self.factor * self.input.map_or_else(|| between(&self.points, t), |input| input.at(t))
    }
}

//! What the covariance and the residuals of a fit show: correlations, trends and suspect points.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::error::Result;
use crate::experiment::Reading;
use crate::identify::Problem;
use crate::identify::refine::Fit;
use crate::observe::TestOfFit;
use crate::simulate::Accuracy;

/// The chance of a false alarm in a fit of the right model, for trends and for suspect points each.
const FALSE_ALARMS: f64 = 0.005;
/// Correlations from this size on are listed.
const STRONG: f64 = 0.95;
/// Residuals below this share of the readings may be the integrator's error.
const RESOLUTION: f64 = 1e-5;
/// Squares that add up to less than this share of what the noise promises are those of exact data.
const EXACT: f64 = 0.1;
/// With fewer degrees of freedom the normal approximation of a trend's test fails.
const FEWEST_FOR_TREND: f64 = 4.0;
/// The fit passes through a reading with a higher leverage, whatever its error.
const FOLLOWED: f64 = 0.95;
/// A further suspect takes this many readings. With fewer, the scatter of the rest is too often far too small.
const PER_SUSPECT: usize = 16;
/// A fit misses throughout if the readings that are not suspect are still this many σ off.
const THROUGHOUT: f64 = 2.0;
/// Where the model is at fault, at most this many readings are suspects, and only if they are most of the misfit.
const STRAYS: usize = 2;

#[derive(Debug, Clone, Default)]
pub(crate) struct Diagnosis {
    /// Pairs of unknowns, the strongest first.
    pub correlations: Vec<(usize, usize, f64)>,
    pub trends: Vec<Trend>,
    /// The furthest off first.
    pub suspects: Vec<Suspect>,
    /// Whether there is no trend, and the fit would pass its test without them.
    pub suspects_explain: bool,
}

/// Neighbouring residuals of a variable are more alike than chance allows.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trend {
    pub variable: usize,
    /// The input of a static law along which they are neighbours; otherwise the time.
    pub input: Option<usize>,
    pub autocorrelation: f64,
    pub p_value: f64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Suspect {
    pub run: usize,
    pub reading: Reading,
    pub predicted: f64,
    /// Its residual over the fit's σ, as a plot of the residuals shows it.
    pub residual: f64,
    /// How many σ it lies from what the other readings predict, by their scatter.
    pub deviation: f64,
    /// By how much χ² would fall without it.
    square: f64,
}

/// A reading with its standardised residual.
struct Point {
    run: usize,
    reading: Reading,
    predicted: f64,
    z: f64,
    /// The sensitivities over σ.
    sensitivities: Vec<f64>,
    /// The share of the reading's own error that the fit follows.
    leverage: f64,
}

struct Examined<'a> {
    problem: &'a Problem,
    fit: &'a Fit,
    /// The unknowns of each run.
    columns: Vec<Vec<usize>>,
    by_variable: Vec<Vec<Point>>,
}

pub(crate) fn diagnose(problem: &Problem, fit: &Fit) -> Result<Diagnosis> {
    let residuals = Examined::new(problem, fit)?;
    let variables: Vec<usize> =
        (0..problem.model.variable_count()).filter(|&v| residuals.is_noisy(v)).collect();
    let counts = || problem.experiments.iter().map(|run| run.data.input_count());
    let along_time = counts().any(|inputs| inputs == 0).then_some(None);
    let orders: Vec<Option<usize>> =
        along_time.into_iter().chain((0..counts().max().unwrap_or(0)).map(Some)).collect();
    let level = FALSE_ALARMS / (variables.len() * orders.len()) as f64;
    let trend = |&variable: &usize| {
        let tests = orders.iter().filter_map(|&input| residuals.trend(variable, input));
        tests.min_by(|a, b| a.p_value.total_cmp(&b.p_value)).filter(|trend| trend.p_value < level)
    };
    let trends: Vec<Trend> = variables.iter().filter_map(trend).collect();
    // The readings that a wrong model misses most are no outliers, and excluding them cures nothing.
    let are_strays = |suspects: &[Suspect], squares: f64| {
        suspects.len() <= STRAYS && suspects.iter().map(|it| it.square).sum::<f64>() > 0.5 * squares
    };
    let of_variable = |&variable: &usize| {
        let (suspects, points) = (residuals.suspects(variable), &residuals.by_variable[variable]);
        let has_trend = trends.iter().any(|trend| trend.variable == variable);
        (!has_trend || are_strays(&suspects, points.iter().map(|it| it.z * it.z).sum())).then_some(suspects)
    };
    let mut suspects: Vec<Suspect> = variables.iter().filter_map(of_variable).flatten().collect();
    suspects.sort_by(|a, b| b.deviation.abs().total_cmp(&a.deviation.abs()));
    let stated = || suspects.iter().filter(|it| problem.noise.variables[it.reading.variable].is_stated());
    let rest = fit.test.map(|test| TestOfFit {
        chi_squared: (test.chi_squared - stated().map(|it| it.square).sum::<f64>()).max(0.0),
        degrees_of_freedom: test.degrees_of_freedom - stated().count() as f64,
    });
    let suspects_explain =
        trends.is_empty() && stated().count() > 0 && rest.is_some_and(|rest| !rest.is_poor());
    let misses_throughout = rest.is_some_and(|rest| rest.is_poor() && rest.excess() > THROUGHOUT);
    if misses_throughout && !(trends.is_empty() && are_strays(&suspects, fit.residuals.chi_squared())) {
        suspects.clear();
    }
    Ok(Diagnosis { correlations: correlations(problem, fit), trends, suspects, suspects_explain })
}

/// Among the unknowns that the data see. Those of different runs are tied only through shared ones.
fn correlations(problem: &Problem, fit: &Fit) -> Vec<(usize, usize, f64)> {
    let seen: Vec<usize> = (0..fit.values.len())
        .filter(|&j| fit.estimates[j].std_error.is_some() && !fit.axes[j].is_fixed())
        .collect();
    let run = |j: usize| problem.unknowns[j].experiment;
    let mut pairs = Vec::new();
    for (at, &i) in seen.iter().enumerate() {
        let others = seen[at + 1..].iter().take_while(|&&j| i < problem.shared() || run(i) == run(j));
        let all = others.map(|&j| (i, j, fit.covariance.correlation(i, j)));
        pairs.extend(all.filter(|pair| pair.2.abs() >= STRONG));
    }
    pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    pairs
}

impl<'a> Examined<'a> {
    fn new(problem: &'a Problem, fit: &'a Fit) -> Result<Self> {
        let units = fit.units();
        let by_variable = (0..problem.model.variable_count()).map(|_| Vec::new()).collect();
        let mut this = Self { problem, fit, columns: Vec::new(), by_variable };
        let (likelihood, mut fitted) = (problem.likelihood(fit.criterion)?, fit.residuals.each.iter());
        for (run, simulator) in problem.simulators()?.into_iter().enumerate() {
            let trajectory = simulator.run(&fit.values, Some(&units), Accuracy::Fitting(1e-4))?;
            this.columns.push(simulator.columns);
            let all = likelihood.standardised_sensitivities(&fit.residuals, run, &trajectory);
            let readings = problem.experiments[run].data.readings.iter().zip(all).zip(&mut fitted);
            for ((&reading, mut sensitivities), residual) in readings.filter(|it| it.0.0.limit.is_none()) {
                sensitivities.iter_mut().zip(&this.columns[run]).for_each(|(entry, &j)| *entry /= units[j]);
                let (z, leverage) = (residual.standardised, this.variance(run, &sensitivities).min(1.0));
                let point = Point { run, reading, predicted: residual.predicted, z, sensitivities, leverage };
                this.by_variable[reading.variable].push(point);
            }
        }
        Ok(this)
    }

    /// Of the fitted value with these sensitivities.
    fn variance(&self, run: usize, sensitivities: &[f64]) -> f64 {
        self.fit.covariance.error_along(&self.columns[run], sensitivities).map_or(0.0, |error| error * error)
    }

    /// Whether the residuals are measurement errors at all, and not those of exact data.
    fn is_noisy(&self, variable: usize) -> bool {
        let sum = |term: fn(&Point) -> f64| self.by_variable[variable].iter().map(term).sum::<f64>();
        let squares = sum(|r| r.reading.residual(r.predicted).powi(2));
        squares > RESOLUTION.powi(2) * sum(|r| r.predicted.powi(2))
            && sum(|r| r.z * r.z) > EXACT * sum(|r| 1.0 - r.leverage)
    }

    /// Durbin and Watson's test, as the correlation r of neighbouring residuals. Fitting alone makes r
    /// negative: with H the hat matrix and ν = n − tr H, its mean is −Σ H(i, i+1)/ν.
    fn trend(&self, variable: usize, input: Option<usize>) -> Option<Trend> {
        let position = |residual: &Point| {
            let (data, sample) = (&self.problem.experiments[residual.run].data, residual.reading.sample);
            input.map_or(data.times[sample], |input| data.inputs_at(sample)[input])
        };
        let (mut products, mut squares, mut shared, mut freedom) = (0.0, 0.0, 0.0, 0.0);
        let (mut count, mut pairs) = (0.0, 0.0);
        for residuals in self.by_variable[variable].chunk_by(|a, b| a.run == b.run) {
            let run = residuals[0].run;
            if input.is_some() != (self.problem.experiments[run].data.input_count() > 0) {
                continue;
            }
            let mut ordered: Vec<&Point> = residuals.iter().collect();
            ordered.sort_by(|a, b| position(a).total_cmp(&position(b)));
            let mut last: Option<(f64, Vec<f64>, f64)> = None;
            for replicates in ordered.chunk_by(|a, b| position(a) == position(b)) {
                let (z, sensitivities) = merged(replicates);
                let leverage =
                    if let [one] = replicates { one.leverage } else { self.variance(run, &sensitivities) };
                (squares, freedom, count) = (squares + z * z, freedom + 1.0 - leverage, count + 1.0);
                if let Some((last_z, mut both, last_leverage)) = last.take() {
                    both.iter_mut().zip(&sensitivities).for_each(|(sum, sensitivity)| *sum += sensitivity);
                    shared += 0.5 * (self.variance(run, &both) - leverage - last_leverage);
                    (products, pairs) = (products + z * last_z, pairs + 1.0);
                }
                last = Some((z, sensitivities, leverage));
            }
        }
        let autocorrelation = products / squares;
        let score = (autocorrelation + shared / freedom) / (pairs / count / (freedom + 2.0)).sqrt();
        (freedom >= FEWEST_FOR_TREND && score.is_finite() && autocorrelation > 0.0).then(|| Trend {
            variable,
            input,
            autocorrelation,
            p_value: Normal::standard().sf(score),
        })
    }

    /// Rosner's test on the studentised residuals: each of the largest is measured by the scatter of
    /// the smaller ones, so that two do not hide each other and an understated σ accuses none.
    fn suspects(&self, variable: usize) -> Vec<Suspect> {
        let residuals = &self.by_variable[variable];
        let studentised = |residual: &Point| residual.z / (1.0 - residual.leverage).sqrt();
        let mut ranked: Vec<&Point> =
            residuals.iter().filter(|residual| residual.leverage < FOLLOWED).collect();
        ranked.sort_by(|a, b| studentised(b).abs().total_cmp(&studentised(a).abs()));
        let stated = self.problem.noise.variables[variable].is_stated();
        let mut squares: f64 = residuals.iter().map(|residual| residual.z * residual.z).sum();
        let mut freedom: f64 = residuals.iter().map(|residual| 1.0 - residual.leverage).sum();
        let (level, mut found) = (0.5 * FALSE_ALARMS / self.problem.points() as f64, (0, 1.0));
        for (rank, residual) in ranked.iter().enumerate().take(1 + (ranked.len() / PER_SUSPECT).min(50)) {
            let deviation = studentised(residual).abs();
            (squares, freedom) = (squares - deviation * deviation, freedom - 1.0);
            let scatter = (squares.max(0.0) / freedom.max(1.0)).sqrt();
            let scale = if stated { scatter.max(1.0) } else { scatter };
            let tail = match StudentsT::new(0.0, 1.0, freedom) {
                _ if stated => Normal::standard().sf(deviation / scale),
                Ok(student) if freedom >= 2.0 && scale > 0.0 => student.sf(deviation / scale),
                _ => 1.0,
            };
            if tail < level {
                found = (rank + 1, scale);
            }
        }
        let suspect = |residual: &&Point| {
            let Point { run, reading, predicted, z, .. } = **residual;
            Suspect {
                run,
                reading,
                predicted,
                residual: z,
                deviation: studentised(residual) / found.1,
                square: studentised(residual).powi(2),
            }
        };
        ranked[..found.0].iter().map(suspect).collect()
    }
}

/// Replicates as one residual of unit variance, with its sensitivities.
fn merged(replicates: &[&Point]) -> (f64, Vec<f64>) {
    let sum = |term: &dyn Fn(&Point) -> f64| {
        replicates.iter().map(|residual| term(residual)).sum::<f64>() / (replicates.len() as f64).sqrt()
    };
    (
        sum(&|r| r.z),
        (0..replicates[0].sensitivities.len()).map(|column| sum(&|r| r.sensitivities[column])).collect(),
    )
}

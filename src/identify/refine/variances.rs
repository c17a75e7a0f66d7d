//! The variances behind a fit: the open numbers of the noise, and the spreads between runs.
//!
//! About the estimates the model is taken as linear. Then unknowns can be integrated out in closed
//! form: that adds ln det F, over those unknowns, to the least cost that any step δ reaches.
//!
//! With the runs' own values integrated out, this is the likelihood of the variances. With all
//! unknowns integrated out it is their restricted likelihood (Patterson and Thompson, 1971), which
//! allows for what the fit has taken from the residuals. Averaging each unknown's variance over
//! that gives its Student's t: exactly so for one σ, and otherwise by matching the mean and the
//! variance of the logarithm, in the spirit of Satterthwaite (1946).

use nalgebra::DVector;
use statrs::function::gamma::digamma;

use super::cost::Held;
use super::fitter::{Evaluation, Fitter};
use crate::identify::estimate::{Estimate, Status};
use crate::identify::problem::Role;
use crate::numeric::{Axis, Bowl, Covariance, Linearised, newton, quantile_95, units};
use crate::observe::{Noise, OpenLaw, Purpose};

/// A spread counts as zero below this share of the error of one run's own value.
const NO_SPREAD: f64 = 1e-2;
/// The nodes of the average lie this many standard errors apart, but at most `LONGEST_STRIDE` e-folds.
const STRIDE: f64 = 1.4;
const LONGEST_STRIDE: f64 = 0.8;
/// They end where the cost has risen by this much, or after so many on a side.
const NEGLIGIBLE: f64 = 11.0;
const MOST_NODES: usize = 7;
/// How often the square counts by which other weights would move an estimate. Once is the Bayesian answer, and
/// covers 90 % with eight readings of each of two variables: the fit leans on the one that happens to look precise.
/// Kenward and Roger (1997) count it twice, which covers 92 %. This value comes from simulation, and covers 93 to 95 %.
const MOVES: f64 = 4.0;

/// One set of variances that is estimated together.
enum Component {
    Law(OpenLaw),
    /// The unknown, and the usual error of a run's own value by its readings alone.
    Spread(usize, f64),
}

/// The noise, and the unknowns with the spreads among them.
#[derive(Debug, Clone)]
pub(super) struct State {
    pub noise: Noise,
    pub values: Vec<f64>,
}

/// What is integrated out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Integrated {
    RunValues,
    All,
}

pub(super) struct Variances<'f, 'a> {
    fitter: &'f Fitter<'a>,
    at: &'f Evaluation,
    held: &'f Held,
    axes: &'f [Axis],
    units: Vec<f64>,
    components: Vec<Component>,
}

/// The restricted estimate of the variances, and what their uncertainty does to the unknowns.
pub(super) struct Restricted {
    pub state: State,
    /// For each unknown, half the width of its 95 % interval along its axis, and its degrees of freedom.
    pub reaches: Vec<(f64, f64)>,
}

impl Component {
    fn coordinates(&self, state: &State) -> Vec<f64> {
        match self {
            Self::Law(law) => law.coordinates(&state.noise),
            Self::Spread(j, _) => vec![state.values[*j].ln()],
        }
    }

    fn bounds(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Law(law) => law.bounds.clone(),
            Self::Spread(_, error) => vec![[(NO_SPREAD * error).ln(), f64::INFINITY]],
        }
    }

    fn with(&self, state: &State, coordinates: &[f64]) -> State {
        let mut state = state.clone();
        match self {
            Self::Law(law) => law.set(&mut state.noise, coordinates),
            Self::Spread(j, _) => state.values[*j] = coordinates[0].exp(),
        }
        state
    }

    /// −2 ln of Jeffreys' prior. That of a σ is flat in its logarithm. That of a spread falls off where
    /// the runs' own errors hide it, or all the small values that no data tell apart would count.
    fn prior_cost(&self, coordinates: &[f64]) -> f64 {
        let Self::Spread(_, error) = self else { return 0.0 };
        2.0 * (error / coordinates[0].exp()).powi(2).ln_1p()
    }
}

impl<'f, 'a> Variances<'f, 'a> {
    pub fn new(
        fitter: &'f Fitter<'a>,
        at: &'f Evaluation,
        held: &'f Held,
        axes: &'f [Axis],
        values: &[f64],
    ) -> Self {
        let components = fitter.likelihood.open_laws().into_iter().map(Component::Law).collect();
        let mut this = Self { fitter, at, held, axes, units: units(axes, values), components };
        let unknowns = &fitter.problem.unknowns;
        let spreads: Vec<usize> =
            (0..values.len()).filter(|&j| matches!(unknowns[j].role, Role::Spread(_))).collect();
        if !spreads.is_empty() {
            let mut free = State { noise: held.noise.clone(), values: values.to_vec() };
            spreads.iter().for_each(|&j| free.values[j] = 1e100);
            let effects = this.linearise(&free).map(|(it, _)| it.column_norms()).unwrap_or_default();
            for spread in spreads {
                let error = |(j, effect): (usize, &f64)| {
                    let (scale, _) = unknowns[j].population.filter(|it| it.1 + 1 == spread)?;
                    Some(this.units[j] / (effect * scale.unit(values[j]))).filter(|error| error.is_normal())
                };
                let usual = crate::numeric::median(effects.iter().enumerate().filter_map(error));
                this.components.push(Component::Spread(spread, usual.unwrap_or(values[spread])));
            }
        }
        this
    }

    /// With the part of −2 ln L that its cost lacks.
    fn linearise(&self, State { noise, values }: &State) -> Option<(Linearised, f64)> {
        let residuals =
            self.fitter.likelihood.residuals(&self.at.predictions, noise.clone(), Purpose::Information);
        let linearised = self.fitter.assemble(
            &self.at.trajectories,
            &residuals,
            &self.held.tilt,
            [values, &self.units],
        )?;
        Some((linearised, residuals.constant + self.fitter.problem.normalisation(values)))
    }

    fn cost(&self, state: &State, integrated: Integrated) -> f64 {
        self.linearise(state).map_or(f64::NAN, |linearised| self.integrate(&linearised, integrated).0)
    }

    /// The cost, and the step δ.
    fn integrate(&self, (linearised, rest): &(Linearised, f64), integrated: Integrated) -> (f64, Vec<f64>) {
        let all = linearised.bottom(|j| !self.axes[j].is_fixed());
        let log_determinant = match integrated {
            Integrated::All => all.log_determinant,
            // A run's other unknowns count too. Were they maximised, they would absorb the spread,
            // however many runs there are (Neyman and Scott, 1948).
            Integrated::RunValues => {
                let (problem, varies) = (self.fitter.problem, self.fitter.problem.has_variation());
                linearised
                    .bottom(|j| varies && j >= problem.shared() && !self.axes[j].is_fixed())
                    .log_determinant
            }
        };
        (linearised.cost + rest - all.decrease + log_determinant, all.step)
    }

    /// Improves each component in turn, with Jeffreys' prior where all is integrated out. Returns their bowls.
    pub fn improve(&self, state: &mut State, integrated: Integrated, decrease: f64) -> Vec<Bowl> {
        let improve = |component: &Component| {
            let prior =
                |at: &[f64]| if integrated == Integrated::All { component.prior_cost(at) } else { 0.0 };
            let cost = |at: &[f64]| self.cost(&component.with(state, at), integrated) + prior(at);
            let mut start = component.coordinates(state);
            if let Component::Spread(_, error) = component {
                // Near zero the cost is level, and would not show that the spread is needed after all.
                start[0] = start[0].max((0.3 * error).ln());
            }
            let bowl = newton(cost, &start, &component.bounds(), decrease);
            *state = component.with(state, &bowl.at);
            bowl
        };
        self.components.iter().map(improve).collect()
    }

    /// `first` is a rough estimate, and `likeliest` holds the variances that the estimates were made with.
    pub fn restricted(&self, first: State, likeliest: &State) -> Option<Restricted> {
        let mut state = first;
        let bowls = self.improve(&mut state, Integrated::All, 0.02);
        let origin = self.integrate(&self.linearise(likeliest)?, Integrated::All).1;
        // The cost, and for each unknown the variance along its axis and how far its best value moves.
        let node = |state: &State| {
            let linearised = self.linearise(state)?;
            let (cost, step) = self.integrate(&linearised, Integrated::All);
            let covariance = Covariance::new(&linearised.0, self.axes, &likeliest.values);
            let log = |j: usize| {
                (covariance.between(j, j) / self.units[j].powi(2) + MOVES * (step[j] - origin[j]).powi(2))
                    .ln()
            };
            Some((cost, DVector::from_fn(step.len(), |j, _| log(j)))).filter(|_| cost.is_finite())
        };
        let (cost, centre) = node(&state)?;
        let (mut mean, mut variance) = (centre.clone(), centre.map(|_| 0.0));
        for (component, bowl) in self.components.iter().zip(&bowls) {
            let (bounds, eigen) = (component.bounds(), bowl.hessian.clone().try_symmetric_eigen(1e-9, 100)?);
            for (direction, curvature) in eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues) {
                let stride = (STRIDE * (2.0 / curvature.max(1e-9)).sqrt()).min(LONGEST_STRIDE);
                let (mut total, mut first, mut second) = (1.0, centre.map(|_| 0.0), centre.map(|_| 0.0));
                for side in [-stride, stride] {
                    for count in 1..=MOST_NODES {
                        let moved = |i: usize| bowl.at[i] + side * count as f64 * direction[i];
                        let at: Vec<f64> =
                            (0..bounds.len()).map(|i| moved(i).max(bounds[i][0]).min(bounds[i][1])).collect();
                        let is_inside = (0..at.len()).all(|i| at[i] == moved(i) || direction[i].abs() < 0.5);
                        let Some((own, logs)) =
                            is_inside.then(|| node(&component.with(&state, &at))).flatten()
                        else {
                            break;
                        };
                        let rise = own - cost + component.prior_cost(&at) - component.prior_cost(&bowl.at);
                        let (weight, shift) = ((-0.5 * rise).exp(), logs - &centre);
                        total += weight;
                        second += shift.component_mul(&shift) * weight;
                        first += shift * weight;
                        if rise > NEGLIGIBLE - 2.0 * STRIDE * STRIDE {
                            break;
                        }
                    }
                }
                first /= total;
                variance += second / total - first.component_mul(&first);
                mean += first;
            }
        }
        Some(Restricted {
            state,
            reaches: mean.iter().zip(&variance).map(|(&m, &v)| student(m, v)).collect(),
        })
    }

    /// Each spread with the interval of its restricted likelihood, about these other variances.
    pub fn spreads(&self, state: &State, likeliest: &State) -> Vec<(usize, Estimate)> {
        let estimate = |component: &Component| {
            let &Component::Spread(j, _) = component else { return None };
            let (cost, bounds) =
                (|at: &[f64]| self.cost(&component.with(state, at), Integrated::All), component.bounds());
            let bowl = newton(cost, &component.coordinates(state), &bounds, 1e-3);
            let error = (2.0 / bowl.hessian[(0, 0)]).sqrt();
            let end = |side: f64| {
                let root = |x: f64| (cost(&[x]) - bowl.cost).max(0.0).sqrt() - quantile_95(None);
                crossing(root, bowl.at[0], side * error.min(LONGEST_STRIDE), bounds[0][0]).map(f64::exp)
            };
            let (value, ci95) = (likeliest.values[j], [end(-1.0), end(1.0)]);
            // The restricted estimate is the larger, and the interval is to hold the one that is reported.
            let ci95 = [ci95[0].map(|low| low.min(value)), ci95[1]];
            let is_zero = value.ln() < bounds[0][0] + 1.0;
            let status = match ci95 {
                [_, None] => Status::Unidentifiable,
                _ if is_zero => Status::AtBound,
                [Some(low), Some(high)] if Estimate::is_narrow(low, high) => Status::Ok,
                _ => Status::Weak,
            };
            let std_error =
                Some(value * error).filter(|error| error.is_finite() && !is_zero && ci95[1].is_some());
            Some((
                j,
                Estimate {
                    estimate: value,
                    std_error,
                    ci95: [ci95[0].filter(|_| !is_zero), ci95[1]],
                    status,
                },
            ))
        };
        self.components.iter().filter_map(estimate).collect()
    }
}

/// The half-width and the degrees of freedom ν of the t whose variance has this mean and this variance
/// of its logarithm. For s²·ν/χ²(ν) these are ln s² + ln(ν/2) − ψ(ν/2) and ψ′(ν/2).
fn student(mean: f64, variance: f64) -> (f64, f64) {
    let variance = variance.max(1e-6);
    // ψ′(x) is very near 1/(x − ½) for large x, and this inverts it to 1 % down to x = 1.
    let half = (0.5 + 1.0 / variance - variance / (12.0 + 6.0 * variance)).max(0.5);
    let scale = (0.5 * (mean + digamma(half) - half.ln())).exp();
    (scale * quantile_95(Some(2.0 * half)), 2.0 * half)
}

/// Where `root`, which is negative at `from`, passes zero on the side of `step`. It is not looked for below `least`.
fn crossing(root: impl Fn(f64) -> f64, from: f64, step: f64, least: f64) -> Option<f64> {
    let mut inside = (from, root(from));
    let mut outside =
        (1..=12).map(|count| from + step * f64::from(count * (count + 1) / 2)).find_map(|x| {
            let point = (x.max(least), root(x.max(least)));
            inside = if point.1 <= 0.0 { point } else { inside };
            (point.1 > 0.0).then_some(point)
        })?;
    let between = |a: (f64, f64), b: (f64, f64)| a.0 + (b.0 - a.0) * a.1 / (a.1 - b.1);
    for _ in 0..3 {
        let x = between(inside, outside);
        let point = (x, root(x));
        *if point.1 > 0.0 { &mut outside } else { &mut inside } = point;
    }
    Some(between(inside, outside))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// ψ′(2) = π²/6 − 1 and ψ′(5) = 0.221323; the quantiles are those of the tables.
    #[test]
    fn the_moments_of_one_estimated_variance_give_students_t() {
        for (half, trigamma, quantile) in [(2.0f64, 0.644_934, 2.776), (5.0, 0.221_323, 2.228)] {
            let (reach, freedom) = student(half.ln() - digamma(half), trigamma);
            assert_close(freedom / half, 2.0, 0.02);
            assert_close(reach / quantile, 1.0, 0.005);
        }
    }
}

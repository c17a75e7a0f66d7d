//! The numbers that a law leaves open, and their most likely values given the predictions.

use super::drift;
use super::law::{Law, Scale};
use super::likelihood::{Criterion, Group, Likelihood};
use super::noise::Noise;
use super::residuals::Predictions;
use crate::numeric::{median, newton_by_batches};

/// The σ of a thin group stays above this share of its readings' own scatter.
const THIN_FLOOR: f64 = 0.1;
/// The range of the exponent of `power` noise.
pub(crate) const EXPONENTS: [f64; 2] = [0.0, 6.0];
/// Student's degrees of freedom range from Cauchy's distribution to one that no data tell from the normal.
const FREEDOMS: [f64; 2] = [1.0, 200.0];
/// A drift's time is at least this share of the usual gap between readings, or it would be white noise.
const SHORTEST_DRIFT: f64 = 0.5;
/// It is at most this many runs long. Within a run a slower one looks the same.
const LONGEST_DRIFT: f64 = 2.0;
/// A search starts at most this many e-folds from the first guess: further out the cost is level.
const REACH: f64 = 3.5;

/// What an open number is.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Absolute,
    Relative,
    Exponent,
    /// The a of `power`, which comes after its b.
    Factor,
    Freedom,
    DriftSd,
    DriftTime,
}

impl Kind {
    fn is_size(self) -> bool {
        !matches!(self, Self::Exponent | Self::Freedom | Self::DriftTime)
    }
}

/// The open numbers of one law as coordinates: logarithms, but for an exponent.
#[derive(Debug, Clone)]
pub(crate) struct OpenLaw {
    stated: Law,
    variables: Vec<usize>,
    kinds: Vec<Kind>,
    pub bounds: Vec<[f64; 2]>,
    /// The coordinate of a `power` law's factor is ln σ at this value, so that it does not move with b.
    level: f64,
}

fn numbers(law: &mut Law) -> Vec<(Kind, &mut Option<f64>)> {
    let mut numbers = match &mut law.scale {
        Scale::Mixed { absolute, relative } => vec![(Kind::Absolute, absolute), (Kind::Relative, relative)],
        Scale::Power { a, b } => vec![(Kind::Exponent, b), (Kind::Factor, a)],
        Scale::Column | Scale::Formula { .. } => Vec::new(),
    };
    numbers.extend(law.student.as_mut().map(|freedom| (Kind::Freedom, freedom)));
    numbers.extend(
        law.drift.iter_mut().flat_map(|it| [(Kind::DriftSd, &mut it.sd), (Kind::DriftTime, &mut it.time)]),
    );
    numbers
}

impl OpenLaw {
    fn law_at(&self, coordinates: &[f64]) -> Law {
        let (mut law, mut coordinates, mut exponent) = (self.stated, coordinates.iter(), 0.0);
        for (kind, number) in numbers(&mut law) {
            let value = |&x: &f64| match kind {
                Kind::Exponent => x,
                Kind::Factor => (2.0 * x).exp() / self.level.powf(exponent),
                _ => x.exp(),
            };
            *number = number.or_else(|| coordinates.next().map(value));
            exponent = number.unwrap_or(0.0);
        }
        law
    }

    /// Puts the law with these coordinates into `noise`.
    pub fn set(&self, noise: &mut Noise, coordinates: &[f64]) {
        let law = self.law_at(coordinates);
        self.variables
            .iter()
            .for_each(|&v| noise.variables[v] = Law { floor: noise.variables[v].floor, ..law });
    }

    /// Those of its law in a fitted `noise`.
    pub fn coordinates(&self, noise: &Noise) -> Vec<f64> {
        let mut law = noise.variables[self.variables[0]];
        let at_level = law.white(self.level).map_or(f64::NAN, |it| it.0);
        let coordinate = |(kind, number): (Kind, &mut Option<f64>)| match kind {
            Kind::Exponent => number.unwrap_or(f64::NAN),
            Kind::Factor => at_level.ln(),
            _ => number.unwrap_or(f64::NAN).ln(),
        };
        numbers(&mut law).into_iter().filter(|(kind, _)| self.kinds.contains(kind)).map(coordinate).collect()
    }

    /// Coordinates that make each open part about as large as this σ.
    pub(super) fn for_scatter(&self, sd: f64) -> Vec<f64> {
        let coordinate = |kind: &Kind| match kind {
            Kind::Exponent => 0.0,
            Kind::Relative => (sd * self.stated.floor / self.level.powi(2)).ln(),
            _ => sd.ln(),
        };
        self.kinds.iter().map(coordinate).collect()
    }

    /// For each coordinate, whether it is one of several parts of a variance, and so may truly be zero.
    pub fn parts(&self) -> impl Iterator<Item = bool> {
        let mut law = self.stated;
        let sizes = numbers(&mut law).into_iter().filter(|it| it.0.is_size() && *it.1 != Some(0.0)).count();
        self.kinds.iter().map(move |kind| kind.is_size() && sizes > 1)
    }

    /// The coordinates with every σ among them this many times as large.
    pub fn enlarged(&self, coordinates: &[f64], factor: f64) -> Vec<f64> {
        coordinates
            .iter()
            .zip(&self.kinds)
            .map(|(x, kind)| if kind.is_size() { x + factor.ln() } else { *x })
            .collect()
    }
}

impl Likelihood<'_> {
    /// The most likely noise. A search for it starts `near` an earlier estimate, if there is one.
    pub fn estimate(&self, predictions: &Predictions, near: Option<&Noise>) -> Noise {
        if self.criterion == Criterion::Determinant {
            return self.with_best_covariance(predictions);
        }
        let mut noise = self.noise.clone();
        for group in &self.groups {
            if self.criterion.is_robust() || self.has_closed_form(group) {
                let sd = Scale::constant(Some(self.best_sd(group, predictions)));
                group.variables.iter().for_each(|&variable| noise.variables[variable].scale = sd);
                continue;
            }
            let open = self.open_law(group);
            let mut start = self.first_guess(group, &open, predictions);
            for (start, near) in start.iter_mut().zip(near.iter().flat_map(|near| open.coordinates(near))) {
                *start = near.clamp(*start - REACH, *start + REACH);
            }
            let gaps = group.readings.iter().filter_map(|&i| self.gaps.get(i).copied());
            let steps: Vec<[f64; 2]> =
                gaps.zip(self.deviations(group, predictions)).map(Into::into).collect();
            let costs = |points: &[Vec<f64>]| {
                let laws = Vec::from_iter(points.iter().map(|at| open.law_at(at)));
                let plain_drift = |law: &Law| Some([law.even_sd()?, law.drift?.sd?, law.drift?.time?]);
                match laws.iter().map(plain_drift).collect::<Option<Vec<_>>>() {
                    Some(sets) => drift::costs(&sets, &steps),
                    None => {
                        laws.iter().map(|law| self.cost_under(law, &group.readings, predictions)).collect()
                    }
                }
            };
            open.set(&mut noise, &newton_by_batches(costs, &start, &open.bounds, 1e-7).at);
        }
        noise
    }

    /// The laws that have open numbers, as coordinates.
    pub fn open_laws(&self) -> Vec<OpenLaw> {
        self.groups.iter().map(|group| self.open_law(group)).collect()
    }

    /// Whether one constant σ is all that is open, and all readings have it. Student's t is then exact.
    pub fn has_one_open_sd(&self) -> bool {
        matches!(&self.groups[..], [one] if self.has_closed_form(one) && one.readings.len() == self.readings.len())
    }

    fn has_closed_form(&self, group: &Group) -> bool {
        let law = &self.noise.variables[group.variables[0]];
        law.scale == Scale::constant(None)
            && law.is_normal()
            && law.drift.is_none()
            && group.readings.iter().all(|&i| self.readings[i].limit.is_none())
    }

    /// The deviations of a group's readings from the model, on the scale on which errors add.
    fn deviations(&self, group: &Group, predictions: &Predictions) -> impl Iterator<Item = f64> + Clone {
        let law = self.noise.variables[group.variables[0]];
        group.readings.iter().map(move |&i| {
            let reading = &self.readings[i];
            reading.counted(law.transformed(reading.value).0 - law.transformed(predictions.each[i].value).0)
        })
    }

    fn best_sd(&self, group: &Group, predictions: &Predictions) -> f64 {
        let deviations = self.deviations(group, predictions);
        if self.criterion.is_robust() {
            let size = self.levels.size[self.readings[group.readings[0]].variable];
            return size * self.robust_scale(&deviations.map(|e| e / size).collect::<Vec<_>>());
        }
        (deviations.map(|e| e * e).sum::<f64>() / group.readings.len() as f64 + self.least_sd(group).powi(2))
            .sqrt()
    }

    fn least_sd(&self, group: &Group) -> f64 {
        let (variable, levels) = (self.readings[group.readings[0]].variable, &self.levels);
        let share = if group.is_thin {
            THIN_FLOOR * levels.scatter[variable] / levels.size[variable]
        } else {
            self.resolution
        };
        share * if self.noise.variables[variable].log { 1.0 } else { levels.size[variable] }
    }

    /// The usual gap between a group's readings, and the longest time that they span in a run.
    fn times_of(&self, group: &Group) -> [f64; 2] {
        let gaps = || group.readings.iter().filter_map(|&i| self.gaps.get(i).copied());
        let spans = gaps().scan(0.0, |span, gap| {
            *span = if gap.is_finite() { *span + gap } else { 0.0 };
            Some(*span)
        });
        let usual = median(gaps().filter(|gap| gap.is_normal())).unwrap_or(1.0);
        [usual, spans.fold(usual, f64::max)]
    }

    fn open_law(&self, group: &Group) -> OpenLaw {
        let variable = self.readings[group.readings[0]].variable;
        let (stated, size, least) =
            (self.noise.variables[variable], self.levels.size[variable], self.least_sd(group));
        let mut law = stated;
        let kinds: Vec<Kind> =
            numbers(&mut law).into_iter().filter(|it| it.1.is_none()).map(|it| it.0).collect();
        let bounds = |kind: &Kind| match kind {
            Kind::Absolute | Kind::Factor | Kind::DriftSd => [least.ln(), f64::INFINITY],
            Kind::Relative => [(least / size).ln(), f64::INFINITY],
            Kind::Exponent => EXPONENTS,
            Kind::Freedom => FREEDOMS.map(f64::ln),
            Kind::DriftTime => {
                let [gap, span] = self.times_of(group);
                [SHORTEST_DRIFT * gap, LONGEST_DRIFT * span].map(f64::ln)
            }
        };
        let bounds = kinds.iter().map(bounds).collect();
        OpenLaw {
            stated,
            variables: group.variables.clone(),
            kinds,
            bounds,
            level: (size * stated.floor).sqrt(),
        }
    }

    /// From the size of the deviations, and from the size of their steps from one reading to the next.
    fn first_guess(&self, group: &Group, open: &OpenLaw, predictions: &Predictions) -> Vec<f64> {
        let deviations: Vec<f64> = self.deviations(group, predictions).collect();
        let levels =
            || group.readings.iter().map(|&i| predictions.each[i].value.abs().max(open.stated.floor));
        let usual =
            |sizes: &mut dyn Iterator<Item = f64>| 1.5 * median(sizes.filter(|&it| it > 0.0)).unwrap_or(0.0);
        let whole = usual(&mut deviations.iter().map(|e| e.abs()));
        let step = usual(&mut deviations.windows(2).map(|pair| (pair[1] - pair[0]).abs())) * 0.5f64.sqrt();
        let guess = |kind: &Kind| match kind {
            Kind::Exponent => 1.0,
            Kind::Absolute | Kind::Factor if open.stated.drift.is_some() => (0.7 * step).ln(),
            Kind::Absolute if open.stated.scale != Scale::constant(None) => (0.3 * whole).ln(),
            Kind::Absolute | Kind::DriftSd => whole.ln(),
            Kind::Factor => {
                usual(&mut deviations.iter().zip(levels()).map(|(e, y)| e.abs() * (open.level / y).sqrt()))
                    .ln()
            }
            Kind::Relative => usual(&mut deviations.iter().zip(levels()).map(|(e, y)| e.abs() / y)).ln(),
            Kind::Freedom => 5f64.ln(),
            Kind::DriftTime => (self.times_of(group)[0] * (2.0 + 2.0 * (whole / step).powi(2))).ln(),
        };
        open.kinds
            .iter()
            .map(guess)
            .zip(&open.bounds)
            .map(|(x, bounds)| x.max(bounds[0]).min(bounds[1]))
            .collect()
    }

    /// An estimated noise, with its variances enlarged by `correction` for what a fit has taken from the residuals.
    pub fn corrected(&self, mut noise: Noise, correction: f64) -> Noise {
        if self.criterion == Criterion::Determinant {
            for variable in self.measured() {
                let law = &mut noise.variables[variable];
                law.scale = Scale::constant(law.sd(0.0).map(|sd| sd * correction.sqrt()));
            }
            return noise;
        }
        // A robust fit passes through as many readings as it has unknowns, hence no square root.
        let factor = if self.criterion.is_robust() { correction } else { correction.sqrt() };
        for open in self.open_laws() {
            let coordinates = open.enlarged(&open.coordinates(&noise), factor);
            open.set(&mut noise, &coordinates);
        }
        noise
    }
}

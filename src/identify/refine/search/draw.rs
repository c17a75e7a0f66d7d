//! Further starts near the scales of the data.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Found, Search};
use crate::identify::locations::Location;
use crate::identify::problem::Role;
use crate::numeric::Covariance;

/// A parameter with a relative error above this is free within a factor of two or more.
const LOOSE: f64 = 0.7;

impl Search<'_, '_> {
    /// The parameters that the data leave free within a factor of two or more at the best minimum.
    pub(super) fn loose(&self) -> Vec<usize> {
        let Some(Found { minimum, axes, .. }) = &self.best else { return Vec::new() };
        let covariance = Covariance::new(&minimum.linearised, axes, &minimum.values);
        let loose =
            |&j: &usize| covariance.std_error(j).is_none_or(|error| error > LOOSE * minimum.values[j].abs());
        (0..axes.len()).filter(|&j| self.varies(j) && axes[j].is_log()).filter(loose).collect()
    }

    /// In turn: the best minimum with its loose parameters put back near their typical sizes, and
    /// a start around the first one or the typical sizes, further out as the search goes on.
    pub(super) fn draw(&mut self, restart: usize) -> Vec<f64> {
        let (loose, first, mut rng) = (self.loose(), &self.first, self.rng.clone());
        let width = (1.0 + 0.1 * restart as f64).min(2.5);
        // With a switch or a location, a loose parameter is more often a sign of the wrong minimum.
        let near_first = restart < 6 && self.locations.is_empty() && self.switching.is_empty();
        let best = self.best.as_ref().filter(|_| !loose.is_empty() && (near_first || restart % 4 == 3));
        let value = |j: usize| {
            let unknown = &self.fitter.problem.unknowns[j];
            let factor = (width * rng.sample::<f64, _>(StandardNormal)).exp();
            let flip = if unknown.freedom.signed && rng.random_bool(0.4) { -1.0 } else { 1.0 };
            let location =
                self.locations.iter().find(|location| unknown.role == Role::Parameter(location.parameter));
            let value = match best {
                _ if let Some(Location { span: [low, high], .. }) = location => {
                    let drawn = low + (high - low) * rng.random_range(-0.25..1.25);
                    if unknown.freedom.signed { drawn } else { drawn.abs() }
                }
                Some(_) if loose.contains(&j) => self.typical[j] * factor * [0.3, 0.03, 2.0][restart % 3],
                Some(best) if self.varies(j) => best.minimum.values[j],
                _ if !self.varies(j) => first[j],
                _ if restart == 0 && self.costs.len() == 1 => self.typical[j],
                _ => flip * factor * [first[j], self.typical[j]][restart % 2],
            };
            unknown.axis(1.0).clamp(value)
        };
        let mut values: Vec<f64> = (0..first.len()).map(value).collect();
        for (j, unknown) in self.fitter.problem.unknowns.iter().enumerate().filter(|_| best.is_none()) {
            // Runs that vary about one centre start together.
            values[j] = unknown.population.map_or(values[j], |(_, centre)| values[centre]);
        }
        self.rng = rng;
        values
    }
}

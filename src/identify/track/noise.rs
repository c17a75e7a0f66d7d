//! The σ of each reading: stated, or estimated from the residuals as they come.

use super::Options;
use crate::experiment::Reading;
use crate::identify::Problem;
use crate::observe::{Law, Levels, Scale};

/// Until a σ has this many degrees of freedom, it leans on a guess and no errors are given.
const ENOUGH: f64 = 2.0;
/// That guess, and the floor under any σ, as shares of the largest reading.
const GUESS: f64 = 0.05;
const FLOOR: f64 = 1e-7;

/// Equations fall into groups. Those of group 0 are divided by their stated σ, and each other group has
/// one factor on its σ that is estimated.
pub(super) struct Weights {
    /// For each variable, the law that gives a reading its σ, its group, and its largest reading.
    laws: Vec<Law>,
    group_of: Vec<usize>,
    largest: Vec<f64>,
    /// The group of equations that combine several variables.
    combined: usize,
    factors: Vec<Option<f64>>,
    /// The fewest degrees of freedom of an estimated factor.
    freedom: Option<f64>,
    pub notes: Vec<String>,
}

/// What an estimate of the noise did.
pub(super) struct Change {
    /// The geometric mean of the factors by which the σ grew.
    pub common: f64,
    /// Whether their ratios stayed, so that the same estimate is still the best.
    pub settled: bool,
}

impl Weights {
    pub fn new(problem: &Problem, options: &Options) -> Self {
        let noise = &problem.noise;
        let (variables, mut laws) = (0..noise.variables.len(), noise.variables.clone());
        let open: Vec<usize> = variables
            .clone()
            .filter(|&v| options.measured[v] && laws[v].sd(1.0).is_none() && laws[v].scale != Scale::Column)
            .collect();
        // A balance mixes the errors of its species, so their ratios cannot be told from its residuals.
        let (guessed, blind) = (options.yields_only && !open.is_empty(), options.live);
        let notes = [
            (
                open.iter().any(|&v| laws[v].follows_value() && !laws[v].log),
                "a noise that is `power`, a formula or partly `unknown` is taken as constant",
            ),
            (
                laws.iter().any(|law| law.drift.is_some()),
                "a `drift` is taken as independent noise, so the errors are too small",
            ),
            (!noise.correlations.is_empty(), "the correlations of the noise are not used"),
            (
                guessed && blind && !noise.pooled,
                "all species are taken to have one σ; state `noise` if they do not",
            ),
        ];
        // Errors of ln y are nearly relative ones.
        for &v in open.iter().filter(|&&v| noise.variables[v].log) {
            laws[v] = Law::new(Scale::Mixed { absolute: Some(0.0), relative: Some(1.0) });
        }
        if guessed && blind {
            laws.fill(Law::constant(1.0));
        } else if guessed {
            let scatter = Levels::new(&problem.experiments, noise).scatter;
            open.iter().for_each(|&v| laws[v] = Law::constant(scatter[v]));
        }
        let group = |v: usize| match open.iter().position(|&other| other == v) {
            _ if options.yields_only => usize::from(!open.is_empty()),
            Some(_) if noise.pooled => 1,
            position => position.map_or(0, |at| 1 + at),
        };
        Self {
            group_of: variables.map(group).collect(),
            largest: vec![0.0; laws.len()],
            combined: usize::from(!open.is_empty()),
            factors: [vec![Some(1.0)], vec![None; open.len()]].concat(),
            freedom: (!open.is_empty()).then_some(0.0),
            laws,
            notes: notes.into_iter().filter(|note| note.0).map(|note| note.1.to_owned()).collect(),
        }
    }

    pub fn groups(&self) -> usize {
        self.factors.len()
    }

    pub fn group(&self, variable: Option<usize>) -> usize {
        variable.map_or(self.combined, |variable| self.group_of[variable])
    }

    pub fn sd(&self, group: usize) -> f64 {
        self.factors[group].unwrap_or_else(|| GUESS * self.size(group))
    }

    pub fn freedom(&self) -> Option<f64> {
        self.freedom
    }

    pub fn is_settled(&self) -> bool {
        self.freedom.is_none_or(|freedom| freedom >= ENOUGH)
    }

    /// Gives a new reading its σ.
    pub fn admit(&mut self, reading: &mut Reading) {
        let (law, largest) = (self.laws[reading.variable], &mut self.largest[reading.variable]);
        *largest = largest.max(reading.value.abs());
        let sd = match law.scale {
            Scale::Column => {
                reading.sd.map_or(GUESS * *largest, |sd| if law.log { sd * reading.value } else { sd })
            }
            _ => law.sd(reading.value).unwrap_or(1.0),
        };
        reading.sd = Some(self.floored(reading.variable, sd));
    }

    /// Takes a relative σ from the model's value: from the reading, it would favour the low ones.
    pub fn follow_model(&self, reading: &mut Reading, residual: f64) {
        let fitted = reading.value - residual * reading.sd.unwrap_or(1.0);
        if let Some(sd) = self.laws[reading.variable].sd(fitted) {
            reading.sd = Some(self.floored(reading.variable, sd));
        }
    }

    /// A σ that is purely relative, or a zero in a column, must not give one reading all the weight.
    fn floored(&self, variable: usize, sd: f64) -> f64 {
        let largest = if self.largest[variable] > 0.0 { self.largest[variable] } else { 1.0 };
        match self.laws[variable].scale {
            Scale::Mixed { absolute: Some(0.0), relative: Some(relative) } => {
                sd.max((1e-3 * relative).max(FLOOR) * largest)
            }
            _ if sd > 0.0 => sd,
            _ => GUESS * largest,
        }
    }

    /// The largest reading of a group, over its σ.
    fn size(&self, group: usize) -> f64 {
        let members = (0..self.laws.len()).filter(|&v| self.group_of[v] == group);
        let size = |v: usize| self.largest[v] / self.laws[v].sd(self.largest[v]).unwrap_or(1.0);
        members.map(size).filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0)
    }

    /// σ̂² = (mean squared residual)·M/(M − P), from each group's weighted sum of squares and count.
    pub fn estimate(&mut self, sums: &[[f64; 2]], unknowns: usize) -> Change {
        let points: f64 = sums.iter().map(|[_, count]| count).sum();
        let share = (1.0 - unknowns as f64 / points).max(0.0);
        let mut growth = if sums[0][1] > 0.0 { vec![0.0] } else { Vec::new() };
        self.freedom = self.freedom.map(|_| points * share);
        for (group, &[squares, count]) in sums.iter().enumerate().skip(1).filter(|(_, sum)| sum[1] > 0.0) {
            let (freedom, size) = (count * share, self.size(group));
            let lacking = (ENOUGH - freedom).max(0.0);
            let sd =
                ((squares + lacking * (GUESS * size).powi(2)) / (freedom + lacking)).sqrt().max(FLOOR * size);
            growth.push((sd / self.sd(group)).ln());
            self.factors[group] = Some(sd);
            self.freedom = self.freedom.map(|fewest| fewest.min(freedom));
        }
        let mean = growth.iter().sum::<f64>() / growth.len().max(1) as f64;
        Change {
            common: mean.exp(),
            settled: growth.iter().all(|log| (log - mean).abs() < 5e-3) && mean.abs() < 0.5,
        }
    }
}

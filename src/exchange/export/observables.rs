//! PEtab's observable table: each measured variable with its noise. What is open in the noise is estimated there too.

use std::collections::HashSet;

use super::draft::{Ids, Key};
use super::parameters::Parameters;
use super::petab::Table;
use super::{Source, number};
use crate::experiment::Reading;
use crate::model::Freedom;
use crate::observe::{EXPONENTS, Law, Levels, Scale};

/// The size of a relative error, for its bounds.
const USUAL_SHARE: f64 = 0.03;

pub(super) struct Observables {
    pub table: Table,
    /// One for each variable; empty if it is not measured.
    pub ids: Vec<String>,
    levels: Levels,
}

impl Observables {
    pub fn of(source: &Source, ids: &mut Ids, parameters: &mut Parameters) -> Self {
        let problem = source.problem;
        let headers = "observableId observableName observableFormula observableTransformation noiseFormula noiseDistribution";
        let levels = Levels::new(&problem.experiments, &problem.noise);
        let mut this = Self { table: Table::new(headers.split(' ')), ids: Vec::new(), levels };
        let (mut listed, measured) =
            (HashSet::new(), HashSet::<usize>::from_iter(problem.readings().map(|it| it.variable)));
        for (index, variable) in problem.model.variables().enumerate() {
            if !measured.contains(&index) {
                this.ids.push(String::new());
                continue;
            }
            let (name, law) = (variable.name.as_str(), this.levels.laws[index]);
            let (formula, id) = (ids.of(&Key::new(name, "")), ids.fresh(&format!("observed {name}")));
            // The likelihood is greatest at these, while the result reports a σ that allows for the fit.
            let found = source.fit.map_or([None; 2], |fit| numbers(&fit.held.noise.variables[index]));
            let of_formula = ids.of(&Key::new(name, "sd"));
            let mut part = |at: usize, key: Key, freedom: Freedom, size: f64| {
                numbers(&law)[at].map(number).unwrap_or_else(|| {
                    let id = ids.of(&key);
                    if listed.insert(id.clone()) {
                        parameters.add_unknown([id.clone(), key.words()], freedom, found[at], size);
                    }
                    id
                })
            };
            let (free, scatter) = (Freedom::default(), this.levels.scatter[index]);
            let size = match law.needs_floor() {
                true => format!("max(abs({formula}), {})", number(law.floor)),
                false => formula.clone(),
            };
            let noise = match law.scale {
                Scale::Column => format!("noiseParameter1_{id}"),
                Scale::Formula { .. } => of_formula,
                Scale::Mixed { relative: Some(0.0), .. } => {
                    let key = Key::new(if problem.noise.pooled { "" } else { name }, "sd");
                    part(0, key, free, if law.log { USUAL_SHARE } else { scatter })
                }
                Scale::Mixed { .. } => {
                    let relative =
                        format!("{} * {size}", part(1, Key::new(name, "relative"), free, USUAL_SHARE));
                    match law.needs_floor() {
                        true => relative,
                        false => format!(
                            "sqrt({}^2 + ({relative})^2)",
                            part(0, Key::new(name, "absolute"), free, scatter)
                        ),
                    }
                }
                Scale::Power { .. } => {
                    let [min, max] = EXPONENTS.map(Some);
                    let a = part(0, Key::new(name, "a"), free, scatter * scatter);
                    let b = part(1, Key::new(name, "b"), Freedom { min, max, signed: true, ..free }, 1.0);
                    format!("sqrt({a} * {size}^{b})")
                }
            };
            let (transformation, distribution) =
                (if law.log { "log" } else { "lin" }, if law.laplace { "laplace" } else { "normal" });
            this.table.add([
                id.clone(),
                name.into(),
                formula,
                transformation.into(),
                noise,
                distribution.into(),
            ]);
            this.ids.push(id);
        }
        this
    }

    /// A reading's σ, where a column gives it.
    pub fn own_sd(&self, reading: &Reading) -> Option<f64> {
        (self.levels.laws[reading.variable].scale == Scale::Column).then(|| self.levels.own_sd(reading))
    }
}

fn numbers(law: &Law) -> [Option<f64>; 2] {
    match law.scale {
        Scale::Mixed { absolute: a, relative: b } | Scale::Power { a, b } => [a, b],
        Scale::Column | Scale::Formula { .. } => [None; 2],
    }
}

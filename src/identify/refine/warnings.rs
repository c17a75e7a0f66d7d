//! What a user must know before trusting a fit, in plain words.

use super::Fit;
use super::fitter::Fitter;
use crate::identify::estimate::{Estimate, Status};
use crate::identify::likelihood::{Criterion, Spread};
use crate::identify::problem::{Problem, Role};
use crate::identify::survey::has_neighbours;
use crate::model::NoiseLaw;
use crate::numeric::chi_squared_tail;
use crate::simulate::Trajectory;

/// Adds the warnings, and takes the confidence from estimates that do not deserve it.
pub(super) fn add(fitter: &Fitter, fit: &mut Fit, trajectories: &[Trajectory]) {
    let problem = fitter.problem;
    let mut warnings = Vec::new();
    if problem.points() <= fit.values.len() {
        let (points, unknowns) = (problem.points(), fit.values.len());
        warnings.push(format!(
            "there are too few data: {points} points cannot test a model with {unknowns} unknowns"
        ));
        fit.distrust(|_| true);
    } else if is_flat(fitter) {
        warnings.push(
            "the data show no growth or other change beyond their noise, so they cannot determine rates or yields".into(),
        );
        fit.distrust(|j| matches!(problem.unknowns[j].role, Role::Parameter(_)));
    }
    warnings.extend(poor_fit(fitter, fit));
    warnings.extend(inflated_noise(fitter, fit));
    warnings.extend(light_tails(fitter, fit));
    warnings.extend(unseen(problem, fit));
    warnings.extend((0..fit.values.len()).filter_map(|j| limits(problem, fit, j)));
    warnings.extend(noise_floors(fitter, fit));
    if let Some((variable, count)) = fitter.likelihood.too_thin() {
        if fit.noise.spreads[variable]
            .at(0.0, 1.0)
            .is_some_and(|(sd, _)| sd < 0.3 * fitter.likelihood.survey.scatter[variable])
        {
            fit.distrust(|_| true);
        }
        let name = &problem.model.variable(variable).name;
        warnings.push(format!(
            "the noise of `{name}` is estimated from so few readings ({count}) that the fit may follow them too \
             closely; state it under `noise` if you know it"
        ));
    }
    if problem.noise.has_noisy_inputs() {
        warnings.push("this fit takes the inputs as exact, so their noise biases it; `kinetics: {method: ctls}` allows for it".into());
    }
    if fit.criterion == Criterion::Minimax {
        warnings.push("`minimax` has no standard errors: uniform noise has no finite Fisher matrix".into());
    }
    for (run, trajectory) in problem.experiments.iter().zip(trajectories) {
        warnings.extend(trajectory.warnings(&problem.model, &run.name));
    }
    fit.warnings = warnings;
}

/// Whether every series of closed vessels could be constant. With a feed, constancy says a lot.
fn is_flat(fitter: &Fitter) -> bool {
    let (problem, survey) = (fitter.problem, &fitter.likelihood.survey);
    if problem.model.is_static()
        || problem.experiments.iter().any(|run| run.feeds.len() + run.boluses.len() > 0)
    {
        return false;
    }
    let (mut chi_squared, mut freedom) = (0.0, 0.0);
    for (run, all) in problem.experiments.iter().zip(&survey.series) {
        for (variable, series) in all.iter().enumerate().filter(|(v, _)| run.data.measures(*v)) {
            let sum =
                |term: &dyn Fn(f64) -> f64| series.iter().map(|p| term(p.value) / (p.sd * p.sd)).sum::<f64>();
            let start = run.initial.get(variable).and_then(|value| value.as_ref()?.known());
            let level = start.unwrap_or(sum(&|y| y) / sum(&|_| 1.0));
            chi_squared += sum(&|y| (y - level).powi(2));
            freedom += series.len() as f64 - f64::from(start.is_none());
        }
    }
    freedom > 0.0 && chi_squared_tail(chi_squared, freedom) > 0.01
}

/// The χ² test on the readings whose σ is stated.
fn poor_fit(fitter: &Fitter, fit: &Fit) -> Option<String> {
    let laws = &fitter.problem.noise.variables;
    let mut parts = vec![(0.0, 0.0); laws.len()];
    for ((reading, model), sd) in fitter.likelihood.readings.iter().zip(&fit.predicted).zip(&fit.noise.sd) {
        if laws[reading.variable].is_stated() {
            let (chi_squared, count) = parts[reading.variable];
            parts[reading.variable] = (chi_squared + (reading.miss(*model) / sd).powi(2), count + 1.0);
        }
    }
    let (chi_squared, count) = parts.iter().fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    let freedom = count * (1.0 - fit.values.len() as f64 / fit.predicted.len() as f64);
    if fit.criterion != Criterion::Gaussian || chi_squared_tail(chi_squared, freedom) > 1e-3 {
        return None;
    }
    let excess = |variable: &usize| parts[*variable].0 - parts[*variable].1;
    let worst = (0..laws.len()).max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
    Some(format!(
        "the fit is too poor for the stated noise (χ² = {chi_squared:.1} where about {freedom:.0} is expected), \
         most of all for `{}`: either the model misses something, or the noise is {:.1} times as large and so \
         are the standard errors",
        fitter.problem.model.variable(worst).name,
        (chi_squared / freedom).sqrt(),
    ))
}

/// An estimated σ soaks up any misfit, but then it exceeds the scatter that needs no model.
fn inflated_noise(fitter: &Fitter, fit: &Fit) -> Option<String> {
    let (problem, survey) = (fitter.problem, &fitter.likelihood.survey);
    let excess = |(variable, spread): (usize, &Spread)| {
        let readings = problem.readings().filter(|reading| reading.variable == variable).count();
        let judged = problem.noise.variables[variable] == NoiseLaw::Estimated
            && has_neighbours(problem)
            && readings >= 10;
        Some((
            variable,
            spread.at(0.0, 0.0).filter(|_| judged && !problem.noise.pooled)?.0 / survey.scatter[variable],
        ))
    };
    let (variable, excess) =
        fit.noise.spreads.iter().enumerate().filter_map(excess).max_by(|a, b| a.1.total_cmp(&b.1))?;
    (excess > 4.0).then(|| {
        format!(
            "the model misses `{}` by {excess:.0} times the scatter between its neighbouring readings, so the \
             estimates may be far off: check the feeds, the units and the model, and look for stray readings",
            problem.model.variable(variable).name
        )
    })
}

/// The mean of |e| is 0.71 of the root mean square for Laplace errors, and 0.80 for normal ones.
fn light_tails(fitter: &Fitter, fit: &Fit) -> Option<String> {
    let readings = fitter.likelihood.readings.iter().zip(&fit.predicted).zip(&fit.noise.sd);
    let sizes: f64 = readings.map(|((reading, model), sd)| (reading.value - model).abs() / sd).sum();
    let freedom = fit.predicted.len().saturating_sub(fit.values.len()) as f64;
    (fit.criterion == Criterion::Laplace && sizes > 0.75 * (freedom * fit.chi_squared).sqrt()).then(|| {
        "the standard errors hold for Laplace noise, but the residuals look more like normal noise, for which \
         they are up to 1.8 times too small; `bootstrap` gives intervals that do not assume this"
            .to_owned()
    })
}

/// Explains a singular Fisher matrix.
fn unseen(problem: &Problem, fit: &Fit) -> Vec<String> {
    let name = |j: usize| problem.unknowns[j].name.as_str();
    let idle = (0..fit.values.len()).filter(|&j| !fit.covariance.has_effect(j));
    let idle = idle
        .map(|j| format!("`{}` is unidentifiable: it has no effect on anything that was measured", name(j)));
    let tied = |group: Vec<usize>| {
        let names = group.iter().map(|&j| format!("`{}`", name(j))).collect::<Vec<_>>().join(", ");
        let seen = match group[..] {
            [a, b] => match fit.covariance.valley(a)[b] * fit.values[a] / fit.values[b] {
                slope if (slope + 1.0).abs() < 1e-3 => format!("only the product {}·{}", name(a), name(b)),
                slope if (slope - 1.0).abs() < 1e-3 => format!("only the ratio {}/{}", name(a), name(b)),
                slope => {
                    format!("no change when `{}` grows by 1 % and `{}` by {slope:.2} %", name(a), name(b))
                }
            },
            _ => "only combinations of them".to_owned(),
        };
        format!(
            "{names} are unidentifiable: the data see {seen}; give one of them a known value, or measure more"
        )
    };
    idle.chain(fit.covariance.unseen_groups().into_iter().map(tied)).collect()
}

/// Says where the data give only one limit, or none.
pub(super) fn limits(problem: &Problem, fit: &Fit, j: usize) -> Option<String> {
    let (unknown, Estimate { estimate, ci95, status, .. }) = (&problem.unknowns[j], fit.estimates[j]);
    let (name, stated) = (&unknown.name, [unknown.freedom.min, unknown.freedom.max]);
    // A product that starts within its noise of zero is nothing to warn of.
    let usual = matches!(unknown.role, Role::Initial(_)) && ci95[0].is_none();
    Some(match ci95 {
        _ if estimate != 0.0 && stated.contains(&Some(estimate)) => {
            format!("`{name}` is at its bound of {estimate}: the data would take it further")
        }
        [None, Some(_)] if usual => return None,
        [None, Some(high)] => {
            format!("`{name}` has only an upper limit: any value below about {} fits", short(high))
        }
        [Some(low), None] => {
            format!("`{name}` has only a lower limit: any value above about {} fits", short(low))
        }
        [None, None] if status == Status::Unidentifiable && fit.covariance.std_error(j).is_some() => {
            format!("`{name}` is unidentifiable: the data set no limit to it on either side")
        }
        _ => return None,
    })
}

fn noise_floors(fitter: &Fitter, fit: &Fit) -> Vec<String> {
    let (model, survey) = (&fitter.problem.model, &fitter.likelihood.survey);
    let note = |(variable, spread): (usize, &Spread)| {
        let (name, floor) = (&model.variable(variable).name, survey.floor[variable]);
        let mut own =
            fitter.likelihood.readings.iter().zip(&fit.predicted).filter(|(r, _)| r.variable == variable);
        if fitter.problem.noise.variables[variable] == NoiseLaw::Column {
            let least = short(survey.scatter[variable]);
            return own.any(|(reading, _)| reading.sd.is_none_or(|sd| sd <= 0.0)).then(|| {
                format!("some σ of `{name}` are zero or missing; they were given a floor of {least}, its least other σ")
            });
        }
        let (sd, _) = spread.at(0.0, floor)?;
        (spread.needs_floor() && own.any(|(_, model)| model.abs() < floor)).then(|| {
            format!(
                "the noise of `{name}` would vanish where it nears zero, so σ has a floor of {} there; \
                 an `absolute` part would settle this",
                short(sd)
            )
        })
    };
    fit.noise.spreads.iter().enumerate().filter_map(note).collect()
}

/// Three significant digits.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

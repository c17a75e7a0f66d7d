//! Each reaction's rate from those of the species: the weighted least squares of K·r = rates at each time.

use nalgebra::{DMatrix, DVector};

use super::course::{RateCourse, Subject, Uncertain, Values};
use crate::identify::{Estimate, Problem, Status};

/// A course that tells the rate of a species, after it is multiplied by the factor.
pub(crate) type Witness<'a> = (usize, f64, &'a RateCourse);

/// The reactions that the witnesses tell apart. A species counts only if each of its yields is known, or has an
/// estimate with an error.
pub(crate) fn reaction_rates(
    problem: &Problem,
    run: usize,
    estimates: &[Option<Estimate>],
    witnesses: &[Witness],
) -> Vec<RateCourse> {
    let (model, bindings) = (&problem.model, &problem.bindings[run]);
    let found =
        |j: usize| estimates[j].filter(|it| it.status != Status::Unidentifiable && it.std_error.is_some());
    let mut values: Vec<f64> =
        (0..estimates.len()).map(|j| found(j).map_or(f64::NAN, |it| it.estimate)).collect();
    let yields = model.yield_parameters();
    if model.reactions.is_empty() || yields.iter().any(|&p| problem.experiments[run].varies(model, p)) {
        return Vec::new();
    }
    let matrix = model.yield_matrix(&bindings.parameter_values(&values));
    let mut shifts = Vec::new();
    for j in problem.yields() {
        let Some(Estimate { estimate, std_error: Some(error), .. }) = found(j) else { continue };
        values[j] = estimate + error;
        shifts.push(model.yield_matrix(&bindings.parameter_values(&values)) - &matrix);
        values[j] = estimate;
    }
    let witnesses: Vec<&Witness> =
        witnesses.iter().filter(|(i, ..)| matrix.row(*i).sum().is_finite()).collect();
    let solved = |of: fn(&RateCourse) -> &Values| -> Vec<Values> {
        let at = |time: usize| {
            let rates = witnesses
                .iter()
                .filter_map(|(i, factor, course)| Some((*i, of(course)[time]?.times(*factor))));
            solve(&matrix, &shifts, &rates.filter(|(_, rate)| rate.std_error > 0.0).collect::<Vec<_>>())
        };
        (0..witnesses.first().map_or(0, |(.., course)| course.rates.len())).map(at).collect()
    };
    let (volumetric, rates) = (solved(|course| &course.volumetric), solved(|course| &course.rates));
    let course = |reaction: usize| {
        let own = |all: &[Values]| -> Values {
            all.iter().map(|rates| rates.get(reaction).copied().flatten()).collect()
        };
        RateCourse {
            subject: Subject::Reaction(reaction),
            name: model.definition.reactions[reaction].name.to_string(),
            volumetric: own(&volumetric),
            rates: own(&rates),
            levels: Vec::new(),
        }
    };
    (0..model.reactions.len()).map(course).filter(|course| course.rates.iter().any(Option::is_some)).collect()
}

/// `shifts` are the changes of K with one standard error of each yield. The species err together where the time of a
/// break or the biomass is in doubt, so their errors are added up, which holds whatever their correlation is.
fn solve(matrix: &DMatrix<f64>, shifts: &[DMatrix<f64>], rates: &[(usize, Uncertain)]) -> Values {
    let weighted = |of: &DMatrix<f64>| {
        DMatrix::from_fn(rates.len(), of.ncols(), |row, reaction| {
            of[(rates[row].0, reaction)] / rates[row].1.std_error
        })
    };
    let mut design = weighted(matrix);
    let sizes: Vec<f64> = design.column_iter().map(|column| column.norm().max(f64::MIN_POSITIVE)).collect();
    design.column_iter_mut().zip(&sizes).for_each(|(mut column, size)| column /= *size);
    let decomposed = (!rates.is_empty()).then(|| design.clone().try_svd(true, true, f64::EPSILON, 1000));
    let Some(Ok(mut inverse)) = decomposed.flatten().map(|svd| svd.pseudo_inverse(1e-9)) else {
        return Vec::new();
    };
    let resolution = (&inverse * design).diagonal();
    inverse.row_iter_mut().zip(&sizes).for_each(|(mut row, size)| row /= *size);
    let found =
        &inverse * DVector::from_iterator(rates.len(), rates.iter().map(|(_, it)| it.value / it.std_error));
    let moves: Vec<DVector<f64>> = shifts.iter().map(|shift| &inverse * (weighted(shift) * &found)).collect();
    let rate = |reaction: usize| {
        let own = Uncertain { value: found[reaction], std_error: inverse.row(reaction).abs().sum() };
        let rate = moves.iter().fold(own, |rate, moved| rate.widened(moved[reaction]));
        rate.if_finite().filter(|_| resolution[reaction] > 1.0 - 1e-6)
    };
    (0..matrix.ncols()).map(rate).collect()
}

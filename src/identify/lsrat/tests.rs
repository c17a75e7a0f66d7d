use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::expr::parse;
use crate::testing::assert_close;

const PAPER: &str = "c * monod(x, b) * inhibition(y, a)";

/// A law of the inputs x, y and z and the unknowns a, b, c, …
struct Case {
    law: RationalLaw,
    /// The law, then its derivative in each unknown.
    tape: Tape,
    truth: Vec<f64>,
    random: ChaCha8Rng,
}

impl Case {
    fn new(formula: &str, truth: &[f64]) -> Self {
        let mut graph = Graph::default();
        let scope =
            "xyzabcdefg".chars().zip(0..).map(|(name, slot)| (name.into(), graph.slot(slot))).collect();
        let mut roots = vec![parse(&mut graph, &scope, &formula.into()).unwrap()];
        roots.extend(graph.gradient(roots[0]).into_iter().filter(|(slot, _)| *slot >= 3).map(|(_, id)| id));
        let unknowns: Vec<usize> = (3..3 + truth.len()).collect();
        let law = RationalLaw::derive(&graph, roots[0], &unknowns).unwrap();
        Self {
            law,
            tape: Tape::new(&graph, &roots),
            truth: truth.to_vec(),
            random: ChaCha8Rng::seed_from_u64(1),
        }
    }

    /// Rates at inputs drawn uniformly between 1 and `highest`, with σ unknown to the fit.
    fn draw(&mut self, points: usize, highest: [f64; 3], sd: f64, input_sd: [f64; 3]) -> RateData {
        let width = 3 + self.truth.len();
        let mut data =
            RateData { width, sd: vec![1.0; points], slot_sd: input_sd.to_vec(), ..RateData::default() };
        for _ in 0..points {
            let inputs = highest.map(|high| self.random.random_range(1.0..=high));
            let mut noise = || self.random.sample::<f64, _>(StandardNormal);
            data.rates.push(self.tape.values(&[&inputs[..], &self.truth].concat())[0] + sd * noise());
            data.slots.extend(
                (0..3).map(|i| inputs[i] + input_sd[i] * noise()).chain(self.truth.iter().map(|_| f64::NAN)),
            );
        }
        data
    }

    fn fit(&self, method: Method, data: &RateData, typical: &[f64]) -> Result<Vec<f64>, String> {
        Ok(self.law.fit(method, data, typical, &vec![false; typical.len()])?.values)
    }

    /// The residuals, and their derivatives in the unknowns.
    fn linearised(&self, data: &RateData, values: &[f64]) -> DMatrix<f64> {
        let rows =
            data.slots.chunks(data.width).flat_map(|slots| self.tape.values(&[&slots[..3], values].concat()));
        let mut rows = DMatrix::from_row_iterator(data.rates.len(), 1 + values.len(), rows);
        rows.column_mut(0).iter_mut().zip(&data.rates).for_each(|(fitted, rate)| *fitted -= rate);
        rows
    }

    fn sum_of_squares(&self, data: &RateData, values: &[f64]) -> f64 {
        self.linearised(data, values).column(0).norm_squared()
    }

    /// Plain Gauss-Newton with half steps, which needs a good start.
    fn refined(&self, data: &RateData, mut values: Vec<f64>) -> Vec<f64> {
        for _ in 0..100 {
            let rows = self.linearised(data, &values);
            let step = rows.clone().remove_column(0).svd(true, true).solve(&rows.column(0), 0.0).unwrap();
            values.iter_mut().zip(&step).for_each(|(value, step)| *value -= 0.5 * step);
        }
        values
    }

    /// The worst unknown's mean squared error over its Cramér-Rao bound, on the paper's experiment.
    fn inefficiency(&mut self, method: Method, sd: f64, draws: usize) -> f64 {
        let mut sums = [(0.0, 0.0); 3];
        for _ in 0..draws {
            let data = self.draw(500, [200.0, 300.0, 1.0], sd, [0.0; 3]);
            let values = self.fit(method, &data, &[150.0, 100.0, 1.0]).unwrap();
            let derivatives = self.linearised(&data, &self.truth).remove_column(0);
            let bound = derivatives.tr_mul(&derivatives).try_inverse().unwrap() * sd * sd;
            for (i, sum) in sums.iter_mut().enumerate() {
                *sum = (sum.0 + (values[i] - self.truth[i]).powi(2), sum.1 + bound[(i, i)]);
            }
        }
        sums.iter().map(|(error, bound)| error / bound).fold(0.0, f64::max)
    }

    /// The median estimate of each unknown over 41 draws of 1000 points.
    fn medians(&mut self, method: Method, highest: [f64; 3], sd: f64, input_sd: [f64; 3]) -> Vec<f64> {
        let typical = vec![10.0; self.truth.len()];
        let mut fits = Vec::new();
        for _ in 0..41 {
            let data = self.draw(1000, highest, sd, input_sd);
            fits.push(self.fit(method, &data, &typical).unwrap());
        }
        let median = |i: usize| {
            fits.sort_by(|a, b| a[i].total_cmp(&b[i]));
            fits[20][i]
        };
        (0..typical.len()).map(median).collect()
    }
}

#[test]
fn every_method_is_exact_without_noise() {
    use Method::*;
    let laws: [(&str, &[f64]); 8] = [
        ("a * monod(x, b)", &[10.0, 3.0]),
        ("a * monod(x, b) * y", &[10.0, 3.0]),
        (PAPER, &[56.0, 12.0, 100.0]),
        ("c / (1 + b / x) / (1 + y / a)", &[56.0, 12.0, 100.0]),
        ("a * haldane(x, b, c) * z", &[2e-6, 4.0, 30.0]),
        ("a * contois(x, y, b) * y", &[0.4, 2.0]),
        ("a * x^2 / (b^2 + x^2)", &[7.0, 9.0]),
        ("c * a * x / (1 + a * x + b * y)", &[0.3, 0.05, 8.0]),
    ];
    for (formula, truth) in laws {
        let mut case = Case::new(formula, truth);
        let data = case.draw(30, [40.0, 60.0, 1.0], 0.0, [0.0; 3]);
        for method in [LsRat, Classic, Bcls, Ols, Ctls, LineweaverBurk, EadieHofstee] {
            match case.fit(method, &data, &vec![20.0; truth.len()]) {
                Ok(values) => {
                    values.iter().zip(truth).for_each(|(x, truth)| assert_close(x / truth, 1.0, 1e-6))
                }
                Err(why) => panic!("{formula}: {why}"),
            }
        }
    }
}

#[test]
fn ls_rat_reaches_the_cramer_rao_bound() {
    for sd in [0.5, 1.0, 2.0, 5.0] {
        let ratio = Case::new(PAPER, &[56.0, 12.0, 100.0]).inefficiency(Method::LsRat, sd, 300);
        assert!(ratio < 1.3, "σ = {sd}: {ratio}");
    }
}

#[test]
fn the_published_step_from_theta_wastes_information() {
    let ratio = Case::new(PAPER, &[56.0, 12.0, 100.0]).inefficiency(Method::Classic, 0.5, 100);
    assert!((30.0..300.0).contains(&ratio), "{ratio}");
}

#[test]
fn a_dozen_noisy_points_give_a_sound_fit() {
    let laws = [
        (PAPER, [20.0, 5.0, 3.0]),
        ("a * haldane(x, b, c)", [3.0, 4.0, 15.0]),
        ("a * monod(x, b) * inhibition(x, c)", [3.0, 2.0, 25.0]),
    ];
    for (formula, truth) in laws {
        let mut case = Case::new(formula, &truth);
        for _ in 0..200 {
            let data = case.draw(12, [40.0, 60.0, 1.0], 0.2, [0.0; 3]);
            let values = case.fit(Method::LsRat, &data, &[20.0; 3]).unwrap();
            assert!(values.iter().all(|x| (1e-2..1e3).contains(x)), "{formula}: {values:?}");
            assert!(
                case.sum_of_squares(&data, &values) < 1.2 * case.sum_of_squares(&data, &truth),
                "{formula}: {values:?}"
            );
        }
    }
}

#[test]
fn signed_ratios_of_polynomials_need_no_start() {
    let truth = [1.0, -0.12, 4e-3, -1.4e-6, -5.8e-3, 2.4e-4, -1.2e-7];
    let mut case = Case::new("(a + b*x + c*x^2 + d*x^3) / (1 + e*x + f*x^2 + g*x^3)", &truth);
    for _ in 0..30 {
        let data = case.draw(236, [850.0, 1.0, 1.0], 0.08, [0.0; 3]);
        let values = case.law.fit(Method::LsRat, &data, &[1.0; 7], &[true; 7]).unwrap().values;
        assert!(
            case.sum_of_squares(&data, &values) < 1.05 * case.sum_of_squares(&data, &truth),
            "{values:?}"
        );
    }
}

#[test]
fn ctls_is_unbiased_where_the_others_are_not() {
    let constant = |method| {
        Case::new("a * monod(x, b)", &[10.0, 3.0]).medians(method, [20.0, 1.0, 1.0], 0.3, [1.0, 0.0, 0.0])[1]
    };
    assert_close(constant(Method::Ctls), 3.0, 0.05);
    assert_close(constant(Method::Ols), 2.49, 0.1);
    assert!(constant(Method::LineweaverBurk) < 1.0 && constant(Method::EadieHofstee) < 1.0);
}

#[test]
fn ctls_takes_several_noisy_inputs() {
    for formula in ["a * monod(x, b) * monod(y, c)", "a * haldane(x, b, 10 * c) * 4 / (4 + y)"] {
        let mut case = Case::new(formula, &[10.0, 3.0, 2.0]);
        let medians = case.medians(Method::Ctls, [20.0, 8.0, 1.0], 0.1, [0.5, 0.3, 0.0]);
        medians.iter().zip(&case.truth).for_each(|(x, truth)| assert_close(x / truth, 1.0, 0.04));
    }
}

#[test]
fn a_method_that_does_not_suit_says_why() {
    let refusal = |formula, method, points| {
        let mut case = Case::new(formula, &[2.0, 3.0]);
        let data = case.draw(points, [9.0; 3], 0.01, [0.1, 0.0, 0.0]);
        case.fit(method, &data, &[1.0; 2]).unwrap_err()
    };
    assert!(refusal("a * x + b * y", Method::LineweaverBurk, 9).contains("single term"));
    assert!(refusal("a * y / (b + x)", Method::EadieHofstee, 9).contains("saturating"));
    assert!(refusal("a * exp(x) / (b + y)", Method::Ctls, 9).contains("inside `exp`"));
    assert!(refusal("a * b * x", Method::Ols, 9).contains("only 1 combinations"));
    assert!(refusal("a * monod(x, b)", Method::LsRat, 1).contains("only 1 rates"));
}

#[test]
#[ignore = "reads ../shared"]
fn least_squares_goes_from_ls_rat_to_the_certified_nist_fits() {
    let problems = [
        ("Kirby2", "(a + b*x + c*x^2) / (1 + d*x + e*x^2)", 5),
        ("Thurber", "(a + b*x + c*x^2 + d*x^3) / (1 + e*x + f*x^2 + g*x^3)", 7),
        ("MGH09", "a * (x^2 + x*b) / (x^2 + x*c + d)", 4),
        ("Misra1d", "a * b * x / (1 + b*x)", 2),
    ];
    for (name, formula, unknowns) in problems {
        let text = std::fs::read_to_string(format!("../shared/nist/{name}.dat")).unwrap();
        let numbers =
            |line: &str| line.split_whitespace().filter_map(|word| word.parse().ok()).collect::<Vec<f64>>();
        let certified = numbers(text.lines().find(|line| line.starts_with("Residual Sum")).unwrap())[0];
        let mut data = RateData { width: 3 + unknowns, ..RateData::default() };
        for row in text.lines().skip(60).map(numbers).filter(|row| row.len() == 2) {
            data.rates.push(row[0]);
            data.sd.push(1.0);
            data.slots.extend(vec![row[1]; data.width]);
        }
        let case = Case::new(formula, &vec![1.0; unknowns]);
        for signed in [true, false].into_iter().filter(|signed| *signed || name != "Kirby2") {
            let fit = case.law.fit(Method::LsRat, &data, &case.truth, &vec![signed; unknowns]).unwrap();
            let refined = case.refined(&data, fit.values.clone());
            assert_close(case.sum_of_squares(&data, &refined) / certified, 1.0, 1e-6);
        }
    }
}

//! LS-RAT (Wang, Jacobsen, Chotteau and Hjalmarsson) and its relatives: the constants of a rational
//! rate law from measured rates, with no starting values.
//!
//! A law v = N(c, ρ)/D(c, ρ) is multiplied out to Σⱼ mⱼ(ρ)·zⱼ = 0. Each mⱼ is a product of powers of the
//! unknowns ρ, with m₀ = 1, and zⱼ = dⱼ(c)·v − nⱼ(c) is data. In the paper's terms y = z₀, φⱼ = −zⱼ,
//! θⱼ = mⱼ and g = d. Noise e on v leaves the equation error D·e.
//!
//! A rate from a time course is a mean over a window. The law at the window's mean conditions is not its mean,
//! but the equation is linear in z, so it holds exactly for the means of z: ∫ D dx = ∫ N dt, with x the extent.

mod baselines;
mod ctls;
mod quotient;
mod regression;
mod reweighted;

use regression::Regression;

use crate::expr::{Graph, Id, Monomial, NotRational, Polynomial, RationalForm, Tape};

/// A way to fit a rational law.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Method {
    #[default]
    LsRat,
    Classic,
    Bcls,
    Ols,
    Ctls,
    LineweaverBurk,
    EadieHofstee,
}

impl Method {
    /// The word for it in a pipeline.
    pub fn name(self) -> &'static str {
        match self {
            Self::LsRat => "ls-rat",
            Self::Classic => "ls-rat-classic",
            Self::Bcls => "bcls",
            Self::Ols => "ols",
            Self::Ctls => "ctls",
            Self::LineweaverBurk => "lineweaver-burk",
            Self::EadieHofstee => "eadie-hofstee",
        }
    }
}

/// Rates, and the conditions under which each was measured.
#[derive(Debug, Clone, Default)]
pub(crate) struct RateData {
    /// One full slot vector for each point, with the known parameters filled in.
    pub slots: Vec<f64>,
    /// The length of a slot vector.
    pub width: usize,
    pub rates: Vec<f64>,
    /// σ of each rate; only their ratios count unless `sd_known`.
    pub sd: Vec<f64>,
    pub sd_known: bool,
    /// σ of each slot, 0 if it is exact. Only `ctls` reads it.
    pub slot_sd: Vec<f64>,
    /// For each rate that is a mean over a window, the moments within that. Only `ls-rat` reads them.
    pub parts: Vec<Vec<Part>>,
}

#[derive(Debug, Clone)]
pub(crate) struct Part {
    /// The slots before the parameters.
    pub conditions: Vec<f64>,
    /// Its weight in the mean.
    pub share: f64,
    pub rate: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct LawFit {
    /// In the order of the unknown slots.
    pub values: Vec<f64>,
    pub notes: Vec<String>,
}

/// A law, multiplied out.
#[derive(Debug, Clone)]
pub(crate) struct RationalLaw {
    tape: Tape,
    unknown_slots: Vec<usize>,
    form: RationalForm,
    /// Those of the denominator come first.
    terms: Vec<Term>,
}

/// The part mⱼ(ρ)·(dⱼ·v − nⱼ) of a law.
#[derive(Debug, Clone)]
struct Term {
    /// Its symbols are positions in the list of unknowns.
    monomial: Monomial,
    denominator: Polynomial,
    numerator: Polynomial,
}

/// What is known of the unknowns before the fit.
#[derive(Debug, Clone, Copy)]
struct Scales<'a> {
    /// Positive.
    typical: &'a [f64],
    signed: &'a [bool],
}

impl RationalLaw {
    /// Multiplies out `law`, or says why it is not rational in the unknowns.
    pub fn derive(graph: &Graph, law: Id, unknown_slots: &[usize]) -> Result<Self, String> {
        Self::expand(Tape::new(graph, &[law]), unknown_slots, &[])
            .map_err(|why| format!("the law is not rational in its unknowns: {}", why.explain("an unknown")))
    }

    /// Multiplies out in the unknowns, and in `noisy_slots` too.
    fn expand(tape: Tape, unknown_slots: &[usize], noisy_slots: &[usize]) -> Result<Self, NotRational> {
        let form = RationalForm::new(&tape, &[unknown_slots, noisy_slots].concat())?;
        let unknown = |symbol| unknown_slots.iter().position(|&slot| form.slot_of(symbol) == Some(slot));
        let mut terms: Vec<Term> = Vec::new();
        for (below, polynomial) in [(true, &form.denominator), (false, &form.numerator)] {
            for (product, coefficient) in polynomial.terms() {
                let (monomial, data) = product.split(unknown);
                let index = terms.iter().position(|term| term.monomial == monomial).unwrap_or(terms.len());
                if index == terms.len() {
                    let (denominator, numerator) = Default::default();
                    terms.push(Term { monomial, denominator, numerator });
                }
                let Term { denominator, numerator, .. } = &mut terms[index];
                if below { denominator } else { numerator }.add_term(coefficient, data);
            }
        }
        // The term of D with the fewest unknowns becomes y, and its monomial is divided out.
        terms.sort_by_key(|term| (term.denominator.is_zero(), term.monomial.powers().count()));
        let divisor = terms[0].monomial.inverse();
        terms.iter_mut().for_each(|term| term.monomial = term.monomial.times(&divisor));
        Ok(Self { tape, unknown_slots: unknown_slots.to_vec(), form, terms })
    }

    /// Estimates the unknowns, or says why `method` does not suit the law or the data.
    ///
    /// `typical` is a rough size of each unknown. `ls-rat` and `ctls` keep an unknown positive unless it
    /// is `signed`; the other methods return whatever their formulas give.
    pub fn fit(
        &self,
        method: Method,
        data: &RateData,
        typical: &[f64],
        signed: &[bool],
    ) -> Result<LawFit, String> {
        let typical: Vec<f64> = typical.iter().map(|x| if x.is_normal() { x.abs() } else { 1.0 }).collect();
        let scales = Scales { typical: &typical, signed };
        let regression = Regression::new(self, data, method == Method::LsRat)?;
        let mut notes = regression.notes();
        let values = match method {
            _ if typical.is_empty() => Vec::new(),
            Method::LsRat => reweighted::fit(&regression, scales)?,
            Method::Classic => baselines::classic(&regression, scales)?,
            Method::Bcls => baselines::bcls(&regression, scales)?,
            Method::Ols => baselines::ols(&regression, scales)?,
            Method::Ctls => ctls::fit(self, data, scales, &mut notes)?,
            Method::LineweaverBurk => baselines::lineweaver_burk(&regression, scales)?,
            Method::EadieHofstee => baselines::eadie_hofstee(self, &regression, scales)?,
        };
        if !values.iter().all(|value| value.is_finite()) {
            return Err(format!("`{}` gives no finite values on these data", method.name()));
        }
        Ok(LawFit { values, notes })
    }
}

#[cfg(test)]
mod tests;

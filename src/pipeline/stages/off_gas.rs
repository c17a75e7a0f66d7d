//! The model's off-gas with its units worked out, for `rates` and `scheme`. It is no stage of its own.

use crate::assess::scheme::Composition;
use crate::config::time_unit;
use crate::error::{Error, Result};
use crate::identify::rates::gas::{Analysis, Flux, Fraction, Gas, Source};
use crate::model::{Model, OffGas};
use crate::outcome::Warning;
use crate::pipeline::Job;
use crate::source::Text;
use crate::table::Conversion;

/// The formula, the usual name of its rate, and the sign that makes that rate a production.
const GASES: [(&str, &str, f64); 2] = [("CO2", "CER", 1.0), ("O2", "OUR", -1.0)];

/// The gases under `off_gas`. Without it, those that a variable `CER` or `OUR` or an exchange tells of.
pub(super) fn gases(model: &Model) -> Result<Vec<Gas>> {
    let stated = model.definition.off_gas.as_ref();
    let gas = |at: usize| -> Result<Option<Gas>> {
        let (formula, usual, sign) = GASES[at];
        let compound = Composition::parse(&formula.into())?;
        let species = (model.definition.formulas.iter())
            .filter(|(_, formula)| Composition::parse(formula).is_ok_and(|other| other == compound))
            .find_map(|(name, _)| {
                let species = model.find_species(name).ok()?;
                Some((species, 1e3 * moles_in(model.species()[species].unit.as_ref()?, "/L", compound)?))
            });
        let rate = |name: &Text| flux(model, name, compound, sign).map(Analysis::Rate);
        let analysis = match stated.and_then(|stated| Some((stated, stated.outlet[at].as_ref()?))) {
            Some((stated, name)) => Some(match fraction(model, stated, at)? {
                Some(own) => Analysis::Fractions {
                    own,
                    other: fraction(model, stated, 1 - at)?,
                    air: air(model, stated, name)?,
                },
                None => rate(name)?,
            }),
            None => rate(&usual.into()).ok().or(species.map(|_| Analysis::Exchange)),
        };
        Ok(analysis.map(|analysis| Gas { formula, analysis, species }))
    };
    (0..GASES.len()).filter_map(|at| gas(at).transpose()).collect()
}

/// A share of CO₂ that never reaches the inlet's is mostly a fraction that was called a percentage.
pub(super) fn warn_of_low_co2(job: &mut Job, gases: &[Gas]) {
    let problem = job.problem.clone();
    for (run, experiment) in problem.experiments.iter().enumerate() {
        if gases.iter().any(|gas| gas.formula == "CO2" && gas.stays_below_inlet(&problem, run)) {
            job.warn(Warning::Co2BelowInlet { experiment: experiment.name.to_string() });
        }
    }
}

/// The moles of a compound in one `unit`, which is one of mass, moles or C-moles followed by `rest`.
pub(super) fn moles_in(unit: &str, rest: &str, compound: Composition) -> Option<f64> {
    let kinds = [("g", compound.mass), ("mol", 1.0), ("Cmol", compound.content[0])];
    let in_moles = |(kind, per_mole): (&str, f64)| {
        Some(Conversion::between(unit, &format!("{kind}{rest}"))?.factor / per_mole)
    };
    kinds.into_iter().find_map(in_moles).filter(|moles| moles.is_finite())
}

/// An input, a measured variable or a known parameter, with its unit.
fn signal<'a>(model: &'a Model, name: &Text) -> Result<(Source, &'a Text)> {
    let (source, unit) = if let Ok(input) = model.find_input(name) {
        (Source::Input(input), &model.inputs()[input].unit)
    } else if let Ok(variable) = model.find_variable(name) {
        (Source::Readings(variable), &model.variable(variable).unit)
    } else if let Some(p) =
        model.find_parameter(name).ok().filter(|&p| model.parameters()[p].value.known().is_some())
    {
        (Source::Parameter(p), &model.parameters()[p].unit)
    } else {
        let error =
            name.error(format!("`{name}` is not an input, an output or a known parameter of the model"));
        return Err(
            error.suggest(name, model.inputs().iter().chain(model.variables()).map(|it| it.name.as_str()))
        );
    };
    let error = || {
        name.error(format!("`{name}` has no unit"))
            .remedy("state it in the model, as in `unit: \"%\"` or `unit: mmol/L/h`")
    };
    Ok((source, unit.as_ref().ok_or_else(error)?))
}

fn needs(name: &Text, key: &str, example: &str) -> Error {
    name.error(format!("`{name}` cannot be converted without the model's `{key}`"))
        .remedy(format!("add it, as in `{key}: {example}`"))
}

/// What follows the amount in the unit of a rate: `/h` in the model's time.
fn per_time(model: &Model, name: &Text) -> Result<String> {
    Ok(format!("/{}", time_unit(model).ok_or_else(|| needs(name, "time_unit", "h"))?))
}

/// A flux of the whole vessel, from mmol per unit of time.
fn total(model: &Model, name: &Text, source: Source, millimoles: f64) -> Result<Flux> {
    let litres = model.definition.volume_unit.as_ref().and_then(|unit| Conversion::between(unit, "L"));
    Ok(Flux {
        signal: (source, millimoles / litres.ok_or_else(|| needs(name, "volume_unit", "L"))?.factor),
        is_total: true,
    })
}

fn flux(model: &Model, name: &Text, compound: Composition, sign: f64) -> Result<Flux> {
    let ((source, unit), time) = (signal(model, name)?, per_time(model, name)?);
    if let Some(moles) = moles_in(unit, &format!("/L{time}"), compound) {
        return Ok(Flux { signal: (source, sign * 1e3 * moles), is_total: false });
    }
    let error = || {
        let error = unit.error(format!("`{unit}` is neither a share of the gas nor a rate"));
        error.remedy("off-gas is read in units like `%`, `ppm`, `mmol/L/h` or `g/h`")
    };
    total(model, name, source, sign * 1e3 * moles_in(unit, &time, compound).ok_or_else(error)?)
}

/// `None` unless that gas is measured as a share.
fn fraction(model: &Model, stated: &OffGas, at: usize) -> Result<Option<Fraction>> {
    let Some(name) = &stated.outlet[at] else { return Ok(None) };
    let (source, unit) = signal(model, name)?;
    let share = |percent: Conversion| Fraction {
        outlet: (source, 0.01 * percent.factor),
        inlet: 0.01 * stated.inlet[at],
    };
    Ok(Conversion::between(unit, "%").map(share))
}

/// The air that enters, which the fraction `outlet` needs.
fn air(model: &Model, stated: &OffGas, outlet: &Text) -> Result<Flux> {
    const FORM: &str = "write it as in `air: 30 L/h` or `air: 1 vvm`, or name an input or a parameter";
    let missing = || {
        outlet
            .error(format!("`{outlet}` is a share of the gas, so its rate needs the flow of `air`"))
            .remedy(FORM)
    };
    let air = stated.air.as_ref().ok_or_else(missing)?;
    let (number, unit) =
        air.split_at(air.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(air.len()));
    let (source, size, unit) = match number.parse::<f64>() {
        Ok(size) => (Source::One, size, unit.trim()),
        Err(_) => signal(model, air).map(|(source, unit)| (source, 1.0, unit.as_str()))?,
    };
    let (time, millimoles) = (per_time(model, air)?, 1e3 * size / stated.molar_volume);
    let litres = |unit: &str| Conversion::between(unit, &format!("L{time}")).filter(|_| size > 0.0);
    let refuse = || air.error(format!("`{air}` is not a flow of gas")).remedy(FORM);
    if unit.eq_ignore_ascii_case("vvm") {
        return Ok(Flux {
            signal: (source, millimoles * litres("L/min").ok_or_else(refuse)?.factor),
            is_total: false,
        });
    }
    // Normal and standard litres are what `molar_volume` is about.
    let flow = litres(unit).or_else(|| litres(unit.strip_prefix(['N', 's', 'S'])?));
    total(model, air, source, millimoles * flow.ok_or_else(refuse)?.factor)
}

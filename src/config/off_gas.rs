//! The model's `off_gas`: where the analyser's readings are.

use super::{NonNegative, Placed, Positive, section};
use crate::error::Result;
use crate::model::OffGas;
use crate::source::Text;

section! {
    /// The signals of the off-gas analyser, for `rates` and `scheme`. Each one's unit says whether it is a rate or a share.
    pub(crate) struct OffGasSection {
        /// The input or output that holds the CO₂ given off, or its share of the dry gas that leaves.
        co2: Option<Text>,
        /// The one that holds the oxygen taken up, or its share of the dry gas that leaves.
        o2: Option<Text>,
        /// For shares, the gas that enters: as in `30 L/h` or `1 vvm`, or the name of an input or a parameter.
        air: Option<Text>,
        /// The CO₂ in the gas that enters, in percent.
        inlet_co2: NonNegative = NonNegative(0.04),
        /// The oxygen in the gas that enters, in percent.
        inlet_o2: NonNegative = NonNegative(20.95),
        /// The litres of a mole at the conditions that `air` is stated for. The default is that at 0 °C and 1 atm.
        molar_volume: Positive = Positive(22.414),
    }
}

pub(super) fn off_gas(section: Placed<OffGasSection>) -> Result<OffGas> {
    let inlet = [section.inlet_co2.0, section.inlet_o2.0];
    if section.co2.is_none() && section.o2.is_none() {
        return Err(section.error("`off_gas` names no signal").remedy("add `co2`, `o2` or both"));
    }
    if inlet[0] + inlet[1] >= 100.0 {
        return Err(section
            .error("the gas that enters has no inert part")
            .remedy("`inlet_co2` and `inlet_o2` are in percent"));
    }
    let OffGasSection { co2, o2, air, molar_volume, .. } = section.value;
    Ok(OffGas { outlet: [co2, o2], air, inlet, molar_volume: molar_volume.0 })
}

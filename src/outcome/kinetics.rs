//! The outcome of `kinetics`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::identify::kinetics::KineticsFit;

#[derive(Debug, Serialize)]
pub(crate) struct Kinetics {
    /// For each law, the step that gave its constants.
    pub methods: IndexMap<String, Option<&'static str>>,
    pub notes: IndexMap<String, Vec<String>>,
    /// Those that gave any values, in order.
    pub steps: Vec<KineticsStep>,
    #[serde(skip)]
    pub fit: KineticsFit,
}

#[derive(Debug, Serialize)]
pub(crate) struct KineticsStep {
    pub method: &'static str,
    pub values: IndexMap<String, f64>,
}

//! What is no SBML, and the parts of SBML that our models cannot express. None is passed over in silence.

use super::xml::Element;
use crate::error::{Error, Result};

/// What each element may hold, beside notes and annotations. Any other holds nothing.
const CONTENTS: [(&str, &str); 27] = [
    ("sbml", "model"),
    (
        "model",
        "listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes listOfSpeciesTypes \
         listOfCompartments listOfSpecies listOfParameters listOfInitialAssignments listOfRules \
         listOfConstraints listOfReactions listOfEvents",
    ),
    ("listOfFunctionDefinitions", "functionDefinition"),
    ("listOfCompartments", "compartment"),
    ("listOfSpecies", "species"),
    ("listOfParameters", "parameter"),
    ("listOfLocalParameters", "localParameter"),
    ("listOfInitialAssignments", "initialAssignment"),
    ("listOfRules", "assignmentRule rateRule algebraicRule"),
    ("listOfReactions", "reaction"),
    ("reaction", "listOfReactants listOfProducts listOfModifiers kineticLaw"),
    ("listOfReactants", "speciesReference"),
    ("listOfProducts", "speciesReference"),
    ("speciesReference", "stoichiometryMath"),
    ("kineticLaw", "math listOfParameters listOfLocalParameters"),
    ("listOfEvents", "event"),
    ("event", "trigger delay priority listOfEventAssignments"),
    ("listOfEventAssignments", "eventAssignment"),
    ("functionDefinition", "math"),
    ("initialAssignment", "math"),
    ("assignmentRule", "math"),
    ("rateRule", "math"),
    ("stoichiometryMath", "math"),
    ("trigger", "math"),
    ("eventAssignment", "math"),
    ("delay", "math"),
    ("priority", "math"),
];

/// These change no number.
const PASSED_OVER: [&str; 5] = [
    "listOfUnitDefinitions",
    "listOfCompartmentTypes",
    "listOfSpeciesTypes",
    "listOfConstraints",
    "listOfModifiers",
];

/// The package that a namespace belongs to: `http://www.sbml.org/sbml/level3/version1/comp/version1`.
pub(super) fn package(namespace: &str) -> Option<&str> {
    namespace
        .strip_prefix("http://www.sbml.org/sbml/level3/")?
        .split('/')
        .nth(1)
        .filter(|name| *name != "core")
}

/// Whether a package only draws or groups.
pub(super) fn is_harmless(package: &str) -> bool {
    ["layout", "render", "groups"].contains(&package)
}

/// Returns the level.
pub(super) fn check(root: Element) -> Result<u8> {
    if root.name() != "sbml" {
        return Err(
            root.error(format!("this is not SBML: it starts with `{}`, and not with `sbml`", root.name()))
        );
    }
    let level = root.required("level")?;
    let Ok(number @ (2 | 3)) = level.parse() else {
        let error = level.error(format!("SBML Level {level} is not supported"));
        return Err(error.remedy("convert the file to Level 2 or 3"));
    };
    check_element(root)?;
    Ok(number)
}

fn check_element(element: Element) -> Result<()> {
    let namespaces = element.node.attributes().filter_map(|attribute| attribute.namespace());
    let mut packages = namespaces.chain(element.node.tag_name().namespace()).filter_map(package);
    if let Some(name) = packages.find(|name| !is_harmless(name)) {
        let error = element.error(format!("the SBML package `{name}` is not supported"));
        return Err(if name == "comp" {
            error.remedy("flatten the model first, as libSBML can")
        } else {
            error
        });
    }
    let has_math = element.math().is_some();
    match element.name() {
        "algebraicRule" if has_math => {
            return Err(unsupported(
                element,
                "an algebraic rule",
                "solve it for its variable, as an assignment rule",
            ));
        }
        "delay" if has_math => {
            return Err(unsupported(
                element,
                "an event with a delay",
                "let a second event fire on a stored time",
            ));
        }
        "priority" if has_math => {
            return Err(unsupported(
                element,
                "an event with a priority",
                "join the events that fire together",
            ));
        }
        "reaction" if element.switch("fast", false)? => {
            return Err(unsupported(
                element,
                "a fast reaction",
                "remove `fast`, and give it a high rate constant",
            ));
        }
        "math" => {
            return element
                .children()
                .nth(1)
                .map_or(Ok(()), |it| Err(it.error("a `math` holds one formula")));
        }
        name if name == "algebraicRule" || PASSED_OVER.contains(&name) => return Ok(()),
        _ => {}
    }
    let allowed = CONTENTS.iter().find(|(name, _)| *name == element.name()).map_or("", |(_, names)| names);
    let mut seen = Vec::new();
    for child in element.children() {
        let (name, parent) = (child.name(), element.name());
        let is_foreign = child.node.tag_name().namespace().and_then(package).is_some();
        if !is_foreign && allowed.split(' ').all(|other| other != name) {
            let error = child.error(format!("a `{parent}` cannot hold a `{name}`"));
            return Err(error.suggest(name, allowed.split_whitespace()));
        }
        if seen.contains(&name) {
            return Err(child.error(format!("this `{parent}` has a second `{name}`")));
        }
        seen.extend((!parent.starts_with("listOf")).then_some(name));
        check_element(child)?;
    }
    Ok(())
}

pub(super) fn unsupported(element: Element, what: &str, remedy: &str) -> Error {
    element.error(format!("{what} is not supported")).remedy(remedy)
}

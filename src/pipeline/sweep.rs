//! The keys that make a pipeline a batch, and the changes that a sweep makes to it.

use crate::config::{Document, Named, Node, Override, Placed, Read, Shape};
use crate::error::Result;
use crate::source::Text;

/// The keys that make a pipeline a batch.
pub(super) const MULTIPLYING: [&str; 3] = ["each", "sweep", "repeat"];

/// One key of a sweep.
pub(super) struct Axis {
    pub key: Text,
    pub changes: Vec<Override>,
}

pub(super) fn is_batch(document: &Document) -> bool {
    MULTIPLYING.iter().any(|key| document.root.get(key).is_some_and(|value| !value.is_empty()))
}

/// Reads the sweep, and tries each value once: that finds wrong keys, and the files that it includes.
pub(super) fn axes(document: &Document) -> Result<Vec<Axis>> {
    let sweep: Named<Placed<Vec<Node>>> = document.root.field("sweep", Named::absent)?;
    let axis = |(key, values): (Text, Placed<Vec<Node>>)| {
        let first = Override::new(&key, document.root.with(Shape::Empty))?;
        if MULTIPLYING.iter().chain(&["batch", "slurm"]).any(|fixed| *fixed == first.steps[0].as_str()) {
            return Err(key.error(format!("`{}` applies to all jobs, and cannot be swept", first.steps[0])));
        }
        if values.is_empty() {
            return Err(values.error(format!("the sweep has no values for `{key}`")));
        }
        let changes = values.value.into_iter().map(|value| Override { value, ..first.clone() }).collect();
        Ok(Axis { key, changes })
    };
    let axes = sweep.0.into_iter().map(axis).collect::<Result<Vec<_>>>()?;
    for (at, axis) in axes.iter().enumerate() {
        let tried = if axis.changes[0].steps.len() == 1 { axis.changes.len() } else { 1 };
        for change in &axis.changes[..tried] {
            let others = axes.iter().enumerate();
            changed(document, others.map(|(i, other)| if i == at { change } else { &other.changes[0] }))?;
        }
    }
    Ok(axes)
}

pub(super) fn changed<'a>(
    document: &Document,
    changes: impl IntoIterator<Item = &'a Override>,
) -> Result<Document> {
    let mut document = document.clone();
    changes.into_iter().try_for_each(|change| document.set(change))?;
    document.resolve()?;
    Ok(document)
}

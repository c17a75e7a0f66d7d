//! What the Python package needs beyond the public interface. It may change in any release.

mod fitted;
mod model;
mod watch;

use std::path::Path;
use std::sync::Arc;

pub use fitted::Fitted;
pub use model::{Model, Simulation};
pub use watch::{Status, Watch};

use super::step::Step;
use crate::config::{Node, Shape};
use crate::error::Result;

/// One stage, from its options as YAML. Errors call that text by the stage's name.
fn step(name: &str, options: &str) -> Result<Step> {
    let options = Node::parse(options, name, Path::new(""))?;
    options.with(Shape::Map(Arc::new(vec![(name.into(), options.clone())]))).read()
}

//! What the Python package needs beyond the public interface. It may change in any release.

mod fitted;
mod model;
mod watch;

use std::path::Path;

pub use fitted::Fitted;
pub use model::{Model, Simulation};
pub use watch::{Status, Watch};

use crate::config::{Node, Read};
use crate::error::Result;

/// A part of a pipeline from YAML text, which errors call by this name.
fn read<T: Read>(name: &str, text: &str) -> Result<T> {
    Node::parse(text, name, Path::new(""))?.read()
}

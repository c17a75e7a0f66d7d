//! Small SVG figures: layers of lines, dots, bands and boxes between two axes.
//!
//! An infinite coordinate stands for the edge of the frame, and a point with a NaN is left out.

mod draw;
mod layer;
mod matrix;
mod palette;
mod plate;
mod scale;
mod svg;
mod thin;

pub(crate) use draw::Plot;
pub(crate) use layer::{Layer, Marker};
pub(crate) use matrix::correlation_matrix;
pub(crate) use palette::{AMBER, BLUE, GREEN, GREY, INK, PALETTE, VERMILION};
pub(crate) use plate::{ShadedWell, plate_map, thumbnail};
pub(crate) use scale::{Axis, CURVE_POINTS, Point, extent, spaced, spans_decades};
pub(crate) use svg::{Figure, Key};

//! What a figure is made of: lines, dots, bands and boxes.

use super::palette::{AMBER, BLUE, Colour, GREY, INK, PALETTE};
use super::scale::{self, Point};

#[derive(Debug, Clone)]
pub(crate) struct Layer {
    pub(super) shape: Shape,
    pub(super) colour: Colour,
    pub(super) label: Option<String>,
    /// Whether the axes may cut it off, so that it cannot dwarf the others.
    pub(super) passive: bool,
}

#[derive(Debug, Clone)]
pub(super) enum Shape {
    Line(Vec<Point>),
    Dots(Vec<Point>, Marker),
    /// x, the lower y and the upper y.
    Band(Vec<[f64; 3]>),
    /// Thin strokes between two points.
    Segments(Vec<[Point; 2]>, Dashed),
    /// Opposite corners, and the opacity.
    Boxes(Vec<[Point; 2]>, f64),
    /// Stretches of x, as a bar along the top of the frame and a faint tint below it.
    Periods(Vec<[Point; 2]>),
}

type Dashed = bool;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Marker {
    /// Filled, for readings of one kind. All others are open, so that none hides another.
    Dot,
    Circle,
    Cross,
    Square,
    Plus,
    Diamond,
    /// Pointing down.
    Triangle,
    /// Pointing up.
    Caret,
}

impl Layer {
    fn new(shape: Shape, colour: Colour) -> Self {
        Self { shape, colour, label: None, passive: false }
    }

    pub fn line(points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(Shape::Line(points.into_iter().collect()), BLUE)
    }

    pub fn dots(points: impl IntoIterator<Item = Point>) -> Self {
        Self::marks(points, Marker::Dot)
    }

    pub fn marks(points: impl IntoIterator<Item = Point>, marker: Marker) -> Self {
        Self::new(Shape::Dots(points.into_iter().collect(), marker), INK)
    }

    /// Each item holds x, the lower y and the upper y.
    pub fn band(items: impl IntoIterator<Item = [f64; 3]>) -> Self {
        Self::new(Shape::Band(items.into_iter().collect()), BLUE).passive()
    }

    pub fn whiskers(ends: impl IntoIterator<Item = [Point; 2]>) -> Self {
        Self::new(Shape::Segments(ends.into_iter().collect(), false), GREY).passive()
    }

    /// Dashed lines across the frame at these y.
    pub fn levels(ys: impl IntoIterator<Item = f64>) -> Self {
        let across = |y| [[f64::NEG_INFINITY, y], [f64::INFINITY, y]];
        Self::new(Shape::Segments(ys.into_iter().map(across).collect(), true), GREY)
    }

    /// Dashed lines up the frame at these x.
    pub fn uprights(xs: impl IntoIterator<Item = f64>) -> Self {
        let up = |x| [[x, f64::NEG_INFINITY], [x, f64::INFINITY]];
        Self::new(Shape::Segments(xs.into_iter().map(up).collect(), true), GREY)
    }

    /// Each box is given by two opposite corners.
    pub fn boxes(corners: impl IntoIterator<Item = [Point; 2]>, opacity: f64) -> Self {
        Self::new(Shape::Boxes(corners.into_iter().collect(), opacity), BLUE)
    }

    /// Marks stretches of x, each given by its ends.
    pub fn periods(ends: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let corners = |[from, to]: [f64; 2]| [[from, f64::INFINITY], [to, f64::NEG_INFINITY]];
        Self::new(Shape::Periods(ends.into_iter().map(corners).collect()), AMBER)
    }

    /// A tint across the frame between two y.
    pub fn stripe([low, high]: [f64; 2]) -> Self {
        Self::boxes([[[f64::NEG_INFINITY, low], [f64::INFINITY, high]]], 0.1).colour(GREY)
    }

    /// The bars of a histogram of `values`, and the width of one.
    pub fn histogram(values: &[f64]) -> (Self, f64) {
        let (bins, width) = scale::bins(values);
        (Self::boxes(bins.into_iter().map(|(left, count)| [[left, 0.0], [left + width, count]]), 0.55), width)
    }

    pub fn colour(self, colour: Colour) -> Self {
        Self { colour, ..self }
    }

    /// Gives it the look of the n-th of several series. Dots differ in shape too, for print in grey.
    pub fn series(mut self, n: usize) -> Self {
        if let Shape::Dots(_, marker) = &mut self.shape {
            use Marker::{Caret, Circle, Cross, Diamond, Plus, Square, Triangle};
            *marker = [Circle, Cross, Square, Plus, Diamond, Caret, Triangle][n % PALETTE.len()];
        }
        self.colour(PALETTE[n % PALETTE.len()])
    }

    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    pub fn unlabelled(self) -> Self {
        Self { label: None, ..self }
    }

    pub fn passive(self) -> Self {
        Self { passive: true, ..self }
    }

    pub(super) fn points(&self) -> Box<dyn Iterator<Item = Point> + '_> {
        match &self.shape {
            Shape::Line(points) | Shape::Dots(points, _) => Box::new(points.iter().copied()),
            Shape::Band(items) => Box::new(items.iter().flat_map(|&[x, low, high]| [[x, low], [x, high]])),
            Shape::Segments(pairs, _) | Shape::Boxes(pairs, _) | Shape::Periods(pairs) => {
                Box::new(pairs.iter().flatten().copied())
            }
        }
    }
}

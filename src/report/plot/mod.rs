//! Small SVG figures: layers of lines, dots, bands and boxes between two axes.
//!
//! An infinite coordinate stands for the edge of the frame, and a point with a NaN is left out.

mod draw;
mod matrix;
mod scale;
mod svg;
mod thin;

pub(crate) use matrix::correlation_matrix;
pub(crate) use scale::Axis;
pub(crate) use svg::{Figure, Key};

/// x and y.
pub(crate) type Point = [f64; 2];
pub(crate) type Colour = &'static str;

/// Okabe and Ito's colours, which stay apart in the common kinds of colour blindness. Their yellow is too pale for lines.
pub(crate) const PALETTE: [Colour; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000"];
pub(crate) const BLUE: Colour = PALETTE[0];
pub(crate) const VERMILION: Colour = PALETTE[1];
pub(crate) const AMBER: Colour = PALETTE[4];
pub(crate) const INK: Colour = "#20262e";
pub(crate) const GREY: Colour = "#66707c";

/// One panel.
#[derive(Debug, Clone)]
pub(crate) struct Plot {
    title: String,
    x: Axis,
    y: Axis,
    layers: Vec<Layer>,
}

#[derive(Debug, Clone)]
pub(crate) struct Layer {
    shape: Shape,
    colour: Colour,
    label: Option<String>,
    /// Whether the axes may cut it off, so that it cannot dwarf the others.
    passive: bool,
}

#[derive(Debug, Clone)]
enum Shape {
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
    Circle,
    Square,
    Diamond,
    /// Open, and pointing down.
    Triangle,
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, layers: Vec::new() }
    }

    /// Draws a layer over the earlier ones. An empty one is dropped, and so gets no key.
    pub fn with(mut self, layer: Layer) -> Self {
        if layer.points().any(|point| !point[0].is_nan() && !point[1].is_nan()) {
            self.layers.push(layer);
        }
        self
    }

    /// Makes the axes reach these points.
    pub fn holding(self, points: impl IntoIterator<Item = Point>) -> Self {
        self.with(Layer::dots(points).colour("none"))
    }

    pub fn with_all(self, layers: impl IntoIterator<Item = Layer>) -> Self {
        layers.into_iter().fold(self, Self::with)
    }
}

impl Layer {
    fn new(shape: Shape, colour: Colour) -> Self {
        Self { shape, colour, label: None, passive: false }
    }

    pub fn line(points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(Shape::Line(points.into_iter().collect()), BLUE)
    }

    pub fn dots(points: impl IntoIterator<Item = Point>) -> Self {
        Self::marks(points, Marker::Circle)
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
            *marker = [Marker::Circle, Marker::Square, Marker::Diamond][n % 3];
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

    fn points(&self) -> Box<dyn Iterator<Item = Point> + '_> {
        match &self.shape {
            Shape::Line(points) | Shape::Dots(points, _) => Box::new(points.iter().copied()),
            Shape::Band(items) => Box::new(items.iter().flat_map(|&[x, low, high]| [[x, low], [x, high]])),
            Shape::Segments(pairs, _) | Shape::Boxes(pairs, _) | Shape::Periods(pairs) => {
                Box::new(pairs.iter().flatten().copied())
            }
        }
    }
}

/// `count` values from `low` to `high`, evenly spaced, or evenly in their logarithm.
pub(crate) fn spaced([low, high]: [f64; 2], count: usize, log: bool) -> impl Iterator<Item = f64> + Clone {
    let share = move |k: usize| k as f64 / (count - 1) as f64;
    (0..count).map(share).map(move |s| if log { low * (high / low).powf(s) } else { low + (high - low) * s })
}

/// The least and the largest of the finite values.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// Whether values are positive and so far apart that only a logarithmic axis shows them all.
pub(crate) fn spans_decades(values: impl IntoIterator<Item = f64>) -> bool {
    extent(values).is_some_and(|[low, high]| low > 0.0 && high > 200.0 * low)
}

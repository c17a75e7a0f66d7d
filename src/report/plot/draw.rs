//! One panel: its layout, its axes, and its layers drawn between them.

use maud::{Markup, html};

use super::layer::{Layer, Marker, Shape};
use super::palette::{Colour, GREY};
use super::scale::{Axis, Point, Scale};
use super::svg::{Figure, Key, Path, WIDTH, fitted, text_width};
use super::thin;

const HEIGHT: f64 = 224.0;
const TOP: f64 = 26.0;
/// The room for the ticks and the label of the x axis.
const BOTTOM: f64 = 38.0;
const ROW: f64 = 22.0;

/// One panel.
#[derive(Debug, Clone)]
pub(crate) struct Plot {
    title: String,
    x: Axis,
    y: Axis,
    layers: Vec<Layer>,
}

/// The area between the axes.
struct Frame {
    x: Scale,
    y: Scale,
    left: f64,
    right: f64,
    bottom: f64,
}

impl Frame {
    fn place(&self, [x, y]: Point) -> Point {
        [
            self.left + (self.right - self.left) * self.x.share(x),
            self.bottom - (self.bottom - TOP) * self.y.share(y),
        ]
    }

    fn grid(&self) -> Markup {
        let (mut grid, mut base) = (Path::default(), Path::default());
        let rows = self.y.ticks.iter().map(|(y, label)| (self.place([0.0, *y])[1], label));
        let widest = self.x.ticks.iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max);
        let crowded = (widest + 6.0) * self.x.ticks.len() as f64 > self.right - self.left;
        let columns = self.x.ticks.iter().map(|(x, label)| (self.place([*x, 0.0])[0], label));
        for (y, _) in rows.clone() {
            grid.through([[self.left, y], [self.right, y]]);
        }
        base.through([[self.left, self.bottom], [self.right, self.bottom]]);
        columns.clone().for_each(|(x, _)| base.to('M', [x, self.bottom]).then("v4"));
        let inside = |x: f64, label: &str| x.min(WIDTH - 0.5 * text_width(label));
        html! {
            path d=(grid.0) stroke="#e6e9ed" {}
            path d=(base.0) stroke="#9aa3ad" {}
            g text-anchor="end" {
                @for (y, label) in rows {
                    text x=((self.left - 5.0).round()) y=((y + 4.0).round()) { (fitted(label, self.left - 6.0)) }
                }
            }
            g text-anchor="middle" {
                @for (x, label) in columns.step_by(1 + usize::from(crowded)) {
                    text x=(inside(x, label).round()) y=(self.bottom + 16.0) { (label) }
                }
            }
        }
    }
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

    pub fn draw(&self) -> Figure {
        let frame = self.frame();
        let Frame { left, right, bottom, .. } = frame;
        let (width, height) = (right - left, bottom - TOP);
        let body = html! {
            (frame.grid())
            g text-anchor="middle" {
                text x=(left + 0.5 * width) y=(bottom + 32.0) { (fitted(&self.x.label, width)) }
                @if !self.y.label.is_empty() {
                    text transform={ "translate(11 " (TOP + 0.5 * height) ")rotate(-90)" } {
                        (fitted(&self.y.label, height + 30.0))
                    }
                }
            }
            // An inner `svg` cuts off what lies outside it.
            svg x=(left) y=(TOP) width=(width) height=(height) viewBox={ (left) " " (TOP) " " (width) " " (height) } {
                @for layer in &self.layers { (layer.shape.draw(layer.colour, &|point| frame.place(point))) }
            }
        };
        let mut keys: Vec<Key> = Vec::new();
        for key in self.layers.iter().filter_map(Layer::key) {
            if keys.iter().all(|other| other.label != key.label) {
                keys.push(key);
            }
        }
        Figure { title: self.title.clone(), keys, size: [WIDTH, bottom + BOTTOM], body }
    }

    fn frame(&self) -> Frame {
        let values = |axis: usize, passive: bool| {
            let layers = self.layers.iter().filter(move |layer| layer.passive == passive);
            let points =
                layers.flat_map(Layer::points).filter(|point| !point[0].is_nan() && !point[1].is_nan());
            points.map(move |point| point[axis])
        };
        // What is passive may widen the axis that it stands on, but not the one that it runs along.
        let widened = usize::from(self.y.rows().is_none());
        let passive = |axis: usize| values(axis, true).take(if axis == widened { usize::MAX } else { 0 });
        let (x, y) = (self.x.scale(values(0, false), passive(0)), self.y.scale(values(1, false), passive(1)));
        let has_bar = self.layers.iter().any(|layer| matches!(layer.shape, Shape::Periods(_)));
        let y = if has_bar { y.with_headroom() } else { y };
        let widest = y.ticks.iter().map(|(_, label)| text_width(label)).fold(22.0, f64::max);
        let left = (widest.min(175.0) + if self.y.label.is_empty() { 8.0 } else { 22.0 }).ceil();
        let bottom = self.y.rows().map_or(HEIGHT - BOTTOM, |rows| TOP + ROW * rows.max(2) as f64);
        Frame { x, y, left, right: WIDTH - 6.0, bottom }
    }
}

impl Layer {
    fn key(&self) -> Option<Key> {
        let label = self.label.clone()?;
        let across = [[0.0, 6.0], [18.0, 6.0]];
        let sample = match self.shape {
            Shape::Line(_) => Shape::Line(across.into()),
            Shape::Dots(_, marker) => Shape::Dots(vec![[9.0, 6.0]], marker),
            Shape::Band(_) => Shape::Band(vec![[0.0, 1.0, 11.0], [18.0, 1.0, 11.0]]),
            Shape::Segments(_, dashed) => Shape::Segments(vec![across], dashed),
            Shape::Periods(_) => Shape::Periods(vec![[[0.0, 1.0], [18.0, 11.0]]]),
            Shape::Boxes(_, opacity) => Shape::Boxes(vec![[[0.0, 1.0], [18.0, 11.0]]], opacity),
        };
        Some(Key { label, swatch: sample.draw(self.colour, &|point| point) })
    }
}

impl Shape {
    fn draw(&self, colour: Colour, place: &dyn Fn(Point) -> Point) -> Markup {
        let is_known = |point: &Point| !point[0].is_nan() && !point[1].is_nan();
        let placed = |points: &[Point]| points.iter().map(|&point| place(point)).collect::<Vec<_>>();
        let pairs = |pairs: &[[Point; 2]]| {
            let some = pairs.iter().step_by(pairs.len().div_ceil(thin::MOST_MARKS).max(1));
            some.map(|pair| pair.map(place)).filter(|pair| pair.iter().all(is_known)).collect::<Vec<_>>()
        };
        let mut path = Path::default();
        match self {
            Self::Line(points) => {
                for stretch in placed(points).split(|point| !is_known(point)) {
                    path.through(thin::line(stretch));
                }
                html! { path d=(path.0) fill="none" stroke=(colour) stroke-width="1.3" stroke-linejoin="round" {} }
            }
            Self::Dots(points, marker) => {
                dots(thin::dots(placed(points).into_iter().filter(is_known).collect()), *marker, colour)
            }
            Self::Band(items) => {
                for stretch in
                    items.split(|item| item.iter().any(|value| value.is_nan())).filter(|s| s.len() > 1)
                {
                    let edge = |side: usize| {
                        thin::line(
                            &stretch.iter().map(|item| place([item[0], item[side]])).collect::<Vec<_>>(),
                        )
                    };
                    path.through(edge(1).into_iter().chain(edge(2).into_iter().rev())).then("z");
                }
                // The outline keeps a narrow band in sight beside its curve.
                html! { path d=(path.0) fill=(colour) fill-opacity=".3" stroke=(colour) stroke-opacity=".6" stroke-width=".7" {} }
            }
            Self::Segments(ends, dashed) => {
                for pair in pairs(ends) {
                    path.through(pair);
                }
                let opacity = (!dashed && colour == GREY).then_some(".5");
                html! {
                    path d=(path.0) stroke=(colour) stroke-dasharray=[dashed.then_some("4 3")] stroke-opacity=[opacity] {}
                }
            }
            Self::Periods(corners) => {
                let tints: Vec<[Point; 2]> = pairs(corners);
                let bars = tints.iter().map(|&[a, b]| [a, [b[0], a[1] + 4.0]]).collect();
                let layers = [Self::Boxes(bars, 0.8), Self::Boxes(tints, 0.045)];
                html! { @for layer in layers { (layer.draw(colour, &|point| point)) } }
            }
            Self::Boxes(corners, opacity) => {
                for [a, b] in pairs(corners) {
                    path.through([a, [b[0], a[1]], b, [a[0], b[1]]]).then("z");
                }
                html! { path d=(path.0) fill=(colour) fill-opacity=(opacity) stroke="#fff" stroke-opacity=".7" {} }
            }
        }
    }
}

/// A filled dot is a stroke of next to no length with a round cap, which takes few bytes. Where marks are too many for
/// their shapes to show, all are such dots, and pale enough to show what lies below.
fn dots(points: Vec<Point>, marker: Marker, colour: Colour) -> Markup {
    let (size, opacity) = match points.len() {
        ..=60 => (4.4, ".85"),
        61..=200 => (3.4, ".7"),
        _ => (2.2, ".5"),
    };
    let (stroke, width) = match marker {
        Marker::Triangle => ("m-3-2h6l-3 5z", 1.1),
        Marker::Caret => ("m-3 2h6l-3-5z", 1.1),
        _ if points.len() > 200 => ("h.1", size),
        Marker::Dot => ("h.1", size),
        Marker::Circle => ("m0-2.6a2.6 2.6 0 1 0 .1 0z", 1.2),
        Marker::Cross => ("m-2.4-2.4l4.8 4.8m0-4.8l-4.8 4.8", 1.2),
        Marker::Square => ("m-2.8-2.8h5.6v5.6h-5.6z", 1.1),
        Marker::Plus => ("m-3.2 0h6.4m-3.2-3.2v6.4", 1.2),
        Marker::Diamond => ("m-3.6 0l3.6-3.6 3.6 3.6-3.6 3.6z", 1.1),
    };
    let mut path = Path::default();
    points.into_iter().for_each(|point| path.to('M', point).then(stroke));
    html! {
        path d=(path.0) fill="none" stroke=(colour) stroke-width=(width) stroke-linecap="round" stroke-opacity=(opacity) {}
    }
}

//! The options of `simulate`.

use crate::config::{Draw, Grid, Named, Node, Placed, Positive, Read, Schema, schema, section};
use crate::error::Result;
use crate::source::{Place, Text};

section! {
    /// Integrates the model with true values, which no estimator can see, and writes `trajectories.csv`.
    pub(crate) struct Simulate {
        /// The true value of each unknown, as `Ks`, `fed.X(0)` or, for all runs, `X(0)`: a number or a distribution.
        parameters: Named<Draw>,
        /// A list, `{from, to, step}`, or one of these for each experiment. By default the data's.
        times: Option<Placed<Times>>,
        /// Formulas that `trajectories.csv` holds in place of the species and the outputs.
        columns: Vec<Text>,
        /// Whether to write `sensitivities.csv`, or the parameters to write it for.
        sensitivities: Sensitivities = Sensitivities::None,
        /// For a static law or steady states, each input's values: a list or `{from, to, step}`, which are crossed, or a distribution.
        inputs: Named<Input>,
        /// With `false` the lists of `inputs` and `times` are read side by side, one sample for each row.
        crossed: bool = true,
        /// For a static law, how many points are drawn at each node of the grid.
        points: Option<Placed<usize>>,
        /// The integrator's relative tolerance.
        tolerance: Option<Placed<Positive>>,
    }
}

impl Simulate {
    /// For a program that has its times as numbers.
    pub fn at(self, times: Vec<f64>) -> Self {
        let place = Place::whole_file("times");
        Self { times: Some(Placed { value: Times::All(Grid(times)), place }), ..self }
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Times {
    All(Grid),
    Each(Named<Grid>),
}

#[derive(Debug, Clone)]
pub(crate) enum Input {
    Grid(Grid),
    Drawn(Draw),
}

impl Read for Times {
    fn read(node: &Node) -> Result<Self> {
        if Grid::is_meant_by(node) { node.read().map(Self::All) } else { node.read().map(Self::Each) }
    }

    fn schema() -> Schema {
        schema::any_of([Grid::schema(), Named::<Grid>::schema()])
    }
}

impl Read for Input {
    fn read(node: &Node) -> Result<Self> {
        if Grid::is_meant_by(node) { node.read().map(Self::Grid) } else { node.read().map(Self::Drawn) }
    }

    fn schema() -> Schema {
        schema::any_of([Grid::schema(), Draw::schema()])
    }
}

/// What to take sensitivities by.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Sensitivities {
    None,
    /// The unknowns and whatever is given a true value; all parameters if there is neither.
    Usual,
    Of(Vec<Text>),
}

impl Read for Sensitivities {
    fn read(node: &Node) -> Result<Self> {
        if node.is_list() {
            return node.read().map(Self::Of);
        }
        Ok(if node.read()? { Self::Usual } else { Self::None })
    }

    fn schema() -> Schema {
        schema::any_of([bool::schema(), Vec::<Text>::schema()])
    }
}

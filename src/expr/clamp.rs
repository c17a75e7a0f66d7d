//! Formulas that see a negative concentration as zero. Below zero, S/(K + S) has a pole, and then turns positive again.

use super::{Binary, Graph, Id};

impl Graph {
    /// The formula at max(x, 0) for each slot that `is_positive`.
    pub fn clamped(&mut self, root: Id, is_positive: impl Fn(usize) -> bool) -> Id {
        self.substitute(&[root], |graph, slot| {
            let value = graph.slot(slot);
            is_positive(slot).then(|| graph.binary(Binary::Max, value, Id::ZERO))
        })[0]
    }

    /// Whether the formula is a constant plus multiples of the slots that are `is_variable`. Such a one, as X/0.4 or
    /// kLa·(O* − O), is sound below zero too.
    pub fn is_affine(&mut self, root: Id, is_variable: impl Fn(usize) -> bool) -> bool {
        let by_variables = self.gradient(root).into_iter().filter(|(slot, _)| is_variable(*slot));
        let derivatives: Vec<Id> = by_variables.map(|(_, derivative)| derivative).collect();
        !self.slots_of(&derivatives).into_iter().any(is_variable)
    }
}

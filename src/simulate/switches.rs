//! Conditions as switches: each keeps its state through a step, so that the integrator sees a smooth
//! system, and has a level whose zero tells where it flips. `min`, `max`, `abs`, `floor` and `ceil` are switches too.

use std::collections::{HashMap, HashSet};

use crate::expr::{Binary, Gradient, Graph, Id, Kernel, Node, Tape, Unary};
use crate::model::{Slots, Symbol};

/// The sides of a `min` or a `max` that differ by less than this share are tied by rounding.
const TIE: f64 = 1e-13;

/// One whose state stands in the slot `Symbol::Extra` of its index.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Switch {
    /// As it was written.
    node: Node,
    /// What its state should be.
    wanted: Id,
    level: Id,
    /// The formula that it is part of. A guard against a bad operation has none.
    words: Option<String>,
}

pub(super) struct Freezer<'a> {
    pub slots: Slots,
    pub switches: &'a mut Vec<Switch>,
    pub words: Option<&'a str>,
}

impl Freezer<'_> {
    pub fn freeze(&mut self, graph: &mut Graph, root: Id) -> Id {
        graph.rewrite(&[root], |graph, node| match node {
            Node::Binary(op @ (Binary::Less | Binary::LessOrEqual), a, b) => {
                self.comparison(graph, op, [a, b])
            }
            Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                let b_wins = self.kink(graph, if op == Binary::Min { [b, a] } else { [a, b] })?;
                Some(graph.select(b_wins, b, a))
            }
            Node::Unary(Unary::Abs, x) => {
                let (is_negative, two) = (self.kink(graph, [x, Id::ZERO])?, graph.number(2.0));
                let twice = graph.mul(two, is_negative);
                let sign = graph.sub(Id::ONE, twice);
                Some(graph.mul(sign, x))
            }
            Node::Unary(op @ (Unary::Floor | Unary::Ceil), x) => {
                self.switch(graph, node, [x, x], |graph, state| {
                    // Zero at both ends of the stair.
                    let (rounded, near) = (graph.unary(op, x), graph.sub(x, state));
                    let far = graph.binary(
                        if op == Unary::Floor { Binary::Sub } else { Binary::Add },
                        near,
                        Id::ONE,
                    );
                    (graph.unary(Unary::Finite, rounded), graph.mul(near, far))
                })
            }
            _ => None,
        })[0]
    }

    pub fn comparison(&mut self, graph: &mut Graph, op: Binary, [a, b]: [Id; 2]) -> Option<Id> {
        self.switch(graph, Node::Binary(op, a, b), [a, b], |graph, _| {
            (graph.binary(op, a, b), graph.sub(a, b))
        })
    }

    /// a < b, which keeps its state in a tie. So x/abs(x) has left 0/0 behind when it flips.
    fn kink(&mut self, graph: &mut Graph, [a, b]: [Id; 2]) -> Option<Id> {
        self.switch(graph, Node::Binary(Binary::Min, a, b), [a, b], |graph, state| {
            let [size_a, size_b] = [a, b].map(|x| graph.unary(Unary::Abs, x));
            let (size, [down, up]) = (graph.add(size_a, size_b), [-TIE, TIE].map(|it| graph.number(it)));
            let (size, share) = (graph.unary(Unary::Finite, size), graph.select(state, down, up));
            let (difference, margin) = (graph.sub(a, b), graph.mul(share, size));
            let level = graph.add(difference, margin);
            let (stays, begins) =
                (graph.binary(Binary::LessOrEqual, level, Id::ZERO), graph.less(level, Id::ZERO));
            (graph.select(state, stays, begins), level)
        })
    }

    /// The slot of a switch. `None` if its operands hold parameters alone, which move only in jumps.
    fn switch(
        &mut self,
        graph: &mut Graph,
        node: Node,
        operands: [Id; 2],
        wanted_and_level: impl FnOnce(&mut Graph, Id) -> (Id, Id),
    ) -> Option<Id> {
        let mut symbols = graph.slots_of(&operands).into_iter().map(|slot| self.slots.symbol(slot));
        symbols.find(|symbol| !matches!(symbol, Symbol::Parameter(_)))?;
        let index =
            self.switches.iter().position(|switch| switch.node == node).unwrap_or(self.switches.len());
        let state = graph.slot(self.slots.of(Symbol::Extra(index)));
        if index == self.switches.len() {
            let (wanted, level) = wanted_and_level(graph, state);
            self.switches.push(Switch { node, wanted, level, words: self.words.map(str::to_owned) });
        }
        Some(state)
    }
}

/// The switches of a system, ready to be watched.
#[derive(Debug)]
pub(super) struct Switches {
    pub count: usize,
    /// The state that each should have, then the level of each, then the condition of each trigger.
    pub kernel: Kernel,
    pub levels: Vec<Gradient>,
    pub words: Vec<Option<String>>,
    /// Whether a level may cross zero and come back within one step.
    pub may_graze: bool,
    /// The parts of the system that depend on the time and not on the state, unless all are straight lines.
    pub timetable: Option<Tape>,
    /// Whether the time also meets the state directly, where that tape cannot see it.
    pub is_mixed: bool,
}

impl Switches {
    pub fn new(graph: &mut Graph, slots: Slots, switches: &[Switch], triggers: &[Id], terms: &[Id]) -> Self {
        let (wanted, levels): (Vec<Id>, Vec<Id>) = switches.iter().map(|it| (it.wanted, it.level)).unzip();
        let is_species = |slot: usize| matches!(slots.symbol(slot), Symbol::Species(_));
        let watched = switches.iter().filter(|switch| switch.words.is_some());
        let (timetable, is_mixed) = timetable(graph, slots, terms, watched.clone().map(|switch| switch.node));
        Self {
            count: switches.len(),
            kernel: Kernel::new(graph, &[&wanted, &levels, triggers].concat()),
            may_graze: watched.clone().any(|it| graph.slots_of(&[it.level]).into_iter().any(is_species)),
            timetable,
            is_mixed,
            levels: levels.iter().map(|&level| Gradient::new(graph, level)).collect(),
            words: switches.iter().map(|switch| switch.words.clone()).collect(),
        }
    }
}

/// How a node depends on the time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Course {
    Constant,
    Straight,
    Curved,
    /// Through the state or an input.
    Other,
}

/// The curved parts of the `terms` and of the switches' operands, and those switches that are curved themselves.
/// With them comes whether the time is an operand beside the state.
fn timetable(
    graph: &mut Graph,
    slots: Slots,
    terms: &[Id],
    switches: impl Iterator<Item = Node>,
) -> (Option<Tape>, bool) {
    let comparison = |node| match node {
        Node::Binary(_, a, b) => Some(graph.less(a, b)),
        Node::Unary(op, x) => Some(graph.unary(op, x)),
        _ => None,
    };
    let switches: HashSet<Id> = switches.filter_map(comparison).collect();
    let (mut courses, mut curved, mut is_mixed) = (HashMap::new(), Vec::new(), false);
    for id in graph.reachable(&Vec::from_iter(terms.iter().chain(&switches).copied())) {
        let bent = |course: Course| {
            if course == Course::Straight && !switches.contains(&id) { Course::Curved } else { course }
        };
        let course = match graph.node(id) {
            Node::Number(_) => Course::Constant,
            Node::Slot(slot) => match slots.symbol(slot) {
                Symbol::Time => Course::Straight,
                Symbol::Parameter(_) | Symbol::Extra(_) => Course::Constant,
                _ => Course::Other,
            },
            Node::Unary(Unary::Neg, x) => courses[&x],
            Node::Unary(_, x) => bent(courses[&x]),
            Node::Binary(op, a, b) => match (op, courses[&a], courses[&b]) {
                (Binary::Add | Binary::Sub, a, b) => Course::max(a, b),
                (Binary::Mul | Binary::Gate, Course::Constant, other) => other,
                (Binary::Mul | Binary::Gate | Binary::Div, other, Course::Constant) => other,
                (_, a, b) => bent(a.max(b)),
            },
        };
        if let (Course::Other, Node::Binary(_, a, b)) = (course, graph.node(id)) {
            is_mixed |= [a, b].iter().any(|operand| courses[operand] == Course::Straight);
        }
        courses.insert(id, course);
        curved.extend((course == Course::Curved).then_some(id));
    }
    ((!curved.is_empty()).then(|| Tape::new(graph, &curved)), is_mixed)
}

//! Changes one value of a document by its dotted key, for `--set` and `sweep`.

use std::path::Path;
use std::sync::Arc;

use super::{Node, Shape};
use crate::error::Result;
use crate::source::{Place, Text};

const MAX_STEPS: usize = 32;

/// A dotted key and the value that it gets.
#[derive(Debug, Clone)]
pub(crate) struct Override {
    pub steps: Vec<Text>,
    pub value: Node,
}

impl Override {
    /// Reads `KEY=VALUE`. Paths in the value start in the current folder.
    pub fn parse(argument: &str) -> Result<Self> {
        let width = argument.chars().count();
        let place = Place { file: "--set".into(), line: 1, column: 0, width, excerpt: argument.into() };
        let whole = Text { text: argument.into(), place: Some(place.clone()) };
        let equals = outside_quotes(argument, '=').next().ok_or_else(|| {
            whole.error("expected KEY=VALUE").remedy("write it as in `--set stages.kinetics.method=ols`")
        })?;
        let mut value = Node::parse(&argument[equals + 1..], "--set", Path::new(""))?;
        if !value.is_list() && !value.is_map() {
            value.place = whole.part(equals + 1..argument.len()).place.unwrap_or(place);
        }
        Self::new(&whole.part(0..equals), value)
    }

    pub fn new(key: &Text, value: Node) -> Result<Self> {
        let mut steps = Vec::new();
        let mut start = 0;
        for end in outside_quotes(key, '.').chain([key.len()]) {
            let written = &key[start..end];
            let quote = usize::from(written.len() > 1 && written.starts_with('"') && written.ends_with('"'));
            let step = key.part(start + quote..end - quote);
            if step.is_empty() || step.contains('"') || steps.len() == MAX_STEPS {
                let error = key.error(format!("`{key}` is not a dotted key"));
                return Err(error.remedy(r#"write it as in `stages.simulate.parameters."run.X(0)"`"#));
            }
            steps.push(step);
            start = end + 1;
        }
        Ok(Self { steps, value })
    }

    pub fn apply(&self, document: &mut Node) -> Result<()> {
        let mut node = document;
        for step in &self.steps {
            node = node.child(step)?;
        }
        *node = self.value.clone();
        Ok(())
    }
}

fn outside_quotes(text: &str, mark: char) -> impl Iterator<Item = usize> {
    let mut quoted = false;
    text.char_indices().filter_map(move |(at, c)| {
        quoted ^= c == '"';
        (c == mark && !quoted).then_some(at)
    })
}

impl Node {
    /// The value one step down; a map gains the key if it lacks it. An item of a list goes by its
    /// position from 0, its `label` or its name.
    pub fn child(&mut self, step: &Text) -> Result<&mut Node> {
        if self.is_empty() || self.scalar() == Some("unknown") {
            self.shape = Shape::Map(Arc::default());
        }
        let mut empty = self.with(Shape::Empty);
        empty.place = step.place.clone().unwrap_or(empty.place);
        match &mut self.shape {
            Shape::Map(entries) => {
                let entries = Arc::make_mut(entries);
                let at = entries.iter().position(|(key, _)| key == step).unwrap_or_else(|| {
                    entries.push((step.clone(), empty));
                    entries.len() - 1
                });
                Ok(&mut entries[at].1)
            }
            Shape::List(items) => list_child(Arc::make_mut(items).as_mut_slice(), step),
            _ => Err(step
                .error(format!("there is no `{step}` to set: what comes before it is a single value"))
                .remedy("set that value as a whole, as in `KEY={a: 1, b: 2}`")),
        }
    }

    /// The name of a list item that is written `name` or `{name: options}`.
    fn item_name(&self) -> Option<&str> {
        match self.entries() {
            Ok([(name, _)]) => Some(name),
            _ => self.scalar(),
        }
    }

    fn item_label(&self) -> Option<&str> {
        let name = self.item_name()?;
        self.get(name).and_then(|options| options.get("label")?.scalar()).or(Some(name))
    }
}

fn list_child<'a>(items: &'a mut [Node], step: &Text) -> Result<&'a mut Node> {
    if let Some(position) = step.parse().ok().filter(|position: &usize| *position < items.len()) {
        return Ok(&mut items[position]);
    }
    let called = |name: fn(&Node) -> Option<&str>| -> Vec<usize> {
        (0..items.len()).filter(|&i| name(&items[i]) == Some(step)).collect()
    };
    let found = Some(called(Node::item_label)).filter(|found| !found.is_empty());
    let at = match found.unwrap_or_else(|| called(Node::item_name))[..] {
        [at] => at,
        [] => {
            let error = step.error(format!("the list has no item `{step}`"));
            let error = error.remedy(format!("it has {} items, counted from 0", items.len()));
            return Err(error.suggest(step, items.iter().filter_map(Node::item_label)));
        }
        _ => {
            let error = step.error(format!("the list has more than one `{step}`"));
            return Err(error.remedy("name it by its `label`, or by its position from 0"));
        }
    };
    let item = &mut items[at];
    let name = Text { text: item.item_name().unwrap_or_default().into(), place: Some(item.place.clone()) };
    if !item.is_map() {
        item.shape = Shape::Empty;
    }
    item.child(&name)
}

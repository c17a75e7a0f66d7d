//! Writes a tree as people write YAML: short lists and maps on one line, and quotes only where needed.

use crate::config::{Node, Shape};

const WIDTH: usize = 110;

pub(super) fn write(root: &Node) -> String {
    let section = |(key, value): &(crate::source::Text, Node)| {
        let mut text = String::new();
        // Each entry of a section has a line of its own, and so has each one within a model or an experiment.
        entry(key, value, 0, if key.as_str() == "noise" { 1 } else { 2 }, &mut text);
        text
    };
    root.entries().unwrap_or_default().iter().map(section).collect::<Vec<_>>().join("\n")
}

fn entry(key: &str, value: &Node, depth: usize, short_from: usize, text: &mut String) {
    let indent = "  ".repeat(depth);
    let head = format!("{indent}{}:", quoted(key, false));
    match &value.shape {
        Shape::Scalar(scalar) => *text += &format!("{head} {}\n", quoted(scalar, false)),
        Shape::Map(entries)
            if !entries.is_empty() && (depth < short_from || !fits_one_line(value, head.len())) =>
        {
            *text += &format!("{head}\n");
            entries.iter().for_each(|(key, value)| entry(key, value, depth + 1, short_from, text));
        }
        Shape::List(items) if head.len() + inline(value).len() >= WIDTH => {
            *text += &format!("{head}\n");
            items.iter().for_each(|item| *text += &format!("{indent}  - {}\n", inline(item)));
        }
        _ => *text += &format!("{head} {}\n", inline(value)),
    }
}

fn fits_one_line(map: &Node, taken: usize) -> bool {
    let line = inline(map);
    taken + line.len() < WIDTH && !line.contains('\'')
}

fn inline(value: &Node) -> String {
    match &value.shape {
        Shape::Empty => "null".into(),
        Shape::Scalar(text) => quoted(text, true),
        Shape::List(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Shape::Map(entries) => {
            let entries =
                entries.iter().map(|(key, value)| format!("{}: {}", quoted(key, true), inline(value)));
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
    }
}

fn quoted(text: &str, in_brackets: bool) -> String {
    let is_safe = |c: char| c.is_alphanumeric() || "_.+-*/^()<>=! ".contains(c) || c == ',' && !in_brackets;
    let is_plain = text.starts_with(|c: char| c.is_alphanumeric() || "_(-".contains(c))
        && text.chars().all(is_safe)
        && !(text == "null" || text == "-" || text.starts_with("- ") || text.ends_with(' '));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', "''")) }
}

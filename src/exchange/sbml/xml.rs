//! Elements of XML that know their place in the file.

use roxmltree::{Document, Node, ParsingOptions};

use crate::error::{Error, Result};
use crate::exchange::text_file::TextFile;
use crate::source::{Place, Text};

/// The most elements, texts and comments in a file.
const MAX_NODES: u32 = 2_000_000;

/// No document type is read, so no entity is ever expanded or fetched.
pub(super) fn parse(file: &TextFile) -> Result<Document<'_>> {
    let options = ParsingOptions { allow_dtd: false, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    Document::parse_with_options(&file.text, options).map_err(|error| {
        let at = |byte: usize| file.place(byte..byte);
        match error {
            roxmltree::Error::DtdDetected => Error::input("a document type is not read, and SBML has none")
                .at(at(file.text.find("<!DOCTYPE").unwrap_or(0)))
                .remedy("remove it, and write out its entities"),
            roxmltree::Error::NodesLimitReached => {
                Error::input(format!("the file has more than the limit of {MAX_NODES} nodes"))
                    .at(file.whole())
            }
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                Error::input("this is not valid XML: it ends before its elements are closed")
                    .at(at(file.text.trim_end().len()))
            }
            _ => {
                let position = error.pos();
                let cause = error.to_string().replace(&format!(" at {position}"), "");
                Error::input(format!("this is not valid XML: {cause}"))
                    .at(file.place_at(position.row as usize, position.col as usize))
            }
        }
    })
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub node: Node<'a, 'a>,
    pub file: &'a TextFile,
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// That of its opening tag's name.
    pub fn place(self) -> Place {
        let start = self.node.range().start;
        let length = self.file.text[start..].find(|c: char| c.is_whitespace() || "/>".contains(c));
        self.file.place(start..start + length.unwrap_or(1))
    }

    pub fn error(self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.place())
    }

    /// Without notes, annotations and drawings.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let counts = |node: &Node| {
            let name = node.tag_name();
            node.is_element()
                && !["notes", "annotation", "annotation-xml"].contains(&name.name())
                && !name
                    .namespace()
                    .and_then(super::refusals::package)
                    .is_some_and(super::refusals::is_harmless)
        };
        self.node.children().filter(counts).map(move |node| Self { node, ..self })
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    /// The items of the list that it holds under this name.
    pub fn list(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name).flat_map(Self::children)
    }

    /// The formula that it holds. From Level 3 Version 2 on there may be none, and then it has no effect.
    pub fn math(self) -> Option<Self> {
        self.child("math")?.children().next()
    }

    /// The texts before, between and after its children.
    pub fn texts(self) -> Vec<String> {
        let mut texts = vec![String::new()];
        for child in self.node.children() {
            match texts.last_mut() {
                Some(last) if child.is_text() => last.push_str(child.text().unwrap_or_default()),
                _ => texts.extend(child.is_element().then(String::new)),
            }
        }
        texts.iter().map(|text| text.trim().to_owned()).collect()
    }

    pub fn attribute(self, name: &str) -> Option<Text> {
        let attribute = self
            .node
            .attributes()
            .find(|it| it.name() == name && it.namespace().is_none())
            .or_else(|| self.node.attribute_node((self.node.tag_name().namespace()?, name)))?;
        Some(Text {
            text: attribute.value().trim().into(),
            place: Some(self.file.place(attribute.range_value())),
        })
    }

    pub fn required(self, name: &str) -> Result<Text> {
        self.attribute(name).ok_or_else(|| self.error(format!("this `{}` has no `{name}`", self.name())))
    }

    pub fn number(self, name: &str) -> Result<Option<f64>> {
        let read = |text: Text| {
            text.parse().map_err(|_| text.error(format!("`{name}` is `{text}`, and not a number")))
        };
        self.attribute(name).map(read).transpose()
    }

    pub fn switch(self, name: &str, default: bool) -> Result<bool> {
        self.attribute(name).map_or(Ok(default), |text| match text.as_str() {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(text.error(format!("`{name}` is `{text}`, and neither `true` nor `false`"))),
        })
    }
}

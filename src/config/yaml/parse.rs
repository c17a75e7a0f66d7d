//! Builds the tree from the parser's events, within limits.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read as _;
use std::path::Path;
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Span, StrInput, Tag};

use super::{Node, Shape};
use crate::error::{Error, Result};
use crate::source::{Place, Text};

/// Comes with text that is copied from a web page, and looks like any space.
const NO_BREAK_SPACE: char = '\u{a0}';
const MAX_BYTES: usize = 4 << 20;
const MAX_DEPTH: usize = 32;
/// The most values in a document, and the most bytes of text, with every alias written out.
const MAX_EXPANDED: Size = Size { values: 1_000_000, bytes: 16 * MAX_BYTES, depth: MAX_DEPTH };

impl Node {
    /// Reads a YAML file.
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse_bytes(&Self::file_bytes(path)?, path)
    }

    /// The bytes of a YAML file, if it is within the limit of size.
    pub fn file_bytes(path: &Path) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| Error::input(format!("cannot read `{}`: {error}", path.display())))?;
        if bytes.len() > MAX_BYTES {
            let cause = format!("`{}` is larger than the limit of {} MiB", path.display(), MAX_BYTES >> 20);
            return Err(Error::input(cause).remedy("keep long logs in a table, and name that file"));
        }
        Ok(bytes)
    }

    /// Reads the bytes of the file at `path`, whatever its encoding.
    pub fn parse_bytes(bytes: &[u8], path: &Path) -> Result<Self> {
        Self::parse(&decode(bytes), &path.display().to_string(), path.parent().unwrap_or(Path::new("")))
    }

    /// Reads YAML text. Errors call it `file`, and its paths start in `folder`.
    pub fn parse(text: &str, file: &str, folder: &Path) -> Result<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(NO_BREAK_SPACE, " ");
        let mut builder = Builder {
            parser: Parser::new_from_str(&text),
            file: file.into(),
            folder: folder.into(),
            lines: text.lines().map(Arc::from).collect(),
            anchors: HashMap::new(),
            size: Size::default(),
        };
        builder.refuse_control_characters()?;
        builder.document()
    }
}

/// UTF-8 or, by its mark, UTF-16. Bytes that are not UTF-8 are taken for Windows-1252.
fn decode(bytes: &[u8]) -> String {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    if !malformed {
        return text.into_owned();
    }
    let legacy = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let text: String =
        bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())]).collect();
    text.trim_start_matches('\u{feff}').into()
}

#[derive(Debug, Clone, Copy, Default)]
struct Size {
    values: usize,
    bytes: usize,
    depth: usize,
}

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    file: Arc<str>,
    folder: Arc<Path>,
    lines: Vec<Arc<str>>,
    anchors: HashMap<usize, (Node, Size)>,
    /// Of all values so far; `depth` is the greatest within the value that is being built.
    size: Size,
}

impl<'a> Builder<'a> {
    /// The parser takes a zero byte for the end, and would drop the rest of the file.
    fn refuse_control_characters(&self) -> Result<()> {
        for (index, line) in self.lines.iter().enumerate() {
            if let Some(column) = line.chars().position(|c| c.is_ascii_control() && c != '\t') {
                let error = Error::input("this is not YAML text: it holds a control character");
                let place = self.place_at(index + 1, column, 1);
                return Err(error.at(place).remedy("name the pipeline file, saved as UTF-8"));
            }
        }
        Ok(())
    }

    fn document(&mut self) -> Result<Node> {
        let mut root = None;
        loop {
            match self.next()? {
                (Event::StreamEnd, _) => break,
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, span) => match (self.value(event, span, 0)?, &root) {
                    (node, _) if node.is_empty() => {}
                    (node, None) => root = Some(node),
                    (node, Some(_)) => {
                        let error = node.error("a second YAML document starts here");
                        return Err(error.remedy("remove the `---`, or give each pipeline its own file"));
                    }
                },
            }
        }
        let place = Place::whole_file(self.file.clone());
        Ok(root.unwrap_or(Node { shape: Shape::Empty, place, folder: self.folder.clone() }))
    }

    fn next(&mut self) -> Result<(Event<'a>, Span)> {
        match self.parser.next_event() {
            Some(event) => event.map_err(|error| self.syntax_error(&error)),
            None => Ok((Event::StreamEnd, Span::default())),
        }
    }

    fn value(&mut self, event: Event<'a>, span: Span, depth: usize) -> Result<Node> {
        let place = self.place(span);
        let before = self.size;
        self.size.depth = 0;
        self.grow(Size { values: 1, bytes: 0, depth }, &place)?;
        let (shape, anchor) = match event {
            Event::Alias(anchor) => (self.alias(anchor, depth, &place)?, 0),
            Event::Scalar(text, style, anchor, tag) => {
                self.grow(Size { bytes: text.len(), ..Size::default() }, &place)?;
                refuse_tag(tag.as_deref(), &place)?;
                (scalar(&text, style == ScalarStyle::Plain && tag.is_none(), &place)?, anchor)
            }
            Event::SequenceStart(anchor, tag) => {
                refuse_tag(tag.as_deref(), &place)?;
                (self.list(depth)?, anchor)
            }
            Event::MappingStart(anchor, tag) => {
                refuse_tag(tag.as_deref(), &place)?;
                (self.map(depth)?, anchor)
            }
            _ => return Err(Error::input("a value is missing here").at(place)),
        };
        let node = Node { shape, place, folder: self.folder.clone() };
        if anchor != 0 {
            let Size { values, bytes, depth: deepest } = self.size;
            let size =
                Size { values: values - before.values, bytes: bytes - before.bytes, depth: deepest - depth };
            self.anchors.insert(anchor, (node.clone(), size));
        }
        self.size.depth = self.size.depth.max(before.depth);
        Ok(node)
    }

    fn grow(&mut self, by: Size, place: &Place) -> Result<()> {
        let Size { values, bytes, depth } = self.size;
        self.size = Size { values: values + by.values, bytes: bytes + by.bytes, depth: depth.max(by.depth) };
        let cause = if self.size.depth > MAX_EXPANDED.depth {
            format!("values are nested deeper than the limit of {MAX_DEPTH} levels")
        } else if self.size.values > MAX_EXPANDED.values || self.size.bytes > MAX_EXPANDED.bytes {
            let (values, size) = (MAX_EXPANDED.values, MAX_EXPANDED.bytes >> 20);
            format!(
                "with its aliases written out, the file passes the limit of {values} values or {size} MiB"
            )
        } else {
            return Ok(());
        };
        Err(Error::input(cause).at(place.clone()))
    }

    fn alias(&mut self, anchor: usize, depth: usize, place: &Place) -> Result<Shape> {
        let (node, size) = (self.anchors.get(&anchor).cloned()).ok_or_else(|| {
            Error::input("this alias stands inside the value that it names").at(place.clone())
        })?;
        self.grow(Size { depth: depth + size.depth, ..size }, place)?;
        Ok(node.shape)
    }

    fn list(&mut self, depth: usize) -> Result<Shape> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Ok(Shape::List(items.into())),
                (event, span) => items.push(self.value(event, span, depth + 1)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Shape> {
        let mut entries: Vec<(Text, Node)> = Vec::new();
        let mut lines = HashMap::new();
        let mut merged = Vec::new();
        loop {
            let key = match self.next()? {
                (Event::MappingEnd, _) => break,
                (event, span) => self.value(event, span, depth + 1)?,
            };
            let name: Text = key.read()?;
            if let Some(first) = lines.insert(name.text.clone(), key.place.line) {
                let error = name.error(format!("the key `{name}` appears twice"));
                return Err(error.remedy(format!("keep this one or the one on line {first}")));
            }
            let (event, span) = self.next()?;
            let mut value = self.value(event, span, depth + 1)?;
            // These start on a later line or nowhere, so their key is the better thing to point at.
            if value.is_empty() || (value.scalar().is_none() && value.place.line != key.place.line) {
                value.place = key.place;
            }
            if name.as_str() == "<<" {
                merged = value.read::<super::OneOrMany<Node>>()?.0;
            } else {
                entries.push((name, value));
            }
        }
        for source in &merged {
            let is_new = |(key, _): &&(Text, Node)| lines.insert(key.text.clone(), 0).is_none();
            entries.extend(source.entries()?.iter().filter(is_new).cloned());
        }
        Ok(Shape::Map(entries.into()))
    }

    fn place(&self, span: Span) -> Place {
        let (start, end) = (span.start, span.end);
        let width = if end.line() == start.line() { end.col().saturating_sub(start.col()) } else { 120 };
        self.place_at(start.line(), start.col(), width)
    }

    fn place_at(&self, line: usize, column: usize, width: usize) -> Place {
        let excerpt = self.lines.get(line.wrapping_sub(1)).cloned().unwrap_or_default();
        Place { file: self.file.clone(), line, column, width, excerpt }
    }

    fn syntax_error(&self, error: &ScanError) -> Error {
        let mut place = self.place_at(error.marker().line(), error.marker().col(), 1);
        if place.line > self.lines.len() {
            let end = self.lines.last().map_or(0, |line| line.chars().count());
            place = self.place_at(self.lines.len(), end, 1);
        }
        let indent = &place.excerpt[..place.excerpt.len() - place.excerpt.trim_start().len()];
        let remedy = if indent.contains('\t') {
            "indent with spaces, not tabs"
        } else if place.excerpt.starts_with("```") {
            "remove this fence: it is part of the page that the text was copied from"
        } else if ["flow", "quote", "alias", "anchor"].iter().any(|word| error.info().contains(word)) {
            "close every bracket and quote; put a value in quotes if it holds one of `, : [ ] { } #`, \
             or starts with `*` or `&`"
        } else {
            "keys of one level start in the same column, and each has a colon and a space after it"
        };
        Error::input(format!("this is not valid YAML: {}", error.info())).at(place).remedy(remedy)
    }
}

fn scalar(text: &str, plain: bool, place: &Place) -> Result<Shape> {
    if plain && matches!(text, "" | "~" | "null") {
        return Ok(Shape::Empty);
    }
    // Finding the column takes time in proportion to it, which must not add up on an endless line.
    let unclosed = plain && place.column < 10_000 && text.matches('(').count() > text.matches(')').count();
    let mut after = place.excerpt.chars().skip(place.column + place.width);
    if unclosed && after.find(|c| *c != ' ') == Some(',') {
        let error = Error::input("inside braces or square brackets, YAML ends this formula at the comma");
        return Err(error.at(place.clone()).remedy("quote it, as in `{rate: 'monod(S, Ks) * X'}`"));
    }
    Ok(Shape::Scalar(text.into()))
}

fn refuse_tag(tag: Option<&Tag>, place: &Place) -> Result<()> {
    match tag {
        Some(tag) if !tag.is_yaml_core_schema() => {
            let error = Error::input(format!("the YAML tag `{tag}` has no meaning here")).at(place.clone());
            Err(error.remedy("remove it; `model` and `experiments` take the path of a file as it is"))
        }
        _ => Ok(()),
    }
}

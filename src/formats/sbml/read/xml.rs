//! Reads XML safely, and gives its elements a place in messages.

use roxmltree::{Document, Error, Node};

use crate::formats::import::Outcome;
use crate::syntax::{Diagnostic, Span};

/// The parser recurses on elements, and so does the reading of formulas.
pub(super) const MAX_DEPTH: usize = 400;

fn at(offset: usize) -> Span {
    Span { start: offset as u32, end: offset as u32 }
}

/// A document type is refused, and with it every entity that could expand without bound.
pub(super) fn parse(text: &str) -> Outcome<Document<'_>> {
    if let Some(offset) = too_deep(text) {
        let message = format!("elements may nest at most {MAX_DEPTH} deep");
        return Err(Diagnostic::error(at(offset), message));
    }
    Document::parse(text).map_err(|error| {
        let line: usize =
            text.split_inclusive('\n').take(error.pos().row as usize - 1).map(str::len).sum();
        let column = text[line..]
            .char_indices()
            .nth(error.pos().col as usize - 1)
            .map_or(0, |(offset, _)| offset);
        match error {
            Error::DtdDetected => {
                let message = "a document type declaration is not supported: SBML has none, \
                    and its entities could expand without bound";
                Diagnostic::error(at(text.find("<!DOCTYPE").unwrap_or(0)), message)
            }
            Error::UnclosedRootNode | Error::UnexpectedEndOfStream => {
                let message = "the XML ends early; the file may have been cut short";
                Diagnostic::error(at(text.trim_end().len()), message)
            }
            error => {
                let message = format!("this is not well-formed XML: {error}");
                Diagnostic::error(at(line + column), message)
            }
        }
    })
}

/// Where elements first nest past the limit.
fn too_deep(text: &str) -> Option<usize> {
    let mut depth = 0usize;
    let mut rest = text;
    loop {
        rest = &rest[rest.find('<')?..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>"), ("</", ">")];
        if let Some((open, close)) = skipped.into_iter().find(|(open, _)| rest.starts_with(open)) {
            depth = depth.saturating_sub(usize::from(open == "</"));
            (_, rest) = rest[open.len()..].split_once(close)?;
            continue;
        }
        let mut quote = None;
        let end = rest.find(|next| {
            match (quote, next) {
                (None, '"' | '\'') => quote = Some(next),
                (Some(open), _) if open == next => quote = None,
                _ => {}
            }
            quote.is_none() && next == '>'
        })?;
        depth += usize::from(!rest[..end].ends_with('/'));
        if depth > MAX_DEPTH {
            return Some(text.len() - rest.len());
        }
        rest = &rest[end..];
    }
}

/// An element of a document.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub node: Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// The start of its tag, up to the end of the name.
    pub fn span(self) -> Span {
        let start = self.node.range().start;
        let length = self.node.document().input_text()[start..]
            .find([' ', '\t', '\n', '/', '>'])
            .unwrap_or(0);
        Span { start: start as u32, end: (start + length) as u32 }
    }

    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.span(), message)
    }

    pub fn unsupported(self, what: &str) -> Diagnostic {
        self.error(format!("{what} is not supported"))
    }

    /// Without the notes and annotations, which mean nothing to a simulation.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let elements = self.node.children().filter(Node::is_element).map(|node| Self { node });
        elements.filter(|child| !matches!(child.name(), "notes" | "annotation" | "annotation-xml"))
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    /// The members of the children of this name, such as `listOfSpecies`.
    pub fn list(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name).flat_map(Self::children)
    }

    /// One without a namespace, so that a package's `fbc:id` is not taken for `id`.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let mut attributes = self.node.attributes();
        attributes
            .find(|each| each.name() == name && each.namespace().is_none())
            .map(|each| each.value().trim())
    }

    pub fn required(self, name: &str) -> Outcome<&'a str> {
        self.attribute(name).ok_or_else(|| {
            self.error(format!("this `{}` lacks the attribute `{name}`", self.name()))
        })
    }

    pub fn number(self, name: &str) -> Outcome<Option<f64>> {
        let fault =
            |text| self.error(format!("the attribute `{name}` is `{text}`, which is no number"));
        self.attribute(name).map(|text| text.parse().map_err(|_| fault(text))).transpose()
    }

    pub fn flag(self, name: &str, default: bool) -> Outcome<bool> {
        match self.attribute(name) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(text) => {
                let message =
                    format!("the attribute `{name}` is `{text}`, but it must be `true` or `false`");
                Err(self.error(message))
            }
        }
    }

    /// Its text, in the parts that `<sep/>` elements leave.
    pub fn texts(self) -> Vec<String> {
        let mut parts = vec![String::new()];
        for child in self.node.children() {
            match (parts.last_mut(), child.text()) {
                _ if child.is_element() => parts.push(String::new()),
                (Some(last), Some(text)) if child.is_text() => last.push_str(text.trim()),
                _ => {}
            }
        }
        parts
    }
}

//! What a parser reports, how that is worded, and where reading goes on afterwards.

use nom::error::{ErrorKind, ParseError};

use super::habits::Context;
use super::lexical::{Grammar, Parsed, line_length};
use super::{Diagnostic, Span};

/// Each variant holds the text that follows the last good token.
#[derive(Debug)]
pub(super) enum Mistake<'a> {
    Expected(&'a str, &'static str),
    /// A particular token is missing.
    Missing(&'a str, &'static str),
    Unclosed {
        at: &'a str,
        closer: &'static str,
        opened: &'a str,
    },
    /// The parser has worded the error itself.
    Worded(&'a str, Diagnostic),
}

pub(super) fn expected<'a, T>(input: &'a str, what: &'static str) -> Parsed<'a, T> {
    Err(nom::Err::Error(Mistake::Expected(input, what)))
}

/// Gives up on the statement, with no other reading tried.
pub(super) fn refuse<T>(rest: &str, error: Diagnostic) -> Parsed<'_, T> {
    Err(nom::Err::Failure(Mistake::Worded(rest, error)))
}

impl<'a> ParseError<&'a str> for Mistake<'a> {
    fn from_error_kind(input: &'a str, _: ErrorKind) -> Self {
        Self::Expected(input, "something else")
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }

    /// The reading that got further is the likelier one.
    fn or(self, other: Self) -> Self {
        if other.rest().len() < self.rest().len() { other } else { self }
    }
}

impl<'a> Mistake<'a> {
    pub fn of(failure: nom::Err<Self>) -> Self {
        match failure {
            nom::Err::Error(mistake) | nom::Err::Failure(mistake) => mistake,
            nom::Err::Incomplete(_) => Self::Expected("", "more text"),
        }
    }

    fn rest(&self) -> &'a str {
        match self {
            Self::Expected(at, _)
            | Self::Missing(at, _)
            | Self::Unclosed { at, .. }
            | Self::Worded(at, _) => at,
        }
    }

    /// The first line after the mistake that looks like the start of a statement.
    pub fn resume(&self, statement: &'a str) -> &'a str {
        let mut rest = self.rest();
        if rest.trim_start().starts_with("/*")
            && super::lexical::after_block_comment(rest.trim_start()).is_none()
        {
            return "";
        }
        loop {
            let (_, next) = rest.split_at(line_length(rest));
            let Some(next) = next.strip_prefix('\n') else { return "" };
            let skipped = statement[..statement.len() - next.len()].trim_end();
            let goes_on = skipped.ends_with([',', '>', '\\', '@', '(', '|'])
                || next
                    .starts_with(|first: char| first.is_whitespace() || "-<@$)|".contains(first))
                || next.starts_with("repeat");
            if next.trim_start().starts_with('%') || !goes_on {
                return next;
            }
            rest = next;
        }
    }
}

/// Characters that come from pasting out of a paper or a word processor: their names and plain
/// forms.
const LOOKALIKES: [(&str, &str, &str); 12] = [
    ("‘’‚‛′`´", "a curly or slanted quote", "'"),
    ("“”„‟″«»", "a curly double quote", "\""),
    ("−", "a Unicode minus", "-"),
    ("‐‑‒–—―", "a dash", "-"),
    ("→⟶➔➝⇒", "an arrow", "->"),
    ("↔⟷⇌⇄⇆⇔", "a double arrow", "<->"),
    ("←⟵", "an arrow", "<-"),
    ("×·⋅∗", "a multiplication sign", "*"),
    ("÷∕⁄", "a division sign", "/"),
    ("≥", "a comparison sign", ">="),
    ("≤", "a comparison sign", "<="),
    ("∞", "an infinity sign", "inf"),
];

/// Adds a help that names the first pasted character in `text`.
pub(super) fn with_lookalike(error: Diagnostic, text: &str) -> Diagnostic {
    let named = text.chars().find_map(|character| {
        let (_, name, plain) =
            LOOKALIKES.iter().find(|(members, ..)| members.contains(character))?;
        Some(format!("`{character}` is {name} (U+{:04X}); write `{plain}`", character as u32))
    });
    match named {
        Some(advice) => error.help(advice),
        None => error,
    }
}

impl<'a> Grammar<'a> {
    /// `statement` starts with the statement that could not be read.
    pub fn explain(&self, mistake: Mistake<'a>, statement: &'a str) -> Diagnostic {
        if let Some(error) = self.misread_remainder(statement) {
            return error;
        }
        let at = mistake.rest();
        let next = self.blank(at);
        let (wanted, opened) = match mistake {
            Mistake::Worded(_, error) => return error,
            Mistake::Expected(_, what) => (what.to_owned(), None),
            Mistake::Missing(_, token) => (format!("`{token}`"), None),
            Mistake::Unclosed { closer, opened, .. } => {
                (format!("`{closer}`"), Some(self.blank(opened)))
            }
        };
        if next.starts_with("/*") {
            return Diagnostic::error(self.span_of(next, 2), "this comment is never closed")
                .help("end it with `*/`; comments nest");
        }
        let (found, length) = self.describe(next);
        // When the next token is lines away, what is missing belongs to the end of the last one.
        let is_far = length == 0 || at[..at.len() - next.len()].contains('\n');
        let span = if is_far { self.span_of(at, 0) } else { self.span_of(next, length) };
        let mut error = Diagnostic::error(span, format!("expected {wanted}, found {found}"));
        if let Some(opened) = opened {
            error = error.related(self.span_of(opened, 1), "opened here");
        }
        match self.habit(&Context { statement, next, wanted: &wanted }) {
            Some(help) => error.help(help),
            None => with_lookalike(error, &next[..length]),
        }
    }

    /// The span of the first `length` bytes of `text`.
    pub fn span_of(&self, text: &'a str, length: usize) -> Span {
        Span { start: self.offset(text), end: self.offset(text) + length as u32 }
    }

    /// Names the token that `text` starts with, and gives its length.
    fn describe(&self, text: &'a str) -> (String, usize) {
        let token = self
            .name(text)
            .map(|(_, name)| name.text)
            .or_else(|_| self.number(text).map(|(_, digits)| digits));
        match (token, text.chars().next()) {
            (_, None) => ("the end of the file".to_owned(), 0),
            (_, Some('\n')) => ("the end of the line".to_owned(), 0),
            (Ok(token), _) => {
                (format!("`{}`", token.chars().take(40).collect::<String>()), token.len())
            }
            (_, Some(first)) if first.is_ascii_graphic() => (format!("`{first}`"), 1),
            (_, Some(first)) => {
                (format!("`{}` (U+{:04X})", first.escape_debug(), first as u32), first.len_utf8())
            }
        }
    }
}

//! Blanks, names, numbers and punctuation. Each parser skips the blanks before its token.

use std::cell::Cell;

use nom::branch::alt;
use nom::character::complete::{char, digit0, digit1, one_of};
use nom::combinator::{not, opt};
use nom::sequence::terminated;
use nom::{IResult, Parser};

use super::mistake::{Mistake, expected, refuse};
use super::source::File;
use super::tree::Name;
use super::{Diagnostic, Span, Syntax};

pub(super) type Parsed<'a, T> = IResult<&'a str, T, Mistake<'a>>;

/// The parsers of one file in one version of the language.
pub(super) struct Grammar<'a> {
    pub file: &'a File,
    pub syntax: Syntax,
    /// How deep the expression being read is nested.
    pub depth: Cell<u32>,
}

impl<'a> Grammar<'a> {
    pub fn new(file: &'a File, syntax: Syntax) -> Self {
        Self { file, syntax, depth: Cell::new(0) }
    }

    pub fn is_kappa3(&self) -> bool {
        self.syntax == Syntax::Kappa3
    }

    /// Where `rest` starts, as spans count it.
    pub fn offset(&self, rest: &str) -> u32 {
        self.file.base + (self.file.text.len() - rest.len()) as u32
    }

    /// From the first token of `from` to where `rest` starts.
    pub fn span(&self, from: &'a str, rest: &'a str) -> Span {
        let end = self.offset(rest);
        Span { start: self.offset(self.blank(from)).min(end), end }
    }

    /// Skips spaces and comments. It stops at a comment that never closes, which no parser takes.
    pub fn blank(&self, mut rest: &'a str) -> &'a str {
        let is_kappa3 = self.is_kappa3();
        loop {
            rest = match rest.as_bytes() {
                [b' ' | b'\t', ..] => &rest[1..],
                [b'\n', ..] if is_kappa3 => return rest,
                [b'/', b'/', ..] => &rest[line_length(rest)..],
                [b'/', b'*', ..] => match after_block_comment(rest) {
                    Some(after) => after,
                    None => return rest,
                },
                [b'#' | b'\\', ..] if is_kappa3 => {
                    let (line, after) = rest.split_at(line_length(rest));
                    let is_comment = line.starts_with('#');
                    let continues = if is_comment {
                        line.trim_end().ends_with('\\')
                    } else {
                        line.trim_end() == "\\"
                    };
                    match (continues, is_comment) {
                        (true, _) => after.strip_prefix('\n').unwrap_or(after),
                        (false, true) => after,
                        (false, false) => return rest,
                    }
                }
                [b'!'..=b'~', ..] => return rest,
                _ => match rest.strip_prefix(char::is_whitespace) {
                    Some(after) => after,
                    None => return rest,
                },
            };
        }
    }

    /// Skips blanks, and also the line ends that matter in Kappa 3.
    pub fn next_statement(&self, mut rest: &'a str) -> &'a str {
        loop {
            rest = self.blank(rest);
            match rest.strip_prefix('\n') {
                Some(after) => rest = after,
                None => return rest,
            }
        }
    }

    /// What follows `text`, if that comes next.
    pub fn after(&self, input: &'a str, text: &str) -> Option<&'a str> {
        after_token(self.blank(input), text)
    }

    pub fn sees(&self, input: &'a str, text: &str) -> bool {
        self.after(input, text).is_some()
    }

    pub fn symbol(&self, text: &'static str) -> impl Fn(&'a str) -> Parsed<'a, ()> {
        move |input| match self.after(input, text) {
            Some(rest) => Ok((rest, ())),
            None => Err(nom::Err::Error(Mistake::Missing(input, text))),
        }
    }

    pub fn keyword(&self, text: &'static str) -> impl Fn(&'a str) -> Parsed<'a, ()> {
        move |input| match self.name(input) {
            Ok((rest, name)) if name.text == text => Ok((rest, ())),
            _ => Err(nom::Err::Error(Mistake::Missing(input, text))),
        }
    }

    /// The closing half of the bracket that comes next in `opened`.
    pub fn close(&self, opened: &'a str, text: &'static str, input: &'a str) -> Parsed<'a, ()> {
        match self.after(input, text) {
            Some(rest) => Ok((rest, ())),
            None => Err(nom::Err::Failure(Mistake::Unclosed { at: input, closer: text, opened })),
        }
    }

    /// A run of the characters that names are made of, whichever comes first.
    pub fn word(&self, input: &'a str) -> Parsed<'a, Name<'a>> {
        let start = self.blank(input);
        let goes_on = |(offset, character): &(usize, char)| match character {
            '_' => true,
            '~' => !self.is_kappa3(),
            '-' | '+' => match start.as_bytes().get(offset + 1) {
                Some(b'>') => *character == '+',
                Some(b'=') => !self.is_kappa3(),
                _ => true,
            },
            other => other.is_alphanumeric(),
        };
        let length = start
            .char_indices()
            .find(|next| !goes_on(next))
            .map_or(start.len(), |(offset, _)| offset);
        match start.split_at(length) {
            ("", _) => expected(input, "a name"),
            (text, rest) => Ok((
                rest,
                Name { text, span: Span { start: self.offset(start), end: self.offset(rest) } },
            )),
        }
    }

    pub fn name(&self, input: &'a str) -> Parsed<'a, Name<'a>> {
        let (rest, word) = self.word(input)?;
        let is_marked = word.text.starts_with(['_', '~']) && word.text.len() > 1;
        if is_marked || word.text.starts_with(char::is_alphabetic) {
            Ok((rest, word))
        } else {
            expected(input, "a name")
        }
    }

    fn quoted(&self, input: &'a str, quote: char, what: &'static str) -> Parsed<'a, Name<'a>> {
        let Some(inside) = self.blank(input).strip_prefix(quote) else {
            return expected(input, what);
        };
        let (text, rest) = inside.split_at(inside.find([quote, '\n']).unwrap_or(inside.len()));
        match rest.strip_prefix(quote) {
            Some(rest) => Ok((rest, Name { text, span: self.span(input, rest) })),
            None => {
                let message = format!("this `{quote}` is not closed on its line");
                let error = Diagnostic::error(self.span(input, rest), message);
                refuse(rest, super::mistake::with_lookalike(error, text))
            }
        }
    }

    pub fn label(&self, input: &'a str) -> Parsed<'a, Name<'a>> {
        self.quoted(input, '\'', "a name")
    }

    pub fn string(&self, input: &'a str) -> Parsed<'a, Name<'a>> {
        self.quoted(input, '"', "a string in double quotes")
    }

    pub fn name_or_label(&self, input: &'a str) -> Parsed<'a, Name<'a>> {
        if self.sees(input, "'") { self.label(input) } else { self.name(input) }
    }

    /// The digits of a number without a sign.
    pub fn number(&self, input: &'a str) -> Parsed<'a, &'a str> {
        // In `1."text"` the point joins two pieces of text.
        let point = || terminated(char('.'), not(char('"')));
        let digits = alt(((digit1, opt((point(), digit0))).map(drop), (point(), digit1).map(drop)));
        let exponent = opt((one_of("eE"), opt(one_of("+-")), digit1));
        taken_by((digits, exponent), self.blank(input)).or_else(|_| expected(input, "a number"))
    }

    pub fn integer<T: std::str::FromStr>(&self, input: &'a str) -> Parsed<'a, T> {
        let parsed = taken_by((opt(char('-')), digit1), self.blank(input));
        let (rest, digits) = parsed.or_else(|_| expected(input, "a whole number"))?;
        match digits.parse() {
            Ok(value) => Ok((rest, value)),
            Err(_) => refuse(
                rest,
                Diagnostic::error(self.span(input, rest), "this number is out of range"),
            ),
        }
    }

    pub fn truth(&self, input: &'a str) -> Parsed<'a, bool> {
        let parsed =
            alt((self.symbol("[true]").map(|()| true), self.symbol("[false]").map(|()| false)))
                .parse(input);
        parsed.or_else(|_| expected(input, "`[true]` or `[false]`"))
    }
}

/// What follows a token that `text` starts with. One such as `[exp]` may have spaces inside its
/// brackets.
#[inline]
pub(super) fn after_token<'a>(text: &'a str, token: &str) -> Option<&'a str> {
    let Some(word) = token.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
        return text.strip_prefix(token);
    };
    let unpadded = |text: &'a str| text.trim_start_matches([' ', '\t']);
    let after_word = unpadded(text.strip_prefix('[')?).strip_prefix(word)?;
    unpadded(after_word).strip_prefix(']')
}

/// The text that a parser takes. nom 8.0's own `recognize` drops digits that run to the end of the
/// input.
fn taken_by<'a>(
    mut parser: impl Parser<&'a str, Error = Mistake<'a>>,
    input: &'a str,
) -> Parsed<'a, &'a str> {
    parser.parse(input).map(|(rest, _)| (rest, &input[..input.len() - rest.len()]))
}

/// Whether text can be written without the quotes of a label, in either version.
pub(crate) fn is_name(text: &str) -> bool {
    let is_plain = text.chars().all(|next| next.is_alphanumeric() || "_-+".contains(next));
    is_plain
        && text.starts_with(|first: char| first.is_alphabetic() || first == '_' && text.len() > 1)
}

pub(super) fn line_length(text: &str) -> usize {
    text.find('\n').unwrap_or(text.len())
}

/// What follows the comment, which may nest, that `text` starts with.
pub(super) fn after_block_comment(text: &str) -> Option<&str> {
    let mut depth = 0;
    let mut offset = 0;
    loop {
        match &text.as_bytes()[offset..] {
            [] => return None,
            [b'/', b'*', ..] => {
                depth += 1;
                offset += 2;
            }
            [b'*', b'/', ..] if depth == 1 => return Some(&text[offset + 2..]),
            [b'*', b'/', ..] => {
                depth -= 1;
                offset += 2;
            }
            _ => offset += 1,
        }
    }
}

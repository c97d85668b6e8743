//! Keeps a model's names as text, whatever they are written into.

use std::borrow::Cow;

/// Without the control characters that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\t', "\u{fffd}")
}

pub(super) fn shortened(name: &str, most: usize) -> String {
    if name.chars().count() > most {
        name.chars().take(most - 1).chain(['…']).collect()
    } else {
        name.to_owned()
    }
}

/// A cell that a spreadsheet will not take for a formula.
pub(super) fn inert(cell: &str) -> Cow<'_, str> {
    if cell.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{}", printable(cell)).into()
    } else {
        printable(cell).into()
    }
}

/// A quoted string of the DOT language.
pub(super) fn dot(text: &str) -> String {
    // Graphviz reads `\N` and `&lt;` even inside quotes.
    format!(
        "\"{}\"",
        printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    )
}

pub(super) fn html(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A name as Kappa 4 reads it: bare where it can be, and else as a label.
pub(super) fn kappa(name: &str) -> Cow<'_, str> {
    if crate::syntax::is_name(name) { name.into() } else { format!("'{name}'").into() }
}

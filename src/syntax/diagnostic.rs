//! Errors and warnings that point at a place in a model.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Sources, Span};

/// An error or a warning. It is boxed, so that results stay small in the event loop.
#[derive(Clone, Debug)]
pub(crate) struct Diagnostic(Box<Parts>);

#[derive(Clone, Copy, Debug)]
enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
struct Parts {
    severity: Severity,
    message: String,
    span: Option<Span>,
    related: Vec<(Span, String)>,
    help: Vec<String>,
}

impl Diagnostic {
    fn new(severity: Severity, span: Option<Span>, message: String) -> Self {
        Self(Box::new(Parts { severity, message, span, related: Vec::new(), help: Vec::new() }))
    }

    #[cold]
    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, Some(span), message.into())
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, Some(span), message.into())
    }

    /// An error that belongs to no place in the model.
    #[cold]
    pub fn unplaced(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, None, message.into())
    }

    pub fn unplaced_warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, None, message.into())
    }

    /// An error at a place, if it has one.
    pub fn at(span: Option<Span>, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, span, message.into())
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help.push(help.into());
        self
    }

    /// Puts them in the order of the text, each once.
    pub fn tidy(all: &mut Vec<Self>) {
        all.sort_by_key(Self::span);
        all.dedup_by(|a, b| a.span() == b.span() && a.message() == b.message());
    }

    /// Points at a second place.
    pub fn related(mut self, span: Span, label: impl Into<String>) -> Self {
        self.0.related.push((span, label.into()));
        self
    }

    /// Offers the nearest of `known` in place of `name`, if one is near.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, known) {
            Some(found) => self.help(format!("did you mean `{found}`?")),
            None => self,
        }
    }

    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// In plain text, with a blank line between them.
    #[cfg(any(test, fuzzing))]
    pub fn render_all(all: &[Self], sources: &Sources) -> String {
        all.iter().map(|each| each.render(sources, false)).collect::<Vec<_>>().join("\n\n")
    }

    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let Parts { severity, message, span, related, help } = &*self.0;
        let level = match severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(message));
        let primary = span.iter().map(|&span| (span, AnnotationKind::Primary, None));
        let others = related
            .iter()
            .map(|(span, label)| (*span, AnnotationKind::Context, Some(label.as_str())));
        let places: Vec<_> = primary.chain(others).collect();
        for file in sources.files() {
            let here = places.iter().filter_map(|&(span, kind, label)| {
                let (holder, range) = sources.find(span);
                (holder.base == file.base).then_some((range, kind, label))
            });
            let here: Vec<_> = here.collect();
            let Some(first) = here.iter().map(|(range, ..)| range.start).min() else { continue };
            let last = here.iter().map(|(range, ..)| range.end).fold(first, usize::max);
            // Only these lines are handed over, so a message costs the same in a file of any size.
            let (line, start) = file.line_at(first);
            let end = file.text[last..].find('\n').map_or(file.text.len(), |length| last + length);
            let marks = here.into_iter().map(|(range, kind, label)| {
                kind.span(range.start - start..range.end - start).label(label)
            });
            let snippet = Snippet::source(&file.text[start..end]).line_start(line).path(&file.name);
            group = group.element(snippet.annotations(marks));
        }
        // A message may carry terminal escapes; the model's text must not.
        let printable = |text: &String| text.replace(char::is_control, "\u{fffd}");
        group = group.elements(help.iter().map(|text| Level::HELP.message(printable(text))));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}

/// The name among `known` that `name` is most likely a slip for.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    if length > 200 {
        return None;
    }
    let allowed = length.div_ceil(3).max(1);
    let lower = name.to_lowercase();
    known
        .into_iter()
        .filter(|other| other.len().abs_diff(name.len()) <= 2 * allowed)
        .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, other)| other)
}

//! Errors and warnings as callers get them: with a kind and a place, and no longer tied to a
//! model's text.

use std::fmt;

use crate::model::Rejected;
use crate::syntax::{Diagnostic, Sources};

pub(crate) type Outcome<T> = Result<T, Error>;

/// A fault in a model or a run. It displays as the command line shows it, with the place in the
/// model.
///
/// ```
/// let error = kasim_rs::Model::parse("%agent: A()\n%init: 10 B()").unwrap_err();
/// assert!(error.to_string().contains("model.ka:2:11"));
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    messages: Vec<Message>,
}

/// What has gone wrong, broadly.
///
/// ```
/// use kasim_rs::{ErrorKind, Model};
///
/// let model = Model::parse("%agent: A(x y)  %init: 10 A()  A(x[./1]), A(y[./1]) @ 1")?;
/// let error = model.simulation().until(1.0).engine("ode").max_size(5).run().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Unsupported);
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A model's file cannot be read, or an export cannot be written.
    File,
    /// The text of the model, or of an expression or an effect, has a mistake.
    Model,
    /// The options are wrong, or do not go together.
    Options,
    /// The model is sound, but this engine or format cannot take it.
    Unsupported,
    /// A run met a fault on its way, such as a negative rate.
    Run,
}

/// One error or warning. It displays with the lines of the model that it points at.
///
/// ```
/// let error = kasim_rs::Model::parse("%agent: A()\n%init: 10 B()").unwrap_err();
/// let message = &error.messages()[0];
/// assert_eq!(message.file.as_deref(), Some("model.ka"));
/// assert_eq!((message.line, message.column), (Some(2), Some(11)));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// What is wrong, in one line.
    pub text: String,
    /// The file that it points at, if it has a place.
    pub file: Option<String>,
    /// From 1.
    pub line: Option<usize>,
    /// From 1, in characters.
    pub column: Option<usize>,
    pub(crate) plain: String,
    pub(crate) coloured: String,
}

impl Message {
    pub(crate) fn new(diagnostic: &Diagnostic, sources: &Sources) -> Self {
        let location = diagnostic.span().map(|span| sources.locate(span));
        Self {
            text: diagnostic.message().to_owned(),
            file: location.map(|each| each.file.to_owned()),
            line: location.map(|each| each.line),
            column: location.map(|each| each.column),
            plain: diagnostic.render(sources, false),
            coloured: diagnostic.render(sources, true),
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.plain)
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, sources: &Sources, errors: &[Diagnostic]) -> Self {
        Self::of_messages(kind, errors.iter().map(|error| Message::new(error, sources)).collect())
    }

    pub(crate) fn of_messages(kind: ErrorKind, messages: Vec<Message>) -> Self {
        assert!(!messages.is_empty(), "an error has a cause");
        Self { kind, messages }
    }

    /// For an error that points at no model.
    pub(crate) fn unplaced(kind: ErrorKind, error: Diagnostic) -> Self {
        Self::new(kind, &Sources::default(), &[error])
    }

    pub(crate) fn of_options(message: impl Into<String>) -> Self {
        Self::unplaced(ErrorKind::Options, Diagnostic::unplaced(message))
    }

    pub(crate) fn of_run(message: impl Into<String>) -> Self {
        Self::unplaced(ErrorKind::Run, Diagnostic::unplaced(message))
    }

    pub(crate) fn followed_by(mut self, cause: &Self) -> Self {
        self.messages.extend_from_slice(&cause.messages);
        self
    }

    /// Whose fault it is, so that a program can tell what to do next.
    ///
    /// ```
    /// use kasim_rs::{ErrorKind, Model};
    ///
    /// assert_eq!(Model::read(["no-such-file.ka"]).unwrap_err().kind(), ErrorKind::File);
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Every mistake that was found, in the order of the text. There is at least one.
    ///
    /// ```
    /// let error = kasim_rs::Model::parse("%agent: A()\n%init: 1 B()\n%init: 1 C()").unwrap_err();
    /// let lines: Vec<_> = error.messages().iter().map(|message| message.line).collect();
    /// assert_eq!(lines, [Some(2), Some(3)]);
    /// ```
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }
}

impl From<Rejected> for Error {
    fn from(Rejected { sources, errors }: Rejected) -> Self {
        Self::new(ErrorKind::Model, &sources, &errors)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let texts: Vec<_> = self.messages.iter().map(|message| message.plain.as_str()).collect();
        out.write_str(&texts.join("\n\n"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Error").field(&self.to_string()).finish()
    }
}

impl std::error::Error for Error {}

/// Fails with a fault in the options.
pub(crate) fn require(condition: bool, message: impl Into<String>) -> Outcome<()> {
    if condition { Ok(()) } else { Err(Error::of_options(message)) }
}

pub(crate) fn rendered(sources: &Sources, warnings: &[Diagnostic]) -> Vec<String> {
    warnings.iter().map(|warning| warning.render(sources, false)).collect()
}

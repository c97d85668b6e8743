//! The settings that a model gives itself, with `%def`.

use crate::syntax::Span;

/// What a limit and the spacing of rows are measured in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Unit {
    #[default]
    Time,
    Event,
}

/// What `%def` says. The caller's own options come first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub seed: Option<u64>,
    pub period: Option<(f64, Unit)>,
    pub output: Option<(String, Span)>,
    pub start: Option<f64>,
    pub dump_if_deadlocked: Option<bool>,
}

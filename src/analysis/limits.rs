//! How large an answer may grow, and the messages when it grows past that.

use crate::model::{Model, RuleId};
use crate::syntax::Diagnostic;

pub(super) const MOST_TRANSITIONS: usize = 10_000;

/// The most compartments in a state, and the most pairs of a species and a compartment that holds
/// it.
pub(super) const MOST_TERMS: usize = 1_000_000;

/// Every transition spells out a whole state.
pub(super) const MOST_BYTES: usize = 400_000_000;

/// The most agents that the searches for least texts may pass, which takes some seconds.
pub(super) const MOST_COMPARISONS: usize = 500_000_000;

const ADVICE: &str = "give a smaller state, or pick fewer rules with `--rule`";

/// `rule` is the one that took the list past the limit.
pub(super) fn too_many_transitions(model: &Model, rule: RuleId) -> Diagnostic {
    let message = format!(
        "this state has more than 10,000 transitions, with those of {}",
        model.mention(rule)
    );
    Diagnostic::error(model.rules[rule].span, message).help(ADVICE)
}

pub(super) fn too_many_terms() -> Diagnostic {
    Diagnostic::unplaced(
        "this state is too large to list: it has over a million compartments, or species in them",
    )
}

pub(super) fn too_much_text() -> Diagnostic {
    Diagnostic::unplaced("the states that this one leads to take more than 400 MB to write out")
        .help(ADVICE)
}

pub(super) fn too_many_comparisons(agents: usize) -> Diagnostic {
    Diagnostic::unplaced(format!(
        "it takes too much work to put the {agents} agents of a complex in order"
    ))
    .help(ADVICE)
}

//! The errors that any engine can meet during a run.

use crate::model::{MAX_AGENTS, Model, RuleId, SiteId, TokenId, Values};
use crate::syntax::{Diagnostic, Span};

/// The most events at one instant, or applications in one effect, before that counts as an endless
/// loop.
pub(crate) fn endless_limit(population: u64) -> u64 {
    10_000_000 + 100 * population.min(MAX_AGENTS)
}

pub(super) fn invalid_rate(
    model: &Model,
    rule: RuleId,
    span: Span,
    rate: f64,
    time: f64,
) -> Diagnostic {
    let rule = model.mention(rule);
    let message = format!(
        "at time {time}, the rate of {rule} is {rate:?}, but a rate must be 0 \
         or more"
    );
    Diagnostic::error(span, message)
}

pub(super) fn counter_out_of_range(
    model: &Model,
    span: Span,
    site: SiteId,
    upwards: bool,
    time: f64,
) -> Diagnostic {
    let name = model.signature.qualified(site);
    let (side, end, test) = match *model.signature.values(site) {
        Values::Counter { max, .. } if upwards => ("above", max, "<="),
        Values::Counter { min, .. } => ("below", min, ">="),
        Values::States(_) => ("out of", 0, "="),
    };
    let message = format!("at time {time}, this takes counter `{name}` {side} {end}");
    let help = format!("widen the counter's range, or test it with `{{{test}N}}`");
    Diagnostic::error(span, message).help(help)
}

pub(super) fn too_many_agents(span: Span, time: f64) -> Diagnostic {
    let message = format!("at time {time}, this adds more agents than there is room for");
    let help = format!(
        "a mixture holds at most {MAX_AGENTS} agents in at most 16 GB, and no more than memory \
         allows"
    );
    Diagnostic::error(span, message).help(help)
}

pub(super) fn invalid_amount(name: &str, amount: f64, span: Span, time: f64) -> Diagnostic {
    let species = if name.is_empty() { "a species".to_owned() } else { format!("`{name}`") };
    let message = format!("at time {time}, this takes the amount of {species} to {amount:?}");
    let help = if amount < 0.0 {
        "no amount may be negative, so a rate must be 0 when a reactant has run out"
    } else {
        "this engine counts molecules, up to 9e15 of a species; `ode` and `langevin` take any \
         amount"
    };
    Diagnostic::error(span, message).help(help)
}

pub(super) fn activity_overflows(span: Span) -> Diagnostic {
    Diagnostic::error(span, "this rate makes the total activity too large to represent")
        .help("a rule that should fire at once has the rate `inf`")
}

pub(super) fn token_is_nan(model: &Model, token: TokenId, span: Span, time: f64) -> Diagnostic {
    let name = &model.tokens[token].name;
    Diagnostic::error(span, format!("at time {time}, this makes token `{name}` NaN"))
}

pub(super) fn endless_application(span: Span, limit: u64) -> Diagnostic {
    let message = format!("this was applied {limit} times and still matches, so it may never end");
    Diagnostic::error(span, message)
}

//! What a name that is no variable may have been meant for.

use crate::syntax::is_unit;

/// Advice for a name that other notations have built in.
pub(super) fn for_unknown_variable(name: &str) -> Option<&'static str> {
    match name {
        "t" | "T" | "time" | "Time" | "TIME" => Some("the time is written `[T]`"),
        "pi" | "Pi" | "PI" | "π" => Some("this constant is written `[pi]`"),
        "true" | "True" | "false" | "False" => {
            Some("the truth values are written `[true]` and `[false]`")
        }
        _ if is_unit(name) => Some(
            "if this is a unit, leave it out: numbers have no units, and a rate of binding is for \
             each pair of agents",
        ),
        _ => None,
    }
}

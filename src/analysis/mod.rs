//! Answers that need no simulation, and so no random number.
//!
//! `transitions` lists the events that one state allows. It builds the `state` from the model's
//! initial amounts, and has one round of flattening find the reactions among its species. It weighs
//! each by its rate, and gathers those of a rule that have the same `effect`. Each effect is then
//! applied to a copy of the state, and the result is written by `state_text` and `complex_text`, in
//! a way that depends on nothing but the mixture itself. The `listing` is the answer.

mod complex_text;
mod division;
mod effect;
mod limits;
mod listing;
mod numbers;
mod state;
mod state_text;
mod survey;
#[cfg(test)]
mod tests;
mod transitions;

pub(crate) use listing::{Idleness, Listing, Transition};
pub(crate) use transitions::{Question, transitions};

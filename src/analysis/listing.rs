//! The transitions of a state, and their layout. Users keep that layout in their snapshots, so it
//! must never change.

use std::fmt;

use super::numbers::{Precision, amount, six_digits};
use super::state_text::StateText;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Listing {
    pub before: StateText,
    pub time: f64,
    /// Of all rules, whether or not they are listed.
    pub total_rate: f64,
    pub rules: Vec<RuleListing>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RuleListing {
    pub name: String,
    /// By their outcome.
    pub transitions: Vec<Transition>,
    /// Present if there is no transition.
    pub idleness: Option<Idleness>,
}

/// One rule and one outcome.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transition {
    pub rule: String,
    pub rate: f64,
    pub embeddings: f64,
    pub probability: f64,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    State(StateText),
    /// What would end a run.
    Error(String),
}

/// Why a rule cannot fire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Idleness {
    NoEmbedding,
    NoDestination,
    RateZero { embeddings: f64 },
}

impl Listing {
    pub fn transitions(&self) -> impl Iterator<Item = &Transition> {
        self.rules.iter().flat_map(|rule| &rule.transitions)
    }
}

impl Outcome {
    /// In full precision.
    pub fn state(&self) -> Option<&str> {
        match self {
            Self::State(text) => Some(text.full()),
            Self::Error(_) => None,
        }
    }

    pub fn error(&self) -> Option<&str> {
        match self {
            Self::State(_) => None,
            Self::Error(error) => Some(error),
        }
    }
}

/// Every line ends in a line feed.
impl fmt::Display for Listing {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "from {}", self.before.shown())?;
        writeln!(out, "total rate {}", six_digits(self.total_rate))?;
        for rule in &self.rules {
            for transition in &rule.transitions {
                writeln!(out, "{transition}")?;
            }
            if let Some(idleness) = rule.idleness {
                writeln!(out, "{}: {idleness}", rule.name)?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Transition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let rate = six_digits(self.rate);
        let embeddings = amount(self.embeddings, Precision::SixDigits);
        let probability = six_digits(self.probability);
        writeln!(
            out,
            "{}: rate {rate}, embeddings {embeddings}, probability {probability}",
            self.rule
        )?;
        match &self.outcome {
            Outcome::State(after) => write!(out, "  to {}", after.shown()),
            Outcome::Error(error) => write!(out, "  error: {error}"),
        }
    }
}

impl fmt::Display for Idleness {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::NoEmbedding => out.write_str("no embedding"),
            Self::NoDestination => out.write_str("no destination"),
            Self::RateZero { embeddings } => {
                write!(out, "rate 0, embeddings {}", amount(embeddings, Precision::SixDigits))
            }
        }
    }
}

//! How far a run has come, and how it ended.

use serde::{Deserialize, Serialize};

use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reason {
    Limit,
    /// By the `$STOP` here.
    Stopped(Span),
    /// There is no time limit, and nothing is left to happen.
    Deadlock,
    /// The same, but for a repeating intervention that did not revive the system in this many
    /// tries.
    NotRevived(u32),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub reason: Reason,
    pub time: f64,
    pub events: u64,
    /// Since when no rule could fire, if none could at the end.
    pub dead_since: Option<f64>,
    /// A timed intervention that a deadlock ended the run before.
    pub forgone: Option<Span>,
}

/// How far a run has come. Checkpoints hold this as a pair.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "(f64, u64)", into = "(f64, u64)")]
pub(crate) struct Position {
    pub time: f64,
    pub events: u64,
}

impl From<(f64, u64)> for Position {
    fn from((time, events): (f64, u64)) -> Self {
        Self { time, events }
    }
}

impl From<Position> for (f64, u64) {
    fn from(position: Position) -> Self {
        (position.time, position.events)
    }
}

impl Position {
    pub const NEVER: Self = Self { time: f64::INFINITY, events: u64::MAX };

    pub fn has_reached(self, goal: Self) -> bool {
        self.time >= goal.time || self.events >= goal.events
    }
}

//! The noise that an engine leaves out.

use index_vec::IndexVec;

use crate::engine::approximate::system::ReactionId;

/// Which noise an engine leaves out.
pub(crate) enum Omission {
    /// That of the reactions that are not marked as slow.
    Fast { is_slow: IndexVec<ReactionId, bool>, averages_ways: bool },
    /// Rounding the mean firings in a time this long keeps the variance only of those that are well
    /// below 1.
    Rounding { time: f64 },
}

impl Omission {
    /// The share of a reaction's noise that is left out.
    pub(super) fn share(&self, reaction: ReactionId, propensity: f64) -> f64 {
        match self {
            Self::Fast { is_slow, .. } => f64::from(!is_slow[reaction]),
            Self::Rounding { time } => {
                let mean = (propensity * time).abs();
                // Above one firing, rounding has the variance 1/6 on average.
                if mean < 0.8 { mean } else { 1.0 - 1.0 / (6.0 * mean) }
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        match self {
            Self::Fast { is_slow, .. } => !is_slow.contains(&false),
            Self::Rounding { time } => *time == 0.0,
        }
    }

    /// In a message.
    pub(super) fn noise(&self) -> &'static str {
        match self {
            Self::Fast { .. } => "the noise of the fast rules",
            Self::Rounding { .. } => "the noise of busy rules",
        }
    }
}

//! The length of a step, kept for several steps, since choosing it costs more than taking it.

use index_vec::{IndexSlice, IndexVec};

use crate::engine::approximate::system::ReactionId;

/// In this many steps, drift moves no amount by more than a quarter.
const MOST_STEPS: u32 = 8;

/// It is chosen afresh once a reaction's firings in a step have changed by this share, and by this
/// many more, which is about what the quickest single molecule was allowed.
const CHANGE: f64 = 0.25;
const FIRINGS: f64 = 0.1;

#[derive(Default)]
pub(super) struct HeldLength {
    length: f64,
    steps_left: u32,
    /// Those that it was chosen for.
    propensities: IndexVec<ReactionId, f64>,
}

impl HeldLength {
    /// Holds a length for the steps after this one.
    pub fn hold(&mut self, length: f64, propensities: &IndexVec<ReactionId, f64>) {
        self.length = length;
        self.steps_left = MOST_STEPS - 1;
        self.propensities.clone_from(propensities);
    }

    pub fn release(&mut self) {
        self.steps_left = 0;
    }

    /// The length for one more step at these propensities, if it still holds.
    pub fn take(&mut self, propensities: &IndexSlice<ReactionId, [f64]>) -> Option<f64> {
        self.steps_left = self.steps_left.checked_sub(1)?;
        let slack = FIRINGS / self.length;
        let mut has_changed = false;
        for (now, then) in propensities.raw.iter().zip(&self.propensities.raw) {
            has_changed |= (now - then).abs() > CHANGE * then + slack;
        }
        (!has_changed).then_some(self.length)
    }

    pub fn save(&self) -> Vec<f64> {
        if self.steps_left == 0 {
            return Vec::new();
        }
        [&[self.length, f64::from(self.steps_left)], &self.propensities.raw[..]].concat()
    }

    /// `None`, if the numbers are not such as it saves for so many reactions.
    pub fn restore(memo: &[f64], reactions: usize) -> Option<Self> {
        let &[length, steps_left, ref propensities @ ..] = memo else {
            return memo.is_empty().then(Self::default);
        };
        let is_sound =
            length > 0.0 && steps_left < f64::from(MOST_STEPS) && propensities.len() == reactions;
        let propensities = propensities.to_vec().into();
        is_sound.then_some(Self { length, steps_left: steps_left as u32, propensities })
    }
}

//! Ranges of counts and tokens within which a condition cannot come true.
//!
//! A run waits on these instead of testing the condition after every event. Interval arithmetic
//! proves each band, so a loose bound costs speed and never a firing.

use super::forecast::first_time;
use super::{Counts, Formula, Leaf, Outlook, Scope};
use crate::model::{ComponentId, TokenId};

/// The search for a time ends after this many steps, with what it has proved so far.
const STEPS: u32 = 400;

/// A band narrower than this share of its amount is not worth waiting on.
const LEAST_SHARE: f64 = 1e-9;

/// What events change, and conditions read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Amount {
    Count(ComponentId),
    Token(TokenId),
}

/// Both ends belong to it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    pub amount: Amount,
    pub low: f64,
    pub high: f64,
}

impl Amount {
    fn leaf(self) -> Leaf {
        match self {
            Self::Count(component) => Leaf::Count(component),
            Self::Token(token) => Leaf::Token(token),
        }
    }
}

impl<C: Counts + ?Sized> Scope<'_, C> {
    pub fn amount(&self, amount: Amount) -> f64 {
        match amount {
            Amount::Count(component) => self.counts.count(component),
            Amount::Token(token) => self.quantities.tokens[token],
        }
    }

    /// Whether the run has proved that no condition can hold at the present amounts.
    pub fn is_within_quiet_bands(&self) -> bool {
        let Some(bands) = &self.quantities.quiet_bands else { return false };
        bands.iter().all(|band| (band.low..=band.high).contains(&self.amount(band.amount)))
    }

    /// A time through which a condition is false whatever the amounts, if one lies ahead.
    pub fn false_until(&mut self, condition: &Formula, limit: f64) -> Option<f64> {
        let now = self.quantities.time;
        let anything = |leaf| match leaf {
            Leaf::Count(_) => (0.0, f64::INFINITY),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        };
        // An equation holds at the float after its two sides have crossed.
        let mut may_hold = |from: f64, to: f64| {
            self.extremes(condition, from.next_down(), to, Some(&anything)).1 != 0.0
        };
        if may_hold(now, now.next_up()) {
            return None;
        }
        let end = match first_time(now, limit, STEPS, may_hold) {
            Outlook::NotBy(time) if time >= limit => f64::INFINITY,
            // The run has to look at it before its onset, which may be a float early.
            Outlook::At(time) | Outlook::NotBy(time) => time.next_down().next_down(),
        };
        (end > now).then_some(end)
    }

    /// Bands round the present amounts in which a condition is false from now to the limit.
    ///
    /// Each reaches the same share of its amount to either side. `share` is the one to try first,
    /// and is left at the one that was found.
    pub fn false_within(
        &mut self,
        condition: &Formula,
        limit: f64,
        share: &mut f64,
    ) -> Option<Vec<Band>> {
        let counts = condition.components.iter().map(|&component| Amount::Count(component));
        let tokens = condition.tokens.iter().map(|&token| Amount::Token(token));
        let amounts: Vec<_> = counts.chain(tokens).collect();
        let from = self.quantities.time.next_down();
        while *share >= LEAST_SHARE {
            let bands: Vec<_> = amounts.iter().map(|&each| self.band(each, *share)).collect();
            let range_of = |leaf| {
                let band = bands.iter().find(|band| band.amount.leaf() == leaf);
                band.map(|band| (band.low, band.high)).expect("a formula lists what it reads")
            };
            if self.extremes(condition, from, limit.min(f64::MAX), Some(&range_of)).1 == 0.0 {
                return Some(bands);
            }
            if bands.iter().all(|band| band.low == band.high) {
                return None;
            }
            *share /= 2.0;
        }
        None
    }

    fn band(&self, amount: Amount, share: f64) -> Band {
        let value = self.amount(amount);
        match amount {
            _ if !value.is_finite() => Band { amount, low: value, high: value },
            Amount::Count(_) => {
                let reach = (share * value.max(1.0)).floor();
                Band { amount, low: (value - reach).max(value.min(0.0)), high: value + reach }
            }
            Amount::Token(_) => {
                let reach = share * if value == 0.0 { 1.0 } else { value.abs() };
                Band { amount, low: value - reach, high: value + reach }
            }
        }
    }
}

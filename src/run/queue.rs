//! The interventions that cannot be due yet wait here, by time and by amount, and cost nothing.
//!
//! The others are *polled*: tested at every stop. All start so, and so does one whose wait is over.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use index_vec::{IndexVec, index_vec};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::model::InterventionId;
use crate::model::expr::{Amount, Band, Scope};

/// What ends an intervention's wait: the first of these to come.
#[derive(Clone, Debug)]
pub(super) struct Wait {
    pub time: f64,
    /// An amount leaves one of these.
    pub bands: Vec<Band>,
    /// Any `$UPDATE`.
    pub heeds_updates: bool,
}

/// A time or an amount that one intervention waits for.
#[derive(Clone, Copy, Debug)]
struct Entry {
    value: f64,
    intervention: InterventionId,
}

/// The ends of the bands of one amount.
#[derive(Default)]
struct Thresholds {
    lows: BTreeSet<Entry>,
    highs: BTreeSet<Entry>,
}

pub(super) struct Queue {
    /// In the order of the file.
    polled: Vec<InterventionId>,
    waits: IndexVec<InterventionId, Option<Wait>>,
    by_time: BTreeSet<Entry>,
    /// Only the amounts that some intervention waits on.
    by_amount: IndexMap<Amount, Thresholds, FxBuildHasher>,
    by_update: BTreeSet<InterventionId>,
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        self.value.total_cmp(&other.value).then(self.intervention.cmp(&other.intervention))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Entry {}

impl Thresholds {
    /// The ends of the narrowest band, which lies within all the others.
    fn innermost(&self) -> [Entry; 2] {
        [self.lows.last(), self.highs.first()].map(|end| *end.expect("some band has this amount"))
    }
}

impl Queue {
    pub fn new(interventions: usize) -> Self {
        Self {
            polled: (0..interventions).map(InterventionId::new).collect(),
            waits: index_vec![None; interventions],
            by_time: BTreeSet::new(),
            by_amount: IndexMap::default(),
            by_update: BTreeSet::new(),
        }
    }

    pub fn polled(&self) -> &[InterventionId] {
        &self.polled
    }

    /// The first that is polled after this one. Firing one may add others at any place.
    pub fn polled_after(&self, last: Option<InterventionId>) -> Option<InterventionId> {
        self.polled.get(self.polled.partition_point(|&each| Some(each) <= last)).copied()
    }

    /// The caller gives back, with `keep_polled`, those that are to stay so.
    pub fn take_polled(&mut self) -> Vec<InterventionId> {
        std::mem::take(&mut self.polled)
    }

    pub fn keep_polled(&mut self, interventions: Vec<InterventionId>) {
        debug_assert!(self.polled.is_empty() && interventions.is_sorted());
        self.polled = interventions;
    }

    pub fn add(&mut self, intervention: InterventionId, wait: Wait) {
        self.by_time.insert(Entry { value: wait.time, intervention });
        for band in &wait.bands {
            let thresholds = self.by_amount.entry(band.amount).or_default();
            thresholds.lows.insert(Entry { value: band.low, intervention });
            thresholds.highs.insert(Entry { value: band.high, intervention });
        }
        if wait.heeds_updates {
            self.by_update.insert(intervention);
        }
        self.waits[intervention] = Some(wait);
    }

    fn release(&mut self, intervention: InterventionId) {
        let wait = self.waits[intervention].take().expect("only one that waits is released");
        self.by_time.remove(&Entry { value: wait.time, intervention });
        for band in &wait.bands {
            let thresholds = &mut self.by_amount[&band.amount];
            thresholds.lows.remove(&Entry { value: band.low, intervention });
            thresholds.highs.remove(&Entry { value: band.high, intervention });
            if thresholds.lows.is_empty() {
                self.by_amount.swap_remove(&band.amount);
            }
        }
        self.by_update.remove(&intervention);
        let place = self.polled.partition_point(|&each| each < intervention);
        self.polled.insert(place, intervention);
    }

    /// Ends the waits whose time has come, or whose band an amount has left.
    pub fn release_due(&mut self, scope: &Scope) {
        while let Some(first) = self.by_time.first().copied()
            && first.value <= scope.quantities.time
        {
            self.release(first.intervention);
        }
        while let Some(intervention) = self.first_out_of_band(scope) {
            self.release(intervention);
        }
    }

    fn first_out_of_band(&self, scope: &Scope) -> Option<InterventionId> {
        self.by_amount.iter().find_map(|(&amount, thresholds)| {
            let value = scope.amount(amount);
            match thresholds.innermost() {
                [low, _] if value < low.value => Some(low.intervention),
                [_, high] if value > high.value => Some(high.intervention),
                _ => None,
            }
        })
    }

    /// Ends the wait of one intervention that an `$UPDATE` concerns, and gives it.
    pub fn release_one_for_update(&mut self) -> Option<InterventionId> {
        let intervention = *self.by_update.first()?;
        self.release(intervention);
        Some(intervention)
    }

    pub fn release_where(&mut self, is_meant: impl Fn(InterventionId) -> bool) {
        for intervention in self.waits.indices() {
            if self.waits[intervention].is_some() && is_meant(intervention) {
                self.release(intervention);
            }
        }
    }

    pub fn next_time(&self) -> f64 {
        self.by_time.first().map_or(f64::INFINITY, |first| first.value)
    }

    /// For each amount that is waited on, the range in which no wait ends.
    pub fn quiet_bands(&self) -> impl ExactSizeIterator<Item = Band> {
        self.by_amount.iter().map(|(&amount, thresholds)| {
            let [low, high] = thresholds.innermost();
            Band { amount, low: low.value, high: high.value }
        })
    }
}

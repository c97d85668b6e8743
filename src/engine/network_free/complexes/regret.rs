//! Decides whether a complex is walked or toured.
//!
//! Size does not tell: a long filament that changes only at its ends is cheaper to walk. So each
//! complex sums what the other way would have saved, and changes over when that would have paid
//! for the change. Costs are counted in *steps*, each the visit of one agent in a walk. They are
//! not timed, since the way decides which match a random number draws.

use super::{Label, Labels};
use crate::engine::network_free::plan::Plan;
use crate::graph::Store;
use crate::model::Model;

/// The cost of joining or parting two large tours.
const SPLICE: i64 = if cfg!(test) { 2 } else { 80 };

/// What a tour adds to the cost of a small piece that comes or goes.
const UPKEEP: i64 = if cfg!(test) { 2 } else { 16 };

/// The cost of finding a match in a tour.
pub(super) const DESCENT: u32 = if cfg!(test) { 1 } else { 24 };

/// For each agent, the cost of building a tour and dissolving it.
const CHANGE: i64 = if cfg!(test) { 1 } else { 4 };

/// A tour must also have been missed by this much. Otherwise a few long walks by chance would bring
/// one about, which a merger with a walked complex soon ends.
const PATIENCE: i64 = if cfg!(test) { 1 } else { 1024 };

/// What a tour saves on a bond for which a walk takes these steps.
#[inline]
pub(super) fn saved_at_bond(steps: u32) -> i64 {
    (i64::from(steps) - SPLICE).max(-UPKEEP)
}

impl Labels {
    /// Notes the steps that a tour saves a complex, or would save it, and changes its way if that
    /// is due. A loss is negative.
    #[inline]
    pub(super) fn review(
        &mut self,
        model: &Model,
        plan: &Plan,
        store: &mut Store,
        label: Label,
        saved: i64,
    ) {
        let complex = &mut self.complexes[label];
        let (missed, patience) = if complex.is_toured { (-saved, 0) } else { (saved, PATIENCE) };
        let regret = i64::from(complex.regret) + missed;
        if regret <= CHANGE * i64::from(complex.size) + patience {
            complex.regret = regret.max(0) as u32;
        } else if complex.is_toured {
            self.end_tour(plan, store, label);
        } else {
            self.begin_tour(model, plan, store, label);
        }
    }

    #[cold]
    fn begin_tour(&mut self, model: &Model, plan: &Plan, store: &mut Store, label: Label) {
        let complex = &mut self.complexes[label];
        complex.is_toured = true;
        complex.regret = 0;
        let tour = self.tours.build(model, plan, store, complex.member, complex.size, |_| true);
        self.tours.set_label(tour.expect("a complex is connected"), label);
    }

    #[cold]
    pub(super) fn end_tour(&mut self, plan: &Plan, store: &mut Store, label: Label) {
        let complex = &mut self.complexes[label];
        complex.is_toured = false;
        complex.regret = 0;
        self.tours.dissolve(plan, store, self.tours.of(store, complex.member));
    }
}

//! Has the labels follow each bond that is made or broken.

use std::mem::swap;

use super::regret::saved_at_bond;
use super::{ALONE, End, Label};
use crate::engine::network_free::mixture::Mixture;
use crate::engine::network_free::plan::Plan;
use crate::graph::Agent;
use crate::model::Model;

impl Mixture {
    /// Before a bond is made: the smaller complex takes the label of the larger, and is followed
    /// in the same way.
    #[inline(never)]
    pub fn merge(&mut self, model: &Model, plan: &Plan, bond: [End; 2]) {
        let Self { store, labels, search, .. } = self;
        let mut small = bond[0].agent;
        let mut large = bond[1].agent;
        let mut from = labels.of(store, small);
        let mut to = labels.of(store, large);
        if labels.complexes[from].size > labels.complexes[to].size {
            swap(&mut small, &mut large);
            swap(&mut from, &mut to);
        }
        if to == ALONE && small != large {
            let label = labels.fresh();
            return labels.relabel(plan, store, &[small, large], ALONE, label);
        }
        if from == to {
            if labels.complexes[to].is_toured {
                labels.tours.add_chord(plan, store, bond);
            }
            return;
        }
        labels.review(model, plan, store, to, saved_at_bond(labels.complexes[from].size));
        if labels.complexes[to].is_toured {
            self.merge_tours(model, plan, bond, small, from, to);
        } else if from == ALONE {
            labels.relabel(plan, store, &[small], from, to);
        } else {
            if labels.complexes[from].is_toured {
                labels.end_tour(plan, store, from);
            }
            let members = search.complex(store, &plan.layout, small);
            labels.relabel(plan, store, members, from, to);
        }
    }

    /// After a bond is broken: if nothing else joins its ends, the smaller part gets a new label.
    #[inline(never)]
    pub fn split(&mut self, model: &Model, plan: &Plan, bond: [End; 2]) {
        let from = self.labels.of(&self.store, bond[0].agent);
        if from == ALONE {
            // The bond joined two sites of one agent.
            return;
        }
        let steps = if self.labels.complexes[from].is_toured {
            self.split_tour(plan, bond, from)
        } else {
            self.split_by_walking(plan, bond, from)
        };
        let Self { store, labels, .. } = self;
        let rest = labels.complexes[from];
        if rest.size > 1 {
            return labels.review(model, plan, store, from, saved_at_bond(steps));
        }
        if rest.is_toured {
            labels.end_tour(plan, store, from);
        }
        labels.relabel(plan, store, &[rest.member], from, ALONE);
    }

    #[inline(never)]
    fn merge_tours(
        &mut self,
        model: &Model,
        plan: &Plan,
        bond: [End; 2],
        small: Agent,
        from: Label,
        to: Label,
    ) {
        let Self { store, labels, .. } = self;
        let complex = labels.complexes[from];
        let tour = if complex.is_toured {
            labels.tours.of(store, small)
        } else {
            let tour = labels.tours.build(model, plan, store, small, complex.size.max(1), |_| true);
            tour.expect("a complex is connected")
        };
        labels.relabel_tour(plan, tour, small, from, to);
        let joined = labels.tours.join(plan, store, bond);
        labels.tours.set_label(joined, to);
    }

    /// Gives the steps that it took.
    fn split_by_walking(&mut self, plan: &Plan, bond: [End; 2], from: Label) -> u32 {
        let Self { store, labels, search, .. } = self;
        let [End { agent: a, .. }, End { agent: b, .. }] = bond;
        if let Some(part) = search.smaller_part(store, &plan.layout, a, b) {
            let to = if part.len() == 1 { ALONE } else { labels.fresh() };
            labels.relabel(plan, store, part, from, to);
            labels.complexes[from].member = if part[0] == a { b } else { a };
        }
        search.agents_reached()
    }

    /// Gives the steps that walking would have taken, or a guess.
    #[inline(never)]
    fn split_tour(&mut self, plan: &Plan, bond: [End; 2], from: Label) -> u32 {
        let Self { store, labels, .. } = self;
        let tours = labels.tours.break_bond(plan, store, bond);
        let sizes = [labels.tours.size(tours[0]), labels.tours.size(tours[1])];
        let smaller = usize::from(sizes[0] > sizes[1]);
        labels.tours.set_label(tours[1 - smaller], from);
        if tours[0] == tours[1] {
            // Among random rings, two searches meet when each has reached this many agents.
            return 2 * sizes[0].isqrt();
        }
        let to = if sizes[smaller] == 1 { ALONE } else { labels.fresh() };
        labels.relabel_tour(plan, tours[smaller], bond[smaller].agent, from, to);
        labels.complexes[from].member = bond[1 - smaller].agent;
        if to == ALONE {
            labels.tours.dissolve(plan, store, tours[smaller]);
        } else {
            labels.complexes[to].is_toured = true;
        }
        2 * sizes[smaller]
    }
}

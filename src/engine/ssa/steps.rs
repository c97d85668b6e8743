//! The firings that need no checks, in a form that is applied without a branch.
//!
//! A channel is *plain* if such a step is all that it takes. It is *tracked* if it must also be
//! thinned, or moves sums that rates and conditions read.

use index_vec::{IndexVec, index_vec};

use super::plan::{ChannelId, Plan, Source};
use crate::model::{ComponentId, Model, SpeciesId};
use crate::network::{Law, Lists, Reaction};

/// The changes that a `Step` holds.
pub(super) const WIDTH: usize = 4;

/// The changes of a channel.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Step {
    pub species: [SpeciesId; WIDTH],
    /// The first is NaN if there is no step.
    pub gains: [f32; WIDTH],
}

#[derive(Debug)]
pub(super) struct Steps {
    pub plain: IndexVec<ChannelId, Step>,
    /// The same with the tracked channels too. It is empty if it would be no different.
    tracked: IndexVec<ChannelId, Step>,
    /// The net gains of the sums that are read, for each tracked channel.
    pub moved_sums: Lists<ChannelId, (ComponentId, f64)>,
}

impl Step {
    /// False for the entry of a channel that has no step.
    #[inline(always)]
    pub fn exists(&self) -> bool {
        !self.gains[0].is_nan()
    }

    #[inline(always)]
    pub fn apply(&self, amounts: &mut [f64]) {
        for (species, gain) in self.species.into_iter().zip(self.gains) {
            amounts[species.index()] += f64::from(gain);
        }
        debug_assert!(
            self.species.iter().all(|species| amounts[species.index()] >= 0.0),
            "a channel is drawn only when it has its reactants"
        );
    }
}

impl Steps {
    /// Those of a plan that has none yet.
    pub fn none() -> Self {
        let moved_sums = Lists::new(0, []);
        Self { plain: IndexVec::new(), tracked: IndexVec::new(), moved_sums }
    }

    pub fn new(model: &Model, plan: &Plan) -> Self {
        let network = &plan.network;
        let unused = std::array::from_fn(|place| SpeciesId::new(network.species.len() + 2 + place));
        let no_step = Step { species: unused, gains: [f32::NAN, 0.0, 0.0, 0.0] };
        let is_member = |species| {
            plan.members[species].iter().any(|&(group, _)| plan.groups[group].stand_ins.is_none())
        };
        let is_member: IndexVec<SpeciesId, bool> =
            network.species.indices().map(is_member).collect();
        let mut net = index_vec![0.0; network.sums.len()];

        let mut plain = index_vec![no_step; plan.sources.len()];
        let mut tracked = plain.clone();
        let mut has_tracked = false;
        let mut moved_sums = Vec::new();
        for (channel, source) in plan.sources.iter_enumerated() {
            let &Source::Reaction(law, index) = source else { continue };
            let law = &network.laws[law];
            let reaction = &law.reactions[index as usize];
            let changes_member = reaction.changes.iter().any(|&(species, _)| is_member[species]);
            if changes_member || !needs_no_checks(model, law, reaction) {
                continue;
            }
            let step = &mut tracked[channel];
            step.gains[0] = 0.0;
            for (place, &(species, gain)) in reaction.changes.iter().enumerate() {
                step.species[place] = species;
                step.gains[place] = gain as f32;
            }
            let moved = sums_moved_by(plan, reaction, &mut net);
            if moved.is_empty() && !law.rate.expr.reads.mixture {
                plain[channel] = *step;
            } else {
                has_tracked = true;
                moved_sums.extend(moved.into_iter().map(|gain| (channel, gain)));
            }
        }
        if !has_tracked {
            tracked = IndexVec::new();
        }
        let moved_sums = Lists::new(plan.sources.len(), moved_sums);
        Self { plain, tracked, moved_sums }
    }

    /// The step of a channel that is plain or tracked.
    #[inline]
    pub fn of(&self, channel: ChannelId) -> Option<&Step> {
        let steps = if self.tracked.is_empty() { &self.plain } else { &self.tracked };
        Some(&steps[channel]).filter(|step| step.exists())
    }
}

fn needs_no_checks(model: &Model, law: &Law, reaction: &Reaction) -> bool {
    // Small gains take no count below 0 if mass action covers them, nor to the limit in any time
    // that a run has.
    let is_safe = |&(species, gain): &(SpeciesId, f64)| {
        let picks = reaction.reactants.iter().filter(|&&reactant| reactant == species).count();
        (-(picks as f64)..=1000.0).contains(&gain)
    };
    reaction.changes.len() <= WIDTH
        && reaction.extras.is_none()
        && law.tokens(model).is_empty()
        && reaction.changes.iter().all(is_safe)
}

/// The net gains of the sums that a rate or a condition reads. `net` is all zeros, before and
/// after.
fn sums_moved_by(
    plan: &Plan,
    reaction: &Reaction,
    net: &mut IndexVec<ComponentId, f64>,
) -> Vec<(ComponentId, f64)> {
    for &(species, gain) in &reaction.changes {
        for &(sum, weight) in &plan.tracking.sums_of[species] {
            net[sum] += weight * gain;
        }
    }
    let mut moved = Vec::new();
    for &(species, _) in &reaction.changes {
        for &(sum, _) in &plan.tracking.sums_of[species] {
            let gain = std::mem::take(&mut net[sum]);
            // A sum that is added up afresh may round otherwise, though its net gain is 0.
            if gain != 0.0 || !plan.tracking.is_kept[sum] {
                moved.push((sum, gain));
            }
        }
    }
    moved
}

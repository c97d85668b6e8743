//! The finite activities, and choice among them.

use index_vec::IndexVec;

use super::plan::{ChannelId, FamilyId, Member, Plan};
use crate::sampling::{Descent, SumTree};

#[derive(Clone, Debug)]
pub(super) struct Weights {
    /// A leaf for each channel, as a rule unused if it is in a family, and then one for each family.
    tree: SumTree,
    channels: usize,
    families: IndexVec<FamilyId, Shares>,
    /// Rises with every change.
    pub version: u64,
}

/// A family's activities, with the factor that they have in common taken out.
#[derive(Clone, Debug)]
struct Shares {
    tree: SumTree,
    common: f64,
}

impl Weights {
    pub fn new(plan: &Plan) -> Self {
        let shares = |members: &Vec<_>| Shares { tree: SumTree::new(members.len()), common: 0.0 };
        Self {
            tree: SumTree::new(plan.channels.len() + plan.families.len()),
            channels: plan.channels.len(),
            families: plan.families.iter().map(shares).collect(),
            version: 0,
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.tree.total()
    }

    pub fn of(&self, plan: &Plan, channel: ChannelId) -> f64 {
        let in_family = |Member { family, place, .. }| {
            let shares = &self.families[family];
            shares.tree.weight(place as usize) * shares.common
        };
        self.tree.weight(channel.index()) + plan.channels[channel].member.map_or(0.0, in_family)
    }

    /// Sets a channel's own leaf. The total and the choices wait for `commit`.
    #[inline]
    pub fn set(&mut self, channel: ChannelId, weight: f64) {
        self.tree.stage(channel.index(), weight);
    }

    #[inline]
    pub fn commit(&mut self) {
        self.tree.commit();
        self.version += 1;
    }

    /// Gives the sum of the family's shares. `set_common` comes next.
    pub fn set_share(&mut self, member: Member, share: f64) -> f64 {
        let shares = &mut self.families[member.family].tree;
        shares.set(member.place as usize, share);
        shares.total()
    }

    pub fn set_common(&mut self, family: FamilyId, common: f64) {
        let shares = &mut self.families[family];
        shares.common = common;
        self.tree.stage(self.channels + family.index(), shares.tree.total() * common);
    }

    /// The channel that a number in `[0, 1)` selects. The total is above 0.
    #[inline(always)]
    pub fn choose(&self, plan: &Plan, uniform: f64) -> ChannelId {
        let Descent { index: leaf, rest } = self.tree.locate(uniform * self.tree.total());
        if leaf < self.channels {
            ChannelId::from_usize_unchecked(leaf)
        } else {
            self.choose_member(plan, FamilyId::new(leaf - self.channels), rest)
        }
    }

    /// The first part of `choose`.
    #[inline(always)]
    pub fn approach(&self, uniform: f64) -> Descent {
        self.tree.approach(uniform * self.tree.total())
    }

    /// The rest of it, which is a guess if weights have changed in between.
    #[inline(always)]
    pub fn arrive(&self, plan: &Plan, approach: Descent, uniform: f64) -> ChannelId {
        let leaf = self.tree.arrive(approach).index;
        if leaf < self.channels {
            ChannelId::from_usize_unchecked(leaf)
        } else {
            self.choose(plan, uniform)
        }
    }

    #[inline(never)]
    fn choose_member(&self, plan: &Plan, family: FamilyId, target: f64) -> ChannelId {
        let shares = &self.families[family];
        plan.families[family][shares.tree.locate(target / shares.common).index]
    }
}

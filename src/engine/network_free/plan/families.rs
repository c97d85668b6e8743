//! Groups the channels that have a part in common, so that a change in its count costs one update
//! and not one each.

use index_vec::{IndexVec, index_vec};

use super::{Channel, ChannelId, FamilyId, Molecularity};
use crate::model::{ComponentId, Model};

/// With fewer members, the second search at each draw would cost more than it saves.
const LEAST_MEMBERS: usize = if cfg!(test) { 2 } else { 16 };

/// Below this, the share of a member cannot overflow while its activity is 0.
const GREATEST_RATE: f64 = 1e200;

/// A channel's place in its family.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub family: FamilyId,
    pub place: u32,
    /// Which of its two parts all members have. Only the first member follows that count.
    pub common_part: usize,
}

/// Gives each family's members, and tells each channel its place.
pub(super) fn gather(
    model: &Model,
    channels: &mut IndexVec<ChannelId, Channel>,
) -> IndexVec<FamilyId, Vec<ChannelId>> {
    let parts = |channel: &Channel| {
        let parts = &model.rewrites[channel.rewrite].parts[..];
        let is_product =
            parts.len() <= 2 && !matches!(channel.molecularity, Molecularity::Together { .. });
        if is_product && channel.constant_rate.is_some_and(|rate| rate < GREATEST_RATE) {
            parts
        } else {
            &[]
        }
    };
    let mut uses: IndexVec<ComponentId, usize> = index_vec![0; model.components.len()];
    for part in channels.iter().flat_map(parts) {
        uses[part.component] += 1;
    }
    let mut candidates: IndexVec<ComponentId, Vec<_>> = index_vec![Vec::new(); uses.len()];
    for (id, channel) in channels.iter_enumerated() {
        if let Some((common, part)) =
            parts(channel).iter().enumerate().max_by_key(|(_, part)| uses[part.component])
        {
            candidates[part.component].push((id, common));
        }
    }
    let mut families = IndexVec::new();
    for members in candidates.into_iter().filter(|members| members.len() >= LEAST_MEMBERS) {
        let family = families.push(members.iter().map(|&(id, _)| id).collect());
        for ((id, common), place) in members.into_iter().zip(0..) {
            channels[id].member = Some(Member { family, place, common_part: common });
        }
    }
    families
}

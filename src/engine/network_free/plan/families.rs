//! Groups the channels whose activities have a factor in common, so that a change in it costs one
//! update and not one each.

use index_vec::{IndexVec, index_vec};

use super::{Channel, ChannelId, FamilyId, Molecularity};
use crate::engine::rates::{RateId, ScaledRate};
use crate::model::{ComponentId, Model};

/// With fewer members, the second search at each draw would cost more than it saves.
const LEAST_MEMBERS: usize = if cfg!(test) { 2 } else { 16 };

/// Below this, a rate times a share or a count cannot overflow while the activity is 0.
pub(crate) const GREATEST_RATE: f64 = 1e200;

/// A channel's place in its family.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub family: FamilyId,
    pub place: u32,
    /// Only the first member follows it.
    pub common: Common,
}

/// The factor that all the members of a family have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Common {
    /// The count of the first or the second part. Their rates are constants.
    Part(usize),
    /// Their rate, but for its scale.
    Rate,
}

/// Gives each family's members, and tells each channel its place.
pub(super) fn gather(
    model: &Model,
    channels: &mut IndexVec<ChannelId, Channel>,
    scaled_rates: &IndexVec<ChannelId, Option<ScaledRate>>,
) -> IndexVec<FamilyId, Vec<ChannelId>> {
    let candidates = by_part(model, channels).into_iter();
    let candidates = candidates.chain(by_rate(model, channels, scaled_rates));
    let mut families = IndexVec::new();
    for members in candidates.filter(|members| members.len() >= LEAST_MEMBERS) {
        let family = families.push(members.iter().map(|&(id, _)| id).collect());
        for ((id, common), place) in members.into_iter().zip(0..) {
            channels[id].member = Some(Member { family, place, common });
        }
    }
    families
}

/// Whether a channel's draws are the product of at most two counts.
fn is_product(model: &Model, channel: &Channel) -> bool {
    model.rewrites[channel.rewrite].parts.len() <= 2
        && !matches!(channel.molecularity, Molecularity::Together { .. })
}

/// The channels with constant rates, each under the part that most others have.
fn by_part(
    model: &Model,
    channels: &IndexVec<ChannelId, Channel>,
) -> IndexVec<ComponentId, Vec<(ChannelId, Common)>> {
    let parts = |channel: &Channel| {
        let is_constant = channel.constant_rate.is_some_and(|rate| rate < GREATEST_RATE);
        if is_constant && is_product(model, channel) {
            &model.rewrites[channel.rewrite].parts[..]
        } else {
            &[]
        }
    };
    let mut uses: IndexVec<ComponentId, usize> = index_vec![0; model.components.len()];
    for part in channels.iter().flat_map(parts) {
        uses[part.component] += 1;
    }
    let mut candidates = index_vec![Vec::new(); uses.len()];
    for (id, channel) in channels.iter_enumerated() {
        if let Some((common, part)) =
            parts(channel).iter().enumerate().max_by_key(|(_, part)| uses[part.component])
        {
            candidates[part.component].push((id, Common::Part(common)));
        }
    }
    candidates
}

/// The channels whose rates change, by those rates.
fn by_rate(
    model: &Model,
    channels: &IndexVec<ChannelId, Channel>,
    scaled_rates: &IndexVec<ChannelId, Option<ScaledRate>>,
) -> IndexVec<RateId, Vec<(ChannelId, Common)>> {
    // There are no more rates than channels.
    let mut candidates = index_vec![Vec::new(); scaled_rates.len()];
    for (id, scaled) in scaled_rates.iter_enumerated() {
        let channel = &channels[id];
        if let Some(ScaledRate { rate, .. }) = *scaled
            && channel.rate(model).expr.constant.is_none()
            && is_product(model, channel)
        {
            candidates[rate].push((id, Common::Rate));
        }
    }
    candidates
}

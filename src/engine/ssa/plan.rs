//! The channels of a network and its dependency graph, which all methods share.
//!
//! The graph leads from a channel to the species that it changes, and from a species to the
//! channels that read it. That is linear in the size of the network, where a graph from reactions
//! to reactions can be quadratic.

use std::ops::Range;
use std::sync::Arc;

use index_vec::{IndexVec, index_vec};

use super::MethodName;
use crate::engine::species_state::{Tracking, check_stoichiometry};
use crate::model::expr::Reads;
use crate::model::{ComponentId, Model, SpeciesId, TokenId, ids};
use crate::network::{Law, LawId, Lists, Network, Reaction};
use crate::syntax::Diagnostic;

ids! {
    /// What a method chooses among: a reaction under plain mass action, or a group.
    ChannelId;
    /// All the reactions of a law that is not plain mass action, as one channel.
    GroupId;
}

/// No count can take a plain channel with a constant up to this, nor the sum of all channels, to
/// infinity.
pub(super) const MAX_CONSTANT: f64 = 1e200;

/// The changes that a `Step` holds.
const WIDTH: usize = 4;

/// After the amounts of the species come two that are always 1, and one for each unused change of a
/// `Step`.
pub(super) const SPARE: [f64; 2 + WIDTH] = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0];

/// A propensity of the form `constant * first * second`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kinetics {
    pub constant: f64,
    pub reactants: [SpeciesId; 2],
}

/// The changes of a channel, in a form that is applied without a branch.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Step {
    pub species: [SpeciesId; WIDTH],
    /// The first is NaN if firing takes more than this.
    pub gains: [f32; WIDTH],
}

#[derive(Debug)]
pub(super) struct Group {
    pub law: LawId,
    pub channel: ChannelId,
    /// For a rate that only `$UPDATE` changes, the plain channels of its reactions. They stand in
    /// for the group as long as the rate is an ordinary number.
    pub stand_ins: Option<Range<ChannelId>>,
}

/// What a channel stands for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    /// By its place among the reactions of its law.
    Reaction(LawId, u32),
    Group(GroupId),
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub network: Arc<Network>,
    pub method: MethodName,
    pub(super) tracking: Tracking,
    pub(super) sources: IndexVec<ChannelId, Source>,
    /// Those of a law that can change have a constant of 0 here.
    pub(super) kinetics: IndexVec<ChannelId, Kinetics>,
    pub(super) steps: IndexVec<ChannelId, Step>,
    pub(super) readers: Lists<SpeciesId, ChannelId>,
    /// The channels, the busiest first if a pre-simulation has ranked them.
    pub(super) ranking: Vec<ChannelId>,
    pub(super) groups: IndexVec<GroupId, Group>,
    /// The reactions of groups, each as its group and its place there, by their reactants.
    pub(super) members: Lists<SpeciesId, (GroupId, u32)>,
    pub(super) readers_of_sum: Lists<ComponentId, GroupId>,
    pub(super) readers_of_token: Lists<TokenId, GroupId>,
    pub(super) readers_of_time: Vec<GroupId>,
    pub(super) readers_of_events: Vec<GroupId>,
    pub(super) readers_of_settings: Vec<GroupId>,
    /// What the conditions of interventions read.
    pub(super) watches_sum: IndexVec<ComponentId, bool>,
    pub(super) watches_token: IndexVec<TokenId, bool>,
}

impl Kinetics {
    #[inline(always)]
    pub fn factors(self, amounts: &[f64]) -> [f64; 2] {
        let [first, second] = self.reactants;
        [amounts[first.index()], amounts[second.index()] - f64::from(first == second)]
    }

    #[inline(always)]
    pub fn propensity(self, amounts: &[f64]) -> f64 {
        let [first, second] = self.factors(amounts);
        // With no copy of A, A + A gives -0, which every method takes for 0.
        self.constant * first * second
    }
}

impl Step {
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        !self.gains[0].is_nan()
    }
}

/// Whether plain channels can carry a law's reactions at this rate.
pub(super) fn is_ordinary(law: &Law, rate: f64) -> bool {
    rate >= 0.0 && law.reactions.iter().all(|reaction| rate * reaction.multiplicity <= MAX_CONSTANT)
}

fn distinct_reactants(reaction: &Reaction) -> impl Iterator<Item = SpeciesId> {
    reaction.reactants.chunk_by(|a, b| a == b).map(|same| same[0])
}

/// Whether a law is mass action with at most two reactants, at a rate that only `$UPDATE` can
/// change.
fn is_plain(network: &Network, law: &Law) -> bool {
    let rate = &law.rate.expr;
    !rate.reads.varies()
        && rate.constant.is_none_or(|rate| is_ordinary(law, rate))
        && law.reactions.iter().all(|reaction| match reaction.reactants[..] {
            // A fixed amount may lie between 0 and 1, where n (n - 1) is negative.
            [a, b] => a != b || !network.species[a].is_fixed,
            ref others => others.len() < 2,
        })
}

/// The channels of a network, with the edges that lead to them from species.
#[derive(Default)]
struct Channels {
    sources: IndexVec<ChannelId, Source>,
    kinetics: IndexVec<ChannelId, Kinetics>,
    groups: IndexVec<GroupId, Group>,
    readers: Vec<(SpeciesId, ChannelId)>,
    members: Vec<(SpeciesId, (GroupId, u32))>,
}

impl Channels {
    fn of(network: &Network) -> Self {
        // These stand in for missing reactants.
        let ones = [0, 1].map(|spare| SpeciesId::new(network.species.len() + spare));
        let mut channels = Self::default();
        for (id, law) in network.laws.iter_enumerated().filter(|(_, law)| !law.reactions.is_empty())
        {
            let constant = law.rate.expr.constant;
            let is_plain = is_plain(network, law);
            let first = channels.sources.next_idx();
            if is_plain && constant != Some(0.0) {
                channels.add_reactions(id, law, ones);
            }
            if !is_plain || constant.is_none() {
                let stand_ins = is_plain.then_some(first..channels.sources.next_idx());
                channels.add_group(id, law, ones, stand_ins);
            }
        }
        channels
    }

    fn add_reactions(&mut self, id: LawId, law: &Law, ones: [SpeciesId; 2]) {
        for (reaction, index) in law.reactions.iter().zip(0..) {
            let channel = self.sources.push(Source::Reaction(id, index));
            self.kinetics.push(Kinetics {
                constant: law.rate.expr.constant.unwrap_or(0.0) * reaction.multiplicity,
                reactants: [0, 1]
                    .map(|place| reaction.reactants.get(place).copied().unwrap_or(ones[place])),
            });
            self.readers.extend(distinct_reactants(reaction).map(|species| (species, channel)));
        }
    }

    fn add_group(
        &mut self,
        id: LawId,
        law: &Law,
        ones: [SpeciesId; 2],
        stand_ins: Option<Range<ChannelId>>,
    ) {
        let channel = self.sources.push(Source::Group(self.groups.next_idx()));
        self.kinetics.push(Kinetics { constant: 0.0, reactants: ones });
        let group = self.groups.push(Group { law: id, channel, stand_ins });
        for (reaction, index) in law.reactions.iter().zip(0..) {
            self.members
                .extend(distinct_reactants(reaction).map(|species| (species, (group, index))));
        }
    }
}

impl Plan {
    /// With no method, the one that suits the network's size.
    pub fn new(
        model: &Model,
        network: Arc<Network>,
        method: Option<MethodName>,
    ) -> Result<Self, Diagnostic> {
        check_stoichiometry(model, &network)?;
        let species = network.species.len();
        let Channels { sources, kinetics, groups, readers, members } = Channels::of(&network);
        let rates =
            || groups.iter_enumerated().map(|(id, group)| (id, &network.laws[group.law].rate));
        let reading = |reads: fn(Reads) -> bool| {
            rates().filter(|(_, rate)| reads(rate.expr.reads)).map(|(id, _)| id).collect()
        };
        let mut plan = Self {
            method: method.unwrap_or_else(|| MethodName::for_size(sources.len())),
            tracking: Tracking::new(model, &network),
            steps: IndexVec::new(),
            readers: Lists::new(species + SPARE.len(), readers),
            ranking: sources.indices().collect(),
            members: Lists::new(species, members),
            readers_of_sum: Lists::new(
                network.sums.len(),
                rates().flat_map(|(id, rate)| rate.components.iter().map(move |&sum| (sum, id))),
            ),
            readers_of_token: Lists::new(
                model.tokens.len(),
                rates().flat_map(|(id, rate)| rate.tokens.iter().map(move |&token| (token, id))),
            ),
            readers_of_time: reading(|reads| reads.time),
            readers_of_events: reading(|reads| reads.events || reads.effort),
            readers_of_settings: reading(|reads| reads.settings),
            watches_sum: index_vec![false; network.sums.len()],
            watches_token: index_vec![false; model.tokens.len()],
            sources,
            kinetics,
            groups,
            network,
        };
        for condition in model.triggers() {
            for &sum in &condition.components {
                plan.watches_sum[sum] = true;
            }
            for &token in &condition.tokens {
                plan.watches_token[token] = true;
            }
        }
        plan.steps = plan.steps(model);
        Ok(plan)
    }

    fn steps(&self, model: &Model) -> IndexVec<ChannelId, Step> {
        let network = &self.network;
        let is_member = |species| {
            self.members[species].iter().any(|&(group, _)| self.groups[group].stand_ins.is_none())
        };
        let is_member: IndexVec<SpeciesId, bool> =
            network.species.indices().map(is_member).collect();
        let mut net: IndexVec<ComponentId, f64> = index_vec![0.0; network.sums.len()];
        let unused = std::array::from_fn(|place| SpeciesId::new(network.species.len() + 2 + place));
        let step = |source: &Source| {
            let mut step = Step { species: unused, gains: [f32::NAN, 0.0, 0.0, 0.0] };
            let &Source::Reaction(law, index) = source else { return step };
            let law = &network.laws[law];
            let reaction = &law.reactions[index as usize];
            // Small gains take no count below 0 if mass action covers them, nor to the limit in any
            // time that a run has.
            let is_safe = |&(species, gain): &(SpeciesId, f64)| {
                let picks =
                    reaction.reactants.iter().filter(|&&reactant| reactant == species).count();
                (-(picks as f64)..=1000.0).contains(&gain) && !is_member[species]
            };
            if reaction.changes.len() <= WIDTH
                && reaction.extras.is_none()
                && law.tokens(model).is_empty()
                && reaction.changes.iter().all(is_safe)
                && !self.moves_sums(reaction, &mut net)
            {
                step.gains[0] = 0.0;
                for (place, &(species, gain)) in reaction.changes.iter().enumerate() {
                    step.species[place] = species;
                    step.gains[place] = gain as f32;
                }
            }
            step
        };
        self.sources.iter().map(step).collect()
    }

    /// Whether a reaction changes a sum that a rate or a condition reads. `net` is all zeros,
    /// before and after.
    fn moves_sums(&self, reaction: &Reaction, net: &mut IndexVec<ComponentId, f64>) -> bool {
        for &(species, gain) in &reaction.changes {
            for &(sum, weight) in &self.tracking.sums_of[species] {
                net[sum] += weight * gain;
            }
        }
        let mut moves = false;
        for &(species, _) in &reaction.changes {
            for &(sum, _) in &self.tracking.sums_of[species] {
                moves |= net[sum] != 0.0;
                net[sum] = 0.0;
            }
        }
        moves
    }

    pub(super) fn law(&self, channel: ChannelId) -> &Law {
        &self.network.laws[match self.sources[channel] {
            Source::Reaction(law, _) => law,
            Source::Group(group) => self.groups[group].law,
        }]
    }
}

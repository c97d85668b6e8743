//! The channels of a network and its dependency graph, which all methods share.
//!
//! The graph leads from a channel to the species that it changes, and from a species to the
//! channels that read it. That is linear in the size of the network, where a graph from reactions
//! to reactions can be quadratic.

use std::ops::Range;
use std::sync::Arc;

use index_vec::{IndexVec, index_vec};

use super::MethodName;
use super::steps::{Steps, WIDTH};
use crate::engine::rates::{Listeners, RateGraph, RateId, ScaledRate};
use crate::engine::species_state::{Tracking, check_stoichiometry};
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

/// With more reactions than this, a law whose rate reads amounts has no stand-ins: each new bound
/// would have to be given to all of them.
const MOST_STAND_INS: usize = 16;

/// After the amounts of the species come two that are always 1, and one for each unused change of a
/// `Step`.
pub(super) const SPARE: [f64; 2 + WIDTH] = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0];

/// A propensity of the form `constant * first * second`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kinetics {
    pub constant: f64,
    pub reactants: [SpeciesId; 2],
}

#[derive(Debug)]
pub(super) struct Group {
    pub law: LawId,
    pub channel: ChannelId,
    pub rate: ScaledRate,
    /// For a law of mass action at a rate that seldom needs a new bound, a channel for each of its
    /// reactions. They stand in for the group as long as that bound is an ordinary number.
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
    pub(super) steps: Steps,
    pub(super) readers: Lists<SpeciesId, ChannelId>,
    /// The channels, the busiest first if a pre-simulation has ranked them.
    pub(super) ranking: Vec<ChannelId>,
    pub(super) groups: IndexVec<GroupId, Group>,
    /// The reactions of groups, each as its group and its place there, by their reactants.
    pub(super) members: Lists<SpeciesId, (GroupId, u32)>,
    pub(super) rates: RateGraph,
    pub(super) groups_of_rate: Lists<RateId, GroupId>,
    /// What thins the draws of each channel. It is empty if there are no groups.
    pub(super) rate_of: IndexVec<ChannelId, Option<RateId>>,
    pub(super) listeners_of_sum: IndexVec<ComponentId, Listeners>,
    pub(super) listeners_of_token: IndexVec<TokenId, Listeners>,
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

/// Whether plain channels can carry a law's reactions at this rate.
pub(super) fn is_ordinary(law: &Law, rate: f64) -> bool {
    rate >= 0.0 && law.reactions.iter().all(|reaction| rate * reaction.multiplicity <= MAX_CONSTANT)
}

fn distinct_reactants(reaction: &Reaction) -> impl Iterator<Item = SpeciesId> {
    reaction.reactants.chunk_by(|a, b| a == b).map(|same| same[0])
}

/// Whether each of a law's reactions can be a channel of its own, with at most two reactants.
fn has_own_channels(network: &Network, law: &Law) -> bool {
    let rate = &law.rate.expr;
    // A window of time must close when nothing can fire, which only a group notices.
    !(rate.reads.time || rate.reads.events || rate.reads.effort)
        && (!rate.reads.mixture || law.reactions.len() <= MOST_STAND_INS)
        && rate.constant.is_none_or(|rate| is_ordinary(law, rate))
        && law.reactions.iter().all(|reaction| match reaction.reactants[..] {
            // A fixed amount may lie between 0 and 1, where n (n - 1) is negative.
            [a, b] => a != b || !network.species[a].is_fixed,
            ref others => others.len() < 2,
        })
}

/// A `Group` before the graph of all rates is known.
struct DraftGroup {
    law: LawId,
    channel: ChannelId,
    stand_ins: Option<Range<ChannelId>>,
}

/// The channels of a network, with the edges that lead to them from species.
#[derive(Default)]
struct Channels {
    sources: IndexVec<ChannelId, Source>,
    kinetics: IndexVec<ChannelId, Kinetics>,
    groups: IndexVec<GroupId, DraftGroup>,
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
            let has_own_channels = has_own_channels(network, law);
            let first = channels.sources.next_idx();
            if has_own_channels && constant != Some(0.0) {
                channels.add_reactions(id, law, ones);
            }
            if !has_own_channels || constant.is_none() {
                let stand_ins = has_own_channels.then_some(first..channels.sources.next_idx());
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
        let group = self.groups.push(DraftGroup { law: id, channel, stand_ins });
        for (reaction, index) in law.reactions.iter().zip(0..) {
            self.members
                .extend(distinct_reactants(reaction).map(|species| (species, (group, index))));
        }
    }
}

/// Also tells the graph how many channels take their constant from each rate.
fn rates_of_channels(
    graph: &mut RateGraph,
    groups: &IndexVec<GroupId, Group>,
    channels: usize,
) -> IndexVec<ChannelId, Option<RateId>> {
    let mut rate_of = index_vec![None; if groups.is_empty() { 0 } else { channels }];
    let mut weights: IndexVec<RateId, usize> = index_vec![0; graph.len()];
    for group in groups {
        let rate = group.rate.rate;
        // Its stand-ins come just before its own channel.
        let first = group.stand_ins.as_ref().map_or(group.channel, |stand_ins| stand_ins.start);
        rate_of.raw[first.index()..=group.channel.index()].fill(Some(rate));
        weights[rate] += (group.channel.index() - first.index()).max(1);
    }
    for (rate, &weights) in weights.iter_enumerated() {
        graph.set_weights(rate, weights);
    }
    rate_of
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
        let formulas: Vec<_> = groups.iter().map(|group| &network.laws[group.law].rate).collect();
        let (mut rates, scaled_rates) = RateGraph::new(model, &formulas, |_| false);
        let groups: IndexVec<GroupId, _> = groups
            .into_iter()
            .zip(scaled_rates)
            .map(|(DraftGroup { law, channel, stand_ins }, rate)| Group {
                law,
                channel,
                rate,
                stand_ins,
            })
            .collect();
        let rate_of = rates_of_channels(&mut rates, &groups, sources.len());
        let users = groups.iter_enumerated().map(|(id, group)| (group.rate.rate, id));
        let mut plan = Self {
            method: MethodName::Direct,
            tracking: Tracking::new(model, &network),
            steps: Steps::none(),
            readers: Lists::new(species + SPARE.len(), readers),
            ranking: sources.indices().collect(),
            members: Lists::new(species, members),
            groups_of_rate: Lists::new(rates.len(), users),
            rate_of,
            listeners_of_sum: Listeners::of_counts(model, &rates, network.sums.len()),
            listeners_of_token: Listeners::of_tokens(model, &rates),
            rates,
            sources,
            kinetics,
            groups,
            network,
        };
        plan.steps = Steps::new(model, &plan);
        let plain = plan.steps.plain.iter().filter(|step| step.exists()).count();
        plan.method = method.unwrap_or_else(|| MethodName::for_size(plan.sources.len(), plain));
        Ok(plan)
    }

    pub(super) fn law(&self, channel: ChannelId) -> &Law {
        &self.network.laws[match self.sources[channel] {
            Source::Reaction(law, _) => law,
            Source::Group(group) => self.groups[group].law,
        }]
    }
}

//! All that can be decided about a model before there is a mixture.
//!
//! A `Rule` has one or more cases. A case is a `Rewrite` with its rates, and gives one or two
//! `channels`, each with a `CompiledRewrite`. Those with a factor in common are gathered in
//! `families`. `roles` decides how each component's matches are kept, which fixes the layout of an
//! agent's record. Then `program` compiles each rule to `code`. It asks the activation map which
//! matches the rule's edits concern, and makes a `probe` for each: by the `lift_map` if the match
//! may be lost, and by a whole search if it may be gained. The `emitter` merges the probes.
//! Components that are too `long` for a probe from each node are reached along shared `paths`.

mod channels;
mod code;
mod emitter;
mod families;
mod lift_map;
mod long;
mod pairs;
mod path_fit;
mod path_order;
mod paths;
mod probe;
mod program;
mod roles;

use index_vec::{IndexVec, index_vec};

pub(super) use channels::{Channel, CompiledRewrite, Molecularity, NO_PART, RootBond};
pub(super) use code::{Address, Code, NOBODY, Op, REGISTERS, Register, SHARED, register};
pub(super) use families::{Common, GREATEST_RATE, Member};
pub(super) use pairs::{Offer, Pair};
pub(super) use paths::{Tree, Walk};
pub(super) use roles::{Membership, Role};

use crate::engine::rates::{Input, Listeners, RateGraph, RateId, ScaledRate};
use crate::graph::Layout;
use crate::model::{AgentKind, ComponentId, Model, RewriteId, RuleId, SiteId, TokenId, ids};
use crate::network::Lists;
use crate::syntax::Diagnostic;

ids! {
    /// A way for a rule's case to fire, with an activity of its own.
    ChannelId;
    /// Two components whose matches are counted complex by complex.
    PairId;
    /// Channels whose activities have a factor in common.
    FamilyId;
}

/// The compiled model. It is immutable, and all the runs of an ensemble share it.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) layout: Layout,
    pub(super) code: Code,
    pub(super) roles: IndexVec<ComponentId, Role>,
    pub(super) channels: IndexVec<ChannelId, Channel>,
    pub(super) families: IndexVec<FamilyId, Vec<ChannelId>>,
    /// What every draw reads of each channel.
    pub(super) compiled: IndexVec<ChannelId, CompiledRewrite>,
    /// The rewrites that interventions apply.
    pub(super) applications: IndexVec<RewriteId, Option<CompiledRewrite>>,
    pub(super) pairs: IndexVec<PairId, Pair>,
    /// The components that are tracked, by the kind of their root.
    pub(super) rooted: IndexVec<AgentKind, Vec<ComponentId>>,
    /// The components of pairs, by the kind of their root.
    pub(super) paired: IndexVec<AgentKind, Vec<ComponentId>>,
    /// Finds the matches rooted at a new agent.
    pub(super) new_agent_routines: IndexVec<AgentKind, Address>,
    /// By `Phase`, the routines that update the matches that test a site's link, where a side
    /// effect can free that site.
    pub(super) side_effects: IndexVec<SiteId, [Address; 2]>,
    /// The rates that are no ordinary constants.
    pub(super) rates: RateGraph,
    /// It is empty if there are none, so that a draw need not look.
    pub(super) scaled_rates: IndexVec<ChannelId, Option<ScaledRate>>,
    /// The channels to refresh when a rate's bound changes.
    pub(super) followers_of_rate: Lists<RateId, ChannelId>,
    pub(super) tokens: IndexVec<TokenId, Listeners>,
    pub(super) channels_of_rule: Lists<RuleId, ChannelId>,
}

impl Plan {
    pub fn new(model: &Model) -> Result<Self, Diagnostic> {
        let channels::Channels { mut channels, pairs, needs_labels } = channels::channels(model);
        let (mut rates, scaled_rates) = rate_graph(model, &channels);
        let families = families::gather(model, &mut channels, &scaled_rates);
        let followers_of_rate = followers_of_rates(&mut rates, &channels, &scaled_rates);
        let applied: Vec<_> = model
            .applied()
            .filter(|&rewrite| model.contact_map.allows(&model.rewrites[rewrite].left))
            .collect();
        let (mut roles, layout) = roles::assign(model, &channels, &pairs, &applied, needs_labels)?;
        for (component, role) in roles.iter_mut_enumerated() {
            role.input = rates.id_of(Input::Count(component));
        }

        let mut compiler = program::Compiler::new(model, &layout, &roles);
        let compiled = channels
            .iter()
            .map(|channel| compiler.compiled(channel.rewrite, Some(channel)))
            .collect();
        let mut applications: IndexVec<RewriteId, Option<CompiledRewrite>> =
            index_vec![None; model.rewrites.len()];
        for rewrite in applied {
            applications[rewrite] = Some(compiler.compiled(rewrite, None));
        }
        let new_agent_routines =
            model.signature.kinds().map(|kind| compiler.new_agent_routine(kind)).collect();
        let (code, side_effects) = compiler.finish();

        let by_root = |is_wanted: fn(&Role) -> bool| {
            let mut lists: IndexVec<AgentKind, Vec<ComponentId>> =
                index_vec![Vec::new(); layout.records.len()];
            for (component, _) in roles.iter_enumerated().filter(|(_, role)| is_wanted(role)) {
                lists[model.components[component].root().kind].push(component);
            }
            lists
        };
        let rooted = by_root(|role| role.membership != Membership::Untracked);
        let paired = by_root(|role| !role.pairs.is_empty());
        let rules = channels.iter_enumerated().map(|(id, channel)| (channel.rule(model), id));
        let channels_of_rule = Lists::new(model.rules.len(), rules);
        Ok(Self {
            layout,
            code,
            roles,
            channels,
            families,
            compiled,
            applications,
            pairs,
            rooted,
            paired,
            new_agent_routines,
            side_effects,
            tokens: Listeners::of_tokens(model, &rates),
            rates,
            scaled_rates,
            followers_of_rate,
            channels_of_rule,
        })
    }

    /// For a channel without a constant rate.
    pub(super) fn scaled_rate(&self, channel: ChannelId) -> ScaledRate {
        self.scaled_rates[channel].expect("a rate is an ordinary constant, or in the graph")
    }
}

fn rate_graph(
    model: &Model,
    channels: &IndexVec<ChannelId, Channel>,
) -> (RateGraph, IndexVec<ChannelId, Option<ScaledRate>>) {
    let changing: Vec<_> =
        channels.indices().filter(|&id| channels[id].constant_rate.is_none()).collect();
    let formulas: Vec<_> = changing.iter().map(|&id| channels[id].rate(model)).collect();
    let (graph, rates) = RateGraph::new(model, &formulas, |_| false);
    let mut scaled_rates = index_vec![None; if rates.is_empty() { 0 } else { channels.len() }];
    for (id, rate) in changing.into_iter().zip(rates) {
        scaled_rates[id] = Some(rate);
    }
    (graph, scaled_rates)
}

/// The first member of a family follows its rate for all. The graph is told how many that leaves.
fn followers_of_rates(
    graph: &mut RateGraph,
    channels: &IndexVec<ChannelId, Channel>,
    scaled_rates: &IndexVec<ChannelId, Option<ScaledRate>>,
) -> Lists<RateId, ChannelId> {
    let follows =
        |&(id, _): &(ChannelId, _)| channels[id].member.is_none_or(|each| each.place == 0);
    let followers = scaled_rates.iter_enumerated().filter(follows);
    let pairs = followers.filter_map(|(id, scaled)| Some((scaled.as_ref()?.rate, id)));
    let followers = Lists::new(graph.len(), pairs);
    for rate in (0..graph.len()).map(RateId::new) {
        graph.set_weights(rate, followers[rate].len());
    }
    followers
}

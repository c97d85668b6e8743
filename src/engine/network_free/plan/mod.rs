//! All that can be decided about a model before there is a mixture.
//!
//! A `Rule` has one or more cases. A case is a `Rewrite` with its rates, and gives one or two
//! `channels`, each with a `CompiledRewrite`. Those with a part in common are gathered in
//! `families`. `roles` decides how each component's matches are kept, which fixes the layout of an
//! agent's record. Then `program` compiles each rule to `code`. It asks the activation map which
//! matches the rule's edits concern, and makes a `probe` for each: by the `lift_map` if the match
//! may be lost, and by a whole search if it may be gained. The `emitter` merges the probes.

mod channels;
mod code;
mod emitter;
mod families;
mod lift_map;
mod probe;
mod program;
mod roles;

use index_vec::{IndexVec, index_vec};

pub(super) use channels::{Channel, CompiledRewrite, Molecularity, NO_PART, Pair, RootBond};
pub(super) use code::{Address, Code, NOBODY, Op, REGISTERS, Register, SHARED, register};
pub(super) use families::Member;
pub(super) use roles::{Membership, Role};

use crate::graph::Layout;
use crate::model::expr::{Leaf, leaves};
use crate::model::{AgentKind, ComponentId, Model, RewriteId, SiteId, TokenId, VariableId, ids};
use crate::syntax::Diagnostic;

ids! {
    /// A way for a rule's case to fire, with an activity of its own.
    ChannelId;
    /// Two components whose matches are counted complex by complex.
    PairId;
    /// Channels that have a part in common.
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
    pub(super) readers: Readers,
}

/// Whose rates must be evaluated again, and when.
#[derive(Debug, Default)]
pub(super) struct Readers {
    pub of_token: IndexVec<TokenId, Vec<ChannelId>>,
    pub of_time: Vec<ChannelId>,
    pub of_events: Vec<ChannelId>,
    /// The channels whose rates name each variable that `$UPDATE` can change.
    pub of_variable: IndexVec<VariableId, Vec<ChannelId>>,
    /// Those that read such a variable and also time. Any update starts a new window for them.
    pub of_settings_and_time: Vec<ChannelId>,
    /// Whether an intervention's condition reads the token.
    pub watches_token: IndexVec<TokenId, bool>,
}

impl Plan {
    pub fn new(model: &Model) -> Result<Self, Diagnostic> {
        let channels::Channels { mut channels, pairs, needs_labels } = channels::channels(model);
        let families = families::gather(model, &mut channels);
        let applied: Vec<_> = model
            .applied()
            .filter(|&rewrite| model.contact_map.allows(&model.rewrites[rewrite].left))
            .collect();
        let (roles, layout) = roles::assign(model, &channels, &pairs, &applied, needs_labels)?;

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
        let readers = Readers::new(model, &channels);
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
            readers,
        })
    }
}

impl Readers {
    fn new(model: &Model, channels: &IndexVec<ChannelId, Channel>) -> Self {
        let tokens = model.tokens.len();
        let mut readers = Self {
            of_token: index_vec![Vec::new(); tokens],
            of_variable: index_vec![Vec::new(); model.variables.len()],
            watches_token: index_vec![false; tokens],
            ..Self::default()
        };
        for (id, channel) in channels.iter_enumerated() {
            let rate = channel.rate(model);
            let reads = rate.expr.reads;
            for &token in &rate.tokens {
                readers.of_token[token].push(id);
            }
            if reads.time {
                readers.of_time.push(id);
            }
            if reads.events || reads.effort {
                readers.of_events.push(id);
            }
            if reads.settings && (reads.time || reads.effort) {
                readers.of_settings_and_time.push(id);
            }
            for leaf in leaves(&rate.expr.ops) {
                if let Leaf::Variable(variable) = leaf
                    && model.variables[variable].definition.reads.settings
                {
                    readers.of_variable[variable].push(id);
                }
            }
        }
        for &token in model.triggers().flat_map(|condition| &condition.tokens) {
            readers.watches_token[token] = true;
        }
        readers
    }
}

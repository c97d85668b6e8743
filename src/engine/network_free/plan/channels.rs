//! Splits rules into channels, and decides where a unary rate needs connectivity.
//!
//! Each case of a rule is one channel. With a unary rate it is two: for parts that lie apart, and
//! for those in one complex.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{Address, ChannelId, Member, Pair, PairId, Register};
use crate::graph::Offset;
use crate::model::expr::Formula;
use crate::model::{CaseId, ComponentId, Model, RewriteId, RuleId};

#[derive(Debug)]
pub(crate) struct Channel {
    pub case: CaseId,
    pub rewrite: RewriteId,
    pub molecularity: Molecularity,
    /// The rate, where it is a constant that is finite and above 0.
    pub constant_rate: Option<f64>,
    /// Its place in a family, if it is in one.
    pub member: Option<Member>,
}

/// Where a rule's two parts must lie. Within the horizon, if there is one, counts as together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Molecularity {
    Any,
    Apart { horizon: Option<u32> },
    Together { pair: PairId, horizon: Option<u32> },
}

/// A bond at the root of a rewrite's first or second part.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RootBond {
    pub part: u8,
    pub partner: Offset,
}

/// The part of a `RootBond` that is not used.
pub(crate) const NO_PART: u8 = 2;

/// How to draw and fire a rewrite.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct CompiledRewrite {
    /// The first two parts. Where there are fewer, a component with exactly one match stands in.
    pub components: [ComponentId; 2],
    /// The register of the second part's root. The first part's is register 0.
    pub second: Register,
    /// Drawing two roots and running the program is all that it takes.
    pub is_plain: bool,
    /// Finds the other agents and checks for a clash. A plain rewrite runs on into `body`, and any
    /// other stops.
    pub entry: Address,
    /// The negative update, the edits and the positive update.
    pub body: Address,
    pub rewrite: RewriteId,
    /// The first two bonds that it follows from its roots, for fetching ahead.
    pub first_bonds: [RootBond; 2],
    /// The first few other components whose matches it may change, likewise.
    pub updated: [ComponentId; 4],
    /// The channel's constant rate, where its activity is just that times the two counts. It is
    /// here to spare a cache miss.
    pub mass_action_rate: Option<f64>,
}

pub(super) struct Channels {
    pub channels: IndexVec<ChannelId, Channel>,
    pub pairs: IndexVec<PairId, Pair>,
    pub needs_labels: bool,
}

impl Channel {
    pub fn rule(&self, model: &Model) -> RuleId {
        model.cases[self.case].rule
    }

    pub fn rate<'a>(&self, model: &'a Model) -> &'a Formula {
        let case = &model.cases[self.case];
        match (self.molecularity, &case.unary) {
            (Molecularity::Together { .. }, Some(unary)) => &unary.rate,
            _ => &case.rate,
        }
    }
}

pub(super) fn channels(model: &Model) -> Channels {
    let mut channels: IndexVec<ChannelId, Channel> = IndexVec::new();
    let mut pairs: IndexVec<PairId, Pair> = IndexVec::new();
    let mut pair_ids = FxHashMap::default();
    for (id, case) in model.cases.iter_enumerated() {
        let rewrite = &model.rewrites[case.rewrite];
        if !model.contact_map.allows(&rewrite.left) {
            continue;
        }
        let channel = |molecularity, rate: &Formula| {
            let constant_rate = rate.expr.constant.filter(|rate| *rate > 0.0 && rate.is_finite());
            Channel { case: id, rewrite: case.rewrite, molecularity, constant_rate, member: None }
        };
        let unary = model.unary_rate(case);
        if case.rate.expr.constant != Some(0.0) {
            let molecularity = unary
                .map_or(Molecularity::Any, |unary| Molecularity::Apart { horizon: unary.horizon });
            channels.push(channel(molecularity, &case.rate));
        }
        if let Some(unary) = unary.filter(|unary| unary.rate.expr.constant != Some(0.0)) {
            let components = [0, 1].map(|part| rewrite.parts[part].component);
            let pair = *pair_ids
                .entry((components, unary.horizon))
                .or_insert_with(|| pairs.push(Pair::new(model, components, unary.horizon)));
            let molecularity = Molecularity::Together { pair, horizon: unary.horizon };
            let together = channels.push(channel(molecularity, &unary.rate));
            pairs[pair].channels.push(together);
        }
    }
    // Where complexes stay small, a search at each draw is cheaper than keeping labels.
    let forbids_rings = channels
        .iter()
        .any(|channel| channel.molecularity == Molecularity::Apart { horizon: None });
    let needs_labels =
        !pairs.is_empty() || forbids_rings && model.contact_map.allows_polymers(&model.signature);
    Channels { channels, pairs, needs_labels }
}

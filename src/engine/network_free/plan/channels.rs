//! Splits rules into channels, and decides where a unary rate needs connectivity.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{Address, ChannelId, PairId, Register, Seat};
use crate::graph::Offset;
use crate::model::expr::Formula;
use crate::model::{CaseId, ComponentId, Model, RewriteId};

#[derive(Debug)]
pub(crate) struct Channel {
    pub case: CaseId,
    pub rewrite: RewriteId,
    pub molecularity: Molecularity,
    /// The rate, where it is a constant that is finite and above 0.
    pub plain_rate: Option<f64>,
    pub seat: Option<Seat>,
}

/// Where a rule's two components must lie. Within the horizon, if there is one, counts as together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Molecularity {
    Any,
    Apart { horizon: Option<u32> },
    Together { pair: PairId, horizon: Option<u32> },
}

#[derive(Debug)]
pub(crate) struct Pair {
    pub components: [ComponentId; 2],
    pub channels: Vec<ChannelId>,
}

/// Fills the unused leads of a firing.
pub(crate) const NO_PART: u8 = 2;

/// How to draw and fire a rewrite.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Firing {
    /// The first two parts. Where there are fewer, a component with exactly one match stands in.
    pub components: [ComponentId; 2],
    /// The register of the second part's root. The first part's is register 0.
    pub second: Register,
    /// Drawing two roots and running the program is all that it takes.
    pub is_plain: bool,
    /// Finds the other agents and checks for a clash. A plain firing runs on into `body`; any other stops.
    pub program: Address,
    pub body: Address,
    pub rewrite: RewriteId,
    /// The first two bonds that it follows from its roots, each as a part and an offset.
    pub leads: [(u8, Offset); 2],
    /// The first few other components whose matches it may change.
    pub updated: [ComponentId; 4],
    /// The channel's plain rate, where its activity is just that times the two counts. It is here to spare a cache miss.
    pub lone_rate: Option<f64>,
}

pub(super) struct Channels {
    pub channels: IndexVec<ChannelId, Channel>,
    pub pairs: IndexVec<PairId, Pair>,
    pub needs_labels: bool,
}

impl Channel {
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
            let plain_rate = rate.expr.constant.filter(|rate| *rate > 0.0 && rate.is_finite());
            Channel { case: id, rewrite: case.rewrite, molecularity, plain_rate, seat: None }
        };
        let unary = model.unary_rate(case);
        if case.rate.expr.constant != Some(0.0) {
            channels.push(channel(
                unary.map_or(Molecularity::Any, |unary| Molecularity::Apart { horizon: unary.horizon }),
                &case.rate,
            ));
        }
        if let Some(unary) = unary.filter(|unary| unary.rate.expr.constant != Some(0.0)) {
            let components = [0, 1].map(|part| rewrite.parts[part].component);
            let pair =
                *pair_ids.entry(components).or_insert_with(|| pairs.push(Pair { components, channels: Vec::new() }));
            pairs[pair]
                .channels
                .push(channels.push(channel(Molecularity::Together { pair, horizon: unary.horizon }, &unary.rate)));
        }
    }
    // Where complexes stay small, a search at each draw is cheaper than keeping labels.
    let forbids_rings = channels.iter().any(|channel| channel.molecularity == Molecularity::Apart { horizon: None });
    let needs_labels = !pairs.is_empty() || forbids_rings && model.contact_map.allows_polymers(&model.signature);
    Channels { channels, pairs, needs_labels }
}

//! Saves the engine's state, and rebuilds it so that the run goes on exactly as it would have.

use index_vec::IndexVec;
use serde::{Deserialize, Serialize};

use super::activities::is_narrow;
use super::complexes::SavedLabels;
use super::event_loop::Streak;
use super::lookahead::Lookahead;
use super::plan::{ChannelId, Membership};
use super::{Event, NetworkFree};
use crate::engine::rates::{ONLY_SLOT, Rates, SavedRates};
use crate::engine::saved::SavedQuantities;
use crate::engine::saved_mixture::SavedMixture;
use crate::engine::{Fidelity, SavedEngine};
use crate::graph::Agent;
use crate::model::expr::Scope;
use crate::model::{NodeId, SiteGraph};
use crate::syntax::Diagnostic;

/// Raise this with any change to the trajectory that a seed gives. An `Order` of another revision
/// is passed over.
const REVISION: u32 = 4;

/// The parts of the state that the mixture does not determine. Agents are given by their place in
/// the mixture.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    revision: u32,
    /// For each component: its roots in order, and the limits of its count.
    sets: Vec<(Vec<u32>, u32, u32)>,
    /// For each component, the band of its count.
    bands: Vec<(u32, u32)>,
    #[serde(flatten)]
    labels: SavedLabels,
    /// For each channel, the state in which it was last verified.
    verified: Vec<u64>,
    rates: SavedRates,
    muted: Vec<u32>,
    next_draw: Option<f64>,
    /// The random numbers that have been taken for the next draws.
    lookahead: Vec<(f64, u64)>,
    /// Its channel and its time.
    last_event: Option<(u32, f64)>,
    changes: u64,
    /// A state's number, and the clashes in it.
    streak: (u64, u32),
    #[serde(rename = "is_tracing")]
    has_activity_log: bool,
}

impl NetworkFree<'_> {
    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        // The event loop would do this next, and it leaves less to save.
        self.settle()?;
        let layout = &self.plan.layout;
        let store = &self.mixture.store;
        let agents: Vec<_> = store.agents(layout).collect();
        let mut graph = SiteGraph::default();
        store.extract(self.model, layout, &agents, &mut graph);
        let mut mixture = SavedMixture::of(self.model, &graph);
        mixture.identifiers =
            agents.iter().filter_map(|&agent| store.identifier(layout, agent)).collect();
        mixture.next_identifier = store.next_identifier;
        let order = self.order(&agents);
        let quantities = SavedQuantities::of(self.model, &self.quantities);
        Ok(SavedEngine {
            order: Some(order),
            ..SavedEngine::new(quantities, self.random.clone(), mixture)
        })
    }

    /// `agents` are all that there are, in increasing order.
    fn order(&self, agents: &[Agent]) -> Order {
        let place = |agent: Agent| agents.partition_point(|&other| other < agent) as u32;
        let sets = &self.mixture.matching_map.sets.raw[..self.plan.roles.len()];
        Order {
            revision: REVISION,
            sets: sets
                .iter()
                .map(|set| (set.roots.iter().copied().map(place).collect(), set.low, set.high))
                .collect(),
            bands: sets.iter().map(|set| (set.floor, set.padded)).collect(),
            labels: self.mixture.saved_labels(self.model, self.plan, agents),
            verified: self.activities.states.iter().map(|state| state.verified_in).collect(),
            rates: self.rates.save([ONLY_SLOT]),
            muted: self.activities.muted.iter().map(|channel| channel.raw()).collect(),
            next_draw: self.next_draw_time,
            lookahead: self.lookahead.numbers(),
            last_event: self.last_event.map(|event| (event.channel.raw(), event.time)),
            changes: self.changes,
            streak: (self.streak.state, self.streak.clashes),
            has_activity_log: self.activity_log.is_some(),
        }
    }

    pub(super) fn load(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        let blank = self.clone();
        if let Some(order) = saved.order.as_ref().filter(|order| order.revision == REVISION) {
            let agents = self.load_mixture(saved)?;
            if self.load_order(order, &agents.raw).is_some() {
                return Some(Fidelity::SameTrajectory);
            }
            *self = blank;
        }
        let agents = self.load_mixture(saved)?;
        self.mixture.label_new(self.plan, agents.into_iter());
        self.lookahead = Lookahead::new(&mut self.random);
        Some(Fidelity::SameDistribution)
    }

    fn load_mixture(&mut self, saved: &SavedEngine) -> Option<IndexVec<NodeId, Agent>> {
        saved.quantities.restore(self.model, &mut self.quantities)?;
        self.random = saved.random.clone();
        let mut agents = IndexVec::new();
        self.mixture
            .insert(self.model, self.plan, &saved.mixture.graph(self.model)?, &mut agents)
            .ok()?;
        self.mixture.log.clear();
        let plan = self.plan;
        self.rates = Rates::in_one_volume(&plan.rates, &self.own_scope());
        for (&agent, &identifier) in agents.iter().zip(&saved.mixture.identifiers) {
            self.mixture.store.identify(&self.plan.layout, agent, identifier);
        }
        self.mixture.store.next_identifier = saved.mixture.next_identifier.min(u64::MAX / 2);
        Some(agents)
    }

    /// `None` if the order does not fit the mixture, which may then be left half changed.
    fn load_order(&mut self, order: &Order, agents: &[Agent]) -> Option<()> {
        self.load_sets(order, agents)?;
        self.mixture.load_labels(self.model, self.plan, &order.labels, agents)?;
        self.load_rates(order)?;
        self.load_channels(order)?;
        self.lookahead = Lookahead::of_numbers(&order.lookahead)?;
        Some(())
    }

    fn load_sets(&mut self, order: &Order, agents: &[Agent]) -> Option<()> {
        if order.sets.len() != self.plan.roles.len() || order.bands.len() != order.sets.len() {
            return None;
        }
        for ((component, role), (places, low, high)) in
            self.plan.roles.iter_enumerated().zip(&order.sets)
        {
            let set = &mut self.mixture.matching_map.sets[component];
            let roots = places
                .iter()
                .map(|&place| agents.get(place as usize).copied())
                .collect::<Option<Vec<_>>>()?;
            let mut sorted = roots.clone();
            sorted.sort_unstable();
            set.roots.sort_unstable();
            let (floor, padded) = order.bands[component.index()];
            let is_band_sound = (floor..=padded).contains(&set.count)
                && (role.channels.is_empty() || is_narrow(set.count, padded))
                && (floor == padded || !role.is_exact);
            if sorted != set.roots || !is_band_sound {
                return None;
            }
            if let Membership::Slot(slot) = role.membership {
                for (&root, place) in roots.iter().zip(1..) {
                    *self.mixture.store.word_mut(root, slot) = place;
                }
            }
            set.roots = roots;
            set.low = *low;
            set.high = *high;
            set.floor = floor;
            set.padded = padded;
        }
        self.mixture.matching_map.past_limits.clear();
        Some(())
    }

    /// Also holds the limits of each count against all that must hear of it.
    fn load_rates(&mut self, order: &Order) -> Option<()> {
        let counts = &self.mixture.matching_map;
        let scope = &mut Scope { model: self.model, quantities: &mut self.quantities, counts };
        self.rates.restore_slot(ONLY_SLOT, &order.rates, 0, scope)?;
        if order.has_activity_log {
            self.start_activity_log();
        }
        let is_sound = |component| {
            let set = &self.mixture.matching_map.sets[component];
            let [low, high] = self.widest_limits(component);
            low <= set.low && set.high <= high && (set.low..=set.high).contains(&set.count)
        };
        self.plan.roles.indices().all(is_sound).then_some(())
    }

    fn load_channels(&mut self, order: &Order) -> Option<()> {
        let count = self.plan.channels.len();
        let now = self.quantities.time;
        let channel = |id: u32| ((id as usize) < count).then(|| ChannelId::from_raw(id));
        let lies_ahead = order.next_draw.is_none_or(|time| time >= now);
        if order.verified.len() != count || !lies_ahead {
            return None;
        }
        for &id in &order.muted {
            self.activities.mute(channel(id)?);
        }
        self.settle().ok()?;
        for (state, &verified) in self.activities.states.iter_mut().zip(&order.verified) {
            state.verified_in = verified;
        }
        self.next_draw_time =
            if self.activities.timed.total() > 0.0 { order.next_draw } else { None };
        self.last_event =
            order.last_event.and_then(|(id, time)| Some(Event { channel: channel(id)?, time }));
        self.changes = order.changes.min(u64::MAX / 4);
        let (state, clashes) = order.streak;
        self.streak = Streak { state, clashes };
        self.activities.timed.total().is_finite().then_some(())
    }
}

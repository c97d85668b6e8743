//! How a run on `auto` goes from following agents to counting species.

use super::Run;
use super::compiled::Plan;
use super::summary::describe_ssa;
use super::switching::{Switching, supplied_agents, worthwhile_reactions};
use crate::engine::network_free::NetworkFree;
use crate::engine::{SavedEngine, ssa};

impl<'a> Run<'a> {
    fn switching(&self) -> Option<&'a Switching> {
        match &self.compiled.plan {
            Plan::Auto(switching) => Some(switching),
            _ => None,
        }
    }

    fn flat_plan(&self, events: u64) -> Option<&'a ssa::Plan> {
        self.switching()?.flat_plan(events, supplied_agents(self.model, &self.parameters))
    }

    pub(super) fn note_first_engine(&mut self, flat_plan: Option<&ssa::Plan>) {
        let Some(switching) = self.switching() else { return };
        self.work.counted_species = flat_plan.map(describe_ssa);
        if flat_plan.is_none() {
            self.work.followed_agents = true;
            self.next_try = switching.next_try(0);
        }
    }

    fn note_handover(&mut self, plan: &ssa::Plan) {
        self.next_try = None;
        self.work.counted_species = Some(describe_ssa(plan));
        self.work.changed_engine = self.work.followed_agents;
    }

    /// Goes on by counting species, if they can now be listed. Waiting times have no memory, so
    /// this is exact.
    pub(super) fn try_counting(&mut self) {
        let events = self.position().events;
        self.next_try = self.switching().and_then(|switching| switching.next_try(events));
        let Some(plan) = self.flat_plan(events) else { return };
        let pays = plan.network.reaction_count()
            <= worthwhile_reactions(self.model, self.engine.population());
        if !pays || self.engine.is_deadlocked() {
            return;
        }
        let snapshot = self.mixture();
        let species =
            snapshot.species.iter().map(|species| (Some(&species.graph), species.copies as f64));
        let random = self.engine.random().clone();
        let saved =
            SavedEngine::of_species(self.model, self.engine.quantities(), random.clone(), species);
        let mut engine =
            plan.engine(self.model, self.schedule.quantities(self.model, &self.parameters), random);
        if engine.restore(&saved).is_some() {
            self.engine = engine;
            self.note_handover(plan);
        }
    }

    /// Takes the engine that a saved run was on, which is not always the one that a run starts on.
    pub(super) fn adopt_engine_of(&mut self, saved: &SavedEngine) -> Option<()> {
        let Some(switching) = self.switching() else { return Some(()) };
        let quantities = self.schedule.quantities(self.model, &self.parameters);
        let random = saved.random.clone();
        if saved.counted.is_some() {
            // The release that saved it may have changed engine sooner than this one would.
            let plan = self.flat_plan(u64::MAX)?;
            self.engine = plan.engine(self.model, quantities, random);
            self.note_handover(plan);
        } else {
            self.engine = Box::new(NetworkFree::new(
                self.model,
                switching.network_free().ok()?,
                quantities,
                random,
            ));
            self.note_first_engine(None);
        }
        Some(())
    }

    /// After the count of events has jumped, as it does when a state is restored.
    pub(super) fn plan_next_try(&mut self) {
        if let (Some(_), Some(switching)) = (self.next_try, self.switching()) {
            self.next_try = switching.next_try(self.position().events);
        }
    }
}

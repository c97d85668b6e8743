//! What an engine that runs this one inside itself can see and do.

use super::NetworkFree;
use super::plan::{Molecularity, Register};
use crate::graph::{Agent, Layout, Store};
use crate::model::{ComponentId, RewriteId};
use crate::sampling::Random;
use crate::syntax::Diagnostic;

impl NetworkFree<'_> {
    pub(in crate::engine) fn store(&self) -> (&Store, &Layout) {
        (&self.mixture.store, &self.plan.layout)
    }

    pub(in crate::engine) fn random_mut(&mut self) -> &mut Random {
        &mut self.random
    }

    /// Breadth first.
    pub(in crate::engine) fn complex(&mut self, agent: Agent) -> &[Agent] {
        self.mixture.search.complex(&mut self.mixture.store, &self.plan.layout, agent)
    }

    /// The roots of the matches of a component of one of the host's rewrites.
    pub(in crate::engine) fn matches(&self, component: ComponentId) -> &[Agent] {
        &self.mixture.matches.sets[component].roots
    }

    /// The matches that logged components have gained (true) or lost, in order.
    pub(in crate::engine) fn log(&mut self) -> &mut Vec<(ComponentId, Agent, bool)> {
        &mut self.mixture.log
    }

    /// That of the last event that this engine drew.
    pub(in crate::engine) fn last_rewrite(&self) -> Option<RewriteId> {
        self.last_event.map(|(channel, _)| self.plan.firings[channel].rewrite)
    }

    /// The roots of the match that a rewrite has just been applied to. They may be gone.
    pub(in crate::engine) fn roots(&self, rewrite: RewriteId) -> impl Iterator<Item = Agent> {
        self.model.rewrites[rewrite].parts.iter().map(|part| self.mixture.registers[part.root.raw() as Register])
    }

    /// Applies one of the host's rewrites to a random match. False if there is none.
    pub(in crate::engine) fn apply_once(&mut self, rewrite: RewriteId) -> Result<bool, Diagnostic> {
        self.next_draw = None;
        self.changes += 1;
        self.activities.unmute_all();
        self.try_application(rewrite)
    }

    /// Applies one of the host's rewrites to the matches with these roots, which share no agent.
    pub(in crate::engine) fn fire_at(&mut self, rewrite: RewriteId, roots: &[Agent]) -> Result<(), Diagnostic> {
        let Some(firing) = &self.plan.applications[rewrite] else { return Ok(()) };
        for (part, &root) in self.model.rewrites[rewrite].parts.iter().zip(roots) {
            self.mixture.registers[part.root.raw() as Register] = root;
        }
        self.next_draw = None;
        self.changes += 1;
        self.activities.unmute_all();
        if self.is_event(firing, Molecularity::Any) { self.fire(firing) } else { Ok(()) }
    }

    /// Counts an event of the host's.
    pub(in crate::engine) fn count_event(&mut self) {
        self.quantities.events += 1;
        self.activities.disturb(&self.plan.readers.of_events);
    }
}

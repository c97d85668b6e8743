//! What an engine that runs this one inside itself can see and do.

use super::NetworkFree;
use super::plan::{Molecularity, register};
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

    /// The roots of the matches of a component that some rule or rewrite draws from.
    pub(in crate::engine) fn matches(&self, component: ComponentId) -> &[Agent] {
        &self.mixture.matching_map.sets[component].roots
    }

    /// The matches that logged components have gained (true) or lost, in order.
    pub(in crate::engine) fn log(&mut self) -> &mut Vec<(ComponentId, Agent, bool)> {
        &mut self.mixture.log
    }

    /// That of the last event that this engine drew.
    pub(in crate::engine) fn last_rewrite(&self) -> Option<RewriteId> {
        self.last_event.map(|event| self.plan.compiled[event.channel].rewrite)
    }

    /// The roots of the match that a rewrite has just been applied to. They may be gone.
    pub(in crate::engine) fn roots(&self, rewrite: RewriteId) -> impl Iterator<Item = Agent> {
        self.model.rewrites[rewrite]
            .parts
            .iter()
            .map(|part| self.mixture.registers[register(part.root)])
    }

    /// Applies one of the host's rewrites to a random match. False if there is none.
    pub(in crate::engine) fn apply_once(&mut self, rewrite: RewriteId) -> Result<bool, Diagnostic> {
        self.begin_change();
        self.try_application(rewrite)
    }

    /// Applies one of the host's rewrites to the matches with these roots, which share no agent.
    pub(in crate::engine) fn fire_at(
        &mut self,
        rewrite: RewriteId,
        roots: &[Agent],
    ) -> Result<(), Diagnostic> {
        // A rewrite that the contact map rules out has no program.
        let Some(compiled) = &self.plan.applications[rewrite] else { return Ok(()) };
        for (part, &root) in self.model.rewrites[rewrite].parts.iter().zip(roots) {
            self.mixture.registers[register(part.root)] = root;
        }
        self.begin_change();
        if self.is_event(compiled, Molecularity::Any) { self.fire(compiled) } else { Ok(()) }
    }

    /// Counts an event of the host's.
    pub(in crate::engine) fn count_event(&mut self) {
        self.quantities.events += 1;
        self.rates.follow_events();
    }
}

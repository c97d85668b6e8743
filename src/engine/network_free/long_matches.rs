//! Carries out the updates of long components, which `plan/long.rs` compiles.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::machine::Exit;
use super::mixture::Mixture;
use super::plan::{Address, Plan, SHARED, Tree, Walk};
use crate::graph::Agent;
use crate::model::Model;
use crate::model::influence::Phase;

/// The agents that paths have led to, each with the routine that is due there.
#[derive(Clone, Debug, Default)]
pub(super) struct Goals {
    walk: Walk,
    /// Several touches of an event may lead to one pivot, which is searched once. They keep the
    /// order in which they were reached, since that of the records differs after a checkpoint.
    pivots: IndexSet<(Address, Agent), FxBuildHasher>,
}

impl Mixture {
    /// Drops the matches at the roots that a tree's paths lead to, or notes the pivots.
    #[inline(never)]
    pub fn walk(&mut self, model: &Model, plan: &Plan, phase: Phase, tree: Tree, agent: Agent) {
        plan.code.paths[phase as usize].walk(&self.store, tree, agent, &mut self.goals.walk);
        match phase {
            Phase::NegativeUpdate => {
                while let Some((routine, root)) = self.goals.walk.reached.pop() {
                    self.run_at(model, plan, routine, root);
                }
            }
            Phase::PositiveUpdate => self.goals.pivots.extend(self.goals.walk.reached.drain(..)),
        }
    }

    /// Finds the matches at the pivots that were noted.
    #[inline(never)]
    pub fn search_pivots(&mut self, model: &Model, plan: &Plan) {
        while let Some((routine, pivot)) = self.goals.pivots.pop() {
            self.run_at(model, plan, routine, pivot);
        }
    }

    fn run_at(&mut self, model: &Model, plan: &Plan, routine: Address, goal: Agent) {
        self.registers[SHARED] = goal;
        let exit = self.call(model, plan, routine);
        debug_assert_eq!(exit, Exit::Done, "a search cannot fail");
    }
}

//! Interventions that are due after every event, but would change nothing.
//!
//! A switch is often written as `%mod: |A()| > 100 do $UPDATE k 0; repeat [true]`. Once it has
//! fired, it is *redundant* until something else sets `k`, which can only happen at a stop. So the engine
//! need not stop for it, and it is polled at the stops that there are anyway.

use super::Run;
use crate::model::expr::Scope;
use crate::model::{Change, Effect, Intervention};

impl Run<'_> {
    /// Whether the condition holds, and no firing before the next stop can matter.
    pub(super) fn is_redundant(&mut self, intervention: &Intervention) -> bool {
        let reads = intervention.condition.expr.reads;
        // An onset must still be found, and a `$DIN` counts the firings.
        let is_foreseeable = !(reads.events || reads.effort)
            && !(reads.time && (reads.mixture || !self.state.dins.is_empty()));
        let repeat = intervention.repeat.as_ref().and_then(|repeat| repeat.expr.constant);
        let may_be_redundant = is_foreseeable
            && repeat.is_some_and(|truth| truth != 0.0)
            && intervention.alarm.is_none()
            && !self.state.is_dead
            && self.compiled.engine.has_single_events();
        if !may_be_redundant {
            return false;
        }
        let mut scope = self.engine.scope();
        intervention.effects.iter().all(|effect| changes_nothing(effect, &mut scope))
            && scope.holds(&intervention.condition)
    }

    /// Tells the dynamic influence networks of the firings that were left out after some events.
    pub(super) fn count_redundant_firings(&mut self, events: u64) {
        for din in &mut self.state.dins {
            din.hits[0] += events * self.redundant_effects;
        }
    }
}

fn changes_nothing(effect: &Effect, scope: &mut Scope) -> bool {
    let Effect::Change(Change::Update { variables, value }) = effect else { return false };
    if value.expr.reads.varies() {
        return false;
    }
    let value = scope.value(value);
    variables.iter().all(|&variable| scope.quantities.is_fixed_at(variable, value))
}

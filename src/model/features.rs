//! What a model asks of an engine. `run/support.rs` says which engine has what.

use super::{Effect, Model};
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    /// It has no `%space`.
    WellMixed,
    /// It has compartments in a `%space`.
    Membranes,
    /// It is a list of reactions, and has no rules.
    ImportedNetwork,
    /// It has well-mixed compartments.
    Compartments,
    /// A rule makes, moves or removes one.
    ChangingCompartments,
    /// It has more agents than can be stored one by one.
    ManyAgents,
    Din,
    SpeciesOf,
    /// A rate or a condition reads `[E]`.
    EventsInDynamics,
    /// An observable reads `[E]`.
    EventsInColumn,
    /// The limit or the rows of a run count events, or there is no limit. It is the caller who asks
    /// for this.
    SingleEvents,
}

/// A feature, with the first place that asks for it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub feature: Feature,
    pub span: Option<Span>,
}

impl Model {
    /// The more basic ones come first, so that the first refusal is the most telling.
    pub fn features(&self) -> Vec<Demand> {
        let mut demands = Vec::new();
        if self.space.is_none() {
            demands.push(Demand { feature: Feature::WellMixed, span: None });
        }
        let mut note = |feature, span: Option<Span>| {
            if span.is_some() {
                demands.push(Demand { feature, span });
            }
        };
        let compartment = self.compartments.kinds.first().map(|kind| kind.span);
        match &self.space {
            Some(space) => note(Feature::Membranes, compartment.and(Some(space.span))),
            None => note(Feature::Compartments, compartment),
        }
        note(
            Feature::ChangingCompartments,
            self.structural_rule().map(|rule| self.rules[rule].span),
        );
        note(Feature::ManyAgents, self.usage.many_agents);
        note(Feature::Din, self.first_intervention(|effect| matches!(effect, Effect::Din { .. })));
        note(
            Feature::SpeciesOf,
            self.first_intervention(|effect| matches!(effect, Effect::SpeciesOf { .. })),
        );

        let rates = self.cases.iter().flat_map(|case| case.rates());
        let conditions = self
            .interventions
            .iter()
            .flat_map(|each| std::iter::once(&each.condition).chain(&each.repeat));
        let counting = rates.chain(conditions).find(|formula| formula.expr.reads.events);
        note(Feature::EventsInDynamics, counting.map(|formula| formula.span));
        let counting =
            self.observables.iter().find(|observable| observable.value.expr.reads.events);
        note(Feature::EventsInColumn, counting.map(|observable| observable.value.span));
        demands
    }

    fn first_intervention(&self, has: impl Fn(&Effect) -> bool) -> Option<Span> {
        Some(self.interventions.iter().find(|each| each.effects.iter().any(&has))?.span)
    }
}

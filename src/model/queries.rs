//! What engines and writers ask of a model as a whole.

use super::expr::Formula;
use super::{Change, ComponentId, Effect, Model, RewriteId, RuleCase, RuleId, UnaryRate};

impl Model {
    /// The label of a rule in quotes, or else its text, for use in a message.
    pub fn mention(&self, rule: RuleId) -> String {
        let rule = &self.rules[rule];
        if rule.is_labelled {
            format!("rule '{}'", rule.name)
        } else {
            format!("the rule `{}`", rule.name)
        }
    }

    /// What `--fast` knows a rule by: its label, or else its number from 1.
    pub fn rule_label(&self, id: RuleId) -> String {
        let rule = &self.rules[id];
        if rule.is_labelled && !rule.name.contains(',') {
            rule.name.clone()
        } else {
            (id.index() + 1).to_string()
        }
    }

    /// Every effect of every intervention.
    pub fn effects(&self) -> impl Iterator<Item = &Effect> {
        self.interventions.iter().flat_map(|intervention| &intervention.effects)
    }

    /// The conditions that are tested after every event.
    pub fn triggers(&self) -> impl Iterator<Item = &Formula> {
        self.interventions
            .iter()
            .filter(|each| each.alarm.is_none())
            .map(|each| &each.condition)
            .chain(self.sbml_events.iter().map(|event| &event.trigger))
    }

    /// Those in the effects of the interventions that fire after every event, whatever the state.
    pub fn perpetual_formulas(&self) -> impl Iterator<Item = &Formula> {
        let is_true = |formula: &Formula| formula.expr.constant.is_some_and(|truth| truth != 0.0);
        let perpetual = self.interventions.iter().filter(move |each| {
            let repeats = each.repeat.as_ref().is_some_and(is_true);
            each.alarm.is_none() && is_true(&each.condition) && repeats
        });
        perpetual.flat_map(|each| &each.effects).flat_map(Effect::formulas)
    }

    /// The components of `$SPECIES_OF`.
    pub fn logged(&self) -> impl Iterator<Item = ComponentId> {
        self.effects()
            .filter_map(|effect| match effect {
                Effect::SpeciesOf { component, .. } => Some(*component),
                _ => None,
            })
            .chain(self.hosted.logged.iter().copied())
    }

    /// Those of `%init`, and then those of interventions.
    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.inits.iter().chain(self.effects().filter_map(Effect::change))
    }

    /// The rewrites of `$DEL` and `$APPLY`.
    pub fn applied(&self) -> impl Iterator<Item = RewriteId> {
        self.effects()
            .filter_map(|effect| match effect {
                Effect::Change(Change::Apply { rewrite, .. }) => Some(*rewrite),
                _ => None,
            })
            .chain(self.hosted.rewrites.iter().copied())
    }

    /// Whether some output tells one agent from another. A frame of particles does so by its order.
    pub fn shows_identifiers(&self) -> bool {
        self.effects().any(|effect| match effect {
            Effect::Snapshot { identifiers, .. } => *identifiers || self.space.is_some(),
            _ => matches!(effect, Effect::SpeciesOf { .. }),
        })
    }

    pub fn has_din(&self) -> bool {
        self.effects().any(|effect| matches!(effect, Effect::Din { .. }))
    }

    /// The first rule that makes, moves or removes a compartment.
    pub fn structural_rule(&self) -> Option<RuleId> {
        self.rules.position(|rule| rule.placement.changes_structure())
    }

    /// A case's unary rate, if it can ever make a difference.
    pub fn unary_rate<'a>(&self, case: &'a RuleCase) -> Option<&'a UnaryRate> {
        let unary = case.unary.as_ref()?;
        let [first, second] = self.rewrites[case.rewrite].parts[..] else {
            unreachable!("only a rule with two components has a unary rate")
        };
        let a = &self.components[first.component].pattern;
        let b = &self.components[second.component].pattern;
        let is_same = unary.rate.expr.ops == case.rate.expr.ops
            || unary.rate.expr.constant.is_some_and(|rate| Some(rate) == case.rate.expr.constant);
        // Only the binary rate is divided by a volume.
        let is_same = is_same && self.compartments.is_empty();
        (!is_same
            && unary.horizon != Some(0)
            && self.contact_map.may_connect(&self.signature, a, b))
        .then_some(unary)
    }

    /// Every expression outside the definitions of variables and the events of SBML.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.cases.iter().flat_map(RuleCase::rates);
        let amounts =
            self.rewrites.iter().flat_map(|rewrite| &rewrite.tokens).map(|(_, amount)| amount);
        let conditions = self
            .interventions
            .iter()
            .flat_map(|each| std::iter::once(&each.condition).chain(&each.repeat));
        (self.observables.iter().map(|observable| &observable.value))
            .chain(rates)
            .chain(amounts)
            .chain(conditions)
            .chain(self.inits.iter().map(Change::amount))
            .chain(self.effects().flat_map(Effect::formulas))
            .chain(&self.hosted.formulas)
    }
}

//! Feeds the `ActivityLog`, while a dynamic influence network is being summed. The activities are
//! those that the network-free engine reports.

use crate::engine::activity_log::{ActivityLog, Cause, Term, finite_activity};
use crate::engine::species_state::SpeciesState;
use crate::model::expr::Counts;
use crate::model::{Model, Part, RuleId};
use crate::network::{Law, LawId, Lists};

pub(super) struct LawLog {
    pub log: ActivityLog,
    laws_of_rule: Lists<RuleId, LawId>,
}

fn parts<'a>(model: &'a Model, law: &Law) -> &'a [Part] {
    law.rewrite.map_or(&[], |rewrite| &model.rewrites[rewrite].parts)
}

fn activity(state: &mut SpeciesState, law: &Law) -> f64 {
    let network = state.contents.network;
    let contents = &state.contents;
    let embeddings: f64 = match parts(state.model, law) {
        [a, b] if law.is_unary => {
            let twins = f64::from(a.component == b.component);
            let complexes = network.sums[a.component]
                .iter()
                .filter(|(species, _)| network.forms[species.index()].len() > 1);
            let pairs = |&(species, weight): &(_, f64)| {
                weight
                    * (network.weight(b.component, species) - twins)
                    * contents.amounts[species.index()]
            };
            complexes.map(pairs).sum()
        }
        parts => parts.iter().map(|part| contents.count(part.component)).product(),
    };
    let rate = law.rate.expr.constant.unwrap_or_else(|| state.scope().value(&law.rate));
    finite_activity(rate, embeddings)
}

fn activity_of_all(state: &mut SpeciesState, laws: &[LawId]) -> f64 {
    let network = state.contents.network;
    laws.iter().fold(0.0, |all, &law| all + activity(state, &network.laws[law]))
}

impl LawLog {
    pub fn start(state: &mut SpeciesState) -> Self {
        let model = state.model;
        let network = state.contents.network;
        let terms = network.laws.iter();
        let terms =
            terms.map(|law| Term { rule: law.rule, parts: parts(model, law), rate: &law.rate });
        let mut log = ActivityLog::new(model, network.sums.len(), terms);
        let rules = network.laws.iter_enumerated().map(|(id, law)| (law.rule, id));
        let laws_of_rule = Lists::new(model.rules.len(), rules);
        log.start(|rule| activity_of_all(state, &laws_of_rule[rule]));
        Self { log, laws_of_rule }
    }

    /// To be called just before an event or a change.
    pub fn pass_time(&mut self, state: &mut SpeciesState) {
        self.log.pass_time(|rule| activity_of_all(state, &self.laws_of_rule[rule]));
    }

    /// To be called just after one, while the state's journal still tells of it.
    pub fn record(&mut self, cause: Cause, state: &mut SpeciesState) {
        for &species in &state.journal.species {
            for &(sum, _) in &state.tracking.sums_of[species] {
                self.log.touch_count(sum);
            }
        }
        for &token in &state.journal.tokens {
            self.log.touch_token(token);
        }
        if state.journal.settings {
            self.log.touch_variables(state.quantities.changed_variables());
        }
        self.log.record(cause, |rule| activity_of_all(state, &self.laws_of_rule[rule]));
    }
}

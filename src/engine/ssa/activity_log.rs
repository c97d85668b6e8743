//! The activities of rules, for a dynamic influence network. They are those that the network-free
//! engine reports.

use crate::engine::species_state::SpeciesState;
use crate::model::RuleId;
use crate::model::expr::Counts;
use crate::network::Law;

#[derive(Default)]
pub(super) struct ActivityLog {
    /// Each law's activity before the change that is under way.
    before: Option<Vec<f64>>,
}

/// The rate times the embeddings of the parts, overlapping ones included. An infinite one counts as
/// 0.
fn activity(state: &mut SpeciesState, law: &Law) -> f64 {
    let network = state.contents.network;
    let contents = &state.contents;
    let parts = law.rewrite.map_or(&[][..], |rewrite| &state.model.rewrites[rewrite].parts);
    let embeddings: f64 = match parts {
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
        _ => parts.iter().map(|part| contents.count(part.component)).product(),
    };
    let activity = state.scope().value(&law.rate) * embeddings;
    if activity.is_finite() { activity } else { 0.0 }
}

fn activities(state: &mut SpeciesState) -> Vec<f64> {
    state.contents.network.laws.iter().map(|law| activity(state, law)).collect()
}

impl ActivityLog {
    /// Called just before a change, since what the passing of time did to rates is not that
    /// change's doing.
    pub fn begin(&mut self, state: &mut SpeciesState) {
        self.before = Some(activities(state));
    }

    /// Lists each rule's activity before and after. With no change under way, the two are the same.
    pub fn end(&mut self, state: &mut SpeciesState, visit: &mut dyn FnMut(RuleId, f64, f64)) {
        let after = activities(state);
        let before = self.before.take();
        let mut first = 0;
        for laws in state.contents.network.laws.raw.chunk_by(|a, b| a.rule == b.rule) {
            let sum = |activities: &[f64]| activities[first..first + laws.len()].iter().sum();
            visit(laws[0].rule, sum(before.as_ref().unwrap_or(&after)), sum(&after));
            first += laws.len();
        }
    }
}

//! The activities of rules, for a dynamic influence network. They are those that the network-free engine reports.

use crate::engine::species_state::SpeciesState;
use crate::model::RuleId;
use crate::model::expr::Counts;
use crate::network::Law;

#[derive(Default)]
pub(super) struct Trace {
    /// Each law's activity before the change that is under way.
    before: Option<Vec<f64>>,
}

/// The rate times the embeddings of the parts, overlapping ones included. An infinite one counts as 0.
fn activity(vessel: &mut SpeciesState, law: &Law) -> f64 {
    let network = vessel.contents.network;
    let contents = &vessel.contents;
    let parts = law.rewrite.map_or(&[][..], |rewrite| &vessel.model.rewrites[rewrite].parts);
    let embeddings: f64 = match parts {
        [a, b] if law.is_unary => {
            let twins = f64::from(a.component == b.component);
            let complexes = network.sums[a.component].iter().filter(|term| network.forms[term.0.index()].len() > 1);
            let pairs = |&(species, weight): &(_, f64)| {
                weight * (network.weight(b.component, species) - twins) * contents.amounts[species.index()]
            };
            complexes.map(pairs).sum()
        }
        _ => parts.iter().map(|part| contents.count(part.component)).product(),
    };
    Some(vessel.scope().value(&law.rate) * embeddings).filter(|activity| activity.is_finite()).unwrap_or(0.0)
}

fn activities(vessel: &mut SpeciesState) -> Vec<f64> {
    vessel.contents.network.laws.iter().map(|law| activity(vessel, law)).collect()
}

impl Trace {
    /// Called just before a change, since what the passing of time did to rates is not that change's doing.
    pub fn begin(&mut self, vessel: &mut SpeciesState) {
        self.before = Some(activities(vessel));
    }

    pub fn end(&mut self, vessel: &mut SpeciesState, visit: &mut dyn FnMut(RuleId, f64, f64)) {
        let after = activities(vessel);
        let before = self.before.take();
        let mut first = 0;
        for laws in vessel.contents.network.laws.raw.chunk_by(|a, b| a.rule == b.rule) {
            let sum = |activities: &[f64]| activities[first..first + laws.len()].iter().sum();
            visit(laws[0].rule, sum(before.as_ref().unwrap_or(&after)), sum(&after));
            first += laws.len();
        }
    }
}

//! The rules that are fast throughout a run: those that the user names, or else those that a
//! pre-simulation finds.

use std::collections::BTreeSet;
use std::sync::Arc;

use index_vec::IndexSlice;

use super::Scheme;
use crate::engine::ssa;
use crate::model::{Model, RuleId};
use crate::network::Network;
use crate::syntax::Diagnostic;

/// Rules count as fast only if each fires this many times as often as any other.
const LEAST_GAP: f64 = 10.0;

/// `None`, if the scheme has no fast rules or finds them during the run.
pub(super) fn rules(
    names: Option<&[String]>,
    model: &Model,
    network: &Arc<Network>,
    scheme: Scheme,
) -> Result<Option<BTreeSet<RuleId>>, Diagnostic> {
    match (scheme, names) {
        (Scheme::Ode, _) => Ok(Some(model.rules.indices().collect())),
        (_, Some(names)) => {
            let mut fast = BTreeSet::new();
            for name in names {
                fast.extend(named(model, name)?);
            }
            Ok(Some(fast))
        }
        (Scheme::SlowScale, None) => by_presimulation(model, network).map(Some),
        _ => Ok(None),
    }
}

/// The rules with this label, or else the one with this number.
fn named(model: &Model, name: &str) -> Result<Vec<RuleId>, Diagnostic> {
    let labelled: Vec<_> =
        model.rules.indices().filter(|&id| model.rules[id].name == name).collect();
    if !labelled.is_empty() {
        return Ok(labelled);
    }
    if let Ok(number) = name.parse::<usize>()
        && (1..=model.rules.len()).contains(&number)
    {
        return Ok(vec![RuleId::new(number - 1)]);
    }
    let labels = model.rules.iter().filter(|rule| rule.is_labelled).map(|rule| rule.name.as_str());
    let message = format!("cannot make `{name}` fast: no rule has this label or number");
    Err(Diagnostic::unplaced(message).suggest(name, labels))
}

fn by_presimulation(model: &Model, network: &Arc<Network>) -> Result<BTreeSet<RuleId>, Diagnostic> {
    let firings = ssa::Plan::new(model, network.clone(), None)?.firings_by_rule(model);
    let fast = suggest_fast(&firings);
    if fast.is_empty() {
        let message = "in a pre-simulation, no rules fired far more often than the others";
        return Err(Diagnostic::unplaced(message).help("name the fast rules with `--fast`"));
    }
    Ok(fast)
}

/// The busiest rules, down to the first wide gap in their numbers of firings below most of the
/// work.
pub(crate) fn suggest_fast(firings: &IndexSlice<RuleId, [u64]>) -> BTreeSet<RuleId> {
    let mut rules: Vec<_> = firings.indices().collect();
    rules.sort_by_key(|&rule| std::cmp::Reverse(firings[rule]));
    let total = firings.iter().sum::<u64>() as f64;
    let mut above = 0.0;
    let is_gap = |pair: &[RuleId]| {
        above += firings[pair[0]] as f64;
        // A count of 0 in a short run says only that the rule is rare.
        above >= 0.9 * total
            && firings[pair[0]] as f64 >= LEAST_GAP * (firings[pair[1]] + 10) as f64
    };
    let count = rules.windows(2).position(is_gap).map_or(0, |last| last + 1);
    rules[..count].iter().copied().collect()
}

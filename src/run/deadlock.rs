//! Says why no rule can fire.

use index_vec::{IndexVec, index_vec};

use crate::engine::Engine;
use crate::model::{ComponentId, Model, RuleCase};

/// A line for each rule, naming the part of it that has no match.
pub(super) fn explain(model: &Model, engine: &mut dyn Engine, most: usize) -> Vec<String> {
    let mut counts: IndexVec<ComponentId, Option<u64>> = index_vec![None; model.components.len()];
    let mut cause = |case: &RuleCase| {
        let mut missing: Vec<_> =
            model.rewrites[case.rewrite].parts.iter().map(|part| part.component).collect();
        missing.dedup();
        missing.retain(|&component| {
            *counts[component].get_or_insert_with(|| engine.count_afresh(component)) == 0
        });
        let texts: Vec<_> = missing
            .iter()
            .map(|&component| {
                format!("`{}`", model.components[component].pattern.text(&model.signature))
            })
            .collect();
        let is_off = |rate| engine.scope().value(rate) == 0.0;
        match (case.rates().map(is_off).collect::<Vec<_>>().as_slice(), texts.is_empty()) {
            (are_off, false) => (
                1 + u8::from(!are_off.contains(&false)),
                format!("nothing matches {}", texts.join(" or ")),
            ),
            _ if !model.compartments.is_empty() => (
                0,
                "no compartment that it applies in has a match, a rate above 0 and somewhere to go"
                    .to_owned(),
            ),
            ([true] | [true, true], _) => (0, "its rate is 0".to_owned()),
            ([false, true], _) => {
                (0, "its components match only within one complex, where its rate is 0".to_owned())
            }
            ([true, false], _) => (0, "its components do not match within one complex".to_owned()),
            _ => (0, "its components match only on the same agents".to_owned()),
        }
    };
    let mut lines = Vec::new();
    for cases in model.cases.raw.chunk_by(|a, b| a.rule == b.rule).take(most) {
        // Of the cases of a counter, the one that comes nearest to firing says most.
        let (_, cause) = cases
            .iter()
            .map(&mut cause)
            .min_by_key(|(distance, _)| *distance)
            .expect("a chunk is not empty");
        let rule = cases[0].rule;
        lines.push(format!(
            "{}: {}: {cause}",
            model.sources.place(model.rules[rule].span),
            model.mention(rule)
        ));
    }
    if model.rules.len() > most {
        lines.push(format!("and {} more rules", model.rules.len() - most));
    }
    lines
}

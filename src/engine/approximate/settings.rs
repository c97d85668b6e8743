//! What a user can choose about an approximate engine, and what such an engine cannot do.

use std::collections::BTreeSet;
use std::sync::Arc;

use index_vec::IndexSlice;
use serde::{Deserialize, Serialize};

use crate::engine::ssa;
use crate::engine::vessel::Grain;
use crate::model::{Effect, Model, RuleId};
use crate::network::Network;
use crate::syntax::Diagnostic;

/// Rules count as fast only if each fires this many times as often as any other.
const LEAST_GAP: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Ode,
    TauLeap,
    ImplicitTauLeap,
    Langevin,
    Rounding,
    SlowScale,
    Hybrid,
}

/// Checkpoints hold this by its variants' names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum HybridMethod {
    /// Rejection within fluctuation intervals; the solver restarts only when it must
    #[default]
    Ihrssa,
    /// The same, but every firing and every new interval restarts the solver
    Hrssa,
    /// Slow propensities are held still until a species has moved by 2%
    Accelerated,
    /// Slow propensities are integrated, and every firing restarts the solver
    HaseltineRawlings,
    /// Slow propensities are held still for each --step
    Stepped,
}

/// Whatever is absent has a default. Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub hybrid_method: Option<HybridMethod>,
    /// Labels, or numbers of rules from 1.
    pub fast: Option<Vec<String>>,
    pub rtol: Option<f64>,
    pub atol: Option<f64>,
    pub step: Option<f64>,
    pub epsilon: Option<f64>,
}

impl Scheme {
    pub(super) fn grain(self) -> Grain {
        match self {
            Self::Ode | Self::Langevin => Grain::Real,
            Self::Hybrid | Self::SlowScale => Grain::Mixed,
            Self::TauLeap | Self::ImplicitTauLeap | Self::Rounding => Grain::Whole,
        }
    }

    pub fn rounds_amounts(self) -> bool {
        self.grain() != Grain::Real
    }
}

impl Settings {
    /// The names of those that are given, as the command line spells them.
    pub fn given(&self) -> Vec<&'static str> {
        let numbers = [("rtol", self.rtol), ("atol", self.atol), ("step", self.step), ("epsilon", self.epsilon)];
        let others = [("hybrid-method", self.hybrid_method.is_some()), ("fast", self.fast.is_some())];
        let all = others.into_iter().chain(numbers.map(|(name, value)| (name, value.is_some())));
        all.filter(|&(_, is_given)| is_given).map(|(name, _)| name).collect()
    }

    /// Without those that mean nothing to this scheme, or to an exact engine.
    pub fn restricted(&self, scheme: Option<Scheme>) -> Self {
        use Scheme::{Hybrid, ImplicitTauLeap, Langevin, Ode, Rounding, SlowScale, TauLeap};
        let is = |schemes: &[Scheme]| scheme.is_some_and(|scheme| schemes.contains(&scheme));
        let is_stepped = is(&[Hybrid]) && self.hybrid_method == Some(HybridMethod::Stepped);
        Self {
            hybrid_method: self.hybrid_method.filter(|_| is(&[Hybrid])),
            fast: self.fast.clone().filter(|_| is(&[Hybrid, SlowScale])),
            rtol: self.rtol.filter(|_| is(&[Ode, Hybrid])),
            atol: self.atol.filter(|_| is(&[Ode, Hybrid])),
            step: self.step.filter(|_| is_stepped || is(&[Langevin, Rounding])),
            epsilon: self.epsilon.filter(|_| is(&[TauLeap, ImplicitTauLeap]) || is(&[Langevin]) && self.step.is_none()),
        }
    }

    pub fn validate(&self) -> Result<(), String> {
        let limits = [
            ("rtol", self.rtol, 1e-14, 0.1),
            ("atol", self.atol, 1e-100, 1e100),
            ("step", self.step, 1e-100, 1e100),
            ("epsilon", self.epsilon, 1e-6, 0.5),
        ];
        match limits
            .into_iter()
            .find(|&(_, value, least, most)| value.is_some_and(|value| !(least..=most).contains(&value)))
        {
            Some((name, _, least, most)) => Err(format!("`{name}` must lie between {least:e} and {most:?}")),
            None => Ok(()),
        }
    }

    /// How much a leap may change a propensity, as a share of it.
    pub(super) fn epsilon(&self) -> f64 {
        self.epsilon.unwrap_or(0.03)
    }

    /// Nothing, if the scheme has no fast rules or finds them during the run.
    pub(super) fn fast_rules(
        &self,
        model: &Model,
        network: &Arc<Network>,
        scheme: Scheme,
    ) -> Result<Option<BTreeSet<RuleId>>, Diagnostic> {
        let named = |name: &String| {
            let mut rules: Vec<_> =
                model.rules.iter_enumerated().filter(|(_, rule)| rule.name == *name).map(|(id, _)| id).collect();
            let number = name
                .parse::<usize>()
                .ok()
                .filter(|number| rules.is_empty() && (1..=model.rules.len()).contains(number));
            rules.extend(number.map(|number| RuleId::new(number - 1)));
            let labels = model.rules.iter().filter(|rule| rule.is_labelled).map(|rule| rule.name.as_str());
            let unknown = || {
                Diagnostic::unplaced(format!("cannot make `{name}` fast: no rule has this label or number"))
                    .suggest(name, labels)
            };
            if rules.is_empty() { Err(unknown()) } else { Ok(rules) }
        };
        match (scheme, &self.fast) {
            (Scheme::Ode, _) => Ok(Some(model.rules.indices().collect())),
            (_, Some(names)) => {
                Ok(Some(names.iter().map(named).collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect()))
            }
            (Scheme::SlowScale, None) => {
                let fast = suggest_fast(&ssa::Plan::new(model, network.clone(), None)?.firings_by_rule(model));
                let error = Diagnostic::unplaced("in a pre-simulation, no rules fired far more often than the others");
                Ok(Some(
                    Some(fast)
                        .filter(|fast| !fast.is_empty())
                        .ok_or(error.help("name the fast rules with `--fast`"))?,
                ))
            }
            _ => Ok(None),
        }
    }
}

/// The busiest rules, down to the first wide gap in their numbers of firings below most of the work.
pub(crate) fn suggest_fast(firings: &IndexSlice<RuleId, [u64]>) -> BTreeSet<RuleId> {
    let mut rules: Vec<_> = firings.indices().collect();
    rules.sort_by_key(|&rule| std::cmp::Reverse(firings[rule]));
    let (total, mut above) = (firings.iter().sum::<u64>() as f64, 0.0);
    let is_gap = |pair: &[RuleId]| {
        above += firings[pair[0]] as f64;
        // A count of 0 in a short run says only that the rule is rare.
        above >= 0.9 * total && firings[pair[0]] as f64 >= LEAST_GAP * (firings[pair[1]] + 10) as f64
    };
    let count = rules.windows(2).position(is_gap).map_or(0, |last| last + 1);
    rules[..count].iter().copied().collect()
}

/// Refuses what only single events give a meaning to.
pub(super) fn check_model(model: &Model, scheme: Scheme) -> Result<(), Diagnostic> {
    let refusal = |span, what: &str| {
        let error =
            Diagnostic::error(span, format!("{what} needs every single event, which this engine does not have"));
        Err(error.help("pass `--engine auto` for an exact engine"))
    };
    for intervention in &model.interventions {
        if intervention.effects.iter().any(|effect| matches!(effect, Effect::Din { .. } | Effect::SpeciesOf { .. })) {
            return refusal(intervention.span, "`$DIN` or `$SPECIES_OF`");
        }
    }
    let rates = model.cases.iter().flat_map(|case| case.rates());
    let conditions = model.interventions.iter().flat_map(|each| std::iter::once(&each.condition).chain(&each.repeat));
    let columns =
        model.observables.iter().map(|observable| &observable.value).filter(|_| scheme.grain() != Grain::Whole);
    match rates.chain(conditions).chain(columns).find(|formula| formula.expr.reads.events) {
        Some(formula) => refusal(formula.span, "`[E]` here"),
        None => Ok(()),
    }
}

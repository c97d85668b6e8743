//! Rewrites a model so that it reads plain counts, for the engines that know nothing of regions.

use index_vec::IndexVec;

use crate::model::{Change, CountId, Effect, Intervention, Model, RuleCase, expr};

impl Model {
    /// Puts other code in the place of each count of a region, in every variable and formula.
    pub fn replace_region_counts(&mut self, code: &IndexVec<CountId, Vec<expr::Op>>) {
        for id in self.variables.indices() {
            let old = &self.variables[id].definition;
            self.variables[id].definition = self.redefined(old, expr::without_region_counts(&old.ops, code));
        }
        let mut parts = (
            std::mem::take(&mut self.observables),
            std::mem::take(&mut self.cases),
            std::mem::take(&mut self.rewrites),
            std::mem::take(&mut self.inits),
            std::mem::take(&mut self.interventions),
        );
        let (observables, cases, rewrites, inits, interventions) = &mut parts;
        let mut formulas: Vec<_> = observables.iter_mut().map(|observable| &mut observable.value).collect();
        for RuleCase { rate, unary, .. } in cases {
            formulas.extend(std::iter::once(rate).chain(unary.as_mut().map(|unary| &mut unary.rate)));
        }
        formulas.extend(rewrites.iter_mut().flat_map(|rewrite| &mut rewrite.tokens).map(|(_, amount)| amount));
        formulas.extend(inits.iter_mut().map(Change::amount_mut));
        for Intervention { condition, repeat, effects, .. } in interventions {
            formulas.extend(
                std::iter::once(condition).chain(repeat).chain(effects.iter_mut().flat_map(Effect::formulas_mut)),
            );
        }
        for formula in formulas.into_iter().filter(|formula| !formula.region_counts.is_empty()) {
            *formula = self.formula(expr::without_region_counts(&formula.expr.ops, code), formula.span);
        }
        (self.observables, self.cases, self.rewrites, self.inits, self.interventions) = parts;
    }
}

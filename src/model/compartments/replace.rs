//! Rewrites a model so that it reads plain counts, for the engines that know nothing of regions.

use std::mem::take;

use index_vec::IndexVec;

use crate::model::{Change, CountId, Effect, Intervention, Model, RuleCase, expr};

impl Model {
    /// Puts other code in the place of each count of a region, in every variable and formula.
    pub fn replace_region_counts(&mut self, code: &IndexVec<CountId, Vec<expr::Op>>) {
        for id in self.variables.indices() {
            let old = &self.variables[id].definition;
            self.variables[id].definition =
                self.redefined(old, expr::without_region_counts(&old.ops, code));
        }
        // These are taken out, so that the rest of the model can be read while they change.
        let mut observables = take(&mut self.observables);
        let mut cases = take(&mut self.cases);
        let mut rewrites = take(&mut self.rewrites);
        let mut inits = take(&mut self.inits);
        let mut interventions = take(&mut self.interventions);
        let mut formulas: Vec<_> =
            observables.iter_mut().map(|observable| &mut observable.value).collect();
        for RuleCase { rate, unary, .. } in &mut cases {
            formulas
                .extend(std::iter::once(rate).chain(unary.as_mut().map(|unary| &mut unary.rate)));
        }
        formulas.extend(
            rewrites.iter_mut().flat_map(|rewrite| &mut rewrite.tokens).map(|(_, amount)| amount),
        );
        formulas.extend(inits.iter_mut().map(Change::amount_mut));
        for Intervention { condition, repeat, effects, .. } in &mut interventions {
            formulas.extend(
                std::iter::once(condition)
                    .chain(repeat)
                    .chain(effects.iter_mut().flat_map(Effect::formulas_mut)),
            );
        }
        for formula in formulas.into_iter().filter(|formula| !formula.region_counts.is_empty()) {
            *formula =
                self.formula(expr::without_region_counts(&formula.expr.ops, code), formula.span);
        }
        self.observables = observables;
        self.cases = cases;
        self.rewrites = rewrites;
        self.inits = inits;
        self.interventions = interventions;
    }
}

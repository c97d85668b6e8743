//! Warnings of ordinary mistakes that depend on how a model is run, and not on its text alone.

use std::collections::BTreeSet;

use super::compiled::Plan;
use super::{Compiled, Decimal, Run};
use crate::model::expr::{Formula, Op};
use crate::model::{Change, Effect, InitialValues, Model, Rounding};
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

impl Compiled {
    /// Whether `%init` and effects deal in whole agents.
    pub fn counts_agents(&self) -> bool {
        !matches!(&self.plan, Plan::Approximate(plan) if !plan.scheme.rounds_amounts())
    }

    /// What is doubtful about running the model this way.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = self.model.override_warnings();
        if self.counts_agents() {
            warnings.extend(self.model.rounding_warnings());
        }
        warnings.extend(self.rounded_species(|amount| amount.expr.constant));
        for condition in self.model.triggers().filter(|_| !self.engine.has_single_events()) {
            if condition.expr.reads.mixture
                && condition.expr.ops.contains(&Op::Binary(Binary::Equal))
            {
                let message = "this engine may step over the one value at which this holds";
                warnings.push(
                    Diagnostic::warning(condition.span, message).help("compare with `<` or `>`"),
                );
            }
        }
        if let Some(space) =
            self.model.space.as_ref().filter(|_| !matches!(self.plan, Plan::Particles(_)))
        {
            warnings.push(Diagnostic::warning(
                space.span,
                "this engine takes the space to be well mixed",
            ));
        }
        warnings
    }

    /// Warns of the initial amounts of an imported network that are not whole, among those that
    /// `value` knows.
    fn rounded_species(
        &self,
        mut value: impl FnMut(&Formula) -> Option<f64>,
    ) -> Option<Diagnostic> {
        let network = match &self.plan {
            Plan::Approximate(plan) if plan.scheme.rounds_amounts() => plan.network(),
            Plan::Ssa(plan) => &plan.network,
            _ => return None,
        };
        let mut rounded = self.model.inits.iter().filter_map(|change| {
            let Change::SetSpecies { species, value: formula } = change else { return None };
            let species = &network.species[*species];
            let amount = value(formula)?;
            let is_rounded = !species.is_fixed && (amount - amount.round()).abs() > 1e-9 * amount;
            is_rounded.then_some((&species.name, amount, formula.span))
        });
        let (name, amount, span) = rounded.next()?;
        let others = match rounded.count() {
            0 => String::new(),
            count => format!(", and {count} more are rounded too"),
        };
        let whole = Decimal(amount.round());
        let message = format!(
            "the initial amount of `{name}`, {}, is rounded to {whole}{others}",
            Decimal(amount)
        );
        let help = "this engine takes amounts as numbers of molecules; `--engine ode` does not";
        Some(Diagnostic::warning(span, message).help(help))
    }
}

impl Run<'_> {
    /// Those that parameters set were not known when the model was compiled.
    pub(super) fn doubt_initial_amounts(&mut self) {
        if self.parameters.is_empty() {
            return;
        }
        let mut initial = InitialValues::new(self.model, &self.parameters);
        let value =
            |amount: &Formula| initial.value(amount).filter(|_| amount.expr.constant.is_none());
        if let Some(warning) = self.compiled.rounded_species(value) {
            self.doubts.insert(warning.message().to_owned());
        }
    }

    /// Doubts a change that is about to be made, if rounding spoils an amount that was not known
    /// before the run.
    pub(super) fn doubt_rounding(&mut self, change: &Change) {
        let Some(times) = change.times() else { return };
        if times.expr.constant.is_some() || !self.compiled.counts_agents() {
            return;
        }
        if let Some(rounding) = Rounding::of(self.engine.scope().value(times)) {
            // With no value in it, the doubt is the same for every firing and every run, and is
            // told once.
            let amount = self.model.sources.quote(times.span);
            let place = self.model.sources.place(times.span);
            self.doubts.insert(format!(
                "the amount `{amount}` at {place} was rounded up; {}",
                rounding.advice()
            ));
        }
    }

    /// The reasons to distrust a run that has not ended.
    pub fn doubts_so_far(&mut self) -> &BTreeSet<String> {
        self.take_report();
        &self.doubts
    }
}

/// Warns if a run would leave nothing but a column of times.
pub(crate) fn empty_table_warning(model: &Model) -> Option<Diagnostic> {
    let writes = |effect: &Effect| match effect {
        Effect::Change(_) | Effect::PlotEntry => false,
        Effect::Stop { file } => !file.pieces.is_empty(),
        Effect::Snapshot { .. }
        | Effect::Print { .. }
        | Effect::Din { .. }
        | Effect::SpeciesOf { .. } => true,
    };
    if !model.observables.is_empty() || model.effects().any(writes) {
        return None;
    }
    let warning =
        Diagnostic::unplaced_warning("the model has no observable, so the table holds only times");
    let example = match model.signature.kinds().next() {
        Some(kind) => format!("`%obs: total |{}()|`", model.signature.name(kind)),
        None => return Some(warning),
    };
    Some(warning.help(format!("each `%obs` line adds a column, as {example} does")))
}

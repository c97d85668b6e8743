//! What there is to say of how a model is simulated, before its runs and after them.

use std::sync::PoisonError;

use super::{Compiled, Decimal, name_of};
use crate::engine::Report;
use crate::engine::approximate::Scheme;
use crate::engine::ssa;
use crate::model::Change;
use crate::model::expr::Op;
use crate::network::Network;
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

/// How many fast rules a summary names.
const NAMED_RULES: usize = 12;

fn size(network: &Network) -> String {
    let reactions = network.reaction_count();
    format!("on {} species and {reactions} reaction{}", network.species.len(), if reactions == 1 { "" } else { "s" })
}

pub(super) fn describe_ssa(plan: &ssa::Plan) -> String {
    format!("ssa engine with {}, {}", name_of(plan.method), size(&plan.network))
}

impl Compiled {
    pub(super) fn absorb(&self, report: Report) {
        self.report.lock().unwrap_or_else(PoisonError::into_inner).absorb(report);
    }

    /// Says which engines the runs so far have used.
    pub fn description(&self) -> String {
        if let Some(plan) = &self.approximate {
            let method = (plan.scheme == Scheme::Hybrid).then(|| format!(" with {}", name_of(plan.hybrid_method())));
            return format!(
                "{} engine{}, {}",
                name_of(self.route.engine),
                method.unwrap_or_default(),
                size(plan.network())
            );
        }
        if self.particles.is_some() {
            return "particles engine".to_owned();
        }
        if let Some(plan) = &self.compartments {
            return format!("compartments engine, {}", size(&plan.network));
        }
        match (self.network_free.get(), self.attempt(0), self.successor.get()) {
            (None, Some(plan), _) => describe_ssa(plan),
            (.., Some(successor)) => format!("network-free engine, and later the {successor}"),
            _ => "network-free engine".to_owned(),
        }
    }

    /// Lines on what an approximate engine did in the runs so far, and on why to doubt it.
    pub fn notes(&self) -> Vec<String> {
        let doubts = self.report.lock().unwrap_or_else(PoisonError::into_inner).doubts.clone();
        doubts.iter().map(|doubt| format!("warning: {doubt}")).chain(self.work()).collect()
    }

    /// Only those on what it did.
    pub fn work(&self) -> Vec<String> {
        let report = self.report.lock().unwrap_or_else(PoisonError::into_inner);
        let &Report { steps, stiff_steps, restarts, exact_events, partitions, .. } = &*report;
        let mut notes = Vec::new();
        let Some(plan) = &self.approximate else {
            notes.extend(self.particles.as_ref().map(|_| format!("steps: {steps}, of {:e} s", report.step)));
            return notes;
        };
        if matches!(plan.scheme, Scheme::Hybrid | Scheme::SlowScale) {
            let mut names: Vec<_> =
                report.fast.iter().take(NAMED_RULES).map(|&rule| self.model.rule_label(rule)).collect();
            if report.fast.len() > NAMED_RULES {
                names.push(format!("and {} more", report.fast.len() - NAMED_RULES));
            }
            let fast = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
            let slow = self.model.rules.len() - report.fast.len();
            let when = if partitions > 0 { " at some time" } else { "" };
            notes.push(format!("fast rules{when}: {fast}; slow rules: {slow}; changes of the partition: {partitions}"));
        }
        let solver = format!("solver steps: {steps}, of which stiff: {stiff_steps}; solver restarts: {restarts}");
        notes.push(match plan.scheme {
            Scheme::Ode => solver,
            Scheme::Hybrid => format!("slow firings: {exact_events}; {solver}"),
            Scheme::SlowScale => format!("slow firings: {exact_events}; equilibria solved: {steps}"),
            Scheme::TauLeap => format!("leaps: {steps}; exact events: {exact_events}"),
            Scheme::ImplicitTauLeap => {
                format!("leaps: {steps}, of which implicit: {stiff_steps}; exact events: {exact_events}")
            }
            Scheme::Langevin | Scheme::Rounding => format!("steps: {steps}"),
        });
        if let Some(spread) = report.missing_spread.as_ref().filter(|spread| spread.share >= 0.0005) {
            let share =
                if spread.share < 1.0 { format!("{:.1}%", 100.0 * spread.share) } else { "more than all".to_owned() };
            notes.push(format!("greatest spread left out: that of `{}`, {share} of its peak", spread.observable));
        }
        notes
    }

    /// What is doubtful about running the model this way.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let network = match &self.approximate {
            Some(plan) => plan.scheme.rounds_amounts().then(|| plan.network()),
            None => self.attempt(0).map(|plan| &*plan.network),
        };
        let equations = self.model.triggers().filter(|condition| {
            (self.approximate.is_some() || self.particles.is_some())
                && condition.expr.reads.mixture
                && condition.expr.ops.contains(&Op::Binary(Binary::Equal))
        });
        let warning = |span| Diagnostic::warning(span, "this engine may step over the one value at which this holds");
        let equations = equations.map(|condition| warning(condition.span).help("compare with `<` or `>`"));
        let space = self.model.space.as_ref().filter(|_| self.particles.is_none());
        let space = space.map(|space| Diagnostic::warning(space.span, "this engine takes the space to be well mixed"));
        let rounding = network.and_then(|network| self.rounding_warning(network));
        self.cautions().into_iter().chain(rounding).chain(equations).chain(space).collect()
    }

    fn rounding_warning(&self, network: &Network) -> Option<Diagnostic> {
        let mut rounded = self.model.inits.iter().filter_map(|change| {
            let Change::SetSpecies { species, value } = change else { return None };
            let species = &network.species[*species];
            let amount = value.expr.constant?;
            (!species.is_fixed && (amount - amount.round()).abs() > 1e-9 * amount)
                .then_some((species, amount, value.span))
        });
        let (species, amount, span) = rounded.next()?;
        let others = match rounded.count() {
            0 => String::new(),
            count => format!(", and {count} more are rounded too"),
        };
        let name = &species.name;
        let whole = Decimal(amount.round());
        let message = format!("the initial amount of `{name}`, {}, is rounded to {whole}{others}", Decimal(amount));
        Some(
            Diagnostic::warning(span, message)
                .help("this engine takes amounts as numbers of molecules; `--engine ode` does not"),
        )
    }
}

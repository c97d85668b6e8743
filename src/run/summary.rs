//! What there is to say of how some runs were simulated.

use super::Compiled;
use super::compiled::Plan;
use crate::engine::approximate::Scheme;
use crate::engine::{Report, ssa};
use crate::named::Named;
use crate::network::Network;

/// How many fast rules a summary names.
const NAMED_RULES: usize = 12;

/// What the engines did in one run. That of several runs adds up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Work {
    pub report: Report,
    /// The next three tell what `auto` chose.
    pub(super) followed_agents: bool,
    /// A description of the plan that it used for that.
    pub(super) counted_species: Option<String>,
    pub(super) changed_engine: bool,
}

impl Work {
    pub fn absorb(&mut self, other: &Work) {
        self.report.absorb(other.report.clone());
        self.followed_agents |= other.followed_agents;
        self.changed_engine |= other.changed_engine;
        if self.counted_species.is_none() {
            self.counted_species.clone_from(&other.counted_species);
        }
    }
}

fn size(network: &Network) -> String {
    let reactions = network.reaction_count();
    format!(
        "on {} species and {reactions} reaction{}",
        network.species.len(),
        if reactions == 1 { "" } else { "s" }
    )
}

pub(super) fn describe_ssa(plan: &ssa::Plan) -> String {
    format!("ssa engine with {}, {}", plan.method.name(), size(&plan.network))
}

impl Compiled {
    /// Says which engines did this work.
    pub fn description(&self, work: &Work) -> String {
        let engine = format!("{} engine", self.engine.name());
        match &self.plan {
            Plan::NetworkFree(_) | Plan::Particles(_) => engine,
            Plan::Ssa(plan) => describe_ssa(plan),
            Plan::Compartments(plan) => format!("{engine}, {}", size(&plan.network)),
            Plan::Approximate(plan) if plan.scheme == Scheme::Hybrid => {
                format!("{engine} with {}, {}", plan.hybrid_method().name(), size(plan.network()))
            }
            Plan::Approximate(plan) => format!("{engine}, {}", size(plan.network())),
            Plan::Auto(_) => match (&work.counted_species, work.followed_agents) {
                (None, false) => engine,
                (None, true) => "network-free engine".to_owned(),
                (Some(ssa), false) => ssa.clone(),
                (Some(ssa), true) if work.changed_engine => {
                    format!("network-free engine, and later the {ssa}")
                }
                (Some(ssa), true) => {
                    format!("network-free engine for few agents, and else the {ssa}")
                }
            },
        }
    }

    /// Lines on what an engine that is not exact did.
    pub fn describe_work(&self, work: &Work) -> Vec<String> {
        let report = &work.report;
        let &Report { steps, stiff_steps, restarts, exact_events, .. } = report;
        let scheme = match &self.plan {
            Plan::Approximate(plan) => plan.scheme,
            Plan::Particles(_) => return vec![format!("steps: {steps}, of {:e} s", report.step)],
            _ => return Vec::new(),
        };
        let mut notes = Vec::new();
        if matches!(scheme, Scheme::Hybrid | Scheme::SlowScale) {
            notes.push(self.describe_partition(report));
        }
        let solver = format!(
            "solver steps: {steps}, of which stiff: {stiff_steps}; solver restarts: {restarts}"
        );
        notes.push(match scheme {
            Scheme::Ode => solver,
            Scheme::Hybrid => format!("slow firings: {exact_events}; {solver}"),
            Scheme::SlowScale => {
                format!("slow firings: {exact_events}; equilibria solved: {steps}")
            }
            Scheme::TauLeap => format!("leaps: {steps}; exact events: {exact_events}"),
            Scheme::ImplicitTauLeap => {
                format!(
                    "leaps: {steps}, of which implicit: {stiff_steps}; exact events: {exact_events}"
                )
            }
            Scheme::Rounding if exact_events > 0 => {
                format!("steps: {steps}; exact events: {exact_events}")
            }
            Scheme::Langevin | Scheme::Rounding => format!("steps: {steps}"),
        });
        if let Some(spread) = report.missing_spread.as_ref().filter(|spread| spread.share >= 0.0005)
        {
            let share = if spread.share < 1.0 {
                format!("{:.1}%", 100.0 * spread.share)
            } else {
                "more than all".to_owned()
            };
            notes.push(format!(
                "greatest spread left out: that of `{}`, {share} of its peak",
                spread.observable
            ));
        }
        notes
    }

    fn describe_partition(&self, report: &Report) -> String {
        let mut names: Vec<_> =
            report.fast.iter().take(NAMED_RULES).map(|&rule| self.model.rule_label(rule)).collect();
        if report.fast.len() > NAMED_RULES {
            names.push(format!("and {} more", report.fast.len() - NAMED_RULES));
        }
        let fast = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        let slow = self.model.rules.len() - report.fast.len();
        let changes = report.partitions;
        let when = if changes > 0 { " at some time" } else { "" };
        format!("fast rules{when}: {fast}; slow rules: {slow}; changes of the partition: {changes}")
    }
}

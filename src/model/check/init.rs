//! Initial amounts, and the additions that `$ADD` shares with them.

use super::{Checker, Outcome};
use crate::model::compartments::Region;
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{Change, MAX_AGENTS, MAX_COPIES, SiteGraph, repetitions};
use crate::syntax::tree::{Ball, Binary, Fate, Init, InitContent, Mixture};
use crate::syntax::{Diagnostic, Span};

pub(super) struct Addition {
    pub change: Change,
    /// How many agents there are after it, as far as that is known before the run.
    pub total_agents: u64,
}

impl<'a> Checker<'a> {
    pub fn init(&mut self, init: &Init<'a>) -> Outcome<()> {
        let mut ops = self.number_ops(&init.amount, &[])?;
        if let Some(factor) = self.options.rescale {
            ops.extend([Op::Leaf(Leaf::Real(factor)), Op::Binary(Binary::Multiply)]);
        }
        let amount = self.model.formula(ops, init.amount.span);
        let is_enabled = self.is_enabled(init.guard.as_ref())?;
        let regions = self.initial_regions(&init.regions)?;
        if !self.model.compartments.is_listed
            && regions.iter().any(|each| self.nesting.members(each).next().is_none())
        {
            let message = "there is no such compartment at the start to add this to";
            self.warn(Diagnostic::warning(init.regions[0].span, message));
        }
        match &init.content {
            InitContent::Agents(mixture) if is_enabled => {
                let addition = self.addition(
                    amount,
                    mixture,
                    regions,
                    init.ball.as_deref(),
                    self.initial_agents,
                )?;
                self.initial_agents = addition.total_agents;
                self.model.inits.push(addition.change);
            }
            // A line that a guard switches off is still checked.
            InitContent::Agents(mixture) => {
                self.new_agents(mixture)?;
            }
            InitContent::Tokens(_) if !regions.is_empty() => {
                let error = Diagnostic::error(
                    init.regions[0].span,
                    "tokens are shared by all compartments",
                );
                return Err(error.help("for an amount in one compartment, use an agent"));
            }
            InitContent::Tokens(names) => {
                for &name in names {
                    let token = self.token(name)?;
                    if is_enabled {
                        self.model.inits.push(Change::AddToken { token, amount: amount.clone() });
                    }
                }
            }
        }
        Ok(())
    }

    /// The site graph of agents that are all created.
    pub fn new_agents(&mut self, mixture: &Mixture<'a>) -> Outcome<SiteGraph> {
        let drafts = self.plain_agents(mixture, Fate::Created)?;
        self.site_graph(&drafts)
    }

    /// Adds `times` copies of a mixture to the `present` agents.
    pub fn addition(
        &mut self,
        times: Formula,
        mixture: &Mixture<'a>,
        mut regions: Vec<Region>,
        ball: Option<&Ball<'a>>,
        present: u64,
    ) -> Outcome<Addition> {
        if ball.is_none() {
            self.warn_of_scope(&times, &regions, mixture.span);
        }
        let graph = self.new_agents(mixture)?;
        let amount = times.expr.constant.unwrap_or(0.0);
        let copies = repetitions(amount, times.span)?;
        let agents = copies.saturating_mul(graph.len() as u64).saturating_add(present);
        if agents > MAX_COPIES {
            let message = format!(
                "this amount, {amount:e}, takes the mixture past the limit of {MAX_COPIES} agents"
            );
            return Err(Diagnostic::error(times.span, message));
        }
        if agents > MAX_AGENTS && self.model.compartments.is_empty() {
            self.model.usage.many_agents.get_or_insert(times.span);
        }
        let id = self.model.additions.push(graph);
        if let Some(ball) = ball {
            self.place_addition(id, &mut regions, ball)?;
        }
        Ok(Addition { change: Change::Add { times, agents: id, regions }, total_agents: agents })
    }

    /// An amount is worked out once, for the whole system, and then goes to each compartment.
    pub fn warn_of_scope(&mut self, times: &Formula, regions: &[Region], span: Span) {
        let compartments = &self.model.compartments;
        let regions_read =
            || times.region_counts.iter().map(|&id| &compartments.region_count(id).region);
        let is_whole =
            |region: &Option<Region>| region.as_ref().is_none_or(|region| regions.contains(region));
        let reads_whole = !times.components.is_empty() || regions_read().any(is_whole);
        let has_several = compartments.initial.len() > 1;
        let is_plural = |region: &Region| self.nesting.members(region).nth(1).is_some();
        let goes_to_several = regions.len() != 1 && has_several || regions.iter().any(is_plural);
        let sums_several = has_several && regions_read().any(Option::is_none);
        let is_in_doubt = reads_whole && (goes_to_several || sums_several);
        if regions.is_empty()
            && compartments.kinds.len() > 1
            && times.expr.constant != Some(f64::INFINITY)
        {
            let message = "with no `in`, this acts in each compartment of every kind";
            let warning = Diagnostic::warning(span, message);
            self.warn(warning.help("name the compartments, as in `in cytosol, nucleus`"));
        } else if is_in_doubt {
            let message = "this amount is worked out once from sums over compartments, \
                and then goes for each";
            let warning = Diagnostic::warning(times.span, message);
            self.warn(warning.help("to read one compartment, name it, as in `[V] in cell[0]`"));
        }
    }
}

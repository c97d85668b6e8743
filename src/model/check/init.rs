//! Initial amounts, and the additions that `$ADD` shares with them.

use super::{Checker, Outcome};
use crate::model::compartments::Region;
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{Change, MAX_AGENTS, MAX_COPIES, repetitions};
use crate::syntax::tree::{Ball, Binary, Fate, Init, InitContent, Mixture};
use crate::syntax::{Diagnostic, Span};

impl<'a> Checker<'a> {
    pub fn init(&mut self, init: &Init<'a>) -> Outcome<()> {
        let mut ops = self.number_ops(&init.amount, &[])?;
        if let Some(factor) = self.options.rescale {
            ops.extend([Op::Leaf(Leaf::Real(factor)), Op::Binary(Binary::Multiply)]);
        }
        let amount = self.model.formula(ops, init.amount.span);
        let is_enabled = self.is_enabled(init.guard.as_ref())?;
        let regions = self.initial_regions(&init.regions)?;
        if !self.model.compartments.is_listed && regions.iter().any(|each| self.nesting.members(each).next().is_none())
        {
            self.warn(Diagnostic::warning(
                init.regions[0].span,
                "there is no such compartment at the start to add this to",
            ));
        }
        match &init.content {
            InitContent::Agents(mixture) if is_enabled => {
                let (change, agents) =
                    self.addition(amount, mixture, regions, init.ball.as_deref(), self.initial_agents)?;
                self.initial_agents = agents;
                self.model.inits.push(change);
            }
            InitContent::Agents(mixture) => {
                self.plain_agents(mixture, Fate::Created).and_then(|drafts| self.site_graph(&drafts)).map(drop)?
            }
            InitContent::Tokens(_) if !regions.is_empty() => {
                let error = Diagnostic::error(init.regions[0].span, "tokens are shared by all compartments");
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

    /// Also gives the number of agents after adding these to `present`, as far as it is known before the run.
    pub fn addition(
        &mut self,
        times: Formula,
        mixture: &Mixture<'a>,
        regions: Vec<Region>,
        ball: Option<&Ball<'a>>,
        present: u64,
    ) -> Outcome<(Change, u64)> {
        if ball.is_none() {
            self.warn_of_scope(&times, &regions, mixture.span);
        }
        let graph = self.plain_agents(mixture, Fate::Created).and_then(|drafts| self.site_graph(&drafts))?;
        let amount = times.expr.constant.unwrap_or(0.0);
        let copies = repetitions(amount, times.span)?;
        let agents = copies.saturating_mul(graph.len() as u64).saturating_add(present);
        if agents > MAX_COPIES {
            let message = format!("this amount, {amount:e}, takes the mixture past the limit of {MAX_COPIES} agents");
            return Err(Diagnostic::error(times.span, message));
        }
        if agents > MAX_AGENTS && self.model.compartments.is_empty() {
            self.model.usage.many_agents.get_or_insert(times.span);
        }
        let mut change = Change::Add { times, agents: self.model.additions.push(graph), regions };
        self.aim(&mut change, ball).map(|()| (change, agents))
    }

    /// An amount is worked out once, for the whole system, and then goes to each compartment.
    pub fn warn_of_scope(&mut self, times: &Formula, regions: &[Region], span: Span) {
        let compartments = &self.model.compartments;
        let is_whole = |region: &Option<Region>| region.as_ref().is_none_or(|region| regions.contains(region));
        let reads_whole = !times.components.is_empty()
            || times
                .region_counts
                .iter()
                .any(|&region_count| is_whole(&compartments.region_count(region_count).region));
        let is_plural = |region: &Region| self.nesting.members(region).nth(1).is_some();
        let is_shared = regions.len() != 1 && compartments.initial.len() > 1 || regions.iter().any(is_plural);
        let is_in_doubt = reads_whole
            && (is_shared
                || times
                    .region_counts
                    .iter()
                    .any(|&region_count| compartments.region_count(region_count).region.is_none())
                    && compartments.initial.len() > 1);
        if regions.is_empty() && compartments.kinds.len() > 1 && times.expr.constant != Some(f64::INFINITY) {
            let warning = Diagnostic::warning(span, "with no `in`, this acts in each compartment of every kind");
            self.warn(warning.help("name the compartments, as in `in cytosol, nucleus`"));
        } else if is_in_doubt {
            let warning = Diagnostic::warning(
                times.span,
                "this amount is worked out once from sums over compartments, and then goes for each",
            );
            self.warn(warning.help("to read one compartment, name it, as in `[V] in cell[0]`"));
        }
    }
}

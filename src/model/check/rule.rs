//! Rules: their directions, their cases and their rates.

use super::agents::{Draft, refuse_named_counters};
use super::expression::Aliases;
use super::{Checker, Outcome};
use crate::model::compartments::{Action, Placement};
use crate::model::expr::{Formula, Leaf, Op, Variable};
use crate::model::{Pattern, RewriteId, Rule, RuleCase, UnaryRate, VariableId};
use crate::syntax::tree::{self, Binary, Expr, Fate, Rate, RuleBody, Side};
use crate::syntax::{Diagnostic, Span};

/// The most combinations of counter values that one rule's rate may depend on.
const MAX_CASES: u64 = 20_000;

/// The label of one direction of a rule. That of a reverse ends in `_op`.
pub(super) struct Label {
    pub name: String,
    pub span: Span,
}

/// What is known of the rule that has some label.
#[derive(Default)]
pub(super) struct LabelledRule {
    /// Absent if only rules that a guard switches off have it.
    pub span: Option<Span>,
    /// The variables that `$UPDATE` sets to change the rule's rate.
    pub rates: Vec<VariableId>,
}

/// The rates that apply to a rule's left side.
struct Rates<'d, 'a> {
    written: &'d Rate<'a>,
    /// For every match, unless there is a unary rate.
    main: &'d Expr<'a>,
    unary: Option<&'d Expr<'a>>,
    horizon: Option<u32>,
}

struct Cases {
    cases: Vec<RuleCase>,
    /// If `$UPDATE` names the rule, the variable that holds the rate of each case.
    updated_rates: Vec<VariableId>,
}

/// A rule body read one way.
struct Direction<'d, 'a> {
    /// Absent in edit notation.
    from: Option<&'d Side<'a>>,
    to: &'d Side<'a>,
    span: Span,
    placement: Placement,
    /// What an unlabelled rule is called, if not by its sides.
    text: Option<String>,
}

impl<'d, 'a> Direction<'d, 'a> {
    fn forward(body: &'d RuleBody<'a>) -> Self {
        let (from, to) =
            body.right.as_ref().map_or((None, &body.left), |right| (Some(&body.left), right));
        Self { from, to, span: body.span, placement: Placement::default(), text: None }
    }

    fn amounts(&self) -> impl Iterator<Item = &'d Expr<'a>> {
        self.from
            .into_iter()
            .chain([self.to])
            .flat_map(|side| &side.tokens)
            .map(|(amount, _)| amount)
    }
}

impl<'a> Checker<'a> {
    pub fn rule(&mut self, rule: &tree::Rule<'a>) -> Outcome<()> {
        let body = &rule.body;
        let label = |suffix| {
            rule.label
                .map(|label| Label { name: format!("{}{suffix}", label.text), span: label.span })
        };
        let is_enabled = self.is_enabled(rule.guard.as_ref())?;
        // Known even if the rule is faulty, so that an `$UPDATE` of it is not reported too.
        if let Some(label) = rule.label {
            self.labels.entry(label.text.to_owned()).or_default();
            if body.reversible {
                self.labels.entry(format!("{}_op", label.text)).or_default();
            }
        }
        let placements = self.placements(rule)?;
        let is_transport = placements.forward.action == Some(Action::Move);
        let is_event = body.left.mixture.agents.is_empty() && rule.effect.is_some();
        let text = (is_transport || is_event).then(|| self.sources.quote(body.span));
        let forward = Direction { placement: placements.forward, text, ..Direction::forward(body) };
        self.add_rule(&forward, label(""), &rule.rate, is_enabled)?;
        let Some(rate) = &rule.reverse_rate else { return Ok(()) };
        let text = forward.text.map(|text| format!("{text}, back"));
        let reverse = Direction {
            from: body.right.as_ref(),
            to: &body.left,
            span: body.span,
            placement: placements.reverse,
            text,
        };
        self.add_rule(&reverse, label("_op"), rate, is_enabled).map_err(|error| match error.span() {
            Some(span) if span.start < body.span.end => {
                let advice = "`<->` also reads the rule from right to left; two rules with `->` \
                    may say it better";
                error.help(advice)
            }
            _ => error,
        })
    }

    /// The rewrite of an `$APPLY`.
    pub fn applied(&mut self, body: &RuleBody<'a>) -> Outcome<RewriteId> {
        if body.reversible {
            return Err(Diagnostic::error(body.span, "`$APPLY` takes a rule that goes one way"));
        }
        let direction = Direction::forward(body);
        let drafts = self.drafts(&direction)?;
        refuse_named_counters(&drafts)?;
        let tokens = self.token_changes(direction.from, direction.to, &[])?;
        self.rewrite(&drafts, tokens, body.span)
    }

    fn drafts(&mut self, direction: &Direction<'_, 'a>) -> Outcome<Vec<Draft<'a>>> {
        let mut drafts = match direction.from {
            Some(from) => {
                self.note_bare_sites(&from.mixture, Some(&direction.to.mixture));
                self.warn_of_untested_states(&from.mixture, &direction.to.mixture);
                self.paired_agents(&from.mixture, &direction.to.mixture)?
            }
            None => {
                self.note_bare_sites(&direction.to.mixture, None);
                self.edited_agents(&direction.to.mixture)?
            }
        };
        drafts.sort_by_key(|draft| draft.fate == Fate::Created);
        self.add_counter_floors(&mut drafts);
        Ok(drafts)
    }

    /// Adds one direction of a rule to the model. One that a guard switches off is only checked.
    fn add_rule(
        &mut self,
        direction: &Direction<'_, 'a>,
        label: Option<Label>,
        rate: &Rate<'a>,
        is_enabled: bool,
    ) -> Outcome<()> {
        let drafts = self.drafts(direction)?;
        let left = self.left_side(&drafts, direction.span)?;
        let symmetries = left.automorphisms();
        let divisor = if self.options.divides_by_symmetries { symmetries } else { 1.0 };
        let rates = self.rates(rate, &left)?;

        let first_rewrite = self.model.rewrites.len();
        let Cases { cases, updated_rates } =
            self.cases(direction, drafts, label.as_ref(), &rates, divisor)?;
        if !is_enabled {
            self.model.rewrites.truncate(first_rewrite);
            return Ok(());
        }

        if let Some(Label { name, span }) = &label {
            let earlier = self
                .labels
                .insert(name.clone(), LabelledRule { span: Some(*span), rates: updated_rates });
            if let Some(first) = earlier.and_then(|rule| rule.span) {
                let message = format!("two rules are labelled '{name}'");
                return Err(Diagnostic::error(*span, message).related(first, "the first is here"));
            }
        }
        let is_labelled = label.is_some();
        let name = label
            .map(|label| label.name)
            .or(direction.text.clone())
            .unwrap_or_else(|| self.rule_text(direction));
        let span = direction.span;
        let placement = direction.placement.clone();
        self.model.rules.push(Rule {
            name,
            is_labelled,
            span,
            symmetries: symmetries / divisor,
            placement,
        });
        self.model.cases.extend(cases);
        Ok(())
    }

    /// The cases of the next rule: one for each combination of values of the counters that it
    /// names, or just one.
    fn cases(
        &mut self,
        direction: &Direction<'_, 'a>,
        mut drafts: Vec<Draft<'a>>,
        label: Option<&Label>,
        rates: &Rates<'_, 'a>,
        divisor: f64,
    ) -> Outcome<Cases> {
        let counters = self
            .named_counters(&drafts, direction.amounts().chain([rates.main]).chain(rates.unary))?;
        let total =
            counters.iter().fold(1u64, |total, counter| total.saturating_mul(counter.cases()));
        if total > MAX_CASES {
            let message = format!(
                "this rule reads counters with more than {MAX_CASES} combinations of values"
            );
            return Err(Diagnostic::error(rates.main.span, message));
        }
        let is_updated = label.is_some_and(|Label { name, .. }| {
            self.updated.contains(name.as_str()) && !self.variables.contains_key(name.as_str())
        });
        let rule = self.model.rules.next_idx();
        let mut cases = Vec::new();
        let mut updated_rates = Vec::new();
        for mut case in 0..total {
            // Each counter is one digit of the case's number.
            let mut aliases = Vec::new();
            for counter in &counters {
                let (test, value) = counter.case(case % counter.cases());
                case /= counter.cases();
                drafts[counter.agent].sites[counter.site].value = Some(test);
                aliases.push((counter.name, value));
            }
            let tokens = self.token_changes(direction.from, direction.to, &aliases)?;
            let rewrite = self.rewrite(&drafts, tokens, direction.span)?;
            let written = self.rate_ops(rates.main, &aliases)?;
            let mut ops = self.chosen_rate(label, rates.written, written)?;
            if is_updated {
                let definition = self.model.definition(ops, true);
                let variable = self.model.variables.push(Variable {
                    name: None,
                    definition,
                    span: rates.main.span,
                });
                updated_rates.push(variable);
                ops = vec![Op::Leaf(Leaf::Variable(variable))];
            }
            let mut unary = None;
            if let Some(expr) = rates.unary {
                let ops = self.rate_ops(expr, &aliases)?;
                unary = Some(UnaryRate {
                    rate: self.divided(ops, divisor, expr.span),
                    horizon: rates.horizon,
                });
            }
            cases.push(RuleCase {
                rule,
                rewrite,
                rate: self.divided(ops, divisor, rates.main.span),
                unary,
            });
        }
        Ok(Cases { cases, updated_rates })
    }

    fn rule_text(&self, direction: &Direction) -> String {
        let side = |side: &Side| {
            let last = side.tokens.last().map_or(side.mixture.span, |(_, token)| token.span);
            self.sources.quote(side.mixture.span.to(last))
        };
        let text = direction.from.map_or_else(
            || side(direction.to),
            |from| format!("{} -> {}", side(from), side(direction.to)),
        );
        text.trim().to_owned()
    }

    fn rate_ops(&mut self, rate: &Expr<'a>, aliases: &Aliases) -> Outcome<Vec<Op>> {
        let ops = self.number_ops(rate, aliases)?;
        let expr = self.model.expr(ops);
        if aliases.is_empty() {
            self.assume(&expr, Binary::AtLeast);
        }
        match expr.constant {
            // A counter's value that gives a bad rate may never be reached.
            Some(value) if (value < 0.0 || value.is_nan()) && aliases.is_empty() => {
                let message = format!("this rate is {value}, but a rate must be 0 or more");
                Err(Diagnostic::error(rate.span, message))
            }
            _ => Ok(expr.ops),
        }
    }

    fn divided(&self, mut ops: Vec<Op>, divisor: f64, span: Span) -> Formula {
        if divisor != 1.0 {
            ops.extend([Op::Leaf(Leaf::Integer(divisor)), Op::Binary(Binary::Divide)]);
        }
        self.model.formula(ops, span)
    }

    fn rates<'d>(&mut self, rate: &'d Rate<'a>, left: &Pattern) -> Outcome<Rates<'d, 'a>> {
        const MEANING: &str = "`@ K2 {K1}` gives K1 where the two components lie in one complex, \
            and K2 where they do not";
        let Some(unary) = &rate.unary else {
            return Ok(Rates { written: rate, main: &rate.value, unary: None, horizon: None });
        };
        let horizon = self.horizon(rate)?;
        match left.components().len() {
            // As in KaSim: each match lies in one complex.
            0 | 1 => {
                // A name that is unknown here may be a counter's.
                let binary =
                    self.number(&rate.value).ok().and_then(|formula| formula.expr.constant);
                if binary != Some(0.0) {
                    let message = "this rate never applies, since the left side is one complex; \
                        its unary rate does";
                    self.warn(Diagnostic::warning(rate.value.span, message).help(MEANING));
                }
                Ok(Rates { written: rate, main: unary, unary: None, horizon: None })
            }
            2 => Ok(Rates { written: rate, main: &rate.value, unary: Some(unary), horizon }),
            more => {
                let message = format!(
                    "a unary rate needs a left side of two components, and this has {more}"
                );
                Err(Diagnostic::error(unary.span, message).help(MEANING))
            }
        }
    }

    fn horizon(&mut self, rate: &Rate<'a>) -> Outcome<Option<u32>> {
        let Some(horizon) = &rate.horizon else { return Ok(None) };
        match self.constant(horizon, "a horizon")? {
            bonds if bonds >= f64::from(u32::MAX) => Ok(None),
            bonds if bonds >= 0.0 => Ok(Some(bonds as u32)),
            bonds => {
                let message = format!("this horizon is {bonds}, but it counts bonds");
                Err(Diagnostic::error(horizon.span, message))
            }
        }
    }
}

//! Expressions: names looked up, numbers told from conditions, and dependencies gathered.

use super::agents::refuse_named_counters;
use super::{Checker, Outcome, sorted};
use crate::model::Pattern;
use crate::model::compartments::{Measure, Region};
use crate::model::expr::{Formula, Leaf, Op};
use crate::syntax::tree::{self, Binary, Fate, Mixture, Term, Unary};
use crate::syntax::{Diagnostic, Span};

/// The values of the counters that a rule names.
pub(super) type Aliases<'a> = [(&'a str, f64)];

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Number,
    Condition,
}

/// The types that a term takes, and the type that it gives.
fn typing(term: &Term) -> (&'static [Type], Type) {
    use Type::{Condition, Number};
    match term {
        Term::Truth(_) => (&[], Condition),
        Term::Unary(Unary::Not) => (&[Condition], Condition),
        Term::Unary(_) => (&[Number], Number),
        Term::Binary(Binary::And | Binary::Or) => (&[Condition, Condition], Condition),
        Term::Binary(
            Binary::Less | Binary::Greater | Binary::AtMost | Binary::AtLeast | Binary::Equal | Binary::Differ,
        ) => (&[Number, Number], Condition),
        Term::Binary(_) => (&[Number, Number], Number),
        Term::Choice => (&[Condition, Number, Number], Number),
        _ => (&[], Number),
    }
}

/// `variables` is the type that names have: guards are conditions.
fn check_types(expr: &tree::Expr, wanted: Type, variables: Type) -> Outcome<()> {
    let expect =
        |(found, span): (Type, Span), wanted| match (found, wanted) {
            (Type::Number, Type::Condition) => {
                Err(Diagnostic::error(span, "expected a condition, found a number").help("compare it, as in `x > 0`"))
            }
            (Type::Condition, Type::Number) => Err(Diagnostic::error(span, "expected a number, found a condition")
                .help("`CONDITION [?] 1 [:] 0` is a number")),
            _ => Ok(()),
        };
    let mut stack = Vec::new();
    for (term, span) in &expr.terms {
        let (takes, gives) = if matches!(term, Term::Variable(_)) { (&[][..], variables) } else { typing(term) };
        let first = stack.len().saturating_sub(takes.len());
        for (found, &wanted) in stack.drain(first..).zip(takes) {
            expect(found, wanted)?;
        }
        stack.push((gives, *span));
    }
    stack.into_iter().try_for_each(|found| expect(found, wanted))
}

impl<'a> Checker<'a> {
    pub fn number(&mut self, expr: &tree::Expr<'a>) -> Outcome<Formula> {
        self.number_ops(expr, &[]).map(|ops| self.model.formula(ops, expr.span))
    }

    pub fn condition(&mut self, expr: &tree::Expr<'a>) -> Outcome<Formula> {
        check_types(expr, Type::Condition, Type::Number)?;
        self.ops(expr, &[]).map(|ops| self.model.formula(ops, expr.span))
    }

    pub fn number_ops(&mut self, expr: &tree::Expr<'a>, aliases: &Aliases) -> Outcome<Vec<Op>> {
        check_types(expr, Type::Number, Type::Number)?;
        self.ops(expr, aliases)
    }

    /// The value of an expression that must be known before the run.
    pub fn constant(&mut self, expr: &tree::Expr<'a>, what: &str) -> Outcome<f64> {
        self.number(expr)?
            .expr
            .constant
            .ok_or_else(|| Diagnostic::error(expr.span, format!("{what} must be a constant")))
    }

    /// Whether a statement with this guard is part of the model.
    pub fn is_enabled(&self, guard: Option<&tree::Expr<'a>>) -> Outcome<bool> {
        let Some(guard) = guard else { return Ok(true) };
        check_types(guard, Type::Condition, Type::Condition)?;
        let op = |(term, span): &(Term, Span)| match *term {
            Term::Truth(value) => Ok(Op::Leaf(Leaf::Integer(value.into()))),
            Term::Unary(operator @ Unary::Not) => Ok(Op::Unary(operator)),
            Term::Binary(operator @ (Binary::And | Binary::Or)) => Ok(Op::Binary(operator)),
            Term::Variable(name) => match self.guards.get(name) {
                Some(&(value, _)) => Ok(Op::Leaf(Leaf::Integer(value.into()))),
                None => Err(Diagnostic::error(*span, format!("unknown guard `{name}`"))
                    .suggest(name, sorted(self.guards.keys().copied()))),
            },
            _ => Err(Diagnostic::error(*span, "a guard is made of `%guard_param` names, `&&`, `||` and `[not]`")),
        };
        Ok(self.model.expr(guard.terms.iter().map(op).collect::<Outcome<_>>()?).constant == Some(1.0))
    }

    pub fn pattern(&mut self, mixture: &Mixture<'a>) -> Outcome<Pattern> {
        let drafts = self.plain_agents(mixture, Fate::Kept)?;
        refuse_named_counters(&drafts)?;
        self.note_bare_sites(mixture, None);
        self.left_side(&drafts, mixture.span)
    }

    fn region_count(&mut self, measure: Measure, region: Option<Region>) -> Op {
        Op::Leaf(Leaf::RegionCount(self.model.compartments.intern(measure, region)))
    }

    fn ops(&mut self, expr: &tree::Expr<'a>, aliases: &Aliases) -> Outcome<Vec<Op>> {
        let mut ops = Vec::with_capacity(expr.terms.len());
        for (term, span) in &expr.terms {
            ops.push(match term {
                Term::Integer(value) => Op::Leaf(Leaf::Integer(*value)),
                Term::Real(value) => Op::Leaf(Leaf::Real(*value)),
                Term::Truth(value) => Op::Leaf(Leaf::Integer(f64::from(*value))),
                Term::Variable(name) => Op::Leaf(match aliases.iter().find(|alias| alias.0 == *name) {
                    Some(&(_, value)) => Leaf::Integer(value),
                    None => Leaf::Variable(self.variable(name, *span)?),
                }),
                Term::Token(name) if self.compartments.contains_key(name.text) => {
                    let region = Region::whole(self.compartments[name.text]);
                    self.region_count(Measure::Number, Some(region))
                }
                Term::Elements(region) => {
                    self.region(region).map(|region| self.region_count(Measure::Number, Some(region)))?
                }
                Term::Volume(None) if self.model.compartments.is_empty() && self.model.space.is_some() => {
                    Op::Leaf(Leaf::Real(self.model.space.as_ref().map_or(0.0, |space| space.shape().volume())))
                }
                Term::Volume(region) => {
                    self.need_compartments(*span, "`[V]`")?;
                    let region = region.as_ref().map(|region| self.region(region)).transpose()?;
                    self.region_count(Measure::Volume, region)
                }
                Term::Token(name) => Op::Leaf(Leaf::Token(self.token(*name)?)),
                Term::Reading(reading) => Op::Leaf(Leaf::Reading(*reading)),
                Term::Unary(operator) => Op::Unary(*operator),
                Term::Binary(operator) => Op::Binary(*operator),
                Term::Choice => Op::Choice,
                Term::Count(mixture, region) => {
                    let region = region.as_ref().map(|region| self.region(region)).transpose()?;
                    let components = self.pattern(mixture)?.components();
                    if components.len() > 1 {
                        self.model.usage.disjoint_counts.push(mixture.span);
                    }
                    let symmetries: f64 =
                        components.iter().map(|(component, _)| f64::from(component.automorphisms)).product();
                    self.model.usage.symmetric_counts.extend((symmetries > 1.0).then_some((mixture.span, symmetries)));
                    for (position, (component, _)) in components.into_iter().enumerate() {
                        let component = self.intern(component);
                        ops.push(match region {
                            Some(_) => self.region_count(Measure::Matches(component), region.clone()),
                            None => Op::Leaf(Leaf::Count(component)),
                        });
                        ops.extend((position > 0).then_some(Op::Binary(Binary::Multiply)));
                    }
                    continue;
                }
            });
        }
        Ok(ops)
    }
}

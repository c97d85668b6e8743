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
            Binary::Less
            | Binary::Greater
            | Binary::AtMost
            | Binary::AtLeast
            | Binary::Equal
            | Binary::Differ,
        ) => (&[Number, Number], Condition),
        Term::Binary(_) => (&[Number, Number], Number),
        Term::Choice => (&[Condition, Number, Number], Number),
        _ => (&[], Number),
    }
}

/// The type of a subexpression, and where it is written.
struct Typed {
    found: Type,
    span: Span,
}

impl Typed {
    fn must_be(self, wanted: Type) -> Outcome<()> {
        let (message, advice) = match (self.found, wanted) {
            (Type::Number, Type::Condition) => {
                ("expected a condition, found a number", "compare it, as in `x > 0`")
            }
            (Type::Condition, Type::Number) => {
                ("expected a number, found a condition", "`CONDITION [?] 1 [:] 0` is a number")
            }
            _ => return Ok(()),
        };
        Err(Diagnostic::error(self.span, message).help(advice))
    }
}

/// `variables` is the type that names have: guards are conditions.
fn check_types(expr: &tree::Expr, wanted: Type, variables: Type) -> Outcome<()> {
    let mut stack = Vec::<Typed>::new();
    for (term, span) in &expr.terms {
        let (takes, gives) =
            if matches!(term, Term::Variable(_)) { (&[][..], variables) } else { typing(term) };
        let first = stack.len() - takes.len();
        for (operand, &wanted) in stack.drain(first..).zip(takes) {
            operand.must_be(wanted)?;
        }
        stack.push(Typed { found: gives, span: *span });
    }
    debug_assert_eq!(stack.len(), 1, "postfix code leaves one value");
    stack.pop().expect("an expression has a term").must_be(wanted)
}

impl<'a> Checker<'a> {
    pub fn number(&mut self, expr: &tree::Expr<'a>) -> Outcome<Formula> {
        let ops = self.number_ops(expr, &[])?;
        Ok(self.model.formula(ops, expr.span))
    }

    pub fn condition(&mut self, expr: &tree::Expr<'a>) -> Outcome<Formula> {
        check_types(expr, Type::Condition, Type::Number)?;
        let ops = self.ops(expr, &[])?;
        Ok(self.model.formula(ops, expr.span))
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
                Some(guard) => Ok(Op::Leaf(Leaf::Integer(guard.holds.into()))),
                None => Err(Diagnostic::error(*span, format!("unknown guard `{name}`"))
                    .suggest(name, sorted(self.guards.keys().copied()))),
            },
            _ => {
                let message = "a guard is made of `%guard_param` names, `&&`, `||` and `[not]`";
                Err(Diagnostic::error(*span, message))
            }
        };
        let ops = guard.terms.iter().map(op).collect::<Outcome<_>>()?;
        Ok(self.model.expr(ops).constant == Some(1.0))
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
                Term::Variable(name) => {
                    Op::Leaf(match aliases.iter().find(|(alias, _)| alias == name) {
                        Some(&(_, value)) => Leaf::Integer(value),
                        None => Leaf::Variable(self.variable(name, *span)?),
                    })
                }
                Term::Token(name) if self.compartments.contains_key(name.text) => {
                    let region = Region::whole(self.compartments[name.text]);
                    self.region_count(Measure::Number, Some(region))
                }
                Term::Elements(region) => {
                    let region = self.region(region)?;
                    self.region_count(Measure::Number, Some(region))
                }
                Term::Volume(region) => self.volume_op(region.as_deref(), *span)?,
                Term::Token(name) => Op::Leaf(Leaf::Token(self.token(*name)?)),
                Term::Reading(reading) => Op::Leaf(Leaf::Reading(*reading)),
                Term::Unary(operator) => Op::Unary(*operator),
                Term::Binary(operator) => Op::Binary(*operator),
                Term::Choice => Op::Choice,
                Term::Count(mixture, region) => {
                    ops.extend(self.count_ops(mixture, region.as_deref())?);
                    continue;
                }
            });
        }
        Ok(ops)
    }

    /// `[V]`, or `[V] in REGION`.
    fn volume_op(&mut self, region: Option<&tree::Region<'a>>, span: Span) -> Outcome<Op> {
        if let Some(space) = &self.model.space
            && region.is_none()
            && self.model.compartments.is_empty()
        {
            return Ok(Op::Leaf(Leaf::Real(space.shape().volume())));
        }
        self.need_compartments(span, "`[V]`")?;
        let region = region.map(|region| self.region(region)).transpose()?;
        Ok(self.region_count(Measure::Volume, region))
    }

    /// `|PATTERN|` is the product of the counts of the pattern's components.
    fn count_ops(
        &mut self,
        mixture: &Mixture<'a>,
        region: Option<&tree::Region<'a>>,
    ) -> Outcome<Vec<Op>> {
        let region = region.map(|region| self.region(region)).transpose()?;
        let components = self.pattern(mixture)?.components();
        if components.len() > 1 {
            self.model.usage.disjoint_counts.push(mixture.span);
        }
        let symmetries: f64 =
            components.iter().map(|(component, _)| f64::from(component.automorphisms)).product();
        if symmetries > 1.0 {
            self.model.usage.symmetric_counts.push((mixture.span, symmetries));
        }
        let mut ops = Vec::new();
        for (position, (component, _)) in components.into_iter().enumerate() {
            let component = self.intern(component);
            ops.push(match region {
                Some(_) => self.region_count(Measure::Matches(component), region.clone()),
                None => Op::Leaf(Leaf::Count(component)),
            });
            if position > 0 {
                ops.push(Op::Binary(Binary::Multiply));
            }
        }
        Ok(ops)
    }
}

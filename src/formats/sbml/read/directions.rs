//! Splits the net rate of a reversible reaction into a forward and a backward rate.
//!
//! The law is multiplied out and its terms are sorted by sign. Not every difference is one of
//! directions: `A - 1` in `k A (A - 1)` counts pairs. So a difference is multiplied out only if
//! each of its terms then suits its direction. If no such choice is found, every sum is multiplied
//! out and like terms are collected, as `A - (A + B) / 3` needs.

use super::terms::{self, Term, may_be_negative};
use crate::formats::import::Builder;
use crate::model::ComponentId;
use crate::model::expr::{Leaf, Op};
use crate::network::Factors;
use crate::syntax::tree::Binary;

/// The steps of code that the search may go through, for any law and for each step of the law's own
/// code.
const BASIC_WORK: usize = 100_000;
const WORK_PER_STEP: usize = 100;

/// How deep differences may lie within each other.
const MOST_DEPTH: usize = 200;

/// Collecting compares each term with every other.
const MOST_TERMS: usize = 256;

/// Cancelling compares each factor with every other.
const MOST_LAW_STEPS: usize = 20_000;

/// The reactants or the products, as the counts that a law reads.
pub(super) struct Side {
    pub all: Vec<ComponentId>,
    /// Those that are not on the other side too. An enzyme tells nothing about direction.
    pub own: Vec<ComponentId>,
    /// Some of them is no boundary species, so that a rate has to read them to stop when they are
    /// gone.
    pub can_run_out: bool,
}

pub(super) struct Directions {
    pub forward: Factors,
    pub backward: Factors,
}

struct Search<'a> {
    reactants: &'a Side,
    products: &'a Side,
    builder: &'a Builder<'a>,
    work_left: usize,
}

fn reads(code: &[Op], counts: &[ComponentId]) -> bool {
    code.iter().any(|op| matches!(op, Op::Leaf(Leaf::Count(count)) if counts.contains(count)))
}

/// `None` if the law has no such two parts, or if finding them takes too long.
pub(super) fn split(
    law: &[Op],
    reactants: &Side,
    products: &Side,
    builder: &Builder,
) -> Option<Directions> {
    let has_direction = !(reactants.own.is_empty() && products.own.is_empty());
    if !has_direction || law.len() > MOST_LAW_STEPS {
        return None;
    }
    let mut search =
        Search { reactants, products, builder, work_left: BASIC_WORK + WORK_PER_STEP * law.len() };
    let mut forward = Vec::new();
    let mut backward = Vec::new();
    let whole = Term::of(law, builder);
    for term in search.multiply_out(&whole, 0).or_else(|| search.multiply_out_fully(whole))? {
        let direction = if term.is_negative { &mut backward } else { &mut forward };
        direction.push(term.factors);
    }
    if forward.is_empty() || backward.is_empty() || search.work_left == 0 {
        return None;
    }
    Some(Directions { forward: terms::sum(forward), backward: terms::sum(backward) })
}

impl Search<'_> {
    /// Terms that add up to this one and suit their directions, from the first of its factors that
    /// gives such.
    fn multiply_out(&mut self, term: &Term, depth: usize) -> Option<Vec<Term>> {
        for (place, factor) in term.factors.above.iter().enumerate() {
            // In `A - 1` within a term, with A on both sides, either sign would pass for a
            // direction.
            let counts =
                |side: &Side| reads(factor, if depth == 0 { &side.all } else { &side.own });
            if !(counts(self.reactants) || counts(self.products))
                || !may_be_negative(factor, self.builder)
            {
                continue;
            }
            self.work_left = self.work_left.saturating_sub(term.size());
            if self.work_left == 0 || depth == MOST_DEPTH {
                self.work_left = 0;
                return None;
            }
            let Some([first, second]) = term.multiplied_out(place, self.builder) else { continue };
            if let Some(mut terms) = self.sort(first, depth + 1)
                && let Some(more) = self.sort(second, depth + 1)
            {
                terms.extend(more);
                return Some(terms);
            }
        }
        None
    }

    /// The same, from all its sums at once, with like terms collected.
    fn multiply_out_fully(&mut self, term: Term) -> Option<Vec<Term>> {
        let mut pending = vec![term];
        let mut products = Vec::new();
        while let Some(term) = pending.pop() {
            self.work_left = self.work_left.saturating_sub(term.size());
            if self.work_left == 0 || products.len() + pending.len() >= MOST_TERMS {
                return None;
            }
            let factors = &term.factors.above;
            let mut telling = (0..factors.len()).filter(|&place| {
                reads(&factors[place], &self.reactants.own)
                    || reads(&factors[place], &self.products.own)
            });
            match telling.find_map(|place| term.multiplied_out(place, self.builder)) {
                Some([first, second]) => pending.extend([second, first]),
                None => products.push(term),
            }
        }
        let terms = terms::collect_like(products, self.builder);
        terms.iter().all(|term| self.suits_its_direction(term)).then_some(terms)
    }

    /// The term multiplied out if that can be done, or else as it is, if it suits its direction.
    fn sort(&mut self, term: Term, depth: usize) -> Option<Vec<Term>> {
        if term.is_zero() {
            return Some(Vec::new());
        }
        self.multiply_out(&term, depth)
            .or_else(|| self.suits_its_direction(&term).then(|| vec![term]))
    }

    /// Whether a term follows what its direction uses up, and does not need what that direction
    /// makes.
    fn suits_its_direction(&self, term: &Term) -> bool {
        let (used, made) = if term.is_negative {
            (self.products, self.reactants)
        } else {
            (self.reactants, self.products)
        };
        let factors = &term.factors.above;
        let (reading_made, others): (Vec<_>, Vec<_>) =
            factors.iter().partition(|factor| reads(factor, &made.own));
        let follows_used = others.iter().any(|factor| reads(factor, &used.all));
        // Such as `1 + B / K`, or the `(A / K + B / L)^(n - 1)` of a reversible Hill law.
        let only_modulates = |factor: &[Op]| {
            let lasts_without =
                factor.last() == Some(&Op::Binary(Binary::Add)) || reads(factor, &used.own);
            lasts_without && !may_be_negative(factor, self.builder)
        };
        if follows_used {
            reading_made.into_iter().all(|factor| only_modulates(factor))
        } else {
            !used.can_run_out && reading_made.is_empty()
        }
    }
}

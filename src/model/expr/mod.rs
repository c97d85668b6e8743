//! Expressions, and their values at a moment or over a stretch of time.
//!
//! An expression is postfix code, a list of [`Op`]s. When a model is checked, `analysis.rs` works
//! out what the code reads and makes it a [`Formula`]. During a run, a [`Scope`] (`quantities.rs`)
//! gives it a value in the present state, and a [`Memo`] lets formulas share their variables.
//!
//! The one function [`evaluate`] works in any kind of [`Number`]: floats for a value, intervals
//! (`interval.rs`, `enclosure.rs`) for bounds, and dual numbers (`dual.rs`) for a derivative.
//! `forecast.rs` uses the bounds to find when time alone will change a rate or a condition, and
//! `bands.rs` how far counts may move before a condition can hold. For the engines that evaluate
//! all rates at every step, `tape/` compiles many formulas into one list.

mod analysis;
mod bands;
mod dual;
mod enclosure;
mod forecast;
mod interval;
mod jumps;
mod memo;
mod number;
mod quantities;
pub(crate) mod tape;

pub(crate) use bands::{Amount, Band};
pub(crate) use enclosure::Enclosure;
pub(crate) use forecast::{Outlook, rank};
pub(crate) use interval::Interval;
pub(crate) use memo::Memo;
pub(crate) use number::{IsReal, Number};
pub(crate) use quantities::{Counts, Quantities, Scope};

use super::{ComponentId, CountId, TokenId, VariableId};
use crate::syntax::Span;
use crate::syntax::tree::{Binary, Reading, Unary};

/// One step of an expression in postfix order. Truth values are 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    Leaf(Leaf),
    Unary(Unary),
    Binary(Binary),
    Choice,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Leaf {
    /// Written without a point or an exponent, which matters only to how it is printed.
    Integer(f64),
    Real(f64),
    Variable(VariableId),
    Token(TokenId),
    /// The number of embeddings of a component.
    Count(ComponentId),
    /// What is read of compartments. For all engines but theirs, these are first turned into plain
    /// counts.
    RegionCount(CountId),
    Reading(Reading),
}

/// What can change an expression's value, directly or through variables.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reads {
    /// Counts or tokens.
    pub mixture: bool,
    pub time: bool,
    pub events: bool,
    /// `[E-]` or `[Tsim]`, which cannot be foreseen.
    pub effort: bool,
    /// A limit of the run, a parameter, or a variable that `$UPDATE` names.
    pub settings: bool,
    /// A parameter, in particular.
    pub parameters: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub ops: Vec<Op>,
    pub reads: Reads,
    /// Its value, if it reads nothing.
    pub constant: Option<f64>,
    /// KaSim prints a whole value of such an expression as `2.`, and of others as `2`.
    pub is_real: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// Absent for the rate of a rule that `$UPDATE` names.
    pub name: Option<String>,
    pub definition: Expr,
    pub span: Span,
}

/// An expression together with all that evaluating it takes.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub expr: Expr,
    /// The changing variables that it reads, directly or not, in the order to evaluate them.
    pub variables: Vec<VariableId>,
    /// What it reads of the state, directly or not, each in increasing order.
    pub components: Vec<ComponentId>,
    pub tokens: Vec<TokenId>,
    pub region_counts: Vec<CountId>,
    pub span: Span,
}

impl Formula {
    pub fn constant(value: f64, span: Span) -> Self {
        let ops = vec![Op::Leaf(Leaf::Real(value))];
        let expr = Expr { ops, reads: Reads::default(), constant: Some(value), is_real: true };
        Self {
            expr,
            variables: Vec::new(),
            components: Vec::new(),
            tokens: Vec::new(),
            region_counts: Vec::new(),
            span,
        }
    }
}

impl Op {
    /// How many values it takes from the stack.
    pub fn arity(self) -> usize {
        match self {
            Op::Leaf(_) => 0,
            Op::Unary(_) => 1,
            Op::Binary(_) => 2,
            Op::Choice => 3,
        }
    }

    pub fn gives_truth(self) -> bool {
        use Binary::{And, AtLeast, AtMost, Differ, Equal, Greater, Less, Or};
        matches!(
            self,
            Op::Unary(Unary::Not)
                | Op::Binary(Or | And | Less | Greater | AtMost | AtLeast | Equal | Differ)
        )
    }
}

impl Reads {
    /// Whether the value can change without an `$UPDATE`.
    pub fn varies(self) -> bool {
        self.mixture || self.time || self.events || self.effort
    }

    pub fn join(&mut self, other: Reads) {
        self.mixture |= other.mixture;
        self.time |= other.time;
        self.events |= other.events;
        self.effort |= other.effort;
        self.settings |= other.settings;
        self.parameters |= other.parameters;
    }
}

pub(crate) fn leaves(ops: &[Op]) -> impl Iterator<Item = Leaf> {
    ops.iter().filter_map(|op| match op {
        Op::Leaf(leaf) => Some(*leaf),
        _ => None,
    })
}

/// The variables that some code names itself.
pub(crate) fn variables_in(ops: &[Op]) -> impl Iterator<Item = VariableId> {
    leaves(ops).filter_map(|leaf| if let Leaf::Variable(id) = leaf { Some(id) } else { None })
}

/// The same code, with `code[id]` in the place of each count of a region.
pub(crate) fn without_region_counts(
    ops: &[Op],
    code: &index_vec::IndexVec<CountId, Vec<Op>>,
) -> Vec<Op> {
    let replaced = ops.iter().flat_map(|op| match op {
        Op::Leaf(Leaf::RegionCount(id)) => &code[*id][..],
        other => std::slice::from_ref(other),
    });
    replaced.copied().collect()
}

/// Where the subexpression that ends at each step starts.
pub(crate) fn starts(ops: &[Op]) -> Vec<usize> {
    let mut starts: Vec<usize> = Vec::with_capacity(ops.len());
    for (place, op) in ops.iter().enumerate() {
        starts.push((0..op.arity()).fold(place, |start, _| starts[start - 1]));
    }
    starts
}

/// Evaluates well-formed postfix code. Both arms of a choice are evaluated: nothing has effects.
pub(crate) fn evaluate<N: Number>(ops: &[Op], stack: &mut Vec<N>, leaf: impl Fn(Leaf) -> N) -> N {
    let pop = |stack: &mut Vec<N>| stack.pop().expect("postfix code is well formed");
    // The top of the stack is kept apart, so that it can stay in a register. It starts as a dummy.
    let mut top = N::exactly(0.0);
    for &op in ops {
        top = match op {
            Op::Leaf(source) => {
                stack.push(top);
                leaf(source)
            }
            Op::Unary(operator) => top.unary(operator),
            Op::Binary(operator) => pop(stack).binary(operator, top),
            Op::Choice => {
                let then = pop(stack);
                pop(stack).choose(then, top)
            }
        };
    }
    pop(stack);
    top
}

//! Several formulas as one list of terms, in which a part that they share is worked out once.
//!
//! The values that only `$UPDATE` can change are folded in, so a tape is recorded again when those
//! change.
//!
//! `record.rs` makes the tape. A caller then takes the [`Cone`] of the terms that it wants, and
//! evaluates that in any kind of number, or differentiates it in reverse. Comparisons and roundings
//! of amounts may be recorded as switches (`switch.rs`), which a solver holds still during a step.
//! `shape.rs` says which terms a step could jump over.

mod record;
mod shape;
mod switch;

use index_vec::{IndexSlice, IndexVec};

pub(crate) use record::Switches;
pub(crate) use switch::{Mode, Switch};

use super::dual::Dual;
use super::{Leaf, Number, Quantities};
use crate::model::{VariableId, ids};
use crate::syntax::tree::{Binary, Unary};

ids! {
    TermId;
    /// A count or a token that some formula of a tape reads.
    InputId;
    SwitchId;
}

/// Its operands come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Term {
    /// The bits of a float.
    Constant(u64),
    Input(InputId),
    Time,
    Unary(Unary, TermId),
    Binary(Binary, TermId, TermId),
    Choice {
        condition: TermId,
        then: TermId,
        otherwise: TermId,
    },
    Switch(SwitchId),
}

/// A number for each term.
pub(crate) type Values<N> = IndexVec<TermId, N>;

#[derive(Debug)]
pub(crate) struct Tape {
    terms: IndexVec<TermId, Term>,
    /// One for each formula.
    pub outputs: Vec<TermId>,
    pub inputs: IndexVec<InputId, Leaf>,
    switches: IndexVec<SwitchId, Switch>,
    /// Whether a term depends on a switch that slides, so that a choice by it is a blend of both
    /// arms.
    slides: IndexVec<TermId, bool>,
    /// What `$UPDATE` had set when it was recorded.
    settings: Vec<(VariableId, f64)>,
}

/// The terms that it takes to work out some others, in order, and without the constants.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cone {
    terms: Vec<TermId>,
}

impl Cone {
    pub fn terms(&self) -> &[TermId] {
        &self.terms
    }
}

impl Tape {
    /// Whether no `$UPDATE` has changed a value since it was recorded.
    pub fn is_current(&self, quantities: &Quantities) -> bool {
        quantities.fixed().eq(self.settings.iter().copied())
    }

    /// Room to evaluate it in.
    pub fn values<N: Number>(&self) -> Values<N> {
        let value = |term: &Term| match *term {
            Term::Constant(bits) => N::exactly(f64::from_bits(bits)),
            _ => N::exactly(0.0),
        };
        self.terms.iter().map(value).collect()
    }

    pub fn operands(&self, term: TermId) -> impl Iterator<Item = TermId> + use<> {
        let operands = match self.terms[term] {
            Term::Constant(_) | Term::Input(_) | Term::Time => [None; 3],
            Term::Unary(_, operand) => [Some(operand), None, None],
            Term::Binary(_, left, right) => [Some(left), Some(right), None],
            Term::Choice { condition, then, otherwise } => {
                [Some(condition), Some(then), Some(otherwise)]
            }
            Term::Switch(switch) => [Some(self.switches[switch].argument), None, None],
        };
        operands.into_iter().flatten()
    }

    pub fn is_sum(&self, term: TermId) -> bool {
        matches!(self.terms[term], Term::Binary(Binary::Add | Binary::Subtract, ..))
    }

    pub fn cone(&self, roots: impl IntoIterator<Item = TermId>) -> Cone {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut pending: Vec<_> = roots.into_iter().collect();
        let mut terms = Vec::new();
        while let Some(term) = pending.pop() {
            if !matches!(self.terms[term], Term::Constant(_)) && seen.insert(term) {
                terms.push(term);
                pending.extend(self.operands(term));
            }
        }
        terms.sort_unstable();
        Cone { terms }
    }

    pub fn inputs_in(&self, cone: &Cone) -> impl Iterator<Item = InputId> {
        cone.terms.iter().filter_map(|&term| match self.terms[term] {
            Term::Input(input) => Some(input),
            _ => None,
        })
    }

    pub fn switches_in(&self, cone: &Cone) -> impl Iterator<Item = SwitchId> {
        cone.terms.iter().filter_map(|&term| match self.terms[term] {
            Term::Switch(switch) => Some(switch),
            _ => None,
        })
    }

    pub fn switch(&self, switch: SwitchId) -> &Switch {
        &self.switches[switch]
    }

    pub fn set_mode(&mut self, switch: SwitchId, mode: Mode) {
        let old = std::mem::replace(&mut self.switches[switch].mode, mode);
        if old.is_sliding() == mode.is_sliding() {
            return;
        }
        for term in self.terms.indices() {
            self.slides[term] = match self.terms[term] {
                Term::Switch(switch) => self.switches[switch].mode.is_sliding(),
                _ => self.operands(term).any(|operand| self.slides[operand]),
            };
        }
    }

    /// Evaluates a cone, with each switch in its mode.
    #[inline]
    pub fn evaluate<N: Number>(
        &self,
        cone: &Cone,
        time: N,
        inputs: &IndexSlice<InputId, [N]>,
        values: &mut Values<N>,
    ) {
        self.run::<N, true>(cone, time, inputs, values);
    }

    /// Evaluates a cone as it was written, whatever the modes.
    pub fn evaluate_freely<N: Number>(
        &self,
        cone: &Cone,
        time: N,
        inputs: &IndexSlice<InputId, [N]>,
        values: &mut Values<N>,
    ) {
        self.run::<N, false>(cone, time, inputs, values);
    }

    #[inline]
    fn run<N: Number, const HAS_MODES: bool>(
        &self,
        cone: &Cone,
        time: N,
        inputs: &IndexSlice<InputId, [N]>,
        values: &mut Values<N>,
    ) {
        for &term in &cone.terms {
            values[term] = match self.terms[term] {
                Term::Constant(_) => unreachable!("a cone has no constants"),
                Term::Input(input) => inputs[input],
                Term::Time => time,
                Term::Unary(operator, operand) => values[operand].unary(operator),
                Term::Binary(operator, left, right) => values[left].binary(operator, values[right]),
                Term::Choice { condition, then, otherwise }
                    if HAS_MODES && self.slides[condition] =>
                {
                    let gain = values[then].binary(Binary::Subtract, values[otherwise]);
                    values[condition]
                        .binary(Binary::Multiply, gain)
                        .binary(Binary::Add, values[otherwise])
                }
                Term::Choice { condition, then, otherwise } => {
                    values[condition].choose(values[then], values[otherwise])
                }
                Term::Switch(switch) => {
                    let switch = &self.switches[switch];
                    let argument = values[switch.argument];
                    if HAS_MODES { switch.value(argument) } else { switch.free_value(argument) }
                }
            };
        }
    }

    /// Gives `visit` the derivative of a cone's last term by each input in it. `adjoints` is room
    /// to work in.
    pub fn differentiate(
        &self,
        cone: &Cone,
        values: &Values<f64>,
        adjoints: &mut Values<f64>,
        mut visit: impl FnMut(InputId, f64),
    ) {
        let Some(&root) = cone.terms.last() else { return };
        for &term in &cone.terms {
            adjoints[term] = 0.0;
        }
        adjoints[root] = 1.0;
        let moving = |term: TermId| Dual { value: values[term], slope: 1.0 };
        let still = |term: TermId| Dual::exactly(values[term]);
        let is_constant = |term: TermId| matches!(self.terms[term], Term::Constant(_));
        for &term in cone.terms.iter().rev() {
            let adjoint = adjoints[term];
            match self.terms[term] {
                Term::Input(input) => visit(input, adjoint),
                // A part that does not matter adds nothing, even where it is undefined.
                _ if adjoint == 0.0 => {}
                Term::Constant(_) | Term::Time => {}
                Term::Unary(Unary::Not, operand) => adjoints[operand] -= adjoint,
                Term::Unary(operator, operand) => {
                    adjoints[operand] += adjoint * moving(operand).unary(operator).slope
                }
                Term::Binary(operator, left, right) => {
                    if !is_constant(left) {
                        adjoints[left] +=
                            adjoint * moving(left).binary(operator, still(right)).slope;
                    }
                    if !is_constant(right) {
                        adjoints[right] +=
                            adjoint * still(left).binary(operator, moving(right)).slope;
                    }
                }
                Term::Choice { condition, then, otherwise } if self.slides[condition] => {
                    adjoints[condition] += adjoint * (values[then] - values[otherwise]);
                    adjoints[then] += adjoint * values[condition];
                    adjoints[otherwise] += adjoint * (1.0 - values[condition]);
                }
                Term::Choice { condition, then, otherwise } => {
                    adjoints[if values[condition] != 0.0 { then } else { otherwise }] += adjoint;
                }
                Term::Switch(switch) => {
                    let switch = &self.switches[switch];
                    adjoints[switch.argument] += adjoint * switch.slope();
                }
            }
        }
    }
}

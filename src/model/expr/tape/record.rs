//! From postfix code to a tape.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::switch::Kind;
use super::{Mode, Switch, Tape, Term, TermId};
use crate::model::expr::{Formula, Leaf, Number, Op, Quantities};
use crate::model::{ComponentId, Model, TokenId, VariableId};
use crate::syntax::tree::{Binary, Reading, Unary};

/// Which operations on amounts become switches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Switches {
    None,
    Comparisons,
    ComparisonsAndRoundings,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Count(ComponentId),
    Token(TokenId),
}

struct Recorder<'a> {
    quantities: &'a Quantities,
    wanted: Switches,
    tape: Tape,
    reads_amounts: IndexVec<TermId, bool>,
    terms: FxHashMap<Term, TermId>,
    inputs: FxHashMap<Source, TermId>,
    switches: FxHashMap<(Kind, TermId), TermId>,
    variables: FxHashMap<VariableId, TermId>,
}

impl Tape {
    /// All its switches start free.
    pub fn record<'a>(
        model: &Model,
        quantities: &Quantities,
        formulas: impl IntoIterator<Item = &'a Formula>,
        wanted: Switches,
    ) -> Self {
        let tape = Tape {
            terms: IndexVec::new(),
            outputs: Vec::new(),
            inputs: IndexVec::new(),
            switches: IndexVec::new(),
            slides: IndexVec::new(),
            settings: quantities.fixed().collect(),
        };
        let mut recorder = Recorder {
            quantities,
            wanted,
            tape,
            reads_amounts: IndexVec::new(),
            terms: FxHashMap::default(),
            inputs: FxHashMap::default(),
            switches: FxHashMap::default(),
            variables: FxHashMap::default(),
        };
        for formula in formulas {
            for &variable in &formula.variables {
                if quantities.settled(variable).is_none()
                    && !recorder.variables.contains_key(&variable)
                {
                    let term = recorder.code(&model.variables[variable].definition.ops);
                    recorder.variables.insert(variable, term);
                }
            }
            let output = recorder.code(&formula.expr.ops);
            recorder.tape.outputs.push(output);
        }
        let mut tape = recorder.tape;
        tape.slides = index_vec![false; tape.terms.len()];
        tape
    }
}

impl Recorder<'_> {
    fn code(&mut self, ops: &[Op]) -> TermId {
        let mut stack = Vec::new();
        let pop = |stack: &mut Vec<TermId>| stack.pop().expect("postfix code is well formed");
        for &op in ops {
            let term = match op {
                Op::Leaf(leaf) => self.leaf(leaf),
                Op::Unary(operator) => self.unary(operator, pop(&mut stack)),
                Op::Binary(operator) => {
                    let right = pop(&mut stack);
                    self.binary(operator, pop(&mut stack), right)
                }
                Op::Choice => {
                    let otherwise = pop(&mut stack);
                    let then = pop(&mut stack);
                    self.choice(pop(&mut stack), then, otherwise)
                }
            };
            stack.push(term);
        }
        pop(&mut stack)
    }

    fn add(&mut self, term: Term) -> TermId {
        if let Some(&known) = self.terms.get(&term) {
            return known;
        }
        let id = self.tape.terms.push(term);
        debug_assert!(self.tape.operands(id).all(|operand| operand < id), "operands come first");
        let reads_amounts = matches!(term, Term::Input(_))
            || self.tape.operands(id).any(|operand| self.reads_amounts[operand]);
        self.reads_amounts.push(reads_amounts);
        self.terms.insert(term, id);
        id
    }

    fn constant(&mut self, value: f64) -> TermId {
        self.add(Term::Constant(value.to_bits()))
    }

    fn value_of(&self, term: TermId) -> Option<f64> {
        match self.tape.terms[term] {
            Term::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn leaf(&mut self, leaf: Leaf) -> TermId {
        let source = match leaf {
            Leaf::Count(component) => Source::Count(component),
            Leaf::Token(token) => Source::Token(token),
            Leaf::Integer(value) | Leaf::Real(value) => return self.constant(value),
            Leaf::Variable(variable) => {
                return match self.quantities.settled(variable) {
                    Some(value) => self.constant(value),
                    None => self.variables[&variable],
                };
            }
            Leaf::Reading(Reading::Time) => return self.add(Term::Time),
            Leaf::Reading(other) => return self.constant(self.quantities.reading(other)),
            Leaf::RegionCount(_) => unreachable!("counts of regions have been replaced"),
        };
        if let Some(&known) = self.inputs.get(&source) {
            return known;
        }
        let input = self.tape.inputs.push(leaf);
        let term = self.add(Term::Input(input));
        self.inputs.insert(source, term);
        term
    }

    fn switch(&mut self, kind: Kind, argument: TermId) -> TermId {
        if let Some(&known) = self.switches.get(&(kind, argument)) {
            return known;
        }
        let switch = self.tape.switches.push(Switch { argument, kind, mode: Mode::Free });
        let term = self.add(Term::Switch(switch));
        self.switches.insert((kind, argument), term);
        term
    }

    fn unary(&mut self, operator: Unary, operand: TermId) -> TermId {
        if let Some(value) = self.value_of(operand) {
            return self.constant(value.unary(operator));
        }
        let is_held =
            self.wanted == Switches::ComparisonsAndRoundings && self.reads_amounts[operand];
        match operator {
            Unary::Floor if is_held => self.switch(Kind::Floor, operand),
            Unary::Int if is_held => {
                let opposite = self.unary(Unary::Negate, operand);
                let is_negative = self.switch(Kind::Above, opposite);
                let size = self.unary(Unary::Abs, operand);
                let whole = self.switch(Kind::Floor, size);
                let negative = self.unary(Unary::Negate, whole);
                self.choice(is_negative, negative, whole)
            }
            _ => self.add(Term::Unary(operator, operand)),
        }
    }

    fn binary(&mut self, operator: Binary, left: TermId, right: TermId) -> TermId {
        if let (Some(a), Some(b)) = (self.value_of(left), self.value_of(right)) {
            return self.constant(a.binary(operator, b));
        }
        if self.wanted == Switches::None || !(self.reads_amounts[left] || self.reads_amounts[right])
        {
            return self.add(Term::Binary(operator, left, right));
        }
        match operator {
            Binary::Greater | Binary::AtMost => {
                let gap = self.binary(Binary::Subtract, left, right);
                self.switch(
                    if operator == Binary::Greater { Kind::Above } else { Kind::NotAbove },
                    gap,
                )
            }
            Binary::Less => self.binary(Binary::Greater, right, left),
            Binary::AtLeast => self.binary(Binary::AtMost, right, left),
            Binary::Equal => {
                let at_most = self.binary(Binary::AtMost, left, right);
                let at_least = self.binary(Binary::AtLeast, left, right);
                self.binary(Binary::And, at_most, at_least)
            }
            Binary::Differ => {
                let equal = self.binary(Binary::Equal, left, right);
                self.unary(Unary::Not, equal)
            }
            // A switch that slides is true for a share of the time, and shares multiply.
            Binary::And => self.binary(Binary::Multiply, left, right),
            Binary::Or => {
                let not_left = self.unary(Unary::Not, left);
                let not_right = self.unary(Unary::Not, right);
                let neither = self.binary(Binary::And, not_left, not_right);
                self.unary(Unary::Not, neither)
            }
            Binary::Modulo if self.wanted == Switches::ComparisonsAndRoundings => {
                let quotient = self.binary(Binary::Divide, left, right);
                let times = self.unary(Unary::Int, quotient);
                let whole = self.binary(Binary::Multiply, times, right);
                self.binary(Binary::Subtract, left, whole)
            }
            _ => self.add(Term::Binary(operator, left, right)),
        }
    }

    fn choice(&mut self, condition: TermId, then: TermId, otherwise: TermId) -> TermId {
        match self.value_of(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None => self.add(Term::Choice { condition, then, otherwise }),
        }
    }
}

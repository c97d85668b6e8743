//! Kinetic laws as signed products, which can be multiplied out and added up again.

use crate::formats::import::Builder;
use crate::formats::import::builder::number;
use crate::formats::import::functions::binary;
use crate::model::expr::{Leaf, Number, Op, evaluate, starts};
use crate::network::Factors;
use crate::syntax::tree::{Binary, Unary};

/// Whole powers up to this one are written as products, so that a part of one can cancel.
const GREATEST_POWER: f64 = 4.0;

/// A product with its sign taken out. No factor stands both above and below the line.
#[derive(Clone, Default)]
pub(super) struct Term {
    pub is_negative: bool,
    pub factors: Factors,
}

/// A stretch of code that waits to be taken apart, by the place of its last step.
struct Pending {
    last: usize,
    is_divisor: bool,
}

impl Term {
    pub fn of(code: &[Op], builder: &Builder) -> Self {
        let mut term = Self::default();
        term.multiply(code, builder);
        term
    }

    /// The length of its code.
    pub fn size(&self) -> usize {
        self.factors.above.iter().chain(&self.factors.below).map(Vec::len).sum()
    }

    pub fn is_zero(&self) -> bool {
        self.factors.above.iter().any(|factor| factor[..] == [Op::Leaf(Leaf::Real(0.0))])
    }

    /// The two terms that come of multiplying out one factor. `None` if that is no sum and no
    /// difference.
    pub fn multiplied_out(&self, factor: usize, builder: &Builder) -> Option<[Self; 2]> {
        let [operands @ .., Op::Binary(operator @ (Binary::Add | Binary::Subtract))] =
            &self.factors.above[factor][..]
        else {
            return None;
        };
        let (left, right) = operands.split_at(starts(operands)[operands.len() - 1]);
        let mut first = self.clone();
        first.factors.above.remove(factor);
        let mut second = first.clone();
        second.is_negative ^= *operator == Binary::Subtract;
        first.multiply(left, builder);
        second.multiply(right, builder);
        Some([first, second])
    }

    fn multiply(&mut self, code: &[Op], builder: &Builder) {
        let starts = starts(code);
        let mut pending = vec![Pending { last: code.len() - 1, is_divisor: false }];
        while let Some(Pending { last, is_divisor }) = pending.pop() {
            let right = || Pending { last: last - 1, is_divisor };
            let left = || Pending { last: starts[last - 1] - 1, is_divisor };
            match code[last] {
                Op::Unary(Unary::Negate) => {
                    self.is_negative = !self.is_negative;
                    pending.push(right());
                }
                Op::Binary(Binary::Multiply) => pending.extend([right(), left()]),
                Op::Binary(Binary::Divide) => {
                    pending.extend([Pending { is_divisor: !is_divisor, ..right() }, left()])
                }
                _ => match small_power(&code[starts[last]..=last]) {
                    Some(exponent) => {
                        for _ in 0..exponent.abs() {
                            pending.push(Pending {
                                is_divisor: is_divisor != (exponent < 0),
                                ..left()
                            });
                        }
                    }
                    None => self.add_factor(&code[starts[last]..=last], is_divisor, builder),
                },
            }
        }
    }

    fn add_factor(&mut self, code: &[Op], is_divisor: bool, builder: &Builder) {
        let mut factor = code.to_vec();
        if builder.compare(code, Binary::Less, 0.0) {
            self.is_negative = !self.is_negative;
            factor = match code {
                [Op::Leaf(Leaf::Real(value))] => vec![Op::Leaf(Leaf::Real(-value))],
                _ => [code, &[Op::Unary(Unary::Negate)]].concat(),
            };
        }
        if factor == [Op::Leaf(Leaf::Real(1.0))] {
            return;
        }
        let Factors { above, below } = &mut self.factors;
        let (own_side, other_side) = if is_divisor { (below, above) } else { (above, below) };
        if !take_out(other_side, &factor) {
            own_side.push(factor);
        }
    }
}

/// The exponent, if this is a small whole power of a short product that holds no other power.
fn small_power(code: &[Op]) -> Option<i32> {
    let (base, exponent) = match code {
        [
            base @ ..,
            Op::Leaf(Leaf::Real(value)),
            Op::Unary(Unary::Negate),
            Op::Binary(Binary::Power),
        ] => (base, -value),
        [base @ .., Op::Leaf(Leaf::Real(value)), Op::Binary(Binary::Power)] => (base, *value),
        _ => return None,
    };
    let is_product = base
        .iter()
        .all(|op| matches!(op, Op::Leaf(_) | Op::Binary(Binary::Multiply | Binary::Divide)));
    (is_product && exponent.fract() == 0.0 && exponent.abs() <= GREATEST_POWER)
        .then_some(exponent as i32)
}

/// False if the factor is not among them.
fn take_out(factors: &mut Vec<Vec<Op>>, factor: &[Op]) -> bool {
    let Some(place) = factors.iter().position(|other| other == factor) else { return false };
    factors.remove(place);
    true
}

/// Terms that differ only in their constants.
struct LikeTerms {
    varying: Factors,
    /// The code of the sum of their constants.
    coefficient: Vec<Op>,
    /// The code of the sum of their sizes.
    size: Vec<Op>,
}

/// Adds up the terms that differ only in their constants, and drops those that cancel.
pub(super) fn collect_like(terms: Vec<Term>, builder: &Builder) -> Vec<Term> {
    let mut groups = Vec::<LikeTerms>::new();
    for Term { is_negative, factors } in terms {
        let is_constant = |factor: &Vec<Op>| builder.is_constant(factor);
        let (constants_above, above) = factors.above.into_iter().partition(is_constant);
        let (constants_below, below) = factors.below.into_iter().partition(is_constant);
        let varying = Factors { above, below };
        let mut coefficient = Factors { above: constants_above, below: constants_below }.ops();
        let size = coefficient.clone();
        if is_negative {
            coefficient.push(Op::Unary(Unary::Negate));
        }
        let is_like = |group: &&mut LikeTerms| {
            are_alike(&group.varying.above, &varying.above)
                && are_alike(&group.varying.below, &varying.below)
        };
        match groups.iter_mut().find(is_like) {
            Some(group) => {
                group.coefficient =
                    binary(std::mem::take(&mut group.coefficient), Binary::Add, coefficient);
                group.size = binary(std::mem::take(&mut group.size), Binary::Add, size);
            }
            None => groups.push(LikeTerms { varying, coefficient, size }),
        }
    }
    let mut collected = Vec::new();
    for LikeTerms { varying, coefficient, size } in groups {
        let magnitude = [&coefficient[..], &[Op::Unary(Unary::Abs)]].concat();
        let rounding = binary(number(4.0 * f64::EPSILON), Binary::Multiply, size.clone());
        let cancels = builder.compare(&size, Binary::Less, f64::INFINITY)
            && builder.compare(&binary(magnitude, Binary::Subtract, rounding), Binary::AtMost, 0.0);
        if !cancels {
            let mut term = Term { is_negative: false, factors: varying };
            term.multiply(&coefficient, builder);
            collected.push(term);
        }
    }
    collected
}

/// Whether these are the same factors, in any order.
fn are_alike(some: &[Vec<Op>], others: &[Vec<Op>]) -> bool {
    let copies = |factors: &[Vec<Op>], factor: &Vec<Op>| {
        factors.iter().filter(|each| *each == factor).count()
    };
    some.len() == others.len()
        && some.iter().all(|factor| copies(some, factor) == copies(others, factor))
}

/// The sum of one or more products. What they all share stays a factor, so that it is worked out
/// once.
pub(super) fn sum(mut products: Vec<Factors>) -> Factors {
    if products.len() == 1 {
        return products.remove(0);
    }
    let mut total = Factors {
        above: take_shared(&mut products, |product| &mut product.above),
        below: take_shared(&mut products, |product| &mut product.below),
    };
    let rests = products.iter().map(Factors::ops);
    total.above.extend(rests.reduce(|sum, rest| binary(sum, Binary::Add, rest)));
    total
}

fn take_shared(
    products: &mut [Factors],
    side: fn(&mut Factors) -> &mut Vec<Vec<Op>>,
) -> Vec<Vec<Op>> {
    let mut shared = Vec::new();
    for factor in side(&mut products[0]).clone() {
        if products.iter_mut().all(|product| side(product).contains(&factor)) {
            for product in products.iter_mut() {
                take_out(side(product), &factor);
            }
            shared.push(factor);
        }
    }
    shared
}

/// Whether some code can be below 0 while no amount is.
pub(super) fn may_be_negative(code: &[Op], builder: &Builder) -> bool {
    if builder.reads_parameter(code) {
        rely_on_signs(code, builder);
    }
    let sign = evaluate(code, &mut Vec::new(), |leaf| {
        match (builder.present_value(&[Op::Leaf(leaf)]), leaf) {
            (Some(value), _) => Sign::Constant(value),
            // Its definition was too long to be written out.
            (None, Leaf::Variable(id)) if builder.reads_amounts(id) => Sign::Unknown,
            (None, _) => Sign::NotNegative,
        }
    });
    !sign.is_not_negative()
}

/// Of each constant part of some code, only the sign matters to that of the whole.
fn rely_on_signs(code: &[Op], builder: &Builder) {
    let starts = starts(code);
    let mut end = code.len();
    while end > 0 {
        let part = &code[starts[end - 1]..end];
        if builder.is_constant(part) {
            builder.compare(part, Binary::AtLeast, 0.0);
            end -= part.len();
        } else {
            end -= 1;
        }
    }
}

/// What is known of the sign of a value.
#[derive(Clone, Copy)]
enum Sign {
    Constant(f64),
    NotNegative,
    Unknown,
}

impl Sign {
    fn is_not_negative(self) -> bool {
        match self {
            Sign::Constant(value) => value >= 0.0,
            Sign::NotNegative => true,
            Sign::Unknown => false,
        }
    }

    fn not_negative_if(condition: bool) -> Self {
        if condition { Sign::NotNegative } else { Sign::Unknown }
    }
}

impl Number for Sign {
    fn exactly(value: f64) -> Self {
        Sign::Constant(value)
    }

    fn unary(self, operator: Unary) -> Self {
        match (self, operator) {
            (Sign::Constant(value), _) => Sign::Constant(value.unary(operator)),
            (_, Unary::Exp | Unary::Sqrt | Unary::Abs | Unary::Not) => Sign::NotNegative,
            (_, Unary::Floor | Unary::Int | Unary::Tanh | Unary::Atan) => self,
            _ => Sign::Unknown,
        }
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        match (self, operator, right) {
            (Sign::Constant(left), _, Sign::Constant(right)) => {
                Sign::Constant(left.binary(operator, right))
            }
            (_, Binary::Subtract, _) => Sign::Unknown,
            (_, Binary::Power | Binary::Modulo, _) => Sign::not_negative_if(self.is_not_negative()),
            (_, Binary::Max, _) => {
                Sign::not_negative_if(self.is_not_negative() || right.is_not_negative())
            }
            _ if Op::Binary(operator).gives_truth() => Sign::NotNegative,
            _ => Sign::not_negative_if(self.is_not_negative() && right.is_not_negative()),
        }
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        Sign::not_negative_if(then.is_not_negative() && otherwise.is_not_negative())
    }
}

//! Formulas as postfix code and as infix text.

use crate::model::VariableId;
use crate::model::expr::{Leaf, Op};
use crate::run::Decimal;
use crate::syntax::tree::{Binary, Reading, Unary};

/// Postfix code whose variables are the symbols of a document. It has no counts and no tokens.
pub(in crate::formats) type Math = Vec<Op>;

pub(in crate::formats) type SymbolId = VariableId;

pub(in crate::formats) fn number(value: f64) -> Math {
    vec![Op::Leaf(Leaf::Real(value))]
}

pub(in crate::formats) fn symbol(id: SymbolId) -> Math {
    vec![Op::Leaf(Leaf::Variable(id))]
}

pub(in crate::formats) fn symbols(math: &[Op]) -> impl Iterator<Item = SymbolId> {
    math.iter().filter_map(|op| if let Op::Leaf(Leaf::Variable(id)) = op { Some(*id) } else { None })
}

/// A factor of 1 is left out.
pub(in crate::formats) fn join(mut left: Math, operator: Binary, right: Math) -> Math {
    match operator {
        Binary::Multiply if left == number(1.0) => right,
        Binary::Multiply if right == number(1.0) => left,
        _ => {
            left.extend(right);
            left.push(Op::Binary(operator));
            left
        }
    }
}

pub(in crate::formats) fn choice(condition: Math, then: Math, otherwise: Math) -> Math {
    [condition, then, otherwise, vec![Op::Choice]].concat()
}

/// The same, with numbers and truths converted where the other is expected, since few readers do that themselves.
pub(in crate::formats) fn typed(math: &[Op], wants_truth: bool) -> Math {
    let convert = |code: Math, wants_truth| match (code.last().is_some_and(|op| op.gives_truth()), wants_truth) {
        (false, true) => join(code, Binary::Differ, number(0.0)),
        (true, false) => choice(code, number(1.0), number(0.0)),
        _ => code,
    };
    let mut stack: Vec<Math> = Vec::new();
    for &op in math {
        let is_logical = matches!(op, Op::Unary(Unary::Not) | Op::Binary(Binary::And | Binary::Or));
        let mut operands = stack.split_off(stack.len() - op.arity()).into_iter();
        let mut code = operands.next().map(|first| convert(first, is_logical || op == Op::Choice)).unwrap_or_default();
        code.extend(operands.flat_map(|operand| convert(operand, is_logical)));
        code.push(op);
        stack.push(code);
    }
    convert(stack.pop().unwrap_or_default(), wants_truth)
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Dialect {
    /// The text form of SBML Level 3, which Antimony uses.
    Sbml,
    MuParser,
}

/// How tightly a text holds together.
const ATOM: u8 = 9;
const SIGNED: u8 = 4;

pub(in crate::formats) fn function(operator: Unary) -> &'static str {
    match operator {
        Unary::Negate => "minus",
        Unary::Not => "not",
        Unary::Log => "ln",
        Unary::Log10 => "log10",
        Unary::Exp => "exp",
        Unary::Sqrt => "sqrt",
        Unary::Sin => "sin",
        Unary::Cos => "cos",
        Unary::Tan => "tan",
        Unary::Int => "quotient",
        Unary::Floor => "floor",
        Unary::Abs => "abs",
        Unary::Asin => "asin",
        Unary::Acos => "acos",
        Unary::Atan => "atan",
        Unary::Tanh => "tanh",
    }
}

/// Its MathML name, and where it has one, its sign and how tightly that binds.
pub(in crate::formats) fn operator(operator: Binary) -> (&'static str, Option<(&'static str, u8)>) {
    match operator {
        Binary::Or => ("or", Some(("||", 1))),
        Binary::And => ("and", Some(("&&", 1))),
        Binary::Less => ("lt", Some(("<", 2))),
        Binary::Greater => ("gt", Some((">", 2))),
        Binary::AtMost => ("leq", Some(("<=", 2))),
        Binary::AtLeast => ("geq", Some((">=", 2))),
        Binary::Equal => ("eq", Some(("==", 2))),
        Binary::Differ => ("neq", Some(("!=", 2))),
        Binary::Add => ("plus", Some(("+", SIGNED))),
        Binary::Subtract => ("minus", Some(("-", SIGNED))),
        Binary::Multiply => ("times", Some(("*", 5))),
        Binary::Divide => ("divide", Some(("/", 5))),
        Binary::Power => ("power", Some(("^", 6))),
        Binary::Modulo => ("rem", None),
        Binary::Max => ("max", None),
        Binary::Min => ("min", None),
    }
}

pub(in crate::formats) fn infix<'a>(
    math: &[Op],
    wants_truth: bool,
    dialect: Dialect,
    id: &dyn Fn(SymbolId) -> &'a str,
) -> String {
    let is_net = dialect == Dialect::MuParser;
    let held = |(text, level): (String, u8), least| if level < least { format!("({text})") } else { text };
    // muParser rounds only to the nearest.
    let truncated = |x: &str| format!("if(({x}) < 0, -rint(-({x}) - 0.5), rint(({x}) - 0.5))");
    let mut stack: Vec<(String, u8)> = Vec::new();
    for op in typed(math, wants_truth) {
        let mut operands = stack.split_off(stack.len() - op.arity()).into_iter();
        let mut next = || operands.next().unwrap_or_default();
        let atom = |text: &str| (text.to_owned(), ATOM);
        stack.push(match op {
            Op::Leaf(Leaf::Integer(value) | Leaf::Real(value)) => match value {
                _ if value.is_finite() || !is_net => {
                    (Decimal(value).to_string(), if value < 0.0 { SIGNED } else { ATOM })
                }
                _ => (format!("({} / 0)", if value.is_nan() { 0.0 } else { value.signum() }), ATOM),
            },
            Op::Leaf(Leaf::Variable(symbol)) => atom(id(symbol)),
            Op::Leaf(Leaf::Reading(Reading::Time)) => atom(if is_net { "time()" } else { "time" }),
            Op::Leaf(Leaf::Reading(Reading::Events)) => atom("[E]"),
            Op::Leaf(Leaf::Reading(Reading::Clashes)) => atom("[E-]"),
            Op::Leaf(Leaf::Reading(Reading::TimeLimit)) => atom("[Tmax]"),
            Op::Leaf(Leaf::Reading(Reading::EventLimit)) => atom("[Emax]"),
            Op::Leaf(Leaf::Reading(Reading::ProcessorTime)) => atom("[Tsim]"),
            Op::Leaf(Leaf::Token(_) | Leaf::Count(_) | Leaf::RegionCount(_)) => {
                unreachable!("a document's formulas have symbols for these")
            }
            Op::Unary(Unary::Negate) => (format!("-{}", held(next(), ATOM)), SIGNED),
            Op::Unary(Unary::Not) if is_net => atom(&format!("({} == 0)", held(next(), ATOM))),
            Op::Unary(Unary::Not) => atom(&format!("(!({}))", next().0)),
            Op::Unary(Unary::Int) if is_net => atom(&truncated(&next().0)),
            Op::Unary(Unary::Int) => atom(&format!("quotient({}, 1)", next().0)),
            Op::Unary(Unary::Floor) if is_net => atom(&format!("rint({} - 0.5)", next().0)),
            Op::Unary(other) => atom(&format!("{}({})", function(other), next().0)),
            Op::Binary(Binary::Modulo) if is_net => {
                let a = held(next(), ATOM);
                let b = held(next(), ATOM);
                (format!("{a} - {b} * {}", truncated(&format!("{a} / {b}"))), SIGNED)
            }
            Op::Binary(which) => match operator(which) {
                (_, Some((sign, level))) => {
                    // Languages differ on how a chain of anything but arithmetic groups.
                    let mut text = held(next(), if matches!(level, SIGNED | 5) { level } else { level + 1 });
                    text.extend([" ", sign, " ", &held(next(), level + 1)]);
                    (text, level)
                }
                (name, None) => atom(&format!("{name}({}, {})", next().0, next().0)),
            },
            Op::Choice => {
                let condition = next().0;
                let then = next().0;
                let otherwise = next().0;
                let text = match is_net {
                    true => format!("if({condition}, {then}, {otherwise})"),
                    false => format!("piecewise({then}, {condition}, {otherwise})"),
                };
                (text, ATOM)
            }
        });
    }
    stack.pop().unwrap_or_default().0
}

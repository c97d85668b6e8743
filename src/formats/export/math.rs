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

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Type {
    Number,
    Truth,
}

/// The same code, with numbers and truths converted where the other is expected, since few readers
/// do that themselves.
pub(in crate::formats) fn typed(math: &[Op], wanted: Type) -> Math {
    let convert = |code: Math, wanted| {
        let is_truth = code.last().is_some_and(|op| op.gives_truth());
        match wanted {
            Type::Truth if !is_truth => join(code, Binary::Differ, number(0.0)),
            Type::Number if is_truth => choice(code, number(1.0), number(0.0)),
            _ => code,
        }
    };
    let mut stack: Vec<Math> = Vec::new();
    for &op in math {
        let is_logical = matches!(op, Op::Unary(Unary::Not) | Op::Binary(Binary::And | Binary::Or));
        let takes = if is_logical { Type::Truth } else { Type::Number };
        let mut operands = stack.split_off(stack.len() - op.arity()).into_iter();
        // The others are appended to the first, so that a long sum is not copied at each step.
        let mut code = match operands.next() {
            Some(first) => convert(first, if op == Op::Choice { Type::Truth } else { takes }),
            None => Math::new(),
        };
        code.extend(operands.flat_map(|operand| convert(operand, takes)));
        code.push(op);
        stack.push(code);
    }
    convert(stack.pop().expect("postfix code is well formed"), wanted)
}

/// How tightly a text holds together, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::formats) enum Level {
    Logic,
    Comparison,
    /// Also a text that starts with a sign.
    Sum,
    Product,
    Power,
    Atom,
}

/// A formula as text.
#[derive(Clone)]
pub(in crate::formats) struct Infix {
    pub text: String,
    pub level: Level,
}

impl Infix {
    pub fn atom(text: impl Into<String>) -> Self {
        Self { text: text.into(), level: Level::Atom }
    }

    /// In parentheses, unless it holds together more tightly than an operator of this level.
    pub fn tighter_than(self, level: Level) -> String {
        if self.level > level { self.text } else { format!("({})", self.text) }
    }
}

/// The name that SBML gives it, in text.
pub(in crate::formats) fn function_name(operator: Unary) -> &'static str {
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

/// The name that SBML gives it, in text and in MathML.
pub(in crate::formats) fn operator_name(operator: Binary) -> &'static str {
    match operator {
        Binary::Or => "or",
        Binary::And => "and",
        Binary::Less => "lt",
        Binary::Greater => "gt",
        Binary::AtMost => "leq",
        Binary::AtLeast => "geq",
        Binary::Equal => "eq",
        Binary::Differ => "neq",
        Binary::Add => "plus",
        Binary::Subtract => "minus",
        Binary::Multiply => "times",
        Binary::Divide => "divide",
        Binary::Power => "power",
        Binary::Modulo => "rem",
        Binary::Max => "max",
        Binary::Min => "min",
    }
}

/// `None` for an operator that is written as a function.
fn sign(operator: Binary) -> Option<(&'static str, Level)> {
    Some(match operator {
        Binary::Or => ("||", Level::Logic),
        Binary::And => ("&&", Level::Logic),
        Binary::Less => ("<", Level::Comparison),
        Binary::Greater => (">", Level::Comparison),
        Binary::AtMost => ("<=", Level::Comparison),
        Binary::AtLeast => (">=", Level::Comparison),
        Binary::Equal => ("==", Level::Comparison),
        Binary::Differ => ("!=", Level::Comparison),
        Binary::Add => ("+", Level::Sum),
        Binary::Subtract => ("-", Level::Sum),
        Binary::Multiply => ("*", Level::Product),
        Binary::Divide => ("/", Level::Product),
        Binary::Power => ("^", Level::Power),
        Binary::Modulo | Binary::Max | Binary::Min => return None,
    })
}

/// In the text form of SBML Level 3, but for the steps that `dialect` spells in its own way.
pub(in crate::formats) fn infix<'a>(
    math: &[Op],
    wanted: Type,
    id: &dyn Fn(SymbolId) -> &'a str,
    dialect: fn(Op, &[Infix]) -> Option<Infix>,
) -> String {
    let mut stack: Vec<Infix> = Vec::new();
    for op in typed(math, wanted) {
        let operands = stack.split_off(stack.len() - op.arity());
        stack.push(dialect(op, &operands).unwrap_or_else(|| spell(op, operands, id)));
    }
    stack.pop().expect("postfix code is well formed").text
}

fn spell<'a>(op: Op, operands: Vec<Infix>, id: &dyn Fn(SymbolId) -> &'a str) -> Infix {
    let mut operands = operands.into_iter();
    let mut next = || operands.next().expect("a step has all its operands");
    match op {
        Op::Leaf(Leaf::Integer(value) | Leaf::Real(value)) => Infix {
            text: Decimal(value).to_string(),
            level: if value < 0.0 { Level::Sum } else { Level::Atom },
        },
        Op::Leaf(Leaf::Variable(symbol)) => Infix::atom(id(symbol)),
        Op::Leaf(Leaf::Reading(reading)) => Infix::atom(match reading {
            Reading::Time => "time",
            Reading::Events => "[E]",
            Reading::Clashes => "[E-]",
            Reading::TimeLimit => "[Tmax]",
            Reading::EventLimit => "[Emax]",
            Reading::ProcessorTime => "[Tsim]",
        }),
        Op::Leaf(Leaf::Token(_) | Leaf::Count(_) | Leaf::RegionCount(_)) => {
            unreachable!("a document's formulas have symbols for these")
        }
        Op::Unary(Unary::Negate) => {
            Infix { text: format!("-{}", next().tighter_than(Level::Power)), level: Level::Sum }
        }
        Op::Unary(Unary::Not) => Infix::atom(format!("(!({}))", next().text)),
        Op::Unary(Unary::Int) => Infix::atom(format!("quotient({}, 1)", next().text)),
        Op::Unary(other) => Infix::atom(format!("{}({})", function_name(other), next().text)),
        Op::Binary(operator) => {
            let left = next();
            let right = next();
            let Some((sign, level)) = sign(operator) else {
                return Infix::atom(format!(
                    "{}({}, {})",
                    operator_name(operator),
                    left.text,
                    right.text
                ));
            };
            // Languages differ on how a chain of anything but arithmetic groups.
            let is_chain = left.level == level && matches!(level, Level::Sum | Level::Product);
            let mut text = if is_chain { left.text } else { left.tighter_than(level) };
            text.extend([" ", sign, " ", &right.tighter_than(level)]);
            Infix { text, level }
        }
        Op::Choice => {
            let condition = next().text;
            let then = next().text;
            let otherwise = next().text;
            Infix::atom(format!("piecewise({then}, {condition}, {otherwise})"))
        }
    }
}

//! The mathematical functions of other formats, under their MathML names, as postfix code.

use std::mem::take;

use super::builder::number;
use crate::model::expr::Op;
use crate::syntax::tree::{Binary, Unary};

type Code = Vec<Op>;

/// The most steps in one expression. Functions that repeat an argument could otherwise fill any
/// memory.
pub(in crate::formats) const MAX_STEPS: usize = 2_000_000;

/// The most in all the expressions of a file.
pub(in crate::formats) const MAX_FILE_STEPS: usize = 5 * MAX_STEPS;

fn unary(mut code: Code, operator: Unary) -> Code {
    code.push(Op::Unary(operator));
    code
}

pub(in crate::formats) fn binary(mut left: Code, operator: Binary, right: Code) -> Code {
    left.extend(right);
    left.push(Op::Binary(operator));
    left
}

/// Any number but 0 counts as true.
pub(in crate::formats) fn truth(code: Code) -> Code {
    if code.last().is_some_and(|op| op.gives_truth()) {
        code
    } else {
        binary(code, Binary::Differ, number(0.0))
    }
}

pub(in crate::formats) fn choice(condition: Code, then: Code, otherwise: Code) -> Code {
    [truth(condition), then, otherwise, vec![Op::Choice]].concat()
}

fn of_one(name: &str, x: Code) -> Option<Code> {
    use Binary::{Add, Divide, Multiply, Power, Subtract};
    let inverse = |code| binary(number(1.0), Divide, code);
    let cosh = |x: Code| {
        let falling = unary(unary(x.clone(), Unary::Negate), Unary::Exp);
        binary(binary(unary(x, Unary::Exp), Add, falling), Divide, number(2.0))
    };
    let log_of_root = |operator, x: Code| {
        let root = unary(
            binary(binary(x.clone(), Power, number(2.0)), operator, number(1.0)),
            Unary::Sqrt,
        );
        unary(binary(x, Add, root), Unary::Log)
    };
    // The logarithm of a number near 1 has few digits, and there these functions are their
    // argument.
    let unless_small = |x: Code, value| {
        choice(binary(unary(x.clone(), Unary::Abs), Binary::Less, number(1e-5)), x, value)
    };
    Some(match name {
        "minus" => unary(x, Unary::Negate),
        "not" => unary(truth(x), Unary::Not),
        "ln" => unary(x, Unary::Log),
        "exp" => unary(x, Unary::Exp),
        "sqrt" => unary(x, Unary::Sqrt),
        "abs" => unary(x, Unary::Abs),
        "floor" => unary(x, Unary::Floor),
        "ceiling" => unary(unary(unary(x, Unary::Negate), Unary::Floor), Unary::Negate),
        "sin" => unary(x, Unary::Sin),
        "cos" => unary(x, Unary::Cos),
        "tan" => unary(x, Unary::Tan),
        "tanh" => unary(x, Unary::Tanh),
        "arcsin" => unary(x, Unary::Asin),
        "arccos" => unary(x, Unary::Acos),
        "arctan" => unary(x, Unary::Atan),
        // A difference of exponentials would lose a small argument.
        "sinh" => binary(unary(x.clone(), Unary::Tanh), Multiply, cosh(x)),
        "cosh" => cosh(x),
        "arcsinh" => {
            let sign =
                choice(binary(x.clone(), Binary::Less, number(0.0)), number(-1.0), number(1.0));
            unless_small(x.clone(), binary(sign, Multiply, log_of_root(Add, unary(x, Unary::Abs))))
        }
        "arccosh" => log_of_root(Subtract, x),
        "arctanh" => {
            let ratio = binary(
                binary(number(1.0), Add, x.clone()),
                Divide,
                binary(number(1.0), Subtract, x.clone()),
            );
            unless_small(x, binary(number(0.5), Multiply, unary(ratio, Unary::Log)))
        }
        "sec" => inverse(of_one("cos", x)?),
        "csc" => inverse(of_one("sin", x)?),
        "cot" => inverse(of_one("tan", x)?),
        "sech" => inverse(of_one("cosh", x)?),
        "csch" => inverse(of_one("sinh", x)?),
        "coth" => inverse(of_one("tanh", x)?),
        _ => return None,
    })
}

fn of_two(name: &str, a: Code, b: Code) -> Option<Code> {
    Some(match name {
        "minus" => binary(a, Binary::Subtract, b),
        "divide" => binary(a, Binary::Divide, b),
        "power" => binary(a, Binary::Power, b),
        "rem" => binary(a, Binary::Modulo, b),
        "quotient" => unary(binary(a, Binary::Divide, b), Unary::Int),
        "neq" => binary(a, Binary::Differ, b),
        "implies" => binary(of_one("not", a)?, Binary::Or, truth(b)),
        // The degree, or the base, comes first.
        "root" => binary(b, Binary::Power, binary(number(1.0), Binary::Divide, a)),
        // A quotient of logarithms would put 1000 just under 3.
        "log" if a == number(10.0) => unary(b, Unary::Log10),
        "log" => binary(unary(b, Unary::Log), Binary::Divide, unary(a, Unary::Log)),
        _ => return None,
    })
}

/// The error says what is wrong, to follow the function's name.
pub(in crate::formats) fn call(name: &str, mut arguments: Vec<Code>) -> Result<Code, &'static str> {
    if arguments.iter().map(Vec::len).sum::<usize>() > MAX_STEPS {
        return Err("is part of an expression that is too large");
    }
    let fold = |parts: Vec<Code>, operator, empty: Option<f64>| {
        parts.into_iter().reduce(|all, each| binary(all, operator, each)).or(empty.map(number))
    };
    let truths = |parts: Vec<Code>| parts.into_iter().map(truth).collect();
    let chain = |parts: Vec<Code>, operator| {
        fold(
            parts
                .windows(2)
                .map(|pair| binary(pair[0].clone(), operator, pair[1].clone()))
                .collect(),
            Binary::And,
            None,
        )
    };
    let code = match name {
        "plus" => fold(arguments, Binary::Add, Some(0.0)),
        "times" => fold(arguments, Binary::Multiply, Some(1.0)),
        "max" => fold(arguments, Binary::Max, None),
        "min" => fold(arguments, Binary::Min, None),
        "and" => fold(truths(arguments), Binary::And, Some(1.0)),
        "or" => fold(truths(arguments), Binary::Or, Some(0.0)),
        "xor" => fold(truths(arguments), Binary::Differ, Some(0.0)),
        "eq" => chain(arguments, Binary::Equal),
        "lt" => chain(arguments, Binary::Less),
        "gt" => chain(arguments, Binary::Greater),
        "leq" => chain(arguments, Binary::AtMost),
        "geq" => chain(arguments, Binary::AtLeast),
        _ if of_one(name, Vec::new()).is_none()
            && of_two(name, Vec::new(), Vec::new()).is_none() =>
        {
            return Err("is not supported");
        }
        _ => match &mut arguments[..] {
            [only] => of_one(name, take(only)),
            [first, second] => of_two(name, take(first), take(second)),
            _ => None,
        },
    };
    code.ok_or("has the wrong number of arguments")
}

//! Formulas as MathML.

use crate::formats::export::math::{SymbolId, Type, function_name, operator_name, typed};
use crate::model::expr::{Leaf, Op};
use crate::run::Decimal;
use crate::syntax::tree::{Binary, Reading, Unary};

/// A subexpression as MathML.
struct Markup {
    text: String,
    /// Its last step, by which a long sum stays one `apply`.
    last: Op,
}

fn mathml_number(value: f64) -> String {
    match (Decimal(value).to_string(), value) {
        (_, f64::INFINITY) => "<infinity/>".to_owned(),
        (_, f64::NEG_INFINITY) => "<apply><minus/><infinity/></apply>".to_owned(),
        _ if value.is_nan() => "<notanumber/>".to_owned(),
        (text, _) => match text.split_once('e') {
            Some((mantissa, exponent)) => {
                format!("<cn type=\"e-notation\">{mantissa}<sep/>{exponent}</cn>")
            }
            None => format!("<cn>{text}</cn>"),
        },
    }
}

pub(super) fn mathml<'a>(math: &[Op], wanted: Type, id: &dyn Fn(SymbolId) -> &'a str) -> String {
    const TIME: &str = "<csymbol encoding=\"text\" \
        definitionURL=\"http://www.sbml.org/sbml/symbols/time\">time</csymbol>";
    const END: &str = "</apply>";
    let mut stack: Vec<Markup> = Vec::new();
    for op in typed(math, wanted) {
        let mut operands = stack.split_off(stack.len() - op.arity()).into_iter();
        let mut next = || operands.next().expect("a step has all its operands");
        let text = match op {
            Op::Leaf(Leaf::Integer(value) | Leaf::Real(value)) => mathml_number(value),
            Op::Leaf(Leaf::Variable(symbol)) => format!("<ci>{}</ci>", id(symbol)),
            Op::Leaf(Leaf::Reading(Reading::Time)) => TIME.to_owned(),
            Op::Leaf(_) => unreachable!("what SBML cannot read has been left out"),
            Op::Unary(Unary::Int) => format!("<apply><quotient/>{}<cn>1</cn>{END}", next().text),
            Op::Unary(Unary::Log10) => format!("<apply><log/>{}{END}", next().text),
            Op::Unary(Unary::Sqrt) => format!("<apply><root/>{}{END}", next().text),
            Op::Unary(which @ (Unary::Asin | Unary::Acos | Unary::Atan)) => {
                format!("<apply><arc{}/>{}{END}", &function_name(which)[1..], next().text)
            }
            Op::Unary(which) => format!("<apply><{}/>{}{END}", function_name(which), next().text),
            Op::Binary(which) => match next() {
                Markup { mut text, last }
                    if last == op && matches!(which, Binary::Add | Binary::Multiply) =>
                {
                    text.truncate(text.len() - END.len());
                    text + &next().text + END
                }
                Markup { text: left, .. } => {
                    format!("<apply><{}/>{left}{}{END}", operator_name(which), next().text)
                }
            },
            Op::Choice => {
                let condition = next().text;
                let then = next().text;
                let otherwise = next().text;
                format!(
                    "<piecewise><piece>{then}{condition}</piece>\
                     <otherwise>{otherwise}</otherwise></piecewise>"
                )
            }
        };
        stack.push(Markup { text, last: op });
    }
    format!(
        "<math xmlns=\"http://www.w3.org/1998/Math/MathML\">{}</math>",
        stack.pop().expect("postfix code is well formed").text
    )
}

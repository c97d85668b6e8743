//! Formulas as MathML.

use crate::formats::export::math::{SymbolId, function, operator, typed};
use crate::model::expr::{Leaf, Op};
use crate::run::Decimal;
use crate::syntax::tree::{Binary, Reading, Unary};

fn mathml_number(value: f64) -> String {
    match (Decimal(value).to_string(), value) {
        (_, f64::INFINITY) => "<infinity/>".to_owned(),
        (_, f64::NEG_INFINITY) => "<apply><minus/><infinity/></apply>".to_owned(),
        _ if value.is_nan() => "<notanumber/>".to_owned(),
        (text, _) => match text.split_once('e') {
            Some((mantissa, exponent)) => format!("<cn type=\"e-notation\">{mantissa}<sep/>{exponent}</cn>"),
            None => format!("<cn>{text}</cn>"),
        },
    }
}

pub(super) fn mathml<'a>(math: &[Op], wants_truth: bool, id: &dyn Fn(SymbolId) -> &'a str) -> String {
    const TIME: &str =
        "<csymbol encoding=\"text\" definitionURL=\"http://www.sbml.org/sbml/symbols/time\">time</csymbol>";
    const END: &str = "</apply>";
    // Each text comes with its last step, so that a long sum stays one `apply`.
    let mut stack: Vec<(String, Op)> = Vec::new();
    for op in typed(math, wants_truth) {
        let mut operands = stack.split_off(stack.len() - op.arity()).into_iter();
        let mut next = || operands.next().unwrap_or((String::new(), op));
        let text = match op {
            Op::Leaf(Leaf::Integer(value) | Leaf::Real(value)) => mathml_number(value),
            Op::Leaf(Leaf::Variable(symbol)) => format!("<ci>{}</ci>", id(symbol)),
            Op::Leaf(Leaf::Reading(Reading::Time)) => TIME.to_owned(),
            Op::Leaf(_) => unreachable!("what SBML cannot read has been left out"),
            Op::Unary(Unary::Int) => format!("<apply><quotient/>{}<cn>1</cn>{END}", next().0),
            Op::Unary(Unary::Log10) => format!("<apply><log/>{}{END}", next().0),
            Op::Unary(Unary::Sqrt) => format!("<apply><root/>{}{END}", next().0),
            Op::Unary(which @ (Unary::Asin | Unary::Acos | Unary::Atan)) => {
                format!("<apply><arc{}/>{}{END}", &function(which)[1..], next().0)
            }
            Op::Unary(which) => format!("<apply><{}/>{}{END}", function(which), next().0),
            Op::Binary(which) => match next() {
                (mut text, last) if last == op && matches!(which, Binary::Add | Binary::Multiply) => {
                    text.truncate(text.len() - END.len());
                    text + &next().0 + END
                }
                (left, _) => format!("<apply><{}/>{left}{}{END}", operator(which).0, next().0),
            },
            Op::Choice => {
                let condition = next().0;
                let then = next().0;
                let otherwise = next().0;
                format!("<piecewise><piece>{then}{condition}</piece><otherwise>{otherwise}</otherwise></piecewise>")
            }
        };
        stack.push((text, op));
    }
    format!(
        "<math xmlns=\"http://www.w3.org/1998/Math/MathML\">{}</math>",
        stack.pop().map(|top| top.0).unwrap_or_default()
    )
}

//! The named rate laws of a `.net` file, as rates that mass action multiplies.

use super::builder::number;
use super::functions::binary;
use crate::model::expr::Op;
use crate::syntax::tree::Binary::{Add, Divide, Multiply, Power, Subtract};
use crate::syntax::tree::Unary;

pub(super) const NAMES: [&str; 3] = ["Sat", "Hill", "MM"];

/// `amounts` are those of the reactants, in their written order. The error says what the law takes.
pub(super) fn rate(name: &str, constants: &[Vec<Op>], amounts: &[Vec<Op>]) -> Result<Vec<Op>, &'static str> {
    let of = |left: &[Op], operator, right: &[Op]| binary(left.to_vec(), operator, right.to_vec());
    match (name, constants, amounts) {
        ("Sat", [rate, halves @ ..], _) if (1..=amounts.len()).contains(&halves.len()) => {
            let saturate = |rate, (half, amount): (&Vec<Op>, &Vec<Op>)| binary(rate, Divide, of(half, Add, amount));
            Ok(halves.iter().zip(amounts).fold(rate.clone(), saturate))
        }
        ("Sat", ..) => Err("a rate, and a constant of saturation for each of one or more reactants"),
        ("Hill", [rate, half, power], [amount, ..]) => {
            let rise = of(amount, Power, &of(power, Subtract, &number(1.0)));
            Ok(of(&of(rate, Multiply, &rise), Divide, &of(&of(half, Power, power), Add, &of(amount, Power, power))))
        }
        ("Hill", ..) => Err("a reactant, and a rate, a constant of saturation and an exponent"),
        (_, [rate, half], [substrate, enzyme]) => {
            // The complex is the lesser root of C² - (S + E + K) C + S E, in the form that keeps its digits.
            let sum = of(&of(substrate, Add, enzyme), Add, half);
            let product = of(&number(4.0), Multiply, &of(substrate, Multiply, enzyme));
            let root = [of(&of(&sum, Multiply, &sum), Subtract, &product), vec![Op::Unary(Unary::Sqrt)]].concat();
            Ok(of(&of(&number(2.0), Multiply, rate), Divide, &of(&sum, Add, &root)))
        }
        _ => Err("a substrate and an enzyme, and the constants of catalysis and of Michaelis"),
    }
}

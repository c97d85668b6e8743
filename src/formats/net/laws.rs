//! The named rate laws of a `.net` file, as BioNetGen's `run_network` works them out.

use crate::formats::import::Builder;
use crate::formats::import::builder::number;
use crate::formats::import::functions::{binary, choice};
use crate::model::SpeciesId;
use crate::model::expr::{Leaf, Op};
use crate::syntax::tree::Binary::{
    self, Add, AtLeast, Divide, Greater, Max, Multiply, Power, Subtract,
};
use crate::syntax::tree::Unary;

pub(super) const NAMES: [&str; 4] = ["Ele", "Sat", "Hill", "MM"];

/// A propensity, as a rate and the reactants whose mass action multiplies it.
pub(super) struct Kinetics {
    pub rate: Vec<Op>,
    pub mass_action: Vec<SpeciesId>,
}

fn of(left: &[Op], operator: Binary, right: &[Op]) -> Vec<Op> {
    binary(left.to_vec(), operator, right.to_vec())
}

fn amount(species: SpeciesId, builder: &mut Builder) -> Vec<Op> {
    vec![Op::Leaf(Leaf::Count(builder.sum(vec![(species, 1.0)])))]
}

/// The reactants are in their written order. The error says what the law takes.
pub(super) fn kinetics(
    name: &str,
    constants: &[Vec<Op>],
    reactants: &[SpeciesId],
    builder: &mut Builder,
) -> Result<Kinetics, &'static str> {
    match (name, constants, reactants) {
        ("Ele", [rate], _) => Ok(Kinetics { rate: rate.clone(), mass_action: reactants.to_vec() }),
        ("Ele", ..) => Err("one rate"),
        // With no constant of saturation, it is of order 0.
        ("Sat", [rate], _) => Ok(Kinetics { rate: rate.clone(), mass_action: Vec::new() }),
        ("Sat", [rate, halves @ ..], _) if halves.len() <= reactants.len() => {
            let mut rate = rate.clone();
            for (half, &reactant) in halves.iter().zip(reactants) {
                rate = binary(rate, Divide, of(half, Add, &amount(reactant, builder)));
            }
            Ok(Kinetics { rate, mass_action: reactants.to_vec() })
        }
        ("Sat", ..) => Err("a rate, and at most one constant of saturation for each reactant"),
        ("Hill", [rate, half, exponent], [_, ..]) => {
            Ok(hill(rate, half, exponent, reactants, builder))
        }
        ("Hill", ..) => Err("a reactant, and a rate, a constant of saturation and an exponent"),
        (_, [rate, half], [_, _, ..]) => Ok(michaelis_menten(rate, half, reactants, builder)),
        _ => Err("a substrate and an enzyme, and the constants of catalysis and of Michaelis"),
    }
}

/// k Sⁿ / (Kⁿ + Sⁿ), times the mass action of the reactants after the first.
fn hill(
    rate: &[Op],
    half: &[Op],
    exponent: &[Op],
    reactants: &[SpeciesId],
    builder: &mut Builder,
) -> Kinetics {
    let substrate = amount(reactants[0], builder);
    let saturated = |substrate: &[Op], power: &[Op]| {
        let denominator = of(&of(half, Power, exponent), Add, &of(substrate, Power, exponent));
        of(&of(rate, Multiply, &of(substrate, Power, power)), Divide, &denominator)
    };
    let per_copy = saturated(&substrate, &of(exponent, Subtract, &number(1.0)));
    if builder.compare(exponent, AtLeast, 1.0) {
        return Kinetics { rate: per_copy, mass_action: reactants.to_vec() };
    }
    // With an exponent below 1, the rate for each copy is infinite where there is none.
    if reactants[1..].contains(&reactants[0]) {
        let rate = choice(of(&substrate, Greater, &number(0.0)), per_copy, number(0.0));
        return Kinetics { rate, mass_action: reactants.to_vec() };
    }
    Kinetics {
        rate: saturated(&of(&substrate, Max, &number(0.0)), exponent),
        mass_action: reactants[1..].to_vec(),
    }
}

/// The rate of catalysis times the amount of the complex. All the reactants after the first count
/// as the enzyme.
fn michaelis_menten(
    rate: &[Op],
    half: &[Op],
    reactants: &[SpeciesId],
    builder: &mut Builder,
) -> Kinetics {
    let substrate = amount(reactants[0], builder);
    let mut enzyme = amount(reactants[1], builder);
    for &more in &reactants[2..] {
        enzyme = binary(enzyme, Add, amount(more, builder));
    }
    // The complex is the lesser root of C² - (S + E + K) C + S E, in the form that keeps its
    // digits.
    let sum = of(&of(&substrate, Add, &enzyme), Add, half);
    let product = of(&number(4.0), Multiply, &of(&substrate, Multiply, &enzyme));
    let root =
        [of(&of(&sum, Multiply, &sum), Subtract, &product), vec![Op::Unary(Unary::Sqrt)]].concat();
    let for_each_pair = of(&of(&number(2.0), Multiply, rate), Divide, &of(&sum, Add, &root));
    match reactants {
        [first, second] if first != second => {
            Kinetics { rate: for_each_pair, mass_action: reactants.to_vec() }
        }
        _ => Kinetics {
            rate: binary(for_each_pair, Multiply, enzyme),
            mass_action: vec![reactants[0]],
        },
    }
}

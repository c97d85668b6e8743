//! Amounts that an engine which counts agents has to round up.

use super::expr::Formula;
use super::{Change, Model};
use crate::syntax::Diagnostic;

/// Rounding that adds more than this share of an amount changes the experiment.
const NOTABLE_SHARE: f64 = 0.05;

/// An amount that lies above a whole number by less than this share was meant to be that number.
const NOISE: f64 = 1e-12;

/// How rounding up spoils an amount.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rounding {
    Large,
    /// In floats, 100 * 0.07 is just over 7.
    OfNoise,
}

impl Rounding {
    /// `None` if rounding does no harm.
    pub fn of(amount: f64) -> Option<Self> {
        if amount.fract() > 0.0 && amount.fract() < NOISE * amount {
            Some(Self::OfNoise)
        } else if amount > 0.0 && amount.ceil() - amount > NOTABLE_SHARE * amount {
            Some(Self::Large)
        } else {
            None
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::Large => {
                "amounts are numbers of agents; for concentrations, pass `--engine ode`, \
                 which keeps fractions"
            }
            Self::OfNoise => "to round to the nearest whole number, write `[int] (AMOUNT + 0.5)`",
        }
    }
}

impl Change {
    /// How many agents it adds, or how often it applies its rule.
    pub fn times(&self) -> Option<&Formula> {
        match self {
            Change::Add { times, .. } | Change::Apply { times, .. } => Some(times),
            _ => None,
        }
    }

    /// For a change that is made from outside the model, and so has no place in it.
    pub fn rounding_warning(&self) -> Option<Diagnostic> {
        let amount = self.times()?.expr.constant?;
        let advice = Rounding::of(amount)?.advice();
        let message = format!("this amount is {}", outcome(amount));
        Some(Diagnostic::unplaced_warning(message).help(advice))
    }
}

fn outcome(amount: f64) -> String {
    let value = if amount < 1e-4 { format!("{amount:e}") } else { amount.to_string() };
    format!("{value}, which rounds up to {} where agents are counted", amount.ceil())
}

impl Model {
    /// Warns of the constant amounts that rounding spoils. A run warns of the others as it meets
    /// them.
    ///
    /// There is one warning for each cause, since every amount of a model in concentrations is
    /// rounded.
    pub fn rounding_warnings(&self) -> Vec<Diagnostic> {
        let mut formulas: Vec<_> = self.changes().filter_map(Change::times).collect();
        // An effect on several compartments has become one effect for each.
        formulas.dedup_by_key(|formula| formula.span);

        let mut warnings = Vec::new();
        for cause in [Rounding::Large, Rounding::OfNoise] {
            let mut spoilt = formulas
                .iter()
                .filter(|formula| formula.expr.constant.and_then(Rounding::of) == Some(cause));
            let Some(first) = spoilt.next() else { continue };
            let amount = first.expr.constant.expect("only constants were kept");
            let written = self.sources.quote(first.span);
            let subject = if written.parse() == Ok(amount) {
                "this amount is".to_owned()
            } else {
                format!("the amount `{written}` comes to")
            };
            let more = match spoilt.count() {
                0 => String::new(),
                1 => "; 1 more is rounded too".to_owned(),
                count => format!("; {count} more are rounded too"),
            };
            let message = format!("{subject} {}{more}", outcome(amount));
            warnings.push(Diagnostic::warning(first.span, message).help(cause.advice()));
        }
        warnings
    }
}

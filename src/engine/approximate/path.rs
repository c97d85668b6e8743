//! What the inputs of some formulas do during one step of a solver, and the search of that step for
//! a crossing.
//!
//! A solver's dense output is a polynomial, so a few samples give it back. Its enclosures then rule
//! out most of the step at once, and halving finds the first crossing in the rest, however brief
//! the excursion is.

use index_vec::IndexVec;

use super::formulas::Formulas;
use crate::model::expr::tape::{Cone, InputId, SwitchId, Values};
use crate::model::expr::{Enclosure, Interval, Number};
use crate::syntax::tree::Binary;

/// The dense outputs of both methods have a lower degree than this.
pub(super) const SAMPLES: usize = 6;

/// The most pieces of one step that a search encloses. Bounds that stay loose, as those of 0 / 0
/// do, end there.
pub(super) const MOST_PIECES: u32 = 400;

/// In the share of the step that has gone by, with the constant first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Polynomial([f64; SAMPLES]);

/// The share of a step at which it is sampled.
pub(super) fn sample_share(sample: usize) -> f64 {
    sample as f64 / (SAMPLES - 1) as f64
}

impl Polynomial {
    /// By Newton's divided differences, which give a constant back exactly.
    pub fn through(mut samples: [f64; SAMPLES]) -> Self {
        for order in 1..SAMPLES {
            for place in (order..SAMPLES).rev() {
                samples[place] = (samples[place] - samples[place - 1]) / sample_share(order);
            }
        }
        for node in (0..SAMPLES - 1).rev() {
            for place in node..SAMPLES - 1 {
                samples[place] -= sample_share(node) * samples[place + 1];
            }
        }
        Self(samples)
    }

    pub fn at(&self, share: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, coefficient| sum * share + coefficient)
    }

    fn enclose(&self, from: f64, to: f64) -> Enclosure {
        let middle = 0.5 * (from + to);
        let radius = 0.5 * (to - from);
        // Horner's scheme, repeated, gives the Taylor series at the middle.
        let mut series = self.0;
        for done in 0..SAMPLES - 1 {
            for place in (done..SAMPLES - 1).rev() {
                series[place] += middle * series[place + 1];
            }
        }
        let mut bend = 0.0;
        for (power, coefficient) in series.iter().enumerate().skip(2) {
            bend += power as f64 * coefficient.abs() * radius.powi(power as i32);
        }
        let slope = series[1] * radius;
        Enclosure::new(
            [self.at(from), series[0], self.at(to)],
            Interval::new(slope - bend, slope + bend),
        )
    }
}

/// The inputs of one list of formulas, as polynomials over a step.
pub(super) struct Path {
    /// When the step starts and ends, as the formulas read time.
    start: f64,
    end: f64,
    samples: IndexVec<InputId, [f64; SAMPLES]>,
    polynomials: IndexVec<InputId, Polynomial>,
    /// The inputs that are followed. The others are never read.
    followed: Vec<InputId>,
    inputs: IndexVec<InputId, Enclosure>,
    /// Over the piece that was last enclosed.
    pub enclosures: Values<Enclosure>,
}

impl Path {
    /// It can enclose any part of `cone`.
    pub fn new(formulas: &Formulas, cone: &Cone) -> Self {
        let inputs = formulas.inputs.len();
        Self {
            start: 0.0,
            end: 0.0,
            samples: vec![[0.0; SAMPLES]; inputs].into(),
            polynomials: vec![Polynomial([0.0; SAMPLES]); inputs].into(),
            followed: formulas.tape.inputs_in(cone).collect(),
            inputs: vec![Enclosure::exactly(0.0); inputs].into(),
            enclosures: formulas.tape.values(),
        }
    }

    /// Takes the amounts at one of the step's samples.
    pub fn sample(&mut self, formulas: &Formulas, sample: usize, amounts: &[f64]) {
        for &input in &self.followed {
            let terms = formulas.terms[input].iter();
            self.samples[input][sample] =
                terms.map(|&(species, weight)| weight * amounts[species.index()]).sum();
        }
    }

    /// To be called once all samples are in.
    pub fn fit(&mut self, start: f64, end: f64) {
        self.start = start;
        self.end = end;
        for &input in &self.followed {
            self.polynomials[input] = Polynomial::through(self.samples[input]);
        }
    }

    /// Encloses a cone from one share of the step to another.
    pub fn enclose(&mut self, formulas: &Formulas, cone: &Cone, from: f64, to: f64) {
        for &input in &self.followed {
            let mut enclosure = self.polynomials[input].enclose(from, to);
            let is_clipped = enclosure.range.low < 0.0
                && formulas.is_count(input)
                && formulas.terms[input].iter().all(|&(_, weight)| weight >= 0.0);
            if is_clipped {
                enclosure = enclosure.binary(Binary::Max, Enclosure::exactly(0.0));
            }
            self.inputs[input] = enclosure;
        }
        let length = self.end - self.start;
        let times =
            [from, 0.5 * (from + to), to].map(|share| (self.start + share * length).min(self.end));
        let time = Enclosure::new(times, Interval::exactly(0.5 * (to - from) * length));
        formulas.tape.evaluate(cone, time, &self.inputs, &mut self.enclosures);
    }

    /// Whether the modes of some switches, whose arguments lie in `cone`, hold from one share of
    /// the step to another.
    pub fn keeps_modes(
        &mut self,
        formulas: &Formulas,
        cone: &Cone,
        switches: &[SwitchId],
        shares: [f64; 2],
    ) -> bool {
        self.enclose(formulas, cone, shares[0], shares[1]);
        switches.iter().all(|&switch| {
            let switch = formulas.tape.switch(switch);
            switch.admits_all(self.enclosures[switch.argument].range)
        })
    }
}

/// A step in which something may change.
pub(super) trait Watch {
    /// True only if nothing changes from one share of the step to another.
    fn is_clear(&mut self, shares: [f64; 2]) -> bool;

    fn has_changed(&mut self, time: f64) -> bool;
}

/// The first time after `start`, and up to `end`, at which something has changed.
pub(super) fn first_change(watch: &mut impl Watch, start: f64, end: f64) -> Option<f64> {
    let share = |time: f64| (time - start) / (end - start);
    let mut found = watch.has_changed(end).then_some(end);
    let mut cleared = start;
    // The ends of the pieces that lie ahead, the nearest last.
    let mut ahead = vec![end];
    let mut pieces = 0;
    while let Some(&next) = ahead.last() {
        let middle = 0.5 * (cleared + next);
        let is_least =
            middle <= cleared || middle >= next || next - cleared <= 1e-16 * (end - start);
        let is_bracket = found == Some(next);
        pieces += u32::from(!is_bracket);
        if is_least && is_bracket {
            break;
        }
        if is_least
            || !is_bracket
                && (pieces > MOST_PIECES || watch.is_clear([share(cleared), share(next)]))
        {
            cleared = next;
            ahead.pop();
            continue;
        }
        if watch.has_changed(middle) {
            found = Some(middle);
            ahead.clear();
        }
        ahead.push(middle);
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_give_a_polynomial_back_and_its_enclosure_holds_it() {
        let exact = |x: f64| 2.0 - 3.0 * x + 40.0 * x * x * x - 45.0 * x.powi(5);
        let polynomial =
            Polynomial::through(std::array::from_fn(|sample| exact(sample_share(sample))));
        let range = polynomial.enclose(0.5, 0.9).range;
        for step in 0..=40 {
            let x = 0.5 + 0.01 * f64::from(step);
            assert!((polynomial.at(x) - exact(x)).abs() < 1e-10);
            assert!(range.low - 1e-10 <= exact(x) && exact(x) <= range.high + 1e-10);
        }
    }
}

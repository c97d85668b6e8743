//! The search of a step for a peak, a dip or a pole of some rate that the solver did not sample.
//!
//! Enclosures only say where to look. A step is taken again only for a point at which the solution
//! really fails the equations, so a loose bound costs a little searching, and never shortens a
//! step.

use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::path::{MOST_PIECES, Path};
use crate::model::expr::tape::{Cone, TermId};

/// A term that leaves the range of its ends by less than this share of its size hides nothing.
const LEAST_FEATURE: f64 = 1e-3;

const SHORTEST_PIECE: f64 = 1e-13;

/// A rate that has no bound, and is this many times its size at the ends of the step, has a pole.
const POLE: f64 = 1e4;

pub(super) struct Peaks {
    /// The terms that may have a narrow feature, and the rates among them.
    terms: Vec<TermId>,
    rates: Vec<TermId>,
    pub cone: Cone,
}

/// A part of the step, in shares of it, that may hide something.
struct Piece {
    from: f64,
    to: f64,
    suspicion: f64,
}

/// What the search needs of the step that has just been taken.
pub(super) trait Trial {
    /// Encloses a cone from one share of the step to another.
    fn enclose(&mut self, cone: &Cone, shares: [f64; 2]);

    fn view<T>(&self, look: impl FnOnce(&Formulas, &Path) -> T) -> T;

    /// Whether the solution's slope at a share of the step is far from what the equations give.
    fn has_defect(&mut self, share: f64) -> bool;
}

impl Peaks {
    pub fn new(formulas: &Formulas) -> Self {
        let is_sharp = formulas.tape.sharp_terms(true);
        let rates: Vec<_> =
            formulas.tape.outputs.iter().copied().filter(|&output| is_sharp[output]).collect();
        let cone = formulas.tape.cone(rates.iter().copied());
        Self {
            terms: cone.terms().iter().copied().filter(|&term| is_sharp[term]).collect(),
            rates,
            cone,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// How many times further than is harmless some term may leave the range of its ends, if any
    /// may.
    ///
    /// Each term is judged by itself, so that a small peak is not lost on a large background.
    fn suspicion(&self, formulas: &Formulas, path: &Path) -> Option<f64> {
        let mut worst = None;
        for &term in &self.terms {
            let enclosure = path.enclosures[term];
            let [start, _, end] = enclosure.samples;
            let mut size = start.abs().max(end.abs());
            if formulas.tape.is_sum(term) {
                // What is left when two parts cancel is mostly the looseness of their bounds.
                for operand in formulas.tape.operands(term) {
                    size = size.max(path.enclosures[operand].seen().magnitude());
                }
            }
            let allowed = 0.5 * (end - start).abs() + LEAST_FEATURE * size;
            let excess =
                (enclosure.range.high - start.max(end)).max(start.min(end) - enclosure.range.low);
            if excess > allowed && worst.is_none_or(|worst| excess / allowed > worst) {
                worst = Some(excess / allowed);
            }
        }
        worst
    }

    /// `sizes` are those of the rates at the ends of the step.
    fn has_pole(&self, path: &Path, sizes: &[f64]) -> bool {
        self.rates.iter().zip(sizes).any(|(&rate, &size)| {
            let rate = path.enclosures[rate];
            !rate.range.is_bounded()
                && size > 0.0
                && (POLE * size..f64::INFINITY).contains(&rate.samples[1].abs())
        })
    }

    /// A share of the step, below `until`, at which the solver has missed something.
    pub fn find(&self, trial: &mut impl Trial, until: f64) -> Option<f64> {
        if self.is_empty() {
            return None;
        }
        trial.enclose(&self.cone, [0.0, until]);
        let suspicion = trial.view(|formulas, path| self.suspicion(formulas, path))?;
        let sizes: Vec<_> = trial.view(|_, path| {
            let ends = self.rates.iter().map(|&rate| path.enclosures[rate].samples);
            ends.map(|[start, _, end]| start.abs().max(end.abs())).collect()
        });
        let mut pending = vec![Piece { from: 0.0, to: until, suspicion }];
        for _ in 0..MOST_PIECES / 2 {
            // The worst comes first, so that merely loose bounds cannot use up the search.
            let worst = (0..pending.len())
                .max_by(|&a, &b| pending[a].suspicion.total_cmp(&pending[b].suspicion))?;
            let Piece { from, to, .. } = pending.swap_remove(worst);
            let middle = 0.5 * (from + to);
            if trial.has_defect(middle) {
                return Some(middle);
            }
            for [from, to] in [[from, middle], [middle, to]] {
                trial.enclose(&self.cone, [from, to]);
                if trial.view(|_, path| self.has_pole(path, &sizes)) {
                    return Some(0.5 * (from + to));
                }
                if to - from > SHORTEST_PIECE
                    && let Some(suspicion) =
                        trial.view(|formulas, path| self.suspicion(formulas, path))
                {
                    pending.push(Piece { from, to, suspicion });
                }
            }
        }
        None
    }
}

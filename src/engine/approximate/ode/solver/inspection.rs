//! What the error control cannot see in a step: a switch that should have turned, or a feature
//! between its samples.

use super::Solver;
use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::ode::VectorField;
use crate::engine::approximate::ode::adapter::slice;
use crate::engine::approximate::ode::peaks::{Peaks, Trial};
use crate::engine::approximate::ode::switching::Switching;
use crate::engine::approximate::path::{Path, SAMPLES, Watch, first_change, sample_share};
use crate::engine::approximate::state::ApproximateState;
use crate::model::expr::tape::Cone;

/// A step with a stale Jacobian is taken again, this much shorter, unless it is shorter than this
/// share of the run.
const RETAKE: f64 = 0.4;
const SHORTEST_RETAKE: f64 = 1e-10;

/// The slope of the dense output is a little off even in a sound step. A defect must be this many
/// tolerances to count.
const DEFECT: f64 = 100.0;

pub(super) struct Inspector {
    pub switching: Switching,
    /// The terms that the switches' arguments need.
    arguments: Cone,
    peaks: std::rc::Rc<Peaks>,
    path: Path,
}

pub(super) enum Verdict {
    Accept,
    /// It holds up to this time on the solver's clock.
    Cut(f64),
    /// It should be taken again, up to this share of it.
    Retake(f64),
}

impl Inspector {
    pub fn new(field: &VectorField) -> Self {
        let tape = &field.formulas.tape;
        let arguments =
            tape.cone(field.switches.iter().map(|&switch| tape.switch(switch).argument));
        let peaks = Peaks::new(&field.formulas);
        let both = tape.cone(arguments.terms().iter().chain(peaks.cone.terms()).copied());
        Self {
            switching: Switching::new(field),
            arguments,
            peaks: peaks.into(),
            path: Path::new(&field.formulas, &both),
        }
    }
}

impl Solver {
    fn time_at(&self, share: f64) -> f64 {
        self.step.start + share * (self.step.end - self.step.start)
    }

    fn trace_path(&mut self) {
        for sample in 0..SAMPLES {
            self.read_at(self.time_at(sample_share(sample)));
            let mut field = self.shared.field.borrow_mut();
            field.set_variables(slice(&self.variables));
            self.inspector.path.sample(&field.formulas, sample, &field.amounts);
        }
        self.inspector.path.fit(self.shared.time(self.step.start), self.shared.time(self.step.end));
    }

    pub(super) fn inspect(&mut self, state: &mut ApproximateState) -> Verdict {
        let start = self.step.start;
        let end = self.step.end;
        let length = end - start;
        if self.is_stiff
            && length > SHORTEST_RETAKE * state.duration()
            && self.load_end().has_softened(length)
        {
            return Verdict::Retake(RETAKE);
        }
        let has_switches = !self.field().switches.is_empty();
        let peaks = self.inspector.peaks.clone();
        if length == 0.0 || !has_switches && peaks.is_empty() {
            return Verdict::Accept;
        }
        state.work += 32 * self.field().size();
        self.trace_path();
        let turn = if has_switches { first_change(self, start, end) } else { None };
        let until = turn.map_or(1.0, |time| (time - start) / length);
        if let Some(share) = peaks.find(self, until) {
            return Verdict::Retake(share);
        }
        if has_switches {
            let field = self.shared.field.borrow();
            let Inspector { switching, arguments, path, .. } = &mut self.inspector;
            path.enclose(&field.formulas, arguments, 0.0, until);
            switching.follow(&field, path);
        }
        match turn {
            Some(time) => Verdict::Cut(time),
            None if self.has_stale_ramp() => Verdict::Cut(end),
            None => Verdict::Accept,
        }
    }

    /// Whether some switch slides on a ramp that no longer suits the amounts at the end of the
    /// step.
    fn has_stale_ramp(&mut self) -> bool {
        if !self.field().is_sliding() {
            return false;
        }
        drop(self.load_end());
        Switching::has_stale_ramp(&mut self.field(), &self.shared.tolerances.borrow())
    }
}

impl Watch for Solver {
    fn is_clear(&mut self, shares: [f64; 2]) -> bool {
        let field = self.shared.field.borrow();
        self.inspector.path.keeps_modes(
            &field.formulas,
            &self.inspector.arguments,
            &field.switches,
            shares,
        )
    }

    fn has_changed(&mut self, time: f64) -> bool {
        self.read_at(time);
        !self.shared.load(slice(&self.variables), time).keeps_modes()
    }
}

impl Trial for Solver {
    fn enclose(&mut self, cone: &Cone, [from, to]: [f64; 2]) {
        self.inspector.path.enclose(&self.shared.field.borrow().formulas, cone, from, to);
    }

    fn view<T>(&self, look: impl FnOnce(&Formulas, &Path) -> T) -> T {
        look(&self.shared.field.borrow().formulas, &self.inspector.path)
    }

    fn has_defect(&mut self, share: f64) -> bool {
        const SPAN: f64 = 1e-4;
        let length = self.step.end - self.step.start;
        let mut read = |share: f64| {
            let time = self.time_at(share.clamp(0.0, 1.0));
            self.read_at(time);
            (time, slice(&self.variables).to_vec())
        };
        let (earlier, before) = read(share - SPAN);
        let (later, after) = read(share + SPAN);
        let (time, amounts) = read(share);
        let mut field = self.shared.load(&amounts, time);
        let mut defects = vec![0.0; amounts.len()];
        field.derivative(&mut defects);
        for (place, defect) in defects.iter_mut().enumerate() {
            *defect = (*defect - (after[place] - before[place]) / (later - earlier)).abs() / DEFECT;
        }
        // An amount that passes 0 within the step is not known any better there than at its ends.
        let sizes = amounts.iter().zip(&self.before).map(|(now, start)| now.abs().max(start.abs()));
        let errors: Vec<_> = self.shared.tolerances.borrow().errors(sizes).collect();
        let exceeds = |place: usize, slack: f64| defects[place] > errors[place] / length + slack;
        if !(0..amounts.len()).any(|place| exceeds(place, 0.0)) {
            return false;
        }
        // In a stiff problem, an error within the tolerances already makes a large defect.
        let local: Vec<_> =
            self.shared.tolerances.borrow().errors(amounts.iter().copied()).collect();
        field
            .slope_errors(&local)
            .into_iter()
            .enumerate()
            .any(|(place, slack)| exceeds(place, slack))
    }
}

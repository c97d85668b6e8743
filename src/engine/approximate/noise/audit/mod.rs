//! Follows, beside a run, what its engine leaves out.
//!
//! It keeps the covariance of the noise that the engine drops and of the noise that it keeps, and
//! two estimates of the error in the mean. It only reads the run, so a run gives the same numbers
//! with an audit and without one.

mod bias;

use std::rc::Rc;

use index_vec::{IndexVec, index_vec};
use nalgebra::DMatrix;

use super::stretch::Stretch;
use super::verdict::{Judge, VARIANCE_ERROR};
use super::{Covariance, Linearisation, Omission, Places, escape};
use crate::engine::Report;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::model::SpeciesId;
use crate::model::expr::Interval;

/// The equations are linearised again when the amounts have moved, and at least this often in a
/// run.
const LEAST_UPDATES: f64 = 20.0;

/// A move of this many molecules past a peak or a switch is followed in so many parts.
const STRIDE: f64 = 100.0;
const PARTS_OF_STRIDE: u32 = 32;

/// The arithmetic that it may do before it waits for the engine to do as much.
const ALLOWANCE: f64 = 2e8;

/// The same until the engine first leaves something out. It only follows the noise that is kept
/// then, and to forget that can add a warning but not hide one.
const IDLE_ALLOWANCE: f64 = 1e6;

/// The columns of the errors in the mean.
pub(super) const CURVATURE: usize = 0;
pub(super) const LAG: usize = 1;

pub(crate) struct Audit<'a> {
    omission: Omission,
    kinetics: Kinetics<'a>,
    places: Rc<Places>,
    dropped: Covariance,
    kept: Covariance,
    /// What the exact mean has more than the run: because rates are not linear over the dropped
    /// noise, and because fast species reach their equilibrium at once.
    errors: DMatrix<f64>,
    /// Each reaction's mean firings so far, and those that the dropped noise would have added.
    firings: IndexVec<ReactionId, Firings>,
    stretch: Stretch,
    judge: Judge,
    /// The arithmetic that it may still do. It earns as much as the engine does, and is suspended
    /// while it is in debt.
    credit: f64,
    allowance: f64,
    /// The engine's work when the credit was last topped up.
    work_seen: usize,
    is_suspended: bool,
    /// The present stretch is one that the linear equations cannot follow.
    must_forget: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Firings {
    pub mean: f64,
    pub missed: f64,
}

impl<'a> Audit<'a> {
    pub fn new(state: &ApproximateState<'a>, omission: Omission) -> Self {
        let system = state.system;
        let places = Places::changed_by(system, system.reaction_ids());
        let size = places.species.len();
        let allowance = if omission.is_empty() { IDLE_ALLOWANCE } else { ALLOWANCE };
        Self {
            omission,
            kinetics: Kinetics::new(state),
            dropped: Covariance::zero(&places),
            kept: Covariance::zero(&places),
            errors: DMatrix::zeros(size, 2),
            firings: index_vec![Firings::default(); system.reaction_count],
            places,
            stretch: Stretch::new(state),
            judge: Judge::new(state),
            credit: allowance,
            allowance,
            work_seen: state.work,
            is_suspended: false,
            must_forget: false,
        }
    }

    /// From now on, the engine leaves out other noise.
    pub fn change_omission(&mut self, omission: Omission) {
        self.update();
        self.set_omission(omission);
    }

    fn set_omission(&mut self, omission: Omission) {
        if self.allowance == IDLE_ALLOWANCE && !omission.is_empty() {
            self.allowance = ALLOWANCE;
            self.credit = ALLOWANCE;
        }
        self.omission = omission;
    }

    /// The engine now rounds the firings of a time this long. That holds for the present stretch
    /// too.
    pub fn set_rounding_time(&mut self, time: f64) {
        self.set_omission(Omission::Rounding { time });
    }

    /// The engine has moved an amount to its equilibrium in no time.
    pub fn note_equilibration(&mut self, species: SpeciesId, change: f64) {
        self.stretch.equilibrations[species.index()] += change;
    }

    /// The same for a move at the very start of the stretch.
    pub fn note_first_equilibration(&mut self, species: SpeciesId, change: f64) {
        if let Some(place) = self.places.of(species) {
            self.errors[(place, LAG)] -= change;
        }
    }

    /// An intervention has changed the state since the last sample.
    pub fn disturb(&mut self, state: &ApproximateState<'a>) {
        self.update();
        // What is taken away takes its noise along.
        for (place, species) in self.places.species.iter().enumerate() {
            let share = state.amount(*species) / self.stretch.last[species.index()];
            if (0.0..1.0).contains(&share) {
                self.errors.row_mut(place).scale_mut(share);
                for covariance in [&mut self.dropped.matrix, &mut self.kept.matrix] {
                    covariance.row_mut(place).scale_mut(share);
                    if self.places.is_dense {
                        covariance.column_mut(place).scale_mut(share);
                    }
                }
            }
        }
        if self.kinetics.adopt_settings(state) {
            self.judge.adopt_settings(state);
        }
        self.stretch = Stretch::new(state);
    }

    pub fn forget_after_next_sample(&mut self) {
        self.must_forget = true;
    }

    /// Starts from no noise, as if the run began here.
    fn forget(&mut self) {
        self.dropped.matrix.fill(0.0);
        self.kept.matrix.fill(0.0);
        self.errors.fill(0.0);
        self.stretch.start_again();
    }

    /// Takes the run's amounts, which must be those of the present.
    pub fn sample(&mut self, state: &ApproximateState) {
        let work = state.work - self.work_seen;
        self.work_seen = state.work;
        self.credit = self.allowance.min(self.credit + work as f64);
        if self.strides_over_feature(state) {
            // The noise that arises before a peak and that which arises after it do different
            // things, so they are kept apart.
            self.update();
            for left in (1..=PARTS_OF_STRIDE).rev() {
                self.stretch.extend_towards(state, 1.0 / f64::from(left));
                self.update();
            }
        }
        self.stretch.extend_towards(state, 1.0);
        if self.stretch.is_due(state.duration() / LEAST_UPDATES, &self.omission) {
            self.update();
        }
    }

    /// Whether a sharp rate has changed much since the last sample, while what it reads has gone a
    /// long way.
    fn strides_over_feature(&mut self, state: &ApproximateState) -> bool {
        let Kinetics { formulas, is_sharp, .. } = &mut self.kinetics;
        if state.now() == self.stretch.end || !is_sharp.contains(&true) {
            return false;
        }
        let ranges = formulas.segments(&self.stretch.last, state.amounts());
        (0..formulas.len()).filter(|&formula| is_sharp[formula]).any(|formula| {
            let range = formulas.range(formula, Interval::new(state.now(), state.now()), &ranges);
            range.width() > 0.5 * range.magnitude()
                && formulas.inputs_of(formula).any(|input| ranges[input].width() > STRIDE)
        })
    }

    /// Judges the observables at the last sample, where someone looks at them.
    pub fn conclude(&mut self, report: &mut Report) {
        self.update();
        if !self.is_suspended {
            let evidence = self.stretch.evidence(&self.omission, &self.dropped, &self.kept);
            self.judge.judge_means(
                self.kinetics.system,
                &evidence,
                &self.errors,
                &self.firings,
                report,
            );
        }
    }

    /// Says how much spread the observables have lacked in the run so far.
    pub fn sum_up(&mut self, report: &mut Report) {
        self.conclude(report);
        let evidence = self.stretch.evidence(&self.omission, &self.dropped, &self.kept);
        self.judge.sum_up(self.kinetics.system, &evidence, report);
    }

    /// Carries the noise across the present stretch, and starts the next.
    fn update(&mut self) {
        let length = self.stretch.end - self.stretch.start;
        if length <= 0.0 {
            return;
        }
        self.is_suspended = self.credit < if self.is_suspended { self.allowance } else { 0.0 };
        if self.must_forget || self.is_suspended {
            self.must_forget = false;
            return self.forget();
        }
        self.propagate(length);
        let evidence = self.stretch.evidence(&self.omission, &self.dropped, &self.kept);
        self.judge.judge_spreads(self.kinetics.system, &evidence, length);
        self.stretch.start_again();
        let is_sound = |matrix: &DMatrix<f64>| matrix.iter().all(|entry| entry.abs() < 1e100);
        if ![&self.dropped.matrix, &self.kept.matrix, &self.errors].into_iter().all(is_sound) {
            self.forget();
        }
    }

    fn propagate(&mut self, length: f64) {
        let system = self.kinetics.system;
        let means: Vec<_> =
            self.stretch.integrals.iter().map(|integral| integral / length).collect();
        let time = self.stretch.start + 0.5 * length;
        self.kinetics.load(&means, time);
        let is_driven = self.driven_inputs();
        let is_swept = self.smooth_sweeps(time, &is_driven);
        let linearisation = self.linearise(&means);
        let work = self.spread_noise(&linearisation, length);
        // The noise that bends the rates is that of the stretch's end, since fast noise builds up
        // at once.
        let excesses = self.excesses(time, &is_swept, &is_driven);
        self.carry_errors(&linearisation, &excesses, length);
        if self.places.is_dense {
            let matters = |each| {
                self.dropped.get(each, each) > VARIANCE_ERROR * self.kept.get(each, each).max(0.0)
            };
            if let Some(species) = escape::find(
                &mut self.kinetics,
                &linearisation,
                &self.dropped,
                &means,
                time,
                matters,
            ) {
                self.judge.note_tipping(species, length);
            }
            self.credit -= (64 * self.places.species.len() * system.reaction_count) as f64;
        }
        self.credit -= (work
            + 64 * (system.reaction_count + self.kinetics.formulas.whole.terms().len()))
            as f64;
    }

    /// The kinetics are loaded at these means.
    fn linearise(&self, means: &[f64]) -> Linearisation {
        let mut linearisation =
            Linearisation::new(&self.places, &self.kinetics, self.kinetics.system.reaction_ids());
        for (place, species) in self.places.species.iter().enumerate() {
            // What is absent stays so, however well it would grow.
            if means[species.index()] == 0.0 {
                let entry = if self.places.is_dense { (place, place) } else { (place, 0) };
                linearisation.jacobian[entry] = linearisation.jacobian[entry].min(0.0);
            }
        }
        linearisation
    }

    /// Carries both covariances across the stretch. Gives the arithmetic that it took.
    fn spread_noise(&mut self, linearisation: &Linearisation, length: f64) -> usize {
        let diffusion = |part: fn(f64) -> f64| {
            let variances = self.kinetics.system.reaction_ids().map(|id| {
                let propensity = self.kinetics.propensity(id);
                (id, propensity * part(self.omission.share(id, propensity)))
            });
            linearisation.diffusion(&self.kinetics, variances)
        };
        let dropped = diffusion(|dropped_share| dropped_share);
        let kept = diffusion(|dropped_share| 1.0 - dropped_share);
        let no_forcing = DMatrix::zeros(self.places.species.len(), 0);
        let propagator = linearisation.propagator(vec![dropped, kept], no_forcing, length);
        self.dropped.matrix = propagator.carry(&self.dropped.matrix, 0);
        self.kept.matrix = propagator.carry(&self.kept.matrix, 1);
        propagator.work
    }

    /// Carries the errors in the mean across the stretch, and adds those that arise in it.
    fn carry_errors(
        &mut self,
        linearisation: &Linearisation,
        excesses: &IndexVec<ReactionId, f64>,
        length: f64,
    ) {
        let mut forcing = DMatrix::zeros(self.places.species.len(), 2);
        for (id, &excess) in excesses.iter_enumerated() {
            self.firings[id].mean += length * self.kinetics.propensity(id);
            self.firings[id].missed += length * excess;
            for (species, gain) in self.kinetics.changes(id) {
                let place = self.places.of(species).expect("it changes");
                forcing[(place, CURVATURE)] += gain * excess;
            }
        }
        for (place, species) in self.places.species.iter().enumerate() {
            forcing[(place, LAG)] = -self.stretch.equilibrations[species.index()] / length;
        }
        self.errors =
            linearisation.propagator(Vec::new(), forcing, length).carry_deviations(&self.errors);
    }
}

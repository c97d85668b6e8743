//! The state that the approximate engines share: amounts, the rates of laws, and a stretch of time
//! in which they hold.

use index_vec::IndexVec;

use super::noise::Audit;
use super::system::{Amounts, ReactionId, System};
use crate::engine::Report;
use crate::engine::species_state::SpeciesState;
use crate::model::expr::{Outlook, Quantities, Scope};
use crate::model::{RuleId, SpeciesId};
use crate::network::LawId;
use crate::sampling::Random;
use crate::syntax::Diagnostic;

/// A rate that starts from 0 is never steady. So a window is shorter than this share of the run
/// only while the change of a rate in it comes to `NEGLIGIBLE` firings or more, and it is never
/// shorter than the second share.
const SHORT_WINDOW: f64 = 1e-5;
const SHORTEST_WINDOW: f64 = 1e-13;
const NEGLIGIBLE: f64 = 1e-3;

/// An engine pauses after this much work, some milliseconds of it, so that its caller can notice an
/// interrupt.
const WORK_PER_PAUSE: usize = 1 << 22;

pub(super) struct ApproximateState<'a> {
    pub system: &'a System,
    /// Its list of amounts also holds the tokens. Its quantities get those only when a formula is
    /// evaluated.
    pub species_state: SpeciesState<'a>,
    /// As last refreshed.
    pub rates: IndexVec<LawId, f64>,
    pub window: Window,
    /// The laws that read time, and that a window must keep steady. A solver needs no such help.
    pub windowed: Vec<LawId>,
    /// Where the run starts and ends.
    pub start: f64,
    pub limit: f64,
    pub last_event: Option<(RuleId, f64)>,
    pub report: Report,
    /// The arithmetic done so far, in rough units of a few nanoseconds, and how much of it came
    /// before the last pause.
    pub work: usize,
    pub work_at_pause: usize,
    /// The stepper has just asked for an interlude.
    pub gives_way: bool,
    pub audit: Option<Box<Audit<'a>>>,
}

/// A stretch of time in which no rate jumps, and time alone changes none by much.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub start: f64,
    pub end: f64,
    /// When a rate next jumps.
    pub jump: f64,
}

impl Window {
    /// Where a rate that is held still for the whole window is best evaluated.
    pub fn middle(self) -> f64 {
        (0.5 * (self.start + self.end)).min(self.last())
    }

    /// At a jump, the rate already has its new value.
    pub fn last(self) -> f64 {
        self.end.min(self.jump.next_down()).max(self.start)
    }
}

impl ApproximateState<'_> {
    pub fn is_due_to_pause(&self) -> bool {
        self.work - self.work_at_pause > WORK_PER_PAUSE
    }

    /// Shows the audit the amounts, which must be those of the present.
    pub fn sample_audit(&mut self) {
        if let Some(mut audit) = self.audit.take() {
            audit.sample(self);
            self.audit = Some(audit);
        }
    }

    /// The present, or at a jump the last moment before it while the old window is still open.
    pub fn rate_time(&self) -> f64 {
        self.now().min(self.window.last())
    }

    pub fn now(&self) -> f64 {
        self.species_state.quantities.time
    }

    pub fn set_time(&mut self, time: f64) {
        self.species_state.quantities.time = time;
    }

    pub fn duration(&self) -> f64 {
        self.limit - self.start
    }

    pub fn quantities(&self) -> &Quantities {
        &self.species_state.quantities
    }

    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.species_state.random
    }

    #[inline]
    pub fn amounts(&self) -> &[f64] {
        &self.species_state.contents.amounts
    }

    #[inline]
    pub fn amounts_mut(&mut self) -> &mut [f64] {
        &mut self.species_state.contents.amounts
    }

    #[inline]
    pub fn amount(&self, species: SpeciesId) -> f64 {
        self.amounts()[species.index()]
    }

    #[inline]
    pub fn amount_mut(&mut self, species: SpeciesId) -> &mut f64 {
        &mut self.species_state.contents.amounts[species.index()]
    }

    /// Copies the tokens from the list of amounts to the quantities, where observables and
    /// interventions read them.
    pub fn publish_tokens(&mut self) {
        self.system
            .copy_tokens(&self.species_state.contents.amounts, &mut self.species_state.quantities);
    }

    /// Evaluates formulas at the present amounts.
    pub fn with_scope<T>(&mut self, work: impl FnOnce(&mut Scope<Amounts>) -> T) -> T {
        self.system.with_scope(
            &self.species_state.contents.amounts,
            &mut self.species_state.quantities,
            work,
        )
    }

    pub fn refresh(&mut self, law: LawId, time: f64) {
        let rate = &self.system.laws[law].rate;
        self.rates[law] = self.with_scope(|scope| scope.value_at(rate, time));
    }

    pub fn refresh_varying(&mut self, time: f64) {
        for &law in &self.system.varying {
            self.refresh(law, time);
        }
    }

    /// When some rate next jumps, or else a time up to which none does.
    fn next_jump(&mut self) -> f64 {
        let limit = self.limit;
        let mut jump = f64::INFINITY;
        for part in &self.system.jumps {
            match self.with_scope(|scope| scope.next_change(part, limit)) {
                Outlook::At(time) => jump = jump.min(time),
                Outlook::NotBy(time) if time < limit => {
                    jump = jump.min(time.max(self.now() + SHORT_WINDOW * self.duration()))
                }
                Outlook::NotBy(_) => {}
            }
        }
        jump
    }

    /// Starts a window now, in which time changes no rate by more than `tolerance` of its greatest
    /// value.
    pub fn open_window(&mut self, tolerance: f64) {
        let start = self.now();
        let limit = self.limit;
        let jump = if self.window.jump <= start { self.next_jump() } else { self.window.jump };
        let mut width =
            (4.0 * (self.window.end - self.window.start)).max(SHORT_WINDOW * self.duration());
        if self.windowed.is_empty() {
            width = f64::INFINITY;
        }
        let window = |width: f64| Window {
            start,
            end: (start + width).max(start.next_up()).min(jump).min(limit),
            jump,
        };
        for place in 0..self.windowed.len() {
            while !self.is_steady(self.windowed[place], window(width), tolerance) {
                width = width.min(limit - start) / 2.0;
            }
        }
        self.window = window(width);
        self.work += 64 * (1 + self.windowed.len());
    }

    fn is_steady(&mut self, law: LawId, window: Window, tolerance: f64) -> bool {
        let system = self.system;
        let length = window.end - window.start;
        if length <= SHORTEST_WINDOW * self.duration() || window.end <= window.start.next_up() {
            return true;
        }
        let (low, high) = self.with_scope(|scope| {
            scope.extremes(&system.laws[law].rate, window.start, window.last(), None)
        });
        let change = high - low;
        // A rate that is undefined until some species appears gives no reason to hurry.
        if high.is_nan() || change <= tolerance * high.abs().max(low.abs()) && change.is_finite() {
            return true;
        }
        let ways = || system.ways_of(law, self.amounts());
        length <= SHORT_WINDOW * self.duration()
            && (!change.is_finite() || change * ways() * length <= NEGLIGIBLE)
    }

    /// Whether the window has ended, or the amounts have moved so that time changes some rate by
    /// more than it allows.
    #[inline]
    pub fn needs_window(&mut self, tolerance: f64) -> bool {
        let system = self.system;
        let window = self.window;
        let now = self.now();
        if now >= window.end {
            return true;
        }
        let could_shrink =
            now > window.start && window.end - window.start > 2.0 * SHORT_WINDOW * self.duration();
        could_shrink
            && (0..self.windowed.len()).any(|place| {
                let law = self.windowed[place];
                // With some slack, so that a rate on the brink does not end every window.
                system.laws[law].rate.expr.reads.mixture
                    && !self.is_steady(law, window, 1.2 * tolerance)
            })
    }

    #[inline]
    pub fn propensity(&self, reaction: ReactionId) -> Result<f64, Diagnostic> {
        let law = self.system.law_of[reaction];
        let ways = self.system.reactions[reaction].ways(self.amounts());
        match self.rates[law] * ways {
            propensity if (0.0..f64::INFINITY).contains(&propensity) => Ok(propensity),
            // A rate such as |B()| / |A()| may be undefined while nothing can fire.
            _ if ways == 0.0 => Ok(0.0),
            _ => Err(self.system.bad_rate(law, self.rates[law], self.now())),
        }
    }

    /// Fills in every propensity, and gives their sum.
    pub fn propensities(
        &self,
        propensities: &mut IndexVec<ReactionId, f64>,
    ) -> Result<f64, Diagnostic> {
        let system = self.system;
        let amounts = self.amounts();
        propensities.resize(system.reaction_count, 0.0);
        let mut total = 0.0;
        let mut has_negative = false;
        for (propensity, pair) in propensities.raw.iter_mut().zip(&system.pairs.raw) {
            *propensity = self.rates[pair.law] * pair.ways(amounts);
            total += *propensity;
            has_negative |= *propensity < 0.0;
        }
        if total.is_finite() && !has_negative {
            return Ok(total);
        }
        // A reaction that is no pair, or a rate that may be at fault, takes a closer look.
        for (reaction, propensity) in propensities.iter_mut_enumerated() {
            if !(0.0..f64::INFINITY).contains(propensity) {
                *propensity = self.propensity(reaction)?;
            }
        }
        Ok(propensities.iter().sum())
    }

    /// How often a reaction can fire, forwards if `direction` is 1 and backwards if it is -1,
    /// before a species runs out.
    #[inline]
    pub fn most_firings(&self, reaction: ReactionId, direction: f64) -> f64 {
        let mut most = f64::INFINITY;
        for &(species, gain) in &self.system.reactions[reaction].changes {
            let loss = -gain * direction;
            if loss > 0.0 && self.amount(species) < most * loss && !self.system.is_token(species) {
                most = self.amount(species) / loss;
            }
        }
        most
    }

    /// Changes the amounts as that many firings would.
    #[inline]
    pub fn add_firings(&mut self, reaction: ReactionId, times: f64) {
        let system = self.system;
        let varying = &system.laws[system.law_of[reaction]].gains;
        if !varying.is_empty() {
            let gains: Vec<_> = varying
                .iter()
                .map(|gain| (gain.token, self.with_scope(|scope| scope.value(&gain.amount))))
                .collect();
            for (token, gain) in gains {
                *self.amount_mut(token) += gain * times;
            }
        }
        for &(species, gain) in &system.reactions[reaction].changes {
            *self.amount_mut(species) += gain * times;
        }
    }

    /// Counts firings as events.
    #[inline]
    pub fn record(&mut self, reaction: ReactionId, times: f64) {
        let events = &mut self.species_state.quantities.events;
        *events = events.saturating_add(times as u64).min(u64::MAX / 4);
        self.last_event = Some((self.system.rule_of(reaction), self.now()));
    }

    /// Fires once. It is an error if an imported law lets a reaction fire without its reactants.
    pub fn fire(&mut self, reaction: ReactionId) -> Result<(), Diagnostic> {
        self.add_firings(reaction, 1.0);
        self.record(reaction, 1.0);
        let system = self.system;
        for &(species, _) in &system.reactions[reaction].changes {
            self.check(species)?;
        }
        for gain in &system.laws[system.law_of[reaction]].gains {
            self.check(gain.token)?;
        }
        Ok(())
    }

    #[inline]
    pub fn check_all(&self) -> Result<(), Diagnostic> {
        if self.amounts().iter().all(|amount| (0.0..f64::INFINITY).contains(amount)) {
            return Ok(());
        }
        for species in self.system.species() {
            self.check(species)?;
        }
        Ok(())
    }

    pub fn check(&self, species: SpeciesId) -> Result<(), Diagnostic> {
        let amount = self.amount(species);
        if amount.is_finite() && (amount >= 0.0 || self.system.is_token(species)) {
            return Ok(());
        }
        let name = self.system.name(species);
        let message = format!("at time {}, the amount of {name} is {amount:?}", self.now());
        let help = if amount < 0.0 {
            "no amount may be negative, so a rate must be 0 when a reactant has run out"
        } else {
            "it grows without bound, or a formula that feeds it is undefined"
        };
        Err(Diagnostic::unplaced(message).help(help))
    }
}

//! The event loop: a time, a compartment, a reaction in it, and perhaps a destination.

use super::CompartmentEngine;
use super::plan::{ChannelId, LocalLawId};
use super::weights::rounded_up;
use crate::engine::rates::{LocalRate, RateId, Verdict};
use crate::engine::{Engine, Goal, Stop, faults};
use crate::model::compartments::Compartment;
use crate::sampling::select;
use crate::syntax::Diagnostic;

/// The loop returns after about this much work, so that the caller can show progress and notice an
/// interrupt.
const WORK_PER_CALL: usize = 1 << 15;

impl CompartmentEngine<'_> {
    pub(super) fn run_to(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        let mut work = 0;
        while work < WORK_PER_CALL {
            work += 1 + std::mem::take(&mut self.backlog.refreshes);
            if !self.backlog.is_empty() || self.backlog.has_removals {
                self.update_weights()?;
            }
            let now = self.shared.quantities.time;
            if now >= goal.time {
                return Ok(Stop::Time);
            }
            let (compartment, channel) = if self.instant.total() > 0.0 {
                self.draw_instant()
            } else {
                let time = self.next_time.take().unwrap_or_else(|| match self.timed.total() {
                    0.0 => f64::INFINITY,
                    total => now + self.shared.random.exponential() / total,
                });
                let expiry = self.next_expiry();
                if time >= expiry.min(goal.time) {
                    match self.reach_boundary(goal, time, expiry) {
                        Some(stop) => return Ok(stop),
                        None => continue,
                    }
                }
                self.shared.quantities.time = time;
                self.draw()
            };
            self.may_affect_conditions = false;
            if self.try_firing(compartment, channel)?
                && (goal.watch
                    && self.may_affect_conditions
                    && !self.scope().is_within_quiet_bands()
                    || self.shared.quantities.events >= goal.events)
            {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Pause)
    }

    /// When the first window of a rate that reads time ends.
    #[inline]
    pub(super) fn next_expiry(&self) -> f64 {
        let ends = self.plan.kinds_with_windows.iter().map(|&kind| self.rates[kind].next_expiry());
        ends.fold(f64::INFINITY, f64::min)
    }

    /// The next draw lies beyond the goal or the end of a window.
    #[cold]
    fn reach_boundary(&mut self, goal: Goal, time: f64, expiry: f64) -> Option<Stop> {
        let stop = goal.stop_before(time, expiry);
        match stop {
            None => {
                self.shared.quantities.time = expiry;
                for rates in &mut self.rates {
                    rates.expire(expiry);
                }
                self.backlog.has_stale_rates = true;
            }
            Some(Stop::Time) => {
                self.next_time = Some(time);
                self.shared.quantities.time = goal.time;
            }
            Some(_) => {}
        }
        stop
    }

    #[inline]
    fn draw(&mut self) -> (Compartment, ChannelId) {
        let compartment = self.timed.choose(&mut self.shared.random);
        let layout = &self.plan.layouts[compartment.kind];
        let for_order = self.shared.random.uniform();
        let for_channel = self.shared.random.uniform();
        let order = match &layout.orders[..] {
            [only] => only,
            orders => &orders[select(self.shares(compartment), for_order)],
        };
        (compartment, order.first + order.tree.choose(self.store.record(compartment), for_channel))
    }

    /// Each infinite rule is equally likely, in each compartment where it can fire.
    fn draw_instant(&mut self) -> (Compartment, ChannelId) {
        let compartment = self.instant.choose(&mut self.shared.random);
        let local_laws: smallvec::SmallVec<[_; 8]> = self.instants(compartment).collect();
        let local = local_laws[self.shared.random.below(local_laws.len() as u32) as usize];
        let uniform = self.shared.random.uniform();
        let first = self.local_law(compartment, local).channels.start;
        (compartment, first + select(self.ways(compartment, local), uniform))
    }

    /// False if the draw was of a weight's excess over its propensity.
    #[inline]
    fn try_firing(&mut self, here: Compartment, id: ChannelId) -> Result<bool, Diagnostic> {
        let model = self.shared.model;
        let plan = self.plan;
        let layout = &plan.layouts[here.kind];
        let channel = &layout.channels[id];
        if let Some(rate) = channel.rate
            && self.thins(here, channel.local, rate)?
        {
            return Ok(false);
        }
        if channel.is_plain {
            for &(species, gain) in &layout.changes[id] {
                self.add(here, species, gain, model.rules[channel.rule].span)?;
            }
        } else if !self.try_in_full(here, channel.local, channel.reaction as usize)? {
            return Ok(false);
        }
        self.shared.quantities.events += 1;
        self.last_event = Some((channel.rule, self.shared.quantities.time));
        if plan.reads_events {
            for rates in &mut self.rates {
                rates.follow_events();
            }
            self.backlog.has_stale_rates = true;
        }
        Ok(true)
    }

    /// Whether a draw is thinned away.
    fn thins(
        &mut self,
        here: Compartment,
        law: LocalLawId,
        rate: RateId,
    ) -> Result<bool, Diagnostic> {
        let local = LocalRate { slot: here.slot, rate };
        let Some(threshold) = self.rates[here.kind].screen(local, &mut self.shared.random) else {
            return Ok(false);
        };
        let verdict = self.with_rates(here, |rates, scope| rates.test(local, threshold, scope));
        if verdict == Verdict::Invalid {
            self.rate(here, self.law(here, law))?;
        }
        Ok(verdict != Verdict::Kept)
    }

    /// For a reaction that is not plain: it may have tokens, a destination or an action.
    #[inline]
    fn try_in_full(
        &mut self,
        here: Compartment,
        local: LocalLawId,
        reaction: usize,
    ) -> Result<bool, Diagnostic> {
        let model = self.shared.model;
        let law = self.law(here, local);
        let placement = self.placement(law);
        let reaction = &law.reactions[reaction];
        let mut target = here;
        if let Some(destination) = &placement.destination {
            let targets = self.store.nesting.targets(here, destination);
            let spare = if self.instant.total() > 0.0 {
                0
            } else {
                rounded_up(targets.group_size) - targets.group_size
            };
            let Some(drawn) = targets.draw(spare, |bound| self.shared.random.below(bound)) else {
                return Ok(false);
            };
            target = drawn;
        }
        let span = model.rules[law.rule].span;
        if let Some(overflow) = reaction.overflow() {
            let time = self.shared.quantities.time;
            return Err(faults::counter_out_of_range(
                model,
                span,
                overflow.site,
                overflow.upwards,
                time,
            ));
        }
        if let tokens @ [_, ..] = law.tokens(model) {
            let gains: smallvec::SmallVec<[_; 4]> = self.inside(here, |scope| {
                tokens.iter().map(|(_, amount)| scope.value(amount)).collect()
            });
            for (&(token, ref amount), gain) in tokens.iter().zip(gains) {
                self.shared.set_token(
                    token,
                    self.shared.quantities.tokens[token] + gain,
                    amount.span,
                )?;
            }
            self.read_journal();
        }
        for &(species, gain) in &reaction.changes {
            self.add(here, species, gain, span)?;
        }
        if let Some(action) = placement.action {
            self.act(action, reaction, here, target, span)?;
        }
        Ok(true)
    }
}

//! What time alone will do to a rate or a condition.

use super::{Counts, Formula, Scope};
use crate::syntax::Diagnostic;

/// A stretch of time, starting now, in which a rate stays under a bound.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub end: f64,
    pub bound: f64,
}

/// The result of a search through time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outlook {
    /// The first time that passes.
    At(f64),
    /// No time up to this one passes. It falls short of the time asked for if the search ran out of
    /// steps.
    NotBy(f64),
}

/// Floats in order, as integers: halving a range of these reaches one float in 64 steps.
pub(crate) fn rank(time: f64) -> i64 {
    let bits = (time + 0.0).to_bits() as i64;
    if bits < 0 { i64::MIN - bits } else { bits }
}

fn unrank(rank: i64) -> f64 {
    f64::from_bits(if rank < 0 { i64::MIN - rank } else { rank } as u64)
}

/// Finds the first time in `(from, to]` that passes. `test(a, b)` may say no only if no time from
/// `a` to `b` passes, and `test(t, t)` is the truth at `t`.
pub(super) fn first_time(
    from: f64,
    to: f64,
    mut steps: u32,
    mut test: impl FnMut(f64, f64) -> bool,
) -> Outlook {
    let mut cleared = rank(from);
    let last = rank(to.min(f64::MAX));
    let mut stride = last.abs_diff(cleared);
    while cleared < last {
        if steps == 0 {
            return Outlook::NotBy(unrank(cleared));
        }
        steps -= 1;
        stride = stride.min(last.abs_diff(cleared));
        let end = cleared.saturating_add_unsigned(stride);
        let may_pass = test(unrank(if stride == 1 { end } else { cleared }), unrank(end));
        match (may_pass, stride) {
            (true, 1) => return Outlook::At(unrank(end)),
            (true, _) => stride /= 2,
            (false, _) => {
                cleared = end;
                stride = stride.saturating_add(stride.div_ceil(2));
            }
        }
    }
    Outlook::NotBy(to)
}

impl<C: Counts + ?Sized> Scope<'_, C> {
    /// The next moment, up to `until`, when time alone changes the truth of a condition.
    pub fn next_flip(&mut self, condition: &Formula, until: f64) -> Result<Outlook, Diagnostic> {
        let holds = self.holds(condition);
        self.first_with_truth(condition, !holds, self.quantities.time, until)
    }

    /// The next moment after `from`, and up to `until`, when time alone turns a condition from
    /// false to true.
    pub fn next_onset(
        &mut self,
        condition: &Formula,
        mut from: f64,
        until: f64,
    ) -> Result<Outlook, Diagnostic> {
        if self.holds_at(condition, from) {
            match self.first_with_truth(condition, false, from, until)? {
                Outlook::At(time) => from = time,
                still_true => return Ok(still_true),
            }
        }
        self.first_with_truth(condition, true, from, until)
    }

    fn first_with_truth(
        &mut self,
        condition: &Formula,
        truth: bool,
        from: f64,
        until: f64,
    ) -> Result<Outlook, Diagnostic> {
        const STEPS: u32 = 4000;
        let outlook = first_time(from, until, STEPS, |a, b| {
            if a == b {
                return self.holds_at(condition, a) == truth;
            }
            let range = self.range(condition, a, b, 0);
            if truth { range.high != 0.0 } else { range.low == 0.0 }
        });
        let now = self.quantities.time;
        match outlook {
            Outlook::NotBy(time) if time < until && time - now <= 1e-9 * now.abs() + 1e-300 => {
                // Loose bounds creep up on a crossing and never reach it. One that is this near is
                // found by halving.
                let near = until.min(time + 1e-6 * time.abs());
                match first_time(time, near, STEPS, |_, b| self.holds_at(condition, b) == truth) {
                    Outlook::NotBy(time) if time < until => {
                        let message =
                            format!("cannot tell when this condition changes after time {now}");
                        let advice = "write it so that it reads the time fewer times, \
                            or test it with an `alarm`";
                        Err(Diagnostic::error(condition.span, message).help(advice))
                    }
                    outlook => Ok(outlook),
                }
            }
            outlook => Ok(outlook),
        }
    }

    /// The next moment, up to `until`, when time alone changes the value of a formula that only
    /// jumps.
    pub fn next_change(&mut self, formula: &Formula, until: f64) -> Outlook {
        let value = self.value(formula);
        first_time(self.quantities.time, until, 20_000, |a, b| {
            let (low, high) = self.extremes(formula, a, b, None);
            low < value || high > value
        })
    }

    /// Whether a condition holds one floating-point step of time from now.
    pub fn is_about_to_hold(&mut self, condition: &Formula) -> bool {
        self.holds_at(condition, self.quantities.time.next_up())
    }

    /// Whether a condition stays false for the next `events` events and up to time `until`, unless
    /// what it counts changes.
    pub fn stays_false(&mut self, condition: &Formula, until: f64, events: u64) -> bool {
        self.range(condition, self.quantities.time, until, events).high == 0.0
    }

    /// A window for thinning a rate that has `matches` matches. `width` is the length to try, now
    /// and the next time.
    pub fn next_window(&mut self, rate: &Formula, matches: f64, width: &mut f64) -> Window {
        let window = self.window(rate, matches, *width);
        if window.end.is_finite() {
            *width = 2.0 * (window.end - self.quantities.time);
        }
        window
    }

    /// It is long enough that windows are rare, and short enough that rejections are.
    fn window(&mut self, rate: &Formula, matches: f64, mut width: f64) -> Window {
        let now = self.quantities.time;
        let value = self.value(rate);
        let whole = self.range(rate, now, f64::INFINITY, 0);
        if whole.low == whole.high && !whole.may_be_nan {
            return Window { end: f64::INFINITY, bound: value };
        }
        loop {
            let end = now + width;
            if end <= now.next_up() {
                return Window { end: now.next_up(), bound: value };
            }
            let range = self.range(rate, now, end, 0);
            let slack = range.high - range.low.max(0.0);
            let is_tight = slack <= 0.1 * range.high || slack * matches * width <= 1.0;
            // An infinite rate is no thinning bound: it must hold for the whole window or for none
            // of it.
            let is_usable = if value.is_infinite() {
                range.low == value
            } else {
                range.high.is_finite() && is_tight
            };
            if is_usable {
                let is_sound = range.low >= 0.0 && !range.may_be_nan;
                return Window {
                    end: if is_sound { end } else { self.first_fault(rate, end) },
                    bound: range.high.max(value),
                };
            }
            width = width.min(f64::MAX) / 2.0;
        }
    }

    /// A time by `end` when a rate is negative or NaN, so that the next window starts there and
    /// reports it; else `end`.
    fn first_fault(&mut self, rate: &Formula, end: f64) -> f64 {
        let now = self.quantities.time;
        let is_valid = |value: f64| value >= 0.0;
        let test = |a, b| {
            if a == b {
                return !is_valid(self.value_at(rate, a));
            }
            let range = self.range(rate, a, b, 0);
            range.may_be_nan || !is_valid(range.low)
        };
        match first_time(now, end, 400, test) {
            Outlook::At(time) => time,
            Outlook::NotBy(_) => end,
        }
    }
}

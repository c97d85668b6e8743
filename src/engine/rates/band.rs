//! The range that one input may move in before the rates that read it are bounded again.
//!
//! A narrow band is left often, and a wide one makes loose bounds. Each band weighs what these two
//! have cost, and doubles or halves its reach until they are alike. So it needs to know nothing of
//! the input's unit, nor of how steeply the rates follow it.

/// The reach changes once one cost is ahead of the other by this many exits.
const PATIENCE: f64 = 3.0;

/// A random walk leaves a band at a rate that falls with the square of its reach, while waste grows
/// in proportion to it. Their sum is least where the waste is twice the cost of the exits.
const WASTE_FOR_EACH_EXIT: f64 = 2.0;

/// Both ends belong to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct InputBand {
    pub low: f64,
    pub high: f64,
    /// How far to go to either side of the next value that it is centred on.
    reach: f64,
    /// How far past its end the input was at the last exit. No narrower band would last.
    step: f64,
    /// What the last exit cost, in nanoseconds or so.
    exit_cost: f64,
    /// The exits since the reach last changed, less the waste in the same unit.
    balance: f64,
}

impl InputBand {
    /// That of an input that has not been read yet.
    pub const EMPTY: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
        reach: 0.0,
        step: 0.0,
        exit_cost: 1.0,
        balance: 0.0,
    };

    #[inline]
    pub fn holds(&self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    #[inline]
    pub fn is_wide(&self) -> bool {
        self.low < self.high
    }

    /// Moves to a value that lies outside. `cost` is that of the bounds that this makes void.
    pub fn leave(&mut self, value: f64, cost: f64) {
        let step = (self.low - value).max(value - self.high);
        if cost > 0.0 && step.is_finite() {
            self.step = step;
            self.exit_cost = cost;
            self.balance += 1.0;
            if self.balance >= PATIENCE {
                self.balance = 0.0;
                self.reach = (2.0 * self.reach).max(step);
            }
        }
        self.centre(value);
    }

    /// Notes work that a narrower band might have saved, and tells whether it is time to `narrow`.
    pub fn charge(&mut self, waste: f64) -> bool {
        self.balance -= waste / (WASTE_FOR_EACH_EXIT * self.exit_cost);
        self.balance <= -PATIENCE
    }

    pub fn narrow(&mut self, value: f64) {
        self.balance = 0.0;
        self.reach = if self.reach >= 2.0 * self.step { self.reach / 2.0 } else { 0.0 };
        self.centre(value);
    }

    fn centre(&mut self, value: f64) {
        self.reach = self.reach.min(2.0 * value.abs().max(self.step));
        if !(value.abs() + self.reach).is_finite() {
            self.reach = 0.0;
        }
        self.low = value - self.reach;
        self.high = value + self.reach;
        // Many rates are 0 or undefined where an input is 0, so the band stays well clear of that.
        if value >= 0.0 {
            self.low = self.low.max(value / 2.0);
        } else {
            self.high = self.high.min(value / 2.0);
        }
        if value.fract() == 0.0 && self.step.fract() == 0.0 {
            self.low = self.low.ceil();
            self.high = self.high.floor();
        }
    }

    /// For a checkpoint.
    pub fn to_array(self) -> [f64; 6] {
        [self.low, self.high, self.reach, self.step, self.exit_cost, self.balance]
    }

    /// `None` if no band has these numbers.
    pub fn from_array([low, high, reach, step, exit_cost, balance]: [f64; 6]) -> Option<Self> {
        let is_length = |length: f64| length.is_finite() && length >= 0.0;
        let is_sound = is_length(reach)
            && is_length(step)
            && (1.0..1e18).contains(&exit_cost)
            && balance.abs() < PATIENCE;
        is_sound.then_some(Self { low, high, reach, step, exit_cost, balance })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exits_widen_a_band_and_waste_narrows_it_to_a_point() {
        let mut band = InputBand::EMPTY;
        let mut value = 1000.0;
        for _ in 0..200 {
            value += 1.0;
            if !band.holds(value) {
                band.leave(value, 100.0);
            }
            assert!(band.holds(value));
        }
        assert!(band.high - band.low >= 64.0, "{band:?}");
        for _ in 0..100 {
            if band.charge(100.0) {
                band.narrow(value);
            }
        }
        assert_eq!([band.low, band.high], [value, value]);
    }

    #[test]
    fn a_band_holds_its_value_and_keeps_its_sign() {
        let values = [0.0, 1.0, -1.0, 3.0, 1e-300, -0.25, 1e308, -1e308, f64::INFINITY, 7.0, 2.0];
        let mut band = InputBand::EMPTY;
        for value in values.into_iter().cycle().take(200) {
            if !band.holds(value) {
                band.leave(value, 100.0);
                assert!(band.holds(value), "{value} is outside {band:?}");
                assert!(value == 0.0 || !band.holds(0.0), "{band:?} holds 0 and {value}");
            }
        }
    }
}

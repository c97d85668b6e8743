//! Choice by a linear search, among weights whose sum is kept by adding differences.

/// A running sum that knows how much rounding it may hold, and is made afresh before that matters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningSum {
    sum: f64,
    /// The rounding error is at most this many times the machine epsilon.
    error_bound: f64,
}

impl RunningSum {
    pub fn of(weights: &[f64]) -> Self {
        Self { sum: weights.iter().sum(), error_bound: 0.0 }
    }

    #[inline(always)]
    pub fn add(&mut self, difference: f64) {
        self.sum += difference;
        self.error_bound += self.sum.abs() + difference.abs();
    }

    /// The sum, with a relative error under 1e-12, or 1e-15 for each weight. It is 0 exactly if all
    /// of them are.
    #[inline(always)]
    pub fn read(&mut self, weights: &[f64]) -> f64 {
        if self.error_bound > self.sum * (4 * weights.len() as u32).max(4096) as f64 {
            *self = Self::of(weights);
        }
        self.sum
    }

    /// For a checkpoint.
    pub fn parts(self) -> [f64; 2] {
        [self.sum, self.error_bound]
    }

    /// Takes the parts that were saved of the same weights. `None` if they are of other weights.
    pub fn restore(&mut self, parts: &[f64]) -> Option<()> {
        let &[sum, error_bound] = parts else { return None };
        let is_close = (sum - self.sum).abs() <= 1e-9 * self.sum + 1e-15 * error_bound;
        if !(is_close && error_bound >= 0.0 && error_bound.is_finite()) {
            return None;
        }
        *self = Self { sum, error_bound };
        Some(())
    }
}

/// The first weight that takes the running sum past `target`. It is above 0.
#[inline(always)]
pub(crate) fn scan(weights: &[f64], mut target: f64) -> Option<usize> {
    weights.iter().position(|weight| {
        target -= weight;
        target < 0.0
    })
}

/// The place of the weight that a number in `[0, 1)` selects. Rounding cannot lead to a weight of
/// 0.
#[inline]
pub(crate) fn select(weights: impl Iterator<Item = f64> + Clone, uniform: f64) -> usize {
    let mut target = uniform * weights.clone().sum::<f64>();
    let mut chosen = 0;
    for (place, weight) in weights.enumerate() {
        chosen = if target >= 0.0 && weight > 0.0 { place } else { chosen };
        target -= weight;
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_weight_leaves_no_trace() {
        for rest in [0.0, 0.7] {
            let mut sum = RunningSum::of(&[rest, 0.0]);
            for difference in [0.1, 1e19, -1e19, -0.1] {
                sum.add(difference);
            }
            assert_eq!(sum.read(&[rest, 0.0]), rest);
        }
    }
}

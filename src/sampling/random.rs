//! The random numbers of one run.

use std::sync::LazyLock;

use glam::{DVec2, DVec3};
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Exp1, Poisson, StandardNormal};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

/// Evenly spaced, so every moment of a direction below the 512th is that of the whole circle.
static BEARINGS: LazyLock<[DVec2; 512]> = LazyLock::new(|| {
    std::array::from_fn(|place| {
        DVec2::from_angle((place as f64 + 0.5) * std::f64::consts::TAU / 512.0)
    })
});

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    /// The stream of one run of an ensemble, which depends on the seed and the run's number alone.
    pub fn new(seed: u64, run: u64) -> Self {
        // Each half of the state is a one-to-one function of its input, so no two runs start alike.
        let mut of_seed = SplitMix64::seed_from_u64(seed);
        let a = of_seed.next_u64();
        let b = of_seed.next_u64();
        let mut of_run = SplitMix64::seed_from_u64(a ^ run);
        let words = [a, b, of_run.next_u64(), of_run.next_u64()].map(u64::to_le_bytes);
        let mut state = [0; 32];
        state.copy_from_slice(words.as_flattened());
        let mut random = Self(Xoshiro256PlusPlus::from_seed(state));
        // Runs of one seed share half their state until it has mixed.
        for _ in 0..16 {
            random.bits();
        }
        random
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// In `[0, 1)`.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// With mean 1.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        Exp1.sample(&mut self.0)
    }

    /// With mean 0 and variance 1.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// The mean is 0 or more. Above 1e9 the skew is under 1e-4, and the normal distribution stands
    /// in.
    #[inline]
    pub fn poisson(&mut self, mean: f64) -> f64 {
        match mean {
            0.0 => 0.0,
            _ if mean > 1e9 => (mean + mean.sqrt() * self.normal()).round(),
            _ => Poisson::new(mean).map_or(0.0, |distribution| self.0.sample(distribution)),
        }
    }

    /// Uniform on the unit sphere. Its height is uniform, as Archimedes found, and its bearing is
    /// one of many.
    #[inline]
    pub fn direction(&mut self) -> DVec3 {
        let bits = self.bits();
        let z = (f64::from((bits >> 32) as i32) + 0.5) / f64::from(1u32 << 31);
        (BEARINGS[bits as usize % BEARINGS.len()] * (1.0 - z * z).sqrt()).extend(z)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.0);
    }

    /// In this many tosses of a fair coin.
    pub fn heads(&mut self, tosses: f64) -> f64 {
        match tosses as u64 {
            0 => 0.0,
            few @ 1..=64 => (self.bits() >> (64 - few)).count_ones().into(),
            many => {
                let distribution = Binomial::new(many, 0.5).expect("a half is a probability");
                self.0.sample(distribution) as f64
            }
        }
    }

    /// In `0..count`, which is not empty.
    #[inline]
    pub fn below(&mut self, count: u32) -> u32 {
        scale(self.bits(), count).0
    }
}

/// Turns random bits into a number in `[0, 1)`.
#[inline]
pub(crate) fn unit(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// Turns random bits into a number in `0..count`, and the bits that are left for one more such
/// choice.
#[inline]
pub(crate) fn scale(bits: u64, count: u32) -> (u32, u64) {
    let product = u128::from(bits) * u128::from(count);
    ((product >> 64) as u32, product as u64)
}

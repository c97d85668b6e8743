//! Arithmetic on four floats at once, in the processor's vector instructions or without them.
//!
//! Both kinds round alike, so a trajectory does not depend on which one the processor allows.

/// One float for each lane.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub(crate) struct Quad(pub [f64; 4]);

pub(crate) trait Lanes: Copy {
    /// `None` if this processor lacks the instructions.
    fn detect() -> Option<Self>;

    /// Runs `work`, compiled for these instructions as far as it is inlined.
    fn enable<T>(self, work: impl FnOnce() -> T) -> T;

    fn add(self, a: Quad, b: Quad) -> Quad;

    fn multiply(self, a: Quad, b: Quad) -> Quad;

    /// For each lane, the sum of those before it. Then the sum of all, in every lane.
    fn accumulate(self, quad: Quad) -> (Quad, Quad);

    /// The number of lanes in which `a` is at most `b`.
    fn count_at_most(self, a: Quad, b: Quad) -> usize;
}

/// Runs `work`, compiled for the best instructions that the processor has, as far as it is inlined.
/// Nothing rounds otherwise for that.
#[inline(always)]
pub(crate) fn with_best_instructions<T>(work: impl FnOnce() -> T) -> T {
    match Wide::detect() {
        Some(wide) => wide.enable(work),
        None => work(),
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Lanes for Portable {
    fn detect() -> Option<Self> {
        Some(Self)
    }

    #[inline(always)]
    fn enable<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline(always)]
    fn add(self, Quad(a): Quad, Quad(b): Quad) -> Quad {
        Quad([a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]])
    }

    #[inline(always)]
    fn multiply(self, Quad(a): Quad, Quad(b): Quad) -> Quad {
        Quad([a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]])
    }

    #[inline(always)]
    fn accumulate(self, Quad([a, b, c, d]): Quad) -> (Quad, Quad) {
        (Quad([0.0, a, a + b, (a + b) + c]), Quad([(a + b) + (c + d); 4]))
    }

    #[inline(always)]
    fn count_at_most(self, Quad(a): Quad, Quad(b): Quad) -> usize {
        a.iter().zip(&b).map(|(a, b)| usize::from(a <= b)).sum()
    }
}

/// The fastest kind that a processor of this family may have.
#[cfg(not(target_arch = "x86_64"))]
pub(crate) type Wide = Portable;

#[cfg(target_arch = "x86_64")]
pub(crate) use avx::Wide;

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::_CMP_LE_OQ;

    use pulp::cast;
    use pulp::x86::V3;

    use super::{Lanes, Quad};

    #[derive(Clone, Copy)]
    pub(crate) struct Wide(V3);

    impl Lanes for Wide {
        fn detect() -> Option<Self> {
            V3::try_new().map(Self)
        }

        #[inline(always)]
        fn enable<T>(self, work: impl FnOnce() -> T) -> T {
            self.0.vectorize(work)
        }

        #[inline(always)]
        fn add(self, a: Quad, b: Quad) -> Quad {
            Quad(cast(self.0.avx._mm256_add_pd(cast(a.0), cast(b.0))))
        }

        #[inline(always)]
        fn multiply(self, a: Quad, b: Quad) -> Quad {
            Quad(cast(self.0.avx._mm256_mul_pd(cast(a.0), cast(b.0))))
        }

        #[inline(always)]
        fn accumulate(self, quad: Quad) -> (Quad, Quad) {
            let avx = self.0.avx;
            let abcd = cast(quad.0);
            let badc = avx._mm256_permute_pd::<0b0101>(abcd);
            let zero = avx._mm256_setzero_pd();
            let own_half = avx._mm256_add_pd(abcd, badc);
            let other_half = avx._mm256_permute2f128_pd::<1>(own_half, own_half);
            let before = avx._mm256_add_pd(
                avx._mm256_blend_pd::<0b1010>(zero, badc),
                avx._mm256_blend_pd::<0b1100>(zero, other_half),
            );
            (Quad(cast(before)), Quad(cast(avx._mm256_add_pd(own_half, other_half))))
        }

        #[inline(always)]
        fn count_at_most(self, a: Quad, b: Quad) -> usize {
            let avx = self.0.avx;
            avx._mm256_movemask_pd(avx._mm256_cmp_pd::<_CMP_LE_OQ>(cast(a.0), cast(b.0)))
                .count_ones() as usize
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn quad() -> impl Strategy<Value = Quad> {
        prop::array::uniform4(prop_oneof![Just(0.0), Just(1.0), 0.0..1e-9, 0.0..1.0, 0.0..1e9])
            .prop_map(Quad)
    }

    fn results(lanes: impl Lanes, a: Quad, b: Quad) -> (Quad, Quad, (Quad, Quad), usize) {
        lanes.enable(|| {
            (lanes.add(a, b), lanes.multiply(a, b), lanes.accumulate(a), lanes.count_at_most(a, b))
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn both_kinds_round_alike(a in quad(), b in quad()) {
            if let Some(wide) = Wide::detect() {
                prop_assert_eq!(results(wide, a, b), results(Portable, a, b));
            }
        }
    }
}

//! The histogram distance between two samples, and what chance alone makes of it (Cao and Petzold,
//! 2006).

use std::f64::consts::PI;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Distance {
    /// From 0, for equal histograms, to 2 for ones that share no bin.
    pub value: f64,
    /// On the mean distance between two samples of one distribution.
    pub bound: f64,
    /// The standard deviation of that distance, at most.
    spread: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Same,
    /// Above the bound, but by no more than chance sometimes gives.
    Unclear,
    Different,
}

/// The start and the width of bins that divide the range of all samples evenly, and each sample's
/// share in each bin.
///
/// Values that are not finite share one more bin.
pub(crate) fn histograms(samples: &[&[f64]], bins: usize) -> (f64, f64, Vec<Vec<f64>>) {
    let finite = || {
        samples.iter().flat_map(|sample| sample.iter().copied()).filter(|value| value.is_finite())
    };
    let least = finite().fold(f64::INFINITY, f64::min);
    let most = finite().fold(f64::NEG_INFINITY, f64::max);
    // A conserved total that differs only by a solver's rounding is one value.
    let width =
        if most - least > 1e-7 * most.abs() { (most - least) / bins as f64 } else { f64::INFINITY };
    let shares = |sample: &&[f64]| {
        let mut counts = vec![0u32; bins + 1];
        let bin = |value: &f64| {
            if value.is_finite() {
                (((value - least) / width) as usize).min(bins - 1)
            } else {
                bins
            }
        };
        for value in *sample {
            counts[bin(value)] += 1;
        }
        counts.into_iter().map(|count| f64::from(count) / sample.len() as f64).collect()
    };
    (least, width, samples.iter().map(shares).collect())
}

impl Distance {
    pub fn between(a: &[f64], b: &[f64], bins: usize) -> Self {
        let (.., shares) = histograms(&[a, b], bins);
        let variance = 1.0 / a.len() as f64 + 1.0 / b.len() as f64;
        Self {
            value: shares[0].iter().zip(&shares[1]).map(|(a, b)| (a - b).abs()).sum(),
            bound: (2.0 * bins as f64 / PI * variance).sqrt(),
            spread: ((1.0 - 2.0 / PI) * variance).sqrt(),
        }
    }

    pub fn verdict(self) -> Verdict {
        match self.value - self.bound {
            ..=0.0 => Verdict::Same,
            excess if excess <= 3.0 * self.spread => Verdict::Unclear,
            _ => Verdict::Different,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampling::Random;

    #[test]
    fn the_distance_is_the_area_between_the_histograms() {
        let distance = Distance::between(&[0.0, 1.0, 2.0, 4.0], &[3.0, f64::NAN], 2);
        assert_eq!(distance.value, 0.5 + 0.0 + 0.5);
        assert_eq!(Distance::between(&[7.0; 3], &[7.0 + 1e-12; 5], 10).value, 0.0);
    }

    #[test]
    fn chance_alone_stays_near_the_bound() {
        let mut random = Random::new(1, 0);
        let mut sample =
            |shift: f64| (0..1000).map(|_| random.uniform() + shift).collect::<Vec<_>>();
        let distances: Vec<_> =
            (0..200).map(|_| Distance::between(&sample(0.0), &sample(0.0), 10)).collect();
        let mean = distances.iter().map(|distance| distance.value).sum::<f64>() / 200.0;
        assert!(
            (distances[0].bound - 0.11284).abs() < 1e-5
                && (0.85..1.0).contains(&(mean / distances[0].bound))
        );
        assert!(
            distances.iter().filter(|distance| distance.verdict() == Verdict::Different).count()
                <= 2
        );
        assert_eq!(
            Distance::between(&sample(0.0), &sample(0.15), 10).verdict(),
            Verdict::Different
        );
    }
}

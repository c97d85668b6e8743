//! How much the dropped noise would add to each mean propensity, where rates are not linear over
//! it.

use index_vec::IndexVec;

use super::{Audit, Omission};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::system::ReactionId;
use crate::model::expr::Interval;
use crate::model::expr::tape::InputId;

/// How many times drift must outdo noise for a rate to be swept through.
const DRIVEN: f64 = 2.0;

impl Audit<'_> {
    /// Where the run sweeps through a peak or a switch of some rate, noise only makes that come a
    /// little earlier or later, and the rate's value in the middle tells nothing. Such a rate gets
    /// its mean value and its mean slopes along the way.
    pub(super) fn smooth_sweeps(
        &mut self,
        time: f64,
        is_driven: &IndexVec<InputId, bool>,
    ) -> Vec<bool> {
        const POINTS: u32 = 64;
        let mut is_swept = vec![false; self.kinetics.formulas.len()];
        if !self.kinetics.is_sharp.contains(&true) {
            return is_swept;
        }
        let Kinetics { system, formulas, is_sharp, rates, slopes, .. } = &mut self.kinetics;
        let ends: IndexVec<_, _> = (formulas.inputs.indices())
            .map(|input| {
                [&self.stretch.first, &self.stretch.last]
                    .map(|amounts| formulas.input_at(input, amounts))
            })
            .collect();
        let ranges = formulas.input_ranges(|input| {
            let [first, last] = ends[input];
            let spread = self.dropped.variance(&formulas.terms[input]).sqrt();
            Interval::new(first.min(last) - spread, first.max(last) + spread)
        });
        let means = formulas.inputs.clone();
        for formula in (0..formulas.len()).filter(|&formula| is_sharp[formula]) {
            let range = formulas.range(formula, Interval::new(time, time), &ranges);
            let inputs: Vec<_> = formulas.inputs_of(formula).collect();
            if !inputs.iter().any(|&input| is_driven[input])
                || range.width() <= 0.5 * range.magnitude()
            {
                continue;
            }
            let mut sum = 0.0;
            for point in 0..POINTS {
                let share = (f64::from(point) + 0.5) / f64::from(POINTS);
                for &input in &inputs {
                    formulas.inputs[input] =
                        ends[input][0] + share * (ends[input][1] - ends[input][0]);
                }
                sum += formulas.evaluate_one(formula, time);
            }
            rates[system.varying[formula]] = sum / f64::from(POINTS);
            formulas.inputs.clone_from(&means);
            for (input, slope) in
                slopes[formula].iter_mut().filter(|(input, _)| ends[*input][0] != ends[*input][1])
            {
                let [first, last] = ends[*input].map(|end| {
                    formulas.inputs[*input] = end;
                    formulas.evaluate_one(formula, time)
                });
                formulas.inputs[*input] = means[*input];
                *slope = (last - first) / (ends[*input][1] - ends[*input][0]);
            }
            slopes[formula].retain(|(_, slope)| slope.is_finite());
            is_swept[formula] = true;
        }
        formulas.evaluate(time);
        is_swept
    }

    /// Whether each input of the rates drifts through its own spread sooner than noise would carry
    /// it that far. Its noise is then one of timing, which moves no mean.
    pub(super) fn driven_inputs(&self) -> IndexVec<InputId, bool> {
        let kinetics = &self.kinetics;
        let mut drifts = vec![0.0; kinetics.system.size];
        let mut diffusions = vec![0.0; kinetics.system.size];
        for id in kinetics.system.reaction_ids() {
            for (species, gain) in kinetics.changes(id) {
                drifts[species.index()] += gain * kinetics.propensity(id);
                diffusions[species.index()] += gain * gain * kinetics.propensity(id).abs();
            }
        }
        let is_driven = |input: InputId| {
            let terms = &kinetics.formulas.terms[input];
            let drift: f64 =
                terms.iter().map(|&(species, weight)| weight * drifts[species.index()]).sum();
            let diffusion: f64 = terms
                .iter()
                .map(|&(species, weight)| weight * weight * diffusions[species.index()])
                .sum();
            let [first, last] = [&self.stretch.first, &self.stretch.last]
                .map(|amounts| kinetics.formulas.input_at(input, amounts));
            let spread = self.dropped.variance(terms).sqrt();
            (drift * spread).abs() > DRIVEN * diffusion || (last - first).abs() > DRIVEN * spread
        };
        kinetics.formulas.inputs.indices().map(is_driven).collect()
    }

    /// How much the dropped noise would add to each mean propensity.
    pub(super) fn excesses(
        &mut self,
        time: f64,
        is_swept: &[bool],
        is_driven: &IndexVec<InputId, bool>,
    ) -> IndexVec<ReactionId, f64> {
        let system = self.kinetics.system;
        let mut excesses: IndexVec<_, _> =
            system.reaction_ids().map(|id| self.excess_by_ways(id)).collect();
        for (formula, &law) in system.varying.iter().enumerate() {
            if !is_swept[formula] {
                self.dropped.excess_of_law(
                    &mut self.kinetics,
                    law,
                    time,
                    |input| !is_driven[input],
                    |id, excess| excesses[id] += excess,
                );
            }
        }
        excesses
    }

    fn excess_by_ways(&self, id: ReactionId) -> f64 {
        let mut excess = self.dropped.excess_ways(&self.kinetics, id);
        match &self.omission {
            Omission::Fast { is_slow, averages_ways: true } if is_slow[id] => return 0.0,
            // A rate equation has A² where a propensity has A (A - 1), which is right for the noise
            // of Poisson.
            Omission::Fast { is_slow, .. } if !is_slow[id] => {
                let reactants = &self.kinetics.system.reactions[id].reactants;
                for second in 1..reactants.len() {
                    for first in (0..second).filter(|&first| reactants[first] == reactants[second])
                    {
                        let amount = self.kinetics.amounts[reactants[first].index()];
                        let variance = self.dropped.get(reactants[first], reactants[first]);
                        // One that no fast reaction changes is picked as a whole number.
                        if variance > 1e-3 * amount {
                            excess -= amount * self.kinetics.ways_without(id, &[first, second]);
                        }
                    }
                }
            }
            _ => {}
        }
        excess * self.kinetics.rate(id)
    }
}

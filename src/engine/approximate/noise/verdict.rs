//! Whether what an engine leaves out shows in the observables, or in the conditions of
//! interventions.

use std::collections::BTreeMap;

use index_vec::IndexVec;
use nalgebra::DMatrix;

use super::audit::{CURVATURE, Firings, LAG};
use super::{Covariance, Omission};
use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::engine::report::{MissingSpread, Report};
use crate::model::SpeciesId;
use crate::model::expr::Interval;
use crate::model::expr::tape::Switches;

/// The error that a mean may have, as a share of it, and as a share of the spread that the engine
/// keeps.
const MEAN_ERROR: f64 = 0.02;
const ERROR_IN_SPREAD: f64 = 0.1;

/// An observable is judged against at least this share of its greatest value, so that its last
/// traces raise no alarm.
const SHARE_OF_PEAK: f64 = 0.05;

/// The estimate is rough where a system flips, so a mean counts as off only if it is so at this
/// share of the rows.
const SHARE_OF_LOOKS: f64 = 0.1;

/// A spread is judged against at least this share of the peak of the whole run.
const SPREAD_SHARE_OF_PEAK: f64 = 0.2;

/// Dropped variance counts if it is this share of the kept one, which makes the spread a tenth too
/// small.
pub(super) const VARIANCE_ERROR: f64 = 0.25;

/// Noise has *grown* if its variance is this many times that of Poisson.
const GROWN: f64 = 3.0;

/// As shares of an observable: a spread that anyone would see, and one that leaves the mean in
/// doubt.
const VISIBLE: f64 = 0.01;
const WIDE: f64 = 0.25;

/// Every crossing is preceded by a while in which noise could bring it early. One for this share of
/// the time is no such.
const LONG_APPROACH: f64 = 0.25;

const BETTER_ENGINES: &str = "`--engine tau-leap` and `--engine ssa` keep it";

/// What the audit has found so far about each observable and each condition.
pub(super) struct Judge {
    observables: Formulas,
    is_sharp: Vec<bool>,
    /// The greatest value that each has had.
    peaks: Vec<f64>,
    /// The greatest standard deviation that each has lacked, where that was not small beside the
    /// one that it had.
    lacks: Vec<f64>,
    /// The same, where it had grown.
    grown: Vec<f64>,
    conditions: Formulas,
    approaches: Vec<Approach>,
    /// How long the dropped noise could have tipped each species over.
    tipping_times: BTreeMap<SpeciesId, f64>,
    elapsed: f64,
    /// How often the means have been judged, and what was found for each observable.
    looks: u64,
    biases: Vec<Bias>,
}

#[derive(Clone, Default)]
struct Bias {
    /// At how many looks the mean was off, and why at the first of them.
    looks: u64,
    cause: String,
}

#[derive(Clone, Copy, Default)]
struct Approach {
    /// How long the dropped noise could have made a condition true.
    time_in_reach: f64,
    has_held: bool,
}

/// What the audit knows at one moment.
pub(super) struct Evidence<'e> {
    pub omission: &'e Omission,
    pub dropped: &'e Covariance,
    pub kept: &'e Covariance,
    pub amounts: &'e [f64],
    pub time: f64,
}

fn observables(state: &ApproximateState) -> Formulas {
    let formulas = state.system.model.observables.iter().map(|observable| &observable.value);
    Formulas::new(state.system, state.quantities(), formulas, Switches::None)
}

impl Evidence<'_> {
    /// The share of an observable from which on noise that has grown is reported.
    fn least_spread(&self) -> f64 {
        // Rounding is asked only for means. Without covariances, a total that is conserved would
        // seem to wander.
        let is_lenient =
            matches!(self.omission, Omission::Rounding { .. }) || !self.dropped.places.is_dense;
        if is_lenient { WIDE } else { VISIBLE }
    }
}

impl Judge {
    pub fn new(state: &ApproximateState) -> Self {
        let observables = observables(state);
        let conditions = Formulas::of_conditions(state.system, state.quantities(), Switches::None);
        Self {
            is_sharp: observables.sharpness(),
            peaks: vec![0.0; observables.len()],
            lacks: vec![0.0; observables.len()],
            grown: vec![0.0; observables.len()],
            biases: vec![Bias::default(); observables.len()],
            approaches: vec![Approach::default(); conditions.len()],
            observables,
            conditions,
            tipping_times: BTreeMap::new(),
            elapsed: 0.0,
            looks: 0,
        }
    }

    pub fn adopt_settings(&mut self, state: &ApproximateState) {
        self.observables = observables(state);
        self.is_sharp = self.observables.sharpness();
        self.conditions = Formulas::of_conditions(state.system, state.quantities(), Switches::None);
    }

    /// An observable's derivatives by the amounts, in the order of the species.
    fn gradient(&mut self, observable: usize) -> Vec<(SpeciesId, f64)> {
        let mut slopes = Vec::new();
        self.observables.slopes(observable, &mut slopes);
        let mut gradient = BTreeMap::<SpeciesId, f64>::new();
        for (input, slope) in slopes.into_iter().filter(|(_, slope)| slope.is_finite()) {
            for &(species, weight) in &self.observables.terms[input] {
                *gradient.entry(species).or_default() += slope * weight;
            }
        }
        gradient.into_iter().collect()
    }

    fn size(&self, observable: usize) -> f64 {
        self.observables.value(observable).abs().max(SHARE_OF_PEAK * self.peaks[observable])
    }

    /// Noise that has once grown in what some reaction reads may have decided the outcome, so this
    /// is asked all along, and not only at rows.
    pub fn judge_spreads(&mut self, system: &System, evidence: &Evidence, length: f64) {
        self.elapsed += length;
        self.follow_conditions(evidence, length);
        self.observables.load(evidence.amounts, evidence.time);
        for observable in 0..self.observables.len() {
            self.peaks[observable] =
                self.peaks[observable].max(self.observables.value(observable).abs());
            let gradient = self.gradient(observable);
            if gradient.iter().any(|&(species, _)| system.is_read(species)) {
                self.note_growth(observable, &gradient, evidence);
            }
        }
    }

    fn note_growth(
        &mut self,
        observable: usize,
        gradient: &[(SpeciesId, f64)],
        evidence: &Evidence,
    ) {
        let dropped = evidence.dropped.variance(gradient);
        let mut poisson = 0.0;
        for &(species, slope) in gradient {
            poisson += slope * slope * evidence.amounts[species.index()].abs().max(1.0);
        }
        let is_visible =
            dropped.sqrt() > evidence.least_spread() * self.observables.value(observable).abs();
        if dropped > GROWN * poisson
            && is_visible
            && dropped > VARIANCE_ERROR * evidence.kept.variance(gradient)
        {
            self.grown[observable] = self.grown[observable].max(dropped.sqrt());
        }
    }

    pub fn note_tipping(&mut self, species: SpeciesId, time: f64) {
        *self.tipping_times.entry(species).or_default() += time;
    }

    fn follow_conditions(&mut self, evidence: &Evidence, length: f64) {
        let conditions = &mut self.conditions;
        conditions.load(evidence.amounts, evidence.time);
        let ranges = conditions.input_ranges(|input| {
            let terms = &conditions.terms[input];
            let matters =
                evidence.dropped.variance(terms) > VARIANCE_ERROR * evidence.kept.variance(terms);
            let reach = if matters { evidence.dropped.reach(terms) } else { 0.0 };
            Interval::new(conditions.inputs[input] - reach, conditions.inputs[input] + reach)
        });
        for (condition, approach) in self.approaches.iter_mut().enumerate() {
            approach.has_held |= conditions.value(condition) != 0.0;
            if conditions
                .range(condition, Interval::new(evidence.time, evidence.time), &ranges)
                .high
                != 0.0
            {
                approach.time_in_reach += length;
            }
        }
    }

    /// Holds the estimated error in each mean against the error that it may have.
    pub fn judge_means(
        &mut self,
        system: &System,
        evidence: &Evidence,
        errors: &DMatrix<f64>,
        firings: &IndexVec<ReactionId, Firings>,
        report: &mut Report,
    ) {
        self.judge_conditions(system, evidence, report);
        self.looks += 1;
        self.observables.load(evidence.amounts, evidence.time);
        for observable in 0..self.observables.len() {
            let name = &system.model.observables[observable].name;
            let gradient = self.gradient(observable);
            self.note_growth(observable, &gradient, evidence);
            let error = |column: usize| -> f64 {
                let places = &evidence.dropped.places;
                gradient
                    .iter()
                    .filter_map(|&(species, slope)| {
                        Some(slope * errors[(places.of(species)?, column)])
                    })
                    .sum()
            };
            let is_sharp = self.is_sharp[observable];
            let own = evidence.dropped.average(
                &mut self.observables,
                observable,
                is_sharp,
                evidence.time,
                |_| true,
            );
            let one_molecule =
                gradient.iter().fold(0.0, |most: f64, (_, slope)| most.max(slope.abs()));
            let kept = evidence.kept.variance(&gradient);
            let dropped = evidence.dropped.variance(&gradient);
            if dropped > VARIANCE_ERROR * kept {
                self.lacks[observable] = self.lacks[observable].max(dropped.sqrt());
            }
            let allowed = MEAN_ERROR * (self.size(observable) + one_molecule + own.width)
                + ERROR_IN_SPREAD * kept.sqrt();
            let by_rates = error(CURVATURE);
            let by_lag = error(LAG);
            if (by_rates + by_lag + own.shift).abs() <= allowed || allowed.is_nan() {
                continue;
            }
            let bias = &mut self.biases[observable];
            bias.looks += 1;
            if bias.looks > 1 {
                continue;
            }
            let noise = evidence.omission.noise();
            bias.cause = if by_lag.abs() > (by_rates + own.shift).abs() {
                format!(
                    "the mean of `{name}` is off, because the fast rules are too \
                     slow to stay at equilibrium; `--engine hybrid` needs no equilibrium"
                )
            } else {
                let reader = match most_misjudged(firings) {
                    Some(reaction) if by_rates.abs() > own.shift.abs() => system.mention(reaction),
                    _ => "its own formula".to_owned(),
                };
                format!(
                    "the mean of `{name}` is off, because {reader} responds to {noise}, \
                     which this engine leaves out; {BETTER_ENGINES}"
                )
            };
        }
    }

    /// Gives the weightiest doubt of the run so far. An early spread is small or large only beside
    /// what came after it.
    pub fn sum_up(&self, system: &System, evidence: &Evidence, report: &mut Report) {
        let name = |observable: usize| &system.model.observables[observable].name;
        let noise = evidence.omission.noise();
        let share_of_peak = |observable: usize| self.lacks[observable] / self.peaks[observable];
        let seen = (0..self.lacks.len()).filter(|&observable| self.peaks[observable] > 0.0);
        let poorest = seen.max_by(|&a, &b| share_of_peak(a).total_cmp(&share_of_peak(b)));
        if let Some(observable) = poorest {
            let share = share_of_peak(observable);
            report
                .note_missing_spread(MissingSpread { observable: name(observable).clone(), share });
        }
        let least = evidence.least_spread() * SPREAD_SHARE_OF_PEAK;
        let grown = (0..self.grown.len())
            .find(|&observable| self.grown[observable] > least * self.peaks[observable]);
        if let Some(name) = grown.map(name) {
            let doubt = format!(
                "this engine leaves out {noise}, which grows in this model: \
                 `{name}` has too little spread, and perhaps the wrong mean; {BETTER_ENGINES}"
            );
            report.doubts.insert(doubt);
        } else if let Some(bias) =
            self.biases.iter().find(|bias| bias.looks as f64 > SHARE_OF_LOOKS * self.looks as f64)
        {
            report.doubts.insert(bias.cause.clone());
        } else if let Some((&species, _)) =
            self.tipping_times.iter().find(|&(_, &time)| time > LONG_APPROACH * self.elapsed)
        {
            let species = system.name(species);
            let doubt = format!(
                "this engine leaves out {noise}, \
                 which could tip {species} over to another state; {BETTER_ENGINES}"
            );
            report.doubts.insert(doubt);
        } else if let Some(observable) = poorest
            && share_of_peak(observable) > WIDE
        {
            let name = name(observable);
            let doubt = format!(
                "`{name}` has far too little spread, because this engine leaves out {noise}; \
                 {BETTER_ENGINES}"
            );
            report.doubts.insert(doubt);
        }
    }

    fn judge_conditions(&self, system: &System, evidence: &Evidence, report: &mut Report) {
        for (approach, condition) in self.approaches.iter().zip(system.conditions()) {
            if !approach.has_held && approach.time_in_reach > LONG_APPROACH * self.elapsed {
                let doubt = format!(
                    "the condition at {} could be met by {} alone, which this engine leaves out; \
                     {BETTER_ENGINES}",
                    system.model.sources.place(condition.span),
                    evidence.omission.noise()
                );
                report.doubts.insert(doubt);
            }
        }
    }
}

/// The reaction whose firings are off by the greatest share.
fn most_misjudged(firings: &IndexVec<ReactionId, Firings>) -> Option<ReactionId> {
    let share = |id: ReactionId| firings[id].missed.abs() / (firings[id].mean.abs() + 1.0);
    firings.indices().max_by(|&a, &b| share(a).total_cmp(&share(b)))
}

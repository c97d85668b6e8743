//! Draws single firings among some of the reactions, by the rejection-based SSA (Thanh, Priami and
//! Zunino, 2014).
//!
//! Each species has a fluctuation interval, and each reaction a weight that bounds its propensity
//! while the species stay inside. With no margin, the intervals are points and the weights are the
//! propensities.

use index_vec::{IndexVec, index_vec};

use super::state::ApproximateState;
use super::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::network::LawId;
use crate::sampling::SumTree;
use crate::syntax::Diagnostic;

/// How a rate that reads time is treated within a window.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TimedRates {
    /// It is read at the time of each draw.
    Followed,
    /// It is held at its value in the middle of the window.
    Held,
}

pub(super) struct Sampler {
    /// The half-width of an interval, as a share of the amount.
    margin: f64,
    timed_rates: TimedRates,
    /// Its intervals are points that lie ahead of the amounts, and rates are to be read there too.
    pub looks_ahead: bool,
    /// The reactions that it draws among.
    pub is_member: IndexVec<ReactionId, bool>,
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// An upper bound on each rate while the species stay in their intervals.
    rates: IndexVec<LawId, f64>,
    /// Whether each of those is only a guess at a bound.
    is_guessed: IndexVec<LawId, bool>,
    /// The mean ways to pick the reactants, for those reactions where it is not that of the mean
    /// amounts.
    mean_ways: IndexVec<ReactionId, Option<f64>>,
    weights: SumTree,
}

impl Sampler {
    /// Of all reactions. It holds nothing until it is reset.
    pub fn new(state: &ApproximateState, margin: f64, timed_rates: TimedRates) -> Self {
        Self {
            margin,
            timed_rates,
            looks_ahead: false,
            is_member: index_vec![true; state.system.reaction_count],
            low: state.amounts().to_vec(),
            high: state.amounts().to_vec(),
            rates: state.rates.clone(),
            is_guessed: index_vec![false; state.rates.len()],
            mean_ways: index_vec![None; state.system.reaction_count],
            weights: SumTree::new(state.system.reaction_count),
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.weights.total()
    }

    /// Sets an interval round these amounts. Scarce species get none, so a reaction that cannot
    /// fire has no weight.
    pub fn enclose(&mut self, species: SpeciesId, least: f64, most: f64) {
        let slack = |amount: f64| (self.margin * amount.abs()).floor();
        self.low[species.index()] = least - slack(least);
        self.high[species.index()] = most + slack(most);
    }

    #[inline]
    pub fn holds(&self, species: SpeciesId, amount: f64) -> bool {
        (self.low[species.index()]..=self.high[species.index()]).contains(&amount)
    }

    /// Makes every interval and weight afresh.
    pub fn reset(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        for species in state.system.species() {
            self.enclose(species, state.amount(species), state.amount(species));
        }
        self.reweigh_all(state)
    }

    pub fn reweigh_all(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        self.rates.clone_from(&state.rates);
        for &law in &state.system.varying {
            self.bound(state, law);
        }
        self.weigh(state, state.system.reaction_ids())
    }

    /// Renews the intervals that these species have left.
    #[inline]
    pub fn follow(
        &mut self,
        state: &mut ApproximateState,
        species: impl Iterator<Item = SpeciesId>,
    ) -> Result<(), Diagnostic> {
        let mut strayed = smallvec::SmallVec::<[SpeciesId; 8]>::new();
        for species in species {
            if !self.holds(species, state.amount(species)) {
                self.enclose(species, state.amount(species), state.amount(species));
                strayed.push(species);
            }
        }
        if strayed.is_empty() { Ok(()) } else { self.reweigh_readers(state, &strayed) }
    }

    pub fn reweigh_readers(
        &mut self,
        state: &mut ApproximateState,
        species: &[SpeciesId],
    ) -> Result<(), Diagnostic> {
        let system = state.system;
        let mut laws: Vec<_> =
            species.iter().flat_map(|&species| &system.law_readers[species]).copied().collect();
        laws.sort_unstable();
        laws.dedup();
        self.reweigh_laws(state, &laws)?;
        self.weigh(state, species.iter().flat_map(|&species| &system.readers[species]).copied())
    }

    pub fn has_members(&self, system: &System, law: LawId) -> bool {
        system.members(law).any(|reaction| self.is_member.get(reaction) == Some(&true))
    }

    pub fn reweigh_laws(
        &mut self,
        state: &mut ApproximateState,
        laws: &[LawId],
    ) -> Result<(), Diagnostic> {
        let system = state.system;
        for &law in laws {
            if self.has_members(system, law) {
                self.bound(state, law);
                self.weigh(state, system.members(law))?;
            }
        }
        Ok(())
    }

    pub fn set_mean_ways(
        &mut self,
        state: &ApproximateState,
        reaction: ReactionId,
        ways: f64,
    ) -> Result<(), Diagnostic> {
        self.mean_ways[reaction] = Some(ways);
        self.weigh(state, std::iter::once(reaction))
    }

    fn rate_time(&self, state: &ApproximateState) -> f64 {
        match self.timed_rates {
            TimedRates::Followed => state.rate_time(),
            TimedRates::Held => state.window.middle(),
        }
    }

    fn bound(&mut self, state: &mut ApproximateState, law: LawId) {
        let time = self.rate_time(state);
        // A bound for the whole window is the same whenever it is worked out, as a resumed run
        // needs.
        let (from, to) = match self.timed_rates {
            TimedRates::Followed => (state.window.start, state.window.last()),
            TimedRates::Held => (time, time),
        };
        if (self.margin > 0.0 || self.looks_ahead)
            && let Some(upper_bound) = self.upper_bound(state, law, from, to)
        {
            self.is_guessed[law] = false;
            self.rates[law] = upper_bound;
            return;
        }
        self.is_guessed[law] = true;
        // Where intervals give no bound, twice the present rate stands in for one, and `accepts`
        // tells if it falls short.
        state.refresh(law, time);
        self.rates[law] = state.rates[law] * if self.margin > 0.0 { 2.0 } else { 1.0 };
    }

    /// The greatest rate from one time to another while the species stay in their intervals, if it
    /// has a bound.
    fn upper_bound(
        &self,
        state: &mut ApproximateState,
        law: LawId,
        from: f64,
        to: f64,
    ) -> Option<f64> {
        let system = state.system;
        let input = |leaf| system.span_of(leaf, [&self.low, &self.high]);
        let (_, high) = state
            .with_scope(|scope| scope.extremes(&system.laws[law].rate, from, to, Some(&input)));
        (0.0..f64::INFINITY).contains(&high).then_some(high)
    }

    fn weigh(
        &mut self,
        state: &ApproximateState,
        reactions: impl Iterator<Item = ReactionId>,
    ) -> Result<(), Diagnostic> {
        let system = state.system;
        let mut fault = None;
        self.weights.set_all(reactions.map(|id| {
            let ways =
                || self.mean_ways[id].unwrap_or_else(|| system.reactions[id].ways(&self.high));
            let ways = if self.is_member[id] { ways() } else { 0.0 };
            let weight = self.rates[system.law_of[id]] * ways;
            let is_sound = (0.0..f64::INFINITY).contains(&weight);
            if !is_sound && ways > 0.0 && system.reactions[id].ways(state.amounts()) > 0.0 {
                fault = Some(system.law_of[id]);
            }
            (id.index(), if is_sound { weight } else { 0.0 })
        }));
        match fault {
            Some(law) => Err(system.bad_rate(law, state.rates[law], state.now())),
            None => Ok(()),
        }
    }

    /// A reaction, drawn by its weight.
    #[inline]
    pub fn candidate(&self, state: &mut ApproximateState) -> ReactionId {
        debug_assert!(self.total() > 0.0, "a draw needs a reaction that has a weight");
        ReactionId::new(self.weights.choose(state.random().uniform()))
    }

    /// The rejection test: true with the chance of the propensity over the weight.
    #[inline]
    pub fn accepts(
        &self,
        state: &mut ApproximateState,
        reaction: ReactionId,
    ) -> Result<bool, Diagnostic> {
        if self.margin == 0.0 {
            return Ok(true);
        }
        let law = state.system.law_of[reaction];
        if state.system.laws[law].rate.expr.reads.varies() {
            state.refresh(law, self.rate_time(state));
        }
        let weight = self.weights.weight(reaction.index());
        let propensity = state.propensity(reaction)?;
        if propensity > weight && self.is_guessed[law] {
            let rule = state.system.mention(reaction);
            let doubt = format!(
                "the rate of {rule} could not be bounded, so it fired too seldom; \
                 `--engine ssa` does not"
            );
            state.report.doubts.insert(doubt);
        }
        Ok(state.random().uniform() * weight < propensity)
    }
}

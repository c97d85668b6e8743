//! The state of an engine that counts species, and what reactions and interventions do to it.

use index_vec::IndexVec;

use super::{Complexes, endless_limit, faults};
use crate::model::compartments::Compartment;
use crate::model::expr::{Formula, Quantities, Scope};
use crate::model::{
    Change, ComponentId, MAX_COPIES, Model, RewriteId, SpeciesId, TokenId, repetitions,
};
use crate::network::{Contents, Lists, Network, Reaction};
use crate::sampling::{Random, SumTree};
use crate::syntax::{Diagnostic, Span};

/// A fixed amount may be a mole of solvent. Below this, no propensity overflows.
const MAX_FIXED: f64 = 1e40;

/// The sums that are read after most events, which are kept up to date instead of being added up
/// each time.
#[derive(Debug)]
pub(crate) struct Tracking {
    /// The components of `$SPECIES_OF`.
    logged: Vec<ComponentId>,
    pub is_kept: IndexVec<ComponentId, bool>,
    /// The sums that rates and conditions read, by each species in them, with its weight.
    pub sums_of: Lists<SpeciesId, (ComponentId, f64)>,
}

/// For an engine that counts whole molecules.
pub(super) fn check_stoichiometry(model: &Model, network: &Network) -> Result<(), Diagnostic> {
    for (law, reaction) in network.reactions() {
        if let Some(&(species, gain)) =
            reaction.changes.iter().find(|(_, gain)| gain.fract() != 0.0)
        {
            let name = &network.species[species].name;
            let rule = &model.rules[law.rule];
            let message = format!(
                "this changes `{name}` by {gain}, but this engine \
                 counts whole molecules"
            );
            let help = "`--engine ode` and `--engine langevin` do not";
            return Err(Diagnostic::error(rule.span, message).help(help));
        }
    }
    Ok(())
}

/// What amounts a species may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Grain {
    Whole,
    /// Interventions deal in whole molecules, but the engine may leave fractions.
    Mixed,
    Real,
}

/// What has changed since the engine last looked.
#[derive(Clone, Debug, Default)]
pub(super) struct Journal {
    pub species: Vec<SpeciesId>,
    pub tokens: Vec<TokenId>,
    pub settings: bool,
}

#[derive(Clone)]
pub(super) struct SpeciesState<'a> {
    pub model: &'a Model,
    pub tracking: &'a Tracking,
    pub contents: Contents<'a>,
    pub quantities: Quantities,
    pub random: Random,
    pub grain: Grain,
    pub journal: Journal,
    /// Each gain of a match by a pattern of `$SPECIES_OF`, with the species that holds it, and how
    /// often.
    pub new_matches: Vec<(ComponentId, SpeciesId, u64)>,
    pub next_identifier: u64,
    /// A buffer for `fire`.
    token_gains: Vec<f64>,
}

impl Tracking {
    pub fn none(network: &Network) -> Self {
        Self {
            logged: Vec::new(),
            is_kept: network.sums.iter().map(|_| false).collect(),
            sums_of: Lists::new(network.species.len(), []),
        }
    }

    pub fn new(model: &Model, network: &Network) -> Self {
        let mut is_read = vec![model.has_din(); network.sums.len()];
        let amounts =
            network.laws.iter().flat_map(|law| law.tokens(model)).map(|(_, amount)| amount);
        let rates = network.laws.iter().map(|law| &law.rate);
        let after_each_event = model.triggers().chain(model.perpetual_formulas());
        for formula in rates.chain(amounts).chain(after_each_event) {
            for sum in &formula.components {
                is_read[sum.index()] = true;
            }
        }
        let read = network.sums.iter_enumerated().filter(|(sum, _)| is_read[sum.index()]);
        let terms = read.flat_map(|(sum, terms)| {
            terms.iter().map(move |&(species, weight)| (species, (sum, weight)))
        });
        // Only whole numbers can be added and taken away again without drift.
        let is_whole = |&(species, weight): &(SpeciesId, f64)| {
            weight.fract() == 0.0 && !network.species[species].is_fixed
        };
        let is_kept = network
            .sums
            .iter()
            .zip(&is_read)
            .map(|(terms, &is_read)| is_read && terms.iter().all(is_whole));
        Self {
            logged: model.logged().collect(),
            is_kept: is_kept.collect(),
            sums_of: Lists::new(network.species.len(), terms),
        }
    }
}

impl<'a> SpeciesState<'a> {
    pub fn new(
        model: &'a Model,
        network: &'a Network,
        tracking: &'a Tracking,
        quantities: Quantities,
        random: Random,
    ) -> Self {
        let kept = tracking.is_kept.iter().map(|is_kept| is_kept.then_some(0.0)).collect();
        Self {
            model,
            tracking,
            contents: Contents { kept, ..Contents::empty(network) },
            quantities,
            random,
            grain: Grain::Whole,
            journal: Journal::default(),
            new_matches: Vec::new(),
            next_identifier: 0,
            token_gains: Vec::new(),
        }
    }

    pub fn scope(&mut self) -> Scope<'_, Contents<'a>> {
        Scope { model: self.model, quantities: &mut self.quantities, counts: &self.contents }
    }

    fn is_whole(&self, species: SpeciesId) -> bool {
        self.grain != Grain::Real && !self.contents.network.species[species].is_fixed
    }

    pub fn set_amount(
        &mut self,
        species: SpeciesId,
        amount: f64,
        span: Span,
    ) -> Result<(), Diagnostic> {
        let network = self.contents.network;
        // At the limit itself, adding 1 would change nothing.
        let limit = match self.grain {
            Grain::Real => f64::INFINITY,
            _ if self.is_whole(species) => MAX_COPIES as f64,
            _ => MAX_FIXED,
        };
        if !(0.0..limit).contains(&amount) {
            return Err(faults::invalid_amount(
                &network.species[species].name,
                amount,
                span,
                self.quantities.time,
            ));
        }
        let gain = amount - self.contents.amounts[species.index()];
        self.contents.amounts[species.index()] = amount;
        for &(sum, weight) in &self.tracking.sums_of[species] {
            if let Some(kept) = &mut self.contents.kept[sum] {
                *kept += weight * gain;
            }
        }
        self.journal.species.push(species);
        Ok(())
    }

    fn add(&mut self, species: SpeciesId, gain: f64, span: Span) -> Result<(), Diagnostic> {
        self.set_amount(species, self.contents.amounts[species.index()] + gain, span)
    }

    pub fn set_token(&mut self, token: TokenId, value: f64, span: Span) -> Result<(), Diagnostic> {
        if value.is_nan() {
            return Err(faults::token_is_nan(self.model, token, span, self.quantities.time));
        }
        self.quantities.tokens[token] = value;
        self.journal.tokens.push(token);
        Ok(())
    }

    /// Fires a reaction whose rewrite gives tokens these amounts.
    pub fn fire(
        &mut self,
        reaction: &Reaction,
        times: f64,
        tokens: &[(TokenId, Formula)],
        span: Span,
    ) -> Result<(), Diagnostic> {
        if let Some(overflow) = reaction.overflow() {
            let time = self.quantities.time;
            return Err(faults::counter_out_of_range(
                self.model,
                span,
                overflow.site,
                overflow.upwards,
                time,
            ));
        }
        // Every amount is read before any token changes.
        self.token_gains.clear();
        for (_, amount) in tokens {
            let gain = self.scope().value(amount);
            self.token_gains.push(gain);
        }
        for (index, (token, amount)) in tokens.iter().enumerate() {
            self.set_token(
                *token,
                self.quantities.tokens[*token] + self.token_gains[index] * times,
                amount.span,
            )?;
        }
        self.change_species(reaction, times, span)
    }

    /// `fire`, without the tokens.
    fn change_species(
        &mut self,
        reaction: &Reaction,
        times: f64,
        span: Span,
    ) -> Result<(), Diagnostic> {
        let matches = reaction.extras.iter().flat_map(|extras| &extras.new_matches);
        self.new_matches
            .extend(matches.map(|&(component, species)| (component, species, times as u64)));
        for &(species, gain) in &reaction.changes {
            self.add(species, gain * times, span)?;
        }
        Ok(())
    }

    pub fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        let amount = self.scope().value(change.amount());
        self.apply_amount(change, amount)
    }

    /// What `%init` and effects make of an amount: where agents are counted, it is rounded up.
    fn round_up(&self, amount: f64) -> f64 {
        if self.grain == Grain::Real { amount } else { amount.ceil() }
    }

    /// Applies a change whose amount has been worked out.
    pub fn apply_amount(&mut self, change: &Change, amount: f64) -> Result<(), Diagnostic> {
        let network = self.contents.network;
        let span = change.amount().span;
        match change {
            Change::Add { agents, .. } => {
                let copies = repetitions(amount, span)?;
                for &species in &network.additions[*agents] {
                    self.add(species, self.round_up(amount), span)?;
                    for &component in &self.tracking.logged {
                        let matches = network.weight(component, species) as u64;
                        self.new_matches.push((component, species, copies.saturating_mul(matches)));
                    }
                }
                Ok(())
            }
            Change::Apply { rewrite, .. } => {
                // This only checks the amount, since a real one may be more than an integer holds.
                repetitions(amount, span)?;
                self.repeat(*rewrite, self.round_up(amount))
            }
            Change::Update { variables, .. } => {
                self.quantities
                    .fix(self.model, variables.iter().map(|&variable| (variable, amount)));
                self.journal.settings = true;
                Ok(())
            }
            Change::SetToken { token, .. } => self.set_token(*token, amount, span),
            Change::AddToken { token, .. } => {
                self.set_token(*token, self.quantities.tokens[*token] + amount, span)
            }
            Change::SetSpecies { species, .. } => self.set_amount(
                *species,
                if self.is_whole(*species) { amount.round() } else { amount },
                span,
            ),
        }
    }

    /// Applies a rewrite `times` times, or until nothing matches.
    fn repeat(&mut self, id: RewriteId, times: f64) -> Result<(), Diagnostic> {
        let rewrite = &self.model.rewrites[id];
        let network = self.contents.network;
        let reactions = &network.applications[id];
        if network.is_sweep(self.model, id) && (times.is_infinite() || reactions.len() == 1) {
            for reaction in reactions {
                let present = self.contents.amounts[reaction.reactants[0].index()];
                self.change_species(reaction, present.min(times), rewrite.span)?;
            }
            return Ok(());
        }
        if self.grain == Grain::Real {
            self.repeat_in_mean(id, times)
        } else {
            self.repeat_at_random(id, times)
        }
    }

    /// One application at a time, each to a reaction that is chosen by its ways.
    fn repeat_at_random(&mut self, id: RewriteId, times: f64) -> Result<(), Diagnostic> {
        let rewrite = &self.model.rewrites[id];
        let reactions = &self.contents.network.applications[id];
        let mut ways = SumTree::new(reactions.len());
        // Each reactant with the place of its reaction.
        let mut readers = Vec::new();
        for (index, reaction) in reactions.iter().enumerate() {
            ways.set(index, self.whole_ways(reaction));
            readers.extend(reaction.reactants.iter().map(|&species| (species, index)));
        }
        readers.sort_unstable();
        let limit = endless_limit(self.population());
        for done in 0..times as u64 {
            if ways.total() == 0.0 {
                break;
            }
            if done == limit || ways.total().is_infinite() {
                return Err(faults::endless_application(rewrite.span, done));
            }
            let reaction = &reactions[ways.choose(self.random.uniform())];
            self.fire(reaction, 1.0, &rewrite.tokens, rewrite.span)?;
            for &(species, _) in &reaction.changes {
                let first = readers.partition_point(|&(reactant, _)| reactant < species);
                for &(_, index) in
                    readers[first..].iter().take_while(|&&(reactant, _)| reactant == species)
                {
                    ways.set(index, self.whole_ways(&reactions[index]));
                }
            }
            if done % 4096 == 4095 {
                self.journal.compact();
            }
        }
        Ok(())
    }

    fn whole_ways(&self, reaction: &Reaction) -> f64 {
        reaction.ways_among(|species| self.contents.amounts[species.index()].floor())
    }

    /// The mean outcome of `repeat_at_random`: small portions, each shared among the reactions by
    /// their ways.
    fn repeat_in_mean(&mut self, id: RewriteId, times: f64) -> Result<(), Diagnostic> {
        const PORTION: f64 = 0.002;
        const MOST_PORTIONS: u64 = 100_000;
        let rewrite = &self.model.rewrites[id];
        let reactions = &self.contents.network.applications[id];
        let mut left = times;
        let mut first_total = None;
        for _ in 0..MOST_PORTIONS {
            let amount = |species: SpeciesId| self.contents.amounts[species.index()];
            let ways_of = |each: &Reaction| {
                each.reactants.iter().fold(each.multiplicity, |all, &species| all * amount(species))
            };
            let ways: Vec<_> = reactions.iter().map(ways_of).collect();
            let total: f64 = ways.iter().sum();
            let negligible = 1e-12 * *first_total.get_or_insert(total);
            if left <= 0.0 || total <= negligible {
                return Ok(());
            }
            // The share of each species that one application uses up.
            let mut losses = rustc_hash::FxHashMap::<_, f64>::default();
            for (reaction, ways) in reactions.iter().zip(&ways).filter(|(_, ways)| **ways > 0.0) {
                let used = reaction.changes.iter().filter(|&&(_, gain)| gain < 0.0);
                for &(species, gain) in used {
                    *losses.entry(species).or_default() -= gain * ways / total / amount(species);
                }
            }
            let portion = losses.values().fold(left, |least, loss| least.min(PORTION / loss));
            if portion.is_infinite() {
                break;
            }
            for (reaction, ways) in reactions.iter().zip(&ways).filter(|(_, ways)| **ways > 0.0) {
                self.fire(reaction, portion * ways / total, &rewrite.tokens, rewrite.span)?;
            }
            left -= portion;
            self.journal.compact();
        }
        Err(faults::endless_application(rewrite.span, MOST_PORTIONS))
    }

    pub fn population(&self) -> u64 {
        let network = self.contents.network;
        let agents = |species: SpeciesId| network.form(species).map_or(1, |form| form.len()) as f64;
        let amounts = &self.contents.amounts;
        let total: f64 = network
            .species
            .indices()
            .map(|species| agents(species) * amounts[species.index()])
            .sum();
        total as u64
    }

    /// With `identifiers`, copies come one by one. Counted agents have no identity, so each gets a
    /// new identifier.
    pub fn show(
        &mut self,
        species: SpeciesId,
        copies: u64,
        compartment: Option<Compartment>,
        identifiers: bool,
        visit: &mut dyn FnMut(Complexes),
    ) {
        if copies == 0 {
            return;
        }
        // An imported species has no agents to show.
        let Some(graph) = self.contents.network.form(species) else { return };
        if !identifiers {
            visit(Complexes { graph, copies, identifiers: &[], compartment });
            return;
        }
        for _ in 0..copies {
            let identifiers: Vec<_> = (self.next_identifier..).take(graph.len()).collect();
            self.next_identifier += graph.len() as u64;
            visit(Complexes { graph, copies: 1, identifiers: &identifiers, compartment });
        }
    }

    pub fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes)) {
        let network = self.contents.network;
        for species in network.species.indices() {
            let copies = self.contents.amounts[species.index()].round() as u64;
            self.show(species, copies, network.home(species), identifiers, visit);
        }
    }

    /// A snapshot holds whole copies, which is little use where amounts are concentrations.
    pub fn doubt_of_listing(&self) -> Option<String> {
        const NOTABLE_SHARE: f64 = 0.05;
        let network = self.contents.network;
        let mut total = 0.0;
        let mut change = 0.0;
        for species in network.species.indices().filter(|&species| network.form(species).is_some())
        {
            let amount = self.contents.amounts[species.index()];
            total += amount;
            change += (amount - amount.round()).abs();
        }
        if change <= NOTABLE_SHARE * total {
            return None;
        }
        let doubt = "a snapshot rounds amounts to whole copies, which changes these by much; \
            observables keep fractions";
        Some(doubt.to_owned())
    }

    pub fn list_new_matches(
        &mut self,
        is_wanted: bool,
        visit: &mut dyn FnMut(ComponentId, Complexes),
    ) {
        let new_matches = std::mem::take(&mut self.new_matches);
        if !is_wanted {
            return;
        }
        for (component, species, copies) in new_matches {
            self.show(species, copies, None, true, &mut |complex| visit(component, complex));
        }
    }
}

impl Journal {
    pub fn is_empty(&self) -> bool {
        self.species.is_empty() && self.tokens.is_empty() && !self.settings
    }

    fn compact(&mut self) {
        self.species.sort_unstable();
        self.species.dedup();
        self.tokens.sort_unstable();
        self.tokens.dedup();
    }
}

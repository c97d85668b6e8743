//! A network as the approximate engines see it: tokens are further species, and reactions have
//! numbers.

use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;

use crate::engine::species_state::Grain;
use crate::model::expr::{Counts, Formula, Leaf, Op, Quantities, Scope};
use crate::model::{ComponentId, Model, RuleId, SpeciesId, TokenId, ids};
use crate::network::{LawId, Lists, Network, Reaction};
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

ids! {
    ReactionId;
}

#[derive(Debug)]
pub(super) struct System {
    pub model: Arc<Model>,
    pub network: Arc<Network>,
    /// The species and the tokens. A list of amounts has one more number, which is always 1.
    pub size: usize,
    /// A species that follows no rate equation is a whole number of molecules.
    pub counts_molecules: bool,
    pub laws: IndexVec<LawId, Law>,
    pub reactions: IndexVec<ReactionId, Reaction>,
    pub law_of: IndexVec<ReactionId, LawId>,
    /// The reactions that can fire. Those after them are the companions of some.
    pub reaction_count: usize,
    /// Those that can fire, in the form that is quickest to go through.
    pub pairs: IndexVec<ReactionId, Pair>,
    /// The laws whose rate can change between interventions, and those among them that read time.
    pub varying: Vec<LawId>,
    pub timed: Vec<LawId>,
    /// The reactions that have a species as a reactant, and the laws whose rate reads it.
    pub readers: Lists<SpeciesId, ReactionId>,
    pub law_readers: Lists<SpeciesId, LawId>,
    /// The parts of rates that jump as time passes.
    pub jumps: Vec<Formula>,
}

#[derive(Debug)]
pub(super) struct Law {
    pub rule: RuleId,
    pub rate: Formula,
    pub reactions: Range<ReactionId>,
    /// The tokens whose gain is no constant. Constant gains are among the changes of the reactions.
    pub gains: Vec<TokenGain>,
    /// An imported law may be a net rate, and a companion's gain may be a loss.
    pub may_be_negative: bool,
}

/// A reaction as if it had two reactants. The amount that is always 1 stands in for missing ones.
#[derive(Debug)]
pub(super) struct Pair {
    pub law: LawId,
    reactants: [SpeciesId; 2],
    /// 1 if both are of one species.
    taken: f64,
    /// NaN if it has more than two.
    multiplicity: f64,
}

impl Pair {
    fn new(law: LawId, reaction: &Reaction, one: SpeciesId) -> Self {
        let reactants = &reaction.reactants[..];
        Self {
            law,
            reactants: [0, 1].map(|place| reactants.get(place).copied().unwrap_or(one)),
            taken: f64::from(matches!(reactants, [a, b] if a == b)),
            multiplicity: if reactants.len() <= 2 { reaction.multiplicity } else { f64::NAN },
        }
    }

    /// As `Reaction::ways`, without a branch.
    #[inline]
    pub fn ways(&self, amounts: &[f64]) -> f64 {
        let positive = |amount: f64| if amount > 0.0 { amount } else { 0.0 };
        let [first, second] = self.reactants.map(|species| amounts[species.index()]);
        self.multiplicity * positive(first) * positive(second - self.taken)
    }
}

/// What each firing adds to a token, where that is a formula.
#[derive(Debug)]
pub(super) struct TokenGain {
    pub token: SpeciesId,
    pub amount: Formula,
    /// The law that stands for it in rate equations. It adds 1 to the token, at the rate times the
    /// amount.
    pub companion: LawId,
}

/// Counts from a list of amounts. A solver's slight undershoot is read as 0.
pub(super) struct Amounts<'a> {
    system: &'a System,
    amounts: &'a [f64],
}

impl Counts for Amounts<'_> {
    fn count(&self, sum: ComponentId) -> f64 {
        let terms = self.system.network.sums[sum].iter();
        terms.fold(0.0, |all, &(species, weight)| {
            all + weight * self.amounts[species.index()].max(0.0)
        })
    }
}

fn inputs_of(formula: &Formula) -> impl Iterator<Item = Leaf> {
    formula
        .components
        .iter()
        .copied()
        .map(Leaf::Count)
        .chain(formula.tokens.iter().copied().map(Leaf::Token))
}

/// Tokens are numbered after the species.
fn token_species(network: &Network, token: TokenId) -> SpeciesId {
    SpeciesId::new(network.species.len() + token.index())
}

fn check_counters(model: &Model, network: &Network) -> Result<(), Diagnostic> {
    for law in &network.laws {
        if let Some(overflow) = law.reactions.iter().find_map(Reaction::overflow) {
            let name = model.signature.qualified(overflow.site);
            let message = format!(
                "this can take counter `{name}` out of its range, \
                 which only an exact engine can catch"
            );
            let error = Diagnostic::error(model.rules[law.rule].span, message);
            return Err(error.help("test the counter, as with `{<=N}`"));
        }
    }
    Ok(())
}

/// Numbers the laws and their reactions: first those of the network, and then the companions.
#[derive(Default)]
struct Numbering {
    laws: IndexVec<LawId, Law>,
    reactions: IndexVec<ReactionId, Reaction>,
    law_of: IndexVec<ReactionId, LawId>,
}

impl Numbering {
    fn add_reactions(&mut self, reactions: impl Iterator<Item = Reaction>) -> Range<ReactionId> {
        let first = self.reactions.next_idx();
        self.reactions.extend(reactions);
        self.law_of.resize(self.reactions.len(), self.laws.next_idx());
        first..self.reactions.next_idx()
    }

    fn add_laws(&mut self, model: &Model, network: &Network) {
        for law in &network.laws {
            let tokens = law.tokens(model).iter();
            let constant_gains = tokens.filter_map(|(token, amount)| {
                Some((token_species(network, *token), amount.expr.constant?))
            });
            let reactions = self.add_reactions(law.reactions.iter().map(|each| {
                let changes = each.changes.iter().copied().chain(constant_gains.clone());
                Reaction::new(each.reactants.iter().copied(), changes, each.multiplicity)
            }));
            self.laws.push(Law {
                rule: law.rule,
                rate: law.rate.clone(),
                reactions,
                gains: Vec::new(),
                may_be_negative: law.rewrite.is_none(),
            });
        }
    }

    fn add_companions(&mut self, model: &Model, network: &Network) {
        for (id, law) in network.laws.iter_enumerated() {
            for (token, amount) in
                law.tokens(model).iter().filter(|(_, amount)| amount.expr.constant.is_none())
            {
                let token = token_species(network, *token);
                let ops =
                    [&law.rate.expr.ops[..], &amount.expr.ops, &[Op::Binary(Binary::Multiply)]]
                        .concat();
                let adds_one = |each: &Reaction| {
                    Reaction::new(each.reactants.iter().copied(), [(token, 1.0)], each.multiplicity)
                };
                let reactions = self.add_reactions(law.reactions.iter().map(adds_one));
                let companion = self.laws.push(Law {
                    rule: law.rule,
                    rate: model.formula(ops, amount.span),
                    reactions,
                    gains: Vec::new(),
                    may_be_negative: true,
                });
                self.laws[id].gains.push(TokenGain { token, amount: amount.clone(), companion });
            }
        }
    }
}

impl System {
    pub fn new(
        model: &Arc<Model>,
        network: Arc<Network>,
        grain: Grain,
    ) -> Result<Self, Diagnostic> {
        check_counters(model, &network)?;
        let mut numbering = Numbering::default();
        numbering.add_laws(model, &network);
        numbering.add_companions(model, &network);
        let Numbering { laws, reactions, law_of } = numbering;
        let size = network.species.len() + model.tokens.len();
        let reaction_count = network.reaction_count();
        let reading = |reads: fn(&Formula) -> bool| -> Vec<_> {
            laws.iter_enumerated()
                .filter(|(_, law)| reads(&law.rate) && !law.reactions.is_empty())
                .map(|(id, _)| id)
                .collect()
        };
        let reactants = reactions.iter_enumerated().take(reaction_count).flat_map(
            |(id, reaction): (_, &Reaction)| {
                reaction
                    .picks()
                    .filter(|&(_, taken)| taken == 0.0)
                    .map(move |(species, _)| (species, id))
            },
        );
        let pair = |id: ReactionId| Pair::new(law_of[id], &reactions[id], SpeciesId::new(size));
        let mut system = Self {
            pairs: reactions.indices().take(reaction_count).map(pair).collect(),
            varying: reading(|rate| rate.expr.reads.varies()),
            timed: reading(|rate| rate.expr.reads.time),
            readers: Lists::new(size, reactants),
            law_readers: Lists::new(0, []),
            jumps: model.jumps_in_time(laws.iter().map(|law| &law.rate)),
            model: model.clone(),
            network: network.clone(),
            size,
            counts_molecules: grain != Grain::Real,
            laws,
            reactions,
            law_of,
            reaction_count,
        };
        let mut read: Vec<_> = system
            .varying
            .iter()
            .flat_map(|&law| system.read_by(law).map(move |each| (each, law)))
            .collect();
        read.sort_unstable();
        read.dedup();
        system.law_readers = Lists::new(size, read);
        Ok(system)
    }

    /// The reactions that can fire.
    pub fn reaction_ids(&self) -> impl ExactSizeIterator<Item = ReactionId> + Clone + use<> {
        (0..self.reaction_count).map(ReactionId::new)
    }

    /// With the tokens.
    pub fn species(&self) -> impl Iterator<Item = SpeciesId> + use<> {
        (0..self.size).map(SpeciesId::new)
    }

    pub fn members(&self, law: LawId) -> impl Iterator<Item = ReactionId> + use<> {
        let Range { start, end } = self.laws[law].reactions;
        (start.index()..end.index()).map(ReactionId::new)
    }

    /// The sum of a law's propensities at a rate of 1.
    pub fn ways_of(&self, law: LawId, amounts: &[f64]) -> f64 {
        self.members(law).map(|id| self.reactions[id].ways(amounts)).sum()
    }

    /// Whether some propensity depends on a species.
    pub fn is_read(&self, species: SpeciesId) -> bool {
        !self.readers[species].is_empty() || !self.law_readers[species].is_empty()
    }

    pub fn is_token(&self, species: SpeciesId) -> bool {
        species.index() >= self.network.species.len()
    }

    /// The counts and tokens that a law's rate reads.
    pub fn inputs(&self, law: LawId) -> impl Iterator<Item = Leaf> {
        inputs_of(&self.laws[law].rate)
    }

    /// The conditions of interventions and the triggers of events that read amounts.
    pub fn conditions(&self) -> impl Iterator<Item = &Formula> {
        self.model.triggers().filter(|condition| condition.expr.reads.mixture)
    }

    /// The species that those read. One may come several times.
    pub fn watched(&self) -> impl Iterator<Item = SpeciesId> {
        self.conditions()
            .flat_map(inputs_of)
            .flat_map(|input| self.terms(input))
            .map(|(species, _)| species)
    }

    /// A count or a token as a weighted sum.
    pub fn terms(&self, input: Leaf) -> impl Iterator<Item = (SpeciesId, f64)> {
        let (sum, token) = match input {
            Leaf::Count(sum) => (&self.network.sums[sum][..], None),
            Leaf::Token(token) => (&[][..], Some((token_species(&self.network, token), 1.0))),
            _ => (&[][..], None),
        };
        sum.iter().copied().chain(token)
    }

    /// Its least and greatest value, if each amount lies between its values in two lists.
    pub fn span_of(&self, input: Leaf, ends: [&[f64]; 2]) -> (f64, f64) {
        self.terms(input).fold((0.0, 0.0), |(low, high), (species, weight)| {
            let a = weight * ends[0][species.index()];
            let b = weight * ends[1][species.index()];
            (low + a.min(b), high + a.max(b))
        })
    }

    pub fn read_by(&self, law: LawId) -> impl Iterator<Item = SpeciesId> {
        self.inputs(law).flat_map(|input| self.terms(input)).map(|(species, _)| species)
    }

    /// Every species that a reaction's propensity depends on.
    pub fn depends_on(&self, reaction: ReactionId) -> impl Iterator<Item = SpeciesId> {
        self.reactions[reaction]
            .reactants
            .iter()
            .copied()
            .chain(self.read_by(self.law_of[reaction]))
    }

    /// Every species that firing changes.
    pub fn changed_by(&self, reaction: ReactionId) -> impl Iterator<Item = SpeciesId> {
        let tokens = self.laws[self.law_of[reaction]].gains.iter().map(|gain| gain.token);
        self.reactions[reaction].changes.iter().map(|&(species, _)| species).chain(tokens)
    }

    /// Every species that some of these reactions change, in increasing order.
    pub fn changed_by_any(&self, reactions: impl Iterator<Item = ReactionId>) -> Vec<SpeciesId> {
        let mut species: Vec<_> = reactions.flat_map(|id| self.changed_by(id)).collect();
        species.sort_unstable();
        species.dedup();
        species
    }

    pub fn rule_of(&self, reaction: ReactionId) -> RuleId {
        self.laws[self.law_of[reaction]].rule
    }

    pub fn copy_tokens(&self, amounts: &[f64], quantities: &mut Quantities) {
        quantities.tokens.raw.copy_from_slice(&amounts[self.network.species.len()..self.size]);
    }

    /// Evaluates formulas at these amounts.
    pub fn with_scope<T>(
        &self,
        amounts: &[f64],
        quantities: &mut Quantities,
        work: impl FnOnce(&mut Scope<Amounts>) -> T,
    ) -> T {
        self.copy_tokens(amounts, quantities);
        work(&mut Scope {
            model: &self.model,
            quantities,
            counts: &Amounts { system: self, amounts },
        })
    }

    /// A species in a message.
    pub fn name(&self, species: SpeciesId) -> String {
        match (self.network.form(species), self.network.species.get(species)) {
            (Some(graph), _) => {
                let home = self
                    .network
                    .home(species)
                    .map(|home| format!(" in {}", self.model.compartments.label(home)));
                format!("`{}{}`", graph.text(&self.model.signature, &[]), home.unwrap_or_default())
            }
            (None, Some(species)) => format!("`{}`", species.name),
            (None, None) => format!(
                "token `{}`",
                self.model.tokens[species.index() - self.network.species.len()].name
            ),
        }
    }

    /// A reaction's rule in a message.
    pub fn mention(&self, reaction: ReactionId) -> String {
        self.model.mention(self.rule_of(reaction))
    }

    /// The error for a rate that is negative, infinite or NaN.
    pub fn bad_rate(&self, law: LawId, rate: f64, time: f64) -> Diagnostic {
        let Law { rule, rate: formula, .. } = &self.laws[law];
        if rate < 0.0 || rate.is_nan() {
            return crate::engine::faults::invalid_rate(
                &self.model,
                *rule,
                formula.span,
                rate,
                time,
            );
        }
        let message = format!(
            "at time {time}, {} fires infinitely fast, which only an exact engine can follow",
            self.model.mention(*rule)
        );
        let help = "give it a high, finite rate, or pass `--engine auto`";
        Diagnostic::error(formula.span, message).help(help)
    }
}

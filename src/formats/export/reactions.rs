//! The reactions of a document, with tokens as species and equal reactions merged.

use std::hash::BuildHasher;

use index_vec::IndexVec;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::Format;
use super::document::{Document, Role};
use super::math::{Math, SymbolId, join, number, symbol};
use crate::model::expr::{Formula, Leaf, Op, leaves};
use crate::model::{Change, Effect, Model, RuleId, VariableId};
use crate::network::{Law, Reaction};
use crate::syntax::Diagnostic;
use crate::syntax::tree::Binary;

/// Species in increasing order, each with its stoichiometry.
pub(in crate::formats) type Side = SmallVec<[(SymbolId, f64); 3]>;

/// What the reactions of some rules have in common.
pub(in crate::formats) struct Rate {
    pub math: Math,
    /// The tokens whose gain is no constant.
    pub gains: Vec<(SymbolId, Math)>,
    pub rule: RuleId,
}

/// One reaction as it is written, which may stand for those of several rules.
pub(in crate::formats) struct Row {
    /// Empty in a `.net` file, which numbers its reactions.
    pub id: String,
    pub rules: SmallVec<[RuleId; 1]>,
    /// A place among the document's rates.
    pub rate: usize,
    pub multiplicity: f64,
    /// The species under mass action, in increasing order.
    pub picks: SmallVec<[SymbolId; 4]>,
    pub reactants: Side,
    pub products: Side,
}

impl Row {
    /// Whether it uses up only the species that are under mass action.
    pub fn is_mass_action(&self) -> bool {
        self.reactants.iter().map(|&(_, count)| count).sum::<f64>() == self.picks.len() as f64
    }
}

/// The places of the rows, by a hash of each: a table of whole reactions would be larger than the
/// network.
type RowsByHash = FxHashMap<u64, SmallVec<[usize; 2]>>;

/// For each variable, whether it is written with `inf`, or is given a value that is.
fn may_be_infinite(model: &Model) -> impl Fn(&[Op]) -> bool {
    let test = |known: &IndexVec<VariableId, bool>, ops: &[Op]| {
        leaves(ops).any(|leaf| match leaf {
            Leaf::Real(value) => value.is_infinite(),
            Leaf::Variable(id) => known[id],
            _ => false,
        })
    };
    let mut known: IndexVec<VariableId, bool> = model.variables.iter().map(|_| false).collect();
    // The second pass takes updates through the definitions that read them.
    for _ in 0..2 {
        for (id, variable) in model.variables.iter_enumerated() {
            known[id] |= variable
                .definition
                .constant
                .map_or_else(|| test(&known, &variable.definition.ops), f64::is_infinite);
        }
        for effect in model.effects() {
            if let Effect::Change(Change::Update { variables, value }) = effect {
                for &id in variables {
                    known[id] |= test(&known, &value.expr.ops);
                }
            }
        }
    }
    move |ops| test(&known, ops)
}

/// Adds up the amounts of each species.
fn side(mut terms: Side) -> Side {
    terms.sort_by_key(|&(species, _)| species);
    let total =
        |same: &[(SymbolId, f64)]| (same[0].0, same.iter().map(|&(_, amount)| amount).sum());
    terms
        .chunk_by(|(a, _), (b, _)| a == b)
        .map(total)
        .filter(|&(_, amount)| amount != 0.0)
        .collect()
}

impl Document<'_> {
    pub(super) fn add_reactions(&mut self) {
        let may_be_infinite = may_be_infinite(self.model);
        // The place of each rate, by its code.
        let mut rates = FxHashMap::default();
        let mut rows = RowsByHash::default();
        rows.reserve(self.network.reaction_count());
        for law in self.network.laws.iter().filter(|law| !law.reactions.is_empty()) {
            self.check_rate(&law.rate, &may_be_infinite);
            let Some((rate, tokens)) = self.rate(law) else { continue };
            let rate =
                *rates.entry(format!("{:?}", (&rate.math, &rate.gains))).or_insert_with(|| {
                    self.rates.push(rate);
                    self.rates.len() - 1
                });
            for reaction in &law.reactions {
                self.check_counters(law, reaction);
                self.add_row(law.rule, reaction, rate, &tokens, &mut rows);
            }
        }
        if self.format.is_executable() {
            self.name_numbers();
        }
        self.warn_of_concentrations();
    }

    fn check_rate(&mut self, rate: &Formula, may_be_infinite: impl Fn(&[Op]) -> bool) {
        let is_infinite =
            rate.expr.constant.map_or_else(|| may_be_infinite(&rate.expr.ops), f64::is_infinite);
        if self.format.is_executable() && is_infinite {
            let error = self.format.lacks(rate.span, "an infinite rate");
            self.errors.push(error.help("give the rule a high, finite rate"));
        }
        // Its `run_network` takes `time()` for 0 without a word.
        if self.format == Format::Net && rate.expr.reads.time {
            let what = "a rate that reads the time, since BioNetGen would hold it still";
            self.errors.push(self.format.lacks(rate.span, what).help("SBML and Antimony can"));
        }
    }

    fn check_counters(&mut self, law: &Law, reaction: &Reaction) {
        if let Some(overflow) = reaction.overflow()
            && law.rate.expr.constant != Some(0.0)
        {
            let counter = self.model.signature.qualified(overflow.site);
            let message = format!(
                "this can take counter `{counter}` out of its range, which no reaction stands for"
            );
            let error = Diagnostic::error(self.model.rules[law.rule].span, message);
            self.errors.push(error.help("test the counter, as with `{<=N}`, so that it cannot"));
        }
    }

    /// Adds a reaction with the constant gains of tokens, or merges it with an equal one.
    fn add_row(
        &mut self,
        rule: RuleId,
        reaction: &Reaction,
        rate: usize,
        tokens: &Side,
        rows: &mut RowsByHash,
    ) {
        let changes =
            reaction.changes.iter().map(|&(species, gain)| (self.species_symbol(species), gain));
        let changes = side(changes.chain(tokens.iter().copied()).collect());
        if changes.is_empty() && self.rates[rate].gains.is_empty() {
            return;
        }
        let picks: SmallVec<[_; 4]> =
            reaction.reactants.iter().map(|&species| self.species_symbol(species)).collect();
        let key: SmallVec<[_; 4]> =
            changes.iter().map(|&(species, gain)| (species, gain.to_bits())).collect();
        let alike = rows.entry(FxBuildHasher.hash_one((rate, &picks, key))).or_default();
        let (reactants, products) = sides(&picks, &changes);
        let is_equal = |row: &Row| {
            row.rate == rate
                && row.picks == picks
                && row.reactants == reactants
                && row.products == products
        };
        if let Some(&equal) = alike.iter().find(|&&row| is_equal(&self.rows[row])) {
            let row = &mut self.rows[equal];
            row.multiplicity += reaction.multiplicity;
            if row.rules.last() != Some(&rule) {
                row.rules.push(rule);
            }
            return;
        }
        alike.push(self.rows.len());
        let id = match self.format {
            Format::Net => String::new(),
            _ => self.names.claim(&format!("r{}", self.rows.len() + 1)),
        };
        let multiplicity = reaction.multiplicity;
        self.rows.push(Row {
            id,
            rules: [rule].into(),
            rate,
            multiplicity,
            picks,
            reactants,
            products,
        });
    }

    fn warn_of_concentrations(&mut self) {
        let Some(span) = self.concentration else { return };
        let has_pairs =
            self.rows.iter().any(|row| row.picks.windows(2).any(|pair| pair[0] == pair[1]));
        let shows_propensities = !matches!(self.format, Format::Net | Format::Dot);
        if has_pairs && shows_propensities {
            let message = "this amount is taken for a concentration, so the law of A + A has A², \
                and not A (A − 1)";
            let advice = "for a stochastic simulator, give whole amounts";
            self.warnings.push(Diagnostic::warning(span, message).help(advice));
        }
    }

    /// A tool can scan or fit only a rate that has a name. Rules whose numbers happen to be equal
    /// do not share one.
    fn name_numbers(&mut self) {
        let mut named = FxHashMap::default();
        for row in 0..self.rows.len() {
            let place = self.rows[row].rate;
            let rule = self.rows[row].rules[0];
            let [Op::Leaf(Leaf::Real(value))] = self.rates[place].math[..] else { continue };
            self.rows[row].rate = *named.entry((place, rule)).or_insert_with(|| {
                let own = self.rates.len();
                self.rates.push(Rate { math: Math::new(), gains: Vec::new(), rule });
                self.rates[own].math = self.name_rate(own, value, None);
                own
            });
        }
    }

    /// A new parameter for one of the rates.
    pub(in crate::formats) fn name_rate(
        &mut self,
        place: usize,
        value: f64,
        definition: Option<Math>,
    ) -> Math {
        let rule = &self.model.rules[self.rates[place].rule];
        let name = if rule.is_labelled {
            format!("k_{}", rule.name)
        } else {
            format!("k_{}", self.rates[place].rule.index() + 1)
        };
        let role = if definition.as_ref().is_some_and(|math| self.varies(math)) {
            Role::Derived
        } else {
            Role::Constant
        };
        symbol(self.add_parameter(&name, value, definition, role))
    }

    /// A law's rate, and the constant gains of tokens.
    fn rate(&mut self, law: &Law) -> Option<(Rate, Side)> {
        let mut constants = Side::new();
        let mut gains = Vec::new();
        for (token, amount) in law.tokens(self.model) {
            match amount.expr.constant.filter(|gain| gain.is_finite()) {
                Some(gain) => constants.push((self.token_symbol(*token), gain)),
                None if self.format.is_executable() => self.errors.push(
                    self.format
                        .lacks(amount.span, "an amount of a token that is no finite constant"),
                ),
                None => gains.push((self.token_symbol(*token), self.math(&amount.expr.ops)?)),
            }
        }
        let math = self.math(&law.rate.expr.ops);
        if math.is_none() {
            self.errors.push(
                self.format.lacks(law.rate.span, "a rate that reads the run's events or limits"),
            );
        }
        Some((Rate { math: math?, gains, rule: law.rule }, constants))
    }

    /// The whole propensity of a reaction, with n (n - 1) for A + A. For a concentration, that
    /// could be negative.
    pub fn propensity(&self, row: &Row) -> Math {
        let picks = row.picks.chunk_by(|a, b| a == b).flat_map(|same| same.iter().zip(0..));
        let factors = picks.map(|(&species, taken)| match taken {
            0 => symbol(species),
            _ if self.concentration.is_some() => symbol(species),
            _ => join(symbol(species), Binary::Subtract, number(taken.into())),
        });
        factors.fold(self.constant(row), |all, each| join(all, Binary::Multiply, each))
    }

    /// The rate times the multiplicity.
    pub fn constant(&self, row: &Row) -> Math {
        join(number(row.multiplicity), Binary::Multiply, self.rates[row.rate].math.clone())
    }

    pub fn rule_names(&self, row: &Row) -> String {
        row.rules
            .iter()
            .map(|&rule| self.model.rules[rule].name.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// `2 A + B -> C`.
    pub fn equation(&self, row: &Row, arrow: &str, nothing: &str) -> String {
        let text = |side: &Side| {
            let terms = side.iter().map(|&(species, count)| match count {
                1.0 => self.id(species).to_owned(),
                _ => format!("{} {}", crate::run::Decimal(count), self.id(species)),
            });
            if side.is_empty() { nothing.to_owned() } else { terms.collect::<Vec<_>>().join(" + ") }
        };
        format!("{} {arrow} {}", text(&row.reactants), text(&row.products)).trim().to_owned()
    }
}

/// The reactants are those under mass action, and whatever more the reaction uses up.
fn sides(picks: &[SymbolId], changes: &Side) -> (Side, Side) {
    let picked = || picks.iter().map(|&species| (species, 1.0));
    let after = side(picked().chain(changes.iter().copied()).collect());
    let owed = after
        .iter()
        .filter(|&&(_, amount)| amount < 0.0)
        .map(|&(species, amount)| (species, -amount));
    let reactants = side(picked().chain(owed).collect());
    let products = after.iter().copied().filter(|&(_, amount)| amount > 0.0).collect();
    (reactants, products)
}

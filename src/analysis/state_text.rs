//! The text of a state, which is the same for two states exactly if they are the same mixture.
//!
//! Where the compartments are the declared ones, each term names its own: `2 A() in cell[0]`.
//! Otherwise their nesting is part of the state, and each is written around its contents:
//! `cell[0] { 2 A() + nucleus {} }`. Sorting these by their text needs no numbers for the
//! compartments that have no index.

use rustc_hash::FxHashMap;

use super::complex_text::least_text;
use super::limits::{MOST_BYTES, MOST_COMPARISONS, too_much_text};
use super::numbers::{Precision, amount};
use super::state::{Place, State};
use crate::model::compartments::Compartment;
use crate::model::{Model, SpeciesId};
use crate::network::{Network, Orbits};
use crate::syntax::{Diagnostic, is_name};

/// They are in the order of what is shown.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StateText {
    shown: String,
    /// Absent if six digits lose nothing.
    full: Option<String>,
}

impl StateText {
    /// With six digits for an amount that is not whole.
    pub fn shown(&self) -> &str {
        &self.shown
    }

    pub fn full(&self) -> &str {
        self.full.as_ref().unwrap_or(&self.shown)
    }
}

/// Whether a state's text shows the nesting of its compartments.
pub(super) fn shows_nesting(model: &Model) -> bool {
    !model.compartments.is_empty()
        && (model.compartments.is_listed || model.structural_rule().is_some())
}

/// A compartment with all that lies inside it.
pub(super) struct Subtree {
    pub text: String,
    pub top: Compartment,
}

pub(super) struct Writer<'a> {
    model: &'a Model,
    shows_nesting: bool,
    names: FxHashMap<SpeciesId, String>,
    comparisons_left: usize,
    bytes_left: usize,
}

impl<'a> Writer<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            shows_nesting: shows_nesting(model),
            names: FxHashMap::default(),
            comparisons_left: MOST_COMPARISONS,
            bytes_left: MOST_BYTES,
        }
    }

    /// Finds the text of each species that is new to it. That shows the orbits of a complex too,
    /// which it hands back.
    pub fn name_species(
        &mut self,
        network: &Network,
        state: &State,
    ) -> Result<Vec<(SpeciesId, Orbits)>, Diagnostic> {
        let mut orbits = Vec::new();
        for pool in state.amounts.keys() {
            if self.names.contains_key(&pool.species) {
                continue;
            }
            let name = match network.form(pool.species) {
                Some(form) => {
                    let complex =
                        least_text(&self.model.signature, form, &mut self.comparisons_left)?;
                    orbits.push((pool.species, complex.orbits));
                    complex.text
                }
                None => network.species[pool.species].name.clone(),
            };
            self.names.insert(pool.species, name);
        }
        Ok(orbits)
    }

    pub fn write(&mut self, network: &Network, state: &State) -> Result<StateText, Diagnostic> {
        self.name_species(network, state)?;
        let shown = self.text(state, Precision::SixDigits)?;
        let mut amounts = state.amounts.values().chain(&state.tokens);
        let is_rounded = amounts.any(|&each| each.fract() != 0.0 || each.abs() > 1e15);
        let full = if is_rounded { Some(self.text(state, Precision::Full)?) } else { None };
        Ok(StateText { full: full.filter(|full| *full != shown), shown })
    }

    fn text(&mut self, state: &State, precision: Precision) -> Result<String, Diagnostic> {
        let mut terms = Vec::new();
        if self.shows_nesting {
            terms.extend(self.children(state, None)?.into_iter().map(|child| child.text));
            if terms.is_empty() {
                terms.push("no compartment".to_owned());
            }
        } else {
            let mut places: Vec<_> = state.amounts.keys().map(|pool| pool.place).collect();
            places.dedup();
            for place in places {
                terms.extend(self.complexes(state, place, precision));
            }
        }
        terms.extend(self.tokens(state, precision));
        let text = if terms.is_empty() { "nothing".to_owned() } else { terms.join(" + ") };
        self.spend(text.len())?;
        Ok(text)
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Diagnostic> {
        self.bytes_left = self.bytes_left.checked_sub(bytes).ok_or_else(too_much_text)?;
        Ok(())
    }

    /// The terms of one place, by the text of their complexes.
    fn complexes(&self, state: &State, place: Place, precision: Precision) -> Vec<String> {
        let mut contents: Vec<_> = state
            .contents(place)
            .map(|(species, copies)| (&self.names[&species], copies))
            .collect();
        contents.sort_unstable_by_key(|&(name, _)| name);
        let suffix = match place {
            Some(compartment) if !self.shows_nesting => {
                format!(" in {}", self.model.compartments.label(compartment))
            }
            _ => String::new(),
        };
        contents
            .into_iter()
            .map(|(name, copies)| [&amount(copies, precision), " ", name, &suffix].concat())
            .collect()
    }

    /// The terms of the tokens that are not 0, by name.
    fn tokens(&self, state: &State, precision: Precision) -> Vec<String> {
        let mut tokens: Vec<_> =
            self.model.tokens.indices().filter(|&token| state.tokens[token] != 0.0).collect();
        tokens.sort_unstable_by_key(|&token| &self.model.tokens[token].name);
        let mut terms = Vec::new();
        for token in tokens {
            let name = &self.model.tokens[token].name;
            let quote = if is_name(name) { "" } else { "'" };
            terms.push(format!("{} {quote}{name}{quote}", amount(state.tokens[token], precision)));
        }
        terms
    }

    /// The children of a compartment, or those at the top, by their text. The state's species have
    /// been named.
    pub fn children(
        &mut self,
        state: &State,
        ancestor: Option<Compartment>,
    ) -> Result<Vec<Subtree>, Diagnostic> {
        let mut by_parent = FxHashMap::<_, Vec<Subtree>>::default();
        let sorted_children = |by_parent: &mut FxHashMap<_, Vec<Subtree>>, parent| {
            let mut children = by_parent.remove(&parent).unwrap_or_default();
            children.sort_by(|a, b| a.text.cmp(&b.text));
            children
        };
        // From the innermost out, so that each finds its children written.
        for top in state.nesting.descendants(ancestor).into_iter().rev() {
            let mut terms = self.complexes(state, Some(top), Precision::Full);
            terms.extend(
                sorted_children(&mut by_parent, Some(top)).into_iter().map(|child| child.text),
            );
            let label = self.model.compartments.label(top);
            let text = if terms.is_empty() {
                format!("{label} {{}}")
            } else {
                format!("{label} {{ {} }}", terms.join(" + "))
            };
            self.spend(text.len())?;
            by_parent.entry(state.nesting.parent(top)).or_default().push(Subtree { text, top });
        }
        Ok(sorted_children(&mut by_parent, ancestor))
    }
}

//! Telling true events from clashes (2.3).
//!
//! The parts of a left side are drawn independently, so their matches may share an agent, or may
//! not lie as a unary rate asks. A channel that can only clash would stall the run, so there is
//! also a search for one true event.

use super::NetworkFree;
use super::complexes::ALONE;
use super::machine::Exit;
use super::plan::{CompiledRewrite, Molecularity, PairId};
use crate::graph::Agent;
use crate::model::ComponentId;
use crate::syntax::Diagnostic;

/// The most partial embeddings that are tried in deciding whether a rule has a true event.
const MOST_TRIES: u64 = 50_000_000;

/// A part to which the backtracking search has given a match.
struct Placed {
    /// That of the root in the component's list.
    place: usize,
    /// Where the match's agents start in `images`.
    first_image: usize,
}

impl NetworkFree<'_> {
    /// Whether the roots in the registers make a true event.
    pub(super) fn is_event(
        &mut self,
        compiled: &CompiledRewrite,
        molecularity: Molecularity,
    ) -> bool {
        let a = self.mixture.registers[0];
        let b = self.mixture.registers[compiled.second];
        let is_disjoint = if compiled.is_plain {
            // Its program would run on and fire.
            self.images.clear();
            let parts = &self.model.rewrites[compiled.rewrite].parts;
            parts.iter().zip([a, b]).all(|(part, root)| self.embed_apart(part.component, root))
        } else {
            self.mixture.call(self.model, self.plan, compiled.entry) == Exit::Done
        };
        is_disjoint
            && match molecularity {
                Molecularity::Any | Molecularity::Together { horizon: None, .. } => true,
                Molecularity::Together { horizon, .. } => {
                    self.are_together(compiled, a, b, horizon)
                }
                Molecularity::Apart { horizon } => !self.are_together(compiled, a, b, horizon),
            }
    }

    /// Appends a match's agents to `images`, and tells whether none was there already.
    fn embed_apart(&mut self, component: ComponentId, root: Agent) -> bool {
        let earlier = self.images.len();
        let pattern = &self.model.components[component].pattern;
        self.mixture.store.embed(self.model, &self.plan.layout, pattern, root, &mut self.images);
        let (old, new) = self.images.split_at(earlier);
        new.iter().all(|agent| !old.contains(agent))
    }

    /// Whether the matches at two roots lie in one complex, and within the horizon if there is one.
    fn are_together(
        &mut self,
        compiled: &CompiledRewrite,
        a: Agent,
        b: Agent,
        horizon: Option<u32>,
    ) -> bool {
        let layout = &self.plan.layout;
        if layout.label.is_some() {
            let first = self.mixture.labels.of(&self.mixture.store, a);
            let second = self.mixture.labels.of(&self.mixture.store, b);
            let is_one_complex = a == b || first == second && first != ALONE;
            if !is_one_complex || horizon.is_none() {
                return is_one_complex;
            }
        }
        let Some(bonds) = horizon else {
            return self
                .mixture
                .search
                .smaller_part(&mut self.mixture.store, layout, a, b)
                .is_none();
        };
        self.images.clear();
        self.embed_apart(compiled.components[0], a);
        self.embed_apart(compiled.components[1], b);
        let (first, second) = self.images.split_at(compiled.second.into());
        self.mixture.search.are_within(&mut self.mixture.store, layout, first, second, bonds)
    }

    /// Whether any draw would succeed.
    pub(super) fn has_event(
        &mut self,
        compiled: &CompiledRewrite,
        molecularity: Molecularity,
    ) -> Result<bool, Diagnostic> {
        let [firsts, seconds] = compiled.components.map(|component| self.matches(component).len());
        if firsts == 0 || seconds == 0 {
            return Ok(false);
        }
        let mut is_event_at = |first: usize, second: usize| {
            let a = self.matches(compiled.components[0])[first];
            let b = self.matches(compiled.components[1])[second];
            self.is_event_with(compiled, molecularity, a, b)
        };
        Ok(match molecularity {
            Molecularity::Any => self.has_disjoint_matches(compiled)?,
            // If one match of each kind shares a complex with all of the other kind, everything is
            // in one complex.
            Molecularity::Apart { horizon: None } => {
                (0..firsts).any(|first| is_event_at(first, 0))
                    || (0..seconds).any(|second| is_event_at(0, second))
            }
            Molecularity::Apart { .. } => {
                (0..firsts).any(|first| (0..seconds).any(|second| is_event_at(first, second)))
            }
            Molecularity::Together { pair, horizon } => {
                self.has_event_in_one_complex(compiled, pair, horizon)
            }
        })
    }

    fn is_event_with(
        &mut self,
        compiled: &CompiledRewrite,
        molecularity: Molecularity,
        a: Agent,
        b: Agent,
    ) -> bool {
        self.mixture.registers[0] = a;
        self.mixture.registers[compiled.second] = b;
        self.is_event(compiled, molecularity)
    }

    /// Looks round each match of the scarcer part for one of the other.
    fn has_event_in_one_complex(
        &mut self,
        compiled: &CompiledRewrite,
        pair: PairId,
        horizon: Option<u32>,
    ) -> bool {
        let molecularity = Molecularity::Together { pair, horizon };
        let counts = compiled.components.map(|component| self.matches(component).len());
        let part = usize::from(counts[1] < counts[0]);
        let scarce = compiled.components[part];
        let other = compiled.components[1 - part];
        // The newest come first, since a match that has long been there may have no partner.
        for place in (0..counts[part]).rev() {
            let root = self.matches(scarce)[place];
            let label = self.mixture.labels.of(&self.mixture.store, root);
            if self.mixture.labels.weights[pair].weight(label.index()) == 0.0 {
                continue;
            }
            let candidates = match self.plan.pairs[pair].neighbourhoods {
                Some(each) => self.roots_near((scarce, root), each[part].reach, other).collect(),
                None => self.roots_in(label, other),
            };
            for candidate in candidates {
                let (a, b) = if part == 0 { (root, candidate) } else { (candidate, root) };
                if self.is_event_with(compiled, molecularity, a, b) {
                    return true;
                }
            }
        }
        false
    }

    /// A backtracking search, the scarcest parts first.
    fn has_disjoint_matches(&mut self, compiled: &CompiledRewrite) -> Result<bool, Diagnostic> {
        let rewrite = &self.model.rewrites[compiled.rewrite];
        let mut parts: Vec<_> = rewrite.parts.iter().map(|part| part.component).collect();
        parts
            .sort_by_key(|&component| (self.mixture.matching_map.sets[component].count, component));
        let mut placed: Vec<Placed> = Vec::new();
        let mut place = 0;
        self.images.clear();
        for _ in 0..MOST_TRIES {
            let Some(&component) = parts.get(placed.len()) else { return Ok(true) };
            let twins_to_come =
                parts[placed.len() + 1..].iter().take_while(|&&other| other == component).count();
            let roots = &self.mixture.matching_map.sets[component].roots;
            if place + twins_to_come < roots.len() {
                placed.push(Placed { place, first_image: self.images.len() });
                if self.embed_apart(component, roots[place]) {
                    // Equal parts take their roots in order, since any other order is the same
                    // choice.
                    place = if twins_to_come > 0 { place + 1 } else { 0 };
                    continue;
                }
            }
            let Some(last) = placed.pop() else { return Ok(false) };
            self.images.truncate(last.first_image);
            place = last.place + 1;
        }
        let message = "the components of this left side overlap in too many ways to tell whether \
            it has a match";
        Err(Diagnostic::error(rewrite.span, message))
    }
}

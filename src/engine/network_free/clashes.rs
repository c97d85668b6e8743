//! Telling true events from clashes.

use super::NetworkFree;
use super::complexes::ALONE;
use super::machine::Exit;
use super::plan::{Firing, Molecularity};
use crate::graph::Agent;
use crate::model::ComponentId;
use crate::syntax::Diagnostic;

/// The most partial embeddings that are tried in deciding whether a rule has a true event.
const MOST_TRIES: u64 = 50_000_000;

impl NetworkFree<'_> {
    /// Whether the roots in the registers make a true event.
    pub(super) fn is_event(&mut self, firing: &Firing, molecularity: Molecularity) -> bool {
        let [a, b] = [0, firing.second].map(|register| self.mixture.registers[register]);
        let is_disjoint = if firing.is_plain {
            self.images.clear();
            let parts = &self.model.rewrites[firing.rewrite].parts;
            parts.iter().zip([a, b]).all(|(part, root)| self.embed_apart(part.component, root))
        } else {
            self.mixture.call(self.model, self.plan, firing.program) == Exit::Done
        };
        is_disjoint
            && match molecularity {
                Molecularity::Any | Molecularity::Together { horizon: None, .. } => true,
                Molecularity::Together { horizon, .. } => self.are_together(firing, a, b, horizon),
                Molecularity::Apart { horizon } => !self.are_together(firing, a, b, horizon),
            }
    }

    /// Appends a match's agents to `images`, and tells whether none was there already.
    fn embed_apart(&mut self, component: ComponentId, root: Agent) -> bool {
        let earlier = self.images.len();
        self.mixture.store.embed(
            self.model,
            &self.plan.layout,
            &self.model.components[component].pattern,
            root,
            &mut self.images,
        );
        let (old, new) = self.images.split_at(earlier);
        new.iter().all(|agent| !old.contains(agent))
    }

    fn are_together(&mut self, firing: &Firing, a: Agent, b: Agent, horizon: Option<u32>) -> bool {
        let layout = &self.plan.layout;
        if layout.label.is_some() {
            let [first, second] = [a, b].map(|agent| self.mixture.labels.of(&self.mixture.store, agent));
            let is_one_complex = a == b || first == second && first != ALONE;
            if !is_one_complex || horizon.is_none() {
                return is_one_complex;
            }
        }
        let Some(bonds) = horizon else {
            return self.mixture.search.smaller_part(&mut self.mixture.store, layout, a, b).is_none();
        };
        self.images.clear();
        self.embed_apart(firing.components[0], a);
        self.embed_apart(firing.components[1], b);
        let (first, second) = self.images.split_at(firing.second.into());
        self.mixture.search.are_within(&mut self.mixture.store, layout, first, second, bonds)
    }

    /// Whether any draw would succeed.
    pub(super) fn has_event(&mut self, firing: &Firing, molecularity: Molecularity) -> Result<bool, Diagnostic> {
        let [a, b] = firing.components;
        let count = |engine: &Self, component: ComponentId| engine.mixture.matches.sets[component].roots.len();
        let root =
            |engine: &Self, component: ComponentId, place: usize| engine.mixture.matches.sets[component].roots[place];
        let try_pair = |engine: &mut Self, first, second| {
            engine.mixture.registers[0] = first;
            engine.mixture.registers[firing.second] = second;
            engine.is_event(firing, molecularity)
        };
        let try_places =
            |engine: &mut Self, first, second| try_pair(engine, root(engine, a, first), root(engine, b, second));
        let firsts = 0..count(self, a);
        let seconds = 0..count(self, b);
        Ok(match molecularity {
            _ if firsts.is_empty() || seconds.is_empty() => false,
            Molecularity::Any => return self.has_disjoint_matches(firing),
            // If one match of each kind shares a complex with all of the other kind, everything is in one complex.
            Molecularity::Apart { horizon: None } => firsts
                .map(|first| (first, 0))
                .chain(seconds.map(|second| (0, second)))
                .any(|(i, j)| try_places(self, i, j)),
            Molecularity::Apart { .. } => {
                firsts.into_iter().any(|first| seconds.clone().any(|second| try_places(self, first, second)))
            }
            Molecularity::Together { pair, horizon } => {
                let reach = horizon.map_or(u32::MAX, |bonds| {
                    bonds.saturating_add(self.model.rewrites[firing.rewrite].left.nodes.len() as u32)
                });
                firsts.into_iter().any(|first| {
                    let first = root(self, a, first);
                    let label = self.mixture.labels.of(&self.mixture.store, first);
                    self.mixture.labels.weights[pair].weight(label.index()) > 0.0
                        && self
                            .roots_around(first, reach, b)
                            .collect::<Vec<_>>()
                            .into_iter()
                            .any(|second| try_pair(self, first, second))
                })
            }
        })
    }

    /// A backtracking search, the scarcest parts first.
    fn has_disjoint_matches(&mut self, firing: &Firing) -> Result<bool, Diagnostic> {
        let rewrite = &self.model.rewrites[firing.rewrite];
        let mut parts: Vec<_> = rewrite.parts.iter().map(|part| part.component).collect();
        parts.sort_by_key(|&component| (self.mixture.matches.sets[component].count, component));
        // For each part that is placed: the place of its root, and where its images start.
        let mut placed: Vec<(usize, usize)> = Vec::new();
        let mut place = 0;
        self.images.clear();
        for _ in 0..MOST_TRIES {
            let Some(&component) = parts.get(placed.len()) else { return Ok(true) };
            let twins_to_come = parts[placed.len() + 1..].iter().take_while(|&&other| other == component).count();
            let roots = &self.mixture.matches.sets[component].roots;
            if place + twins_to_come < roots.len() {
                placed.push((place, self.images.len()));
                if self.embed_apart(component, roots[place]) {
                    place = if twins_to_come > 0 { place + 1 } else { 0 };
                    continue;
                }
            }
            let Some((last, images)) = placed.pop() else { return Ok(false) };
            self.images.truncate(images);
            place = last + 1;
        }
        Err(Diagnostic::error(
            rewrite.span,
            "the components of this left side overlap in too many ways to tell whether it has a match",
        ))
    }
}

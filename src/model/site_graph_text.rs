//! Site graphs as Kappa text.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::{NodeId, Signature, SiteGraph, SiteState, Values};

impl SiteState {
    /// The value of a counter that starts from `min`.
    pub fn count(&self, min: i32) -> i64 {
        i64::from(min) + i64::from(self.value)
    }
}

impl SiteGraph {
    /// One agent, with `link` writing what follows each site that is no counter.
    pub fn write_agent(
        &self,
        text: &mut String,
        signature: &Signature,
        node: NodeId,
        mut link: impl FnMut(&mut String, &SiteState),
    ) {
        text.extend([signature.name(self.kind(node)), "("]);
        for (position, state) in
            self.sites(node).iter().filter(|state| signature.is_written(state.site)).enumerate()
        {
            text.extend([if position == 0 { "" } else { " " }, signature.site_name(state.site)]);
            match signature.values(state.site) {
                Values::Counter { min, .. } => _ = write!(text, "{{={}}}", state.count(*min)),
                Values::States(names) => {
                    if let Some(name) = names.get_index(state.value as usize) {
                        text.extend(["{", name, "}"]);
                    }
                    link(text, state);
                }
            }
        }
        text.push(')');
    }

    /// In Kappa 4. `identifiers` has one for each agent, or none.
    pub fn text(&self, signature: &Signature, identifiers: &[u64]) -> String {
        let mut text = String::new();
        let mut bonds = 0;
        // The numbers of the bonds that have one end written.
        let mut open = FxHashMap::default();
        for node in self.nodes() {
            text.push_str(if node == 0 { "" } else { ", " });
            if let Some(identifier) = identifiers.get(node.index()) {
                _ = write!(text, "x{identifier}:");
            }
            self.write_agent(&mut text, signature, node, |text, state| {
                let Some(far) = state.link else { return text.push_str("[.]") };
                let number = open.remove(&(node, state.site)).unwrap_or_else(|| {
                    bonds += 1;
                    open.insert(far, bonds);
                    bonds
                });
                _ = write!(text, "[{number}]");
            });
        }
        text
    }
}

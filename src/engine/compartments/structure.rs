//! Transport, and the effects that make, move and remove compartments.

use super::CompartmentEngine;
use super::weights::rounded_up;
use crate::model::CompartmentKind;
use crate::model::compartments::{Action, Compartment, Destination, MAX_COMPARTMENTS};
use crate::network::Reaction;
use crate::syntax::{Diagnostic, Span};

impl CompartmentEngine<'_> {
    /// `target` is the destination that was drawn, or `here` for an action without one.
    pub(super) fn act(
        &mut self,
        action: Action,
        reaction: &Reaction,
        here: Compartment,
        target: Compartment,
        span: Span,
    ) -> Result<(), Diagnostic> {
        match action {
            Action::Move => {
                self.add(here, reaction.reactants[0], -1.0, span)?;
                self.add(target, reaction.reactants[0], 1.0, span)?;
            }
            Action::Divide => {
                let daughter = self.create(here.kind, self.store.nesting.parent(here), span)?;
                self.transfer(here, Some(daughter), span, |random, copies| random.heads(copies))?;
                for child in self.store.nesting.children(Some(here)).collect::<Vec<_>>() {
                    if self.shared.random.below(2) == 1 {
                        self.relocate(child, Some(daughter));
                    }
                }
            }
            Action::Remove => {
                for each in
                    self.store.nesting.descendants(Some(here)).into_iter().rev().chain([here])
                {
                    self.transfer(each, None, span, |_, copies| copies)?;
                    self.remove(each);
                }
            }
            Action::Merge => {
                self.transfer(here, Some(target), span, |_, copies| copies)?;
                let children: Vec<_> = self.store.nesting.children(Some(here)).collect();
                for child in children {
                    self.relocate(child, Some(target));
                }
                self.remove(here);
            }
            Action::Enter => self.relocate(here, Some(target)),
            Action::Exit => self.relocate(here, self.store.nesting.parent(target)),
            Action::Create(kind, agents) => {
                let child = self.create(kind, Some(here), span)?;
                let network = &self.plan.network;
                let complexes = agents.iter().flat_map(|&agents| &network.additions[agents]);
                for &species in complexes {
                    self.add(child, species, 1.0, span)?;
                }
            }
        }
        Ok(())
    }

    /// Takes a share of each species out of a compartment, and puts it into another if there is
    /// one.
    fn transfer(
        &mut self,
        from: Compartment,
        to: Option<Compartment>,
        span: Span,
        share: impl Fn(&mut crate::sampling::Random, f64) -> f64,
    ) -> Result<(), Diagnostic> {
        for (species, copies) in self.store.contents(from).collect::<Vec<_>>() {
            let moved = share(&mut self.shared.random, copies);
            self.add(from, species, -moved, span)?;
            if let Some(to) = to {
                self.add(to, species, moved, span)?;
            }
        }
        Ok(())
    }

    pub(super) fn no_room(&self, span: Span) -> Diagnostic {
        let time = self.shared.quantities.time;
        let count = self.store.nesting.len();
        let message = format!("at time {time}, there is no room for {count} compartments");
        let help = format!(
            "a run holds at most {MAX_COMPARTMENTS} in at most 8 GB, \
             at about 8 bytes for each species and reaction in each"
        );
        Diagnostic::error(span, message).help(help)
    }

    fn create(
        &mut self,
        kind: CompartmentKind,
        parent: Option<Compartment>,
        span: Span,
    ) -> Result<Compartment, Diagnostic> {
        let born = self.store.nesting.add(kind, parent);
        if self.store.nesting.len() > MAX_COMPARTMENTS || !self.store.open(born) {
            return Err(self.no_room(span));
        }
        self.with_rates(born, |rates, scope| rates.open(born.slot, scope));
        let local_laws = self.plan.layouts[kind].local_laws.indices();
        self.backlog.local_laws.extend(local_laws.map(|local| (born, local)));
        self.announce(born);
        self.recount(kind);
        Ok(born)
    }

    fn remove(&mut self, compartment: Compartment) {
        debug_assert!(
            self.store.contents(compartment).next().is_none(),
            "its amounts would stay in the totals"
        );
        debug_assert!(
            self.store.nesting.children(Some(compartment)).next().is_none(),
            "its children would have no parent"
        );
        let plan = self.plan;
        let nesting = &self.store.nesting;
        let layout = &plan.layouts[compartment.kind];
        for neighbour in nesting.targets(compartment, &Destination::Neighbours).iter() {
            self.backlog
                .local_laws
                .extend(layout.with_destination.iter().map(|&local| (neighbour, local)));
        }
        self.announce(compartment);
        self.recount(compartment.kind);
        self.with_rates(compartment, |rates, _| rates.close(compartment.slot));
        self.store.nesting.remove(compartment);
        self.timed.set(compartment, 0.0);
        self.instant.set(compartment, 0.0);
        self.backlog.has_removals = true;
    }

    fn relocate(&mut self, compartment: Compartment, parent: Option<Compartment>) {
        self.announce(compartment);
        self.store.nesting.relocate(compartment, parent);
        self.announce(compartment);
        let with_destination = &self.plan.layouts[compartment.kind].with_destination;
        self.backlog.local_laws.extend(with_destination.iter().map(|&local| (compartment, local)));
    }

    /// Tells the rates that count the compartments of a kind that their number has changed.
    fn recount(&mut self, kind: CompartmentKind) {
        self.backlog.region_counts.extend(&self.plan.region_counts_of_kind[kind]);
        self.may_affect_conditions = true;
    }

    /// Tells those that could reach a compartment that it has just come, or is about to go.
    fn announce(&mut self, compartment: Compartment) {
        let plan = self.plan;
        let nesting = &self.store.nesting;
        let kind = compartment.kind;
        let parent = nesting.parent(compartment);
        if let Some(parent) = parent {
            self.backlog.local_laws.extend(
                plan.layouts[parent.kind].with_destination.iter().map(|&local| (parent, local)),
            );
        }
        for &law in &plan.laws_targeting[kind] {
            let placement = self.placement(&plan.network.laws[law]);
            let destination = placement.destination.as_ref().expect("the law is listed for it");
            let is_anywhere = matches!(destination, Destination::Anywhere(_));
            let peers = if is_anywhere {
                nesting.living(kind)
            } else {
                nesting.family(parent, kind).len() as u32
            };
            let is_noticed = match destination.region().filter(|region| region.slots.is_some()) {
                Some(region) => region.contains(compartment),
                None => rounded_up(peers) != rounded_up(peers - 1),
            };
            if is_noticed && is_anywhere {
                self.backlog.laws.push(law);
            } else if is_noticed {
                for &(kind, local) in &plan.local_laws[law] {
                    let siblings = nesting.family(parent, kind).iter();
                    self.backlog
                        .local_laws
                        .extend(siblings.map(|&slot| (Compartment { kind, slot }, local)));
                }
            }
        }
    }
}

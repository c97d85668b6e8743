//! What a checkpoint holds of the complexes, so that the run goes on with the same draws.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::{ALONE, End, Label};
use crate::engine::network_free::mixture::Mixture;
use crate::engine::network_free::plan::Plan;
use crate::graph::Agent;
use crate::model::{Model, SiteId};

/// Agents are given by their place in the mixture.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::engine::network_free) struct SavedLabels {
    /// For each label, its complex's member, if it is in use.
    members: Vec<Option<u32>>,
    unused_labels: Vec<u32>,
    /// Each label that has any, with its regret.
    regrets: Vec<(u32, u32)>,
    toured_labels: Vec<u32>,
    /// The agent and the site at each end of each chord.
    chords: Vec<(u32, u32)>,
}

impl Mixture {
    /// `agents` are all that there are, in increasing order.
    pub fn saved_labels(&self, model: &Model, plan: &Plan, agents: &[Agent]) -> SavedLabels {
        let Self { store, labels, .. } = self;
        let place = |agent: Agent| agents.partition_point(|&other| other < agent) as u32;
        let mut saved = SavedLabels::default();
        for (label, complex) in labels.complexes.iter_enumerated().skip(1) {
            saved.members.push((complex.size > 0).then(|| place(complex.member)));
            if complex.regret > 0 {
                saved.regrets.push((label.raw(), complex.regret));
            }
            if complex.is_toured {
                saved.toured_labels.push(label.raw());
            }
        }
        saved.unused_labels = labels.unused.iter().map(|label| label.raw()).collect();
        if !saved.toured_labels.is_empty() {
            let is_toured = |&&agent: &&Agent| labels.complexes[labels.of(store, agent)].is_toured;
            for &agent in agents.iter().filter(is_toured) {
                for site in model.signature.sites(store.kind(&plan.layout, agent)) {
                    if store.link(model, &plan.layout, agent, site).is_some()
                        && labels.tours.is_chord(plan, store, End { agent, site })
                    {
                        saved.chords.push((place(agent), site.raw()));
                    }
                }
            }
        }
        saved
    }

    /// For a mixture that has no labels yet. `None` if these do not fit it, and it may then be
    /// left half changed.
    pub fn load_labels(
        &mut self,
        model: &Model,
        plan: &Plan,
        saved: &SavedLabels,
        agents: &[Agent],
    ) -> Option<()> {
        if plan.layout.label.is_none() {
            return saved.members.is_empty().then_some(());
        }
        self.load_members(plan, saved, agents)?;
        self.load_tours(model, plan, saved, agents)?;
        for &(label, regret) in &saved.regrets {
            let label = self.label_in_use(label)?;
            self.labels.complexes[label].regret = regret;
        }
        self.labels.changed.clear();
        Some(())
    }

    fn load_members(&mut self, plan: &Plan, saved: &SavedLabels, agents: &[Agent]) -> Option<()> {
        let Self { store, labels, search, .. } = self;
        let mut unused = Vec::new();
        for member in &saved.members {
            let label = labels.fresh();
            let Some(place) = *member else {
                unused.push(label.raw());
                continue;
            };
            let members = search.complex(store, &plan.layout, *agents.get(place as usize)?);
            if members.len() < 2 || labels.of(store, members[0]) != ALONE {
                return None;
            }
            labels.relabel(plan, store, members, ALONE, label);
        }
        let mut claimed = saved.unused_labels.clone();
        claimed.sort_unstable();
        let is_labelled = |&agent: &Agent| {
            labels.of(store, agent) != ALONE
                || search.complex(store, &plan.layout, agent).len() == 1
        };
        if claimed != unused || !agents.iter().all(is_labelled) {
            return None;
        }
        labels.unused = saved.unused_labels.iter().map(|&label| Label::from_raw(label)).collect();
        Some(())
    }

    fn load_tours(
        &mut self,
        model: &Model,
        plan: &Plan,
        saved: &SavedLabels,
        agents: &[Agent],
    ) -> Option<()> {
        let mut chords = FxHashSet::default();
        for &(place, site) in &saved.chords {
            let agent = *agents.get(place as usize)?;
            chords.insert(End { agent, site: SiteId::from_raw_unchecked(site) });
        }
        for &label in &saved.toured_labels {
            let label = self.label_in_use(label)?;
            let Self { store, labels, .. } = self;
            let complex = &mut labels.complexes[label];
            if std::mem::replace(&mut complex.is_toured, true) {
                return None;
            }
            let may_span = |end| !chords.contains(&end);
            let tour =
                labels.tours.build(model, plan, store, complex.member, complex.size, may_span)?;
            labels.tours.set_label(tour, label);
        }
        Some(())
    }

    fn label_in_use(&self, label: u32) -> Option<Label> {
        let complex = self.labels.complexes.raw.get(label as usize)?;
        (complex.size > 0).then(|| Label::from_raw(label))
    }
}

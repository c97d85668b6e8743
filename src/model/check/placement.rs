//! Where rules apply, and the compartments that their transport and their structural effects reach.

use std::collections::BTreeSet;

use super::{Checker, Outcome};
use crate::model::compartments::{Action, Destination, Placement, Region};
use crate::model::{CompartmentKind, Model, RuleId};
use crate::syntax::Diagnostic;
use crate::syntax::tree::{self, Fate, Sequel};

/// Each kind with every kind that may come to be its parent, or none for the top.
type Parents = BTreeSet<(CompartmentKind, Option<CompartmentKind>)>;

impl<'a> Checker<'a> {
    /// That of a rule, and that of its reverse.
    pub fn placements(&mut self, rule: &tree::Rule<'a>) -> Outcome<[Placement; 2]> {
        let (regions, span) = (self.regions(&rule.regions)?, rule.body.span);
        let Some(sequel) = &rule.sequel else {
            return Ok([regions.clone(), regions].map(|regions| Placement { regions, ..Placement::default() }));
        };
        self.need_compartments(span, "this")?;
        let parent = Some(Destination::Parent(None));
        let (action, destination) = match sequel {
            Sequel::Move(target) => return self.transport(rule, regions, target),
            _ if rule.body.reversible => {
                return Err(Diagnostic::error(span, "a rule with `then` goes one way").help("write it with `->`"));
            }
            Sequel::Divide => (Action::Divide, None),
            Sequel::Remove => (Action::Remove, None),
            Sequel::Dissolve => (Action::Merge, parent),
            Sequel::Exit => (Action::Exit, parent),
            Sequel::Merge(other) => (Action::Merge, Some(Destination::Siblings(self.region(other)?))),
            Sequel::Enter(other) => (Action::Enter, Some(Destination::Siblings(self.region(other)?))),
            Sequel::Create(kind, agents) => {
                let agents = agents.as_ref().filter(|mixture| !matches!(mixture.agents[..], [None]));
                let graph = |agents| self.plain_agents(agents, Fate::Created).and_then(|each| self.site_graph(&each));
                let addition = agents.map(graph).transpose()?.map(|graph| self.model.additions.push(graph));
                (Action::Create(self.compartment_kind(*kind)?, addition), None)
            }
        };
        Ok([Placement { regions, action: Some(action), destination }, Placement::default()])
    }

    fn transport(
        &mut self,
        rule: &tree::Rule<'a>,
        sources: Vec<Region>,
        target: &tree::Region<'a>,
    ) -> Outcome<[Placement; 2]> {
        self.connected(&rule.body.left.mixture, "`%transport`")?;
        let source = sources[0].clone();
        let is_word = target.indices.is_empty() && !self.compartments.contains_key(target.name.text);
        let (forth, returns_from, back) = match target.name.text {
            "parent" if is_word => (Destination::Parent(None), None, Destination::Children(Some(source))),
            "children" if is_word => (Destination::Children(None), None, Destination::Parent(Some(source))),
            "neighbours" | "neighbors" if is_word => {
                let array = &self.model.compartments.kinds[source.kind];
                if array.rank == 0 {
                    let message = format!("`{}` is no array, so it has no neighbours", array.name);
                    return Err(Diagnostic::error(rule.regions[0].span, message));
                } else if rule.body.reversible {
                    let error = Diagnostic::error(target.span, "transport to neighbours has no reverse");
                    return Err(error.help("write `->`: each neighbour sends back at the same rate"));
                }
                (Destination::Neighbours, None, Destination::Neighbours)
            }
            _ => {
                let words = ["parent", "children", "neighbours"];
                let is_word = is_word && crate::syntax::nearest(target.name.text, words).is_some();
                let target = (self.region(target))
                    .map_err(|error| if is_word { error.suggest(target.name.text, words) } else { error })?;
                (Destination::Adjacent(target.clone()), Some(target), Destination::Adjacent(source))
            }
        };
        let placement = |regions, to| Placement { regions, action: Some(Action::Move), destination: Some(to) };
        Ok([placement(sources, forth), placement(returns_from.into_iter().collect(), back)])
    }

    /// With all rules known, sees which compartments each can reach.
    pub fn settle_destinations(&mut self) {
        let parents = possible_parents(&self.model);
        self.each(self.model.rules.indices(), |checker, rule| checker.settle_destination(rule, &parents));
    }

    fn settle_destination(&mut self, id: RuleId, parents: &Parents) -> Outcome<()> {
        let (model, nesting) = (&self.model, &self.nesting);
        let (span, placement) = (model.rules[id].span, &model.rules[id].placement);
        let Some(destination) = &placement.destination else { return Ok(()) };
        let kinds = model.compartments.kinds_of(&placement.regions);
        let can_reach = match model.structural_rule() {
            Some(_) => kinds.iter().any(|&kind| may_reach(parents, kind, destination)),
            None => {
                nesting.covered(&placement.regions).iter().any(|&from| nesting.targets(from, destination).len() > 0)
            }
        };
        if let (Destination::Adjacent(target), [source]) = (destination, &placement.regions[..]) {
            // Where one end is a single compartment there is no doubt which pairs are meant.
            let [one_source, one_target] = [source, target].map(|region| is_single(model, region));
            if one_source && one_target && source != target || (one_source != one_target) && !can_reach {
                self.model.rules[id].placement.destination = Some(Destination::Anywhere(target.clone()));
                return Ok(());
            } else if !can_reach && source != target {
                let [from, to] = [source, target].map(|region| &model.compartments.kinds[region.kind].name);
                let error =
                    Diagnostic::error(span, format!("no `{to}` is the parent, a child or a sibling of any `{from}`"));
                return Err(error.help("there are several of each, so go by way of the compartments between them"));
            }
        }
        if !can_reach {
            let lack = match destination {
                Destination::Parent(_) => "parent",
                Destination::Children(_) => "child",
                Destination::Neighbours => "neighbour",
                _ => "sibling of that kind",
            };
            let message = format!("{} can never fire: its compartment has no {lack}", model.mention(id));
            self.warn(Diagnostic::warning(span, message));
        }
        Ok(())
    }
}

/// Whether a region never has more than one compartment.
fn is_single(model: &Model, region: &Region) -> bool {
    let adds_one = |placement: &Placement| match placement.action {
        Some(Action::Create(kind, _)) => kind == region.kind,
        Some(Action::Divide) => model.compartments.kinds_of(&placement.regions).contains(&region.kind),
        _ => false,
    };
    match &region.slots {
        Some(slots) => slots.len() == 1,
        None => {
            model.compartments.kinds[region.kind].elements() == 1
                && !model.rules.iter().any(|rule| adds_one(&rule.placement))
        }
    }
}

fn parents_of(parents: &Parents, kind: CompartmentKind) -> impl Iterator<Item = Option<CompartmentKind>> {
    parents.range((kind, None)..).take_while(move |pair| pair.0 == kind).map(|pair| pair.1)
}

fn may_reach(parents: &Parents, from: CompartmentKind, destination: &Destination) -> bool {
    let is_wanted = |kind| destination.region().is_none_or(|region| region.kind == kind);
    let has_parent = || parents_of(parents, from).flatten().any(is_wanted);
    let has_child = || parents.iter().any(|&(child, parent)| parent == Some(from) && is_wanted(child));
    let has_sibling = |kind| parents_of(parents, from).any(|parent| parents.contains(&(kind, parent)));
    match destination {
        Destination::Parent(_) => has_parent(),
        Destination::Children(_) => has_child(),
        Destination::Siblings(region) => has_sibling(region.kind),
        Destination::Adjacent(region) => has_parent() || has_child() || has_sibling(region.kind),
        Destination::Anywhere(_) | Destination::Neighbours => true,
    }
}

/// This errs on the side of the possible.
fn possible_parents(model: &Model) -> Parents {
    let initial = model.compartments.initial.iter();
    let mut parents: Parents =
        initial.map(|each| (each.compartment.kind, each.parent.map(|parent| parent.kind))).collect();
    loop {
        let known = parents.clone();
        for placement in model.rules.iter().map(|rule| &rule.placement).filter(|each| each.changes_structure()) {
            let other = placement.destination.as_ref().and_then(Destination::region).map(|region| region.kind);
            for kind in model.compartments.kinds_of(&placement.regions) {
                let above = || parents_of(&known, kind).flatten();
                match placement.action {
                    Some(Action::Create(child, _)) => _ = parents.insert((child, Some(kind))),
                    Some(Action::Enter) => _ = parents.insert((kind, other)),
                    Some(Action::Exit) => {
                        parents.extend(above().flat_map(|parent| parents_of(&known, parent)).map(|outer| (kind, outer)))
                    }
                    Some(Action::Merge) => {
                        for &(child, _) in known.iter().filter(|pair| pair.1 == Some(kind)) {
                            let heirs = other.into_iter().chain(above().filter(|_| other.is_none()));
                            parents.extend(heirs.map(|heir| (child, Some(heir))));
                        }
                    }
                    _ => {}
                }
            }
        }
        if parents.len() == known.len() {
            return parents;
        }
    }
}

//! Where rules apply, and the compartments that their transport and their structural effects reach.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::{Checker, Outcome};
use crate::model::compartments::{Action, Destination, Nesting, Placement, Region};
use crate::model::{CompartmentKind, Model, RuleId};
use crate::syntax::Diagnostic;
use crate::syntax::tree::{self, CompartmentEffect};

/// Each kind with every kind that may come to be its parent, or none for the top.
type Parents = BTreeSet<(CompartmentKind, Option<CompartmentKind>)>;

/// The placement of each direction of a rule.
pub(super) struct Placements {
    pub forward: Placement,
    pub reverse: Placement,
}

impl<'a> Checker<'a> {
    pub fn placements(&mut self, rule: &tree::Rule<'a>) -> Outcome<Placements> {
        let regions = self.regions(&rule.regions)?;
        let span = rule.body.span;
        let Some(effect) = &rule.effect else {
            let placement = Placement { regions, ..Placement::default() };
            return Ok(Placements { forward: placement.clone(), reverse: placement });
        };
        self.need_compartments(span, "this")?;
        if !matches!(effect, CompartmentEffect::Move(_)) {
            self.refuse_in_space(span, "an effect on compartments")?;
        }
        let parent = Some(Destination::Parent(None));
        let (action, destination) = match effect {
            CompartmentEffect::Move(target) => return self.transport(rule, regions, target),
            _ if rule.body.reversible => {
                return Err(Diagnostic::error(span, "a rule with `then` goes one way")
                    .help("write it with `->`"));
            }
            CompartmentEffect::Divide => (Action::Divide, None),
            CompartmentEffect::Remove => (Action::Remove, None),
            CompartmentEffect::Dissolve => (Action::Merge, parent),
            CompartmentEffect::Exit => (Action::Exit, parent),
            CompartmentEffect::Merge(other) => {
                (Action::Merge, Some(Destination::Siblings(self.region(other)?)))
            }
            CompartmentEffect::Enter(other) => {
                (Action::Enter, Some(Destination::Siblings(self.region(other)?)))
            }
            CompartmentEffect::Create(kind, agents) => {
                let agents =
                    agents.as_ref().filter(|mixture| !matches!(mixture.agents[..], [None]));
                let graph = agents.map(|agents| self.new_agents(agents)).transpose()?;
                let addition = graph.map(|graph| self.model.additions.push(graph));
                (Action::Create(self.compartment_kind(*kind)?, addition), None)
            }
        };
        let forward = Placement { regions, action: Some(action), destination };
        Ok(Placements { forward, reverse: Placement::default() })
    }

    fn transport(
        &mut self,
        rule: &tree::Rule<'a>,
        sources: Vec<Region>,
        target: &tree::Region<'a>,
    ) -> Outcome<Placements> {
        self.connected(&rule.body.left.mixture, "`%transport`")?;
        let source = sources[0].clone();
        let is_word =
            target.indices.is_empty() && !self.compartments.contains_key(target.name.text);
        let (forth, returns_from, back) = match target.name.text {
            "parent" if is_word => {
                (Destination::Parent(None), None, Destination::Children(Some(source)))
            }
            "children" if is_word => {
                (Destination::Children(None), None, Destination::Parent(Some(source)))
            }
            "neighbours" | "neighbors" if is_word => {
                let array = &self.model.compartments.kinds[source.kind];
                if array.rank == 0 {
                    let message = format!("`{}` is no array, so it has no neighbours", array.name);
                    return Err(Diagnostic::error(rule.regions[0].span, message));
                } else if rule.body.reversible {
                    let error =
                        Diagnostic::error(target.span, "transport to neighbours has no reverse");
                    let advice = "write `->`: each neighbour sends back at the same rate";
                    return Err(error.help(advice));
                }
                (Destination::Neighbours, None, Destination::Neighbours)
            }
            _ => {
                let words = ["parent", "children", "neighbours"];
                let is_word = is_word && crate::syntax::nearest(target.name.text, words).is_some();
                let target = (self.region(target)).map_err(|error| {
                    if is_word { error.suggest(target.name.text, words) } else { error }
                })?;
                (Destination::Adjacent(target.clone()), Some(target), Destination::Adjacent(source))
            }
        };
        let placement =
            |regions, to| Placement { regions, action: Some(Action::Move), destination: Some(to) };
        Ok(Placements {
            forward: placement(sources, forth),
            reverse: placement(returns_from.into_iter().collect(), back),
        })
    }

    /// With all rules known, sees which compartments each can reach.
    pub fn resolve_destinations(&mut self) {
        let parents = self.model.structural_rule().map(|_| possible_parents(&self.model));
        let is_plural = plural_kinds(&self.model, &self.nesting);
        self.each(self.model.rules.indices(), |checker, rule| {
            checker.resolve_transport(rule, &is_plural)?;
            checker.warn_if_unreachable(rule, parents.as_ref());
            Ok(())
        });
    }

    /// Lets a transport reach beyond the parent, the children and the siblings, where its target is
    /// not in doubt.
    ///
    /// What a transport means follows from the declarations alone. Other rules, or a snapshot, can
    /// only make it an error.
    fn resolve_transport(
        &mut self,
        id: RuleId,
        is_plural: &IndexVec<CompartmentKind, bool>,
    ) -> Outcome<()> {
        let kinds = &self.model.compartments.kinds;
        let rule = &mut self.model.rules[id];
        let Some(Destination::Adjacent(target)) = &rule.placement.destination else {
            return Ok(());
        };
        let [source] = &rule.placement.regions[..] else {
            unreachable!("a transport has one source")
        };
        let from = &kinds[source.kind];
        let to = &kinds[target.kind];
        let are_related = from.parent == to.parent
            || from.parent == Some(target.kind)
            || to.parent == Some(source.kind);
        let is_element =
            |region: &Region| region.slots.as_ref().is_some_and(|slots| slots.len() == 1);
        let is_single = |region: &Region| {
            is_element(region) || region.slots.is_none() && !is_plural[region.kind]
        };
        if is_element(source) && is_element(target)
            || !are_related && (is_single(source) || is_single(target))
        {
            rule.placement.destination = Some(Destination::Anywhere(target.clone()));
        } else if !are_related {
            let message = format!(
                "`{}` is not declared as the parent, a child or a sibling of `{}`",
                to.name, from.name
            );
            let advice = "there can be several of each, so go by way of the compartments between, \
                or name `parent` or `children`";
            return Err(Diagnostic::error(rule.span, message).help(advice));
        }
        Ok(())
    }

    /// `parents` is absent if the structure is fixed.
    fn warn_if_unreachable(&mut self, id: RuleId, parents: Option<&Parents>) {
        let model = &self.model;
        let nesting = &self.nesting;
        let span = model.rules[id].span;
        let placement = &model.rules[id].placement;
        let Some(destination) = &placement.destination else { return };
        if model.compartments.is_listed {
            return;
        }
        let has_target = |&from: &_| nesting.targets(from, destination).len() > 0;
        let can_reach = match parents {
            Some(parents) => model
                .compartments
                .kinds_of(&placement.regions)
                .iter()
                .any(|&kind| may_reach(parents, kind, destination)),
            None => nesting.covered(&placement.regions).iter().any(has_target),
        };
        if !can_reach {
            let lack = match destination {
                Destination::Parent(_) => "parent",
                Destination::Children(_) => "child",
                Destination::Neighbours => "neighbour",
                Destination::Siblings(_) => "such sibling",
                _ => "such parent, child or sibling",
            };
            let message =
                format!("{} can never fire: its compartment has no {lack}", model.mention(id));
            self.warn(Diagnostic::warning(span, message));
        }
    }
}

/// The kinds that have, or may come to have, more than one compartment.
fn plural_kinds(model: &Model, nesting: &Nesting) -> IndexVec<CompartmentKind, bool> {
    let kinds = model.compartments.kinds.iter_enumerated();
    let mut is_plural: IndexVec<_, _> =
        kinds.map(|(id, kind)| kind.elements().max(nesting.living(id)) > 1).collect();
    for Placement { regions, action, .. } in model.rules.iter().map(|rule| &rule.placement) {
        match *action {
            Some(Action::Create(kind, _)) => is_plural[kind] = true,
            Some(Action::Divide) => {
                for kind in model.compartments.kinds_of(regions) {
                    is_plural[kind] = true;
                }
            }
            _ => {}
        }
    }
    is_plural
}

fn parents_of(
    parents: &Parents,
    kind: CompartmentKind,
) -> impl Iterator<Item = Option<CompartmentKind>> {
    parents
        .range((kind, None)..)
        .take_while(move |&&(child, _)| child == kind)
        .map(|&(_, parent)| parent)
}

fn may_reach(parents: &Parents, from: CompartmentKind, destination: &Destination) -> bool {
    let is_wanted = |kind| destination.region().is_none_or(|region| region.kind == kind);
    let has_parent = || parents_of(parents, from).flatten().any(is_wanted);
    let has_child =
        || parents.iter().any(|&(child, parent)| parent == Some(from) && is_wanted(child));
    let has_sibling =
        |kind| parents_of(parents, from).any(|parent| parents.contains(&(kind, parent)));
    match destination {
        Destination::Parent(_) => has_parent(),
        Destination::Children(_) => has_child(),
        Destination::Siblings(region) => has_sibling(region.kind),
        Destination::Adjacent(region) => has_parent() || has_child() || has_sibling(region.kind),
        Destination::Anywhere(_) | Destination::Neighbours => true,
    }
}

/// Applies the rules that change the structure until they add nothing. This errs on the side of the
/// possible.
fn possible_parents(model: &Model) -> Parents {
    let initial = model.compartments.initial.iter();
    let mut parents: Parents = initial
        .map(|each| (each.compartment.kind, each.parent.map(|parent| parent.kind)))
        .collect();
    loop {
        let known = parents.clone();
        for placement in
            model.rules.iter().map(|rule| &rule.placement).filter(|each| each.changes_structure())
        {
            let other = placement
                .destination
                .as_ref()
                .and_then(Destination::region)
                .map(|region| region.kind);
            for kind in model.compartments.kinds_of(&placement.regions) {
                let above = || parents_of(&known, kind).flatten();
                match placement.action {
                    Some(Action::Create(child, _)) => _ = parents.insert((child, Some(kind))),
                    Some(Action::Enter) => _ = parents.insert((kind, other)),
                    Some(Action::Exit) => parents.extend(
                        above()
                            .flat_map(|parent| parents_of(&known, parent))
                            .map(|outer| (kind, outer)),
                    ),
                    Some(Action::Merge) => {
                        // Its children go to the sibling that it merges with, or else to its
                        // parent.
                        let heirs: Vec<_> =
                            other.map_or_else(|| above().collect(), |sibling| vec![sibling]);
                        for &(child, _) in known.iter().filter(|&&(_, parent)| parent == Some(kind))
                        {
                            parents.extend(heirs.iter().map(|&heir| (child, Some(heir))));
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

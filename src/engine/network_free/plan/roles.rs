//! What each component is needed for, and where its matches are marked in a record.

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::{Channel, ChannelId, Common, Molecularity, Pair, PairId};
use crate::engine::rates::InputId;
use crate::graph::{Agent, Extras, Field, Layout, Offset, Store};
use crate::model::{AgentKind, ComponentId, Model, Node, RewriteId};
use crate::syntax::Diagnostic;

/// How a root says that it has a match.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Membership {
    /// Nothing reads the component, or it can never match.
    #[default]
    Untracked,
    /// Its matches are only counted, and a bit says which agents are roots.
    Flag(Field),
    /// Its matches are drawn from. The word holds 1 plus the root's place in the list, or 0.
    Slot(Offset),
}

impl Membership {
    /// Whether an agent of the root's kind is in the list, for a component that shares its slot
    /// with no other.
    #[inline]
    pub fn lists(self, store: &Store, agent: Agent) -> bool {
        matches!(self, Membership::Slot(slot) if store.word(agent, slot) != 0)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Role {
    pub membership: Membership,
    /// Components whose roots' own tests exclude each other share a slot or flag.
    pub shares_slot: bool,
    /// The channels whose activity follows the count.
    pub channels: SmallVec<[ChannelId; 4]>,
    /// The count gets no padding.
    pub is_exact: bool,
    /// What it is to the rates, if any reads it.
    pub input: Option<InputId>,
    /// An intervention's condition reads the count.
    pub is_watched: bool,
    /// A `$SPECIES_OF` logs its new matches.
    pub is_logged: bool,
    pub pairs: Vec<PairId>,
    /// Its column among the counts that each complex keeps, if it is in a pair.
    pub column: usize,
}

/// What must be kept of a component's matches.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Nothing,
    Count,
    List,
}

/// Gives each component its role, and lays out records with room for the slots and flags.
pub(super) fn assign(
    model: &Model,
    channels: &IndexVec<ChannelId, Channel>,
    pairs: &IndexVec<PairId, Pair>,
    applied: &[RewriteId],
    needs_labels: bool,
) -> Result<(IndexVec<ComponentId, Role>, Layout), Diagnostic> {
    let mut roles = purposes(model, channels, pairs);
    let mut needs: IndexVec<ComponentId, Need> = index_vec![Need::Nothing; roles.len()];
    for &component in model.formulas().flat_map(|formula| &formula.components) {
        needs[component] = Need::Count;
    }
    let rewrites = channels.iter().map(|channel| channel.rewrite).chain(applied.iter().copied());
    for part in rewrites.flat_map(|rewrite| &model.rewrites[rewrite].parts) {
        needs[part.component] = Need::List;
    }

    let mut places: IndexVec<AgentKind, Places> =
        model.signature.kinds().map(|_| Places::default()).collect();
    for (id, component) in model.components.iter_enumerated() {
        let is_listed = needs[id] == Need::List || roles[id].is_logged;
        if (is_listed || needs[id] == Need::Count) && model.contact_map.allows(&component.pattern) {
            // Complexes are relabelled in the middle of an event, when only a slot of its own tells
            // the truth.
            let is_private = !roles[id].pairs.is_empty();
            let Places { flags, slots } = &mut places[component.root().kind];
            SharedSlot::admit(
                if is_listed { slots } else { flags },
                id,
                component.root(),
                is_private,
            );
        }
    }
    let extras = places
        .iter()
        .map(|Places { flags, slots }| Extras { flags: flags.len(), words: slots.len() })
        .collect();
    let layout = Layout::new(model, &extras, needs_labels, model.shows_identifiers())?;
    for (kind, Places { flags, slots }) in places.iter_enumerated() {
        let flags = flags
            .iter()
            .enumerate()
            .map(|(index, place)| (place, Membership::Flag(layout.flag(kind, index))));
        let slots = slots
            .iter()
            .enumerate()
            .map(|(index, place)| (place, Membership::Slot(layout.extra_word(kind, index))));
        for (place, membership) in flags.chain(slots) {
            for &(component, _) in &place.members {
                roles[component].membership = membership;
                roles[component].shares_slot = place.members.len() > 1;
            }
        }
    }
    Ok((roles, layout))
}

/// The roles, but for their membership.
fn purposes(
    model: &Model,
    channels: &IndexVec<ChannelId, Channel>,
    pairs: &IndexVec<PairId, Pair>,
) -> IndexVec<ComponentId, Role> {
    let mut roles: IndexVec<ComponentId, Role> =
        index_vec![Role::default(); model.components.len()];
    for (id, channel) in channels.iter_enumerated() {
        let parts = &model.rewrites[channel.rewrite].parts;
        let mut follow = |component: ComponentId, is_exact: bool| {
            let role = &mut roles[component];
            role.is_exact |= is_exact;
            if role.channels.last() != Some(&id) {
                role.channels.push(id);
            }
        };
        // A unary channel follows its pair instead.
        if !matches!(channel.molecularity, Molecularity::Together { .. }) {
            // With many parts, the misses that padding adds to each would multiply.
            let is_exact = parts.len() > 2;
            for (index, part) in parts.iter().enumerate() {
                if channel
                    .member
                    .is_none_or(|member| member.place == 0 || member.common != Common::Part(index))
                {
                    follow(part.component, is_exact);
                }
            }
        }
    }
    for &component in model.triggers().flat_map(|condition| &condition.components) {
        roles[component].is_watched = true;
    }
    for component in model.logged() {
        roles[component].is_logged = true;
    }
    for (id, pair) in pairs.iter_enumerated() {
        for component in pair.components {
            let pairs = &mut roles[component].pairs;
            if pairs.last() != Some(&id) {
                pairs.push(id);
            }
        }
    }
    for (column, role) in roles.iter_mut().filter(|role| !role.pairs.is_empty()).enumerate() {
        role.column = column;
    }
    roles
}

/// Admission compares a component with every member, so without a limit loading could take
/// quadratic time.
const MOST_MEMBERS: usize = if cfg!(test) { 3 } else { 1024 };

/// Those of one kind of agent.
#[derive(Default)]
struct Places<'a> {
    flags: Vec<SharedSlot<'a>>,
    slots: Vec<SharedSlot<'a>>,
}

/// A slot or flag, and the components that use it.
struct SharedSlot<'a> {
    /// Each with its root.
    members: Vec<(ComponentId, &'a Node)>,
    is_private: bool,
}

impl<'a> SharedSlot<'a> {
    /// Gives a component the first place where no member can match at the same root.
    fn admit(places: &mut Vec<Self>, component: ComponentId, root: &'a Node, is_private: bool) {
        let has_room = |place: &&mut Self| {
            !is_private
                && !place.is_private
                && place.members.len() < MOST_MEMBERS
                && place.members.iter().all(|(_, other)| !root.agrees(other))
        };
        match places.iter_mut().find(has_room) {
            Some(place) => place.members.push((component, root)),
            None => places.push(Self { members: vec![(component, root)], is_private }),
        }
    }
}

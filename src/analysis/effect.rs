//! What one event does to a state.

use super::state::{Place, Pool, State};
use crate::graph::Overflow;
use crate::model::compartments::{Action, Compartment};
use crate::model::{MAX_COPIES, Model, TokenId, Values};
use crate::network::{Network, Reaction};

/// Events of one rule that have equal effects are one transition.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Effect {
    Edits(Edits),
    /// A run would end with this error.
    Fails(String),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Edits {
    /// In order, and none of 0.
    gains: Vec<Gain>,
    tokens: Vec<NewAmount>,
    /// Present if the rule's action changes the structure.
    pub site: Option<ActionSite>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Gain {
    pool: Pool,
    copies: i64,
}

/// A token's amount after an event that changes it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct NewAmount {
    pub token: TokenId,
    /// Those of a float, which cannot be hashed itself.
    pub bits: u64,
}

/// Where a rule's action happens.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ActionSite {
    pub here: Compartment,
    /// The destination, or `here` for an action without one.
    pub target: Compartment,
}

/// One reaction, at one place.
pub(super) struct Event<'a> {
    pub reaction: &'a Reaction,
    pub place: Place,
    /// The destination, or `place` for a rule without one.
    pub target: Place,
    pub action: Option<Action>,
    pub tokens: &'a [NewAmount],
}

impl Effect {
    /// `imported` is the network, if its species have names.
    pub fn of(event: &Event, model: &Model, imported: Option<&Network>, state: &State) -> Self {
        let Event { reaction, place, target, action, tokens } = *event;
        if let Some(overflow) = reaction.overflow() {
            return Self::Fails(counter_error(model, overflow));
        }
        if let Some(amount) = tokens.iter().find(|amount| f64::from_bits(amount.bits).is_nan()) {
            return Self::Fails(format!(
                "this makes token `{}` NaN",
                model.tokens[amount.token].name
            ));
        }

        let mut gains = Vec::new();
        for &(species, copies) in &reaction.changes {
            gains.push(Gain { pool: Pool { place, species }, copies: copies as i64 });
        }
        if action == Some(Action::Move) {
            let species = reaction.reactants[0];
            gains.push(Gain { pool: Pool { place, species }, copies: -1 });
            gains.push(Gain { pool: Pool { place: target, species }, copies: 1 });
        }
        gains.sort_unstable();
        for gain in &gains {
            let amount = state.amount(gain.pool) + gain.copies as f64;
            if !(0.0..MAX_COPIES as f64).contains(&amount) {
                let name = imported
                    .map(|network| format!("`{}`", network.species[gain.pool.species].name));
                let name = name.as_deref().unwrap_or("a species");
                return Self::Fails(format!("this takes the amount of {name} to {amount}"));
            }
        }

        let site = match action {
            None | Some(Action::Move) => None,
            Some(_) => place.zip(target).map(|(here, target)| ActionSite { here, target }),
        };
        Self::Edits(Edits { gains, tokens: tokens.to_vec(), site })
    }
}

fn counter_error(model: &Model, Overflow { site, upwards }: Overflow) -> String {
    let Values::Counter { min, max } = *model.signature.values(site) else {
        unreachable!("only counters are shifted")
    };
    let name = model.signature.qualified(site);
    if upwards {
        format!("this takes counter `{name}` above {max}")
    } else {
        format!("this takes counter `{name}` below {min}")
    }
}

impl Edits {
    /// The state after the reaction, and before any change of structure.
    pub fn applied_to(&self, state: &State) -> State {
        let mut after = state.clone();
        for gain in &self.gains {
            after.add(gain.pool, gain.copies as f64);
        }
        for amount in &self.tokens {
            after.tokens[amount.token] = f64::from_bits(amount.bits);
        }
        after
    }
}

/// Carries out an action that changes the structure, and leaves nothing to chance.
pub(super) fn restructure(
    state: &mut State,
    network: &Network,
    action: Action,
    ActionSite { here, target }: ActionSite,
) {
    match action {
        Action::Remove => {
            for each in state.nesting.descendants(Some(here)).into_iter().rev().chain([here]) {
                pour(state, each, None);
                state.nesting_mut().remove(each);
            }
        }
        Action::Merge => {
            pour(state, here, Some(target));
            for child in state.nesting.children(Some(here)).collect::<Vec<_>>() {
                state.nesting_mut().relocate(child, Some(target));
            }
            state.nesting_mut().remove(here);
        }
        Action::Enter => state.nesting_mut().relocate(here, Some(target)),
        Action::Exit => {
            let outside = state.nesting.parent(target);
            state.nesting_mut().relocate(here, outside);
        }
        Action::Create(kind, agents) => {
            let place = Some(state.nesting_mut().add(kind, Some(here)));
            for &species in agents.iter().flat_map(|&agents| &network.additions[agents]) {
                state.add(Pool { place, species }, 1.0);
            }
        }
        Action::Move | Action::Divide => {
            unreachable!("a move is among the gains, and a division has many results")
        }
    }
}

/// Empties a compartment into another, or into nothing.
fn pour(state: &mut State, from: Compartment, to: Option<Compartment>) {
    for (species, copies) in state.contents(Some(from)).collect::<Vec<_>>() {
        state.add(Pool { place: Some(from), species }, -copies);
        if to.is_some() {
            state.add(Pool { place: to, species }, copies);
        }
    }
}

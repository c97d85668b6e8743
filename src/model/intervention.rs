//! Interventions and their effects.

use serde::{Deserialize, Serialize};

use super::compartments::Region;
use super::expr::Formula;
use super::{AdditionId, ComponentId, Model, RewriteId, SpeciesId, TokenId, VariableId};
use crate::syntax::{Diagnostic, Span};

/// The most agents that a mixture may hold.
pub(crate) const MAX_AGENTS: u64 = 200_000_000;

/// The most copies of a species that can be counted one by one in a float.
pub(crate) const MAX_COPIES: u64 = 1 << 53;

/// An event of SBML. Unlike an intervention, it fires only when its trigger turns from false to
/// true.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub trigger: Formula,
    /// What the trigger is taken to be just before the start.
    pub starts_true: bool,
    /// It is carried out even if its trigger turns false while it waits.
    pub is_persistent: bool,
    pub delay: Option<Formula>,
    pub priority: Option<Formula>,
    /// The values are worked out when it is triggered, and not when it is carried out.
    pub is_evaluated_early: bool,
    /// All values are worked out before any is assigned.
    pub assignments: Vec<(Target, Formula)>,
    pub span: Span,
}

/// What an event assigns to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Variable(VariableId),
    Species(SpeciesId),
    /// The size is read when the event is carried out, since another at that instant may change it
    /// first.
    Concentration {
        species: SpeciesId,
        size: VariableId,
    },
}

/// A `%mod` statement.
#[derive(Clone, Debug)]
pub(crate) struct Intervention {
    /// With an alarm, the condition is tested only at multiples of it.
    pub alarm: Option<f64>,
    pub condition: Formula,
    pub effects: Vec<Effect>,
    /// Absent if it fires once.
    pub repeat: Option<Formula>,
    /// Up to `do`.
    pub span: Span,
    pub whole: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Effect {
    Change(Change),
    Snapshot {
        file: Text,
        identifiers: bool,
    },
    Stop {
        file: Text,
    },
    Print {
        line: Text,
        file: Text,
    },
    PlotEntry,
    /// Starts a dynamic influence network of this kind, or with none ends it.
    Din {
        file: Text,
        start: Option<DinKind>,
    },
    SpeciesOf {
        component: ComponentId,
        on: bool,
        file: Text,
    },
}

/// An effect on the state that an engine holds.
#[derive(Clone, Debug)]
pub(crate) enum Change {
    Add {
        times: Formula,
        agents: AdditionId,
        /// It acts in each compartment of these, or with none in every compartment.
        regions: Vec<Region>,
    },
    Apply {
        times: Formula,
        rewrite: RewriteId,
        regions: Vec<Region>,
    },
    /// A rule's label stands for one variable in each of its cases.
    Update {
        variables: Vec<VariableId>,
        value: Formula,
    },
    SetToken {
        token: TokenId,
        value: Formula,
    },
    AddToken {
        token: TokenId,
        amount: Formula,
    },
    /// Only an imported network has this.
    SetSpecies {
        species: SpeciesId,
        value: Formula,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DinKind {
    Absolute,
    Relative,
    Probability,
}

#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub pieces: Vec<Piece>,
    /// The effect that it belongs to.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Literal(String),
    Value(Formula),
}

impl Change {
    /// How many agents it adds. `None`, if only a run can tell.
    pub fn added_agents(&self, model: &Model) -> Option<u64> {
        self.added_agents_at(model, self.amount().expr.constant)
    }

    /// The same, with the value that its amount has, if that is known.
    pub fn added_agents_at(&self, model: &Model, amount: Option<f64>) -> Option<u64> {
        let Change::Add { agents, regions, .. } = self else { return Some(0) };
        let in_each = (amount?.ceil() as u64).saturating_mul(model.additions[*agents].len() as u64);
        let is_covered = |compartment| {
            regions.is_empty() || regions.iter().any(|region| region.contains(compartment))
        };
        let compartments = match &regions[..] {
            _ if model.compartments.is_empty() => 1,
            [Region { slots: Some(slots), .. }] => slots.len(),
            _ => model
                .compartments
                .initial
                .iter()
                .filter(|each| is_covered(each.compartment))
                .count(),
        };
        Some(in_each.saturating_mul(compartments as u64))
    }

    pub fn amount(&self) -> &Formula {
        match self {
            Change::Add { times, .. } | Change::Apply { times, .. } => times,
            Change::Update { value, .. }
            | Change::SetToken { value, .. }
            | Change::AddToken { amount: value, .. }
            | Change::SetSpecies { value, .. } => value,
        }
    }

    pub fn amount_mut(&mut self) -> &mut Formula {
        let (Change::Add { times: amount, .. }
        | Change::Apply { times: amount, .. }
        | Change::Update { value: amount, .. }
        | Change::SetToken { value: amount, .. }
        | Change::AddToken { amount, .. }
        | Change::SetSpecies { value: amount, .. }) = self;
        amount
    }
}

impl Effect {
    pub fn change(&self) -> Option<&Change> {
        if let Effect::Change(change) = self { Some(change) } else { None }
    }

    pub fn formulas(&self) -> Vec<&Formula> {
        let texts = match self {
            Effect::Change(change) => return vec![change.amount()],
            Effect::PlotEntry => vec![],
            Effect::Print { line, file } => vec![line, file],
            Effect::Snapshot { file, .. }
            | Effect::Stop { file }
            | Effect::Din { file, .. }
            | Effect::SpeciesOf { file, .. } => vec![file],
        };
        let values =
            texts.into_iter().flat_map(|text| &text.pieces).filter_map(|piece| match piece {
                Piece::Value(value) => Some(value),
                Piece::Literal(_) => None,
            });
        values.collect()
    }

    pub fn formulas_mut(&mut self) -> Vec<&mut Formula> {
        let (first, second) = match self {
            Effect::Change(change) => return vec![change.amount_mut()],
            Effect::PlotEntry => return Vec::new(),
            Effect::Print { line, file } => (line, Some(file)),
            Effect::Snapshot { file, .. }
            | Effect::Stop { file }
            | Effect::Din { file, .. }
            | Effect::SpeciesOf { file, .. } => (file, None),
        };
        let pieces = std::iter::once(first).chain(second).flat_map(|text| &mut text.pieces);
        pieces
            .filter_map(|piece| if let Piece::Value(value) = piece { Some(value) } else { None })
            .collect()
    }
}

/// How many times an amount asks for: it is rounded up, and infinity saturates.
pub(crate) fn repetitions(amount: f64, span: Span) -> Result<u64, Diagnostic> {
    if amount >= 0.0 {
        Ok(amount.ceil() as u64)
    } else {
        Err(Diagnostic::error(span, format!("this amount is {amount}, but it must be 0 or more")))
    }
}

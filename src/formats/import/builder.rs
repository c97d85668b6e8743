//! Builds a model and its network from definitions that may come in any order.

use std::cell::RefCell;

use index_vec::{IndexVec, index_vec};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, Walker};

use super::Outcome;
use super::functions::binary;
use crate::model::expr::{Formula, Leaf, Number, Op, Variable, evaluate, leaves, variables_in};
use crate::model::{
    Change, ComponentId, LoadOptions, Model, Observable, Rule, RuleId, SpeciesId, VariableId,
};
use crate::network::{Law, LawId, Network, Species};
use crate::syntax::tree::{Binary, Unary};
use crate::syntax::{Diagnostic, Span};

/// Definitions are no longer written out into code of this many steps.
const MOST_WRITTEN_OUT: usize = 1000;

/// Code that is handed to it names variables by the ids that `declare` gave. The model numbers them
/// otherwise.
pub(in crate::formats) struct Builder<'a> {
    options: &'a LoadOptions,
    pub model: Model,
    pub network: Network,
    drafts: IndexVec<VariableId, Draft>,
    /// The model's id of each draft, once they are ordered.
    numbers: IndexVec<VariableId, VariableId>,
    /// The definitions that the caller's values stand in for.
    replaced: Vec<(VariableId, Vec<Op>)>,
    /// The conditions on parameters that a reader has relied on.
    assumptions: RefCell<Vec<Vec<Op>>>,
}

/// A variable as the file defines it.
struct Draft {
    name: String,
    span: Span,
    ops: Vec<Op>,
    is_assigned: bool,
    /// The file has no name for it.
    is_hidden: bool,
    /// Its value, once that is known to stay the same throughout a run.
    constant: Option<f64>,
    /// It is a parameter or reads one, so other runs may give it another value.
    varies_by_run: bool,
}

pub(in crate::formats) fn number(value: f64) -> Vec<Op> {
    vec![Op::Leaf(Leaf::Real(value))]
}

impl<'a> Builder<'a> {
    pub fn new(options: &'a LoadOptions) -> Self {
        Self {
            options,
            model: Model::default(),
            network: Network::default(),
            drafts: IndexVec::new(),
            numbers: IndexVec::new(),
            replaced: Vec::new(),
            assumptions: RefCell::default(),
        }
    }

    /// `is_assigned` says that an event may give it a value.
    pub fn declare(&mut self, name: &str, span: Span, is_assigned: bool) -> VariableId {
        self.drafts.push(Draft {
            name: name.to_owned(),
            span,
            ops: number(f64::NAN),
            is_assigned,
            is_hidden: false,
            constant: None,
            varies_by_run: false,
        })
    }

    /// A variable for the value that a symbol has at the start.
    pub fn declare_initial(&mut self, symbol: &str) -> VariableId {
        // A saved state knows a variable by its place, so this one must not share the symbol's.
        let variable = self.declare(symbol, Span::default(), false);
        self.drafts[variable].is_hidden = true;
        variable
    }

    pub fn define(&mut self, variable: VariableId, ops: Vec<Op>) {
        let ops = match self.options.value_of(&self.drafts[variable].name) {
            Some(given) => {
                self.replaced.push((variable, ops));
                number(given)
            }
            None => ops,
        };
        self.drafts[variable].ops = ops;
        self.evaluate(variable);
    }

    fn evaluate(&mut self, variable: VariableId) {
        let draft = &self.drafts[variable];
        let constant = if draft.is_assigned { None } else { self.present_value(&draft.ops) };
        let varies_by_run =
            self.options.is_parameter(&draft.name) || self.reads_parameter(&draft.ops);
        self.drafts[variable].constant = constant;
        self.drafts[variable].varies_by_run = varies_by_run;
    }

    pub fn definition(&self, variable: VariableId) -> &[Op] {
        &self.drafts[variable].ops
    }

    pub fn reads_parameter(&self, ops: &[Op]) -> bool {
        variables_in(ops).any(|id| self.drafts[id].varies_by_run)
    }

    /// Whether some code has one value throughout a run, though a parameter may set it.
    ///
    /// Until the variables are ordered, they must have been defined in order.
    pub fn is_constant(&self, ops: &[Op]) -> bool {
        leaves(ops).all(|leaf| self.leaf_value(leaf).is_some())
    }

    /// The value of code that has the same one in every run.
    pub fn constant(&self, ops: &[Op]) -> Option<f64> {
        if self.reads_parameter(ops) { None } else { self.present_value(ops) }
    }

    /// The value of constant code, with the parameters as they are now. No choice may rest on it
    /// without `compare`.
    pub fn present_value(&self, ops: &[Op]) -> Option<f64> {
        let value = |leaf| self.leaf_value(leaf).expect("the code is constant");
        self.is_constant(ops).then(|| evaluate(ops, &mut Vec::new(), value))
    }

    fn leaf_value(&self, leaf: Leaf) -> Option<f64> {
        match leaf {
            Leaf::Integer(value) | Leaf::Real(value) => Some(value),
            Leaf::Variable(id) => self.drafts[id].constant,
            _ => None,
        }
    }

    /// Whether some code is a constant that compares so with a bound.
    ///
    /// If a parameter has a say, the model will serve only the runs for which the answer is the
    /// same.
    pub fn compare(&self, ops: &[Op], comparison: Binary, bound: f64) -> bool {
        let Some(value) = self.present_value(ops) else { return false };
        let holds = value.binary(comparison, bound) != 0.0;
        if self.reads_parameter(ops) {
            let mut condition = binary(ops.to_vec(), comparison, number(bound));
            if !holds {
                condition.push(Op::Unary(Unary::Not));
            }
            let mut assumptions = self.assumptions.borrow_mut();
            if !assumptions.contains(&condition) {
                assumptions.push(condition);
            }
        }
        holds
    }

    /// The variables must have been ordered.
    pub fn reads_amounts(&self, variable: VariableId) -> bool {
        self.model.variables[self.numbers[variable]].definition.reads.mixture
    }

    /// Puts each variable after those that it reads. It is called once, when all are defined and
    /// before any formula.
    pub fn order_variables(&mut self) -> Outcome<()> {
        let mut graph = DiGraphMap::<VariableId, ()>::new();
        for (id, draft) in self.drafts.iter_enumerated() {
            graph.add_node(id);
            graph.extend(variables_in(&draft.ops).map(|other| (id, other)));
        }
        let unplaced = self.drafts.next_idx();
        self.numbers = index_vec![unplaced; self.drafts.len()];
        let mut search = DfsPostOrder::empty(&graph);
        for start in self.drafts.indices() {
            search.move_to(start);
            for id in (&mut search).iter(&graph) {
                let draft = &self.drafts[id];
                if variables_in(&draft.ops).any(|other| self.numbers[other] == unplaced) {
                    let message = format!("`{}` is defined in terms of itself", draft.name);
                    return Err(Diagnostic::error(draft.span, message));
                }
                let can_be_set = draft.is_assigned || self.options.is_parameter(&draft.name);
                let definition =
                    self.model.definition(self.renumbered(draft.ops.clone()), can_be_set);
                let name = (!draft.is_hidden).then(|| draft.name.clone());
                self.numbers[id] =
                    self.model.variables.push(Variable { name, definition, span: draft.span });
                self.evaluate(id);
            }
        }
        for (id, ops) in std::mem::take(&mut self.replaced) {
            let ops = self.renumbered(ops);
            self.model.note_override(self.numbers[id], ops);
        }
        Ok(())
    }

    /// Code with the definitions of the variables that read amounts in their place, as far as that
    /// stays short.
    pub fn written_out(&self, mut ops: Vec<Op>) -> Vec<Op> {
        let mut place = 0;
        while place < ops.len() && ops.len() < MOST_WRITTEN_OUT {
            match ops[place] {
                Op::Leaf(Leaf::Variable(id)) if self.reads_amounts(id) => {
                    ops.splice(place..=place, self.drafts[id].ops.iter().copied());
                }
                _ => place += 1,
            }
        }
        ops
    }

    pub fn number_of(&self, variable: VariableId) -> VariableId {
        self.numbers[variable]
    }

    fn renumbered(&self, mut ops: Vec<Op>) -> Vec<Op> {
        for op in &mut ops {
            if let Op::Leaf(Leaf::Variable(id)) = op {
                *id = self.numbers[*id];
            }
        }
        ops
    }

    pub fn formula(&self, ops: Vec<Op>, span: Span) -> Formula {
        self.model.formula(self.renumbered(ops), span)
    }

    pub fn species(&mut self, name: &str, is_fixed: bool) -> SpeciesId {
        self.network.species.push(Species { name: name.to_owned(), is_fixed })
    }

    pub fn sum(&mut self, terms: Vec<(SpeciesId, f64)>) -> ComponentId {
        self.network.sums.push(terms)
    }

    pub fn start_with(&mut self, species: SpeciesId, mut ops: Vec<Op>, span: Span) -> Outcome<()> {
        if let Some(factor) = self.options.rescale {
            ops = binary(ops, Binary::Multiply, number(factor));
        }
        if !(self.compare(&ops, Binary::AtLeast, 0.0)
            && self.compare(&ops, Binary::Less, f64::INFINITY))
        {
            let name = &self.network.species[species].name;
            let found = self
                .present_value(&ops)
                .map_or("not a constant".to_owned(), |amount| amount.to_string());
            let message = format!(
                "the initial amount of `{name}` is {found}, but it must be a finite \
                 number, 0 or more"
            );
            return Err(Diagnostic::error(span, message));
        }
        if self.constant(&ops) != Some(0.0) {
            let value = self.formula(ops, span);
            self.model.inits.push(Change::SetSpecies { species, value });
        }
        Ok(())
    }

    pub fn observe(&mut self, name: &str, ops: Vec<Op>, span: Span) {
        let value = self.formula(ops, span);
        self.model.observables.push(Observable {
            name: name.to_owned(),
            kasim_name: name.to_owned(),
            value,
        });
    }

    pub fn rule(&mut self, name: &str, span: Span) -> RuleId {
        self.model.rules.push(Rule {
            name: name.to_owned(),
            is_labelled: true,
            span,
            symmetries: 1.0,
            placement: Default::default(),
        })
    }

    pub fn law(&mut self, rule: RuleId, ops: Vec<Op>, span: Span) -> LawId {
        let rate = self.formula(ops, span);
        self.network.laws.push(Law {
            rule,
            rate,
            rewrite: None,
            is_unary: false,
            reactions: Vec::new(),
        })
    }

    pub fn finish(mut self) -> Outcome<(Model, Network)> {
        let names =
            || self.drafts.iter().filter(|draft| !draft.is_hidden).map(|draft| draft.name.as_str());
        if let Some((name, _)) =
            self.options.variables.iter().find(|(name, _)| names().all(|known| known != name))
        {
            let message = format!("cannot set `{name}`: the model has no such parameter");
            let error = Diagnostic::unplaced(message);
            let is_species = self.network.species.iter().any(|species| species.name == *name);
            return Err(if is_species {
                error.help("it is a species; `--rescale` multiplies all initial amounts")
            } else {
                error.suggest(name, names())
            });
        }
        for name in &self.options.parameters {
            let named = self.drafts.iter_enumerated().filter(|(_, draft)| draft.name == *name);
            self.model.parameters.push(named.map(|(id, _)| self.numbers[id]).collect());
        }
        for condition in self.assumptions.take() {
            self.model.assumptions.push(self.formula(condition, Span::default()));
        }
        Ok((self.model, self.network))
    }
}

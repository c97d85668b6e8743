//! Builds a model and its network from definitions that may come in any order.

use index_vec::{IndexVec, index_vec};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, Walker};

use super::Outcome;
use crate::model::expr::{Formula, Leaf, Op, Variable, evaluate, leaves};
use crate::model::{Change, ComponentId, LoadOptions, Model, Observable, Rule, RuleId, SpeciesId, VariableId};
use crate::network::{Law, LawId, Network, Species};
use crate::syntax::tree::Binary;
use crate::syntax::{Diagnostic, Span};

/// Code that is handed to it names variables by the ids that `declare` gave. The model numbers them otherwise.
pub(in crate::formats) struct Builder<'a> {
    options: &'a LoadOptions,
    pub model: Model,
    pub network: Network,
    drafts: IndexVec<VariableId, Draft>,
    numbers: IndexVec<VariableId, VariableId>,
    /// The definitions that the caller's values stand in for.
    replaced: Vec<(VariableId, Vec<Op>)>,
}

struct Draft {
    name: String,
    span: Span,
    ops: Vec<Op>,
    is_assigned: bool,
    /// Its value, once that is known to be constant.
    constant: Option<f64>,
}

pub(in crate::formats) fn number(value: f64) -> Vec<Op> {
    vec![Op::Leaf(Leaf::Real(value))]
}

impl<'a> Builder<'a> {
    pub fn new(options: &'a LoadOptions) -> Self {
        let (model, network) = Default::default();
        Self { options, model, network, drafts: IndexVec::new(), numbers: IndexVec::new(), replaced: Vec::new() }
    }

    /// `is_assigned` says that an event may give it a value.
    pub fn declare(&mut self, name: &str, span: Span, is_assigned: bool) -> VariableId {
        self.drafts.push(Draft { name: name.to_owned(), span, ops: number(f64::NAN), is_assigned, constant: None })
    }

    pub fn define(&mut self, variable: VariableId, ops: Vec<Op>) {
        let ops = match self.options.value_of(&self.drafts[variable].name) {
            Some(given) => {
                self.replaced.push((variable, ops));
                number(given)
            }
            None => ops,
        };
        let constant = self.constant(&ops);
        let draft = &mut self.drafts[variable];
        draft.ops = ops;
        draft.constant = constant.filter(|_| !draft.is_assigned);
    }

    /// The value of code that reads only constants. Until the variables are ordered, they must have been defined in order.
    pub fn constant(&self, ops: &[Op]) -> Option<f64> {
        let value = |leaf| match leaf {
            Leaf::Integer(value) | Leaf::Real(value) => Some(value),
            Leaf::Variable(id) => self.drafts[id].constant,
            _ => None,
        };
        let is_constant = leaves(ops).all(|leaf| value(leaf).is_some());
        is_constant.then(|| evaluate(ops, &mut Vec::new(), |leaf| value(leaf).unwrap_or(f64::NAN)))
    }

    /// The variables must have been ordered.
    pub fn reads_amounts(&self, variable: VariableId) -> bool {
        self.model.variables[self.numbers[variable]].definition.reads.mixture
    }

    /// Puts each variable after those that it reads. It is called once, when all are defined and before any formula.
    pub fn order_variables(&mut self) -> Outcome<()> {
        let read = |draft: &Draft| -> Vec<_> {
            leaves(&draft.ops).filter_map(|leaf| if let Leaf::Variable(id) = leaf { Some(id) } else { None }).collect()
        };
        let mut graph = DiGraphMap::<VariableId, ()>::new();
        for (id, draft) in self.drafts.iter_enumerated() {
            graph.add_node(id);
            graph.extend(read(draft).into_iter().map(|other| (id, other)));
        }
        let unplaced = self.drafts.next_idx();
        self.numbers = index_vec![unplaced; self.drafts.len()];
        let mut search = DfsPostOrder::empty(&graph);
        for start in self.drafts.indices() {
            search.move_to(start);
            for id in (&mut search).iter(&graph) {
                let draft = &self.drafts[id];
                if read(draft).into_iter().any(|other| self.numbers[other] == unplaced) {
                    return Err(Diagnostic::error(
                        draft.span,
                        format!("`{}` is defined in terms of itself", draft.name),
                    ));
                }
                let definition = self.model.definition(self.renumbered(draft.ops.clone()), draft.is_assigned);
                let variable = Variable { name: Some(draft.name.clone()), definition, span: draft.span };
                self.drafts[id].constant = variable.definition.constant;
                self.numbers[id] = self.model.variables.push(variable);
            }
        }
        for (id, ops) in std::mem::take(&mut self.replaced) {
            let ops = self.renumbered(ops);
            self.model.note_override(self.numbers[id], ops);
        }
        Ok(())
    }

    /// Code with the definitions of the variables that read amounts in their place, as far as that stays short.
    pub fn written_out(&self, mut ops: Vec<Op>) -> Vec<Op> {
        let mut place = 0;
        while let Some(&op) = ops.get(place).filter(|_| ops.len() < 1000) {
            match op {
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
        ops.extend(
            self.options
                .rescale
                .iter()
                .flat_map(|&factor| [Op::Leaf(Leaf::Real(factor)), Op::Binary(Binary::Multiply)]),
        );
        let value = self.formula(ops, span);
        let name = &self.network.species[species].name;
        match value.expr.constant {
            Some(0.0) => {}
            Some(amount) if amount > 0.0 && amount.is_finite() => {
                self.model.inits.push(Change::SetSpecies { species, value })
            }
            found => {
                let found = found.map_or("not a constant".to_owned(), |amount| amount.to_string());
                let message =
                    format!("the initial amount of `{name}` is {found}, but it must be a finite number, 0 or more");
                return Err(Diagnostic::error(span, message));
            }
        }
        Ok(())
    }

    pub fn observe(&mut self, name: &str, ops: Vec<Op>, span: Span) {
        let value = self.formula(ops, span);
        self.model.observables.push(Observable { name: name.to_owned(), kasim_name: name.to_owned(), value });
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
        self.network.laws.push(Law { rule, rate, rewrite: None, is_unary: false, reactions: Vec::new() })
    }

    pub fn finish(self) -> Outcome<(Model, Network)> {
        let names = || self.drafts.iter().map(|draft| draft.name.as_str());
        if let Some((name, _)) = self.options.variables.iter().find(|(name, _)| names().all(|known| known != name)) {
            let error = Diagnostic::unplaced(format!("cannot set `{name}`: the model has no such parameter"));
            let is_species = self.network.species.iter().any(|species| species.name == *name);
            return Err(if is_species {
                error.help("it is a species; `--rescale` multiplies all initial amounts")
            } else {
                error.suggest(name, names())
            });
        }
        Ok((self.model, self.network))
    }
}

//! What a model declares, and what can be said of it without a run.

use index_vec::{IndexVec, index_vec};

use super::{ErrorKind, Message, Outcome, Source};
use crate::formats::maps;
use crate::model::expr::{Formula, Leaf, Op};
use crate::model::{InitialValues, Model, Parameters, RuleId, Values};
use crate::run::EngineName;
use crate::syntax::Diagnostic;

/// A `%var` or an `%obs`, or a parameter of an imported network.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A()  %var: k 2 * 0.25  %obs: n |A()|")?;
/// let [k, n] = &model.variables()[..] else { panic!() };
/// assert_eq!((k.name.as_str(), k.value), ("k", Some(0.5)));
/// assert_eq!(n.value, None);
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Without quotes.
    pub name: String,
    /// Its value at the start. Absent if it reads the mixture or the clock.
    pub value: Option<f64>,
}

/// A rule. Each direction of `<->` is one, and the label of the reverse ends in `_op`.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A(s{u p})  'mark' A(s{u}) <-> A(s{p}) @ 2, 3")?;
/// let reverse = &model.rules()[1];
/// assert_eq!((reverse.label.as_deref(), reverse.rate), (Some("mark_op"), Some(3.0)));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rule {
    /// Without quotes.
    pub label: Option<String>,
    /// As it is written, without its label and rates. In an imported network, this is its name.
    pub text: String,
    /// Its rate at the start. Absent if that reads the mixture, the clock or a counter.
    pub rate: Option<f64>,
}

/// A kind of agent.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: Kinase(dock, loop{off on})")?;
/// let kinase = &model.agents()[0];
/// assert_eq!((kinase.name.as_str(), kinase.sites.len()), ("Kinase", 2));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Agent {
    /// As patterns write it.
    pub name: String,
    /// In the order of its declaration.
    pub sites: Vec<Site>,
}

/// A site of a kind of agent.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A(s{u p}, n{=0 / +=3})")?;
/// let sites = &model.agents()[0].sites;
/// assert_eq!(sites[0].states, ["u", "p"]);
/// assert_eq!(sites[1].counter, Some(0..=3));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Site {
    /// As patterns write it.
    pub name: String,
    /// Its internal states, if it has any. The first is the default.
    pub states: Vec<String>,
    /// Its values, if it is a counter.
    pub counter: Option<std::ops::RangeInclusive<i32>>,
}

impl Source {
    pub fn observables(&self) -> Vec<String> {
        self.model().observables.iter().map(|observable| observable.name.clone()).collect()
    }

    /// In the order of the text.
    pub fn variables(&self) -> Vec<Variable> {
        let model = self.model();
        let mut initial = InitialValues::new(model, &Parameters::new());
        let mut declared: Vec<_> = model.variables.iter_enumerated().collect();
        declared.sort_by_key(|(_, variable)| variable.span);
        let mut variables = Vec::new();
        for (id, variable) in declared {
            let Some(name) = variable.name.clone() else { continue };
            let value = if variable.definition.reads.varies() {
                None
            } else {
                initial.value(&model.formula(vec![Op::Leaf(Leaf::Variable(id))], variable.span))
            };
            variables.push(Variable { name, value });
        }
        variables
    }

    pub fn rules(&self) -> Vec<Rule> {
        let model = self.model();
        let mut rates: IndexVec<RuleId, Vec<&Formula>> = index_vec![Vec::new(); model.rules.len()];
        for case in &model.cases {
            rates[case.rule].push(&case.rate);
        }
        for law in self.loaded.imported.iter().flat_map(|(_, network)| &network.laws) {
            rates[law.rule].push(&law.rate);
        }
        let mut initial = InitialValues::new(model, &Parameters::new());
        let mut rules = Vec::new();
        for (rule, rates) in model.rules.iter().zip(rates) {
            let is_quoted = rule.is_labelled && self.loaded.imported.is_none();
            rules.push(Rule {
                label: rule.is_labelled.then(|| rule.name.clone()),
                text: if is_quoted { model.sources.quote(rule.span) } else { rule.name.clone() },
                rate: if let [rate] = rates[..] { initial.value(rate) } else { None },
            });
        }
        rules
    }

    pub fn agents(&self) -> Vec<Agent> {
        let signature = &self.model().signature;
        let site = |id| {
            let name = signature.site_name(id).to_owned();
            match signature.values(id) {
                Values::States(names) => {
                    Site { name, states: names.iter().cloned().collect(), counter: None }
                }
                &Values::Counter { min, max } => {
                    Site { name, states: Vec::new(), counter: Some(min..=max) }
                }
            }
        };
        let agent = |kind| Agent {
            name: signature.name(kind).to_owned(),
            sites: signature.sites(kind).filter(|&id| signature.is_written(id)).map(site).collect(),
        };
        signature.kinds().map(agent).collect()
    }

    /// The warnings of reading, and those that are worth reading once but not at every run, in the
    /// order of the text.
    ///
    /// It fails if the model would not run with no options.
    pub fn check(&self) -> Outcome<Vec<Message>> {
        let model = self.model();
        self.loaded
            .check_engine(EngineName::Auto)
            .map_err(|error| self.error(ErrorKind::Unsupported, error))?;
        let mut warnings = model.warnings.clone();
        if self.loaded.imported.is_none() {
            warnings.extend(model.lints());
            warnings.sort_by_key(Diagnostic::span);
        }
        Ok(warnings.iter().map(|warning| Message::new(warning, &model.sources)).collect())
    }

    /// As DOT.
    pub fn contact_map(&self) -> Outcome<String> {
        self.map(maps::write_contact_map)
    }

    /// As DOT.
    pub fn influence_map(&self) -> Outcome<String> {
        self.map(maps::write_influence_map)
    }

    fn map(
        &self,
        write: fn(&mut dyn std::io::Write, &Model) -> std::io::Result<()>,
    ) -> Outcome<String> {
        self.require_rules("it has no rules to map; an export as `dot` draws it")?;
        let mut text = Vec::new();
        write(&mut text, self.model()).expect("memory takes any write");
        Ok(String::from_utf8(text).expect("only text was written"))
    }
}

//! Things that are legal but that a modeller may not have meant.

use std::collections::BTreeMap;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use super::compartments::Action;
use super::{
    AgentKind, Change, Link, Model, Node, Pattern, Port, Rewrite, RuleCase, SiteGraph, SiteId,
    TokenId, ValueEdit, ValueRange, Values, VariableId,
};
use crate::syntax::{Diagnostic, Span};

/// A use of a declared name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mention {
    Variable(VariableId),
    Token(TokenId),
    Agent(AgentKind),
    Site(SiteId),
    State(SiteId, u32),
}

/// What the checker saw in the text that the model does not keep.
#[derive(Clone, Debug, Default)]
pub(crate) struct Usage {
    pub mentions: FxHashSet<Mention>,
    /// The counted patterns that have more than one automorphism, and how many.
    pub symmetric_counts: Vec<(Span, f64)>,
    /// The counted patterns whose agents are not all connected.
    pub disjoint_counts: Vec<Span>,
    /// The variables that would follow the mixture, had the caller not given them a value.
    pub frozen: Vec<VariableId>,
    /// The first amount that makes more agents than can be stored one by one.
    pub many_agents: Option<Span>,
    /// The labels of the rules whose rates the caller has set, each with any unary rate, which
    /// stays as it is.
    pub set_rules: BTreeMap<String, Option<Span>>,
}

impl Model {
    /// The warnings that are worth reading once, but not at every run.
    pub fn lints(&self) -> Vec<Diagnostic> {
        let mut lints = [
            self.dead_rules(),
            self.unused_names(),
            self.symmetries(),
            self.disjoint_counts(),
            self.futile_updates(),
            self.rounding_warnings(),
            self.override_warnings(),
        ]
        .concat();
        Diagnostic::tidy(&mut lints);
        lints
    }

    fn dead_rules(&self) -> Vec<Diagnostic> {
        let reach = Reach::of(self);
        let cause = |case: &RuleCase| {
            reach
                .obstacle(&self.rewrites[case.rewrite].left)
                .or_else(|| case.is_off().then(|| "its rate is 0".to_owned()))
        };
        let of_rule = |cases: &[RuleCase]| {
            let cause = cases.iter().map(cause).collect::<Option<Vec<_>>>()?.swap_remove(0);
            let rule = cases[0].rule;
            let message = format!("{} can never fire: {cause}", self.mention(rule));
            Some(Diagnostic::warning(self.rules[rule].span, message))
        };
        self.cases.raw.chunk_by(|a, b| a.rule == b.rule).filter_map(of_rule).collect()
    }

    fn unused_names(&self) -> Vec<Diagnostic> {
        let signature = &self.signature;
        let mut lints = Vec::new();
        let mut check = |mention, span, what: String| {
            let is_used = self.usage.mentions.contains(&mention);
            if !is_used {
                lints.push(Diagnostic::warning(span, format!("{what} is never used")));
            }
            is_used
        };
        for (id, variable) in self.variables.iter_enumerated() {
            if let Some(name) = &variable.name {
                check(Mention::Variable(id), variable.span, format!("variable `{name}`"));
            }
        }
        for (id, token) in self.tokens.iter_enumerated() {
            check(Mention::Token(id), token.span, format!("token `{}`", token.name));
        }
        for kind in signature.kinds() {
            let span = signature.span(kind);
            if !check(Mention::Agent(kind), span, format!("agent `{}`", signature.name(kind))) {
                continue;
            }
            for site in signature.sites(kind).filter(|&site| signature.is_written(site)) {
                let name = signature.qualified(site);
                let is_used = check(Mention::Site(site), span, format!("site `{name}`"));
                if is_used && let Values::States(states) = signature.values(site) {
                    // The first state is used as the default.
                    for (value, state) in states.iter().enumerate().skip(1) {
                        check(
                            Mention::State(site, value as u32),
                            span,
                            format!("state `{state}` of `{name}`"),
                        );
                    }
                }
            }
        }
        lints
    }

    fn disjoint_counts(&self) -> Vec<Diagnostic> {
        let mut lints = Vec::new();
        for &span in &self.usage.disjoint_counts {
            let message = "no bond joins these agents, so this multiplies their counts, \
                and counts no complex";
            let advice = "for a complex, write its bond, as in `|A(x[1]), B(y[1])|`; \
                for a product, `|A()| * |B()|`";
            lints.push(Diagnostic::warning(span, message).help(advice));
        }
        lints
    }

    fn symmetries(&self) -> Vec<Diagnostic> {
        let rules = self.rules.iter_enumerated().filter(|(_, rule)| rule.symmetries > 1.0).map(
            |(id, rule)| {
                let message = format!(
                    "{} has a symmetric left side, so each occurrence counts {} times",
                    self.mention(id),
                    rule.symmetries
                );
                let advice = format!(
                    "the rate is per embedding; divide it by {} for a rate per occurrence",
                    rule.symmetries
                );
                Diagnostic::warning(rule.span, message).help(advice)
            },
        );
        let counts = self.usage.symmetric_counts.iter().map(|&(span, factor)| {
            let advice = format!("divide by {factor} to count occurrences");
            let message =
                format!("this pattern is symmetric, so each occurrence counts {factor} times");
            Diagnostic::warning(span, message).help(advice)
        });
        rules.chain(counts).collect()
    }
}

impl RuleCase {
    /// Whether its rates are 0 for good.
    fn is_off(&self) -> bool {
        self.rates().all(|rate| rate.expr.constant == Some(0.0))
    }
}

/// What can ever be true of a site, taking each site alone. This errs on the side of the possible.
struct Reach<'a> {
    model: &'a Model,
    exists: IndexVec<AgentKind, bool>,
    values: FxHashSet<(SiteId, u32)>,
    /// Counters that some rule moves can hold anything.
    moves: IndexVec<SiteId, bool>,
    /// Each site's possible partners, with `None` for being free.
    links: IndexVec<SiteId, Vec<Option<SiteId>>>,
}

impl<'a> Reach<'a> {
    fn of(model: &'a Model) -> Self {
        let sites = model.signature.all_sites().len();
        let exists = index_vec![false; model.signature.kinds().len()];
        let mut reach = Self {
            model,
            exists,
            values: FxHashSet::default(),
            moves: index_vec![false; sites],
            links: index_vec![Vec::new(); sites],
        };
        let mut waiting: Vec<_> =
            model.cases.iter().filter(|case| !case.is_off()).map(|case| case.rewrite).collect();
        for change in model.changes().filter(|change| change.amount().expr.constant != Some(0.0)) {
            match *change {
                Change::Add { agents, .. } => reach.add(&model.additions[agents]),
                Change::Apply { rewrite, .. } => waiting.push(rewrite),
                _ => {}
            }
        }
        for rule in &model.rules {
            if let Some(Action::Create(_, Some(agents))) = rule.placement.action {
                reach.add(&model.additions[agents]);
            }
        }
        loop {
            let before = waiting.len();
            waiting.retain(|&rewrite| {
                let is_blocked = reach.unreachable_agent(&model.rewrites[rewrite].left).is_some();
                if !is_blocked {
                    reach.apply(&model.rewrites[rewrite]);
                }
                is_blocked
            });
            if waiting.len() == before {
                return reach;
            }
            // Going back and forth follows a chain of rules that was written in either order.
            waiting.reverse();
        }
    }

    fn add(&mut self, graph: &SiteGraph) {
        for node in graph.nodes() {
            self.exists[graph.kind(node)] = true;
            for state in graph.sites(node) {
                self.values.insert((state.site, state.value));
                self.link(state.site, state.link.map(|(_, far)| far));
            }
        }
    }

    fn link(&mut self, site: SiteId, far: Option<SiteId>) {
        if !self.links[site].contains(&far) {
            self.links[site].push(far);
        }
    }

    fn apply(&mut self, rewrite: &Rewrite) {
        let model = self.model;
        for node in rewrite.right(&model.signature).nodes.iter().skip(rewrite.left.nodes.len()) {
            self.exists[node.kind] = true;
            for port in &node.ports {
                self.values.extend(port.value.map(|value| (port.site, value.low)));
                self.link(port.site, port.link.far_site());
            }
        }
        for edit in &rewrite.edits {
            match edit.value {
                Some(ValueEdit::Set(value)) => _ = self.values.insert((edit.site, value)),
                Some(ValueEdit::Shift(_)) => self.moves[edit.site] = true,
                None => {}
            }
            if let Some(link) = edit.link {
                self.link(edit.site, link.far_site());
            }
        }
        for (_, site) in rewrite.side_effects(&model.signature) {
            for &far in model.contact_map.partners(site) {
                self.link(far, None);
            }
        }
    }

    /// An agent, with at most one of its tests, that the pattern asks for and that nothing ever is.
    fn unreachable_agent(&self, pattern: &Pattern) -> Option<Node> {
        pattern.nodes.iter().find_map(|node| {
            if !self.exists[node.kind] {
                return Some(Node { kind: node.kind, ports: Vec::new() });
            }
            let port = node.ports.iter().find_map(|port| self.failing_test(port))?;
            Some(Node { kind: node.kind, ports: vec![port] })
        })
    }

    /// The test of the port's value or of its link, if nothing passes it.
    fn failing_test(&self, port: &Port) -> Option<Port> {
        if port.value.is_some_and(|range| !self.can_hold(port.site, range)) {
            return Some(Port { link: Link::Any, ..*port });
        }
        let link = port.link.far_site().map_or(port.link, Link::Typed);
        let is_seen = self.links[port.site]
            .iter()
            .any(|far| link.agrees(far.map_or(Link::Free, Link::Typed)));
        (!is_seen).then_some(Port { value: None, link, ..*port })
    }

    fn can_hold(&self, site: SiteId, ValueRange { low, high }: ValueRange) -> bool {
        if self.moves[site] {
            true
        } else if low == high {
            self.values.contains(&(site, low))
        } else {
            self.values.iter().any(|&(other, value)| other == site && (low..=high).contains(&value))
        }
    }

    /// Why nothing ever matches a pattern, if that is so.
    fn obstacle(&self, pattern: &Pattern) -> Option<String> {
        let missing = Pattern { nodes: index_vec![self.unreachable_agent(pattern)?] };
        Some(format!("nothing ever makes `{}`", missing.text(&self.model.signature)))
    }
}

//! Compiles a rewrite to a program (4.2): locate its agents and check for a clash, make the
//! negative update, edit, and make the positive update.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::code::NO_ROUTINE;
use super::emitter::Emitter;
use super::long::{LongUpdate, long_components};
use super::probe::{Context, Probe};
use super::{
    Address, Channel, Code, CompiledRewrite, Membership, Molecularity, NO_PART, NOBODY, Op,
    Register, Role, RootBond, SHARED, register,
};
use crate::graph::{Field, Layout, SiteLayout};
use crate::model::influence::{ActivationMap, Phase, Touch, Touched};
use crate::model::{
    AgentKind, ComponentId, Link, Model, NodeId, Pattern, Rewrite, RewriteId, SiteId, ValueEdit,
};

/// A touch that concerns more searches than this calls a routine that all rules share, so that code
/// does not grow as the number of rules times the number of patterns.
pub(super) const MOST_PROBES: usize = if cfg!(test) { 6 } else { 48 };

/// A touch walks the paths of long components if their probes would have more steps than this.
const MOST_LONG_STEPS: usize = if cfg!(test) { 24 } else { 4096 };

pub(super) struct Compiler<'a> {
    model: &'a Model,
    layout: &'a Layout,
    roles: &'a IndexVec<ComponentId, Role>,
    /// Of the components that are not long.
    activation_map: ActivationMap<'a>,
    long_components: Vec<ComponentId>,
    /// By `Phase`.
    long_updates: [LongUpdate<'a>; 2],
    code: Code,
    /// The shared routines that have been compiled.
    routines: FxHashMap<(Touch, Phase), Address>,
}

/// What a rewrite must do to keep the matching map true.
#[derive(Default)]
struct Updates {
    /// Of both phases.
    probes: Vec<Probe>,
    /// The calls of shared routines and the walks, which stand in for too many probes.
    negative_calls: Vec<Op>,
    positive_calls: Vec<Op>,
    /// A `Release` for each site whose unnamed partner may be freed.
    releases: Vec<Op>,
}

impl Updates {
    fn push_call(&mut self, phase: Phase, call: Op) {
        match phase {
            Phase::NegativeUpdate => self.negative_calls.push(call),
            Phase::PositiveUpdate => self.positive_calls.push(call),
        }
    }
}

impl<'a> Compiler<'a> {
    pub fn new(
        model: &'a Model,
        layout: &'a Layout,
        roles: &'a IndexVec<ComponentId, Role>,
    ) -> Self {
        let long_components = long_components(model, roles);
        let activation_map = ActivationMap::new(model, |component| {
            roles[component].membership != Membership::Untracked
                && long_components.binary_search(&component).is_err()
        });
        let mut code = Code::new();
        let long_updates = [Phase::NegativeUpdate, Phase::PositiveUpdate]
            .map(|phase| LongUpdate::new(model, layout, roles, &long_components, phase, &mut code));
        Self {
            model,
            layout,
            roles,
            activation_map,
            long_components,
            long_updates,
            code,
            routines: FxHashMap::default(),
        }
    }

    /// The code, and each site's routines for side effects.
    pub fn finish(self) -> (Code, IndexVec<SiteId, [Address; 2]>) {
        let routines = |site| {
            [Phase::NegativeUpdate, Phase::PositiveUpdate].map(|phase| {
                self.routines.get(&(Touch::Link(site), phase)).copied().unwrap_or(NO_ROUTINE)
            })
        };
        let side_effects = self.model.signature.all_sites().map(routines).collect();
        let paths = self.long_updates.map(|update| update.paths);
        (Code { paths, ..self.code }, side_effects)
    }

    /// Finds the matches that are rooted at a new agent.
    pub fn new_agent_routine(&mut self, kind: AgentKind) -> Address {
        let routine = self.routine(Touch::Whole(kind), Phase::PositiveUpdate);
        if self.long_components.is_empty() {
            return routine;
        }
        self.code.append([Op::Call { agent: SHARED, routine }, Op::SearchPivots, Op::End])
    }

    /// That of a rule with this many agents, of which `known` is one side.
    fn context<'k>(&self, known: &'k Pattern, agents: usize) -> Context<'k>
    where
        'a: 'k,
    {
        Context {
            model: self.model,
            layout: self.layout,
            roles: self.roles,
            known,
            base: 0,
            spare: agents as Register,
        }
    }

    /// The walk to the matches of long components that a touch concerns, if there are any.
    fn walk(&mut self, touch: Touch, phase: Phase, agent: Register) -> Option<Op> {
        let tree = self.long_updates[phase as usize].tree(touch)?;
        Some(Op::Walk { agent, phase, tree })
    }

    fn emit(&mut self, ops: &mut Vec<Op>, phase: Phase, probes: &[Probe]) {
        Emitter { roles: self.roles, ops, jump_tables: &mut self.code.jump_tables }
            .emit(phase, probes);
    }

    /// Runs every search that a touch concerns, on an agent of which nothing is known.
    fn routine(&mut self, touch: Touch, phase: Phase) -> Address {
        if let Some(&address) = self.routines.get(&(touch, phase)) {
            return address;
        }
        let kind = match touch {
            Touch::Value(site) | Touch::Link(site) => self.model.signature.owner(site),
            Touch::Whole(kind) => kind,
        };
        let unknown = Pattern::any(kind);
        let context = Context::shared(self.model, self.layout, self.roles, &unknown);
        let probes: Vec<_> = self
            .activation_map
            .of(touch)
            .iter()
            .filter_map(|&anchor| context.probe(phase, anchor, NodeId::new(0)))
            .collect();
        let mut ops = Vec::new();
        self.emit(&mut ops, phase, &probes);
        ops.extend(self.walk(touch, phase, SHARED));
        let address = self.code.append(ops.into_iter().chain([Op::Return]));
        self.routines.insert((touch, phase), address);
        address
    }

    /// `channel` is absent for a rewrite that an intervention applies.
    pub fn compiled(&mut self, id: RewriteId, channel: Option<&Channel>) -> CompiledRewrite {
        let rewrite = &self.model.rewrites[id];
        let body = self.body(rewrite);
        let is_plain = rewrite.parts.len() <= 2
            && rewrite.tokens.is_empty()
            && channel.is_some_and(|channel| {
                let rate = &channel.rate(self.model).expr;
                channel.molecularity == Molecularity::Any && rate.constant != Some(f64::INFINITY)
            });
        let mut located = self.locate(rewrite, &body);
        if !is_plain {
            located.push(Op::End);
        }
        // These must be adjacent: a plain rewrite runs on from its entry into its body.
        let entry = self.code.append(located);
        let body = self.code.append(body);
        let stand_in = self.model.components.next_idx();
        let components =
            [0, 1].map(|part| rewrite.parts.get(part).map_or(stand_in, |part| part.component));
        let second = rewrite.parts.get(1).map_or(NOBODY, |part| register(part.root));
        let first_bonds = first_bonds(&self.code.ops[entry as usize..], second);
        let updated = updated_components(&self.code.ops[body as usize..], components, stand_in);
        let mass_action_rate = match channel {
            Some(channel) if is_plain && channel.member.is_none() => channel.constant_rate,
            _ => None,
        };
        CompiledRewrite {
            components,
            second,
            is_plain,
            entry,
            body,
            rewrite: id,
            first_bonds,
            updated,
            mass_action_rate,
        }
    }

    /// Tests that no agent lies in two parts.
    fn clash_tests(&self, rewrite: &Rewrite) -> Vec<Op> {
        let nodes = &rewrite.left.nodes;
        let mut tests = Vec::new();
        for part in &rewrite.parts {
            let component = &self.model.components[part.component];
            for node in component.pattern.nodes.indices() {
                let a = part.root + node;
                let to_root = component.step_to_root(node).map(|(site, ..)| site);
                for b in (0..part.root.index()).map(NodeId::new) {
                    // If they are one agent, then so are their partners at that site, of which one
                    // is nearer to the root. That pair is tested, or is implied in its turn.
                    let is_implied =
                        to_root.is_some_and(|site| nodes[b].port(site).link.far_node().is_some());
                    if !is_implied && nodes[a].agrees(&nodes[b]) {
                        tests.push(Op::Clash { a: register(a), b: register(b) });
                    }
                }
            }
        }
        tests
    }

    /// Walks from the roots to the agents that the body uses or that might clash, and then tests
    /// for a clash.
    fn locate(&self, rewrite: &Rewrite, body: &[Op]) -> Vec<Op> {
        let nodes = &rewrite.left.nodes;
        let clashes = self.clash_tests(rewrite);
        let mut is_used: IndexVec<NodeId, bool> = index_vec![false; nodes.len()];
        for register in clashes.iter().chain(body).flat_map(|op| op.inputs()) {
            if let Some(used) = is_used.get_mut(NodeId::from_raw(register.into())) {
                *used = true;
            }
        }
        // From the last node back, since an agent that is used needs the one that leads to it.
        let mut walk = Vec::new();
        for part in rewrite.parts.iter().rev() {
            let component = &self.model.components[part.component];
            for node in component.pattern.nodes.indices().rev() {
                if is_used[part.root + node]
                    && let Some((_, parent, site)) = component.step_to_root(node)
                {
                    is_used[part.root + parent] = true;
                    walk.push(Op::Follow {
                        from: register(part.root + parent),
                        partner: self.layout.sites[site].partner,
                        to: register(part.root + node),
                    });
                }
            }
        }
        walk.into_iter().rev().chain(clashes).collect()
    }

    fn body(&mut self, rewrite: &Rewrite) -> Vec<Op> {
        let updates = self.find_probes(rewrite);
        let mut ops = Vec::new();
        self.negative_update(&mut ops, &updates);
        ops.extend(self.edits(rewrite));
        self.positive_update(&mut ops, &updates);
        ops.push(Op::End);
        ops
    }

    /// Asks the activation map which matches each of the rewrite's touches concerns.
    fn find_probes(&mut self, rewrite: &Rewrite) -> Updates {
        let model = self.model;
        let right = rewrite.right(&model.signature);
        let sides = [&rewrite.left, &right];
        let contexts = sides.map(|known| self.context(known, right.nodes.len()));
        let mut updates = Updates::default();
        for touched in rewrite.touches() {
            let concerned = self.activation_map.concerned(sides, touched);
            let probes = concerned.filter_map(|(phase, anchor)| {
                contexts[phase as usize].probe(phase, anchor, touched.agent)
            });
            let probes: Vec<_> = probes.take(MOST_PROBES + 1).collect();
            let agent = register(touched.agent);
            if probes.len() > MOST_PROBES {
                for &phase in touched.phases {
                    let routine = self.routine(touched.touch, phase);
                    updates.push_call(phase, Op::Call { agent, routine });
                }
                continue;
            }
            updates.probes.extend(probes);
            if let Some(probes) = self.long_probes(&contexts, touched) {
                updates.probes.extend(probes);
                continue;
            }
            for &phase in touched.phases {
                let walk = self.walk(touched.touch, phase, agent);
                updates.push_call(phase, walk.expect("both phases have a path from each node"));
            }
        }
        for (node, site) in rewrite.side_effects(&model.signature) {
            let far_sites = model.contact_map.partners(site);
            if !far_sites.is_empty() {
                updates.releases.push(Op::Release { agent: register(node), site });
            }
            // Only the run can tell which of these the partner is bound at.
            for &far in far_sites {
                self.routine(Touch::Link(far), Phase::NegativeUpdate);
                self.routine(Touch::Link(far), Phase::PositiveUpdate);
            }
        }
        updates
    }

    /// The probes of the long components that a touch concerns. `None`, unless the rule knows
    /// enough to leave few of them.
    fn long_probes(&mut self, contexts: &[Context; 2], touched: Touched) -> Option<Vec<Probe>> {
        let sides = contexts.each_ref().map(|context| context.known);
        let mut anchors = Vec::new();
        for &phase in touched.phases {
            let update = &mut self.long_updates[phase as usize];
            let Some(tree) = update.tree(touched.touch) else { continue };
            let is_concerned = |anchor| touched.concerns(self.model, sides, phase, anchor);
            let known = sides[phase as usize];
            let concerned = update.candidates(tree, known, touched.agent, is_concerned)?;
            anchors.extend(concerned.into_iter().map(|anchor| (phase, anchor)));
        }
        let mut probes = Vec::new();
        let mut steps = 0;
        for (phase, anchor) in anchors {
            let context = &contexts[phase as usize];
            let Some(probe) = context.probe(phase, anchor, touched.agent) else { continue };
            steps += probe.steps.len();
            probes.push(probe);
            if probes.len() > MOST_PROBES || steps > MOST_LONG_STEPS {
                return None;
            }
        }
        Some(probes)
    }

    /// Drops the matches that the edits may break, while the bonds that lead to their roots are
    /// still whole.
    fn negative_update(&mut self, ops: &mut Vec<Op>, updates: &Updates) {
        ops.extend(&updates.negative_calls);
        self.emit(ops, Phase::NegativeUpdate, &updates.probes);
        if !updates.releases.is_empty() {
            ops.extend(&updates.releases);
            ops.push(Op::Sever);
        }
    }

    /// Looks for the matches that the edits may have made.
    fn positive_update(&mut self, ops: &mut Vec<Op>, updates: &Updates) {
        self.emit(ops, Phase::PositiveUpdate, &updates.probes);
        ops.extend(&updates.positive_calls);
        if !updates.releases.is_empty() {
            ops.push(Op::Regain);
        }
        let has_calls = !updates.positive_calls.is_empty() || !updates.releases.is_empty();
        if has_calls && !self.long_components.is_empty() {
            ops.push(Op::SearchPivots);
        }
    }

    /// The rule's actions (3.3).
    fn edits(&self, rewrite: &Rewrite) -> Vec<Op> {
        let mut ops = Vec::new();
        let first_new = rewrite.left.nodes.next_idx();
        for (index, &kind) in rewrite.created.iter().enumerate() {
            ops.push(Op::Create { to: register(first_new + index), kind });
        }
        self.edit_bonds(&mut ops, rewrite);
        for edit in &rewrite.edits {
            let agent = register(edit.node);
            match edit.value {
                Some(ValueEdit::Set(value)) => {
                    write(&mut ops, agent, self.layout.sites[edit.site].value, value)
                }
                Some(ValueEdit::Shift(by)) => ops.push(Op::Shift { agent, site: edit.site, by }),
                None => {}
            }
        }
        for &node in &rewrite.deleted {
            ops.push(Op::Delete { agent: register(node), kind: rewrite.left.nodes[node].kind });
        }
        ops
    }

    fn edit_bonds(&self, ops: &mut Vec<Op>, rewrite: &Rewrite) {
        let has_labels = self.layout.label.is_some();
        // Labels follow one bond at a time, so every old bond is broken before any new one is made.
        if has_labels {
            self.split_complexes(ops, rewrite);
        }
        for edit in &rewrite.edits {
            match edit.link {
                Some(Link::Bond(far, far_site)) if (edit.node, edit.site) < (far, far_site) => {
                    if has_labels {
                        let sites = [edit.site, far_site];
                        ops.push(Op::Merge { a: register(edit.node), b: register(far), sites });
                    }
                    self.link(ops, edit.node, edit.site, Some((far, far_site)));
                    self.link(ops, far, far_site, Some((edit.node, edit.site)));
                }
                Some(Link::Free) if !has_labels => self.link(ops, edit.node, edit.site, None),
                // The link stays, or has been dealt with: from the bond's other end, or with the
                // labels.
                _ => {}
            }
        }
    }

    /// Breaks each bond of the left side that does not last, and has the labels follow.
    fn split_complexes(&self, ops: &mut Vec<Op>, rewrite: &Rewrite) {
        let is_cut = |node, site| {
            rewrite.deleted.contains(&node)
                || rewrite
                    .edits
                    .iter()
                    .any(|edit| (edit.node, edit.site) == (node, site) && edit.link.is_some())
        };
        for (node, tested) in rewrite.left.nodes.iter_enumerated() {
            for (site, far, far_site) in tested.bonds() {
                if (node, site) < (far, far_site) && is_cut(node, site) {
                    self.link(ops, node, site, None);
                    self.link(ops, far, far_site, None);
                    let sites = [site, far_site];
                    ops.push(Op::Split { a: register(node), b: register(far), sites });
                }
            }
        }
    }

    /// Binds one end of a bond, or frees it. A site that never binds has nothing to write.
    fn link(&self, ops: &mut Vec<Op>, node: NodeId, site: SiteId, far: Option<(NodeId, SiteId)>) {
        let SiteLayout { link, partner, .. } = self.layout.sites[site];
        if link.width == 0 {
            return;
        }
        let (code, to) = match far {
            Some((far, far_site)) => {
                (Layout::link_code(&self.model.contact_map, site, far_site), register(far))
            }
            None => (0, NOBODY),
        };
        let value = code << link.shift;
        ops.push(Op::Link {
            agent: register(node),
            word: link.word,
            mask: link.mask(),
            value,
            partner,
            to,
        });
    }
}

/// The first bonds that a program follows from its two roots, which are in registers 0 and
/// `second`.
fn first_bonds(program: &[Op], second: Register) -> [RootBond; 2] {
    let mut bonds = program.iter().filter_map(|op| match *op {
        Op::Follow { from: 0, partner, .. } => Some(RootBond { part: 0, partner }),
        Op::Follow { from, partner, .. } if from == second => Some(RootBond { part: 1, partner }),
        _ => None,
    });
    std::array::from_fn(|_| bonds.next().unwrap_or(RootBond { part: NO_PART, partner: 0 }))
}

/// The first components whose matches a body changes, other than those that are `drawn`. `stand_in`
/// fills the rest.
fn updated_components(
    body: &[Op],
    drawn: [ComponentId; 2],
    stand_in: ComponentId,
) -> [ComponentId; 4] {
    let mut updated = [stand_in; _];
    for op in body {
        if let Op::Lose { component, .. } | Op::Gain { component, .. } | Op::Flag { component, .. } =
            *op
            && !drawn.contains(&component)
            && let Some(free) =
                updated.iter_mut().find(|known| [component, stand_in].contains(known))
        {
            *free = component;
        }
    }
    updated
}

/// Sets a field, within an earlier write to the same word if there is one.
fn write(ops: &mut Vec<Op>, target: Register, field: Field, bits: u32) {
    for op in ops.iter_mut() {
        if let Op::Write { agent, word, mask, value } | Op::Link { agent, word, mask, value, .. } =
            op
            && (*agent, *word) == (target, field.word)
        {
            *mask |= field.mask();
            *value |= bits << field.shift;
            return;
        }
    }
    ops.push(Op::Write {
        agent: target,
        word: field.word,
        mask: field.mask(),
        value: bits << field.shift,
    });
}

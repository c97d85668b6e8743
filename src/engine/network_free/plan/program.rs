//! Compiles a rewrite: locate its agents, drop the matches that it breaks, edit, and find the matches that it makes.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::emitter::Emitter;
use super::probe::{Context, Probe};
use super::{Address, Channel, Code, Firing, Membership, Molecularity, NO_PART, NOBODY, Op, Register, Role, SHARED};
use crate::graph::{Field, Layout};
use crate::model::influence::{ActivationMap, Phase, Touch};
use crate::model::{AgentKind, ComponentId, Link, Model, Node, NodeId, Pattern, Rewrite, RewriteId, SiteId, ValueEdit};

/// A touch that concerns more searches than this calls a routine that all rules share, so that code
/// does not grow as the number of rules times the number of patterns.
const MOST_PROBES: usize = if cfg!(test) { 6 } else { 48 };

pub(super) struct Compiler<'a> {
    model: &'a Model,
    layout: &'a Layout,
    roles: &'a IndexVec<ComponentId, Role>,
    anchors: ActivationMap<'a>,
    code: Code,
    routines: FxHashMap<(Touch, Phase), Address>,
}

fn register(node: NodeId) -> Register {
    node.raw() as Register
}

impl<'a> Compiler<'a> {
    pub fn new(model: &'a Model, layout: &'a Layout, roles: &'a IndexVec<ComponentId, Role>) -> Self {
        Self {
            model,
            layout,
            roles,
            anchors: ActivationMap::new(model, |component| roles[component].membership != Membership::Untracked),
            code: Code::new(),
            routines: FxHashMap::default(),
        }
    }

    /// The code, and each site's routines for side effects.
    pub fn finish(self) -> (Code, IndexVec<SiteId, [Address; 2]>) {
        let routines = |site| {
            [Phase::NegativeUpdate, Phase::PositiveUpdate]
                .map(|phase| self.routines.get(&(Touch::Link(site), phase)).copied().unwrap_or(0))
        };
        let side_effects = self.model.signature.all_sites().map(routines).collect();
        (self.code, side_effects)
    }

    pub fn arrival(&mut self, kind: AgentKind) -> Address {
        self.routine(Touch::Whole(kind), Phase::PositiveUpdate)
    }

    fn context<'k>(&self, known: &'k Pattern, base: Register, agents: usize) -> Context<'k>
    where
        'a: 'k,
    {
        Context {
            model: self.model,
            layout: self.layout,
            roles: self.roles,
            known,
            base,
            spare: base + agents as Register,
        }
    }

    fn emit(&mut self, ops: &mut Vec<Op>, phase: Phase, probes: &[Probe]) {
        Emitter { roles: self.roles, ops, jump_tables: &mut self.code.jump_tables }.emit(phase, probes);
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
        let unknown = Pattern { nodes: index_vec![Node { kind, ports: Vec::new() }] };
        let context = self.context(&unknown, SHARED, 1);
        let probes: Vec<_> =
            self.anchors.of(touch).iter().filter_map(|&anchor| context.probe(phase, anchor, NodeId::new(0))).collect();
        let mut ops = Vec::new();
        self.emit(&mut ops, phase, &probes);
        let address = self.code.append(ops.into_iter().chain([Op::Return]));
        self.routines.insert((touch, phase), address);
        address
    }

    /// `channel` is absent for a rewrite that an intervention applies.
    pub fn firing(&mut self, id: RewriteId, channel: Option<&Channel>) -> Firing {
        let rewrite = &self.model.rewrites[id];
        let body = self.body(rewrite);
        let is_plain = rewrite.parts.len() <= 2
            && rewrite.tokens.is_empty()
            && channel.is_some_and(|channel| {
                let rate = &channel.rate(self.model).expr;
                channel.molecularity == Molecularity::Any && !rate.reads.time && rate.constant != Some(f64::INFINITY)
            });
        let located = self.locate(rewrite, &body);
        let program = self.code.append(located.into_iter().chain((!is_plain).then_some(Op::End)));
        let body = self.code.append(body);
        let stand_in = self.model.components.next_idx();
        let components = [0, 1].map(|part| rewrite.parts.get(part).map_or(stand_in, |part| part.component));
        let second = rewrite.parts.get(1).map_or(NOBODY, |part| register(part.root));
        let mut leads = self.code.ops[program as usize..].iter().filter_map(|op| match *op {
            Op::Follow { from, partner, .. } if from == 0 || from == second => Some((u8::from(from != 0), partner)),
            _ => None,
        });
        let leads = std::array::from_fn(|_| leads.next().unwrap_or((NO_PART, 0)));
        let mut updated = [stand_in; _];
        for op in &self.code.ops[body as usize..] {
            if let Op::Lose { component, .. } | Op::Gain { component, .. } | Op::Flag { component, .. } = *op
                && !components.contains(&component)
                && let Some(free) = updated.iter_mut().find(|known| [component, stand_in].contains(known))
            {
                *free = component;
            }
        }
        let lone_rate =
            channel.filter(|channel| is_plain && channel.seat.is_none()).and_then(|channel| channel.plain_rate);
        Firing { components, second, is_plain, program, body, rewrite: id, leads, updated, lone_rate }
    }

    /// Walks from the roots to the agents that the body uses or that might clash.
    fn locate(&self, rewrite: &Rewrite, body: &[Op]) -> Vec<Op> {
        let nodes = &rewrite.left.nodes;
        let mut clashes = Vec::new();
        for part in &rewrite.parts {
            for a in (part.root.index()..part.root.index() + self.model.components[part.component].pattern.nodes.len())
                .map(NodeId::new)
            {
                let earlier = (0..part.root.index()).map(NodeId::new);
                clashes.extend(
                    earlier
                        .filter(|&b| nodes[a].agrees(&nodes[b]))
                        .map(|b| Op::Clash { a: register(a), b: register(b) }),
                );
            }
        }
        let mut is_used: IndexVec<NodeId, bool> = index_vec![false; nodes.len()];
        for register in clashes.iter().chain(body).flat_map(|op| op.inputs()) {
            if let Some(used) = is_used.get_mut(NodeId::from_raw(register.into())) {
                *used = true;
            }
        }
        let mut walk = Vec::new();
        for part in rewrite.parts.iter().rev() {
            let component = &self.model.components[part.component];
            for node in component.pattern.nodes.indices().rev() {
                if let (true, Some((_, parent, site))) = (is_used[part.root + node], component.step_to_root(node)) {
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
        let model = self.model;
        let right = rewrite.right(&model.signature);
        let sides = [&rewrite.left, &right].map(|known| self.context(known, 0, right.nodes.len()));
        let mut searches = Vec::new();
        let mut losses = Vec::new();
        let mut gains = Vec::new();
        for touched in rewrite.touches() {
            let concerned = self.anchors.concerned([&rewrite.left, &right], touched);
            let probes =
                concerned.filter_map(|(phase, anchor)| sides[phase as usize].probe(phase, anchor, touched.agent));
            let probes: Vec<_> = probes.take(MOST_PROBES + 1).collect();
            if probes.len() <= MOST_PROBES {
                searches.extend(probes);
                continue;
            }
            for &phase in touched.phases {
                let call = Op::Call { agent: register(touched.agent), routine: self.routine(touched.touch, phase) };
                if phase == Phase::NegativeUpdate { &mut losses } else { &mut gains }.push(call);
            }
        }
        let mut released = rewrite.side_effects(&model.signature);
        released.retain(|&(_, site)| !model.contact_map.partners(site).is_empty());
        for &(_, site) in &released {
            for &far in model.contact_map.partners(site) {
                self.routine(Touch::Link(far), Phase::NegativeUpdate);
                self.routine(Touch::Link(far), Phase::PositiveUpdate);
            }
        }

        let mut ops = losses;
        self.emit(&mut ops, Phase::NegativeUpdate, &searches);
        ops.extend(released.iter().map(|&(node, site)| Op::Release { agent: register(node), site }));
        if !released.is_empty() {
            ops.push(Op::Sever);
        }
        ops.extend(self.edits(rewrite));
        self.emit(&mut ops, Phase::PositiveUpdate, &searches);
        ops.extend(gains);
        if !released.is_empty() {
            ops.push(Op::Regain);
        }
        ops.push(Op::End);
        ops
    }

    fn edits(&self, rewrite: &Rewrite) -> Vec<Op> {
        let has_labels = self.layout.label.is_some();
        let link = |node, site: SiteId, far: Option<(NodeId, SiteId)>| {
            let place = self.layout.sites[site];
            let (code, to) = far.map_or((0, NOBODY), |(far, far_site)| {
                (Layout::link_code(&self.model.contact_map, site, far_site), register(far))
            });
            let word = place.link.word;
            let mask = place.link.mask();
            let value = code << place.link.shift;
            (mask != 0).then_some(Op::Link { agent: register(node), word, mask, value, partner: place.partner, to })
        };
        let first_new = rewrite.left.nodes.next_idx();
        let mut ops: Vec<_> = rewrite
            .created
            .iter()
            .enumerate()
            .map(|(index, &kind)| Op::Create { to: register(first_new + index), kind })
            .collect();

        // Labels follow one bond at a time, so every old bond is broken before any new one is made.
        let is_cut = |node, site| {
            rewrite.deleted.contains(&node)
                || rewrite.edits.iter().any(|edit| (edit.node, edit.site) == (node, site) && edit.link.is_some())
        };
        for (node, tested) in rewrite.left.nodes.iter_enumerated().filter(|_| has_labels) {
            for (site, far, far_site) in
                tested.bonds().filter(|&(site, far, far_site)| (node, site) < (far, far_site) && is_cut(node, site))
            {
                ops.extend([link(node, site, None), link(far, far_site, None)].into_iter().flatten());
                ops.push(Op::Split { a: register(node), b: register(far) });
            }
        }
        for edit in &rewrite.edits {
            match edit.link {
                Some(Link::Bond(far, far_site)) if (edit.node, edit.site) < (far, far_site) => {
                    ops.extend(has_labels.then_some(Op::Merge { a: register(edit.node), b: register(far) }));
                    ops.extend(
                        [
                            link(edit.node, edit.site, Some((far, far_site))),
                            link(far, far_site, Some((edit.node, edit.site))),
                        ]
                        .into_iter()
                        .flatten(),
                    );
                }
                Some(Link::Free) if !has_labels => ops.extend(link(edit.node, edit.site, None)),
                _ => {}
            }
        }
        for edit in &rewrite.edits {
            match edit.value {
                Some(ValueEdit::Set(value)) => {
                    write(&mut ops, register(edit.node), self.layout.sites[edit.site].value, value)
                }
                Some(ValueEdit::Shift(by)) => ops.push(Op::Shift { agent: register(edit.node), site: edit.site, by }),
                None => {}
            }
        }
        ops.extend(
            rewrite
                .deleted
                .iter()
                .map(|&node| Op::Delete { agent: register(node), kind: rewrite.left.nodes[node].kind }),
        );
        ops
    }
}

/// Sets a field, within an earlier write to the same word if there is one.
fn write(ops: &mut Vec<Op>, target: Register, field: Field, bits: u32) {
    for op in ops.iter_mut() {
        if let Op::Write { agent, word, mask, value } | Op::Link { agent, word, mask, value, .. } = op
            && (*agent, *word) == (target, field.word)
        {
            *mask |= field.mask();
            *value |= bits << field.shift;
            return;
        }
    }
    ops.push(Op::Write { agent: target, word: field.word, mask: field.mask(), value: bits << field.shift });
}

//! The machine that runs compiled rules on the mixture.

use super::matching_map::MatchingMap;
use super::mixture::Mixture;
use super::plan::{Address, Op, Plan, REGISTERS, Register, SHARED};
use crate::graph::{Agent, Full, Offset};
use crate::model::{ComponentId, Model, SiteId};

/// How a program ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Exit {
    Done,
    Clash,
    Full,
    /// A counter would leave its range, upwards or downwards.
    OutOfRange {
        site: SiteId,
        upwards: bool,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Registers(pub Box<[Agent; REGISTERS]>);

impl std::ops::Index<Register> for Registers {
    type Output = Agent;

    #[inline]
    fn index(&self, register: Register) -> &Agent {
        // The remainder changes nothing, and spares a bounds check.
        &self.0[usize::from(register) % REGISTERS]
    }
}

impl std::ops::IndexMut<Register> for Registers {
    #[inline]
    fn index_mut(&mut self, register: Register) -> &mut Agent {
        &mut self.0[usize::from(register) % REGISTERS]
    }
}

impl Mixture {
    /// Runs the program at `address` on the agents in the registers.
    #[inline(always)]
    pub fn run(&mut self, model: &Model, plan: &Plan, address: Address) -> Exit {
        let ops = &plan.code.ops[..];
        let mut next = address as usize;
        let mut caller = 0;
        loop {
            let Self { store, matches, registers, .. } = self;
            let op = &ops[next];
            next += 1;
            match *op {
                Op::End => return Exit::Done,
                Op::Follow { from, partner, to } => registers[to] = store.partner(registers[from], partner),
                Op::Clash { a, b } if registers[a] == registers[b] => return Exit::Clash,
                Op::Test { agent, word, mask, value, skip } if store.word(registers[agent], word) & mask != value => {
                    next += skip as usize
                }
                Op::Within { agent, field, low, high, skip }
                    if !(low..=high).contains(&store.get(registers[agent], field)) =>
                {
                    next += skip as usize
                }
                Op::Compare { a, b, equal, skip } if (registers[a] == registers[b]) != equal => next += skip as usize,
                Op::Clash { .. } | Op::Test { .. } | Op::Within { .. } | Op::Compare { .. } => {}
                Op::Switch { agent, field, table, last } => {
                    next +=
                        plan.code.jump_tables[(table + store.get(registers[agent], field).min(last)) as usize] as usize;
                }
                Op::Skip { skip } => next += skip as usize,
                Op::Call { agent, routine } => {
                    registers[SHARED] = registers[agent];
                    caller = next;
                    next = routine as usize;
                }
                Op::Return => next = caller,
                Op::Lose { root, slot, component } => _ = matches.lose(store, component, registers[root], slot),
                Op::Gain { root, slot, component } => _ = matches.gain(store, component, registers[root], slot),
                Op::Flag { root, flag, component, gain } => matches.flag(store, component, registers[root], flag, gain),
                Op::Noted { root, slot, component, gain } => {
                    self.note(plan, component, self.registers[root], slot, gain)
                }
                Op::Write { agent, word, mask, value } => {
                    let word = store.word_mut(registers[agent], word);
                    *word = *word & !mask | value;
                }
                Op::Link { agent, word, mask, value, partner, to } => {
                    let word = store.word_mut(registers[agent], word);
                    *word = *word & !mask | value;
                    store.set_partner(registers[agent], partner, registers[to]);
                }
                Op::Shift { agent, site, by } => {
                    let agent = registers[agent];
                    let field = plan.layout.sites[site].value;
                    match store.get(agent, field).checked_add_signed(by) {
                        Some(value) if value <= model.signature.values(site).last() => store.set(agent, field, value),
                        _ => return Exit::OutOfRange { site, upwards: by > 0 },
                    }
                }
                Op::Create { to, kind } => match store.create(&plan.layout, kind) {
                    Ok(agent) => registers[to] = agent,
                    Err(Full) => return Exit::Full,
                },
                Op::Delete { agent, kind } => store.delete(kind, registers[agent]),
                Op::Release { agent, site } => {
                    if let Some((partner, far)) = store.link(model, &plan.layout, registers[agent], site) {
                        self.released.push([(registers[agent], site), (partner, far)]);
                        registers[SHARED] = partner;
                        caller = next;
                        next = plan.side_effects[far][0] as usize;
                    }
                }
                Op::Sever => self.sever(plan),
                Op::Regain => {
                    // The routine returns to this same instruction, until no partner is left.
                    if let Some([_, (partner, far)]) = self.released.pop() {
                        next -= 1;
                        if store.is_alive(partner) {
                            registers[SHARED] = partner;
                            caller = next;
                            next = plan.side_effects[far][1] as usize;
                        }
                    }
                }
                Op::Split { a, b } => self.labels.split(plan, store, &mut self.search, registers[a], registers[b]),
                Op::Merge { a, b } => self.labels.merge(plan, store, &mut self.search, registers[a], registers[b]),
            }
        }
    }

    /// `run`, for callers outside the event loop, which share one copy of it.
    #[inline(never)]
    pub fn call(&mut self, model: &Model, plan: &Plan, address: Address) -> Exit {
        self.run(model, plan, address)
    }

    #[inline(never)]
    fn note(&mut self, plan: &Plan, component: ComponentId, root: Agent, slot: Offset, gain: bool) {
        let change = if gain { MatchingMap::gain } else { MatchingMap::lose };
        if change(&mut self.matches, &mut self.store, component, root, slot) {
            let role = &plan.roles[component];
            if !role.pairs.is_empty() {
                self.labels.recount(plan, self.labels.of(&self.store, root), component, if gain { 1 } else { -1 });
            }
            self.log.extend(role.is_logged.then_some((component, root, gain)));
        }
    }

    #[inline(never)]
    fn sever(&mut self, plan: &Plan) {
        for &[(agent, site), (partner, far)] in &self.released {
            // A bond between two of the rule's own agents may be noted from both ends.
            if self.store.get(agent, plan.layout.sites[site].link) != 0 {
                self.store.unlink(&plan.layout, agent, site);
                self.store.unlink(&plan.layout, partner, far);
                if plan.layout.label.is_some() {
                    self.labels.split(plan, &mut self.store, &mut self.search, agent, partner);
                }
            }
        }
    }
}

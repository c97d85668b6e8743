//! The machine that runs compiled rules on the mixture. `plan/code.rs` says what each instruction
//! does.

use super::complexes::End;
use super::mixture::{Mixture, ReleasedBond};
use super::plan::{Address, Op, Plan, REGISTERS, Register, SHARED};
use crate::graph::{Agent, Full, Offset};
use crate::model::influence::Phase;
use crate::model::{ComponentId, Model, SiteId};

/// How a program ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Exit {
    Done,
    Clash,
    /// There is no room for another agent.
    Full,
    /// A counter would leave its range, upwards or downwards.
    OutOfRange {
        site: SiteId,
        upwards: bool,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Registers(Box<[Agent; REGISTERS]>);

impl Registers {
    pub fn new() -> Self {
        Self(Box::new([Agent::NONE; REGISTERS]))
    }

    /// Whether a register of a shared routine holds the same agent as an earlier one.
    #[inline(never)]
    fn repeats(&self, register: Register) -> bool {
        let earlier = &self.0[usize::from(SHARED)..usize::from(register)];
        // With no early exit, the comparisons are made in vector lanes.
        earlier.iter().fold(false, |is_seen, &agent| is_seen | (agent == self[register]))
    }

    #[inline]
    fn bond(&self, a: Register, b: Register, sites: [SiteId; 2]) -> [End; 2] {
        [End { agent: self[a], site: sites[0] }, End { agent: self[b], site: sites[1] }]
    }
}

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
        // A routine calls no other, so one return address is enough. `Walk` starts programs of its
        // own and overwrites `SHARED`, so it comes last in its routine.
        let mut caller = 0;
        loop {
            let Self { store, matching_map, registers, .. } = self;
            let op = &ops[next];
            next += 1;
            match *op {
                Op::End => return Exit::Done,
                Op::Follow { from, partner, to } => {
                    registers[to] = store.partner(registers[from], partner)
                }
                Op::Clash { a, b } if registers[a] == registers[b] => return Exit::Clash,
                Op::Test { agent, word, mask, value, skip }
                    if store.word(registers[agent], word) & mask != value =>
                {
                    next += skip as usize
                }
                Op::Within { agent, field, low, high, skip }
                    if !(low..=high).contains(&store.get(registers[agent], field)) =>
                {
                    next += skip as usize
                }
                Op::Compare { a, b, equal, skip } if (registers[a] == registers[b]) != equal => {
                    next += skip as usize
                }
                Op::Clash { .. } | Op::Test { .. } | Op::Within { .. } | Op::Compare { .. } => {}
                Op::Distinct { agent, skip } => {
                    if registers.repeats(agent) {
                        next += skip as usize
                    }
                }
                Op::Switch { agent, field, table, last } => {
                    let value = store.get(registers[agent], field).min(last);
                    next += plan.code.jump_tables[(table + value) as usize] as usize;
                }
                Op::Skip { skip } => next += skip as usize,
                Op::Call { agent, routine } => {
                    registers[SHARED] = registers[agent];
                    caller = next;
                    next = routine as usize;
                }
                Op::Return => next = caller,
                Op::Walk { agent, phase, tree } => {
                    self.walk(model, plan, phase, tree, self.registers[agent])
                }
                Op::SearchPivots => self.search_pivots(model, plan),
                Op::Lose { root, slot, component } => {
                    _ = matching_map.lose(store, component, registers[root], slot)
                }
                Op::Gain { root, slot, component } => {
                    _ = matching_map.gain(store, component, registers[root], slot)
                }
                Op::Flag { root, flag, component, gain } => {
                    matching_map.flag(store, component, registers[root], flag, gain)
                }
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
                        Some(value) if value <= model.signature.values(site).last() => {
                            store.set(agent, field, value)
                        }
                        _ => return Exit::OutOfRange { site, upwards: by > 0 },
                    }
                }
                Op::Create { to, kind } => match store.create(&plan.layout, kind) {
                    Ok(agent) => registers[to] = agent,
                    Err(Full) => return Exit::Full,
                },
                Op::Delete { agent, kind } => store.delete(kind, registers[agent]),
                Op::Release { agent, site } => {
                    if let Some((partner, far)) =
                        store.link(model, &plan.layout, registers[agent], site)
                    {
                        self.released.push(ReleasedBond {
                            agent: registers[agent],
                            site,
                            partner,
                            far,
                        });
                        registers[SHARED] = partner;
                        caller = next;
                        next = plan.side_effects[far][Phase::NegativeUpdate as usize] as usize;
                    }
                }
                Op::Sever => self.sever(model, plan),
                Op::Regain => {
                    // The routine returns to this same instruction, until no partner is left.
                    if let Some(ReleasedBond { partner, far, .. }) = self.released.pop() {
                        next -= 1;
                        if store.is_alive(partner) {
                            registers[SHARED] = partner;
                            caller = next;
                            next = plan.side_effects[far][Phase::PositiveUpdate as usize] as usize;
                        }
                    }
                }
                Op::Split { a, b, sites } => {
                    let bond = registers.bond(a, b, sites);
                    self.split(model, plan, bond)
                }
                Op::Merge { a, b, sites } => {
                    let bond = registers.bond(a, b, sites);
                    self.merge(model, plan, bond)
                }
            }
        }
    }

    /// `run`, for callers outside the event loop, which share one copy of it.
    #[inline(never)]
    pub fn call(&mut self, model: &Model, plan: &Plan, address: Address) -> Exit {
        self.run(model, plan, address)
    }

    /// Gains or loses a match, and tells its complex and the log.
    #[inline(never)]
    fn note(&mut self, plan: &Plan, component: ComponentId, root: Agent, slot: Offset, gain: bool) {
        let has_changed = if gain {
            self.matching_map.gain(&mut self.store, component, root, slot)
        } else {
            self.matching_map.lose(&mut self.store, component, root, slot)
        };
        if !has_changed {
            return;
        }
        let role = &plan.roles[component];
        if !role.pairs.is_empty() {
            self.labels.note(plan, &self.store, component, root, gain);
        }
        if role.is_logged {
            self.log.push((component, root, gain));
        }
    }

    /// Breaks the bonds that side effects have released.
    #[inline(never)]
    fn sever(&mut self, model: &Model, plan: &Plan) {
        for place in 0..self.released.len() {
            let ReleasedBond { agent, site, partner, far } = self.released[place];
            // A bond between two of the rule's own agents may be noted from both ends.
            if self.store.get(agent, plan.layout.sites[site].link) != 0 {
                self.store.unlink(&plan.layout, agent, site);
                self.store.unlink(&plan.layout, partner, far);
                if plan.layout.label.is_some() {
                    let bond = [End { agent, site }, End { agent: partner, site: far }];
                    self.split(model, plan, bond);
                }
            }
        }
    }
}

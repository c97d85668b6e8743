//! Turns many probes into one piece of code.

use index_vec::IndexVec;

use super::probe::{Probe, Step};
use super::{Membership, Op, Role};
use crate::model::ComponentId;
use crate::model::influence::Phase;

/// Turns probes into code, as a tree in which common first steps are taken once.
pub(super) struct Emitter<'a> {
    pub roles: &'a IndexVec<ComponentId, Role>,
    pub ops: &'a mut Vec<Op>,
    pub jump_tables: &'a mut Vec<u32>,
}

/// With this many tests of one field side by side, a jump table replaces them.
const SWITCH_FROM: usize = 4;

impl Emitter<'_> {
    pub fn emit(&mut self, phase: Phase, probes: &[Probe]) {
        let mut probes: Vec<_> = probes.iter().filter(|probe| probe.phase == phase).collect();
        probes.sort_by_key(|probe| probe.key);
        probes.dedup_by_key(|probe| probe.key);
        let mut searches: Vec<_> = probes.into_iter().map(|probe| &probe.steps[..]).collect();
        searches.sort_unstable();
        self.branches(phase, &searches, 0);
    }

    /// The searches are sorted, and agree on their first `depth` steps.
    fn branches(&mut self, phase: Phase, searches: &[&[Step]], depth: usize) {
        let choice = |search: &[Step]| match search[depth] {
            Step::Test { agent, field, low, high } if low == high => Some((agent, field, low)),
            _ => None,
        };
        let same_field = |a: &&[Step], b: &&[Step]| {
            a[depth] == b[depth] || choice(a).zip(choice(b)).is_some_and(|(a, b)| (a.0, a.1) == (b.0, b.1))
        };
        for family in searches.chunk_by(same_field) {
            let groups: Vec<_> = family.chunk_by(|a, b| a[depth] == b[depth]).collect();
            match choice(family[family.len() - 1]) {
                Some((agent, field, greatest))
                    if groups.len() >= SWITCH_FROM && (greatest as usize) < 64 * groups.len() =>
                {
                    let table = self.jump_tables.len();
                    let last = greatest + 1;
                    let start = self.ops.len() + 1;
                    self.jump_tables.resize(table + last as usize + 1, u32::MAX);
                    self.ops.push(Op::Switch { agent, field, table: table as u32, last });
                    let mut exits = Vec::new();
                    for group in groups {
                        self.jump_tables[table + choice(group[0]).map_or(0, |(.., value)| value as usize)] =
                            (self.ops.len() - start) as u32;
                        self.branches(phase, group, depth + 1);
                        exits.push(self.ops.len());
                        self.ops.push(Op::Skip { skip: 0 });
                    }
                    self.land(&exits);
                    let end = (self.ops.len() - start) as u32;
                    for entry in &mut self.jump_tables[table..=table + last as usize] {
                        *entry = end.min(*entry);
                    }
                }
                _ => {
                    for group in groups {
                        self.chain(phase, group, depth);
                    }
                }
            }
        }
    }

    /// Emits the steps that the searches share from `depth` on, and then their branches.
    fn chain(&mut self, phase: Phase, searches: &[&[Step]], depth: usize) {
        let first = searches[0];
        let last = searches[searches.len() - 1];
        let shared = first[depth..].iter().zip(&last[depth..]).take_while(|(a, b)| a == b).count();
        let start = self.ops.len();
        let mut exits = Vec::new();
        for &step in &first[depth..depth + shared] {
            let op = self.op(phase, step);
            match (self.ops[start..].last_mut(), op) {
                (
                    Some(Op::Test { agent, word, mask, value, .. }),
                    Op::Test { agent: same_agent, word: same_word, mask: more, value: bits, .. },
                ) if (*agent, *word) == (same_agent, same_word) => {
                    *mask |= more;
                    *value |= bits;
                }
                _ => {
                    exits.push(self.ops.len());
                    self.ops.push(op);
                }
            }
        }
        if depth + shared < first.len() {
            self.branches(phase, searches, depth + shared);
        }
        self.land(&exits);
    }

    /// Makes the tests at these places skip to the next instruction to be emitted.
    fn land(&mut self, exits: &[usize]) {
        let end = self.ops.len();
        for &place in exits {
            if let Op::Test { skip, .. } | Op::Within { skip, .. } | Op::Compare { skip, .. } | Op::Skip { skip } =
                &mut self.ops[place]
            {
                *skip = (end - place - 1) as u32;
            }
        }
    }

    fn op(&self, phase: Phase, step: Step) -> Op {
        let gain = phase == Phase::PositiveUpdate;
        match step {
            Step::Test { agent, field, low, high } if low == high => {
                Op::Test { agent, word: field.word, mask: field.mask(), value: low << field.shift, skip: 0 }
            }
            Step::Test { agent, field, low, high } => Op::Within { agent, field, low, high, skip: 0 },
            Step::Follow { from, partner, to } => Op::Follow { from, partner, to },
            Step::Compare { a, b, equal } => Op::Compare { a, b, equal, skip: 0 },
            Step::Found { root, component } => {
                let role = &self.roles[component];
                match role.membership {
                    Membership::Slot(slot) if role.is_logged || !role.pairs.is_empty() => {
                        Op::Noted { root, slot, component, gain }
                    }
                    Membership::Slot(slot) if gain => Op::Gain { root, slot, component },
                    Membership::Slot(slot) => Op::Lose { root, slot, component },
                    Membership::Flag(flag) => Op::Flag { root, flag, component, gain },
                    Membership::Untracked => Op::Skip { skip: 0 },
                }
            }
        }
    }
}

//! Turns many probes into one piece of code.

use index_vec::IndexVec;

use super::probe::{Probe, Step};
use super::{Membership, Op, Register, Role};
use crate::graph::Field;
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

/// A jump table has at most this many entries for each test that it replaces.
const ENTRIES_PER_TEST: usize = 64;

/// A test that a field has one value.
#[derive(Clone, Copy)]
struct Equality {
    agent: Register,
    field: Field,
    value: u32,
}

impl Equality {
    fn of(step: Step) -> Option<Self> {
        match step {
            Step::Test { agent, field, low, high } if low == high => {
                Some(Self { agent, field, value: low })
            }
            _ => None,
        }
    }
}

/// Whether two steps are the same, or test one field for two values.
fn are_alternatives(a: Step, b: Step) -> bool {
    a == b
        || Equality::of(a)
            .zip(Equality::of(b))
            .is_some_and(|(a, b)| a.agent == b.agent && a.field == b.field)
}

impl Emitter<'_> {
    /// Emits those of the probes that belong to this phase.
    pub fn emit(&mut self, phase: Phase, probes: &[Probe]) {
        let mut probes: Vec<_> = probes.iter().filter(|probe| probe.phase == phase).collect();
        probes.sort_by_key(|probe| (probe.anchor, probe.image));
        probes.dedup_by_key(|probe| (probe.anchor, probe.image));
        let mut searches: Vec<_> = probes.into_iter().map(|probe| &probe.steps[..]).collect();
        searches.sort_unstable();
        self.branches(phase, &searches, 0);
    }

    /// The searches are sorted, and agree on their first `depth` steps.
    fn branches(&mut self, phase: Phase, searches: &[&[Step]], depth: usize) {
        for alternatives in searches.chunk_by(|a, b| are_alternatives(a[depth], b[depth])) {
            let groups: Vec<_> = alternatives.chunk_by(|a, b| a[depth] == b[depth]).collect();
            if let Some(greatest) = Equality::of(alternatives[alternatives.len() - 1][depth])
                && groups.len() >= SWITCH_FROM
                && (greatest.value as usize) < ENTRIES_PER_TEST * groups.len()
            {
                self.switch(phase, &groups, depth, greatest);
            } else {
                for group in groups {
                    self.chain(phase, group, depth);
                }
            }
        }
    }

    /// Emits a jump table for groups of searches whose step at `depth` tests one field, each group
    /// for another value.
    fn switch(&mut self, phase: Phase, groups: &[&[&[Step]]], depth: usize, greatest: Equality) {
        let table = self.jump_tables.len();
        let last = greatest.value + 1;
        self.jump_tables.resize(table + last as usize + 1, u32::MAX);
        self.ops.push(Op::Switch {
            agent: greatest.agent,
            field: greatest.field,
            table: table as u32,
            last,
        });
        let start = self.ops.len();
        let mut exits = Vec::new();
        for group in groups {
            let test = Equality::of(group[0][depth]).expect("each group tests for one value");
            self.jump_tables[table + test.value as usize] = (self.ops.len() - start) as u32;
            self.branches(phase, group, depth + 1);
            exits.push(self.ops.len());
            self.ops.push(Op::Skip { skip: 0 });
        }
        self.land(&exits);
        // A value that no group tests for skips them all.
        let end = (self.ops.len() - start) as u32;
        for entry in &mut self.jump_tables[table..=table + last as usize] {
            *entry = end.min(*entry);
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
                // Two tests of one word become one.
                (
                    Some(Op::Test { agent, word, mask, value, .. }),
                    Op::Test {
                        agent: same_agent, word: same_word, mask: more, value: bits, ..
                    },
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
            if let Op::Test { skip, .. }
            | Op::Within { skip, .. }
            | Op::Compare { skip, .. }
            | Op::Distinct { skip, .. }
            | Op::Skip { skip } = &mut self.ops[place]
            {
                *skip = (end - place - 1) as u32;
            }
        }
    }

    fn op(&self, phase: Phase, step: Step) -> Op {
        let gain = phase == Phase::PositiveUpdate;
        match step {
            Step::Test { agent, field, low, high } if low == high => Op::Test {
                agent,
                word: field.word,
                mask: field.mask(),
                value: low << field.shift,
                skip: 0,
            },
            Step::Test { agent, field, low, high } => {
                Op::Within { agent, field, low, high, skip: 0 }
            }
            Step::Follow { from, partner, to } => Op::Follow { from, partner, to },
            Step::Compare { a, b, equal } => Op::Compare { a, b, equal, skip: 0 },
            Step::Distinct { agent } => Op::Distinct { agent, skip: 0 },
            Step::Found { root, component } => {
                let role = &self.roles[component];
                match role.membership {
                    Membership::Slot(slot) if role.is_logged || !role.pairs.is_empty() => {
                        Op::Noted { root, slot, component, gain }
                    }
                    Membership::Slot(slot) if gain => Op::Gain { root, slot, component },
                    Membership::Slot(slot) => Op::Lose { root, slot, component },
                    Membership::Flag(flag) => Op::Flag { root, flag, component, gain },
                    Membership::Untracked => unreachable!("the activation map leaves it out"),
                }
            }
        }
    }
}

//! The values of variables that have been worked out, so that formulas can share them.

use index_vec::IndexVec;

use super::Number;
use crate::model::VariableId;

/// Its owner has it forget a variable when what that reads has changed.
#[derive(Clone, Debug)]
pub(crate) struct Memo<N> {
    pub(super) entries: IndexVec<VariableId, Entry<N>>,
    /// Only the entries of this generation are known. It is never 0.
    generation: u64,
    /// Room to evaluate in.
    pub(super) stack: Vec<N>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry<N> {
    pub value: N,
    generation: u64,
}

impl<N> Default for Memo<N> {
    fn default() -> Self {
        Self { entries: IndexVec::new(), generation: 1, stack: Vec::new() }
    }
}

impl<N: Number> Memo<N> {
    #[inline]
    pub fn forget_all(&mut self) {
        self.generation += 1;
    }

    /// Tells whether the variable was known.
    #[inline]
    pub fn forget(&mut self, variable: VariableId) -> bool {
        let was_known = self.knows(variable);
        if was_known {
            self.entries[variable].generation = 0;
        }
        was_known
    }

    #[inline]
    pub(super) fn knows(&self, variable: VariableId) -> bool {
        self.entries.get(variable).is_some_and(|entry| entry.generation == self.generation)
    }

    #[inline]
    pub(super) fn learn(&mut self, variable: VariableId, value: N) {
        if variable.index() >= self.entries.len() {
            self.entries.resize(variable.index() + 1, Entry { value, generation: 0 });
        }
        self.entries[variable] = Entry { value, generation: self.generation };
    }
}

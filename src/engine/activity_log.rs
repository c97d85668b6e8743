//! The exact activities of rules, and what each event does to them, for dynamic influence networks.
//!
//! An activity here is a rate times the embeddings of the rule's parts, overlapping ones included.
//! An infinite one counts as 0. It is kept apart from the bounds that an engine draws by.

use index_vec::{IndexVec, index_vec};

use crate::model::expr::{Formula, variables_in};
use crate::model::{ComponentId, Model, Part, RuleId, TokenId, VariableId};
use crate::network::Lists;

/// With this many changes in its journal an engine stops, so that they are read from the cache.
const MOST_CHANGES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    /// The log has begun. Every rule is listed, with no change.
    Start,
    Rule(RuleId),
    Intervention,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ActivityChange {
    pub rule: RuleId,
    pub before: f64,
    pub after: f64,
}

/// What has happened since the run last looked.
#[derive(Clone, Debug, Default)]
pub(crate) struct ActivityJournal {
    /// Each with the end of its changes.
    causes: Vec<(Cause, usize)>,
    changes: Vec<ActivityChange>,
}

impl ActivityJournal {
    /// Hands over each cause with its changes, in order, and forgets them.
    pub fn drain(&mut self, mut visit: impl FnMut(Cause, &[ActivityChange])) {
        let mut start = 0;
        for (cause, end) in self.causes.drain(..) {
            visit(cause, &self.changes[start..end]);
            start = end;
        }
        self.changes.clear();
    }
}

/// One term of a rule's activity.
pub(super) struct Term<'a> {
    pub rule: RuleId,
    pub parts: &'a [Part],
    pub rate: &'a Formula,
}

#[derive(Clone, Debug)]
pub(super) struct ActivityLog {
    readers_of_count: Lists<ComponentId, RuleId>,
    readers_of_token: Lists<TokenId, RuleId>,
    readers_of_variable: Lists<VariableId, RuleId>,
    readers_of_time: Vec<RuleId>,
    /// Those that read the clock, or the count of events.
    always_touched: Vec<RuleId>,
    activities: IndexVec<RuleId, f64>,
    touched: Touched,
    pub journal: ActivityJournal,
}

/// The rules whose activity may have changed since the last record.
#[derive(Clone, Debug)]
struct Touched {
    rules: Vec<RuleId>,
    has: IndexVec<RuleId, bool>,
}

impl Touched {
    #[inline]
    fn add(&mut self, rules: &[RuleId]) {
        for &rule in rules {
            if !std::mem::replace(&mut self.has[rule], true) {
                self.rules.push(rule);
            }
        }
    }
}

/// A term's activity.
#[inline]
pub(super) fn finite_activity(rate: f64, embeddings: f64) -> f64 {
    let activity = rate * embeddings;
    if activity.is_finite() { activity } else { 0.0 }
}

/// Each reader comes once in its list.
fn lists<I: Into<usize> + Copy + Ord>(
    owners: usize,
    mut pairs: Vec<(I, RuleId)>,
) -> Lists<I, RuleId> {
    pairs.sort_unstable();
    pairs.dedup();
    Lists::new(owners, pairs)
}

impl ActivityLog {
    /// `counts` is the number of components. `start` comes next.
    pub fn new<'a>(model: &Model, counts: usize, terms: impl Iterator<Item = Term<'a>>) -> Self {
        let mut of_count = Vec::new();
        let mut of_token = Vec::new();
        let mut of_variable = Vec::new();
        let mut readers_of_time = Vec::new();
        let mut always_touched = Vec::new();
        for Term { rule, parts, rate } in terms {
            of_count.extend(parts.iter().map(|part| (part.component, rule)));
            of_count.extend(rate.components.iter().map(|&component| (component, rule)));
            of_token.extend(rate.tokens.iter().map(|&token| (token, rule)));
            of_variable.extend(variables_in(&rate.expr.ops).map(|variable| (variable, rule)));
            let reads = rate.expr.reads;
            if reads.time {
                readers_of_time.push(rule);
            }
            if reads.time || reads.events || reads.effort {
                always_touched.push(rule);
            }
        }
        readers_of_time.dedup();
        let rules = model.rules.len();
        Self {
            readers_of_count: lists(counts, of_count),
            readers_of_token: lists(model.tokens.len(), of_token),
            readers_of_variable: lists(model.variables.len(), of_variable),
            readers_of_time,
            always_touched,
            activities: index_vec![0.0; rules],
            touched: Touched { rules: Vec::new(), has: index_vec![false; rules] },
            journal: ActivityJournal::default(),
        }
    }

    /// Lists every rule's activity.
    pub fn start(&mut self, mut activity_of: impl FnMut(RuleId) -> f64) {
        for (rule, activity) in self.activities.iter_mut_enumerated() {
            *activity = activity_of(rule);
            self.journal.changes.push(ActivityChange { rule, before: *activity, after: *activity });
        }
        self.journal.causes.push((Cause::Start, self.journal.changes.len()));
    }

    #[inline]
    pub fn reads_count(&self, component: ComponentId) -> bool {
        !self.readers_of_count[component].is_empty()
    }

    #[inline]
    pub fn touch_count(&mut self, component: ComponentId) {
        self.touched.add(&self.readers_of_count[component]);
    }

    pub fn touch_token(&mut self, token: TokenId) {
        self.touched.add(&self.readers_of_token[token]);
    }

    pub fn touch_variables(&mut self, variables: &[VariableId]) {
        for &variable in variables {
            self.touched.add(&self.readers_of_variable[variable]);
        }
    }

    pub fn touch_rule(&mut self, rule: RuleId) {
        self.touched.add(&[rule]);
    }

    #[inline]
    pub fn reads_time(&self) -> bool {
        !self.readers_of_time.is_empty()
    }

    /// Called just before a change, since what the passing of time did to rates is not that
    /// change's doing.
    pub fn pass_time(&mut self, mut activity_of: impl FnMut(RuleId) -> f64) {
        for &rule in &self.readers_of_time {
            self.activities[rule] = activity_of(rule);
        }
    }

    /// Puts the changes to the rules that have been touched down to a cause.
    #[inline]
    pub fn record(&mut self, cause: Cause, mut activity_of: impl FnMut(RuleId) -> f64) {
        self.touched.add(&self.always_touched);
        let change_of = |&rule: &RuleId| {
            self.touched.has[rule] = false;
            let after = activity_of(rule);
            let before = std::mem::replace(&mut self.activities[rule], after);
            ActivityChange { rule, before, after }
        };
        self.journal.changes.extend(self.touched.rules.iter().map(change_of));
        self.touched.rules.clear();
        self.journal.causes.push((cause, self.journal.changes.len()));
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.journal.changes.len() + self.journal.causes.len() >= MOST_CHANGES
    }
}

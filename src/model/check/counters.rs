//! Counters: the values that pass a test, the values at which a rule can move one, and the names
//! that rates read.

use super::agents::{Draft, DraftSite};
use super::{Checker, Outcome};
use crate::model::{SiteId, ValueEdit, ValueRange, Values};
use crate::syntax::tree::{CounterRange, CounterTest, Expr, Fate, Term};
use crate::syntax::{Diagnostic, Span};

/// A counter whose value a rule's rate or token amounts read. The rule has a case for each of its
/// values.
pub(super) struct NamedCounter<'a> {
    pub name: &'a str,
    /// Positions among the drafts, and among that draft's sites.
    pub agent: usize,
    pub site: usize,
    min: i32,
    /// The values at which the rule matches.
    range: ValueRange,
}

impl NamedCounter<'_> {
    /// A rule that matches at no value still has one case, which never fires.
    pub fn cases(&self) -> u64 {
        u64::from(self.range.high.saturating_sub(self.range.low)) + 1
    }

    /// What one of the cases tests, and the number that the name stands for there.
    pub fn case(&self, case: u64) -> (ValueRange, f64) {
        let value = self.range.low + case as u32;
        let test = if self.range.is_empty() { self.range } else { ValueRange::only(value) };
        (test, f64::from(self.min) + f64::from(value))
    }
}

/// The part of a range, which counts from the least value, that lies between two bounds.
fn narrowed(range: ValueRange, low: i64, high: i64) -> ValueRange {
    let low = low.max(range.low.into());
    let high = high.min(range.high.into());
    if low > high { ValueRange::EMPTY } else { ValueRange { low: low as u32, high: high as u32 } }
}

/// How far a rule moves a counter.
fn shift(site: &DraftSite) -> i64 {
    match site.new_value {
        Some(ValueEdit::Shift(by)) => by.into(),
        _ => 0,
    }
}

impl<'a> Checker<'a> {
    /// Fails if the site is no counter.
    pub fn counter_range(&self, site: SiteId, span: Span) -> Outcome<CounterRange> {
        match *self.model.signature.values(site) {
            Values::Counter { min, max } => Ok(CounterRange { min, max }),
            Values::States(_) => {
                let message =
                    format!("site `{}` is not a counter", self.model.signature.qualified(site));
                let error = Diagnostic::error(span, message);
                let advice = "a counter is declared with its range, as in `%agent: A(n{=0 / +=5})`";
                Err(error.help(advice))
            }
        }
    }

    fn all_values(&self, site: SiteId) -> ValueRange {
        ValueRange { low: 0, high: self.model.signature.values(site).last() }
    }

    /// The values that pass a test, or nothing if all do.
    pub fn counter_test(
        &mut self,
        site: SiteId,
        test: CounterTest,
        fate: Fate,
        span: Span,
    ) -> Outcome<Option<ValueRange>> {
        let CounterRange { min, max } = self.counter_range(site, span)?;
        let (low, high) = match test {
            CounterTest::Equal(value) => (value, value),
            CounterTest::AtLeast(low) => (low, max),
            CounterTest::AtMost(high) => (min, high),
            CounterTest::Named(_) => (min, max),
        };
        let all = self.all_values(site);
        let passing =
            narrowed(all, i64::from(low) - i64::from(min), i64::from(high) - i64::from(min));
        if passing.is_empty() {
            let name = self.model.signature.site_name(site);
            let message =
                format!("counter `{name}` runs from {min} to {max}, so it never has such a value");
            if fate == Fate::Created {
                return Err(Diagnostic::error(span, message));
            }
            // Each `inputs.ka` that KaSim writes watches every counter with such a test.
            let watches_overflow =
                matches!(test, CounterTest::AtLeast(low) if i64::from(low) == i64::from(max) + 1);
            if !watches_overflow {
                self.warn(Diagnostic::warning(span, message).help("nothing matches this pattern"));
            }
        }
        Ok((passing != all).then_some(passing))
    }

    /// As in KaSim, a rule that lowers a counter does not match where that would take it below its
    /// least value.
    ///
    /// A rule that states its own lower bound keeps it: if that is too low, it is a mistake, which
    /// the run reports.
    pub fn add_counter_floors(&self, drafts: &mut [Draft]) {
        for site in drafts.iter_mut().flat_map(|draft| &mut draft.sites) {
            if shift(site) < 0 && !site.has_lower_bound {
                let tested = site.value.unwrap_or(self.all_values(site.site));
                site.value = Some(narrowed(tested, -shift(site), i64::MAX));
            }
        }
    }

    /// The counters whose `{=name}` is read by one of `readers`.
    pub fn named_counters<'e>(
        &mut self,
        drafts: &[Draft<'a>],
        readers: impl Iterator<Item = &'e Expr<'a>>,
    ) -> Outcome<Vec<NamedCounter<'a>>>
    where
        'a: 'e,
    {
        let read: Vec<_> = readers
            .flat_map(|expr| &expr.terms)
            .filter_map(
                |(term, _)| if let Term::Variable(name) = term { Some(*name) } else { None },
            )
            .collect();
        let mut counters = Vec::new();
        let mut names = Vec::new();
        for (agent, draft) in drafts.iter().enumerate() {
            for (site, tested) in draft.sites.iter().enumerate() {
                let Some(alias) = tested.alias else { continue };
                let name = alias.text;
                if names.contains(&name) {
                    let message = format!("`{name}` already names another counter in this rule");
                    return Err(Diagnostic::error(alias.span, message));
                }
                names.push(name);
                let is_variable = self.variables.contains_key(name);
                if !read.contains(&name) {
                    if is_variable {
                        let message = format!(
                            "`{{={name}}}` names the counter's value; it does not compare it with \
                             the variable `{name}`"
                        );
                        return Err(Diagnostic::error(alias.span, message)
                            .help("to test the counter, give a number"));
                    }
                    continue;
                }
                if is_variable {
                    let message = format!(
                        "in this rule, `{name}` is the counter's value and not the variable"
                    );
                    self.warn(
                        Diagnostic::warning(alias.span, message)
                            .help("give one of them another name"),
                    );
                }
                let min = self.counter_range(tested.site, tested.span)?.min;
                // KaSim makes no case for a value from which the rule would leave the range, at
                // either end.
                let all = self.all_values(tested.site);
                let range = narrowed(all, -shift(tested), i64::from(all.high) - shift(tested));
                counters.push(NamedCounter { name, agent, site, min, range });
            }
        }
        Ok(counters)
    }
}

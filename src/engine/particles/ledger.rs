//! Adds up the firings that each rule's rate asks for, and those that space withholds.

use std::collections::BTreeMap;

use super::step::NOTICEABLE;
use crate::model::RuleId;

/// Firings, as a number, a rate or a share.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Firings {
    /// In a well-mixed volume.
    pub wanted: f64,
    /// Of those, the ones that are lost since bodies diffuse too slowly.
    pub too_slow: f64,
    /// And the ones that are lost since their shapes are in the way.
    pub blocked: f64,
}

impl Firings {
    pub fn lost(self) -> f64 {
        self.too_slow + self.blocked
    }

    pub fn add(&mut self, other: Self, weight: f64) {
        self.wanted += weight * other.wanted;
        self.too_slow += weight * other.too_slow;
        self.blocked += weight * other.blocked;
    }
}

#[derive(Default)]
struct Account {
    /// In each second, at the last survey.
    rate: Firings,
    in_period: Firings,
    ever_wanted: f64,
}

/// The run is judged in periods, so that a brief loss gets no warning, and a loss late in the run
/// does.
#[derive(Default)]
pub(super) struct Ledger {
    accounts: BTreeMap<RuleId, Account>,
    last_survey: Option<f64>,
    period_length: f64,
    total_length: f64,
}

impl Ledger {
    /// Takes the rates of the last survey to have held until now.
    pub fn bring_up_to(&mut self, time: f64) {
        let Some(last) = &mut self.last_survey else { return };
        let elapsed = time - *last;
        *last = time;
        self.period_length += elapsed;
        self.total_length += elapsed;
        for account in self.accounts.values_mut() {
            account.in_period.add(account.rate, elapsed);
            account.ever_wanted += account.rate.wanted * elapsed;
        }
    }

    /// Forgets the rates of the last survey. If the period is over, this starts the next and gives
    /// its shortfalls.
    pub fn begin_survey(&mut self, time: f64, period_length: f64) -> Vec<(RuleId, Firings)> {
        self.bring_up_to(time);
        self.last_survey = Some(time);
        let is_period_over = self.period_length >= period_length;
        let shortfalls = if is_period_over { self.shortfalls() } else { Vec::new() };
        for account in self.accounts.values_mut() {
            account.rate = Firings::default();
            if is_period_over {
                account.in_period = Firings::default();
            }
        }
        if is_period_over {
            self.period_length = 0.0;
        }
        shortfalls
    }

    /// Enters the firings of each second, as shares of `rate`.
    pub fn enter(&mut self, rule: RuleId, rate: f64, shares: Firings) {
        self.accounts.entry(rule).or_default().rate.add(shares, rate);
    }

    /// The rules that have lost a noticeable share of their firings in this period.
    pub fn shortfalls(&self) -> Vec<(RuleId, Firings)> {
        let mut shortfalls = Vec::new();
        for (&rule, account) in &self.accounts {
            // A few slow stragglers are no matter, once the rule has done nearly all its work.
            let usual = account.ever_wanted * self.period_length / self.total_length;
            if account.in_period.lost() > NOTICEABLE * account.in_period.wanted.max(usual) {
                shortfalls.push((rule, account.in_period));
            }
        }
        shortfalls
    }
}

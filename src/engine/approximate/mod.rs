//! The engines that trade accuracy for speed on a reaction network: rate equations, leaps, and
//! mixtures of these with exact simulation.
//!
//! A `Plan` numbers the reactions (`system`) and settles which are fast (`fast`). A run then has
//! one `ApproximateState`, which holds the amounts and the rates, and one `Stepper`, which moves it
//! through time:
//!
//! - `leap` fires many reactions in each step: tau-leaping, the Langevin equation, and rounding.
//! - `hybrid` solves rate equations (`ode`) for the fast reactions, and fires the slow ones singly
//!   (`sampler`).
//! - `slow_scale` fires only the slow ones, and keeps the fast ones at equilibrium.
//!
//! Where leaps or a partition would not pay, the `ssa` engine takes over for an `interlude`.
//! Beside a run that leaves some noise out, an audit (`noise`) works out whether that matters.

mod fast;
mod formulas;
mod hybrid;
mod interlude;
mod kinetics;
mod leap;
mod noise;
mod ode;
mod path;
mod sampler;
mod settings;
mod slow_scale;
mod state;
mod system;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use index_vec::IndexVec;

pub(crate) use fast::suggest_fast;
pub(crate) use settings::{HybridMethod, Scheme, Settings};

use super::species_state::{Grain, SpeciesState, Tracking, check_stoichiometry};
use super::{Complexes, Engine, Fidelity, Goal, Report, SavedEngine, Stop, ssa};
use crate::model::expr::{Quantities, Scope};
use crate::model::{Change, ComponentId, Model, RuleId};
use crate::network::Network;
use crate::sampling::Random;
use crate::syntax::Diagnostic;
use interlude::Interludes;
use noise::{Audit, Omission};
use state::{ApproximateState, Window};
use system::{ReactionId, System};

/// Raise this with any change to the trajectory that a seed gives on a leaping engine.
const REVISION: f64 = 4.0;

#[derive(Debug)]
pub(crate) struct Plan {
    pub scheme: Scheme,
    settings: Settings,
    system: Arc<System>,
    tracking: Tracking,
    /// The fast reactions, if they are the same throughout.
    fast: Option<IndexVec<ReactionId, bool>>,
    /// Their rate equations, which all runs share.
    subsystem: Option<Arc<ode::Subsystem>>,
    /// For interludes. It is made when a run first needs it.
    exact: OnceLock<ssa::Plan>,
}

/// One way of moving the state through time.
trait Stepper<'a> {
    /// With `goal.watch`, it stops whenever a condition may have changed. It has no use for
    /// `goal.events`. It pauses at once if it has given way to an interlude.
    fn advance(&mut self, state: &mut ApproximateState<'a>, goal: Goal)
    -> Result<Stop, Diagnostic>;

    /// The amounts or the rates have been changed from outside.
    fn disturb(&mut self, state: &mut ApproximateState<'a>);

    /// An interlude has ended. `disturb` comes next.
    fn follow_interlude(&mut self) {}

    /// The noise that it leaves out at the start of a run, if any.
    fn omission(&self) -> Option<Omission> {
        None
    }

    /// Raises any doubt of its own about the present state.
    fn audit_row(&self, _: &mut ApproximateState) {}

    /// What it takes to go on along the same trajectory, if that can be had.
    fn save(&self) -> Option<Vec<f64>> {
        None
    }

    /// `None`, if the numbers are not such as it saves.
    fn restore(&mut self, _: &mut ApproximateState, _: &[f64]) -> Option<()> {
        None
    }
}

struct Approximate<'a> {
    plan: &'a Plan,
    state: ApproximateState<'a>,
    stepper: Box<dyn Stepper<'a> + 'a>,
    interludes: Interludes<'a>,
    grain: Grain,
    /// An intervention has come since the rates were worked out.
    is_disturbed: bool,
    /// An audit is yet to be started. It waits for the initial amounts, and a caller may forgo it.
    wants_audit: bool,
}

impl Plan {
    pub fn new(
        model: &Arc<Model>,
        network: Arc<Network>,
        scheme: Scheme,
        settings: &Settings,
    ) -> Result<Self, Diagnostic> {
        if scheme.grain() != Grain::Real {
            check_stoichiometry(model, &network)?;
        }
        let rules = fast::rules(settings.fast.as_deref(), model, &network, scheme)?;
        let system = Arc::new(System::new(model, network, scheme.grain())?);
        let is_fast = |rules: BTreeSet<RuleId>| {
            system.reaction_ids().map(|id| rules.contains(&system.rule_of(id))).collect()
        };
        let fast: Option<IndexVec<_, _>> = rules.map(is_fast);
        let subsystem = fast.as_ref().map(|fast| {
            Arc::new(ode::Subsystem::new(&system, system.reaction_ids().filter(|&id| fast[id])))
        });
        Ok(Self {
            scheme,
            settings: settings.clone(),
            tracking: Tracking::none(&system.network),
            system,
            fast,
            subsystem,
            exact: OnceLock::new(),
        })
    }

    fn exact(&self) -> &ssa::Plan {
        self.exact.get_or_init(|| {
            ssa::Plan::new(&self.system.model, self.system.network.clone(), None)
                .expect("a stepper that gives way counts whole molecules too")
        })
    }

    pub fn network(&self) -> &Network {
        &self.system.network
    }

    pub fn hybrid_method(&self) -> HybridMethod {
        self.settings.hybrid_method.unwrap_or_default()
    }

    /// An engine with no molecules, for a run that ends at the finite time `limit`.
    pub fn engine(
        &self,
        quantities: Quantities,
        random: Random,
        limit: f64,
    ) -> Result<Box<dyn Engine + '_>, Diagnostic> {
        let system = &*self.system;
        let start = quantities.time;
        let grain = self.scheme.grain();
        let mut species_state =
            SpeciesState::new(&system.model, &system.network, &self.tracking, quantities, random);
        species_state.grain = grain;
        species_state.contents.amounts.resize(system.size, 0.0);
        species_state.contents.amounts.push(1.0);
        let mut state = ApproximateState {
            system,
            species_state,
            rates: system.laws.iter().map(|_| 0.0).collect(),
            window: Window { start, end: start, jump: start },
            windowed: system.timed.clone(),
            start,
            limit,
            last_event: None,
            report: Report::default(),
            work: 0,
            work_at_pause: 0,
            gives_way: false,
            audit: None,
        };
        let stepper: Box<dyn Stepper<'_>> = match self.scheme {
            Scheme::Ode | Scheme::Hybrid => Box::new(hybrid::Hybrid::new(self, &mut state)),
            Scheme::TauLeap | Scheme::ImplicitTauLeap => Box::new(leap::TauLeap::new(self, &state)),
            Scheme::Langevin | Scheme::Rounding => Box::new(leap::Stepwise::new(self, &state)),
            Scheme::SlowScale => Box::new(slow_scale::SlowScale::new(self, &state)?),
        };
        Ok(Box::new(Approximate {
            plan: self,
            state,
            stepper,
            interludes: Interludes::new(),
            grain,
            is_disturbed: true,
            wants_audit: true,
        }))
    }
}

impl Approximate<'_> {
    fn refresh_all(&mut self) {
        let now = self.state.now();
        for law in self.state.system.laws.indices() {
            self.state.refresh(law, now);
        }
    }

    /// Brings the rates, the stepper and the audit up to date after the initial state or an
    /// intervention.
    fn absorb_interventions(&mut self) {
        if !self.is_disturbed {
            return;
        }
        self.is_disturbed = false;
        self.refresh_all();
        let now = self.state.now();
        self.state.window.end = self.state.window.end.min(now);
        self.state.window.jump = now;
        self.stepper.disturb(&mut self.state);
        if self.wants_audit {
            self.wants_audit = false;
            self.state.audit =
                self.stepper.omission().map(|omission| Box::new(Audit::new(&self.state, omission)));
        }
        if let Some(mut audit) = self.state.audit.take() {
            audit.disturb(&self.state);
            self.state.audit = Some(audit);
        }
    }

    /// Copies the tokens that an intervention has set into the list of amounts.
    fn fetch_tokens(&mut self) {
        let species_state = &mut self.state.species_state;
        let system = self.state.system;
        species_state.contents.amounts[system.network.species.len()..system.size]
            .copy_from_slice(&species_state.quantities.tokens.raw);
        species_state.journal = Default::default();
    }
}

impl Engine for Approximate<'_> {
    fn quantities(&self) -> &Quantities {
        match &self.interludes.engine {
            Some(exact) => exact.quantities(),
            None => &self.state.species_state.quantities,
        }
    }

    fn random(&self) -> &Random {
        match &self.interludes.engine {
            Some(exact) => exact.random(),
            None => &self.state.species_state.random,
        }
    }

    fn scope(&mut self) -> Scope<'_> {
        match &mut self.interludes.engine {
            Some(exact) => exact.scope(),
            None => self.state.species_state.scope().erased(),
        }
    }

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        if self.interludes.engine.is_some() {
            return self.advance_interlude(goal);
        }
        self.absorb_interventions();
        let state = &mut self.state;
        let stop = if state.is_due_to_pause() {
            Stop::Pause
        } else {
            self.stepper.advance(state, goal)?
        };
        let gives_way = std::mem::take(&mut state.gives_way);
        if stop == Stop::Pause && !gives_way {
            state.work_at_pause = state.work;
        } else {
            state.sample_audit();
        }
        state.publish_tokens();
        if gives_way { self.begin_interlude(goal) } else { Ok(stop) }
    }

    fn is_deadlocked(&mut self) -> bool {
        self.catch_up();
        self.refresh_all();
        let state = &self.state;
        self.grain == Grain::Whole
            && state.system.timed.is_empty()
            && matches!(state.propensities(&mut IndexVec::new()), Ok(0.0))
    }

    fn wait(&mut self, time: f64) {
        match &mut self.interludes.engine {
            Some(exact) => exact.wait(time),
            None => self.state.set_time(time),
        }
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        if let Some(outcome) = self.apply_in_interlude(change) {
            return outcome;
        }
        self.is_disturbed = true;
        self.state.species_state.apply(change)?;
        self.fetch_tokens();
        Ok(())
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        let exact = self.interludes.engine.as_ref();
        exact.and_then(|exact| exact.last_event()).or(self.state.last_event)
    }

    fn population(&self) -> u64 {
        match &self.interludes.engine {
            Some(exact) => exact.population(),
            None => self.state.species_state.population(),
        }
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        self.catch_up();
        self.state.species_state.contents.add_up(component) as u64
    }

    fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes)) {
        self.catch_up();
        self.state.report.doubts.extend(self.state.species_state.doubt_of_listing());
        self.state.species_state.list(identifiers, visit);
    }

    fn report(&mut self) -> Option<Report> {
        self.sample_interlude();
        if let Some(audit) = &mut self.state.audit {
            audit.sum_up(&mut self.state.report);
        }
        Some(std::mem::take(&mut self.state.report))
    }

    fn audit_row(&mut self) {
        self.sample_interlude();
        if self.is_disturbed {
            return;
        }
        self.stepper.audit_row(&mut self.state);
        if let Some(audit) = &mut self.state.audit {
            audit.conclude(&mut self.state.report);
        }
    }

    fn forgo_audit(&mut self) {
        self.wants_audit = false;
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.catch_up();
        self.absorb_interventions();
        let Window { start, end, jump } = self.state.window;
        let (rule, time) = match self.state.last_event {
            Some((rule, time)) => (f64::from(rule.raw()), time),
            None => (-1.0, 0.0),
        };
        let shared = [REVISION, start, end, jump, rule, time];
        let mut saved = SavedEngine::of_species_state(&self.state.species_state);
        if let Some(memo) = self.stepper.save() {
            saved.memo = Some([&shared[..], &self.interludes.save(), &memo].concat());
            if let Some(exact) = &mut self.interludes.engine {
                saved.ssa_order = exact.save()?.ssa_order;
            }
        }
        Ok(saved)
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.interludes = Interludes::new();
        saved.fill(&mut self.state.species_state)?;
        self.fetch_tokens();
        self.absorb_interventions();
        let now = self.state.now();
        match saved.memo.as_deref() {
            None => Some(Fidelity::Restarted),
            Some(&[REVISION, start, end, jump, rule, time, ref memo @ ..])
                if start <= now && start <= end && end <= jump =>
            {
                self.state.window = Window { start, end, jump };
                let rules = 0.0..self.state.system.model.rules.len() as f64;
                self.state.last_event =
                    rules.contains(&rule).then(|| (RuleId::new(rule as usize), time));
                let (&of_interludes, of_stepper) = memo.split_first_chunk()?;
                self.stepper.restore(&mut self.state, of_stepper)?;
                self.restore_interludes(of_interludes, saved)
            }
            Some(_) => Some(Fidelity::SameDistribution),
        }
    }
}

//! Particles that diffuse and collide in space, among agents that are well mixed, after Amar and
//! Paulevé (2015).
//!
//! A *particle* is an agent that has a position. The particles of one complex make up a rigid
//! *body*, whose first member is its *anchor*. In each step a body moves by a fixed length, its
//! *stride*. A *room* is a compartment.
//!
//! The `plan` leaves all rules that need no meeting to the network-free engine, which runs in
//! continuous time. In the middle of each step it stops, and every body moves (`walk`). One that
//! would overlap another may react with it (`collision`), and one that touches a membrane may pass
//! it (`crossing`, `passage`). After any event, `sync` makes the bodies follow the site graph, and
//! `placing` finds room for them in the `grid`. Now and then `step` reviews the length of the step,
//! and `survey` checks that diffusion delivers the rates.

mod checkpoint;
mod collision;
mod crossing;
mod grid;
mod ledger;
mod passage;
mod placing;
mod plan;
mod step;
mod survey;
mod sync;
mod walk;

use glam::DVec3;

pub(crate) use checkpoint::Saved;
pub(crate) use plan::Plan;

use super::network_free::NetworkFree;
use super::{Complexes, Engine, Fidelity, Goal, Report, SavedEngine, Stop, endless_limit, faults};
use crate::graph::Agent;
use crate::model::compartments::Compartment;
use crate::model::expr::{Formula, Quantities, Scope};
use crate::model::{
    AgentKind, Change, CompartmentKind, ComponentId, NodeId, RewriteId, RuleId, repetitions,
};
use crate::sampling::Random;
use crate::syntax::Diagnostic;
use grid::ParticleGrid;
use ledger::Ledger;
use sync::Cause;

/// The loop returns after about this many moves, so that the caller can show progress and notice an
/// interrupt.
const MOVES_PER_CALL: usize = 1 << 16;

/// How often the step is checked against the rates and counts of the moment, besides after each
/// intervention.
const STEPS_PER_REVIEW: u64 = 128;

/// One particle of a frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameParticle {
    pub kind: AgentKind,
    pub position: DVec3,
    pub radius: f32,
    /// The same for all the particles of one complex, in one frame.
    pub complex: u32,
    pub room: CompartmentKind,
}

/// The time and the count of steps from which the step has had its present length.
#[derive(Clone, Copy)]
struct StepOrigin {
    time: f64,
    steps: u64,
}

/// The state of one run.
struct Particles<'a> {
    plan: &'a Plan,
    network_free: NetworkFree<'a>,
    grid: ParticleGrid,
    /// It is 0 until the initial state is whole.
    step: f64,
    steps: u64,
    origin: StepOrigin,
    needs_review: bool,
    /// The rules that have had a warning.
    doubted: Vec<RuleId>,
    duration: f64,
    /// No step that is chosen is longer.
    longest_chosen_step: f64,
    last_event: Option<(RuleId, f64)>,
    /// The step that some body has asked for during this one.
    shorter_step: Option<f64>,
    ledger: Ledger,
    report: Report,
    /// Since the last pause.
    work: usize,
    // Buffers, kept so that steps do not allocate.
    images: Vec<Agent>,
    movers: Vec<grid::ParticleId>,
}

impl Plan {
    /// An engine with no molecules, for a run that ends at the finite time `limit`, with rows
    /// `period` apart.
    pub fn engine(
        &self,
        quantities: Quantities,
        random: Random,
        limit: f64,
        period: Option<f64>,
    ) -> Box<dyn Engine + '_> {
        let start = quantities.time;
        let duration = limit - quantities.time;
        Box::new(Particles {
            plan: self,
            network_free: NetworkFree::new(&self.model, &self.network_free, quantities, random),
            grid: ParticleGrid::new(self.space.shape()),
            step: 0.0,
            steps: 0,
            origin: StepOrigin { time: start, steps: 0 },
            needs_review: true,
            doubted: Vec::new(),
            duration,
            longest_chosen_step: period
                .filter(|&period| period > 0.0)
                .unwrap_or(f64::MAX)
                .min(duration / 100.0),
            last_event: None,
            shorter_step: None,
            ledger: Ledger::default(),
            report: Report::default(),
            work: 0,
            images: Vec::new(),
            movers: Vec::new(),
        })
    }
}

impl Particles<'_> {
    #[inline]
    fn random(&mut self) -> &mut Random {
        self.network_free.random_mut()
    }

    /// The time after the steps so far, and this many more.
    fn after_steps(&self, more: f64) -> f64 {
        self.origin.time + ((self.steps - self.origin.steps) as f64 + more) * self.step
    }

    /// Follows the network-free engine's last event.
    fn follow_event(&mut self) -> Result<(), Diagnostic> {
        self.last_event = self.network_free.last_event();
        match self.network_free.last_rewrite() {
            Some(rewrite) if !self.network_free.log().is_empty() => self.follow(rewrite),
            _ => Ok(()),
        }
    }

    fn is_alive(&self, agent: Agent) -> bool {
        let (store, _) = self.network_free.store();
        store.is_alive(agent)
    }

    fn kind_of(&self, agent: Agent) -> AgentKind {
        let (store, layout) = self.network_free.store();
        store.kind(layout, agent)
    }

    /// Moves every body, and then does what is due between steps.
    fn take_step(&mut self) -> Result<(), Diagnostic> {
        self.sweep()?;
        self.needs_review = self.steps.is_multiple_of(STEPS_PER_REVIEW);
        if let Some(step) = self.shorter_step.take() {
            self.set_step(step);
            self.needs_review = true;
        }
        if !self.needs_review && survey::is_due(self.steps) {
            self.survey()?;
        }
        self.work += self.grid.particles.len();
        Ok(())
    }

    /// One by one, so that each product appears where its own reactants are.
    fn repeat(&mut self, rewrite: RewriteId, times: u64) -> Result<(), Diagnostic> {
        let limit = endless_limit(self.population());
        for done in 0..times {
            if !self.network_free.apply_once(rewrite)? {
                break;
            } else if done == limit {
                return Err(faults::endless_application(
                    self.plan.model.rewrites[rewrite].span,
                    limit,
                ));
            }
            self.follow(rewrite)?;
        }
        Ok(())
    }

    /// Updates the bodies after the network-free engine has drawn a match of a rewrite and applied
    /// it.
    fn follow(&mut self, rewrite: RewriteId) -> Result<(), Diagnostic> {
        let mut near = None;
        for root in self.network_free.roots(rewrite).collect::<smallvec::SmallVec<[_; 2]>>() {
            near = near.or(self.grid.of_agent(root));
            if near.is_none() && self.is_alive(root) {
                near = self
                    .network_free
                    .complex(root)
                    .iter()
                    .find_map(|&agent| self.grid.of_agent(agent));
            }
        }
        let near = near.map(|id| self.grid.particles[id]);
        self.sync(Cause {
            near,
            is_docked: false,
            ball: None,
            span: self.plan.model.rewrites[rewrite].span,
        })
    }
}

impl Engine for Particles<'_> {
    fn quantities(&self) -> &Quantities {
        self.network_free.quantities()
    }

    fn random(&self) -> &Random {
        self.network_free.random()
    }

    fn scope(&mut self) -> Scope<'_> {
        self.network_free.scope()
    }

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        while self.work < MOVES_PER_CALL {
            if self.needs_review {
                self.needs_review = false;
                self.review_step()?;
                self.survey()?;
            }
            let events = self.quantities().events;
            let middle = self.after_steps(0.5);
            let time = middle.min(goal.time);
            let stop = self.network_free.advance(Goal { time, watch: true, ..goal })?;
            if self.quantities().events > events {
                self.follow_event()?;
            }
            self.work += 16 + 4 * (self.quantities().events - events) as usize;
            let has_fired = match stop {
                Stop::Pause => return Ok(stop),
                Stop::Event => true,
                Stop::Time | Stop::Deadlock => {
                    self.network_free.wait(time);
                    if time == goal.time {
                        return Ok(Stop::Time);
                    }
                    let events = self.quantities().events;
                    self.take_step()?;
                    self.quantities().events > events
                }
            };
            if has_fired && (goal.watch || self.quantities().events >= goal.events) {
                return Ok(Stop::Event);
            }
        }
        self.work = 0;
        Ok(Stop::Pause)
    }

    fn is_deadlocked(&mut self) -> bool {
        false
    }

    fn wait(&mut self, time: f64) {
        self.network_free.wait(time);
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let span = change.amount().span;
        let amount = self.scope().value(change.amount());
        let times = Formula::constant(amount, span);
        self.needs_review = true;
        let mut cause = Cause { near: None, is_docked: false, ball: None, span };
        match change {
            Change::Add { agents, .. } => {
                cause.ball = plan.space.balls.get(agents);
                for &(room, agents) in &plan.spatial.additions[agents] {
                    self.check_room(room, agents, &times)?;
                    self.network_free.apply(&Change::Add {
                        times: times.clone(),
                        agents,
                        regions: Vec::new(),
                    })?;
                }
            }
            Change::Apply { rewrite, .. } => {
                let times = repetitions(amount, span)?;
                for &rewrite in &plan.spatial.applications[rewrite] {
                    self.repeat(rewrite, times)?;
                }
            }
            _ => self.network_free.apply(change)?,
        }
        self.sync(cause)
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        self.last_event
    }

    fn population(&self) -> u64 {
        self.network_free.population()
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        self.network_free.count_afresh(component)
    }

    fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes)) {
        let signature = &self.plan.model.signature;
        self.network_free.list(identifiers, &mut |complex| {
            let graph = complex.graph;
            let first = NodeId::new(0);
            let room = signature
                .room_site(graph.kind(first))
                .map(|site| CompartmentKind::from_raw(graph.site(first, site).value));
            visit(Complexes {
                compartment: room.map(|kind| Compartment { kind, slot: 0 }),
                ..complex
            })
        });
    }

    fn frame_particles(&self) -> Option<Vec<FrameParticle>> {
        // The oldest first, so that the order stays the same from frame to frame, and across a
        // checkpoint.
        let (store, layout) = self.network_free.store();
        let mut agents: Vec<_> = store.agents(layout).collect();
        agents.sort_by_key(|&agent| store.identifier(layout, agent));
        let mut numbers = rustc_hash::FxHashMap::default();
        let describe = |id| {
            let grid::Particle { kind, position, radius, anchor, room, .. } =
                self.grid.particles[id];
            let next = numbers.len() as u32;
            FrameParticle {
                kind,
                position,
                radius,
                complex: *numbers.entry(anchor).or_insert(next),
                room,
            }
        };
        Some(
            agents
                .into_iter()
                .filter_map(|agent| self.grid.of_agent(agent))
                .map(describe)
                .collect(),
        )
    }

    fn report(&mut self) -> Option<Report> {
        self.close_surveys();
        Some(Report { step: self.step, ..std::mem::take(&mut self.report) })
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.saved()
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.load(saved)
    }
}

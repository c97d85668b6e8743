//! Samples the bodies that are present, to see whether they can meet and cross as often as their
//! rules ask.
//!
//! The `%particle` lines tell only what a bare agent can do. A survey has random numbers of its
//! own, so it leaves the trajectory as it is.

use super::Particles;
use super::collision::MOST_BLOCKED;
use super::crossing::MOST_TRIES;
use super::grid::ParticleId;
use super::ledger::Firings;
use super::placing::approach;
use super::plan::{Crossing, Encounter};
use super::step::{diffusion_limit, share_lost, share_of_reencounters};
use crate::engine::Engine;
use crate::model::{ComponentId, NodeId, RuleId};
use crate::sampling::Random;
use crate::syntax::Diagnostic;

/// A run is judged in this many periods.
const PERIODS: f64 = 10.0;

/// Samples are drawn in batches, until the share of firings that is lost is known within
/// `PRECISION`.
const LARGEST_BATCH: f64 = 32.0;
const MOST_SAMPLES: f64 = 512.0;
const PRECISION: f64 = 0.01;

const DELIVERED: Firings = Firings { wanted: 1.0, too_slow: 0.0, blocked: 0.0 };

/// Early surveys are close together, since a run changes fastest at its start and may be short.
pub(super) fn is_due(steps: u64) -> bool {
    steps.is_multiple_of((steps / 8).next_power_of_two())
}

/// `population` is the number of pairs or bodies that there are to draw from.
fn mean_of(
    population: f64,
    mut sample: impl FnMut() -> Result<Firings, Diagnostic>,
) -> Result<Firings, Diagnostic> {
    let mut total = Firings::default();
    let mut squares = 0.0;
    let mut count = 0.0;
    let batch = (4.0 * population).min(LARGEST_BATCH);
    while count < MOST_SAMPLES {
        for _ in 0..batch as u32 {
            let firings = sample()?;
            total.add(firings, 1.0);
            squares += firings.lost().powi(2);
        }
        count += batch;
        let variance = squares / count - (total.lost() / count).powi(2);
        // A few samples that are all blocked agree, though the next might not be.
        let is_settled = total.blocked == 0.0 || count >= LARGEST_BATCH;
        if is_settled && variance / count < PRECISION * PRECISION {
            break;
        }
    }
    let mut mean = Firings::default();
    mean.add(total, 1.0 / count);
    Ok(mean)
}

impl Particles<'_> {
    pub(super) fn survey(&mut self) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let shortfalls = self.ledger.begin_survey(self.quantities().time, self.duration / PERIODS);
        self.warn_of(shortfalls);
        let mut random = Random::new(self.steps, self.quantities().events);
        for encounter in &plan.spatial.encounters {
            let parts = &plan.model.rewrites[encounter.rewrite].parts;
            let pairs: f64 = parts
                .iter()
                .map(|part| self.network_free.matches(part.component).len() as f64)
                .product();
            let rate = self.present_rate(&encounter.rate);
            if pairs * rate > 0.0 && rate.is_finite() && !self.doubted.contains(&encounter.rule) {
                let shares = mean_of(pairs, || Ok(self.sample_pair(encounter, rate, &mut random)))?;
                let concentration =
                    plan.space.shape().volume() / plan.space.rooms[encounter.room].volume;
                self.ledger.enter(encounter.rule, rate * pairs * concentration, shares);
            }
        }
        for crossing in &plan.spatial.crossings {
            let matches = self.network_free.matches(crossing.waiting).len() as f64;
            let rate = self.present_rate(&crossing.rate);
            if matches * rate > 0.0 && rate.is_finite() && !self.doubted.contains(&crossing.rule) {
                let shares = mean_of(matches, || self.sample_cargo(crossing, &mut random))?;
                self.ledger.enter(crossing.rule, rate * matches, shares);
            }
        }
        Ok(())
    }

    /// Judges the period so far, for a run that ends or is saved.
    pub(super) fn close_surveys(&mut self) {
        self.ledger.bring_up_to(self.quantities().time);
        self.warn_of(self.ledger.shortfalls());
    }

    /// The particle at one node of a random match of a component, which has some.
    fn any_match(
        &mut self,
        component: ComponentId,
        node: NodeId,
        random: &mut Random,
    ) -> ParticleId {
        let roots = self.network_free.matches(component);
        let root = roots[(random.uniform() * roots.len() as f64) as usize];
        let model = &*self.plan.model;
        let (store, layout) = self.network_free.store();
        self.images.clear();
        let is_match = store.embed(
            model,
            layout,
            &model.components[component].pattern,
            root,
            &mut self.images,
        );
        assert!(is_match, "a listed root has a match");
        self.grid.of_agent(self.images[node.index()]).expect("a tracked agent has a particle")
    }

    fn sample_pair(&mut self, encounter: &Encounter, rate: f64, random: &mut Random) -> Firings {
        let plan = self.plan;
        let parts = &plan.model.rewrites[encounter.rewrite].parts;
        let mut pair = [0, 1].map(|part| {
            let node = NodeId::new(encounter.contacts[part].index() - parts[part].root.index());
            self.any_match(parts[part].component, node, random)
        });
        pair.sort_by(|&a, &b| self.grid.stride(b).total_cmp(&self.grid.stride(a)));
        let [quicker, slower] = pair;
        if self.grid.particles[quicker].anchor == self.grid.particles[slower].anchor {
            return Firings::default();
        }
        let strides = pair.map(|id| self.grid.stride(id));
        if strides[0] == 0.0 {
            return Firings { too_slow: 1.0, ..DELIVERED };
        }

        // Two particles that can play either part react in both ways.
        let rate = if parts[0].component == parts[1].component { 2.0 * rate } else { rate };
        let contact = self.grid.contact(quicker, slower);
        // A collision makes up for approaches that the bodies block, until its chance would pass 1.
        let chance = rate * plan.collision_chance(encounter.room, contact, strides, self.step);
        let made_up_for = (1.0 / chance).clamp(1.0, MOST_BLOCKED as f64) + random.uniform();
        let mut approaches = 1.0;
        while self.either_is_complex(quicker, slower)
            && self.is_shielded_at(quicker, slower, approach(random, contact, strides))
        {
            approaches += 1.0;
            if approaches > made_up_for {
                return Firings { blocked: 1.0, ..DELIVERED };
            }
        }

        // Diffusion finds a patch in proportion to its width, and not to its area.
        let diffusion = pair.iter().map(|&id| self.diffusion(id)).sum();
        let limit = diffusion_limit(&plan.space, contact, diffusion) / f64::sqrt(approaches);
        Firings {
            too_slow: share_lost(share_of_reencounters(contact, strides[0]) * rate / limit),
            ..DELIVERED
        }
    }

    fn sample_cargo(
        &mut self,
        crossing: &Crossing,
        random: &mut Random,
    ) -> Result<Firings, Diagnostic> {
        let space = &self.plan.space;
        let passage = crossing.passage;
        let id = self.any_match(crossing.waiting, crossing.tracked_node, random);
        let stride = self.grid.stride(id);
        if stride == 0.0 {
            return Ok(Firings { too_slow: 1.0, ..DELIVERED });
        }
        let mut remoteness = passage.remoteness(space);
        if self.grid.is_complex(id) {
            let centres = self.centres(id);
            let Some(tries) =
                (1..=MOST_TRIES).find(|_| passage.try_at_random(space, &centres, stride, random))
            else {
                return Ok(Firings { blocked: 1.0, ..DELIVERED });
            };
            // To a body that seldom passes, the membrane is a smaller target.
            if passage.leads_in() {
                remoteness *= f64::from(tries).sqrt();
            }
        }
        let rate = self.transports(id, passage)?.last().map_or(0.0, |last| last.rate_so_far);
        Ok(Firings { too_slow: share_lost(rate * remoteness / self.diffusion(id)), ..DELIVERED })
    }

    /// That of a particle's body.
    fn diffusion(&self, id: ParticleId) -> f64 {
        self.grid.stride(id).powi(2) / (6.0 * self.step)
    }

    /// The words hold no figure that varies from run to run, so that an ensemble says them once.
    fn warn_of(&mut self, shortfalls: Vec<(RuleId, Firings)>) {
        for (rule, firings) in shortfalls {
            if self.doubted.contains(&rule) {
                continue;
            }
            self.doubted.push(rule);
            let is_transport =
                self.plan.spatial.crossings.iter().any(|crossing| crossing.rule == rule);
            let rule = self.plan.model.mention(rule);
            let doubt = if firings.too_slow > firings.blocked {
                format!(
                    "diffusion slows {rule} by more than 5%, \
                     since its agents are too slow in their present states or complexes"
                )
            } else if is_transport {
                format!(
                    "{rule} falls short of its rate by more than 5%, \
                     since some complexes are too large to cross"
                )
            } else {
                format!(
                    "{rule} falls short of its rate by more than 5%, since complexes \
                     shield the agents that must touch; a shorter `--step` helps, \
                     unless they are buried"
                )
            };
            self.report.doubts.insert(doubt);
        }
    }
}

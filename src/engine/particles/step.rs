//! The length of a step, and whether it and diffusion can deliver each rule's rate.

use std::f64::consts::PI;

use super::plan::{Crossing, Encounter, Meeting};
use super::{Particles, STEPS_PER_REVIEW, StepOrigin};
use crate::engine::Engine;
use crate::model::expr::Formula;
use crate::model::space::{Description, Space};
use crate::model::{Node, Part, Port, RuleId};
use crate::syntax::Diagnostic;

// What a step that is chosen here keeps to.
/// The chance for each collision or touch. The rest is room for complexes, which are slower, and
/// for rates that rise.
const CHANCE: f64 = 0.25;
/// The firings of one rule on one particle in a step.
const FIRINGS: f64 = 0.1;
/// A stride, as a share of the least width of any wall or membrane.
const STRIDE: f64 = 0.1;
/// Where particles fill more than this share of the space, none strides over another.
const CROWDED: f64 = 0.05;

/// The most steps in a run.
const MOST_STEPS: f64 = 1e12;

/// A slow or large complex may shorten a chosen step by this factor at once. If it needs more, the
/// run stops.
const MOST_SHORTENING: f64 = 100.0;

/// A rule that diffusion slows by more than this share gets a warning.
pub(super) const NOTICEABLE: f64 = 0.05;

/// So does one whose approaches walls rule out by more than this share.
const NARROW: f64 = 0.1;

/// The values that a property of a particle can have.
#[derive(Clone, Copy)]
struct Extremes {
    /// The least above 0, if there is one.
    least: f64,
    most: f64,
}

#[derive(Clone, Copy)]
struct Ranges {
    radius: Extremes,
    diffusion: Extremes,
}

/// The steps 5, 2 and 1 times a power of ten, from the first that is no longer than `most`,
/// downwards.
fn round_steps(most: f64) -> impl Iterator<Item = f64> {
    let powers = (-40..=most.log10().clamp(-40.0, 40.0).ceil() as i32).rev();
    let steps = powers.flat_map(|power| {
        [5, 2, 1].map(|digit| format!("{digit}e{power}").parse().expect("it is a number"))
    });
    steps.filter(move |&step| step <= most)
}

/// Smoluchowski's limit on the rate of a pair in the whole space. `diffusion` is the sum for the
/// two.
pub(super) fn diffusion_limit(space: &Space, contact: f64, diffusion: f64) -> f64 {
    4.0 * PI * contact * diffusion / space.shape().volume()
}

/// A pair that has met is likely to meet again. This is the share of that effect which is left by
/// strides of some length.
pub(super) fn share_of_reencounters(contact: f64, stride: f64) -> f64 {
    (2.2 * contact / stride).min(1.0)
}

/// The share of a rate that is lost, if it asks for this multiple of what diffusion can bring
/// about.
pub(super) fn share_lost(demand: f64) -> f64 {
    1.0 - 1.0 / (1.0 + demand)
}

impl Particles<'_> {
    /// What an agent that passes some tests can be like.
    fn ranges(&self, node: &Node) -> Ranges {
        let range = |value: fn(&Description) -> Option<f64>| {
            let mut least = f64::INFINITY;
            let mut most = 0.0f64;
            for line in self.plan.space.descriptions[node.kind]
                .iter()
                .rev()
                .filter(|line| line.agent.agrees(node))
            {
                let Some(value) = value(line) else { continue };
                least = if value > 0.0 { least.min(value) } else { least };
                most = most.max(value);
                let is_certain = |port: &Port| {
                    let known = node.port(port.site);
                    known.link.implies(port.link)
                        && port
                            .value
                            .is_none_or(|range| known.value.is_some_and(|own| range.covers(own)))
                };
                if line.agent.ports.iter().all(is_certain) {
                    break;
                }
            }
            Extremes { least: least.min(most), most }
        };
        Ranges { radius: range(|line| line.radius), diffusion: range(|line| line.diffusion) }
    }

    fn contacts(&self, encounter: &Encounter) -> [Ranges; 2] {
        encounter
            .contacts
            .map(|node| self.ranges(&self.plan.model.rewrites[encounter.rewrite].left.nodes[node]))
    }

    /// The diffusion of what a crossing takes, which is no more than that of its slowest particle.
    fn cargo_diffusion(&self, crossing: &Crossing) -> Extremes {
        let space = &self.plan.space;
        let nodes = &self.plan.model.components[crossing.component].pattern.nodes;
        let tracked = nodes
            .iter()
            .filter(|node| space.is_tracked(node.kind))
            .map(|node| self.ranges(node).diffusion);
        let slower = |a: Extremes, b: Extremes| Extremes {
            least: a.least.min(b.least),
            most: a.most.min(b.most),
        };
        tracked.fold(Extremes { least: f64::MAX, most: f64::MAX }, slower)
    }

    /// A rate that is faulty is reported if it is ever needed.
    pub(super) fn present_rate(&mut self, formula: &Formula) -> f64 {
        self.network_free.scope().value(formula).max(0.0)
    }

    /// The firings on one match of some part, at a rate of 1.
    fn partners(&mut self, parts: &[Part]) -> f64 {
        let mut counts: Vec<_> = parts
            .iter()
            .map(|part| self.network_free.count_afresh(part.component).max(1) as f64)
            .collect();
        counts.sort_by(f64::total_cmp);
        counts.iter().skip(1).product()
    }

    fn encounter_rates(&mut self) -> Vec<f64> {
        self.plan
            .spatial
            .encounters
            .iter()
            .map(|encounter| self.present_rate(&encounter.rate))
            .collect()
    }

    /// Answers a chance above 1, which `chance` gives for each share of the step.
    ///
    /// The step was chosen for bare agents, so a complex may need a shorter one, and gets it from
    /// the next step on. But if the user chose the step, or if a rate has jumped so that all its
    /// collisions fall short, this is an error.
    pub(super) fn ask_for_shorter_step(
        &mut self,
        rule: RuleId,
        rate: &Formula,
        touch: &str,
        chance: impl Fn(f64) -> f64,
    ) -> Result<(), Diagnostic> {
        let step = self.step;
        let shorter = round_steps(step).find(|shorter| chance(shorter / step) <= 2.0 * CHANCE);
        let rates = self.encounter_rates();
        if let Some(shorter) = shorter.filter(|shorter| step / shorter <= MOST_SHORTENING)
            && self.plan.step.is_none()
            && self.greatest_chance(&rates, step) <= 2.0 * CHANCE
        {
            self.shorter_step = Some(self.shorter_step.map_or(shorter, |asked| asked.min(shorter)));
            return Ok(());
        }
        let time = self.quantities().time;
        let rule = self.plan.model.mention(rule);
        let message = format!(
            "at time {time}, {rule} is too fast for a step of {step:e} s: \
             each {touch} would need a chance of {:.3}",
            chance(1.0)
        );
        Err(Diagnostic::error(rate.span, message).help(match shorter {
            Some(shorter) => format!("`--step {shorter:e}` would do"),
            None => "no step would do; lower the rate".to_owned(),
        }))
    }

    /// Whether a rate, which is read once in each step, rises and falls again within two before the
    /// next review.
    fn hides_pulse(&mut self, rate: &Formula) -> bool {
        let now = self.quantities().time;
        let step = self.step;
        let mut scope = self.network_free.scope();
        (0..STEPS_PER_REVIEW).any(|steps| {
            let from = now + steps as f64 * step;
            let to = now + (steps + 2) as f64 * step;
            let (_, high) = scope.extremes(rate, from, to, None);
            high.is_finite()
                && [from, to].into_iter().all(|time| high > 2.0 * scope.value_at(rate, time).abs())
        })
    }

    /// Fails if a rate is beyond what diffusion can bring about, and warns if diffusion slows it,
    /// even for bare agents in their quickest state. Surveys look at the bodies that are present.
    /// `again` is the share of re-encounters.
    fn check_demand(
        &mut self,
        rule: RuleId,
        formula: &Formula,
        limit: f64,
        again: f64,
    ) -> Result<(), Diagnostic> {
        let model = &self.plan.model;
        let rate = self.present_rate(formula);
        let mention = || model.mention(rule);
        if rate > 0.0 && rate >= limit {
            let message = format!(
                "the rate of {} is {rate}, but diffusion allows at most {limit:.3e}",
                mention()
            );
            let advice = "no step would do: lower the rate, raise the radii or the diffusion, \
                or leave an agent well mixed";
            return Err(Diagnostic::error(formula.span, message).help(advice));
        }
        if formula.expr.reads.time && self.hides_pulse(formula) {
            let doubt = format!(
                "the rate of {} has a pulse that is shorter than two steps, \
                 so it is missed or overstated; give a shorter `--step`",
                mention()
            );
            self.report.doubts.insert(doubt);
        }
        let loss = share_lost(again * rate / limit);
        if loss > NOTICEABLE && !self.doubted.contains(&rule) {
            let doubt = format!(
                "diffusion slows {}, and any reverse of it, by about {:.0}%",
                mention(),
                100.0 * loss
            );
            self.report.doubts.insert(doubt);
            self.doubted.push(rule);
        }
        Ok(())
    }

    fn check_demands(&mut self) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let space = &plan.space;
        for encounter in &plan.spatial.encounters {
            let [a, b] = self.contacts(encounter);
            let contact = a.radius.most + b.radius.most;
            let stride = (6.0 * a.diffusion.most.max(b.diffusion.most) * self.step).sqrt();
            let limit = diffusion_limit(space, contact, a.diffusion.most + b.diffusion.most);
            self.check_demand(
                encounter.rule,
                &encounter.rate,
                limit,
                share_of_reencounters(contact, stride),
            )?;
            if plan.share_hidden_by_walls(encounter.room, contact) > NARROW {
                let rule = plan.model.mention(encounter.rule);
                let doubt =
                    format!("walls slow {rule}, since its particles are large for their space");
                self.report.doubts.insert(doubt);
            }
        }
        for crossing in &plan.spatial.crossings {
            let diffusion = self.cargo_diffusion(crossing).most;
            self.check_demand(
                crossing.rule,
                &crossing.rate,
                diffusion / crossing.passage.remoteness(space),
                1.0,
            )?;
        }
        Ok(())
    }

    /// The longest step that the shapes, the crowding and the rates allow.
    fn longest_step(&mut self, rates: &[f64]) -> f64 {
        let plan = self.plan;
        let model = &*self.plan.model;
        let lines = || plan.space.descriptions.iter().flatten();
        let filled: f64 = self
            .grid
            .living()
            .map(|(_, each)| 4.0 / 3.0 * PI * f64::from(each.radius).powi(3))
            .sum();
        let widths =
            plan.space.rooms.iter().map(|room| 2.0 * STRIDE * room.shape.half_size().min_element());
        let mut stride = widths.fold(f64::MAX, f64::min);
        if filled > CROWDED * plan.space.shape().volume() {
            stride = lines().filter_map(|line| line.radius).fold(stride, f64::min);
        }
        let mut most =
            stride * stride / (6.0 * lines().filter_map(|line| line.diffusion).fold(0.0, f64::max));
        for (encounter, rate) in plan.spatial.encounters.iter().zip(rates) {
            let share = plan.space.shape().volume() / plan.space.rooms[encounter.room].volume;
            most = most.min(
                FIRINGS / (rate * share * self.partners(&model.rewrites[encounter.rewrite].parts)),
            );
        }
        // Only a rule that makes or unmakes what collides has to keep time with the steps.
        for case in &model.cases {
            let rewrite = &model.rewrites[case.rewrite];
            if rewrite
                .left
                .nodes
                .iter()
                .any(|node| plan.meetings.keys().any(|kinds| kinds[0] == node.kind))
            {
                let firings = self.present_rate(&case.rate) * self.partners(&rewrite.parts);
                if firings.is_finite() {
                    most = most.min(2.0 * FIRINGS / firings);
                }
            }
        }
        most
    }

    /// The greatest chance that a collision or a touch would need.
    fn greatest_chance(&mut self, rates: &[f64], step: f64) -> f64 {
        let plan = self.plan;
        let stride = |diffusion: f64| (6.0 * diffusion * step).sqrt();
        let mut greatest = 0.0f64;
        for meetings in plan.meetings.values() {
            let chance = |meeting: &Meeting| {
                let encounter = &plan.spatial.encounters[meeting.encounter];
                let rate = rates[meeting.encounter];
                let [a, b] = self.contacts(encounter);
                let strides = [stride(a.diffusion.least.max(b.diffusion.least)), 0.0];
                rate * plan.collision_chance(
                    encounter.room,
                    a.radius.least + b.radius.least,
                    strides,
                    step,
                )
            };
            // Few of the rules of two kinds match any one pair.
            let chances = || meetings.iter().map(chance).filter(|chance| chance.is_finite());
            greatest =
                greatest.max(chances().sum::<f64>().min(2.0 * chances().fold(0.0, f64::max)));
        }
        for crossing in &plan.spatial.crossings {
            let diffusion = self.cargo_diffusion(crossing).least;
            let chance = self.present_rate(&crossing.rate)
                * crossing.passage.chance(&plan.space, stride(diffusion), step);
            greatest = greatest.max(if chance.is_finite() { chance } else { 0.0 });
        }
        greatest
    }

    /// Settles the first step, and shortens a chosen one that the rates or the counts have
    /// outgrown.
    pub(super) fn review_step(&mut self) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let rates = self.encounter_rates();
        let old = self.step;
        let longest = self.longest_step(&rates);
        // With some slack, so that chance alone seldom shortens it.
        let is_outgrown = old == 0.0
            || plan.step.is_none()
                && (old > 2.0 * longest || self.greatest_chance(&rates, old) > 1.5 * CHANCE);
        if is_outgrown {
            let mut steps =
                round_steps(longest.min(if old > 0.0 { old } else { self.longest_chosen_step }));
            let step = plan
                .step
                .or_else(|| steps.find(|&step| self.greatest_chance(&rates, step) <= CHANCE));
            // If no step would do, one of 0 leads to the error below.
            self.set_step(step.unwrap_or(0.0));
        }
        self.check_demands()?;
        if self.duration / self.step > MOST_STEPS {
            let message = format!(
                "with a step of {:e} s, this run would take more than {MOST_STEPS:e} steps",
                self.step
            );
            return Err(Diagnostic::error(plan.space.span, message));
        }
        if self.step > 5.0 * longest {
            let doubt = "the step is long for the size of the space, or for some rate";
            self.report.doubts.insert(doubt.to_owned());
        }
        Ok(())
    }

    pub(super) fn set_step(&mut self, step: f64) {
        self.origin = StepOrigin {
            time: self.after_steps(0.0).max(self.quantities().time),
            steps: self.steps,
        };
        self.step = step;
        let anchors: Vec<_> = self.grid.anchors().collect();
        for anchor in anchors {
            let members: smallvec::SmallVec<[_; 4]> = self.grid.body(anchor).collect();
            self.unite(&members);
        }
    }
}

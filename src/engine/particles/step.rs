//! The length of a step, and whether it and diffusion can deliver each rule's rate.

use std::f64::consts::PI;

use super::Particles;
use super::plan::Encounter;
use crate::engine::Engine;
use crate::model::expr::Formula;
use crate::model::{AgentKind, Part, RuleId};
use crate::syntax::Diagnostic;

// What a step that is chosen here keeps to.
/// The chance for each collision or touch. The rest is room for complexes, which are slower, and for rates that rise.
const CHANCE: f64 = 0.25;
/// The firings of one rule on one particle in a step.
const FIRINGS: f64 = 0.1;
/// A stride, as a share of the least width of any wall or membrane.
const STRIDE: f64 = 0.1;
/// Where particles fill more than this share of the space, none strides over another.
const CROWDED: f64 = 0.05;

/// The most steps in a run.
const MOST_STEPS: f64 = 1e12;

/// A rule that diffusion slows by more than this share gets a warning.
const NOTICEABLE: f64 = 0.05;

/// The steps 5, 2 and 1 times a power of ten, from the first that is no longer than `most`, downwards.
fn round_steps(most: f64) -> impl Iterator<Item = f64> {
    let powers = (-40..=most.log10().clamp(-40.0, 40.0).ceil() as i32).rev();
    let steps = powers.flat_map(|power| [5, 2, 1].map(|digit| format!("{digit}e{power}").parse().unwrap_or(0.0)));
    steps.filter(move |&step| step <= most)
}

impl Particles<'_> {
    /// The least radius that a kind can have, and its least and greatest diffusion above 0.
    fn ranges(&self, kind: AgentKind) -> (f64, f64, f64) {
        let lines = || self.plan.space.descriptions[kind].iter();
        let moving = || lines().filter_map(|line| line.diffusion).filter(|&diffusion| diffusion > 0.0);
        let radius = lines().filter_map(|line| line.radius).fold(f64::INFINITY, f64::min);
        (radius, moving().reduce(f64::min).unwrap_or(0.0), moving().fold(0.0, f64::max))
    }

    fn kinds(&self, encounter: &Encounter) -> [AgentKind; 2] {
        encounter.contacts.map(|node| self.plan.model.rewrites[encounter.rewrite].left.nodes[node].kind)
    }

    /// A rate at the start. One that is faulty is reported if it is ever needed.
    fn first_rate(&mut self, formula: &Formula) -> f64 {
        self.chemistry.scope().value(formula).max(0.0)
    }

    /// The firings on one match of some part, at a rate of 1.
    fn partners(&mut self, parts: &[Part]) -> f64 {
        let mut counts: Vec<_> = parts.iter().map(|part| self.chemistry.census(part.component).max(1) as f64).collect();
        counts.sort_by(f64::total_cmp);
        counts.iter().skip(1).product()
    }

    /// The error for a chance above 1. `chance` gives it for a share of the step.
    pub(super) fn too_fast(
        &self,
        rule: RuleId,
        rate: &Formula,
        touch: &str,
        chance: impl Fn(f64) -> f64,
    ) -> Diagnostic {
        let (time, step, rule) = (self.quantities().time, self.step, self.plan.model.mention(rule));
        let message = format!(
            "at time {time}, {rule} is too fast for a step of {step:e} s: each {touch} would need a chance of {:.3}",
            chance(1.0)
        );
        Diagnostic::error(rate.span, message).help(
            match round_steps(step).find(|shorter| chance(shorter / step) <= 0.5) {
                Some(shorter) => format!("`--step {shorter:e}` would do"),
                None => "no step would do; lower the rate".to_owned(),
            },
        )
    }

    /// Fails if diffusion cannot bring a rule's particles together as fast as its rate asks. Gives their ratio.
    fn demand(&self, encounter: &Encounter, rate: f64) -> Result<f64, Diagnostic> {
        let kinds = self.kinds(encounter);
        let [a, b] = kinds.map(|kind| self.ranges(kind));
        let limit = 4.0 * PI * (a.0 + b.0) * (a.2 + b.2) / self.plan.space.shape().volume();
        if rate < limit || rate == 0.0 {
            return Ok(if rate == 0.0 { 0.0 } else { rate / limit });
        }
        let message = format!(
            "the rate of {} is {rate}, but diffusion brings each pair together only {limit:.3e} times a second",
            self.plan.model.mention(encounter.rule)
        );
        let advice =
            "no step would do: lower the rate, raise the radii or the diffusion, or leave one agent well mixed";
        Err(Diagnostic::error(encounter.rate.span, message).help(advice))
    }

    /// The longest step that the shapes, the crowding and the rates at the start allow.
    fn longest_step(&mut self, rates: &[f64]) -> f64 {
        let (plan, model) = (self.plan, &*self.plan.model);
        let ranges: Vec<_> = model.signature.kinds().map(|kind| self.ranges(kind)).collect();
        let filled: f64 = self.crowd.living().map(|(_, each)| 4.0 / 3.0 * PI * f64::from(each.radius).powi(3)).sum();
        let mut stride = plan
            .space
            .rooms
            .iter()
            .map(|room| 2.0 * STRIDE * room.shape.half_size().min_element())
            .fold(f64::MAX, f64::min);
        if filled > CROWDED * plan.space.shape().volume() {
            stride = ranges.iter().fold(stride, |least, range| least.min(range.0));
        }
        let mut most = stride * stride / (6.0 * ranges.iter().fold(0.0, |most, range| range.2.max(most)));
        for (encounter, rate) in plan.shares.encounters.iter().zip(rates) {
            let share = plan.space.shape().volume() / plan.space.rooms[encounter.room].volume;
            most = most.min(FIRINGS / (rate * share * self.partners(&model.rewrites[encounter.rewrite].parts)));
        }
        // Only a rule that makes or unmakes what collides has to keep time with the steps.
        let colliding: Vec<_> = plan.shares.encounters.iter().flat_map(|each| self.kinds(each)).collect();
        for case in &model.cases {
            let rewrite = &model.rewrites[case.rewrite];
            let firings = self.first_rate(&case.rate) * self.partners(&rewrite.parts);
            if firings.is_finite() && rewrite.left.nodes.iter().any(|node| colliding.contains(&node.kind)) {
                most = most.min(2.0 * FIRINGS / firings);
            }
        }
        most
    }

    /// The greatest chance that a collision or a touch would need.
    fn greatest_chance(&mut self, rates: &[f64], step: f64) -> f64 {
        let plan = self.plan;
        let stride = |diffusion: f64| (6.0 * diffusion * step).sqrt();
        let mut greatest = 0.0f64;
        for (kinds, meetings) in &plan.meetings {
            let [a, b] = kinds.map(|kind| self.ranges(kind));
            let chance = |&(place, _): &(usize, usize)| {
                rates[place]
                    * plan.collision_chance(
                        plan.shares.encounters[place].room,
                        a.0 + b.0,
                        [stride(a.1.max(b.1)), 0.0],
                        step,
                    )
            };
            // Few of the rules of two kinds match any one pair.
            let chances = || meetings.iter().map(chance).filter(|chance| *chance > 0.0);
            greatest = greatest.max(chances().sum::<f64>().min(2.0 * chances().fold(0.0, f64::max)));
        }
        for crossing in &plan.shares.crossings {
            let kinds = plan.model.components[crossing.component].pattern.nodes.iter().map(|node| node.kind);
            let slowest = kinds
                .filter(|&kind| plan.space.is_tracked(kind))
                .map(|kind| self.ranges(kind).1)
                .fold(f64::MAX, f64::min);
            let membrane =
                if plan.space.rooms[crossing.to].parent == Some(crossing.from) { crossing.to } else { crossing.from };
            let chance =
                self.first_rate(&crossing.rate) * plan.crossing_chance(crossing.from, membrane, stride(slowest), step);
            greatest = greatest.max(if chance.is_finite() { chance } else { 0.0 });
        }
        greatest
    }

    /// With the initial state built, settles the step and gives each body its stride.
    pub(super) fn choose_step(&mut self) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let rates: Vec<_> = plan.shares.encounters.iter().map(|each| self.first_rate(&each.rate)).collect();
        let demands: Vec<_> = plan
            .shares
            .encounters
            .iter()
            .zip(&rates)
            .map(|(each, &rate)| self.demand(each, rate))
            .collect::<Result<_, _>>()?;
        let longest = self.longest_step(&rates);
        let chosen = round_steps(longest.min(self.finest))
            .find(|&step| self.greatest_chance(&rates, step) <= CHANCE)
            .unwrap_or(0.0);
        self.step = plan.step.unwrap_or(chosen);
        if self.duration / self.step > MOST_STEPS {
            let message =
                format!("with a step of {:e} s, this run would take more than {MOST_STEPS:e} steps", self.step);
            return Err(Diagnostic::error(plan.space.span, message));
        }
        if self.step > 5.0 * longest {
            self.report
                .doubts
                .insert(format!("the step is long for the size of the space or for some rate; {chosen:e} s is safe"));
        }
        for (encounter, demand) in plan.shares.encounters.iter().zip(demands) {
            let [a, b] = self.kinds(encounter).map(|kind| self.ranges(kind));
            // A pair that has met is likely to meet again, the less so the longer the strides.
            let again = demand * (2.2 * (a.0 + b.0) / (6.0 * a.2.max(b.2) * self.step).sqrt()).min(1.0);
            if again / (1.0 + again) > NOTICEABLE {
                let (rule, percent) = (plan.model.mention(encounter.rule), 100.0 * again / (1.0 + again));
                self.report
                    .doubts
                    .insert(format!("diffusion slows {rule}, and any reverse of it, by about {percent:.0}%"));
            }
        }
        self.set_strides();
        Ok(())
    }

    pub(super) fn set_strides(&mut self) {
        let anchors: Vec<_> = self.crowd.living().filter(|(id, each)| each.anchor == *id).map(|(id, _)| id).collect();
        for anchor in anchors {
            let members: smallvec::SmallVec<[_; 4]> = self.crowd.body(anchor).collect();
            self.unite(&members);
        }
    }
}

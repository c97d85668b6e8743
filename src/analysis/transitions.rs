//! Every event that the initial state of a model allows, with its rate, its probability and its
//! result.

use std::collections::BTreeMap;

use index_vec::IndexVec;

use super::division::Division;
use super::effect::{Effect, restructure};
use super::limits::{MOST_BYTES, MOST_TRANSITIONS, too_many_transitions, too_much_text};
use super::listing::{Idleness, Listing, Outcome, RuleListing, Transition};
use super::numbers::ordered_sum;
use super::state::State;
use super::state_text::Writer;
use super::survey::{Channel, ChannelId, Findings, Share, Survey};
use crate::model::compartments::Action;
use crate::model::expr::Quantities;
use crate::model::{Model, RuleId};
use crate::network::{Network, SingleRound};
use crate::syntax::Diagnostic;

pub(crate) struct Question<'a> {
    pub model: &'a Model,
    /// Present if the model is a network, and has no agents.
    pub imported: Option<&'a Network>,
    pub time: f64,
    /// The rules to list. The others count towards the total rate all the same.
    pub is_asked: IndexVec<RuleId, bool>,
}

/// Also adds to `warnings`.
pub(crate) fn transitions(
    question: &Question,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Listing, Diagnostic> {
    let Question { model, imported, time, ref is_asked } = *question;
    if let Some(space) = &model.space {
        return Err(Diagnostic::error(
            space.span,
            "the transitions of particles in a `%space` cannot be listed",
        )
        .help(
            "their events depend on positions; leave out `%space` and `%particle` to test the \
             rules well mixed",
        ));
    }
    let mut round = SingleRound::new(model);
    let mut quantities = Quantities::new(model, time, f64::INFINITY, f64::INFINITY);
    let state =
        State::initial(model, imported.unwrap_or(round.network()), &mut quantities, warnings)?;

    let mut writer = Writer::new(model);
    for (species, orbits) in writer.name_species(imported.unwrap_or(round.network()), &state)? {
        round.set_orbits(species, orbits);
    }
    let mut survey = Survey::new(model, imported, &state, quantities, is_asked);
    match imported {
        Some(network) => survey.go_through_reactions(network)?,
        None => survey.go_through_rules(&mut round)?,
    }

    let network = imported.unwrap_or(round.network());
    let before = writer.write(network, &state)?;
    // The writer would come to the same verdict, but only after all that work.
    if before.shown().len().saturating_mul(survey.effects()) > 2 * MOST_BYTES {
        return Err(too_much_text());
    }
    let odds = Odds::new(&survey.channels)?;
    let mut lister = Lister { model, network, state: &state, writer, odds: &odds, listed: 0 };
    let mut rules = Vec::new();
    for (rule, findings) in survey.findings.iter_enumerated() {
        if let Some(findings) = findings {
            rules.push(lister.list(rule, findings)?);
        }
    }
    Ok(Listing { before, time, total_rate: odds.total_rate, rules })
}

/// Embeddings that lead to an outcome, and the chance that one of their events does. Only a
/// division leaves it below 1.
#[derive(Clone, Copy)]
struct Path {
    share: Share,
    chance: f64,
}

/// Turns embeddings into rates and probabilities.
struct Odds<'a> {
    channels: &'a IndexVec<ChannelId, Channel>,
    total_rate: f64,
    infinite_channels: usize,
}

impl<'a> Odds<'a> {
    fn new(channels: &'a IndexVec<ChannelId, Channel>) -> Result<Self, Diagnostic> {
        let activity = |channel: &Channel| channel.rate * channel.embeddings;
        let finite = || channels.iter().filter(|channel| !channel.is_infinite);
        let finite_rate = ordered_sum(finite().map(activity));
        if let Some(channel) = channels.iter().find(|channel| channel.embeddings.is_infinite()) {
            return Err(Diagnostic::error(
                channel.span,
                "the embeddings with this rate are too many to represent",
            ));
        }
        if !finite_rate.is_finite() {
            let largest = finite()
                .max_by(|a, b| activity(a).total_cmp(&activity(b)))
                .expect("the sum has a term");
            return Err(Diagnostic::error(
                largest.span,
                "this rate makes the total rate too large to represent",
            )
            .help("a rule that should fire at once has the rate `inf`"));
        }
        let infinite_channels = channels.len() - finite().count();
        let total_rate = if infinite_channels > 0 { f64::INFINITY } else { finite_rate };
        Ok(Self { channels, total_rate, infinite_channels })
    }

    fn rate(&self, paths: &[Path]) -> f64 {
        ordered_sum(paths.iter().map(|path| match &self.channels[path.share.channel] {
            channel if channel.is_infinite => f64::INFINITY,
            channel => channel.rate * path.share.embeddings * path.chance,
        }))
    }

    fn probability(&self, paths: &[Path]) -> f64 {
        if self.infinite_channels == 0 {
            // The total is 0 only if a volume has made every rate too small to represent.
            return if self.total_rate > 0.0 {
                (self.rate(paths) / self.total_rate).min(1.0)
            } else {
                0.0
            };
        }
        // One of the infinite channels is drawn, and then one of its embeddings.
        let within_channels =
            ordered_sum(paths.iter().map(|path| match &self.channels[path.share.channel] {
                channel if channel.is_infinite => {
                    path.share.embeddings / channel.embeddings * path.chance
                }
                _ => 0.0,
            }));
        within_channels / self.infinite_channels as f64
    }
}

/// Applies effects, and merges those with the same outcome.
struct Lister<'a> {
    model: &'a Model,
    network: &'a Network,
    state: &'a State,
    writer: Writer<'a>,
    odds: &'a Odds<'a>,
    /// The transitions of the rules so far.
    listed: usize,
}

impl Lister<'_> {
    fn list(&mut self, rule: RuleId, findings: &Findings) -> Result<RuleListing, Diagnostic> {
        let mut paths_by_outcome = BTreeMap::<Outcome, Vec<Path>>::new();
        for (effect, shares) in &findings.effects {
            for (outcome, chance) in self.outcomes(rule, effect)? {
                paths_by_outcome
                    .entry(outcome)
                    .or_default()
                    .extend(shares.iter().map(|&share| Path { share, chance }));
            }
            if self.listed + paths_by_outcome.len() > MOST_TRANSITIONS {
                return Err(too_many_transitions(self.model, rule));
            }
        }
        self.listed += paths_by_outcome.len();

        let name = &self.model.rules[rule].name;
        let mut transitions = Vec::new();
        for (outcome, paths) in paths_by_outcome {
            transitions.push(Transition {
                rule: name.clone(),
                rate: self.odds.rate(&paths),
                embeddings: ordered_sum(paths.iter().map(|path| path.share.embeddings)),
                probability: self.odds.probability(&paths),
                outcome,
            });
        }
        let idleness = transitions.is_empty().then_some(match *findings {
            Findings { embeddings_at_rate_zero: embeddings, .. } if embeddings > 0.0 => {
                Idleness::RateZero { embeddings }
            }
            Findings { lacks_destination: true, .. } => Idleness::NoDestination,
            _ => Idleness::NoEmbedding,
        });
        Ok(RuleListing { name: name.clone(), transitions, idleness })
    }

    /// Each outcome of an effect, with its chance.
    fn outcomes(
        &mut self,
        rule: RuleId,
        effect: &Effect,
    ) -> Result<BTreeMap<Outcome, f64>, Diagnostic> {
        let edits = match effect {
            Effect::Edits(edits) => edits,
            Effect::Fails(error) => return Ok([(Outcome::Error(error.clone()), 1.0)].into()),
        };
        let mut after = edits.applied_to(self.state);
        match self.model.rules[rule].placement.action.zip(edits.site) {
            Some((Action::Divide, site)) => {
                self.writer.name_species(self.network, &after)?;
                let children = self.writer.children(&after, Some(site.here))?;
                let division = Division::new(&after, site.here, &children)
                    .ok_or_else(|| too_many_transitions(self.model, rule))?;
                return self.outcomes_of_division(&division);
            }
            Some((action, site)) => restructure(&mut after, self.network, action, site),
            None => {}
        }
        Ok([(Outcome::State(self.writer.write(self.network, &after)?), 1.0)].into())
    }

    fn outcomes_of_division(
        &mut self,
        division: &Division,
    ) -> Result<BTreeMap<Outcome, f64>, Diagnostic> {
        let mut chances = BTreeMap::new();
        for number in 0..division.splits {
            let split = division.split(number);
            let outcome = Outcome::State(self.writer.write(self.network, &split.after)?);
            *chances.entry(outcome).or_insert(0.0) += split.chance;
        }
        Ok(chances)
    }
}

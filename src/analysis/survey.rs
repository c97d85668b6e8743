//! Goes through every reaction in every place of a state, and gathers each rule's embeddings by
//! their effect.

use std::collections::BTreeMap;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::effect::{Effect, Event, NewAmount};
use super::limits::{MOST_TERMS, MOST_TRANSITIONS, too_many_transitions, too_much_text};
use super::state::{Place, Pool, State, View};
use super::state_text::shows_nesting;
use crate::model::expr::{Counts, Quantities};
use crate::model::{CountId, Model, RuleId, ids};
use crate::network::{Law, Network, Reaction, SingleRound};
use crate::syntax::{Diagnostic, Span};

ids! {
    /// One law in one place.
    ChannelId;
}

/// The embeddings that share a rate. The engines give each channel with an infinite rate the same
/// chance.
pub(super) struct Channel {
    /// Of each embedding, with the volume divided out.
    pub rate: f64,
    pub is_infinite: bool,
    /// Each counts once for each destination.
    pub embeddings: f64,
    /// Of the rate.
    pub span: Span,
}

/// Some of a channel's embeddings.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub channel: ChannelId,
    pub embeddings: f64,
}

/// What has been found of one rule.
#[derive(Default)]
pub(super) struct Findings {
    pub effects: FxHashMap<Effect, Vec<Share>>,
    pub embeddings_at_rate_zero: f64,
    /// It has an embedding in a compartment from which it can reach no other.
    pub lacks_destination: bool,
}

pub(super) struct Survey<'a> {
    model: &'a Model,
    imported: Option<&'a Network>,
    state: &'a State,
    quantities: Quantities,
    region_counts: IndexVec<CountId, f64>,
    /// Unlike effects may give the same state, since some compartments cannot be told apart.
    may_merge: bool,
    effects: usize,
    /// Those of all rules, since a probability depends on every one.
    pub channels: IndexVec<ChannelId, Channel>,
    /// Present for the rules that are asked about.
    pub findings: IndexVec<RuleId, Option<Findings>>,
}

/// What the reactions of one law in one place have in common.
struct Firing {
    rule: RuleId,
    place: Place,
    /// As the model gives it. It may be negative or NaN as long as nothing matches.
    rate: f64,
    span: Span,
    /// The volume, and how many times it divides the rate.
    volume: f64,
    power: i32,
    tokens: Vec<NewAmount>,
    /// It is opened by the first embedding.
    channel: Option<ChannelId>,
}

impl<'a> Survey<'a> {
    pub fn new(
        model: &'a Model,
        imported: Option<&'a Network>,
        state: &'a State,
        quantities: Quantities,
        is_asked: &IndexVec<RuleId, bool>,
    ) -> Self {
        Self {
            model,
            imported,
            state,
            quantities,
            region_counts: IndexVec::new(),
            may_merge: shows_nesting(model),
            effects: 0,
            channels: IndexVec::new(),
            findings: is_asked.iter().map(|is_asked| is_asked.then(Findings::default)).collect(),
        }
    }

    /// For a network that has its reactions already.
    pub fn go_through_reactions(&mut self, network: &Network) -> Result<(), Diagnostic> {
        for law in &network.laws {
            let mut firing = self.firing(network, law, None)?;
            for reaction in &law.reactions {
                if let Some(&(species, gain)) =
                    reaction.changes.iter().find(|(_, gain)| gain.fract() != 0.0)
                {
                    let name = &network.species[species].name;
                    let message = format!(
                        "this changes `{name}` by {gain}, but events deal in whole molecules"
                    );
                    return Err(Diagnostic::error(self.model.rules[law.rule].span, message));
                }
                self.note(&mut firing, reaction)?;
            }
        }
        Ok(())
    }

    pub fn go_through_rules(&mut self, round: &mut SingleRound) -> Result<(), Diagnostic> {
        self.count_regions(round.network());
        let cases = round.cases();
        for place in self.state.places_in(self.model, &[]) {
            round.set_contents(self.state.contents(place));
            for case in &cases {
                let network = round.network();
                let rule = network.laws[case.laws[0]].rule;
                if place.is_some_and(|here| !self.model.rules[rule].placement.covers(here)) {
                    continue;
                }
                let mut firings = BTreeMap::new();
                let mut only_counted = Vec::new();
                for &law in &case.laws {
                    let firing = self.firing(network, &network.laws[law], place)?;
                    if firing.rate == 0.0 || self.findings[rule].is_none() {
                        only_counted.push(law);
                    }
                    firings.insert(law, firing);
                }
                round.react(case, &only_counted, |law, reaction| {
                    self.note(
                        firings.get_mut(&law).expect("the law is one of the case's"),
                        reaction,
                    )
                })?;
            }
        }
        Ok(())
    }

    /// Once for all, since each compartment may read them.
    fn count_regions(&mut self, network: &Network) {
        let outside = View {
            model: self.model,
            network,
            state: self.state,
            here: None,
            known: &IndexVec::new(),
        };
        let ids = (0..self.model.compartments.region_counts.len()).map(CountId::new);
        self.region_counts = ids.map(|id| outside.region_count(id)).collect();
    }

    fn firing(&mut self, network: &Network, law: &Law, place: Place) -> Result<Firing, Diagnostic> {
        let view = View {
            model: self.model,
            network,
            state: self.state,
            here: place,
            known: &self.region_counts,
        };
        let power = law.volume_power(self.model);
        let volume = place.filter(|_| power > 0).map_or(1.0, |here| view.volume(here));

        // Every amount reads the state before the event, even if a token comes twice.
        let mut amounts = BTreeMap::new();
        for (token, gain) in law.tokens(self.model) {
            *amounts.entry(*token).or_insert(self.state.tokens[*token]) +=
                view.value(gain, &mut self.quantities)?;
        }
        amounts.retain(|&token, amount| *amount != self.state.tokens[token]);

        Ok(Firing {
            rule: law.rule,
            place,
            rate: view.value(&law.rate, &mut self.quantities)?,
            span: law.rate.span,
            volume: if volume == 0.0 { 1.0 } else { volume },
            power,
            tokens: amounts
                .into_iter()
                .map(|(token, amount)| NewAmount { token, bits: amount.to_bits() })
                .collect(),
            channel: None,
        })
    }

    /// Counts the embeddings of one reaction, for each of its destinations.
    fn note(&mut self, firing: &mut Firing, reaction: &Reaction) -> Result<(), Diagnostic> {
        let state = self.state;
        let place = firing.place;
        let embeddings = reaction.ways_among(|species| state.amount(Pool { place, species }));
        if embeddings == 0.0 {
            return Ok(());
        }
        let placement = &self.model.rules[firing.rule].placement;
        let targets = place
            .zip(placement.destination.as_ref())
            .map(|(here, to)| state.nesting.targets(here, to));
        let destinations = targets.as_ref().map_or(1, |targets| targets.len());

        if destinations == 0 || firing.rate == 0.0 {
            if let Some(findings) = &mut self.findings[firing.rule] {
                findings.lacks_destination |= destinations == 0;
                findings.embeddings_at_rate_zero += embeddings * f64::from(destinations);
            }
            return Ok(());
        }
        let channel = self.channel(firing)?;
        self.channels[channel].embeddings += embeddings * f64::from(destinations);
        if self.findings[firing.rule].is_none() {
            return Ok(());
        }

        let targets = targets.map_or(vec![place], |targets| targets.iter().map(Some).collect());
        for target in targets {
            let event =
                Event { reaction, place, target, action: placement.action, tokens: &firing.tokens };
            let effect = Effect::of(&event, self.model, self.imported, state);
            self.gather(firing.rule, effect, Share { channel, embeddings })?;
        }
        Ok(())
    }

    /// The channel of a firing that has an embedding.
    fn channel(&mut self, firing: &mut Firing) -> Result<ChannelId, Diagnostic> {
        if let Some(channel) = firing.channel {
            return Ok(channel);
        }
        if firing.rate < 0.0 || firing.rate.is_nan() {
            return Err(self.invalid_rate(firing));
        }
        let mut rate = firing.rate;
        for _ in 0..firing.power {
            rate /= firing.volume;
        }
        let is_infinite = firing.rate.is_infinite();
        let channel =
            self.channels.push(Channel { rate, is_infinite, embeddings: 0.0, span: firing.span });
        firing.channel = Some(channel);
        Ok(channel)
    }

    fn invalid_rate(&self, firing: &Firing) -> Diagnostic {
        let rule = self.model.mention(firing.rule);
        let message = format!(
            "in this state, the rate of {rule} is {}, but a rate must be 0 or more",
            firing.rate
        );
        let error = Diagnostic::error(firing.span, message);
        match firing.place {
            Some(here) => error
                .help(format!("that is its value in `{}`", self.model.compartments.label(here))),
            None => error,
        }
    }

    fn gather(&mut self, rule: RuleId, effect: Effect, share: Share) -> Result<(), Diagnostic> {
        let findings =
            self.findings[rule].as_mut().expect("only the rules that are asked about have effects");
        let shares = findings.effects.entry(effect).or_default();
        self.effects += usize::from(shares.is_empty());
        match shares.last_mut() {
            Some(last) if last.channel == share.channel => last.embeddings += share.embeddings,
            _ => shares.push(share),
        }
        if !self.may_merge && self.effects > MOST_TRANSITIONS {
            Err(too_many_transitions(self.model, rule))
        } else if self.effects > MOST_TERMS {
            Err(too_much_text())
        } else {
            Ok(())
        }
    }

    /// How many states have to be written, at the least.
    pub fn effects(&self) -> usize {
        self.effects
    }
}

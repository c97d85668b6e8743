//! The engine against itself rebuilt from nothing, and against a simulator that keeps nothing
//! between events.

use std::sync::Arc;

use super::{CompartmentEngine, Plan};
use crate::engine::{Engine, Goal, Stop};
use crate::model::compartments::{Action, Compartment, Destination, Measure, Region};
use crate::model::expr::{Counts, Quantities, Scope};
use crate::model::{Change, ComponentId, CountId, Model};
use crate::network::{Law, Limits, Network, Purpose, Reaction, flatten};
use crate::sampling::Random;
use crate::testing::model;

const MODELS: [&str; 5] = [
    // Three orders of reaction, a unary rate, and volumes that pass through 0.
    "%agent: A(x y) %agent: B(x y) %agent: C()
     %compartment: outer volume 0.5 %compartment: inner[3] in outer
     %volume: A() 0.3 %volume: B(x[.]) 0.05
     %init: 4 A(), B() in outer, inner[0] %init: 3 C() in inner
     A(x[./1] y[.]), B(x[./1] y[.]) @ 0.4
     A(x[_] y[./1]), B(x[_] y[./1]) @ 0 {2}
     A(x[1/.] y[.]), B(x[1/.]) @ 1 A(y[1/.]), B(y[1/.]) @ 1
     C()-, C()-, A() in inner @ 0.05 C()+ in inner[1] @ 1 + |A() in outer| / (1 + [V])
     %transport: A() inner -> neighbours @ 1 %transport: B() outer <-> inner @ 0.3, 0.5 * [V]
     %obs: a |A(x[_]) in outer| %obs: b |C()| %obs: c [V] in inner[2] %obs: d |A(y[_])|",
    // Families that are large enough to be rounded up.
    "%agent: A() %agent: B()
     %compartment: cell[2] volume 1 %compartment: vesicle[21] volume 0.1 in cell[0]
     %compartment: sink volume 1
     %init: 2 A() in vesicle %init: 10 B() in cell
     B()- in cell then $CREATE vesicle A(), B() @ 0.5
     A() in vesicle then $MERGE vesicle @ 0.01
     %event: in vesicle $DISSOLVE @ 0.1 * |B()| %event: in vesicle $EXIT @ 0.2
     %event: in vesicle $ENTER cell @ 0.5
     %transport: A() vesicle -> vesicle @ 0.05 %transport: B() sink <-> vesicle @ 0.1, 0.3
     %obs: a |vesicle| %obs: b |A() in cell| %obs: c |B() in sink| %obs: d |A() in vesicle[0]|",
    "%agent: A() %token: waste
     %compartment: cell[4] volume 1 %compartment: nucleus volume 0.2 in cell
     %volume: A() 0.1 %init: 6 A() in cell
     A(), A()+ | 1 / [V] waste in cell @ 0.8 / (1 + |waste| / 20)
     %event: in cell $DIVIDE @ 0.1 * |A()| * [max] 0 (1 - |cell| / 12)
     %event: in cell $REMOVE @ 0.3 %event: in nucleus $DIVIDE @ 0.3
     %transport: A() cell <-> children @ 0.5, 1 %transport: A() cell -> neighbours @ 1
     %obs: a |cell| %obs: b |nucleus| %obs: c |A() in nucleus| %obs: d |waste| %obs: e |cell[1]|",
    // Bubbles that nest to any depth.
    "%agent: A()
     %compartment: bubble[8] volume 1 %init: 3 A() in bubble
     %event: in bubble $ENTER bubble @ 0.4 %event: in bubble $EXIT @ 0.5
     %event: in bubble $DISSOLVE @ 0.2
     %event: in bubble $MERGE bubble[0] @ 0.2 %event: in bubble[1] $REMOVE @ 0.3
     %transport: A() bubble <-> parent @ 1, 0.2 A()-, A()- @ 0.03
     %obs: a |bubble| %obs: b |A()| %obs: c |A() in bubble[0]|",
    "%agent: A(s{u p}) %agent: B()
     %compartment: cell[3] volume 1 %init: 4 A() in cell
     A(s{u/p}) @ 1 A(s{p})-, A(s{p})- then $DIVIDE @ inf
     A(s{p})-, B()+ @ |A()| = 1 [?] inf [:] 0.2 A()+ @ 2
     %transport: B() cell -> cell @ 1 B()-, B()- @ inf
     %obs: a |cell| %obs: b |A(s{p})| %obs: c |B()|",
];

fn started<'a>(model: &'a Model, plan: &'a Plan, run: u64) -> CompartmentEngine<'a> {
    let quantities = Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY);
    let mut engine =
        CompartmentEngine::new(model, plan, plan.nesting.clone(), quantities, Random::new(1, run))
            .unwrap();
    for change in model.inits.iter() {
        engine.apply(change).unwrap();
    }
    engine
}

fn plan(model: &Model) -> Plan {
    Plan::new(model, Arc::new(flatten(model, Limits::DEFAULT, Purpose::Simulation).unwrap()))
}

#[test]
fn after_every_event_the_weights_are_those_of_a_fresh_engine() {
    for text in MODELS {
        let model = model(text);
        let plan = plan(&model);
        for run in 0..20 {
            let mut engine = started(&model, &plan, run);
            let mut fresh = started(&model, &plan, run);
            for events in 1..200 {
                let stop =
                    engine.advance(Goal { time: f64::INFINITY, events, watch: false }).unwrap();
                fresh.restore(&engine.save().unwrap()).unwrap();
                let totals = |each: &CompartmentEngine| [each.timed.total(), each.instant.total()];
                assert_eq!(totals(&engine), totals(&fresh), "event {events} of {text}");
                for each in engine.store.nesting.covered(&[]) {
                    assert_eq!(
                        engine.store.record(each),
                        fresh.store.record(each),
                        "event {events} of {text}"
                    );
                    assert_eq!(engine.store.volume(each), fresh.store.volume(each));
                }
                if stop == Stop::Deadlock {
                    break;
                }
            }
        }
    }
}

#[derive(Clone)]
struct NaiveCompartment {
    /// No slot is used twice.
    name: Compartment,
    parent: Option<Compartment>,
    amounts: Vec<f64>,
}

struct Naive<'a> {
    model: &'a Model,
    network: &'a Network,
    compartments: Vec<NaiveCompartment>,
    next_slot: u32,
}

/// From inside a compartment, or from outside all.
struct View<'a> {
    naive: &'a Naive<'a>,
    inside: Option<&'a NaiveCompartment>,
}

/// Something that can happen. Its compartment and its destination are given by their places in the
/// list.
struct Choice<'a> {
    rate: f64,
    ways: f64,
    law: &'a Law,
    reaction: &'a Reaction,
    here: usize,
    there: usize,
}

impl View<'_> {
    fn measure(&self, measure: Measure, region: Option<&Region>) -> f64 {
        let is_seen = |each: &&NaiveCompartment| match region {
            Some(region) => region.contains(each.name),
            None => self.inside.is_none_or(|here| here.name == each.name),
        };
        self.naive
            .compartments
            .iter()
            .filter(is_seen)
            .map(|each| self.naive.measure(measure, each))
            .sum()
    }
}

impl Counts for View<'_> {
    fn count(&self, component: ComponentId) -> f64 {
        self.measure(Measure::Matches(component), None)
    }

    fn region_count(&self, region_count: CountId) -> f64 {
        let region_count = self.naive.model.compartments.region_count(region_count);
        self.measure(region_count.measure, region_count.region.as_ref())
    }
}

impl<'a> Naive<'a> {
    fn measure(&self, measure: Measure, of: &NaiveCompartment) -> f64 {
        let compartments = &self.model.compartments;
        match measure {
            Measure::Matches(sum) => self.network.sums[sum]
                .iter()
                .map(|(species, weight)| weight * of.amounts[species.index()])
                .sum(),
            Measure::Number => 1.0,
            Measure::Volume => {
                let contents = compartments
                    .bulks
                    .iter()
                    .map(|&(each, volume)| volume * self.measure(Measure::Matches(each), of));
                compartments.kinds[of.name.kind].volume + contents.sum::<f64>()
            }
        }
    }

    fn reaches(
        &self,
        from: &NaiveCompartment,
        to: &NaiveCompartment,
        destination: &Destination,
    ) -> bool {
        let is_parent = from.parent == Some(to.name);
        let is_child = to.parent == Some(from.name);
        let is_related = match destination {
            Destination::Parent(_) => is_parent,
            Destination::Children(_) => is_child,
            Destination::Siblings(_) => from.parent == to.parent,
            Destination::Adjacent(_) => is_parent || is_child || from.parent == to.parent,
            Destination::Anywhere(_) => true,
            // The arrays of these models have one dimension.
            Destination::Neighbours => {
                from.name.kind == to.name.kind && from.name.slot.abs_diff(to.name.slot) == 1
            }
        };
        is_related
            && from.name != to.name
            && destination.region().is_none_or(|region| region.contains(to.name))
    }

    fn choices(&self, quantities: &mut Quantities) -> Vec<Choice<'a>> {
        let mut choices = Vec::new();
        for (place, here) in self.compartments.iter().enumerate() {
            let volume = Some(self.measure(Measure::Volume, here))
                .filter(|&volume| volume > 0.0)
                .unwrap_or(1.0);
            for (law, reaction) in self.network.reactions() {
                let placement = &self.model.rules[law.rule].placement;
                let parts = if law.is_unary {
                    1
                } else {
                    self.model.rewrites[law.rewrite.unwrap()].parts.len().max(1)
                };
                let ways = reaction.ways(&here.amounts) / volume.powi(parts as i32 - 1);
                if ways == 0.0 || !placement.covers(here.name) {
                    continue;
                }
                let rate = Scope {
                    model: self.model,
                    quantities,
                    counts: &View { naive: self, inside: Some(here) },
                }
                .value(&law.rate);
                let is_target = |&other: &usize| match &placement.destination {
                    Some(destination) => self.reaches(here, &self.compartments[other], destination),
                    None => other == place,
                };
                choices.extend(
                    (0..self.compartments.len()).filter(is_target).map(|there| Choice {
                        rate,
                        ways,
                        law,
                        reaction,
                        here: place,
                        there,
                    }),
                );
            }
        }
        choices
    }

    fn create(&mut self, like: Compartment, parent: Option<Compartment>) -> usize {
        // Far apart, so that none is another's neighbour.
        self.next_slot += 2;
        let name = Compartment { slot: self.next_slot, ..like };
        self.compartments.push(NaiveCompartment {
            name,
            parent,
            amounts: vec![0.0; self.network.species.len()],
        });
        self.compartments.len() - 1
    }

    /// Hands each molecule and each child over, if it is picked.
    fn hand_over(&mut self, from: usize, to: usize, mut picks: impl FnMut() -> bool) {
        for species in 0..self.network.species.len() {
            let moved = (0..self.compartments[from].amounts[species] as u32)
                .filter(|_| picks())
                .count() as f64;
            self.compartments[from].amounts[species] -= moved;
            self.compartments[to].amounts[species] += moved;
        }
        let old = Some(self.compartments[from].name);
        let new = Some(self.compartments[to].name);
        for each in self.compartments.iter_mut().filter(|each| each.parent == old && picks()) {
            each.parent = new;
        }
    }

    fn remove(&mut self, name: Compartment) {
        self.compartments.retain(|each| each.name != name);
        while let Some(child) = self.compartments.iter().find(|each| each.parent == Some(name)) {
            self.remove(child.name);
        }
    }

    fn act(
        &mut self,
        action: Action,
        reaction: &Reaction,
        here: usize,
        there: usize,
        random: &mut Random,
    ) {
        let NaiveCompartment { name, parent, .. } = self.compartments[here];
        match action {
            Action::Move => {
                self.compartments[here].amounts[reaction.reactants[0].index()] -= 1.0;
                self.compartments[there].amounts[reaction.reactants[0].index()] += 1.0;
            }
            Action::Divide => {
                let daughter = self.create(name, parent);
                self.hand_over(here, daughter, || random.uniform() < 0.5);
            }
            Action::Remove => self.remove(name),
            Action::Merge => {
                self.hand_over(here, there, || true);
                self.remove(name);
            }
            Action::Enter => self.compartments[here].parent = Some(self.compartments[there].name),
            Action::Exit => self.compartments[here].parent = self.compartments[there].parent,
            Action::Create(kind, agents) => {
                let child = self.create(Compartment { kind, slot: 0 }, Some(name));
                let complexes = agents.iter().flat_map(|&agents| &self.network.additions[agents]);
                for species in complexes {
                    self.compartments[child].amounts[species.index()] += 1.0;
                }
            }
        }
    }

    /// The observables at a time.
    fn run(model: &'a Model, network: &'a Network, end: f64, mut random: Random) -> Vec<f64> {
        let empty = vec![0.0; network.species.len()];
        let initial = model.compartments.initial.iter();
        let compartments = initial.map(|each| NaiveCompartment {
            name: each.compartment,
            parent: each.parent,
            amounts: empty.clone(),
        });
        let mut naive =
            Self { model, network, compartments: compartments.collect(), next_slot: 1000 };
        for change in &model.inits {
            let Change::Add { times, agents, regions } = change else { continue };
            for each in naive
                .compartments
                .iter_mut()
                .filter(|each| regions.iter().any(|region| region.contains(each.name)))
            {
                for one in network.additions[*agents].iter() {
                    each.amounts[one.index()] += times.expr.constant.unwrap();
                }
            }
        }
        let quantities = &mut Quantities::new(model, 0.0, end, f64::INFINITY);
        loop {
            let choices = naive.choices(quantities);
            let instant: Vec<_> =
                choices.iter().filter(|choice| choice.rate.is_infinite()).collect();
            let weigh = |&Choice { rate, ways, law, here, .. }: &Choice| {
                let rivals = instant
                    .iter()
                    .filter(|other| std::ptr::eq(other.law, law) && other.here == here);
                match (instant.is_empty(), rate.is_infinite()) {
                    (true, _) => rate * ways,
                    (false, true) => ways / rivals.map(|other| other.ways).sum::<f64>(),
                    (false, false) => 0.0,
                }
            };
            let total: f64 = choices.iter().map(weigh).sum();
            quantities.time +=
                if instant.is_empty() { random.exponential() / total.abs() } else { 0.0 };
            if quantities.time > end {
                let mut scope =
                    Scope { model, quantities, counts: &View { naive: &naive, inside: None } };
                return model
                    .observables
                    .iter()
                    .map(|observable| scope.value(&observable.value))
                    .collect();
            }
            let mut left = random.uniform() * total;
            let is_drawn = |choice: &&Choice| {
                left -= weigh(choice);
                left < 0.0
            };
            let &Choice { law, reaction, here, there, .. } = choices.iter().find(is_drawn).unwrap();
            for (token, amount) in law.tokens(model) {
                let gain = Scope {
                    model,
                    quantities,
                    counts: &View { naive: &naive, inside: Some(&naive.compartments[here]) },
                }
                .value(amount);
                quantities.tokens[*token] += gain;
            }
            for &(species, gain) in reaction.changes.iter() {
                naive.compartments[here].amounts[species.index()] += gain;
            }
            if let Some(action) = model.rules[law.rule].placement.action {
                naive.act(action, reaction, here, there, &mut random);
            }
        }
    }
}

#[test]
fn a_simulator_that_recomputes_everything_has_the_same_first_two_moments() {
    const RUNS: u64 = 1000;
    for text in MODELS {
        let model = model(text);
        let plan = plan(&model);
        let ours = |run| {
            let mut engine = started(&model, &plan, run);
            while engine.advance(Goal { time: 1.5, events: u64::MAX, watch: false }).unwrap()
                == Stop::Pause
            {}
            model
                .observables
                .iter()
                .map(|observable| engine.scope().value(&observable.value))
                .collect()
        };
        let samples: [Vec<Vec<f64>>; 2] = [
            (0..RUNS).map(ours).collect(),
            (0..RUNS)
                .map(|run| Naive::run(&model, &plan.network, 1.5, Random::new(2, run)))
                .collect(),
        ];
        for (column, power) in
            (0..model.observables.len()).flat_map(|column| [(column, 1), (column, 2)])
        {
            let [(ours, variance), (naive, other)] = samples.each_ref().map(|rows| {
                let moment = |order| {
                    rows.iter().map(|row| row[column].powi(order)).sum::<f64>() / RUNS as f64
                };
                (moment(power), moment(2 * power) - moment(power).powi(2))
            });
            let error = ((variance + other) / RUNS as f64).sqrt();
            assert!(
                error > 0.0 && (ours - naive).abs() < 4.5 * error,
                "{ours} and {naive} in column {column} of {text}"
            );
        }
    }
}

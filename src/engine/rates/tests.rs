//! Bounds against the values that they stand for, while inputs walk at random.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::model::expr::{Formula, Quantities};
use crate::model::{ComponentId, Model};
use crate::testing::{model, seeded};

const DECLARATIONS: &str = "
%agent: A() %agent: B() %token: t
%var: k 2 %var: twice 2 * k
%var: all |A()| + |B()| %var: share |A()| / all %var: scaled 3 * share
%var: season 1 + [sin] [T] * share
%mod: [T] > 1 do $UPDATE k 1; $UPDATE all 1;";

struct Amounts(IndexVec<ComponentId, f64>);

impl Counts for Amounts {
    fn count(&self, component: ComponentId) -> f64 {
        self.0[component]
    }
}

/// The least that an engine does.
struct Walk<'a> {
    model: &'a Model,
    rates: Rates<'a>,
    quantities: Quantities,
    amounts: Amounts,
    random: Random,
    /// How many bounds have been worked out.
    bounds: usize,
}

impl<'a> Walk<'a> {
    fn new(model: &'a Model, graph: &'a RateGraph, count: f64, seed: u64) -> Self {
        let mut quantities = Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY);
        let amounts = Amounts(index_vec![count; model.components.len()]);
        let scope = Scope { model, quantities: &mut quantities, counts: &amounts };
        let rates = Rates::in_one_volume(graph, &scope);
        Self { model, rates, quantities, amounts, random: Random::new(seed, 0), bounds: 0 }
    }

    /// Moves one count by 1, and tells the rates only if they have asked for that.
    fn move_count(&mut self) {
        let component = ComponentId::new(self.random.below(self.amounts.0.len() as u32) as usize);
        let count = &mut self.amounts.0[component];
        *count = (*count + [-1.0, 1.0][self.random.below(2) as usize]).abs();
        let value = *count;
        self.tell(Input::Count(component), value);
    }

    fn move_anything(&mut self) {
        match self.random.below(40) {
            0..8 => {
                let token = self.model.tokens.indices().next().unwrap();
                self.quantities.tokens[token] += 0.1 * self.random.normal();
                self.tell(Input::Token(token), self.quantities.tokens[token]);
            }
            8..12 => self.update("k"),
            12 if self.random.below(20) == 0 => self.update("all"),
            _ => self.move_count(),
        }
        let later = self.quantities.time + 0.02 * self.random.uniform();
        self.quantities.time = later.min(self.rates.next_expiry());
        self.rates.expire(self.quantities.time);
    }

    fn tell(&mut self, input: Input, value: f64) {
        let Some(input) = self.rates.graph.id_of(input) else { return };
        let quiet = self.rates.quiet_range(ONLY_SLOT, input);
        if !quiet.is_some_and(|(low, high)| (low..=high).contains(&value)) {
            self.rates.follow(ONLY_SLOT, input, value);
        }
    }

    fn update(&mut self, name: &str) {
        let variable = self.model.variables.position(|each| each.name.as_deref() == Some(name));
        let value = 2.0 + 0.2 * self.random.normal();
        self.quantities.fix(self.model, [(variable.unwrap(), value)]);
        let quantities = &mut self.quantities;
        self.rates.follow_update(&Scope { model: self.model, quantities, counts: &self.amounts });
    }

    /// Gives the upper bound of each rate.
    fn settle(&mut self) -> Vec<f64> {
        let quantities = &mut self.quantities;
        let scope = &mut Scope { model: self.model, quantities, counts: &self.amounts };
        self.rates.forget_values();
        loop {
            while self.rates.pop_stale().is_some() {
                self.bounds += 1;
            }
            let all = self.rates.graph.rates.indices();
            let bounds = all.map(|rate| self.rates.bound(rate.into(), 100.0, scope)).collect();
            if self.rates.stale_count() == 0 {
                return bounds;
            }
        }
    }

    fn value(&mut self, formula: &Formula) -> f64 {
        let quantities = &mut self.quantities;
        Scope { model: self.model, quantities, counts: &self.amounts }.value(formula)
    }

    /// Tells whether the draw had to evaluate the rate.
    fn draw(&mut self, rate: RateId) -> bool {
        let Some(threshold) = self.rates.screen(rate.into(), &mut self.random) else {
            return false;
        };
        let quantities = &mut self.quantities;
        let scope = &mut Scope { model: self.model, quantities, counts: &self.amounts };
        self.rates.test(rate.into(), threshold, scope);
        true
    }
}

fn model_of(rates: &[String]) -> Model {
    let rules: String = rates.iter().map(|rate| format!("\nA()+ @ {rate}")).collect();
    model(&format!("{DECLARATIONS}{rules}"))
}

fn graph_of(model: &Model) -> (RateGraph, Vec<ScaledRate>) {
    let formulas: Vec<_> = model.cases.iter().map(|case| &case.rate).collect();
    RateGraph::new(model, &formulas, |_| false)
}

fn rates() -> impl Strategy<Value = String> {
    let leaves = ["|A()|", "|B()|", "|t|", "k", "twice", "all", "share", "scaled", "season"];
    let constants = ["0.5", "3", "20"];
    let leaf = select([&leaves[..], &constants].concat()).prop_map(str::to_owned);
    let rate = leaf.prop_recursive(3, 8, 2, |inner| {
        let operator = select(vec!["+", "-", "*", "/", "*", "/"]);
        let function = select(vec!["[exp]", "[sqrt]", "[log]", "[max] 0", "[int]"]);
        prop_oneof![
            4 => (inner.clone(), operator, inner.clone())
                .prop_map(|(a, operator, b)| format!("({a} {operator} {b})")),
            1 => (function, inner.clone()).prop_map(|(function, a)| format!("({function} ({a}))")),
            1 => (inner.clone(), inner).prop_map(|(a, b)| format!("({a} > 18 [?] {b} [:] 0)")),
        ]
    });
    // A constant rate that is negative would be refused.
    rate.prop_map(|rate| format!("{rate} * (1 + |A()| / 50)"))
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn bounds_hold_and_are_exact_where_a_rate_is_not_ordinary(
        mut texts in prop::collection::vec(rates(), 1..5),
        count in 0..40u32,
        seed: u64,
    ) {
        texts.push(format!("7 * {} / 3", texts[0]));
        let model = model_of(&texts);
        let (graph, scaled_rates) = graph_of(&model);
        let mut walk = Walk::new(&model, &graph, count.into(), seed);
        for _ in 0..600 {
            let bounds = walk.settle();
            for (case, scaled) in model.cases.iter().zip(&scaled_rates) {
                let value = walk.value(&case.rate);
                let high = scaled.scale * bounds[scaled.rate.index()];
                let low = scaled.scale * walk.rates.state(scaled.rate.into()).low;
                let is_right = match value {
                    _ if value.is_nan() => high.is_nan(),
                    _ if value < 0.0 => high < 0.0,
                    // Taking the scale out moves the edges of the range of floats.
                    _ if value != 0.0 && !(1e-300..1e300).contains(&value) => {
                        !(1e-290..1e290).contains(&low) || case.rate.expr.reads.time
                    }
                    0.0 => high < 1e-300 || walk.rates.has_window(scaled.rate.into()),
                    _ => low <= value * (1.0 + 1e-12) && value <= high * (1.0 + 1e-12),
                };
                prop_assert!(is_right, "{value} is not in {low}..={high}");
            }
            let drawn = walk.random.below(bounds.len() as u32) as usize;
            if bounds[drawn] > 0.0 {
                walk.draw(RateId::new(drawn));
            }
            walk.settle();
            walk.move_anything();
        }
    }
}

#[test]
fn rates_that_differ_by_a_constant_are_one() {
    let texts =
        ["0.5 * share", "share / 4", "2 * |t| / all", "|t| * 3 / all", "2 * |t| / (all * 2)"];
    let model = model_of(&texts.map(str::to_owned));
    let (_, scaled) = graph_of(&model);
    let found: Vec<_> = scaled.iter().map(|each| (each.rate.index(), each.scale)).collect();
    assert_eq!(found, [(0, 0.5), (0, 0.25), (1, 2.0), (1, 3.0), (2, 1.0)]);
}

#[test]
fn most_events_evaluate_no_rate() {
    const EVENTS: usize = 20_000;
    let texts: Vec<_> = (1..=30).map(|half| format!("share / ({half}00 + |B()|)")).collect();
    let model = model_of(&texts);
    let (graph, _) = graph_of(&model);
    let mut walk = Walk::new(&model, &graph, 2000.0, 1);
    let mut tests = 0;
    for event in 0..EVENTS {
        walk.settle();
        tests += usize::from(walk.draw(RateId::new(event % texts.len())));
        walk.move_count();
    }
    // Without bands there would be 30 for each event.
    assert!(walk.bounds + tests < EVENTS / 2, "{} bounds and {tests} tests", walk.bounds);
}

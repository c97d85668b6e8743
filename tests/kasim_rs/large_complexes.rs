//! Unary rates on complexes that are large enough for Euler tours, against closed forms. Each check
//! allows five standard errors.

use crate::support::{column, model};

/// An open chain of agents `A`, each with the tests that `more` gives for its place.
fn chain(length: usize, more: impl Fn(usize) -> &'static str) -> String {
    let link =
        |bond: usize| if bond.is_multiple_of(length) { ".".to_owned() } else { bond.to_string() };
    let agent = |place| format!("A(l[{}] r[{}] {})", link(place), link(place + 1), more(place));
    (0..length).map(agent).collect::<Vec<_>>().join(", ")
}

#[track_caller]
fn check_mean(text: &str, time: f64, runs: u64, expected: f64) {
    let model = model(text);
    let simulation = model.simulation().engine("network-free");
    let table = simulation.times([time]).seed(1).ensemble(runs).unwrap();
    let mean = column(&table, "it mean")[0];
    let error = column(&table, "it sd")[0] / (runs as f64).sqrt();
    assert!((mean - expected).abs() <= 5.0 * error, "{mean} ± {error} is not {expected}");
    assert!(error < 0.01 * expected, "an error of {error} would hide a fault");
}

/// Every seventh agent marks the others, at one rate within the horizon and another beyond it.
#[test]
fn a_horizon_on_a_long_chain_has_both_its_rates() {
    const LENGTH: usize = 400;
    let is_kinase = |place: usize| place.is_multiple_of(7);
    let chain = chain(LENGTH, |place| if is_kinase(place) { "s{k}" } else { "" });
    let text = format!(
        "%agent: A(l r s{{u p k}})
        A(s{{k}}), A(s{{u/p}}) @ 0.002 {{0.5:4}}
        %init: 2 {chain}
        %obs: it |A(s{{u}})|"
    );
    let kinases: Vec<_> = (0..LENGTH).filter(|&place| is_kinase(place)).collect();
    let mut expected = 0.0;
    for place in (0..LENGTH).filter(|&place| !is_kinase(place)) {
        let near = kinases.iter().filter(|kinase| kinase.abs_diff(place) <= 4).count();
        let apart = 2 * kinases.len() - near;
        expected += 2.0 * (-0.5 * near as f64 - 0.002 * apart as f64).exp();
    }
    check_mean(&text, 1.0, 100, expected);
}

/// An agent is marked by the end of its chain, for as long as no bond between them has broken.
#[test]
fn a_unary_rate_follows_long_chains_as_they_break() {
    const LENGTH: usize = 1000;
    const BREAKING: f64 = 0.002;
    let chain = chain(LENGTH, |place| if place == 0 { "s{k}" } else { "" });
    let text = format!(
        "%agent: A(l r s{{u p k}})
        A(s{{k}}), A(s{{u/p}}) @ 0 {{1}}
        A(r[1/.]), A(l[1/.]) @ {BREAKING}
        %init: 60 {chain}
        %obs: it |A(s{{p}})|"
    );
    let marked = |place: usize| {
        let rate = 1.0 + BREAKING * place as f64;
        (1.0 - (-rate).exp()) / rate
    };
    check_mean(&text, 1.0, 30, 60.0 * (1..LENGTH).map(marked).sum::<f64>());
}

/// Where no ring may close, the number of chains is a process of births and deaths: each break adds
/// one, and each join takes one away.
#[test]
fn long_chains_that_break_and_join_come_to_their_equilibrium() {
    const AGENTS: usize = 20_000;
    const BREAKING: f64 = 0.02;
    let chain = chain(AGENTS / 20, |_| "");
    let text = format!(
        "%agent: A(l r)
        A(r[./1]), A(l[./1]) @ 1 {{0}}
        A(r[1/.]), A(l[1/.]) @ {BREAKING}
        %init: 20 {chain}
        %obs: it |A(l[.])|"
    );
    // By detailed balance, from one chain upwards.
    let mut weight = 1.0;
    let mut total = 0.0;
    let mut chains = 0.0;
    for count in 1..100 {
        total += weight;
        chains += weight * count as f64;
        weight *= BREAKING * (AGENTS - count) as f64 / ((count + 1) * count) as f64;
    }
    check_mean(&text, 1.5, 350, chains / total);
}

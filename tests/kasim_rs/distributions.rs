//! Distributions against closed forms and solved master equations. Each check allows five standard
//! errors.

use crate::support::{column, exact_simulations, model};

const RUNS: u64 = 6000;

/// Checks the whole distribution at `time` of a whole-valued expression, whose chance of being `k`
/// is `chances[k]`. It is checked on every exact engine and method that can run the model.
#[track_caller]
fn check(rules: &str, quantity: &str, time: f64, chances: &[f64]) {
    let indicators: String = (0..chances.len())
        .map(|k| format!("%obs: 'at most {k}' ({quantity}) < {k}.5 [?] 1 [:] 0\n"))
        .collect();
    let model = model(&format!("{rules}\n{indicators}"));
    let is_polymer = rules.contains("A(l r)");
    for (name, simulation) in
        exact_simulations(&model).take(if is_polymer { 1 } else { usize::MAX })
    {
        let table = simulation.times([time]).seed(1).ensemble(RUNS).unwrap();
        let mut expected = 0.0;
        for (k, chance) in chances.iter().enumerate() {
            expected = f64::min(expected + chance, 1.0);
            let found = column(&table, &format!("at most {k} mean"))[0];
            // The second term lets a tail that is too thin for a normal approximation be hit a few
            // times.
            let allowed =
                5.0 * (expected * (1.0 - expected) / RUNS as f64).sqrt() + 2.0 / RUNS as f64;
            assert!(
                (found - expected).abs() <= allowed,
                "{name}: the chance of at most {k} is {found}, not {expected}"
            );
        }
    }
}

/// Solves the master equation of a chain on `0..states` that starts in 0, with `moves(k, t)` as
/// targets and rates.
fn solve(states: usize, time: f64, moves: impl Fn(usize, f64) -> Vec<(usize, f64)>) -> Vec<f64> {
    let slope = |chances: &[f64], now: f64| {
        let mut slope = vec![0.0; states];
        for (from, (to, rate)) in (0..states)
            .flat_map(|from| moves(from, now).into_iter().map(move |step| (from, step)))
            .filter(|(_, step)| step.0 < states)
        {
            slope[from] -= rate * chances[from];
            slope[to] += rate * chances[from];
        }
        slope
    };
    let along = |chances: &[f64], slope: Vec<f64>, step: f64| {
        chances.iter().zip(slope).map(|(chance, slope)| chance + step * slope).collect::<Vec<_>>()
    };
    let mut chances = (0..states).map(|k| f64::from(k == 0)).collect::<Vec<_>>();
    let step = time / 5000.0;
    for now in (0..5000).map(|steps| f64::from(steps) * step) {
        let middle = along(&chances, slope(&chances, now), step / 2.0);
        chances = along(&chances, slope(&middle, now + step / 2.0), step);
    }
    chances
}

/// A chain that moves one step up or down.
fn birth_death(
    states: usize,
    time: f64,
    up: impl Fn(f64) -> f64,
    down: impl Fn(f64) -> f64,
) -> Vec<f64> {
    solve(states, time, |k, _| vec![(k + 1, up(k as f64)), (k.wrapping_sub(1), down(k as f64))])
}

fn poisson(mean: f64) -> Vec<f64> {
    (0..(3.0 * mean + 10.0) as u32)
        .scan((-mean).exp(), |chance, k| {
            Some(std::mem::replace(chance, *chance * mean / f64::from(k + 1)))
        })
        .collect()
}

fn binomial(trials: u32, chance: f64) -> Vec<f64> {
    let next = |term: f64, k: u32| {
        term * f64::from(trials - k) / f64::from(k + 1) * chance / (1.0 - chance)
    };
    (0..=trials)
        .scan((1.0 - chance).powi(trials as i32), |term, k| {
            Some(std::mem::replace(term, next(*term, k)))
        })
        .collect()
}

#[test]
fn decay_is_binomial() {
    check("%agent: A() %init: 60 A() A()- @ 0.7", "|A()|", 1.0, &binomial(60, (-0.7f64).exp()));
}

#[test]
fn immigration_and_death_are_poisson() {
    check("%agent: A() A()+ @ 30 A()- @ 1", "|A()|", 2.0, &poisson(30.0 * (1.0 - (-2f64).exp())));
}

#[test]
fn binding_follows_its_master_equation() {
    let rules = "%agent: A(x) %agent: B(x) %init: 40 A() %init: 25 B() A(x[.]), B(x[.]) <-> \
                 A(x[1]), B(x[1]) @ 0.03, 0.8";
    check(
        rules,
        "|A(x[_])|",
        0.8,
        &birth_death(26, 0.8, |k| 0.03 * (40.0 - k) * (25.0 - k), |k| 0.8 * k),
    );
}

#[test]
fn dimers_of_few_agents_follow_theirs() {
    let rules = "%agent: A(x) %init: 5 A() A(x[.]), A(x[.]) <-> A(x[1]), A(x[1]) @ 0.2, 0.5";
    check(
        rules,
        "|A(x[_])| / 2",
        0.5,
        &birth_death(3, 0.5, |k| 0.2 * (5.0 - 2.0 * k) * (4.0 - 2.0 * k), |k| k),
    );
}

#[test]
fn most_draws_of_three_different_components_clash() {
    // 4 * 3 * 2 of the 4 * 4 * 4 first draws are events, and a smaller share of the later ones.
    let rules = "%agent: A(s{u p} x y) %init: 4 A() A(s{u/p}), A(s{u} x[.]), A(s{u} y[.]) @ 0.05";
    check(
        rules,
        "|A(s{p})|",
        1.5,
        &birth_death(3, 1.5, |k| 0.05 * (4.0 - k) * (3.0 - k) * (2.0 - k), |_| 0.0),
    );
}

#[test]
fn components_clash_on_an_agent_that_is_the_root_of_neither() {
    let rules = "%agent: H(l r s{u p}) %agent: L(h a b c) %init: 3 L(h[1]), H(l[1] r[2]), L(h[2])
                 L(h[1] a[.] b[.] c[.]), H(l[1] s{u/p}), L(h[2] a[.] b[.] c[.]), H(r[2] s{u}) @ \
                 0.4";
    check(rules, "|H(s{p})|", 1.0, &birth_death(4, 1.0, |k| 0.4 * (3.0 - k) * (2.0 - k), |_| 0.0));
}

#[test]
fn twelve_equal_components_do_not_stall() {
    let rules = format!(
        "%agent: A() %agent: Shell() %init: 23 A() {}Shell()+ @ 1e-15",
        "A()-, ".repeat(12)
    );
    let activity = 1e-15 * (12..=23).map(f64::from).product::<f64>();
    check(&rules, "|Shell()|", 1.0, &[(-activity).exp(), 1.0 - (-activity).exp()]);
}

#[test]
fn a_rule_that_only_clashes_does_not_slow_another() {
    check(
        "%agent: A(x) %agent: B() %init: 1 A() A(x[./1]), A(x[./1]) @ 1e14 B()+ @ 6",
        "|B()|",
        1.0,
        &poisson(6.0),
    );
}

#[test]
fn chains_without_rings_lose_ends_as_they_should() {
    // With k bonds there are 8 - k chains, and the two ends of one chain are the draws that clash.
    let rules = "%agent: A(l r) %init: 8 A() A(r[.]), A(l[.]) <-> A(r[1]), A(l[1]) @ 1.5 {0}, 0.6";
    check(
        rules,
        "|A(r[_])|",
        2.0,
        &birth_death(8, 2.0, |k| 1.5 * (8.0 - k) * (7.0 - k), |k| 0.6 * k),
    );
}

#[test]
fn two_agents_close_a_ring_at_the_unary_rate() {
    let rules = "%agent: A(l r) %init: 2 A() A(r[.]), A(l[.]) <-> A(r[1]), A(l[1]) @ 0.4 {3}, 0.7";
    check(
        rules,
        "|A(r[_])|",
        1.5,
        &birth_death(3, 1.5, |k| if k == 0.0 { 0.8 } else { 3.0 }, |k| 0.7 * k),
    );
}

#[test]
fn a_horizon_parts_the_near_from_the_far() {
    // The enzyme reaches two sites at rate 1, and the third at the binary rate.
    let rules = "%agent: E(r) %agent: S(l r s{u p}) %init: 1 E(r[1]), S(l[1] r[2]), S(l[2] r[3]), \
                 S(l[3]) E(), S(s{u/p}) @ 0.25 {1:2}";
    check(rules, "|S(r[_] s{p})|", 1.0, &binomial(2, 1.0 - (-1f64).exp()));
    check(rules, "|S(r[.] s{p})|", 1.0, &binomial(1, 1.0 - (-0.25f64).exp()));
}

#[test]
fn a_unary_rate_picks_complexes_by_their_pairs() {
    let rules = "%agent: E(r) %agent: S(l r s{u p}) %init: 6 E(r[1]), S(l[1]) %init: 2 E(r[1]), \
                 S(l[1] r[2]), E(r[2]) E(), S(s{u/p}) @ 0 {0.5}";
    check(rules, "|S(r[.] s{p})|", 1.0, &binomial(6, 1.0 - (-0.5f64).exp()));
    check(rules, "|S(r[_] s{p})|", 1.0, &binomial(2, 1.0 - (-1f64).exp()));
}

#[test]
fn rates_that_read_time_are_integrated() {
    check(
        "%agent: A() A()+ @ 4 * (1 + [sin] (5 * [T]))",
        "|A()|",
        2.0,
        &poisson(8.0 + 0.8 * (1.0 - 10f64.cos())),
    );
    check(
        "%agent: A() %init: 30 A() A()- @ [T] ^ 2",
        "|A()|",
        1.5,
        &binomial(30, (-1.125f64).exp()),
    );
    check("%agent: A() A()+ @ [T] [mod] 1 > 0.999 [?] 2000 [:] 0", "|A()|", 3.5, &poisson(6.0));
}

#[test]
fn a_rate_may_read_time_and_counts_together() {
    let chances = solve(60, 2.0, |k, time| {
        vec![
            (k + 1, 30.0 * (-time).exp() / (1.0 + 0.1 * k as f64)),
            (k.wrapping_sub(1), 0.5 * k as f64),
        ]
    });
    check(
        "%agent: A() A()+ @ 30 * [exp] (-[T]) / (1 + 0.1 * |A()|) A()- @ 0.5",
        "|A()|",
        2.0,
        &chances,
    );
}

#[test]
fn a_counter_sets_its_own_rate() {
    let rules =
        "%agent: A(n{=0 / +=6}) %init: 1 A() A(n{=k / +=1}) @ 6 - k  A(n{=k / -=1}) @ 0.5 * k";
    check(
        rules,
        "|A(n{>=2})| + |A(n{>=4})|",
        0.6,
        &binomial(6, (1.0 - (-0.9f64).exp()) / 1.5)
            .chunks(2)
            .map(|pair| pair.iter().sum())
            .take(2)
            .collect::<Vec<f64>>(),
    );
}

#[test]
fn infinite_rules_are_equally_likely_however_many_matches_they_have() {
    let rules = "%agent: A(s{a b c}) %agent: H() %init: 20 A() %init: 50 H() A(s{a/b}) @ inf  \
                 A(s{a/c}), H() @ inf";
    check(rules, "|A(s{b})|", 1.0, &binomial(20, 0.5));
}

#[test]
fn tokens_follow_their_master_equation() {
    check(
        "%token: t | 1 t @ 12  | (-1) t @ |t|",
        "|t|",
        1.0,
        &poisson(12.0 * (1.0 - (-1f64).exp())),
    );
}

#[test]
fn an_updated_rate_may_pass_through_infinity() {
    // All go at time 1, come back at 2, and decay at the new rate from then on.
    let rules = "%agent: A(s{u p}) %var: k 0.1 %init: 30 A() A(s{u/p}) @ k
                 %mod: alarm 1 do $UPDATE k inf; %mod: alarm 2 do $UPDATE k 0.8; $APPLY inf \
                 A(s{p/u});";
    check(rules, "|A(s{u})|", 3.0, &binomial(30, (-0.8f64).exp()));
}

#[test]
fn a_deletion_picks_among_species_by_their_matches() {
    let rules = "%agent: A(s{u p}) %init: 2 A() %init: 3 A(s{p}) %mod: alarm 1 do $DEL 2 A();";
    check(rules, "|A(s{u})|", 2.0, &[0.1, 0.6, 0.3]);
}

#[test]
fn many_channels_of_very_different_rates_keep_their_shares() {
    // Each molecule walks through 40 states, at rates that span twelve powers of ten, and all but
    // one step is quick.
    let states: Vec<_> = (0..=40).map(|state| format!("s{state}")).collect();
    let rate = |step| if step == 17 { 0.9 } else { 10f64.powi(5 + step % 8) };
    let steps: String =
        (0..40).map(|step| format!("A(x{{s{step}/s{}}}) @ {:e}\n", step + 1, rate(step))).collect();
    let rules = format!("%agent: A(x{{{}}}) %init: 4 A()\n{steps}", states.join(" "));
    check(&rules, "|A(x{s40})|", 1.0, &binomial(4, 1.0 - (-0.9f64).exp()));
}

#[test]
fn fast_rules_keep_their_shares_when_their_waits_round_to_nothing() {
    let rules =
        "%agent: A(s{a b c}) A(s{a/b}) @ 1e19 A(s{a/c}) @ 3e19 %mod: alarm 1000 do $ADD 12 A();";
    check(rules, "|A(s{b})|", 1001.0, &binomial(12, 0.25));
}

//! Each approximate engine against `ssa`, on random networks: it must be right, or say that it may
//! not be.
//!
//! `NETWORKS=0..1000 cargo test random_networks -- --nocapture` tries more of them, and prints the
//! counts.

use std::collections::BTreeMap;
use std::fmt::Write;

use kasim_rs::{Model, Table};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{column, model};

const ENGINES: [&str; 7] =
    ["ode", "tau-leap", "implicit-tau-leap", "langevin", "rounding", "slow-scale", "hybrid"];
const RUNS: u64 = 120;
const TIMES: [f64; 2] = [0.7, 2.0];

/// What docs/approximate.md allows a mean and a spread, beyond five standard errors.
const MEAN_ERROR: f64 = 0.03;
const SPREAD_ERROR: f64 = 0.12;

/// In these, noise tips a switch, grows through a steep rate, or is that of a scarce species in a
/// threshold.
const HARD: [u64; 7] = [15, 171, 250, 565, 827, 839, 909];

/// The rate equations describe a network only if its noise is under this share.
const LITTLE_NOISE: f64 = 0.05;

/// Species `X0()`, `X1()` and so on, each near a size of its own.
struct Network {
    random: Xoshiro256PlusPlus,
    sizes: Vec<f64>,
    text: String,
    /// The labels of the rules that are far faster than the rest.
    fast: Vec<String>,
    /// Those of the rules that change only abundant species.
    abundant: Vec<String>,
    rules: usize,
}

impl Network {
    fn new(seed: u64) -> Self {
        let mut network = Self {
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            sizes: Vec::new(),
            text: String::new(),
            fast: Vec::new(),
            abundant: Vec::new(),
            rules: 0,
        };
        for species in 0..network.random.random_range(1..=4) {
            let size = match network.random.random_range(0..6) {
                0 | 1 => network.between(2.0, 20.0),
                2 => network.between(20.0, 200.0),
                _ => network.between(300.0, 1500.0),
            };
            network.sizes.push(size);
            let start = (size * network.pick(&[0.0, 0.3, 1.0, 1.0, 2.0])).round();
            network.line(format!(
                "%agent: X{species}() %init: {start} X{species}() %obs: x{species} |X{species}()|"
            ));
        }
        for species in 0..network.sizes.len() {
            network.add_turnover(species);
        }
        for _ in 0..network.random.random_range(1..=3) {
            network.add_coupling();
        }
        network
    }

    /// Evenly on a logarithmic scale, with three digits.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        format!("{:.2e}", low * (high / low).powf(self.random.random())).parse().unwrap()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    fn line(&mut self, line: String) {
        writeln!(self.text, "{line}").unwrap();
    }

    fn rule(&mut self, sides: String, rate: impl std::fmt::Display) -> String {
        self.rules += 1;
        let label = format!("r{}", self.rules);
        self.line(format!("'{label}' {sides} @ {rate}"));
        let is_changed = |species: usize| {
            ["+", "-"].iter().any(|sign| sides.contains(&format!("X{species}(){sign}")))
        };
        if (0..self.sizes.len()).all(|species| self.sizes[species] >= 300.0 || !is_changed(species))
        {
            self.abundant.push(label.clone());
        }
        label
    }

    /// A rate that gives some three thousand events in a unit of time, if that is fast.
    fn fast_rate(size: f64) -> Option<f64> {
        Some((1500.0 / size).round()).filter(|&rate| rate >= 20.0)
    }

    /// Every species is lost in some way, so that none explodes.
    fn add_turnover(&mut self, species: usize) {
        let x = format!("X{species}()");
        let size = self.sizes[species];
        let rate = self.between(0.3, 3.0);
        match self.random.random_range(0..5) {
            0 => {
                let death = self.between(0.1, 3.0);
                self.rule(format!("{x}, {x}+"), rate + death);
                self.rule(format!("{x}-"), death);
                self.rule(format!("{x}, {x}-"), rate / size);
            }
            1 => {
                let growth = self.pick(&[-0.5, 0.0, 0.4]);
                self.rule(format!("{x}, {x}+"), rate + 0.5 + growth);
                self.rule(format!("{x}-"), rate + 0.5);
            }
            2 if Self::fast_rate(size).is_some() => {
                let rate = Self::fast_rate(size).unwrap();
                let labels =
                    [self.rule(format!("{x}+"), rate * size), self.rule(format!("{x}-"), rate)];
                self.fast.extend(labels);
            }
            _ => {
                self.rule(format!("{x}+"), rate * size);
                self.rule(format!("{x}-"), rate);
            }
        }
    }

    fn add_coupling(&mut self) {
        let [first, second] = [(); 2].map(|()| self.random.random_range(0..self.sizes.len()));
        let [a, b] = [first, second].map(|species| format!("X{species}()"));
        let [size_a, size_b] = [first, second].map(|species| self.sizes[species]);
        let least = size_a.min(size_b);
        let rate = self.between(0.3, 3.0);
        let flux = rate * size_b;
        let level = (size_a * self.between(0.5, 1.5)).round();
        match self.random.random_range(0..10) {
            0 if first != second => {
                let fast = Self::fast_rate(least).filter(|_| self.random.random_bool(0.7));
                let flux = fast.unwrap_or(rate) * least;
                let labels = [
                    self.rule(format!("{a}-, {b}+"), flux / size_a),
                    self.rule(format!("{b}-, {a}+"), flux / size_b),
                ];
                self.fast.extend(labels.into_iter().filter(|_| fast.is_some()));
            }
            1 if first != second => {
                _ = self.rule(format!("{a}-, {b}, {b}+"), rate * least / (size_a * size_b))
            }
            2 if first < second => _ = self.rule(format!("{a}, {b}+"), 0.5 * flux / size_a),
            3 => _ = self.rule(format!("{a}, {b}-"), rate / size_a),
            4 => _ = self.rule(format!("{a}-, {a}-, {b}+"), 0.5 * rate * least / (size_a * size_a)),
            5 => {
                let side = self.pick(&["<", ">"]);
                self.rule(format!("{b}+"), format!("|{a}| {side} {level} [?] {flux} [:] 0"));
            }
            6 => {
                let width = size_a * self.between(0.02, 0.5);
                self.rule(
                    format!("{b}+"),
                    format!("{flux} * [exp] (0 - ((|{a}| - {level}) / {width}) ^ 2)"),
                );
            }
            7 => {
                let side = self.pick(&["<", ">"]);
                let effect = self.pick(&["$ADD", "$DEL"]);
                self.line(format!(
                    "%mod: |{a}| {side} {level} do {effect} {} {b};",
                    (0.5 * size_b).ceil()
                ));
            }
            _ => {
                let power = self.pick(&[-8, -4, -2, -1, 2, 4, 8]);
                self.rule(
                    format!("{b}+"),
                    format!("2 * {flux} / (1 + ((|{a}| + 0.5) / {level}) ^ ({power}))"),
                );
            }
        }
    }
}

/// One observable at one time, on `ssa`.
struct Exact {
    name: String,
    row: usize,
    mean: f64,
    sd: f64,
    kurtosis: f64,
    /// The greatest of its means, and its start.
    peak: f64,
}

fn exact_moments(network: &Network) -> Vec<Exact> {
    let mut text = network.text.clone();
    for species in 0..network.sizes.len() {
        for power in 2..=4 {
            writeln!(text, "%obs: x{species}_{power} |X{species}()| ^ {power}").unwrap();
        }
    }
    let model = model(&text);
    let times = [0.0].into_iter().chain(TIMES);
    let table = model
        .simulation()
        .ssa_method("sorting")
        .times(times)
        .seed(1)
        .ensemble(RUNS)
        .unwrap_or_else(|error| panic!("{error}"));
    let mut moments = Vec::new();
    for name in (0..network.sizes.len()).map(|species| format!("x{species}")) {
        let means = column(&table, &format!("{name} mean"));
        for row in 0..TIMES.len() {
            let mean = means[row + 1];
            let sd = column(&table, &format!("{name} sd"))[row + 1];
            let [second, third, fourth] =
                [2, 3, 4].map(|power| column(&table, &format!("{name}_{power} mean"))[row + 1]);
            let central =
                fourth - 4.0 * mean * third + 6.0 * mean * mean * second - 3.0 * mean.powi(4);
            let peak = means.iter().copied().fold(0.0, f64::max);
            moments.push(Exact {
                name: name.clone(),
                row,
                mean,
                sd,
                kurtosis: central / sd.powi(4),
                peak,
            });
        }
    }
    moments
}

/// What is wrong with a table, if anything is.
fn fault(engine: &str, table: &Table, exact: &Exact) -> Option<String> {
    let Exact { name, row, mean, sd, kurtosis, peak } = exact;
    let found_mean = column(table, &format!("{name} mean"))[*row];
    let found_sd = column(table, &format!("{name} sd"))[*row];
    let noise = (2.0 / RUNS as f64).sqrt();
    // An outcome that comes once in so many runs may be missing from either sample.
    let rare = 5.0 / RUNS as f64;
    if (found_mean - mean).abs() > 5.0 * noise * sd.max(found_sd) + MEAN_ERROR * mean + rare {
        return Some(format!("the mean of {name} at {} is {found_mean}, not {mean}", TIMES[*row]));
    }
    // Fast species lack their own noise, which is stated to be under three times the variance of
    // Poisson, or under 1%.
    let missing = if matches!(engine, "hybrid" | "slow-scale") {
        (3.0 * peak).max((0.01 * peak).powi(2))
    } else {
        0.0
    };
    let allowed = 2.5 * (kurtosis.max(3.0) - 1.0).sqrt() * noise + SPREAD_ERROR;
    let is_too_wide = (found_sd / sd).ln() > allowed;
    let is_too_narrow = ((found_sd * found_sd + missing).sqrt() / sd).ln() < -allowed;
    let is_measurable = *sd > 0.0 && *kurtosis < 10.0 && !matches!(engine, "ode" | "rounding");
    (is_measurable && (is_too_wide || is_too_narrow))
        .then(|| format!("the deviation of {name} at {} is {found_sd}, not {sd}", TIMES[*row]))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Right,
    Warned,
    Refused,
    /// The rate equations are not meant for this much noise.
    TooNoisy,
    SilentlyWrong,
}

fn judge(engine: &str, network: &Network, model: &Model, exact: &[Exact]) -> (Verdict, String) {
    if engine == "ode" && exact.iter().any(|each| each.sd > LITTLE_NOISE * each.mean) {
        return (Verdict::TooNoisy, String::new());
    }
    let mut simulation = model.simulation().engine(engine).times(TIMES).seed(2);
    if engine == "slow-scale" && !network.fast.is_empty() {
        simulation = simulation.fast(&network.fast);
    }
    // Left to itself, it would fire most of these small networks exactly.
    if engine == "hybrid" && !network.abundant.is_empty() {
        simulation = simulation.fast(&network.abundant);
    }
    // Most warnings come in the first runs, which spares the rest.
    let mut table = None;
    for runs in if engine == "ode" { &[2][..] } else { &[4, RUNS] } {
        let tried = match simulation.ensemble(*runs) {
            Ok(tried) => tried,
            Err(error) => return (Verdict::Refused, error.to_string()),
        };
        if let Some(warning) = tried.warnings().iter().find(|line| line.starts_with("warning")) {
            return (Verdict::Warned, warning.clone());
        }
        table = Some(tried);
    }
    let table = table.expect("it has run");
    match exact.iter().find_map(|each| fault(engine, &table, each)) {
        None => (Verdict::Right, String::new()),
        Some(fault) => (Verdict::SilentlyWrong, fault),
    }
}

#[test]
fn every_approximate_engine_is_right_or_warns() {
    let seeds: Vec<u64> = match std::env::var("NETWORKS") {
        Ok(range) => {
            let (first, end) =
                range.split_once("..").expect("NETWORKS is a range, such as 0..1000");
            (first.parse().unwrap()..end.parse().unwrap()).collect()
        }
        Err(_) => (0..10).chain(HARD).collect(),
    };
    let mut counts = BTreeMap::<&str, BTreeMap<Verdict, u64>>::new();
    for &seed in &seeds {
        let network = Network::new(seed);
        let exact = exact_moments(&network);
        let model = model(&network.text);
        for engine in ENGINES {
            let (verdict, reason) = judge(engine, &network, &model, &exact);
            *counts.entry(engine).or_default().entry(verdict).or_default() += 1;
            if let Some(reason) = reason.lines().next() {
                println!("network {seed}, {engine}: {verdict:?}: {reason}");
            }
            if verdict == Verdict::SilentlyWrong {
                println!("{}", network.text);
            }
        }
    }
    for (engine, verdicts) in &counts {
        println!("{engine}: {verdicts:?}");
    }
    let count = |engine: &str, verdict| counts[engine].get(&verdict).copied().unwrap_or(0);
    assert!(ENGINES.iter().all(|engine| count(engine, Verdict::SilentlyWrong) == 0));
    // Warning of everything would be too easy.
    let networks = seeds.len() as u64;
    assert!(
        ["tau-leap", "implicit-tau-leap"]
            .iter()
            .all(|engine| count(engine, Verdict::Right) == networks)
    );
    assert!(2 * count("hybrid", Verdict::Right) + HARD.len() as u64 > networks);
}

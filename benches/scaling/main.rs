//! How the costs of the network-free engine grow: `cargo bench --bench scaling`. Words after `--`
//! choose tables.
//!
//! The cost of an event is the time of a long run less that of a short one, over the events
//! between.

mod models;
#[path = "../support/mod.rs"]
mod support;

use std::fs;

use support::{best, model};
use tempfile::TempDir;

const EVENTS: u64 = 6_000_000;

struct Bench {
    folder: TempDir,
    chosen: Vec<String>,
}

impl Bench {
    /// The words that run a model.
    fn run(&self, text: &str) -> String {
        let path = self.folder.path().join("model.ka");
        fs::write(&path, text).expect("the folder can be written");
        format!("run {} --engine network-free --seed 1", path.display())
    }

    fn nanoseconds(&self, text: &str) -> f64 {
        let run = format!("{} -d {}", self.run(text), self.folder.path().display());
        let [short, long] = [EVENTS / 3, EVENTS / 3 + EVENTS]
            .map(|events| best(&format!("{run} -u event -l {events}")));
        (long.seconds - short.seconds) * 1e9 / EVENTS as f64
    }

    /// Prints a table's head, if it is wanted.
    fn starts(&self, head: &[&str]) -> bool {
        let is_wanted = self.chosen.is_empty()
            || self.chosen.iter().any(|word| head[0].contains(word.as_str()));
        if is_wanted {
            println!("\n| {} |\n|{}", head.join(" | "), " --- |".repeat(head.len()));
        }
        is_wanted
    }

    fn costs(&self, axis: &str, models: impl IntoIterator<Item = (impl ToString, String)>) {
        if self.starts(&[axis, "Nanoseconds for each event", "Times the first"]) {
            let mut first = None;
            for (name, text) in models {
                let cost = self.nanoseconds(&text);
                println!(
                    "| {} | {cost:.0} | {:.2} |",
                    name.to_string(),
                    cost / *first.get_or_insert(cost)
                );
            }
        }
    }

    fn species(&self, text: &str) -> usize {
        let run = self.run(&format!("{text} %mod: [E] = {EVENTS} do $SNAPSHOT \"end.ka\";"));
        let output = TempDir::new_in(&self.folder).expect("the folder can be written");
        best(&format!("{run} -u event -l {EVENTS} -d {}", output.path().display()));
        let snapshot =
            fs::read_to_string(output.path().join("end.ka")).expect("the run takes a snapshot");
        snapshot.matches("%init").count()
    }

    fn loading(&self, name: &str, sizes: [usize; 3], model: fn(usize) -> String) {
        if self.starts(&[
            &format!("Loading {name}: rules"),
            "Seconds",
            "Microseconds for each rule",
        ]) {
            for rules in sizes {
                let seconds = best(&format!("{} -l 0", self.run(&model(rules)))).seconds;
                println!("| {rules} | {seconds:.3} | {:.0} |", seconds * 1e6 / rules as f64);
            }
        }
    }
}

fn main() {
    let chosen = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let bench = Bench { folder: TempDir::new().expect("there is a temporary folder"), chosen };
    let egfr =
        fs::read_to_string(model("egfr")).expect("cargo runs benchmarks in the project's folder");
    let egfr = |agents: u32| {
        egfr.replace("%var: scale 1\n", &format!("%var: scale {}\n", f64::from(agents) / 1e5))
    };

    let phosphoforms = [1e-4, 0.02, 1.0].into_iter().map(models::phosphoforms);
    bench.costs("Species", phosphoforms.map(|text| (bench.species(&text), text)));
    bench.costs("Agents", [10_000, 100_000, 1_000_000].map(|agents| (agents, egfr(agents))));
    bench.costs("Rules", [100, 1000, 10_000].map(|rules| (rules, models::kinases(rules))));
    let rates = [
        ("Constant", "", ""),
        ("No rings", "{0}", ""),
        ("Unary", "{0.1}", ""),
        ("Timed", "", "+ 0.5 * [sin] [T]"),
    ];
    bench.costs(
        "Rates",
        rates.map(|(name, joining, breaking)| (name, models::chains(joining, breaking))),
    );
    bench.costs("Observables", [1, 1000].map(|count| (count, models::observed(count))));
    bench.costs(
        "States of one agent: rules",
        [16, 1024].map(|rules| (rules, models::ring_of_states(rules))),
    );
    bench.costs("Partners of one site: rules", [10, 1000].map(|rules| (rules, models::hub(rules))));
    bench.costs(
        "Sites of one agent: rules",
        [10, 1000].map(|rules| (rules, models::many_sites(rules))),
    );
    bench.costs("Waiting interventions", [10, 10_000].map(|count| (count, models::waiting(count))));
    bench.costs(
        "Variables beside an update",
        [10, 1000].map(|count| (count, models::updated(count))),
    );

    let recorded = [("None", ""), ("$DIN", "%mod: [true] do $DIN \"din.json\" [true];")];
    bench.costs("Recording", recorded.map(|(name, line)| (name, models::kinases(100) + line)));
    bench.costs("Repeated switches", [(2, models::thermostat())]);
    bench.costs(
        "Towns that infect each other",
        [4, 16, 64].map(|towns| (towns, models::towns(towns))),
    );
    bench.costs("Crowded strains", [10, 1000].map(|strains| (strains, models::crowding(strains))));
    bench.costs("Enzymes on one token", [9, 300].map(|count| (count, models::shared_fuel(count))));
    bench.costs(
        "Single promoters: rules",
        [100, 10_000].map(|rules| (rules, models::promoters(rules))),
    );
    bench.costs(
        "Length of filaments",
        [20, 2000].map(|length| (length, models::filaments(length, "{0.01}"))),
    );
    bench.costs(
        "Receptors in a gel without rings",
        [300, 30_000].map(|count| (count, models::gel(count, "{0}"))),
    );
    bench.costs(
        "Length under a horizon",
        [20, 2000].map(|length| (length, models::spreading_marks(length))),
    );

    if bench.starts(&["Loading chain lengths", "Seconds"]) {
        for longest in [75, 150, 300] {
            let seconds =
                best(&format!("{} -l 0", bench.run(&models::chain_lengths(longest)))).seconds;
            println!("| {longest} | {seconds:.3} |");
        }
    }
    bench.loading("a network", [1000, 10_000, 100_000], models::kinases);
    bench.loading("partners of one site", [200, 2000, 20_000], models::hub);
    if bench.starts(&["Memory: agents", "Peak megabytes"]) {
        let usage = best(&format!("{} -u event -l {}", bench.run(&egfr(10_000_000)), 5 * EVENTS));
        println!("| 10000000 | {:.0} |", usage.megabytes);
    }
    if bench.starts(&["Short runs of 10,000 rules", "Seconds"]) {
        let run = bench.run(&models::kinases(10_000));
        for runs in [1, 1000] {
            println!(
                "| {runs} | {:.2} |",
                best(&format!("{run} -l 0.001 --runs {runs} --jobs 1")).seconds
            );
        }
    }
}

//! How ensembles scale with cores and with runs: `cargo bench --bench ensembles`.

mod support;

use support::{Usage, best, model};

fn ensemble(name: &str, options: &str) -> Usage {
    best(&format!("run {} {options} --seed 1", model(name)))
}

fn main() {
    println!(
        "| Ensemble | Seconds on one core | On two | Times as fast |\n| --- | --- | --- | --- |"
    );
    for (name, options) in
        [("egfr", "-l 300 --var scale=0.1 --runs 100"), ("first", "-l 100 --runs 20000")]
    {
        let [one, two] =
            [1, 2].map(|jobs| ensemble(name, &format!("{options} --jobs {jobs}")).seconds);
        println!("| `{name} {options}` | {one:.2} | {two:.2} | {:.2} |", one / two);
    }
    println!("\n| Runs of `first -l 1` | Peak megabytes |\n| --- | --- |");
    for runs in [1000, 10_000, 100_000] {
        println!("| {runs} | {:.1} |", ensemble("first", &format!("-l 1 --runs {runs}")).megabytes);
    }
}

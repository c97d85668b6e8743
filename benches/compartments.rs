//! How the cost of an event grows with the compartments and with the reactions:
//! `cargo bench --bench compartments`.
//!
//! A cost is the time of a long run less that of a short one, over the events between. Each is the
//! least of some tries.

use std::fmt::Write;
use std::time::Instant;

use kasim_rs::Model;

const EVENTS: u64 = 4_000_000;
const TRIES: usize = 5;

/// Binding and diffusion in a row, where each event changes a volume.
fn row(compartments: usize) -> String {
    format!(
        "%agent: A(b) %agent: B(a)
         %compartment: row[{compartments}] volume 1
         %volume: A(b[.]) 0.01
         %volume: B() 0.02
         %init: 50 A(), B() in row
         A(b[.]), B(a[.]) <-> A(b[1]), B(a[1]) @ 0.05, 1
         %transport: A() row -> neighbours @ 0.5"
    )
}

/// A ring of species of different volumes in 100 compartments. Each turns into the next, alone or
/// with its help.
fn ring(reactions: usize) -> String {
    let mut text = "%compartment: cell[100] volume 1\n".to_owned();
    let species = reactions / 2;
    for (this, next) in (0..species).map(|this| (this, (this + 1) % species)) {
        let volume = (1.0 + this as f64 / species as f64) / (50 * species) as f64;
        _ = writeln!(
            text,
            "%agent: S{this}() %volume: S{this}() {volume} %init: 50 S{this}() in cell"
        );
        _ = writeln!(text, "S{this}()-, S{next}()+ @ 1 S{this}()-, S{next}(), S{next}()+ @ 0.01");
    }
    text
}

fn nanoseconds(text: &str) -> f64 {
    let model = Model::parse(text).expect("the model is sound");
    let seconds = |events| {
        let once = |_| {
            let started = Instant::now();
            model.simulation().events(events).seed(1).run().expect("the run ends well");
            started.elapsed().as_secs_f64()
        };
        (0..TRIES).map(once).fold(f64::INFINITY, f64::min)
    };
    (seconds(EVENTS + EVENTS / 4) - seconds(EVENTS / 4)) * 1e9 / EVENTS as f64
}

fn table(what: &str, sizes: &[usize], model: fn(usize) -> String) {
    println!("| {what} | Nanoseconds for each event | Times the first |\n| --- | --- | --- |");
    let mut first = None;
    for &size in sizes {
        let cost = nanoseconds(&model(size));
        println!("| {size} | {cost:.0} | {:.2} |", cost / *first.get_or_insert(cost));
    }
    println!();
}

fn main() {
    table("Compartments", &[100, 1000, 10_000, 100_000], row);
    table("Reactions", &[10, 100, 1000], ring);
}

//! The bundled models do what their comments say.

use kasim_rs::Model;

use crate::support::{Folder, column};

fn bundled(name: &str) -> String {
    Folder::with("").run(&format!("example {name}")).succeeds().out
}

#[test]
fn every_model_is_listed_and_printed_and_runs() {
    let folder = Folder::with("");
    let listing = folder.run("example").succeeds().out;
    let mut names: Vec<_> = listing.lines().map(|line| format!("{}.ka", line.split(' ').next().unwrap())).collect();
    names.sort();
    assert_eq!(names, folder.list(concat!(env!("CARGO_MANIFEST_DIR"), "/kappa")));
    for name in names {
        folder.write("model.ka", bundled(&name));
        assert!(!folder.run("run model.ka -l 1").succeeds().err.contains("warning"), "{name}");
    }
    folder.run("example egrf").ends(2, "did you mean `egfr`?");
}

#[test]
fn erk_gives_a_pulse_that_feedback_ends() {
    let erk = |feedback| {
        let model = Model::loader().var("scale", 0.1).var("feedback", feedback).parse(&bundled("egfr")).unwrap();
        column(&model.simulation().times([30.0, 400.0, 1500.0]).seed(1).ensemble(4).unwrap(), "active ERK mean")
    };
    let (pulse, sustained) = (erk(1.0), erk(0.0));
    assert!(pulse[0] < 20.0 && pulse[1] > 400.0 && pulse[2] < pulse[1] / 4.0, "{pulse:?}");
    assert!(sustained[2] > 0.8 * sustained[1], "{sustained:?}");
}

#[test]
fn all_six_sites_respond_more_sharply_than_one() {
    let table = Model::parse(&bundled("multisite")).unwrap().simulation().times([200.0, 400.0]).seed(1).run().unwrap();
    let gain = |name| column(&table, name)[1] / column(&table, name)[0];
    assert!(gain("share of sites") < 2.0 && gain("all six") > 3.5);
}

/// How often a series swings from below a third of its range to above two thirds, and that range.
fn swings(series: &[f64]) -> (usize, f64) {
    let (least, most) =
        series.iter().fold((f64::MAX, f64::MIN), |(least, most), &value| (least.min(value), most.max(value)));
    let mut ends: Vec<_> = series
        .iter()
        .map(|value| (3.0 * (value - least) / (most - least)).min(2.0) as u8)
        .filter(|&third| third != 1)
        .collect();
    ends.dedup();
    (ends.windows(2).filter(|pair| pair == &[0, 2]).count(), most - least)
}

#[test]
fn kaic_keeps_a_daily_rhythm_only_with_shuffling() {
    let late = |model: &Model, engine| {
        let table = model.simulation().engine(engine).until(240.0).period(0.5).seed(1).run().unwrap();
        swings(&column(&table, "phosphorylation")[240..])
    };
    let model = Model::parse(&bundled("kaic")).unwrap();
    for engine in ["ode", "rounding", "tau-leap"] {
        let (cycles, range) = late(&model, engine);
        assert!((4..=6).contains(&cycles) && range > 0.4, "{engine}: {cycles} cycles over {range}");
    }
    assert!(late(&Model::loader().var("shuffle", 0.0).parse(&bundled("kaic")).unwrap(), "ode").1 < 0.02);
}

#[test]
fn the_cell_cycle_goes_on_and_no_two_runs_keep_time() {
    let model = Model::parse(&bundled("cell-cycle")).unwrap();
    let kinase = |seed| {
        column(&model.simulation().engine("hybrid").until(300.0).period(1.0).seed(seed).run().unwrap(), "kinase")
    };
    let (one, other) = (kinase(1), kinase(2));
    assert!([&one, &other].iter().all(|series| (6..=16).contains(&swings(series).0) && swings(series).1 > 50_000.0));
    assert!(one.iter().zip(&other).any(|(a, b)| (a - b).abs() > 30_000.0));
}

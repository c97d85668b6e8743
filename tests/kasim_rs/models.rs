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
    let mut names: Vec<_> =
        listing.lines().map(|line| format!("{}.ka", line.split(' ').next().unwrap())).collect();
    names.sort();
    assert_eq!(names, folder.list(concat!(env!("CARGO_MANIFEST_DIR"), "/kappa")));
    for name in names {
        folder.write("model.ka", bundled(&name));
        let flags = match name.as_str() {
            "calcium.ka" => "-l 0.001 --engine hybrid",
            "actin.ka" | "cascade.ka" => "-l 0.1",
            _ => "-l 1",
        };
        assert!(
            !folder.run(&format!("run model.ka {flags}")).succeeds().err.contains("warning"),
            "{name}"
        );
    }
    folder.run("example egrf").ends(2, "did you mean `egfr`?");
}

#[test]
fn erk_gives_a_pulse_that_feedback_ends() {
    let erk = |feedback| {
        let model = Model::loader()
            .var("scale", 0.1)
            .var("feedback", feedback)
            .parse(&bundled("egfr"))
            .unwrap();
        column(
            &model.simulation().times([30.0, 400.0, 1500.0]).seed(1).ensemble(4).unwrap(),
            "active ERK mean",
        )
    };
    let pulse = erk(1.0);
    let sustained = erk(0.0);
    assert!(pulse[0] < 20.0 && pulse[1] > 400.0 && pulse[2] < pulse[1] / 4.0, "{pulse:?}");
    assert!(sustained[2] > 0.8 * sustained[1], "{sustained:?}");
}

#[test]
fn all_six_sites_respond_more_sharply_than_one() {
    let table = Model::parse(&bundled("multisite"))
        .unwrap()
        .simulation()
        .times([200.0, 400.0])
        .seed(1)
        .run()
        .unwrap();
    let gain = |name| column(&table, name)[1] / column(&table, name)[0];
    assert!(gain("share of sites") < 2.0 && gain("all six") > 3.5);
}

/// How often a series swings from below a third of its range to above two thirds, and that range.
fn swings(series: &[f64]) -> (usize, f64) {
    let (least, most) = series
        .iter()
        .fold((f64::MAX, f64::MIN), |(least, most), &value| (least.min(value), most.max(value)));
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
        let simulation = model.simulation().engine(engine);
        let table = simulation.until(240.0).period(0.5).seed(1).run().unwrap();
        swings(&column(&table, "phosphorylation")[240..])
    };
    let model = Model::parse(&bundled("kaic")).unwrap();
    for engine in ["ode", "rounding", "tau-leap"] {
        let (cycles, range) = late(&model, engine);
        assert!((4..=6).contains(&cycles) && range > 0.4, "{engine}: {cycles} cycles over {range}");
    }
    assert!(
        late(&Model::loader().var("shuffle", 0.0).parse(&bundled("kaic")).unwrap(), "ode").1 < 0.02
    );
}

#[test]
fn the_cell_cycle_goes_on_and_no_two_runs_keep_time() {
    let model = Model::parse(&bundled("cell-cycle")).unwrap();
    let kinase = |seed| {
        column(
            &model.simulation().engine("hybrid").until(300.0).period(1.0).seed(seed).run().unwrap(),
            "kinase",
        )
    };
    let one = kinase(1);
    let other = kinase(2);
    assert!(
        [&one, &other]
            .iter()
            .all(|series| (6..=16).contains(&swings(series).0) && swings(series).1 > 50_000.0)
    );
    assert!(one.iter().zip(&other).any(|(a, b)| (a - b).abs() > 30_000.0));
}

/// The last row of one run.
fn last(name: &str, engine: &str, time: f64) -> impl Fn(&str) -> f64 {
    let table = Model::parse(&bundled(name))
        .unwrap()
        .simulation()
        .engine(engine)
        .times([time])
        .seed(1)
        .run()
        .unwrap();
    move |name| column(&table, name)[0]
}

#[test]
fn the_cell_swells_until_the_salt_balances() {
    // The cell has 1 in 11 of the salt, and so comes to have as much of the whole volume of 105.
    let exact = last("osmosis", "auto", 20.0);
    let mean = last("osmosis", "ode", 40.0);
    assert!(
        (mean("cell volume") - 105.0 / 11.0).abs() < 1e-4
            && (exact("cell volume") - 105.0 / 11.0).abs() < 1.5
    );
    assert!((mean("salt inside") - mean("salt outside")).abs() < 1e-3);
}

#[test]
fn cells_multiply_at_a_steady_size_until_the_food_is_gone() {
    let end = last("growth", "auto", 24.0);
    assert!(
        end("cells") > 300.0 && (1.0..2.0).contains(&end("mean volume")) && end("food") < 5000.0
    );
}

#[test]
fn receptors_gather_in_vesicles_that_have_fused() {
    let end = last("endocytosis", "auto", 30.0);
    assert!(
        end("in vesicles") > 5.0 * end("vesicles")
            && end("at the surface") + end("in vesicles") < 2000.0
    );
}

#[test]
fn the_morphogen_falls_off_as_its_rates_say() {
    let end = last("morphogen", "ode", 200.0);
    let length = 1.0 / (1.0f64 + 0.1 / (2.0 * 10.0)).acosh();
    let shape = |cell: f64| ((49.5 - cell) / length).cosh();
    assert!((end("morphogen[20]") / end("morphogen[0]") - shape(20.0) / shape(0.0)).abs() < 1e-5);
}

#[test]
fn a_puff_of_calcium_stays_near_its_channels() {
    let model = Model::parse(&bundled("calcium")).unwrap();
    let table = model.simulation().engine("hybrid").until(0.3).period(0.01).seed(1).run().unwrap();
    let peak = |name| column(&table, name).into_iter().fold(0.0, f64::max);
    assert!(peak("open") >= 5.0 && column(&table, "open").iter().all(|open| open.fract() == 0.0));
    assert!(peak("at the cluster") > 0.4 && peak("calcium_map[0][0]") < 0.11);
}

#[test]
fn the_cascade_is_the_same_tracked_mixed_and_counted() {
    let means = |enzymes, metabolites, runs| {
        let model = Model::loader()
            .var("enzymes", enzymes)
            .var("metabolites", metabolites)
            .parse(&bundled("cascade"));
        let table = model.unwrap().simulation().times([1.5]).seed(1).ensemble(runs).unwrap();
        ["s1", "s2", "s3"]
            .map(|name| ["mean", "sd"].map(|what| column(&table, &format!("{name} {what}"))[0]))
    };
    let counted = means(0.0, 0.0, 4000);
    for (metabolites, runs) in [(0.0, 200), (1.0, 30)] {
        for ([mean, _], [exact, sd]) in means(1.0, metabolites, runs).into_iter().zip(counted) {
            assert!((mean - exact).abs() < 5.0 * sd / (runs as f64).sqrt(), "{mean}, not {exact}");
        }
    }
}

//! Complexes in space: they cross membranes at their rates, and a run says so if they cannot meet
//! or cross as asked.

use crate::particles::{Comparison, time_average};
use crate::support::{Folder, column, model};

/// A chain of this many agents `A(l r)`.
fn chain(length: usize) -> String {
    let link = |number: usize| {
        if number == 0 || number == length { ".".to_owned() } else { number.to_string() }
    };
    let agents: Vec<_> =
        (0..length).map(|place| format!("A(l[{}] r[{}])", link(place), link(place + 1))).collect();
    agents.join(", ")
}

/// A vesicle of this shape in a cell, and the same two compartments well mixed.
fn vesicle(shape: &str, stiffness: &str) -> Comparison {
    Comparison {
        spatial: format!(
            "%space: sphere diameter 1 %compartment: cell %compartment: vesicle {shape} at 0.05 0 0
             %particle: A() radius 0.02 diffusion 8 {stiffness}"
        ),
        mixed: "%compartment: cell %compartment: vesicle".to_owned(),
        // A crossing has its rate at any stride, and long ones save time.
        step: Some(5e-4),
        ..Comparison::default()
    }
}

#[test]
fn a_rod_leaves_a_vesicle_at_the_rate_of_its_transport() {
    // The rod is 0.2 long, so it has less than half of the vesicle to move in.
    let rules = format!(
        "%agent: A(l r) %init: 2 {} in vesicle %obs: x |A(l[.]) in vesicle|
         %transport: A(l[.]) vesicle -> cell @ 10 * scale",
        chain(6)
    );
    Comparison { time: 0.1, runs: 7000, ..vesicle("sphere diameter 0.5", "straight") }
        .check(&rules);
}

#[test]
fn the_two_rates_of_a_transport_share_out_complexes_of_any_shape() {
    for (shape, length, stiffness) in [
        ("sphere diameter 0.8", 2, ""),
        ("box 0.5 0.4 0.3", 5, ""),
        ("capsule length 0.7 diameter 0.3", 5, "straight"),
    ] {
        let rules = format!(
            "%agent: A(l r) %init: 2 {} in cell {}
             %transport: A(l[.]) cell <-> vesicle @ 15 * scale, 45",
            chain(length),
            time_average("|A(l[.]) in vesicle|", 0.025, 0.2)
        );
        Comparison { time: 7.0, runs: 120, ..vesicle(shape, stiffness) }.check(&rules);
    }
}

#[test]
fn complexes_that_form_during_the_run_are_shared_out_alike() {
    // Each A takes up a load and drops it again, and crosses at the same rates with and without it.
    let rules = format!(
        "%agent: A(x) %agent: Load(x) %init: 3 A() in cell {}
         A(x[./1]), Load(x[1])+ @ 3
         Load()- @ 1
         %transport: A() cell <-> vesicle @ 5 * scale, 15",
        time_average("|A() in vesicle|", 0.05, 0.5)
    );
    let mut comparison = Comparison { time: 20.0, runs: 60, ..vesicle("sphere diameter 0.8", "") };
    comparison.spatial += "%particle: Load() radius 0.03 diffusion 8";
    comparison.check(&rules);
}

#[test]
fn the_tip_of_a_turning_rod_collides_at_the_rate_of_its_rule() {
    // A stride is shorter than a diameter, so the swing of the tip adds to its collisions. These
    // use nothing up.
    let space = "%space: box 1.2 1.2 1.2
        %particle: A() radius 0.02 diffusion 1 straight %particle: B() radius 0.02 diffusion 0";
    let rules = format!(
        "%agent: A(l r) %agent: B() %token: touches %init: 10 {} %init: 200 B() %obs: x |touches|
         A(r[.]), B() | 1 touches @ 0.25 * scale",
        chain(5)
    );
    Comparison {
        spatial: space.to_owned(),
        time: 0.4,
        runs: 150,
        step: Some(1e-4),
        ..Comparison::default()
    }
    .check(&rules);
}

fn warnings(text: &str, time: f64) -> String {
    let model = model(&format!("{text} %obs: clock [T]"));
    let table = model
        .simulation()
        .until(time)
        .period(time)
        .seed(1)
        .run()
        .unwrap_or_else(|error| panic!("{error}"));
    table.warnings().join("\n")
}

/// Binding asks for a hundredth of what diffusion gives the bare agents. `mobility` is the
/// diffusion of a load.
fn binding(mobility: f64, more: &str) -> String {
    format!(
        "%agent: K(s load) %agent: S(k load y{{loose stuck}}) %agent: Load(x) %space: box 0.6 \
         0.6 0.6
         %particle: K() radius 0.006 diffusion 1 %particle: S() radius 0.006 diffusion 1
         %particle: S(y{{stuck}}) diffusion 0.002 %particle: Load() radius 0.006 diffusion \
         {mobility}
         'bind' K(s[.]), S(k[.]) <-> K(s[1]), S(k[1]) @ 0.015, 5
         {more}"
    )
}

#[test]
fn diffusion_is_judged_for_the_bodies_that_are_present() {
    let loaded = "%init: 40 K(load[1]), Load(x[1]), S(load[2]), Load(x[2])";
    let loading =
        "%init: 40 K(), S() K(load[./1]), Load(x[1])+ @ 40  S(load[./1]), Load(x[1])+ @ 40";
    let loaded_late = "%init: 40 K(), S()
        %mod: [T] > 0.25 do $APPLY inf K(load[./1]), Load(x[1])+; $APPLY inf S(load[./1]), \
        Load(x[1])+;";
    for start in [loaded, loading, loaded_late] {
        for mobility in [0.004, 0.0] {
            assert!(
                warnings(&binding(mobility, start), 0.3).contains("diffusion slows rule 'bind'"),
                "{mobility}: {start}"
            );
        }
        assert_eq!(warnings(&binding(1.0, start), 0.3), "", "{start}");
    }
    let stuck = "%init: 40 K(load[1]), Load(x[1]), S(y{stuck})";
    assert!(warnings(&binding(0.004, stuck), 0.3).contains("diffusion slows rule 'bind'"));
}

#[test]
fn slow_bodies_with_quick_partners_get_no_warning() {
    let one_side = "%init: 40 K(load[1]), Load(x[1]), S()";
    let a_few_of_each =
        "%init: 60 K(), S() %init: 3 K(load[1]), Load(x[1]), S(load[2]), Load(x[2])";
    for start in [one_side, a_few_of_each] {
        assert_eq!(warnings(&binding(0.0, start), 0.3), "", "{start}");
    }
}

#[test]
fn a_complex_that_needs_a_shorter_step_gets_it() {
    let text = binding(1e-4, "%init: 300 K(load[1]), Load(x[1]), S(load[2]), Load(x[2])");
    let folder = Folder::with(text);
    folder.run("run model.ka -l 0.1 -p 0.1 --seed 1").ends(0, "diffusion slows rule 'bind'");
    folder
        .run("run model.ka -l 0.1 -p 0.1 --seed 1 --step 2e-4")
        .ends(1, "is too fast for a step of 2e-4 s");
}

#[test]
fn cargo_that_cannot_cross_is_warned_of() {
    let cargo = |agents: &str| {
        format!(
            "%agent: A(l r) %agent: Anchor(a) %space: sphere diameter 1
             %compartment: cell %compartment: vesicle sphere diameter 0.3 at 0 0 0
             %particle: A() radius 0.02 diffusion 4 straight %particle: Anchor() radius 0.02 \
             diffusion 0
             %transport: 'enter' A(l[.]) cell -> vesicle @ 0.1 %init: 5 {agents} in cell"
        )
    };
    assert_eq!(warnings(&cargo(&chain(3)), 0.05), "");
    assert!(warnings(&cargo(&chain(10)), 0.05).contains("too large to cross"));
    assert!(
        warnings(&cargo("A(r[1]), Anchor(a[1])"), 0.05).contains("diffusion slows rule 'enter'")
    );
}

#[test]
fn an_agent_that_its_complex_buries_is_warned_of() {
    // A small agent sits between two large ones, where the enzyme cannot reach it.
    let sandwich = |radius: f64| {
        format!(
            "%agent: S(a b y{{u p}}) %agent: Wall(s) %agent: E() %space: box 1 1 1
             %particle: S() radius 0.002 diffusion 2 straight %particle: Wall() radius {radius} \
             diffusion 2
             %particle: E() radius 0.02 diffusion 0.01
             %init: 10 Wall(s[1]), S(a[1] b[2]), Wall(s[2]) %init: 10 E()
             'mark' S(y{{u/p}}), E() @ 0.005 %obs: marked |S(y{{p}})|"
        )
    };
    assert_eq!(warnings(&sandwich(0.002), 0.02), "");
    assert!(warnings(&sandwich(0.05), 0.02).contains("shield the agents that must touch"));
    // The warning is true: a well-mixed volume would have marked six of the ten, on average.
    let table = model(&sandwich(0.05).replace("@ 0.005", "@ 0.5"))
        .simulation()
        .times([0.2])
        .seed(1)
        .run()
        .unwrap();
    assert!(column(&table, "marked")[0] < 3.0);
}

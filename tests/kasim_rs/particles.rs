//! Particles in space against closed forms and the exact engines.

use std::collections::BTreeMap;

use crate::support::{Folder, column, model};

/// One line of a frame.
#[derive(Clone, Debug)]
pub struct Bead {
    pub at: [f64; 3],
    pub radius: f64,
    pub complex: u32,
    pub room: String,
}

/// The frames of an extended XYZ file.
pub fn frames(text: &str) -> Vec<Vec<Bead>> {
    let mut lines = text.lines();
    let mut frames = Vec::new();
    while let Some(count) = lines.next() {
        assert!(lines.next().unwrap().contains("Properties=species:S:1:pos:R:3"));
        let bead = |line: &str| {
            let words: Vec<_> = line.split(' ').collect();
            let number = |place: usize| words[place].parse().unwrap();
            let room = words.get(6).unwrap_or(&"").to_string();
            Bead {
                at: [1, 2, 3].map(number),
                radius: number(4),
                complex: words[5].parse().unwrap(),
                room,
            }
        };
        frames.push(lines.by_ref().take(count.parse().unwrap()).map(bead).collect());
    }
    frames
}

/// A frame at 0 and at each multiple of the period.
fn film(text: &str, period: f64, flags: &str) -> Vec<Vec<Bead>> {
    let folder =
        Folder::with(format!("{text} %mod: alarm {period} do $SNAPSHOT \"f.xyz\"; repeat [true]"));
    folder.run(&format!("run model.ka --seed 1 {flags}")).succeeds();
    frames(&folder.read("f.xyz"))
}

pub fn complexes(frame: &[Bead]) -> impl Iterator<Item = Vec<&Bead>> {
    let mut complexes = BTreeMap::<_, Vec<_>>::new();
    for bead in frame.iter() {
        complexes.entry(bead.complex).or_default().push(bead);
    }
    complexes.into_values()
}

pub fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

fn assert_apart(frame: &[Bead]) {
    for (place, a) in frame.iter().enumerate() {
        for b in frame[..place].iter().filter(|b| b.complex != a.complex) {
            assert!(distance(a.at, b.at) > a.radius + b.radius - 1e-6, "{a:?} overlaps {b:?}");
        }
    }
}

/// Sets some rules in a space against the same rules in a well-mixed volume.
#[derive(Default)]
pub struct Comparison {
    /// What each of the two models has besides the rules.
    pub spatial: String,
    pub mixed: String,
    pub time: f64,
    pub runs: u64,
    pub step: Option<f64>,
}

impl Comparison {
    /// The means of `x` must agree within five standard errors and a quarter of what a change of
    /// 10% in the variable `scale` does. And the runs must be so many that such a change would not
    /// pass.
    #[track_caller]
    pub fn check(&self, rules: &str) {
        let mean = |setting: &str, scale: f64, runs: u64, step: Option<f64>| {
            let model = model(&format!("{setting} {rules} %var: scale {scale}"));
            let mut simulation = model.simulation().times([self.time]).seed(1);
            if let Some(step) = step {
                simulation = simulation.step(step);
            }
            let table = simulation.ensemble(runs).unwrap_or_else(|error| panic!("{error}"));
            (column(&table, "x mean")[0], column(&table, "x sd")[0].powi(2) / runs as f64)
        };
        let (found, variance) = mean(&self.spatial, 1.0, self.runs, self.step);
        let [(exact, exact_variance), (slower, _), (faster, _)] =
            [1.0, 0.9, 1.1].map(|scale| mean(&self.mixed, scale, 20 * self.runs, None));
        let shift = (slower - exact).abs().min((faster - exact).abs());
        let allowed = 5.0 * (variance + exact_variance).sqrt() + shift / 4.0;
        assert!(
            (found - exact).abs() < allowed,
            "{found}, not {exact} within {allowed}, for {rules}"
        );
        assert!(
            allowed < shift,
            "a rate 10% off moves the mean by {shift}, and {allowed} is allowed, for {rules}"
        );
    }
}

/// Makes `x` the sum of an expression over evenly spaced times, which tells more of an equilibrium
/// than its last value.
pub fn time_average(expression: &str, period: f64, after: f64) -> String {
    format!(
        "%token: sum %obs: x |sum| %mod: alarm {period} [T] > {after} do sum <- |sum| + \
         {expression}; repeat [true]"
    )
}

#[test]
fn the_mean_squared_displacement_is_six_d_t_and_complexes_are_slower() {
    // The second crowd is large enough to be sorted on the way.
    for (agents, copies, size) in [("A()", 3000, 1), ("A(x[1]), A(x[1])", 5000, 2)] {
        let text = format!(
            "%agent: A(x) %space: box 200 200 200 %particle: A() radius 0.001 diffusion 0.5 \
             %init: {copies} {agents}"
        );
        let film = film(&text, 0.05, "-l 0.1 --step 0.001");
        for (frame, time) in [(1, 0.05), (2, 0.1)] {
            let squares =
                film[0].iter().zip(&film[frame]).map(|(a, b)| distance(a.at, b.at).powi(2));
            let ratio = squares.sum::<f64>()
                / f64::from(copies * size)
                / (6.0 * 0.5 * time / f64::from(size).cbrt());
            // A square of a normal vector in three dimensions has a relative variance of 2/3.
            assert!(
                (ratio - 1.0).abs() < 5.0 * (2.0 / 3.0 / f64::from(copies)).sqrt(),
                "{agents}: {ratio}"
            );
        }
    }
}

#[test]
fn particles_spread_from_a_point_until_they_are_uniform_up_to_the_wall() {
    // Each gives the share of the volume that lies deeper than a point, which is uniform if the
    // points are.
    let capsule = |[x, y, z]: [f64; 3]| {
        let radius = distance([(x.abs() - 0.3).max(0.0), y, z], [0.0; 3]);
        radius.powi(2) * (0.6 + 4.0 / 3.0 * radius) / (0.04 * (0.6 + 0.8 / 3.0))
    };
    type Share<'a> = &'a dyn Fn([f64; 3]) -> f64;
    let shapes: [(&str, Share); 3] = [
        ("sphere diameter 1", &|at| (distance(at, [0.0; 3]) / 0.5).powi(3)),
        ("box 1 0.6 0.4", &|[x, y, z]| {
            (x.abs() / 0.5).max(y.abs() / 0.3).max(z.abs() / 0.2).powi(3)
        }),
        ("capsule length 1 diameter 0.4", &capsule),
    ];
    for (shape, share) in shapes {
        let text = format!(
            "%agent: A() %space: {shape} %particle: A() radius 0.001 diffusion 1 %init: 1000 A() \
             at 0.1 0 0 within 0.1"
        );
        let film = film(&text, 0.25, "-l 3 --step 0.002");
        assert!(film[0].iter().all(|bead| distance(bead.at, [0.1, 0.0, 0.0]) < 0.100001));
        let mut bins = [0.0f64; 20];
        for bead in film[3..].iter().flatten() {
            assert!(share(bead.at) < 1.00001, "{bead:?} is outside the {shape}");
            bins[2 * (10.0 * share(bead.at)).min(9.0) as usize + usize::from(bead.at[0] > 0.0)] +=
                1.0;
        }
        // With 19 degrees of freedom, chance passes 51 once in 10,000 times.
        let chi_squared: f64 = bins.iter().map(|count| (count - 500.0).powi(2) / 500.0).sum();
        assert!(chi_squared < 51.0, "{shape}: {bins:?}");
    }
}

const CELL: &str = "%agent: A(x) %agent: B(x) %agent: C()
    %space: capsule length 1.2 diameter 0.6 %compartment: cytosol
    %compartment: nucleus sphere diameter 0.4 at 0.2 0 0 in cytosol %compartment: core box 0.1 \
    0.1 0.1 at 0.2 0 0 in nucleus
    %particle: A() radius 0.01 diffusion 1 %particle: B() radius 0.02 diffusion 0.5";

#[test]
fn no_molecule_is_ever_outside_its_membrane_or_inside_another() {
    let text = format!(
        "{CELL} %init: 60 A(), B() in cytosol, nucleus %init: 3 A() in core
         A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 0.05, 5 B(), A()+ in nucleus @ 1 A()- in cytosol \
         @ 0.5
         %transport: A() nucleus <-> cytosol @ 3, 0.5"
    );
    for frame in film(&text, 0.02, "-l 0.6") {
        for bead @ Bead { at: [x, y, z], .. } in &frame {
            let depths = [
                distance([(x.abs() - 0.3).max(0.0), *y, *z], [0.0; 3]) - 0.3,
                distance(bead.at, [0.2, 0.0, 0.0]) - 0.2,
                (x - 0.2).abs().max(y.abs()).max(z.abs()) - 0.05,
            ];
            let level =
                ["cytosol", "nucleus", "core"].iter().position(|room| *room == bead.room).unwrap();
            assert!(
                depths[level] < 1e-6 && depths.get(level + 1).is_none_or(|&depth| depth > -1e-6),
                "{bead:?}"
            );
        }
        assert_apart(&frame);
        assert_eq!(frame.iter().filter(|bead| bead.room == "core").count(), 3);
        for pair in complexes(&frame).filter(|members| members.len() == 2) {
            assert!(
                (distance(pair[0].at, pair[1].at) - 0.03).abs() < 1e-5
                    && pair[0].room == pair[1].room
            );
        }
    }
}

#[test]
fn crossing_has_the_rate_of_the_transport_whether_or_not_it_is_tracked() {
    let comparison = Comparison {
        spatial: "%space: sphere diameter 0.7 %compartment: cytosol %compartment: nucleus sphere \
                  diameter 0.4 at 0 0 0
                  %particle: A() radius 0.002 diffusion 4"
            .to_owned(),
        mixed: "%compartment: cytosol %compartment: nucleus".to_owned(),
        time: 0.25,
        runs: 80,
        step: Some(4e-4),
    };
    for agent in ["A()", "C()"] {
        comparison.check(&format!(
            "%agent: A() %agent: C() %init: 300 {agent} in nucleus %obs: x |{agent} in cytosol|
             %transport: {agent} nucleus <-> cytosol @ 4 * scale, 0.5"
        ));
    }
}

#[test]
fn a_rate_is_for_the_whole_space_so_a_smaller_room_is_faster() {
    for tracked in [&["A"][..], &["A", "B"]] {
        let lines: String = tracked
            .iter()
            .map(|name| format!("%particle: {name}() radius 0.005 diffusion 2 "))
            .collect();
        let comparison = Comparison {
            spatial: format!("%space: box 1 1 1 %compartment: room box 0.5 0.5 0.5 {lines}"),
            mixed: "%compartment: room volume 0.125".to_owned(),
            time: 0.125,
            runs: 90,
            step: None,
        };
        comparison.check("%init: 200 A(), B() in room A()-, B()- @ 0.005 * scale %obs: x |A()|");
    }
}

#[test]
fn collisions_give_mass_action_for_twins_catalysts_and_parts_of_complexes() {
    let space = "%space: sphere diameter 0.7 %particle: A() radius 0.004 diffusion 3 %particle: \
                 B() radius 0.006 diffusion 2";
    for (runs, rules) in [
        (170, "%init: 240 A() A()-, A()- @ 0.01 * scale %init: 1 B() %obs: x |A()|"),
        (70, "%init: 200 A(), B() A(s{u/p}), B() @ 0.02 * scale %obs: x |A(s{p})|"),
        (
            110,
            "%init: 160 A(x[1]), B(x[1]), A() %obs: x |A(y[_])|
             A(x[1]), B(x[1] y[./2]), A(x[.] y[./2]) @ 0.03 * scale",
        ),
        (
            160,
            "%init: 160 A(), B() A()-, B()-, C()+ @ 0.03 * scale C()-, A()+, B()+ @ 2 %obs: x \
             |C()|",
        ),
    ] {
        let comparison = Comparison {
            spatial: space.to_owned(),
            time: 0.2,
            runs,
            step: Some(2e-4),
            ..Comparison::default()
        };
        comparison.check(&format!("%agent: A(x y s{{u p}}) %agent: B(x y) %agent: C() {rules}"));
    }
}

#[test]
fn the_equilibrium_is_kept_even_where_diffusion_slows_both_ways() {
    // Binding asks for half of what diffusion can give, and a stride is shorter than a diameter.
    let space = "%space: box 0.4 0.4 0.4 %particle: A() radius 0.01 diffusion 0.5 %particle: B() \
                 radius 0.01 diffusion 0.5";
    let rules = format!(
        "%agent: A(x) %agent: B(x) %init: 20 A(), B() A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 2 * \
         scale, 200 {}",
        time_average("|A(x[_])|", 0.002, 0.03)
    );
    Comparison {
        spatial: space.to_owned(),
        time: 0.5,
        runs: 80,
        step: Some(1e-4),
        ..Comparison::default()
    }
    .check(&rules);
    Folder::with(format!("{space} {rules} %var: scale 1"))
        .run("run model.ka -l 0.01")
        .ends(0, "diffusion slows");
}

#[test]
fn a_straight_filament_is_a_rod_that_stops_at_the_wall() {
    let text = "%agent: A(l r) %space: sphere diameter 0.2 %particle: A() radius 0.005 diffusion \
                1 %particle: A(l[_]) diffusion 0 straight
                %init: 1 A(r[1]), A(l[1]) at 0 0 0 %init: 100 A()
                A(l[_] r[./1]), A(l[./1] r[.]) @ 5 A(l[./1] r[_]), A(l[.] r[./1]) @ 5";
    let film = film(text, 0.5, "-l 1");
    let rod = complexes(&film[2]).max_by_key(Vec::len).unwrap();
    let span =
        rod.iter().flat_map(|a| rod.iter().map(|b| distance(a.at, b.at))).fold(0.0, f64::max);
    assert!(
        (20..=21).contains(&rod.len()) && (span - 0.01 * (rod.len() - 1) as f64).abs() < 1e-5,
        "{rod:?}"
    );
    assert_eq!(film[0][0].at, film[2][0].at);
    assert_apart(&film[2]);
}

#[test]
fn bodies_follow_bonds_that_counted_agents_and_interventions_make_and_break() {
    let text = "%agent: A(x y) %agent: L(a b) %space: box 0.3 0.3 0.3 %particle: A() radius 0.005 \
                diffusion 0.2
                %init: 40 A() %init: 15 L()
                A(x[./1]), L(a[./1]) @ 1 A(x[./1]), L(a[_] b[./1]) @ 1 L(b[_])-, L()+ @ 10 \
                A(x[_])-, A()+ @ 2
                A(y[./1]), A(y[1])+ @ 0.5
                %mod: alarm 0.1 do $APPLY 2 A(x[.] y[./1]), A(x[.] y[./1]); $DEL 1 A(); $ADD 1 \
                A() at 0 0 0 within 0.1; repeat [true]";
    let folder = Folder::with(format!(
        "{text} %mod: alarm 0.05 do $SNAPSHOT \"f.xyz\"; $SNAPSHOT \"s\" . [T] . \".ka\"; repeat \
         [true]"
    ));
    folder.run("run model.ka -l 1 --seed 1").succeeds();
    let film = frames(&folder.read("f.xyz"));
    for (frame, name) in [(5, "s0.25.ka"), (10, "s0.5.ka"), (15, "s0.75.ka")] {
        let mut bodies: Vec<_> = complexes(&film[frame]).map(|members| members.len()).collect();
        let mut listed = Vec::new();
        for line in folder.read(name).lines().filter(|line| line.contains("A(")) {
            listed.extend(std::iter::repeat_n(
                line.matches("A(").count(),
                line.split(' ').nth(1).unwrap().parse().unwrap(),
            ));
        }
        bodies.sort_unstable();
        listed.sort_unstable();
        assert!(bodies == listed && bodies.last() > Some(&2), "{bodies:?} and {listed:?}");
        assert_apart(&film[frame]);
    }
}

#[test]
fn free_products_appear_beside_their_maker() {
    let text = "%agent: G() %agent: P() %space: box 9 9 9 %particle: G() radius 0.01 diffusion 0 \
                %particle: P() radius 0.002 diffusion 0.001
                %init: 1 G() at 3 -1 2 G(), P()+ @ 50";
    let last = film(text, 1.0, "-l 1").pop().unwrap();
    assert!(last.len() > 20 && last.iter().all(|bead| distance(bead.at, [3.0, -1.0, 2.0]) < 0.3));
    assert_apart(&last);
}

#[test]
fn neighbours_in_a_chain_do_not_shift_its_equilibrium() {
    let space = "%space: box 0.7 0.7 0.7 %particle: A() radius 0.012 diffusion 2";
    let rules = format!(
        "%agent: A(x y) %init: 100 A() A(x[.]), A(y[.]) <-> A(x[1]), A(y[1]) @ 0.6 * scale {{0}}, \
         30 {}",
        time_average("|A(x[_])|", 0.005, 0.06)
    );
    Comparison {
        spatial: space.to_owned(),
        time: 0.4,
        runs: 50,
        step: Some(1e-4),
        ..Comparison::default()
    }
    .check(&rules);
}

#[test]
fn the_step_shortens_when_an_intervention_raises_a_rate() {
    let space = "%space: box 1 1 1 %particle: A() radius 0.01 diffusion 1 %particle: B() radius \
                 0.01 diffusion 1";
    let rules = format!(
        "%agent: A(b) %agent: B(a) %var: off 0 %init: 200 A(), B() %mod: alarm 0.01 do $UPDATE \
         off 2000;
         A(b[.]), B(a[.]) <-> A(b[1]), B(a[1]) @ 0.05 * scale, off {}",
        time_average("|A(b[_])|", 0.0005, 0.015)
    );
    Comparison { spatial: space.to_owned(), time: 0.1, runs: 130, ..Comparison::default() }
        .check(&rules);
}

#[test]
fn each_product_of_an_application_takes_the_place_of_its_reactant() {
    let text = "%agent: A() %agent: B() %space: box 1 1 1 %init: 50 A()
                %particle: A() radius 0.005 diffusion 0 %particle: B() radius 0.005 diffusion 0
                %mod: alarm 0.5 do $APPLY 50 A(), . -> ., B();";
    let film = film(text, 1.0, "-l 1");
    assert!(
        film[1].len() == 50 && film[0].iter().all(|old| film[1].iter().any(|new| new.at == old.at))
    );
}

#[test]
fn a_pulse_within_a_step_is_warned_of() {
    let warns = |end: f64| {
        let text = format!(
            "%space: box 1 1 1 %agent: A(b) %particle: A() radius 0.01 diffusion 1 %init: 20 A()
             A(b[./1]), A(b[./1]) @ [T] > 0.0102 && [T] < {end} [?] 1e-3 [:] 0"
        );
        Folder::with(text)
            .run("run model.ka -l 0.2 --step 1e-3")
            .succeeds()
            .err
            .contains("has a pulse")
    };
    assert_eq!([warns(0.0103), warns(0.1)], [true, false]);
}

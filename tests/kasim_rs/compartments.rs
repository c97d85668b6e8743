//! Compartments against closed forms and conservation laws.

use crate::support::{column, model};

const RUNS: u64 = 4000;

/// The mean of `x` at a time, within five standard errors. With a variance, that too.
#[track_caller]
fn check_on(engines: &[&str], text: &str, time: f64, mean: f64, variance: Option<f64>) {
    for engine in engines {
        let table =
            model(text).simulation().engine(engine).times([time]).seed(1).ensemble(RUNS).unwrap();
        let [found, sd] = ["x mean", "x sd"].map(|name| column(&table, name)[0]);
        assert!(
            (found - mean).abs() <= 5.0 * sd / (RUNS as f64).sqrt(),
            "{engine}: the mean is {found}, not {mean}"
        );
        assert!(
            variance.is_none_or(|variance| (sd * sd / variance - 1.0).abs() < 0.2),
            "{engine}: the deviation is {sd}"
        );
    }
}

#[track_caller]
fn check(text: &str, time: f64, mean: f64, variance: Option<f64>) {
    check_on(&["compartments"], text, time, mean, variance);
}

#[track_caller]
fn check_fixed(text: &str, time: f64, mean: f64) {
    check_on(&["compartments", "ssa"], text, time, mean, None);
}

/// `x` has this value in every row of some runs.
#[track_caller]
fn conserved(text: &str, value: f64) {
    for seed in 0..20 {
        let table = model(text).simulation().until(3.0).period(0.25).seed(seed).run().unwrap();
        assert!(
            column(&table, "x").iter().all(|&found| found == value),
            "{:?}",
            column(&table, "x")
        );
    }
}

fn decayed(exponent: f64) -> f64 {
    (-exponent).exp()
}

#[test]
fn the_volume_divides_a_rate_once_for_each_component_after_the_first() {
    let with = |rule: &str, volume| {
        format!(
            "%agent: A(x y{{u p}}) %agent: B(x) %agent: C() %compartment: cell volume {volume} \
             %init: 1 A(x[1]), B(x[1]), C()
             {rule} %obs: x |C()|"
        )
    };
    check_fixed(&with("C()- @ 1", 4.0), 1.0, decayed(1.0));
    check_fixed(&with("C()+ @ 2", 4.0), 1.0, 3.0);
    check_fixed(&with("A(), C()- @ 1", 4.0), 1.0, decayed(0.25));
    check_fixed(&with("A(), B(), C()- @ 1", 0.5), 0.25, decayed(1.0));
    check_fixed(&with("A(), C()- @ 1", 0.0), 1.0, decayed(1.0));
    // A unary rate is not divided, even where it is written like the binary one.
    check_fixed(&with("A(y{u/p}), B(), C()+ @ 1 {1}", 4.0), 1.0, 2.0 - decayed(1.0));
    check_fixed(&with("A(y{u/p}), B(), C()+ @ 1", 4.0), 1.0, 2.0 - decayed(0.25));
}

#[test]
fn contents_add_to_the_volume_and_none_is_left_when_they_go() {
    // Each of the two steps has the rate n / (0.1 n).
    let text = "%agent: A() %agent: K() %compartment: drop %volume: A() 0.1 %init: 2 A() %init: 1 \
                K() K(), A()- @ 1";
    check_fixed(&format!("{text} %obs: x |A()|"), 0.1, 3.0 * decayed(1.0));
    let emptied = model(&format!("{text} %init: 1000 A() %obs: x [V]"))
        .simulation()
        .times([1e3])
        .seed(1)
        .run()
        .unwrap();
    assert_eq!(column(&emptied, "x"), [0.0]);
}

#[test]
fn rates_read_their_own_compartment_through_variables_and_others_by_name() {
    let text = "%agent: A() %agent: B() %compartment: cell[2] volume 4 %init: 8 A() in cell[0] \
                %init: 40 A() in cell[1]
                %var: density |A()| / [V] %obs: x |B() in cell[0]|";
    check_fixed(&format!("{text} B()+ @ density"), 1.0, 2.0);
    check_fixed(&format!("{text} B()+ @ |A() in cell| / [V] in cell"), 1.0, 6.0);
    check_fixed(&format!("{text} B()+ @ density * [T]"), 2.0, 4.0);
    check_fixed(&format!("{text} B()+ @ density %mod: alarm 1 do $UPDATE density 5;"), 2.0, 7.0);
    check_fixed(&format!("{text} 'b' B()+ in cell[0] @ 0 %mod: alarm 1 do $UPDATE b 3;"), 2.0, 3.0);
}

#[test]
fn transport_is_once_for_each_match_and_each_destination() {
    let text = "%agent: A(x) %compartment: medium %compartment: cell[3] in medium %compartment: \
                core in cell";
    let dimers = format!("{text} %init: 10 A(x[1]), A(x[1]) in medium %obs: x |A() in medium|");
    check_fixed(
        &format!("{dimers} %transport: A() medium -> children @ 0.1"),
        1.0,
        20.0 * decayed(0.6),
    );
    check_fixed(
        &format!("{dimers} %transport: A() cell[1] <-> parent @ 0, 0.1"),
        1.0,
        20.0 * decayed(0.2),
    );
    check_fixed(
        &format!("{dimers} %transport: A() medium -> core @ 0.1"),
        1.0,
        20.0 * decayed(0.6),
    );
    let own = format!(
        "{text} %init: 10 A() in cell[2] %transport: A() cell <-> core @ 1, 1 %obs: x |A() in \
         core[2]|"
    );
    check_fixed(&own, 0.5, 5.0 * (1.0 - decayed(1.0)));
}

#[test]
fn a_corner_an_edge_and_the_middle_of_a_box_have_their_own_numbers_of_neighbours() {
    for (element, neighbours) in
        [("[0][0][0]", 3.0), ("[1][0][3]", 4.0), ("[1][1][0]", 5.0), ("[1][1][2]", 6.0)]
    {
        let text = format!(
            "%agent: A() %compartment: box[3][3][4] %init: 10 A() in box{element} %obs: x |A() in \
             box{element}|
             %transport: A() box{element} -> neighbours @ 0.2"
        );
        check_fixed(&text, 1.0, 10.0 * decayed(0.2 * neighbours));
    }
}

#[test]
fn division_is_a_yule_process_that_shares_by_fair_tosses() {
    let text =
        "%agent: A() %compartment: cell[1] %compartment: part[6] in cell %init: 1 A() in part";
    check(
        &format!("{text} %event: in cell $DIVIDE @ 1 %obs: x |cell|"),
        1.0,
        1f64.exp(),
        Some(1f64.exp() * 1f64.exp_m1()),
    );
    let once = format!("{text} %event: in cell $DIVIDE @ |cell| = 1 [?] inf [:] 0");
    for copies in [20.0, 400.0] {
        let shared = format!("{once} %init: {copies} A() in cell %obs: x |A() in cell[0]|");
        check(&shared, 1.0, copies / 2.0, Some(copies / 4.0));
    }
    check(
        &format!("{once} %transport: A() part -> parent @ 100 %obs: x |A() in cell[0]|"),
        1.0,
        3.0,
        Some(1.5),
    );
    conserved(
        &format!(
            "{text} %init: 99 A() in cell %event: in cell $DIVIDE @ 1 %obs: x |A()| + 1000 * |part|"
        ),
        6105.0,
    );
}

#[test]
fn dissolving_hands_contents_and_children_to_the_parent() {
    let text =
        "%agent: A() %compartment: cell %compartment: sac[10] in cell %compartment: core in sac
                %event: in sac $DISSOLVE @ 1";
    let kept = decayed(1.0);
    check(
        &format!("{text} %init: 1 A() in sac %obs: x |A() in cell|"),
        1.0,
        10.0 * (1.0 - kept),
        Some(10.0 * kept * (1.0 - kept)),
    );
    // A core is a child of its cell only once its sac has gone.
    let cores =
        "%init: 1 A() in cell %transport: A() cell -> children @ inf %compartment: sac[1] in cell
                 %compartment: core in sac %event: in sac $DISSOLVE @ 1 %obs: x |A() in core| + \
                 |sac|";
    conserved(&format!("%agent: A() %compartment: cell[10] {cores}"), 10.0);
}

#[test]
fn removal_takes_all_that_lies_inside() {
    let text =
        "%agent: A() %compartment: cell[10] %compartment: sac[2] in cell %compartment: core in sac
                %init: 1 A() in cell, core %event: in cell $REMOVE @ 1";
    check(&format!("{text} %obs: x |cell|"), 1.0, 10.0 * decayed(1.0), None);
    conserved(&format!("{text} %obs: x |A()| + |core| - 5 * |cell|"), 0.0);
}

#[test]
fn merging_has_its_rate_for_each_sibling() {
    let text = "%agent: A() %compartment: sac[40] %init: 1 A() in sac";
    // The first of 40 * 39 ordered pairs to meet ends the waiting.
    let first = format!("{text} %event: in sac $MERGE sac @ 0.001 %obs: x |sac| = 40 [?] 1 [:] 0");
    check(&first, 0.5, decayed(0.78), None);
    let sink = format!(
        "{text} %compartment: sink[37] %event: in sac $MERGE sink @ 0.01 %obs: x |A() in sink[36]|"
    );
    check(&sink, 2.0, 40.0 * (1.0 - decayed(0.74)) / 37.0, None);
    conserved(&format!("{text} %event: in sac $MERGE sac @ 0.1 %obs: x |A()|"), 40.0);
    // Those in different cells are no siblings.
    conserved(
        "%compartment: cell[5] %compartment: sac in cell %event: in sac $MERGE sac @ 9 %obs: x \
         |sac|",
        5.0,
    );
}

#[test]
fn entering_and_leaving_come_to_a_balance() {
    // A germ leaks for as long as it has a parent, too slowly to run low.
    let text = "%agent: A() %compartment: cell[3] %compartment: germ %init: 1e9 A() in germ
                %event: in germ $ENTER cell @ 1 %event: in germ $EXIT @ 2 %transport: A() germ -> \
                parent @ 1e-9
                %obs: x |A() in cell|";
    let inside = |time: f64| 0.6 * (time - (1.0 - decayed(5.0 * time)) / 5.0);
    check(text, 2.0, inside(2.0), None);
}

#[test]
fn a_reaction_creates_a_child_with_its_mixture() {
    let text = "%agent: A() %agent: B() %compartment: cell %compartment: sac[0] in cell %init: 30 \
                A() in cell
                A()- in cell then $CREATE sac B(), B() @ 1";
    check(&format!("{text} %obs: x |sac|"), 1.0, 30.0 * (1.0 - decayed(1.0)), None);
    conserved(&format!("{text} %obs: x 2 * |A()| + |B() in sac|"), 60.0);
    // Births at rate 5 and deaths at rate 1 give a Poisson number, as slots are used again.
    let turnover = "%compartment: cell %compartment: sac[0] %event: in cell $CREATE sac @ 5 \
                    %event: in sac $REMOVE @ 1";
    check(&format!("{turnover} %obs: x |sac|"), 8.0, 5.0 * (1.0 - decayed(8.0)), Some(5.0));
}

#[test]
fn infinite_rates_act_before_time_passes_and_rivals_are_equally_likely() {
    let text = "%agent: A() %compartment: cell[7] %compartment: sink %init: 1 A() in cell";
    let rivals =
        format!("{text} %transport: A() cell -> sink @ inf A()- in cell @ inf %obs: x |A()|");
    check_on(&["compartments", "ssa"], &rivals, 1e-9, 3.5, Some(1.75));
    let model = model(
        "%agent: A() %compartment: cell %init: 9 A() A(), A() then $DIVIDE @ inf %obs: x |cell| \
         %obs: y |A()|",
    );
    let table = model.simulation().times([1e-9]).seed(1).run().unwrap();
    assert!(column(&table, "x")[0] >= 9.0 && column(&table, "y") == [9.0]);
}

#[test]
fn interventions_act_in_each_compartment_that_they_name() {
    let model = model(
        "%agent: A(s{u p}) %compartment: grid[2][2] %compartment: sink %init: 10 A() in grid
         %mod: alarm 1 do $ADD 5 A() in grid[0][*], grid[*][0], sink;
         %mod: alarm 2 do $DEL |A()| / 20 A() in grid;
         %mod: alarm 3 do $APPLY 2 A(s{u/p}) in grid[1][1]; $DEL inf A(s{u}) in grid[1][*];
         %mod: |A(s{p}) in grid[1][1]| > 1 do $ADD 1 A() in sink;
         %obs: n |A()| in each grid %obs: lost |A() in sink|",
    );
    for engine in ["compartments", "ssa", "ode", "tau-leap", "hybrid"] {
        let table = model.simulation().engine(engine).times([1.5, 2.5, 3.5]).seed(1).run().unwrap();
        let found =
            ["n[0][0]", "n[0][1]", "n[1][0]", "n[1][1]", "lost"].map(|name| column(&table, name));
        let expected = [
            [15.0, 12.0, 12.0],
            [15.0, 12.0, 12.0],
            [15.0, 12.0, 0.0],
            [10.0, 7.0, 2.0],
            [5.0, 5.0, 6.0],
        ];
        let is_close = |(found, expected): (&f64, &f64)| (found - expected).abs() < 1e-9;
        assert!(
            found.iter().flatten().zip(expected.as_flattened()).all(is_close),
            "{engine}: {found:?}"
        );
    }
}

#[test]
fn a_condition_sees_the_compartments_change() {
    let model =
        model("%compartment: cell %event: $DIVIDE @ 1 %mod: |cell| = 50 do $STOP; %obs: x |cell|");
    let table = model.simulation().until(100.0).seed(1).run().unwrap();
    assert_eq!(column(&table, "x").last(), Some(&50.0));
}

#[test]
fn the_rate_equations_of_diffusion_have_their_slowest_mode() {
    let model = model(
        "%agent: A() %compartment: row[20] %init: 1000 A() in row[0] %transport: A() row -> \
         neighbours @ 3
         %obs: x |A() in row[0]| - |A() in row[19]|",
    );
    let gaps = column(&model.simulation().engine("ode").times([30.0, 40.0]).run().unwrap(), "x");
    let rate = 6.0 * (1.0 - (std::f64::consts::PI / 20.0).cos());
    assert!((gaps[1] / gaps[0] - decayed(10.0 * rate)).abs() < 1e-5, "{gaps:?}");
}

#[test]
fn the_new_words_are_still_free_for_names() {
    let model = model(
        "%agent: in(volume) %agent: then() %token: each %var: volume 2
         %init: volume in() in(volume[.]), then()+ @ 0
         %init: 1 then() in = 3 %obs: x |in()| + in then() @ 0",
    );
    assert_eq!(column(&model.simulation().times([1.0]).run().unwrap(), "x"), [5.0]);
}

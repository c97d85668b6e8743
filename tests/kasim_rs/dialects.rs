//! Forms that KaSim takes, and that its own `inputs.ka` or published models use.

use crate::support::{ENGINES, Folder, column, model};

/// The observables at time 50, when all has come to rest, which must be the same on each engine.
#[track_caller]
fn at_rest(text: &str) -> Vec<f64> {
    let model = model(text);
    let [first, second] = ENGINES.map(|engine| {
        let table = model
            .simulation()
            .engine(engine)
            .times([50.0])
            .seed(1)
            .run()
            .unwrap_or_else(|error| panic!("{error}"));
        table.columns().skip(1).map(|(_, values)| values[0]).collect::<Vec<_>>()
    });
    assert_eq!(first, second);
    first
}

/// Checks that two texts give the same run from one seed, in which something happens.
#[track_caller]
fn assert_same_run(text: &str, plain: &str) {
    for engine in ENGINES {
        let run = |text| model(text).simulation().engine(engine).until(2.0).seed(1).run().unwrap();
        let found = column(&run(text), "x");
        let expected = column(&run(plain), "x");
        assert!(found == expected && found[0] != found[100], "{engine} on\n{text}");
    }
}

#[test]
fn a_rule_does_not_match_where_it_would_lower_a_counter_too_far() {
    let cell = "%agent: Cell(life{=2 / +=9} age{=0 / +=3}) %init: 6 Cell(life{=7})";
    for (rule, life, age) in [
        ("Cell(life{-=1}) @ 9", 2, 0),
        ("Cell(life{-=2}) @ 9", 3, 0),
        ("Cell(life{<=8 / -=3}) @ 9", 4, 0),
        ("Cell(life{=v / -=2}) @ v", 3, 0),
        ("Cell(life{=v / -=2}) @ 9", 3, 0),
        ("Cell(life{-=20}) @ 9", 7, 0),
        ("Cell(life{=v / -=20}) @ v", 7, 0),
        // One counter's floor keeps the other in its range.
        ("Cell() -> Cell(life{-=2} age{+=1}) @ 9", 3, 2),
        ("%mod: [T] > 1 do $APPLY inf Cell(life{-=2});", 3, 0),
        // A counter that the rate reads stops at its greatest value too.
        ("Cell(age{=v / +=1}) @ 5 + v", 7, 3),
    ] {
        assert_eq!(
            at_rest(&format!("{cell} {rule} %obs: x |Cell(life{{={life}}} age{{={age}}})|")),
            [6.0],
            "{rule}"
        );
    }
}

#[test]
fn the_floor_of_a_counter_holds_on_the_other_engines() {
    let rules = "%agent: A(n{=0 / +=2}) A(n{-=1}) @ 30 %obs: x |A(n{=0})|";
    for (engine, place) in [
        ("ode", "%init: 20 A(n{=2})"),
        ("tau-leap", "%init: 20 A(n{=2})"),
        ("compartments", "%compartment: cell[2] volume 1 %init: 10 A(n{=2}) in cell"),
        (
            "particles",
            "%space: box 1 1 1 %particle: A() radius 0.01 diffusion 1 %init: 20 A(n{=2})",
        ),
    ] {
        let table = model(&format!("{rules} {place}"))
            .simulation()
            .engine(engine)
            .times([1.0])
            .seed(1)
            .run()
            .unwrap();
        assert!((column(&table, "x")[0] - 20.0).abs() < 1e-3, "{engine}");
    }
}

#[test]
fn a_test_for_a_value_that_a_counter_never_has_matches_nothing() {
    // The values of `n` fill their two bits, and `only` needs none.
    let agents = "%agent: A(n{=0 / +=3} only{=5 / +=5}) %init: 2 A() %init: 3 A(n{=3})";
    for test in ["n{=4}", "n{>=4}", "n{=-1}", "n{<=-1}", "only{=6}"] {
        let text = format!("{agents} A({test})- @ 9 %obs: none |A({test})| %obs: all |A()|");
        assert_eq!(at_rest(&text), [0.0, 5.0], "{test}");
        // KaSim writes the second into every `inputs.ka`.
        assert_eq!(
            model(&text).warnings().iter().any(|each| each.contains("never has")),
            test != "n{>=4}",
            "{test}"
        );
    }
    Folder::with("%agent: A(n{=0 / +=3}) %init: 1 A(n{=4})")
        .run("check model.ka")
        .ends(1, "never has such a value");
}

#[test]
fn a_unary_rate_may_come_first_or_be_the_only_one_that_applies() {
    let modern = |rule: &str| {
        format!(
            "%agent: K(s) %agent: S(k y{{u p}}) %init: 30 K(s[1]), S(k[1]) %init: 30 S() %obs: x \
             |S(y{{p}})| {rule}"
        )
    };
    assert_same_run(&modern("K(), S(y{u/p}) @ {2:1} 0.01"), &modern("K(), S(y{u/p}) @ 0.01 {2:1}"));
    let connected = "K(s[1]), S(k[1] y{u/p})";
    assert_same_run(
        &modern(&format!("{connected} @ 7 {{2}}")),
        &modern(&format!("{connected} @ 2")),
    );
    assert!(
        model(&modern(&format!("{connected} @ 7 {{2}}"))).warnings()[0].contains("never applies")
    );
    assert!(model(&modern(&format!("{connected} @ 0 {{2}}"))).warnings().is_empty());

    let legacy = |rate: &str| {
        format!(
            "%agent: K(s)\n%agent: S(k,y~u~p)\n%init: 30 K(s!1), S(k!1)\n%init: 30 S()\n\
             %obs: 'x' S(y~p?)\n\
             K(), S(y~u?) <-> K(), S(y~p?) @ {rate}, {rate}\n"
        )
    };
    assert_same_run(&legacy("{2}"), &legacy("0 (2)"));
    assert_same_run(&legacy("0.1 {}"), &legacy("0.1 (0)"));
}

#[test]
fn kappa_3_may_put_a_sum_of_tokens_in_parentheses() {
    let text = |sum: &str| {
        format!(
            "%agent: A(s~u)\n%token: a\n%token: b\n%init: 9 A()\nA() -> A() | {sum} @ 1\n\
             %obs: 'x' |a| + 100 * |b|\n"
        )
    };
    for sum in ["(3:a + 2:b)", "(((1 + 2):a + 2:b))", "(1 + 2):a + (2:b)"] {
        assert_same_run(&text(sum), &text("3:a + 2:b"));
    }
    Folder::with(text("(3:a + 2:b")).run("check model.ka").ends(1, "expected `)`");
}

#[test]
fn an_effect_with_an_amount_below_zero_does_nothing() {
    for (effect, expected) in [
        ("$ADD 8 - |A()| A()", 8.0),
        ("$ADD 3 - |A()| A()", 5.0),
        ("$DEL |A()| - 9 A()", 5.0),
        ("$APPLY -2 A()+", 5.0),
    ] {
        let text = format!(
            "%agent: A() %init: 5 A() %obs: x |A()| %mod: alarm 1 do {effect}; repeat [true]"
        );
        assert_eq!(at_rest(&text), [expected], "{effect}");
        let table = model(&text).simulation().engine("ode").times([2.5]).run().unwrap();
        assert_eq!(column(&table, "x"), [expected], "{effect}");
    }
}

#[test]
fn spaces_may_stand_inside_square_brackets() {
    let text = "%plot: [ not ] [ false ] && [\tT] > 1 [ ? ] [ sqrt ] 49 [ mod ] 4 [ : ] 0 \
                %guard_param: g [ true ]";
    assert_eq!(at_rest(text), [3.0]);
}

#[test]
fn a_file_in_the_style_of_kasims_inputs_replays() {
    let folder = Folder::with(
        r#"%def: "seed" "5"
%def: "plotPeriod" "10" "t.u."
%def: "outputFileName" "replay.csv"
%agent: Gene(p[g.Pol] reads{=0/+=1})
%agent: Pol(g[p.Gene])
%token: rna
%var:/*0*/ 'read' |Gene(reads{=1})|
%plot: [T]
%plot: read
%plot: (|rna| / 2)
'start' Gene(p[./1] reads{=0/+=1}), Pol(g[./1]) | -(-(3)) rna @ 50
/*0*/%mod: (|Gene(reads{>=2})| = 1) do $PRINTF ""; $PRINTF "too many"; $STOP "overflow.ka"; repeat [false]
/*1*/%mod: alarm 20 ([T] > 0) do $APPLY 1 Gene(p[.] reads{=0})+; repeat [false]
%init: 2 Gene(p[.] reads{=0})
%init: 4 Pol(g[.])
%mod: [E] = 3 do $STOP;
"#,
    );
    let notes = folder.run("-i model.ka").succeeds().err;
    assert!(!notes.contains("warning"), "{notes}");
    let table = folder.read("replay.csv");
    let lines: Vec<_> = table.lines().skip(2).collect();
    assert_eq!(lines[..4], ["\"[T]\",\"read\",\"(|rna| / 2)\"", "0.,0,0.", "10.,2,3.", "20.,2,3."]);
    assert!(lines.len() == 5 && lines[4].ends_with(",3,4.5"), "{table}");
}

//! What the language means, where that needs no statistics.

use crate::support::{Folder, column, model};

fn values(text: &str) -> Vec<f64> {
    let table = model(text).simulation().until(0.0).run().unwrap();
    table.columns().skip(1).map(|(_, values)| values[0]).collect()
}

#[test]
fn operators_bind_as_documented() {
    let cases = [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("3 * 5 [mod] 3", 6.0),
        ("-3 ^ 2", 9.0),
        ("2 ^ 2 ^ 3", 256.0),
        ("2 ^ -1", 0.5),
        ("-7 [mod] 4", -3.0),
        ("[int] -2.9 + [sqrt] 9", 1.0),
        ("[max] 1 -2 + [min] (1 + 1) 5", 3.0),
        ("1 < 2 || 1 > 2 && [false] [?] 1 [:] 0", 1.0),
        ("[not] 1 = 1 [?] 1 [:] 2 <> 3 [?] 2 [:] 3", 2.0),
        ("1.5e1 + .5 + 2.", 17.5),
        ("0.25", 0.25),
        (".125", 0.125),
        ("12e-1", 1.2),
        ("1 / inf + [cos] [pi]", -1.0),
    ];
    for (expression, value) in cases {
        assert_eq!(values(&format!("%plot: {expression}")), [value], "{expression}");
    }
}

#[test]
fn states_after_a_tilde_are_kappa_3_even_where_kappa_4_would_parse() {
    assert_eq!(values("%init: 5 A(x~u)\n%init: 3 A(x~p)\n%obs: 'u' |A(x~u)|\n"), [5.0]);
}

#[test]
fn a_file_without_statements_is_no_model() {
    Folder::with("// nothing yet\n")
        .run("run model.ka -l 1")
        .ends(1, "there is no model in model.ka");
}

#[test]
fn variables_may_come_in_any_order_and_at_any_depth() {
    let chain: String =
        (0..20_000).map(|n| format!("%var: v{n} v{0} / 2 + v{0} / 2\n", n + 1)).collect();
    assert_eq!(
        values(&format!("%obs: top v0\n{chain}'v20000' = |A()| %agent: A() %init: 3 A()")),
        [3.0]
    );
    assert_eq!(values(&format!("%plot: 0{}", " + 1".repeat(100_000))), [100_000.0]);
}

#[test]
fn amounts_round_up_and_add_up() {
    assert_eq!(
        values(
            "%agent: A() %token: t %init: 2.1 A() %init: 1 (A(), A()) %init: 1.5 t %init: t <- 2 \
             %plot: |A()| %plot: |t|"
        ),
        [5.0, 3.5]
    );
}

#[test]
fn guards_choose_rules_and_amounts() {
    let text = "%agent: A() %guard_param: on [true] %guard_param: off [false]
                %init: #[on && [not] off] 3 A() %init: #[off] 50 A() %conflict: B x y %agent: B(x y)
                %working_set: [ 'kill' #[off] A()- @ inf  'kill' #[off || on] B()+ @ 0 ] %obs: a \
                |A()|";
    assert_eq!(
        column(&model(text).simulation().until(1.0).period(1.0).run().unwrap(), "a"),
        [3.0, 3.0]
    );
}

#[test]
fn an_inferred_default_state_is_the_first_met_and_is_warned_of() {
    let model = model("A(x{p}) -> A(x{q}) @ 0 %init: 2 A() %obs: p |A(x{p})|");
    assert_eq!(column(&model.simulation().until(0.0).run().unwrap(), "p"), [2.0]);
    assert!(model.warnings()[0].contains("starts as `p`"));
}

/// Each pair of lines says the same in Kappa 3 and in Kappa 4.
const TWINS: [(&str, &str); 16] = [
    ("%agent: A(x~u~p,y,n:0+=4) # a comment", "%agent: A(x{u p} y n{=0 / +=4})"),
    ("%agent: B(a!y.A,s~0~1)", "%agent: B(a[y.A] s{0 1})"),
    ("%token: t", "%token: t"),
    ("%init: 30 A(), B()", "%init: 30 A(), B()"),
    ("%init: t <- 50", "%init: 50 t"),
    (
        "A(y), B(a) <-> \\\n A(y!1), B(a!1) @ 0.1 (2), 1",
        "A(y[.]), B(a[.]) <-> A(y[1]), B(a[1]) @ 0.1 {2}, 1",
    ),
    (
        "A(x~u?,y!_) | 1:t -> A(x~p?,y!_) | 0.5:t + 0.25 t @ 1",
        "A(x{u} y[_]) | 1 t -> A(x{p} y[_]) | 0.5 t, 0.25 t @ 1",
    ),
    ("A(x~p/~u,y!a.B/!.) @ 1", "A(x{p/u}[.] y[a.B/.]) @ 1"),
    ("A(n:<3) -> A(n+=1) @ 1", "A(n{<=3}) -> A(n{+=1}) @ 1"),
    ("A(n:k/-=1) @ k", "A(n{=k / -=1}) @ k"),
    (
        "B(s~0), A(n:>3) -> A(), B(s~1) @ 0.02",
        "B(s{0}[.]), A(n{>=3}), ., . -> ., ., A(), B(s{1}) @ 0.02",
    ),
    ("-> B() @ 1 - -2^2", ". -> B() @ 5"),
    ("-B(s~1?) @ 1", "B(s{1})- @ 1"),
    (
        "%mod: repeat |t| < 40 do ($ADD 1 A(); t <- 50) until [T] > 3",
        "%mod: |t| < 40 do $ADD 1 A(); t <- 50; repeat [not] ([T] > 3)",
    ),
    ("%obs: 'free' A(y)", "%obs: free |A(y[.])|"),
    ("%plot: |t|", "%plot: |t|"),
];

#[test]
fn kappa_3_gives_the_same_run_as_kappa_4() {
    let run = |lines: [&str; 16]| {
        Folder::with(lines.join("\n")).run("run model.ka -l 5 --seed 3").succeeds()
    };
    let legacy = run(TWINS.map(|twins| twins.0));
    let modern = run(TWINS.map(|twins| twins.1));
    assert_eq!(legacy.out, modern.out);
    assert!(legacy.err.contains("read as Kappa 3") && !modern.err.contains("Kappa 3"));
}

#[test]
fn a_chosen_version_is_not_second_guessed() {
    let folder = Folder::with("%agent: A(x~u~p)\nA(x~u) -> A(x~p) @ 1\n");
    folder.run("check model.ka --syntax 4").ends(1, "`x~p` is Kappa 3");
    folder.run("check model.ka --syntax 3").succeeds();
}

#[test]
fn rates_can_be_divided_by_symmetries() {
    let text = |rate| {
        format!("%agent: A(x) %init: 50 A() A(x[./1]), A(x[./1]) @ {rate} %obs: free |A(x[.])|")
    };
    let divided = kasim_rs::Model::loader().divide_by_symmetries().parse(&text(0.02)).unwrap();
    let run = |model: &kasim_rs::Model| model.simulation().until(3.0).seed(1).run().unwrap();
    assert_eq!(run(&divided), run(&model(&text(0.01))));
}

#[test]
fn a_guard_is_never_read_as_a_comment_of_kappa_3() {
    let text = "%guard_param: g [true]\n%agent: A(x)\n%init: 1 A()\n#[g] A()- @ missing\n";
    Folder::with(text).run("check model.ka").ends(1, "missing");
}

#[test]
fn the_name_of_a_counter_is_not_silently_dropped_or_preferred() {
    let check = |more| {
        Folder::with(format!("%agent: A(n{{=0 / +=5}}) %var: v 2 {more}")).run("check model.ka")
    };
    check("%mod: [T] > 1 do $APPLY 1 A(n{=v / +=1});").ends(1, "only a rule with a rate can name");
    check("A(n{=v})- @ v").ends(0, "`v` is the counter's value and not the variable");
}

#[test]
fn an_effect_that_rounding_error_enlarges_is_warned_of() {
    let text = "%agent: A() %init: 100 A() %mod: [T] > 1 do $DEL (100 * 0.07) A();";
    Folder::with(text).run("check model.ka").ends(0, "which rounds up to 8");
}

#[test]
fn names_that_come_after_the_last_error_are_not_looked_up() {
    let agents: String = (0..50).map(|kind| format!("%agent: A{kind}()\n")).collect();
    let folder = Folder::with(agents + "%compartment: cell volume 1");
    folder.run("check model.ka model.ka").ends(1, "declared twice");
}

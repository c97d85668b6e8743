//! What faulty models are told.

use kasim_rs::Model;

use crate::snapshot;
use crate::support::ENGINES;

fn messages(models: &[&str]) -> String {
    messages_on("network-free", models)
}

fn messages_on(engine: &str, models: &[&str]) -> String {
    let run = |model: Model| model.simulation().engine(engine).until(5.0).seed(1).run();
    let message = |text: &&str| match Model::parse(text).and_then(run) {
        Ok(_) => panic!("this was accepted:\n{text}"),
        Err(error) => format!("{error}\n"),
    };
    models.iter().map(message).collect::<Vec<_>>().join("\n")
}

#[test]
fn syntax() {
    snapshot!(
        "syntax",
        messages(&[
            "%agent: A(x)\nA(x[.], A(x[.]) @ 1",
            "%agent: A(x)\nA(x[.]) -> A(x[.])\nA(x[.]) @ 1",
            "%agent: A(x)\nA(x[.]) <-> A(x[.]) @ 1",
            "%agent: A(x)\n'bind A(x[.]) @ 1",
            "%agent: A(x)\n/* open /* nested */\n%init: 1 A()",
            "%agnet: A(x{u})",
            "%agent: A(x{u})\n%obs: total A()",
            "%agent: A(x{u})\n%var: k exp(1)",
            "%agent: A(x{u})\n%var: k [sine] 1",
            "%agent: A(x{u})\n%mod: [T] > 1 do $ADD 1 A()\n",
            "%agent: A(x{u})\n%mod: [T] > 1 do $SNAPSOT;",
            "%agent: A(x{u})\nA(x!1), A(x!1) @ 1",
            "%agent: A(x~u~p)\nA(x~u -> A(x~p) @ 1",
        ])
    );
}

#[test]
fn pasted_text() {
    snapshot!(
        "pasted_text",
        messages(&[
            "%agent: A(x{u p})\nA(x{u}) → A(x{p}) @ 1",
            "%agent: A(x{u p})\n‘flip’ A(x{u/p}) @ 1",
            "%agent: A(x{u p})\n'flip’ A(x{u/p}) @ 1",
            "%agent: A(x{u p})\nA(x{u/p}) @ 1e−3",
            "%agent: A(x{u p})\nA(x{u/p}) @ 2 − 1",
            "%agent: A(x{u p})\nA(x{u/p}) @ 0,5",
            "%agent: A(x{u p})\n%init: 1,000 A()",
            "begin model\nbegin parameters\n  k 1\nend parameters\nend model",
        ])
    );
}

#[test]
fn names() {
    snapshot!(
        "names",
        messages(&[
            "%agent: Ligand(site{free held})\n%var: k_on 1\n%token: fuel\nLigend()- @ 1\n\
             Ligand(sight[.]) @ 1\nLigand(site{hold}) @ 1\nLigand() @ kon\nLigand() | 1 fule @ 1\n\
             Ligand( @ 1",
            "%var: a 1\n%var: b 2\n%var: c a-b",
            "%var: a b\n%var: b c + 1\n%var: c a",
            "%agent: A(x x)\n%agent: A()\n%token: t\n%token: t",
            "%agent: A()\n'r' A()- @ 1\n'r' A()+ @ 1\n%mod: do $UPDATE rr 2;",
        ])
    );
}

#[test]
fn rules() {
    snapshot!(
        "rules",
        messages(&[
            "%agent: A(x y{u p})\nA(x[1]) @ 1\nA(x[1/.]), A(x[1]) @ 1\nA(x[.]) -> A(y{p}) @ 1\n\
             A(y{u}) -> A(y) @ 1\nA(x[.]) -> A(x[_]) @ 1",
            "%agent: A(x{u})\n%agent: B()\nA() -> B() @ 1\nA() -> A(), B() @ 1\nA(x[_])+ @ 1\n\
             A(x[./.]) -> A(x[.]) @ 1\nA(x[_]) <-> A(x[.]) @ 1, 1",
            "%agent: A(x[y.B] n{=0 / +=3})\n%agent: B(y)\nA(x[./1]), A(x[./1]) @ 1\n\
             A(n{=7})+ @ 1\nA() -> A(n{=1}) @ 1\nA(), A(), A()- @ 1 {2}\nA() @ 1 > 0",
        ])
    );
}

#[test]
fn amounts_and_limits() {
    snapshot!(
        "amounts_and_limits",
        messages(&[
            "%agent: A()\n%init: -1 A()\n%init: 5e15 A()\n%init: 5e15 A()\nA() @ 0 / 0\n\
             %mod: alarm 0 do $STOP;",
            "%agent: A()\n%init: 1.5e8 A()\n%init: 1.5e8 A()",
            "%agent: A()\n%init: 1 A()\n%mod: alarm 1 do $ADD 1e15 * |A()| A();",
            "%agent: A(n{=0 / +=9999} m{=0 / +=9999})\nA(n{=i} m{=j}) @ i * j",
            "%mod: alarm 1e-12 do $PRINT 1; repeat [true]",
        ])
    );
    for (text, message) in [
        (format!("%var: deep {}1", "(".repeat(100_000)), "nested more than 200 deep"),
        (format!("%var: deep {}1", "-".repeat(100_000)), "nested more than 200 deep"),
        (format!("%plot: |{}A()|", "A(), ".repeat(600)), "at most 500 agents"),
    ] {
        assert!(Model::parse(&text).unwrap_err().to_string().contains(message));
    }
}

#[test]
fn faults_during_a_run() {
    let faults = ENGINES.map(|engine| {
        messages_on(
            engine,
            &[
                "%agent: A(s{u p})\n%init: 1 A()\n'on' A(s{u/p}) @ inf\n'off' A(s{p/u}) @ inf",
                "%agent: A(n{=0 / +=2})\n%init: 1 A()\nA(n{=0 / -=1}) @ inf",
                "%agent: A()\n'make' A()+ @ [T] > 2 && [T] < 2.001 [?] -1 [:] 1e-9",
                "%agent: A()\n%init: 2 A()\nA()- @ 1e308",
                "%agent: A()\n%init: 1 A()\n%mod: do $APPLY inf A() -> A();",
                "%token: t\n%mod: alarm 1 do t <- |t| / |t|;",
                "%var: last 1\n%mod: [T] > last do $UPDATE last [T] + 1e-15; repeat [true]",
                "%mod: [T] - [T] > 0 do $STOP;",
            ],
        )
    });
    assert_eq!(faults[0], faults[1]);
    snapshot!("faults_during_a_run", &faults[0]);
}

/// Cutting a model anywhere, or dropping any one character, gives a model or a message.
#[test]
fn no_damage_to_a_model_causes_a_panic() {
    let text = include_str!("../data/every-feature.ka");
    let cuts = text.char_indices().flat_map(|(at, character)| {
        [text[..at].to_owned(), [&text[..at], &text[at + character.len_utf8()..]].concat()]
    });
    let refused = cuts
        .filter_map(|damaged| Model::parse(&damaged).err())
        .inspect(|error| assert!(error.to_string().contains("model.ka:"), "{error}"));
    assert!(refused.count() > text.len());
}

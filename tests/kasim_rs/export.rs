//! `kasim-rs export`. The tests in `tests/python` give its files to other tools.

use kasim_rs::Model;

use crate::snapshot;
use crate::support::{Folder, column};

const MODEL: &str = include_str!("../data/exported.ka");

const INTERVENTIONS: &str = "L()+ @ 300 * ([T] [mod] 2)
%mod: alarm 0.7 do $ADD 10 L(); $UPDATE koff koff + 0.1; repeat [T] < 2
%mod: [T] > 1.1 do $DEL inf L(r[.]); 'ATP <pool>' <- 20;
%mod: [T] = 2.2 do $ADD 0.5 R(); $SNAPSHOT;";

#[test]
fn each_format_has_its_layout() {
    let folder = Folder::with(
        "%agent: A(x s{u p}) %token: t %var: k 0.5 %init: 10 A() %obs: 'bound <A>' |A(x[_])|
         'pair' A(x[.] s{u}), A(x[.] s{u}) <-> A(x[1] s{u}), A(x[1] s{u}) @ k, 2  'twin' \
         A(x[_/.]) @ 2  | 2 t @ |A()|",
    );
    folder.write("event.ka", "%mod: alarm 5 do $ADD 3 A(); $UPDATE k 1;");
    for name in ["xml", "ant", "json", "dot", "txt", "net"] {
        let events = if name == "net" { "" } else { "event.ka" };
        folder
            .run(&format!("export model.ka {events} -o out.{name}"))
            .ends(0, "3 species and 3 reactions");
        snapshot!(
            name,
            folder.read(&format!("out.{name}")).replace(env!("CARGO_PKG_VERSION"), "VERSION")
        );
    }
    serde_json::from_str::<serde_json::Value>(&folder.read("out.json")).unwrap();
    assert_eq!(
        folder.run("export model.ka event.ka --format json").succeeds().out,
        folder.read("out.json")
    );
    folder.run("export model.ka -o out.csv").ends(2, "--format");
    folder.run("export model.ka -o model.ka --format list").ends(2, "it is an input");
}

#[test]
fn what_is_exported_and_read_back_has_the_same_means() {
    for (name, extra) in [("out.net", ""), ("out.xml", INTERVENTIONS)] {
        let folder = Folder::with(format!("{MODEL}{extra}"));
        folder.run(&format!("export model.ka -o {name}")).succeeds();
        let simulate = |file, seed| {
            let model = Model::read([folder.path(file)]).unwrap();
            model
                .simulation()
                .directory(folder.path("runs"))
                .times([1.0, 2.0, 3.0])
                .seed(seed)
                .ensemble(100)
                .unwrap()
        };
        let rules = simulate("model.ka", 1);
        let reactions = simulate(name, 2);
        for (own, exported) in
            [("dimers", "dimers"), ("marked & ready", "marked_ready"), ("free", "free")]
        {
            let [a, b] = [(&rules, own), (&reactions, exported)]
                .map(|(table, name)| column(table, &format!("{name} mean")));
            for ((a, b), sd) in a.iter().zip(b).zip(column(&rules, &format!("{own} sd"))) {
                assert!(
                    (a - b).abs() <= 5.0 * sd * 0.02f64.sqrt(),
                    "{name}: {own} is {b}, not {a}"
                );
            }
        }
    }
}

/// With no reactions, nothing is left to chance.
#[test]
fn interventions_become_events_that_do_the_same() {
    let text = "%agent: A(s{u p}) %token: t %init: 3 A() %var: k 1 %var: follows |A()| + k
        %obs: a |A(s{u})| %obs: p |A(s{p})| %obs: tokens |t| %obs: kk k %obs: ff follows
        %mod: do $ADD 1 A();
        %mod: alarm 0.7 do $UPDATE k 2 * k; $ADD [int] (k / 3 + 0.9) A(); t <- |t| + |A()|; \
        repeat [T] < 3
        %mod: alarm 1.1 |A()| > 9 do $APPLY 2 A(s{u/p}); repeat [true]
        %mod: |A()| > 14 do $DEL inf A(s{p}); $UPDATE follows 7;
        %mod: alarm 0.1 [T] = 0.3 do t <- |t| + 100; %mod: alarm 0.3 do t <- |t| + 1000; repeat \
        [T] < 0.9
        %mod: [T] > 4.4 do t <- 0; %mod: 4.4 = [T] do t <- |t| + 5;";
    let folder = Folder::with(text);
    folder.run("export model.ka -o out.xml").succeeds();
    let simulate = |file| {
        Model::read([folder.path(file)])
            .unwrap()
            .simulation()
            .times((0..24).map(|row| 0.01 + 0.25 * f64::from(row)))
            .run()
            .unwrap()
    };
    let rules = simulate("model.ka");
    let events = simulate("out.xml");
    for name in ["a", "p", "tokens", "kk", "ff"] {
        assert_eq!(column(&rules, name), column(&events, name), "{name}");
    }
    assert_eq!(
        ["p", "tokens", "ff"].map(|name| column(&rules, name).pop().unwrap()),
        [8.0, 5.0, 7.0]
    );
}

#[test]
fn what_changes_the_dynamics_is_an_error_and_what_does_not_a_warning() {
    let export = |text: &str, words: &str| {
        let folder = Folder::with(format!(
            "%agent: A(s{{u p}} n{{=0 / +=1}}) %token: t %init: 5 A() A(s{{u/p}}) @ 1\n{text}"
        ));
        let outcome = folder.run(&format!("export model.ka -o out.{words}"));
        assert_eq!(folder.list(".").len(), if outcome.status == Some(0) { 2 } else { 1 });
        outcome
    };
    for (text, format, cause) in [
        ("%mod: alarm 1 do $ADD 1 A();", "net", "an intervention"),
        ("%mod: alarm 1 do $DEL 2 A();", "xml", "picks its matches at random"),
        ("%mod: |A(s{p})| > 2 do $ADD 1 A(); repeat [true]", "ant", "repeats without an alarm"),
        ("%mod: [E] > 2 do $ADD 1 A();", "xml", "reads the run's events"),
    ] {
        export(text, format).ends(1, cause).ends(1, "model.ka:2:1");
        export(text, &format!("{format} --ignore-interventions")).ends(0, "left out");
        export(text, "txt").succeeds();
    }
    for (text, format, cause) in [
        ("A()- @ inf", "xml", "an infinite rate"),
        ("%var: k 0 A()- @ 2 * k %mod: alarm 1 do $UPDATE k inf;", "ant", "an infinite rate"),
        ("A()- @ [T]", "net", "a rate that reads the time"),
        ("A()- @ [E]", "net", "a rate that reads the run's events"),
        ("| |A()| t @ 1", "xml", "no finite constant"),
        ("| 0.5 t @ 1", "net", "no whole number"),
        ("| -1 t @ 1", "net", "not mass action"),
        ("A(n{+=1}) @ 1", "xml", "out of its range"),
    ] {
        export(text, &format!("{format} --ignore-interventions"))
            .ends(1, cause)
            .ends(1, "model.ka:2:");
    }
    export("%mod: alarm 1 do $SNAPSHOT; $PRINT 1;", "net")
        .ends(0, "cannot carry $SNAPSHOT or $PRINT");
    export("%obs: events [E]", "xml").ends(0, "`events` is left out");
    export("%obs: share |A(s{p})| / |A()|", "net").ends(0, "`share` is no sum of species");
}

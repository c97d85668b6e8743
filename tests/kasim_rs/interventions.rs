//! When interventions fire, and how runs end.

use crate::support::{ENGINES, Folder, column, exact_simulations, model};

const AGENTS: &str = "%agent: A() %agent: B() %obs: a |A()| %obs: b |B()|\n";

/// What a model prints in a run to time 3, which must be the same however it is simulated.
#[track_caller]
fn printed(text: &str) -> Vec<String> {
    let model = model(&format!("{AGENTS}{text}"));
    let mut all = exact_simulations(&model)
        .map(|(name, each)| (name, each.until(3.0).seed(1).run().unwrap().printed().to_vec()));
    let (_, first) = all.next().unwrap();
    for (name, lines) in all {
        assert_eq!(lines, first, "{name}");
    }
    first
}

#[test]
fn alarms_go_off_at_multiples_and_at_the_limit() {
    assert_eq!(printed("%mod: alarm 1.5 do $PRINT [T]; repeat [true]"), ["0.", "1.5", "3."]);
    assert_eq!(printed("%mod: alarm 1 do $PRINT [T]; repeat [false]"), ["1."]);
    assert_eq!(printed("%mod: alarm 0.5 [T] > 1.2 do $PRINT [T]; repeat [T] < 2"), ["1.5", "2."]);
}

#[test]
fn a_condition_on_time_fires_when_it_turns_true() {
    assert_eq!(printed("%mod: [T] > 0.7 do $PRINT [T];"), ["0.7"]);
    assert_eq!(
        printed("%mod: [T] > 1 do $PRINT 1; repeat [T] > 1 %mod: [T] = 1 do $PRINT 2;"),
        ["1", "2"]
    );
    assert_eq!(
        printed("%mod: 999 * [T] / (999 * [T] + 1) > 0.999 do $PRINT [int] (1e6 * [T] + 0.5);"),
        ["1000000"]
    );
    assert_eq!(printed("%mod: 49 * [T] = 1 do $PRINT 49 * [T];"), ["1."]);
    assert_eq!(
        printed("%mod: [T] [mod] 0.7 = 0 do $PRINT [T]; repeat [true]"),
        ["0.", "0.7", "1.4", "2.1", "2.8"]
    );
    assert_eq!(
        printed("%mod: [sin] (2 * [pi] * [T]) < -0.5 do $PRINT 12 * [T]; repeat [true]"),
        ["7.", "19.", "31."]
    );
    assert_eq!(
        printed(
            "%var: next 1 %mod: [T] > next do $PRINT next; $UPDATE next next + 0.75; repeat [true]"
        ),
        ["1", "1.75", "2.5"]
    );
}

#[test]
fn a_condition_on_time_and_counts_is_not_missed_between_events() {
    assert_eq!(
        printed("A()+ @ 200 %mod: |A()| > 3 && [T] > 2.5 && [T] < 2.5000001 do $PRINT [T];"),
        ["2.5"]
    );
}

#[test]
fn conditions_are_tested_after_every_event() {
    assert_eq!(printed("A()+ @ 1e4 %mod: |A()| = 7777 do $PRINT [E];"), ["7777"]);
    assert_eq!(
        printed("A()+ @ 1e4 %mod: [E] [mod] 9000 = 8999 do $PRINT |A()|; repeat [E] < 17000"),
        ["8999", "17999"]
    );
    assert_eq!(printed("%token: t | 0.5 t @ 1e3 %mod: |t| > 100 do $PRINT [E];"), ["201"]);
    assert_eq!(
        printed("%init: 3 A() A()- @ 100 %mod: [true] do $PRINT |A()|; repeat [true]"),
        ["3", "2", "1", "0"]
    );
    let late =
        "%init: 2 A() A()- @ [T] > 1 [?] 100 [:] 0 %mod: [T] > 1 do $PRINT |A()|; repeat [true]";
    assert_eq!(printed(late), ["2", "1", "0"]);
}

#[test]
fn one_intervention_can_set_off_another_but_none_fires_twice_at_once() {
    let text = "%mod: |B()| > 0 do $PRINT \"second\"; $ADD 1 B(); repeat [true]
                %mod: alarm 1 do $PRINT \"first\"; $ADD 1 B();";
    assert_eq!(printed(text), ["first", "second"]);
}

#[test]
fn a_row_comes_before_the_interventions_at_its_time_except_the_first() {
    let table = model(&format!("{AGENTS}%mod: alarm 0.1 do $ADD 1 A(); repeat [true]"))
        .simulation()
        .until(0.4)
        .period(0.1)
        .run()
        .unwrap();
    assert_eq!(column(&table, "[T]"), [0.0, 0.1, 0.2, 0.3, 0.4]);
    assert_eq!(column(&table, "a"), [1.0, 1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn effects_apply_as_often_as_asked_or_until_nothing_matches() {
    let text = "%init: 10 A() %mod: do $DEL 2.5 A(); $PRINT |A()|; $APPLY inf A(), A(), . -> ., \
                ., B(); $PRINT |A()| . \" \" . |B()| . \" \" . [E];";
    assert_eq!(printed(text), ["7", "1 3 0"]);
}

#[test]
fn an_update_reaches_dependent_variables_and_labelled_rules() {
    let text = "%init: 5 A(), B() %var: k 0 %var: twice 2 * k A()- @ twice 'loss' B()- @ 0
                %mod: alarm 1 do $PRINT |A()|; $UPDATE k inf; %mod: alarm 2 do $PRINT |A()| . \
                |B()|; $UPDATE 'loss' 1e6; %mod: alarm 3 do $PRINT |B()|;";
    assert_eq!(printed(text), ["5", "05", "0"]);
}

#[test]
fn a_rate_may_turn_infinite_with_time() {
    assert_eq!(
        printed("%init: 2 A() A()- @ [T] > 1.25 [?] inf [:] 0 %mod: |A()| = 0 do $PRINT [T];"),
        ["1.25"]
    );
}

#[test]
fn rows_go_on_after_a_deadlock_and_each_rule_is_explained() {
    let text = "%agent: A(x s{u p}) %agent: B(x) %init: 1 A()
'mark' A(s{u/p}) @ 1000
'bind' A(x[./1]), B(x[./1]) @ 1
A(x[./1]), A(x[./1]) @ 1
'idle' A()- @ 0
%obs: p |A(s{p})|";
    let outcome = Folder::with(text)
        .run_on_each("run model.ka -l 2 -p 1 --seed 1")
        .ends(0, "deadlock: no rule can fire after time 0.00");
    assert_eq!(outcome.out, "[T],p\n0,0\n1,1\n2,1\n");
    let causes = [
        "  model.ka:2:8: rule 'mark': nothing matches `A(s{u})`",
        "  model.ka:3:8: rule 'bind': nothing matches `B(x[.])`",
        "  model.ka:4:1: the rule `A(x[./1]), A(x[./1])`: its components match only on the same \
         agents",
        "  model.ka:5:8: rule 'idle': its rate is 0",
    ];
    assert_eq!(outcome.err.lines().skip(1).take(4).collect::<Vec<_>>(), causes);
}

#[test]
fn without_a_time_limit_interventions_get_their_chance_and_then_the_run_ends() {
    for engine in ENGINES {
        let words = format!("run model.ka -u event -l 100 -p 50 --engine {engine}");
        let run = |text: &str| Folder::with(format!("{AGENTS}A()- @ 1\n{text}")).run(&words);
        run("%mod: [T] > 10 do $STOP \"end\";")
            .ends(0, "the intervention at model.ka:3:1 has not fired");
        run("%mod: [sin] [T] * [cos] [T] > 0.6 do $ADD 1 A();").ends(0, "after 0 events");
        run("%mod: alarm 500 do $ADD 3 A(); %mod: [T] > 900 do $ADD 4 A();")
            .ends(0, "after 7 events");
        run("%mod: alarm 1 do $PRINT \"idle\"; repeat [true]")
            .ends(0, "the deadlock ended the run at time 0 ");
        run("%mod: alarm 1 do $ADD 1 B(); repeat [true]")
            .ends(0, "did not lift the deadlock in 1000 tries");
        run("%mod: alarm 0.001 do $ADD 1 B(); repeat [true] %mod: alarm 5 do $ADD 2 A();")
            .ends(0, "after 2 events");
        run("A()+ @ [T] > 1e6 && [T] < 1e6 + 1 [?] 1000 [:] 0").ends(0, "after 100 events");
        run("A()+ @ [exp] (-[T])").ends(0, "the deadlock ended the run");
    }
}

#[test]
fn stop_ends_the_run_with_a_last_row() {
    let outcome = Folder::with(format!("{AGENTS}%mod: alarm 1.5 do $ADD 2 B(); $STOP;"))
        .run("run model.ka -l 9 -p 1")
        .ends(0, "the $STOP at model.ka:2:");
    assert_eq!(outcome.out, "[T],a,b\n0,0,0\n1,0,0\n1.5,0,2\n");
    let outcome = Folder::with(format!("{AGENTS}%mod: [T] > 1 do $ADD 2 B(); $STOP;"))
        .run_on_each("run model.ka -l 9 -p 1");
    assert_eq!(outcome.out, "[T],a,b\n0,0,0\n1,0,0\n1,0,2\n");
}

#[test]
fn an_ensemble_without_a_limit_ends_with_the_ends_of_its_runs() {
    let outcome = Folder::with(format!("{AGENTS}%init: 3 A() A()- @ 1"))
        .run("run model.ka --runs 50 -p 1 --seed 1")
        .succeeds();
    assert!(
        outcome.out.ends_with(",0,0,0,0\n") && outcome.out.matches(",0,0,0,0\n").count() == 1,
        "{}",
        outcome.out
    );
}

#[test]
fn a_trajectory_does_not_depend_on_where_the_run_stops_to_look() {
    let text = format!("{AGENTS}A()+ @ 50 * (1 + [cos] [T]) A()- @ 1");
    let lasts = |text: &str, period| -> Vec<f64> {
        let last = |simulation: kasim_rs::Simulation| {
            column(&simulation.until(10.0).period(period).seed(5).run().unwrap(), "a").pop()
        };
        exact_simulations(&model(text)).filter_map(|(_, simulation)| last(simulation)).collect()
    };
    assert_eq!(lasts(&text, 10.0), lasts(&text, 0.01));
    assert_eq!(
        lasts(&text, 10.0),
        lasts(&format!("{text} %mod: alarm 0.3 do $PRINT [E]; repeat [true]"), 1.0)
    );
}

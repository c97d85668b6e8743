"""A live simulation."""

from pathlib import Path

import numpy as np
import pytest
from kasim_rs import Error, Model

DATA = Path(__file__).parents[1] / "data"
BINDING = """
%agent: A(x s{u p}) %agent: B(x) %token: fuel %var: k 1
%init: 300 A() %init: 200 B()
A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 0.01 * k, k
%obs: bound |A(x[_])|
"""
EXACT = [{"engine": "network-free"}, {"engine": "ssa"}, {"ssa_method": "rssa-cr"}, {"ssa_method": "next-reaction"}, {}]
OTHERS = [{"engine": name} for name in ("ode", "tau-leap", "hybrid")]

pytestmark = pytest.mark.filterwarnings("ignore::kasim_rs.ModelWarning")


@pytest.mark.parametrize("options", EXACT)
def test_stopping_and_reading_leave_the_trajectory(options):
    model = Model.parse(BINDING)
    whole, live = model.run(4, period=1, seed=1, **options), model.start(4, period=1, seed=1, **options)
    assert live.advance(events=17) and live.events == 17
    for time in 1, 2, 2.5, 3:
        assert live.advance(time) and live.time == time
        assert live.count("A(x[_])") == live.count("B(x[_])") == live.value("bound") == 300 - live.count("A(x[.])")
        assert sum(live.snapshot().values()) == 500 - live.value("bound")
    assert live.advance()
    np.testing.assert_array_equal(live.table().values, whole.values)


@pytest.mark.parametrize("options", EXACT + OTHERS)
def test_effects_take_hold(options):
    live = Model.parse(BINDING).start(10, seed=1, **options)
    live.advance(1)
    live.apply("$UPDATE k 0")
    bound = live.value("bound")
    for amount in 10, 20, 30:
        live.apply(f"$ADD {amount} A(s{{p}})")
    live.apply("$APPLY 1 | 2.5 fuel")
    live.advance(2)
    read = [live.value("bound"), live.count("A(s{p})"), live.count("A()"), live.count("fuel")]
    assert read == pytest.approx([bound, 60, 360, 2.5]) and bound > 50


@pytest.mark.parametrize("options", EXACT)
def test_dosing_revives_a_dead_run_with_the_right_law(options):
    model = Model.parse("%agent: A() A()- @ 1 %obs: left |A()|")
    live = model.start(seed=1, **options)
    assert live.advance(5) and live.time == 5
    live.apply("$ADD 40000 A()")
    live.advance(6)
    chance = np.exp(-1)
    assert abs(live.value("left") - 40000 * chance) < 5 * np.sqrt(40000 * chance * (1 - chance))


def test_an_effect_fires_the_model_s_interventions():
    live = Model.parse(BINDING + "%mod: |A()| > 400 do $STOP;").start(10, seed=1)
    live.advance(1)
    live.apply("$ADD 200 A()")
    assert not live.advance(2) and live.time == 1


def test_a_snapshot_starts_another_model(tmp_path):
    live = Model.parse(BINDING).start(seed=1, directory=tmp_path)
    live.advance(1)
    species = live.snapshot("state.ka")
    assert Model.parse(BINDING, mixture=tmp_path / "state.ka").start().snapshot() == species


@pytest.mark.parametrize("name, limit", [("compartments.ka", 3), ("particles.ka", 0.1)])
def test_compartments_and_particles_can_be_stepped(name, limit):
    live = Model.read(DATA / name).start(limit, seed=1)
    live.advance(limit / 2)
    before, where = live.count("B()"), "medium" if name == "compartments.ka" else "cytosol"
    live.apply(f"$ADD 7 B() in {where}")
    assert live.count("B()") == before + 7 and before > 0
    assert live.advance() and live.time == limit


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda live: live.count("C()"), "`C`"),
        (lambda live: live.count("A(y[.])"), "`y`"),
        (lambda live: live.apply("$ADD 5 A(); %mod: [true] do $STOP"), "more than one statement"),
        (lambda live: live.apply("$STOP"), "only `\\$ADD`"),
        (lambda live: live.advance(0.5), "cannot advance"),
        (lambda live: live.advance(11), "cannot advance"),
    ],
)
def test_a_refusal_leaves_the_run_as_it_was(call, message):
    model = Model.parse(BINDING)
    live = model.start(10, seed=1)
    live.advance(1)
    with pytest.raises(Error, match=message):
        call(live)
    live.advance()
    np.testing.assert_array_equal(live.table().values, model.run(10, seed=1).values)


def test_a_model_without_a_signature_learns_no_new_names():
    with pytest.raises(Error, match="lacks"):
        Model.parse("%init: 5 A(x[.]) A(x[.])- @ 1").start(1).count("B()")


@pytest.mark.parametrize("engine", ["network-free", "ssa", "hybrid"])
def test_nothing_follows_a_fault(engine):
    live = Model.parse(BINDING).start(5, period=1, seed=1, engine=engine)
    live.advance(1)
    with pytest.raises(Error, match="0 or more"):
        live.apply("$UPDATE k -1")
        live.advance(2)
    for call in lambda: live.advance(2), lambda: live.apply("$UPDATE k 1"):
        with pytest.raises(Error, match="has failed"):
            call()
    assert len(live.table()) == 2


@pytest.mark.parametrize("steps", [10, 30])
def test_tenths_add_up_to_the_limit(steps):
    live = Model.parse(BINDING).start(steps / 10, period=0.1)
    assert all(live.advance(live.time + 0.1) for _ in range(steps)) and len(live.table()) == steps + 1

"""Ordinary mistakes get the same answers in Python as on the command line."""

import dataclasses
import math
import pickle
import warnings

import pytest
from kasim_rs import Error, Model, ModelWarning, Table

DRUG = "%agent: Drug() %var: dose 0.4 %init: dose Drug() 'clear' Drug()- @ 0.5 %obs: drug |Drug()|"


def curves(table: Table) -> int:
    return table.to_svg().count("stroke-linejoin")


def test_a_concentration_is_kept_where_amounts_are_real() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = Model.parse(DRUG)
        assert model.run(times=[2], engine="ode")["drug"][0] == pytest.approx(0.4 / math.e, rel=1e-5)
        assert Model.parse(model.export(format="sbml")).run(times=[0], engine="ode").values[0, 1] == 0.4
        simulation = model.start(1, engine="ode")
        simulation.apply("$ADD 0.25 Drug()")
        assert simulation.value("drug") == 0.65


def test_rounding_is_warned_of_where_agents_are_counted() -> None:
    model = Model.parse(DRUG)
    for call in (
        model.run,
        lambda limit: model.ensemble(limit, runs=2),
        lambda limit: model.sweep({"dose": [0.4]}, limit),
    ):
        with pytest.warns(ModelWarning, match="the amount `dose` (comes to 0.4|at model.ka:1:38 was rounded up)"):
            call(1)
    simulation = model.start(1, variables={"dose": 10})
    simulation.apply("$ADD 5 Drug()")
    with pytest.warns(ModelWarning, match="0.25, which rounds up to 1"):
        simulation.apply("$ADD 0.25 Drug()")


def test_an_observable_that_counts_cannot_be_set() -> None:
    fresh = Model.parse(DRUG)
    with pytest.raises(Error, match="it is an observable"):
        Model.parse(DRUG, variables={"drug": 5})
    for model in fresh, pickle.loads(pickle.dumps(fresh)):
        with pytest.raises(Error, match="such as `dose`"):
            model.run(1, variables={"drug": 5})
        with pytest.raises(Error, match="such as `dose`"):
            model.sweep({"drug": [5, 6]}, 1)


def test_a_stored_model_opens_although_its_options_are_now_refused() -> None:
    model = Model.__new__(Model)
    state = Model.parse(DRUG).__getstate__()
    model.__setstate__(state | {"reading": {"variables": {"drug": 5}}})
    with pytest.warns(ModelWarning, match="makes it a constant"):
        assert model.run(times=[1], engine="ode")["drug"][0] == 5


def test_the_label_of_a_rule_sets_its_rate() -> None:
    table = Model.parse(DRUG).sweep({"clear": [0, 2]}, times=[1], engine="ode")
    assert table["drug"] == pytest.approx([0.4, 0.4 * math.exp(-2)], rel=1e-5)


def test_a_picture_does_not_guess_from_names() -> None:
    table = Model.parse("%obs: 'n mean' 1 %obs: 'n sd' 2").run(1)
    assert curves(table) == curves(pickle.loads(pickle.dumps(table))) == 2
    assert curves(Model.parse("%obs: 'Raf[1]' 1 %obs: 'Raf[2]' 2").run(1)) == 2
    assert curves(dataclasses.replace(table, columns=["[T]", "a"], values=table.values[:, :2])) == 1


def test_a_table_of_times_alone_is_warned_of() -> None:
    with pytest.warns(ModelWarning, match="no observable"):
        Model.parse("%agent: A() A()+ @ 1").run(1)


def test_a_bare_site_in_a_count_is_warned_of() -> None:
    simulation = Model.parse("%agent: A(x) %init: 1 A(x[1]), A(x[1])").start()
    with pytest.warns(ModelWarning, match="named but not tested"):
        assert simulation.count("A(x)") == 2

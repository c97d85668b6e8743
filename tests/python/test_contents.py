"""What a model and a table tell of themselves, copies of a run, and the options that every front end refuses."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import kasim_rs
import numpy as np
import pytest
from kasim_rs import Error, Model, Rule

DECAY = "%agent: A() %var: n 100 %var: k 1 %init: n A() A()- @ k %obs: left |A()|"
CHAINS = """%agent: M(a, b, s{u p}, n{=0 / +=2}) %agent: Idle()
%var: on 0.01 %var: off 2 * on %obs: bonds |M(a[_])|
%init: 60 M()
'grow' M(a[.]), M(b[.]) <-> M(a[1]), M(b[1]) @ on, off
M(s{u/p}) @ bonds
Idle()- @ 1"""

BAD_OPTIONS = (Path(__file__).parents[1] / "data" / "bad-options.tsv").read_text().splitlines()[1:]


def keyword(name, text):
    """The value of an option that is spelt as on the command line."""
    if name in ("var", "vary"):
        variable, values = text.split("=")
        return {variable: float(values) if name == "var" else keyword("times", values)}
    if name == "times":
        return [float(each) for each in text.split(",") if each]
    if name in ("engine", "ssa-method", "hybrid-method", "fast"):
        return text
    return int(text) if text.isdigit() else float(text)


@pytest.mark.parametrize("line", BAD_OPTIONS)
def test_python_refuses_the_options_that_the_command_does(line):
    words, cause = line.split("\t")
    pairs = [word.split("=", 1) for word in words.split()]
    options = {{"var": "variables"}.get(name, name.replace("-", "_")): keyword(name, text) for name, text in pairs}
    reading = {name: options.pop(name) for name in ("rescale", "syntax") if name in options}
    call = "sweep" if "vary" in options else "ensemble" if "runs" in options else "run"
    with pytest.raises(Error) as caught:
        getattr(Model.parse(DECAY, **reading), call)(**options)
    assert cause in str(caught.value) and caught.value.kind == "options"


def test_an_error_has_a_kind_and_places_that_survive_a_pickle():
    with pytest.raises(Error) as caught:
        Model.parse("%agent: A()\n%init: 1 B()\n%init: 1 C()")
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.kind == "model"
    assert [(each.file, each.line, each.column) for each in error.messages] == [
        ("model.ka", 2, 10),
        ("model.ka", 3, 10),
    ]
    assert str(error.messages[0]) in str(error)


def test_a_model_shows_its_variables_rules_and_agents():
    model = Model.parse(CHAINS, variables={"on": 0.25})
    assert model.variables == {"on": 0.25, "off": 0.5}
    assert [(rule.label, rule.rate) for rule in model.rules[:2]] == [("grow", 0.25), ("grow_op", 0.5)]
    assert model.rules[2] == Rule(None, "M(s{u/p})", None)
    assert model.agents == {"M": {"a": [], "b": [], "s": ["u", "p"], "n": range(3)}, "Idle": {}}
    assert any(warning.line == 6 and "never" in warning.text for warning in model.check())
    assert " -- " in model.contact_map() and "grow_op" in model.influence_map()


def test_a_network_shows_its_parameters_and_has_no_map():
    network = Model.parse(Model.parse(DECAY).export(format="net"))
    assert network.variables["k"] == 1 and network.agents == {} and len(network.rules) == 1
    with pytest.raises(Error, match="no rules to map"):
        network.contact_map()


def test_times_may_stand_in_the_place_of_the_limit():
    model = Model.parse(DECAY)
    times = np.linspace(0, 1, 3)
    assert model.run(times, seed=1).to_csv() == model.run(times=times, seed=1).to_csv()
    assert model.ensemble([0, 2], runs=2)["[T]"].tolist() == [0, 2]
    assert model.run(np.array(2.0))["[T]"][-1] == model.run(np.float32(2))["[T]"][-1] == 2
    with pytest.raises(ValueError, match="twice"):
        model.run(times, times=times)


def test_a_table_is_an_array_and_writes_the_command_s_file(tmp_path):
    (tmp_path / "model.ka").write_text(DECAY + " %obs: '=1+1, \"so\"' k / 3")
    table = Model.read(tmp_path / "model.ka").run(1, seed=1)
    assert np.asarray(table).shape == (len(table), 3) and np.array_equal(np.asarray(table), table.values)
    np.array(table)[:] = 0
    assert table["left"][0] == 100
    for name in ("table.csv", "table.tsv"):
        words = ["kasim-rs", "run", tmp_path / "model.ka", "-l", 1, "--seed", 1, "-o", tmp_path / name]
        assert kasim_rs._native.command_line([str(word) for word in words]) == 0
        assert table.to_csv(tmp_path / f"own-{name}") == (tmp_path / name).read_text()
        assert (tmp_path / f"own-{name}").read_bytes() == (tmp_path / name).read_bytes()
    with pytest.raises(Error, match="not written as .xlsx"):
        table.to_csv(tmp_path / "table.xlsx")


def test_a_table_says_why_its_run_ended():
    model = Model.parse(DECAY)
    assert model.run().ending == "deadlock" and model.ensemble(1, runs=2).ending is None
    late = model.run(1000)
    assert late.ending == "limit" and 0 < late.deadlock_time < 1000
    assert Model.parse(DECAY + " %mod: |A()| = 5 do $STOP;").run().ending == "stop"


def test_an_ensemble_gives_its_single_runs():
    model = Model.parse(DECAY)
    table = model.ensemble([0.5, 1], runs=4, seed=1, each_run=True)
    runs = table.each_run
    assert runs.columns == ["run", "[T]", "left"] and model.ensemble(1, runs=2).each_run is None
    assert runs["left"].reshape(4, 2).mean(axis=0).tolist() == table["left mean"].tolist()
    assert runs["left"][4:6].tolist() == model.run([0.5, 1], seed=1, first_run=2)["left"].tolist()
    with ThreadPoolExecutor(2) as pool:
        spread = model.ensemble([0.5, 1], runs=4, seed=1, each_run=True, executor=pool)
    assert np.array_equal(spread.each_run, runs)
    assert "<svg" in runs.to_svg()


def test_copies_of_a_run_take_their_own_treatments():
    run = Model.parse(DECAY).start(2, seed=1)
    run.advance(0.5)
    left = run.value("left")
    same, deep, other, frozen = copy.copy(run), copy.deepcopy(run), run.copy(seed=2), run.copy()
    frozen.apply("$UPDATE k 0")
    for each in (run, same, deep, other, frozen):
        each.advance()
    assert same.table().to_csv() == deep.table().to_csv() == run.table().to_csv() != other.table().to_csv()
    assert frozen.value("left") == left > run.value("left")


def test_a_snapshot_is_a_dictionary_with_sizes():
    run = Model.parse(CHAINS).start(seed=1, engine="network-free")
    run.advance(5)
    snapshot = pickle.loads(pickle.dumps(run.snapshot()))
    assert snapshot == dict(snapshot) and all(size == text.count("M(") for text, size in snapshot.sizes.items())
    sizes = snapshot.size_distribution()
    assert sum(size * complexes for size, complexes in sizes.items()) == 60
    assert list(sizes) == sorted(sizes) and max(sizes) > 2

"""The installed wheel, against the command line and against closed forms."""

import doctest
import io
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import kasim_rs
import libsbml
import numpy as np
import pandas as pd
import pytest
from kasim_rs import Error, Model, ModelWarning

ROOT = Path(__file__).parents[2]
FIRST = ROOT / "kappa" / "first.ka"
DECAY = "%agent: A() %var: k 1 %var: n 10000 %init: n A() A()- @ k %obs: left |A()|"
ENDLESS = "%agent: A(s{u p}) %init: 100 A() A(s{u}) <-> A(s{p}) @ 1, 1 %obs: marked |A(s{p})|"
ENGINES = "auto network-free ssa compartments ode tau-leap implicit-tau-leap langevin rounding slow-scale hybrid"


def assert_same(table, text):
    frame = pd.read_csv(io.StringIO(text), float_precision="round_trip")
    assert table.columns == list(frame.columns)
    np.testing.assert_array_equal(table.values, frame.to_numpy(dtype=float))


@pytest.mark.filterwarnings("ignore::kasim_rs.ModelWarning")
@pytest.mark.parametrize("engine", ENGINES.split())
def test_each_engine_gives_the_command_s_table(command, engine):
    step = {"step": 0.01} if engine in ("langevin", "rounding") else {}
    path = ROOT / "kappa" / "enzyme.ka" if engine == "slow-scale" else FIRST
    flags = ["--engine", engine, *(f"--{key}={value}" for key, value in step.items())]
    table = Model.read(path).run(10, period=1, seed=5, engine=engine, **step)
    assert_same(table, command("run", path, "-l", 10, "-p", 1, "--seed", 5, *flags))


@pytest.mark.parametrize("name, limit", [("compartments.ka", 3), ("particles.ka", 0.1), ("events.xml", 5)])
def test_other_kinds_of_model_give_the_command_s_table(command, name, limit):
    path = ROOT / "tests" / "data" / name
    assert_same(Model.read(path).run(limit, seed=2), command("run", path, "-l", limit, "--seed", 2))


def test_ensembles_and_sweeps_give_the_command_s_tables(command, tmp_path):
    (tmp_path / "decay.ka").write_text(DECAY)
    model, flags = Model.parse(DECAY), ["decay.ka", "--times", "0.5,1", "--seed", 3]
    options = {"times": [0.5, 1], "seed": 3}
    assert_same(model.ensemble(runs=9, first_run=4, **options), command("run", *flags, "--runs=9", "--first-run=4"))
    assert_same(model.sweep({"k": np.array([1, 2])}, **options), command("sweep", *flags, "--vary", "k=1,2"))
    assert_same(
        model.sweep({"n": range(5, 7), "k": [1, 2]}, runs=3, **options),
        command("sweep", *flags, "--vary", "n=5,6", "--vary", "k=1,2", "--runs", 3),
    )


def test_variables_are_replaced_at_reading_or_for_one_run():
    model = Model.parse(DECAY, variables={"n": 50})
    assert model.run(1, engine="ode", variables={"k": 2})["left"][-1] == pytest.approx(50 * np.exp(-2), rel=1e-4)
    assert model.run(1, engine="ode")["left"][-1] == pytest.approx(50 * np.exp(-1), rel=1e-4)


def test_a_table_reports_the_seed_that_repeats_it():
    model = Model.parse(DECAY)
    table = model.run(1)
    np.testing.assert_array_equal(model.run(1, seed=table.seed).values, table.values)
    assert not np.array_equal(model.run(1).values, table.values)


def test_a_table_converts_and_draws():
    table = Model.parse(DECAY + ' %mod: alarm 0.5 do $PRINT "half"; repeat [false]').run(1, period=0.5, seed=1)
    assert table.to_pandas().to_dict("list") == {"[T]": [0, 0.5, 1], "left": table["left"].tolist()}
    assert table.printed == ["half"] and len(table) == 3 and ">left<" in table.to_svg(log="y")
    with pytest.raises(KeyError, match="left"):
        table["right"]


def test_a_pickle_holds_the_model_s_text(tmp_path):
    (path := tmp_path / "decay.ka").write_text(DECAY)
    model = Model.read(path, variables={"k": 3})
    table = model.run(1, seed=1)
    path.unlink()
    copy, table_copy = pickle.loads(pickle.dumps((model, table)))
    np.testing.assert_array_equal(copy.run(1, seed=1).values, table_copy.values)


def test_a_stored_pickle_opens():
    model = pickle.loads((ROOT / "tests" / "data" / "version-1-model.pickle").read_bytes())
    assert model.run(1, engine="ode")["left"][-1] == pytest.approx(20 * np.exp(-3), rel=1e-4)


def test_export_gives_and_writes_the_command_s_text(command, tmp_path):
    model = Model.read(FIRST)
    assert model.export() == command("export", FIRST)
    text = model.export(tmp_path / "first.xml")
    assert text == (tmp_path / "first.xml").read_text()
    assert libsbml.readSBMLFromString(text).getModel().getNumReactions() == 4
    for again in map(Model.parse, [text, model.export(format="net")]):
        assert again.run(9, engine="ode")["bound"] == pytest.approx(model.run(9, engine="ode")["bound"], rel=1e-4)


def test_errors_carry_their_place():
    with pytest.raises(Error, match=r"(?s)`B`.*model\.ka:2:10") as caught:
        Model.parse("%agent: A()\n%init: 1 B()")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    with pytest.raises(Error, match=r"(?s)0 or more.*model\.ka:2:"):
        Model.parse("%agent: A() %init: 5 A()\nA()- @ |A()| - 3.5").run(100)


@pytest.mark.parametrize(
    "call, kind, message",
    [
        (lambda model: Model.read("absent.ka"), Error, "absent.ka"),
        (lambda model: model.run(1, engin="ode"), TypeError, "did you mean 'engine'"),
        (lambda model: model.run(1, engine="oed"), Error, "ode"),
        (lambda model: model.run(1, seed=-1), TypeError, "whole number"),
        (lambda model: model.run(-1), Error, "limit"),
        (lambda model: model.run(float("nan")), Error, "limit"),
        (lambda model: model.run(1, period=float("nan")), Error, "period"),
        (lambda model: model.run(times=[float("nan")]), Error, "time"),
        (lambda model: model.run(1, start=float("nan")), Error, "start"),
        (lambda model: model.run(1, engine="ode", rtol=-1), Error, "rtol"),
        (lambda model: model.run(1, variables={"q": 1}), Error, "`q`"),
        (lambda model: model.ensemble(1, runs=0), Error, "runs"),
        (lambda model: model.ensemble(1, runs=2, executor=4), TypeError, "executor"),
        (lambda model: model.sweep({"q": [1]}, 1), Error, "`q`"),
        (lambda model: model.sweep({"k": []}, 1), Error, "`k`"),
        (lambda model: model.sweep({"k": 3}, 1), TypeError, "'k'"),
    ],
)
def test_bad_arguments_are_named(call, kind, message):
    with pytest.raises(kind, match=message):
        call(Model.parse(DECAY))


def test_a_failed_run_of_a_sweep_leaves_the_others():
    model = Model.parse("%agent: A() %var: k 1 %init: 5 A() A()- @ k * |A()| %obs: left |A()|")
    with pytest.warns(ModelWarning, match="failed"):
        table = model.sweep({"k": [1, -1, 2]}, times=[100])
    assert table.values.tolist() == [[1, 100, 0], [2, 100, 0]]
    assert len(table.failures) == 1 and "k=-1" in table.failures[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("call", ["run(1e15)", "ensemble(1e15, runs=4)", "start().advance()"])
def test_ctrl_c_stops_a_run_while_other_threads_go_on(call):
    # The signal comes from a Python thread, which could not send it if the run held the GIL.
    script = f"""
import os, signal, threading, time, kasim_rs
model = kasim_rs.Model.parse({ENDLESS!r})
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    model.{call}
except KeyboardInterrupt:
    # No thread is left simulating.
    before = -1
    while time.process_time() - before > 0.01:
        before = time.process_time()
        time.sleep(0.1)
    print("stopped", len(model.run(1)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert done.stdout == "stopped 101\n", done.stderr


def test_threads_share_a_model():
    model, tables = Model.parse(DECAY), []
    threads = [threading.Thread(target=lambda: tables.append(model.run(1, seed=1).values.tolist())) for _ in range(4)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert tables == [model.run(1, seed=1).values.tolist()] * 4


def test_the_wheel_installs_the_command(command, tmp_path):
    installed = Path(sys.executable).with_name("kasim-rs")
    words = ["run", str(FIRST), "-l", "5", "--seed", "1"]
    for start in [installed], [sys.executable, "-m", "kasim_rs"]:
        assert subprocess.run([*start, *words], capture_output=True, text=True).stdout == command(*words)
    assert subprocess.run([installed, "run", "absent.ka"], capture_output=True).returncode == 1

    (tmp_path / "endless.ka").write_text(ENDLESS)
    child = subprocess.Popen([installed, "run", "endless.ka", "-l", "1e9", "-p", "10"], cwd=tmp_path, stdout=-1)
    child.stdout.readline()
    child.send_signal(signal.SIGINT)
    child.communicate(timeout=60)
    assert child.returncode == 130


def test_the_examples_in_the_docs_run(monkeypatch, tmp_path):
    assert doctest.testmod(kasim_rs) == (0, 2)
    (tmp_path / "egfr.ka").write_text((ROOT / "kappa" / "egfr.ka").read_text())
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text()), {}
    for block in blocks:
        exec(block, names)
    assert len(blocks) == 4 and len(names["response"]) == 4

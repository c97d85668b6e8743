"""Exported networks, read and simulated by the tools that they are for. KAPPAPATH names the binary."""

import csv
import importlib.util
import os
import pathlib
import subprocess
import sys

import antimony
import libsbml
import numpy as np
import pytest
import roadrunner

ROOT = pathlib.Path(__file__).parents[2]
MODEL = (ROOT / "tests/data/exported.ka").read_text()
INTERVENTIONS = """
L()+ @ 300 * ([T] [mod] 2)
%mod: do $ADD 500 R();
%mod: alarm 0.7 do $ADD 1000 L(); $UPDATE koff koff + 0.1; $ADD |R()| / 10 R(); repeat [T] < 2
%mod: [T] > 1.1 do $DEL inf L(r[.]); 'ATP <pool>' <- 2000;
%mod: [T] = 2.2 do $UPDATE 'mark "y"' 0;
%mod: alarm 1.3 |R(y{p})| > 10 do $UPDATE time 2 * time; repeat [true]
"""
COLUMNS = {"dimers": "dimers", "marked & ready": "marked_ready", "free": "free"}
END, ROWS, RUNS = 3, 6, 400


def kasim_rs(*words):
    subprocess.run([os.environ["KAPPAPATH"], *map(str, words)], check=True, timeout=120)


def export(folder, text, name, *flags):
    (folder / "model.ka").write_text(text)
    kasim_rs("export", folder / "model.ka", "-o", folder / name, *flags)
    return folder / name


def assert_agrees(folder, theirs, their_runs=np.inf):
    """Against our network-free engine, which knows nothing of flattening."""
    table = folder / "ours.csv"
    flags = ["-l", END, "-p", END / ROWS, "--runs", RUNS, "--seed", 1, "--engine", "network-free"]
    kasim_rs("run", folder / "model.ka", *flags, "-o", table)
    rows = list(csv.DictReader(table.open()))
    for name, identifier in COLUMNS.items():
        mean, sd = (np.array([float(row[f"{name} {what}"]) for row in rows]) for what in ("mean", "sd"))
        # The rate equations differ from the mean by about one molecule, however many there are.
        allowed = 5 * sd * np.sqrt(1 / RUNS + 1 / their_runs) + 1
        assert np.all(np.abs(theirs[identifier] - mean) <= allowed), (name, theirs[identifier], mean)
        assert mean.max() > 100 * allowed.max() / 5


def integrate(sbml):
    runner = roadrunner.RoadRunner(sbml)
    runner.integrator.maximum_time_step = 0.01
    return runner.simulate(0, END, ROWS + 1, selections=list(COLUMNS.values()))


@pytest.mark.parametrize(
    "text",
    [MODEL + INTERVENTIONS, (ROOT / "kappa/first.ka").read_text(), (ROOT / "kappa/multisite.ka").read_text()],
    ids=["interventions", "first", "multisite"],
)
def test_libsbml_finds_no_error(tmp_path, text):
    document = libsbml.readSBMLFromFile(str(export(tmp_path, text, "out.xml", "--ignore-interventions")))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    document.checkConsistency()
    assert [document.getError(index).getMessage() for index in range(document.getNumErrors())] == []
    assert document.getModel().getNumReactions() > 0


@pytest.mark.parametrize("extra", ["", INTERVENTIONS], ids=["plain", "interventions"])
def test_roadrunner_integrates_our_sbml(tmp_path, extra):
    assert_agrees(tmp_path, integrate(export(tmp_path, MODEL + extra, "out.xml").read_text()))


@pytest.mark.parametrize("extra", ["", INTERVENTIONS], ids=["plain", "interventions"])
def test_roadrunner_integrates_our_antimony(tmp_path, extra):
    antimony.clearPreviousLoads()
    text = export(tmp_path, MODEL + extra, "out.ant").read_text()
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    assert_agrees(tmp_path, integrate(antimony.getSBMLString(antimony.getMainModuleName())))


def run_network(network, *flags):
    package = pathlib.Path(importlib.util.find_spec("bionetgen").origin).parent
    program = package / {"linux": "bng-linux", "darwin": "bng-mac"}[sys.platform] / "bin/run_network"
    words = [program, "-o", network.parent / "out", *flags, "-g", network, network, END / ROWS, ROWS]
    # Its SSA asks whether to go on when it first makes a species that has no reaction.
    subprocess.run(list(map(str, words)), check=True, timeout=120, input=b"continue\n", stdout=subprocess.DEVNULL)
    return np.genfromtxt(network.parent / "out.gdat", names=True)


def test_bionetgen_integrates_our_net(tmp_path):
    assert_agrees(tmp_path, run_network(export(tmp_path, MODEL, "out.net"), "-p", "cvode"))


def test_bionetgen_counts_pairs_as_we_do(tmp_path):
    # Two molecules pair at the rate 2 * 1 * 0.5; any other convention is off by a factor of two.
    text = "%agent: A(x) %init: 2 A() A(x[./1]), A(x[./1]) @ 0.5 %obs: dimers |A(x[_])| / 2"
    network = export(tmp_path, text, "out.net")
    paired = np.mean([run_network(network, "-p", "ssa", "-h", seed)["dimers"][2] for seed in range(1, 401)])
    assert paired == pytest.approx(1 - np.exp(-1), abs=5 * 0.483 / 20)


def test_we_read_the_sbml_that_antimony_writes(tmp_path):
    antimony.clearPreviousLoads()
    antimony.loadAntimonyString("""
        function saturating(v, s, k) v * s / (k + s) end
        compartment cell = 2; species S in cell, P in cell, Q in cell, $E in cell
        S = 20000; P = 0; Q = 0; E = 3; kcat = 4000
        convert: S => P; cell * saturating(kcat * E, S, 9000)
        swap: P -> Q; cell * (2 * P - Q)
        total := (P + Q) * cell
        at 0.4 after (time >= 1.2): S = S + 5000, kcat = kcat / 2
    """)
    (tmp_path / "model.xml").write_text(antimony.getSBMLString(antimony.getMainModuleName()))
    kasim_rs("run", tmp_path / "model.xml", "-l", 3, "-p", 1, "--runs", 100, "--seed", 1, "-o", tmp_path / "ours.csv")
    ours = np.genfromtxt(tmp_path / "ours.csv", names=True, delimiter=",")
    theirs = roadrunner.RoadRunner(str(tmp_path / "model.xml")).simulate(0, 3, 4, selections=["S", "P", "Q", "total"])
    for name in theirs.colnames:
        assert np.all(np.abs(ours[f"{name}_mean"] - theirs[name]) <= 5 * ours[f"{name}_sd"] / 10 + 1), name

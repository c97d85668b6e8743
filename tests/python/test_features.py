"""Every engine with every feature, against the table in docs/engines.md."""

import math
import os
import subprocess
from pathlib import Path

import pytest
from kasim_rs import Model

ROOT = Path(__file__).parents[2]
APPROXIMATE = ["ode", "tau-leap", "implicit-tau-leap", "langevin", "rounding", "slow-scale", "hybrid"]
COLUMNS = [["network-free"], ["ssa"], ["compartments"], ["particles"], APPROXIMATE]

RULES = """
%agent: E(s) %agent: S(e y{u p}) %var: k 0.05
'bind' E(s[.]), S(e[.] y{u}) <-> E(s[1]), S(e[1] y{u}) @ 0.02, 500
'mark' E(s[1/.]), S(e[1/.] y{u/p}) @ k
'fade' S(y{p/u}) @ k
%agent: F() 'burn' F()- @ 40 * k
%obs: substrate |S()| %obs: fuel |F()|
"""
FUEL, BURN_RATE = 4000, 2
MIXED = RULES + f"%init: 100 E() %init: 200 S() %init: {FUEL} F()\n"
CELLS = f"""{RULES} %compartment: cell[2] volume 1
%init: 50 E() in cell %init: 100 S() in cell %init: {FUEL // 2} F() in cell\n"""
SPACE = "%space: sphere diameter 0.5 %particle: E() radius 0.005 diffusion 0.01\n"
MEMBRANES = f"""{RULES} {SPACE} %compartment: outside %compartment: core sphere diameter 0.2 at 0 0 0
%init: 100 E() in outside %init: 200 S() in outside %init: {FUEL} F() in outside"""
NET = f"""begin species\n1 A() 150\n2 B() 50\n3 C() 0\n4 F() {FUEL}\nend species
begin reactions\n1 1 2 500 #bind\n2 2 1 500 #bind_op\n3 2 3 0.1\n4 3 1 0.1\n5 4 0 {BURN_RATE}\nend reactions
begin groups\n1 substrate 1,2,3\n2 fuel 4\nend groups"""


class Refused(Exception):
    pass


def assert_burnt(fuel, exposure):
    """`exposure` is the rate of burning, added up over the run. What is left of the fuel is binomial."""
    share = math.exp(-exposure)
    allowed = 5 * math.sqrt(FUEL * share * (1 - share))
    assert fuel == pytest.approx(FUEL * share, abs=allowed)
    assert FUEL * share + allowed < FUEL, "an engine that did nothing would pass"


class Trial:
    """One engine, with a model that it runs. The substrate is conserved, and the fuel burns at a known rate."""

    def __init__(self, engine, folder):
        self.engine, self.folder = engine, folder
        self.model = {"compartments": CELLS, "particles": MIXED + SPACE}.get(engine, MIXED)
        self.flags = ["--engine", engine, "--seed", "1", *(["--fast", "bind,bind_op"] * (engine == "slow-scale"))]

    def start(self, *words):
        words = [os.environ["KAPPAPATH"], *map(str, words)]
        return subprocess.Popen(words, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def finish(self, child):
        """The last row, by the names of the observables."""
        table, errors = child.communicate(timeout=120)
        if child.returncode in (1, 2):
            raise Refused(errors)
        assert child.returncode == 0, errors
        names, *_, last = (line.split(",") for line in table.splitlines())
        return {name.removesuffix(" mean"): float(cell) for name, cell in zip(names, last, strict=True)}

    def run(self, *flags, more="", model=None, name="model.ka", command="run", limit=0.5, substrate=200, exposure=None):
        (self.folder / name).write_text((model or self.model) + more)
        row = self.finish(self.start(command, name, "-l", limit, *self.flags, *flags))
        assert row["substrate"] == pytest.approx(substrate)
        assert_burnt(row["fuel"], exposure or BURN_RATE * row["[T]"])

    def read(self, name):
        return (self.folder / name).read_text()


def interventions(trial):
    place = " in cell[0]" * (trial.engine == "compartments")
    doubling = f"%mod: alarm 0.1 do $ADD 30 S(){place}; $UPDATE k 0.1;"
    trial.run(more=doubling, substrate=230, exposure=BURN_RATE * (0.1 + 2 * 0.4))


def snapshots(trial):
    trial.run(more='%mod: alarm 0.25 do $SNAPSHOT "state.ka";')
    again = trial.start("run", "model.ka", "--mixture", "state.ka", "-l", 0.5, "-d", "again", *trial.flags)
    row = trial.finish(again)
    # Real amounts are rounded, in each of three species.
    assert row["substrate"] == pytest.approx(200, abs=1.5 * (trial.engine in APPROXIMATE))
    assert_burnt(row["fuel"], BURN_RATE * 0.5)


def checkpoints(trial):
    # The run saves whenever it can, and fails at time 0.4, since a directory has the name of its file.
    (trial.folder / "hurdle").mkdir()
    saving = ["-p", 1e-3, "--checkpoint", "state", "--checkpoint-every", 0]
    with pytest.raises(Refused, match="cannot write"):
        trial.run(*saving, more='%mod: alarm 0.4 do $PRINT "passed" > "hurdle";')
    (trial.folder / "hurdle").rmdir()
    # The checkpoint holds the rows so far.
    assert b"\n0.1," in (trial.folder / "state").read_bytes()
    row = trial.finish(trial.start("resume", "state"))
    assert row["substrate"] == pytest.approx(200)
    assert_burnt(row["fuel"], BURN_RATE * 0.5)


def pictures(trial):
    trial.run("--plot", "plot.svg", "--report", "report.html")
    assert "substrate" in trial.read("plot.svg") and "substrate" in trial.read("report.html")


def python(trial):
    options = {"engine": trial.engine, "fast": ["bind", "bind_op"] if trial.engine == "slow-scale" else None}
    model = Model.parse(trial.model)
    live = model.start(0.5, **options)
    assert live.advance(0.1) and live.count("S(y{u})") + live.count("S(y{p})") == pytest.approx(200)
    assert_burnt(live.count("F()"), BURN_RATE * 0.1)
    means = model.ensemble(0.5, runs=2, **options)
    assert means["substrate mean"][-1] == pytest.approx(200)
    assert_burnt(means["fuel mean"][-1], BURN_RATE * 0.5)


def influences(trial):
    trial.run(more='%mod: [true] do $DIN "din.json" [true];')
    assert "bind" in trial.read("din.json")


def logs(trial):
    trial.run(more='%mod: [true] do $SPECIES_OF E(s[_]) [true] > "log.ka";')
    assert "E(s[" in trial.read("log.ka")


POLYMER = "%agent: M(a b) %init: 5 M() {} M(a[./1]), M(b[./1]) @ 0.01"
FEATURES = {
    "Interventions": interventions,
    "Ensembles": lambda trial: trial.run("--runs", 3),
    "Sweeps": lambda trial: trial.run("--vary", "k=0.05,0.1", command="sweep", exposure=2 * BURN_RATE * 0.5),
    "Snapshots": snapshots,
    "Checkpoints": checkpoints,
    "Plots and reports": pictures,
    "Python": python,
    "Limits and rows in events": lambda trial: trial.run("-u", "event", limit=1000),
    "`[E]` in a rate or a condition": lambda trial: trial.run(more="%mod: [E] > 1e9 do $STOP;"),
    "Infinite rates": lambda trial: trial.run(more="S(e[.] y{u/p}) @ inf"),
    "`$DIN`": influences,
    "`$SPECIES_OF`": logs,
    "Endless species": lambda trial: trial.run(
        "--max-size", 10, more=POLYMER.format("in cell" * (trial.engine == "compartments"))
    ),
    "More than 200 million agents": lambda trial: trial.run(
        more="%agent: W() %init: 3e8 W()" + " in cell[0]" * (trial.engine == "compartments")
    ),
    "SBML and `.net` files": lambda trial: trial.run(model=NET, name="model.net"),
    "Fixed compartments": lambda trial: trial.run(model=CELLS),
    "Compartments that come and go": lambda trial: trial.run(model=CELLS, more="%event: in cell $DIVIDE @ 1"),
    "Models without a `%space`": lambda trial: trial.run(model=MIXED),
    "Membranes in a space": lambda trial: trial.run(model=MEMBRANES),
}


def table():
    section = (ROOT / "docs" / "engines.md").read_text().split("## What each engine takes")[1].split("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")][2:]
    assert [row[0] for row in rows] == list(FEATURES)
    for feature, *cells in rows:
        for engines, cell in zip(COLUMNS, cells, strict=True):
            yield from ((feature, engine, {"Yes": True, "No": False}[cell]) for engine in engines)


@pytest.mark.filterwarnings("ignore::kasim_rs.ModelWarning")
@pytest.mark.parametrize("feature, engine, works", list(table()))
def test_a_pair_works_or_is_refused_with_an_alternative(feature, engine, works, tmp_path):
    if works:
        FEATURES[feature](Trial(engine, tmp_path))
    else:
        with pytest.raises(Refused, match="(?s)error: .*(help: |so it needs)"):
            FEATURES[feature](Trial(engine, tmp_path))

"""PySB, the commonest caller of KaSim, with kasim-rs in KaSim's place. KAPPAPATH names the binary."""

import numpy as np
import pytest
from pysb.examples import bax_pore, kinase_cascade, michment, robertson
from pysb.kappa import KasimInterfaceError, run_simulation
from pysb.simulator import KappaSimulator

pytestmark = pytest.mark.filterwarnings("ignore:run_simulation will be removed")


@pytest.mark.parametrize("example", [michment, kinase_cascade, bax_pore])
def test_the_simulator_gives_a_row_for_each_time(example):
    times = np.linspace(0, 10, 7)
    result = KappaSimulator(example.model, tspan=times).run(seed=1)
    assert result.tout[0] == pytest.approx(times, abs=1e-4)
    assert result.observables.dtype.names == tuple(example.model.observables.keys())


def test_the_simulator_takes_parameters_and_gives_the_right_decay():
    values = {"k1": 0.5, "k2": 0, "k3": 0, "A_0": 40000}
    times = np.linspace(0, 4, 5)
    result = KappaSimulator(robertson.model, tspan=times).run(param_values=values, seed=1)
    left = np.exp(-0.5 * times)
    allowed = 5 * np.sqrt(40000 * left * (1 - left))
    assert np.all(np.abs(result.observables["A_total"] - 40000 * left) <= allowed)


def test_a_perturbation_takes_effect():
    perturbation = "%mod: [T] > 1 do $ADD 7 C();"
    values = {"k1": 0, "k2": 0, "k3": 0}
    simulator = KappaSimulator(robertson.model, tspan=[0, 1, 2])
    result = simulator.run(param_values=values, perturbation=perturbation)
    assert list(result.observables["C_total"]) == [0, 0, 7]


def test_run_simulation_gives_a_table_and_a_flux_map():
    table, flux = run_simulation(kinase_cascade.model, time=100, points=6, flux_map=True, seed=1)
    assert len(table) == 7
    assert table["ppMEK"][-1] > 0
    names = {name.removesuffix("_rev") for name in flux.nodes if name != "\\n"}
    assert len(names) > 4
    assert names <= set(kinase_cascade.model.rules.keys())


def test_a_seed_repeats_and_a_limit_of_zero_gives_one_row():
    first, second = (run_simulation(kinase_cascade.model, time=5, points=5, seed=3) for _ in range(2))
    assert np.array_equal(first, second)
    assert len(run_simulation(kinase_cascade.model, time=0)) == 1


def test_an_error_reaches_python():
    with pytest.raises(KasimInterfaceError, match="unknown agent `Nothing`"):
        run_simulation(robertson.model, time=1, perturbation="%mod: do $ADD 1 Nothing();")

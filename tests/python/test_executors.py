"""Ensembles and sweeps on other people's workers give the local result."""

import multiprocessing
import os
import signal
import threading
import time
import timeit
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from kasim_rs import Error, Model, ModelWarning

MODEL = """
%agent: A(s{u p}) %var: k 1 %var: n 100 %init: n A()
A(s{u}) <-> A(s{p}) @ k * (1 + |A(s{p})| / n), 1
%obs: root [sqrt] |A(s{p})|
"""


def processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, processes])
def test_an_executor_gives_the_local_result(kind):
    model = Model.parse(MODEL)
    with kind(2) as executor:
        remote = model.ensemble(1, runs=2100, executor=executor)
        np.testing.assert_array_equal(remote.values, model.ensemble(1, runs=2100, seed=remote.seed).values)
        with pytest.warns(ModelWarning, match="failed"):
            here, there = (
                model.sweep({"k": [1, -1, 2], "n": [10, 20]}, 1, runs=3, seed=1, executor=each)
                for each in (None, executor)
            )
        np.testing.assert_array_equal(here.values, there.values)
        assert here.failures == there.failures and len(here.failures) == 6
        with pytest.raises(Error, match="model.ka:3"):
            model.ensemble(1, runs=3, variables={"k": -1}, executor=executor)


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(tmp_path):
    model, runs = Model.parse(MODEL + '%mod: alarm 1 do $PRINT "begun" > "mark"; repeat [false]'), 200
    options = {"runs": runs, "seed": 1, "times": [1, 2, 5]}
    # The runs must last long enough for one to be cut off, however fast this build is.
    limit = 5
    while timeit.timeit(partial(model.run, limit, directory=tmp_path / "trial"), number=1) < 0.01:
        limit *= 2
    local = model.ensemble(limit, directory=tmp_path / "local", **options)
    begun, killed_at = lambda: len(list(tmp_path.glob("remote/run-*"))), []

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        victim, _ = client.run(os.getpid).values()

        def kill():
            while begun() < runs // 10:
                time.sleep(0.002)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(begun())

        threading.Thread(target=kill, daemon=True).start()
        remote = model.ensemble(limit, directory=tmp_path / "remote", executor=client, **options)
        assert victim not in client.run(os.getpid).values()

    assert killed_at[0] < runs
    np.testing.assert_array_equal(remote.values, local.values)

"""Spreads the runs of a batch over someone else's workers.

A run depends on the seed and its number alone, so a task can be repeated anywhere. Its runs come back whole and are
added up here in order, which makes the table that of a local batch to the last bit.
"""

import concurrent.futures
import functools
import pickle
import threading
from collections import deque
from typing import NamedTuple, Protocol, TypedDict

from . import _native
from ._options import Reading, complete

# The tasks that may wait at once, and the runs in one. Together they bound the memory.
MOST_TASKS = 1024
MOST_RUNS = 64


class Client(Protocol):
    """What is needed of `dask.distributed.Client`."""

    def get_executor(self, *, pure: bool) -> concurrent.futures.Executor: ...


Executor = concurrent.futures.Executor | Client


class Source(TypedDict):
    """All that defines a model. Pickles hold this by its keys."""

    files: list[tuple[str, str]]
    mixture: tuple[str, str] | None
    paths: list[str]
    reading: dict[str, object]


class Order(NamedTuple):
    source: Source
    options: dict[str, object]
    axes: list[tuple[str, list[float]]]
    runs: int | None


def load(source: Source, *, is_stored: bool) -> _native.Model:
    """A stored model has to open even if a new one with its options would be refused."""
    reading = complete(source["reading"], Reading)
    return _native.Model(source["files"], source["mixture"], source["paths"], reading, is_stored)


_compiling = threading.Lock()


@functools.lru_cache(maxsize=2)
def _prepare(pickled: bytes) -> _native.Batch:
    """A worker compiles the model once for all its tasks."""
    order: Order = pickle.loads(pickled)
    model = load(order.source, is_stored=True)
    return _native.Batch(model, order.options, order.options, order.axes, order.runs)


def simulate(version: str, order: bytes, start: int, stop: int) -> bytes:
    if version != _native.VERSION:
        raise _native.Error(f"error: a worker has kasim-rs {_native.VERSION}, and its caller has {version}")
    with _compiling:
        batch = _prepare(order)
    return batch.compute(start, stop)


def gather(batch: _native.Batch, order: Order, each_run: bool, executor: Executor) -> _native.Table:
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if not hasattr(pool, "submit"):
        raise TypeError(f"`executor` must be a concurrent.futures executor or a Dask client, not {executor!r}")
    size = min(MOST_RUNS, -(-batch.total // MOST_TASKS))
    pickled = pickle.dumps(order)
    collector = _native.Collector(batch, each_run)
    waiting: deque[concurrent.futures.Future[bytes]] = deque()
    try:
        for start in range(0, batch.total, size):
            waiting.append(pool.submit(simulate, _native.VERSION, pickled, start, start + size))
            if len(waiting) == MOST_TASKS:
                collector.take(waiting.popleft().result())
        while waiting:
            collector.take(waiting.popleft().result())
    finally:
        for task in waiting:
            task.cancel()
    return collector.table()

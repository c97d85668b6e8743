"""Reading a model, and the ways to run it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from . import _executors, _native
from ._contents import Message, Rule
from ._options import Flattening, Limit, Options, Path, Reading, complete, numbers, settle
from ._simulation import Simulation
from ._table import Table
from ._transitions import Transitions, list_transitions
from ._warnings import warn

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Model:
    """A checked model, made by `read` or `parse`. Threads can share it, and a pickle of it holds its text."""

    _source: _executors.Source
    _native: _native.Model

    def __init__(self) -> None:
        raise TypeError("make a model with Model.read(files) or Model.parse(text)")

    @classmethod
    def read(cls, *files: Path, mixture: Path | None = None, **reading: Unpack[Reading]) -> Model:
        """Reads Kappa files, or one SBML or `.net` file. The `%init` lines of `mixture` replace the model's."""
        return cls._load([_native.read(file) for file in files], files, mixture, reading)

    @classmethod
    def parse(cls, text: str, *, mixture: Path | None = None, **reading: Unpack[Reading]) -> Model:
        """Reads a model from its text."""
        return cls._load([(_native.name_text(text), text)], (), mixture, reading)

    @classmethod
    def _load(
        cls, texts: list[tuple[str, str]], files: Iterable[Path], mixture: Path | None, reading: Reading
    ) -> Model:
        paths = [os.path.abspath(file) for file in [*files, mixture] if file is not None]
        initial = None if mixture is None else _native.read(mixture)
        model = cls.__new__(cls)
        model._source = {"files": texts, "mixture": initial, "paths": paths, "reading": complete(reading, Reading)}
        model._native = _executors.load(model._source, is_stored=False)
        warn(model._native.warnings())
        return model

    def __getstate__(self) -> _executors.Source:
        return self._source

    def __setstate__(self, source: _executors.Source) -> None:
        self._source = source
        self._native = _executors.load(source, is_stored=True)

    def __repr__(self) -> str:
        return f"<kasim_rs.Model of {', '.join(name for name, _ in self._source['files'])}>"

    @property
    def observables(self) -> list[str]:
        """The names of the observables, in the model's order."""
        return self._native.observables()

    @property
    def variables(self) -> dict[str, float]:
        """The value of each variable at the start. Those that read the mixture or the clock are left out."""
        return {name: value for name, value in self._native.variables() if value is not None}

    @property
    def rules(self) -> list[Rule]:
        """The rules, in the model's order."""
        return [Rule(*fields) for fields in self._native.rules()]

    @property
    def agents(self) -> dict[str, dict[str, list[str] | range]]:
        """The sites of each kind of agent, each with its states, or with its values if it is a counter."""
        return {
            agent: {site: states if ends is None else range(ends[0], ends[1] + 1) for site, states, ends in sites}
            for agent, sites in self._native.agents()
        }

    def check(self) -> list[Message]:
        """All that `kasim-rs check` warns of, such as rules that can never fire."""
        return self._native.check()

    def contact_map(self) -> str:
        """The agents, their sites and the bonds between them, as DOT for Graphviz."""
        return self._native.contact_map()

    def influence_map(self) -> str:
        """Which rules can enable or disable which, as DOT for Graphviz."""
        return self._native.influence_map()

    def run(self, limit: Limit = None, **options: Unpack[Options]) -> Table:
        """Simulates one run, up to the limit, `$STOP` or deadlock. The columns are `[T]` and the observables.

        A list or an array in the place of the limit gives the times of the rows.
        """
        settled = settle(limit, options)
        return Table._of(self._native.run(settled, settled))

    def start(self, limit: Limit = None, **options: Unpack[Options]) -> Simulation:
        """Builds the initial state of a run that can be stepped. Only the exact engines do without a limit."""
        settled = settle(limit, options)
        return Simulation(_native.Simulation(self._native, settled, settled))

    def ensemble(
        self,
        limit: Limit = None,
        *,
        runs: int,
        each_run: bool = False,
        jobs: int | None = None,
        executor: _executors.Executor | None = None,
        **options: Unpack[Options],
    ) -> Table:
        """Simulates many runs. After `[T]`, each observable has the columns `NAME mean` and `NAME sd`.

        They spread over `jobs` threads, by default all cores, or over a `concurrent.futures` executor or Dask client.
        The result is the same either way. If a run fails, so does the ensemble. With `each_run`, the table's
        `each_run` holds every run too.
        """
        if runs is None:
            raise TypeError("an ensemble needs a number of runs")
        return self._batch(settle(limit, options), [], runs, each_run, jobs, executor)

    def sweep(
        self,
        vary: Mapping[str, Iterable[float]],
        limit: Limit = None,
        *,
        runs: int | None = None,
        each_run: bool = False,
        jobs: int | None = None,
        executor: _executors.Executor | None = None,
        **options: Unpack[Options],
    ) -> Table:
        """Simulates every combination of some variables' values, which lead each row.

        With `runs`, each has an ensemble, and the column `[runs]` counts the runs behind it. A run that fails is left
        out, with a warning, and is listed in the table's `failures`.
        """
        axes = [(name, numbers(values, name)) for name, values in vary.items()]
        if not axes:
            raise ValueError("a sweep needs a variable to vary")
        for name in vary.keys() & (options.get("variables") or {}).keys():
            raise ValueError(f"{name!r} is given values twice")
        return self._batch(settle(limit, options), axes, runs, each_run, jobs, executor)

    def _batch(
        self,
        options: dict[str, object],
        axes: list[tuple[str, list[float]]],
        runs: int | None,
        each_run: bool,
        jobs: int | None,
        executor: _executors.Executor | None,
    ) -> Table:
        if jobs is not None and executor is not None:
            raise ValueError("give `jobs` or `executor`, and not both")
        for name, count in ("runs", runs), ("jobs", jobs):
            if count is not None and count < 0:
                raise _native.Error(f"`{name}` must be 1 or more")
        batch = _native.Batch(self._native, options, options, axes, runs)
        if executor is None:
            return Table._of(batch.gather(jobs, each_run))
        order = _executors.Order(self._source, options | {"seed": batch.seed}, axes, runs)
        return Table._of(_executors.gather(batch, order, each_run, executor))

    def transitions(
        self, state: str | None = None, *, rules: str | Iterable[str] | None = None, start: float | None = None
    ) -> Transitions:
        """Lists every event that a state allows, as `kasim-rs step` does. By default the state is the initial one.

        With `rules`, only those labels are listed, and their probabilities stay those among all rules.
        """
        return list_transitions(self._native, state, rules, start)

    def export(
        self,
        file: Path | None = None,
        *,
        format: str | None = None,
        ignore_interventions: bool = False,
        **limits: Unpack[Flattening],
    ) -> str:
        """Flattens the rules to reactions, writes them to the file if there is one, and returns the text.

        The format is sbml, net, antimony, json, dot or list. By default it follows the file's name, or is list.
        """
        text, warnings = self._native.export(file, format, ignore_interventions, complete(limits, Flattening))
        warn(warnings)
        return text

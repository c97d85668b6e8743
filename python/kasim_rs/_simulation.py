"""A run that its caller steps."""

from __future__ import annotations

import os

from . import _native
from ._contents import Snapshot
from ._options import Options, Path, complete
from ._table import Table
from ._warnings import warn


class Simulation:
    """A live run, made by `Model.start`. Stopping it and reading it do not change an exact engine's trajectory."""

    def __init__(self, native: _native.Simulation) -> None:
        self._native = native

    def copy(self, *, seed: int | None = None) -> Simulation:
        """Another run in the same state, to try several treatments from it.

        With a seed it has random numbers of its own. Without one, it has those that this run has still to draw.
        Its effects write in a folder `copy-N`, inside this run's directory.
        """
        complete({"seed": seed}, Options)
        return Simulation(self._native.copy(seed))

    def __copy__(self) -> Simulation:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Simulation:
        return self.copy()

    def __repr__(self) -> str:
        return "<kasim_rs.Simulation at time {} after {} events>".format(*self._native.position())

    @property
    def time(self) -> float:
        return self._native.position()[0]

    @property
    def events(self) -> int:
        return self._native.position()[1]

    def advance(self, until: float | None = None, *, events: int | None = None) -> bool:
        """Goes on to a time, or for a number of events, or with neither to the end. False if the run ends sooner."""
        has_arrived, warnings = self._native.advance(until, events)
        warn(warnings)
        return has_arrived

    def count(self, pattern: str) -> float:
        """The matches of a pattern, such as `A(x[_])`. Unless it is an observable, this takes a copy of the state."""
        return self.value(f"|{pattern}|")

    def value(self, expression: str) -> float:
        """The value of an observable, by its name, or of any Kappa expression."""
        value, warnings = self._native.value(expression)
        warn(warnings)
        return value

    def apply(self, effect: str) -> None:
        """Carries out an effect now, such as `$ADD 100 A()` or `$UPDATE k 0.5`."""
        warn(self._native.apply(effect))

    def snapshot(self, file: Path | None = None) -> Snapshot:
        """The copies of each species, and their sizes.

        A file is written as by `$SNAPSHOT`: inside the run's directory, and with the event count if its name is taken.
        """
        species, warnings = self._native.snapshot(None if file is None else os.fspath(file))
        warn(warnings)
        return Snapshot(species)

    def table(self) -> Table:
        """The rows so far."""
        return Table._of(self._native.table())

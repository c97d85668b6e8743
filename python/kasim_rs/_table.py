"""The result of a run, an ensemble or a sweep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from . import _native
from ._options import Path
from ._warnings import warn

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import DTypeLike, NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The table that the command line would write. `table[name]` is a column."""

    columns: list[str]
    values: NDArray[np.float64]
    """Row by row."""
    seed: int
    """The seed that repeats it."""
    printed: list[str]
    """The lines that effects printed without naming a file."""
    failures: list[str]
    """The message of each run of a sweep that failed, with its values."""
    _layout: str | None = None
    """What the columns are, so that a picture need not guess it from their names."""
    ending: Literal["limit", "stop", "deadlock"] | None = None
    """Why a single run ended. None for many runs, or for one that has not ended."""
    deadlock_time: float | None = None
    """The time after which no rule could fire, if none could at the end. The clock still goes on to a time limit."""
    each_run: Table | None = None
    """Every run of an ensemble in long form, with its number in the column `run`, if `each_run=True` asked for it."""

    @classmethod
    def _of(cls, native: _native.Table) -> Table:
        # Imported here, so that the command starts without it.
        import numpy as np

        warn(native.warnings)
        columns = native.columns
        values = np.frombuffer(native.cells(), dtype=np.float64).reshape(-1, len(columns))
        runs = native.each_run
        return cls(
            columns,
            values,
            native.seed,
            native.printed,
            native.failures,
            native.layout,
            native.ending,
            native.deadlock_time,
            None if runs is None else cls._of(runs),
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[np.generic]:
        return self.values.astype(self.values.dtype if dtype is None else dtype, copy=bool(copy))

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        if column not in self.columns:
            raise KeyError(f"there is no column {column!r} among {self.columns[:20]}")
        return self.values[:, self.columns.index(column)]

    def __contains__(self, column: object) -> bool:
        return column in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        names = ", ".join(self.columns[:8] + ["..."] * (len(self.columns) > 8))
        return f"<kasim_rs.Table of {len(self)} rows: {names}; seed {self.seed}>"

    def to_pandas(self) -> pd.DataFrame:
        """The same columns as a data frame. This needs pandas."""
        import pandas as pd

        return pd.DataFrame(self.values, columns=self.columns, copy=True)

    def to_csv(self, file: Path | None = None) -> str:
        """Returns the text that the command would write, and writes it if there is a file. A `.tsv` file has tabs."""
        return _native.write(self.columns, self.values.T.tolist(), file)

    def to_svg(self, *, columns: Sequence[str] = (), log: Literal["x", "y", "xy", "none"] | None = None) -> str:
        """The picture that `--plot` would draw. A notebook shows it by itself."""
        shown = [columns] if isinstance(columns, str) else columns
        svg, notes = _native.draw(self.columns, self.values.T.tolist(), self._layout, shown, log)
        warn(notes)
        return svg

    def _repr_svg_(self) -> str | None:
        try:
            return self.to_svg()
        except _native.Error:
            return None

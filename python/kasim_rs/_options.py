"""The keyword arguments, which mean what the command line's options of the same names do."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Literal, TypedDict

Path = str | os.PathLike[str]
Limit = float | Iterable[float] | None
"""When a run stops, or else the times of its rows."""


class Reading(TypedDict, total=False):
    variables: Mapping[str, float] | None
    syntax: Literal[3, 4] | None
    rescale: float | None
    divide_by_symmetries: bool


class Flattening(TypedDict, total=False):
    max_species: int | None
    max_reactions: int | None
    max_size: int | None


class Options(Flattening, total=False):
    period: float | None
    times: Iterable[float] | None
    unit: Literal["time", "event"]
    start: float | None
    seed: int | None
    first_run: int
    variables: Mapping[str, float] | None
    directory: Path | None
    allow_any_path: bool
    engine: str
    ssa_method: str
    hybrid_method: str | None
    fast: Sequence[str] | None
    rtol: float | None
    atol: float | None
    step: float | None
    epsilon: float | None


WHOLE = {"seed", "first_run", *Flattening.__annotations__}


def numbers(values: object, name: str) -> list[float]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"the values of {name!r} must be a list or array of numbers, not {values!r}")
    return [float(value) for value in values]


def complete(given: Mapping[str, object], kind: type) -> dict[str, object]:
    """Every key of a kind, in values that can be pickled. A key that is absent is None."""
    whole: dict[str, object] = dict.fromkeys(kind.__annotations__)
    for key, value in given.items():
        if key not in whole:
            near = difflib.get_close_matches(key, whole, n=1)
            advice = f"did you mean {near[0]!r}?" if near else f"the options are {', '.join(whole)}"
            raise TypeError(f"unknown option {key!r}; {advice}")
        if key == "times" and value is not None:
            value = numbers(value, key)
        elif key == "fast" and isinstance(value, str):
            value = [value]
        elif key in WHOLE and value is not None and not (isinstance(value, Integral) and 0 <= int(value) < 2**64):
            raise TypeError(f"{key!r} must be a whole number, 0 or more, and not {value!r}")
        whole[key] = dict(value) if isinstance(value, Mapping) else value
    return whole


def settle(limit: Limit, options: Options) -> dict[str, object]:
    """The options of a run. A list in the place of the limit is the times of the rows, as PySB takes it."""
    whole = complete(options, Options)
    # An array of no dimension is one number, though it claims to be iterable.
    if not isinstance(limit, Iterable) or getattr(limit, "ndim", None) == 0:
        return whole | {"limit": limit}
    if isinstance(limit, str | bytes):
        raise TypeError(f"the limit must be a number, or a list or array of times, and not {limit!r}")
    if whole["times"] is not None:
        raise ValueError("the times are given twice: in the place of the limit, and as `times`")
    return whole | {"limit": None, "times": numbers(limit, "times")}

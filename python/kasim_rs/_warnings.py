"""Passes on what the command line would warn of."""

import inspect
import warnings
from collections.abc import Sequence

SHOWN = 10


class ModelWarning(UserWarning):
    """Something doubtful in a model, or a reason to distrust a result."""


def warn(messages: Sequence[str]) -> None:
    """Attributes the warnings to the nearest caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    more = [f"{len(messages) - SHOWN} more warnings are not shown"] if len(messages) > SHOWN else []
    for message in [*messages[:SHOWN], *more]:
        warnings.warn(message.removeprefix("warning: "), ModelWarning, stacklevel=level)

"""A fast, exact simulator for rule-based models in the Kappa language.

>>> model = Model.parse("%agent: A() %init: 100 A() A()- @ 1 %obs: left |A()|")
>>> model.run(50, period=25, seed=1)["left"].tolist()
[100.0, 0.0, 0.0]
"""

from ._contents import Message, Rule, Snapshot
from ._model import Model
from ._native import VERSION as __version__
from ._native import Error
from ._simulation import Simulation
from ._table import Table
from ._transitions import Transition, Transitions
from ._warnings import ModelWarning

__all__ = [
    "Error",
    "Message",
    "Model",
    "ModelWarning",
    "Rule",
    "Simulation",
    "Snapshot",
    "Table",
    "Transition",
    "Transitions",
    "__version__",
]

# Pickles and tracebacks then name the package, whose private modules may move.
for _public in (Message, Model, ModelWarning, Rule, Simulation, Snapshot, Table, Transition, Transitions):
    _public.__module__ = __name__

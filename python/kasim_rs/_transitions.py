"""The events that one state allows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import overload

from . import _native
from ._warnings import warn


@dataclass(frozen=True)
class Transition:
    """One rule and one state that it can lead to."""

    rule: str
    """The rule's label, or else its text."""
    rate: float
    """The sum of the rates of its embeddings. It may be infinite."""
    embeddings: float
    """An `int`, unless an imported network gives it a fraction."""
    probability: float
    """The chance that an event in this state is this one."""
    after: str | None
    """The state that results, in full precision, which `Model.transitions` takes. None if firing is an error."""
    error: str | None
    """What would end a run that fired it, such as a counter that leaves its range."""


@dataclass(frozen=True, repr=False)
class Transitions(Sequence[Transition]):
    """What `Model.transitions` gives. Its text is what `kasim-rs step` prints, in a layout that does not change."""

    before: str
    """The state that they start from."""
    total_rate: float
    """The sum of the rates of all rules, listed or not."""
    _items: tuple[Transition, ...] = field(kw_only=True)
    _text: str = field(kw_only=True)

    def __repr__(self) -> str:
        return self._text

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Transition]:
        return iter(self._items)

    @overload
    def __getitem__(self, place: int) -> Transition: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Transition]: ...
    def __getitem__(self, place: int | slice) -> Transition | Sequence[Transition]:
        return self._items[place]


def list_transitions(
    model: _native.Model, state: str | None, rules: str | Iterable[str] | None, start: float | None
) -> Transitions:
    labels = [] if rules is None else [rules] if isinstance(rules, str) else list(rules)
    if rules is not None and not labels:
        raise ValueError("`rules` names no rule; leave it out to list all")
    listing = _native.transitions(model, state, labels, start)
    warn(listing["warnings"])
    items = []
    for fields in listing["transitions"]:
        if fields["embeddings"].is_integer():
            fields["embeddings"] = int(fields["embeddings"])
        items.append(Transition(**fields))
    return Transitions(listing["before"], listing["total_rate"], _items=tuple(items), _text=listing["text"])

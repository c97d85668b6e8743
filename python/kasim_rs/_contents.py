"""What a model declares, and what is said of it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Message:
    """One error or warning. It prints with the lines of the model that it points at."""

    text: str
    file: str | None
    line: int | None
    """From 1, as the column is."""
    column: int | None
    _whole: str = field(repr=False)

    def __str__(self) -> str:
        return self._whole


@dataclass(frozen=True)
class Rule:
    """A rule. Each direction of `<->` is one, and the label of the reverse ends in `_op`."""

    label: str | None
    text: str
    """As it is written, without its label and rates."""
    rate: float | None
    """At the start. None if it reads the mixture, the clock or a counter."""


class Snapshot(dict[str, int]):
    """The copies of each species, by its Kappa text."""

    sizes: dict[str, int]
    """The number of agents in each species."""

    def __init__(self, species: list[tuple[str, int, int]]) -> None:
        super().__init__((text, copies) for text, copies, _ in species)
        self.sizes = {text: size for text, _, size in species}

    def size_distribution(self) -> dict[int, int]:
        """How many complexes there are of each size, from the smallest up."""
        complexes = dict.fromkeys(sorted(self.sizes.values()), 0)
        for text, copies in self.items():
            complexes[self.sizes[text]] += copies
        return complexes

"""The sentences that tell the user what a reader did."""

from collections.abc import Collection
from itertools import islice

_EXAMPLES = 5


class Notes:
    """All the notes, and those of them that are worth a warning at every run."""

    def __init__(self) -> None:
        self.all: list[str] = []
        self.changes: list[str] = []

    def say(self, sentence: str) -> None:
        self.all.append(sentence)

    def warn(self, sentence: str) -> None:
        self.all.append(sentence)
        self.changes.append(sentence)


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def listed(items: Collection[str], most: int = _EXAMPLES) -> str:
    """Name the first few items, and count the rest."""
    rest = f" and {len(items) - most:,} more" * (len(items) > most)
    return ", ".join(islice(items, most)) + rest

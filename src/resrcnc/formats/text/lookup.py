"""Find what a file names, as the name is written or else whatever its case and spacing."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Generic, TypeVar

from resrcnc.errors import suggest
from resrcnc.formats.text.document import printable

_Item = TypeVar("_Item")


def loosened(name: Sequence[str]) -> tuple[str, ...]:
    return tuple("".join(unicodedata.normalize("NFKC", part).casefold().split()) for part in name)


class Lookup(Generic[_Item]):
    """Items by a name of one or more parts, such as a source and a target."""

    def __init__(self, items: Iterable[tuple[Sequence[str], _Item]]) -> None:
        self._exact: dict[tuple[str, ...], list[_Item]] = {}
        self._loose: dict[tuple[str, ...], list[_Item]] = {}
        for name, item in items:
            self._exact.setdefault(tuple(name), []).append(item)
            self._loose.setdefault(loosened(name), []).append(item)

    def find(self, names: Iterable[Sequence[str]]) -> list[_Item]:
        """Return the items of the first of these names that has any."""
        for name in names:
            if found := self._exact.get(tuple(name)) or self._loose.get(loosened(name)):
                return found
        return []

    def hint(self, name: str) -> str:
        return suggest(name, [printable(">".join(each)) for each in islice(self._exact, 2000)])

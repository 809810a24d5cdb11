"""What each part of a scenario needs to know while it is resolved."""

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

from resrcnc.errors import suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import Document, KeyPath


class Context:
    """The document, its slot length in seconds, and the nodes once the network is known."""

    def __init__(self, document: Document, slot: Fraction) -> None:
        self.document = document
        self.error = document.error
        self.slot = slot
        self.nodes: Collection[str] = ()

    def slots(
        self, path: KeyPath, time: units.Time, rounded: Callable[[Fraction], int], least: int = 0
    ) -> int:
        slots = rounded(time.in_slots(self.slot))
        if slots < least:
            cause = f"it must be at least {least} slot"
            if time.in_seconds:
                cause += f", and a slot is {float(self.slot * 1000):g} ms"
            raise self.error(path, cause + ".")
        if slots > units.LARGEST:
            raise self.error(path, f"it is more than the limit of {units.LARGEST:,} slots.")
        return slots

    def check_names(self, path: KeyPath, kind: str, names: Sequence[str]) -> None:
        """Refuse a list with no names, or with the same one twice."""
        if not names:
            raise self.error(path, f"at least one {kind} is needed.")
        seen: set[str] = set()
        for index, name in enumerate(names):
            if name in seen:
                raise self.error((*path, index, "name"), f"the {kind} name {name!r} is repeated.")
            seen.add(name)

    def known(self, path: KeyPath, kind: str, name: str, known: Collection[str]) -> str:
        if name not in known:
            raise self.error(path, f"unknown {kind} {name!r}. {suggest(name, known)}")
        return name

    def node(self, path: KeyPath, name: str) -> str:
        return self.known(path, "node", name, self.nodes)

    def pair(self, path: KeyPath, pair: tuple[str, str]) -> tuple[str, str]:
        return self.node((*path, 0), pair[0]), self.node((*path, 1), pair[1])

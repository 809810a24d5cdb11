"""The state and the checks that the sections of a scenario share while it is resolved."""

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

from resrcnc.errors import suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import Document, KeyPath


class Context:
    """The document, its slot in seconds and packet in bits, and the nodes once they are known."""

    def __init__(
        self, document: Document, slot: Fraction, packet: Fraction, parts: int = 1
    ) -> None:
        self.document = document
        self.error = document.error
        self.slot, self.packet = slot, packet
        self.parts = parts
        """The number of shorter slots into which each of the document's slots is divided."""
        self.exact_parts = 1
        """The smallest `parts` at which no delay or lifetime seen so far would need rounding."""
        self.nodes: Collection[str] = ()
        self.notes: list[str] = []
        """Warnings about what was guessed or left out in reading traces."""

    def slots(
        self, path: KeyPath, time: units.Time, rounded: Callable[[Fraction], int], least: int = 0
    ) -> int:
        """Round a time to whole slots with `rounded`, and refuse a result below `least`."""
        slots = rounded(time.in_slots(self.slot) * self.parts)
        if slots < least:
            cause = f"it must be at least {least} slot"
            if time.in_seconds:
                cause += f", and a slot is {float(self.slot * 1000):g} ms"
            raise self.error(path, cause + ".")
        if slots > units.LARGEST:
            raise self.error(path, f"it is more than the limit of {units.LARGEST:,} slots.")
        return slots

    def delay(self, path: KeyPath, time: units.Time | None) -> int:
        """Return a delay in slots, rounded up to at least 1. The default is one original slot."""
        if time is None:
            return self.parts
        self._note_rounding(time)
        return max(1, self.slots(path, time, math.ceil, 0 if time.in_seconds else 1))

    def lifetime(self, path: KeyPath, time: units.Time) -> int:
        """Return a packet's lifetime in slots, rounded down."""
        self._note_rounding(time)
        return self.slots(path, time, math.floor, least=1)

    def duration(self, path: KeyPath, time: units.Time, least: int = 0) -> float:
        """Return a time in slots without rounding it, and refuse a result below `least`."""
        self.slots(path, time, math.floor, least)
        return float(time.in_slots(self.slot) * self.parts)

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
        """Return the name if it is in `known`. Otherwise raise an error that suggests another."""
        if name not in known:
            raise self.error(path, f"unknown {kind} {name!r}. {suggest(name, known)}")
        return name

    def node(self, path: KeyPath, name: str) -> str:
        """Return the name of a node of the network, or refuse it."""
        return self.known(path, "node", name, self.nodes)

    def pair(self, path: KeyPath, pair: tuple[str, str]) -> tuple[str, str]:
        """Return the names of two nodes of the network, or refuse them."""
        return self.node((*path, 0), pair[0]), self.node((*path, 1), pair[1])

    def _note_rounding(self, time: units.Time) -> None:
        parts = math.lcm(self.exact_parts, time.in_slots(self.slot).denominator)
        self.exact_parts = min(parts, units.LARGEST)

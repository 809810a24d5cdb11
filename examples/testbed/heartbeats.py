"""Detect failed neighbours from their missing heartbeats."""

from collections.abc import Iterable, Mapping, Set


class Listener:
    """Suspects a neighbour that has missed `patience` heartbeats in a row, until it is heard."""

    def __init__(self, neighbours: Iterable[int], patience: int) -> None:
        self._patience = patience
        self._heard = dict.fromkeys(neighbours, -1)
        self._missed = dict.fromkeys(self._heard, 0)

    def hear(self, neighbour: int, slot: int) -> None:
        self._heard[neighbour] = max(self._heard[neighbour], slot)

    def check(self, slot: int) -> frozenset[int]:
        """Return the suspects at the start of a slot.

        Each call counts at most one miss, however many slots have passed. A pause of the whole
        machine therefore does not make every neighbour a suspect.
        """
        for neighbour, heard in self._heard.items():
            self._missed[neighbour] = 0 if heard >= slot - 1 else self._missed[neighbour] + 1
        return frozenset(node for node, missed in self._missed.items() if missed >= self._patience)


def given_up(suspects: Mapping[int, Set[int]], neighbours: Mapping[int, Set[int]]) -> set[int]:
    """Return the nodes that all of their neighbours suspect. Both mappings are keyed by node."""
    return {
        node
        for node, others in neighbours.items()
        if others and all(node in suspects.get(other, ()) for other in others)
    }

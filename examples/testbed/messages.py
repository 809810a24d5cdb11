"""What the agent and a node tell each other, besides the clock and the split ratios."""

from collections import Counter
from typing import NamedTuple

from .forwarding import Chain, Outlet, Queue


class Setup(NamedTuple):
    """Everything that a node is told at the start. It is not told of the coming failure."""

    node: int
    outlets: list[Outlet]
    neighbours: frozenset[int]
    chains: list[Chain]
    patience: int
    start: int
    """The first slot."""
    traffic: dict[int, list[tuple[int, int, int]]]
    """By slot: the commodity, lifetime and count of the packets that enter here."""


class Report(NamedTuple):
    """What a node has seen since its last report."""

    slot: int
    arrivals: Counter[Queue]
    suspects: frozenset[int]
    on_time: Counter[tuple[int, int]]
    """The packets delivered on time at this node, by commodity and deadline."""
    totals: Counter[str]
    """Since the start: `datagrams` sent, packets `dropped` and `late`, and slots `overslept`."""

"""What one node does with its packets in a slot. There is no socket or clock in here."""

import random
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

from .wire import Packet, resized

Queue = tuple[int, int, int]
"""A commodity, a stage and a lifetime."""
Splits = Mapping[Queue, Mapping[int, float]]
"""Each queue's shares by next node. The node itself means processing. They add up to 1."""
WAIT, DROP = -1, -2
"""Special next nodes in `Splits`, for the shares that wait and that are dropped."""


class Outlet(NamedTuple):
    """An outgoing link, or the node's processor if `to` is the node itself."""

    to: int
    capacity: float
    """For a link, the packets of source size that it carries per slot. For a processor, CPUs."""
    delay: int = 1


class Chain(NamedTuple):
    """A commodity's service."""

    destination: int
    sizes: tuple[float, ...] = (1.0,)
    """By stage: a packet's length, as a multiple of that at its source."""
    cpus: tuple[float, ...] = ()
    """By function: the CPUs that one packet uses."""

    def ends_with(self, node: int, stage: int) -> bool:
        return node == self.destination and stage == len(self.cpus)


class Router:
    """Holds a node's packets, and forwards them by the latest split ratios."""

    def __init__(self, node: int, outlets: Iterable[Outlet], chains: Iterable[Chain]) -> None:
        self.node, self.chains = node, tuple(chains)
        self.splits: Splits = {}
        self.packets: list[Packet] = []
        self.dropped = 0
        """The packets dropped so far. Either a rule said so, or there was no rule for their queue,
        which means that no timely route was left."""
        self._outlets = sorted(outlets, key=lambda outlet: outlet.delay)
        self._room = [0.0] * len(self._outlets)
        self._leading_to: dict[int, list[int]] = defaultdict(list)
        for index, outlet in enumerate(self._outlets):
            self._leading_to[outlet.to].append(index)
        self._owed: dict[Queue, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._random = random.Random(node)

    def forward(self, slot: int, suspects: Set[int] = frozenset()) -> list[tuple[int, Packet]]:
        """Return the packets that move in this slot, each with its next node."""
        # A packet cannot be split, so the last one in a slot may exceed an outlet's capacity.
        # The excess is taken from the next slot.
        for index, outlet in enumerate(self._outlets):
            capacity = 0.0 if outlet.to in suspects else outlet.capacity
            self._room[index] = min(self._room[index], 0.0) + capacity
        # The most urgent packets go first. Shuffling breaks ties, so no commodity is always last.
        self._random.shuffle(self.packets)
        self.packets.sort(key=lambda packet: packet.deadline)
        moved, kept = [], []
        for packet in self.packets:
            queue = packet.commodity, packet.stage, packet.deadline - slot
            turn = self._take_turn(queue) if packet.ready <= slot else WAIT
            if turn == DROP:
                self.dropped += 1
            elif turn != WAIT and (move := self._move(packet, (turn, *self.splits[queue]), slot)):
                moved.append(move)
            else:
                kept.append(packet)
        self.packets = kept
        return moved

    def _take_turn(self, queue: Queue) -> int:
        """Pick the next node for one packet of this queue.

        Weighted round robin keeps far closer to the shares than random draws would.
        """
        if queue not in self.splits:
            return DROP
        shares, owed = self.splits[queue], self._owed[queue]
        for to, share in shares.items():
            owed[to] += share
        turn = max(shares, key=owed.__getitem__)
        owed[turn] -= 1
        return turn

    def _move(self, packet: Packet, choices: Iterable[int], slot: int) -> tuple[int, Packet] | None:
        """Send the packet to the first of `choices` that has room. Return None if none has."""
        for to in choices:
            if passed := self._pass(packet, to, slot):
                return to, passed
        return None

    def _pass(self, packet: Packet, to: int, slot: int) -> Packet | None:
        """Take capacity for the packet on an outlet to `to`, and return it as it comes out.

        Return None if every such outlet is full, or too slow for the packet's deadline.
        """
        commodity, stage, _, deadline, payload = packet
        chain = self.chains[commodity]
        for index in self._leading_to[to]:
            ready = slot + self._outlets[index].delay
            if self._room[index] <= 1e-9 or ready > deadline:
                continue
            if to != self.node:
                self._room[index] -= chain.sizes[stage]
                return Packet(commodity, stage, ready, deadline, payload)
            self._room[index] -= chain.cpus[stage]
            output = resized(payload, chain.sizes[stage + 1])
            return Packet(commodity, stage + 1, ready, deadline, output)
        return None

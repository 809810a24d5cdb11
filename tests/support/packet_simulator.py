"""A slow simulator that follows single packets. It shares no code with the product.

It reads a scenario's document, in which one Gbps is one packet a slot and times are whole slots. A
move is (commodity, from, to, stage, lifetime), and goes from a node to itself to run a function.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, replace


@dataclass
class Packet:
    commodity: int
    deadline: int
    """The last slot at whose end it may reach its destination."""
    node: str
    stage: int = 0
    weight: float = 1.0
    """The source packets that it stands for."""
    via: tuple | None = None
    """The link or processor that holds it."""
    ready: int = 0
    """The first slot in which it can be sent."""


class PacketSimulator:
    """`in_fade(slot, link)` tells when the links with `loss_burst` fade."""

    def __init__(self, document, seed=0, in_fade=None):
        self.document, self.in_fade, self.random = document, in_fade, random.Random(seed)
        self.links = {(each["from"], each["to"]): each for each in document["network"]["links"]}
        self.nodes = {each["name"]: each for each in document["network"]["nodes"]}
        self.slot, self.packets, self.cost = 0, [], 0.0
        self.fates = Counter()
        """Source packets by (fate, commodity, place)."""
        self.missed = Counter()
        """Source packets by (deadline, commodity)."""
        self.retries = Counter()

    def chain(self, commodity):
        return self.document["services"].get(self.document["commodities"][commodity]["service"], [])

    def is_down(self, place):
        """A place is a pair of nodes."""
        return any(
            each["at"] <= self.slot < each["until"]
            and (set(place) & set(each["nodes"]) or set(place) in map(set, each["links"]))
            for each in self.document["outages"]
        )

    def begin_slot(self, arrivals):
        """Take (commodity, source, lifetime) for each new packet, and return the queues."""
        self.packets += [Packet(c, self.slot + life - 1, node) for c, node, life in arrivals]
        kept, queues = [], Counter()
        for packet in self.packets:
            if packet.ready <= self.slot:
                packet.via = None
            tail, head = packet.via or (packet.node, packet.node)
            if not self.is_down((tail, head)):
                kept.append(packet)
            elif tail == head:
                self._miss(packet, "lost_in_node", tail)
            else:
                self._miss(packet, "lost_on_link", packet.via)
        self.packets = kept
        queues.update(self._queue(each) for each in kept if each.ready <= self.slot)
        return queues

    def end_slot(self, moves):
        """Send so many packets on each move."""
        waiting, after = defaultdict(list), []
        for packet in self.packets:
            (waiting[self._queue(packet)] if packet.ready <= self.slot else after).append(packet)
        for (commodity, tail, head, stage, lifetime), count in moves.items():
            for _ in range(count):
                packet = waiting[commodity, tail, stage, lifetime].pop()
                after += self._process(packet) if tail == head else self._send(packet, (tail, head))
        self.slot += 1
        self.packets = []
        for packet in after + [each for queue in waiting.values() for each in queue]:
            goal = self.document["commodities"][packet.commodity]["destination"]
            if packet.ready > self.slot:
                self.packets.append(packet)
            elif (packet.node, packet.stage) == (goal, len(self.chain(packet.commodity))):
                self.fates["delivered", packet.commodity, goal] += packet.weight
            elif packet.deadline < self.slot:
                self._miss(packet, "expired", packet.node)
            else:
                self.packets.append(packet)

    def _queue(self, packet):
        return packet.commodity, packet.node, packet.stage, packet.deadline - self.slot + 1

    def _process(self, packet):
        function, copies = self.chain(packet.commodity)[packet.stage], []
        assert packet.node in function["nodes"]
        self.cost += function["cpu_per_gbps"] * self.nodes[packet.node]["cost_per_cpu"]
        packet.via, packet.ready = (packet.node, packet.node), self.slot + function["delay"]
        for _ in range(function["scaling"]):
            weight = packet.weight / function["scaling"]
            copies.append(replace(packet, stage=packet.stage + 1, weight=weight))
        return copies

    def _send(self, packet, pair):
        link = self.links[pair]
        self.cost += link["cost_per_gbps"]
        if self.is_down(pair):
            return self._miss(packet, "lost_on_link", pair)
        if link["loss_burst"] and link["loss"]:
            is_lost = self.in_fade(self.slot, pair)
        else:
            is_lost = self.random.random() < link["loss"]
        if not is_lost:
            return [replace(packet, node=pair[1], via=pair, ready=self.slot + link["delay"])]
        if link["retransmit"] and self.slot + link["retransmit"] <= packet.deadline:
            self.retries[pair] += 1
            return [replace(packet, ready=self.slot + link["retransmit"])]
        return self._miss(packet, "lost_on_link", pair)

    def _miss(self, packet, fate, place):
        self.fates[fate, packet.commodity, place] += packet.weight
        self.missed[packet.deadline, packet.commodity] += packet.weight
        return []

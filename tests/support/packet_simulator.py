"""A slow simulator that follows single packets. It shares no code with the product.

It reads a scenario's document, in which one Gbps is one packet a slot and times are whole slots. A
move is (commodity, from, to, stage, lifetime), and goes from a node to itself to run a function.
With `copies` or `resend`, the tuple of a move or a queue has three more items, which name the
packet's member: stream, group and copy.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, replace


@dataclass
class Packet:
    commodity: int
    deadline: int
    """The last slot at whose end the packet may reach its destination."""
    node: str
    stage: int = 0
    weight: float = 1.0
    """The number of source packets that this packet stands for, after scaling."""
    via: tuple | None = None
    """The link or processor that the packet is in, as a pair of nodes; None while it is queued."""
    ready: int = 0
    """The first slot in which the packet can be sent."""
    member: tuple = ()
    sequence: int = 0
    """The packet's number among those of the same stream and deadline."""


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
        """Tell whether a link (tail, head) or a node (name, name) is down in this slot."""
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
        """Carry out `moves`, which maps each move to its number of packets."""
        waiting, after = defaultdict(list), []
        for packet in self.packets:
            (waiting[self._queue(packet)] if packet.ready <= self.slot else after).append(packet)
        for (commodity, tail, head, *rest), count in moves.items():
            for _ in range(count):
                packet = self._take(waiting[commodity, tail, *rest])
                after += self._process(packet) if tail == head else self._send(packet, (tail, head))
        self.slot += 1
        self.packets = []
        for packet in after + [each for queue in waiting.values() for each in queue]:
            goal = self.document["commodities"][packet.commodity]["destination"]
            if packet.ready > self.slot:
                self.packets.append(packet)
            elif (packet.node, packet.stage) == (goal, len(self.chain(packet.commodity))):
                self._deliver(packet)
            elif packet.deadline < self.slot:
                self._miss(packet, "expired", packet.node)
            else:
                self.packets.append(packet)

    def _queue(self, packet):
        lifetime = packet.deadline - self.slot + 1
        return packet.commodity, packet.node, packet.stage, lifetime, *packet.member

    def _take(self, queue):
        return queue.pop()

    def _deliver(self, packet):
        self.fates["delivered", packet.commodity, packet.node] += packet.weight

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


class SequencedSimulator(PacketSimulator):
    """Gives packets sequence numbers, serves queues in that order, and drops duplicates by number.

    Functions must not scale. A source with `resend` learns of a loss to a failure `delay` later.
    """

    def __init__(self, document, seed=0, in_fade=None, groups=1):
        super().__init__(document, seed, in_fade)
        self.groups, self.delay = groups, max(document.get("detection_delay", 0), 1)
        self.streams = [
            (c, a) for c, each in enumerate(document["commodities"]) for a in each["arrivals"]
        ]
        self.due, self.on_time, self.duplicates = Counter(), Counter(), Counter()
        """`due` and `on_time` count packets by (deadline, commodity); `duplicates` by commodity."""
        self.group_of, self.seen = {}, set()
        self.resent = []

    def begin_slot(self, arrivals):
        """Take the number of new packets of each stream."""
        for stream, ((commodity, arrival), count) in enumerate(
            zip(self.streams, arrivals, strict=True)
        ):
            keys, deadline = (
                self.document["commodities"][commodity],
                self.slot + arrival["lifetime"] - 1,
            )
            copies = 3 if keys.get("copies") == "auto" else keys.get("copies", 1)
            self.due[deadline, commodity] += count
            self.packets += [
                Packet(
                    commodity, deadline, arrival["source"], member=(stream, group, copy), sequence=n
                )
                for group in range(self.groups if copies > 1 else 1)
                for copy in range(copies)
                for n in range(count)
            ]
        queues = super().begin_slot([])
        self.packets, self.resent = self.packets + self.resent, []
        return queues

    def end_slot(self, moves):
        super().end_slot(moves)
        self.packets, self.resent = self.packets + self.resent, []

    def _name(self, packet):
        return packet.member[0], packet.deadline, packet.sequence

    def _take(self, queue):
        """Remove and return the lowest-numbered packet that no other group has sent."""
        group = queue[0].member[1]
        own = (each for each in queue if self.group_of.get(self._name(each), group) == group)
        queue.remove(packet := min(own, key=lambda each: each.sequence))
        self.group_of[self._name(packet)] = group
        return packet

    def _deliver(self, packet):
        if self._name(packet) in self.seen:
            self.duplicates[packet.commodity] += 1
        else:
            self.seen.add(self._name(packet))
            self.on_time[packet.deadline, packet.commodity] += 1

    def _miss(self, packet, fate, place):
        commodity, arrival = self.streams[packet.member[0]]
        source, back = arrival["source"], self.slot + self.delay
        failed = fate == "lost_in_node" or (fate == "lost_on_link" and self.is_down(place))
        resends = failed and self.document["commodities"][commodity].get("resend")
        if resends and back <= packet.deadline and not self.is_down((source, source)):
            self.resent.append(replace(packet, node=source, stage=0, via=None, ready=back))
        return []

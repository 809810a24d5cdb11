"""One node's process. Packets and heartbeats go by UDP, and all else over a channel to the agent.

The node never waits for the agent, and ends when that channel closes.
"""

import select
import socket
import sys
import time
from collections import Counter, defaultdict
from contextlib import suppress
from multiprocessing.connection import Connection

from .forwarding import Queue, Router
from .heartbeats import Listener
from .messages import Report, Setup
from .wire import LOOPBACK, PAYLOAD_BYTES, Clock, Heartbeat, Packet, decode, encode


class Node:
    def __init__(
        self, setup: Setup, ports: list[int], clock: Clock, udp: socket.socket, agent: Connection
    ) -> None:
        self._setup, self._ports, self._clock = setup, ports, clock
        self._udp, self._agent = udp, agent
        self._router = Router(setup.node, setup.outlets, setup.chains)
        self._listener = Listener(setup.neighbours, setup.patience)
        self._in_flight: dict[int, list[tuple[int, Packet]]] = defaultdict(list)
        """Packets and their next nodes, by the slot in which their datagrams will be sent. The
        sender emulates a link's delay by holding them back."""
        self._on_time: Counter[tuple[int, int]] = Counter()
        self._totals: Counter[str] = Counter()

    def run(self) -> None:
        slot = self._setup.start - 1
        while True:
            self._listen_until(slot + 1)
            previous, slot = slot, self._clock.slot_at(time.monotonic_ns())
            self._work(range(previous + 1, slot + 1))

    def _listen_until(self, slot: int) -> None:
        while True:
            wait = self._clock.seconds_until(slot)
            select.select([self._udp.fileno(), self._agent.fileno()], [], [], wait)
            while self._agent.poll():
                self._router.splits = self._agent.recv()
            with suppress(BlockingIOError):
                while True:
                    self._take(decode(self._udp.recv(65536), self._clock))
            if not wait:
                return

    def _take(self, message: Packet | Heartbeat) -> None:
        if isinstance(message, Heartbeat):
            self._listener.hear(*message)
        elif not self._setup.chains[message.commodity].ends_with(self._setup.node, message.stage):
            self._router.packets.append(message)
        elif time.monotonic_ns() <= self._clock.start_of(message.deadline):
            self._on_time[message.commodity, message.deadline] += 1
        else:
            self._totals["late"] += 1

    def _work(self, slots: range) -> None:
        """Do the work of the last of these slots.

        The node woke up too late for any earlier ones, so their capacity is lost.
        """
        slot, router = slots[-1], self._router
        for neighbour in self._setup.neighbours:
            self._send(neighbour, Heartbeat(self._setup.node, slot))
        suspects = self._listener.check(slot)
        arrivals = self._admit(slots)
        for to, packet in router.forward(slot, suspects):
            self._in_flight[packet.ready - 1].append((to, packet))
        for due in slots:
            for to, packet in self._in_flight.pop(due, ()):
                self._send(to, packet)
        self._totals.update(overslept=len(slots) - 1)
        self._totals["dropped"] = router.dropped
        self._agent.send(Report(slot, arrivals, suspects, self._on_time, self._totals))
        self._on_time.clear()

    def _admit(self, slots: range) -> Counter[Queue]:
        """Create the packets that arrive in these slots. Being created late delays no deadline."""
        arrivals: Counter[Queue] = Counter()
        for slot in slots:
            for commodity, lifetime, count in self._setup.traffic.get(slot, ()):
                packet = Packet(commodity, 0, slot, slot + lifetime, bytes(PAYLOAD_BYTES))
                for _ in range(count):
                    self._take(packet)
                arrivals[commodity, 0, lifetime] += count
        return arrivals

    def _send(self, to: int, message: Packet | Heartbeat) -> None:
        if to == self._setup.node:
            self._take(message)
            return
        with suppress(BlockingIOError):  # A full socket drops the datagram, as a full link would.
            self._udp.sendto(encode(message, self._clock), (LOOPBACK, self._ports[to]))
            self._totals["datagrams"] += 1


def main(channel: int, udp_socket: int) -> None:
    """Run a node. Both arguments are file descriptors that the agent has opened."""
    with (
        Connection(channel) as agent,
        socket.socket(fileno=udp_socket) as udp,
        suppress(EOFError, ConnectionError),
    ):
        udp.setblocking(False)
        setup, ports = agent.recv()
        agent.send("ready")
        Node(setup, ports, agent.recv(), udp, agent).run()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Play all the lab's hosts and functions in one process, with sockets in their namespaces.

The process reads a `Script` as a line of JSON, prints "ready", waits for another line, sends the
traffic, and prints a `Tally`. A frame is a small UDP datagram, padded to the size of its packet. A
function scales a packet by changing the padding.
"""

import ctypes
import json
import os
import random
import selectors
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypedDict

ADDRESS, MAC = "10.0.0.1", "02:00:00:00:00:01"
"""The addresses of every host. They can be shared because switches do not forward by address."""
MIN_FRAME, MAX_FRAME, LABEL = 72, 9000, 4
"""The smallest frame, the largest frame and an MPLS label, in bytes."""
_STAMP = struct.Struct("!HHIId")
"""The payload of a datagram: its stage, stream, slot, sequence number and deadline."""
_HEADERS = 42
_CLONE_NEWNET, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _MPLS = 0x4000_0000, 33, 35, 0x8847


class Stream(TypedDict):
    source: tuple[str, str]
    """The namespace and the interface from which the stream is sent."""
    destination: str
    """The namespace in which the stream is received."""
    udp_port: int
    seconds: float
    """The time from sending a packet to its deadline."""
    sizes: list[int]
    """By stage: the bytes of a frame on a link."""
    work: list[float]
    """By stage: the CPU seconds that its next function takes."""
    packets: list[int]
    """By slot: the number of packets to send."""


class Processor(TypedDict):
    namespace: str
    interfaces: list[str]
    cpus: float
    backlog: float
    """The most work that may be queued, in seconds. Further packets are dropped."""


class Script(TypedDict):
    slot: float
    """The length of a slot, in seconds."""
    streams: list[Stream]
    processors: list[Processor]
    events: list[tuple[int, str]]
    """Pairs of a slot and a shell command to start just before it."""


class Tally(TypedDict):
    on_time: list[list[int]]
    """The packets that arrived on time. Axes: stream, the slot in which they were sent."""
    late: int
    duplicates: int
    overslept: int
    """The number of slots that began over half a slot late. Each delayed all later slots too."""
    event_times: list[float]


class Hosts:
    def __init__(self, script: Script) -> None:
        self._script, self._streams = script, script["streams"]
        on_time = [[0] * len(each["packets"]) for each in self._streams]
        self._tally = Tally(on_time=on_time, late=0, duplicates=0, overslept=0, event_times=[])
        self._selector, self._random = selectors.DefaultSelector(), random.Random(0)
        self._seen: set[int] = set()
        self._sent, self._busy_until = 0, dict[str, float]()
        self._senders = [_raw_socket(*each["source"], protocol=0) for each in self._streams]
        for destination, port in {
            (each["destination"], each["udp_port"]) for each in self._streams
        }:
            with _inside(destination):
                receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            receiver.bind((ADDRESS, port))
            receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            self._listen(receiver, self._receive)
        for processor in script["processors"]:
            for interface in processor["interfaces"]:
                own = _raw_socket(processor["namespace"], interface, protocol=_MPLS)
                self._listen(own, partial(self._process, processor))

    def play(self) -> Tally:
        """Send each slot's packets at its start, and wait for the last deadline."""
        slot_seconds, events = self._script["slot"], dict(self._script["events"])
        start, commands = time.monotonic(), []
        for slot in range(len(self._streams[0]["packets"])):
            self._serve(start)
            if time.monotonic() > start + slot_seconds / 2:
                self._tally["overslept"] += 1
                start = time.monotonic()
            if slot in events:
                self._tally["event_times"].append(time.time())
                commands.append(subprocess.Popen(["sh", "-ec", events[slot]]))
            for number, stream in enumerate(self._streams):
                for _ in range(stream["packets"][slot]):
                    self._send(number, slot)
            start += slot_seconds
        self._serve(start + max(each["seconds"] for each in self._streams))
        if any(command.wait() for command in commands):
            raise SystemExit("A link or a node could not be failed.")
        return self._tally

    def _listen(self, own: socket.socket, handle: Callable[[socket.socket], None]) -> None:
        own.setblocking(False)
        own.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 23)
        self._selector.register(own, selectors.EVENT_READ, partial(handle, own))

    def _serve(self, until: float) -> None:
        while True:
            left = until - time.monotonic()
            for key, _ in self._selector.select(max(left, 0)):
                with suppress(BlockingIOError):
                    while True:
                        key.data()
            if left <= 0:
                return

    def _send(self, number: int, slot: int) -> None:
        """Send one datagram. Its random address and port make switches hash it as a new flow."""
        stream, self._sent = self._streams[number], self._sent + 1
        stamp = _STAMP.pack(0, number, slot, self._sent, time.time() + stream["seconds"])
        sender, port = 0x0A01_0000 + self._random.getrandbits(16), self._random.randrange(1, 65536)
        udp = struct.pack("!HHHH", port, stream["udp_port"], 8 + len(stamp), 0)
        ip = struct.pack("!HHIBBHI", 0x4500, 28 + len(stamp), 0, 64, 17, 0, sender)
        ip += socket.inet_aton(ADDRESS)
        checksum = -sum(struct.unpack("!10H", ip)) % 0xFFFF
        ethernet = bytes.fromhex(MAC.replace(":", "") + "020000000002" + "0800")
        frame = ethernet + ip[:10] + checksum.to_bytes(2) + ip[12:] + udp + stamp
        _put(self._senders[number], frame.ljust(stream["sizes"][0] - LABEL, b"\0"))

    def _receive(self, own: socket.socket) -> None:
        """Count a packet as on time, late or a duplicate, by the kernel's time stamp."""
        stamp, notes, _, _ = own.recvmsg(_STAMP.size, 64)
        stage, number, slot, sequence, deadline = _STAMP.unpack(stamp)
        seconds, nanoseconds = struct.unpack("ll", notes[0][2])
        if stage < len(self._streams[number]["work"]):
            raise SystemExit("A packet reached its destination without its functions.")
        if sequence in self._seen:
            self._tally["duplicates"] += 1
        elif seconds + nanoseconds / 1e9 > deadline:
            self._tally["late"] += 1
        else:
            self._tally["on_time"][number][slot] += 1
        self._seen.add(sequence)

    def _process(self, processor: Processor, own: socket.socket) -> None:
        """Apply a function to a frame and send it back, or drop it if the backlog is too long."""
        frame, now = own.recv(MAX_FRAME + 100), time.monotonic()
        stage, number, *rest = _STAMP.unpack_from(frame, _HEADERS + LABEL)
        stream, name = self._streams[number], processor["namespace"]
        done = max(self._busy_until.get(name, 0), now) + stream["work"][stage] / processor["cpus"]
        if done <= now + processor["backlog"] or self._busy_until.get(name, 0) <= now:
            self._busy_until[name] = done
            frame = frame[: _HEADERS + LABEL] + _STAMP.pack(stage + 1, number, *rest)
            _put(own, frame.ljust(stream["sizes"][stage + 1], b"\0"))


def _put(own: socket.socket, frame: bytes) -> None:
    with suppress(OSError):  # Its node is down, and the packet is lost.
        own.send(frame)


def _raw_socket(namespace: str, interface: str, protocol: int) -> socket.socket:
    with _inside(namespace):
        made = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        made.bind((interface, protocol))
    return made


@contextmanager
def _inside(namespace: str) -> Iterator[None]:
    """Enter a network namespace for a while. A socket that is created there stays in it."""
    library = ctypes.CDLL(None, use_errno=True)

    def enter(descriptor: int) -> None:
        if library.setns(descriptor, _CLONE_NEWNET):
            raise OSError(os.strerror(ctypes.get_errno()))

    with Path("/proc/self/ns/net").open() as home, Path("/run/netns", namespace).open() as other:
        enter(other.fileno())
        yield
        enter(home.fileno())


if __name__ == "__main__":
    hosts = Hosts(json.loads(sys.stdin.readline()))
    print("ready", flush=True)
    sys.stdin.readline()
    print(json.dumps(hosts.play()))

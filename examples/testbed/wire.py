"""The clock that all processes share, and the two kinds of datagram."""

import struct
import time
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
PAYLOAD_BYTES, MOST_PAYLOAD_BYTES = 120, 8000
"""The size of a payload at its source, and the most that functions may enlarge it to."""
_PACKET, _HEARTBEAT = struct.Struct("!cIHIq"), struct.Struct("!cII")


class Clock(NamedTuple):
    """Slots on the machine's monotonic clock, in nanoseconds."""

    origin: int
    length: int

    def start_of(self, slot: int) -> int:
        return self.origin + slot * self.length

    def slot_at(self, instant: int) -> int:
        return (instant - self.origin) // self.length

    def seconds_until(self, slot: float) -> float:
        return max(self.origin + slot * self.length - time.monotonic_ns(), 0) / 1e9


class Packet(NamedTuple):
    """One source packet. It stays a single packet all the way, and functions change its length."""

    commodity: int
    stage: int
    ready: int
    """The first slot in which it may move on."""
    deadline: int
    """The slot by whose start it must be delivered."""
    payload: bytes


class Heartbeat(NamedTuple):
    node: int
    slot: int


def resized(payload: bytes, size: float) -> bytes:
    """Cut or pad a payload to `size` times its length at the source."""
    length = min(round(PAYLOAD_BYTES * size), MOST_PAYLOAD_BYTES)
    return payload[:length].ljust(length, b"\0")


def encode(message: Packet | Heartbeat, clock: Clock) -> bytes:
    if isinstance(message, Heartbeat):
        return _HEARTBEAT.pack(b"H", *message)
    commodity, stage, ready, deadline, payload = message
    return _PACKET.pack(b"P", commodity, stage, ready, clock.start_of(deadline)) + payload


def decode(datagram: bytes, clock: Clock) -> Packet | Heartbeat:
    if datagram.startswith(b"H"):
        return Heartbeat(*_HEARTBEAT.unpack(datagram)[1:])
    _, commodity, stage, ready, deadline = _PACKET.unpack_from(datagram)
    return Packet(commodity, stage, ready, clock.slot_at(deadline), datagram[_PACKET.size :])

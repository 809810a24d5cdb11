"""The calendar: the moves booked for each of the coming slots, and the capacity that they take."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Floats, Indices, Integers
from resrcnc.compiling import inlined
from resrcnc.model.routing import Moves


class Calendar(NamedTuple):
    """A ring of pages, one for each slot. Their number is a power of two."""

    booked: Floats
    """Units of capacity. Axes: page, resource (with one more for waits)."""
    entries: Integers
    """By page: how many it holds."""
    move: Indices
    """Axes: page, entry."""
    packets: Floats
    """Source packets. Axes: page, entry."""


def new_calendar(horizon: int, resources: int, entries: int) -> Calendar:
    pages = 1 << horizon.bit_length()
    return Calendar(
        booked=np.zeros((pages, resources + 1)),
        entries=np.zeros(pages, dtype=np.int64),
        move=np.zeros((pages, entries), dtype=np.uint32),
        packets=np.zeros((pages, entries)),
    )


def with_room(calendar: Calendar, entries: int) -> Calendar:
    """The same bookings, on pages that hold at least so many entries."""
    more = ((0, 0), (0, max(entries - calendar.move.shape[1], 0)))
    return calendar._replace(
        move=np.pad(calendar.move, more), packets=np.pad(calendar.packets, more)
    )


@inlined
def page_of(calendar: Calendar, slot: int) -> int:
    return np.uint64(slot & (len(calendar.entries) - 1))  # type: ignore[return-value]


@inlined
def fit(
    calendar: Calendar, moves: Moves, route: Indices, slot: int, limit: Floats, wanted: float
) -> float:
    """How many of the wanted packets can start on a route in this slot.

    `limit` is the capacity that may be booked. Axes: slots ahead, resource.
    """
    ahead = 0
    for move in route:
        page, resource = page_of(calendar, slot + ahead), moves.resource[move]
        room = limit[ahead, resource] - calendar.booked[page, resource]
        if calendar.entries[page] == calendar.move.shape[1] or room < 0.0:
            return 0.0
        if wanted * moves.usage[move] > room:
            wanted = room / moves.usage[move]
        ahead += moves.slots[move]
    return wanted


@inlined
def book(calendar: Calendar, moves: Moves, route: Indices, slot: int, packets: float) -> None:
    for move in route:
        page = page_of(calendar, slot)
        entry = calendar.entries[page]
        calendar.move[page, entry], calendar.packets[page, entry] = move, packets
        calendar.entries[page] = entry + 1
        calendar.booked[page, moves.resource[move]] += packets * moves.usage[move]
        slot += moves.slots[move]


@inlined
def set_aside(calendar: Calendar, moves: Moves, slot: int, whole: bool, free: Floats) -> None:
    """Take out of `free` the packets that are booked to move or wait in this slot."""
    page = page_of(calendar, slot)
    for entry in range(calendar.entries[page]):
        queue = moves.queue[calendar.move[page, entry]]
        packets = calendar.packets[page, entry] / moves.worth[queue]
        free[queue] -= np.ceil(packets - NEARLY_WHOLE) if whole else packets

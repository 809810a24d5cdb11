"""Draft a first scenario for periodic streams, such as tsnkit's, with their sizes and periods."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text.notes import counted, listed
from resrcnc.formats.topology.topology import Stream, Topology
from resrcnc.starter.defaults import NetworkDefaults
from resrcnc.starter.drafting import SLOTS, bare_scenario
from resrcnc.starter.routes import Routes
from resrcnc.starter.wording import round_up, time_text
from resrcnc.starter.writing import Draft

MIN_SLOT = 1e-7
MAX_LIFETIME = 200
"""Longer deadlines are cut to this many slots, because the model grows with the lifetime."""
MIN_PERIODS = 10
_Flow = tuple[Stream, str]
"""A stream and one of its listeners."""


def draft_streams(
    file: Path, topology: Topology, defaults: NetworkDefaults, commodities: int | None
) -> Draft:
    """Draft a commodity for each pair of a stream and a listener, or the first `commodities`."""
    flows = [(stream, target) for stream in topology.streams for target in stream.targets]
    chosen = flows[:commodities]
    finest = max(MIN_SLOT, min(link.delay or 0 for link in topology.links) / 2)
    for slot in _slots(min(min(x.deadline / 2, x.period) for x, _ in chosen), finest):
        base = bare_scenario(file, topology, defaults.keys, slot)
        routes = Routes(base.network)
        quickest = {x: routes.slots_to(x[1]).get(x[0].source, math.inf) for x in chosen}
        if all(
            2 * slots * slot <= x.deadline for (x, _), slots in quickest.items() if slots < math.inf
        ):
            break
    kept = [x for x in chosen if quickest[x] * slot <= x[0].deadline * (1 + 1e-9)]
    if not kept:
        raise InputError(f"{file}: no stream has a route that meets its deadline.")
    packet = math.gcd(*(math.ceil(stream.size) for stream, _ in kept))
    longest = max(MAX_LIFETIME, 2 * max(quickest[x] for x in kept)) * slot
    notes = {
        "slot": (
            f"Slots of {time_text(slot)} are assumed, and each link takes at least one. Each "
            f"frame is split into packets of {packet} bytes, which are forwarded independently.",
        ),
        "network": defaults.notes,
        "commodities": tuple(_describe(flows, chosen, kept, longest)),
    }
    slots = max(SLOTS, math.ceil(MIN_PERIODS * max(x.period for x, _ in kept) / slot))
    written = tuple(_commodity(*flow, packet, longest) for flow in kept)
    return Draft(base.name, slot, f"{packet} bytes", slots, defaults.keys, written, None, notes)


def _slots(most: float, least: float) -> Iterator[float]:
    """Yield ever shorter slot lengths, in seconds, from the series 1, 2, 5, 10 and so on.

    The first is at most `most`, and the last is the first one that is at most `least`.
    """
    slot = round_up(most)
    slot = slot if slot <= most * (1 + 1e-9) else round_up(slot / 2.5)
    yield slot
    while slot > least:
        yield (slot := round_up(slot / 2.5))


def _name(stream: Stream, target: str) -> str:
    name = f"stream {stream.name}"
    return f"{name} to {target}" if len(stream.targets) > 1 else name


def _commodity(stream: Stream, target: str, packet: int, longest: float) -> dict[str, Any]:
    arrival = {
        "source": stream.source,
        "process": "periodic",
        "period": time_text(stream.period),
        "packets": math.ceil(stream.size) // packet,
        "lifetime": time_text(min(stream.deadline, longest)),
    }
    name = _name(stream, target)
    return {"name": name, "destination": target, "reliability": 1, "arrivals": [arrival]}


def _describe(
    flows: Sequence[_Flow], chosen: Sequence[_Flow], kept: Sequence[_Flow], longest: float
) -> Iterator[str]:
    yield (
        "Each stream is a periodic commodity, and every frame must be on time. All streams start "
        "together, which is the hardest case. To start one later, give its arrival an `offset`."
    )
    if len(chosen) < len(flows):
        yield (
            f"As --commodities asks, only the first {len(chosen):,} of {len(flows):,} commodities "
            "are kept."
        )
    if late := [_name(*flow) for flow in sorted(set(chosen) - set(kept), key=chosen.index)]:
        yield f"Left out, because no route meets the deadline: {listed(late)}."
    if any(len(stream.targets) > 1 for stream, _ in kept):
        yield (
            "A multicast stream is sent separately to each listener, so a link that they share "
            "carries it once for each."
        )
    if cut := sum(stream.deadline > longest for stream, _ in kept):
        yield (
            f"To keep the model small, this scenario shortens {counted(cut, 'deadline')} to "
            f"{time_text(longest)}."
        )

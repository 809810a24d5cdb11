"""A first scenario for periodic streams, such as tsnkit's, whose sizes and times are all kept."""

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
"""Slots. The model grows with each."""
MIN_PERIODS = 10
_Flow = tuple[Stream, str]
"""A stream and one of its listeners."""


def draft_streams(
    file: Path, topology: Topology, defaults: NetworkDefaults, commodities: int | None
) -> Draft:
    """Make a commodity of each stream and listener, or of the first so many."""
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
            f"Slots of {time_text(slot)} are assumed, and each link takes at least one. A frame "
            f"counts as packets of {packet} bytes, which do not wait for one another.",
        ),
        "network": defaults.notes,
        "commodities": tuple(_describe(flows, chosen, kept, longest)),
    }
    slots = max(SLOTS, math.ceil(MIN_PERIODS * max(x.period for x, _ in kept) / slot))
    written = tuple(_commodity(*flow, packet, longest) for flow in kept)
    return Draft(base.name, slot, f"{packet} bytes", slots, defaults.keys, written, None, notes)


def _slots(most: float, least: float) -> Iterator[float]:
    """Yield ever shorter round times, from at most `most` until one is at most `least`."""
    slot = round_up(most)
    slot = slot if slot <= most * (1 + 1e-9) else round_up(slot / 2.5)
    yield slot
    while slot > least:
        yield (slot := round_up(slot / 2.5))


def _name(stream: Stream, target: str) -> str:
    return f"stream {stream.name}" + f" to {target}" * (len(stream.targets) > 1)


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
        "Each stream is a periodic commodity, and every frame must be on time. All start together, "
        "which is the hardest case; give an arrival an `offset` to start it later."
    )
    if len(chosen) < len(flows):
        yield f"As asked, only the first {len(chosen):,} of {len(flows):,} are kept."
    if late := [_name(*flow) for flow in sorted(set(chosen) - set(kept), key=chosen.index)]:
        yield f"Left out, for want of a route that meets the deadline: {listed(late)}."
    if any(len(stream.targets) > 1 for stream, _ in kept):
        yield "A multicast stream is sent to each listener apart, also on the links they share."
    if cut := sum(stream.deadline > longest for stream, _ in kept):
        yield f"To keep the model small, {counted(cut, 'deadline')} became {time_text(longest)}."

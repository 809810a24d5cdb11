"""The text of a first scenario."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from resrcnc.scenario import Commodity
from resrcnc.starter.wording import quoted, rate_text, time_text, wrapped

_PROCESSING = """\
# To process the traffic, give some nodes a `cpu` and a commodity a `service`. Each function takes
# one slot of the lifetime.
# services:
#   secure:
#     - {name: firewall, scaling: 1, cpu_per_gbps: 2}"""


@dataclass(frozen=True)
class Draft:
    """All that the file says. `notes` holds the assumptions behind each section, by its key."""

    name: str
    slot: float
    packet: str
    slots: int
    network: Mapping[str, Any]
    commodities: tuple[Commodity, ...]
    outage: Mapping[str, Any]
    notes: Mapping[str, tuple[str, ...]]


def write_draft(draft: Draft) -> str:
    """The scenario file, with comments that say what was assumed."""
    lines = [
        "# A starting point, written by `resrcnc init`. The comments say what it assumed.",
        "version: 1",
        f"name: {quoted(draft.name)}",
        *_comments(draft.notes["slot"]),
        f"slot: {time_text(draft.slot)}",
        f"packet: {draft.packet}",
        f"slots: {draft.slots}",
        *_comments(draft.notes["network"]),
        "network:",
        *(f"  {key}: {_flow(value)}" for key, value in draft.network.items()),
        "",
        _PROCESSING,
        *_comments(draft.notes["commodities"]),
        "commodities:",
        *(line for commodity in draft.commodities for line in _commodity(commodity)),
        *_comments(draft.notes["outages"]),
        "outages:",
        f"  - {_flow(draft.outage)}",
    ]
    return "\n".join(lines) + "\n"


def _comments(notes: Iterable[str]) -> Iterator[str]:
    yield ""
    for note in notes:
        text = "".join(c if c.isprintable() else " " for c in note)
        yield from wrapped(text, 100, "# ", "#   ")


def _commodity(commodity: Commodity) -> Iterator[str]:
    yield f"  - name: {quoted(commodity.name)}"
    yield f"    destination: {quoted(commodity.destination)}"
    yield f"    reliability: {commodity.reliability}"
    yield "    arrivals:"
    for each in commodity.arrivals:
        rest = f"rate: {rate_text(each.rate)}, lifetime: {each.lifetime}"
        yield f"      - {{source: {quoted(each.source)}, {rest}}}"


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    return quoted(value) if isinstance(value, str) else str(value)

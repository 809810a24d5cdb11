"""Format a draft as the text of a scenario file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from resrcnc.formats.text.editing import flow_text
from resrcnc.starter.wording import time_text, wrapped

_PROCESSING = """\
# This scenario only forwards traffic. To process it too, define a service as below, name it in a
# commodity's `service`, and give some nodes a `cpu`. Each function uses one slot of the lifetime.
# services:
#   secure:
#     - {name: firewall, scaling: 1, cpu_per_gbps: 2}"""


@dataclass(frozen=True)
class Draft:
    """The contents of a first scenario. `notes` lists the assumptions, keyed by section."""

    name: str
    slot: float
    packet: str
    slots: int
    network: Mapping[str, Any]
    commodities: tuple[Mapping[str, Any], ...]
    outage: Mapping[str, Any] | None
    notes: Mapping[str, tuple[str, ...]]


def write_draft(draft: Draft) -> str:
    """Return the text of the scenario file, with comments that say what was assumed."""
    lines = [
        "# A starting point, written by `resrcnc init`. The comments say what it assumed.",
        "version: 1",
        f"name: {flow_text(draft.name)}",
        *_comments(draft.notes["slot"]),
        f"slot: {time_text(draft.slot)}",
        f"packet: {draft.packet}",
        f"slots: {draft.slots}",
        *_comments(draft.notes["network"]),
        "network:",
        *(f"  {key}: {flow_text(value)}" for key, value in draft.network.items()),
        "",
        _PROCESSING,
        *_comments(draft.notes["commodities"]),
        "commodities:",
        *(line for commodity in draft.commodities for line in _commodity(commodity)),
    ]
    if draft.outage:
        lines += [*_comments(draft.notes["outages"]), "outages:", f"  - {flow_text(draft.outage)}"]
    return "\n".join(lines) + "\n"


def _comments(notes: Iterable[str]) -> Iterator[str]:
    yield ""
    for note in notes:
        text = "".join(c if c.isprintable() else " " for c in note)
        yield from wrapped(text, 100, "# ", "#   ")


def _commodity(commodity: Mapping[str, Any]) -> Iterator[str]:
    yield f"  - name: {flow_text(commodity['name'])}"
    yield from (f"    {key}: {flow_text(commodity[key])}" for key in ("destination", "reliability"))
    yield "    arrivals:"
    yield from (f"      - {flow_text(arrival)}" for arrival in commodity["arrivals"])

"""Choose the capacities, costs and delays that a topology file lacks, and a slot length."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median, median_low
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text.notes import InputWarning, counted
from resrcnc.formats.topology.geography import fibre_seconds
from resrcnc.formats.topology.topology import Topology
from resrcnc.starter.wording import digits, rate_text, round_up

STAND_IN_GBPS = 10.0
USUAL_SLOT, SHORTEST_SLOT = 1e-3, 1e-5
MAX_SLOTS_PER_LINK = 4
_UNITS = {"capacity_unit": "Mbps", "demand_unit": "Mbps", "delay_unit": "ms", "length_unit": "km"}


@dataclass(frozen=True)
class NetworkDefaults:
    keys: dict[str, Any]
    """The keys of the scenario's `network` section, except `file`."""
    slot: float
    """The length of a slot, in seconds."""
    notes: tuple[str, ...]


def require_units(topology: Topology, label: str, keep_rates: bool) -> None:
    """Refuse a topology whose bare numbers lack a unit, and name the options that give one.

    Demands need a unit only with `keep_rates`. Otherwise their proportions are enough.
    """
    missing = topology.missing_units
    if missing.keys() - (() if keep_rates else ("demand_unit",)):
        asked = (
            f"{reason.rstrip('.')}. Give --{key.replace('_', '-')} UNIT, such as {_UNITS[key]}."
            for key, reason in missing.items()
        )
        raise InputError(f"{label}: {' '.join(asked)}")


def choose_defaults(
    topology: Topology, units: Mapping[str, str], capacity: str | None
) -> NetworkDefaults:
    """Fill in capacities, costs and delays, and choose a slot that suits the delays."""
    links = topology.links
    keys: dict[str, Any] = dict(units)
    defaults: dict[str, Any] = {}
    size = f"{counted(len(topology.nodes), 'node')} and {counted(topology.pairs, 'link')}"
    notes = [f"The file has {size}.", *map(InputWarning, topology.changes)]
    notes += [note for note in topology.notes if note.startswith("The demands are those of")]

    def share(amount: int) -> str:
        return "every link" if amount == len(links) else f"{amount:,} of {len(links):,} links"

    if unrated := sum(link.unrated > 0 for link in links):
        known = [link.capacity for link in links if link.capacity]
        defaults["capacity"] = capacity or rate_text(median_low(known or [STAND_IN_GBPS]))
        origin = "the median of the others" if known else "an arbitrary value"
        notes.append(
            f"A speed is missing on {share(unrated)}, and is taken as {defaults['capacity']}"
            + ("." if capacity else f", {origin}. Use --capacity to set it.")
        )
    elif capacity:
        notes.append("Every link has a speed of its own, so --capacity is not used.")
    if unpriced := sum(link.cost_per_gbps is None for link in links):
        defaults["cost_per_gbps"] = 1
        notes.append(f"A cost is missing on {share(unpriced)}, and is taken as 1 for each Gbps.")

    untimed = [link for link in links if link.delay is None]
    lengths = [link.km for link in untimed if link.km is not None]
    if lengths:
        defaults["delay"] = "distance"
        notes.append(
            f"On {share(len(lengths))}, the delay is computed from the length, at the speed of "
            "light in fibre."
        )
    if unknown := len(untimed) - len(lengths):
        guess = "takes one slot"
        if lengths:
            keys["unknown_distance"] = f"{digits(median(lengths))} km"
            guess = f"is taken to be {keys['unknown_distance']} long, the median of the others"
        notes.append(f"Delay and length are missing on {share(unknown)}. Each {guess}.")
    seconds = [link.delay for link in links if link.delay is not None]
    seconds += [float(fibre_seconds(km)) for km in lengths]
    if defaults:
        keys["link_defaults"] = defaults
    return NetworkDefaults(keys, _slot(seconds), tuple(notes))


def _slot(delays: list[float]) -> float:
    """Choose a slot in which most links take one slot and none takes many, for a small model."""
    if not any(delays):
        return USUAL_SLOT
    return round_up(max(median(delays), max(delays) / MAX_SLOTS_PER_LINK, SHORTEST_SLOT))

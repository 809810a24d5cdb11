"""Draft a first scenario, choosing its slot, packet size and load."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.topology import Topology
from resrcnc.scenario import Commodity, Scenario, load_scenario
from resrcnc.scenario.values import MAX_NAME
from resrcnc.starter.defaults import NetworkDefaults
from resrcnc.starter.outage import ChosenOutage, choose_outage
from resrcnc.starter.routes import Routes
from resrcnc.starter.traffic import RELIABILITY, SPARE_SLOTS, Traffic, choose_traffic
from resrcnc.starter.wording import digits, rate_text, round_up, time_text
from resrcnc.starter.writing import Draft

LOAD = 0.7
"""The traffic to generate, as a share of the most that the network can carry after the outage."""
MIN_PACKETS = 100
"""The fewest packets that the slowest link in use must be able to carry in a slot.

With fewer, random variation alone would often overload the link.
"""
PACKETS = {"1500 bytes": 12_000, "125 bytes": 1_000}
SLOTS = 20_000


def draft_scenario(
    file: Path,
    topology: Topology,
    defaults: NetworkDefaults,
    commodities: int | None,
    keep_rates: bool,
) -> Draft:
    """Choose the slot, the traffic, the load and an outage for a topology."""
    slot = defaults.slot
    while True:
        base = bare_scenario(file, topology, defaults.keys, slot)
        routes = Routes(base.network)
        traffic = choose_traffic(base, routes, topology.demands, commodities)
        used = routes.traffic(traffic.demands)
        bits = 1e9 * slot * min(map(routes.capacity, used))
        packet = next((text for text, size in PACKETS.items() if bits >= MIN_PACKETS * size), "")
        if packet:
            break
        slot = round_up(1.001 * slot * MIN_PACKETS * min(PACKETS.values()) / bits)
    # Scale the demands so that the fullest link is just full. The solver is most accurate where the
    # load limit is near 1.
    size = max(rate / routes.capacity(link) for link, rate in used.items())
    chosen = choose_outage(base, routes, {k: v / size for k, v in traffic.demands.items()})
    factor, scaling = _load(traffic, chosen, size, keep_rates)
    scaled = tuple(_scaled(each, factor, factor == size) for each in chosen.scenario.commodities)
    outage: dict[str, Any] = {"at": SLOTS // 2, "links": [list(chosen.link)]}
    if chosen.remaining:
        outage["remaining"] = chosen.remaining
    longest = counted(max(link.delay for link in base.network.links), "slot")
    notes = {
        "slot": (
            f"Slots of {time_text(slot)} and packets of {packet} are assumed. No link then takes "
            f"more than {longest}, and each link in use can carry many packets in a slot.",
        ),
        "network": defaults.notes,
        "commodities": (
            *traffic.notes,
            scaling,
            f"Arrivals are Poisson, and {RELIABILITY:.0%} of the packets must be on time. Each "
            f"lifetime is {counted(SPARE_SLOTS, 'slot')} more than the quickest route takes after "
            "the outage.",
        ),
        "outages": (_describe(chosen, factor),),
    }
    return Draft(base.name, slot, packet, SLOTS, defaults.keys, scaled, outage, notes)


def bare_scenario(file: Path, topology: Topology, keys: Mapping[str, Any], slot: float) -> Scenario:
    """Return a scenario with the final network and one placeholder commodity."""
    link = topology.links[0]
    arrival = {"source": link.source, "rate": "1 Gbps", "lifetime": 1}
    commodity = {"name": "any", "destination": link.target, "reliability": 1, "arrivals": [arrival]}
    return load_scenario(
        {
            "version": 1,
            "name": "".join(filter(str.isprintable, file.stem))[:100].strip() or "network",
            "slot": time_text(slot),
            "packet": next(iter(PACKETS)),
            "network": {"file": str(file.absolute()), **keys},
            "commodities": [commodity],
        }
    )


def _load(
    traffic: Traffic, chosen: ChosenOutage, size: float, keep_rates: bool
) -> tuple[float, str]:
    """Return the factor for the rates in `chosen.scenario`, and a sentence that explains it.

    Those rates are the demands divided by `size`, so a factor of `size` restores the file's rates.
    """
    most = LOAD * chosen.after
    goal = f"{LOAD:.0%} of the most that the network can carry after the outage"
    if not traffic.in_gbps:
        return most, f"The rates are scaled to {goal}."
    if keep_rates or size <= most:
        return size, "The rates are those of the file."
    return most, (
        f"The file's rates are multiplied by {digits(most / size)}, which brings them down to "
        f"{goal}. Use --keep-rates to leave them as they are."
    )


def _scaled(commodity: Commodity, factor: float, exact: bool) -> dict[str, Any]:
    def rate(gbps: float) -> str:
        return rate_text(float(digits(max(gbps * factor, 1e-15), 12 if exact else 5)))

    name = f"to {commodity.name}"
    return {
        "name": name if len(name) <= MAX_NAME else commodity.name,
        "destination": commodity.destination,
        "reliability": commodity.reliability,
        "arrivals": [
            {"source": each.source, "rate": rate(each.rate), "lifetime": each.lifetime}
            for each in commodity.arrivals
        ],
    }


def _describe(chosen: ChosenOutage, factor: float) -> str:
    link = "the link between {} and {}".format(*chosen.link)
    before, after = (digits(limit / factor) for limit in (chosen.before, chosen.after))
    effect = f"falls from {before} to {after}" if before != after else f"stays at {after}"
    what = f"{link} fails, and its traffic must go another way"
    if chosen.remaining:
        what = (
            f"{link} loses half of its capacity. It does not fail completely, because losing any "
            "link in use would cut traffic off"
        )
    return (
        f"Half way through the run, {what}. The most that the network can carry {effect} times "
        "this traffic."
    )

"""Why a commodity cannot be served: connectivity, lifetime, loss, bandwidth or CPU."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.formats.text.units import slots_text
from resrcnc.model.layers import build_layers
from resrcnc.model.network import Model
from resrcnc.planning.admission import fair_shares
from resrcnc.planning.losses import describe_loss, describe_shortfall
from resrcnc.planning.programs.targets import (
    least_missed,
    lost_commodities,
    mean_missed,
    misses_target,
)
from resrcnc.routing.search import safest_policy
from resrcnc.scenario import Arrival, Commodity

Cause: TypeAlias = Literal["connectivity", "lifetime", "loss", "bandwidth", "cpu"]

_WHOLE = 1 - 1e-8


@dataclass(frozen=True)
class Diagnosis:
    commodity: str
    causes: tuple[Cause, ...]
    """The causes, the most important first."""
    reason: str
    """The explanation, in sentences for the user."""

    @property
    def cause(self) -> Cause:
        return self.causes[0]

    def to_json(self) -> dict[str, Any]:
        return {
            "commodity": self.commodity,
            "cause": self.cause,
            "causes": list(self.causes),
            "reason": self.reason,
        }


def diagnose(model: Model, capacity: Floats, load: float = 1.0) -> tuple[Diagnosis, ...]:
    """Explain each commodity that is lost, or is left short when capacity is shared fairly."""
    lost = lost_commodities(model, least_missed(model, capacity))
    rate = model.streams.rate * load * ~lost[model.streams.commodity]
    return diagnose_stranded(model, capacity, lost) + diagnose_short(model, capacity, rate)


def diagnose_lost(model: Model, capacity: Floats) -> tuple[Diagnosis, ...]:
    """Explain each commodity that misses its target at any load. No linear program is solved."""
    return diagnose_stranded(
        model, capacity, lost_commodities(model, least_missed(model, capacity))
    )


def diagnose_stranded(model: Model, capacity: Floats, chosen: Flags) -> tuple[Diagnosis, ...]:
    """Explain each `chosen` commodity that has traffic with no timely route, or loses too much."""
    streams = model.streams
    missed, owner = least_missed(model, capacity), streams.commodity
    least = mean_missed(model, owner, streams.rate, missed)
    stranded = (missed == 1) & (streams.rate > 0) & chosen[owner]
    # Loss is blamed if it alone puts the target out of reach, or if missing routes alone do not.
    by_routes = lost_commodities(model, 1.0 * (missed == 1))
    by_loss = lost_commodities(model, missed, streams.rate * (missed < 1))
    too_lossy = chosen & (by_loss | (misses_target(least, model.reliability) & ~by_routes))
    found, safest = [], safest_policy(model, capacity) if too_lossy.any() else None
    for index in np.union1d(owner[stranded], np.flatnonzero(too_lossy)):
        commodity = model.scenario.commodities[index]
        own = stranded[owner == index]
        arrivals = [each for each, cut in zip(commodity.arrivals, own, strict=True) if cut]
        arrivals.sort(key=lambda arrival: -arrival.rate)
        causes = dict.fromkeys(_no_route(model, capacity, commodity, arrivals) if arrivals else ())
        said = [reason for _, reason in causes]
        if len(said) > 3:
            said[3:] = ["Other sources are cut off too."]
        if safest and too_lossy[index]:
            worst = np.argmax(streams.rate * missed * (missed < 1) * (owner == index))
            said.append(describe_loss(model, safest, streams.queue[worst]))
            said.append(describe_shortfall(least[index], commodity.reliability))
            causes["loss", ""] = None
        kinds = tuple(dict.fromkeys(cause for cause, _ in causes))
        found.append(Diagnosis(commodity.name, kinds, " ".join(said)))
    return tuple(found)


def _no_route(
    model: Model, capacity: Floats, commodity: Commodity, arrivals: list[Arrival]
) -> Iterator[tuple[Cause, str]]:
    """Yield, for each of these streams, why it has no timely route: a cause and a sentence."""
    scenario, number = model.scenario, model.node_numbers
    works = (capacity > 0) & (model.resources.loss < 1)
    placed = any(each.nodes is not None for each in scenario.functions(commodity))
    by_links, by_chain = (
        layers.slots_to(layers.last_place(number[commodity.destination]))
        for layers in (
            build_layers(scenario, model.resources, functions, works)
            for functions in ((), scenario.functions(commodity))
        )
    )
    for arrival in arrivals:
        source = number[arrival.source]
        route = f"from {arrival.source} to {commodity.destination}"
        if np.isinf(by_links[source]):
            yield "connectivity", f"No route leads {route}."
        elif np.isinf(by_chain[source]):
            where = " where its functions may run" if placed else ""
            yield "cpu", f"No route {route} passes a working CPU{where}."
        else:
            longest = max(each.lifetime for each in arrivals if each.source == arrival.source)
            needs, has = (slots_text(int(n), scenario.slot) for n in (by_chain[source], longest))
            reason = (
                f"The quickest route {route} needs {needs}, and a lifetime of {has} is too short."
            )
            yield "lifetime", reason


def diagnose_short(
    model: Model, capacity: Floats, stream_rate: Floats, priority: Floats | None = None
) -> tuple[Diagnosis, ...]:
    """Explain each commodity whose fair share of the capacity is less than its traffic.

    The shares are found again with unlimited links, and with unlimited CPUs, to see which of the
    two ends each shortage.
    """

    def kept(room: Floats) -> Floats:
        shares = fair_shares(model, room, stream_rate, priority=priority, shed_stranded=False)
        return shares.by_commodity

    short = np.flatnonzero(kept(capacity) < _WHOLE)
    if not len(short):
        return ()
    is_link, is_up = model.resources.is_link, capacity > 0
    links, cpus = (kept(np.where(kind & is_up, np.inf, capacity)) for kind in (is_link, ~is_link))
    return tuple(_shortage(model.commodity_names[i], links[i], cpus[i]) for i in short)


def _shortage(name: str, free_links: float, free_cpus: float) -> Diagnosis:
    """Diagnose a commodity from its shares with unlimited links and with unlimited CPUs."""
    both: tuple[Cause, ...] = ("bandwidth", "cpu")
    if free_links >= _WHOLE and free_cpus >= _WHOLE:
        return Diagnosis(name, both, "Either more bandwidth or more CPU would carry it all.")
    if free_links >= _WHOLE:
        return Diagnosis(name, ("bandwidth",), "Links on its timely routes are full.")
    if free_cpus >= _WHOLE:
        return Diagnosis(name, ("cpu",), "CPUs on its timely routes are full.")
    causes = both if free_links >= free_cpus else both[::-1]
    return Diagnosis(name, causes, "It needs both more bandwidth and more CPU.")

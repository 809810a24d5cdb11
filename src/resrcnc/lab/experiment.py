"""A scenario slowed and shrunk to what one machine can forward, with a cut and a dead node."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from operator import mul
from typing import Self

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.errors import InputError, suggest
from resrcnc.lab.hosts import MAX_FRAME, MIN_FRAME
from resrcnc.model.build import build_model
from resrcnc.model.damage import Damage, capacity_under
from resrcnc.model.network import Model
from resrcnc.planning.export.building import RouteTables, build_tables
from resrcnc.routing.reach import served_streams
from resrcnc.scenario import Commodity, Outage, Scenario
from resrcnc.simulation.traffic import Traffic

PERIODS = ("intact", "link cut", "repaired", "node dead")
CASES = ("failover", "agent", "copies")
USUAL_FRAME = 400
"""Bytes."""
MAX_NODES, MAX_SLOTS, MIN_SLOT = 100, 200_000, 0.001


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    """In the lab's own times and rates, and with no failure. Its periods are equally long."""
    case: str
    link: tuple[str, str]
    node: str
    seed: int

    @classmethod
    def of(cls, scenario: Scenario, case: str, link: tuple[str, str], node: str, seed: int) -> Self:
        """Give every commodity of a shrunk scenario the copies of the case."""
        own = (replace(each, copies=1 + (case == "copies")) for each in scenario.commodities)
        return cls(replace(scenario, commodities=tuple(own)), case, link, node, seed)

    @cached_property
    def model(self) -> Model:
        return build_model(self.scenario)

    @property
    def period(self) -> int:
        """Slots."""
        return self.scenario.slots // len(PERIODS)

    @cached_property
    def traffic(self) -> Floats:
        """The very packets that the simulator draws for this seed. Axes: slot, stream."""
        return Traffic(self.model, self.seed, trial=0).draw(self.scenario.slots, 1.0)

    @cached_property
    def tables(self) -> RouteTables:
        """What the switches start with. Each case has only its own protection."""
        return build_tables(self.model, backups=self.case == "failover")

    def with_failures(self, detection_delays: tuple[int, int]) -> Scenario:
        """The slots until the switches' routes avoid the link, and the node."""
        cut = Outage(self.period, 2 * self.period, links=(self.link,))
        outages = zip(
            (cut, Outage(3 * self.period, nodes=(self.node,))), detection_delays, strict=True
        )
        return replace(
            self.scenario, outages=tuple(replace(o, detection_delay=d) for o, d in outages)
        )


def frame_sizes(scenario: Scenario, commodity: Commodity) -> list[float]:
    """By stage, as a multiple of a source packet."""
    return list(
        accumulate((each.scaling for each in scenario.functions(commodity)), mul, initial=1.0)
    )


def shrink(scenario: Scenario, *, deadline: float, rate: float, seconds: float) -> Scenario:
    """Scale all times by one factor, and all rates, capacities and CPUs by another.

    deadline: seconds, for the shortest lifetime. rate: datagrams a second, of all sources.
    seconds: of each period.
    """
    arrivals = [each for commodity in scenario.commodities for each in commodity.arrivals]
    slot, gbps = deadline / min(each.lifetime for each in arrivals), sum(a.rate for a in arrivals)
    period, longest = round(seconds / slot), max(each.lifetime for each in arrivals)
    sizes = [size for each in scenario.commodities for size in frame_sizes(scenario, each)]
    frame = max(USUAL_FRAME, int(np.ceil(MIN_FRAME / min(sizes))))
    for is_wrong, cause in (
        (len(scenario.network.nodes) > MAX_NODES, f"The lab holds at most {MAX_NODES} nodes."),
        (not gbps, "The scenario has no traffic to send."),
        (frame * max(sizes) > MAX_FRAME, "The functions scale packets beyond what a frame can be."),
        (slot < MIN_SLOT, f"--deadline must be at least {MIN_SLOT * deadline / slot:.3g} s here."),
        (period < 2 * longest, f"--period must be at least {2 * longest * slot:.3g} s here."),
        (period > MAX_SLOTS, f"--period may be at most {MAX_SLOTS * slot:.3g} s here."),
    ):
        if is_wrong:
            raise InputError(cause)
    factor, network = rate * 8 * frame / 1e9 / gbps, scenario.network
    lossless = {"loss": 0.0, "loss_burst": None, "retransmit": None}
    links = (replace(each, capacity=each.capacity * factor, **lossless) for each in network.links)  # type: ignore[arg-type]
    nodes = (replace(each, cpu=each.cpu * factor) for each in network.nodes)
    commodities = (
        replace(
            each,
            copies=1,
            resend=False,
            arrivals=tuple(replace(a, rate=a.rate * factor) for a in each.arrivals),
        )
        for each in scenario.commodities
    )
    return replace(
        scenario,
        slot=slot,
        packet=8.0 * frame,
        slots=len(PERIODS) * period,
        network=replace(network, nodes=tuple(nodes), links=tuple(links)),
        commodities=tuple(commodities),
        outages=(),
        random_failures=(),
        whole_packets=False,
    )


def choose_victims(
    scenario: Scenario, link: tuple[str, str] | None, node: str | None
) -> tuple[tuple[str, str], str]:
    """Check those given. By default, take the busiest of those that cut off no traffic."""
    model, busy = build_model(scenario), Counter[frozenset[str]]()
    for route in build_tables(model, backups=False).routes:
        for place in {*pairwise(route.steps), *zip(route.steps)}:
            busy[frozenset(place)] += route.gbps  # type: ignore[assignment]

    def merit(damage: Damage) -> tuple[bool, bool, float]:
        gbps = busy[frozenset(damage.nodes or damage.links[0])]
        return gbps > 0, bool(served_streams(model, capacity_under(model, [damage])).all()), gbps

    links = [(each.source, each.target) for each in scenario.network.links]
    if node is not None and node not in model.node_numbers:
        raise InputError(f"--node: there is no node {node!r}. {suggest(node, model.node_names)}")
    if not links or (link is not None and link not in links and link[::-1] not in links):
        raise InputError("--link: the scenario has no such link to cut.")
    return (
        link or max(links, key=lambda each: merit(Damage(links=(each,)))),
        node or max(model.node_names, key=lambda each: merit(Damage(nodes=(each,)))),
    )

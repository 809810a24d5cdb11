"""Define a lab experiment: a scenario scaled down to what one machine can forward.

It runs for four periods of equal length: intact, with a link cut, repaired, and with a node dead.
Its *case* says what protects the traffic: the switches' fast failover, the agent, or copies.
"""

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
"""The size of a source packet in bytes, unless functions would shrink it below `MIN_FRAME`."""
MAX_NODES, MAX_SLOTS, MIN_SLOT = 100, 200_000, 0.001


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    """The scenario as `shrink` returns it: in the lab's times and rates, and with no failures."""
    case: str
    link: tuple[str, str]
    node: str
    seed: int

    @classmethod
    def of(cls, scenario: Scenario, case: str, link: tuple[str, str], node: str, seed: int) -> Self:
        """Create an experiment, with two copies of each packet in the case `copies`, else one."""
        copies = 2 if case == "copies" else 1
        own = (replace(each, copies=copies) for each in scenario.commodities)
        return cls(replace(scenario, commodities=tuple(own)), case, link, node, seed)

    @cached_property
    def model(self) -> Model:
        return build_model(self.scenario)

    @property
    def period(self) -> int:
        """The length of each period, in slots."""
        return self.scenario.slots // len(PERIODS)

    @cached_property
    def traffic(self) -> Floats:
        """The same arrivals that the simulator draws for this seed. Axes: slot, stream."""
        return Traffic(self.model, self.seed, trial=0).draw(self.scenario.slots, 1.0)

    @cached_property
    def tables(self) -> RouteTables:
        """The routes that the switches start with. Only the case `failover` has backups."""
        return build_tables(self.model, backups=self.case == "failover")

    def with_failures(self, detection_delays: tuple[int, int]) -> Scenario:
        """Return the scenario with the cut link and the dead node as outages.

        `detection_delays` gives the slots until the routes avoid the link, and the node.
        """
        cut = Outage(self.period, 2 * self.period, links=(self.link,))
        outages = zip(
            (cut, Outage(3 * self.period, nodes=(self.node,))), detection_delays, strict=True
        )
        return replace(
            self.scenario, outages=tuple(replace(o, detection_delay=d) for o, d in outages)
        )


def frame_sizes(scenario: Scenario, commodity: Commodity) -> list[float]:
    """Return the size of a commodity's packets at each stage, relative to a source packet."""
    return list(
        accumulate((each.scaling for each in scenario.functions(commodity)), mul, initial=1.0)
    )


def shrink(scenario: Scenario, *, deadline: float, rate: float, seconds: float) -> Scenario:
    """Scale all times by one factor, and all rates, capacities and CPUs by another.

    Link losses, copies and failures are removed.

    deadline: the seconds that the shortest lifetime is to last.
    rate: the datagrams per second of all sources together.
    seconds: the length of each period.
    """
    arrivals = [each for commodity in scenario.commodities for each in commodity.arrivals]
    slot, gbps = deadline / min(each.lifetime for each in arrivals), sum(a.rate for a in arrivals)
    period, longest = round(seconds / slot), max(each.lifetime for each in arrivals)
    sizes = [size for each in scenario.commodities for size in frame_sizes(scenario, each)]
    frame = max(USUAL_FRAME, int(np.ceil(MIN_FRAME / min(sizes))))
    for is_wrong, cause in (
        (len(scenario.network.nodes) > MAX_NODES, f"The lab holds at most {MAX_NODES} nodes."),
        (not gbps, "The scenario has no traffic to send."),
        (frame * max(sizes) > MAX_FRAME, "The functions scale packets too far to fit in a frame."),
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
    """Return the link to cut and the node to kill, and check any that the user named.

    The default for each is the busiest one, preferably among those whose failure leaves every
    stream a timely route.
    """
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

"""A scenario scaled down for the testbed, with one failure, and the set-up of each node."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from operator import mul

import numpy as np

from resrcnc import InputError, Model, Scenario, build_model
from resrcnc.arrays import Floats
from resrcnc.errors import suggest
from resrcnc.scenario import Commodity, Outage
from resrcnc.simulation.traffic import Traffic

from .forwarding import Chain, Outlet
from .messages import Setup


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    """The scaled-down scenario, without any failure. The service is given this."""
    victim: str
    load: float
    """The factor on the rates from the kill on."""
    seed: int
    start: int
    """The first slot that the nodes run. Earlier traffic is reported to the service, not sent."""

    @cached_property
    def model(self) -> Model:
        return build_model(self.scenario)

    @property
    def kill(self) -> int:
        """The first slot without the victim."""
        return (self.start + self.scenario.slots) // 2

    @property
    def periods(self) -> dict[str, range]:
        """The range of deadlines in each period of the results, by the period's name."""
        longest = int(self.model.queues.lifetime.max())
        upheaval = 2 * (longest + self.scenario.detection_delay)
        return {
            "before": range(self.start + longest, self.kill),
            "kill": range(self.kill, self.kill + upheaval),
            "after": range(self.kill + upheaval, self.scenario.slots),
        }

    @cached_property
    def neighbours(self) -> dict[int, frozenset[int]]:
        """Each node's neighbours. Heartbeats go both ways, even over a one-way link."""
        found: dict[int, set[int]] = {node: set() for node in self.model.node_numbers.values()}
        for link in self.scenario.network.links:
            tail, head = (self.model.node_numbers[name] for name in (link.source, link.target))
            found[tail].add(head)
            found[head].add(tail)
        return {node: frozenset(others) for node, others in found.items()}

    @cached_property
    def traffic(self) -> Floats:
        """The arrivals, exactly as the simulator draws them for this seed. Axes: slot, stream."""
        source = Traffic(self.model, self.seed, trial=0)
        after = self.scenario.slots - self.kill
        return np.concatenate([source.draw(self.kill, 1.0), source.draw(after, self.load)])

    def by_deadline(self) -> Floats:
        """Return a table of zeros in which to count packets. Axes: deadline, commodity."""
        deadlines = self.scenario.slots + int(self.model.queues.lifetime.max())
        return np.zeros((deadlines, len(self.scenario.commodities)))

    def offered(self) -> Floats:
        """Return the packets offered, even those at a dead source. Axes: deadline, commodity."""
        packets, streams = self.by_deadline(), self.model.streams
        deadline = np.arange(len(self.traffic))[:, None] + self.model.queues.lifetime[streams.queue]
        np.add.at(packets, (deadline, streams.commodity), self.traffic)
        return packets

    def with_failure(self, detection_delay: int) -> Scenario:
        outage = Outage(
            self.kill, nodes=(self.victim,), load=self.load, detection_delay=detection_delay
        )
        return replace(self.scenario, outages=(outage,))

    def setup(self, node: int) -> Setup:
        resources, queues = self.model.resources, self.model.queues
        outlets = [
            Outlet(int(resources.head[at]), float(resources.capacity[at]), int(resources.delay[at]))
            for at in np.flatnonzero(resources.tail == node)
        ]
        traffic = defaultdict(list)
        for queue, counts in zip(self.model.streams.queue, self.traffic.T, strict=True):
            if queues.node[queue] == node:
                kind = int(queues.commodity[queue]), int(queues.lifetime[queue])
                for slot, count in enumerate(counts[self.start :], self.start):
                    traffic[slot].append((*kind, int(count)))
        chains = [self._chain(commodity) for commodity in self.scenario.commodities]
        neighbours, patience = self.neighbours[node], self.scenario.detection_delay
        return Setup(node, outlets, neighbours, chains, patience, self.start, dict(traffic))

    def _chain(self, commodity: Commodity) -> Chain:
        functions = self.scenario.functions(commodity)
        sizes = tuple(accumulate((each.scaling for each in functions), mul, initial=1.0))
        cpus = tuple(
            size * each.cpu_per_gbps / self.scenario.packets_per_gbps
            for size, each in zip(sizes, functions, strict=False)
        )
        return Chain(self.model.node_numbers[commodity.destination], sizes, cpus)


def design(
    scenario: Scenario,
    *,
    slots: int,
    history: int,
    packets: float,
    patience: int,
    victim: str | None = None,
    load: float | None = None,
    seed: int = 0,
) -> Experiment:
    """Scale a scenario down for the testbed, and choose its failure.

    The packet size is raised until at most `packets` arrive in an average slot. Counted in packets,
    all rates and capacities shrink by the same factor.
    """
    gbps = sum(each.rate for commodity in scenario.commodities for each in commodity.arrivals)
    scaled = replace(
        scenario,
        packet=scenario.packet * max(gbps * scenario.packets_per_gbps / packets, 1),
        slots=history + slots,
        outages=(),
        random_failures=(),
        detection_delay=patience,
        whole_packets=False,
    )
    victim = _usual_victim(scenario) if victim is None else victim
    if load is None:
        load = next((each.load for each in scenario.outages if victim in each.nodes), 1.0)
    if any(link.loss for link in scenario.network.links):
        raise InputError("The testbed does not support links with `loss`.")
    if any(each.delay > 1 for chain in scenario.services.values() for each in chain):
        raise InputError("The testbed does not support a function's `delay` of more than one slot.")
    if not 0 <= load <= 100:
        raise InputError(f"--load: expected a factor from 0 to 100, found {load:g}.")
    experiment = Experiment(scaled, victim, load, seed, history)
    numbers = experiment.model.node_numbers
    if victim not in numbers:
        raise InputError(f"--victim: there is no node {victim!r}. {suggest(victim, numbers)}")
    if not experiment.neighbours[numbers[victim]]:
        raise InputError(f"--victim: {victim!r} has no neighbour to notice its death.")
    if not experiment.periods["after"]:
        least = 2 * len(experiment.periods["kill"]) + 1
        raise InputError(f"--slots: this scenario's lifetimes need at least {least} slots.")
    return experiment


def _usual_victim(scenario: Scenario) -> str:
    """Return the first node that the scenario fails, or else the transit node with most links."""
    for outage in scenario.outages:
        if outage.nodes and not outage.remaining:
            return outage.nodes[0]
    ends = {commodity.destination for commodity in scenario.commodities}
    ends |= {each.source for commodity in scenario.commodities for each in commodity.arrivals}
    linked = [name for link in scenario.network.links for name in (link.source, link.target)]
    names = [node.name for node in scenario.network.nodes]
    return max(names, key=lambda name: (name not in ends, linked.count(name)))

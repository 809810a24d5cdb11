"""What a failure does to the capacities."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.model.network import Model
from resrcnc.scenario import Outage, RandomFailures, RiskGroup, Scenario


@dataclass(frozen=True)
class Damage:
    """Nodes and links that fail together, and the share of their capacity that remains.

    A node with nothing remaining takes its links down too. A node with some remaining loses only
    CPUs.
    """

    nodes: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    remaining: float = 0.0

    def resources(self, model: Model) -> Integers:
        """Return the resources that lose capacity."""
        number, tail, head = model.node_numbers, model.resources.tail, model.resources.head
        at_tail, at_head = (np.isin(end, [number[n] for n in self.nodes]) for end in (tail, head))
        touched = at_tail & (tail == head) if self.remaining else at_tail | at_head
        for one, other in self.links:
            touched |= (tail == number[one]) & (head == number[other])
            touched |= (tail == number[other]) & (head == number[one])
        return np.flatnonzero(touched)


def damage_of(scenario: Scenario, outage: Outage) -> Damage:
    """Return an outage's damage, with its risk groups expanded into their nodes and links."""
    parts: list[Outage | RiskGroup] = [outage, *_groups(scenario, outage.groups)]
    return Damage(
        tuple(dict.fromkeys(node for part in parts for node in part.nodes)),
        tuple(dict.fromkeys(link for part in parts for link in part.links)),
        outage.remaining,
    )


def random_damages(scenario: Scenario) -> list[tuple[Damage, RandomFailures]]:
    """List the things that fail independently at random, each with its mean up and down times."""
    found = []
    for each in scenario.random_failures:
        parts = [Damage(nodes=(node,), remaining=each.remaining) for node in each.nodes]
        parts += [Damage(links=(link,), remaining=each.remaining) for link in each.links]
        parts += [Damage(g.nodes, g.links, each.remaining) for g in _groups(scenario, each.groups)]
        found += [(part, each) for part in parts]
    return found


def capacity_under(model: Model, damages: Iterable[Damage]) -> Floats:
    """Return each resource's capacity under these damages. Where they overlap, the worst holds."""
    share = np.ones(len(model.resources))
    for damage in damages:
        np.minimum.at(share, damage.resources(model), damage.remaining)
    return scaled_capacity(model, share)


def scaled_capacity(model: Model, share: Floats) -> Floats:
    """Return each resource's usable capacity when only `share` of it works."""
    return model.resources.usable(share * model.resources.capacity, model.scenario.whole_packets)


def _groups(scenario: Scenario, names: Iterable[str]) -> list[RiskGroup]:
    by_name = {group.name: group for group in scenario.risk_groups}
    return [by_name[name] for name in names]

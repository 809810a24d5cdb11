"""What can be bought for a network, in what steps and at what prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from resrcnc.arguments import positive
from resrcnc.arrays import Floats, ratio, sum_by, whole_part
from resrcnc.errors import InputError, suggest
from resrcnc.planning.failures.sets import Named, find_links, link_names
from resrcnc.scenario import Scenario

DIGITS = 6
"""An amount that has no step is rounded up to this many."""


@dataclass(frozen=True)
class Terms:
    link_price: float = 1.0
    """Of 1 Gbps more on a link as the scenario lists it: on a `between` link, both ways."""
    cpu_price: float = 1.0
    prices: Mapping[Any, float] = field(default_factory=dict)
    """For single nodes and links."""
    link_step: float | None = None
    cpu_step: float | None = None
    new_processors: bool = False
    """Whether a node that has no CPU may get some."""


class Market:
    """Axis: item, which is each link of the scenario and then each node. Units: Gbps or CPUs.

    An `amount` counts from `origin`: the present capacity, less any part of a packet that is of no
    use until the rest of that packet is bought.
    """

    def __init__(self, scenario: Scenario, terms: Terms) -> None:
        self.scenario = scenario
        links, nodes = scenario.network.links, scenario.network.nodes
        self.is_link = np.arange(len(links) + len(nodes)) < len(links)
        self.present: Floats = np.array([*(k.capacity for k in links), *(n.cpu for n in nodes)])
        self.for_sale = self.is_link | (self.present > 0) | terms.new_processors
        self.price = self._prices(terms)
        packets = scenario.packets_per_gbps
        self._scale = np.where(self.is_link, packets, 1.0)
        directions = [1 + link.both_ways for link in links] + [1] * len(nodes)
        self._item = np.repeat(np.arange(len(directions)), directions)
        """By resource."""
        link_step, cpu_step = (
            0.0 if step is None else positive(name, step)
            for name, step in (("The link step", terms.link_step), ("The CPU step", terms.cpu_step))
        )
        self.origin = self.present
        if scenario.whole_packets and not link_step:
            link_step = 1 / packets
            usable = np.minimum(whole_part(self.present * packets) / packets, self.present)
            self.origin = np.where(self.is_link, usable, self.present)
        self.step: Floats = np.where(self.is_link, link_step, cpu_step)
        """0 where any amount can be bought."""
        self.unit = float(
            np.mean([sum(a.rate for a in each.arrivals) for each in scenario.commodities]) or 1.0
        )
        """A typical amount."""

    def capacity(self, amount: Floats) -> Floats:
        """By resource, in the model's units."""
        return ((self.origin + amount) * self._scale)[self._item]

    def by_item(self, worth: Floats) -> Floats:
        """Turn the worth of a unit of each resource into that of a unit of each item."""
        return sum_by(self._item, worth, len(self.price)) * self._scale

    def added(self, amount: Floats) -> Floats:
        return np.maximum(amount - (self.present - self.origin), 0.0)

    def cost(self, amount: Floats) -> float:
        return float(self.price @ self.added(amount))

    def round_up(self, amount: Floats) -> Floats:
        """To what can be bought. A hair above that is taken for rounding error."""
        amount = np.where(amount > 1e-11 * (self.origin + amount), amount, 0.0)
        digit = 10 ** (np.ceil(np.log10(np.where(amount > 0, amount, 1.0))) - DIGITS)
        step = np.where(self.step > 0, self.step, digit)
        return np.maximum(np.ceil(ratio(amount, step) - 1e-6), 0.0) * step

    def upgraded(self, amount: Floats) -> Scenario:
        added = self.added(amount)
        sums = zip(self.present.tolist(), added.tolist(), strict=True)
        sizes = [float(f"{old + more:.15g}") if more else old for old, more in sums]
        links, nodes = self.scenario.network.links, self.scenario.network.nodes
        network = replace(
            self.scenario.network,
            nodes=tuple(
                replace(n, cpu=size) for n, size in zip(nodes, sizes[len(links) :], strict=True)
            ),
            links=tuple(replace(k, capacity=size) for k, size in zip(links, sizes, strict=False)),
        )
        return replace(self.scenario, network=network)

    def opened(self) -> Scenario:
        """The scenario with some capacity on all that is for sale, and so with every route."""
        least = max(self.unit, 2 / self.scenario.packets_per_gbps)
        return self.upgraded(np.where(self.for_sale & (self.origin < least), least, 0.0))

    def _prices(self, terms: Terms) -> Floats:
        link_price = positive("The link price", terms.link_price)
        price = np.where(self.is_link, link_price, positive("The CPU price", terms.cpu_price))
        for name, value in terms.prices.items():
            price[self._find(name)] = positive(f"The price of {name!r}", value)
        return price

    def _find(self, name: Named) -> list[int]:
        links, nodes = self.scenario.network.links, [n.name for n in self.scenario.network.nodes]
        if isinstance(name, str) and name in nodes:
            item = len(links) + nodes.index(name)
            if not self.for_sale[item]:
                raise InputError(f"{name!r} has a price but no CPU. Allow --new-processors.")
            return [item]
        if pairs := {frozenset(pair) for pair in find_links(self.scenario, name)}:
            return [i for i, k in enumerate(links) if frozenset((k.source, k.target)) in pairs]
        hint = suggest(str(name), [*nodes, *link_names(self.scenario)])
        raise InputError(f"Cannot price {name!r}: it is no node or link. {hint}")

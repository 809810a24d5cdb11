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
"""An amount that is not sold in steps is rounded up to this many significant digits."""


@dataclass(frozen=True)
class Terms:
    """The prices and steps that the user has set."""

    link_price: float = 1.0
    """The price of 1 Gbps more on a link. On a `between` link, that buys both directions."""
    cpu_price: float = 1.0
    """The price of one more CPU."""
    prices: Mapping[Any, float] = field(default_factory=dict)
    """Prices for single nodes and links, by name, which override `link_price` and `cpu_price`."""
    link_step: float | None = None
    """The Gbps in whose multiples link capacity is sold, or None for any amount."""
    cpu_step: float | None = None
    """The CPUs in whose multiples processors are sold, or None for any amount."""
    new_processors: bool = False
    """Whether a node that has no CPU may get some."""


class Market:
    """The *items* for sale: each link of the scenario, and then each node.

    Arrays are by item, in Gbps or CPUs. An `amount` is counted from `origin`, which is normally the
    `present` capacity. With whole packets and no link step, a link's origin is rounded down to
    whole packets per slot, because the fraction is of no use until the rest of that packet is
    bought.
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
        directions = [2 if link.both_ways else 1 for link in links] + [1] * len(nodes)
        self._item = np.repeat(np.arange(len(directions)), directions)
        """By resource: its item."""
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
        """By item: the step in which it is sold, or 0 if any amount can be bought."""
        self.unit = float(
            np.mean([sum(a.rate for a in each.arrivals) for each in scenario.commodities]) or 1.0
        )
        """A typical amount, by which the linear programs are scaled: the mean commodity's Gbps."""

    def capacity(self, amount: Floats) -> Floats:
        """Return the capacities after buying `amount`, by resource and in the model's units."""
        return ((self.origin + amount) * self._scale)[self._item]

    def by_item(self, worth: Floats) -> Floats:
        """Turn the worth of a unit of each resource into that of a unit of each item."""
        return sum_by(self._item, worth, len(self.price)) * self._scale

    def added(self, amount: Floats) -> Floats:
        """Return the part of each amount that lies above the present capacity, and is paid for."""
        return np.maximum(amount - (self.present - self.origin), 0.0)

    def cost(self, amount: Floats) -> float:
        return float(self.price @ self.added(amount))

    def round_up(self, amount: Floats) -> Floats:
        """Round each amount up to what can be bought, ignoring an excess that is rounding error."""
        amount = np.where(amount > 1e-11 * (self.origin + amount), amount, 0.0)
        digit = 10 ** (np.ceil(np.log10(np.where(amount > 0, amount, 1.0))) - DIGITS)
        step = np.where(self.step > 0, self.step, digit)
        return np.maximum(np.ceil(ratio(amount, step) - 1e-6), 0.0) * step

    def upgraded(self, amount: Floats) -> Scenario:
        """Return the scenario with `amount` bought."""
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
        """Return the scenario with some capacity on every item for sale.

        Its model has every route that a purchase could open.
        """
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
                raise InputError(
                    f"{name!r} has a price but no CPU. Use --new-processors to let it get some."
                )
            return [item]
        if pairs := {frozenset(pair) for pair in find_links(self.scenario, name)}:
            return [i for i, k in enumerate(links) if frozenset((k.source, k.target)) in pairs]
        hint = suggest(str(name), [*nodes, *link_names(self.scenario)])
        raise InputError(f"Cannot price {name!r}: it is not a node or a link. {hint}")

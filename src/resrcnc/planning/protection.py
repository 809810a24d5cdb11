"""What `copies` achieve in a plan: how many are sent, and what can still take them all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.risks import list_risks
from resrcnc.planning.programs.copy_pool import CopyPool
from resrcnc.planning.programs.route_pool import RoutePool
from resrcnc.scenario import Scenario


@dataclass(frozen=True)
class Protection:
    """How a plan protects one stream that has `copies`."""

    commodity: str
    source: str
    asked: int | str
    copies: float
    """The mean number of copies that are sent of each packet."""
    copied_share: float
    """The share of the sent packets that have more than one copy."""
    single_points: tuple[str, ...]
    """The nodes, risk groups and links that all copies of a packet cross, apart from its source and
    its destination."""
    is_exact: bool
    """Whether the search has proven that no routes are cheaper or more disjoint."""

    def describe(self) -> str:
        text = f"{self.commodity} from {self.source}: "
        if self.asked == "auto":
            text += f"{self.copied_share:.3%} of the packets are copied."
        else:
            text += f"{self.copies:.4g} of {self.asked} copies."
        if self.single_points:
            text += f" Single points of failure: {', '.join(self.single_points)}."
        if not self.is_exact:
            text += " The search for its routes was not exact."
        return text

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"single_points": list(self.single_points)}


def with_protection(scenario: Scenario, copies: int, resend: bool = False) -> Scenario:
    """Set both keys on the commodities that have either, or on all if none is protected."""
    chosen = [each for each in scenario.commodities if each.copies != 1 or each.resend]
    commodities = tuple(
        replace(each, copies=copies, resend=resend) if each in chosen or not chosen else each
        for each in scenario.commodities
    )
    return replace(scenario, commodities=commodities, _written=None)


def list_protection(pool: RoutePool, packets: Floats) -> Iterator[Protection]:
    """Describe each stream with copies that a plan carries. `packets` is by column of the pool."""
    if not isinstance(pool, CopyPool):
        return
    model, names = pool.model, list_risks(pool.model).names
    for source, search in pool.searches.items():
        own = np.where(pool.source[: len(packets)] == source, packets, 0.0)
        if not len(columns := np.flatnonzero(own > 1e-9 * own.sum())):
            continue
        bundles, shares = [pool.bundles.get(c) for c in columns.tolist()], own[columns] / own.sum()
        copies = np.array([len(each.routes) if each else 1 for each in bundles])
        fatal = {risk for each in bundles if each for risk in each.fatal}
        commodity = model.scenario.commodities[pool.commodity[source]]
        yield Protection(
            commodity=commodity.name,
            source=model.node_names[model.queues.node[pool.sources[source]]],
            asked=commodity.copies,
            copies=round(float(shares @ copies), 9),
            copied_share=round(float(shares @ (copies > 1)), 9),
            single_points=tuple(names[r] for r in sorted(fatal)),
            is_exact=search.is_exact,
        )

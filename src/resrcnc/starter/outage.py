"""Choose an outage worth studying: one that lowers the load limit but disconnects no traffic."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import networkx as nx

from resrcnc.model.build import build_model
from resrcnc.model.damage import Damage, capacity_under
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.scenario import Scenario
from resrcnc.starter.routes import Demands, Pair, Routes
from resrcnc.starter.traffic import MAX_ARCS, count_arcs, with_traffic

CANDIDATES = 5
"""The number of links for which the load limit is worked out."""
HALF = 0.5


@dataclass(frozen=True)
class ChosenOutage:
    """A link that keeps `remaining` of its capacity, and the load limits before and after."""

    link: Pair
    remaining: float
    scenario: Scenario
    """The scenario with its traffic, whose lifetimes can still be met during this outage."""
    before: float
    after: float


def choose_outage(base: Scenario, routes: Routes, demands: Demands) -> ChosenOutage:
    """Choose the busy link whose failure comes nearest to halving the load limit.

    If the failure of any link in use would disconnect some traffic, the fullest link loses half of
    its capacity instead.
    """
    carried = routes.traffic(demands)
    fullest = sorted(carried, key=lambda link: -carried[link] / routes.capacity(link))
    arcs: dict[Pair, int] = {}
    for link in islice(_avoidable(routes, demands, fullest), 4 * CANDIDATES):
        arcs[link] = count_arcs(base, routes, demands, link)
        if sum(size <= MAX_ARCS for size in arcs.values()) == CANDIDATES:
            break
    if not arcs:
        return _try_outage(with_traffic(base, routes, demands), fullest[0], HALF)
    # A long detour needs long lifetimes, which make a large model.
    most = max(MAX_ARCS, 1.25 * min(arcs.values()))
    links = islice((link for link in arcs if arcs[link] <= most), CANDIDATES)
    cuts = (_try_outage(with_traffic(base, routes, demands, link), link, 0.0) for link in links)
    return min(cuts, key=_rank)


def _rank(cut: ChosenOutage) -> tuple[bool, float]:
    """Return a sort key that prefers the failure that comes nearest to halving the load limit.

    A failure that leaves the limit unchanged comes last. In a tie, `min` keeps the fullest link.
    """
    left = cut.after / cut.before
    return left > 1 - 1e-6, round(abs(math.log(left / HALF)), 6)


def _avoidable(routes: Routes, demands: Demands, links: list[Pair]) -> Iterator[Pair]:
    """Yield the links whose failure leaves every demand a route, each pair of nodes only once."""
    passed = {frozenset(link) for link in nx.bridges(routes.graph.to_undirected())}
    destinations = {destination for _, destination in demands}
    for link in links:
        if frozenset(link) not in passed:
            passed.add(frozenset(link))
            slots = {node: routes.slots_to(node, link) for node in destinations}
            if all(source in slots[destination] for source, destination in demands):
                yield link


def _try_outage(scenario: Scenario, link: Pair, remaining: float) -> ChosenOutage:
    model = build_model(scenario)
    solver = StaticSolver(model)
    after = solver.state(capacity_under(model, [Damage((), (link,), remaining)]))
    return ChosenOutage(link, remaining, scenario, solver.intact.max_load, after.max_load)

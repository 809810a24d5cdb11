"""The cheapest timely routes of one stream that share no link, transit node or risk group.

With deadlines, chains or risk groups this is NP-hard, so it is solved by branch and bound. Each
copy takes its cheapest route. Where two share a risk, one branch forbids it to the first and
another to the second. The search is exact unless it runs out of steps, and then it clears
`is_exact`. A *risk* is a node, link or risk group that may fail, numbered as in `model.risks`.
"""

import heapq
from collections.abc import Iterable, Sequence
from itertools import combinations, count
from typing import NamedTuple, TypeAlias

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.model.network import Model
from resrcnc.model.risks import list_risks
from resrcnc.routing.moves import list_moves, only
from resrcnc.routing.route import Route, best_route
from resrcnc.routing.search import Policy, new_routes, safest_policy, solved

MAX_STEPS = 3000
"""The most branches that one search explores."""
RiskSet: TypeAlias = frozenset[int]
NO_RISKS: RiskSet = frozenset()


class Candidate(NamedTuple):
    """A route that the search has found."""

    weight: float
    route: Route
    risks: RiskSet
    """The risks on the route, apart from the stream's own source and destination."""


def shared_risks(paths: Sequence[Candidate]) -> RiskSet:
    """Return the risks that lie on two or more of the routes."""
    return NO_RISKS.union(*(one.risks & other.risks for one, other in combinations(paths, 2)))


class Scratch(NamedTuple):
    """Work arrays that all the searches of one model share."""

    weight: Floats
    """By move. Infinite for every wait."""
    routes: Policy
    missed: Floats
    """By queue: the least chance of a miss. Empty without loss."""


def new_scratch(model: Model) -> Scratch:
    """Allocate work arrays for any number of `DisjointSearch`."""
    moves = list_moves(model)
    missed = (
        safest_policy(model, model.resources.capacity).missed if model.has_loss else np.zeros(0)
    )
    routes = new_routes(moves, if_lost=0 * missed, if_landed=0 * missed)
    return Scratch(np.full(len(moves.edge), np.inf), routes, missed)


class DisjointSearch:
    """Finds routes from the queue `source`. Call `weigh` before any search."""

    def __init__(self, model: Model, source: int, scratch: Scratch) -> None:
        moves, vertices, edges = list_moves(model), model.vertices, model.arcs.edges
        is_own = vertices.member == vertices.member[moves.vertex[source]]
        own = np.flatnonzero(is_own)
        self._model, self._moves, self._source = model, only(moves, is_own), source
        self._risks, self._scratch = list_risks(model), scratch
        self._queues = slice(vertices.start[own[0]], vertices.start[own[-1] + 1])
        self.edges: Integers = np.flatnonzero(is_own[edges.tail])
        """The edges of the stream's own layered graph."""
        self._resource, self._resources = edges.resource[self.edges], len(model.resources)
        ends = moves.vertex[source], own[vertices.is_destination[own]][0]
        self._ends = {int(vertices.node[end]) for end in ends}
        self.is_exact = True
        """Whether every search so far has run to its end."""

    def weigh(self, weight: Floats, of_miss: float = 0.0) -> None:
        """Set the weight of each of `edges`: positive, and infinite where it is closed.

        `of_miss` is the cost of a miss. Each edge's weight grows by that cost, times an estimate of
        the chance that a loss on the edge ends in a miss.
        """
        self._own, scratch = weight, self._scratch
        scratch.routes.losses.if_lost[self._queues] = of_miss * scratch.missed[self._queues]
        self._found: dict[RiskSet, Candidate | None] = {}

    def cheapest(self, avoided: RiskSet = NO_RISKS) -> Candidate | None:
        """Return the timely route of least weight that avoids these risks, if there is one."""
        if avoided not in self._found:
            self._found[avoided] = self._lightest(self._with(avoided, np.inf))
        return self._found[avoided]

    def unavoidable(self) -> RiskSet:
        """Return the risks that lie on every timely route."""
        path = self.cheapest()
        risks = path.risks if path else NO_RISKS
        return frozenset(each for each in risks if not self.cheapest(frozenset([each])))

    def sheltered(self, unavoidable: RiskSet) -> Candidate | None:
        """Return a route with only the unavoidable risks. No copy could make such a route safer."""
        return self.cheapest(frozenset(range(len(self._risks.names))) - unavoidable - self._ends)

    def apart_from(self, path: Candidate) -> Candidate:
        """Return a route that shares few risks with this one."""
        heavy = 1e3 * float(self._own[np.isfinite(self._own)].max())
        return self._lightest(self._with(path.risks, heavy)) or path

    def disjoint(
        self, copies: int, free: RiskSet, spare: int = 0, below: float = np.inf
    ) -> list[Candidate] | None:
        """Return one route for each copy, of least total weight, if that is less than `below`.

        The routes may share the `free` risks, and up to `spare` others.
        """
        best, order = self._one_by_one(copies, free), count()
        if best and (weight := sum(each.weight for each in best)) < below:
            below = weight * (1 - 1e-12)
        else:
            best = None
        heap: list[tuple[float, int, tuple[RiskSet, ...], RiskSet, list[Candidate]]] = []
        seen = set()

        def branch(avoided: tuple[RiskSet, ...], shared: RiskSet) -> None:
            if (key := (tuple(sorted(avoided, key=sorted)), shared)) not in seen:
                seen.add(key)
                paths = [path for each in avoided if (path := self.cheapest(each))]
                if len(paths) == copies and (total := sum(p.weight for p in paths)) < below:
                    heapq.heappush(heap, (total, -next(order), avoided, shared, paths))

        branch((NO_RISKS,) * copies, free)
        while heap and len(seen) < MAX_STEPS:
            _, _, avoided, shared, paths = heapq.heappop(heap)
            if not (conflicts := shared_risks(paths) - shared):
                return sorted(paths)
            risk = min(conflicts)
            for copy in [index for index, path in enumerate(paths) if risk in path.risks][:2]:
                branch((*avoided[:copy], avoided[copy] | {risk}, *avoided[copy + 1 :]), shared)
            if len(shared - free) < spare:
                branch(avoided, shared | {risk})
        self.is_exact &= not heap
        return best

    def _one_by_one(self, copies: int, free: RiskSet) -> list[Candidate] | None:
        paths: list[Candidate] = []
        while len(paths) < copies:
            if not (path := self.cheapest(NO_RISKS.union(*(p.risks for p in paths)) - free)):
                return None
            paths.append(path)
        return paths

    def _with(self, risks: Iterable[int], added: float) -> Floats:
        surcharge = np.zeros(self._resources)
        for risk in risks:
            surcharge[self._risks.resources[risk]] += added
        return self._own + surcharge[self._resource]

    def _lightest(self, weight: Floats) -> Candidate | None:
        moves, scratch = self._moves, self._scratch
        scratch.weight[moves.of_edge[self.edges]] = weight
        found = solved(moves, scratch.weight, scratch.routes)
        if (route := best_route(self._model, moves, found, self._source)) is None:
            return None
        risks = NO_RISKS.union(*(self._risks.of_resource[each] for each in route.resources))
        return Candidate(float(found.to_go[self._source]), route, risks - self._ends)

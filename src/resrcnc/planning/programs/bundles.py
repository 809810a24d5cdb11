"""Find the bundles of a stream with `copies`. A bundle has one route for each copy of a packet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.model.network import Model
from resrcnc.routing.disjoint import (
    NO_RISKS,
    Candidate,
    DisjointSearch,
    RiskSet,
    Scratch,
    shared_risks,
)
from resrcnc.routing.route import Route

SAFETY_FIRST = 1e13
"""To find the safest bundles, a miss is given this many times the weight of the heaviest edge."""


@dataclass(frozen=True, eq=False)
class BundleColumn:
    """A bundle with all that the route program needs to know of it."""

    copies: int
    """The number of copies that the bundle stands for. It may have fewer routes, because a second
    copy over the same lossless route would add nothing."""
    routes: tuple[Route, ...]
    """All of them lie in the layered graph of the stream's first member."""
    shared: RiskSet
    """The risks that lie on two or more of the routes."""
    fatal: RiskSet
    """The risks that lie on all of the routes: the single points of failure."""
    chances: dict[int, float]
    """By arc: how often a source packet takes it, on average."""
    missed: float
    """The chance that loss takes every copy."""


@dataclass(frozen=True, eq=False)
class Reach:
    """How well one state of the network can protect a stream."""

    unavoidable: RiskSet
    """The risks that lie on every timely route."""
    most_shared: dict[int, int]
    """For each number of copies that is worth sending: how many risks they have to share."""
    safest: tuple[BundleColumn, ...]
    """The safest bundles that were found, with at least one for each of those numbers."""


class BundleSearch:
    """Finds bundles for the packets that enter at the queue `source`."""

    def __init__(self, model: Model, source: int, scratch: Scratch) -> None:
        self._model, self.paths = model, DisjointSearch(model, source, scratch)
        commodity = model.scenario.commodities[model.queues.commodity[source]]
        self.is_lossy = bool((model.arcs.edges.success[self.paths.edges] < 1).any())
        self.is_auto = commodity.copies == "auto"
        self.copies = 1 if self.is_auto and not self.is_lossy else commodity.max_copies

    @property
    def is_exact(self) -> bool:
        """Whether every bundle found so far was the best. With loss, that is never proven."""
        return self.paths.is_exact and not self.is_lossy

    def reach(self, is_up: Flags, weight: Floats) -> Reach:
        """Find how well the stream can be protected while the resources `is_up` work.

        `weight` is by edge, and positive. It decides between bundles that are equally safe.
        """
        paths, own = self.paths, self._open(is_up, weight)
        paths.weigh(own)
        if not (first := paths.cheapest()):
            return Reach(NO_RISKS, {}, ())
        free, most_shared = paths.unavoidable(), {}
        found = {1: [first]}
        if self.copies > 1 and (self.is_lossy or not paths.sheltered(free)):
            found[2] = self._most_disjoint(first, free)
        if self.copies > 2 and 2 in found and (three := paths.disjoint(3, free)):
            found[3] = three
        if self.is_auto:  # A packet that is not copied follows a policy, like any other.
            del found[1]
        for copies, each in found.items():
            most_shared[copies] = len(shared_risks(each))
        reach = Reach(free, most_shared, ())
        safest = [self._bundle(each) for each in found.values()]
        if self.is_lossy:
            for copies in most_shared:
                safest += self.candidates(reach, copies, is_up, weight, np.inf, np.inf)
        return Reach(free, most_shared, tuple(safest))

    def candidates(
        self, reach: Reach, copies: int, is_up: Flags, weight: Floats, of_miss: float, below: float
    ) -> Iterator[BundleColumn]:
        """Yield bundles that may cost less than `below`, at `weight` by edge and `of_miss` a miss.

        Without loss, that is the cheapest one. With loss the copies' costs no longer add up, and a
        few likely ones are tried.
        """
        own, free = self._open(is_up, weight), reach.unavoidable
        spare = max(reach.most_shared[copies] - len(free), 0)
        highest = SAFETY_FIRST * float(own[np.isfinite(own)].max())
        of_miss = min(of_miss, highest) if self.is_lossy else 0.0
        prices = [of_miss]
        if of_miss and copies > 1:
            paths: list[Candidate] = []
            for _ in range(copies):
                self.paths.weigh(own, prices[-1])
                if path := self.paths.cheapest(NO_RISKS.union(*(p.risks for p in paths)) - free):
                    paths.append(path)
                    prices.append(prices[-1] * self._follow(path.route)[1])
            if len(paths) == copies:
                yield self._bundle(paths)
        for price in dict.fromkeys([*prices[:copies], 0.0] if copies > 1 else prices):
            self.paths.weigh(own, price)
            if found := self.paths.disjoint(
                copies, free, spare, np.inf if self.is_lossy else below
            ):
                yield self._bundle(found)

    def _most_disjoint(self, first: Candidate, free: RiskSet) -> list[Candidate]:
        best = [first, self.paths.apart_from(first)]
        for spare in range(len(shared_risks(best) - free) + 1):
            if found := self.paths.disjoint(2, free, spare):
                return found
        return best

    def _open(self, is_up: Flags, weight: Floats) -> Floats:
        edges, own = self._model.arcs.edges, self.paths.edges
        is_open = is_up[edges.resource[own]] & (edges.success[own] > 0)
        return np.where(is_open, weight[own], np.inf)

    def _bundle(self, paths: Sequence[Candidate]) -> BundleColumn:
        model, routes, misses = self._model, [], []
        chances: dict[int, float] = defaultdict(float)
        for path in paths:
            taken, missed = self._follow(path.route)
            if missed or path.route not in routes:
                routes.append(path.route)
                misses.append(missed)
                for arc, chance in taken.items():
                    chances[arc] += chance
        # A fade takes every copy that crosses it.
        used = np.concatenate([np.unique(each.resources) for each in routes])
        common = np.bincount(used, minlength=len(model.resources)) > 1
        faded = float(model.resources.loss[common & (model.resources.loss_burst > 0)].sum())
        return BundleColumn(
            copies=len(paths),
            routes=tuple(routes),
            shared=shared_risks(paths),
            fatal=paths[0].risks.intersection(*(each.risks for each in paths)),
            chances=dict(chances),
            missed=min(prod(misses) + faded, *misses),
        )

    def _follow(self, route: Route) -> tuple[dict[int, float], float]:
        """Return the chance of taking each arc, and of a miss, if every retry keeps to the route.

        The arcs of one hop are numbered by lifetime, so a packet d slots late takes arc - d.
        """
        arcs, slack, missed, taken = self._model.arcs, route.spare_slots, 0.0, {}
        late = {0: 1.0}
        for arc in route.arcs:
            success, wait = float(arcs.success[arc]), int(arcs.retry_delay[arc])
            through = {}
            while late:
                chance = late.pop(slots := min(late))
                taken[arc - slots], through[slots] = chance, chance * success
                if wait and slots + wait <= slack and chance > 1e-30:
                    late[slots + wait] = late.get(slots + wait, 0.0) + chance * (1 - success)
                else:
                    missed += chance * (1 - success)
            late = through
        return taken, missed

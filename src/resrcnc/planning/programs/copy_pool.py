"""The route program's columns for commodities with `copies`. Each column is a whole bundle."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, as_indices
from resrcnc.model.network import Model
from resrcnc.planning.programs.bundles import BundleColumn, BundleSearch, Reach
from resrcnc.planning.programs.route_pool import RoutePool
from resrcnc.routing.disjoint import new_scratch
from resrcnc.solvers.work import Steps

MAX_STATES = 8
"""The number of network states for which `reaches` remembers its answer."""
HOP = 1e-6
"""Each edge's weight grows by this share of the highest cost, so that ties go to fewer hops."""


def new_pool(model: Model, sources: Integers | None = None, *, insists: bool = True) -> RoutePool:
    """Return an empty pool of the kind that the model needs.

    With `insists`, a plan for the intact network must send every copy that has a route of its own.
    """
    return CopyPool(model, sources, insists) if model.has_copies else RoutePool(model, sources)


class CopyPool(RoutePool):
    """A bundle may be used only if its copies share no more risks than they have to.

    In the intact network, it must also have all the copies that there are routes for. Once a part
    is down, fewer will do, and a program that minimises cost keeps as many as fit.
    """

    def __init__(self, model: Model, sources: Integers | None, insists: bool) -> None:
        super().__init__(model, sources)
        self._insists = insists
        scratch = new_scratch(model)
        self.searches = {
            source: BundleSearch(model, int(self.sources[source]), scratch)
            for source in np.flatnonzero(model.is_copied[self.commodity]).tolist()
        }
        cost = self.edge_cost
        self.plain_weight: Floats = cost + HOP * (cost.max(initial=0.0) or 1.0)
        """By edge: the cost of a source packet, with ties going to fewer hops."""
        self._is_closed = model.is_always_copied[self.edges.commodity]
        self._reaches: dict[bytes, dict[int, Reach]] = {}

    def reaches(self, is_up: Flags) -> dict[int, Reach]:
        """Return, for each source with copies, how well it can be protected in this state."""
        key = is_up.tobytes()
        found = self._reaches.pop(key, None) or {
            source: search.reach(is_up, self.plain_weight)
            for source, search in self.searches.items()
        }
        self._reaches = dict([*self._reaches.items(), (key, found)][-MAX_STATES:])
        return found

    def blocked(self, is_up: Flags) -> Flags:
        blocked, allowed = super().blocked(is_up), self._allowed(is_up)
        for column, bundle in self.bundles.items():
            blocked[column] |= len(bundle.shared) > allowed[self.source[column]].get(
                bundle.copies, -1
            )
        return blocked

    def cover(self, is_up: Flags, weight: Floats | None = None) -> Steps[Floats]:
        least, allowed = {}, self._allowed(is_up)
        for source, reach in self.reaches(is_up).items():
            safest = [each for each in reach.safest if each.copies in allowed[source]]
            least[source] = min((each.missed for each in safest), default=1.0)
            for bundle in safest:
                self._add_bundle(source, bundle)
        missed = yield from super().cover(is_up, weight)
        missed[list(least)] = np.minimum(missed[list(least)], list(least.values()))
        return missed

    def search(self, weight: Floats, miss_cost: Floats) -> Steps[Floats]:
        """Search as usual, but find no single route for a source whose packets are all copied."""
        return super().search(np.where(self._is_closed, np.inf, weight), miss_cost)

    def improve(
        self, is_up: Flags, weight: Floats, miss_cost: Floats, worth: Floats, per_copy: float
    ) -> Steps[bool]:
        found = yield from super().improve(is_up, weight, miss_cost, worth, per_copy)
        reaches, allowed = self.reaches(is_up), self._allowed(is_up)
        for source, search in self.searches.items():
            of_miss = miss_cost[self.commodity[source]]
            for copies in allowed[source]:
                if (below := worth[source] - per_copy * self._lacking(source, copies)) <= 0:
                    continue
                for each in search.candidates(
                    reaches[source], copies, is_up, weight, of_miss, below
                ):
                    taken = weight[self.edges.of_arc(np.array(list(each.chances)))]
                    cost = sum(taken * list(each.chances.values()))
                    if cost + (each.missed and each.missed * of_miss) < below:
                        found |= self._add_bundle(source, each)
        return found

    def sends_all(self, is_up: Flags) -> Flags:
        chosen = np.zeros(len(self.sources), bool)
        for source, reach in self.reaches(is_up).items():
            chosen[source] = bool(reach.safest) and not self.searches[source].is_auto
        return chosen & self._insists

    def _allowed(self, is_up: Flags) -> dict[int, dict[int, int]]:
        """By source: the numbers of copies that may be sent, each with the risks it may share."""
        strict = self._insists and is_up[self.model.resources.capacity > 0].all()
        return {
            source: dict(list(reach.most_shared.items())[-1:])
            if strict and not self.searches[source].is_auto
            else reach.most_shared
            for source, reach in self.reaches(is_up).items()
        }

    def _lacking(self, source: int, copies: int) -> int:
        search = self.searches[source]
        return 0 if search.is_auto else search.copies - copies

    def _add_bundle(self, source: int, bundle: BundleColumn) -> bool:
        key = source, repr((bundle.copies, sorted(bundle.routes))).encode()
        if key in self._known or bundle.missed >= 1:
            return False
        self._known.add(key)
        self.bundles[len(self)] = bundle
        move, chance = np.array(list(bundle.chances)), np.array(list(bundle.chances.values()))
        edge = as_indices(self.edges.of_arc(move))
        self._append(np.full(len(move), len(self)), edge, move, chance)
        self.missed = np.append(self.missed, bundle.missed)
        self.lacking = np.append(self.lacking, self._lacking(source, bundle.copies))
        self.source = np.append(self.source, source)
        return True

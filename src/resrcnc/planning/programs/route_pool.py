"""The columns of the route program, found as they are needed and kept for later questions.

Without loss, a column is a timely route. With loss it is a *policy*: a route for the first try, and
a way on from every queue to which a lost packet can come back. Either way, a column is stored as a
list of *entries*, each with an arc and the chance that a packet takes it.
"""

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.planning.programs.bundles import BundleColumn
from resrcnc.planning.programs.policies import PolicySearch
from resrcnc.solvers.work import Steps

TIE = 1e-12
"""Each edge's weight is raised by this share of a typical one, so routes do not wander on free
links."""
SAFETY_FIRST = 1e16
"""The cost of a miss, in typical edge weights, when searching for a source's safest policy."""


class RoutePool:
    """The columns for packets that arrive in the queues `sources`, by default the streams'."""

    def __init__(self, model: Model, sources: Integers | None = None) -> None:
        self.model, self.edges = model, model.arcs.edges
        self.sources = model.streams.queue if sources is None else sources
        self._policies = PolicySearch(model, self.sources)
        self.commodity: Integers = self._policies.commodity
        """By source: its commodity."""
        worth = model.vertices.worth[self.edges.tail]
        self.edge_usage: Floats = self.edges.usage / worth
        """By edge: the units of capacity that a source packet takes."""
        self.edge_cost: Floats = self.edges.cost / worth
        """By edge: the cost per source packet."""
        self.source: Integers = np.zeros(0, dtype=np.int64)
        """By column: its source, as a position in `sources`."""
        self.missed: Floats = np.zeros(0)
        """By column: the chance that a packet is not on time."""
        self.lacking: Floats = np.zeros(0)
        """By column: how many of its commodity's `copies` it does without."""
        self.bundles: dict[int, BundleColumn] = {}
        """The columns of commodities with `copies`. Only a `CopyPool` has any."""
        self.column: Integers = np.zeros(0, dtype=np.int64)
        """By entry: its column. A packet of `column[e]` takes the arc `move[e]` with the
        probability `chance[e]`. That arc belongs to `edge[e]` and uses `resource[e]`. A packet with
        a longer lifetime than the arc's waits first."""
        self.edge = self.move = self.resource = self.column
        self.chance = self.missed
        self._known: set[tuple[int, bytes]] = set()

    def __len__(self) -> int:
        return len(self.source)

    def blocked(self, is_up: Flags) -> Flags:
        """By column: whether it may use a resource that is down."""
        blocked = np.zeros(len(self), dtype=bool)
        blocked[self.column[~is_up[self.resource]]] = True
        return blocked

    def sends_all(self, is_up: Flags) -> Flags:
        """By source: whether it must send every packet, even those that its target could spare."""
        return np.zeros(len(self.sources), bool)

    def usage(self, packets: Floats) -> Floats:
        """By resource: the capacity in use, given the source packets per slot on each column."""
        used = np.flatnonzero((packets > 0)[self.column])
        each = packets[self.column[used]] * self.chance[used] * self.edge_usage[self.edge[used]]
        return sum_by(self.resource[used], each, len(self.model.resources))

    def cover(self, is_up: Flags, weight: Floats | None = None) -> Steps[Floats]:
        """Make sure that each source has a safest column. Return its chance of a miss, by source.

        `weight` is by edge, and chooses among equally safe columns. By default it is the share of
        the resource's capacity that a packet takes.
        """
        known, is_open = np.ones(len(self.sources)), ~self.blocked(is_up)
        is_open[list(self.bundles)] = False
        np.minimum.at(known, self.source[is_open], self.missed[is_open])
        if not known.any():
            return known
        closed = np.where(is_up, 0.0, np.inf)[self.edges.resource]
        miss_cost = np.ones(len(self.model.commodity_names))
        if weight is None:
            weight = ratio(self.edge_usage, self.model.resources.capacity[self.edges.resource])
        typical = float(weight.mean()) if weight.any() else 1.0
        yield from self.search(weight + closed + TIE * typical, miss_cost * SAFETY_FIRST * typical)
        found = self._policies.missed
        self.add(known > found + 1 / SAFETY_FIRST)
        # With weights, a tiny chance of a miss may be traded for cost. So search without them.
        return (yield from self.search(closed, miss_cost)) if self.model.has_loss else found

    def search(self, weight: Floats, miss_cost: Floats) -> Steps[Floats]:
        """Find each source's best policy and return its cost, as `PolicySearch.search` does."""
        return self._policies.search(weight, miss_cost)

    def improve(
        self, is_up: Flags, weight: Floats, miss_cost: Floats, worth: Floats, per_copy: float
    ) -> Steps[bool]:
        """Add the columns that cost less than their source's `worth`. Return whether any was new.

        `weight` is by edge and `miss_cost` is by commodity, as for `search`. `per_copy` is the
        penalty for each copy that a column lacks.
        """
        return self.add((yield from self.search(weight, miss_cost)) < worth)

    def add(self, chosen: Flags) -> bool:
        """Add the last search's policy for each chosen source. Return whether any was new."""
        missed = self._policies.missed
        sources = np.flatnonzero(chosen & (missed < 1))
        if not len(sources):
            return False
        starts, edge, lifetime, chance = self._policies.follow(sources)
        move = self.edges.first[edge] + lifetime - self.edges.lowest[edge]
        keys = [
            (source, move[starts[index] : starts[index + 1]].tobytes())
            for index, source in enumerate(sources.tolist())
        ]
        is_new = np.array([key not in self._known for key in keys], dtype=bool)
        if not is_new.any():
            return False
        self._known.update(keys)
        kept = np.repeat(is_new, np.diff(starts))
        column = np.repeat(len(self) + np.cumsum(is_new) - 1, np.diff(starts))
        self._append(column[kept], edge[kept], move[kept], chance[kept])
        self.missed = np.concatenate([self.missed, missed[sources[is_new]]])
        self.lacking = np.concatenate([self.lacking, np.zeros(is_new.sum())])
        self.source = np.concatenate([self.source, sources[is_new]])
        return True

    def _append(self, column: Integers, edge: Indices, move: Integers, chance: Floats) -> None:
        self.column = np.concatenate([self.column, column])
        self.edge = np.concatenate([self.edge, edge])
        self.move = np.concatenate([self.move, move])
        self.resource = np.concatenate([self.resource, self.edges.resource[edge]])
        self.chance = np.concatenate([self.chance, chance])

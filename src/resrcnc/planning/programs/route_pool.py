"""The columns of the route program, found as they are needed and kept for later questions.

Without loss a column is a timely route. With loss it is a policy: a first try, and a way on from
wherever a lost packet comes back. Either way it is stored as the chance of making each move.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, as_indices, ratio, sum_by
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves, Policy, cheapest, find_policy, list_moves, new_policy

TIE = 1e-12
"""Each arc weighs this share of a typical one more, so that no route wanders over free links."""
SAFETY_FIRST = 1e16
"""The cost of a miss, in typical arcs, with which a source's first policy is found."""


class RoutePool:
    """Policies for the packets that arrive in the queues `sources`; by default, the streams'."""

    def __init__(self, model: Model, sources: Integers | None = None) -> None:
        self.model, self.moves = model, list_moves(model)
        self.sources = model.streams.queue if sources is None else sources
        self.commodity: Integers = model.queues.commodity[self.sources]
        """By source."""
        # Most queues of a large network have no timely route. The rest are taken commodity by
        # commodity, which keeps each pass in the cache.
        self._weight = np.zeros(len(self.moves.queue))
        order = self.moves.by_lifetime
        live = order[np.isfinite(cheapest(self.moves, self._weight)[0][order])]
        live = live[np.argsort(self.moves.commodity[live], kind="stable")]
        self._live, self._policy = self.moves._replace(by_lifetime=live), new_policy(self.moves)
        self._walk = _new_walk(model, 16 * len(self.sources))
        self.source: Integers = np.zeros(0, dtype=np.int64)
        """By column."""
        self.missed: Floats = np.zeros(0)
        """By column: the chance that a packet is not on time."""
        self.column: Integers = np.zeros(0, dtype=np.int64)
        """By entry. A packet of `column[e]` makes `move[e]` with `chance[e]`, on `resource[e]`."""
        self.move, self.resource, self.chance = self.column, self.column, self.missed
        self._known: set[tuple[int, bytes]] = set()

    def __len__(self) -> int:
        return len(self.source)

    def blocked(self, is_up: Flags) -> Flags:
        """By column: whether it may visit a resource that is down."""
        blocked = np.zeros(len(self), dtype=bool)
        blocked[self.column[~is_up[self.resource]]] = True
        return blocked

    def usage(self, packets: Floats) -> Floats:
        """By resource: the capacity in use when each column carries so many source packets."""
        used = np.flatnonzero((packets > 0)[self.column])
        each = packets[self.column[used]] * self.chance[used] * self.moves.usage[self.move[used]]
        return sum_by(self.resource[used], each, len(self.model.resources))

    def cover(self, is_up: Flags, weight: Floats | None = None) -> Floats:
        """Give each source a safest policy, if it has none. Return its chance of a miss, by source.

        weight: by arc, what such a policy should spare; by default, shares of the capacities.
        """
        known, is_open = np.ones(len(self.sources)), ~self.blocked(is_up)
        np.minimum.at(known, self.source[is_open], self.missed[is_open])
        if not known.any():
            return known
        closed = np.where(is_up, 0.0, np.inf)[self.model.arcs.resource]
        miss_cost = np.ones(len(self.model.commodity_names))
        if weight is None:
            weight = self._share
        typical = float(weight.mean()) if weight.any() else 1.0
        self.search(weight + closed + TIE * typical, miss_cost * SAFETY_FIRST * typical)
        found = self._policy.missed[self.sources]
        self.add(known > found + 1 / SAFETY_FIRST)
        # The weights can hide a chance that is tiny, but not 0.
        return self.search(closed, miss_cost) if self.model.has_loss else found

    @cached_property
    def _share(self) -> Floats:
        """By arc: the share of its resource that a source packet takes."""
        arcs = self.model.arcs
        return ratio(self.moves.usage[: len(arcs)], self.model.resources.capacity[arcs.resource])

    def search(self, weight: Floats, miss_cost: Floats) -> Floats:
        """By source: the least expected `weight` (by arc), with `miss_cost` (by commodity)."""
        self._weight[: len(weight)] = weight
        find_policy(self._live, self._weight, miss_cost, self._policy)
        return np.minimum(self._policy.to_go[self.sources], miss_cost[self.commodity])

    def add(self, chosen: Flags) -> bool:
        """Add the last search's policy for each chosen source. Return whether any was new."""
        missed = self._policy.missed[self.sources]
        sources = np.flatnonzero(chosen & (missed < 1))
        if not len(sources):
            return False
        queues, starts = as_indices(self.sources[sources]), np.zeros(len(sources) + 1, np.int64)
        while not _follow(self.moves, self._policy, queues, self._walk, starts):
            self._walk = _new_walk(self.model, 4 * len(self._walk.move))
        move, chance = self._walk.move[: starts[-1]], self._walk.chance[: starts[-1]]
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
        self.column = np.concatenate([self.column, column[kept]])
        self.move = np.concatenate([self.move, move[kept]])
        self.resource = np.concatenate([self.resource, self.moves.resource[move[kept]]])
        self.chance = np.concatenate([self.chance, chance[kept]])
        self.missed = np.concatenate([self.missed, missed[sources[is_new]]])
        self.source = np.concatenate([self.source, sources[is_new]])
        return True


class _Walk(NamedTuple):
    """Room for following a packet. The queues that it may reach are listed by lifetime."""

    lifetime: Integers
    """By queue."""
    reached: Floats
    """By queue: the chance that the packet gets there."""
    after: Integers
    """By queue: the next of its list, or -1."""
    first: Integers
    """By lifetime: the head of its list, or -1."""
    move: Indices
    chance: Floats


def _new_walk(model: Model, entries: int) -> _Walk:
    lifetime = model.queues.lifetime
    lists = np.zeros(len(lifetime), dtype=np.int64), np.full(lifetime.max() + 1, -1)
    found = np.zeros(entries, dtype=np.uint32), np.zeros(entries)
    return _Walk(lifetime, np.zeros(len(lifetime)), *lists, *found)


@kernel
def _follow(moves: Moves, policy: Policy, sources: Indices, walk: _Walk, starts: Integers) -> bool:
    """List each source's arcs and their chances, from `starts` on. False if `walk` is too small."""
    count = 0
    for index, source in enumerate(sources):
        _reach(moves, policy, walk, source, 1.0)
        for lifetime in range(walk.lifetime[source], 0, -1):
            queue, walk.first[lifetime] = walk.first[lifetime], -1
            while queue >= 0:
                if count == len(walk.move):
                    return False
                move, chance = policy.best[queue], walk.reached[queue]
                walk.move[count], walk.chance[count], walk.reached[queue] = move, chance, 0.0
                count += move < len(moves.queue) - len(moves.worth)
                _reach(moves, policy, walk, moves.target[move], chance * moves.success[move])
                _reach(moves, policy, walk, moves.retry[move], chance * (1 - moves.success[move]))
                queue = walk.after[queue]
        starts[index + 1] = count
    return True


@inlined
def _reach(moves: Moves, policy: Policy, walk: _Walk, queue: int, chance: float) -> None:
    if chance > 0 and policy.missed[queue] < 1 and not moves.is_destination[queue]:
        if walk.reached[queue] == 0:
            lifetime = walk.lifetime[queue]
            walk.after[queue], walk.first[lifetime] = walk.first[lifetime], queue
        walk.reached[queue] += chance

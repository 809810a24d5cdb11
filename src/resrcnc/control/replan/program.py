"""The static program at the measured rates: what to promise, what to send, and at what prices."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from resrcnc.arrays import Floats, Integers, sum_by
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.planning.programs.copy_pool import new_pool
from resrcnc.planning.programs.route_program import EDGE_WORK, RouteProgram, fair_loads
from resrcnc.planning.programs.targets import mean_missed, misses_target
from resrcnc.routing.moves import Moves
from resrcnc.solvers.work import Steps

DELAY_COST = 1e-5
"""Each slot on the way costs this share of a typical move, so ties go to the quicker route."""
OVERLOAD_MARGIN = 0.002
"""A commodity that cannot be served in full is promised up to this much less than its share."""
LOSS_MARGIN = 1e-3
"""Where loss sets the promise, it leaves room for this share more misses: the last are dear."""
MAX_FAIR_LEVELS, ROUTES_PER_SOURCE = 16, 30


@dataclass(frozen=True, eq=False)
class Plan:
    admitted: Floats
    """By source: the packets per slot that are sent on their way."""
    promise: Floats
    """By commodity: the share of its arrivals that is delivered."""
    prices: Floats
    """By resource: the cost that one more unit of capacity would save."""
    miss_cost: Floats
    """By commodity: the cost of delivering one more source packet; 0 if nothing is promised."""
    packets: Floats = field(default_factory=lambda: np.zeros(0))
    """By column of the planner's pool: source packets per slot."""


def _median_paid(cost: Floats, arcs: Integers) -> float:
    """The median cost of the arcs that have one, or 1. Both are by edge."""
    order = np.argsort(cost)[np.count_nonzero(cost <= 0) :]
    if not len(order):
        return 1.0
    ends = np.cumsum(arcs[order])
    middle = np.searchsorted(ends, [(ends[-1] - 1) // 2, ends[-1] // 2], side="right")
    return float(cost[order[middle]].mean())


class Planner:
    """Plans again and again for the packets that arrive in the queues `sources`."""

    def __init__(self, model: Model, moves: Moves, sources: Integers) -> None:
        self.model, self.moves, self.sources = model, moves, sources
        self.commodity: Integers = moves.commodity[sources].astype(np.int64)
        """By source."""
        self.typical_cost = _median_paid(moves.cost[moves.of_edge], model.arcs.edges.count)
        self.cost: Floats = moves.cost + DELAY_COST * self.typical_cost * moves.slots
        """By move."""
        self._edge_cost = self.cost[moves.of_edge]
        self.pool, self._unit = new_pool(model, sources, insists=False), 0.0

    def solve(self, rate: Floats, capacity: Floats) -> Steps[Plan]:
        """Meet every target at least cost, as far as routes and loss allow, or else share fairly.

        `rate` is in packets per slot, by source.
        """
        yield from self._prepare(float(rate.mean()) or 1.0)
        model, pool = self.model, self.pool
        least = yield from pool.cover(capacity > 0, self._edge_cost)
        best = mean_missed(model, self.commodity, rate, least)
        eased = mean_missed(model, self.commodity, rate, least * (1 + LOSS_MARGIN * (1 - least)))
        is_lost = misses_target(best, model.reliability)
        missed = np.where(is_lost, eased, np.maximum(1 - model.reliability, best))
        share, found = np.ones(len(missed)), None
        self._cheapest.promise(rate, missed)
        with suppress(SolverError):  # With loss, HiGHS may fail to prove that they do not fit.
            found = yield from self._cheapest.solve(capacity, share)
        if found is None:
            self._fairest.promise(rate, missed)
            share = yield from fair_loads(
                self._fairest, capacity, share > 0, model.priority, 1, MAX_FAIR_LEVELS
            )
            share *= 1 - np.minimum(1 - share, OVERLOAD_MARGIN)
            found = yield from self._cheapest.optimum(capacity, share)
        admitted = sum_by(pool.source, found.packets, len(rate))
        promise = np.minimum(1 - missed, model.reliability) * share
        admitted = np.where(admitted > 1e-9 * rate, admitted, 0.0)
        return Plan(admitted, promise, found.prices, found.miss_cost, found.packets)

    def _prepare(self, unit: float) -> Steps[None]:
        """Start afresh if routes have piled up, or if the flows are no longer near 1."""
        is_crowded = len(self.pool) > ROUTES_PER_SOURCE * len(self.sources) + 200
        if is_crowded:
            self.pool = new_pool(self.model, self.sources, insists=False)
        if is_crowded or not unit / 8 < self._unit < unit * 8:
            self._unit, nothing = unit, np.zeros(len(self.sources))
            self._cheapest = RouteProgram(self.pool, nothing, self._edge_cost, unit, pauses=True)
            yield 3 * EDGE_WORK * len(self._edge_cost)
            self._fairest = RouteProgram(self.pool, nothing, None, unit, pauses=True)
            yield 3 * EDGE_WORK * len(self._edge_cost)

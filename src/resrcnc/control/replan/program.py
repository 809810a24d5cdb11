"""Solve the static program at the measured rates, for the promises, admitted rates and prices."""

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
"""The cost of a slot of delay, as a share of a typical move's. Ties then go to the quicker
route."""
OVERLOAD_MARGIN = 0.002
"""A commodity that cannot be served in full is promised up to this fraction less than its share."""
LOSS_MARGIN = 1e-3
"""Where link losses put a target out of reach, the promise allows this fraction more misses than
the minimum, because avoiding the last few is very expensive."""
MAX_FAIR_LEVELS, ROUTES_PER_SOURCE = 16, 30


@dataclass(frozen=True, eq=False)
class Plan:
    admitted: Floats
    """By source: the packets per slot that the plan sends rather than drops."""
    promise: Floats
    """By commodity: the share of its arrivals that is delivered."""
    prices: Floats
    """By resource: the cost that one more unit of capacity would save."""
    miss_cost: Floats
    """By commodity: the cost of delivering one more source packet; 0 if nothing is promised."""
    packets: Floats = field(default_factory=lambda: np.zeros(0))
    """By column of the planner's route pool: the source packets per slot that take it."""


def _median_paid(cost: Floats, arcs: Integers) -> float:
    """Return the median cost of the arcs that are not free, or 1 if all are.

    Both arguments are by edge: its cost, and its number of arcs.
    """
    order = np.argsort(cost)[np.count_nonzero(cost <= 0) :]
    if not len(order):
        return 1.0
    ends = np.cumsum(arcs[order])
    middle = np.searchsorted(ends, [(ends[-1] - 1) // 2, ends[-1] // 2], side="right")
    return float(cost[order[middle]].mean())


class Planner:
    """Makes successive plans for the packets that arrive at the queues `sources`.

    It keeps its routes and its programs from one plan to the next, as a warm start.
    """

    def __init__(self, model: Model, moves: Moves, sources: Integers) -> None:
        self.model, self.moves, self.sources = model, moves, sources
        self.commodity: Integers = moves.commodity[sources].astype(np.int64)
        """By source: its commodity."""
        self.typical_cost = _median_paid(moves.cost[moves.of_edge], model.arcs.edges.count)
        self.cost: Floats = moves.cost + DELAY_COST * self.typical_cost * moves.slots
        """By move: the cost of a source packet, including the cost of its delay."""
        self._edge_cost = self.cost[moves.of_edge]
        self.pool, self._unit = new_pool(model, sources, insists=False), 0.0

    def solve(self, rate: Floats, capacity: Floats) -> Steps[Plan]:
        """Find the cheapest plan that meets every target as far as routes and link losses allow.

        If the capacity is not enough for that, share it max-min fairly, by priority. `rate` is in
        packets per slot by source, and `capacity` is by resource.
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
        with suppress(SolverError):  # With loss, HiGHS may fail rather than prove infeasibility.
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
        """Rebuild the programs if too many routes have piled up, or their scaling is out of date.

        `unit` is the mean rate of a source. The programs divide flows by it, to keep them near 1.
        """
        is_crowded = len(self.pool) > ROUTES_PER_SOURCE * len(self.sources) + 200
        if is_crowded:
            self.pool = new_pool(self.model, self.sources, insists=False)
        if is_crowded or not unit / 8 < self._unit < unit * 8:
            self._unit, nothing = unit, np.zeros(len(self.sources))
            self._cheapest = RouteProgram(self.pool, nothing, self._edge_cost, unit, pauses=True)
            yield 3 * EDGE_WORK * len(self._edge_cost)
            self._fairest = RouteProgram(self.pool, nothing, None, unit, pauses=True)
            yield 3 * EDGE_WORK * len(self._edge_cost)

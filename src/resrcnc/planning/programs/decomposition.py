"""Solve a large program over `StaticFlows` by way of whole routes (Dantzig and Wolfe).

Along a route the causality rows cancel, so HiGHS sees only the rows of the sources and those that
join the commodities. Routes are added while the prices favour one, and the optimum is the same.
"""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from resrcnc.arrays import Floats, Integers
from resrcnc.planning.programs.constraints import StaticFlows
from resrcnc.planning.programs.route_pool import WAIT, RouteFinder
from resrcnc.solvers.highs import HighsProgram, Solution

MOST_DIRECT_ARCS = 5000
"""Up to here the program over arcs is as quick."""
GAIN = 1e-10
"""A route that promises less than this is not worth adding."""


def flow_program(
    flows: StaticFlows, matrix: Any, cost: Floats, upper: Floats, **options: Any
) -> HighsProgram:
    """Minimise `cost @ x` with `matrix @ x <= upper`.

    The first rows are `flows.causality()` with a bound of 0, and the first columns are the flows.
    Waiting costs nothing, and an arc's upper bound is 0 or infinite.
    """
    if len(flows.model.arcs) <= MOST_DIRECT_ARCS:
        return HighsProgram(matrix, cost, np.full(len(upper), -np.inf), upper, **options)
    return ByRoutes(flows, matrix, cost, upper, **options)


class ByRoutes(HighsProgram):
    """Callers number rows and columns as in the whole program.

    `solve` gives None if the routes found so far are not enough, so a caller must first solve a
    program that draws in the routes needed, such as that of the largest load.
    """

    def __init__(
        self, flows: StaticFlows, matrix: Any, cost: Floats, upper: Floats, **options: Any
    ) -> None:
        self._flows, self._finder = flows, RouteFinder(flows.model)
        self._source_row = flows.queue_row[flows.model.streams.queue]
        sources = np.unique(self._source_row[self._source_row >= 0])
        self._kept = np.r_[sources, np.arange(len(flows.queues), len(upper))]
        """The rows that HiGHS sees."""
        seen = csr_array(matrix)[self._kept].tocsc()
        self._entries = seen[:, : flows.columns]
        self._joining = self._entries[len(sources) :, : len(flows.model.arcs)].T.tocsr()
        self._cost, self._row_upper = cost.copy(), upper.copy()
        self._column_upper = np.full(len(cost), np.inf)
        self._routes = csc_array((flows.columns, 0))
        """Axes: column of `flows`, route."""
        self._known: set[bytes] = set()
        self._others = len(cost) - flows.columns
        """HiGHS's columns are the ones that are no flows, and then the routes."""
        bounds = np.full(len(self._kept), -np.inf), upper[self._kept]
        others = slice(flows.columns, None)
        super().__init__(seen[:, others], cost[others], *bounds, presolve="off", **options)

    def set_cost(self, cost: Floats) -> None:
        self._cost, split = cost.copy(), self._flows.columns
        super().set_cost(np.r_[cost[split:], cost[:split] @ self._routes])

    def set_row_bounds(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        self._row_upper[rows] = upper
        super().set_row_bounds(np.searchsorted(self._kept, rows), lower, upper)

    def set_column_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self._column_upper[columns], split = upper, self._flows.columns
        other = columns >= split
        super().set_column_bounds(columns[other] - split, lower[other], upper[other])
        if not other.all():
            most = np.where((self._column_upper[:split] == 0) @ self._routes, 0.0, np.inf)
            routes = np.arange(self._others, self.columns)
            super().set_column_bounds(routes, np.zeros(len(most)), most)

    def upper_bounds(self) -> tuple[Floats, Floats]:
        return self._row_upper, self._column_upper

    def solve(self) -> Solution | None:
        flows, streams = self._flows, self._flows.model.streams
        arcs, prices = len(flows.model.arcs), np.zeros(len(self._row_upper))
        while (solution := super().solve()) is not None:
            prices[self._kept] = solution.prices
            weight = self._cost[:arcs] - self._joining @ prices[len(flows.queues) :]
            weight[self._column_upper[:arcs] == 0] = np.inf
            distance = self._finder.distances(weight)
            routed = np.isfinite(distance[streams.queue]) & (self._source_row >= 0)
            gains = routed & (distance[streams.queue] < prices[self._source_row] - GAIN)
            # At a load of zero the prices favour one commodity a round, so take a route for each.
            wanted = gains if solution.objective else routed
            if not (gains.any() and self._add(np.flatnonzero(wanted), weight, distance)):
                # A packet may be dropped, so the price of a queue is never above zero.
                prices[: len(flows.queues)] = np.minimum(distance[flows.queues], 0.0)
                others, by_route = np.split(solution.values, [self._others])
                return Solution(solution.objective, np.r_[self._routes @ by_route, others], prices)
        return None

    def _add(self, streams: Integers, weight: Floats, distance: Floats) -> bool:
        """Add the lightest route of each of these streams. Return whether any was new."""
        new = []
        for way in self._columns_of(streams, self._finder.trace(weight, distance, streams)):
            if (way := way[way >= 0]).tobytes() not in self._known:
                self._known.add(way.tobytes())
                new.append(way)
        if new:
            columns, starts = np.concatenate(new), np.cumsum([0, *map(len, new)])
            shape = (self._flows.columns, len(new))
            routes = csc_array((np.ones(len(columns)), columns, starts), shape=shape)
            self._routes = hstack([self._routes, routes], format="csc")
            self.add_columns(self._entries @ routes, self._cost[: shape[0]] @ routes)
        return bool(new)

    def _columns_of(self, streams: Integers, steps: Integers) -> Integers:
        """The steps as columns of `flows`, waits included, and -1 once a route has ended."""
        model, columns = self._flows.model, np.empty_like(steps)
        queue = model.streams.queue[streams]
        for index, step in enumerate(steps.T):
            wait = len(model.arcs) + np.searchsorted(self._flows.waits, queue)
            ended = model.queues.is_destination[queue]
            columns[:, index] = np.where(ended, -1, np.where(step == WAIT, wait, step))
            queue = np.where(step == WAIT, queue - ~ended, model.arcs.target[step])
        return columns

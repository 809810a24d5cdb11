"""The static program over whole routes, which are generated as they prove useful.

It has the optimum of the program over arcs, but only a row per source, resource and commodity.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from resrcnc.arrays import Flags, Floats, Integers, as_indices, ratio, sum_by
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves, cheapest, closed_moves, find_cheapest
from resrcnc.solvers.highs import HighsProgram, Solution

HASTE = 1e-5
"""Each slot on the way costs this share of a typical move, so ties go to the quicker route."""
OVERLOAD_MARGIN = 0.002
"""A commodity that cannot be served in full is promised this much less than its fair share."""
MOST_ROUNDS, MOST_FAIR_LEVELS, ROUTES_PER_SOURCE = 300, 16, 30
FEW_SOURCES = 32
"""Prices bring in one commodity's first route a round. More than so many get theirs at once."""
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Route:
    source: int
    moves: Integers


@dataclass(frozen=True, eq=False)
class Optimum:
    admitted: Floats
    """By source: packets per slot."""
    promise: Floats
    """By commodity: the share of its arrivals that these routes deliver."""
    prices: Floats
    """By resource: the cost that one more unit of capacity would save."""
    miss_cost: Floats
    """By commodity: what one more packet on time would cost."""


class RouteProgram:
    """Rows: supply by source, capacity by resource, delivery by commodity.

    Column 0 is the level to which `_share_fairly` raises commodities. The rest are routes, in
    multiples of `unit` packets per slot.
    """

    def __init__(self, model: Model, moves: Moves, sources: Integers) -> None:
        self.model, self.moves, self.sources = model, moves, sources
        self.commodity: Integers = model.queues.commodity[sources]
        paid = moves.cost[moves.cost > 0]
        self.typical_cost = float(np.median(paid)) if len(paid) else 1.0
        self.cost: Floats = moves.cost + HASTE * self.typical_cost * moves.slots
        """By move."""
        counts = [len(sources), len(model.resources), len(model.commodity_names)]
        self._supply, self._capacity, self._delivery = np.split(
            np.arange(sum(counts)), np.cumsum(counts[:2])
        )
        self._unit = 0.0
        self._closed: Flags = np.zeros(len(moves.cost), dtype=bool)
        self._routes: list[Route] = []
        self._used: list[Route] = []
        self._to_go, self._best = cheapest(moves, self.cost)
        # Most queues of a large network have no timely route. The rest are taken commodity by
        # commodity, which keeps each pass in the cache.
        live = np.flatnonzero(np.isfinite(self._to_go))
        order = np.lexsort((model.queues.lifetime[live], model.queues.commodity[live]))
        self._live = moves._replace(by_lifetime=as_indices(live[order]))

    def solve(self, rate: Floats, capacity: Floats) -> Optimum:
        """Meet every target at least cost, or else share fairly. `rate` is by source."""
        self._pose(rate, capacity)
        count = len(self._delivery)
        routed = np.isfinite(self._least_weights(self._weight(self.cost)))
        self._add_first_routes(routed)
        offered = sum_by(self.commodity, rate, count)
        most = sum_by(self.commodity, rate * routed, count)
        demand = np.minimum(self.model.reliability * offered, most)
        solution = self._least_cost(demand)
        if solution is None:
            share = self._share_fairly(demand)
            demand *= np.where(share < 1, share * (1 - OVERLOAD_MARGIN), 1 - 1e-6)
            solution = self._least_cost(demand)
        if solution is None:
            raise SolverError("HiGHS found no routes for rates that it had found to fit.")
        used = np.flatnonzero(solution.values[1:] > _TOLERANCE)
        self._used = [self._routes[index] for index in used]
        promise = np.where(offered > 0, ratio(demand, offered), self.model.reliability)
        quota = solution.values[1 + used] * self._unit
        source = np.array([route.source for route in self._used], dtype=np.int64)
        return Optimum(
            sum_by(source, quota, len(rate)),
            promise,
            self._prices(solution) * self.typical_cost,
            solution.prices[self._delivery] * self.typical_cost,
        )

    def _pose(self, rate: Floats, capacity: Floats) -> None:
        unit = float(rate.mean()) or 1.0
        crowded = len(self._routes) > ROUTES_PER_SOURCE * len(self.sources) + 200
        closed = closed_moves(self.moves, capacity)
        if crowded or not unit / 8 < self._unit < unit * 8:
            self._start_afresh(unit)
        elif np.array_equal(closed, self._closed):
            closed = self._closed
        if closed is not self._closed:
            # A function that needs no CPU is in no capacity row, yet it stops with its node.
            self._closed = closed
            most = np.array([0.0 if closed[r.moves].any() else np.inf for r in self._routes])
            self._program.set_column_bounds(1 + np.arange(len(most)), np.zeros(len(most)), most)
        upper = np.r_[rate / self._unit, ratio(capacity, self.model.resources.capacity)]
        self._program.set_row_bounds(np.arange(len(upper)), np.full(len(upper), -np.inf), upper)

    def _start_afresh(self, unit: float) -> None:
        """Keep only the routes in use, and rescale so that their flows are near 1."""
        rows, self._unit = self._delivery[-1] + 1, unit
        self._program = HighsProgram(
            csc_array((rows, 1)),
            np.zeros(1),
            np.full(rows, -np.inf),
            np.full(rows, np.inf),
            presolve="off",
            primal_feasibility_tolerance=_TOLERANCE,
        )
        self._routes, self._known, self._route_cost = [], set[bytes](), [0.0]
        self._add(self._used, 1.0)

    def _add_first_routes(self, routed: Flags) -> None:
        lacking = routed.copy()
        lacking[[r.source for r in self._routes if not self._closed[r.moves].any()]] = False
        if lacking.sum() > FEW_SOURCES:
            self._add(self._trace(np.flatnonzero(lacking)), 1.0)

    def _least_cost(self, demand: Floats) -> Solution | None:
        """None if the routes found so far cannot carry the demand."""
        self._require(demand, np.zeros(len(demand)))
        self._program.set_cost(np.array(self._route_cost))
        return self._generate(1.0)

    def _share_fairly(self, demand: Floats) -> Floats:
        """The max-min fair share of each demand, taking the priorities from the highest down."""
        share, priority = np.zeros(len(demand)), self.model.priority
        for rank in np.unique(priority)[::-1]:
            rising = priority == rank
            for _ in range(MOST_FAIR_LEVELS):
                solution = self._raise_level(demand * share * ~rising * (1 - 1e-7), demand * rising)
                if solution is None:
                    break
                share[rising] = level = solution.values[0] if solution.values[0] < 1 - 1e-9 else 1.0
                rising &= solution.prices[self._delivery] * demand / self._unit < 1e-6
                if level == 1 or not rising.any():
                    break
        return share

    def _raise_level(self, fixed: Floats, per_level: Floats) -> Solution | None:
        """Deliver `fixed + level * per_level` at the highest level up to 1."""
        self._require(fixed, per_level)
        self._program.set_cost(np.r_[-1.0, np.zeros(len(self._routes))])
        return self._generate(0.0)

    def _require(self, fixed: Floats, per_level: Floats) -> None:
        program, rows = self._program, self._delivery
        program.set_row_bounds(rows, fixed / self._unit, np.full(len(rows), np.inf))
        program.set_column_bounds(np.zeros(1, np.int64), np.zeros(1), np.ones(1))
        program.set_entries(rows, 0, -per_level / self._unit)

    def _generate(self, cost_weight: float) -> Solution | None:
        """Solve, add each source's best route at the prices found, and repeat while that helps."""
        moves, arcs = self.moves, slice(len(self.model.arcs))
        # Where cost does not count, a trace of it still steers toward routes worth keeping.
        weight = self._weight(self.cost / self.typical_cost * max(cost_weight, 1e-9))
        cost = weight[arcs].copy()
        for rounds_left in reversed(range(MOST_ROUNDS)):
            if (solution := self._program.solve()) is None:
                return None
            tolls = self._prices(solution)[self.model.arcs.resource] * moves.usage[arcs]
            weight[arcs] = cost + tolls
            value = solution.prices[self._delivery][self.commodity] + solution.prices[self._supply]
            better = np.flatnonzero(self._least_weights(weight) < value * (1 - 1e-6) - 1e-9)
            new = [
                route for route in self._trace(better) if route.moves.tobytes() not in self._known
            ]
            if not (new and rounds_left):
                break
            self._add(new, cost_weight)
        return solution

    def _prices(self, solution: Solution) -> Floats:
        saved = np.maximum(-solution.prices[self._capacity], 0.0) * self._unit
        return ratio(saved, self.model.resources.capacity)

    def _weight(self, weight: Floats) -> Floats:
        return np.where(self._closed, np.inf, weight)

    def _least_weights(self, weight: Floats) -> Floats:
        """By source. `_trace` then gives the routes."""
        find_cheapest(self._live, weight, self._to_go, self._best)
        return self._to_go[self.sources]

    def _trace(self, sources: Integers) -> list[Route]:
        queue, steps = self.sources[sources], []
        while not (ended := self.moves.is_destination[queue]).all():
            steps.append(np.where(ended, -1, move := self._best[queue].astype(np.int64)))
            queue = np.where(ended, queue, self.moves.target[move])
        ways = np.array(steps, dtype=np.int64).reshape(len(steps), len(sources)).T
        return [Route(s, way[way >= 0]) for s, way in zip(sources.tolist(), ways, strict=True)]

    def _add(self, routes: list[Route], cost_weight: float) -> None:
        if not routes:
            return
        moves, count = self.moves, len(routes)
        source = np.array([route.source for route in routes])
        move = np.concatenate([route.moves for route in routes])
        owner = np.repeat(np.arange(count), [len(route.moves) for route in routes])
        cost = sum_by(owner, self.cost[move], count) / self.typical_cost
        owner, move = owner[moves.usage[move] > 0], move[moves.usage[move] > 0]
        resource = moves.resource[move]
        share = moves.usage[move] * self._unit / self.model.resources.capacity[resource]
        rows = np.r_[source, self._delivery[self.commodity[source]], self._capacity[resource]]
        columns = np.r_[np.arange(count), np.arange(count), owner]
        entries = (np.r_[np.ones(2 * count), share], (rows, columns))
        self._program.add_columns(
            csc_array(entries, shape=(self._program.rows, count)), cost * cost_weight
        )
        self._routes += routes
        self._route_cost += cost.tolist()
        self._known.update(route.moves.tobytes() for route in routes)

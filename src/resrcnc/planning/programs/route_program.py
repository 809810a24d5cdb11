"""The static program over whole routes, for solving it under many failures.

It has the optimum of `bound.StaticProgram`, but no row for any queue. It starts with few routes,
and gains those that its prices favour until there is none: column generation.

Rows: capacity by resource, supply by stream, reliability by commodity, and by commodity a tie
between its own load and the common one. Columns: the common load, each own load, the routes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, vstack

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.model.network import Model
from resrcnc.planning.programs.bound import NO_LIMIT, TIGHT
from resrcnc.planning.programs.route_pool import RouteFinder, RoutePool
from resrcnc.solvers.growing import GrowingProgram
from resrcnc.solvers.highs import Solution

GAIN = 1e-10
"""A route that promises less than this is not worth adding."""
COMMON = np.nan
"""Stands for the load of a commodity that follows the common one."""


@dataclass(frozen=True, eq=False)
class Optimum:
    value: float
    """The largest common load, or the least cost."""
    usage: Floats
    """By resource: the capacity in use."""
    routes: Flags
    """By route, of those known at the time: whether it is in use."""
    prices: Floats
    """By resource: what one more unit of capacity would gain."""
    blame: Floats
    """By commodity: its part in holding the common load down. The parts add up to 1."""


class RouteProgram:
    """Maximises the common load or, with `for_cost`, minimises the cost."""

    def __init__(self, finder: RouteFinder, pool: RoutePool, for_cost: bool = False) -> None:
        self._finder, self._pool, self._for_cost = finder, pool, for_cost
        self._model = model = pool.model
        resources, count = model.resources, len(model.commodity_names)
        self._size = np.where(resources.capacity > 0, resources.capacity, 1.0)
        self._supply, self._promise, self._ties, rows = np.cumsum(
            [len(resources), len(model.streams), count, count]
        ).tolist()
        self._first_route = 1 + count
        self._is_local = np.array(
            [any(a.source == c.destination for a in c.arrivals) for c in model.scenario.commodities]
        )
        paid = pool.arc_usage * resources.price[model.arcs.resource]
        self._unit = float(np.median(paid[paid > 0])) if for_cost and paid.any() else 1.0
        self._price = resources.price * for_cost / self._unit
        cost = np.r_[0.0 if for_cost else -1.0, np.zeros(count)]
        self._program = GrowingProgram(
            self._load_columns(model, rows),
            cost,
            np.full(rows, -np.inf),
            np.zeros(rows),
            presolve="off",
            simplex_dual_edge_weight_strategy=1,  # Devex needs no set-up after a change of basis.
            **TIGHT,
        )

    def solve(self, capacity: Floats, is_up: Flags, loads: Floats, warm: bool = False) -> Optimum:
        """`loads` is by commodity: a number or COMMON. The pool must be able to carry the numbers.

        It starts from the basis that was kept or, if `warm`, from that of the last solve.
        """
        program, pool = self._program, self._pool
        self._take_new_routes()
        self._pose(capacity, is_up, loads)
        if not warm:
            program.restore_basis()
        while self._find_routes(solution := program.optimum(), is_up, loads):
            self._take_new_routes()
        flow = solution.values[self._first_route :]
        value = solution.objective * self._unit if self._for_cost else -solution.objective
        is_endless = not self._for_cost and (value >= NO_LIMIT or not np.isnan(loads).any())
        return Optimum(
            value=np.inf if is_endless else max(0.0, value),
            usage=pool.usage @ flow,
            routes=flow > 0,
            prices=self._resource_prices(solution) * self._unit,
            blame=-solution.prices[self._ties :],
        )

    def keep_basis(self) -> None:
        self._program.keep_basis()

    def _load_columns(self, model: Model, rows: int) -> csc_array:
        streams, each = model.streams, np.arange(len(model.commodity_names))
        share = ratio(streams.rate, model.commodity_rate[streams.commodity])
        ones = np.ones(len(each))
        entries = (
            (ones, self._ties + each, 0 * each),
            (-ones, self._ties + each, 1 + each),
            (model.reliability * (model.commodity_rate > 0), self._promise + each, 1 + each),
            (-share, self._supply + np.arange(len(streams)), 1 + streams.commodity),
        )
        values, row, column = map(np.concatenate, zip(*entries, strict=True))
        return csc_array((values, (row, column)), shape=(rows, self._first_route))

    def _take_new_routes(self) -> None:
        program, pool = self._program, self._pool
        first = program.columns - self._first_route
        if first == len(pool):
            return
        usage, stream = pool.usage[:, first:], pool.stream[first:]
        cost = self._price @ usage
        usage.data = usage.data / self._size[usage.indices]
        rows = np.c_[self._supply + stream, self._promise + self._model.streams.commodity[stream]]
        signs = np.tile([1.0, -1.0], len(stream))
        rest = csc_array(
            (signs, rows.ravel() - self._supply, 2 * np.arange(len(stream) + 1)),
            shape=(program.rows - self._supply, len(stream)),
        )
        program.add_columns(vstack([usage, rest], format="csc"), cost)

    def _pose(self, capacity: Floats, is_up: Flags, loads: Floats) -> None:
        program, follows = self._program, np.isnan(loads)
        upper = np.zeros(program.rows)
        upper[: self._supply] = np.where(is_up, capacity / self._size, 1.0)
        upper[self._ties :] = np.where(follows, 0.0, np.inf)
        program.set_row_bounds(np.arange(program.rows), np.full(program.rows, -np.inf), upper)
        lowest, highest = np.zeros(program.columns), np.full(program.columns, np.inf)
        # So large a bound costs accuracy. It is needed only if all traffic may stay where it is.
        if self._is_local[follows].all():
            highest[0] = 2 * NO_LIMIT if follows.any() else 0.0
        lowest[1 : self._first_route] = np.where(follows, 0.0, loads)
        highest[1 : self._first_route] = np.where(follows, np.inf, loads)
        highest[self._first_route :][self._pool.blocked(is_up)] = 0.0
        program.set_column_bounds(np.arange(program.columns), lowest, highest)

    def _resource_prices(self, solution: Solution) -> Floats:
        return np.maximum(-solution.prices[: self._supply], 0.0) / self._size

    def _find_routes(self, solution: Solution, is_up: Flags, loads: Floats) -> bool:
        arcs, streams, prices = self._model.arcs, self._model.streams, solution.prices
        worth = prices[self._supply : self._promise] - prices[self._promise + streams.commodity]
        worth[(loads[streams.commodity] == 0) | (streams.rate == 0)] = 0.0
        price = self._price + self._resource_prices(solution)
        weight = np.where(is_up[arcs.resource], self._pool.arc_usage * price[arcs.resource], np.inf)
        distance = self._finder.distances(weight)
        better = np.flatnonzero(distance[streams.queue] < worth - GAIN)
        return len(better) > 0 and self._pool.add(
            better, self._finder.trace(weight, distance, better)
        )

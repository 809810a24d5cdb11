"""The static program over whole routes, solved by column generation (Dantzig and Wolfe).

It has the same optimum as `arc_program.ArcProgram`, but needs no row for any queue. It starts with
the routes that its `RoutePool` already has. After each solve, the pool searches for routes with a
negative reduced cost at the solution's prices, and the program is solved again until none is left.

A *source* is a queue in which packets arrive. The columns are:

- the *common load*, which is maximised when no cost is given;
- each commodity's own load, which is either fixed or follows the common load;
- the traffic that each source leaves unsent;
- the traffic on each route of the pool.

The rows are:

- capacity, by resource;
- supply, by source: its routes and its unsent traffic add up to what arrives;
- misses, by commodity: what is unsent or lost stays within what the target allows;
- a *tie*, by commodity: its own load is at least the common load, if it follows that.

Counting misses, rather than deliveries, keeps enough digits for a target such as 0.99999. Traffic
is measured in a unit of each commodity's own, which is its total rate if it has one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array

from resrcnc.arrays import Flags, Floats, Integers, sum_by
from resrcnc.errors import SolverError
from resrcnc.planning.programs.route_pool import SAFETY_FIRST, TIE, RoutePool
from resrcnc.planning.programs.targets import allowed_missed
from resrcnc.solvers.highs import TIGHT, HighsProgram, Solution
from resrcnc.solvers.work import Steps

GAIN = 1e-10
"""A column is added only if its reduced cost is negative by more than this."""
RARE = 1e-9
"""Smaller chances are left out of the matrix. They are within HiGHS's tolerance, and destabilise
it."""
COMMON = np.nan
"""In an array of loads by commodity, this marks the commodities that follow the common load."""
PER_COPY = 300
"""The penalty for each copy that a column does without, in multiples of the dearest edge's cost. It
is left out of the costs that are reported."""
NO_LIMIT = 1e12
"""A load past this is reported as infinite."""
SLACK = 1e-9
"""A limit that falls short of a load by less than this share is taken to reach it."""
BOUND_WORK, COLUMN_WORK, EDGE_WORK = 200, 5000, 8
"""The work of setting one bound, of adding one column, and of weighing one edge."""


def reaches(limit: float, load: float) -> bool:
    """Whether a load is within a limit, allowing for rounding error."""
    return bool(load <= limit * (1 + SLACK))


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution of a `RouteProgram`, in the model's units."""

    value: float
    """The largest common load, or the least cost."""
    packets: Floats
    """By column of the pool, as it was at the time of the solve: source packets per slot."""
    usage: Floats
    """By resource: the capacity in use."""
    prices: Floats
    """By resource: how much one more unit of capacity would improve the objective."""
    miss_cost: Floats
    """By commodity: how much the objective would worsen if one more source packet had to be on
    time."""
    blame: Floats
    """By commodity: the dual of its tie, which is its part in holding the common load down. When
    that load is maximised, the parts add up to 1."""


class RouteProgram:
    """Maximises the common load or, if it is given a `cost`, minimises the cost.

    rate: by source, packets per slot at load 1. A load scales all of a commodity's sources alike,
        and the scaled traffic must meet the target. Pass zeros in order to use `promise`.
    cost: by edge, the cost per source packet.
    unit: the unit of traffic, in packets per slot, of a commodity whose `rate` is 0.
    pauses: whether to interrupt HiGHS, so that no step takes long.
    """

    def __init__(
        self,
        pool: RoutePool,
        rate: Floats,
        cost: Floats | None = None,
        unit: float = 0.0,
        pauses: bool = False,
    ) -> None:
        self._pool, self._for_cost, self._pauses = pool, cost is not None, pauses
        model, count, sources = pool.model, len(pool.model.commodity_names), len(rate)
        offered = sum_by(pool.commodity, rate, count)
        self._unit = np.where(offered > 0, offered, unit or offered.mean() or 1.0)
        self._size = np.where(model.resources.capacity > 0, model.resources.capacity, 1.0)
        self._cost, self._money = np.zeros(len(pool.edges)), 1.0
        if cost is not None and cost.any():
            paid = cost * self._unit[pool.edges.commodity]
            self._money = float(np.median(paid[paid > 0]))
            self._cost = cost / self._money
        dearest = self._cost.max(initial=0) or 1 / self._unit.max()
        self._per_copy = PER_COPY * dearest if self._for_cost else 0.0
        allowed, self._magnified = 1 - model.reliability, np.ones(count)
        self._must_not_miss = (allowed == 0) & (offered > 0)
        if model.has_loss:
            # Misses can be far smaller than the traffic. Scaling their row up by the square root
            # of that ratio keeps both within the solver's range.
            allowed = allowed_missed(model.reliability)
            self._magnified = np.where(self._must_not_miss, 1.0, np.maximum(allowed, 1e-10) ** -0.5)
        rows = np.cumsum([len(model.resources), sources, count, count])
        self._supply, self._misses, self._ties = (np.arange(*ends) for ends in pairwise(rows))
        self._first = 1 + count + sources
        """The number of the first column that comes from the pool."""
        self._share = rate / self._unit[pool.commodity]
        self._bound = np.zeros(rows[-1])
        self._is_local = np.array(
            [any(a.source == c.destination for a in c.arrivals) for c in model.scenario.commodities]
        )
        self._program = HighsProgram(
            self._first_columns(allowed * (offered > 0)),
            np.r_[0.0 if self._for_cost else -1.0, np.zeros(self._first - 1)],
            np.full(rows[-1], -np.inf),
            self._bound,
            presolve="off",
            simplex_dual_edge_weight_strategy=1,  # Devex needs no set-up after a change of basis.
            **TIGHT,
        )

    def promise(self, rate: Floats, missed: Floats) -> None:
        """Fix the arrivals, so that a load scales only what must be delivered.

        rate: by source, the packets per slot that arrive at every load.
        missed: by commodity, the share that may be missed at load 1.
        """
        program, owner, own = self._program, self._pool.commodity, 1 + np.arange(len(missed))
        self._share = rate / self._unit[owner]
        offered = sum_by(owner, self._share, len(missed)) * self._magnified
        self._bound[self._supply], self._bound[self._misses] = self._share, offered
        program.set_entries(self._misses, own, offered * (1 - missed))

    def solve(
        self, capacity: Floats, loads: Floats, is_up: Flags | None = None, ceiling: float = np.inf
    ) -> Steps[Optimum | None]:
        """Return the optimum, or None if the columns found so far cannot carry the fixed loads.

        Maximising the load first, with the same pool, finds the columns that any feasible load
        needs.

        loads: by commodity, a fixed load or COMMON.
        is_up: by resource, whether routes may use it. If so, it has a price even with no capacity.
        ceiling: the most that the common load may be.
        """
        is_up = capacity > 0 if is_up is None else is_up
        work = self._take_new_columns()
        self._set_bounds(capacity, is_up, loads, ceiling)
        yield work + BOUND_WORK * (self._program.rows + self._program.columns)
        while (solution := (yield from self._program.solve_in_steps(self._pauses))) is not None:
            if not (yield from self._find_columns(solution, is_up, loads)):
                return self._read(solution, loads)
            yield self._take_new_columns()
        return None

    def optimum(
        self, capacity: Floats, loads: Floats, is_up: Flags | None = None, ceiling: float = np.inf
    ) -> Steps[Optimum]:
        """Solve for loads that are known to fit, or raise `SolverError`.

        Rounding error may have put the loads just too high, so they are lowered a little if needed.
        """
        failure = SolverError("HiGHS found no routes for a load that is within its own limit.")
        for easing in (0.0, 1e-11, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4):
            try:
                if found := (yield from self.solve(capacity, loads * (1 - easing), is_up, ceiling)):
                    return found
            except SolverError as error:  # Right at the limit, HiGHS may fail to decide.
                failure = error
        raise failure

    def keep_basis(self) -> None:
        """Save the last solve's basis for `restore_basis`."""
        self._program.keep_basis()

    def restore_basis(self) -> None:
        """Start the next solve from the saved basis, if there is one."""
        self._program.restore_basis()

    def _first_columns(self, allowed: Floats) -> csc_array:
        """Return the columns of the loads and of the unsent traffic.

        `allowed` is, by commodity, the share of its packets that may be missed.
        """
        owner, own = self._pool.commodity, 1 + np.arange(len(allowed))
        unsent, ones = np.arange(own[-1] + 1, self._first), np.ones(len(own))
        return _matrix(
            (len(self._bound), self._first),
            (ones, self._ties, 0 * own),
            (-ones, self._ties, own),
            (-allowed * self._magnified, self._misses, own),
            (-self._share, self._supply, own[owner]),
            (1 / self._magnified[owner], self._supply, unsent),
            (np.ones(len(owner)), self._misses[owner], unsent),
        )

    def _take_new_columns(self) -> int:
        """Add the pool's new columns to the program. Return the work of listing and adding them."""
        pool, first = self._pool, self._program.columns - self._first
        if first == len(pool):
            return 0
        source, new = pool.source[first:], slice(np.searchsorted(pool.column, first), None)
        owner, each = pool.commodity[source], np.arange(len(source))
        column, edge, resource = pool.column[new] - first, pool.edge[new], pool.resource[new]
        packets = pool.chance[new] * self._unit[owner[column]]
        missed = pool.missed[first:] * self._magnified[owner]
        missed[self._must_not_miss[owner] & (missed > 1 / SAFETY_FIRST)] = 1.0
        load = packets * pool.edge_usage[edge] / self._size[resource]
        matrix = _matrix(
            (len(self._bound), len(source)),
            (load * (pool.chance[new] > RARE), resource, column),
            (np.ones(len(source)), self._supply[source], each),
            (missed * (missed > RARE / 10), self._misses[owner], each),
        )
        cost = sum_by(column, packets * self._cost[edge], len(source))
        cost += self._per_copy * pool.lacking[first:] * self._unit[owner]
        self._program.add_columns(matrix, cost)
        return COLUMN_WORK * (len(source) + 60)

    def _set_bounds(self, capacity: Floats, is_up: Flags, loads: Floats, ceiling: float) -> None:
        program, follows = self._program, np.isnan(loads)
        lower, upper = np.full(program.rows, -np.inf), self._bound.copy()
        lower[self._supply] = upper[self._supply]
        upper[: len(capacity)] = np.where(is_up, capacity / self._size, 1.0)
        upper[self._ties] = np.where(follows, 0.0, np.inf)
        program.set_row_bounds(np.arange(program.rows), lower, upper)
        lowest, highest = np.zeros(program.columns), np.full(program.columns, np.inf)
        # A huge bound on the load costs accuracy, so it is set only where the load could be
        # unbounded: where each commodity has some traffic that arrives at its own destination.
        if np.isinf(ceiling) and self._is_local[follows].all():
            ceiling = 2 * NO_LIMIT if follows.any() else 0.0
        highest[0] = ceiling
        lowest[1 : 1 + len(loads)] = np.where(follows, 0.0, loads)
        highest[1 : 1 + len(loads)] = np.where(follows, np.inf, loads)
        highest[self._first :][self._pool.blocked(is_up)] = 0.0
        highest[1 + len(loads) : self._first][self._pool.sends_all(is_up)] = 0.0
        program.set_column_bounds(np.arange(program.columns), lowest, highest)

    def _prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """Return the price of a unit of each resource, and of a missed packet of each commodity."""
        prices = np.maximum(-solution.prices, 0.0)
        of_miss = prices[self._misses] * self._magnified / self._unit
        return prices[: len(self._size)] / self._size, of_miss

    def _find_columns(self, solution: Solution, is_up: Flags, loads: Floats) -> Steps[bool]:
        """Search for columns with a negative reduced cost. Return whether the pool gained any."""
        pool, resource = self._pool, self._pool.edges.resource
        unit, worth = self._unit[pool.commodity], solution.prices[self._supply]
        wanted = (loads[pool.commodity] != 0) & (self._share > 0) & (worth > GAIN)
        if not wanted.any():
            return False
        price, miss_cost = self._prices(solution)
        miss_cost[self._must_not_miss] = np.inf
        weight = price[resource] * pool.edge_usage
        weight += self._cost
        weight += np.where(is_up, TIE * (worth / unit)[wanted].min(), np.inf)[resource]
        worth = np.where(wanted, (worth - GAIN) / unit, 0.0)
        yield EDGE_WORK * len(weight)
        return (yield from pool.improve(is_up, weight, miss_cost, worth, self._per_copy))

    def _read(self, solution: Solution, loads: Floats) -> Optimum:
        pool, (price, miss_cost) = self._pool, self._prices(solution)
        value = solution.objective * self._money if self._for_cost else -solution.objective
        is_endless = not self._for_cost and (value >= NO_LIMIT or not np.isnan(loads).any())
        packets = solution.values[self._first :] * self._unit[pool.commodity[pool.source]]
        value -= float(self._per_copy * self._money * (packets @ pool.lacking[: len(packets)]))
        return Optimum(
            value=np.inf if is_endless else max(0.0, value),
            packets=packets,
            usage=pool.usage(packets),
            prices=price * self._money,
            miss_cost=miss_cost * self._money,
            blame=-solution.prices[self._ties],
        )


def fair_loads(
    program: RouteProgram,
    capacity: Floats,
    rising: Flags,
    priority: Floats,
    ceiling: float = 1.0,
    max_levels: float = np.inf,
) -> Steps[Floats]:
    """Return each commodity's max-min fair load up to `ceiling`, serving higher priorities first.

    This is progressive filling: the common load is maximised, the commodities that hold it down are
    fixed at that level, and the others go on rising.

    program: a program that maximises the load.
    rising: by commodity, whether it takes part. The others get a load of 0.
    max_levels: the most levels within one priority. All commodities that are left share the last.
    """
    loads = np.zeros(len(rising))
    for rank in np.unique(priority[rising])[::-1]:
        loads[rising & (priority == rank)], levels = COMMON, 0
        while (follows := np.isnan(loads)).any():
            limit = yield from program.optimum(capacity, loads, ceiling=ceiling)
            levels += 1
            is_whole = reaches(limit.value, ceiling)
            if not is_whole and levels < max_levels:
                # A commodity whose tie has a positive dual can rise no further in any optimum.
                follows &= limit.blame >= min(1e-7, limit.blame[follows].max())
            loads[follows] = ceiling if is_whole else limit.value
    return loads


def _matrix(shape: tuple[int, int], *entries: tuple[Floats, Integers, Integers]) -> csc_array:
    """Build a sparse matrix from triples of values, rows and columns. Repeated entries add up."""
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csc_array((values, (rows, columns)), shape=shape)

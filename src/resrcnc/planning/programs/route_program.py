"""The static program over whole routes, solved by column generation (Dantzig and Wolfe).

It has the optimum of `arc_program.ArcProgram`, but no row for any queue. It starts with few
columns, and gains those that its prices favour until there is none.

Rows: capacity by resource; supply by source; misses by commodity; and by commodity a tie between
its own load and the common one. Misses are counted, not deliveries, as a target of 0.99999 would
leave too few digits. Columns: the common load, each commodity's own, what each source leaves
unsent, and the pool's. A column counts multiples of its commodity's `unit`.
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
"""A column that promises less than this is not worth adding."""
RARE = 1e-9
"""Smaller chances are left out of the matrix: they lie within the tolerance, and upset HiGHS."""
COMMON = np.nan
"""Stands for the load of a commodity that follows the common one."""
PER_COPY = 300
"""Doing without a copy counts as much as so many of the dearest edges. It is no part of a cost."""
NO_LIMIT = 1e12
"""A load past this is reported as infinite."""
SLACK = 1e-9
"""A limit that falls short of a load by less than this share of it is rounding error."""
BOUND_WORK, COLUMN_WORK, EDGE_WORK = 200, 5000, 8


def reaches(limit: float, load: float) -> bool:
    """Whether a load is within a limit, but for rounding error."""
    return bool(load <= limit * (1 + SLACK))


@dataclass(frozen=True, eq=False)
class Optimum:
    value: float
    """The largest common load, or the least cost."""
    packets: Floats
    """By column, of those known at the time: source packets per slot."""
    usage: Floats
    """By resource: the capacity in use."""
    prices: Floats
    """By resource: what one more unit of capacity would gain."""
    miss_cost: Floats
    """By commodity: what one more source packet on time would take from the objective."""
    blame: Floats
    """By commodity: its part in holding the common load down. The parts add up to 1."""


class RouteProgram:
    """Maximises the common load or, given a `cost` by edge and source packet, minimises the cost.

    rate: packets per slot at load 1, by source. A load thins all of a commodity's sources alike,
        and the rest must meet the target. For `promise`, it is 0.
    unit: the packets per slot in a column of a commodity that has no rate.
    pauses: whether HiGHS is interrupted, so that no step is long.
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
        self._per_copy = (
            PER_COPY * self._for_cost * (self._cost.max(initial=0) or 1 / self._unit.max())
        )
        allowed, self._magnified = 1 - model.reliability, np.ones(count)
        self._must_not_miss = (allowed == 0) & (offered > 0)
        if model.has_loss:
            # The row's numbers then lie halfway between those of its misses and of its traffic.
            allowed = allowed_missed(model.reliability)
            self._magnified = np.where(self._must_not_miss, 1.0, np.maximum(allowed, 1e-10) ** -0.5)
        rows = np.cumsum([len(model.resources), sources, count, count])
        self._supply, self._misses, self._ties = (np.arange(*ends) for ends in pairwise(rows))
        self._first = 1 + count + sources
        """The first column of the pool's."""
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
        """From now on, `rate` arrives at every load, and a load scales what must be delivered.

        rate: by source. missed: by commodity, the share that may be missed at load 1.
        """
        program, owner, own = self._program, self._pool.commodity, 1 + np.arange(len(missed))
        self._share = rate / self._unit[owner]
        offered = sum_by(owner, self._share, len(missed)) * self._magnified
        self._bound[self._supply], self._bound[self._misses] = self._share, offered
        program.set_entries(self._misses, own, offered * (1 - missed))

    def solve(
        self, capacity: Floats, loads: Floats, is_up: Flags | None = None, ceiling: float = np.inf
    ) -> Steps[Optimum | None]:
        """None if the columns found so far cannot carry the loads. A largest load draws them in.

        loads: by commodity, a number or COMMON.
        is_up: by resource. One that is up has a price even if it has no capacity.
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
        """`solve`, for loads that were found to fit. Rounding may have put them just too high."""
        failure = SolverError("HiGHS found no routes for a load that is within its own limit.")
        for easing in (0.0, 1e-11, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4):
            try:
                if found := (yield from self.solve(capacity, loads * (1 - easing), is_up, ceiling)):
                    return found
            except SolverError as error:  # On the very edge, HiGHS may not tell whether they fit.
                failure = error
        raise failure

    def keep_basis(self) -> None:
        """Let `restore_basis` come back to the last solve's."""
        self._program.keep_basis()

    def restore_basis(self) -> None:
        """Start the next solve from the basis that was kept, if any, and not from the last."""
        self._program.restore_basis()

    def _first_columns(self, allowed: Floats) -> csc_array:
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
        """Return the work of that, and of having listed them."""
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
        # So large a bound costs accuracy. It is needed only if all traffic may stay where it is.
        if np.isinf(ceiling) and self._is_local[follows].all():
            ceiling = 2 * NO_LIMIT if follows.any() else 0.0
        highest[0] = ceiling
        lowest[1 : 1 + len(loads)] = np.where(follows, 0.0, loads)
        highest[1 : 1 + len(loads)] = np.where(follows, np.inf, loads)
        highest[self._first :][self._pool.blocked(is_up)] = 0.0
        highest[1 + len(loads) : self._first][self._pool.sends_all(is_up)] = 0.0
        program.set_column_bounds(np.arange(program.columns), lowest, highest)

    def _prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """Of a unit of each resource, and of a missed packet of each commodity."""
        prices = np.maximum(-solution.prices, 0.0)
        of_miss = prices[self._misses] * self._magnified / self._unit
        return prices[: len(self._size)] / self._size, of_miss

    def _find_columns(self, solution: Solution, is_up: Flags, loads: Floats) -> Steps[bool]:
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
    """By commodity: max-min fair loads up to `ceiling`, taking priorities from the highest down.

    program: one that maximises the load.
    rising: the commodities that take part. The others get 0.
    max_levels: past so many different loads within a priority, the rest share the last.
    """
    loads = np.zeros(len(rising))
    for rank in np.unique(priority[rising])[::-1]:
        loads[rising & (priority == rank)], levels = COMMON, 0
        while (follows := np.isnan(loads)).any():
            limit = yield from program.optimum(capacity, loads, ceiling=ceiling)
            levels += 1
            is_whole = reaches(limit.value, ceiling)
            if not is_whole and levels < max_levels:
                # A tie that has a price is tight in every optimum.
                follows &= limit.blame >= min(1e-7, limit.blame[follows].max())
            loads[follows] = ceiling if is_whole else limit.value
    return loads


def _matrix(shape: tuple[int, int], *entries: tuple[Floats, Integers, Integers]) -> csc_array:
    """Each of `entries` holds values, their rows and their columns. Those in one place add up."""
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csc_array((values, (rows, columns)), shape=shape)

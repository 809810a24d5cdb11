"""The largest load and the least cost, solved quickly for one state of a network after another.

A *state* is a set of capacities, such as those that a failure leaves. Most failures change little,
so each solve starts from the intact network's basis and reuses the routes found so far. If the
intact optimum still fits the state, nothing is solved at all.
"""

from dataclasses import dataclass

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.model.network import Model
from resrcnc.planning.programs.copy_pool import new_pool
from resrcnc.planning.programs.route_program import (
    COMMON,
    Optimum,
    RouteProgram,
    fair_loads,
    reaches,
)
from resrcnc.planning.programs.targets import lost_commodities
from resrcnc.solvers.work import finish

MAX_ROUTES = 20_000
"""The pool is rebuilt when it has this many routes more than twice the intact network's."""
HOP = 1e-6
"""Where routes are listed, each edge costs this share of a typical one more, so fewer hops win
ties."""


@dataclass(frozen=True, eq=False)
class NetworkState:
    """One state of the network, with its largest load."""

    capacity: Floats
    """By resource: the capacity in this state."""
    is_up: Flags
    """By resource: whether routes may use it."""
    lost: Flags
    """By commodity: whether its target is out of reach at any load."""
    limit: Optimum
    """The optimum with the largest load, for the commodities that are not lost."""

    @property
    def max_load(self) -> float:
        """The largest load for all commodities, which is 0 if one of them is lost."""
        return 0.0 if self.lost.any() else self.limit.value


class StaticSolver:
    """Answers questions about the states of one model.

    Finish with one state before asking for the next, because that may discard the routes that the
    earlier state's answers rely on.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._has_promise = model.reliability * model.commodity_rate > 0
        self._start(model.resources.capacity)

    def rebase(self, capacity: Floats) -> None:
        """Take these capacities as those of the intact network, from which later solves start."""
        self._intact_costs: dict[tuple[bytes, float], float] = {}
        self._expected: tuple[float, Optimum] | None = None
        self.intact: NetworkState = self._solve(capacity, self.model.resources.capacity > 0)
        self._limit.keep_basis()

    def state(self, capacity: Floats, is_up: Flags | None = None) -> NetworkState:
        """Find the largest load with these capacities.

        `is_up` is by resource, and by default true where there is some capacity. A resource that is
        up gets a shadow price even if it has no capacity.
        """
        self._forget_if_full()
        is_up, intact = capacity > 0 if is_up is None else is_up, self.intact
        if intact.limit.value > 0 and self._fits(intact.limit, capacity, is_up):
            return NetworkState(capacity, is_up, intact.lost, intact.limit)
        return self._solve(capacity, is_up)

    def largest(self, state: NetworkState, capacity: Floats) -> Optimum:
        """Find the largest load with other capacities, but the state's resources up and down."""
        return finish(self._limit.optimum(capacity, self._loads(state.lost, COMMON), state.is_up))

    def cheapest(self, state: NetworkState, load: float, capacity: Floats | None = None) -> Optimum:
        """Find the least-cost flows of the commodities that are not lost.

        load: lowered to the state's largest load if it is above that.
        capacity: by resource. It must be at least the state's, which is the default.
        """
        # The routes that reached the limit are in the pool, so this is feasible from the start.
        loads = self._loads(state.lost, min(load, state.limit.value))
        self._cost.restore_basis()
        return finish(self._cost.optimum(state.capacity if capacity is None else capacity, loads))

    def least_cost(self, state: NetworkState, load: float) -> float:
        """Return the cost of `cheapest`, reusing the optimum of `expect_load` if it still fits."""
        if self._expected and (state.lost == self.intact.lost).all():
            expected, optimum = self._expected
            if load == expected and self._fits(optimum, state.capacity, state.is_up):
                return optimum.value
        return self.cheapest(state, load).value

    def intact_cost(self, state: NetworkState, load: float) -> float:
        """Return what the traffic that `least_cost` counts would cost with nothing down."""
        if self.model.has_copies:  # A damaged network may send fewer copies, and so carry more.
            load = min(load, self.intact.limit.value)
        key = (state.lost.tobytes(), load)
        if key not in self._intact_costs:
            self._intact_costs[key] = self.cheapest(state, load, self.intact.capacity).value
        return self._intact_costs[key]

    def expect_load(self, load: float) -> None:
        """Solve the intact network at this load, to speed up later questions about its cost."""
        load = min(load, self.intact.limit.value)
        self._expected = load, self.cheapest(self.intact, load)
        self._cost.keep_basis()

    def direct_routes(self, state: NetworkState, load: float) -> Floats:
        """Return least-cost flows with the fewest hops, in source packets per slot by pool column.

        Where some links are free, other optima take detours, or send more than is needed.
        """
        cost = self.pool.edge_cost
        hop = HOP * (float(np.median(cost[cost > 0])) if cost.any() else 1.0)
        program = RouteProgram(self.pool, self.model.streams.rate, cost + hop)
        loads = self._loads(state.lost, min(load, state.limit.value))
        return finish(program.optimum(state.capacity, loads)).packets

    def served(self, state: NetworkState, load: float) -> Flags:
        """By commodity: whether its max-min fair share of the network reaches this load."""
        if reaches(state.limit.value, load):
            return ~state.lost
        rising = self._has_promise & ~state.lost
        loads = finish(fair_loads(self._limit, state.capacity, rising, np.zeros(len(rising)), load))
        return np.where(rising, loads == load, ~state.lost)

    def _start(self, capacity: Floats) -> None:
        self.pool = pool = new_pool(self.model)
        self._limit = RouteProgram(pool, self.model.streams.rate)
        self._cost = RouteProgram(pool, self.model.streams.rate, pool.edge_cost)
        self.rebase(capacity)
        self._most_routes = 2 * len(pool) + MAX_ROUTES

    def _forget_if_full(self) -> None:
        if len(self.pool) > self._most_routes:
            expected = self._expected
            self._start(self.intact.capacity)
            if expected:
                self.expect_load(expected[0])

    def _solve(self, capacity: Floats, is_up: Flags) -> NetworkState:
        lost = lost_commodities(self.model, finish(self.pool.cover(is_up)))
        self._limit.restore_basis()
        limit = finish(self._limit.optimum(capacity, self._loads(lost, COMMON), is_up))
        return NetworkState(capacity, is_up, lost, limit)

    def _loads(self, lost: Flags, load: float) -> Floats:
        return np.where(self._has_promise & ~lost, load, 0.0)

    def _fits(self, optimum: Optimum, capacity: Floats, is_up: Flags) -> bool:
        """Whether an optimum of the intact network is also optimal with these capacities."""
        if self.model.has_copies and (is_up != self.intact.is_up).any():
            return False
        is_cut = capacity < self.intact.capacity
        if (capacity > self.intact.capacity).any() or (optimum.usage > capacity)[is_cut].any():
            return False
        return not self.pool.blocked(is_up)[: len(optimum.packets)][optimum.packets > 0].any()

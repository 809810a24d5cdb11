"""What survives in one state of a network, solved quickly for state after state."""

from dataclasses import dataclass

import numpy as np

from resrcnc.arrays import Flags, Floats, sum_by
from resrcnc.model.network import Model
from resrcnc.planning.programs.route_pool import RouteFinder, RoutePool
from resrcnc.planning.programs.route_program import COMMON, Optimum, RouteProgram

SLACK = 1e-9
"""A limit that falls short of a load by less than this share of it is rounding error."""
MOST_ROUTES = 20_000
"""With this many more routes than the intact network needs, they are forgotten."""


def reaches(limit: float, load: float) -> bool:
    return bool(load <= limit * (1 + SLACK))


@dataclass(frozen=True, eq=False)
class State:
    """One state of the network, with its largest load."""

    capacity: Floats
    is_up: Flags
    lost: Flags
    """By commodity: whether too little of its traffic has a timely route to meet its target."""
    limit: Optimum
    """For the others."""


class Survival:
    """Every solve starts from the intact network's basis, and none is made where the intact
    optimum still fits. Ask about a state before asking for the next."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._finder = RouteFinder(model)
        self._has_promise = model.reliability * model.commodity_rate > 0
        self._start(model.resources.capacity)

    def rebase(self, capacity: Floats) -> None:
        """Let these be the capacities of the intact network."""
        self._intact_costs: dict[tuple[bytes, float], float] = {}
        self._expected: tuple[float, Optimum] | None = None
        self.intact: State = self._solve(capacity, self.model.resources.capacity > 0)
        self._limit.keep_basis()

    def state(self, capacity: Floats, is_up: Flags | None = None) -> State:
        """A resource that `is_up` has a price even if it has no capacity."""
        self._forget_if_full()
        is_up, intact = capacity > 0 if is_up is None else is_up, self.intact
        if intact.limit.value > 0 and self._fits(intact.limit, capacity, is_up):
            return State(capacity, is_up, intact.lost, intact.limit)
        return self._solve(capacity, is_up)

    def least_cost(self, state: State, load: float) -> float:
        """Of the commodities that are not lost, at a load that the state reaches."""
        if self._expected and (state.lost == self.intact.lost).all():
            expected, optimum = self._expected
            if load == expected and self._fits(optimum, state.capacity, state.is_up):
                return optimum.value
        return self._cheapest(state, state, load).value

    def cheapest_usage(self, state: State, load: float) -> Floats:
        """By resource: the capacity that a flow of `least_cost` takes."""
        return self._cheapest(state, state, load).usage

    def intact_cost(self, state: State, load: float) -> float:
        """What the traffic that `least_cost` counts would cost with nothing down."""
        key = (state.lost.tobytes(), load)
        if key not in self._intact_costs:
            self._intact_costs[key] = self._cheapest(self.intact, state, load).value
        return self._intact_costs[key]

    def expect_load(self, load: float) -> None:
        """Prepare for many questions about the cost at this load."""
        load = min(load, self.intact.limit.value)
        self._expected = load, self._cheapest(self.intact, self.intact, load)
        self._cost.keep_basis()

    def served(self, state: State, load: float) -> Flags:
        """By commodity: whether its max-min fair share of the network reaches this load."""
        loads, limit = self._loads(state.lost, COMMON), state.limit
        short = state.lost.copy()
        while not reaches(limit.value, load):
            blame = np.where(np.isnan(loads), limit.blame, -np.inf)
            held = blame >= min(1e-6, blame.max())
            short |= held
            loads[held] = limit.value * (1 - SLACK)
            limit = self._limit.solve(state.capacity, state.is_up, loads, warm=True)
        return ~short

    def _start(self, capacity: Floats) -> None:
        self._pool = pool = RoutePool(self.model)
        self._limit = RouteProgram(self._finder, pool)
        self._cost = RouteProgram(self._finder, pool, for_cost=True)
        self.rebase(capacity)
        self._most_routes = 2 * len(pool) + MOST_ROUTES

    def _forget_if_full(self) -> None:
        if len(self._pool) > self._most_routes:
            expected = self._expected
            self._start(self.intact.capacity)
            if expected:
                self.expect_load(expected[0])

    def _solve(self, capacity: Floats, is_up: Flags) -> State:
        lost = self._lost(is_up)
        loads = self._loads(lost, COMMON)
        return State(capacity, is_up, lost, self._limit.solve(capacity, is_up, loads))

    def _cheapest(self, network: State, traffic: State, load: float) -> Optimum:
        # The routes that reached the limit are in the pool, so this is feasible from the start.
        loads = self._loads(traffic.lost, min(load, traffic.limit.value * (1 - SLACK / 100)))
        return self._cost.solve(network.capacity, network.is_up, loads)

    def _loads(self, lost: Flags, load: float) -> Floats:
        return np.where(self._has_promise & ~lost, load, 0.0)

    def _fits(self, optimum: Optimum, capacity: Floats, is_up: Flags) -> bool:
        """Whether an optimum of the intact network is one of this state too."""
        is_cut = capacity < self.intact.capacity
        if (capacity > self.intact.capacity).any() or (optimum.usage > capacity)[is_cut].any():
            return False
        return not self._pool.blocked(is_up)[: len(optimum.routes)][optimum.routes].any()

    def _lost(self, is_up: Flags) -> Flags:
        """Also give the pool a route for each stream that has one."""
        model, pool, streams = self.model, self._pool, self.model.streams
        is_routed = np.zeros(len(streams), dtype=bool)
        is_routed[pool.stream[~pool.blocked(is_up)]] = True
        if not is_routed.all():
            share = pool.arc_usage / model.resources.capacity[model.arcs.resource]
            weight = np.where(is_up[model.arcs.resource], share, np.inf)
            distance = self._finder.distances(weight)
            found = np.flatnonzero(~is_routed & np.isfinite(distance[streams.queue]))
            if len(found):
                pool.add(found, self._finder.trace(weight, distance, found))
                is_routed[found] = True
        routed = sum_by(streams.commodity, streams.rate * is_routed, len(model.commodity_names))
        return np.less(routed, model.reliability * model.commodity_rate * (1 - 1e-12))

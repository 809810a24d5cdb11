"""Make a plan at the measured rates, set the values and prices from it, and begin a schedule."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from resrcnc.arrays import Flags, Floats, new_scalars, ratio, sum_by
from resrcnc.control.replan.accounts import LOSS, STRICT, new_accounts, rescale, set_base_values
from resrcnc.control.replan.forecast import NO_FORECAST, Forecast, forecast, period_starts
from resrcnc.control.replan.program import Plan, Planner
from resrcnc.control.replan.rates import SHORT, long_run_variance, new_rates, slot_variance
from resrcnc.control.replan.schedule import Schedule, emptied, new_schedule, set_capacity
from resrcnc.control.replan.search import new_search, update_routes
from resrcnc.control.replan.state import Counters
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.planning.programs.route_pool import RoutePool
from resrcnc.planning.programs.route_program import EDGE_WORK
from resrcnc.routing.moves import list_moves
from resrcnc.solvers.work import STEP_WORK, UNLIMITED, Steps

PLAN_INTERVAL, PLANS_IN_HAND = 200, 12
"""Changes in the rates cause at most one plan every PLAN_INTERVAL slots on average, and at most
PLANS_IN_HAND plans in quick succession."""
HOLDING_COST = 0.01
"""Waiting for a slot costs this share of the commodity's cheapest route, unless its target is
strict. Without it, packets that are worth about what they cost would queue as long as they can."""
TIE = 3e-6
"""Each edge's cost is raised by a fixed random amount, up to this share of a typical cost. Ties
then fall the same way in every period, so packets go where the forecast said they would."""
SWEEP_GAIN = 1e-4
"""A search goes on while a sweep saves at least this share of the schedule's whole cost."""
SOURCE_WORK, ROW_WORK = 1000, 100
"""The work to value one source or forecast it for one period, and to set up one schedule row."""


class TrafficAhead(Protocol):
    """Traffic that is sent ahead of the schedule, on routes that it takes from the plan."""

    vertices: Flags
    """By vertex: whether its packets are part of this traffic, and so closed to the schedule."""

    def adopt(
        self, pool: RoutePool, packets: Floats, rate: Floats, is_short: Flags
    ) -> tuple[Floats, Floats]:
        """Follow a new plan, which sends `packets` a slot on each column of the pool.

        rate: by source, the packets a slot that arrive.
        is_short: by commodity, whether the plan promises less than the target.
        Return the mean capacity that this traffic takes, by resource, and the packets a slot that
        it leaves to the schedule, by source.
        """


class Renewal:
    """Makes plans and schedules, and owns the parts of the controller's state that they use.

    `capacity` is the controller's own array.
    """

    def __init__(self, model: Model, capacity: Floats, ahead: TrafficAhead | None) -> None:
        moves, self.sources = list_moves(model), np.unique(model.streams.queue)
        self.model, self._capacity, self._is_up = model, capacity, capacity > 0
        self._planner, self.plans, self._ahead = Planner(model, moves, self.sources), 0, ahead
        self.unit = np.zeros(len(model.resources) + 1)
        """By resource, and one more for waits: the most capacity that any source packet takes."""
        np.maximum.at(self.unit, moves.resource, moves.usage)
        self.unit[self.unit == 0] = 1.0
        self.moves = moves._replace(usage=moves.usage / self.unit[moves.resource])
        self.rates, self.planned_rate = new_rates(len(self.sources)), np.zeros(len(self.sources))
        self.accounts = new_accounts(model.reliability, model.has_loss)
        self.search, self.counters = new_search(model, moves), new_scalars(Counters)
        self.is_short = np.zeros(len(model.commodity_names), dtype=bool)
        """By commodity: whether the plan promises less than the target."""
        self._reserved = np.zeros(len(model.resources))
        """By resource: the mean capacity that the traffic ahead of the schedule takes."""
        self._prices = np.zeros(len(self.unit))
        """By resource, and one more for waits: the plan's price for one `unit` of capacity."""
        self._starts = period_starts(int(moves.lifetime.max()), len(self.sources))
        self._cost = self._planner.cost.copy()
        """By move: its weight while its resource is up."""
        if ahead:
            self._cost[ahead.vertices[moves.tail]] = np.inf
        ties = np.random.default_rng(0).random(len(self._cost)) * (moves.edge < len(moves.of_edge))
        self._cost += TIE * self._planner.typical_cost * ties
        self.search.weight[:] = self.search.planned_weight[:] = self._cost
        update_routes(self.search, self.moves, UNLIMITED)
        holding = HOLDING_COST * self._cheapest(self.search.least_cost[self.sources])
        holding *= model.reliability <= STRICT
        self._cost[moves.start[1:] - 1] += holding[model.vertices.commodity]
        self.search.weight[:] = self.search.planned_weight[:] = self._cost

    def plan(self, present: Schedule, spare: Schedule) -> Steps[Schedule]:
        """Make a plan, and return the schedule that will replace `present`. It reuses `spare`."""
        counters, rate = self.counters, np.where(self.rates.mean > 1e-9, self.rates.mean, 0.0)
        self.plans, self.planned_rate[:] = self.plans + 1, rate
        saved_up = counters.slot - PLANS_IN_HAND * PLAN_INTERVAL
        due = max(counters.earliest_plan if self.plans > 1 else saved_up, saved_up) + PLAN_INTERVAL
        counters.plan_due, counters.earliest_plan = False, min(due, counters.slot + PLAN_INTERVAL)
        miss_cost = self.accounts.base[LOSS].copy()
        plan = Plan(
            rate * self.model.reliability[self._planner.commodity],
            self.model.reliability,
            0 * self._capacity,
            miss_cost,
        )
        if self.plans == 1:
            self._set_values(plan)
            self._set_tolerances(present)
            self.accounts.shortfall[:] = self.accounts.reserve
        if self.plans == 1 and not self._ahead:
            # The first schedule needs a forecast at once, so its prices come with the second plan.
            counters.plan_due = True
        else:
            try:
                plan = yield from self._planner.solve(rate, self._capacity.copy())
            except SolverError:
                # With no prices and no forecast, the schedule still routes every packet.
                counters.fallbacks, plan = counters.fallbacks + 1, replace(plan, admitted=0 * rate)
                self._planner = Planner(self.model, self._planner.moves, self.sources)
            plan = self._note_overload(plan)
        if self._ahead:
            self._reserved, plan.admitted[:] = self._ahead.adopt(
                self._planner.pool, plan.packets, rate, self.is_short
            )
        search, moves = self.search, self.moves
        self._prices = np.r_[plan.prices, 0.0] * self.unit
        search.planned_weight[:] = search.weight + self._prices[moves.resource] * moves.usage
        search.loss_value[:], search.is_outdated[:] = plan.miss_cost, True
        yield EDGE_WORK * len(moves.usage)
        while search.is_outdated.any():
            yield update_routes(search, moves, STEP_WORK)
        self._set_values(plan)
        yield SOURCE_WORK * len(rate)
        tiers = self._forecast(plan.admitted)
        yield SOURCE_WORK * len(rate) * len(self._starts)
        counters.work_left -= ROW_WORK * len(spare.program.rows)
        return self.begin(spare, tiers)

    def follow_capacity(self, schedules: list[Schedule]) -> int:
        """Close or open moves at once, and give the schedules their new limits. Return the work.

        The next sweep starts with the packets in the network, and leaves out the forecast ones.
        """
        search, moves, edges = self.search, self.moves, self.model.arcs.edges
        was_up, self._is_up = self._is_up, self._capacity > 0
        changed = np.flatnonzero((was_up != self._is_up)[edges.resource])
        move, resource = moves.of_edge[changed], edges.resource[changed]
        search.weight[move] = weight = np.where(self._is_up[resource], self._cost[move], np.inf)
        search.planned_weight[move] = weight + self._prices[resource] * moves.usage[move]
        search.is_outdated[edges.commodity[changed]] = True
        for schedule in schedules:
            set_capacity(schedule, self._room())
            progress, groups = schedule.progress, schedule.program.status.groups
            first = min(len(schedule.forecast.queue), max(groups - len(self.is_short), 0))
            progress.first = progress.cursor = len(self.is_short) + first
            progress.interval = progress.next_search = progress.sweeps = 0
        return update_routes(search, moves, UNLIMITED) + EDGE_WORK * len(edges) // 2

    def new_schedule(self) -> Schedule:
        """Return an empty schedule with no forecast, in newly allocated memory."""
        return self.begin(new_schedule(self.model, self.accounts, self._starts, len(self.sources)))

    def begin(self, old: Schedule, tiers: Forecast = NO_FORECAST) -> Schedule:
        """Return an empty schedule in the memory of an `old` one, by default with no forecast."""
        schedule = emptied(old, tiers)
        schedule.progress.begun = self.counters.slot
        set_capacity(schedule, self._room())
        self._set_tolerances(schedule)
        return schedule

    def _forecast(self, planned: Floats) -> Forecast:
        rates, sources = self.rates, self.sources
        is_strict = self.model.reliability[self._planner.commodity] > STRICT
        is_guarded = is_strict & np.isinf(self.search.least_cost[sources - 1])
        return forecast(
            sources, rates.mean, slot_variance(rates), planned, is_guarded, self._starts
        )

    def _note_overload(self, plan: Plan) -> Plan:
        """Record which commodities the plan cannot serve in full, and return the plan to follow.

        The promise of a strict commodity is not lowered while its rate rests on only a few slots,
        because those may be a single burst.
        """
        accounts, counters, age = self.accounts, self.counters, self.rates.age
        young = sum_by(self._planner.commodity, (age < 4 * SHORT).astype(float), len(plan.promise))
        kept = (young > 0) & (accounts.target > STRICT) & (plan.promise < accounts.promise)
        if kept.any():
            self.planned_rate[:] = 0.0  # The next review plans again.
        plan = replace(plan, promise=np.where(kept, accounts.promise, plan.promise))
        short = plan.promise < self.model.reliability * (1 - 1e-5)
        if (short & ~self.is_short).any() and counters.slot > 4 * SHORT:
            # Senders often back off when an overload begins, so old measurements count for little.
            np.minimum(age, SHORT / 2, out=age)
            counters.last_jump = counters.next_review = counters.slot
        self.is_short[:] = short
        return plan

    def _set_values(self, plan: Plan) -> None:
        accounts, owner, count = self.accounts, self._planner.commodity, len(plan.promise)
        cost, dearest = self.search.planned_cost[self.sources], np.zeros(count)
        np.maximum.at(dearest, owner, np.where((plan.admitted > 0) & (cost < np.inf), cost, 0.0))
        accounts.promise[:] = plan.promise
        marginal_cost = np.where(dearest > 0, dearest, self._cheapest(cost))
        set_base_values(accounts, marginal_cost, plan.miss_cost * self.search.has_loss)
        deviation = np.sqrt(sum_by(owner, long_run_variance(self.rates), count))
        rescale(accounts, sum_by(owner, self.rates.mean, count), deviation, ~self.is_short)

    def _cheapest(self, cost: Floats) -> Floats:
        """By commodity: the least `cost` of its sources, or a typical one if none has a route."""
        least = np.full(len(self.is_short), np.inf)
        np.minimum.at(least, self._planner.commodity, cost)
        return np.where(least < np.inf, least, self._planner.typical_cost)

    def _room(self) -> Floats:
        capacity = self.model.resources.usable(self._capacity, self.model.scenario.whole_packets)
        return ratio(np.append(np.maximum(capacity - self._reserved, 0.0), 0.0), self.unit)

    def _set_tolerances(self, schedule: Schedule) -> None:
        status, cost = schedule.program.status, self.search.least_cost[self.sources]
        status.tolerance = 1e-11 * max(self.rates.mean.max(), 1.0)
        status.cost_tolerance = 1e-10 * self._planner.typical_cost
        slot_cost = self.rates.mean @ np.where(cost < np.inf, cost, 0.0)
        schedule.progress.least_gain = SWEEP_GAIN * self._starts[-1] * slot_cost

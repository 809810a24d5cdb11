"""Make a plan at the measured rates, set the values and prices from it, and begin a schedule."""

from dataclasses import replace

import numpy as np

from resrcnc.arrays import Floats, new_scalars, ratio, sum_by
from resrcnc.control.replan.accounts import LOSS, STRICT, new_accounts, rescale, set_base_values
from resrcnc.control.replan.copies import adopt_bundles, new_bookings, scheduled_vertices
from resrcnc.control.replan.forecast import NO_FORECAST, Forecast, forecast, period_starts
from resrcnc.control.replan.program import Plan, Planner
from resrcnc.control.replan.rates import SHORT, long_run_variance, new_rates, slot_variance
from resrcnc.control.replan.schedule import Schedule, emptied, new_schedule, set_capacity
from resrcnc.control.replan.search import new_search, update_routes
from resrcnc.control.replan.state import Counters
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.planning.programs.copy_pool import CopyPool
from resrcnc.planning.programs.route_program import EDGE_WORK
from resrcnc.routing.moves import list_moves
from resrcnc.solvers.work import STEP_WORK, UNLIMITED, Steps

PLAN_INTERVAL, PLANS_IN_HAND = 200, 12
"""Rates cause one plan in so many slots on average, and so many in a row."""
HOLDING_COST = 0.01
"""A slot's wait costs this share of the commodity's cheapest route, unless its target is strict.
Packets that are worth about what they cost would otherwise queue for as long as they may."""
TIE = 3e-6
"""Each edge costs up to this share of a typical one more. A commodity then breaks ties alike in
every period, and packets go where the forecast said they would."""
SWEEP_GAIN = 1e-4
"""A search goes on while a sweep saves this share of the cost up to the horizon."""
SOURCE_WORK, ROW_WORK = 1000, 100
"""To set a source's values or forecast it for a period, and to begin a row of a schedule."""


class Renewal:
    """Owns the parts of the controller's state that plans read and write.

    capacity: the controller's own array.
    """

    def __init__(self, model: Model, capacity: Floats) -> None:
        moves, self.sources = list_moves(model), np.unique(model.streams.queue)
        self.model, self._capacity, self._is_up = model, capacity, capacity > 0
        self._planner, self.plans = Planner(model, moves, self.sources), 0
        self._unit = np.zeros(len(model.resources) + 1)
        """By resource or wait: the most capacity that a source packet takes."""
        np.maximum.at(self._unit, moves.resource, moves.usage)
        self._unit[self._unit == 0] = 1.0
        self.moves = moves._replace(usage=moves.usage / self._unit[moves.resource])
        self.rates, self.planned_rate = new_rates(len(self.sources)), np.zeros(len(self.sources))
        self.accounts = new_accounts(model.reliability, model.has_loss)
        self.search, self.counters = new_search(model, moves), new_scalars(Counters)
        self.bookings = new_bookings(model, capacity, self._unit)
        self.is_short = np.zeros(len(model.commodity_names), dtype=bool)
        """By commodity: whether the plan promises less than the target."""
        self._reserved = np.zeros(len(model.resources))
        """The capacity that copies take, on average."""
        self._prices = np.zeros(len(self._unit))
        """The plan's, by `_unit` of a resource or wait."""
        self._starts = period_starts(int(moves.lifetime.max()), len(self.sources))
        self._cost = np.where(scheduled_vertices(model)[moves.tail], self._planner.cost, np.inf)
        """By move: its weight while it is open."""
        ties = np.random.default_rng(0).random(len(self._cost)) * (moves.edge < len(moves.of_edge))
        self._cost += TIE * self._planner.typical_cost * ties
        self.search.weight[:] = self.search.planned_weight[:] = self._cost
        update_routes(self.search, self.moves, UNLIMITED)
        holding = HOLDING_COST * self._cheapest(self.search.least_cost[self.sources])
        holding *= model.reliability <= STRICT
        self._cost[moves.start[1:] - 1] += holding[model.vertices.commodity]
        self.search.weight[:] = self.search.planned_weight[:] = self._cost

    def plan(self, present: Schedule, spare: Schedule) -> Steps[Schedule]:
        """Return the schedule that is to follow the `present` one, in the memory of `spare`."""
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
        if self.plans == 1 and not self.model.has_copies:
            counters.plan_due = True  # The first forecast cannot wait for prices.
        else:
            try:
                plan = yield from self._planner.solve(rate, self._capacity.copy())
            except SolverError:
                # With no prices and no forecast, the schedule still routes every packet.
                counters.fallbacks, plan = counters.fallbacks + 1, replace(plan, admitted=0 * rate)
                self._planner = Planner(self.model, self._planner.moves, self.sources)
            plan = self._note_overload(plan)
        if isinstance(pool := self._planner.pool, CopyPool):
            self.bookings, self._reserved, plan.admitted[:] = adopt_bundles(
                self.bookings, pool, plan.packets, rate, self.is_short
            )
        search, moves = self.search, self.moves
        self._prices = np.r_[plan.prices, 0.0] * self._unit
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

        Packets that exist are the first to be offered routes.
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
        """One with no forecast."""
        return self.begin(new_schedule(self.model, self.accounts, self._starts, len(self.sources)))

    def begin(self, old: Schedule, tiers: Forecast = NO_FORECAST) -> Schedule:
        """An empty schedule in the memory of an `old` one. By default, it has no forecast."""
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
        """A strict promise is not lowered on a few slots' evidence, which may be one burst."""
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
        return ratio(np.append(np.maximum(capacity - self._reserved, 0.0), 0.0), self._unit)

    def _set_tolerances(self, schedule: Schedule) -> None:
        status, cost = schedule.program.status, self.search.least_cost[self.sources]
        status.tolerance = 1e-11 * max(self.rates.mean.max(), 1.0)
        status.cost_tolerance = 1e-10 * self._planner.typical_cost
        slot_cost = self.rates.mean @ np.where(cost < np.inf, cost, 0.0)
        schedule.progress.least_gain = SWEEP_GAIN * self._starts[-1] * slot_cost

"""`replan` between slots: a new plan when the rates or the capacities have changed."""

from dataclasses import replace
from typing import Any

import numpy as np

from resrcnc.arrays import Floats, as_indices, new_records, new_scalars, sum_by
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import new_budget
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.replan import forwarding, slot
from resrcnc.control.replan.accounts import LOSS, STRICT, new_accounts, rescale, set_base_values
from resrcnc.control.replan.copies import adopt_bundles, new_bookings, scheduled_vertices
from resrcnc.control.replan.forecast import MANY_SOURCES, forecast, period_starts
from resrcnc.control.replan.program import Plan, Planner
from resrcnc.control.replan.rates import SHORT, long_run_variance, new_rates, slot_variance
from resrcnc.control.replan.schedule import new_schedule, with_more_room
from resrcnc.control.replan.search import new_search, weigh_losses
from resrcnc.control.replan.state import Counters, Flight, ReplanState
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.model.routing import can_deliver, closed_moves, list_moves, solved
from resrcnc.planning.programs.copy_pool import CopyPool

PLAN_INTERVAL, PLANS_IN_HAND = 200, 12
"""Rates cause one plan in so many slots on average, and so many in a row."""
WORK, MIN_PATIENCE = 500_000, 16
"""A slot's pivots are limited to this over the number of batches, which their time follows."""
FINE_DELAY, LAX = 8, 0.95
"""Where every link takes so many slots and no target is higher, flights are counted once a hop."""
ROUTES_PER_BATCH = 16
"""A schedule that has gathered more, on average, is emptied rather than enlarged."""


class Replan(CompiledController):
    """Plans at the measured rates, and schedules every packet afresh in each slot."""

    step = staticmethod(slot.step)
    honours = ("copies", "resend")
    _visits_every_arc = False
    state: ReplanState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        moves, sources = list_moves(model), np.unique(model.streams.queue)
        self.program = Planner(model, moves, sources)
        self.plans = 0
        self._short = np.zeros(len(model.commodity_names), dtype=bool)
        """Whether the plan promises less than the target."""
        self._unit = np.zeros(len(model.resources) + 1)
        """By resource or wait: the most capacity that a source packet takes."""
        np.maximum.at(self._unit, moves.resource, moves.usage)
        self._unit[self._unit == 0] = 1.0
        is_scheduled = ~moves.is_destination & scheduled_vertices(model)[moves.vertex]
        is_coarse = len(sources) > MANY_SOURCES and model.reliability.max() <= LAX
        starts, nothing = (
            period_starts(int(moves.lifetime.max()), is_coarse),
            np.zeros(len(sources)),
        )
        bookings = new_bookings(model, self.capacity, self._unit)
        self._reserved = np.zeros(len(model.resources))
        """The capacity that copies take, on average."""
        self.state = ReplanState(
            moves=moves._replace(usage=moves.usage / self._unit[moves.resource]),
            capacity=bookings.room if model.has_copies else self.capacity,
            sources=as_indices(sources),
            timely_queues=as_indices(
                np.flatnonzero(is_scheduled & can_deliver(model, self.capacity))
            ),
            runs=self.runs,
            rates=new_rates(len(sources)),
            planned_rate=nothing.copy(),
            forecast=forecast(sources, nothing, nothing, nothing, nothing > 0, starts),
            accounts=(accounts := new_accounts(model.reliability, model.has_loss)),
            search=new_search(model, moves),
            schedule=new_schedule(model, accounts, self._unit, starts, 0),
            flights=new_records(Flight, 4 * int(model.arcs.edges.delay @ model.arcs.edges.count)),
            present=np.zeros(len(model.commodity_names)),
            dropped=np.zeros(len(model.commodity_names)),
            budget=new_budget(model),
            bookings=bookings,
            counters=new_scalars(Counters),
        )
        self.state.counters.plan_due = True
        self.state.counters.recount_interval = _recount_interval(model)

    def chosen_step(self) -> Any:
        return forwarding.step_with_copies if self.model.has_copies else slot.step

    def adapt(self) -> None:
        self.state.counters.plan_due = True
        self.state.accounts.integral[:] = 0.0

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        status = self.state.schedule.program.status
        if self.state.counters.plan_due or status.columns > ROUTES_PER_BATCH * status.groups:
            self._replan()
        if self.model.has_copies:
            forwarding.forward(self.state, queues, arrivals, np.full(len(self._short), np.nan))
            queues = self.state.bookings.scheduled
        while not slot.complete(self.state, queues, flow):
            self.state = self.state._replace(schedule=with_more_room(self.state.schedule))
        if self.model.has_copies:
            forwarding.add_copies(self.state, flow)

    def counters(self) -> dict[str, int]:
        counters = self.state.counters
        fallbacks, searches = int(counters.fallbacks), int(counters.searches)
        return {"fallbacks": fallbacks, "plans": self.plans, "searches": searches}

    def learnt(self) -> Arrays:
        """The plan and the schedule are left out: a restored controller makes new ones."""
        rates, accounts, counters = self.state.rates, self.state.accounts, self.state.counters.base
        return {
            "slots": counters["slot"],
            "next_review": counters["next_review"],
            "last_jump": counters["last_jump"],
            "mean_rate": rates.mean,
            "quick_rate": rates.short_mean,
            "slot_variance": rates.variance,
            "rate_wander": rates.rate_variance,
            "rate_age": rates.age,
            "rate_unrest": rates.burst_guard,
            "deficit": accounts.deficit,
            "arrears": accounts.overload_deficit,
            "most_owed": accounts.max_deficit,
            "patience": accounts.deficit_scale,
            "integral": accounts.integral,
            "short": self._short,
        }

    def _replan(self) -> None:
        state, counters = self.state, self.state.counters
        rate = np.where(state.rates.mean > 1e-9, state.rates.mean, 0.0)
        try:
            optimum = self.program.solve(rate, self.capacity)
        except SolverError:
            # With no prices and no forecast, the schedule still routes every packet.
            counters.fallbacks += 1
            self.program = Planner(self.model, self.program.moves, self.program.sources)
            optimum = Plan(
                0 * rate,
                self.model.reliability,
                0 * self.capacity,
                state.accounts.base[LOSS].copy(),
            )
        self.plans += 1
        state.planned_rate[:] = rate
        saved_up = counters.slot - PLANS_IN_HAND * PLAN_INTERVAL
        due = max(counters.earliest_plan if self.plans > 1 else saved_up, saved_up) + PLAN_INTERVAL
        counters.plan_due, counters.earliest_plan = False, min(due, counters.slot + PLAN_INTERVAL)
        optimum = self._doubt_overload(optimum)
        short = optimum.promise < self.model.reliability * (1 - 1e-5)
        if (short & ~self._short).any() and counters.slot > 4 * SHORT:
            # Senders often back off when an overload begins, so old measurements count for little.
            np.minimum(state.rates.age, SHORT / 2, out=state.rates.age)
            counters.last_jump = counters.next_review = counters.slot
        self._short[:] = short
        if isinstance(pool := self.program.pool, CopyPool):
            bookings, self._reserved, optimum.admitted[:] = adopt_bundles(
                state.bookings, pool, optimum.packets, rate, short
            )
            self.state = state._replace(bookings=bookings)
        self._adopt(optimum)

    def _doubt_overload(self, plan: Plan) -> Plan:
        """A strict promise is not lowered on a few slots' evidence, which may be one burst."""
        accounts, owner = self.state.accounts, self.program.commodity
        is_young = (
            sum_by(owner, (self.state.rates.age < 4 * SHORT).astype(float), len(plan.promise)) > 0
        )
        kept = is_young & (accounts.target > STRICT) & (plan.promise < accounts.promise)
        if kept.any():
            self.state.planned_rate[:] = 0.0  # The next review plans again.
        return replace(plan, promise=np.where(kept, accounts.promise, plan.promise))

    def _adopt(self, optimum: Plan) -> None:
        state, program = self.state, self.program
        search, accounts, moves = state.search, state.accounts, program.moves
        search.weight[:] = np.where(closed_moves(moves, self.capacity), np.inf, program.cost)
        if self.model.has_copies:  # The schedule leaves them alone.
            search.weight[~scheduled_vertices(self.model)[moves.tail]] = np.inf
        tolls = np.r_[optimum.prices, 0.0][moves.resource] * moves.usage
        weigh_losses(search, moves, optimum.miss_cost, 0, len(optimum.promise))
        solved(moves, search.weight + tolls, search.planned)
        owner, count = program.commodity, len(optimum.promise)
        cost = search.planned_cost[program.sources]
        dearest, least = np.zeros(count), np.full(count, np.inf)
        np.maximum.at(dearest, owner, np.where(optimum.admitted > 0, cost, 0.0))
        np.minimum.at(least, owner, cost)
        unplanned = np.where(np.isfinite(least), least, program.typical_cost)
        accounts.promise[:] = optimum.promise
        miss_cost = optimum.miss_cost * search.has_loss
        set_base_values(accounts, np.where(dearest > 0, dearest, unplanned), miss_cost)
        deviation = np.sqrt(sum_by(owner, long_run_variance(state.rates), count))
        rescale(accounts, sum_by(owner, state.rates.mean, count), deviation, ~self._short)
        if self.plans == 1:
            accounts.shortfall[:] = accounts.reserve
        self._empty_schedule(optimum.admitted)

    def _empty_schedule(self, planned: Floats) -> None:
        """Begin a schedule with a forecast of the packets a slot that are `planned`, by source."""
        state, rates, starts = self.state, self.state.rates, self.state.schedule.starts
        sources, is_strict = (
            self.program.sources,
            self.model.reliability[self.program.commodity] > STRICT,
        )
        is_guarded = is_strict & np.isinf(state.search.least_cost[sources - 1])
        tiers = forecast(sources, rates.mean, slot_variance(rates), planned, is_guarded, starts)
        capacity = self.model.resources.usable(self.capacity, self.model.scenario.whole_packets)
        capacity = np.maximum(capacity - self._reserved, 0.0)
        batches = len(tiers.queue) + 2 * max(state.counters.active, len(planned))
        schedule = new_schedule(
            self.model, state.accounts, np.r_[capacity, 0.0] / self._unit, starts, batches
        )
        patience = WORK // (batches * state.counters.recount_interval**2)
        state.counters.patience = max(patience, MIN_PATIENCE)
        status = schedule.program.status
        status.tolerance = 1e-11 * max(rates.mean.max(), 1.0)
        status.cost_tolerance = 1e-10 * self.program.typical_cost
        state.counters.active = state.counters.next_search = state.counters.search_interval = 0
        self.state = state._replace(forecast=tiers, schedule=schedule)


def _recount_interval(model: Model) -> int:
    delays = model.resources.delay[model.resources.is_link]
    is_fine = len(delays) and delays.min() >= FINE_DELAY and model.reliability.max() <= LAX
    return int(delays.min()) if is_fine else 1

"""`replan` between slots: new plans, and what a failure does to the bookings."""

import numpy as np

from resrcnc.arrays import Floats, Integers, as_indices, ratio, sum_by
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import new_budget
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.replan import slot
from resrcnc.control.replan.accounts import Accounts, excess_deficit, reopen
from resrcnc.control.replan.booking import apply_tolls
from resrcnc.control.replan.calendar import new_calendar, with_room
from resrcnc.control.replan.program import Optimum, RouteProgram
from resrcnc.control.replan.rates import QUICK, new_rates, variances
from resrcnc.control.replan.search import new_search
from resrcnc.control.replan.state import (
    CROWDED,
    EARLIEST_PLAN,
    LAST_JUMP,
    NEXT_REVIEW,
    PLAN_DUE,
    SEARCHES,
    SLOT,
    Plan,
    State,
)
from resrcnc.control.replan.tolls import new_tolls
from resrcnc.errors import SolverError
from resrcnc.model.layout import lay_out
from resrcnc.model.network import Model
from resrcnc.model.routing import closed_moves, find_cheapest, list_moves

PRICE_SHARE = 0.5
"""The share of a resource's shadow price that is added to the weight of a route."""
DEPTH = 0.7
"""The unused quota that a route keeps, in standard deviations of its arrivals."""
WORTH_A_SEARCH = 0.004
"""The share of its cost that a commodity must stand to save, to be searched for in every slot."""
MAKE_UP = 250
"""A plan makes up an excess deficit over this many slots."""
PLAN_INTERVAL, PLANS_IN_HAND = 200, 12
"""Rates cause one plan in so many slots on average, and so many in a row."""


class Replan(CompiledController):
    """Follows the static optimum at the measured rates, and books each packet's whole route."""

    step = staticmethod(slot.step)
    state: State

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model, queues = self.model, self.model.queues
        moves, sources = list_moves(model), np.unique(model.streams.queue)
        horizon, commodities = int(queues.lifetime.max()), len(model.commodity_names)
        self.program = RouteProgram(model, moves, sources)
        self.plans = self.fallbacks = 0
        self._planned_use = np.zeros((horizon, len(model.resources) + 1))
        """Units of capacity. Axes: slots after booking, resource."""
        self._guarded_use = np.zeros_like(self._planned_use)
        """The same for the commodities that are far behind."""
        self._short = np.zeros(commodities, dtype=bool)
        """Whether the plan promises less than the target."""
        self._planned_capacity = self.capacity.copy()
        calendar = new_calendar(horizon, len(model.resources), 64)
        self.state = State(
            layout=lay_out(model),
            moves=moves,
            capacity=self.capacity,
            planned_limit=np.zeros_like(self._planned_use),
            spare_limit=np.zeros_like(self._planned_use),
            sources=as_indices(sources),
            queue_commodity=as_indices(queues.commodity),
            first_queue=as_indices(np.searchsorted(queues.commodity, np.arange(commodities + 1))),
            at_source=np.isin(queues.vertex, queues.vertex[sources]),
            rates=new_rates(len(sources)),
            planned_rate=np.zeros(len(sources)),
            plan=Plan(as_indices([0]), as_indices([]), as_indices([]), *np.zeros((5, 0))),
            accounts=Accounts(*(np.zeros(commodities) for _ in Accounts._fields)),
            calendar=calendar,
            tolls=new_tolls(len(calendar.entries), len(model.resources)),
            search=new_search(model, moves),
            free=np.zeros(len(queues)),
            waiting=np.zeros(len(queues) + 1, dtype=np.uint32),
            budget=new_budget(model),
            counts=np.zeros(SEARCHES + 1, dtype=np.int64),
        )
        self.state.accounts.target[:] = model.reliability
        self.state.counts[PLAN_DUE] = 1

    def adapt(self) -> None:
        state, capacity = self.state, np.r_[self.capacity, np.inf]
        self._set_limits()
        if (state.calendar.booked > capacity * (1 + 1e-9)).any():
            self._cancel_bookings()
        use = self._planned_use.sum(axis=0)
        still_fits = (use <= capacity * (1 + 1e-9)).all()
        stopped = closed_moves(state.moves, self.capacity)[state.plan.move]
        # A loss on the way shows as a booking with no packets. One on the last move does not show.
        last = state.moves.resource[state.plan.move[state.plan.start[1:] - 1]]
        lost = 1 - np.minimum(ratio(capacity[last], use[last], 1.0) * (self.capacity[last] > 0), 1)
        unseen = lost * state.plan.quota * self.model.scenario.detection_delay
        np.add.at(state.accounts.deficit, state.plan.commodity, unseen)
        if stopped.any() or not still_fits or (self.capacity > self._planned_capacity).any():
            state.counts[PLAN_DUE] = 1

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        if self.state.counts[PLAN_DUE]:
            self._replan()
        calendar = self.state.calendar
        entries = max(
            4 * len(self.state.plan.move), calendar.move.shape[1] << self.state.counts[CROWDED]
        )
        if entries > calendar.move.shape[1]:
            self.state = self.state._replace(calendar=with_room(calendar, entries))
        slot.complete(self.state, queues, arrivals, flow)

    def counters(self) -> dict[str, int]:
        searches = int(self.state.counts[SEARCHES])
        return {"fallbacks": self.fallbacks, "plans": self.plans, "searches": searches}

    def learnt(self) -> Arrays:
        """The plan and the bookings are left out: a restored controller begins with a new plan."""
        rates, accounts, counts = self.state.rates, self.state.accounts, self.state.counts
        return {
            "slots": counts[SLOT : SLOT + 1],
            "next_review": counts[NEXT_REVIEW : NEXT_REVIEW + 1],
            "last_jump": counts[LAST_JUMP : LAST_JUMP + 1],
            "mean_rate": rates.mean,
            "quick_rate": rates.quick,
            "rate_wander": rates.wander,
            "rate_age": rates.age,
            "rate_unrest": rates.unrest,
            "tolls": self.state.tolls.toll,
            "deficit": accounts.deficit,
            "arrears": accounts.arrears,
            "most_owed": accounts.most_owed,
            "patience": accounts.patience,
            "short": self._short,
        }

    def snapshot(self) -> Arrays:
        deficit = self.state.accounts.deficit.copy()
        self._owe_again(deficit)
        return super().snapshot() | {"deficit": deficit}

    def _cancel_bookings(self) -> None:
        """Every packet is free again."""
        self._owe_again(self.state.accounts.deficit)
        self.state.calendar.entries[:] = self.state.calendar.booked[:] = 0

    def _owe_again(self, deficit: Floats) -> None:
        """Add what is booked to be delivered."""
        calendar, moves = self.state.calendar, self.state.moves
        entered = np.arange(calendar.move.shape[1]) < calendar.entries[:, None]
        last = entered & moves.is_destination[moves.target[calendar.move]]
        commodity = self.state.queue_commodity[moves.queue[calendar.move[last]]]
        np.add.at(deficit, commodity, calendar.packets[last])

    def _replan(self) -> None:
        state, counts = self.state, self.state.counts
        rate = np.where(state.rates.mean > 1e-9, state.rates.mean, 0.0)
        accounts = state.accounts
        accounts.planned_for[:] = excess_deficit(accounts)
        try:
            optimum = self.program.solve(rate, self.capacity, accounts.planned_for / MAKE_UP)
        except SolverError:
            # With no planned route, every packet is routed by search.
            self.fallbacks += 1
            self.program = RouteProgram(self.model, state.moves, self.program.sources)
            optimum = Optimum([], np.zeros(0), self.model.reliability, np.zeros(len(self.capacity)))
        self.plans += 1
        state.planned_rate[:], self._planned_capacity[:] = rate, self.capacity
        saved_up = counts[SLOT] - PLANS_IN_HAND * PLAN_INTERVAL
        due = max(counts[EARLIEST_PLAN] if self.plans > 1 else saved_up, saved_up) + PLAN_INTERVAL
        counts[PLAN_DUE], counts[EARLIEST_PLAN] = 0, min(due, counts[SLOT] + PLAN_INTERVAL)
        short = optimum.promise < self.model.reliability * (1 - 1e-5)
        if (short & ~self._short).any() and counts[SLOT] > 4 * QUICK:
            # Senders often back off when an overload begins, so old measurements count for little.
            np.minimum(state.rates.age, QUICK / 2, out=state.rates.age)
            counts[LAST_JUMP] = counts[NEXT_REVIEW] = counts[SLOT]
        self._short = short
        self._adopt(optimum)

    def _adopt(self, optimum: Optimum) -> None:
        state, moves, routes = self.state, self.state.moves, optimum.routes
        search, accounts = state.search, state.accounts
        price = PRICE_SHARE * np.r_[optimum.prices, 0.0][moves.resource] * moves.usage
        search.planned_weight[:] = np.where(
            closed_moves(moves, self.capacity), np.inf, self.program.cost + price
        )
        find_cheapest(moves, search.planned_weight, search.to_go, search.via)
        source = np.array([route.source for route in routes], dtype=np.int64)
        commodity = self.program.commodity[source]
        weight = np.array([search.planned_weight[route.moves].sum() for route in routes])
        self._set_accounts(optimum.promise, commodity, optimum.quota, weight)
        order = np.lexsort((weight, -self.model.priority[commodity]))
        source, commodity, weight = source[order], commodity[order], weight[order]
        quota, ways = optimum.quota[order], [routes[index].moves for index in order]
        dispersion = ratio(variances(state.rates), state.rates.mean)[source]
        plan = Plan(
            start=as_indices(np.cumsum([0, *map(len, ways)])),
            move=as_indices(np.concatenate([np.zeros(0), *ways])),
            commodity=as_indices(commodity),
            quota=quota,
            detour=weight - search.to_go[self.program.sources[source]],
            tokens=np.zeros(len(quota)),
            depth=quota + np.maximum(DEPTH * np.sqrt(quota * dispersion), 1.0),
            threshold=np.zeros(len(quota)),
        )
        self.state = state._replace(plan=plan)
        apply_tolls(self.state)
        self._planned_use[:] = self._guarded_use[:] = 0.0
        for way, packets, behind in zip(
            ways, quota, accounts.planned_for[commodity] > 0, strict=True
        ):
            where = np.cumsum(moves.slots[way]) - moves.slots[way], moves.resource[way]
            self._planned_use[where] += packets * moves.usage[way]
            self._guarded_use[where] += packets * moves.usage[way] * behind
        self._set_limits()

    def _set_accounts(
        self, promise: Floats, commodity: Integers, quota: Floats, weight: Floats
    ) -> None:
        """All but `promise` are by planned route."""
        state, accounts, count = self.state, self.state.accounts, len(promise)
        owner = self.program.commodity
        rate = sum_by(owner, state.rates.mean, count)
        deviation = np.sqrt(sum_by(owner, variances(state.rates), count))
        accounts.promise[:] = promise
        reopen(accounts, rate, deviation, ~self._short)
        dearest, least = np.zeros(count), np.full(count, np.inf)
        np.maximum.at(dearest, commodity, weight)
        np.minimum.at(least, owner, state.search.to_go[state.sources])
        unplanned = np.where(np.isfinite(least), least, self.program.typical_cost)
        accounts.usual_weight[:] = np.where(dearest > 0, dearest, unplanned)
        at_stake = deviation * (accounts.usual_weight - unplanned / 2)
        worth_it = at_stake > WORTH_A_SEARCH * sum_by(commodity, quota * weight, count)
        accounts.search_above[:] = np.where(worth_it, -np.inf, accounts.patience / 3)

    def _set_limits(self) -> None:
        """A limit below zero closes a resource even to a function that needs no CPU."""
        state, capacity = self.state, np.r_[self.capacity, np.inf]
        resources = self.model.resources
        for limit, use in (
            (state.planned_limit, self._guarded_use),
            (state.spare_limit, self._planned_use),
        ):
            claimed = np.cumsum(use, axis=0) - use
            claimed[:, :-1] = resources.usable(claimed[:, :-1], self.model.scenario.whole_packets)
            limit[:] = np.where(capacity > 0, np.maximum(capacity - claimed, 0.0), -1.0)

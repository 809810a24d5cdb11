"""`replan` between slots: plans and new schedules are made within each slot's allowance of work."""

from typing import Any

import numpy as np

from resrcnc.arrays import Floats, as_indices, new_records, zero
from resrcnc.compiling import Typed
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import new_budget
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.replan import forwarding, slot
from resrcnc.control.replan.accounts import STRICT
from resrcnc.control.replan.forecast import MANY_SOURCES
from resrcnc.control.replan.renewal import Renewal
from resrcnc.control.replan.schedule import Schedule, with_more_room
from resrcnc.control.replan.state import Abandoned, Flight, ReplanState
from resrcnc.model.network import Model
from resrcnc.solvers.work import UNLIMITED, Steps

ALLOWANCE = 6_000_000
"""The work of one slot: under half of 14 ms, as the last step may overrun it and cores differ."""
KEPT = ALLOWANCE // 2
"""What a plan and a new schedule leave to the schedule that decides."""
RENEWAL_TURN = 2
"""While that one is unsettled, they go on in only one slot of so many."""
MAX_REHEARSALS = 100
"""Slots after which a new schedule takes over even if its first search has not ended."""
PATIENCE = 6
"""With a strict target and few sources, whose peaks do not even out, a hurried schedule misses.
Solving it may then take so many allowances more."""
FLIGHTS = 16
"""By source and slot of its lifetime. Any more are not foreseen, but found where they land."""


class Replan(CompiledController):
    """Plans at the measured rates, and schedules every packet afresh in each slot."""

    step = staticmethod(slot.step)
    honours = ("copies", "resend")
    _visits_every_arc = False
    state: ReplanState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        self._renewal = renewal = Renewal(model, self.capacity)
        flights = FLIGHTS * int(renewal.moves.lifetime[renewal.sources].sum()) + 1024
        self.state = ReplanState(
            moves=renewal.moves,
            capacity=renewal.bookings.room if model.has_copies else self.capacity,
            sources=as_indices(renewal.sources),
            runs=self.runs,
            rates=renewal.rates,
            planned_rate=renewal.planned_rate,
            accounts=renewal.accounts,
            search=renewal.search,
            schedule=renewal.new_schedule(),
            flights=new_records(Flight, flights),
            watched=np.zeros(2 * flights, dtype=np.uint32),
            abandoned=new_records(Abandoned, 1 << len(model.queues).bit_length()),
            abandoned_until=np.zeros(len(model.vertices), dtype=np.int64),
            counted=np.zeros(len(model.commodity_names)),
            present=np.zeros(len(model.commodity_names)),
            dropped=np.zeros(len(model.commodity_names)),
            budget=new_budget(model),
            bookings=renewal.bookings,
            counters=renewal.counters,
        )
        self._spare = renewal.new_schedule()
        """The memory of the next schedule."""
        self._steps: Steps[Schedule] | None = None
        """Those that are left of a plan."""
        self._next: Schedule | None = None
        """One that follows the packets, but does not yet decide."""
        floats = np.zeros(1)
        self._step = Typed(self.chosen_step()).ready_for(self.state, *4 * [floats])
        self._prepare = Typed(slot.prepare).ready_for(self.state, floats, KEPT)
        self._complete = Typed(slot.complete).ready_for(self.state, floats, floats)
        self._needed = KEPT
        """The work that a slot must have left for a step, as the longest so far shows."""
        self._rehearsals, self._capacity_has_changed = 0, False
        self.state.counters.plan_due, self.state.counters.allowance = True, ALLOWANCE
        is_delicate = model.reliability.max() > STRICT and len(renewal.sources) <= MANY_SOURCES
        self.state.counters.patience = PATIENCE * ALLOWANCE * is_delicate
        zero(self.state.flights, self.state.watched, self.state.abandoned)  # Takes their pages.
        zero(renewal.search.spent, renewal.search.visit)
        if len(model.members):  # Their packets also come from copying and resending.
            self.expect_packets_anywhere(UNLIMITED)

    def chosen_step(self) -> Any:
        return forwarding.step_with_copies if self.model.has_copies else slot.step

    def expect_packets_anywhere(self, slots: int) -> None:
        counters = self.state.counters
        counters.scan_until = max(counters.scan_until, counters.slot + slots)

    def adapt(self) -> None:
        self.state.counters.plan_due = self._capacity_has_changed = True
        self.state.accounts.integral[:] = 0.0
        self.expect_packets_anywhere(1)  # A repair may give a way on to those that had none.

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        counters = self.state.counters
        if self._capacity_has_changed:
            self._capacity_has_changed = False
            schedules = [each for each in (self.state.schedule, self._next) if each]
            counters.work_left -= self._renewal.follow_capacity(schedules)
        is_turn = self.state.schedule.program.status.is_settled or counters.slot % RENEWAL_TURN == 1
        if is_turn or self._cannot_wait():
            self._plan()
        if self._next is not None and (is_turn or not self._rehearsals):
            self._rehearse(self._next, self._scheduled(queues, arrivals))
        while not self._complete(self.state, self._scheduled(queues, arrivals), flow):
            self.state = self.state._replace(schedule=self._mended(self.state.schedule))
        counters.is_renewing = self._steps is not None or self._next is not None
        if self.model.has_copies:
            forwarding.add_copies(self.state, flow)

    def counters(self) -> dict[str, int]:
        counters = self.state.counters
        fallbacks, searches = int(counters.fallbacks), int(counters.searches)
        return {"fallbacks": fallbacks, "plans": self._renewal.plans, "searches": searches}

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
            "short": self._renewal.is_short,
        }

    def _plan(self) -> None:
        """Go on with a plan, as far as the slot allows."""
        counters = self.state.counters
        if counters.plan_due and self._steps is None and self._next is None:
            self._steps = self._renewal.plan(self.state.schedule, self._spare)
        try:
            while self._steps and (counters.work_left >= self._needed or self._cannot_wait()):
                work = next(self._steps) * (not self.model.has_copies)
                counters.work_left -= work
                self._needed = min(max(self._needed, KEPT + work), ALLOWANCE - KEPT // 8)
        except StopIteration as end:
            self._steps, self._next, self._rehearsals = None, end.value, 0
            self.state = self.state._replace(bookings=self._renewal.bookings)

    def _cannot_wait(self) -> bool:
        """Copies have no routes but the plan's, and the first plan's first step sets the values."""
        return self.model.has_copies or not self._renewal.plans

    def _rehearse(self, schedule: Schedule, queues: Floats) -> None:
        """Let the next schedule catch up with the packets, and take over once it has its routes."""
        if self.state.counters.work_left <= KEPT:
            return
        status, state = schedule.program.status, self.state._replace(schedule=schedule)
        while not (is_solved := self._prepare(state, queues, KEPT)) and status.is_full:
            state = state._replace(schedule=(schedule := with_more_room(schedule)))
        self._next = self._spare = schedule
        self._rehearsals += 1
        has_forecast = len(self.state.schedule.forecast.queue) > 0
        is_needed = self._rehearsals >= MAX_REHEARSALS or not has_forecast
        if status.has_stalled:
            self._next, self.state.counters.plan_due = None, True
            self.state.counters.fallbacks += 1
        elif is_solved and (schedule.progress.next_search or is_needed):
            self._next, self._spare, self.state = None, self.state.schedule, state

    def _mended(self, schedule: Schedule) -> Schedule:
        if schedule.program.status.is_full:
            return with_more_room(schedule)
        self.state.counters.fallbacks += 1
        self.state.counters.plan_due = True
        return self._renewal.begin(schedule)

    def _scheduled(self, queues: Floats, arrivals: Floats) -> Floats:
        """By queue: the packets that are not copies. Those are decided first."""
        if not self.model.has_copies:
            return queues
        forwarding.forward(self.state, queues, arrivals, np.full(len(self.state.present), np.nan))
        return self.state.bookings.scheduled

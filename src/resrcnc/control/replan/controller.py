"""The `replan` controller, and the Python side of its slots.

Most slots run wholly in the kernels of `slot.py`. Python makes the plans and the new schedules, and
spreads that work over as many slots as it takes to keep each one within its work budget.
"""

from typing import Any

import numpy as np

from resrcnc.arrays import Floats, as_indices, new_records, zero
from resrcnc.compiling import Typed
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import new_budget
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.replan import slot
from resrcnc.control.replan.accounts import STRICT
from resrcnc.control.replan.copies.sending import Copies
from resrcnc.control.replan.copies.slot import StateWithCopies, step_with_copies
from resrcnc.control.replan.forecast import MANY_SOURCES
from resrcnc.control.replan.renewal import Renewal
from resrcnc.control.replan.schedule import Schedule, with_more_room
from resrcnc.control.replan.state import Abandoned, Flight, ReplanState
from resrcnc.model.network import Model
from resrcnc.solvers.work import UNLIMITED, Steps

ALLOWANCE = 6_000_000
"""The work budget of one slot, about 6 ms. That is under half of the paper's 14 ms slot, because
the last step may overrun the budget and some cores are slower."""
KEPT = ALLOWANCE // 2
"""The part of the budget that planning must leave to the schedule that decides the slot."""
RENEWAL_TURN = 2
"""While that schedule is short of its optimum, planning goes on in only one slot of this many."""
MAX_REHEARSALS = 100
"""A new schedule takes over after this many slots, even if its first search has not ended."""
PATIENCE = 6
"""With a strict target and few sources, solving the schedule may take this many more budgets. The
peaks of a few sources do not even out, so a schedule that is cut short would miss packets."""
FLIGHTS = 16
"""The flights that can be tracked, for each source and slot of its lifetime. Packets beyond that
are found by scanning all queues."""


class Replan(CompiledController):
    """Plans at the measured rates, and schedules every packet afresh in each slot."""

    step = staticmethod(slot.step)
    honours = ("copies", "resend")
    _visits_every_arc = False
    state: ReplanState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        self._copies = Copies(model, self.capacity) if model.has_copies else None
        self._renewal = renewal = Renewal(model, self.capacity, self._copies)
        flights = FLIGHTS * int(renewal.moves.lifetime[renewal.sources].sum()) + 1024
        self.state = ReplanState(
            moves=renewal.moves,
            unit=renewal.unit,
            capacity=self._copies.room if self._copies else self.capacity,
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
            counters=renewal.counters,
        )
        self._spare = renewal.new_schedule()
        """A schedule that is not in use, whose memory the next one takes."""
        self._steps: Steps[Schedule] | None = None
        """The remaining steps of the plan that is being made."""
        self._next: Schedule | None = None
        """The new schedule, while it rehearses: it tracks the packets, but does not decide yet."""
        floats = np.zeros(1)
        self._step = Typed(self.chosen_step()).ready_for(self.chosen_state(), *4 * [floats])
        self._prepare = Typed(slot.prepare).ready_for(self.state, floats, KEPT)
        self._complete = Typed(slot.complete).ready_for(self.state, floats, floats)
        self._limit = Typed(slot.limit_this_slot)
        self._needed = KEPT
        """The work that a slot must have left to take a step of a plan, judged by the longest."""
        self._rehearsals, self._capacity_has_changed = 0, False
        self.state.counters.plan_due, self.state.counters.allowance = True, ALLOWANCE
        is_delicate = model.reliability.max() > STRICT and len(renewal.sources) <= MANY_SOURCES
        self.state.counters.patience = PATIENCE * ALLOWANCE if is_delicate else 0
        # Writing to these arrays now spares the first slots their page faults.
        zero(self.state.flights, self.state.watched, self.state.abandoned)
        zero(renewal.search.spent, renewal.search.visit)
        if any(each.resend for each in model.scenario.commodities):
            # No flight foresees the packets that a source sends again.
            self.expect_packets_anywhere(UNLIMITED)

    def chosen_step(self) -> Any:
        return step_with_copies if self._copies else slot.step

    def chosen_state(self) -> Any:
        return StateWithCopies(self._copies.bookings, self.state) if self._copies else self.state

    def expect_packets_anywhere(self, slots: int) -> None:
        counters = self.state.counters
        counters.scan_until = max(counters.scan_until, counters.slot + slots)

    def adapt(self) -> None:
        self.state.counters.plan_due = self._capacity_has_changed = True
        self.state.accounts.integral[:] = 0.0
        self.expect_packets_anywhere(1)  # A repair may give stranded packets a route again.
        if self._copies:
            self._copies.follow_capacity()

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        counters = self.state.counters
        if self._capacity_has_changed:
            self._capacity_has_changed = False
            schedules = [each for each in (self.state.schedule, self._next) if each]
            counters.work_left -= self._renewal.follow_capacity(schedules)
        is_turn = self.state.schedule.program.status.is_settled or counters.slot % RENEWAL_TURN == 1
        if is_turn or self._cannot_wait():
            self._plan()
        if self._copies:
            queues = self._copies.forward(queues, arrivals, counters)
        if self._next is not None and (is_turn or not self._rehearsals):
            self._rehearse(self._next, queues)
        while not self._send(queues, flow):
            self.state = self.state._replace(schedule=self._mended(self.state.schedule))
        counters.is_renewing = self._steps is not None or self._next is not None
        if self._copies:
            self._copies.add_flow(flow, self.runs)

    def counters(self) -> dict[str, int]:
        counters = self.state.counters
        fallbacks, searches = int(counters.fallbacks), int(counters.searches)
        return {"fallbacks": fallbacks, "plans": self._renewal.plans, "searches": searches}

    def learnt(self) -> Arrays:
        """Leave out the plan and the schedule, as a restored controller makes new ones."""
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
        """Begin or continue a plan, as far as the slot's work budget allows."""
        counters = self.state.counters
        if counters.plan_due and self._steps is None and self._next is None:
            self._steps = self._renewal.plan(self.state.schedule, self._spare)
        try:
            while self._steps and (counters.work_left >= self._needed or self._cannot_wait()):
                work = next(self._steps)
                if not self._copies:  # Their plan is made at once, outside the budget.
                    counters.work_left -= work
                    self._needed = min(max(self._needed, KEPT + work), ALLOWANCE - KEPT // 8)
        except StopIteration as end:
            self._steps, self._next, self._rehearsals = None, end.value, 0

    def _cannot_wait(self) -> bool:
        """Tell whether planning must go on in this slot, whatever it costs.

        Copies have no routes but the plan's, and no packet has a value before the first plan.
        """
        return self._copies is not None or not self._renewal.plans

    def _send(self, queues: Floats, flow: Floats) -> bool:
        """Run `slot.complete`, on the capacity that the copies have left."""
        if self._copies:
            self._limit(self.state)
        return bool(self._complete(self.state, queues, flow))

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

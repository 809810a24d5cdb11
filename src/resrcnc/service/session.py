"""The state of a live controller, and its answers to requests. Nothing here depends on HTTP.

Every method runs on one event loop. Each request is validated in full before it changes anything.
"""

import asyncio
import hashlib
import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.control.interface import Observation, without_secrets
from resrcnc.control.parts.memory import Arrays, copy_into
from resrcnc.control.registry import ControllerChoice
from resrcnc.errors import InadmissibleFlowError, InputError
from resrcnc.model.network import Model
from resrcnc.planning.export.building import build_tables
from resrcnc.service.advice import Meter, advise
from resrcnc.service.deciding import Decider, LateError
from resrcnc.service.messages import Advice, FieldError, Message, Report, SlotConflictError, Step
from resrcnc.service.reading import MAX_PACKETS, Condition, Reader
from resrcnc.service.shadow_queues import ShadowQueues, spread
from resrcnc.service.snapshots import Snapshot
from resrcnc.service.splits import SplitRatios, list_rules
from resrcnc.service.telemetry import Telemetry
from resrcnc.service.unmodelled_packets import UnmodelledRouter
from resrcnc.service.writing import Writer, compact

MAX_PLAYED = 1000
"""The most slots that are simulated for one report. A longer report has only its last ones run."""
REPORT_SECONDS = 10.0
"""The time budget of a whole report. If the budget of a step is longer, that applies instead."""
IDLE_SHARE = 1e-4
"""Routes are planned as if every stream had at least this share of the busiest one's rate."""
_ZERO_IF_EMPTY = ("offered", "deliveries")
"""The fields in which an empty list means zero packets, and so differs from a missing list."""


@dataclass(frozen=True)
class _Answered:
    """The last request and its answer, which are kept so that a retry gets the same answer."""

    slot: int
    request: tuple[str, Message] | str
    """The endpoint and the message or, after a restore from a snapshot, only their digest."""
    answer: bytes

    def digest(self) -> str:
        return self.request if isinstance(self.request, str) else _digest(*self.request)

    def is_for(self, route: str, message: Message) -> bool:
        """Return whether a request repeats this one. The slow digest is compared only if needed."""
        if (route, message) == self.request:
            return True
        if not isinstance(self.request, str) and _entries(message) != _entries(self.request[1]):
            return False
        return _digest(route, message) == self.digest()


class Session:
    """Drives one controller from requests, and checks each of its decisions.

    A decision may take `budget` seconds, after which the split ratios decide instead. `memory` is
    the number of slots over which rates and split ratios are averaged.
    """

    def __init__(
        self,
        choice: ControllerChoice,
        model: Model,
        *,
        budget: float,
        memory: int,
        telemetry: Telemetry | None = None,
    ) -> None:
        self.choice, self.model, self.budget = choice, without_secrets(model), budget
        self.telemetry = telemetry or Telemetry()
        self.reader, self.decider = Reader(self.model), Decider(choice, self.model)
        self.telemetry.watch(lambda: self.decider.counters)
        self._condition = self.reader.condition({})
        self._splits = SplitRatios(self.model, self._condition, memory)
        self._meter = Meter(self.model, memory)
        self._shadow, self._unmodelled = ShadowQueues(self.model), UnmodelledRouter(self.model)
        self._writer = Writer(self.model)
        self._last: _Answered | None = None
        self._turn, self._advising = asyncio.Lock(), asyncio.Lock()

    @property
    def slot(self) -> int | None:
        """The last slot that was answered, or None before the first."""
        return self._last.slot if self._last else None

    async def step(self, message: Step, received: float | None = None) -> bytes:
        """Decide one slot, and return its `Flows` as JSON.

        The time budget starts at `received`, which is a value of `time.perf_counter`.
        """
        slot, received = message["slot"], received or time.perf_counter()
        async with self._turn:
            condition, arrivals, offered, unplanned = self._read(message)
            backlog = self.reader.backlog(message.get("queues", ()), condition)
            deliveries = self.reader.deliveries(message.get("deliveries"))
            if earlier := self._earlier_answer("step", message):
                return earlier
            self._begin(slot, condition, unplanned)
            self._meter.record(np.minimum(offered, self.reader.ceiling))
            if self.model.scenario.whole_packets:
                arrivals = np.floor(arrivals)
            arrivals = np.minimum(arrivals, backlog.queues)
            observation = Observation(
                slot, backlog.queues, arrivals, condition.capacity, deliveries
            )
            flow, fell_back = await self._play(observation, received + self.budget)
            unmodelled = self._unmodelled.route(backlog.unmodelled, condition, self._shadow.used)
            answer = self._writer.flows(slot, flow, backlog.longer, unmodelled, fell_back)
            self._last = _Answered(slot, ("step", message), answer)
            self.telemetry.steps.inc()
            self.telemetry.slot.set(slot)
            self.telemetry.unmodelled.inc(sum(backlog.unmodelled.values()))
            self.telemetry.seconds.observe(time.perf_counter() - received)
            return answer

    async def report(self, message: Report) -> bytes:
        """Simulate the reported slots on the shadow queues, and return the `Ratios` as JSON."""
        if wants_ratios := message.get("ratios", True):
            self._refuse("Split ratios", "copies")
        last, ceiling = message["slot"], self.reader.ceiling
        async with self._turn:
            condition, arrivals, offered, unplanned = self._read(message)
            if earlier := self._earlier_answer("report", message):
                return earlier
            slots = message.get("slots", 1 if self.slot is None else last - self.slot)
            first = last - slots + 1
            if self.slot is not None and first <= self.slot:
                raise SlotConflictError(
                    f"The report covers slots {first} to {last}, but the slots up to {self.slot} "
                    "have already been answered."
                )
            self._begin(first, condition, unplanned)
            self._meter.record(np.minimum(offered / slots, ceiling), slots)
            answer = compact({"slot": last, "ratios": []}).encode()
            if wants_ratios:
                played = min(slots, MAX_PLAYED)
                total = np.minimum(np.minimum(arrivals / slots, ceiling) * played, MAX_PACKETS)
                deadline = time.perf_counter() + max(self.budget, REPORT_SECONDS)
                dealt = spread(total, played, self.model.scenario.whole_packets, seed=last)
                for slot, new in enumerate(dealt, start=last - played + 1):
                    seen = Observation(
                        max(slot, 0), self._shadow.queues + new, new, condition.capacity
                    )
                    await self._play(seen, deadline)
                answer = await self._ratios(last, None)
            self._last = _Answered(last, ("report", message), answer)
            self.telemetry.reports.inc()
            self.telemetry.slot.set(last)
            return answer

    async def ratios(self, node: str | None = None) -> bytes:
        """Return the current `Ratios` as JSON, for one node or for all."""
        self._refuse("Split ratios", "copies")
        if node is not None:
            self.reader.require_node(node, ("node",))
        return await self._ratios(self.slot, node)

    async def advice(self, margin: float) -> Advice:
        """Return admission advice.

        It is solved on another thread, so that steps go on meanwhile.
        """
        async with self._advising:
            question = self._condition, self._meter.rates(), margin, self.slot
            advice = await asyncio.to_thread(advise, self.model, *question)
        if advice["fallback"]:
            self.telemetry.fell_back("admission", slot=advice["slot"])
        return advice

    async def routes(self, max_routes: int | None, margin: float, backups: bool) -> dict[str, Any]:
        """Return explicit routes for switches. Like advice, they are solved on another thread."""
        async with self._advising:
            rates = self._meter.rates()
            # An idle source is planned for too, as it may start before the next plan.
            model = self.model.with_rates(np.maximum(rates, IDLE_SHARE * (rates.max() or 1.0)))
            capacity, slot = self._condition.capacity, self.slot
            tables = await asyncio.to_thread(
                build_tables, model, capacity, max_routes=max_routes, margin=margin, backups=backups
            )
        return {"slot": slot} | tables.to_json()

    async def snapshot(self) -> Snapshot | None:
        """Return the state between two requests, or None if none has been answered.

        Steps are held up only while the arrays are copied.
        """
        async with self._turn:
            if (last := self._last) is None:
                return None
            own = {name: array.copy() for name, array in self._arrays().items()}
            own["capacity"] = self._condition.capacity
            learnt = asyncio.wrap_future(self.decider.learnt())
        digest = await asyncio.to_thread(last.digest)
        return Snapshot(last.slot, digest, last.answer, own, await learnt)

    def restore(self, snapshot: Snapshot) -> None:
        """Resume from a snapshot. The session must not have answered a request yet."""
        capacity = self.model.resources.capacity.copy()
        copy_into({"capacity": capacity}, snapshot.service)
        self._adopt(self.reader.condition_of(capacity), snapshot.slot)
        copy_into(self._arrays(), snapshot.service)
        self.decider.restore(snapshot.controller)
        self._last = _Answered(snapshot.slot, snapshot.request, snapshot.answer)
        self.telemetry.slot.set(snapshot.slot)

    def close(self) -> None:
        self.decider.close()

    def _refuse(self, who: str, *keys: str) -> None:
        try:
            self.model.refuse_keys(who, *keys, advice="Ask for each slot's flows.")
        except InputError as error:
            raise FieldError((), str(error)) from None

    def _arrays(self) -> Arrays:
        return {
            "queues": self._shadow.queues,
            "split_sent": self._splits.sent,
            "split_held": self._splits.held,
            "split_usual": self._splits.usual,
            "offered_packets": self._meter.packets,
            "offered_slots": self._meter.slots,
        }

    def _read(self, message: Message) -> tuple[Condition, Floats, Floats, float]:
        """Return a message's condition, arrivals, offered packets and unplanned packets.

        The arrivals and offered packets are by queue. The last is the number that match no stream.
        """
        condition = self.reader.condition(message.get("down", {}))
        arrivals, unplanned = self.reader.arrivals(message.get("arrivals", ()), "arrivals")
        offered = arrivals
        if "offered" in message:
            offered, _ = self.reader.arrivals(message["offered"], "offered")
        return condition, arrivals, offered, unplanned

    def _earlier_answer(self, route: str, message: Message) -> bytes | None:
        slot, last = message["slot"], self._last
        if last is None or slot > last.slot:
            return None
        if slot < last.slot:
            raise SlotConflictError(f"Slot {slot} is past: slot {last.slot} has been answered.")
        if not last.is_for(route, message):
            raise SlotConflictError(f"Slot {slot} has been answered for a different request.")
        self.telemetry.retries.inc()
        return last.answer

    def _begin(self, slot: int, condition: Condition, unplanned: float) -> None:
        if unplanned:
            self.telemetry.unplanned.inc(unplanned)
            self.telemetry.warn("unplanned arrivals", "they match no stream", slot=slot)
        if self.slot is not None and slot > self.slot + 1:
            self.telemetry.skipped.inc(slot - self.slot - 1)
            self.telemetry.warn("gap", "slots were skipped", after=self.slot, slot=slot)
        if condition is not self._condition:
            self._adopt(condition, slot)

    def _adopt(self, condition: Condition, slot: int) -> None:
        if not np.array_equal(condition.capacity, self._condition.capacity):
            self._splits.adapt(condition)
            self._shadow.cut(condition.capacity)
            impaired = int((condition.capacity < self.model.resources.capacity).sum())
            self.telemetry.down.set(impaired)
            self.telemetry.note("capacity changed", slot=slot, impaired_resources=impaired)
        self._condition = condition

    async def _play(self, seen: Observation, deadline: float) -> tuple[Floats, bool]:
        """Decide a slot. Return the checked flow by arc, and whether the fallback made it."""
        try:
            flow = self._shadow.carry_out(seen, await self.decider.decide(seen, deadline))
        except LateError:
            self.telemetry.fell_back("late", slot=seen.slot)
        except Exception as error:  # Whatever went wrong, the network needs an answer.
            reason = "inadmissible" if isinstance(error, InadmissibleFlowError) else "error"
            self.telemetry.fell_back(reason, slot=seen.slot, error=str(error) or repr(error))
        else:
            self._splits.record(seen.queues, flow)
            return flow, False
        by_ratios = self._splits.follow(seen.queues, seen.capacity, seen.slot)
        return self._shadow.carry_out(seen, by_ratios), True

    async def _ratios(self, slot: int | None, node: str | None) -> bytes:
        shares, timely = self._splits.shares(), self._condition.timely

        def spell() -> bytes:
            rules = list_rules(self.model, shares, timely, node)
            return compact({"slot": slot, "ratios": rules}).encode()

        return await asyncio.to_thread(spell)


def _entries(message: Message) -> int:
    return sum(len(each) for each in message.values() if isinstance(each, list))


def _digest(route: str, message: Message) -> str:
    """Hash a request, ignoring the order of its entries and any empty list that means nothing."""

    def canonical(value: object) -> object:
        if isinstance(value, dict):
            parts = {key: canonical(each) for key, each in sorted(value.items())}
            return {k: v for k, v in parts.items() if v not in ([], {}) or k in _ZERO_IF_EMPTY}
        return sorted(map(canonical, value), key=repr) if isinstance(value, list) else value

    return hashlib.sha256(json.dumps([route, canonical(message)]).encode()).hexdigest()

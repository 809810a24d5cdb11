"""What is down in each slot of a trial, and what the controller has been told of it."""

import heapq
from collections.abc import Iterator

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.model.damage import Damage, damage_of, random_damages, scaled_capacity
from resrcnc.model.network import Model
from resrcnc.scenario import RandomFailures
from resrcnc.simulation.traffic import random_stream

FAILURES = 1
"""The `purpose` of this module's random streams. See `traffic.random_stream`."""
NEVER = 2**62
_TRUE, _KNOWN = range(2)


class Conditions:
    """Follows the outages and the random failures. Nothing that a controller does affects them.

    News of a failure or a repair reaches the controller after the detection delay.
    """

    def __init__(self, model: Model, seed: int, trial: int) -> None:
        self._model = model
        self._damages: list[tuple[Damage, Integers, int, Iterator[int]]] = []
        self._active: tuple[set[int], set[int]] = (set(), set())
        self._events: list[tuple[int, int, int]] = []
        scenario = model.scenario
        for outage in scenario.outages:
            own = outage.detection_delay
            slots = iter([outage.at] if outage.until is None else [outage.at, outage.until])
            self._add(
                damage_of(scenario, outage), scenario.detection_delay if own is None else own, slots
            )
        for index, (damage, times) in enumerate(random_damages(scenario)):
            random = random_stream(seed, trial, FAILURES, index)
            self._add(damage, scenario.detection_delay, _random_changes(times, random))

    @property
    def next_change(self) -> int:
        """The first slot in which something fails, is repaired, or becomes known."""
        return self._events[0][0] if self._events else NEVER

    def advance(self, slot: int) -> bool:
        """Take in the changes up to and including this slot, and tell whether there were any."""
        changed = self.next_change <= slot
        while self.next_change <= slot:
            when, view, index = heapq.heappop(self._events)
            self._active[view].symmetric_difference_update({index})
            if view == _TRUE:
                _, _, delay, slots = self._damages[index]
                heapq.heappush(self._events, (when + delay, _KNOWN, index))
                self._schedule(index, slots)
        return changed

    def capacity(self, *, known: bool) -> Floats:
        """Return the true capacity by resource or, if `known`, what the controller believes."""
        share = np.ones(len(self._model.resources))
        for index in self._active[_KNOWN if known else _TRUE]:
            damage, resources, _, _ = self._damages[index]
            share[resources] = np.minimum(share[resources], damage.remaining)
        return scaled_capacity(self._model, share)

    def detection_delays(self) -> Integers:
        """Return, by resource, the slots until a loss there becomes known. Each is at least 1."""
        delays = np.full(len(self._model.resources), NEVER // 2)
        for _, resources, delay, _ in (self._damages[index] for index in self._active[_TRUE]):
            delays[resources] = np.minimum(delays[resources], max(delay, 1))
        return delays

    def down_nodes(self) -> Flags:
        """Return, by node, whether it has failed completely."""
        down = np.zeros(len(self._model.node_names), dtype=bool)
        for damage, *_ in (self._damages[index] for index in self._active[_TRUE]):
            if not damage.remaining:
                down[[self._model.node_numbers[name] for name in damage.nodes]] = True
        return down

    def _add(self, damage: Damage, delay: int, slots: Iterator[int]) -> None:
        """Add a damage. `slots` yields the slots in which it begins and ends, alternately."""
        self._damages.append((damage, damage.resources(self._model), delay, slots))
        self._schedule(len(self._damages) - 1, slots)

    def _schedule(self, index: int, slots: Iterator[int]) -> None:
        if (slot := next(slots, None)) is not None:
            heapq.heappush(self._events, (slot, _TRUE, index))


def _random_changes(times: RandomFailures, random: np.random.Generator) -> Iterator[int]:
    """Yield the slots of failures and repairs in turn, with geometric times between them.

    A run starts in the steady state, so it may start with a failure at slot 0.
    """
    slot = 0 if random.random() < times.unavailability else int(random.geometric(1 / times.mtbf))
    while True:
        yield slot
        slot += int(random.geometric(1 / times.mttr))
        yield slot
        slot += int(random.geometric(1 / times.mtbf))

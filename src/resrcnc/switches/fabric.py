"""Drive all the switches together: see what is down and what arrives, and replace routes live."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from resrcnc.routing.table_form import Ingress, TableRoute
from resrcnc.scenario import Scenario
from resrcnc.switches import ofctl
from resrcnc.switches.inventory import Inventory
from resrcnc.switches.ofctl import Reading, SwitchError
from resrcnc.switches.rules import GENERATIONS, write_rules

Result = TypeVar("Result")
MAX_THREADS = 16
WINDOW, MIN_WINDOW = 5.0, 1.5
"""Seconds over which rates are measured. A switch's counters lag by up to half a second."""
MIN_DRAIN = 2.0
"""Seconds for which old routes are kept after the deadline of their last packet."""
_NO_CPU = 1e-6
"""The share of its CPUs that a node is said to keep when a function's port is down. A share of 0
would mean that the whole node is down, links and all."""


class Fabric:
    """The switches of an inventory. The other methods use what the last call of `read` saw."""

    def __init__(self, scenario: Scenario, inventory: Inventory) -> None:
        self._scenario, self._inventory = scenario, inventory
        self.readings: dict[str, Reading] = {}
        """By node: what each switch that answered has reported."""
        self.errors: dict[str, str] = {}
        """By node: why each of the other switches did not answer."""
        self._drain = MIN_DRAIN + scenario.slot * max(each.lifetime for each in inventory.matches)
        self._generation, self._installed_on = -1, set[str]()
        self._last_used: dict[int, float] = {}
        self._counters: dict[Ingress, int] = {}
        self._totals: deque[tuple[float, dict[Ingress, int]]] = deque()

    def read(self) -> None:
        """Ask every switch for its ports and counters."""

        def attempt(node: str, bridge: str) -> Reading | str:
            try:
                return ofctl.read_switch(bridge)
            except SwitchError as error:
                return str(error)

        found = self._on(self._inventory.switches, attempt)
        self.readings = {node: each for node, each in found.items() if isinstance(each, Reading)}
        self.errors = {node: each for node, each in found.items() if isinstance(each, str)}
        now = time.monotonic()
        for reading in self.readings.values():
            self._last_used = dict.fromkeys(reading.generations, now) | self._last_used
            self._last_used |= dict.fromkeys(reading.entering, now)
        self._count(now)

    def down(self) -> dict[str, Any]:
        """Return what is down, in the service's form. A silent switch counts as a dead node."""
        switches = self._inventory.switches
        links = {
            (min(node, other), max(node, other))
            for node, reading in self.readings.items()
            for other, port in switches[node].links.items()
            if port not in reading.live_ports
        }
        idle = [
            node
            for node, reading in self.readings.items()
            if not reading.live_ports.issuperset(switches[node].functions.values())
        ]
        degraded = [{"nodes": idle, "remaining": _NO_CPU}] if idle else []
        return {"nodes": list(self.errors), "links": sorted(map(list, links)), "degraded": degraded}

    def unmanaged(self) -> list[str]:
        """Return the switches that do not answer but may still be forwarding."""

        def seems_alive(node: str) -> bool:
            switches = self._inventory.switches
            asked = [each for each in switches[node].links if each in self.readings]
            return any(
                switches[each].links[node] in self.readings[each].live_ports for each in asked
            )

        return [node for node in self.errors if not self.readings or seems_alive(node)]

    def rates(self) -> dict[Ingress, float] | None:
        """Return each ingress's measured rate in packets a slot, or None if it is too early."""
        (start, before), (end, after) = self._totals[0], self._totals[-1]
        if end - start < MIN_WINDOW:
            return None
        unit = 8 / self._scenario.packet * self._scenario.slot / (end - start)
        return {each: (after[each] - before[each]) * unit for each in after}

    def is_current(self) -> bool:
        """Tell whether every switch that answers has the latest routes, and uses no others."""
        return all(
            node in self._installed_on
            and self._generation in reading.generations
            and reading.entering <= {self._generation}
            for node, reading in self.readings.items()
        )

    def install(self, routes: Sequence[TableRoute]) -> None:
        """Load the new routes into every switch, and only then move the traffic onto them.

        A packet keeps the generation of labels that it entered with. It therefore meets only old
        rules or only new ones, even if the installation is interrupted.
        """
        held = {each for reading in self.readings.values() for each in reading.generations}
        free = [each for each in range(GENERATIONS) if each not in held]
        if not free:
            raise SwitchError("The switches still need all their labels for earlier routes.")
        generation = min(free, key=lambda each: self._last_used.get(each, -1.0))
        rules = write_rules(self._scenario, self._inventory, routes, generation)
        self._last_used[generation] = time.monotonic()
        self._on(self.readings, lambda node, bridge: ofctl.add_routes(bridge, rules[node]))
        try:
            self._on(
                self.readings,
                lambda node, bridge: ofctl.switch_over(
                    bridge, rules[node], self.readings[node].entering
                ),
            )
        finally:
            used = {each for reading in self.readings.values() for each in reading.entering}
            self._last_used |= dict.fromkeys(used, time.monotonic())
        self._generation, self._installed_on = generation, set(self.readings)

    def remove_unused(self) -> None:
        """Remove the routes on which no packet can be under way any more."""
        now = time.monotonic()
        used = {each for reading in self.readings.values() for each in reading.entering}
        old = {each for each, last in self._last_used.items() if now - last > self._drain}
        old -= {self._generation, *used}
        nodes = [node for node, reading in self.readings.items() if reading.generations & old]
        self._on(nodes, lambda node, bridge: ofctl.remove_routes(bridge, old))

    def _count(self, now: float) -> None:
        totals = dict(self._totals[-1][1] if self._totals else {})
        for number, ingress in enumerate(self._inventory.matches):
            totals.setdefault(ingress, 0)
            reading = self.readings.get(ingress.source)
            if reading and (count := reading.arrived.get(number)) is not None:
                totals[ingress] += max(count - self._counters.get(ingress, count), 0)
                self._counters[ingress] = count
        if not self._counters:  # No switch has a rule that counts yet.
            self._totals.clear()
        self._totals.append((now, totals))
        while len(self._totals) > 2 and now - self._totals[1][0] >= WINDOW:
            self._totals.popleft()

    def _on(self, nodes: Iterable[str], act: Callable[[str, str], Result]) -> dict[str, Result]:
        """Call `act` with each node and its bridge, in parallel."""
        switches = self._inventory.switches
        with ThreadPoolExecutor(MAX_THREADS) as pool:
            started = {node: pool.submit(act, node, switches[node].bridge) for node in nodes}
        return {node: future.result() for node, future in started.items()}

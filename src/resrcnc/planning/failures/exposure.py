"""What a failure destroys before anyone has reacted, if traffic is on the intact plan's routes.

Three kinds of packet are lost: those on the failed parts, those sent into them until the failure is
detected, and those that are by then too far along to go another way. Times count from the slot of
the failure. We assume that packets do not queue, and that their new routes have room.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate
from math import ceil
from typing import Any

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.routes import first_tries
from resrcnc.routing.reach import can_deliver
from resrcnc.routing.route import Route


@dataclass(frozen=True)
class Interruption:
    """What a failure does to one commodity whose source and destination are still up."""

    commodity: str
    packets_lost: float
    """The mean number of source packets that are lost."""
    gap: int
    """The longest stretch with no packet on time, in slots from its first deadline to its last. It
    is the worst case over the moment of the failure."""
    survival_time: int | None

    @property
    def is_too_long(self) -> bool:
        return self.survival_time is not None and self.gap > self.survival_time

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"too_long": self.is_too_long}


class Exposure:
    """Tells what failures do to the intact network's least-cost routes, as `plan` shows them."""

    def __init__(self, solver: StaticSolver, load: float) -> None:
        self._packets = solver.direct_routes(solver.intact, load)
        self._model, self._pool = solver.model, solver.pool
        self._used = self._pool.usage(self._packets)
        owner = self._pool.commodity[self._pool.source[: len(self._packets)]]
        carries = self._packets > 1e-9 * load * self._model.commodity_rate[owner]
        self._routes = {
            column: first_tries(self._pool, column).routes
            for column in np.flatnonzero(carries).tolist()
        }
        self._of_commodity: dict[int, list[int]] = defaultdict(list)
        self._on_resource: dict[int, set[int]] = defaultdict(set)
        for column, routes in self._routes.items():
            self._of_commodity[int(owner[column])].append(column)
            for hop in (hop for route in routes for hop in route.hops):
                self._on_resource[hop.resource].add(int(owner[column]))

    def interruptions(self, failure: Failure, capacity: Floats) -> tuple[Interruption, ...]:
        """Describe each commodity that loses packets. `capacity` is what the failure leaves."""
        model, pool, found = self._model, self._pool, []
        taken = 1 - ratio(np.minimum(capacity, self._used), self._used, 1.0)
        taken[taken < 1e-9] = 0.0
        hit = {each for r in np.flatnonzero(taken).tolist() for each in self._on_resource[r]}
        delay = failure.detection_delay
        delay = model.scenario.detection_delay if delay is None else delay
        timely = can_deliver(model, capacity) if hit else np.zeros(0, bool)
        down = {model.node_numbers[name] for name in failure.nodes}
        for index in sorted(hit):
            commodity, lost, silent = model.scenario.commodities[index], 0.0, []
            if commodity.destination in failure.nodes:
                continue
            for column in self._of_commodity[index]:
                source = int(pool.sources[pool.source[column]])
                if model.queues.node[source] in down:
                    continue
                first, *others = (
                    self._losses(route, taken, down, timely, delay, commodity.resend)
                    for route in self._routes[column]
                )
                shares = {b: min([s, *(o.get(b, 0.0) for o in others)]) for b, s in first.items()}
                lost += self._packets[column] * sum(shares.values())
                lifetime = int(model.queues.lifetime[source])
                silent.append({born + lifetime for born, share in shares.items() if share == 1})
            if lost > 0:
                gap = _longest_run(set.intersection(*silent))
                if gap and len(commodity.arrivals) == 1:
                    period = max(commodity.arrivals[0].period, 1.0)
                    gap = min(gap, ceil((ceil(gap / period) - 1) * period) + 1)
                lost = float(f"{lost:.9g}")
                found.append(Interruption(commodity.name, lost, gap, commodity.survival_time))
        return tuple(found)

    def _losses(
        self, route: Route, taken: Floats, down: set[int], timely: Flags, delay: int, resends: bool
    ) -> dict[int, float]:
        """Return the share of a route's packets that is lost, by their slot of arrival.

        taken: by resource, the share of its traffic that the failure destroys.
        down: the nodes that have failed.
        timely: by queue, whether a packet can still be on time after the failure.
        delay: the slots until the failure is detected.
        """
        lost: dict[int, float] = {}
        back_at_source: dict[int, int] = {}
        ages = accumulate((hop.slots for hop in route.hops), initial=0)
        hops, nodes = list(zip(route.hops, ages, strict=False)), self._model.queues.node
        for hop, age in reversed(hops):
            if not (share := float(taken[hop.resource])):
                continue
            # A part that only loses capacity still delivers what is already on it.
            first = 1 - hop.slots if share == 1 else 0
            last = max(delay - 1, 0 if nodes[hop.queue] in down else -1)
            for sent in range(first, last + 1):
                lost[sent - age] = max(share, lost.get(sent - age, 0.0))
                back_at_source[sent - age] = max(sent, 0) + max(delay, 1)
        if resends:
            for born, slot in back_at_source.items():
                if slot - born < route.lifetime and timely[route.queue - (slot - born)]:
                    lost[born] = 0.0
        earlier = 0
        for hop, age in hops:
            if nodes[hop.queue] in down:
                break
            if not timely[hop.queue]:
                lost |= dict.fromkeys(range(delay - age, delay - earlier), 1.0)
            if taken[hop.resource] == 1:
                break
            earlier = age
        return lost


def _longest_run(slots: set[int]) -> int:
    longest = run = 0
    for slot in sorted(slots):
        run = run + 1 if slot - 1 in slots else 1
        longest = max(longest, run)
    return longest

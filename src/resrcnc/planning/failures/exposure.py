"""What a failure takes before anyone has reacted, if traffic is on the intact plan's routes.

That is what is on the failed parts, what is sent into them until they are known to be down, and
what is then too far along to go another way. Times count from the slot of the failure. Packets are
taken not to queue, and to find room on their new routes.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.routing.reach import can_deliver


@dataclass(frozen=True)
class Interruption:
    """Of one commodity, whose source and destination still stand."""

    commodity: str
    packets_lost: float
    """Source packets, on average."""
    gap: int
    """Slots from the first to the last deadline of a stretch with no packet on time, at worst."""
    survival_time: int | None

    @property
    def is_too_long(self) -> bool:
        return self.survival_time is not None and self.gap > self.survival_time

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"too_long": self.is_too_long}


class _Hop(NamedTuple):
    age: int
    """That of a packet which is sent on it."""
    slots: int
    queue: int
    resource: int


class Exposure:
    """The least-cost routes of the intact network at a load, as `plan` shows them."""

    def __init__(self, solver: StaticSolver, load: float) -> None:
        self._packets = solver.direct_routes(solver.intact, load)
        self._model, self._pool = solver.model, solver.pool
        self._used = self._pool.usage(self._packets)
        owner = self._pool.commodity[self._pool.source[: len(self._packets)]]
        carries = self._packets > 1e-9 * load * self._model.commodity_rate[owner]
        self._routes = {each: self._follow(each) for each in np.flatnonzero(carries).tolist()}
        self._of_commodity: dict[int, list[int]] = defaultdict(list)
        self._on_resource: dict[int, set[int]] = defaultdict(set)
        for column, routes in self._routes.items():
            self._of_commodity[int(owner[column])].append(column)
            for hop in (hop for route in routes for hop in route):
                self._on_resource[hop.resource].add(int(owner[column]))

    def interruptions(self, failure: Failure, capacity: Floats) -> tuple[Interruption, ...]:
        """Of the commodities that lose something. `capacity` is what the failure leaves."""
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
                    self._losses(
                        route, taken, down, timely, delay, source * commodity.resend or None
                    )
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
        self,
        route: list[_Hop],
        taken: Floats,
        down: set[int],
        timely: Flags,
        delay: int,
        resent_at: int | None,
    ) -> dict[int, float]:
        """By the slot of their arrival at the source: the share of the packets that is lost."""
        lost: dict[int, float] = {}
        back: dict[int, int] = {}
        nodes = self._model.queues.node
        for hop in reversed(route):
            if not (share := float(taken[hop.resource])):
                continue
            last = max(delay - 1, 0 if nodes[hop.queue] in down else -1)
            for sent in range((1 - hop.slots) * (share == 1), last + 1):
                lost[sent - hop.age] = max(share, lost.get(sent - hop.age, 0.0))
                back[sent - hop.age] = max(sent, 0) + max(delay, 1)
        for born, slot in back.items():
            if resent_at is not None and slot - born < self._model.queues.lifetime[resent_at]:
                lost[born] *= not timely[resent_at - (slot - born)]
        earlier = 0
        for hop in route:
            if nodes[hop.queue] in down:
                break
            if not timely[hop.queue]:
                lost |= dict.fromkeys(range(delay - hop.age, delay - earlier), 1.0)
            if taken[hop.resource] == 1:
                break
            earlier = hop.age
        return lost

    def _follow(self, column: int) -> list[list[_Hop]]:
        """The hops of each copy, if none is lost."""
        pool, edges, start = self._pool, self._pool.edges, self._model.vertices.start
        source = pool.sources[[pool.source[column]]]
        entrance = int(self._model.vertices.of_queue(source)[0])
        own = pool.move[slice(*np.searchsorted(pool.column, [column, column + 1]))]
        routes = []
        for arcs in pool.bundles[column].routes if column in pool.bundles else [own]:
            used = np.searchsorted(edges.first, arcs, side="right") - 1
            lifetimes = np.array(arcs) - edges.first[used] + edges.lowest[used]
            steps = sorted(zip(lifetimes.tolist(), used.tolist(), strict=True), reverse=True)
            vertex, lifetime, route, age = entrance, int(source[0] - start[entrance]), [], 0
            # Of a policy's steps from a vertex, a first try takes the one that needs most time.
            for needed, edge in steps:
                if edges.tail[edge] == vertex and needed <= lifetime - age:
                    slots, queue = int(edges.delay[edge]), int(start[vertex]) + lifetime - age
                    route.append(_Hop(age, slots, queue, int(edges.resource[edge])))
                    vertex, age = int(edges.head[edge]), age + slots
            routes.append(route)
        return routes


def _longest_run(slots: set[int]) -> int:
    longest = run = 0
    for slot in sorted(slots):
        run = run + 1 if slot - 1 in slots else 1
        longest = max(longest, run)
    return longest

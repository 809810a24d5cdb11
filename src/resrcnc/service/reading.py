"""Turn the names and counts in a request into the arrays of a model.

A *place* is a commodity, node, stage and member: the names by which a request refers to a vertex.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.errors import suggest
from resrcnc.model.damage import Damage, capacity_under
from resrcnc.model.network import Model
from resrcnc.routing.reach import can_deliver
from resrcnc.service.labels import member_numbers
from resrcnc.service.messages import Degraded, Delivery, Down, FieldError, Location

MAX_PACKETS = 1e15
"""Larger counts are cut to this, so that sums stay finite and whole numbers stay exact."""
MAX_SLOTS_OF_WORK = 1000
"""A queue's count is cut to what its commodity's highest-capacity arc carries in this many
slots."""
MAX_REPEATS = 10
"""A request's `down` may have this many entries for each node and link of the scenario."""


class Cohort(NamedTuple):
    """The key of a set of packets that share a place and a lifetime."""

    commodity: str
    node: str
    stage: int
    lifetime: int
    member: int = 0


@dataclass(frozen=True, eq=False)
class Condition:
    """The state of the network: its capacities, and the queues that have a timely route."""

    capacity: Floats
    """By resource: the capacity that is left."""
    timely: Flags
    """By queue: whether a packet in it can still be on time."""


@dataclass(frozen=True, eq=False)
class Backlog:
    """The reported packets, without those that have reached their destination or expired."""

    queues: Floats
    """By queue: its packets. Lifetimes too long for the model count in the place's last queue."""
    longer: dict[int, list[tuple[int, float]]]
    """For each queue that holds such longer lifetimes: pairs of a true lifetime and its packets,
    with the shortest lifetime first."""
    unmodelled: dict[Cohort, float]
    """Packets for which the model has no queue or no route, though the real network may have
    one."""


class Reader:
    """Validates the fields of requests against a model, and converts them to arrays."""

    def __init__(self, model: Model) -> None:
        self._model, scenario, vertices = model, model.scenario, model.vertices
        self._stages = {each.name: len(scenario.functions(each)) for each in scenario.commodities}
        self._links = {frozenset((link.source, link.target)) for link in scenario.network.links}
        self._places: dict[tuple[str, str, int, int], tuple[int, int]] = {}
        """By place: its queue of lifetime 0, and its longest lifetime."""
        members = member_numbers(model)
        for vertex in np.flatnonzero(~vertices.is_destination):
            first, end = vertices.start[vertex : vertex + 2].tolist()
            commodity = model.commodity_names[vertices.commodity[vertex]]
            node, stage = model.node_names[vertices.node[vertex]], int(vertices.stage[vertex])
            self._places[commodity, node, stage, int(members[vertex])] = first, end - first - 1
        self._entrances = {*model.streams.queue.tolist(), *model.members.queue.tolist()}
        self._most_members = dict.fromkeys(self._stages, 0)
        self._senders: dict[tuple[str, str, int], dict[int, list[int]]] = {}
        """By source place and lifetime: the members to which new packets without a label are
        offered."""
        first_streams: dict[tuple[object, int], int] = {}
        for stream, queue in zip(model.members.stream, model.members.queue, strict=True):
            if number := int(members[model.queues.vertex[queue]]):
                commodity = model.commodity_names[model.queues.commodity[queue]]
                place = commodity, model.node_names[model.queues.node[queue]], 0
                lifetime, self._most_members[commodity] = int(model.queues.lifetime[queue]), number
                if first_streams.setdefault((place, lifetime), stream) == stream:
                    self._senders.setdefault(place, {}).setdefault(lifetime, []).append(number)
        self.ceiling = _ceiling(model)
        """By queue: the cap on its count. Without it, one absurd count would leave the controller
        with a deficit that it could never make up."""
        ends = np.flatnonzero(vertices.is_destination)
        ends = ends[np.unique(vertices.commodity[ends], return_index=True)[1]]
        self._most_delivered = self.ceiling[vertices.start[ends]] * vertices.worth[ends]
        self._down: Down = {}
        self._condition = self.condition_of(model.resources.capacity)

    def condition(self, down: Down) -> Condition:
        """Return the condition for a request's `down`.

        An unchanged `down` gives the same object.
        """
        if down != self._down:
            self._require_few(down)
            damages = [self._damage(down, ("down",), 0.0)]
            for index, each in enumerate(down.get("degraded", ())):
                damages.append(self._damage(each, ("down", "degraded", index), each["remaining"]))
            self._condition = self.condition_of(capacity_under(self._model, damages))
            self._down = down
        return self._condition

    def condition_of(self, capacity: Floats) -> Condition:
        """Return the condition for these capacities, which are by resource."""
        return Condition(capacity, can_deliver(self._model, capacity))

    def arrivals(self, entries: Iterable[Mapping[str, Any]], field: str) -> tuple[Floats, float]:
        """Return the arrivals by queue, and the number of packets that match no stream.

        Packets for which the model has no queue are left out of the array.
        """
        packets, unplanned = np.zeros(len(self.ceiling)), 0.0
        for cohort, count in self._totals(entries, field).items():
            first, longest = self._places.get(cohort[:3] + cohort[4:], (0, 0))
            if lifetime := min(cohort[3], longest):
                packets[first + lifetime] += count
            if not lifetime or first + lifetime not in self._entrances:
                unplanned += count
        return packets, unplanned

    def backlog(self, entries: Iterable[Mapping[str, Any]], condition: Condition) -> Backlog:
        """Convert a request's `queues` to a `Backlog`."""
        queues, whole = np.zeros(len(self.ceiling)), self._model.scenario.whole_packets
        longer: dict[int, list[tuple[int, float]]] = {}
        unmodelled = {}
        for cohort, count in self._totals(entries, "queues").items():
            (first, longest), lifetime = (
                self._places.get(cohort[:3] + cohort[4:], (0, 0)),
                cohort[3],
            )
            count = count // 1 if whole else count
            if not (lifetime and count):
                continue
            if lifetime <= longest:
                queues[first + lifetime] = count
            elif longest and condition.timely[first + longest]:
                longer.setdefault(first + longest, []).append((lifetime, count))
            else:
                unmodelled[Cohort(*cohort)] = count
        for queue, cohorts in longer.items():
            cohorts.append((int(self._model.queues.lifetime[queue]), float(queues[queue])))
            cohorts.sort()
            queues[queue] = sum(count for _, count in cohorts)
        return Backlog(np.minimum(queues, self.ceiling), longer, unmodelled)

    def deliveries(self, entries: Iterable[Delivery] | None) -> Floats | None:
        """Return the source packets delivered, by commodity, or None if they are not reported."""
        if entries is None:
            return None
        totals = dict.fromkeys(self._model.commodity_names, 0.0)
        for index, entry in enumerate(entries):
            if (name := entry["commodity"]) not in totals:
                raise _unknown(("deliveries", index, "commodity"), "commodity", name, totals)
            totals[name] += entry["packets"]
        packets: Floats = np.minimum(list(totals.values()), self._most_delivered)
        return packets

    def require_node(self, name: str, location: Location) -> None:
        """Raise a `FieldError` at `location` if the scenario has no node of this name."""
        if name not in self._model.node_numbers:
            raise _unknown(location, "node", name, self._model.node_names)

    def _totals(
        self, entries: Iterable[Mapping[str, Any]], field: str
    ) -> dict[tuple[str, str, int, int, int], float]:
        totals: dict[tuple[str, str, int, int, int], float] = {}
        for index, entry in enumerate(entries):
            name, node, stage = entry["commodity"], entry["node"], entry.get("stage", 0)
            lifetime, members = entry["lifetime"], [entry.get("member", 0)]
            if (name, node, stage, members[0]) not in self._places:
                self._require_place(Cohort(name, node, stage, lifetime, *members), (field, index))
                offered = {} if members[0] else self._senders.get((name, node, stage), {})
                members = offered.get(
                    max((n for n in offered if n <= lifetime), default=0), members
                )
            for member in members:
                cohort = name, node, stage, lifetime, member
                totals[cohort] = min(totals.get(cohort, 0.0) + entry["packets"], MAX_PACKETS)
        return totals

    def _require_place(self, cohort: Cohort, location: Location) -> None:
        if cohort.commodity not in self._stages:
            raise _unknown((*location, "commodity"), "commodity", cohort.commodity, self._stages)
        self.require_node(cohort.node, (*location, "node"))
        if cohort.stage > (last := self._stages[cohort.commodity]):
            raise FieldError(
                (*location, "stage"),
                f"The last stage of {cohort.commodity!r} is {last}, found {cohort.stage}.",
            )
        if cohort.member > (last := self._most_members[cohort.commodity]):
            cause = f"{cohort.commodity!r} has {last or 'no'} members, found {cohort.member}."
            raise FieldError((*location, "member"), cause)

    def _require_few(self, down: Down) -> None:
        most = MAX_REPEATS * (len(self._model.node_names) + len(self._links))
        entries = len(degraded := down.get("degraded", []))
        parts: list[Down | Degraded] = [down, *degraded[:most]]
        entries += sum(len(each.get("nodes", ())) + len(each.get("links", ())) for each in parts)
        if entries > most:
            cause = f"`down` has over {most} entries. List each node and link once."
            raise FieldError(("down",), cause)

    def _damage(self, parts: Down | Degraded, location: Location, remaining: float) -> Damage:
        nodes, links = parts.get("nodes", []), parts.get("links", [])
        for index, node in enumerate(nodes):
            self.require_node(node, (*location, "nodes", index))
        for index, link in enumerate(links):
            for end, node in enumerate(link):
                self.require_node(node, (*location, "links", index, end))
            if frozenset(link) not in self._links:
                cause = f"There is no link between {link[0]!r} and {link[1]!r}."
                raise FieldError((*location, "links", index), cause)
        pairs = {(one, other) for one, other in links}
        return Damage(tuple(set(nodes)), tuple(pairs), remaining)


def _unknown(location: Location, kind: str, name: str, known: Iterable[str]) -> FieldError:
    name = name[:100]
    return FieldError(location, f"There is no {kind} called {name!r}. {suggest(name, known)}")


def _ceiling(model: Model) -> Floats:
    arcs, queues = model.arcs, model.queues
    per_slot = ratio(model.resources.capacity[arcs.resource], arcs.usage) * queues.worth[arcs.queue]
    widest = np.zeros(len(model.commodity_names))
    np.maximum.at(widest, arcs.commodity, per_slot)
    widest[widest == 0] = MAX_PACKETS  # All its arcs are functions that need no CPU.
    packets: Floats = MAX_SLOTS_OF_WORK * np.maximum(widest, 1.0)[queues.commodity] / queues.worth
    return np.ceil(np.minimum(packets, MAX_PACKETS))

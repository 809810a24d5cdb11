"""A route as switches are given it: the entries of `routes.json`, and the labels of their hops.

Everything here is in the scenario's own names, so that a switch's agent can read it with no model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from pydantic import TypeAdapter, ValidationError

from resrcnc.errors import InputError, newer_format
from resrcnc.model.network import Model
from resrcnc.routing.route import Route

FORMAT = 1
WEIGHTS = 256
"""A source's traffic is split into this many parts, the most that Open vSwitch's hash gives."""


class Ingress(NamedTuple):
    """Traffic that enters at one switch, which must tell it from all other traffic."""

    commodity: str
    source: str
    lifetime: int

    @classmethod
    def of(cls, model: Model, queue: int) -> Self:
        """Name the traffic that arrives in a queue."""
        queues = model.queues
        commodity, source = queues.commodity[queue], queues.node[queue]
        return cls(
            model.commodity_names[commodity], model.node_names[source], int(queues.lifetime[queue])
        )

    def __str__(self) -> str:
        return f"{self.commodity} from {self.source} with a lifetime of {self.lifetime}"


@dataclass(frozen=True)
class Backup:
    """The way that a packet takes if its route's hop from `steps[at]` is down.

    `steps` and `slots` count from the source, and the steps up to `at` are those of the route.
    """

    at: int
    steps: tuple[str, ...]
    slots: int


@dataclass(frozen=True)
class TableRoute:
    commodity: str
    gbps: float
    """The traffic that the plan sends this way, counted at the source."""
    steps: tuple[str, ...]
    """The nodes from source to destination. A node is repeated for each function that it runs."""
    backups: tuple[Backup, ...]
    lifetime: int
    slots: int
    """The time that the route takes if no packet waits."""
    weight: int
    """The route's part of its ingress's traffic, out of WEIGHTS. What no route takes is dropped."""
    bundle: int
    """Routes with the same number carry copies of the same packets."""
    copy: int
    """Which of the bundle's copies the route carries, from 0 up."""

    @classmethod
    def of(
        cls,
        model: Model,
        route: Route,
        detours: Mapping[int, Route],
        *,
        gbps: float,
        weight: int,
        bundle: int,
        copy: int,
    ) -> Self:
        """Write a route in the scenario's names. `detours` holds the way around each arc."""
        backups = []
        for at, arc in enumerate(route.arcs):
            if arc in detours:
                way = route.diverted(at, detours[arc])
                backups.append(Backup(at, way.nodes(model), way.slots))
        commodity, steps = Ingress.of(model, route.queue).commodity, route.nodes(model)
        times = route.lifetime, route.slots
        return cls(commodity, gbps, steps, tuple(backups), *times, weight, bundle, copy)

    @property
    def ingress(self) -> Ingress:
        return Ingress(self.commodity, self.steps[0], self.lifetime)

    @property
    def unprotected(self) -> list[int]:
        """The positions in `steps` whose next hop has no backup."""
        return sorted(set(range(len(self.steps) - 1)) - {each.at for each in self.backups})


class Label(NamedTuple):
    """One entry of a switch's table: the packets of one route that have come to `steps[at]`.

    An entry's number is its place in `list_labels`. It passes its packets on to the entry with the
    next number, unless it is at the last of its steps.
    """

    route: int
    steps: tuple[str, ...]
    """The steps of the route, or of the backup that the entry belongs to."""
    at: int
    backup: int | None
    """The entry, at the same node, that takes over while this one's link or function is down."""

    @property
    def stage(self) -> int:
        """How many functions have been applied."""
        return sum(self.steps[index] == self.steps[index + 1] for index in range(self.at))


def list_labels(routes: Sequence[TableRoute]) -> tuple[list[Label], list[int]]:
    """Return the labels of all routes and their backups, and the number of each route's first."""
    labels: list[Label] = []
    firsts = []
    for number, route in enumerate(routes):
        firsts.append(len(labels))
        detours: list[Label] = []
        starts = {}
        for each in route.backups:
            starts[each.at] = len(labels) + len(route.steps) + len(detours)
            rest = range(each.at, len(each.steps))
            detours += [Label(number, each.steps, at, None) for at in rest]
        labels += [Label(number, route.steps, at, starts.get(at)) for at in range(len(route.steps))]
        labels += detours
    return labels, firsts


def list_bundles(routes: Sequence[TableRoute]) -> dict[Ingress, list[list[int]]]:
    """Return each ingress's bundles. A bundle lists the indices of its routes."""
    found: dict[Ingress, dict[int, list[int]]] = {}
    for number, route in enumerate(routes):
        found.setdefault(route.ingress, {}).setdefault(route.bundle, []).append(number)
    return {ingress: list(bundles.values()) for ingress, bundles in found.items()}


def routes_to_json(routes: Sequence[TableRoute]) -> dict[str, Any]:
    """Write the document. Routes on which the plan sends nothing go under `unplanned_routes`."""

    def spell(is_planned: bool) -> Iterator[dict[str, Any]]:
        for route in routes:
            if (route.gbps > 0) == is_planned:
                backups = [asdict(each) | {"steps": list(each.steps)} for each in route.backups]
                yield vars(route) | {"steps": list(route.steps), "backups": backups}

    return {"version": FORMAT, "routes": list(spell(True)), "unplanned_routes": list(spell(False))}


def routes_from_json(document: object, place: str) -> tuple[TableRoute, ...]:
    """Read what `routes_to_json` wrote. An InputError names `place` as the document's origin."""
    if not isinstance(document, dict) or "routes" not in document:
        raise InputError(f"{place}: these are not routes from `resrcnc export`.")
    if isinstance(version := document.get("version"), int) and version > FORMAT:
        raise newer_format(place, version, FORMAT)
    routes: list[TableRoute] = []
    for key in ("routes", "unplanned_routes"):
        try:
            read = TypeAdapter(list[TableRoute]).validate_python(document.get(key, []))
        except ValidationError as error:
            first = error.errors()[0]
            path = ".".join(map(str, (key, *first["loc"])))
            raise InputError(f"{place}: {path}: {first['msg']}.") from None
        for number, route in enumerate(read):
            if fault := _fault(route):
                raise InputError(f"{place}: {key}.{number}: {fault}.")
        routes += read
    for ingress, bundles in list_bundles(routes).items():
        if sum(routes[bundle[0]].weight for bundle in bundles) > WEIGHTS:
            raise InputError(f"{place}: the weights of {ingress} add up to more than {WEIGHTS}.")
    return tuple(routes)


def _fault(route: TableRoute) -> str | None:
    if not route.steps or route.weight < 0:
        return "a route needs steps, and a weight of at least 0"
    for each in route.backups:
        shared = slice(each.at + 1)
        is_inside = 0 <= each.at < min(len(route.steps), len(each.steps)) - 1
        if not is_inside or each.steps[shared] != route.steps[shared]:
            return "a backup must have its route's steps up to `at`, and go on from there"
    return None

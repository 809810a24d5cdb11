"""Explicit routes in the scenario's own names, as they are exported and read back."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from resrcnc.errors import InputError, newer_format

FORMAT = 1
WEIGHTS = 256
"""Traffic is split in so many parts: the most that Open vSwitch's datapath hash tells apart."""


class Ingress(NamedTuple):
    """Traffic that a switch must tell from all other."""

    commodity: str
    source: str
    lifetime: int

    def __str__(self) -> str:
        return f"{self.commodity} from {self.source} with a lifetime of {self.lifetime}"


@dataclass(frozen=True)
class Backup:
    """Taken at `steps[at]`, if the route's next hop is down. Up to there it is the route."""

    at: int
    steps: tuple[str, ...]
    slots: int


@dataclass(frozen=True)
class Route:
    commodity: str
    gbps: float
    """What the plan sends this way, at the source."""
    steps: tuple[str, ...]
    """Nodes from source to destination. One that is repeated runs the next function."""
    backups: tuple[Backup, ...]
    lifetime: int
    slots: int
    """With no waiting."""
    weight: int
    """Its part of the traffic of its ingress, out of WEIGHTS. What no route takes is dropped."""
    bundle: int
    """Routes with the same number carry copies of the same packets."""
    copy: int

    @property
    def ingress(self) -> Ingress:
        return Ingress(self.commodity, self.steps[0], self.lifetime)

    @property
    def unprotected(self) -> list[int]:
        """The positions in `steps` whose next hop has no backup."""
        return sorted(set(range(len(self.steps) - 1)) - {each.at for each in self.backups})


class Hop(NamedTuple):
    """One entry of a switch's table. Its number in `list_hops` is its label, and it passes packets
    on to the next number, unless it is the last of its `steps`."""

    route: int
    steps: tuple[str, ...]
    at: int
    backup: int | None
    """The hop, at the same node, that stands in while this one's link or function is down."""

    @property
    def stage(self) -> int:
        """How many functions have been applied."""
        return sum(self.steps[index] == self.steps[index + 1] for index in range(self.at))


def list_hops(routes: Sequence[Route]) -> tuple[list[Hop], list[int]]:
    """The hops of all routes and their backups, and the number of each route's first."""
    hops: list[Hop] = []
    firsts = []
    for number, route in enumerate(routes):
        firsts.append(len(hops))
        detours: list[Hop] = []
        starts = {}
        for each in route.backups:
            starts[each.at] = len(hops) + len(route.steps) + len(detours)
            detours += [Hop(number, each.steps, at, None) for at in range(each.at, len(each.steps))]
        hops += [Hop(number, route.steps, at, starts.get(at)) for at in range(len(route.steps))]
        hops += detours
    return hops, firsts


def list_bundles(routes: Sequence[Route]) -> dict[Ingress, list[list[int]]]:
    """By ingress, its bundles: each the numbers of the routes that carry the same packets."""
    found: dict[Ingress, dict[int, list[int]]] = {}
    for number, route in enumerate(routes):
        found.setdefault(route.ingress, {}).setdefault(route.bundle, []).append(number)
    return {ingress: list(bundles.values()) for ingress, bundles in found.items()}


def routes_to_json(routes: Sequence[Route]) -> dict[str, Any]:
    """The plan's `routes`, and `unplanned_routes` for traffic of which it sends nothing."""

    def spell(is_planned: bool) -> Iterator[dict[str, Any]]:
        for route in routes:
            if (route.gbps > 0) == is_planned:
                backups = [asdict(each) | {"steps": list(each.steps)} for each in route.backups]
                yield vars(route) | {"steps": list(route.steps), "backups": backups}

    return {"version": FORMAT, "routes": list(spell(True)), "unplanned_routes": list(spell(False))}


def routes_from_json(document: object, place: str) -> tuple[Route, ...]:
    """Undo `routes_to_json`, or raise InputError on behalf of `place`."""
    if not isinstance(document, dict) or "routes" not in document:
        raise InputError(f"{place}: these are not routes from `resrcnc export`.")
    if isinstance(version := document.get("version"), int) and version > FORMAT:
        raise newer_format(place, version, FORMAT)
    routes: list[Route] = []
    for key in ("routes", "unplanned_routes"):
        try:
            read = TypeAdapter(list[Route]).validate_python(document.get(key, []))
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


def _fault(route: Route) -> str | None:
    if not route.steps or route.weight < 0:
        return "a route needs steps, and a weight of at least 0"
    for each in route.backups:
        shared = slice(each.at + 1)
        is_inside = 0 <= each.at < min(len(route.steps), len(each.steps)) - 1
        if not is_inside or each.steps[shared] != route.steps[shared]:
            return "a backup must have its route's steps up to `at`, and go on from there"
    return None

"""What fails and when: outages, shared-risk groups and random failures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator

from resrcnc.formats.text import units
from resrcnc.formats.text.document import KeyPath, describe
from resrcnc.scenario.context import Context
from resrcnc.scenario.network import Network
from resrcnc.scenario.values import (
    Duration,
    Name,
    Pair,
    Part,
    Share,
    Time,
    read_name,
    read_pair,
    written_keys,
)

ALL, AUTO = "all", "auto"
DEFAULT_MARGIN = 0.1
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Outage:
    """A scheduled failure, from slot `at` up to but not including slot `until`.

    While it lasts, all arrival rates are multiplied by `load`. A pair in `links` takes down
    whichever directions exist between its two nodes. If `remaining` is above 0, the links keep that
    share of their capacity, and the nodes that share of their CPUs.
    """

    at: int
    until: int | None = None
    nodes: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    load: float = 1.0
    groups: tuple[str, ...] = ()
    remaining: float = 0.0
    detection_delay: int | None = None
    """The slots until the controller learns of this outage, or None to use the scenario's delay."""
    margin: float | None = None
    """The share of each capacity that admission control leaves unused; None unless `load: auto`."""


@dataclass(frozen=True)
class RiskGroup:
    """Nodes and links that fail together, such as the fibres of one duct."""

    name: str
    nodes: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class RandomFailures:
    """Nodes, links and risk groups that each fail and are repaired independently.

    Each is up for `mtbf` slots on average, and then down for `mttr` slots on average.
    """

    mtbf: float
    mttr: float
    nodes: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    groups: tuple[str, ...] = ()
    remaining: float = 0.0

    @property
    def unavailability(self) -> float:
        """The share of the time for which each node, link or group is down."""
        return self.mttr / (self.mtbf + self.mttr)


def _all_or(read: Callable[[object], Any]) -> PlainValidator:
    def checked(value: object) -> Any:
        if isinstance(value, list):
            return [read(item) for item in value]
        if isinstance(value, str) and value.strip().lower() == ALL:
            return ALL
        raise ValueError(f"expected a list or the word '{ALL}', found {describe(value)}.")

    return PlainValidator(checked)


def _load(value: object) -> Any:
    if isinstance(value, str) and value.strip().lower() == AUTO:
        return AUTO
    try:
        return units.number(value)
    except ValueError as error:
        raise ValueError(f"{error} A load is a factor such as 0.75, or '{AUTO}'.") from None


class OutagePart(Part, frozen=True):
    at: Time
    until: Time | None = None
    nodes: list[Name] = []
    links: list[Pair] = []
    groups: list[Name] = []
    remaining: Share = 0
    load: Annotated[Any, PlainValidator(_load)] = 1
    margin: Share = DEFAULT_MARGIN
    detection_delay: Time | None = None


class RiskGroupPart(Part, frozen=True):
    name: Name
    nodes: list[Name] = []
    links: list[Pair] = []


class RandomFailuresPart(Part, frozen=True):
    mtbf: Duration
    mttr: Duration
    nodes: Annotated[Any, _all_or(read_name)] = ()
    links: Annotated[Any, _all_or(read_pair)] = ()
    groups: Annotated[Any, _all_or(read_name)] = ()
    remaining: Share = 0


def node_pairs(network: Network) -> tuple[tuple[str, str], ...]:
    """Return each pair of linked nodes once, whichever way and however often it is linked."""
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for link in network.links:
        pairs.setdefault(frozenset((link.source, link.target)), (link.source, link.target))
    return tuple(pairs.values())


class FailureResolver:
    """Checks that failures name parts of the network, and turns their times into slots."""

    def __init__(self, context: Context, network: Network, groups: Sequence[RiskGroupPart]) -> None:
        self.context = context
        self.pairs = node_pairs(network)
        self.linked = {frozenset(pair) for pair in self.pairs}
        self.group_names = dict.fromkeys(group.name for group in groups)
        if groups:
            context.check_names(("risk_groups",), "risk group", [group.name for group in groups])
        self.groups = tuple(self._group(*item) for item in enumerate(groups))

    def outage(self, index: int, part: OutagePart) -> Outage:
        """Resolve item `index` of `outages`."""
        path: KeyPath = ("outages", index)
        context = self.context
        at = context.slots((*path, "at"), part.at, math.ceil)
        until = context.slots((*path, "until"), part.until, math.ceil) if part.until else None
        if until is not None and until <= at:
            cause = f"the repair at slot {until} must come after the outage at slot {at}."
            raise context.error((*path, "until"), cause)
        if part.margin == 1:
            raise context.error((*path, "margin"), "a margin of 1 would leave no capacity to use.")
        is_auto = part.load == AUTO
        return Outage(
            at,
            until,
            self._nodes(path, part.nodes),
            self._links(path, part.links),
            1.0 if is_auto else float(part.load),
            self._groups(path, part.groups),
            float(part.remaining),
            self.detection_delay(path, part.detection_delay),
            float(part.margin) if is_auto else None,
        )

    def random_failures(self, index: int, part: RandomFailuresPart) -> RandomFailures:
        """Resolve item `index` of `random_failures`."""
        path: KeyPath = ("random_failures", index)
        failures = RandomFailures(
            self.context.duration((*path, "mtbf"), part.mtbf, least=1),
            self.context.duration((*path, "mttr"), part.mttr, least=1),
            self._nodes(path, _chosen(part.nodes, tuple(self.context.nodes))),
            self._links(path, _chosen(part.links, self.pairs)),
            self._groups(path, _chosen(part.groups, tuple(self.group_names))),
            float(part.remaining),
        )
        if not (failures.nodes or failures.links or failures.groups):
            cause = f"nothing can fail. Give nodes, links or groups, as in 'links: {ALL}'."
            raise self.context.error(path, cause)
        return failures

    def detection_delay(self, path: KeyPath, time: units.Time | None) -> int | None:
        """Return the `detection_delay` under `path` in slots, or None if it is not given."""
        return self.context.slots((*path, "detection_delay"), time, math.ceil) if time else None

    def _group(self, index: int, part: RiskGroupPart) -> RiskGroup:
        path: KeyPath = ("risk_groups", index)
        if not (part.nodes or part.links):
            raise self.context.error(path, "a risk group needs nodes or links.")
        return RiskGroup(part.name, self._nodes(path, part.nodes), self._links(path, part.links))

    def _nodes(self, path: KeyPath, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.context.node((*path, "nodes", i), name) for i, name in enumerate(names))

    def _groups(self, path: KeyPath, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            self.context.known((*path, "groups", index), "risk group", name, self.group_names)
            for index, name in enumerate(names)
        )

    def _links(
        self, path: KeyPath, pairs: Sequence[tuple[str, str]]
    ) -> tuple[tuple[str, str], ...]:
        for index, pair in enumerate(pairs):
            a, b = self.context.pair((*path, "links", index), pair)
            if frozenset(pair) not in self.linked:
                cause = f"there is no link between {a!r} and {b!r}."
                raise self.context.error((*path, "links", index), cause)
        return tuple(pairs)


def _chosen(given: Any, everything: Sequence[_Item]) -> Sequence[_Item]:
    return everything if given == ALL else list(dict.fromkeys(given))


def write_outage(outage: Outage) -> dict[str, Any]:
    """Return the outage's keys and values, as a scenario file holds them."""
    return written_keys(
        at=outage.at,
        until=outage.until,
        **_members(outage),
        load=outage.load if outage.margin is None else AUTO,
        margin=outage.margin,
        groups=list(outage.groups) or None,
        remaining=outage.remaining or None,
        detection_delay=outage.detection_delay,
    )


def write_group(group: RiskGroup) -> dict[str, Any]:
    """Return the risk group's keys and values, as a scenario file holds them."""
    return {"name": group.name, **_members(group)}


def write_random_failures(failures: RandomFailures) -> dict[str, Any]:
    """Return the keys and values of the random failures, as a scenario file holds them."""
    return written_keys(
        mtbf=failures.mtbf,
        mttr=failures.mttr,
        **_members(failures),
        groups=list(failures.groups),
        remaining=failures.remaining,
    )


def _members(part: Outage | RiskGroup | RandomFailures) -> dict[str, Any]:
    return {"nodes": list(part.nodes), "links": [list(pair) for pair in part.links]}

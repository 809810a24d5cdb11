"""Commodities and services: their classes, their keys in a file, and how to read and write them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainValidator

from resrcnc.formats.text import units
from resrcnc.formats.text.document import KeyPath, describe, is_null
from resrcnc.scenario.context import Context
from resrcnc.scenario.network import Network
from resrcnc.scenario.traffic import Arrival, ArrivalPart, resolve_arrival, write_arrival
from resrcnc.scenario.values import (
    Amount,
    Flag,
    Name,
    Part,
    Share,
    Time,
    optional_float,
    positive,
    read_name,
    written_keys,
)

DEFAULT_WINDOW = 500
DEFAULT_PROBABILITY = 0.9
DEFAULT_LEVEL_SHARE = 0.9
MAX_COPIES = 3
Copies: TypeAlias = int | Literal["auto"]


@dataclass(frozen=True)
class Function:
    """One step of a service.

    Each Gbps of input uses `cpu_per_gbps` CPUs, and gives `scaling` Gbps of output.
    """

    name: str
    scaling: float
    cpu_per_gbps: float
    nodes: tuple[str, ...] | None = None
    """The only nodes where the function may run, or None for every node with a CPU."""
    delay: int = 1
    """The slots that the function takes. It uses CPU capacity only in the first of them."""


@dataclass(frozen=True)
class Resilience:
    """The short-term target of one commodity.

    Reliability over `window` slots must reach `level` with `probability`, from `within` slots
    after an outage. `within` is None if no such deadline was set.
    """

    window: int
    level: float
    probability: float
    within: int | None = None


@dataclass(frozen=True)
class ResilienceSettings:
    """The keys of `Resilience` that a scenario or a commodity sets. The other keys are None."""

    window: int | None = None
    level: float | None = None
    probability: float | None = None
    within: int | None = None

    def given(self) -> dict[str, Any]:
        """Return the keys that are set."""
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class Commodity:
    """Traffic to one destination through one service. The share `reliability` must be on time."""

    name: str
    service: str | None
    destination: str
    reliability: float
    arrivals: tuple[Arrival, ...]
    resilience: ResilienceSettings = ResilienceSettings()
    priority: float = 0.0
    """Admission control serves higher numbers first."""
    survival_time: int | None = None
    """The longest gap, in slots, with no packet on time that the application can tolerate."""
    copies: Copies = 1
    """The copies of each packet to send over disjoint routes, or "auto" to suit the target."""
    resend: bool = False
    """Whether the source sends a packet again after a failure has destroyed it."""

    @property
    def max_copies(self) -> int:
        return MAX_COPIES if self.copies == "auto" else self.copies


class Services(Mapping[str, tuple[Function, ...]]):
    """Each service's chain of functions, by name. The mapping is immutable, so it can be hashed."""

    def __init__(self, chains: Mapping[str, Sequence[Function]]) -> None:
        self._chains = {name: tuple(chain) for name, chain in chains.items()}

    def __getitem__(self, name: str) -> tuple[Function, ...]:
        return self._chains[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._chains)

    def __len__(self) -> int:
        return len(self._chains)

    def __hash__(self) -> int:
        return hash(frozenset(self._chains.items()))

    def __repr__(self) -> str:
        return repr(self._chains)


class FunctionPart(Part, frozen=True):
    name: Name
    scaling: Annotated[Any, PlainValidator(positive(units.number))] = 1
    cpu_per_gbps: Amount
    nodes: list[Name] | None = None
    delay: Time | None = None


class ResiliencePart(Part, frozen=True):
    window: Time | None = None
    level: Share = None
    probability: Share = None
    within: Time | None = None


def _read_copies(value: object) -> Copies:
    text = str(value).strip().lower().removesuffix(".0")
    if text not in ("1", "2", "3", "auto"):
        raise ValueError(f"expected 1, 2, 3 or auto, found {describe(value)}.")
    return "auto" if text == "auto" else int(text)


class CommodityPart(Part, frozen=True):
    name: Name
    service: Name | None = None
    destination: Name
    reliability: Share
    priority: Annotated[Any, PlainValidator(lambda value: units.number(value, signed=True))] = 0
    survival_time: Time | None = None
    copies: Annotated[Any, PlainValidator(_read_copies)] = 1
    resend: Flag = False
    arrivals: list[ArrivalPart]
    resilience: ResiliencePart = Field(default_factory=ResiliencePart.model_construct)


def resolve_services(
    context: Context, network: Network, parts: Mapping[str, list[FunctionPart]]
) -> Services:
    """Resolve the `services` section."""
    services = {}
    for key, chain in parts.items():
        try:
            name = read_name(key)
        except ValueError as error:
            raise context.error(("services", key), str(error)) from None
        if name in services:
            raise context.error(("services", key), f"the service name {name!r} is repeated.")
        services[name] = tuple(
            _function(context, network, ("services", key, index), part)
            for index, part in enumerate(chain)
        )
    return Services(services)


def _function(context: Context, network: Network, path: KeyPath, part: FunctionPart) -> Function:
    nodes = None
    if part.nodes is not None:
        named = (context.node((*path, "nodes", i), name) for i, name in enumerate(part.nodes))
        nodes = tuple(dict.fromkeys(named))
        if not any(node.cpu and node.name in nodes for node in network.nodes):
            why = "none of these nodes has a cpu" if nodes else "the list is empty"
            raise context.error((*path, "nodes"), f"{part.name!r} has nowhere to run: {why}.")
    delay = context.delay((*path, "delay"), part.delay)
    return Function(part.name, float(part.scaling), float(part.cpu_per_gbps), nodes, delay)


def resolve_commodity(
    context: Context, services: Services, index: int, part: CommodityPart
) -> Commodity:
    """Resolve item `index` of `commodities`."""
    path: KeyPath = ("commodities", index)
    service = part.service
    if service not in services and is_null(
        context.document.root["commodities"][index].get("service")
    ):
        service = None
    if service is not None:
        context.known((*path, "service"), "service", service, services)
    destination = context.node((*path, "destination"), part.destination)
    if not part.arrivals:
        raise context.error((*path, "arrivals"), "at least one arrival is needed.")
    arrivals = []
    for number, each in enumerate(part.arrivals):
        here = (*path, "arrivals", number)
        arrival = resolve_arrival(context, here, each, destination)
        if arrival.source == destination and not (service and services[service]):
            cause = f"{destination!r} is also the destination, and there is no function to apply."
            raise context.error((*here, "source"), cause)
        arrivals.append(arrival)
    resilience = resolve_resilience(context, (*path, "resilience"), part.resilience)
    gap = part.survival_time
    return Commodity(
        part.name,
        service,
        destination,
        float(part.reliability),
        tuple(arrivals),
        resilience,
        float(part.priority),
        survival_time=context.slots((*path, "survival_time"), gap, math.floor) if gap else None,
        copies=part.copies,
        resend=part.resend,
    )


def check_protection(
    context: Context, index: int, commodity: Commodity, services: Services, whole_packets: bool
) -> None:
    """Refuse `copies` together with `resend`, or either with a scaling that mixes whole packets."""
    if commodity.copies == 1 and not commodity.resend:
        return
    path = ("commodities", index, "resend" if commodity.resend else "copies")
    if commodity.resend and commodity.copies != 1:
        raise context.error(path, "a commodity takes either copies or resend, not both.")
    if not whole_packets:
        return
    for function in services.get(commodity.service or "", ()):
        if function.scaling != 1 if commodity.resend else function.scaling % 1:
            raise context.error(
                path,
                f"with whole_packets, the scaling of {function.name!r} would merge or split "
                f"packets, but {path[-1]!r} must keep track of each one. Leave whole_packets out.",
            )


def resolve_resilience(context: Context, path: KeyPath, part: ResiliencePart) -> ResilienceSettings:
    """Resolve the `resilience` keys of a scenario or a commodity."""
    window, within = part.window, part.within
    return ResilienceSettings(
        window=context.slots((*path, "window"), window, math.floor, least=1) if window else None,
        level=optional_float(part.level),
        probability=optional_float(part.probability),
        within=context.slots((*path, "within"), within, math.floor) if within else None,
    )


def write_function(function: Function) -> dict[str, Any]:
    """Return the function's keys and values, as a scenario file holds them."""
    return written_keys(
        name=function.name,
        scaling=function.scaling,
        cpu_per_gbps=function.cpu_per_gbps,
        nodes=None if function.nodes is None else list(function.nodes),
        delay=None if function.delay == 1 else function.delay,
    )


def write_commodity(commodity: Commodity) -> dict[str, Any]:
    """Return the commodity's keys and values, as a scenario file holds them."""
    return written_keys(
        name=commodity.name,
        service=commodity.service,
        destination=commodity.destination,
        reliability=commodity.reliability,
        arrivals=[write_arrival(arrival) for arrival in commodity.arrivals],
        resilience=written_keys(**commodity.resilience.given()) or None,
        priority=commodity.priority or None,
        survival_time=commodity.survival_time,
        copies=None if commodity.copies == 1 else commodity.copies,
        resend=commodity.resend or None,
    )

"""Turn a document into a scenario: fill in defaults, round times and check references."""

import math
from collections.abc import Mapping
from dataclasses import replace

from resrcnc.formats.text.document import Document, KeyPath, is_null
from resrcnc.scenario import shape
from resrcnc.scenario.context import Context
from resrcnc.scenario.failures import FailureResolver
from resrcnc.scenario.network_resolving import resolve_network
from resrcnc.scenario.objects import (
    DEFAULT_PROBABILITY,
    DEFAULT_WINDOW,
    Commodity,
    Function,
    ResilienceSettings,
    Scenario,
)
from resrcnc.scenario.traffic import resolve_arrival
from resrcnc.scenario.values import first_given, optional_float, read_name

_Chains = Mapping[str, tuple[Function, ...]]


def resolve(document: Document) -> Scenario:
    """Return the document's scenario, or raise InputError for the first thing that is wrong."""
    file = shape.read_shape(document)
    context = Context(document, file.slot)
    slots = context.slots(("slots",), file.slots, math.floor, least=1)
    network = resolve_network(context, file.network)
    services = _services(context, file.services)
    context.check_names(("commodities",), "commodity", [each.name for each in file.commodities])
    resilience = _resilience(context, ("resilience",), file.resilience)
    commodities = tuple(
        _commodity(context, services, *item) for item in enumerate(file.commodities)
    )
    failures = FailureResolver(context, network, file.risk_groups)
    return Scenario(
        name=file.name or document.default_name,
        slot=float(file.slot),
        packet=float(file.packet),
        slots=slots,
        network=network,
        services=services,
        commodities=commodities,
        outages=tuple(failures.outage(*item) for item in enumerate(file.outages)),
        resilience=replace(
            resilience,
            window=first_given(resilience.window, DEFAULT_WINDOW),
            probability=first_given(resilience.probability, DEFAULT_PROBABILITY),
        ),
        risk_groups=failures.groups,
        random_failures=tuple(
            failures.random_failures(*item) for item in enumerate(file.random_failures)
        ),
        detection_delay=failures.detection_delay((), file.detection_delay) or 0,
        whole_packets=file.whole_packets,
        _written=document,
    )


def _services(context: Context, parts: Mapping[str, list[shape.FunctionPart]]) -> _Chains:
    services = {}
    for key, chain in parts.items():
        try:
            name = read_name(key)
        except ValueError as error:
            raise context.error(("services", key), str(error)) from None
        if name in services:
            raise context.error(("services", key), f"the service name {name!r} is repeated.")
        services[name] = tuple(
            Function(part.name, float(part.scaling), float(part.cpu_per_gbps)) for part in chain
        )
    return services


def _commodity(
    context: Context, services: _Chains, index: int, part: shape.CommodityPart
) -> Commodity:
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
    resilience = _resilience(context, (*path, "resilience"), part.resilience)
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
    )


def _resilience(context: Context, path: KeyPath, part: shape.ResiliencePart) -> ResilienceSettings:
    window, within = part.window, part.within
    return ResilienceSettings(
        window=context.slots((*path, "window"), window, math.floor, least=1) if window else None,
        level=optional_float(part.level),
        probability=optional_float(part.probability),
        within=context.slots((*path, "within"), within, math.floor) if within else None,
    )

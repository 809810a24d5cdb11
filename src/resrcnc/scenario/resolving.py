"""Turn a document into a scenario's fields: fill in defaults, round times and check references."""

import math
from dataclasses import replace
from typing import Any

from resrcnc.formats.text.document import Document
from resrcnc.formats.text.notes import InputWarning
from resrcnc.scenario import shape
from resrcnc.scenario.commodities import (
    DEFAULT_PROBABILITY,
    DEFAULT_WINDOW,
    check_protection,
    resolve_commodity,
    resolve_resilience,
    resolve_services,
)
from resrcnc.scenario.context import Context
from resrcnc.scenario.failures import FailureResolver
from resrcnc.scenario.network_resolving import resolve_network
from resrcnc.scenario.trace import check_trace_sizes
from resrcnc.scenario.values import first_given


def resolve(document: Document, parts: int = 1) -> dict[str, Any]:
    """Return the fields of `Scenario`, or raise InputError for the first thing that is wrong.

    parts: the number of shorter slots into which to divide each slot. Times keep their lengths.
    """
    file = shape.read_shape(document)
    context = Context(document, file.slot, file.packet, parts)
    slots = context.slots(("slots",), file.slots, math.floor, least=1)
    network = resolve_network(context, file.network)
    services = resolve_services(context, network, file.services)
    context.check_names(("commodities",), "commodity", [each.name for each in file.commodities])
    resilience = resolve_resilience(context, ("resilience",), file.resilience)
    check_trace_sizes(context, [a.trace for each in file.commodities for a in each.arrivals])
    commodities = tuple(
        resolve_commodity(context, services, *item) for item in enumerate(file.commodities)
    )
    for index, commodity in enumerate(commodities):
        check_protection(context, index, commodity, services, file.whole_packets)
    failures = FailureResolver(context, network, file.risk_groups)
    return {
        "name": file.name or document.default_name,
        "slot": float(file.slot / parts),
        "packet": float(file.packet),
        "slots": slots,
        "network": network,
        "services": services,
        "commodities": commodities,
        "outages": tuple(failures.outage(*item) for item in enumerate(file.outages)),
        "resilience": replace(
            resilience,
            window=first_given(resilience.window, DEFAULT_WINDOW),
            probability=first_given(resilience.probability, DEFAULT_PROBABILITY),
        ),
        "risk_groups": failures.groups,
        "random_failures": tuple(
            failures.random_failures(*item) for item in enumerate(file.random_failures)
        ),
        "detection_delay": failures.detection_delay((), file.detection_delay) or 0,
        "whole_packets": file.whole_packets,
        "notes": tuple(map(InputWarning, dict.fromkeys([*network.notes, *context.notes]))),
        "_exact_parts": context.exact_parts,
        "_written": document,
    }

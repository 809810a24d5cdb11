"""Turn a scenario back into a document, with every value spelt out and every float exact."""

from typing import Any

from resrcnc.scenario.failures import write_group, write_outage, write_random_failures
from resrcnc.scenario.network import write_network
from resrcnc.scenario.objects import Commodity, Scenario
from resrcnc.scenario.shape import VERSION
from resrcnc.scenario.traffic import write_arrival
from resrcnc.scenario.values import quantity, written_keys


def to_document(scenario: Scenario) -> dict[str, Any]:
    """Return the canonical document of the scenario.

    Features that are not in use are left out, so that adding one changes no fingerprint.
    """
    return written_keys(
        version=VERSION,
        name=scenario.name,
        slot=quantity(scenario.slot, "s"),
        packet=quantity(scenario.packet, "bit"),
        slots=scenario.slots,
        network=write_network(scenario.network),
        services={
            name: [written_keys(**vars(function)) for function in chain]
            for name, chain in scenario.services.items()
        },
        commodities=[_commodity(commodity) for commodity in scenario.commodities],
        outages=[write_outage(outage) for outage in scenario.outages],
        resilience=written_keys(**scenario.resilience.given()),
        risk_groups=[write_group(group) for group in scenario.risk_groups] or None,
        random_failures=[write_random_failures(each) for each in scenario.random_failures] or None,
        detection_delay=scenario.detection_delay or None,
        whole_packets=scenario.whole_packets or None,
    )


def _commodity(commodity: Commodity) -> dict[str, Any]:
    return written_keys(
        name=commodity.name,
        service=commodity.service,
        destination=commodity.destination,
        reliability=commodity.reliability,
        arrivals=[write_arrival(arrival) for arrival in commodity.arrivals],
        resilience=written_keys(**commodity.resilience.given()) or None,
        priority=commodity.priority or None,
        survival_time=commodity.survival_time,
    )

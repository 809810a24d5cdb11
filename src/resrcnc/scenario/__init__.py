"""The frozen, validated description of a study, and the file that holds it."""

from resrcnc.scenario.commodities import Commodity, Function, Resilience, ResilienceSettings
from resrcnc.scenario.failures import Outage, RandomFailures, RiskGroup
from resrcnc.scenario.loading import bundled_names, load_scenario
from resrcnc.scenario.network import Link, Network, Node
from resrcnc.scenario.objects import Scenario
from resrcnc.scenario.trace import Trace
from resrcnc.scenario.traffic import Arrival

__all__ = [
    "Arrival",
    "Commodity",
    "Function",
    "Link",
    "Network",
    "Node",
    "Outage",
    "RandomFailures",
    "Resilience",
    "ResilienceSettings",
    "RiskGroup",
    "Scenario",
    "Trace",
    "bundled_names",
    "load_scenario",
]

"""The scenario: a frozen, validated description of a network, its traffic and its failures.

A file is loaded in three steps. It is parsed into a document of plain text values. Each key is then
checked on its own by a pydantic model, called a "part" (`shape.py`). Last, the parts are "resolved"
into the objects below: defaults are filled in, times are rounded to slots, and names are checked
(`resolving.py`).
"""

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

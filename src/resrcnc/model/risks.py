"""The things that fail on their own, and that the copies of a packet should therefore not share."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from resrcnc.arrays import Integers
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model, Resources
from resrcnc.scenario.failures import node_pairs


@dataclass(frozen=True, eq=False)
class Risks:
    """Every node, then every risk group, then every linked pair. A node keeps its number."""

    names: list[str]
    resources: list[Integers]
    """By risk: what it takes down."""
    of_resource: list[set[int]]


_LISTED: WeakKeyDictionary[Resources, Risks] = WeakKeyDictionary()


def list_risks(model: Model) -> Risks:
    """The model's risks. They are listed once and shared."""
    if model.resources not in _LISTED:
        scenario = model.scenario
        named = [(name, Damage(nodes=(name,))) for name in model.node_names]
        named += [(each.name, Damage(each.nodes, each.links)) for each in scenario.risk_groups]
        named += [(" - ".join(p), Damage(links=(p,))) for p in node_pairs(scenario.network)]
        resources = [damage.resources(model) for _, damage in named]
        of_resource: list[set[int]] = [set() for _ in range(len(model.resources))]
        for risk, touched in enumerate(resources):
            for resource in touched.tolist():
                of_resource[resource].add(risk)
        _LISTED[model.resources] = Risks([name for name, _ in named], resources, of_resource)
    return _LISTED[model.resources]

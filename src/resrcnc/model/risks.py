"""Risks: the things that can fail as a unit, which the copies of a packet should not share."""

from dataclasses import dataclass

from resrcnc.arrays import Integers
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model
from resrcnc.model.sharing import once_for
from resrcnc.scenario.failures import node_pairs


@dataclass(frozen=True, eq=False)
class Risks:
    """Every node, then every risk group, then every pair of linked nodes.

    A node's number as a risk is therefore its number in the model.
    """

    names: list[str]
    resources: list[Integers]
    """By risk: the resources that go down with it."""
    of_resource: list[set[int]]
    """By resource: the risks that take it down."""


@once_for(lambda model: model.resources)
def list_risks(model: Model) -> Risks:
    """Return the model's risks. They are listed once and shared, so do not change them."""
    scenario = model.scenario
    named = [(name, Damage(nodes=(name,))) for name in model.node_names]
    named += [(each.name, Damage(each.nodes, each.links)) for each in scenario.risk_groups]
    named += [(" - ".join(p), Damage(links=(p,))) for p in node_pairs(scenario.network)]
    resources = [damage.resources(model) for _, damage in named]
    of_resource: list[set[int]] = [set() for _ in range(len(model.resources))]
    for risk, touched in enumerate(resources):
        for resource in touched.tolist():
            of_resource[resource].add(risk)
    return Risks([name for name, _ in named], resources, of_resource)

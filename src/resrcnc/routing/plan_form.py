"""A route as `plan` shows it: by name, with its functions and the traffic that it carries."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from resrcnc.model.network import Model
from resrcnc.routing.route import Route


@dataclass(frozen=True)
class Step:
    """A function that is applied on a route."""

    function: str
    node: str
    position: int
    """The node's index in the route's `nodes`, as a route may pass a node twice."""


@dataclass(frozen=True)
class PlanRoute:
    commodity: str
    nodes: tuple[str, ...]
    steps: tuple[Step, ...]
    slots: int
    """The time that the route takes if no packet waits or is sent again."""
    gbps: float
    """The traffic that arrives on time by this route, counted at the source, before any scaling."""
    share: float
    """The same traffic as a share of the commodity's. A commodity's shares add up to its target,
    since the rest may expire."""
    copy: int | None = None
    """Which copy the route carries, from 1 up, if the commodity has `copies`. In that case `gbps`
    and `share` count what is sent, not what arrives."""
    bundle: int | None = None
    """Routes of a commodity with the same number, from 1 up, carry copies of the same packets."""

    @classmethod
    def of(cls, model: Model, commodity: int, route: Route, gbps: float, share: float) -> Self:
        """Write a route of the commodity with that index in the scenario's own names."""
        owner, visits = model.scenario.commodities[commodity], route.nodes(model)
        chain = iter(model.scenario.functions(owner))
        nodes, steps = [visits[0]], []
        for here, there in pairwise(visits):
            if here == there:
                steps.append(Step(next(chain).name, here, len(nodes) - 1))
            else:
                nodes.append(there)
        return cls(owner.name, tuple(nodes), tuple(steps), route.slots, gbps, share)

    def stops(self) -> list[str]:
        """Name each node with the functions that it runs, as in `b [firewall]`."""
        stops = []
        for position, node in enumerate(self.nodes):
            here = ", ".join(step.function for step in self.steps if step.position == position)
            stops.append(f"{node} [{here}]" if here else node)
        return stops

    def describe(self, arrow: str = " > ") -> str:
        """Spell the route out, as in `a > b [firewall] > c`."""
        return arrow.join(self.stops())

    def to_json(self) -> dict[str, Any]:
        steps = [dict(vars(step)) for step in self.steps]
        given = {key: each for key, each in vars(self).items() if each is not None}
        return given | {"nodes": list(self.nodes), "steps": steps}

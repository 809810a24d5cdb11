"""Cut a run into phases, within which the capacities and the load stay the same."""

from dataclasses import dataclass
from itertools import pairwise

from resrcnc.arrays import Floats
from resrcnc.model.damage import Damage, capacity_under, damage_of
from resrcnc.model.network import Model


@dataclass(frozen=True, eq=False)
class Phase:
    """The slots from `start` up to, but not including, `end`."""

    start: int
    end: int
    load: float
    """The factor on the scenario's rates."""
    down_nodes: tuple[str, ...]
    down_links: tuple[tuple[str, str], ...]
    capacity: Floats
    """By resource: the capacity that works in this phase."""
    degraded: tuple[Damage, ...] = ()
    """The nodes and links that have lost only a part of their capacity."""
    margin: float | None = None
    """The share of each capacity that admission control (`load: auto`) leaves unused. It is None if
    the phase has no admission control. What is offered for admission is the traffic at `load`."""

    @property
    def middle(self) -> int:
        """The first slot of the second half."""
        return (self.start + self.end) // 2


def list_phases(model: Model) -> list[Phase]:
    """Start a new phase wherever an outage begins or is repaired. Random failures start none."""
    scenario = model.scenario
    changes = {slot for outage in scenario.outages for slot in (outage.at, outage.until) if slot}
    bounds = sorted({0, scenario.slots} | {slot for slot in changes if slot < scenario.slots})
    phases = []
    for start, end in pairwise(bounds):
        active = [each for each in scenario.outages if each.at <= start < (each.until or end)]
        damages = [damage_of(scenario, outage) for outage in active]
        down = [damage for damage in damages if not damage.remaining]
        phase = Phase(
            start,
            end,
            load=min((each.load for each in active if each.margin is None), default=1.0),
            down_nodes=tuple(dict.fromkeys(node for damage in down for node in damage.nodes)),
            down_links=tuple(dict.fromkeys(link for damage in down for link in damage.links)),
            capacity=capacity_under(model, damages),
            degraded=tuple(damage for damage in damages if 0 < damage.remaining < 1),
            margin=max((each.margin for each in active if each.margin is not None), default=None),
        )
        phases.append(phase)
    return phases

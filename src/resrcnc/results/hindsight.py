"""The hindsight bound of a stretch of a trial, in figures and in words."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.formats.text.notes import listed
from resrcnc.model.network import Model
from resrcnc.planning.hindsight import Excess, HindsightProgram, is_on_average
from resrcnc.present.numbers import amount
from resrcnc.present.terminal import Readable
from resrcnc.simulation.stretch import draw_stretch

MAX_NAMED = 4
FORESIGHT = (
    "The bound knows every arrival and failure in advance, may split packets, and leaves out "
    "those due at other times. No controller beats it, and a real one may not reach it."
)
ON_AVERAGE = "Independent losses count at their mean, so a trial may do better or worse by luck."


@dataclass(frozen=True, repr=False)
class Hindsight(Readable):
    """The best that any controller could do for the packets due from `start` up to `end`."""

    scenario: str
    seed: int
    trial: int
    start: int
    end: int
    due: Mapping[str, float]
    """Source packets, by commodity."""
    fewest_missed: float
    """Of all commodities together, whatever their targets."""
    excess: float
    """The fewest misses beyond the shares that the targets allow, summed over the commodities."""
    least_cost: float | None
    """Per slot, of meeting every target; None if that is out of reach."""
    bottlenecks: tuple[str, ...]
    """Where more capacity would lower `excess`."""
    missed: Mapping[str, float] = field(default_factory=dict)
    """What each stored run missed, if the stretch is made of the bins that it kept."""
    on_average: bool = False
    """Whether links lose packets independently, so that the figures are means."""

    @property
    def meets_targets(self) -> bool:
        return not self.excess

    def sentences(self) -> list[str]:
        said = [f"Packets due: {amount(sum(self.due.values()))}."]
        said += [f"{name} missed {amount(packets)}." for name, packets in self.missed.items()]
        if self.fewest_missed:
            said.append(f"No controller could miss fewer than {amount(self.fewest_missed)}.")
        else:
            said.append(f"With hindsight, {'next to ' * self.on_average}none is missed.")
        said += [ON_AVERAGE] * self.on_average
        if self.least_cost is not None:
            return [*said, f"Every target is met at a least cost of {self.least_cost:.6g} a slot."]
        said.append(
            f"No controller could meet every target here: at least {amount(self.excess)} packets "
            "too many are missed."
        )
        return [*said, *advise(self.bottlenecks)]

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc hindsight --json` prints."""
        plain = {"bottlenecks": list(self.bottlenecks), "meets_targets": self.meets_targets}
        return asdict(self) | plain | {"note": FORESIGHT}

    def __rich__(self) -> RenderableType:
        title = (
            f"{self.scenario} with hindsight: slots {self.start:,} to {self.end:,} of trial "
            f"{self.trial}, seed {self.seed}"
        )
        return Group(Text(title, style="bold"), "", *map(Text, [*self.sentences(), "", FORESIGHT]))


def bound_stretch(model: Model, seed: int, trial: int, start: int, end: int) -> Hindsight:
    """Draw the trial's arrivals and failures again, and solve for misses and then for cost."""
    program = HindsightProgram(model, draw_stretch(model, seed, trial, start, end))
    allowed = (1 - model.reliability) * program.due
    fewest = program.least_excess(np.zeros_like(allowed))
    excess = program.least_excess(allowed) if fewest.packets else fewest
    return Hindsight(
        *(model.scenario.name, seed, trial, start, end),
        due=dict(zip(model.commodity_names, program.due.tolist(), strict=True)),
        fewest_missed=fewest.packets,
        excess=excess.packets,
        least_cost=None if excess.packets else program.least_cost(allowed) / (end - start),
        bottlenecks=name_bottlenecks(model, excess),
        on_average=is_on_average(model),
    )


def name_bottlenecks(model: Model, excess: Excess) -> tuple[str, ...]:
    """In words."""
    return tuple(map(model.describe_resource, excess.bottlenecks.tolist()))


def advise(bottlenecks: tuple[str, ...]) -> list[str]:
    """A sentence on where capacity is short, if it is."""
    return [f"Capacity is short on {listed(bottlenecks, MAX_NAMED)}."] if bottlenecks else []

"""The hindsight bound of a stretch of a trial, in figures and in words."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from resrcnc.formats.text.notes import listed
from resrcnc.model.network import Model
from resrcnc.planning.hindsight import Excess, HindsightProgram, is_on_average
from resrcnc.present.blocks import Text
from resrcnc.present.numbers import amount
from resrcnc.present.readable import Readable, Summary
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
    """The source packets that are due in the stretch, by commodity."""
    fewest_missed: float
    """The fewest packets that any controller could miss, over all commodities."""
    excess: float
    """The fewest misses beyond the shares that the targets allow, summed over the commodities."""
    least_cost: float | None
    """The least cost per slot of meeting every target; None if that is out of reach."""
    bottlenecks: tuple[str, ...]
    """The links and processors at which more capacity would lower `excess`."""
    missed: Mapping[str, float] = field(default_factory=dict)
    """The packets that each stored run missed. It is empty unless the stretch is of whole bins."""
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
        elif self.on_average:
            said.append("With hindsight, next to none is missed.")
        else:
            said.append("With hindsight, none is missed.")
        if self.on_average:
            said.append(ON_AVERAGE)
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

    def _summary(self) -> Summary:
        title = (
            f"{self.scenario} with hindsight: slots {self.start:,} to {self.end:,} of trial "
            f"{self.trial}, seed {self.seed}"
        )
        return [Text("\n".join(self.sentences()), heading=title), Text(FORESIGHT)]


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
    """Return the names of the links and processors that limit a stretch."""
    return tuple(map(model.describe_resource, excess.bottlenecks.tolist()))


def advise(bottlenecks: tuple[str, ...]) -> list[str]:
    """Return a sentence that says where capacity is short, or none if it is short nowhere."""
    return [f"Capacity is short on {listed(bottlenecks, MAX_NAMED)}."] if bottlenecks else []

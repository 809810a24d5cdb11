"""No protection, `resend` and `copies` side by side: what each costs, and what a failure takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from resrcnc.arguments import Track, finite
from resrcnc.errors import InputError
from resrcnc.formats.text.units import time_text
from resrcnc.model.build import build_model
from resrcnc.planning.failures.scan import examine, rank_failures
from resrcnc.planning.failures.sets import Failure, FailureSet
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.protection import with_protection
from resrcnc.present.numbers import number
from resrcnc.present.terminal import table
from resrcnc.scenario import Scenario, load_scenario
from resrcnc.studies.what_if.failure_tables import describe_limit

CHOICES = {
    "none": (1, False),
    "resend": (1, True),
    "copies: 2": (2, False),
    "copies: 3": (3, False),
}
METHOD = (
    "Each is given to the commodities that have copies or resend, or to all if none has. Packets "
    "lost and the gap are those before anyone reacts, in the failure that is worst for each."
)


@dataclass(frozen=True)
class ProtectionOutcome:
    """The figures are None if the scenario cannot have this protection."""

    protection: str
    passes: bool = False
    least_cost: float | None = None
    """With nothing down; None if the load or a target is out of reach."""
    max_load: float | None = None
    packets_lost: float | None = None
    longest_gap: int | None = None
    """Slots."""
    refusal: str | None = None

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"max_load": self.max_load and finite(self.max_load)}


def compare_protections(
    scenario: Scenario, chosen: FailureSet, load: float, track: Track
) -> Iterator[ProtectionOutcome]:
    """Examine the failures once for each kind of protection."""
    for name, keys in CHOICES.items():
        try:
            model = build_model(load_scenario(with_protection(scenario, *keys).to_document()))
        except InputError as error:
            yield ProtectionOutcome(name, refusal=str(error))
            continue
        solver = StaticSolver(model)
        if keys[0] > 2 and all(each.copies < 3 for each in solver.pool.bundles.values()):
            yield ProtectionOutcome(name, refusal="no stream has three disjoint routes.")
            continue
        outcomes = rank_failures(solver, track(chosen.failures, f"With {name}"), load)
        intact = examine(solver, Failure(), load)
        yield ProtectionOutcome(
            protection=name,
            passes=all(each.passes for each in (intact, *outcomes)),
            least_cost=None if intact.lost_commodities else intact.least_cost,
            max_load=solver.intact.max_load,
            packets_lost=max((each.packets_lost for each in outcomes), default=0.0),
            longest_gap=max((each.gap for each in outcomes), default=0),
        )


def protection_table(
    outcomes: Sequence[ProtectionOutcome], slot: float
) -> Iterator[RenderableType]:
    """A row for each kind. `slot` is in seconds."""
    rows = [
        (
            *(each.protection, "yes" if each.passes else "no"),
            "out of reach" if each.least_cost is None else number(each.least_cost),
            *(describe_limit(each.max_load or 0.0), number(each.packets_lost, ".4g")),
            time_text((each.longest_gap or 0) * slot),
        )
        for each in outcomes
        if not each.refusal
    ]
    headers = ("Protection", "Passes", "Least cost", "Largest load", "Packets lost", "Longest gap")
    if outcomes:
        refused = (f"{each.protection}: {each.refusal}" for each in outcomes if each.refusal)
        yield from ("", table(headers, rows, texts=2), "", Text(METHOD))
        yield from map(Text, refused)

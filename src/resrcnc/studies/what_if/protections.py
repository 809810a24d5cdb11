"""No protection, `resend` and `copies` side by side: what each costs, and what a failure takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from resrcnc.arguments import Track, finite
from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.planning.failures.scan import examine, rank_failures
from resrcnc.planning.failures.sets import Failure, FailureSet
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.protection import with_protection
from resrcnc.present.cells import Column, Phrase
from resrcnc.present.table import Table
from resrcnc.results.columns import LEAST_COST, in_ms, time_column, yes_or_no
from resrcnc.scenario import Scenario, load_scenario
from resrcnc.studies.what_if.failure_tables import GAP_IN_SLOTS, LARGEST_LOAD, PACKETS_LOST

CHOICES = {
    "none": (1, False),
    "resend": (1, True),
    "copies: 2": (2, False),
    "copies: 3": (3, False),
}
"""The values of `copies` and `resend` for each kind of protection."""
METHOD = (
    "Each protection is tried on the commodities that have copies or resend, or on all if none "
    "has. Packets lost and the gap are those before anyone reacts, each in its worst failure."
)


@dataclass(frozen=True)
class ProtectionOutcome:
    """How one kind of protection fares. Its figures are None if the scenario cannot have it."""

    protection: str
    passes: bool = False
    least_cost: float | None = None
    """The least cost with nothing down; None if the load or a target is out of reach."""
    max_load: float | None = None
    packets_lost: float | None = None
    longest_gap: int | None = None
    """The longest gap of any failure, in slots."""
    refusal: str | None = None
    """Why the scenario cannot have this protection; None if it can."""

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


def protection_table(outcomes: Sequence[ProtectionOutcome], slot: float) -> Table:
    """Return a row for each kind of protection. `slot` is in seconds."""
    records = (
        {
            Column("Protection"): each.protection,
            Column("Passes", prose=True): each.refusal or yes_or_no(each.passes),
            LEAST_COST: _cost(each),
            LARGEST_LOAD: each.max_load,
            PACKETS_LOST: each.packets_lost,
            GAP_IN_SLOTS: each.longest_gap,
            time_column("Longest gap"): in_ms(each.longest_gap, slot),
        }
        for each in outcomes
    )
    return Table.of("protections", "Protections side by side", records, METHOD)


def _cost(outcome: ProtectionOutcome) -> object:
    if outcome.least_cost is None and not outcome.refusal:
        return Phrase(None, ["out of reach"])
    return outcome.least_cost
